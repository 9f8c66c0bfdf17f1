"""Stock-recruit curves, each through recruitment 1 at depletion 1 and `steepness` at 0.2."""

import math
from typing import NamedTuple

from dlm.common.computing.compiled import inline

#: The `compensation` that stands for Ricker's curve.
RICKER = 0.0


class StockRecruit(NamedTuple):
    """Shepherd's curve (Wetzel 2016, equation B.2), which is Beverton-Holt at compensation 1."""

    steepness: float
    compensation: float


@inline
def beverton_holt(depletion: float, steepness: float) -> float:
    """Recruitment relative to R0."""
    return 4.0 * steepness * depletion / (1.0 - steepness + (5.0 * steepness - 1.0) * depletion)


@inline
def expected_recruits(depletion: float, curve: StockRecruit) -> float:
    """Recruitment relative to R0."""
    slope, c = 5.0 * curve.steepness, curve.compensation
    if c == 1.0:
        return beverton_holt(depletion, curve.steepness)
    if c == RICKER:
        return depletion * math.pow(slope, 1.25 * (1.0 - depletion))
    fifth = math.pow(0.2, c)
    crowding = 1.0 - slope * fifth + (slope - 1.0) * math.pow(depletion, c)
    return depletion * slope * (1.0 - fifth) / crowding


@inline
def equilibrium_recruits(spr: float, curve: StockRecruit) -> float:
    """Recruitment relative to R0. It is negative where the stock cannot persist."""
    h, c = curve.steepness, curve.compensation
    if c == 1.0:
        return (4.0 * h * spr - (1.0 - h)) / ((5.0 * h - 1.0) * spr)
    if c == RICKER:
        return (1.0 + math.log(spr) / (1.25 * math.log(5.0 * h))) / spr
    fifth = math.pow(0.2, c)
    power = (5.0 * h * ((1.0 - fifth) * spr + fifth) - 1.0) / (5.0 * h - 1.0)
    return math.copysign(math.pow(abs(power), 1.0 / c), power) / spr
