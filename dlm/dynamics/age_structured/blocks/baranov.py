"""One year of a block under Baranov's equation.

What a fleet can catch is Σ numbers · g(Z) · selected weight, with g(Z) = (1 − e^(−Z)) / Z. Given
those sums and their slopes at some rates, the *anchor*, each F follows without another look at
the cells. The sums at no fishing lead to a close anchor, which is usually the last that is needed.

A lane whose rates do not settle becomes NaN, and the general version must run that draw.
"""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks.block import Block, M
from dlm.dynamics.age_structured.fishing.history import History
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.lanes import (
    Lanes,
    any_above,
    larger,
    load,
    nan_above,
    new_rows,
    smaller,
    spread,
    store,
    weighted_sum,
)
from dlm.dynamics.vector_math import SMALL_DECAY_LIMIT, small_mean_decay

#: Rates this near their anchor leave a relative error in the catch of under a sixth of its square.
_NEAR = 3e-4
_MAX_ANCHORS, _MAX_STEPS = 20, 400
#: Cells that are worked out at a time, so that they stay in the processor's nearest cache.
_TILE = 28


class Room(NamedTuple):
    """For one year, in which n fleets have a catch."""

    #: These five have an entry for each of those fleets.
    fleets: Ints
    gears: Ints
    catch: Floats
    f: Floats
    anchor: Floats
    #: Fleet i has the rows from i · (n + 1): selected weight, then that times each selectivity.
    weights: Floats
    #: In the same rows: what is available to the fleet, then the fall in that by each F.
    sums: Floats
    #: A tile of numbers · g(Z), and one of numbers · −g′(Z).
    exposed: Floats
    falls: Floats
    #: The highest selectivity of any gear.
    peak: float


@kernel
def new_room(cells: int, fleets: int, peak: float) -> Room:
    rows = fleets * (fleets + 1)
    return Room(
        np.zeros(fleets, dtype=np.int64), np.zeros(fleets, dtype=np.int64), new_rows(fleets),
        new_rows(fleets), new_rows(fleets), np.zeros((rows, cells)), new_rows(rows),
        new_rows(_TILE), new_rows(_TILE), peak,
    )  # fmt: skip


@inline
def halvings_for(total: Lanes) -> int:
    """How often a rate must be halved before `small_mean_decay` takes it."""
    halvings = 0
    while any_above(total, SMALL_DECAY_LIMIT) and halvings < 60:
        total, halvings = total * 0.5, halvings + 1
    return halvings


@inline
def _mean_exposure(total: Lanes, halvings: int) -> Lanes:
    """g(Z), by way of g(2z) = g(z) · (1 − z · g(z) / 2)."""
    z = total * (1.0 / (1 << halvings)) if halvings else total
    mean = small_mean_decay(z)
    for _ in range(halvings):
        mean, z = mean * (1.0 - 0.5 * z * mean), z + z
    return mean


@inline
def survival(total: Lanes, halvings: int) -> Lanes:
    """e^(−Z), by way of e^(−2z) = (e^(−z))²."""
    z = total * (1.0 / (1 << halvings)) if halvings else total
    alive = 1.0 - z * small_mean_decay(z)
    for _ in range(halvings):
        alive = alive * alive
    return alive


@step
def take_catch(
    rules: Rules,
    history: History,
    schedules: Schedules,
    now: int,
    scale: Lanes,
    block: Block,
    room: Room,
) -> None:
    """Set F and the shortfall for the year's catch times `scale`, and age the survivors."""
    count, selected = _enlist(history, schedules, now, scale, room), schedules.selected[0]
    _sum_unfished(rules, count, block, room)
    distance, shortfall = _follow_slopes(rules, count, room)
    for _ in range(_MAX_ANCHORS):
        _sum_fished(rules, selected, count, block, room)
        distance, shortfall = _follow_slopes(rules, count, room)
        if not any_above(distance, _NEAR):
            break
    store(block.shortfall, now, shortfall)
    for fleet in range(len(block.f)):
        store(block.f, fleet, spread(0.0))
    for i in range(count):
        store(room.f, i, load(room.f, i) + 0.0 * nan_above(distance, _NEAR))
        store(block.f, room.fleets[i], load(room.f, i))
    _grow_older(rules, selected, count, block, room)


@inline
def _enlist(history: History, schedules: Schedules, now: int, scale: Lanes, room: Room) -> int:
    """Returns the number of fleets that have a catch. If none has, the last stands in."""
    count = 0
    for fleet, gear in enumerate(history.gears[now]):
        is_last_chance = not count and fleet == len(room.fleets) - 1
        if history.catch[now, fleet] > 0.0 or is_last_chance:
            room.fleets[count], room.gears[count] = fleet, gear
            store(room.catch, count, history.catch[now, fleet] * scale)
            store(room.f, count, spread(0.0))
            count += 1
    for i in range(count):
        counted = history.in_numbers[room.fleets[i]]
        per_fish = (schedules.selected if counted else schedules.selected_weight)[0, room.gears[i]]
        for j in range(count + 1):
            row, other = room.weights[i * (count + 1) + j], schedules.selected[0, room.gears[j - 1]]
            for cell in range(len(row)):
                row[cell] = per_fish[cell] * (other[cell] if j else 1.0)
    return count


@inline
def _move_anchor(count: int, room: Room) -> None:
    for i in range(count):
        store(room.anchor, i, load(room.f, i))
    for row in range(count * (count + 1)):
        store(room.sums, row, spread(0.0))


@inline
def _sum_unfished(rules: Rules, count: int, block: Block, room: Room) -> None:
    _move_anchor(count, room)
    for sex in range(len(rules.sex_shares)):
        m = load(block.scalars, M + sex)
        mean = _mean_exposure(m, halvings_for(m))
        for row in range(count * (count + 1)):
            own = weighted_sum(block.numbers, room.weights[row], sex * rules.ages, rules.ages)
            factor = mean + (mean - 1.0) / m if row % (count + 1) else mean
            store(room.sums, row, load(room.sums, row) + own * factor)


@inline
def _sum_fished(rules: Rules, selected: Floats, count: int, block: Block, room: Room) -> None:
    _move_anchor(count, room)
    f, halvings = load(room.f, 0), _halvings(count, block, room)
    for sex in range(len(rules.sex_shares)):
        m, end = load(block.scalars, M + sex), (sex + 1) * rules.ages
        for first in range(sex * rules.ages, end, _TILE):
            size, own = min(_TILE, end - first), selected[room.gears[0], first:]
            _add_other_fleets(m, selected, count, first, size, room)
            for cell in range(size):
                total = f * own[np.uintp(cell)] + (load(room.falls, cell) if count > 1 else m)
                numbers = load(block.numbers, first + cell)
                exposed = numbers * _mean_exposure(total, halvings)
                store(room.exposed, cell, exposed)
                store(room.falls, cell, exposed + (exposed - numbers) / total)
            for row in range(count * (count + 1)):
                tile = room.falls if row % (count + 1) else room.exposed
                part = weighted_sum(tile, room.weights[row, first:], 0, size)
                store(room.sums, row, load(room.sums, row) + part)


@inline
def _halvings(count: int, block: Block, room: Room) -> int:
    highest = larger(load(block.scalars, M), load(block.scalars, M + 1))
    for i in range(count):
        highest = highest + load(room.f, i) * room.peak
    return halvings_for(highest)


@inline
def _add_other_fleets(
    m: Lanes, selected: Floats, count: int, first: int, size: int, room: Room
) -> None:
    """If there are several, fill the tile `room.falls` with Z but for the first fleet's part."""
    for i in range(1, count):
        f, selectivity = load(room.f, i), selected[room.gears[i], first:]
        for cell in range(size):
            earlier = load(room.falls, cell) if i > 1 else m
            store(room.falls, cell, earlier + f * selectivity[np.uintp(cell)])


@inline
def _follow_slopes(rules: Rules, count: int, room: Room) -> tuple[Lanes, Lanes]:
    """Set the rates that take the catch. Returns their distance from the anchor, and the shortfall.

    Where the slopes say that a share x is lost, the share left is g(2x) ≈ (3 − x) / (3 + 2x).
    """
    distance = shortfall = excess = spread(0.0)
    for _ in range(_MAX_STEPS):
        distance = shortfall = change = spread(0.0)
        for i in range(count):
            available, lost = load(room.sums, i * (count + 1)) + 1e-200, spread(0.0)
            for j in range(count):
                fall = load(room.sums, i * (count + 1) + 1 + j)
                lost = lost + fall * (load(room.f, j) - load(room.anchor, j))
            share = smaller(lost / available, 1.0)
            wanted = load(room.catch, i) * (3.0 + 2.0 * share) / (available * (3.0 - share))
            f = smaller(wanted, rules.max_f)
            shortfall = larger((wanted - f) / wanted, shortfall)
            change = change + _size(f - load(room.f, i)) - 1e-14 * f
            distance = distance + _size(f - load(room.anchor, i))
            store(room.f, i, f)
        excess = change - 1e-6 * distance
        if not any_above(excess, 0.0):
            break
    store(room.f, 0, load(room.f, 0) + 0.0 * nan_above(excess, 0.0))
    return distance * room.peak, shortfall


@inline
def _size(x: Lanes) -> Lanes:
    return larger(x, 0.0 - x)


@inline
def _grow_older(rules: Rules, selected: Floats, count: int, block: Block, room: Room) -> None:
    """Next year's numbers, in place and before recruitment."""
    f, halvings = load(room.f, 0), _halvings(count, block, room)
    for sex in range(len(rules.sex_shares)):
        m, end = load(block.scalars, M + sex), (sex + 1) * rules.ages
        younger = moved = spread(0.0)
        for first in range(sex * rules.ages, end, _TILE):
            size, own = min(_TILE, end - first), selected[room.gears[0], first:]
            _add_other_fleets(m, selected, count, first, size, room)
            for cell in range(size):
                total = f * own[np.uintp(cell)] + (load(room.falls, cell) if count > 1 else m)
                alive = load(block.numbers, first + cell) * survival(total, halvings)
                moved, younger = younger, alive
                store(block.numbers, first + cell, moved)
        store(block.numbers, end - 1, moved + younger)
