"""The reverse pass through `history.run` and `outcomes.observe`: exact gradients of one draw.

Names that end in `_bar` hold the derivative of the objective by that quantity. Each year's F is
defined by its catch, so its derivatives follow from the implicit function theorem.
"""

import math
from typing import NamedTuple

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import step
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing import easing, year
from dlm.dynamics.age_structured.fishing.history import Draws, History, Path, is_eased
from dlm.dynamics.age_structured.fishing.year import Rules, Work
from dlm.dynamics.age_structured.results import outcomes
from dlm.dynamics.age_structured.results.outcomes import Moments, Observations
from dlm.dynamics.vector_math import dot, dot3

STEEPNESS, PRESSURE = range(2)


class Seeds(NamedTuple):
    """The derivative of the objective by each result of a run, all relative to R0."""

    unfished: float
    spawning: Floats
    #: It may be empty.
    observed: Floats
    #: By the fish present at each moment of sampling, (moment, cell).
    available: Floats
    #: By each year's total F. It may be empty.
    f: Floats


class Gradient(NamedTuple):
    """Arrays that `sweep` adds to, shaped like what they are derivatives by."""

    #: By STEEPNESS and PRESSURE.
    scalars: Floats
    #: By the M of each cell.
    m: Floats
    catch_factor: Floats
    #: By the log of each year's recruitment multiplier.
    recruitment: Floats
    #: By the log of the multiplier of each cell in the first year.
    initial_numbers: Floats
    schedules: Schedules


class _Cells(NamedTuple):
    numbers_bar: Floats
    survival_bar: Floats
    exposure_bar: Floats
    fishing_bar: Floats
    #: The derivative of exposure by fishing.
    exposure_slope: Floats


@step
def sweep(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    observations: Observations,
    moments: Moments,
    pressure: float,
    unfished: float,
    work: Work,
    path: Path,
    seeds: Seeds,
    found: Gradient,
    rows: Floats,
    system: Floats,
) -> None:
    """Add the gradient for the first draw, whose whole history is in `path`.

    `rows` and `system` are zeros to work in, of shapes (6, cell) and (fleet, fleet + 1).
    """
    (years, fleets), cells = history.catch.shape, len(work.m)
    bar, following_bar = _Cells(rows[0], rows[1], rows[2], rows[3], rows[4]), rows[5]
    unfished_bar, steepness = seeds.unfished, draws.steepness[0]
    moment = len(moments.rows) - 1
    for now in range(years, -1, -1):
        numbers = path.numbers[now]
        for cell in range(cells):
            bar.numbers_bar[cell] = bar.survival_bar[cell] = bar.exposure_bar[cell] = 0.0
        if now < years:
            year.fish_at(work, rules, schedules.selected[0], history.gears[now], path.f[now])
            for sex in range(len(rules.sex_shares)):
                oldest = (sex + 1) * rules.ages - 1
                for cell in range(sex * rules.ages, oldest + 1):
                    arriving = following_bar[min(cell + 1, oldest)]
                    bar.numbers_bar[cell] = arriving * work.survival[cell]
                    bar.survival_bar[cell] = arriving * numbers[cell]
        spawning_bar = seeds.spawning[now]
        for i in range(len(seeds.observed)):
            if observations.rows[i] == now and seeds.observed[i] != 0.0:
                spawning_bar += _observation(
                    rules, schedules, observations, i, seeds.observed[i], numbers, work, bar, found
                )
        while moment >= 0 and moments.rows[moment] == now:
            _presence(seeds.available[moment], 1.0, moments.timing[moment], numbers, work, bar)
            moment -= 1
        if now < years:
            f, f_bar = path.f[now], seeds.f[now] if len(seeds.f) else 0.0
            kept = _catch(
                rules, history, schedules, now, numbers, f, f_bar, work, bar, system, found
            )
            for fleet in range(fleets):
                taken = system[fleet, fleets] * history.catch[now, fleet] * kept
                found.scalars[PRESSURE] += taken * draws.catch_factor[0, now]
                found.catch_factor[now] += taken * pressure

        log_recruits_bar = 0.0
        for sex in range(len(rules.sex_shares)):
            log_recruits_bar += bar.numbers_bar[sex * rules.ages] * numbers[sex * rules.ages]
            bar.numbers_bar[sex * rules.ages] = 0.0
        found.recruitment[now] += log_recruits_bar
        depletion = (path.spawning[now] + rules.spawning_offset * pressure) / unfished
        denominator = 1.0 - steepness + (5.0 * steepness - 1.0) * depletion
        found.scalars[STEEPNESS] += log_recruits_bar * (1.0 - depletion) / (steepness * denominator)
        depletion_bar = log_recruits_bar * (1.0 - steepness) / (depletion * denominator)
        found.scalars[PRESSURE] += depletion_bar * rules.spawning_offset / unfished
        unfished_bar -= depletion_bar * depletion / unfished
        spawning_bar += depletion_bar / unfished
        for cell in range(cells):
            following_bar[cell] = bar.numbers_bar[cell] + spawning_bar * schedules.spawning[0, cell]
            found.schedules.spawning[0, cell] += spawning_bar * numbers[cell]

    for cell in range(cells):
        found.initial_numbers[cell] += following_bar[cell] * path.numbers[0, cell]
    # The first year's numbers, and unfished spawning output, are equilibria.
    year.fish_at(work, rules, schedules.selected[0], history.gears[0], history.initial_f)
    _equilibrium(rules, path.numbers[0], following_bar, work.survival, bar.survival_bar)
    for cell in range(cells):
        bar.exposure_bar[cell] = 0.0
    _mortality(rules, work, bar)
    _spread(rules, history, 0, history.initial_f, work, bar, found)
    year.equilibrium(work.natural_survival, rules, work.scratch)
    for cell in range(cells):
        following_bar[cell] = unfished_bar * schedules.spawning[0, cell]
        found.schedules.spawning[0, cell] += unfished_bar * work.scratch[cell]
    _equilibrium(rules, work.scratch, following_bar, work.natural_survival, bar.survival_bar)
    for cell in range(cells):
        found.m[cell] -= bar.survival_bar[cell] * work.natural_survival[cell]


@step
def _observation(
    rules: Rules,
    schedules: Schedules,
    observations: Observations,
    i: int,
    seed: float,
    numbers: Floats,
    work: Work,
    bar: _Cells,
    found: Gradient,
) -> float:
    """Pass one observation's seed back. Returns the part that goes to spawning output."""
    measure, timing, gear = observations.measures[i], observations.timing[i], observations.gears[i]
    if measure in (outcomes.SPAWNING_OUTPUT, outcomes.DEPLETION):
        return seed
    if measure == outcomes.RECRUITS:
        bar.numbers_bar[0] += seed / rules.sex_shares[0]
        return 0.0
    counted, own = measure == outcomes.NUMBERS, found.schedules
    per_fish = (schedules.selected if counted else schedules.selected_weight)[0, gear]
    per_fish_bar = (own.selected if counted else own.selected_weight)[0, gear]
    _presence(per_fish, seed, timing, numbers, work, bar)
    for cell in range(len(numbers)):
        per_fish_bar[cell] += seed * work.scratch[cell] * numbers[cell]
    return 0.0


@step
def _presence(
    seeds: Floats, scale: float, timing: float, numbers: Floats, work: Work, bar: _Cells
) -> None:
    """Pass back the derivatives by the fish present, whose share is left in `work.scratch`."""
    year.set_presence(work, timing)
    for cell in range(len(numbers)):
        bar.numbers_bar[cell] += scale * seeds[cell] * work.scratch[cell]
    if timing == year.AVERAGED:
        for cell in range(len(numbers)):
            bar.exposure_bar[cell] += scale * seeds[cell] * numbers[cell]
    else:
        for cell in range(len(numbers)):
            slope = timing * work.scratch[cell] / (work.survival[cell] + 1e-300)
            bar.survival_bar[cell] += scale * seeds[cell] * numbers[cell] * slope


@step
def _mortality(rules: Rules, work: Work, bar: _Cells) -> None:
    """From the derivatives by survival and exposure to that by fishing."""
    for cell in range(len(work.m)):
        survival = work.survival[cell]
        slope = (survival - work.exposure[cell]) / (work.m[cell] + work.fishing[cell])
        bar.exposure_slope[cell] = slope if rules.baranov else 0.0
        lost = survival if rules.baranov else work.natural_survival[cell]
        bar.fishing_bar[cell] = (
            bar.exposure_bar[cell] * bar.exposure_slope[cell] - bar.survival_bar[cell] * lost
        )


@step
def _spread(
    rules: Rules, history: History, now: int, f: Floats, work: Work, bar: _Cells, found: Gradient
) -> None:
    """Pass the derivatives by a year's mortality on to M and selectivity."""
    for cell in range(len(work.m)):
        by_pope = (
            -bar.survival_bar[cell] * work.survival[cell]
            - 0.5 * bar.exposure_bar[cell] * work.exposure[cell]
        )
        found.m[cell] += bar.fishing_bar[cell] if rules.baranov else by_pope
    for fleet in range(len(f)):
        selected_bar = found.schedules.selected[0, history.gears[now, fleet]]
        for cell in range(len(work.m)):
            selected_bar[cell] += f[fleet] * bar.fishing_bar[cell]


@step
def _catch(
    rules: Rules,
    history: History,
    schedules: Schedules,
    now: int,
    numbers: Floats,
    f: Floats,
    f_bar: float,
    work: Work,
    bar: _Cells,
    system: Floats,
    found: Gradient,
) -> float:
    """Pass derivatives back through F, and return the share of the catch that easing keeps.

    The last column of `system` ends as the derivatives by the catch that is kept.
    """
    fleets, gears = len(f), history.gears[now]
    lost, slope = easing.loss(f.sum()) if is_eased(history, now) else (0.0, 0.0)
    _mortality(rules, work, bar)
    # Row k holds the derivative of every fleet's catch by F_k, then that of the objective.
    for fleet in range(fleets):
        source = schedules.selected if history.in_numbers[fleet] else schedules.selected_weight
        per_fish = source[0, gears[fleet]]
        for cell in range(len(numbers)):
            work.scratch[cell] = (
                f[fleet] * numbers[cell] * bar.exposure_slope[cell] * per_fish[cell]
            )
        available = dot3(numbers, work.exposure, per_fish)
        for k in range(fleets):
            system[k, fleet] = dot(work.scratch, schedules.selected[0, gears[k]])
            system[k, fleet] += f[fleet] * available * slope
        system[fleet, fleet] += available
        system[fleet, fleets] = f_bar + dot(bar.fishing_bar, schedules.selected[0, gears[fleet]])
    _eliminate(system)
    for fleet in range(fleets):
        counted, own, weight = (
            history.in_numbers[fleet],
            found.schedules,
            system[fleet, fleets] * f[fleet],
        )
        per_fish = (schedules.selected if counted else schedules.selected_weight)[0, gears[fleet]]
        per_fish_bar = (own.selected if counted else own.selected_weight)[0, gears[fleet]]
        for cell in range(len(numbers)):
            bar.numbers_bar[cell] -= weight * work.exposure[cell] * per_fish[cell]
            bar.exposure_bar[cell] -= weight * numbers[cell] * per_fish[cell]
            per_fish_bar[cell] -= weight * numbers[cell] * work.exposure[cell]
    _mortality(rules, work, bar)
    _spread(rules, history, now, f, work, bar, found)
    return math.exp(-lost)


@step
def _eliminate(system: Floats) -> None:
    """Solve [A | b] in place. A's diagonal dominates, so no pivoting is needed."""
    size = len(system)
    for pivot in range(size):
        for column in range(size, pivot - 1, -1):
            system[pivot, column] /= system[pivot, pivot]
        for row in range(size):
            if row != pivot:
                for column in range(size, pivot - 1, -1):
                    system[row, column] -= system[row, pivot] * system[pivot, column]


@step
def _equilibrium(
    rules: Rules, numbers: Floats, numbers_bar: Floats, survival: Floats, survival_bar: Floats
) -> None:
    """Each age's numbers are proportional to the survival of every younger one."""
    for sex in range(len(rules.sex_shares)):
        oldest = (sex + 1) * rules.ages - 1
        older = numbers_bar[oldest] * numbers[oldest]
        survival_bar[oldest] = older / (1.0 - survival[oldest])
        for cell in range(oldest - 1, sex * rules.ages - 1, -1):
            survival_bar[cell] = older / survival[cell]
            older += numbers_bar[cell] * numbers[cell]
