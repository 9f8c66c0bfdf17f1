"""What each draw implies once its R0 is known: indices, reference points and yearly series."""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.computing.compiled import allocating, inline, kernel, step
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks import baranov
from dlm.dynamics.age_structured.blocks import history as blocks
from dlm.dynamics.age_structured.blocks import indices as lane_indices
from dlm.dynamics.age_structured.blocks.block import Block, copy_lane, new_block, set_lane
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.history import Draws, History, Path, new_path, run
from dlm.dynamics.age_structured.fishing.year import Rules, Work
from dlm.dynamics.lanes import WIDTH, new_rows
from dlm.dynamics.vector_math import dot, dot3

#: What an observation can measure, in the order of its code.
MEASURES = ("weight", "numbers", "spawning_output", "recruits", "depletion")
WEIGHT, NUMBERS, SPAWNING_OUTPUT, RECRUITS, DEPLETION = range(5)

SCALARS = (
    *("ofl", "b0", "sb0", "depletion_final", "f_ofl", "yield_at_f_ofl", "depletion_at_f_ofl"),
    *("msy", "f_msy", "depletion_at_msy", "failed_year"),
)
(OFL, B0, SB0, FINAL, F_OFL, PROXY_YIELD, PROXY_DEPLETION, MSY, F_MSY, AT_MSY, FAILED) = range(11)
SERIES = ("spawning_output", "biomass", "recruits", "ofl", "catch", "f")


class Observations(NamedTuple):
    """One entry per index observation."""

    rows: Ints
    timing: Floats
    gears: Ints
    measures: Ints


class Moments(NamedTuple):
    """The times at which ages or lengths are sampled, in order."""

    rows: Ints
    timing: Floats


class Target(NamedTuple):
    """The fishing rate that defines the OFL."""

    #: The SPR to fish at, or NaN for FMSY.
    spr: float
    #: Fleets share F as they did on average in these rows of the history, first to last.
    first_row: int
    last_row: int
    #: Or in these given shares, if they are not all zero.
    shares: Floats


class Outcomes(NamedTuple):
    """Results with draws on their last axis, but for `numbers` and `shares`."""

    #: Rows as in `SCALARS`. `failed_year` is the first row whose catch cannot be taken, or −1.
    scalars: Floats
    #: (observation, draw).
    abundance: Floats
    #: (`SERIES`, year, draw); empty unless asked for.
    series: Floats
    #: (draw, cell) in the year after the last catch, relative to R0; empty unless asked for.
    numbers: Floats
    #: Each fleet's share of F, (draw, fleet).
    shares: Floats


def outcomes(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    observations: Observations,
    target: Target,
    r0: Floats,
    with_series: bool,
    with_numbers: bool,
) -> Outcomes:
    """Run every draw through the whole history. Infeasible draws are left as NaN.

    `with_numbers` alone gives just the `numbers` and `shares` from which a forecast starts.
    """
    order = np.lexsort((observations.timing, observations.rows))
    order = order[:0] if with_numbers and not with_series else order
    observations = Observations(*(column[order] for column in observations))  # type: ignore[arg-type]
    (years, fleets), cells, size = history.catch.shape, len(history.initial_numbers), len(r0)
    found = Outcomes(
        np.full((len(SCALARS), size), np.nan),
        np.full((len(observations.rows), size), np.nan),
        np.full((len(SERIES), years + 1, size * with_series), np.nan),
        np.zeros((size * with_numbers, cells)),
        np.zeros((size, fleets)),
    )
    problem = _Problem(rules, history, schedules, draws, observations, target)
    solved = np.flatnonzero((r0 > 0) & (r0 < np.inf))
    if blocks.suits(rules, history, schedules):
        copied = np.full(years + 1, with_series)
        copied[observations.rows[observations.measures == RECRUITS]] = copied[years] = True
        kept = copied.copy()
        kept[observations.rows] = True
        _in_lanes(problem, r0, solved, kept, copied, blocks.room_for(*problem[:3]), found)
        solved = solved[np.isnan(found.scalars[FAILED, solved])]
    if len(solved):
        _one_by_one(problem, r0, solved, found)
    return found._replace(abundance=found.abundance[np.argsort(order)])


class _Problem(NamedTuple):
    rules: Rules
    history: History
    schedules: Schedules
    draws: Draws
    observations: Observations
    target: Target


@kernel
def _one_by_one(problem: _Problem, r0: Floats, solved: Ints, found: Outcomes) -> None:
    rules, history, schedules, draws, observations, _ = problem
    years, (work, path, room) = len(history.catch), _new_room(history)
    caught = np.zeros(len(observations.rows))
    for draw in solved:
        unfished = run(rules, history, schedules, draws, draw, 1 / r0[draw], years, work, path)
        own = min(draw, len(schedules.spawning) - 1)
        for i in range(len(caught)):
            caught[i] = observe(rules, history, schedules, own, observations, i, work, path)
        _describe(problem, draw, r0[draw], unfished, caught, work, path, room, found)


@kernel
def _in_lanes(
    problem: _Problem,
    r0: Floats,
    solved: Ints,
    kept: Bools,
    copied: Bools,
    for_baranov: baranov.Room | None,
    found: Outcomes,
) -> None:
    """Numbers are `kept` for observations, and `copied` to a path. Some draws may be left NaN."""
    rules, history, schedules, draws, observations, _ = problem
    block, (work, path, room) = new_block(history, kept), _new_room(history)
    wide, caught = lane_indices.new_wide(block), new_rows(len(found.abundance))
    for first in range(0, len(solved), WIDTH):
        chosen = solved[first : first + WIDTH]
        for lane, draw in enumerate(chosen):
            set_lane(block, lane, history, draws, draw, 1 / r0[draw])
        blocks.run(rules, history, schedules, len(history.catch), block, for_baranov)
        observe_lanes(rules, history, schedules, observations, block, wide, caught)
        for lane, draw in enumerate(chosen):
            if rules.baranov and math.isnan(block.spawning[-1, lane]):
                continue
            unfished = copy_lane(block, lane, copied, path)
            year.set_natural_mortality(work, rules, draws.m[draw])
            _describe(problem, draw, r0[draw], unfished, caught[:, lane], work, path, room, found)


@step
def observe_lanes(
    rules: Rules,
    history: History,
    schedules: Schedules,
    observations: Observations,
    block: Block,
    wide: lane_indices.Wide,
    caught: Floats,
) -> None:
    """Fill in the rows of `caught` whose observations are made with a gear."""
    lane_indices.set_natural_mortality(wide, rules, block)
    last_row, last_timing = -1, 0.0
    for i, measure in enumerate(observations.measures):
        if measure in (WEIGHT, NUMBERS):
            row, timing = observations.rows[i], observations.timing[i]
            if row != last_row or timing != last_timing:
                gears = history.gears[min(row, len(history.gears) - 1)]
                selected, last_row, last_timing = schedules.selected[0], row, timing
                lane_indices.set_presence(wide, rules, selected, gears, block, row, timing)
            per_fish = schedules.selected if measure == NUMBERS else schedules.selected_weight
            gear = observations.gears[i]
            lane_indices.selected_sum(wide, block, row, per_fish[0, gear], caught[i:])


@allocating
def _new_room(history: History) -> tuple[Work, Path, Floats]:
    (years, fleets), cells = history.catch.shape, len(history.initial_numbers)
    return year.new_work(cells, fleets), new_path(history, years + 1), np.zeros((4, cells))


@step
def _describe(
    problem: _Problem,
    draw: int,
    r0: float,
    unfished: float,
    caught: Floats,
    work: Work,
    path: Path,
    room: Floats,
    found: Outcomes,
) -> None:
    """Fill in one draw's results from its path. `caught` holds what each gear saw."""
    rules, history, schedules, draws, observations, target = problem
    years, cells, fishery, ofl_per_fish = len(path.f), len(work.m), room[:3], room[3]
    own, scalars = min(draw, len(schedules.spawning) - 1), found.scalars[:, draw]
    scalars[FAILED] = -1.0
    for now in range(years - 1, -1, -1):
        scalars[FAILED] = now if path.shortfall[now] != 0.0 else scalars[FAILED]
    if scalars[FAILED] >= 0.0:
        return
    for i, measure in enumerate(observations.measures):
        row = observations.rows[i]
        seen = caught[i] if measure in (WEIGHT, NUMBERS) else _recorded(rules, measure, row, path)
        found.abundance[i, draw] = seen * (1 / unfished if measure == DEPLETION else r0)

    fleet_shares(target, path.f, found.shares[draw])
    if len(found.numbers):
        for cell in range(cells):
            found.numbers[draw, cell] = path.numbers[years, cell]
        if not found.series.shape[2]:
            return
    per_recruit.combine_fleets(schedules, own, history.gears[-1], found.shares[draw], fishery)
    curve = StockRecruit(draws.steepness[draw], 1.0)
    reference_points(rules, target.spr, fishery, unfished, curve, work, scalars)
    per_recruit.fish_combined(work, rules, fishery, scalars[F_OFL])
    for cell in range(cells):
        caught = work.exposure[cell] * fishery[per_recruit.SELECTED_WEIGHT, cell]
        ofl_per_fish[cell] = scalars[F_OFL] * caught
    year.equilibrium(work.natural_survival, rules, work.scratch)
    scalars[B0], scalars[SB0] = dot(work.scratch, schedules.weight[own]), unfished
    scalars[OFL] = dot(path.numbers[years], ofl_per_fish)
    scalars[FINAL] = path.spawning[years] / unfished
    for row in (OFL, B0, SB0, PROXY_YIELD, MSY):
        scalars[row] *= r0
    if found.series.shape[2]:
        series = found.series[:, :, draw]
        _yearly(rules, history, schedules, own, ofl_per_fish, r0, work, path, series)


@step
def observe(
    rules: Rules,
    history: History,
    schedules: Schedules,
    own: int,
    observations: Observations,
    i: int,
    work: Work,
    path: Path,
) -> float:
    """The abundance behind observation `i`, relative to R0.

    Call it for each in turn: one that shares the moment of the last takes its `work` as it is.
    """
    row, measure, timing = observations.rows[i], observations.measures[i], observations.timing[i]
    if measure not in (WEIGHT, NUMBERS):
        return _recorded(rules, measure, row, path)
    numbers, gear, counted = path.numbers[row], observations.gears[i], measure == NUMBERS
    is_shared = i > 0 and observations.rows[i - 1] == row and observations.timing[i - 1] == timing
    if timing == 0.0:
        for cell in range(len(numbers)):
            work.scratch[cell] = 1.0
    elif not (is_shared and observations.measures[i - 1] in (WEIGHT, NUMBERS)):
        year.fish_at(work, rules, schedules.selected[own], history.gears[row], path.f[row])
        year.set_presence(work, timing)
    return year.selected_sum(numbers, work.scratch, schedules, own, gear, counted)


@inline
def _recorded(rules: Rules, measure: int, row: int, path: Path) -> float:
    """What needs no gear: recruits, or else spawning output."""
    is_young = measure == RECRUITS
    return float(path.numbers[row, 0] / rules.sex_shares[0] if is_young else path.spawning[row])


@step
def fleet_shares(target: Target, f: Floats, shares: Floats) -> None:
    """Each fleet's share of F, from its yearly F unless the shares are given."""
    given, total = dot(target.shares, target.shares) > 0.0, 0.0
    for fleet in range(len(shares)):
        shares[fleet] = target.shares[fleet]
        if not given:
            for row in range(target.first_row, target.last_row + 1):
                shares[fleet] += f[row, fleet]
        total += shares[fleet]
    for fleet in range(len(shares)):
        shares[fleet] /= total


@step
def reference_points(
    rules: Rules,
    spr: float,
    fishery: Floats,
    unfished: float,
    curve: StockRecruit,
    work: Work,
    scalars: Floats,
) -> None:
    """Fill in the rates, relative yields and depletions at MSY and at the OFL."""
    at_msy = math.isnan(spr)
    f = work.m[0] if at_msy else per_recruit.f_at_spr(work, rules, fishery, unfished, spr)
    f_msy = per_recruit.f_at_msy(work, rules, fishery, unfished, curve, f)
    scalars[F_MSY], scalars[F_OFL] = f_msy, f_msy if at_msy else f
    for rate, depletion, caught in ((F_MSY, AT_MSY, MSY), (F_OFL, PROXY_DEPLETION, PROXY_YIELD)):
        state = per_recruit.equilibrium_state(work, rules, fishery, unfished, curve, scalars[rate])
        scalars[depletion], scalars[caught] = max(state[0], 0.0), max(state[1], 0.0)


@step
def _yearly(
    rules: Rules,
    history: History,
    schedules: Schedules,
    own: int,
    ofl_per_fish: Floats,
    r0: float,
    work: Work,
    path: Path,
    series: Floats,
) -> None:
    for now in range(len(path.numbers)):
        numbers = path.numbers[now]
        series[0, now] = r0 * path.spawning[now]
        series[1, now] = r0 * dot(numbers, schedules.weight[own])
        series[2, now] = r0 * numbers[0] / rules.sex_shares[0]
        series[3, now] = r0 * dot(numbers, ofl_per_fish)
        if now < len(path.f):
            year.fish_at(work, rules, schedules.selected[own], history.gears[now], path.f[now])
            series[4, now], series[5, now] = 0.0, path.f[now].sum()
            for fleet, gear in enumerate(history.gears[now]):
                available = dot3(numbers, work.exposure, schedules.selected_weight[own, gear])
                series[4, now] += r0 * path.f[now, fleet] * available
