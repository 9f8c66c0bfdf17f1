"""A population through its catch history, one draw at a time."""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.recruitment import beverton_holt
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.year import Rules, Work
from dlm.dynamics.scale_solver import SLOPE, SWING, VALUE
from dlm.dynamics.vector_math import dot

#: Catch that cannot be taken keeps the solver's curve falling, where it would otherwise level off.
SHORTFALL_PENALTY = 0.02
#: In place of a year that depletion is relative to: the unfished equilibrium, or the same year had
#: none of the catches been taken.
UNFISHED, NO_CATCH = -1, -2
_SHARED, _NEVER = np.empty((0, 0)), np.empty(0, bool)


class History(NamedTuple):
    """The fishery and recruitment of past years, which are the same for every draw."""

    #: (year, fleet).
    catch: Floats
    #: The row of the schedules that each fleet uses, (year, fleet).
    gears: Ints
    in_numbers: Bools
    initial_f: Floats
    #: Multiplies recruitment in each year, and in the one after the last catch.
    recruitment: Floats
    #: Multiplies the numbers of each cell in the first year.
    initial_numbers: Floats
    #: Whether each year's catch gives way at a high F, as `easing` says. It may be empty.
    eased: Bools = _NEVER


class Draws(NamedTuple):
    """The parameters that differ among draws."""

    #: (draw, sex).
    m: Floats
    steepness: Floats
    #: True / reported catch, (draw, year), or one row for all.
    catch_factor: Floats
    #: Unless they are empty, these replace the history's own: (draw, year) and (draw, cell).
    recruitment: Floats = _SHARED
    initial_numbers: Floats = _SHARED


class Path(NamedTuple):
    """Room for one run. `numbers` may have just two rows, which are then used in turn."""

    #: (year, cell), after recruitment.
    numbers: Floats
    spawning: Floats
    #: (year, fleet).
    f: Floats
    #: The share of each year's catch that could not be taken.
    shortfall: Floats
    catch: Floats


@inline
def multipliers_of(history: History, draws: Draws, draw: int) -> tuple[Floats, Floats]:
    """One draw's multipliers on recruitment, and on the first year's numbers."""
    return (
        draws.recruitment[draw] if len(draws.recruitment) else history.recruitment,
        draws.initial_numbers[draw] if len(draws.initial_numbers) else history.initial_numbers,
    )


@inline
def is_eased(history: History, now: int) -> bool:
    return now < len(history.eased) and bool(history.eased[now])


@step
def run(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    draw: int,
    pressure: float,
    years: int,
    work: Work,
    path: Path,
) -> float:
    """Take `years` of catch from one draw whose R0 is 1 / `pressure`.

    Returns unfished spawning output. Results are relative to R0, and reach one year further.
    """
    own = min(draw, len(schedules.spawning) - 1)
    factors = draws.catch_factor[min(draw, len(draws.catch_factor) - 1)]
    rows, numbers = len(path.numbers), path.numbers[0]
    year.set_natural_mortality(work, rules, draws.m[draw])
    year.equilibrium(work.natural_survival, rules, numbers)
    unfished = year.spawning_output(numbers, rules, schedules, own)
    if dot(history.initial_f, history.initial_f) > 0.0:
        year.fish_at(work, rules, schedules.selected[own], history.gears[0], history.initial_f)
        year.equilibrium(work.survival, rules, numbers)
    recruitment, initial = multipliers_of(history, draws, draw)
    for cell in range(len(numbers)):
        numbers[cell] *= initial[cell]

    offset, steepness, row = rules.spawning_offset * pressure, draws.steepness[draw], 0
    for now in range(years + 1):
        numbers = path.numbers[row]
        path.spawning[now] = year.spawning_output(numbers, rules, schedules, own)
        expected = beverton_holt((path.spawning[now] + offset) / unfished, steepness)
        year.recruit(numbers, rules, expected * recruitment[now])
        if now == years:
            break
        for fleet in range(len(path.catch)):
            path.catch[fleet] = history.catch[now, fleet] * factors[now] * pressure
        path.shortfall[now] = year.take_catch(
            work, rules, schedules, own, history.gears[now], history.in_numbers, numbers,
            path.catch, path.f[now], is_eased(history, now),
        )  # fmt: skip
        row = row + 1 if row + 1 < rows else 0
        year.grow_older(numbers, work.survival, rules, path.numbers[row])
    return unfished


@kernel
def new_path(history: History, rows: int) -> Path:
    years, fleets = history.catch.shape
    numbers = np.zeros((rows, len(history.initial_numbers)))
    return Path(
        numbers, np.zeros(years + 1), np.zeros((years, fleets)), np.zeros(years), np.zeros(fleets)
    )


@kernel
def shoot_draws(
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
    work = year.new_work(len(history.initial_numbers), history.catch.shape[1])
    path = new_path(history, 2)
    for position, draw in enumerate(which):
        unfished = run(
            rules, history, schedules, draws, draw, pressure[position], years, work, path
        )
        depletion = path.spawning[years] / (unfished if reference < 0 else path.spawning[reference])
        shots[VALUE, position] = depletion - SHORTFALL_PENALTY * path.shortfall[:years].sum()
        shots[SLOPE, position], shots[SWING, position] = np.nan, 0.0
    return shots


@kernel
def first_guess(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    depletion: Floats,
    years: int,
) -> Floats:
    """A pressure from a stock that makes good its losses at a rate set by M and steepness.

    Its constants are empirical, and affect only the length of the search.
    """
    guess, numbers = np.empty(len(depletion)), np.empty(len(history.initial_numbers))
    work = year.new_work(len(numbers), history.catch.shape[1])
    load = np.empty(history.catch.shape[1])
    for draw in range(len(depletion)):
        own = min(draw, len(schedules.spawning) - 1)
        factors = draws.catch_factor[min(draw, len(draws.catch_factor) - 1)]
        year.set_natural_mortality(work, rules, draws.m[draw])
        year.equilibrium(work.natural_survival, rules, numbers)
        for fleet in range(len(load)):
            gear, in_numbers = history.gears[years - 1, fleet], history.in_numbers[fleet]
            load[fleet] = 1 / year.selected_sum(
                numbers, work.exposure, schedules, own, gear, in_numbers
            )
        remaining = np.exp(-1.1 * draws.m[draw, 0] * (draws.steepness[draw] - 0.2) / 0.8)
        deficit = deepest = 0.0
        for now in range(years):
            deficit = deficit * remaining + dot(history.catch[now], load) * factors[now]
            deepest = max(deepest, deficit)
        guess[draw] = min(0.88 * (1.0 - depletion[draw]) / deficit, 0.9 / deepest)
    return guess
