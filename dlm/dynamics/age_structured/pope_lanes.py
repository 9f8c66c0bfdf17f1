"""`history.shoot_draws` for 16 draws at a time, under Pope's equation with shared schedules.

The search for R0 spends most of a fit here. Tests hold it to the general version.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.compiled import inline, kernel, step
from dlm.dynamics.age_structured.history import SHORTFALL_PENALTY, Draws, History
from dlm.dynamics.age_structured.schedules import Schedules
from dlm.dynamics.age_structured.year import Rules, beverton_holt
from dlm.dynamics.lanes import WIDTH, Lanes, any_above, larger, load, new_rows, spread, store
from dlm.dynamics.scale_solver import SLOPE, SWING, VALUE

_PRESSURE, _STEEPNESS, _RESULT = range(3)


class _Block(NamedTuple):
    """Each array has one column per lane."""

    numbers: Floats
    #: Σ F · selectivity of every fleet but the first, by cell.
    others: Floats
    #: Survival through half a year, by sex.
    half: Floats
    f: Floats
    catch_factor: Floats
    scalars: Floats


@kernel
def shoot_lanes(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    pressure: Floats,
    which: Ints,
    years: int,
    reference: int,
) -> Floats:
    """The scale solver's view of some draws."""
    shots = np.empty((3, len(which)))
    cells, sexes = len(history.initial_numbers), len(rules.sex_shares)
    block = _Block(
        new_rows(cells), new_rows(cells), new_rows(sexes), new_rows(history.catch.shape[1]),
        new_rows(years), new_rows(3),
    )  # fmt: skip
    for first in range(0, len(which), WIDTH):
        for lane in range(WIDTH):
            position = min(first + lane, len(which) - 1)  # spare lanes repeat the last draw
            draw = which[position]
            block.scalars[_PRESSURE, lane] = pressure[position]
            block.scalars[_STEEPNESS, lane] = draws.steepness[draw]
            for sex in range(sexes):
                block.half[sex, lane] = math.exp(-0.5 * draws.m[draw, sex])
            if first == 0 or len(draws.catch_factor) > 1:
                own = min(draw, len(draws.catch_factor) - 1)
                for now in range(years):
                    block.catch_factor[now, lane] = draws.catch_factor[own, now]
        _run(rules, history, schedules, years, reference, block)
        for lane in range(min(WIDTH, len(which) - first)):
            shots[VALUE, first + lane] = block.scalars[_RESULT, lane]
            shots[SLOPE, first + lane], shots[SWING, first + lane] = np.nan, 0.0
    return shots


@step
def _run(
    rules: Rules, history: History, schedules: Schedules, years: int, reference: int, block: _Block
) -> None:
    pressure, steepness = load(block.scalars, _PRESSURE), load(block.scalars, _STEEPNESS)
    selected, fleets = schedules.selected[0], len(block.f)
    unfished = spread(0.0)
    for fished in range(2):
        for fleet in range(fleets):
            store(block.f, fleet, spread(history.initial_f[fleet] * fished))
        _add_other_fleets(selected, history.gears[0], block)
        _equilibrium(rules, selected[history.gears[0, 0]], block)
        if not fished:
            unfished = _weighted_sum(block.numbers, schedules.spawning[0], 0, rules.ages)
    for cell in range(len(block.numbers)):
        store(block.numbers, cell, load(block.numbers, cell) * history.initial_numbers[cell])

    baseline, spawning, shortfall = unfished, unfished, spread(0.0)
    for now in range(years + 1):
        spawning = _weighted_sum(block.numbers, schedules.spawning[0], 0, rules.ages)
        if now == reference:
            baseline = spawning
        if now == years:
            break
        relative = (spawning + rules.spawning_offset * pressure) / unfished
        recruits = beverton_holt(relative, steepness) * history.recruitment[now]
        for sex in range(len(rules.sex_shares)):
            store(block.numbers, sex * rules.ages, recruits * rules.sex_shares[sex])

        gears, total = history.gears[now], spread(0.0)
        for fleet in range(fleets):
            f = spread(0.0)
            if history.catch[now, fleet] > 0.0:
                table = (
                    schedules.selected if history.in_numbers[fleet] else schedules.selected_weight
                )
                catch = history.catch[now, fleet] * load(block.catch_factor, now) * pressure
                f = catch / (_available(rules, table[0, gears[fleet]], block) + 1e-200)
            store(block.f, fleet, f)
            total = total + f
        _add_other_fleets(selected, gears, block)
        if any_above(total, rules.max_f):
            shortfall = shortfall + _cap_fishing(rules, selected[gears[0]], block)
        _grow_older(rules, selected[gears[0]], block)
    store(block.scalars, _RESULT, spawning / baseline - SHORTFALL_PENALTY * shortfall)


@inline
def _weighted_sum(numbers: Floats, weights: Floats, first: int, count: int) -> Lanes:
    """Two partial sums let the processor overlap their additions."""
    own, even, odd = weights[first:], spread(0.0), spread(0.0)
    for pair in range(count // 2):
        even = even + load(numbers, first + 2 * pair) * own[np.uintp(2 * pair)]
        odd = odd + load(numbers, first + 2 * pair + 1) * own[np.uintp(2 * pair + 1)]
    if count % 2:
        even = even + load(numbers, first + count - 1) * own[count - 1]
    return even + odd


@inline
def _available(rules: Rules, per_fish: Floats, block: _Block) -> Lanes:
    """What a gear selects at mid-year."""
    total = spread(0.0)
    for sex in range(len(rules.sex_shares)):
        own = _weighted_sum(block.numbers, per_fish, sex * rules.ages, rules.ages)
        total = total + own * load(block.half, sex)
    return total


@inline
def _add_other_fleets(selected: Floats, gears: Ints, block: _Block) -> None:
    for fleet in range(1, len(block.f)):
        f, selectivity = load(block.f, fleet), selected[gears[fleet]]
        for cell in range(len(block.others)):
            earlier = load(block.others, cell) if fleet > 1 else spread(0.0)
            store(block.others, cell, earlier + f * selectivity[cell])


@inline
def _fishing(selectivity: Floats, block: _Block, cell: int) -> Lanes:
    return load(block.others, cell) + load(block.f, 0) * selectivity[cell]


@inline
def _cap_fishing(rules: Rules, selectivity: Floats, block: _Block) -> Lanes:
    """Scale F so that no fleet or cell exceeds `max_f`, and return the share that is cut."""
    highest = spread(rules.max_f)
    for fleet in range(len(block.f)):
        highest = larger(load(block.f, fleet), highest)
    if len(block.f) > 1:
        for cell in range(len(block.others)):
            highest = larger(_fishing(selectivity, block, cell), highest)
    kept = rules.max_f / highest
    store(block.f, 0, load(block.f, 0) * kept)
    if len(block.f) > 1:
        for cell in range(len(block.others)):
            store(block.others, cell, load(block.others, cell) * kept)
    return 1.0 - kept


@inline
def _grow_older(rules: Rules, selectivity: Floats, block: _Block) -> None:
    """Next year's numbers, in place and before recruitment."""
    numbers, several = block.numbers, len(block.f) > 1
    for sex in range(len(rules.sex_shares)):
        natural = load(block.half, sex) * load(block.half, sex)
        lost, first = natural * load(block.f, 0), sex * rules.ages
        own, younger, moved = selectivity[first:], spread(0.0), spread(0.0)
        for age in range(rules.ages):
            survival = natural - lost * own[age]
            if several:
                survival = survival - natural * load(block.others, first + age)
            moved, younger = younger, load(numbers, first + age) * survival
            store(numbers, first + age, moved)
        store(numbers, first + rules.ages - 1, moved + younger)


@inline
def _equilibrium(rules: Rules, selectivity: Floats, block: _Block) -> None:
    """Numbers per recruit under the block's F."""
    for sex in range(len(rules.sex_shares)):
        natural, alive = (
            load(block.half, sex) * load(block.half, sex),
            spread(rules.sex_shares[sex]),
        )
        survival, last = natural, (sex + 1) * rules.ages - 1
        for cell in range(sex * rules.ages, last + 1):
            store(block.numbers, cell, alive)
            survival = natural * (1.0 - _fishing(selectivity, block, cell))
            alive = alive * survival
        store(block.numbers, last, load(block.numbers, last) / (1.0 - survival))
