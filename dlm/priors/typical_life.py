"""The growth of a typical fish, for a stock whose own is unknown."""

import math
import numbers
from typing import Any

from dlm.common.errors import InputError, located
from dlm.priors.life_history import M_TIMES_MAX_AGE

_M_OVER_K, _K_TIMES_MATURITY = 1.5, -math.log(1 - 0.66)


def age_at_maturity_for(m: float) -> float:
    """In years, at which both of the invariants of `typical_life` hold."""
    return float(f"{min(max(_K_TIMES_MATURITY * _M_OVER_K / m, 0.25), 100):.2g}")


def typical_life(given: Any, m: float) -> dict[str, Any]:
    """The growth rate is midway, in logs, between those of Beverton and Holt's two invariants.

    They are M / k = 1.5, and maturity at 66% of the greatest length. The oldest age is that which
    M implies (Hamel & Cope 2022). The scales of length and weight have no effect on any result.
    """
    with located("age_at_maturity"):
        age = float(given) if isinstance(given, numbers.Real) and given is not True else math.nan
        if not 0.25 <= age <= 100:
            raise InputError(f"should be a number of years from 0.25 to 100, not {given!r}.")
    k = math.sqrt(m / _M_OVER_K * _K_TIMES_MATURITY / age)
    return {
        "max_age": math.ceil(max(min(M_TIMES_MAX_AGE / m, 100), 2 * age, 3)),
        "linf": 50.0,
        "k": float(f"{k:.3g}"),
        "t0": 0.0,
        "weight_a": 1e-5,
        "weight_b": 3.0,
        "maturity": {"a50": age, "a95": 1.5 * age},
    }
