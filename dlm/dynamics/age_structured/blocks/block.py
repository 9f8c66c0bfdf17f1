"""The numbers of 16 draws, and how a draw enters and leaves its lane."""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.computing.compiled import allocating, inline, step
from dlm.dynamics.age_structured.fishing.history import Draws, History, Path, multipliers_of
from dlm.dynamics.lanes import load, new_rows, spread, store

#: Rows of `Block.scalars`. M and survival through half a year have a row for each sex.
PRESSURE, STEEPNESS, UNFISHED, M, HALF = 0, 1, 2, 3, 5


class Block(NamedTuple):
    """Room for one run. Each array of floats has one column per lane."""

    numbers: Floats
    #: Room for `add_up_fishing`.
    fishing: Floats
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


@allocating
def new_block(history: History, kept: Bools) -> Block:
    """`kept` marks the years, with the one after the last catch, whose numbers are recorded."""
    (years, fleets), cells = history.catch.shape, len(history.initial_numbers)
    kept_at, rows = np.empty(years + 1, dtype=np.int64), 0
    for now in range(years + 1):
        kept_at[now] = rows if kept[now] else -1
        rows += cells * kept[now]
    block = Block(
        new_rows(cells), new_rows(cells), new_rows(fleets), new_rows(years), new_rows(years + 1),
        new_rows(cells), new_rows(HALF + 2), new_rows(years + 1), new_rows(years),
        new_rows(years * fleets), new_rows(rows), kept_at,
    )  # fmt: skip
    for now in range(years + 1):
        store(block.recruitment, now, spread(history.recruitment[now]))
    for cell in range(cells):
        store(block.initial_numbers, cell, spread(history.initial_numbers[cell]))
    return block


@inline
def set_lane(
    block: Block, lane: int, history: History, draws: Draws, draw: int, pressure: float
) -> None:
    """A lane that is not set may hold anything."""
    block.scalars[PRESSURE, lane] = pressure
    block.scalars[STEEPNESS, lane] = draws.steepness[draw]
    for sex in range(2):
        block.scalars[M + sex, lane] = draws.m[draw, sex]
        block.scalars[HALF + sex, lane] = math.exp(-0.5 * draws.m[draw, sex])
    factors = draws.catch_factor[min(draw, len(draws.catch_factor) - 1)]
    for now in range(len(block.catch_factor)):
        block.catch_factor[now, lane] = factors[now]
    if len(draws.recruitment) or len(draws.initial_numbers):
        recruitment, initial = multipliers_of(history, draws, draw)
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
    return float(block.scalars[UNFISHED, lane])


@inline
def add_up_fishing(f: Floats, selected: Floats, gears: Ints, skipped: int, out: Floats) -> None:
    """Σ F · selectivity by cell, from a row of `f` for each fleet. One gear may be `skipped`."""
    is_first = True
    for fleet, gear in enumerate(gears):
        if gear != skipped:
            rate, selectivity = load(f, fleet), selected[gear]
            for cell in range(len(out)):
                earlier = spread(0.0) if is_first else load(out, cell)
                store(out, cell, earlier + rate * selectivity[cell])
            is_first = False
