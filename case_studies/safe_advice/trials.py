"""Running procedures on every stock of a set, resumably, and judging their risk."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
from ground import FIRST_YEAR, YEARS, Stock, draw_stock, read_histories
from loky import get_reusable_executor
from procedures import no_fishing

import dlm
from dlm.simulation import Experiment, Procedure

#: Of BMSY, in the last years.
OVERFISHED, COLLAPSED, LAST_YEARS = 0.5, 0.1, 10
#: An accepted risk allows that share to be overfished, and a fifth as many to collapse.
#: A class of stocks may have twice as much of each.
COLLAPSES_COUNT, CLASSES_MAY_HAVE = 5, 2
CLASSES = {
    "M below 0.12": "M < 0.12 and not shark",
    "M 0.12 to 0.4": "0.12 <= M < 0.4 and not shark",
    "M above 0.4": "M >= 0.4",
    "sharks": "shark",
    "starts below 0.5 BMSY": "start < 0.5",
    "starts at 0.5 to 1 BMSY": "0.5 <= start < 1",
    "starts above BMSY": "start >= 1",
}

ProceduresFn = Callable[[Stock], dict[str, Procedure]]


@dataclass(frozen=True)
class Trials:
    """One set of stocks. Results are kept in `folder`."""

    name: str
    stocks: int
    reference: Path
    folder: Path
    workers: int | None

    def run(
        self, batch: str, procedures_fn: ProceduresFn, lengths: bool = False, most: int = 10**6
    ) -> pd.DataFrame:
        """A row for each stock and procedure. Risks are those beyond what no fishing leaves."""
        table = self._results(batch, procedures_fn, lengths, most)
        rest = self._results("no fishing", lambda _: {"none": no_fishing()}, False, most)
        for risk in ("overfished", "collapsed"):
            table[f"all_{risk}"] = table[risk]
            table[risk] -= table["stock"].map(rest.set_index("stock")[risk])
        return table

    def _results(
        self, batch: str, procedures_fn: ProceduresFn, lengths: bool, most: int
    ) -> pd.DataFrame:
        folder = self.folder / self.name / batch
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{number}.csv" for number in range(min(self.stocks, most))]
        job = partial(_manage, self, procedures_fn, lengths)
        if due := [path for path in paths if not path.exists()]:
            list((map if self.workers == 1 else get_reusable_executor(self.workers).map)(job, due))
        return pd.concat(map(pd.read_csv, paths), ignore_index=True)

    def stock(self, number: int) -> Stock:
        path = self.folder / self.name / "stocks" / f"{number}.pickle"
        if not path.exists():
            stock = draw_stock(self.name, number, read_histories(self.reference))
            _write(path, cloudpickle.dumps(stock))
        return cloudpickle.loads(path.read_bytes())


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    (unfinished := path.with_suffix(".part")).write_bytes(content)
    unfinished.replace(path)


def _manage(trials: Trials, procedures_fn: ProceduresFn, lengths: bool, path: Path) -> None:
    warnings.simplefilter("ignore", dlm.DlmWarning)
    stock = trials.stock(number := int(path.stem))
    model = stock.model if lengths else replace(stock.model, compositions={})
    experiment = Experiment(model, procedures_fn(stock), years=YEARS, replicates=1, seed=stock.seed)
    data = experiment.run(workers=1, progress=False).data.isel(scenario=0, replicate=0)
    at_msy, msy = data["truth"].sel(parameter=["depletion_at_msy", "msy"]).to_numpy()
    managed = data.sel(year=slice(FIRST_YEAR, FIRST_YEAR + YEARS - 1))
    late, catch = data["depletion"].to_numpy()[:, -LAST_YEARS:] / at_msy, managed["catch"] / msy
    found = {
        "stock": number,
        "procedure": data["procedure"].to_numpy(),
        "overfished": (late < OVERFISHED).mean(axis=1),
        "collapsed": 1.0 * (late < COLLAPSED).any(axis=1),
        "catch": catch.mean("year").to_numpy(),
        "late_catch": catch.to_numpy()[:, -LAST_YEARS:].mean(axis=1),
        "first_limit": (managed["acl"] / managed["ofl"]).to_numpy()[:, 0],
        "failed": 1 - managed["assessment"].mean("year").to_numpy(),
    }
    _write(path, pd.DataFrame(found | stock.facts).to_csv(index=False).encode())


def risk_of(rows: pd.DataFrame) -> float:
    """The lowest accepted risk that one procedure's rows meet, overall and in every class."""

    def own(part: pd.DataFrame) -> float:
        return max(part["overfished"].mean(), COLLAPSES_COUNT * part["collapsed"].mean())

    parts = (rows.query(text) for text in CLASSES.values())
    return max([own(rows), *(own(part) / CLASSES_MAY_HAVE for part in parts if len(part))])


def setting_for(risk: float, settings: list[float], risks: list[float]) -> float:
    """From a line through the logs of the settings that were tried, and of their risks."""
    slope, level = np.polyfit(np.log(settings), np.log(np.maximum(risks, 0.005)), 1)
    return float(np.exp((np.log(risk) - level) / max(slope, 0.5)))
