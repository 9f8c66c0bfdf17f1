"""Moving a prior to another centre, with its spread kept."""

import math

import numpy as np
from scipy import special

from dlm.common.errors import InputError, quietly
from dlm.priors.base import Prior
from dlm.priors.distributions import Beta, Fixed, LogNormal, Normal


def moved(prior: Prior, centre: float, lower: float = 0.0, upper: float = 1.0) -> Prior | None:
    """A prior about `centre` whose middle 68% is as wide, or None if there is no such prior.

    The width is on the logit scale for a parameter between two limits, and on the log scale for a
    positive one.
    """
    if isinstance(prior, Fixed):
        return Fixed(centre)
    if not math.isfinite(upper - lower):
        ends = prior.quantile(special.ndtr([-1, 1]))
        if lower == 0:
            return LogNormal(median=centre, log_sd=float(np.ptp(np.log(ends))) / 2)
        return Normal(mean=centre, sd=float(np.ptp(ends)) / 2)
    width = upper - lower
    reach = np.ptp(special.logit((prior.quantile([0.16, 0.84]) - lower) / width)) / 2
    middle = special.logit((centre - lower) / width)
    low, high = lower + width * special.expit([middle - reach, middle + reach])
    try:
        with quietly():
            return Beta.from_interval(float(low), float(high), 0.68, bounds=(lower, upper))
    except InputError:
        return None


def rounded(value: float, digits: int = 3) -> float:
    """To a few significant figures, so that a label can state it exactly."""
    return float(f"{value:.{digits}g}")
