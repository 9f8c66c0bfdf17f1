"""From a life history to weight, spawning output and selectivity at age.

Everything that depends on length is averaged over an age-length key, never taken at mean length.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dlm.common.arrays import Floats
from dlm.stock.curves import Curve
from dlm.stock.life_history import LifeHistory

GROWTH_PARAMETERS = ("linf", "k", "t0")
_LN_19 = math.log(19)


class Schedules(NamedTuple):
    """Values per fish. The first axis is the draw, of length 1 unless growth is uncertain."""

    #: Spawning output, (draw, cell).
    spawning: Floats
    #: Start-of-year weight, (draw, cell).
    weight: Floats
    #: Selectivity, (draw, gear, cell).
    selected: Floats
    #: Selectivity times the weight of the fish that are selected, (draw, gear, cell).
    selected_weight: Floats


class Sampling(NamedTuple):
    """A selectivity curve, and the time of year whose lengths it acts on."""

    curve: Curve
    time: float


@dataclass(frozen=True)
class Arithmetic:
    """The array library to compute with, so that PyTensor can differentiate these equations."""

    xp: Any = np
    normal_cdf: Callable[[Any], Any] = special.ndtr
    #: Sums (draw, age, bin) times (bin) over bins.
    average: Callable[[Any, Floats], Any] = lambda key, values: np.einsum("dal,l->da", key, values)


NUMPY = Arithmetic()


def build_schedules(
    life: LifeHistory,
    samplings: Sequence[Sampling],
    sexes: int,
    growth: Mapping[str, Any],
    math_: Arithmetic = NUMPY,
) -> Schedules:
    """Schedules for each draw in `growth`, whose keys are like `linf` and `linf_male`."""
    xp, times = math_.xp, {0.0, *(sampling.time for sampling in samplings)}
    by_sex = []
    for male in (False, True)[:sexes]:
        parameters = _growth_of_sex(life, growth, male)
        keys = {time: age_length_key(life, male, parameters, time, math_) for time in times}
        weight = life.of_sex("weight_a", male) * life.bin_middles ** life.of_sex("weight_b", male)
        share = 0.0 if male else 1.0 if sexes == 2 else life.female_fraction
        eggs = share * by_length(life.maturity, life) * _eggs(life, weight)
        # Spawning comes before recruitment, so age 0 never takes part.
        mature = np.r_[0.0, by_age(life.maturity, life)[1:]]
        spawning = math_.average(keys[0.0], eggs) * mature
        selected = [
            xp.stack(
                [
                    math_.average(keys[time], by_length(curve, life) * per_fish)
                    * by_age(curve, life)
                    for curve, time in samplings
                ],
                axis=1,
            )
            for per_fish in (1.0, weight)
        ]
        by_sex.append((spawning, math_.average(keys[0.0], weight), *selected))
    return Schedules(*(xp.concatenate(parts, axis=-1) for parts in zip(*by_sex, strict=True)))


def _growth_of_sex(life: LifeHistory, growth: Mapping[str, Any], male: bool) -> list[Any]:
    """linf, k and t0 as columns. Males share the female draw of a value that is not their own."""
    ones = next(iter(growth.values()))[:, None] * 0 + 1 if growth else np.ones((1, 1))
    columns = []
    for name in GROWTH_PARAMETERS:
        own = male and (f"{name}_male" in growth or getattr(life.male, name, None) is not None)
        drawn = growth.get(f"{name}_male" if own else name)
        columns.append(ones * life.of_sex(name, male) if drawn is None else drawn[:, None])
    return columns


def age_length_key(
    life: LifeHistory, male: bool, growth: Sequence[Any], time: float, math_: Arithmetic = NUMPY
) -> Any:
    """The share of each age in each length bin at a time of year: (draw, age, bin)."""
    xp = math_.xp
    mean, sd = length_at_age(life, male, growth, time, xp)
    below = math_.normal_cdf((life.bin_edges[1:] - mean[:, :, None]) / sd[:, :, None])
    # The end bins hold the tails.
    return xp.concatenate(
        [below[:, :, :1], below[:, :, 1:] - below[:, :, :-1], 1 - below[:, :, -1:]], axis=2
    )


def length_at_age(
    life: LifeHistory, male: bool, growth: Sequence[Any], time: float, xp: Any = np
) -> tuple[Any, Any]:
    """The mean and sd of length at a time of year, each (draw, age)."""
    linf, k, t0 = growth
    ages = np.arange(life.max_age + 1.0) + time

    def on_curve(age: Any) -> Any:
        return linf * (1 - xp.exp(-k * (age - t0)))

    young_age = t0 if life.young_age is None else life.young_age
    young_length = on_curve(young_age)
    mean = on_curve(ages)
    if life.young_age is not None and life.young_age > 0:
        first_edge = life.bin_edges[0]
        line = first_edge + (young_length - first_edge) * ages / young_age
        mean = xp.where(ages < young_age, line, mean)
    shortfall = _plus_group_shortfall(life, k, xp)
    mean = xp.where(ages >= life.max_age, linf - (linf - mean) * shortfall, mean)

    old_age = min(life.old_age or math.inf, life.max_age)
    if life.spread_by == "age":
        progress = (ages - young_age) / (old_age - young_age) + 0 * mean
    else:
        old_length = linf if life.old_age is None else on_curve(life.old_age)
        progress = (mean - young_length) / (old_length - young_length)
    progress = xp.where(ages >= old_age, 1.0, xp.where(young_age > ages, 0.0, progress))
    young, old = life.spread(male)
    spread = young + (old - young) * progress
    sd = (spread * mean if life.spread_is == "cv" else spread) + life.added_length_sd
    return mean, xp.maximum(sd, 1e-9 * linf)


def _plus_group_shortfall(life: LifeHistory, k: Any, xp: Any) -> Any:
    """How far the plus group is from linf, relative to a fish of exactly the maximum age."""
    if life.plus_group_decay is None:
        return 1.0
    if isinstance(life.plus_group_decay, str):
        steps = np.arange(life.max_age + 1.0)
        return float(np.average(1 - steps / life.max_age, weights=np.exp(-0.2 * steps)))
    steps = np.arange(2.0 * life.max_age + 1)
    weights = np.exp(-life.plus_group_decay * steps)
    return (xp.exp(-k * steps) * (weights / weights.sum())).sum(axis=1, keepdims=True)


def _eggs(life: LifeHistory, weight: Floats) -> Floats:
    a, b = life.fecundity.a, life.fecundity.b
    size = life.bin_middles if life.fecundity.form.startswith("length") else weight
    if life.fecundity.form == "per-weight":
        return np.maximum(weight * (a + b * weight), 0.0)
    return np.maximum(a * size**b if life.fecundity.form.endswith("power") else a + b * size, 0.0)


def by_age(curve: Curve, life: LifeHistory) -> Floats:
    """The part of a curve that depends on age."""
    ages = np.arange(life.max_age + 1.0)
    values = np.ones(len(ages)) if curve.by_age is None else np.array(curve.by_age)
    if curve.a50 is not None and curve.a95 is not None:
        values = special.expit(_LN_19 * (ages - curve.a50) / (curve.a95 - curve.a50))
    oldest = math.inf if curve.max_age is None else curve.max_age
    return np.where((ages >= (curve.min_age or 0)) & (ages <= oldest), values, 0.0)


def by_length(curve: Curve, life: LifeHistory) -> Floats:
    """The part of a curve that depends on length, at the middle of each bin."""
    lengths = life.bin_middles
    values = np.ones(len(lengths)) if curve.by_length is None else np.array(curve.by_length)
    if curve.l50 is not None and curve.l95 is not None:
        values = special.expit(_LN_19 * (lengths - curve.l50) / (curve.l95 - curve.l50))
    if curve.double_normal is not None:
        values = _double_normal(curve.double_normal, curve.first_length or 0.0, life)
    low, high = curve.length_range or (0.0, math.inf)
    return np.where((lengths >= low) & (lengths <= high), values, 0.0)


def _double_normal(parameters: Sequence[float], first_length: float, life: LifeHistory) -> Floats:
    """Stock Synthesis's size selectivity pattern 24."""
    peak, plateau, log_rise, log_fall, first, last = parameters
    x, edges = life.bin_middles, life.bin_edges
    start = min(int(np.searchsorted(edges, first_length)), len(x) - 1)
    width = np.diff(edges)[len(edges) // 2 - 1]
    plateau_end = peak + width + (0.99 * x[-1] - peak - width) * special.expit(plateau)
    with np.errstate(all="ignore"):
        rising = np.exp(-((x - peak) ** 2) / np.exp(log_rise))
        falling = np.exp(-((x - plateau_end) ** 2) / np.exp(log_fall))
        if first > -999:
            rising = 1 - special.expit(-first) * (1 - rising) / (1 - rising[start])
        if last > -999:
            falling = 1 - special.expit(-last) * (1 - falling) / (1 - falling[-1])
    past_peak, past_plateau = (
        special.expit(20 * (x - join) / (1 + np.abs(x - join))) for join in (peak, plateau_end)
    )
    values = rising * (1 - past_peak) + past_peak * (1 - past_plateau + falling * past_plateau)
    values[:start] = values[start] * (x[:start] / x[start]) ** 2
    return np.asarray(values)
