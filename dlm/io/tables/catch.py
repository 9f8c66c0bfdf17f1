"""Which columns of a table are catch."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_names, list_years
from dlm.io.tables import names
from dlm.io.tables.table import Table
from dlm.stock.stock import widen_catch

_CATCH_ROLES = ("catch", "removals", "total")


def catch_from_table(table: Table, fleets: Sequence[str] | None) -> pd.DataFrame:
    """Catch with years as rows and fleets as columns. `fleets` names the ones to use."""
    fleet_column = table.only("fleet")
    columns = _catch_columns(table, None if fleet_column is not None else fleets)
    values = table.numbers(*columns)
    columns, values = _drop_total(table, columns, values)
    headings = [table.headings[column] for column in columns]
    if len(found := {names.units(heading) for heading in headings} - {""}) > 1:
        raise InputError(
            f"the headings give different units or qualifiers ({list_names(sorted(found))}). "
            "Convert the catches to one unit and remove them."
        )
    if found:
        table.labels.setdefault("units", found.pop())
    if fleet_column is None:
        catch = pd.DataFrame(values.T, index=table.years, columns=headings)
    else:
        long = {"year": table.years, "fleet": table.text(fleet_column), "catch": values.sum(axis=0)}
        catch = widen_catch(pd.DataFrame(long))
        catch = _choose_fleets(catch, fleets)
    if fleet_column is None and len(headings) == 1:
        table.notes.append(f"catch from {headings[0]!r}")
        return catch.set_axis(["catch"], axis="columns") if names.role(headings[0]) else catch
    table.notes.append(f"catch from {list_names(map(repr, headings))}")
    if len(catch.columns) > 1:
        table.notes.append(f"{len(catch.columns)} fleets, which add up to the total catch")
    return catch


def fill_gaps(catch: pd.DataFrame, how: str, notes: list[str]) -> pd.DataFrame:
    """Give missing years and blanks a catch of zero, or one on a line between their neighbours."""
    if catch.index.has_duplicates:
        return catch
    complete = catch.reindex(range(catch.index.min(), catch.index.max() + 1))
    filled = complete.fillna(0.0) if how == "zero" else complete.interpolate(limit_area="inside")
    changed = complete.index[(complete.isna() & filled.notna()).any(axis="columns")]
    if len(changed):
        notes.append(
            f"filled {list_years(changed)} {'with 0' if how == 'zero' else 'by interpolation'}"
        )
    return filled.set_axis(filled.index.to_numpy())


def _catch_columns(table: Table, fleets: Sequence[str] | None) -> list[int]:
    if fleets is not None:
        return [table.find(fleet) for fleet in fleets]
    known = table.columns(*_CATCH_ROLES)
    unknown = [
        column
        for column in table.columns(None)
        if not (table.is_text(column) or names.error_role(table.headings[column]))
    ]
    if table.columns("catch") and len(known + unknown) > 1:
        others = [i for i in known + unknown if i not in table.columns("total")]
        if len(others) > 1:
            raise InputError(
                f"it is unclear which of {list_names(repr(table.headings[i]) for i in others)} "
                'are catch. Name those to add up, such as fleets = ["catch"].'
            )
    columns = sorted(known + unknown)
    if not columns:
        raise InputError(
            f"has no catch among {list_names(map(repr, table.headings))}. Head that column 'catch'."
        )
    used = [*columns, *table.columns("year", "stock", "fleet")]
    if ignored := [repr(h) for i, h in enumerate(table.headings) if h and i not in used]:
        table.notes.append(f"not used as catch: {list_names(ignored)}")
    return columns


def _drop_total(table: Table, columns: list[int], values: Floats) -> tuple[list[int], Floats]:
    """Leave out a column that is the sum of the others, so that nothing is counted twice."""
    for position, column in enumerate(columns if len(columns) > 1 else []):
        rest = np.delete(values, position, axis=0)
        total, summed = np.nan_to_num(values[position]), np.nansum(rest, axis=0)
        # The allowance is for totals of rounded numbers.
        wrong = np.abs(total - summed) > 0.01 * total + 0.002 * total.max()
        heading = table.headings[column]
        if column in table.columns("total"):
            if wrong.any():
                raise InputError(
                    f"{heading!r} is not the sum of the other columns in "
                    f"{list_years(table.years[wrong])}. Correct it, or name the columns to use "
                    "with fleets = [...]."
                )
            table.notes.append(f"{heading!r} is the sum of the other columns, and is left out")
            return [i for i in columns if i != column], rest
        if (
            np.count_nonzero(np.nansum(rest, axis=1)) > 1
            and not wrong.any()
            and (np.nansum(rest, axis=1).max() < 0.98 * total.sum())
        ):
            raise InputError(
                f"{heading!r} equals the sum of the other columns, so adding it would double the "
                "catch. Head it 'total', or name the columns to use with fleets = [...]."
            )
    return columns, values


def _choose_fleets(catch: pd.DataFrame, fleets: Sequence[str] | None) -> pd.DataFrame:
    present = [str(fleet) for fleet in catch.columns]
    if fleets is None and len(present) > 1 and any(names.role(f) == "total" for f in present):
        raise InputError("one of the fleets is a total. Remove it, or name the others in fleets.")
    if absent := [fleet for fleet in fleets or () if fleet not in present]:
        raise InputError(f"has no fleet {list_names(absent)}. Choose from: {list_names(present)}.")
    return catch if fleets is None else catch[list(fleets)]
