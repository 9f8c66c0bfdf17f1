"""The catch of a table: which columns hold it, in what units, and in which years."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dlm.common.errors import InputError, list_names, list_years
from dlm.io.series.addition import Addition, refuse_mixed_units
from dlm.io.series.catch_rows import by_year_and_fleet
from dlm.io.series.resemblance import Series
from dlm.io.tables import names
from dlm.io.tables.table import Table

#: A last catch is doubted below this share of the least of those just before it.
_PART_OF_A_YEAR, _YEARS_BEFORE_LAST = 0.5, 3


def catch_from_table(
    table: Table, fleets: Sequence[str] | None, blanks_are_zero: bool, holds_index: bool
) -> pd.DataFrame:
    """Catch with years as rows and fleets as columns.

    `fleets` names the ones to use, and `holds_index` says that the index comes from this table too.
    """
    is_long = bool(table.columns("fleet"))
    series = _catch_columns(table, None if is_long else fleets, is_long, holds_index)
    _record_units(table, series)
    for one in series:
        table.reading.used[one.name] = "catch"
    table.reading.note(f"catch from {list_names(repr(one.name) for one in series)}")
    values = pd.DataFrame({one.name: one.values for one in series})
    if len(series) == 1 and _is_no_fleet(table.meaning(table.find(series[0].name)), series[0]):
        values.columns = pd.Index(["catch"])
    catch = by_year_and_fleet(table, values, fleets if is_long else None, blanks_are_zero)
    if len(catch.columns) > 1:
        table.reading.note(f"{len(catch.columns)} fleets, which add up to the total catch")
    return _without_padding(table, catch)


def _is_no_fleet(heading: names.Meaning, one: Series) -> bool:
    """Whether a heading only says that its column is catch."""
    is_plain = heading.is_exact or (heading.role == "catch" and not heading.owner)
    return is_plain and heading.role != "amount" and one.role is not None


def fleets_by_number(table: Table, fleets: Sequence[str]) -> dict[str, str]:
    """The SS-DL tool numbers fleets by their place among the columns of its catch file."""
    if table.columns("fleet") or len(fleets) == 1 == len(table.columns(None, *names.AMOUNT_ROLES)):
        return {"1": fleets[0]} if len(fleets) == 1 and not fleets[0].isdigit() else {}
    headings = [table.headings[i] for i in table.columns(None, *names.AMOUNT_ROLES)]
    return {str(number): name for number, name in enumerate(headings, 1)}


def fill_gaps(catch: pd.DataFrame, how: str, notes: list[str]) -> pd.DataFrame:
    """Give missing years and blanks a catch of zero, or one on a line between their neighbours."""
    complete = catch.reindex(range(catch.index.min(), catch.index.max() + 1))
    filled = complete.fillna(0.0) if how == "zero" else complete.interpolate(limit_area="inside")
    changed = complete.index[(complete.isna() & filled.notna()).any(axis="columns")]
    if len(changed):
        notes.append(
            f"filled {list_years(changed)} {'with 0' if how == 'zero' else 'by interpolation'}"
        )
    return filled.set_axis(filled.index.to_numpy())


def caution_of_last_year(table: Table, catch: pd.DataFrame) -> None:
    """Exports often end in a year that is still under way."""
    total = catch.sum(axis="columns").to_numpy()
    earlier = total[-1 - _YEARS_BEFORE_LAST : -1]
    is_material = len(earlier) == _YEARS_BEFORE_LAST and earlier.min() > 0.1 * total.max()
    if is_material and total[-1] < _PART_OF_A_YEAR * earlier.min():
        table.reading.cautions.append(
            f"the catch of {catch.index[-1]} is only {total[-1] / earlier[-1]:.0%} of that of the "
            "year before. If the year is not complete, leave it out, or give its expected total."
        )


def _catch_columns(
    table: Table, fleets: Sequence[str] | None, is_long: bool, holds_index: bool
) -> list[Series]:
    def setting(chosen: list[str]) -> Mapping[str, Any]:
        if is_long or table.request.columns:
            return table.request.with_columns(dict.fromkeys(chosen, "catch"))
        return {"fleets": chosen}

    addition = Addition(table, table.years, setting)
    given = [column for column, role in table.by_hand.items() if role == "catch"]
    if asked := list(dict.fromkeys(map(table.find, fleets or ()))) or given:
        series = _series(table, asked)
        if sum(one.meaning.role == "total" for one in series) == 1:
            return addition.without_totals(series)[0]
        return series
    columns = _candidates(table, holds_index)
    if not columns:
        numeric = [i for i in table.columns("index", "value") if not table.is_text(i)]
        problem = f"has no catch among {list_names(map(repr, filter(None, table.headings)))}."
        if not numeric:
            raise InputError(f"{problem} Head that column 'catch'.")
        if table.columns("index"):
            problem += " It seems to hold an index, which has a place of its own."
        raise table.request.ask(problem, *(setting([table.headings[i]]) for i in numeric[:3]))
    _caution_of_words(table)
    has_others = any(not table.is_empty(i) for i in table.columns("other", "output"))
    is_unheaded = not table.headings[table.columns("year")[0]]
    # `stock` found nothing to choose here, so these columns may be stocks under other names.
    is_unchosen = table.request.stock is not None and "name" not in table.reading.labels
    is_mixed = has_others or (len(columns) > 1 and (is_unheaded or is_unchosen or is_long))
    chosen = addition.choose(_series(table, columns), is_mixed)
    if not holds_index and (stray := _stray_errors(table, chosen)):
        raise addition.ask(
            f"{table.quoted(stray)} may be catch, or else errors or limits.",
            chosen,
            chosen + _series(table, stray),
        )
    unknown = [repr(one.name) for one in chosen if one.role is None and not one.is_ordinary]
    if len(chosen) > 1 and unknown and table.is_foreign:
        line = table.request.line(setting([one.name for one in chosen]))
        table.reading.cautions.append(
            f"{list_names(unknown)} may be no catch, but all columns are added up. Remove any "
            f"that are not, or confirm them with {line}."
        )
    return chosen


def _stray_errors(table: Table, chosen: list[Series]) -> list[int]:
    """Columns such as 'Upper' or 'SE trawl', among fleets of which none owns them."""
    if table.request.stock is not None or table.columns("index", "value", "output"):
        return []
    owners = {one.meaning.owner for one in chosen}
    owners |= {names.simplify(names.without_unit(one.name)[0]) for one in chosen}
    errors = table.columns("se", "variance", "lower", "upper") if "" not in owners else []
    return [i for i in errors if table.meaning(i).owner not in owners and not table.is_empty(i)]


def _candidates(table: Table, holds_index: bool) -> list[int]:
    named = [i for i in table.columns(*names.AMOUNT_ROLES) if not table.is_empty(i)]
    columns = table.columns(None, *names.AMOUNT_ROLES)
    if decisive := [i for i in named if "decisive" in table.meaning(i).hints]:
        return decisive[:1]
    if table.columns("output"):  # where 'Rec' is recruitment, not recreational catch
        columns = [i for i in columns if names.simplify(table.headings[i]) != "rec"]
    if holds_index and named:
        columns = [i for i in columns if not names.is_survey(table.headings[i])]
    elif not (named or holds_index):
        # Beside fleets, 'survey' can be what the survey itself caught.
        columns += [i for i in table.columns("index") if table.headings[i].lower() == "survey"]
    if table.columns("index") and not named and all(_is_tally(table, i) for i in columns):
        columns = []
    values = [i for i in table.columns("value") if table.meaning(i).is_exact]
    if not columns and len(values) == 1 and table.columns("unit", "variable", "fleet"):
        table.roles[values[0]] = "catch"
        return values
    return sorted(columns)


def _is_tally(table: Table, column: int) -> bool:
    """Such as 'No. trips'."""
    return table.meaning(column).hints & {"doubtful", "ordinary"} == {"doubtful"}


def _series(table: Table, columns: list[int]) -> list[Series]:
    for column in columns:
        table.find(table.headings[column])  # which refuses two of one name
    return [
        Series(table.headings[i], _role(table, i), _meaning(table, i), values)
        for i, values in zip(columns, table.numbers(*columns), strict=True)
    ]


def _role(table: Table, column: int) -> str | None:
    return "total" if table.meaning(column).role == "total" else table.roles[column]


def _meaning(table: Table, column: int) -> names.Meaning:
    return (
        names.meaning("catch") if table.headings[column] == names.CELLS else table.meaning(column)
    )


def _caution_of_words(table: Table) -> None:
    for column in table.columns("text"):
        meaning = table.meaning(column)
        is_fleet = meaning.role is None and "ordinary" in meaning.hints
        if (is_fleet or meaning.role in names.AMOUNT_ROLES) and len(table.distinct(column)) < 4:
            table.reading.cautions.append(
                f"{table.headings[column]!r} holds only words, and is left out. If it stands for "
                "catch, enter estimates."
            )


def _record_units(table: Table, series: list[Series]) -> None:
    refuse_mixed_units(series)
    if stated := {one.meaning.unit for one in series} - {""}:
        table.reading.labels.setdefault("units", min(stated))


def _without_padding(table: Table, catch: pd.DataFrame) -> pd.DataFrame:
    """Tables of many stocks, or of an assessment's results, run on past the years of catch."""
    known = catch.index[catch.notna().any(axis="columns")]
    if not (table.is_padded or table.columns("output", "variable")) or not len(known):
        return catch
    if len(blank := catch.index[(catch.index < known[0]) | (catch.index > known[-1])]):
        table.reading.note(f"left out {list_years(blank)}, with no catch given")
    if blank.min() < known[0] and catch.loc[known[0]].sum() > 0.1 * np.nanmax(catch.sum(axis=1)):
        table.reading.cautions.append(
            f"the table starts in {blank.min()}, but gives no catch before {known[0]}. If the "
            "stock was fished earlier, add estimates, or give the model a starting_depletion."
        )
    return catch.loc[known[0] : known[-1]]
