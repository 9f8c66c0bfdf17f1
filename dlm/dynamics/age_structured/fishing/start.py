"""The first year of a stock that was already fished.

It is the equilibrium, on the stock-recruit curve, under the constant instantaneous rate F that
gives the starting depletion. Any deviations of its cohorts then change the age structure, and all
ages are rescaled so that the depletion stays as stated.
"""

import math

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.vector_math import dot, dot3

#: Rows of the room, each by cell. Numbers are per recruit.
_SELECTED, _NATURAL, _SURVIVAL, _UNFISHED, _FISHED, _GIVEN, _BAR, _MORTALITY_BAR = range(8)
ROWS = 8
_HIGHEST_F = 50.0


@inline
def _spr_at(depletion: float, steepness: float) -> float:
    return (depletion * (5 * steepness - 1) + 1 - steepness) / (4 * steepness)


@step
def fish_down(
    rules: Rules,
    schedules: Schedules,
    own: int,
    gears: Ints,
    shares: Floats,
    m: Floats,
    steepness: float,
    depletion: float,
    room: Floats,
    multipliers: Floats,
) -> float:
    """Scale each cell's multiplier on unfished numbers, and return F. Both are NaN if no F does."""
    spawning, cells = schedules.spawning[own], len(multipliers)
    for cell in range(cells):
        room[_NATURAL, cell], room[_SELECTED, cell] = math.exp(-m[cell // rules.ages]), 0.0
        room[_GIVEN, cell] = multipliers[cell]
        for fleet in range(len(shares)):
            room[_SELECTED, cell] += shares[fleet] * schedules.selected[own, gears[fleet], cell]
    year.equilibrium(room[_NATURAL], rules, room[_UNFISHED])
    unfished, f, miss = dot(room[_UNFISHED], spawning), 0.0, 1.0
    # ln SPR is convex in F, so Newton's method rises steadily to the root.
    while abs(miss) > 1e-11 and f < _HIGHEST_F:
        for cell in range(cells):
            room[_SURVIVAL, cell] = room[_NATURAL, cell] * math.exp(-f * room[_SELECTED, cell])
        year.equilibrium(room[_SURVIVAL], rules, room[_FISHED])
        miss = math.log(dot(room[_FISHED], spawning) / unfished / _spr_at(depletion, steepness))
        f -= miss / _log_spr_slope(rules, spawning, room)
    f = f if f < _HIGHEST_F else np.nan
    scale = depletion * unfished / dot3(room[_FISHED], room[_GIVEN], spawning) + 0 * f
    for cell in range(cells):
        multipliers[cell] *= scale * room[_FISHED, cell] / room[_UNFISHED, cell]
    return f


@step
def _log_spr_slope(rules: Rules, spawning: Floats, room: Floats) -> float:
    for cell in range(len(spawning)):
        room[_BAR, cell] = room[_FISHED, cell] * spawning[cell]
    return _by_mortality(rules, room[_SURVIVAL], room) / dot(room[_FISHED], spawning)


@step
def _by_mortality(rules: Rules, survival: Floats, room: Floats) -> float:
    """From derivatives by log numbers to those by each cell's mortality. Returns that by F."""
    for sex in range(len(rules.sex_shares)):
        oldest = (sex + 1) * rules.ages - 1
        older = room[_BAR, oldest]
        room[_MORTALITY_BAR, oldest] = -older * survival[oldest] / (1 - survival[oldest])
        for cell in range(oldest - 1, sex * rules.ages - 1, -1):
            room[_MORTALITY_BAR, cell] = -older
            older += room[_BAR, cell]
    return dot(room[_MORTALITY_BAR], room[_SELECTED])


@step
def pull_back(
    rules: Rules,
    schedules: Schedules,
    gears: Ints,
    shares: Floats,
    steepness: float,
    depletion: float,
    f: float,
    room: Floats,
    log_bar: Floats,
    m_bar: Floats,
    schedules_bar: Schedules,
) -> tuple[float, float]:
    """The reverse of `fish_down`, for the first draw. Returns derivatives by its last two numbers.

    `log_bar` goes from the derivatives by the log multipliers to those by the ones given.
    """
    spawning, fished, unfished = schedules.spawning[0], room[_FISHED], room[_UNFISHED]
    total, slope = log_bar.sum(), _log_spr_slope(rules, spawning, room)
    at_f, at_zero = dot(fished, spawning), dot(unfished, spawning)
    as_given = dot3(fished, room[_GIVEN], spawning)
    for cell in range(len(spawning)):
        share = fished[cell] * room[_GIVEN, cell] / as_given
        room[_BAR, cell] = log_bar[cell] - total * share * spawning[cell]
    by_log_spr = _by_mortality(rules, room[_SURVIVAL], room) / slope

    for cell in range(len(spawning)):
        room[_BAR, cell] -= by_log_spr * fished[cell] * spawning[cell] / at_f
    _by_mortality(rules, room[_SURVIVAL], room)
    for cell in range(len(spawning)):
        m_bar[cell] += room[_MORTALITY_BAR, cell]
        for fleet in range(len(shares)):
            by_selected = f * shares[fleet] * room[_MORTALITY_BAR, cell]
            schedules_bar.selected[0, gears[fleet], cell] += by_selected
        through_zero = (total + by_log_spr) * unfished[cell] / at_zero
        through_given = total * fished[cell] * room[_GIVEN, cell] / as_given
        through_f = by_log_spr * fished[cell] / at_f
        schedules_bar.spawning[0, cell] += through_zero - through_given - through_f
        room[_BAR, cell] = through_zero * spawning[cell] - log_bar[cell]
        log_bar[cell] -= through_given * spawning[cell]
    _by_mortality(rules, room[_NATURAL], room)
    for cell in range(len(spawning)):
        m_bar[cell] += room[_MORTALITY_BAR, cell]
    by_spr = by_log_spr / (4 * steepness * _spr_at(depletion, steepness))
    return by_spr * (depletion - 1) / steepness, by_spr * (5 * steepness - 1) + total / depletion


@kernel
def fish_down_draws(
    rules: Rules,
    schedules: Schedules,
    gears: Ints,
    shares: Floats,
    m: Floats,
    steepness: Floats,
    depletion: Floats,
    multipliers: Floats,
) -> None:
    """`fish_down` for each row of `m` and `multipliers`."""
    room = np.empty((ROWS, multipliers.shape[1]))
    for draw in range(len(m)):
        own = min(draw, len(schedules.spawning) - 1)
        fish_down(
            rules, schedules, own, gears, shares, m[draw], steepness[draw], depletion[draw], room,
            multipliers[draw],
        )  # fmt: skip
