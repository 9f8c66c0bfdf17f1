"""The folder of results that `dlm fit --out` writes."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dlm.common.errors import InputError
from dlm.common.files import replacing
from dlm.results.fit import Fit

RESULT_FILES = ("fit.nc", "summary.csv", "timeseries.csv", "advice.csv")
#: A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def prepare_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Before any work is done, refuse a folder that cannot be written or would lose an input."""
    sources = [source for source in inputs if source.exists()]
    try:
        for target in (folder / name for name in names):
            if target.exists() and any(target.samefile(source) for source in sources):
                raise InputError(
                    f"{target} is an input, and would be replaced. Choose another --out."
                )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Choose another folder for --out."
        ) from None


def write_results(fit: Fit, advice: pd.DataFrame, folder: Path) -> None:
    """Write each of `RESULT_FILES`, whole or not at all."""
    fit.save(folder / "fit.nc")
    write_csv(fit.summary().reset_index(), folder / "summary.csv")
    write_csv(fit.timeseries(), folder / "timeseries.csv")
    write_csv(advice.reset_index().assign(converged=fit.converged), folder / "advice.csv")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whose text stays text when a spreadsheet opens it."""
    safe = table.rename(columns=_as_text).apply(
        lambda column: column if column.dtype.kind in "fiub" else column.map(_as_text)
    )
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, encoding="utf-8", lineterminator="\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
