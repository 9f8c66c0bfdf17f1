"""The likelihood of the reported catch, in years whose catch is eased.

Such a year takes ln(true / reported) = sd · r, where r = e − loss(F) / sd and e is its
`catch_error`. This replaces the standard normal density of e by that of r. It also tapers the prior
on F to nothing at `max_f`, so that no mode lies on that edge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Values
from dlm.common.computing.compiled import kernel, step
from dlm.dynamics.age_structured.fishing import easing
from dlm.dynamics.population import CATCH_ERROR, Population, worked_out

#: The share of `max_f` at which the taper starts.
TAPER = 0.75


class CatchData(NamedTuple):
    #: By year, and 0 where catch is exact. It is empty if no year is eased.
    log_sds: Floats
    max_f: float


NO_CATCHES = CatchData(np.empty(0), math.inf)


class CatchLikelihood:
    """For a population with a yearly total `f`."""

    def __init__(self, log_sds: Floats, max_f: float) -> None:
        self._data = CatchData(np.array(log_sds, dtype=float), float(max_f))

    def __call__(self, population: Population, draws: Values) -> Floats:
        """The log likelihood of each draw."""
        f = worked_out(population.yearly)["f"][:-1]
        return _densities(self._data, *(np.array(x.T, order="C") for x in (draws[CATCH_ERROR], f)))

    def _shares_taken(self, f: Floats) -> Floats:
        """Catch taken / catch asked for, from the total F: (year, draw)."""
        return np.where(self._data.log_sds[:, None] > 0, _kept(np.array(f, order="C")), 1.0)


@step
def log_density(
    data: CatchData, errors: Floats, f: Floats, errors_bar: Floats, f_bar: Floats
) -> float:
    """One draw's log likelihood. It adds to the gradients."""
    total, width = 0.0, (1.0 - TAPER) * data.max_f
    for year, sd in enumerate(data.log_sds):
        if sd > 0.0:
            lost, slope = easing.loss(f[year])
            shift, into_taper = lost / sd, max(f[year] - TAPER * data.max_f, 0.0) / width
            if into_taper >= 1.0:
                return -math.inf
            total += shift * (errors[year] - shift / 2) + math.log1p(-(into_taper**3))
            errors_bar[year] += shift
            f_bar[year] += (errors[year] - shift) * slope / sd
            f_bar[year] -= 3 * into_taper**2 / (width * (1.0 - into_taper**3))
    return total


@kernel
def _densities(data: CatchData, errors: Floats, f: Floats) -> Floats:
    found, unused = np.empty(len(f)), np.zeros(f.shape[1])
    for draw in range(len(f)):
        found[draw] = log_density(data, errors[draw], f[draw], unused, unused)
    return found


@kernel
def _kept(f: Floats) -> Floats:
    found = np.empty(f.shape)
    for year in range(len(f)):
        for draw in range(f.shape[1]):
            found[year, draw] = math.exp(-easing.loss(f[year, draw])[0])
    return found
