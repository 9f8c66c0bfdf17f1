"""Numbers as people write them, with the decimal mark decided once for a whole table."""

import math
import re
from collections.abc import Iterable

from dlm.common.errors import InputError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "<na>"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"(?:{grouped}|{indian}|\d+)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?(?: ?%)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or holds a usual mark for no data."""
    return cell.lower() in _MISSING


def parse(cell: str, decimal: str) -> float | None:
    """The value of a cell: NaN if it is missing, and None if it is not a number."""
    if is_missing(cell):
        return math.nan
    cell = cell.replace("−", "-").removeprefix("'")
    if len(cell) > 64 or not _PATTERNS[decimal].fullmatch(cell):
        return None
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", cell).replace(decimal, ".")
    return float(digits) / (100 if cell.endswith("%") else 1)


def is_number(cell: str) -> bool:
    """Whether a cell holds a number under either decimal mark."""
    return not is_missing(cell) and any(parse(cell, mark) is not None for mark in _PATTERNS)


def choose_decimal(cells: Iterable[tuple[int, str]], delimiter: str) -> tuple[str, str | None]:
    """The decimal mark that the (row, cell) pairs use, and a note if it deserves one."""
    proof: dict[str, str] = {}
    ambiguous: dict[str, str] = {}
    for row, cell in cells:
        marks = [mark for mark in _PATTERNS if mark in cell]
        if not marks or is_missing(cell):
            continue
        possible = [mark for mark in _PATTERNS if parse(cell, mark) is not None]
        if len(possible) == 1:
            proof.setdefault(possible[0], f"{cell!r} in row {row}")
        elif possible:
            ambiguous.setdefault(marks[0], f"{cell!r} in row {row}")
    if len(proof) == 2:
        raise InputError(
            f"mixes decimal points ({proof['.']}) and decimal commas ({proof[',']}). Use one kind."
        )
    if not proof and ("," in ambiguous or ("." in ambiguous and delimiter == ";")):
        raise InputError(
            f"{ambiguous.get(',') or ambiguous['.']} could have a decimal mark or a thousands "
            'separator. Set decimal = "." or decimal = ",".'
        )
    if "," in proof:
        return ",", "decimal commas" + (", points between thousands" if "." in ambiguous else "")
    return ".", "commas between thousands" if "," in ambiguous else None
