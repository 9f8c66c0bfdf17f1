"""One abundance index."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dlm.common.arrays import Bools, Floats, Ints, read_only
from dlm.common.errors import InputError, list_years, located, unknown_name
from dlm.common.from_r import accepts_r
from dlm.stock.years import as_numbers, as_years

MAX_LOG_SE = 5.0
COLUMNS = ("year", "index", "value", "log_se", "timing")
#: A further column, which a table has only if some index has a detection limit.
LIMIT = "detection_limit"


@dataclass(frozen=True, init=False, eq=False)
class Index:
    """A series proportional to abundance, with lognormal errors.

    Parameters
    ----------
    name
        How priors and results refer to the index.
    years, values
        Observations, in any order and any units. Years with a blank value are left out.
    log_se
        Standard error of the log of each value, or one number for all. Without it the
        index's added variance is its only error.
    timing
        Fraction of the year that has passed at each observation, from 0 to 1. Without it the
        model's default applies.
    detection_limit
        The smallest value that could have been seen, in the units of `values`. With it, a zero is
        kept, and means that the value was below this limit. A zero whose `log_se` is blank, zero or
        infinite takes the median of those of the values above zero.
    """

    name: str
    years: Ints
    values: Floats
    log_se: Floats
    timing: Floats
    detection_limit: float | None

    @accepts_r
    def __init__(
        self,
        name: str,
        years: ArrayLike,
        values: ArrayLike,
        log_se: ArrayLike | None = None,
        timing: ArrayLike | None = None,
        detection_limit: float | None = None,
    ) -> None:
        name = str(name).strip()
        if not name:
            raise InputError("an index has no name. Name it in every row.")
        with located(f"index {name!r}"):
            year = as_years(years)
            columns = {"values": values, "log_se": log_se, "timing": timing}
            value, error, time = (_column(data, key, len(year)) for key, data in columns.items())
            kept = np.flatnonzero(~np.isnan(value))
            kept = kept[np.lexsort((time[kept], year[kept]))]
            year, value, error, time = year[kept], value[kept], error[kept], time[kept]
            limit, error = _limit(detection_limit, value), errors_of_zeros(value, error)
            _check_observations(year, np.where(value == 0, limit or 0.0, value), error, time)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "years", read_only(year, np.int64))
        object.__setattr__(self, "values", read_only(value))
        object.__setattr__(self, "log_se", read_only(np.nan_to_num(error)))
        object.__setattr__(self, "timing", read_only(time))
        object.__setattr__(self, "detection_limit", limit)

    def __len__(self) -> int:
        return len(self.years)

    def __repr__(self) -> str:
        return f"Index({self.name!r}, {len(self)} values, {self.years[0]}-{self.years[-1]})"

    def to_frame(self) -> pd.DataFrame:
        """The observations in long form; `timing` is blank where none was given."""
        data = (self.years, self.name, self.values, self.log_se, self.timing)
        frame = pd.DataFrame(dict(zip(COLUMNS, data, strict=True)))
        return (
            frame if self.detection_limit is None else frame.assign(**{LIMIT: self.detection_limit})
        )

    @property
    def _floored(self) -> Floats:
        """The values, with each zero at the detection limit."""
        return np.where(self.values == 0, self.detection_limit or 0.0, self.values)


def indices_from_frame(frame: pd.DataFrame) -> list[Index]:
    """Split a long table (year, index, value, log_se, timing, detection_limit) into its indices."""
    if "year" not in frame.columns:
        frame = frame.rename_axis("year").reset_index()
    for column in frame.columns:
        if column not in (*COLUMNS, LIMIT):
            raise unknown_name("index column", column, (*COLUMNS, LIMIT))
    if "value" not in frame.columns:
        raise InputError("the index table has no 'value' column. Give year, index, value, log_se.")
    names = frame["index"] if "index" in frame.columns else pd.Series("index", index=frame.index)
    return [
        Index(
            str(name),
            rows["year"],
            rows["value"],
            rows.get("log_se"),
            rows.get("timing"),
            _one_limit(str(name), rows),
        )
        for name, rows in frame.groupby(names.astype(object).fillna("").astype(str).to_numpy())
    ]


def errors_of_zeros(value: Floats, error: Floats) -> Floats:
    """The log_se, with the median of the positive values' where a zero has none that is usable."""
    stated = error[(value > 0) & ~np.isnan(error)]
    is_undefined = (value == 0) & ((error == 0) | ~np.isfinite(error))
    return np.where(is_undefined, np.median(stated) if len(stated) else np.nan, error)


def _one_limit(name: str, rows: pd.DataFrame) -> float | None:
    limits = rows[LIMIT].dropna().unique() if LIMIT in rows else []
    if len(limits) > 1:
        raise InputError(f"index {name!r} has more than one {LIMIT}. Give it a single one.")
    return limits[0] if len(limits) else None


def _limit(given: float | None, value: Floats) -> float | None:
    if given is None:
        return None
    limit, seen = as_numbers(given, LIMIT), value[value > 0]
    if limit.shape != (1,) or not 0 < limit[0] < np.inf:
        raise InputError(f"{LIMIT} must be one number above 0, in the units of the values.")
    if len(value) and not len(seen):
        raise InputError("has no value above zero, so it cannot show a trend. Remove it.")
    if (seen < limit[0]).any():
        raise InputError(
            f"{LIMIT} is {limit[0]:g}, but a value of {seen.min():g} was seen. Lower the limit to "
            "that or less."
        )
    return float(limit[0])


def _column(data: ArrayLike | None, name: str, length: int) -> Floats:
    if data is None:
        return np.full(length, np.nan)
    numbers = as_numbers(data, name)
    if np.ndim(data) == 0:
        return np.full(length, numbers[0])
    if numbers.shape != (length,):
        raise InputError(f"{name} has {numbers.size} entries for {length} years. Give one a year.")
    return numbers


def _check_observations(year: Ints, value: Floats, error: Floats, time: Floats) -> None:
    def refuse(bad: Bools, problem: str, remedy: str) -> None:
        if bad.any():
            raise InputError(f"{problem} in {list_years(year[bad])}. {remedy}")

    if not len(year):
        raise InputError("has no values. Remove it or fill it in.")
    moment = year + np.nan_to_num(time) / 2
    refuse(np.r_[False, np.diff(moment) == 0], "more than one value", "Keep one value a year.")
    refuse(
        ~(np.isfinite(value) & (value > 0)),
        "zero, negative or infinite value",
        "Errors are lognormal, so values must be positive. Leave a year blank to omit it, or give "
        f"a {LIMIT} to keep a zero as a value below that limit.",
    )
    refuse(
        (error < 0) | (error > MAX_LOG_SE),
        f"log_se outside 0 to {MAX_LOG_SE:g}",
        "It is the standard error of log(value), close to the CV as a fraction.",
    )
    refuse((time < 0) | (time > 1), "timing outside 0 to 1", "Give a fraction of the year.")
    for name, column in (("log_se", error), ("timing", time)):
        if not np.isnan(column).all():
            refuse(np.isnan(column), f"no {name}", "Give it for every year of the index or none.")
