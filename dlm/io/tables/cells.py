"""From a text file or a workbook to rows of text cells."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dlm.common.errors import InputError, list_names, unknown_name
from dlm.common.files import decode, read_bytes
from dlm.io.tables import names
from dlm.io.writing import FORMULA_STARTS

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 200_000, 2_100, 2_000_000
_MAX_UNZIPPED_BYTES = 200_000_000
#: The headings must be within this many lines of the top.
HEADER_LINES = 200

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\u00ad]")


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


def read_grid(path: Path, sheet: str | None, sheet_hint: str, encoding: str | None) -> Grid:
    """Read a table file. In a workbook, `sheet_hint` is the role of the sheet to look for."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, sheet, sheet_hint)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"is not a workbook, so it has no sheet {sheet!r}. Remove that setting.")
    text, used = decode(content, encoding)
    if encoding is None and not used.startswith("utf"):
        used += " (a guess: set encoding if names look wrong)"
    delimiter = _choose_delimiter(text)
    description = f"{used.removesuffix('-sig')} text separated by {_DELIMITERS[delimiter]}"
    return Grid(_collect(_split(text, delimiter)), delimiter, description)


def _clean(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text))
    # An apostrophe keeps a spreadsheet from running text as a formula, and is no part of it.
    if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        text = text[1:]
    return " ".join(text.split())


def _collect(numbered: Iterator[tuple[int, list[str]]]) -> list[Row]:
    rows, total = [], 0
    for number, cells in numbered:
        while cells and not cells[-1]:
            cells.pop()
        total += len(cells)
        if number > MAX_ROWS and cells or len(cells) > MAX_COLUMNS or total > MAX_CELLS:  # noqa: RUF021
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
        text = "\n".join(line.strip().replace("\t", " ") for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [_clean(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}. Check its quotation marks.") from None


def _choose_delimiter(text: str) -> str:
    """The first delimiter that isolates a heading for the year."""
    top = "\n".join(text.split("\n", HEADER_LINES)[:HEADER_LINES])
    for delimiter in _DELIMITERS:
        for _, cells in _split(top, delimiter):
            if len(cells) > 1 and any(names.role(cell) == "year" for cell in cells[:MAX_COLUMNS]):
                return delimiter
    return ","


def _read_workbook(content: bytes, sheet: str | None, hint: str) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNZIPPED_BYTES:
                raise InputError("is too large once unpacked. Copy the data to a new workbook.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, not values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            title = _choose_sheet([page.title for page in book.worksheets], sheet, hint)
            page = book[title]
            # Some programs record a wrong size, which would cut the table short.
            page.reset_dimensions()
            values = itertools.islice(page.iter_rows(values_only=True), 1_048_576)
            rows = _collect((n, [_clean(c) for c in cells]) for n, cells in enumerate(values, 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets many kinds through from a damaged file
        raise InputError(f"is not a readable .xlsx workbook ({error}). Save it again.") from None
    return Grid(rows, "", f"sheet {title!r} of a workbook")


def _choose_sheet(titles: list[str], sheet: str | None, hint: str) -> str:
    if sheet is not None:
        if sheet not in titles:
            raise unknown_name("sheet", sheet, titles)
        return sheet
    roles = {"catch": ("catch", "removals"), "index": ("index", "value")}.get(
        hint, names.ERROR_ROLES
    )
    matching = titles if len(titles) == 1 else [t for t in titles if names.role(t) in roles]
    if len(matching) != 1:
        raise InputError(f"has sheets {list_names(map(repr, titles))}. Set {hint}_sheet to one.")
    return matching[0]
