"""Which year-classes of a catch-at-age model have deviations, and their bias adjustment."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dlm.common.errors import InputError
from dlm.dynamics.deviations import ERRORS
from dlm.models.parameters import Deviations


def deviations_of(model: Any) -> dict[str, Deviations]:
    """Those of recruitment, and any of the ages present in the first year."""
    if not (years := list(model._cohorts)):
        return {}
    half, rho = model.recruitment_sd / 2, model.recruitment_autocorrelation
    first, last = model.zero_sum_years or (1, 0)
    found = {
        ERRORS: Deviations(
            "catch_year" if years == model.stock.years.tolist() else "recruitment_year",
            years,
            # A steady shift in the errors builds up in the autocorrelated series.
            half * math.sqrt((1 - rho) / (1 + rho)),
            _bias_shares(model.bias_adjustment, years),
            zero_sum=[year for year in years if first <= year <= last],
        )
    }
    if model.initial_deviations and model.recruitment_years is None:
        ages = list(range(1, model.life_history.max_age))
        shares = _bias_shares(model.bias_adjustment, [years[0] - age for age in ages])
        found["initial_error"] = Deviations("initial_age", ages, half, shares)
    return found


def _bias_shares(
    given: str | float | Mapping[int, float], years: Sequence[int]
) -> float | list[float] | None:
    """The share of the lognormal correction that each year gets at a mode, or None for "auto"."""
    if not isinstance(given, Mapping):
        return None if isinstance(given, str) else given
    corners, shares = zip(*sorted(given.items()), strict=True)
    return list(np.interp(years, corners, shares, left=0.0, right=0.0))


def check_cohorts(model: Any) -> list[str]:
    """Refuse years that cannot have deviations, and return any cautions."""
    if model.bias_adjustment == {}:
        raise InputError('bias_adjustment has no years. Give some, a number, or "auto".')
    if model.zero_sum_years and model.recruitment_autocorrelation:
        raise InputError("zero_sum_years needs a recruitment_autocorrelation of 0. Remove one.")
    earliest = model.stock.first_year - model.life_history.max_age
    idle = []
    for name in ("recruitment_years", "zero_sum_years"):
        if (years := getattr(model, name)) is None:
            continue
        if not earliest <= years[0] <= min(years[1], model.stock.last_year):
            raise InputError(
                f"{name} must be [first, last], with the first from {earliest}, when the oldest "
                f"fish were born, to {model.stock.last_year}; not {list(years)}."
            )
        idle += [f"{name} has no effect, as recruitment_sd is 0."] * (not model.recruitment_sd)
    return idle
