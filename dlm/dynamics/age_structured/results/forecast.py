"""Stepping every draw forward under a catch that is the same for all."""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.computing.compiled import kernel, step
from dlm.dynamics.age_structured.biology import recruitment
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.equilibrium.per_recruit import SELECTED, SELECTED_WEIGHT
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.year import Rules, Work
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
    #: Of the stock-recruit curve.
    compensation: float


class Room(NamedTuple):
    """One draw's mortality and combined fishery, and space to solve for its catch."""

    work: Work
    fishery: Floats
    #: The fishery as the schedules of a single gear.
    combined: Schedules
    #: Two rows by fleet: relative catch, and F.
    by_fleet: Floats
    in_numbers: Bools
    only_gear: Ints


@kernel
def new_room(schedules: Schedules, stocks: Populations) -> Room:
    cells, fleets = schedules.spawning.shape[1], len(stocks.gears)
    fishery = np.empty((3, cells))
    combined = Schedules(
        schedules.spawning,
        schedules.weight,
        fishery[SELECTED].reshape((1, 1, cells)),
        fishery[SELECTED_WEIGHT].reshape((1, 1, cells)),
    )
    return Room(
        year.new_work(cells, fleets), fishery, combined, np.empty((2, fleets)),
        np.zeros(fleets, dtype=np.bool_), np.zeros(1, dtype=np.int64),
    )  # fmt: skip


@step
def load(room: Room, rules: Rules, schedules: Schedules, stocks: Populations, draw: int) -> int:
    """Fill the room for a draw. Returns its row of the schedules."""
    own = min(draw, len(schedules.spawning) - 1)
    year.set_natural_mortality(room.work, rules, stocks.m[draw])
    per_recruit.combine_fleets(schedules, own, stocks.gears, stocks.shares[draw], room.fishery)
    return own


@step
def take(
    room: Room,
    rules: Rules,
    schedules: Schedules,
    stocks: Populations,
    draw: int,
    numbers: Floats,
    catch: Floats,
    by_fleet: bool,
) -> bool:
    """Set the year's mortality for a catch in weight. Returns whether all of it can be taken."""
    count, own = len(catch) if by_fleet else 1, min(draw, len(schedules.spawning) - 1)
    relative, f = room.by_fleet[0][:count], room.by_fleet[1][:count]
    for fleet in range(count):
        relative[fleet] = catch[fleet] / stocks.r0[draw]
    source, row, gears = (
        (schedules, own, stocks.gears) if by_fleet else (room.combined, 0, room.only_gear)
    )
    shortfall = year.take_catch(
        room.work, rules, source, row, gears, room.in_numbers, numbers, relative, f
    )
    return shortfall <= 1e-9


@step
def expected_recruits(rules: Rules, stocks: Populations, draw: int, depletion: float) -> float:
    """Relative to R0."""
    offset = rules.spawning_offset / (stocks.r0[draw] * stocks.unfished[draw])
    curve = StockRecruit(stocks.steepness[draw], stocks.compensation)
    return recruitment.expected_recruits(depletion + offset, curve)


@kernel
def catch_at(
    rules: Rules, schedules: Schedules, stocks: Populations, numbers: Floats, f: Floats
) -> Floats:
    """The weight that each draw yields in one year at its total fishing rate `f`."""
    caught, room = np.empty(len(numbers)), new_room(schedules, stocks)
    for draw in range(len(numbers)):
        load(room, rules, schedules, stocks, draw)
        per_recruit.fish_combined(room.work, rules, room.fishery, f[draw])
        available = dot3(numbers[draw], room.work.exposure, room.fishery[SELECTED_WEIGHT])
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
    multipliers: Floats,
) -> tuple[Floats, Floats]:
    """Next year's numbers and depletion. A draw that cannot supply the catch is zero from then on.

    `catch` is a weight for each fleet or, without `by_fleet`, one total that they share by F.
    `multipliers` are on each draw's next year's recruits.
    """
    following, depletion = np.zeros(numbers.shape), np.zeros(len(numbers))
    room = new_room(schedules, stocks)
    for draw in range(len(numbers)):
        own = load(room, rules, schedules, stocks, draw)
        taken = take(room, rules, schedules, stocks, draw, numbers[draw], catch, by_fleet)
        if not taken or numbers[draw, 0] == 0.0:
            continue
        year.grow_older(numbers[draw], room.work.survival, rules, following[draw])
        spawning = year.spawning_output(following[draw], rules, schedules, own)
        depletion[draw] = spawning / stocks.unfished[draw]
        expected = expected_recruits(rules, stocks, draw, depletion[draw])
        year.recruit(following[draw], rules, expected * multipliers[draw])
    return following, depletion
