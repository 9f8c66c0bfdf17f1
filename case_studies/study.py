"""What the simulation studies share: a command line, comparison.csv, and growth curves."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import dlm
from dlm.simulation import Experiment, Simulation

KEYS = ["table", "row", "column"]


def growth(ages: tuple[float, float], lengths: tuple[float, float], k: float) -> dict[str, float]:
    """From the lengths at two ages to linf and t0."""
    linf = lengths[0] + (lengths[1] - lengths[0]) / -math.expm1(-k * (ages[1] - ages[0]))
    return {"linf": linf, "k": k, "t0": ages[0] + math.log(1 - lengths[0] / linf) / k}


def logistic(l50: float, slope: float) -> dict[str, float]:
    return {"l50": l50, "l95": l50 + math.log(19) / slope}


@dataclass(frozen=True)
class Study:
    """One run of a study's script."""

    home: Path
    out: Path
    replicates: int | None
    workers: int | None

    def progress(self, name: str) -> Path:
        """Where an experiment keeps its replicates, so that a stopped run can go on."""
        return self.out / "runs" / name

    def run(self, experiment: Experiment, name: str) -> Simulation:
        result = experiment.run(self.progress(name), workers=self.workers)
        due = int(result.data["assessment"].count())
        print(f"{name}: {len(result.failures):,} of {due:,} assessments failed")
        return result

    def published(self) -> pd.DataFrame:
        """The paper's values, by table, row and column."""
        return pd.read_csv(self.home / "published.csv", dtype=dict.fromkeys(KEYS, str))

    def compare(
        self,
        ours: Iterable[tuple[object, ...]],
        replicates: int,
        by_table: Mapping[str, int] | None = None,
    ) -> None:
        """Write comparison.csv from rows of table, row, column, ours, low and high.

        `by_table` has the replicates of any tables that differ from the rest.
        """
        found = pd.DataFrame(list(ours), columns=[*KEYS, "ours", "low", "high"])
        table = found.merge(self.published(), how="left", on=KEYS, validate="one_to_one")
        columns = [*KEYS, "published", "ours", "low", "high"]
        counts = [(by_table or {}).get(name, replicates) for name in table["table"]]
        self.write(table[columns].assign(replicates=counts), "comparison.csv")

    def write(self, table: pd.DataFrame, name: str) -> None:
        table.to_csv(self.out / name, index=False, float_format="%.4g")

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.out / f"{name}.png", dpi=75)


def main(script: str, about: str | None, parts: Mapping[str, Callable[[Study], None]]) -> None:
    """Run one of a study's parts; by default the first."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--replicates", type=int, help="by default, as in the committed results")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--out", type=Path, default=Path(script).parent)
    parser.add_argument("--part", choices=list(parts), default=next(iter(parts)))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", dlm.DlmWarning)
    try:
        parts[arguments.part](
            Study(Path(script).parent, arguments.out, arguments.replicates, arguments.workers)
        )
    except dlm.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
