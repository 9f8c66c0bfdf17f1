"""Stepping every draw forward under a catch that is the same for all."""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.compiled import kernel
from dlm.dynamics.age_structured import per_recruit, year
from dlm.dynamics.age_structured.per_recruit import SELECTED, SELECTED_WEIGHT
from dlm.dynamics.age_structured.recruitment import beverton_holt
from dlm.dynamics.age_structured.schedules import Schedules
from dlm.dynamics.age_structured.year import Rules
from dlm.dynamics.vector_math import dot3


class Populations(NamedTuple):
    """What stays the same through a forecast, by draw."""

    #: (draw, sex).
    m: Floats
    steepness: Floats
    r0: Floats
    #: Unfished spawning output, relative to R0.
    unfished: Floats
    #: Each fleet's share of F, (draw, fleet).
    shares: Floats
    #: The row of the schedules that each fleet uses.
    gears: Ints


@kernel
def catch_at(
    rules: Rules, schedules: Schedules, stocks: Populations, numbers: Floats, f: Floats
) -> Floats:
    """The weight that each draw yields in one year at its total fishing rate `f`."""
    size, cells = numbers.shape
    caught, fishery, work = np.empty(size), np.empty((3, cells)), year.new_work(cells, 1)
    for draw in range(size):
        own = min(draw, len(schedules.spawning) - 1)
        year.set_natural_mortality(work, rules, stocks.m[draw])
        per_recruit.combine_fleets(schedules, own, stocks.gears, stocks.shares[draw], fishery)
        per_recruit.fish_combined(work, rules, fishery, f[draw])
        available = dot3(numbers[draw], work.exposure, fishery[SELECTED_WEIGHT])
        caught[draw] = stocks.r0[draw] * f[draw] * available
    return caught


@kernel
def advance(
    rules: Rules,
    schedules: Schedules,
    stocks: Populations,
    numbers: Floats,
    catch: Floats,
    by_fleet: bool,
    recruitment: float,
) -> tuple[Floats, Floats]:
    """Next year's numbers and depletion. A draw that cannot supply the catch is zero from then on.

    `catch` is a weight for each fleet or, without `by_fleet`, one total that they share by F.
    `recruitment` multiplies next year's recruits.
    """
    size, cells = numbers.shape
    following, depletion = np.zeros((size, cells)), np.zeros(size)
    work, fishery = year.new_work(cells, len(catch)), np.empty((3, cells))
    f, relative_catch = np.empty(len(catch)), np.empty(len(catch))
    in_numbers, only_gear = np.zeros(len(catch), dtype=np.bool_), np.zeros(1, dtype=np.int64)
    combined = Schedules(
        schedules.spawning,
        schedules.weight,
        fishery[SELECTED].reshape((1, 1, cells)),
        fishery[SELECTED_WEIGHT].reshape((1, 1, cells)),
    )
    for draw in range(size):
        own = min(draw, len(schedules.spawning) - 1)
        year.set_natural_mortality(work, rules, stocks.m[draw])
        per_recruit.combine_fleets(schedules, own, stocks.gears, stocks.shares[draw], fishery)
        for fleet in range(len(catch)):
            relative_catch[fleet] = catch[fleet] / stocks.r0[draw]
        source, row, gears = (
            (schedules, own, stocks.gears) if by_fleet else (combined, 0, only_gear)
        )
        shortfall = year.take_catch(
            work, rules, source, row, gears, in_numbers, numbers[draw], relative_catch, f
        )
        if shortfall > 1e-9 or numbers[draw, 0] == 0.0:
            continue
        year.grow_older(numbers[draw], work.survival, rules, following[draw])
        spawning = year.spawning_output(following[draw], rules, schedules, own)
        depletion[draw] = spawning / stocks.unfished[draw]
        offset = rules.spawning_offset / (stocks.r0[draw] * stocks.unfished[draw])
        expected = beverton_holt(depletion[draw] + offset, stocks.steepness[draw])
        year.recruit(following[draw], rules, expected * recruitment)
    return following, depletion
