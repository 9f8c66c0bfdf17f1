"""Find, for each draw, the largest stock whose catch history ends at a given depletion.

The unknown is the *pressure*: catch relative to the size of the stock, so that zero pressure is
an infinite stock and the largest stock is the first root. Depletion need not fall steadily with
pressure. The search therefore walks up from zero in steps that move no year's depletion by
much, looks into any dip that it steps over, and closes the first bracket by Newton's method.
A model whose depletion does fall steadily may start from a guess, and give no derivatives.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel

#: Given pressures and the draws that they belong to, returns rows VALUE, SLOPE and SWING.
ShootFn: TypeAlias = Callable[[Floats, Ints], Floats]

#: Depletion in the target year; its derivative by pressure; and the largest such derivative, in
#: absolute value, of any year up to it. A monotone model gives a swing of 0, and may give a
#: slope of NaN, for which interpolation stands in.
VALUE, SLOPE, SWING = range(3)

MAX_PASSES = 300
#: The largest change in any year's depletion that a step is expected to make.
_STRIDE = 0.15
#: Relative miss at which one last Newton step, which about squares it, ends the search.
_TOLERANCE = 1e-6
#: Depletion is continued below zero. This far below, more pressure will not bring it back.
_HOPELESS = -2.0

# Rows of the search state. LOW is the highest pressure known to precede every root. SIDE is
# the sign of the miss with no catch, which is negative only for a stock that starts depleted.
TRIAL, _LOW, _LOW_MISS, _LOW_SLOPE, _HIGH, _SIDE, _GUESS = range(7)
_LAST, _LAST_MISS, _EARLIER_MISS, _CHORD, _HINT, ROOT = range(7, 13)


def solve_pressure(
    shoot_fn: ShootFn, target: Floats, guess: Floats | None = None, rough_fn: ShootFn | None = None
) -> Floats:
    """The smallest positive pressure that meets each target depletion.

    Returns NaN where there is none, and infinity where the search does not settle. `rough_fn` is
    a quicker model, whose root and slope start the search.
    """
    guess, hint = np.zeros(len(target)) if guess is None else guess, np.full(len(target), np.nan)
    for own_fn in (rough_fn, shoot_fn) if rough_fn else (shoot_fn,):
        state, active = new_search(target, guess), np.arange(len(target))
        state[_HINT] = hint
        for _ in range(MAX_PASSES):
            if not len(active):
                break
            active = advance(state, active, own_fn(state[TRIAL, active], active), target)
        is_found = np.isfinite(state[ROOT])
        guess, hint = (
            np.where(is_found, state[ROOT], guess),
            np.where(is_found, state[_CHORD], hint),
        )
    root: Floats = state[ROOT]
    return root


@kernel
def new_search(target: Floats, guess: Floats) -> Floats:
    """The state of a search. Compiled code can drive one itself, as `solve_pressure` does."""
    state = np.zeros((ROOT + 1, len(target)))
    for draw in range(len(target)):
        state[_HIGH, draw] = state[ROOT, draw] = np.inf
        state[TRIAL, draw] = state[_GUESS, draw] = guess[draw]
        state[_LOW_MISS, draw], state[_SIDE, draw] = np.nan, 1.0
        state[_LAST_MISS, draw] = 1 - target[draw]
        state[_CHORD, draw] = state[_HINT, draw] = np.nan
    return state


@kernel
def advance(state: Floats, active: Ints, shots: Floats, target: Floats) -> Ints:
    """Choose each active draw's next trial, and return the draws that are not finished."""
    remaining = np.empty_like(active)
    count = 0
    for position, draw in enumerate(active):
        trial, low, high = state[TRIAL, draw], state[_LOW, draw], state[_HIGH, draw]
        low_miss, low_slope = state[_LOW_MISS, draw], state[_LOW_SLOPE, draw]
        value, swing = shots[VALUE, position], shots[SWING, position]
        first = state[_GUESS, draw]
        if trial == 0.0:
            state[_SIDE, draw] = 1.0 if value > target[draw] else -1.0
        side = state[_SIDE, draw]
        miss, slope = side * (value - target[draw]), side * shots[SLOPE, position]
        by_secant = math.isnan(slope) and swing == 0.0
        if by_secant:
            last, last_miss = state[_LAST, draw], state[_LAST_MISS, draw]
            chord = slope = (miss - last_miss) / (trial - last)
            # A third point gives the curvature of pressure against the miss, if that is mild.
            earlier_miss, earlier_chord = state[_EARLIER_MISS, draw], state[_CHORD, draw]
            bend = last_miss * (1.0 - chord / earlier_chord) / (miss - earlier_miss)
            if abs(bend) < 0.5:
                slope = chord / (1.0 - bend)
            if last == 0.0 and state[_HINT, draw] < 0.0:
                slope = state[_HINT, draw]
            state[_EARLIER_MISS, draw], state[_CHORD, draw] = last_miss, chord
            state[_LAST, draw], state[_LAST_MISS, draw] = trial, miss
        newton = trial - miss / slope

        if (miss > 0.0 and value < _HOPELESS) or (trial == 0.0 and not miss > 0.0):
            # The stock collapsed without ever reaching the target, or would have to be infinite.
            state[ROOT, draw] = np.nan
            continue
        if abs(miss) <= _TOLERANCE * target[draw] + 1e-14 and low <= newton <= high:
            state[ROOT, draw] = newton
            continue

        overstepped = swing * (trial - low) > 3.0 * _STRIDE and trial - low > 1e-9 * trial
        dip = _dip_between(low, low_miss, low_slope, trial, miss, slope)
        if overstepped and miss > 0.0:
            following = 0.5 * (low + trial)
        elif dip > 0.0:
            following = dip
        else:
            if miss > 0.0:
                low = state[_LOW, draw] = trial
                state[_LOW_MISS, draw], state[_LOW_SLOPE, draw] = miss, slope
            else:
                high = state[_HIGH, draw] = trial
            following = newton if low < newton < high and slope < 0.0 else 0.5 * (low + high)
            if by_secant and high == math.inf:
                following = min(following, 3.0 * low)
            elif by_secant and miss * last_miss > 0.0 and abs(miss) > 0.5 * abs(last_miss):
                following = 0.5 * (low + high)  # the secant is creeping along one side
            elif miss > 0.0:
                following = min(following, low + _STRIDE / swing)
            elif overstepped:
                following = 0.5 * (low + high)

        if high - low <= 1e-14 * low + 1e-12 * first or not math.isfinite(following):
            # Depletion jumps past the target, or does not respond to pressure at all.
            state[ROOT, draw] = np.nan
            continue
        state[TRIAL, draw] = following
        remaining[count] = draw
        count += 1
    return remaining[:count]


@inline
def _dip_between(
    low: float, low_miss: float, low_slope: float, high: float, high_miss: float, high_slope: float
) -> float:
    """Where depletion may touch the target between two points that both lie above it, or 0."""
    if not (low_slope < 0.0 < high_slope and high_miss > 0.0):
        return 0.0
    # The end tangents meet below the minimum of any convex curve between them.
    meeting = (high_miss - low_miss + low_slope * low - high_slope * high) / (
        low_slope - high_slope
    )
    width = high - low
    inside = low < meeting < high
    if inside and low_miss + low_slope * (meeting - low) > 0.5 * min(low_miss, high_miss):
        return 0.0
    return min(max(meeting, low + 0.2 * width), high - 0.2 * width)
