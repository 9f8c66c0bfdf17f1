"""Many draws taken through the history a year at a time, so that a filter can choose among them.

Arrays have a column for each draw, and a whole number of blocks.
"""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import inline, kernel
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks import baranov
from dlm.dynamics.age_structured.blocks import history as blocks
from dlm.dynamics.age_structured.blocks import indices as lane_indices
from dlm.dynamics.age_structured.blocks.block import PRESSURE, UNFISHED, new_block, set_lane
from dlm.dynamics.age_structured.fishing.history import Draws, History
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results import outcomes
from dlm.dynamics.age_structured.results.outcomes import Observations
from dlm.dynamics.lanes import WIDTH, new_rows


class Stocks(NamedTuple):
    """The start of a year, before recruitment."""

    #: (cell, draw), relative to R0.
    numbers: Floats
    #: Rows as in `Block.scalars`.
    scalars: Floats


class Year(NamedTuple):
    """What a year did to each draw."""

    #: At its start.
    depletion: Floats
    #: Of all fleets together. It is NaN where the catch could not be taken.
    f: Floats
    #: (observation, draw).
    abundance: Floats


@kernel
def first_year(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    r0: Floats,
    room: baranov.Room | None,
) -> Stocks:
    block = new_block(history, np.zeros(len(history.catch) + 1, dtype=np.bool_))
    numbers = np.empty((len(block.numbers), len(r0)))
    scalars = np.empty((len(block.scalars), len(r0)))
    for first in range(0, len(r0), WIDTH):
        for lane in range(WIDTH):
            set_lane(block, lane, history, draws, first + lane, 1 / r0[first + lane])
        blocks.start(rules, history, schedules, block, room)
        _put(block.numbers, numbers, first)
        _put(block.scalars, scalars, first)
    return Stocks(numbers, scalars)


@kernel
def advance(
    rules: Rules,
    history: History,
    schedules: Schedules,
    observations: Observations,
    now: int,
    stocks: Stocks,
    recruitment: Floats,
    catch_factor: Floats,
    room: baranov.Room | None,
) -> Year:
    """Run one year in place, with its own observations and each draw's multipliers.

    The year after the last catch has only its start.
    """
    size, count, is_fished = len(recruitment), len(observations.rows), now < len(history.catch)
    kept = np.zeros(len(history.catch) + 1, dtype=np.bool_)
    kept[now] = count > 0
    block, caught = new_block(history, kept), new_rows(count)
    wide = lane_indices.new_wide(block)
    found = Year(np.empty(size), np.zeros(size), np.empty((count, size)))
    for first in range(0, size, WIDTH):
        _take(stocks.numbers, first, block.numbers)
        _take(stocks.scalars, first, block.scalars)
        for lane in range(WIDTH):
            block.recruitment[now, lane] = history.recruitment[now] * recruitment[first + lane]
        blocks.spawn(rules, schedules, now, block)
        if is_fished:
            for lane in range(WIDTH):
                block.catch_factor[now, lane] = catch_factor[first + lane]
            blocks.fish(rules, history, schedules, now, block, room)
            _put(block.numbers, stocks.numbers, first)
        if count:
            outcomes.observe_lanes(rules, history, schedules, observations, block, wide, caught)
        for lane in range(WIDTH):
            draw, spawning = first + lane, block.spawning[now, lane]
            found.depletion[draw] = spawning / block.scalars[UNFISHED, lane]
            for fleet in range(len(block.f) * is_fished):
                found.f[draw] += np.nan if block.shortfall[now, lane] else block.f[fleet, lane]
            for i in range(count):
                measure, seen = observations.measures[i], caught[i, lane]
                if measure == outcomes.DEPLETION:
                    found.abundance[i, draw] = found.depletion[draw]
                    continue
                if measure == outcomes.SPAWNING_OUTPUT:
                    seen = spawning
                elif measure == outcomes.RECRUITS:
                    seen = block.past_numbers[0, lane] / rules.sex_shares[0]
                found.abundance[i, draw] = seen / block.scalars[PRESSURE, lane]
    return found


@inline
def _take(source: Floats, first: int, rows: Floats) -> None:
    """Copy the draws from `first` on into a block's rows."""
    for row in range(len(rows)):
        own = source[row, first:]
        for lane in range(WIDTH):
            rows[row, lane] = own[lane]


@inline
def _put(rows: Floats, target: Floats, first: int) -> None:
    for row in range(len(rows)):
        own = target[row, first:]
        for lane in range(WIDTH):
            own[lane] = rows[row, lane]
