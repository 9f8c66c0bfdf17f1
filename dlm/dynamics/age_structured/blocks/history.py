"""`fishing.history.run` for a block."""

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.recruitment import beverton_holt
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks import baranov, pope
from dlm.dynamics.age_structured.blocks.block import (
    HALF,
    PRESSURE,
    STEEPNESS,
    UNFISHED,
    Block,
    M,
    add_up_fishing,
    new_block,
    set_lane,
)
from dlm.dynamics.age_structured.fishing.history import (
    SHORTFALL_PENALTY,
    Draws,
    History,
    shoot_draws,
)
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.lanes import WIDTH, load, spread, store, weighted_sum
from dlm.dynamics.scale_solver import SLOPE, SWING, VALUE

#: Under Baranov's equation a block's work grows with the square of the fleets. With more than
#: these, one draw at a time is quicker.
_MOST_FLEETS = 14
#: All of a block's rates are halved as often as its highest, and each halving loses precision.
_HIGHEST_F = 1e3


def suits(rules: Rules, history: History, schedules: Schedules) -> bool:
    """Whether blocks should run a model."""
    if rules.baranov and (history.catch.shape[1] > _MOST_FLEETS or rules.max_f > _HIGHEST_F):
        return False
    return len(schedules.spawning) == 1 and not history.eased.any()


def room_for(rules: Rules, history: History, schedules: Schedules) -> baranov.Room | None:
    """None under Pope's equation, which spares compiling Baranov's."""
    sizes = len(history.initial_numbers), history.catch.shape[1]
    return baranov.new_room(*sizes, float(schedules.selected.max())) if rules.baranov else None


def shoot(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    pressure: Floats,
    which: Ints,
    years: int,
    reference: int,
) -> Floats:
    """`shoot_draws`, in blocks wherever they serve."""
    model = (rules, history, schedules, draws)
    if not suits(rules, history, schedules):
        return shoot_draws(*model, pressure, which, years, reference)
    room = room_for(rules, history, schedules)
    shots = shoot_lanes(*model, pressure, which, years, reference, room)
    if rules.baranov and (left := np.isnan(shots[VALUE])).any():
        shots[:, left] = shoot_draws(*model, pressure[left], which[left], years, reference)
    return shots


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
    room: baranov.Room | None,
) -> Floats:
    """The scale solver's view of some draws."""
    shots = np.empty((3, len(which)))
    block = new_block(history, np.zeros(len(history.catch) + 1, dtype=np.bool_))
    for first in range(0, len(which), WIDTH):
        count = min(WIDTH, len(which) - first)
        for lane in range(count):
            set_lane(block, lane, history, draws, which[first + lane], pressure[first + lane])
        run(rules, history, schedules, years, block, room)
        baseline = block.scalars[UNFISHED] if reference < 0 else block.spawning[reference]
        for lane in range(count):
            value = block.spawning[years, lane] / baseline[lane]
            for now in range(years):
                value -= SHORTFALL_PENALTY * block.shortfall[now, lane]
            shots[VALUE, first + lane] = value
            shots[SLOPE, first + lane], shots[SWING, first + lane] = np.nan, 0.0
    return shots


@step
def run(
    rules: Rules,
    history: History,
    schedules: Schedules,
    years: int,
    block: Block,
    room: baranov.Room | None,
) -> None:
    """Take `years` of catch from every lane."""
    start(rules, history, schedules, block, room)
    for now in range(years + 1):
        spawn(rules, schedules, now, block)
        if now < years:
            fish(rules, history, schedules, now, block, room)


@inline
def spawn(rules: Rules, schedules: Schedules, now: int, block: Block) -> None:
    """Add a year's recruits, and record its start."""
    pressure, steepness = load(block.scalars, PRESSURE), load(block.scalars, STEEPNESS)
    spawning = weighted_sum(block.numbers, schedules.spawning[0], 0, rules.ages)
    store(block.spawning, now, spawning)
    relative = (spawning + rules.spawning_offset * pressure) / load(block.scalars, UNFISHED)
    recruits = beverton_holt(relative, steepness) * load(block.recruitment, now)
    for sex in range(len(rules.sex_shares)):
        store(block.numbers, sex * rules.ages, recruits * rules.sex_shares[sex])
    kept_at = block.kept_at[now]
    if kept_at >= 0:
        for cell in range(len(block.numbers)):
            store(block.past_numbers, kept_at + cell, load(block.numbers, cell))


@inline
def fish(
    rules: Rules,
    history: History,
    schedules: Schedules,
    now: int,
    block: Block,
    room: baranov.Room | None,
) -> None:
    """Take a year's catch, record its F, and age the survivors."""
    scale, fleets = load(block.catch_factor, now) * load(block.scalars, PRESSURE), len(block.f)
    if room is None:
        pope.take_catch(rules, history, schedules, now, scale, block)
    else:
        baranov.take_catch(rules, history, schedules, now, scale, block, room)
    for fleet in range(fleets):
        store(block.past_f, now * fleets + fleet, load(block.f, fleet))


@inline
def start(
    rules: Rules, history: History, schedules: Schedules, block: Block, room: baranov.Room | None
) -> None:
    """Set the first year's numbers, and unfished spawning output."""
    for is_fished in range(2 if history.initial_f.any() else 1):
        for fleet in range(len(block.f)):
            store(block.f, fleet, spread(history.initial_f[fleet] * is_fished))
        add_up_fishing(block.f, schedules.selected[0], history.gears[0], -1, block.fishing)
        _equilibrium(rules, block, room)
        if not is_fished:
            unfished = weighted_sum(block.numbers, schedules.spawning[0], 0, rules.ages)
            store(block.scalars, UNFISHED, unfished)
    for cell in range(len(block.numbers)):
        store(block.numbers, cell, load(block.numbers, cell) * load(block.initial_numbers, cell))


@inline
def _equilibrium(rules: Rules, block: Block, room: baranov.Room | None) -> None:
    """Numbers per recruit under `block.fishing`."""
    for sex in range(len(rules.sex_shares)):
        survival = natural = load(block.scalars, HALF + sex) * load(block.scalars, HALF + sex)
        alive, last = spread(rules.sex_shares[sex]), (sex + 1) * rules.ages - 1
        for cell in range(sex * rules.ages, last + 1):
            store(block.numbers, cell, alive)
            if room is None:
                survival = natural * (1.0 - load(block.fishing, cell))
            else:
                total = load(block.scalars, M + sex) + load(block.fishing, cell)
                survival = baranov.survival(total, baranov.halvings_for(total))
            alive = alive * survival
        store(block.numbers, last, load(block.numbers, last) / (1.0 - survival))
