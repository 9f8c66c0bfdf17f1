"""A stock's files as the form shows them: columns with their roles, and the reader's questions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dlm.app.editing.draft import Draft, value_of, written
from dlm.app.folder import Folder
from dlm.common.errors import LINE_TO_ADD, InputError, list_names, unknown_name
from dlm.common.files import parse_toml
from dlm.io.data_options import ROLES, DataFiles
from dlm.io.stock_files import Inspection, inspect_files
from dlm.io.tables import names
from dlm.io.tables.cells import Row, read_grid

#: By the option that names each file: a title, and what it holds.
SLOTS = {
    "catch": ("Catch", "A column of years, and one of catch for each fleet. Include discards."),
    "index": (
        "Index of abundance",
        "Optional. A survey or catch rate: columns for the year, the value and its CV.",
    ),
    "lengths": (
        "Lengths",
        "Optional. A row for each year and a column for each bin, or a row a fish.",
    ),
    "ages": ("Ages", "For the catch-at-age method. Laid out like lengths."),
    "index_errors": ("Errors of the index", "If they are in a file of their own, as for JABBA."),
}
ROLE_WORDS = {
    "ignore": "leave out",
    "stock": "name of the stock",
    "fleet": "name of the fleet",
    "part": "parts to add up",
    "unit": "units",
    "log_index": "log of the index",
    "name": "name of the index",
    "log_se": "standard error of the log",
    "cv": "CV",
    "se": "standard error, in the index's units",
    "variance": "variance, in the index's units",
    "log_variance": "variance of the log",
    "lower": "lower limit",
    "upper": "upper limit",
    "timing": "time of year",
    "detection_limit": "detection limit",
    "source": "fleet or survey sampled",
    "sample_size": "sample size",
    "bin": "age or length",
    "count": "number of fish",
}
#: The options of each file whose names do not start with its own.
_OPTIONS = {
    "catch": ("stock", "years", "fleets", "fill_gaps", "decimal", "encoding"),
    "index": ("indices", "timing", "error_type", "confidence", "detection_limit"),
    "lengths": ("length_bin_width", "length_bin_labels", "lengths_sample_size", "surveys"),
    "ages": ("ages_sample_size",),
}
_ANSWERS: dict[tuple[str, object], str] = {
    ("fill_gaps", "zero"): "Take missing catches as zero",
    ("fill_gaps", "interpolate"): "Fill missing catches from the years on either side",
    ("decimal", "."): "The decimal mark is a point",
    ("decimal", ","): "The decimal mark is a comma",
    ("error_type", "log_se"): "The errors are standard errors of the log",
    ("error_type", "cv"): "The errors are CVs",
    ("error_type", "cv_percent"): "The errors are CVs in percent",
    ("error_type", "sd"): "The errors are in the index's own units",
    ("detection_limit", "smallest"): "Zeros mean below the smallest value seen",
    ("length_bin_labels", "lower"): "Bins are named by their lower edge",
    ("length_bin_labels", "midpoint"): "Bins are named by their middle",
}
#: The words before any other value, by the last word of its key.
_STARTS = {
    "fleets": "Add up",
    "indices": "Use only",
    "stock": "The stock is",
    "units": "The units are",
    "errors": "Take the errors from",
    "sheet": "Read the sheet",
    "source": "The samples are from",
    "surveys": "Surveys with no index:",
    "size": "The sample size of each year is",
    "confidence": "The level of the limits is",
}
_INSTRUCTION = re.compile(r" Add (this line|one of these lines) under \[data\].*:$")
#: More columns than this with one fate share a row.
_MOST_ALIKE, _MOST_COLUMNS, _EXAMPLES = 8, 60, 3


@dataclass(frozen=True)
class Column:
    heading: str
    examples: str
    fate: str
    #: The role given by hand; or None for a row that has no menu.
    by_hand: str | None
    is_used: bool = True


def options_of(draft: Draft, slot: str) -> dict[str, Any]:
    """The settings of `[data]` that say how one file is read."""
    return {
        key: value
        for key, value in draft.table("data").items()
        if key not in SLOTS and (key.rpartition("_")[0] == slot or key in _OPTIONS.get(slot, ()))
    }


def check_slot(slot: str) -> None:
    if slot not in SLOTS:
        raise unknown_name("kind of data", slot, SLOTS)


def with_file(draft: Draft, slot: str, name: str | None) -> Draft:
    """The answers that were given about a file go and come with it."""
    check_slot(slot)
    if name == (before := draft.get(f"data.{slot}")):
        return draft
    errors = ["index_errors", *options_of(draft, "index_errors")] * (slot == "index")
    for key in (*options_of(draft, slot), *errors):
        draft = draft.set_aside(f"data.{key}", f":{slot}:{before}")
    for key in _set_aside(draft, slot, name):
        draft = draft.taken_back(f"data.{key}", f":{slot}:{name}")
    if before is not None:
        draft = draft.with_form(f"data.{slot}", str(before))
    return draft.with_value(f"data.{slot}", name)


def _set_aside(draft: Draft, slot: str, name: str | None) -> dict[str, Any]:
    ending = f":{slot}:{name}"
    return {
        label.removeprefix("data.").removesuffix(ending): value_of(text)
        for label, text in draft.aside.items()
        if label.endswith(ending)
    }


def earlier_options(draft: Draft, slot: str) -> dict[str, Any]:
    """Those of the file that this one replaced, which may be wanted for it too."""
    if draft.get(f"data.{slot}") is None or f"data.{slot}" not in draft.forms:
        return {}
    earlier = _set_aside(draft, slot, draft.forms[f"data.{slot}"])
    return {key: value for key, value in earlier.items() if draft.get(f"data.{key}") is None}


def with_role(draft: Draft, slot: str, heading: str, role: str) -> Draft:
    """An empty role leaves the column to the reader."""
    if slot not in ROLES or role not in ("", *ROLES[slot]):
        raise unknown_name("role", role, ROLES.get(slot, ()))
    roles = draft.table(f"data.{slot}_columns") | {heading: role}
    return draft.with_value(f"data.{slot}_columns", {h: r for h, r in roles.items() if r} or None)


def question_in(error: str) -> tuple[str, dict[str, str]]:
    """A reader's error, and in words each of the lines that would settle it."""
    text, *lines = error.split(LINE_TO_ADD)
    try:
        settings = {line: parse_toml(line).popitem() for line in lines}
    except InputError:  # a line was too long, and has been cut
        return error, {}
    answers = {line: in_words(*setting) for line, setting in settings.items()}
    return _INSTRUCTION.sub("", text), answers


def in_words(key: str, value: Any) -> str:
    """One setting of `[data]`."""
    if isinstance(value, str) and (key, value) in _ANSWERS:
        return _ANSWERS[key, value]
    if key.endswith("_columns") and isinstance(value, dict):
        return "; ".join(
            f"Leave out ‘{heading}’"
            if role == "ignore"
            else f"Read ‘{heading}’ as {ROLE_WORDS.get(str(role), role)}"
            for heading, role in value.items()
        )
    if key.endswith("_rows") and isinstance(value, dict):
        return "Keep the rows where " + ", and ".join(
            f"‘{heading}’ is {_listed(kept)}" for heading, kept in value.items()
        )
    if key.endswith("_source") and isinstance(value, dict):
        return "; ".join(f"‘{given}’ is ‘{meant}’" for given, meant in value.items())
    if key == "years" and isinstance(value, list):
        return f"Use only {' to '.join(map(str, value))}"
    start = None if isinstance(value, dict) else _STARTS.get(key.rpartition("_")[2])
    return f"{start} {_listed(value)}" if start else f"{key} = {written(value)}"


def _listed(value: Any) -> str:
    values = value if isinstance(value, list) else [value]
    return list_names((f"‘{v}’" if isinstance(v, str) else v for v in values), limit=20)


def columns_of(draft: Draft, slot: str, inspection: Inspection, folder: Folder) -> list[Column]:
    """What became of each column. They are listed even if the file could not be read."""
    fates: Mapping[str, str] = {}
    if (table := inspection.tables.get(slot)) is not None:
        headings, rows = table.headings, table.rows
        left_out = {h: f"left out: {why}" for h, why in table.reading.left_out.items()}
        fates = left_out | table.reading.used if inspection.at_fault != slot else {}
    elif inspection.at_fault == slot:
        headings, rows = _first_rows(draft, slot, folder)
    else:
        return []
    by_hand, found = draft.table(f"data.{slot}_columns"), []
    for heading in dict.fromkeys([*headings, *fates]):
        if heading and heading not in (names.HEADINGS, names.CELLS):
            cells = (row[headings.index(heading)] for row in rows[:50] if heading in headings)
            examples = ", ".join([*dict.fromkeys(cell[:20] for cell in cells if cell)][:_EXAMPLES])
            has_menu = slot in ROLES and (heading in headings or heading in by_hand)
            role = str(by_hand.get(heading, "")) if has_menu else None
            fate = fates.get(heading, "not read yet")
            found.append(Column(heading, examples, fate, role, not fate.startswith("left out")))
    return _with_bins_together(found)[:_MOST_COLUMNS]


def _first_rows(draft: Draft, slot: str, folder: Folder) -> tuple[tuple[str, ...], list[Row]]:
    """Where no headings were recognised, they are probably the first full row."""
    try:
        files = DataFiles._from_table(draft.table("data"))
        path, request = folder.path(getattr(files, slot)), files.request(slot, False, set())
        rows = read_grid(path, request).rows[:50]
    except InputError:
        return (), []
    top = max(range(len(rows)), key=lambda place: len(rows[place].cells))
    return rows[top].cells, rows[top + 1 :]


def _with_bins_together(columns: list[Column]) -> list[Column]:
    bins = [column for column in columns if column.fate == "bin" and not column.by_hand]
    if len(bins) <= _MOST_ALIKE:
        return columns
    together = Column(f"{bins[0].heading} … {bins[-1].heading}", "", f"{len(bins)} bins", None)
    return [together if c is bins[0] else c for c in columns if c is bins[0] or c not in bins]


def also_holds_index(files: DataFiles, folder: Folder) -> bool:
    """Whether the file of catch has a sheet or columns that are plainly an index."""
    if files.index is not None:
        return False
    found = inspect_files(replace(files, index=files.catch), folder.root)
    if (table := found.tables.get("index")) is None:
        return False
    has_own_sheet = table.reading.notes[0] != found.tables["catch"].reading.notes[0]
    roles = {table.meaning(column).role for column in range(len(table.headings))}
    return has_own_sheet or (found.read is not None and "index" in roles)
