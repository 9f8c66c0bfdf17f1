"""`history.run` for 16 draws at a time, under Pope's equation with shared schedules.

A fit spends most of its time here. Tests hold it to the general version.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.recruitment import beverton_holt
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing.history import (
    SHORTFALL_PENALTY,
    Draws,
    History,
    Path,
    multipliers_of,
)
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.lanes import (
    WIDTH,
    Lanes,
    any_above,
    larger,
    load,
    new_rows,
    spread,
    store,
    weighted_sum,
)
from dlm.dynamics.scale_solver import SLOPE, SWING, VALUE

#: _FIRST_F is the total F of the fleets that use the first one's gear.
_PRESSURE, _STEEPNESS, _UNFISHED, _FIRST_F = range(4)


class Block(NamedTuple):
    """Room for one run. Each array of floats has one column per lane."""

    numbers: Floats
    #: Σ F · selectivity of the fleets with another gear than the first, by cell.
    others: Floats
    #: Survival through half a year, by sex.
    half: Floats
    f: Floats
    catch_factor: Floats
    recruitment: Floats
    initial_numbers: Floats
    scalars: Floats
    #: The rest is a record by year, as in `Path`.
    spawning: Floats
    shortfall: Floats
    past_f: Floats
    past_numbers: Floats
    #: The row of `past_numbers` at which each year's cells start, or −1 if they are not kept.
    kept_at: Ints


def suits(rules: Rules, schedules: Schedules) -> bool:
    """Whether these kernels can run a model."""
    return not rules.baranov and len(schedules.spawning) == 1


@kernel
def new_block(history: History, kept: Bools) -> Block:
    """`kept` marks the years, with the one after the last catch, whose numbers are recorded."""
    (years, fleets), cells = history.catch.shape, len(history.initial_numbers)
    kept_at, rows = np.empty(years + 1, dtype=np.int64), 0
    for now in range(years + 1):
        kept_at[now] = rows if kept[now] else -1
        rows += cells * kept[now]
    block = Block(
        new_rows(cells), new_rows(cells), new_rows(2), new_rows(fleets), new_rows(years),
        new_rows(years + 1), new_rows(cells), new_rows(4), new_rows(years + 1), new_rows(years),
        new_rows(years * fleets), new_rows(rows), kept_at,
    )  # fmt: skip
    for lane in range(WIDTH):
        _set_multipliers(block, lane, history.recruitment, history.initial_numbers)
    return block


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
    block = new_block(history, np.zeros(len(history.catch) + 1, dtype=np.bool_))
    for first in range(0, len(which), WIDTH):
        count = min(WIDTH, len(which) - first)
        for lane in range(count):
            set_lane(block, lane, history, draws, which[first + lane], pressure[first + lane])
        run_lanes(rules, history, schedules, years, block)
        baseline = block.scalars[_UNFISHED] if reference < 0 else block.spawning[reference]
        for lane in range(count):
            value = block.spawning[years, lane] / baseline[lane]
            for now in range(years):
                value -= SHORTFALL_PENALTY * block.shortfall[now, lane]
            shots[VALUE, first + lane] = value
            shots[SLOPE, first + lane], shots[SWING, first + lane] = np.nan, 0.0
    return shots


@inline
def set_lane(
    block: Block, lane: int, history: History, draws: Draws, draw: int, pressure: float
) -> None:
    """Lanes never affect each other, so one that is not set may hold anything."""
    block.scalars[_PRESSURE, lane] = pressure
    block.scalars[_STEEPNESS, lane] = draws.steepness[draw]
    for sex in range(2):
        block.half[sex, lane] = math.exp(-0.5 * draws.m[draw, sex])
    factors = draws.catch_factor[min(draw, len(draws.catch_factor) - 1)]
    for now in range(len(block.catch_factor)):
        block.catch_factor[now, lane] = factors[now]
    if len(draws.recruitment) or len(draws.initial_numbers):
        recruitment, initial = multipliers_of(history, draws, draw)
        _set_multipliers(block, lane, recruitment, initial)


@inline
def _set_multipliers(block: Block, lane: int, recruitment: Floats, initial: Floats) -> None:
    for now in range(len(block.recruitment)):
        block.recruitment[now, lane] = recruitment[now]
    for cell in range(len(initial)):
        block.initial_numbers[cell, lane] = initial[cell]


@step
def copy_lane(block: Block, lane: int, wanted: Bools, path: Path) -> float:
    """Write a lane's record to `path`, and return its unfished spawning output.

    Numbers are copied for the `wanted` years, which the block must have kept.
    """
    years, fleets = path.f.shape
    for now in range(years + 1):
        path.spawning[now] = block.spawning[now, lane]
        if wanted[now]:
            source, copy = block.past_numbers[block.kept_at[now] :], path.numbers[now]
            for cell in range(len(copy)):
                copy[cell] = source[cell, lane]
    for now in range(years):
        path.shortfall[now] = block.shortfall[now, lane]
        for fleet in range(fleets):
            path.f[now, fleet] = block.past_f[now * fleets + fleet, lane]
    return float(block.scalars[_UNFISHED, lane])


@step
def run_lanes(
    rules: Rules, history: History, schedules: Schedules, years: int, block: Block
) -> None:
    """Take `years` of catch from every lane."""
    pressure, steepness = load(block.scalars, _PRESSURE), load(block.scalars, _STEEPNESS)
    selected, fleets, cells = schedules.selected[0], len(block.f), len(block.numbers)
    unfished = _first_year(rules, history, schedules, block)
    store(block.scalars, _UNFISHED, unfished)
    for now in range(years + 1):
        spawning = weighted_sum(block.numbers, schedules.spawning[0], 0, rules.ages)
        store(block.spawning, now, spawning)
        relative = (spawning + rules.spawning_offset * pressure) / unfished
        recruits = beverton_holt(relative, steepness) * load(block.recruitment, now)
        for sex in range(len(rules.sex_shares)):
            store(block.numbers, sex * rules.ages, recruits * rules.sex_shares[sex])
        kept_at = block.kept_at[now]
        if kept_at >= 0:
            for cell in range(cells):
                store(block.past_numbers, kept_at + cell, load(block.numbers, cell))
        if now == years:
            break

        gears, total, taken = history.gears[now], spread(0.0), spread(1.0)
        scale, per_catch = load(block.catch_factor, now) * pressure, spread(0.0)
        last_gear, last_counted = -1, False
        for fleet in range(fleets):
            f, gear, counted = spread(0.0), gears[fleet], history.in_numbers[fleet]
            if history.catch[now, fleet] > 0.0:
                if gear != last_gear or counted != last_counted:
                    per_fish = schedules.selected if counted else schedules.selected_weight
                    per_catch = scale / (_available(rules, per_fish[0, gear], block) + 1e-200)
                    last_gear, last_counted = gear, counted
                f = history.catch[now, fleet] * per_catch
            store(block.f, fleet, f)
            total = total + f
        several = _add_up_fleets(selected, gears, block)
        if any_above(total, rules.max_f):
            taken = _cap_fishing(rules, selected[gears[0]], several, block)
        store(block.shortfall, now, 1.0 - taken)
        for fleet in range(fleets):
            store(block.past_f, now * fleets + fleet, load(block.f, fleet))
        _grow_older(rules, selected[gears[0]], several, block)


@inline
def _first_year(rules: Rules, history: History, schedules: Schedules, block: Block) -> Lanes:
    """Set the first year's numbers, and return unfished spawning output."""
    selected, unfished = schedules.selected[0], spread(0.0)
    for fished in range(2):
        for fleet in range(len(block.f)):
            store(block.f, fleet, spread(history.initial_f[fleet] * fished))
        several = _add_up_fleets(selected, history.gears[0], block)
        _equilibrium(rules, selected[history.gears[0, 0]], several, block)
        if not fished:
            unfished = weighted_sum(block.numbers, schedules.spawning[0], 0, rules.ages)
    for cell in range(len(block.numbers)):
        store(block.numbers, cell, load(block.numbers, cell) * load(block.initial_numbers, cell))
    return unfished


@inline
def _available(rules: Rules, per_fish: Floats, block: Block) -> Lanes:
    """What a gear selects at mid-year."""
    total = spread(0.0)
    for sex in range(len(rules.sex_shares)):
        own = weighted_sum(block.numbers, per_fish, sex * rules.ages, rules.ages)
        total = total + own * load(block.half, sex)
    return total


@inline
def _add_up_fleets(selected: Floats, gears: Ints, block: Block) -> bool:
    """Returns whether there are several gears. If not, `block.others` is left as it was."""
    first, several = load(block.f, 0), False
    for fleet in range(1, len(block.f)):
        f, selectivity = load(block.f, fleet), selected[gears[fleet]]
        if gears[fleet] == gears[0]:
            first = first + f
            continue
        for cell in range(len(block.others)):
            earlier = load(block.others, cell) if several else spread(0.0)
            store(block.others, cell, earlier + f * selectivity[cell])
        several = True
    store(block.scalars, _FIRST_F, first)
    return several


@inline
def _fishing(selectivity: Floats, several: bool, block: Block, cell: int) -> Lanes:
    first = load(block.scalars, _FIRST_F) * selectivity[cell]
    return load(block.others, cell) + first if several else first


@inline
def _cap_fishing(rules: Rules, selectivity: Floats, several: bool, block: Block) -> Lanes:
    """Scale F so that no fleet or cell exceeds `max_f`, and return the share that is kept."""
    highest = spread(rules.max_f)
    for fleet in range(len(block.f)):
        highest = larger(load(block.f, fleet), highest)
    if len(block.f) > 1:
        for cell in range(len(block.others)):
            highest = larger(_fishing(selectivity, several, block, cell), highest)
    kept = rules.max_f / highest
    store(block.scalars, _FIRST_F, load(block.scalars, _FIRST_F) * kept)
    for fleet in range(len(block.f)):
        store(block.f, fleet, load(block.f, fleet) * kept)
    for cell in range(len(block.others) if several else 0):
        store(block.others, cell, load(block.others, cell) * kept)
    return kept


@inline
def _grow_older(rules: Rules, selectivity: Floats, several: bool, block: Block) -> None:
    """Next year's numbers, in place and before recruitment."""
    numbers = block.numbers
    for sex in range(len(rules.sex_shares)):
        natural = load(block.half, sex) * load(block.half, sex)
        lost, first = natural * load(block.scalars, _FIRST_F), sex * rules.ages
        own, younger, moved = selectivity[first:], spread(0.0), spread(0.0)
        for age in range(rules.ages):
            survival = natural - lost * own[age]
            if several:
                survival = survival - natural * load(block.others, first + age)
            moved, younger = younger, load(numbers, first + age) * survival
            store(numbers, first + age, moved)
        store(numbers, first + rules.ages - 1, moved + younger)


@inline
def _equilibrium(rules: Rules, selectivity: Floats, several: bool, block: Block) -> None:
    """Numbers per recruit under the block's F."""
    for sex in range(len(rules.sex_shares)):
        natural, alive = (
            load(block.half, sex) * load(block.half, sex),
            spread(rules.sex_shares[sex]),
        )
        survival, last = natural, (sex + 1) * rules.ages - 1
        for cell in range(sex * rules.ages, last + 1):
            store(block.numbers, cell, alive)
            survival = natural * (1.0 - _fishing(selectivity, several, block, cell))
            alive = alive * survival
        store(block.numbers, last, load(block.numbers, last) / (1.0 - survival))
