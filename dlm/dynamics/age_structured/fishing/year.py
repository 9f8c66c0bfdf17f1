"""One year of one population: spawning, recruitment at age 0, mortality, and ageing.

Under Pope's equation all fleets take a share F of the selected fish at mid-year. Under Baranov's,
F is an instantaneous rate. In both, a fleet's catch is F · Σ numbers · exposure · selected weight.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing import easing
from dlm.dynamics.vector_math import MEAN_DECAY_LIMIT, dot, dot3, exp_and_expm1, log, mean_decay

#: The timing of an observation that is averaged over the year.
AVERAGED = -1.0
_CATCH_TOLERANCE = 1e-11
#: Unlike fleets at a very high F converge slowly, and can cycle unless their steps are halved.
_WHOLE_STEPS, _MAX_ITERATIONS = 60, 2000


class Rules(NamedTuple):
    """What is the same for every draw and year."""

    ages: int
    #: Each sex's share of recruits.
    sex_shares: Floats
    baranov: bool
    #: The highest F of a fleet; under Pope, also of all fleets together at any age.
    max_f: float
    #: Added to spawning output in the stock-recruit curve.
    spawning_offset: float


class Work(NamedTuple):
    """One draw's mortality by cell, and room for a year's calculations."""

    m: Floats
    natural_survival: Floats
    natural_exposure: Floats
    #: Σ F · selectivity.
    fishing: Floats
    survival: Floats
    #: Abundance that the catch is taken from, relative to that at the start of the year.
    exposure: Floats
    scratch: Floats
    #: Two rows with one entry per fleet.
    by_fleet: Floats


@kernel
def new_work(cells: int, fleets: int) -> Work:
    rows, by_fleet = np.zeros((7, cells)), np.zeros((2, fleets))
    return Work(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], by_fleet)


@step
def set_natural_mortality(work: Work, rules: Rules, m_by_sex: Floats) -> None:
    for sex in range(len(rules.sex_shares)):
        m = m_by_sex[sex]
        half = math.exp(-0.5 * m)
        exposure = -math.expm1(-m) / m if rules.baranov else half
        for cell in range(sex * rules.ages, (sex + 1) * rules.ages):
            work.m[cell], work.natural_survival[cell] = m, half * half
            work.natural_exposure[cell] = work.exposure[cell] = exposure


@inline
def apply_fishing(work: Work, rules: Rules) -> None:
    """Set survival and exposure from `work.fishing`."""
    if rules.baranov:
        _fish_all_year(work.m, work.fishing, work.survival, work.exposure)
    else:
        for cell in range(len(work.m)):
            work.survival[cell] = work.natural_survival[cell] * max(1.0 - work.fishing[cell], 0.0)


@step
def _fish_all_year(m: Floats, fishing: Floats, survival: Floats, exposure: Floats) -> None:
    high = 0
    for cell in range(len(m)):
        total = m[cell] + fishing[cell]
        exposure[cell] = mean = mean_decay(total)
        survival[cell] = 1.0 - total * mean
        high += total > MEAN_DECAY_LIMIT
    for cell in range(len(m) if high else 0):
        total = m[cell] + fishing[cell]
        survival[cell], less_one = exp_and_expm1(-total)
        exposure[cell] = -less_one / total


@inline
def fish_at(work: Work, rules: Rules, selected: Floats, gears: Ints, f: Floats) -> None:
    """Set the year's mortality from each fleet's F. `selected` is (gear, cell)."""
    _add_up_fishing(work, selected, gears, f)
    apply_fishing(work, rules)


@inline
def _add_up_fishing(work: Work, selected: Floats, gears: Ints, f: Floats) -> None:
    rate, selectivity = f[0], selected[gears[0]]
    for cell in range(len(work.m)):
        work.fishing[cell] = rate * selectivity[cell]
    for fleet in range(1, len(f)):
        rate, selectivity = f[fleet], selected[gears[fleet]]
        if rate > 0.0:
            for cell in range(len(work.m)):
                work.fishing[cell] += rate * selectivity[cell]


@inline
def set_presence(work: Work, timing: float) -> None:
    """Fill `work.scratch` with the share of each cell that is alive at a time of the year."""
    if timing == AVERAGED:
        for cell in range(len(work.m)):
            work.scratch[cell] = work.exposure[cell]
    elif timing == 0.5:
        for cell in range(len(work.m)):
            work.scratch[cell] = math.sqrt(work.survival[cell])
    else:
        for cell in range(len(work.m)):
            work.scratch[cell] = exp_and_expm1(timing * log(work.survival[cell] + 1e-300))[0]


@inline
def selected_sum(
    numbers: Floats, factor: Floats, schedules: Schedules, draw: int, gear: int, in_numbers: bool
) -> float:
    """Σ numbers · factor over the fish that a gear selects, in numbers or in weight."""
    per_fish = schedules.selected if in_numbers else schedules.selected_weight
    return dot3(numbers, factor, per_fish[draw, gear])


@step
def take_catch(
    work: Work,
    rules: Rules,
    schedules: Schedules,
    draw: int,
    gears: Ints,
    in_numbers: Bools,
    numbers: Floats,
    catch: Floats,
    f: Floats,
    eased: bool = False,
) -> float:
    """Find each fleet's F for its catch, and set the year's mortality.

    Returns the share of the catch that cannot be taken within `max_f`; 0 if all can. An `eased`
    year needs Baranov's equation. It takes less, as `easing` says, and `max_f` bounds its total F.
    """
    selected, total = schedules.selected[draw], 0.0
    for fleet in range(len(f)):
        f[fleet] = 0.0
        if catch[fleet] > 0.0:
            gear, counted = gears[fleet], in_numbers[fleet]
            available = selected_sum(numbers, work.natural_exposure, schedules, draw, gear, counted)
            f[fleet] = catch[fleet] / (available + 1e-200)
            total += f[fleet]
    if rules.baranov:
        shortfall = _solve_baranov(
            work, rules, schedules, draw, gears, in_numbers, numbers, catch, f, eased
        )
        return max(shortfall, 1.0 - rules.max_f / f.sum()) if eased else shortfall
    fish_at(work, rules, selected, gears, f)
    if total <= rules.max_f:
        return 0.0
    highest = 0.0
    for fleet in range(len(f)):
        highest = max(highest, f[fleet])
    for cell in range(len(numbers)):
        highest = max(highest, work.fishing[cell])
    if highest <= rules.max_f:
        return 0.0
    for fleet in range(len(f)):
        f[fleet] *= rules.max_f / highest
    fish_at(work, rules, selected, gears, f)
    return 1.0 - rules.max_f / highest


@step
def _solve_baranov(
    work: Work,
    rules: Rules,
    schedules: Schedules,
    draw: int,
    gears: Ints,
    in_numbers: Bools,
    numbers: Floats,
    catch: Floats,
    f: Floats,
    eased: bool,
) -> float:
    """Refine F from catch / unfished exposure. Each step is Newton's in all fleets' F together."""
    misses, declines = work.by_fleet[0], work.by_fleet[1]
    _add_up_fishing(work, schedules.selected[draw], gears, f)
    for cell in range(len(numbers)):
        lost = work.fishing[cell] * (1.0 - work.m[cell] * (1 / 6))
        work.scratch[cell] = work.natural_exposure[cell] * lost
    for fleet in range(len(f)):
        if catch[fleet] > 0.0:
            # If the fish caught all lost their mean share, F would be −ln(1 − share), or nearly:
            gear, counted = gears[fleet], in_numbers[fleet]
            share = selected_sum(numbers, work.scratch, schedules, draw, gear, counted)
            share = min(max(share * f[fleet] / catch[fleet], 0.0), 0.9)
            f[fleet] = min(f[fleet] * (6.0 - share) / (6.0 - 4.0 * share), rules.max_f)
    shortfall, kept, elasticity = 0.0, 1.0, 0.0
    for iteration in range(_MAX_ITERATIONS):
        fish_at(work, rules, schedules.selected[draw], gears, f)
        if eased:
            lost, slope = easing.loss(f.sum())
            kept, elasticity = math.exp(-lost), slope * f.sum()
        worst = shortfall = total = mean_miss = mean_decline = 0.0
        for fleet in range(len(f)):
            misses[fleet] = declines[fleet] = 0.0
            if catch[fleet] > 0.0:
                gear, counted = gears[fleet], in_numbers[fleet]
                available = 1e-200 + selected_sum(
                    numbers, work.exposure, schedules, draw, gear, counted
                )
                miss = kept * catch[fleet] / (f[fleet] * available) - 1.0
                if miss > 0.0 and f[fleet] >= rules.max_f:
                    shortfall = max(shortfall, miss / (1.0 + miss))
                    continue
                misses[fleet] = miss
                declines[fleet] = 1.0 / available
                worst = max(worst, abs(miss))
                mean_miss += f[fleet] * miss
            total += f[fleet]
        if worst < _CATCH_TOLERANCE:
            return shortfall
        _set_falls(work, schedules.selected[draw], gears, f, declines)
        for fleet in range(len(f)):
            if declines[fleet]:
                gear, counted = gears[fleet], in_numbers[fleet]
                fall = selected_sum(numbers, work.scratch, schedules, draw, gear, counted)
                declines[fleet] = declines[fleet] * fall - elasticity
                mean_decline += f[fleet] * declines[fleet]
        common = mean_miss / max(total - mean_decline, 1e-3 * total)
        stride = 1.0 if iteration < _WHOLE_STEPS else 0.5
        for fleet in range(len(f)):
            change = misses[fleet] + declines[fleet] * common
            change = max(change * (1.0 + declines[fleet] * common * (abs(common) < 0.01)), -0.5)
            f[fleet] = min(f[fleet] * (1.0 + stride * change), rules.max_f)
    return shortfall if worst < 1e-6 else max(shortfall, min(worst, 1.0))


@inline
def _set_falls(work: Work, selected: Floats, gears: Ints, f: Floats, is_free: Floats) -> None:
    """Fill `work.scratch` with the fall in exposure when each free F rises by the same fraction."""
    for cell in range(len(work.m)):
        work.scratch[cell] = work.fishing[cell]
    for fleet in range(len(f)):
        for cell in range(len(work.m) if f[fleet] and not is_free[fleet] else 0):
            work.scratch[cell] -= f[fleet] * selected[gears[fleet], cell]
    for cell in range(len(work.m)):
        fall = (work.exposure[cell] - work.survival[cell]) / (work.m[cell] + work.fishing[cell])
        work.scratch[cell] *= fall


@inline
def recruit(numbers: Floats, rules: Rules, recruits: float) -> None:
    for sex in range(len(rules.sex_shares)):
        numbers[sex * rules.ages] = recruits * rules.sex_shares[sex]


@inline
def grow_older(numbers: Floats, survival: Floats, rules: Rules, following: Floats) -> None:
    """Next year's numbers, before recruitment. The plus group also keeps its own survivors."""
    older = following[1:]
    for cell in range(len(numbers) - 1):
        older[cell] = numbers[cell] * survival[cell]
    for sex in range(len(rules.sex_shares)):
        oldest = (sex + 1) * rules.ages - 1
        following[oldest] += numbers[oldest] * survival[oldest]
        following[sex * rules.ages] = 0.0


@inline
def equilibrium(survival: Floats, rules: Rules, numbers: Floats) -> None:
    """Numbers per recruit under constant survival."""
    for sex in range(len(rules.sex_shares)):
        first, alive = sex * rules.ages, rules.sex_shares[sex]
        own, own_survival = numbers[first : first + rules.ages], survival[first:]
        for age in range(rules.ages):
            own[age] = alive
            alive *= own_survival[age]
        own[rules.ages - 1] /= 1.0 - own_survival[rules.ages - 1]


@inline
def spawning_output(numbers: Floats, rules: Rules, schedules: Schedules, draw: int) -> float:
    """Females come first, so only their cells are summed."""
    return dot(numbers[: rules.ages], schedules.spawning[draw])
