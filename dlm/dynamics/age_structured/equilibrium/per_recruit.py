"""Equilibrium reference points, with the fleets fishing in fixed proportions of F."""

import math

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import step
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit, equilibrium_recruits
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing.year import Rules, Work, apply_fishing, equilibrium
from dlm.dynamics.vector_math import dot, dot3

_GOLDEN = (3 - math.sqrt(5)) / 2

#: Rows of a combined fishery: its selectivity, its selected weight, and spawning output per fish.
SELECTED, SELECTED_WEIGHT, SPAWNING = range(3)


@step
def combine_fleets(
    schedules: Schedules, draw: int, gears: Ints, shares: Floats, fishery: Floats
) -> None:
    """Write the one fleet that acts like all of them, each with its share of F."""
    for cell in range(fishery.shape[1]):
        fishery[SELECTED, cell] = fishery[SELECTED_WEIGHT, cell] = 0.0
        fishery[SPAWNING, cell] = schedules.spawning[draw, cell]
    for fleet in range(len(gears)):
        gear, share = gears[fleet], shares[fleet]
        for cell in range(fishery.shape[1]):
            fishery[SELECTED, cell] += share * schedules.selected[draw, gear, cell]
            fishery[SELECTED_WEIGHT, cell] += share * schedules.selected_weight[draw, gear, cell]


@step
def fish_combined(work: Work, rules: Rules, fishery: Floats, f: float) -> None:
    """Set mortality for a total F."""
    for cell in range(len(work.m)):
        work.fishing[cell] = f * fishery[SELECTED, cell]
    apply_fishing(work, rules)


@step
def per_recruit(work: Work, rules: Rules, fishery: Floats, f: float) -> tuple[float, float]:
    """Spawning output and yield per recruit. Numbers per recruit are left in `work.scratch`."""
    fish_combined(work, rules, fishery, f)
    equilibrium(work.survival, rules, work.scratch)
    caught = f * dot3(work.scratch, work.exposure, fishery[SELECTED_WEIGHT])
    return dot(work.scratch[: rules.ages], fishery[SPAWNING]), caught


@step
def f_at_spr(work: Work, rules: Rules, fishery: Floats, unfished: float, target: float) -> float:
    """The F that cuts spawning per recruit to `target` of `unfished`, or `max_f` if none does.

    1/SPR is close to linear in F, so the secant method needs few steps.
    """
    low, high = 0.0, math.inf
    last, last_miss = 0.0, 1.0 - 1.0 / target
    f = min(work.m[0] * (1.0 / target - 1.0), rules.max_f)
    for _ in range(100):
        miss = unfished / (per_recruit(work, rules, fishery, f)[0] + 1e-200) - 1.0 / target
        if miss < 0.0 and f >= rules.max_f:
            break
        low, high = (f, high) if miss < 0.0 else (low, f)
        following = f - miss * (f - last) / (miss - last_miss)
        if abs(miss) < 1e-8 and low <= following <= high:
            return following
        if not low < following < high:
            following = 0.5 * (low + high)
        last, last_miss, f = f, miss, min(following, rules.max_f)
    return f


@step
def equilibrium_state(
    work: Work, rules: Rules, fishery: Floats, unfished: float, curve: StockRecruit, f: float
) -> tuple[float, float]:
    """Depletion, and yield relative to R0, under a constant F. Both are negative past collapse."""
    spawning, caught = per_recruit(work, rules, fishery, f)
    recruits = equilibrium_recruits(spawning / unfished + 1e-100, curve)
    return recruits * spawning / unfished, recruits * caught


@step
def f_at_msy(
    work: Work, rules: Rules, fishery: Floats, unfished: float, curve: StockRecruit, guess: float
) -> float:
    """The F, up to `max_f`, with the highest equilibrium yield: parabolas within a bracket."""
    low, low_yield = 0.0, 0.0
    best = min(guess, 0.5 * rules.max_f)
    best_yield = equilibrium_state(work, rules, fishery, unfished, curve, best)[1]
    high, high_yield = best, best_yield
    while high_yield >= best_yield and best_yield > 0.0:
        if high >= rules.max_f:
            # Yield may still peak between the last two points.
            inside = high * (1.0 - 1e-6)
            inside_yield = equilibrium_state(work, rules, fishery, unfished, curve, inside)[1]
            if inside_yield <= high_yield:
                return high
            best, best_yield = inside, inside_yield
            break
        if high > best:
            low, low_yield, best, best_yield = best, best_yield, high, high_yield
        high = min(1.7 * high, rules.max_f)
        high_yield = equilibrium_state(work, rules, fishery, unfished, curve, high)[1]
    while best_yield <= 0.0 and best > 1e-12:
        high, high_yield, best = best, best_yield, 0.5 * best
        best_yield = equilibrium_state(work, rules, fishery, unfished, curve, best)[1]

    # Parabolas go through the three best points so far, which may all lie on one side.
    second, second_yield, third, third_yield = low, low_yield, high, high_yield
    for _ in range(80):
        a, b = (
            (best - second) * (best_yield - third_yield),
            (best - third) * (best_yield - second_yield),
        )
        f = best - 0.5 * ((best - second) * a - (best - third) * b) / (a - b)
        if not low < f < high:
            f = best + _GOLDEN * (high - best if high - best > best - low else low - best)
        elif abs(f - best) < 1e-6 * best and abs(second - best) < 1e-2 * best:
            return f
        if high - low < 1e-7 * best:
            break
        found = equilibrium_state(work, rules, fishery, unfished, curve, f)[1]
        if found > best_yield:
            low, high = (best, high) if f > best else (low, best)
            third, third_yield, second, second_yield = second, second_yield, best, best_yield
            best, best_yield = f, found
        else:
            low, high = (low, f) if f > best else (f, high)
            if found > second_yield:
                third, third_yield, second, second_yield = second, second_yield, f, found
            else:
                third, third_yield = f, found
    return best
