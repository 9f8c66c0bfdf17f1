"""Reading a stock from its data files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dlm.common.errors import InputError, located, unknown_name, warn
from dlm.common.files import PathLike
from dlm.common.from_r import accepts_r
from dlm.io.data_options import DataFiles, locate
from dlm.io.series.catch import catch_from_table, caution_of_last_year, fill_gaps, fleets_by_number
from dlm.io.series.compositions import SampleOptions, compositions_from_table
from dlm.io.series.index_errors import ErrorOptions
from dlm.io.series.indices import indices_from_table
from dlm.io.series.zeros import with_zeros_kept
from dlm.io.tables.cells import grid_of, read_grid
from dlm.io.tables.layout import find_table
from dlm.io.tables.names import tonnes_in
from dlm.io.tables.table import Reading, Table
from dlm.stock.composition import Composition
from dlm.stock.index import Index
from dlm.stock.stock import Stock

#: Why each option that had no effect had none.
_IDLE = {
    "stock": "no file has a column or rows of that name",
    "error_type": "the index has no column of errors",
    "confidence": "the index has no confidence limits",
    "detection_limit": "no index that it applies to has a zero",
    "length_bin_width": "the lengths are in bins already",
    "length_bin_labels": "the lengths are not in bins",
}


@accepts_r
def read_stock(
    catch: PathLike | pd.DataFrame, index: PathLike | pd.DataFrame | None = None, **options: Any
) -> Stock:
    """Read catch, and optionally indices, from text files, workbooks or data frames.

    `Stock.notes` says how each file was read. An ambiguous file is refused, with the line
    that settles it, and so is an option that has nothing to act on.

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
        Files of samples: columns year, source, optionally sex and sample_size, and the bins;
        bins down and years across; or one row a fish.
    name, units
        Labels for results.
    stock
        Which stock to take from a file that has a column of stock names, or a column for each.
    years, fleets, indices
        The first and last year, the fleets and the indices to use; by default all.
    surveys
        The names of any surveys that have ages or lengths but no index.
    timing
        The fraction of the year at which indices are observed: one number, or a dict by index.
    error_type
        What the errors are: "log_se", "cv", "cv_percent", or "sd" in the index's own units.
    confidence
        The level of an index's confidence limits, such as 0.9, if their headings do not give it.
    detection_limit
        Keeps an index's zeros, as values below this limit: a number in the index's units,
        "smallest" for its smallest value above zero, or a dict of either by index.
    fill_gaps
        "zero" or "interpolate" fills missing catches. By default they are refused.
    decimal
        "." or ",", where a file leaves it ambiguous.
    encoding
        A code page such as "cp1251", where the guess garbles names.
    catch_sheet, index_sheet, index_errors_sheet, ages_sheet, lengths_sheet
        Which sheet of a workbook to read.
    catch_columns, index_columns, ages_columns, lengths_columns
        Roles by heading, such as {"Pounds": "catch"}. Any table takes "year", "stock" and "ignore".
        Catch takes "catch", "fleet", "unit", and "part" for rows to add up. An index takes "index",
        "log_index", "name", "log_se", "cv", "se" or "variance" in the index's own units,
        "log_variance", "lower", "upper", "timing", "month" and "detection_limit". Samples take
        "source", "sex", "sample_size", "bin", "count" and "part".
    catch_rows, index_rows, ages_rows, lengths_rows
        The rows to keep, such as {"State": ["OREGON", "WASHINGTON"]}.
    ages_source, lengths_source
        The fleet or index that was sampled; or, by each source that the file gives, which it is.
    ages_sample_size, lengths_sample_size
        The effective number of fish in every year's sample.
    length_bin_width, length_bin_labels
        The width of bins for fish measured one by one; and whether bins go by their "lower" edge
        or their "midpoint".
    """
    given = {"catch": catch, "index": index, **options}
    frames = {key: value for key, value in given.items() if isinstance(value, pd.DataFrame)}
    # One frame that is given twice has one name, as one file would.
    names = {key: next(k for k in frames if frames[k].equals(frames[key])) for key in frames}
    stock, _ = _read(_Reader(DataFiles._from_table(given | names), Path(), True, frames))
    for message in stock.warnings:
        warn(message)
    return stock


def read_files(files: DataFiles, folder: Path) -> tuple[Stock, list[tuple[str, Reading]]]:
    """The stock, with relative paths taken from `folder`, and what was done with each file."""
    return _read(_Reader(files, folder, in_python=False))


@dataclass(frozen=True)
class Inspection:
    """How far the reading of a stock's files got."""

    #: By the option that names the file: those whose headings were found.
    tables: Mapping[str, Table]
    #: What `read_files` returns, or else the error, and the option of the file at fault if any.
    read: tuple[Stock, list[tuple[str, Reading]]] | None = None
    error: str = ""
    at_fault: str = ""


def inspect_files(files: DataFiles, folder: Path) -> Inspection:
    """Read as `read_files` does, but keep what was found before any error."""
    reader = _Reader(files, folder, in_python=False)
    try:
        return Inspection(reader.tables, _read(reader))
    except InputError as error:
        return Inspection(reader.tables, error=str(error), at_fault=reader.in_hand)


def _read(reader: _Reader) -> tuple[Stock, list[tuple[str, Reading]]]:
    files = reader.files
    catch, indices = reader.catch(), reader.indices()
    samples = [*reader.samples("ages", catch, indices), *reader.samples("lengths", catch, indices)]
    reader.in_hand = ""
    for name in set(files.surveys or ()) - {data.source for data in samples}:
        raise InputError(
            f"surveys names {name!r}, which has no ages or lengths. Correct or remove it."
        )
    for key, why in _IDLE.items():
        if (value := getattr(files, key)) is not None and key not in reader.used:
            value = dict(value) if isinstance(value, Mapping) else value
            raise InputError(
                f"{key} = {value!r} has no effect, because {why}. Correct or remove it."
            )
    for table in reader.tables.values():
        table.account_for_the_rest()
    readings = [
        (locate(getattr(files, key), reader.folder).name, table.reading)
        for key, table in sorted(reader.tables.items(), key=lambda item: item[0] == "index_errors")
    ]
    labels = reader.tables["catch"].reading.labels
    stock = Stock(
        catch,
        indices,
        compositions=samples,
        surveys=files.surveys or (),
        name=files.name or labels.get("name", ""),
        units=files.units or labels.get("units", ""),
        notes=[f"{name}: {reading.summary()}." for name, reading in readings],
        cautions=[f"{name}: {text}" for name, reading in readings for text in reading.cautions],
    )
    return stock, readings


@dataclass
class _Reader:
    files: DataFiles
    folder: Path
    in_python: bool
    #: Those that stand in for files, by option.
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    tables: dict[str, Table] = field(default_factory=dict)
    #: The fleets and indices that a file of samples may refer to by number.
    numbered: dict[str, str] = field(default_factory=dict)
    #: The option that names the file being read.
    in_hand: str = ""

    def catch(self) -> pd.DataFrame:
        files = self.files
        with located(files.catch):
            table = self._table("catch")
            catch = catch_from_table(
                table, files.fleets, files.fill_gaps == "zero", self._is_shared
            )
            catch = self._within_years(catch, table)
            if files.fill_gaps:
                catch = fill_gaps(catch, files.fill_gaps, table.reading.notes)
            self._stock = _stock_or_question(catch, table, files.fill_gaps is not None)
            self.numbered = fleets_by_number(table, self._stock.fleets)
            self._refuse_other_units(table)
            caution_of_last_year(table, self._stock.catch)
        return self._stock.catch

    def indices(self) -> tuple[Index, ...]:
        files, errors = self.files, None
        if files.index is None:
            return ()
        if files.index_errors is not None:
            with located(files.index_errors):
                errors = self._table("index_errors")
        with located(files.index):
            table, options = self._table("index"), ErrorOptions(files.error_type, files.confidence)
            of_catch = self.tables["catch"].reading.used if self._is_shared else {}
            taken = [heading for heading, use in of_catch.items() if use == "catch"]
            index = self._chosen(
                indices_from_table(table, errors, options, files.indices, taken), table
            )
            index = with_zeros_kept(index, table, files.detection_limit)
            self.numbered = dict(zip(index["fleet"], index["index"], strict=True)) | self.numbered
            return Stock(self._stock.catch, index.drop(columns="fleet")).indices

    def samples(
        self, key: str, catch: pd.DataFrame, indices: tuple[Index, ...]
    ) -> tuple[Composition, ...]:
        files = self.files
        if (name := getattr(files, key)) is None:
            return ()
        options = SampleOptions(
            source=getattr(files, f"{key}_source"),
            sample_size=getattr(files, f"{key}_sample_size"),
            bin_width=files.length_bin_width,
            bin_labels=files.length_bin_labels,
            fleets=list(catch.columns),
            indices=[index.name for index in indices],
            surveys=files.surveys or (),
            numbered=self.numbered,
        )
        with located(name):
            table = self._table(key)
            rows = self._within_years(
                compositions_from_table(table, options).set_index("year"), table
            )
            samples = rows.reset_index()
            return Stock(catch, indices, compositions=samples, surveys=options.surveys).compositions

    @property
    def _is_shared(self) -> bool:
        """Whether catch and index come from one table."""
        files = self.files
        return (
            files.index is not None
            and files.index_sheet == files.catch_sheet
            and (locate(files.index, self.folder) == locate(files.catch, self.folder))
        )

    def _table(self, key: str) -> Table:
        self.in_hand = key
        request = self.files.request(key, self.in_python, self.used)
        if key in self.frames:
            grid = grid_of(self.frames[key])
        else:
            grid = read_grid(locate(getattr(self.files, key), self.folder), request)
        self.tables[key] = find_table(grid, request)
        return self.tables[key]

    def _refuse_other_units(self, table: Table) -> None:
        """`units` is only a label, so it must not hide those of the file."""
        given, found = self.files.units or "", table.reading.labels.get("units", "")
        if len(sizes := {tonnes_in(given), tonnes_in(found)}) == 2 and all(sizes):
            raise table.request.ask(
                f"the catch is in {found}, and units = {given!r} would not convert it.",
                {"units": found},
            )

    def _within_years(self, frame: pd.DataFrame, table: Table) -> pd.DataFrame:
        if self.files.years is None:
            return frame
        first, last = self.files.years
        kept = frame[(frame.index >= first) & (frame.index <= last)]
        if kept.empty:
            raise InputError(f"has no data in years = [{first}, {last}].")
        table.reading.note(f"only {first}-{last} used")
        return kept

    def _chosen(self, index: pd.DataFrame, table: Table) -> pd.DataFrame:
        index = self._within_years(index.set_index("year"), table).reset_index()
        present, wanted, timing = sorted(set(index["index"])), self.files.indices, self.files.timing
        if not isinstance(timing, Mapping):
            timing = {} if timing is None else dict.fromkeys(present, timing)
        limits = self.files.detection_limit
        for name in (*(wanted or ()), *timing, *(limits if isinstance(limits, Mapping) else ())):
            if name not in present and (name in (wanted or ()) or name not in table.headings):
                raise unknown_name("index", name, present)
        if timing:
            chosen = index["index"].map(timing)
            index["timing"] = chosen.astype(float).fillna(index["timing"])
        return index if wanted is None else index[index["index"].isin(wanted)]


def _stock_or_question(catch: pd.DataFrame, table: Table, is_filled: bool) -> Stock:
    try:
        return Stock(catch)
    except InputError as error:
        message = str(error).removeprefix("catch: ")
    complete = catch.index[catch.notna().all(axis="columns")]
    if not message.startswith(("no value", "no row")) or catch.isna().all(axis=None):
        raise InputError(message)
    settings: list[dict[str, Any]] = []
    if len(complete) and (np.diff(complete) == 1).all():
        settings.append({"years": [int(complete[0]), int(complete[-1])]})
    if not is_filled:
        settings.append({"fill_gaps": "zero"})
        if len(complete) and (complete[0], complete[-1]) == (catch.index[0], catch.index[-1]):
            settings.append({"fill_gaps": "interpolate"})
    if not settings:
        raise InputError(message)
    raise table.request.ask(f"{message} Or set years, or fill the gaps.", *settings)
