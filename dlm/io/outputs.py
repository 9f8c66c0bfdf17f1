"""The folders of results that `--out` writes."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dlm.common.errors import InputError
from dlm.common.files import cannot_write, make_writable, write_text
from dlm.io.writing import csv_text
from dlm.results.fit import Fit

RESULT_FILES = ("report.html", "advice.csv", "summary.csv", "timeseries.csv", "fit.nc")
SENSITIVITY_FILES = ("report.html", "sensitivity.csv")


def prepare_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Before any work is done, refuse a folder that cannot be written or would lose an input."""
    sources = [source for source in inputs if source.exists()]
    try:
        for target in filter(Path.exists, (folder / name for name in names)):
            if any(target.samefile(source) for source in sources):
                raise InputError(
                    f"{target} is an input, and would be replaced. Choose another --out."
                )
            _refuse_if_open(target)
        make_writable(folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Choose another folder for --out."
        ) from None


def _refuse_if_open(path: Path) -> None:
    """Windows cannot replace a file that Excel has open, which would leave results of two runs."""
    try:
        path.open("r+b").close()
    except OSError as error:
        raise cannot_write(path, error) from None


def write_results(fit: Fit, advice: pd.DataFrame, folder: Path) -> None:
    """Write the fit and its tables, each whole or not at all."""
    fit.save(folder / "fit.nc")
    write_csv(fit.summary().reset_index(), folder / "summary.csv")
    write_csv(fit.timeseries(), folder / "timeseries.csv")
    write_csv(advice.reset_index().assign(converged=fit.converged), folder / "advice.csv")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whose text stays text when a spreadsheet opens it."""
    write_text(path, csv_text(table))
