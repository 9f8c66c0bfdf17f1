"""Which columns of a table are indices, and what kind of error goes with them."""

import numpy as np
import pandas as pd

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_names, list_years
from dlm.io.tables import names
from dlm.io.tables.table import Table

#: A relative error above this is more likely a percentage, or in the index's own units.
_LARGEST_RELATIVE_ERROR = 3.0
_MEANINGS = {
    "log_se": "the standard error of log(value)",
    "cv": "a CV, so log_se = sqrt(ln(1 + CV²))",
    "sd": "a standard error in the index's own units, so CV = error / value",
}


def indices_from_table(table: Table, errors: Table | None, error_type: str | None) -> pd.DataFrame:
    """Observations in long form. `errors` is a second table with the same headings and years."""
    name_column, value_columns = _layout(table)
    parts = []
    for column in value_columns:
        heading = table.headings[column]
        named = heading if len(value_columns) > 1 or not names.role(heading) else "index"
        part = pd.DataFrame({"year": table.years, "value": table.numbers(column)[0]})
        part["index"] = named if name_column is None else table.text(name_column)
        error_column = _error_column(table, column, alone=len(value_columns) == 1)
        if errors is not None and error_column is not None:
            raise InputError("has its own errors. Remove them, or the index_errors file.")
        if errors is not None:
            raw, kind = _errors_by_year(errors, heading, part), "se"
            part["log_se"] = _log_se(raw, part, kind, error_type, "the errors file", table)
        elif error_column is not None:
            title, raw = table.headings[error_column], table.numbers(error_column)[0]
            kind = names.role(title) or (names.error_role(title) or ("se",))[0]
            raw = (
                raw / 100 if "%" in title and "%" not in "".join(table.text(error_column)) else raw
            )
            part["log_se"] = _log_se(raw, part, kind, error_type, repr(title), table)
        parts.append(part.assign(timing=_timing(table)))
    used = list_names(repr(table.headings[column]) for column in value_columns)
    by_name = "" if name_column is None else f", named by {table.headings[name_column]!r}"
    table.notes.append(f"index values from {used}{by_name}")
    frame = pd.concat(parts, ignore_index=True)
    if frame["value"].isna().all():
        raise InputError(f"has no index values under {used}.")
    if empty := sorted(set(frame["index"]) - set(frame.dropna(subset="value")["index"])):
        table.notes.append(f"left out, having no values: {list_names(map(repr, empty))}")
    return frame.dropna(subset="value")


def _layout(table: Table) -> tuple[int | None, list[int]]:
    """The column that names the index in each row, if any, and the columns of values."""
    indexes, values = table.columns("index"), table.columns("value")
    # 'index' holds names if it is text or if a column 'value' holds the numbers.
    has_value = any(names.simplify(table.headings[i]).startswith(("value", "obs")) for i in values)
    labelled = table.columns("label") + [i for i in indexes if table.is_text(i) or has_value]
    name_column = next(iter(labelled + table.columns("fleet")), None)
    unknown = [
        column
        for column in table.columns(None)
        if not (table.is_text(column) or names.error_role(table.headings[column]))
    ]
    known = [column for column in indexes + values if column not in labelled]
    long_form = name_column is not None or table.columns(*names.ERROR_ROLES) or has_value
    beside_catch = table.columns("catch", "removals")
    columns = known if known and (long_form or beside_catch) else sorted(known + unknown)
    if not columns or (len(columns) > 1 and name_column is not None):
        raise InputError(
            f"it is unclear which of {list_names(map(repr, table.headings))} holds the index. "
            "Use the headings year, index, value, log_se."
        )
    if ignored := [repr(table.headings[i]) for i in unknown if i not in columns]:
        table.notes.append(f"not used as an index: {list_names(ignored)}")
    return name_column, columns


def _error_column(table: Table, column: int, alone: bool) -> int | None:
    owner = names.simplify(table.headings[column])
    own = [
        i for i in table.columns(None) if (names.error_role(table.headings[i]) or "  ")[1] == owner
    ]
    shared = table.columns(*names.ERROR_ROLES)
    if shared and not alone:
        raise InputError(
            f"it is unclear which index {table.headings[shared[0]]!r} belongs to. Head each error "
            f"column like '{table.headings[column]}_cv'."
        )
    found = [i for i in own + shared if not table.is_empty(i)]
    if len(found) > 1:
        both = list_names(repr(table.headings[i]) for i in found)
        raise InputError(f"has more than one column of errors: {both}. Keep one.")
    return found[0] if found else None


def _errors_by_year(errors: Table, heading: str, part: pd.DataFrame) -> Floats:
    if len(set(errors.years)) < len(errors.years):
        raise InputError("its errors file repeats a year. Keep one row a year.")
    try:
        by_year = pd.Series(errors.numbers(errors.find(heading))[0], index=errors.years)
    except InputError as error:
        raise InputError(f"in its errors file, {error}") from None
    return np.asarray(by_year.reindex(part["year"]), dtype=float)


def _log_se(
    raw: Floats, part: pd.DataFrame, kind: str, error_type: str | None, source: str, table: Table
) -> Floats:
    values = part["value"].to_numpy()
    raw = np.where(values > 0, raw, np.nan)
    if (raw < 0).any():
        raise InputError(
            f"{source} is negative in {list_years(part['year'][raw < 0])}. Correct it."
        )
    if error_type is None and (doubt := _doubt(raw, values, kind)):
        raise InputError(
            f'{source} {doubt}. Set error_type to "log_se", "cv" (as a fraction), or "sd" for a '
            "standard error in the index's own units."
        )
    meaning = error_type or ("log_se" if kind == "se" else kind)
    if (note := f"{source} read as {_MEANINGS[meaning]}") not in table.notes:
        table.notes.append(note)
    if meaning == "log_se":
        return raw
    with np.errstate(all="ignore"):
        return np.asarray(np.sqrt(np.log1p((raw / values if meaning == "sd" else raw) ** 2)))


def _doubt(raw: Floats, values: Floats, kind: str) -> str | None:
    """Why errors may not be on the scale that their heading suggests."""
    given = raw > 0
    if not given.any() or kind == "log_se":
        return None
    if raw[given].max() > _LARGEST_RELATIVE_ERROR:
        return f"reaches {raw[given].max():g}, too much for a relative error"
    as_cv = np.median(raw[given] / values[given])
    if kind == "se" and np.median(raw[given]) < 0.1 < as_cv < 1:
        return "is small for a log-scale error, and plausible in the index's own units"
    return None


def _timing(table: Table) -> Floats:
    column = table.only("timing", "month")
    if column is None:
        return np.full(len(table.rows), np.nan)
    given: Floats = table.numbers(column)[0]
    if column in table.columns("timing"):
        return given
    if ((given < 1) | (given >= 13)).any():
        raise InputError(f"{table.headings[column]!r} must lie between 1 and 12.")
    if (note := "timing = (month - 1) / 12") not in table.notes:
        table.notes.append(note)
    return (given - 1) / 12
