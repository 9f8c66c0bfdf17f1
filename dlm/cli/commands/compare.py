"""`dlm compare`: saved fits side by side, and their ensemble."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dlm.cli.console import FAILED_CHECKS, columns, distinct_names, say, tell, wrapped
from dlm.common.errors import InputError
from dlm.common.wording import figure
from dlm.io.outputs import prepare_folder, write_csv
from dlm.io.saved_fit import load
from dlm.results.comparison import WEIGHTINGS, compare

_SCORES = {
    "elpd_loo": "LOO",
    "elpd_difference_se": "se of gap",
    "log_evidence": "log evidence",
    "weight": "weight",
}


def compare_files(files: Sequence[Path], weights: str | None, out: Path | None) -> int:
    """Print the comparison, and return the exit code."""
    if len(files) < 2:
        raise InputError("name two or more saved fits, such as a/fit.nc b/fit.nc.")
    comparison = compare(
        {name: load(path) for name, path in zip(distinct_names(files), files, strict=True)}
    )
    if out is not None:
        prepare_folder(out, ["comparison.csv"], files)
    table = comparison.table
    if weights is not None:
        ensemble = comparison.ensemble(_parse_weights(weights, list(comparison.fits)))
        table["weight"] = list(ensemble.weights.values())
        mixed: dict[str, Any] = {
            "method": "mixture",
            "engine": "",
            "converged": table["converged"].all(),
            "ofl_year": table["ofl_year"].iloc[0],
        }
        for quantity, row in ensemble.summary().iterrows():
            label = str(quantity).removesuffix("_final")
            mixed |= {
                label: row["median"],
                f"{label}_q025": row["q025"],
                f"{label}_q975": row["q975"],
            }
        table = table.reindex([*table.index, "(ensemble)"]).astype({"converged": object})
        table.loc["(ensemble)", list(mixed)] = list(mixed.values())
    scores = [name for name in _SCORES if name in table]
    rows = [
        (
            str(name),
            f"{row['method']} {row['engine']}",
            f"{row['ofl_year']:.0f}",
            _interval(row, "ofl"),
            _interval(row, "depletion"),
            *(figure(row[score]) for score in scores),
        )
        for name, row in table.iterrows()
    ]
    headings = (
        "fit",
        "method",
        "year",
        "OFL (95%)",
        "depletion (95%)",
        *(_SCORES[s] for s in scores),
    )
    say(columns(headings, rows, left=2))
    for note in comparison.notes:
        say(wrapped(note))
    if out is not None:
        write_csv(table.astype({"ofl_year": int}).reset_index(), out / "comparison.csv")
        tell(f"The table is in {out / 'comparison.csv'}")
    return 0 if table["converged"].all() else FAILED_CHECKS


def _parse_weights(text: str, names: list[str]) -> str | dict[str, float]:
    if text in WEIGHTINGS:
        return text
    try:
        return dict(zip(names, map(float, text.split(",")), strict=True))
    except ValueError:
        raise InputError(
            f"--weights must be {', '.join(WEIGHTINGS)}, or {len(names)} numbers, like 2,1."
        ) from None


def _interval(row: Any, label: str) -> str:
    middle, low, high = (figure(row[label + end]) for end in ("", "_q025", "_q975"))
    return middle if middle == "-" else f"{middle} ({low} to {high})"
