"""Length at age, and the age-length keys that everything by length is averaged over."""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import inline, step
from dlm.stock.life_history import LifeHistory

#: The columns of a draw's growth, which has a row for each sex. The last may be NaN.
GROWTH_PARAMETERS = ("linf", "k", "t0", "young_length")
#: A normal distribution is taken to end this many standard deviations from its mean.
REACH = 8.3
_OLD_RULE = -1.0


class Growth(NamedTuple):
    """What is the same for every draw. `LifeHistory` documents it; NaN stands for its None."""

    edges: Floats
    max_age: int
    #: The times of year that have a key. The first is 0.
    times: Floats
    young_age: float
    old_age: float
    #: (sex, young or old).
    spread: Floats
    spread_by_age: bool
    spread_is_cv: bool
    added_sd: float
    plus_group_decay: float
    settlement: float


def growth_of(life: LifeHistory, sexes: int, times: Sequence[float]) -> Growth:
    decay = _OLD_RULE if isinstance(life.plus_group_decay, str) else life.plus_group_decay
    young, old, decay = (
        math.nan if value is None else float(value)
        for value in (life.young_age, life.old_age, decay)
    )
    spread = np.array([life._spread(male) for male in (False, True)[:sexes]], dtype=float)
    return Growth(
        life.bin_edges.copy(), life.max_age, np.array(times, dtype=float), young, old, spread,
        life.spread_by == "age", life.spread_is == "cv", float(life.added_length_sd), decay,
        float(life.settlement),
    )  # fmt: skip


def stated_growth(life: LifeHistory, sexes: int) -> Floats:
    """The life history's own values: (sex, parameter)."""
    names, males = GROWTH_PARAMETERS[:-1], (False, True)[:sexes]
    return np.array([[*(life._of_sex(name, male) for name in names), np.nan] for male in males])


def growth_names(life: LifeHistory, sexes: int, drawn: Container[str]) -> list[list[str | None]]:
    """The drawn value, if any, that replaces each stated one.

    Males share the female draw of a value that is not their own.
    """
    names = [list(GROWTH_PARAMETERS)]
    if sexes == 2:
        own = [
            f"{name}_male" in drawn or getattr(life.male, name, None) is not None
            for name in GROWTH_PARAMETERS
        ]
        own[-1] |= own[-2]
        names.append([name + "_male" * is_own for name, is_own in zip(names[0], own, strict=True)])
    return [[name if name in drawn else None for name in row] for row in names]


@step
def fill_lengths(growth: Growth, sex: int, values: Floats, time: float, lengths: Floats) -> None:
    """The mean and the sd of length, (2, age), from one sex's parameters."""
    linf, k, t0 = values[0], values[1], values[2]
    if not math.isnan(values[3]):
        t0 = growth.young_age + math.log(1 - values[3] / linf) / k
    young_age = t0 if math.isnan(growth.young_age) else growth.young_age
    young_length = linf * (1 - math.exp(-k * (young_age - t0)))
    old_age, old_length = float(growth.max_age), linf
    if not math.isnan(growth.old_age):
        old_age = min(growth.old_age, old_age)
        old_length = linf * (1 - math.exp(-k * (growth.old_age - t0)))
    time -= growth.settlement
    remaining, slowing = math.exp(-k * (time - t0)), math.exp(-k)
    for whole in range(growth.max_age + 1):
        age, mean = whole + time, linf * (1 - remaining)
        remaining *= slowing
        if age < 0:
            age, mean = 0.0, linf * (1 - math.exp(k * t0))
        if age < growth.young_age:
            mean = growth.edges[0] + (young_length - growth.edges[0]) * age / young_age
        if whole == growth.max_age:
            mean = linf - (linf - mean) * _plus_group_shortfall(growth, k)
        if age >= old_age or age < young_age:
            progress = 1.0 if age >= old_age else 0.0
        elif growth.spread_by_age:
            progress = (age - young_age) / (old_age - young_age)
        else:
            progress = (mean - young_length) / (old_length - young_length)
        spread = growth.spread[sex, 0] + (growth.spread[sex, 1] - growth.spread[sex, 0]) * progress
        sd = (spread * mean if growth.spread_is_cv else spread) + growth.added_sd
        lengths[0, whole], lengths[1, whole] = mean, max(sd, 1e-9 * linf)


@inline
def _plus_group_shortfall(growth: Growth, k: float) -> float:
    """How far the plus group is from linf, relative to a fish of exactly the maximum age."""
    if math.isnan(growth.plus_group_decay):
        return 1.0
    is_old_rule = growth.plus_group_decay == _OLD_RULE
    survival, slowing = math.exp(-0.2 if is_old_rule else -growth.plus_group_decay), math.exp(-k)
    fish, remaining, all_fish, total = 1.0, 1.0, 0.0, 0.0
    for years in range((1 if is_old_rule else 2) * growth.max_age + 1):
        total += fish * (1 - years / growth.max_age if is_old_rule else remaining)
        all_fish += fish
        fish, remaining = fish * survival, remaining * slowing
    return total / all_fish


@step
def fill_keys(growth: Growth, values: Floats, lengths: Floats, keys: Floats) -> None:
    """The share of each age in each length bin: (sex, time, age, bin). End bins hold the tails."""
    bins = len(growth.edges)
    for sex in range(len(values)):
        for time in range(len(growth.times)):
            fill_lengths(growth, sex, values[sex], growth.times[time], lengths)
            for age in range(growth.max_age + 1):
                key, below = keys[sex, time, age], 0.0
                for upper in range(1, bins):
                    score = (growth.edges[upper] - lengths[0, age]) / lengths[1, age]
                    if abs(score) > REACH:
                        total = 1.0 if score > 0 else 0.0
                    else:
                        total = 0.5 * math.erfc(-score * math.sqrt(0.5))
                    key[upper - 1], below = total - below, total
                key[bins - 1] = 1.0 - below
