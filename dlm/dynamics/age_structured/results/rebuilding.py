"""Long projections with random recruitment, until each stock first reaches its target."""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import kernel
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.equilibrium.per_recruit import SELECTED_WEIGHT
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results import forecast
from dlm.dynamics.age_structured.results.forecast import Populations
from dlm.dynamics.vector_math import dot3

#: What a recruitment factor multiplies: the curve, R0, or R0 times depletion.
CURVE, RECRUITS, PER_SPAWNER = range(3)
#: How a year is fished: at each draw's F, to the total in the first column, or by fleet.
AT_F, TOTAL, BY_FLEET = range(3)


class Futures(NamedTuple):
    """The random part of each simulation."""

    #: The draw that each follows.
    draws: Ints
    #: (year, simulation).
    factors: Floats
    recruitment: int


class Harvest(NamedTuple):
    """How every simulation is fished."""

    #: By draw.
    f: Floats
    #: By year.
    kinds: Ints
    #: (year, fleet).
    catch: Floats


@kernel
def project(
    rules: Rules,
    schedules: Schedules,
    stocks: Populations,
    start: Floats,
    target: Floats,
    futures: Futures,
    harvest: Harvest,
    paths: Floats,
) -> Floats:
    """The first row at whose start each simulation is at its target depletion, or infinity.

    `paths` is empty, or is filled with depletion and catch: (2, year, simulation). A stock that
    cannot supply a catch is zero from then on.
    """
    first, room = np.full(len(futures.draws), np.inf), forecast.new_room(schedules, stocks)
    work, both = room.work, np.empty((2, start.shape[1]))
    for run, draw in enumerate(futures.draws):
        own, is_set = forecast.load(room, rules, schedules, stocks, draw), False
        for cell in range(start.shape[1]):
            both[0, cell] = start[draw, cell]
        for row in range(len(harvest.kinds)):
            numbers = both[row % 2]
            depletion = year.spawning_output(numbers, rules, schedules, own) / stocks.unfished[draw]
            if depletion >= target[draw] and row < first[run]:
                first[run] = row
                if not paths.size:
                    break
            expected = 1.0 if futures.recruitment == RECRUITS else depletion
            if futures.recruitment == CURVE:
                expected = forecast.expected_recruits(rules, stocks, draw, depletion)
            year.recruit(numbers, rules, expected * futures.factors[row, run])
            kind, caught, taken = harvest.kinds[row], harvest.catch[row].sum(), True
            if kind != AT_F:
                taken = forecast.take(
                    room, rules, schedules, stocks, draw, numbers, harvest.catch[row],
                    kind == BY_FLEET,
                )  # fmt: skip
            elif not is_set:
                per_recruit.fish_combined(work, rules, room.fishery, harvest.f[draw])
            is_set = kind == AT_F
            if paths.size:
                if kind == AT_F:
                    available = dot3(numbers, work.exposure, room.fishery[SELECTED_WEIGHT])
                    caught = stocks.r0[draw] * harvest.f[draw] * available
                paths[0, row, run], paths[1, row, run] = depletion, caught if taken else 0.0
            if not taken:
                break
            year.grow_older(numbers, work.survival, rules, both[1 - row % 2])
    return first
