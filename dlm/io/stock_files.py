"""Reading a stock from its data files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from dlm.common.errors import InputError, located, unknown_name
from dlm.common.files import PathLike
from dlm.common.records import Fraction, Integer, Record
from dlm.io.tables.catch import catch_from_table, fill_gaps
from dlm.io.tables.cells import read_grid
from dlm.io.tables.compositions import compositions_from_table
from dlm.io.tables.indices import indices_from_table
from dlm.io.tables.table import Table, find_table
from dlm.stock.composition import Composition
from dlm.stock.index import Index
from dlm.stock.stock import Stock


def _path_text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


FileName = Annotated[str, BeforeValidator(_path_text)]


def locate(name: str, folder: Path) -> Path:
    """A path from an assessment file, which may have been written on Windows."""
    return folder / Path(name.replace("\\", "/")).expanduser()


@dataclass(frozen=True, kw_only=True)
class DataFiles(Record):
    """The arguments of `read_stock`, which are also the keys of `[data]` in a file."""

    catch: FileName
    index: FileName | None = None
    index_errors: FileName | None = None
    ages: FileName | None = None
    lengths: FileName | None = None
    name: str | None = None
    units: str | None = None
    stock: str | None = None
    years: tuple[Integer, Integer] | None = None
    fleets: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    indices: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    timing: Fraction | Mapping[str, Fraction] | None = None
    error_type: Literal["log_se", "cv", "sd"] | None = None
    fill_gaps: Literal["zero", "interpolate"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    catch_sheet: str | None = None
    index_sheet: str | None = None
    index_errors_sheet: str | None = None
    ages_sheet: str | None = None
    lengths_sheet: str | None = None

    def _check(self) -> None:
        for key in ("index_errors", "indices", "timing", "error_type", "index_sheet"):
            if self.index is None and getattr(self, key) is not None:
                raise InputError(f"{key} is set, but no index file is named. Add index.")

    def paths(self, folder: Path) -> tuple[Path, ...]:
        """The files that are read."""
        named = (self.catch, self.index, self.index_errors, self.ages, self.lengths)
        return tuple(locate(name, folder) for name in named if name is not None)

    def read(self, folder: Path) -> Stock:
        """The stock, with relative paths taken from `folder`."""
        with located(self.catch):
            table = self._table(self.catch, folder, self.catch_sheet, "catch")
            catch = self._within_years(catch_from_table(table, self.fleets), table)
            if self.fill_gaps:
                catch = fill_gaps(catch, self.fill_gaps, table.notes)
            stock = _stock_or_hint(catch)
        notes = [_note(self.catch, table)]
        labels = table.labels | {k: v for k in ("name", "units") if (v := getattr(self, k))}
        index = None
        samples: list[Composition] = []
        if self.index is not None:
            index = self._indices(self.index, folder, stock, notes)
        for kind, name, sheet in (
            ("age", self.ages, self.ages_sheet),
            ("length", self.lengths, self.lengths_sheet),
        ):
            if name is not None:
                with located(name):
                    table = self._table(name, folder, sheet, f"{kind}s")
                    rows = self._within_years(
                        compositions_from_table(table, kind).set_index("year"), table
                    )
                    samples += Stock(
                        stock.catch, index, compositions=rows.reset_index()
                    ).compositions
                notes.append(_note(name, table))
        name, units = (labels.get(key, "") for key in ("name", "units"))
        return Stock(stock.catch, index, compositions=samples, name=name, units=units, notes=notes)

    def _indices(
        self, name: str, folder: Path, stock: Stock, notes: list[str]
    ) -> tuple[Index, ...]:
        errors = None
        if self.index_errors is not None:
            with located(self.index_errors):
                errors = self._table(
                    self.index_errors, folder, self.index_errors_sheet, "index_errors"
                )
        with located(name):
            table = self._table(name, folder, self.index_sheet, "index")
            index = self._chosen(indices_from_table(table, errors, self.error_type), table)
            notes.append(_note(name, table))
            return Stock(stock.catch, index).indices

    def _table(self, name: str, folder: Path, sheet: str | None, hint: str) -> Table:
        grid = read_grid(locate(name, folder), sheet, hint, self.encoding)
        return find_table(grid, self.decimal, self.stock)

    def _within_years(self, frame: pd.DataFrame, table: Table) -> pd.DataFrame:
        if self.years is None:
            return frame
        first, last = self.years
        kept = frame[(frame.index >= first) & (frame.index <= last)]
        if kept.empty:
            raise InputError(f"has no data in years = [{first}, {last}].")
        table.notes.append(f"only {first}-{last} used")
        return kept

    def _chosen(self, index: pd.DataFrame, table: Table) -> pd.DataFrame:
        index = self._within_years(index.set_index("year"), table).reset_index()
        present = sorted(set(index["index"]))
        timing = self.timing
        if not isinstance(timing, Mapping):
            timing = {} if timing is None else dict.fromkeys(present, timing)
        for name in (*(self.indices or ()), *timing):
            if name not in present:
                raise unknown_name("index", name, present)
        if timing:
            chosen = index["index"].map(timing)
            index["timing"] = chosen.astype(float).fillna(index["timing"])
        return index if self.indices is None else index[index["index"].isin(self.indices)]


def read_stock(catch: PathLike, index: PathLike | None = None, **options: Any) -> Stock:
    """Read catch, and optionally indices, from CSV, TSV or xlsx files.

    `Stock.notes` says how each file was read. An ambiguous file is refused, with the option
    that settles it.

    Parameters
    ----------
    catch
        Columns year and catch; one column per fleet; or year, fleet and catch.
    index
        Columns year, index, value and log_se (or cv); or one column per index. It may be the
        same file as `catch`.
    index_errors
        A file of errors with the same headings as `index`, as JABBA uses.
    ages, lengths
        Files of samples: columns year, source, optionally sex and sample_size, and the bins.
    name, units
        Labels for results.
    stock
        Which stock to take from a file that has a column of stock names.
    years, fleets, indices
        The first and last year, the fleets and the indices to use; by default all.
    timing
        The fraction of the year at which indices are observed: one number, or a dict by index.
    error_type
        What the errors are: "log_se", "cv", or "sd" in the index's own units.
    fill_gaps
        "zero" or "interpolate" fills missing catches. By default they are refused.
    decimal
        "." or ",", where a file leaves it ambiguous.
    encoding
        A code page such as "cp1251", where the guess garbles names.
    catch_sheet, index_sheet, index_errors_sheet, ages_sheet, lengths_sheet
        Which sheet of a workbook to read.
    """
    return DataFiles._from_table({"catch": catch, "index": index, **options}).read(Path())


def _stock_or_hint(catch: pd.DataFrame) -> Stock:
    try:
        return Stock(catch)
    except InputError as error:
        message = str(error).removeprefix("catch: ")
        if message.startswith(("no value", "no row")):
            message += (
                " Or set years = [first, last] to leave out years at the ends, or set fill_gaps."
            )
        raise InputError(message) from None


def _note(name: str, table: Table) -> str:
    return f"{locate(name, Path()).name}: {'; '.join(table.notes)}."
