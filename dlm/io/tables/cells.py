"""From a text file or a workbook to rows of text cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dlm.common.errors import InputError, list_names, unknown_name
from dlm.common.files import decode, read_bytes
from dlm.common.from_r import plain_frame
from dlm.io.tables import dates, names, numbers, workbooks
from dlm.io.tables.request import Request
from dlm.io.writing import FORMULA_STARTS

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 200_000, 2_100, 2_000_000
#: The headings must be within this many lines of the top.
HEADER_LINES = 200
#: From a text file between these sizes, only the lines that name the wanted stock are read.
_DATABASE_BYTES = range(5_000_000, 1_000_000_000)

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\u00ad]")
_SHEET_ROLES = {
    "catch": ("catch", "landings"),
    "index": ("index", "value"),
    "index_errors": names.ERROR_ROLES,
}


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one row, without empty ones at its end."""

    number: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, and how the file was laid out."""

    rows: list[Row]
    #: Empty for a workbook.
    delimiter: str
    description: str


def read_grid(path: Path, request: Request) -> Grid:
    """Read a table file, or one sheet of a workbook."""
    content = _lines_naming(request.stock, path) or read_bytes(path)
    if workbooks.is_workbook(content):
        sheet = workbooks.read_sheet(content, lambda titles: _choose_sheet(titles, request))
        with closing(sheet):  # type: ignore[type-var]
            title = next(sheet)
            rows = _collect((n, list(map(_clean, cells))) for n, cells in enumerate(sheet, 1))
        return Grid(rows, "", f"sheet {title!r} of a workbook")
    if request.sheet is not None:
        raise InputError(
            f"is not a workbook, so it has no sheet {request.sheet!r}. Remove that setting."
        )
    text, used = decode(content, request.encoding)
    if request.encoding is None and not used.startswith("utf"):
        used += " (a guess: set encoding if names look wrong)"
    delimiter = _choose_delimiter(text)
    description = f"{used.removesuffix('-sig')} text separated by {_DELIMITERS[delimiter]}"
    lines = _split(text, delimiter)
    return Grid(_collect(_mend_tabs(lines) if delimiter == "\t" else lines), delimiter, description)


def grid_of(frame: pd.DataFrame) -> Grid:
    """A data frame, whose index counts as a column if it has a name or may be the years."""
    frame = plain_frame(frame)
    has_years = any(names.meaning(str(heading)).role == "year" for heading in frame.columns)
    is_dated = all(dates.plausible_year(str(label)) for label in frame.index)
    if frame.index.name is not None or (is_dated and not has_years):
        frame = frame.rename_axis(frame.index.name or "year").reset_index(allow_duplicates=True)
    lines = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy()]
    rows = _collect((n, list(map(_clean, cells))) for n, cells in enumerate(lines))
    return Grid(rows, "", "a data frame")


def _lines_naming(stock: str | None, path: Path) -> bytes:
    """A database's export with the lines of other stocks emptied, or nothing for another file."""
    with suppress(OSError, ValueError):
        if stock and stock.isascii() and path.stat().st_size in _DATABASE_BYTES:
            with path.open("rb") as stream:
                header, wanted = stream.readline(100_000), stock.lower().encode()
                kept = [line if wanted in line.lower() else b"\n" for line in stream]
            is_long = b"year" in header.lower() and wanted not in header.lower()
            if is_long and len(kept) < sum(map(len, kept)) < _DATABASE_BYTES.start + len(kept):
                return b"".join([header, *kept])
    return b""


def _clean(cell: object) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return numbers.Stored(str(cell).removesuffix(".0"))
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text))
    # An apostrophe keeps a spreadsheet from running text as a formula, and is no part of it.
    if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        text = text[1:]
    return " ".join(text.split())


def _collect(numbered: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows: list[Row] = []
    total = 0
    for number, cells in numbered:
        while cells and not cells[-1]:
            cells.pop()
        total += len(cells)
        if len(rows) > MAX_ROWS or len(cells) > MAX_COLUMNS or total > MAX_CELLS:
            raise InputError(
                f"is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
                f"{MAX_CELLS:,} cells. Keep only the data needed."
            )
        if cells:
            rows.append(Row(number, tuple(cells)))
    if not rows:
        raise InputError("is empty.")
    return rows


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        # Stock Synthesis starts its headings with #, and ends rows with comments.
        lines = (re.sub(r"(?<=\d)\s+#.*|^#\s+(?=y(ea)?r\s)", "", s) for s in text.split("\n"))
        text = "\n".join(line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [_clean(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}. Check its quotation marks.") from None


def _mend_tabs(lines: Iterable[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Put back in their columns the numbers of rows typed with spaces, or with extra tabs."""
    rows = list(lines)
    header = next((cells for _, cells in rows if _has_year_heading(cells)), [])
    data = [cells for _, cells in rows if cells and cells[0][:4].isdigit()]
    if data and len(words := " ".join(header).split()) > len(header):
        is_rectangle = all(len(" ".join(cells).split()) == len(words) for cells in data)
        if is_rectangle and max(len(list(filter(None, cells))) for cells in data) > len(header):
            header[:] = words
    full = (cells for cells in data if len(cells) == len(header))
    groups_digits = any(" " in cell and numbers.is_number(cell) for row in full for cell in row)
    for cells in data:
        values = " ".join(cells).split()
        is_short = len(cells) < len(header) and not groups_digits
        if (is_short or any(cells[len(header) :])) and len(values) == len(header):
            cells[:] = values
    return rows


def _has_year_heading(cells: list[str]) -> bool:
    return len(cells) > 1 and any(names.meaning(c).role == "year" for c in cells[:MAX_COLUMNS])


def _choose_delimiter(text: str) -> str:
    """The first delimiter that isolates a heading for the year, or else the most years."""
    top = "\n".join(text.split("\n", HEADER_LINES)[:HEADER_LINES])
    years: dict[str, int] = {}
    for delimiter in _DELIMITERS:
        rows = [cells[:MAX_COLUMNS] for _, cells in _split(top, delimiter) if len(cells) > 1]
        if delimiter == " " and max(years.values()) > 1:
            break
        if any(map(_has_year_heading, rows)):
            return delimiter
        whens = (dates.plausible_year(c) or dates.parse_either(c) for cells in rows for c in cells)
        years[delimiter] = sum(isinstance(w, int) or bool(w and w.year >= 1500) for w in whens)
    return max(years, key=lambda delimiter: years[delimiter])


def _choose_sheet(titles: list[str], request: Request) -> str:
    if request.sheet is not None:
        if request.sheet not in titles:
            raise unknown_name("sheet", request.sheet, titles)
        return request.sheet
    roles = _SHEET_ROLES.get(request.key, ("bin",))
    suited = [t for t in titles if names.meaning(t, request.kind).role in roles]
    exact = [t for t in suited if names.meaning(t, request.kind).is_exact]
    if len(matching := titles if len(titles) == 1 else exact or suited) != 1:
        raise request.ask(
            f"has sheets {list_names(map(repr, titles))}.",
            *({f"{request.key}_sheet": title} for title in (suited or titles)[:4]),
        )
    return matching[0]
