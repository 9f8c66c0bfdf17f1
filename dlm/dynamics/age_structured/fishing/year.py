"""One year of one population: spawning, recruitment at age 0, mortality, and ageing.

Under Pope's equation all fleets take a share F of the selected fish at mid-year. Under Baranov's,
F is an instantaneous rate. In both, a fleet's catch is F · Σ numbers · exposure · selected weight.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Bools, Floats, Ints
from dlm.common.compiled import inline, kernel, step
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing import easing
from dlm.dynamics.vector_math import dot, dot3, exp_and_expm1, log

#: The timing of an observation that is averaged over the year.
AVERAGED = -1.0
_CATCH_TOLERANCE = 1e-11
_MAX_ITERATIONS = 60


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
    rows = np.zeros((6, cells))
    return Work(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], np.zeros((2, fleets)))


@step
def set_natural_mortality(work: Work, rules: Rules, m_by_sex: Floats) -> None:
    for sex in range(len(rules.sex_shares)):
        half = math.exp(-0.5 * m_by_sex[sex])
        for cell in range(sex * rules.ages, (sex + 1) * rules.ages):
            work.m[cell] = m_by_sex[sex]
            work.natural_survival[cell] = half * half
            work.exposure[cell] = half


@inline
def apply_fishing(work: Work, rules: Rules) -> None:
    """Set survival and exposure from `work.fishing`."""
    if rules.baranov:
        for cell in range(len(work.m)):
            total = work.m[cell] + work.fishing[cell]
            work.survival[cell], less_one = exp_and_expm1(-total)
            work.exposure[cell] = -less_one / total
    else:
        for cell in range(len(work.m)):
            work.survival[cell] = work.natural_survival[cell] * max(1.0 - work.fishing[cell], 0.0)


@inline
def fish_at(work: Work, rules: Rules, selected: Floats, gears: Ints, f: Floats) -> None:
    """Set the year's mortality from each fleet's F. `selected` is (gear, cell)."""
    rate, selectivity = f[0], selected[gears[0]]
    for cell in range(len(work.m)):
        work.fishing[cell] = rate * selectivity[cell]
    for fleet in range(1, len(f)):
        rate, selectivity = f[fleet], selected[gears[fleet]]
        if rate > 0.0:
            for cell in range(len(work.m)):
                work.fishing[cell] += rate * selectivity[cell]
    apply_fishing(work, rules)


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
    selected = schedules.selected[draw]
    if rules.baranov:
        for cell in range(len(numbers)):
            work.exposure[cell] = math.sqrt(work.natural_survival[cell])
    total = 0.0
    for fleet in range(len(f)):
        f[fleet] = 0.0
        if catch[fleet] > 0.0:
            gear, counted = gears[fleet], in_numbers[fleet]
            available = selected_sum(numbers, work.exposure, schedules, draw, gear, counted)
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
    """Refine Pope's F. Each step is Newton's in the F of all fleets together."""
    misses, declines = work.by_fleet[0], work.by_fleet[1]
    for fleet in range(len(f)):
        f[fleet] = min(f[fleet] * (1.0 + 0.4 * min(f[fleet], 1.0)), rules.max_f)
    shortfall, kept, elasticity = 0.0, 1.0, 0.0
    for _ in range(_MAX_ITERATIONS):
        fish_at(work, rules, schedules.selected[draw], gears, f)
        for cell in range(len(numbers)):
            # The fall in exposure when every F rises by the same fraction.
            share = work.fishing[cell] / (work.m[cell] + work.fishing[cell])
            work.scratch[cell] = (work.exposure[cell] - work.survival[cell]) * share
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
                declines[fleet] = (
                    selected_sum(numbers, work.scratch, schedules, draw, gear, counted) / available
                    - elasticity
                )
                worst = max(worst, abs(miss))
                mean_miss += f[fleet] * miss
                mean_decline += f[fleet] * declines[fleet]
            total += f[fleet]
        if worst < _CATCH_TOLERANCE:
            return shortfall
        common = mean_miss / max(total - mean_decline, 1e-3 * total)
        for fleet in range(len(f)):
            change = max(misses[fleet] + declines[fleet] * common, -0.5)
            f[fleet] = min(f[fleet] * (1.0 + change), rules.max_f)
    return shortfall if worst < 1e-6 else max(shortfall, min(worst, 1.0))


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
