"""One population, a year at a time, for callers that decide in Python what each year brings."""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.computing.compiled import kernel
from dlm.dynamics.age_structured.biology import recruitment
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results import outcomes


class Conditions(NamedTuple):
    """The biology and the fishery of one year."""

    rules: Rules
    #: Of one draw.
    schedules: Schedules
    #: By sex.
    m: Floats
    #: The row of the schedules that each fleet uses.
    gears: Ints


@kernel
def recruits(depletion: float, curve: StockRecruit) -> float:
    """Expected recruitment relative to R0."""
    return recruitment.expected_recruits(depletion, curve)


@kernel
def rates_for(conditions: Conditions, numbers: Floats, catch: Floats, in_numbers: Bools) -> Floats:
    """Each fleet's F for its catch, up to `max_f`; then the share that could not be taken."""
    rules, schedules, m, gears = conditions
    work, f = year.new_work(len(numbers), len(gears)), np.zeros(len(gears) + 1)
    year.set_natural_mortality(work, rules, m)
    f[-1] = year.take_catch(work, rules, schedules, 0, gears, in_numbers, numbers, catch, f[:-1])
    return f


@kernel
def fish(conditions: Conditions, numbers: Floats, f: Floats) -> Floats:
    """Three rows by cell: survival, exposure, and next year's numbers before recruitment."""
    rules, schedules, m, gears = conditions
    work, found = year.new_work(len(numbers), len(gears)), np.zeros((3, len(numbers)))
    year.set_natural_mortality(work, rules, m)
    year.fish_at(work, rules, schedules.selected[0], gears, f)
    for cell in range(len(numbers)):
        found[0, cell], found[1, cell] = work.survival[cell], work.exposure[cell]
    year.grow_older(numbers, work.survival, rules, found[2])
    return found


@kernel
def numbers_per_recruit(conditions: Conditions, f: Floats) -> Floats:
    """The equilibrium under each fleet's constant F."""
    rules, schedules, m, gears = conditions
    work = year.new_work(schedules.spawning.shape[1], len(gears))
    year.set_natural_mortality(work, rules, m)
    year.fish_at(work, rules, schedules.selected[0], gears, f)
    year.equilibrium(work.survival, rules, work.scratch)
    return work.scratch


@kernel
def reference_points(
    conditions: Conditions, shares: Floats, curve: StockRecruit, unfished: float, spr: float
) -> Floats:
    """The rates, yields and depletions among `outcomes.SCALARS`, with yields relative to R0.

    `unfished` is spawning output per recruit, and `spr` is NaN for an OFL at FMSY.
    """
    rules, schedules, m, gears = conditions
    cells = schedules.spawning.shape[1]
    work, fishery = year.new_work(cells, 1), np.empty((3, cells))
    scalars = np.full(len(outcomes.SCALARS), np.nan)
    year.set_natural_mortality(work, rules, m)
    per_recruit.combine_fleets(schedules, 0, gears, shares, fishery)
    outcomes.reference_points(rules, spr, fishery, unfished, curve, work, scalars)
    return scalars
