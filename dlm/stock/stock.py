"""A stock's catch history and its indices."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from dlm.common.arrays import Floats, Ints, read_only
from dlm.common.errors import InputError, list_names, list_years, located, unknown_name
from dlm.common.from_r import accepts_r, plain_frame
from dlm.stock.composition import Composition, compositions_from_frame, refuse_totals
from dlm.stock.index import COLUMNS, Index, indices_from_frame
from dlm.stock.screening import screen
from dlm.stock.years import MAX_YEARS, as_numbers, as_years

MAX_FLEETS = 100
MAX_INDICES = 50

CatchLike: TypeAlias = "pd.DataFrame | pd.Series[float] | Mapping[int, float]"
IndexLike: TypeAlias = "pd.DataFrame | pd.Series[float] | Index | Iterable[Index]"


@dataclass(frozen=True, init=False, eq=False)
class Stock:
    """Catch by year and fleet, with any number of abundance indices.

    Series are joined on the year, so the order of rows never matters.

    Parameters
    ----------
    catch
        All removals in each year, with no gaps. Either a Series or dict keyed by year, a
        DataFrame with one column per fleet and the years as its index or in a column `year`,
        or a long DataFrame with columns `year`, `fleet` and `catch`.
    index
        A long DataFrame with columns `year` and `value`, and optionally `index` (the name),
        `log_se`, `timing` and `detection_limit`; a Series keyed by year; or `Index` objects.
    compositions
        `Composition` objects, or a long DataFrame with columns `year`, `source`, `kind`, `bin` and
        `count`, and optionally `sex` and `sample_size`.
    surveys
        The names of any surveys that have ages or lengths but no index.
    name, units
        Labels for results. Biomass and advice are in the units of the catch.
    notes
        Sentences on how the data were read, kept with the results.
    cautions
        Doubts about the data, which every model and report repeats.
    """

    years: Ints
    fleets: tuple[str, ...]
    #: Shape (year, fleet).
    catch_by_fleet: Floats
    #: Sorted by name.
    indices: tuple[Index, ...]
    #: Sorted by source and kind.
    compositions: tuple[Composition, ...]
    surveys: tuple[str, ...]
    name: str
    units: str
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @accepts_r
    def __init__(
        self,
        catch: CatchLike,
        index: IndexLike | None = None,
        *,
        compositions: pd.DataFrame | Iterable[Composition] = (),
        surveys: Iterable[str] = (),
        name: str = "",
        units: str = "",
        notes: Iterable[str] = (),
        cautions: Iterable[str] = (),
    ) -> None:
        catch, index, compositions = map(plain_frame, (catch, index, compositions))
        with located("catch"):
            years, fleets, amounts = _catch_arrays(catch)
            _check_catch(years, fleets, amounts)
        indices = _checked_indices(index, int(years[0]), int(years[-1]))
        named = [*fleets, *(index.name for index in indices)]
        further = [surveys] if isinstance(surveys, str) else list(surveys)
        samples = _checked_compositions(compositions, years, [*named, *further])
        fields = {
            "years": read_only(years, np.int64),
            "fleets": fleets,
            "catch_by_fleet": read_only(amounts),
            "indices": indices,
            "compositions": samples,
            "surveys": tuple(sorted({data.source for data in samples} - set(named))),
            "name": str(name),
            "units": str(units),
            "notes": tuple(notes),
            "cautions": tuple(cautions),
        }
        for field, value in fields.items():
            object.__setattr__(self, field, value)

    @property
    def first_year(self) -> int:
        """The first year of catch."""
        return int(self.years[0])

    @property
    def last_year(self) -> int:
        """The last year of catch."""
        return int(self.years[-1])

    @property
    def total_catch(self) -> Floats:
        """Catch by year, summed over fleets."""
        # Sorting makes the rounding independent of the order of the fleets.
        total: Floats = np.sort(self.catch_by_fleet, axis=1).sum(axis=1)
        return total

    @property
    def catch(self) -> pd.DataFrame:
        """A copy of the catch, with years as rows and fleets as columns."""
        years = pd.Index(self.years.copy(), name="year")
        return pd.DataFrame(self.catch_by_fleet.copy(), index=years, columns=list(self.fleets))

    @property
    def index(self) -> pd.DataFrame:
        """A copy of all index observations, in long form, with any `detection_limit`."""
        if not self.indices:
            return pd.DataFrame(columns=list(COLUMNS))
        return pd.concat([index.to_frame() for index in self.indices], ignore_index=True)

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """The `cautions`, and what looks wrong in the numbers, such as a change of units."""
        found = screen(self.years, self.fleets, self.catch_by_fleet, self.indices)
        return (*self.cautions, *found)

    def __repr__(self) -> str:
        return (
            f"Stock({self.name!r}, {self.first_year}-{self.last_year}, "
            f"fleets={list(self.fleets)}, indices={[index.name for index in self.indices]})"
        )


def _catch_arrays(catch: CatchLike) -> tuple[Ints, tuple[str, ...], Floats]:
    if isinstance(catch, Mapping):
        catch = pd.Series(dict(catch), dtype=object)
    if isinstance(catch, pd.Series):
        catch = catch.to_frame("catch")
    if not isinstance(catch, pd.DataFrame):
        raise InputError(
            f"expected a pandas Series or DataFrame, not {type(catch).__name__}. "
            "To read a file, use dlm.read_stock."
        )
    if {"year", "fleet", "catch"} == set(catch.columns):
        catch = widen_catch(catch)
    elif "year" in catch.columns:
        catch = catch.set_index("year")
    if catch.empty:
        raise InputError("there are no data. Give the catch of every year.")
    if isinstance(catch.index, pd.RangeIndex) and catch.index[0] == 0:
        raise InputError("there are no years. Add a column 'year', or use the years as the index.")
    fleets = tuple(str(column).strip() for column in catch.columns)
    if len(fleets) > MAX_FLEETS:
        raise InputError(f"{len(fleets)} fleets exceed the limit of {MAX_FLEETS}. Combine some.")
    years = as_years(catch.index.to_numpy())
    columns = [
        as_numbers(column.to_numpy(), f"values of {name!r}") for name, column in catch.items()
    ]
    order = np.argsort(years, kind="stable")
    return years[order], fleets, np.column_stack(columns)[order]


def widen_catch(long: pd.DataFrame) -> pd.DataFrame:
    """From columns year, fleet and catch to one column per fleet."""
    if (unnamed := long["fleet"].isna()).any():
        years = list_years(as_years(long["year"][unnamed]))
        raise InputError(f"a row of {years} names no fleet. Name it, or remove the row.")
    repeated = long[long.duplicated(["year", "fleet"])]
    if len(repeated):
        raise InputError(
            f"fleet {repeated['fleet'].iloc[0]!r} has more than one row for "
            f"{list_years(as_years(repeated['year']))}. Keep one row a year and fleet."
        )
    return long.pivot(index="year", columns="fleet", values="catch")


def _check_catch(years: Ints, fleets: tuple[str, ...], amounts: Floats) -> None:
    _refuse_repeats(fleets, "fleet")
    if (np.diff(years) == 0).any():
        repeated = list_years(years[1:][np.diff(years) == 0])
        raise InputError(f"more than one row for {repeated}. Keep one row a year.")
    if years[-1] - years[0] >= MAX_YEARS:
        raise InputError(
            f"{years[0]} to {years[-1]} is over the limit of {MAX_YEARS} years. Check for a "
            "mistyped year."
        )
    absent = np.setdiff1d(np.arange(years[0], years[-1] + 1), years)
    if absent.size:
        raise InputError(f"no row for {list_years(absent)}. Add each year, with 0 for no catch.")
    for fleet, column in zip(fleets, amounts.T, strict=True):
        whose = f" for fleet {fleet!r}" if len(fleets) > 1 else ""
        if np.isnan(column).any():
            raise InputError(
                f"no value{whose} in {list_years(years[np.isnan(column)])}. "
                "A blank is not read as zero: enter 0 or an estimate."
            )
        bad = ~np.isfinite(column) | (column < 0)
        if bad.any():
            raise InputError(
                f"negative or infinite value{whose} in {list_years(years[bad])}. "
                "Replace codes for missing data with an estimate."
            )
    if not amounts.any():
        raise InputError("every value is zero. The size of a stock is inferred from its catch.")
    if not 1e-30 < amounts.max() < 1e30:
        raise InputError(f"the largest value is {amounts.max():g}. Use more usual units.")


def _checked_indices(index: IndexLike | None, first: int, last: int) -> tuple[Index, ...]:
    if index is None:
        return ()
    if isinstance(index, pd.DataFrame):
        indices = indices_from_frame(index)
    elif isinstance(index, pd.Series):
        indices = [Index(str(index.name or "index"), index.index.to_numpy(), index.to_numpy())]
    else:
        indices = list(index) if isinstance(index, Iterable) else [index]
    if not all(isinstance(item, Index) for item in indices):
        raise InputError(
            "index: expected a pandas object or dlm.Index objects. To read a file, use "
            "dlm.read_stock."
        )
    if len(indices) > MAX_INDICES:
        raise InputError(f"{len(indices)} indices exceed the limit of {MAX_INDICES}. Drop some.")
    _refuse_repeats([item.name for item in indices], "index")
    for item in indices:
        outside = (item.years < first) | (item.years + np.nan_to_num(item.timing) > last + 1)
        if outside.any():
            raise InputError(
                f"index {item.name!r}: values in {list_years(item.years[outside])} lie outside "
                f"the catch history, from the start of {first} to the start of {last + 1}. "
                "Extend the catch or remove those values."
            )
    return tuple(sorted(indices, key=lambda item: item.name))


def _checked_compositions(
    given: pd.DataFrame | Iterable[Composition], years: Ints, sources: list[str]
) -> tuple[Composition, ...]:
    if isinstance(given, pd.DataFrame):
        given = compositions_from_frame(given)
    items = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(item, Composition) for item in items):
        raise InputError("compositions: expected a long DataFrame or dlm.Composition objects.")
    _refuse_repeats([item._label for item in items], "composition")
    refuse_totals(items)
    for item in items:
        if item.source not in sources:
            unknown = unknown_name(f"fleet or index for {item.kind}s:", item.source, sources)
            raise InputError(
                f"{unknown} For a survey with no index, add surveys=[{item.source!r}]."
            )
        if len(outside := np.setdiff1d(item.years, years)):
            raise InputError(
                f"{item.kind}s of {item.source!r}: samples in {list_years(outside)} lie outside "
                "the catch history. Extend the catch or remove them."
            )
    return tuple(sorted(items, key=lambda item: (item.source, item.kind, item._sexes)))


def _refuse_repeats(names: Iterable[str], kind: str) -> None:
    repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"more than one {kind} is named {list_names(repeated)}. Rename one.")
