"""Checks shared by every yearly series."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dlm.common.arrays import Floats, Ints
from dlm.common.errors import InputError, list_names
from dlm.common.from_r import is_inside_r, is_na

MAX_YEARS = 2000
LAST_YEAR = 9999


def as_numbers(values: ArrayLike, what: str) -> Floats:
    """Convert to floats, with NaN for blanks, naming any value that is not a number."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        return np.atleast_1d(values).astype(float)
    series = pd.Series(np.atleast_1d(np.asarray(values, dtype=object)))
    series = series.mask(series.map(lambda v: v is False or is_na(v))) if is_inside_r() else series
    numbers = pd.to_numeric(series, errors="coerce")
    unreadable = series[numbers.isna() & series.notna()]
    if len(unreadable):
        raise InputError(f"{what} must be numbers; found {list_names(map(repr, unreadable), 3)}.")
    return numbers.to_numpy(dtype=float)


def as_years(values: ArrayLike) -> Ints:
    """Convert to whole calendar years."""
    years = as_numbers(values, "years")
    bad = ~((years >= 0) & (years <= LAST_YEAR) & (years == np.floor(years)))
    if bad.any():
        found = list_names((f"{year:g}" for year in years[bad]), 3)
        raise InputError(f"years must be whole numbers from 0 to {LAST_YEAR}; found {found}.")
    return years.astype(np.int64)
