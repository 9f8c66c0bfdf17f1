"""The delay-difference model of DB-SRA (Dick & MacCall 2011; Wetzel 2016, equation 2.2).

With b the biomass at the start of a year as a fraction of B0, and a the lag in years:

    b(t) = b(t−1) + p(b(t−a)) + s·(b(t−a) − b(t−1)) − C(t−1)/B0

Production p is Pella-Tomlinson-Fletcher above a join point j, and Schaefer below it. Here it is
written p(x) = U·n·x·(1 − x^m)/m with m = n − 1, which has no singularity at n = 1.

Recruitment is what replaces natural deaths, plus production: (1 − e^(−M))·b(t−a) + p(b(t−a)).
Process error adds that amount times the year's `excess`, which is its multiplier less 1.
"""

import math

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel
from dlm.dynamics.scale_solver import (
    MAX_PASSES,
    ROOT,
    SLOPE,
    SWING,
    TRIAL,
    VALUE,
    advance,
    new_search,
)
from dlm.dynamics.vector_math import exp_and_expm1, log

#: Rows of the coefficient array: U·n, m, 1/m, j, 1/j, s and 1 − e^(−M).
RATE, POWER, INVERSE_POWER, JOIN, INVERSE_JOIN, LAG_MORTALITY, DEATHS = range(7)
#: The `excess` of deterministic dynamics. Otherwise it is (year, draw).
STEADY = np.empty((0, 0))

#: Draws that are stepped together. Their working arrays fit in the processor's cache.
_LANES = 64
_TINY = 1e-100
#: Production treats a larger b as this, so that a runaway trial stays finite.
_LARGEST_B = 1e6


def exploitation_rate(m: Floats, fmsy_m: Floats) -> Floats:
    """UMSY, the share of start-of-year biomass caught at FMSY (Wetzel 2016, equation 2.3)."""
    return fmsy_m / (1 + fmsy_m) * -np.expm1(-m * (1 + fmsy_m))


@inline
def _log_shape(bmsy_b0: float) -> float:
    """ln n, where the Pella-Tomlinson shape n solves BMSY/B0 = n^(1/(1−n)).

    The closed form in Lambert's W loses half its digits near n = 1, so this uses Newton's method
    on the concave function ln(t / (e^t − 1)) of t = ln n.
    """
    goal = math.log(-math.log(min(max(bmsy_b0, 1e-12), 1 - 1e-12)))
    t = -math.expm1(goal) - goal if goal > 0 else -1.8 * goal
    for _ in range(20):
        t = t if t != 0 else _TINY
        change = (math.log(t / math.expm1(t)) - goal) / shape_slope(t)
        t -= change
        if abs(change) < 1e-8:
            break
    return t if t != 0 else _TINY


@inline
def shape_slope(log_shape: float) -> float:
    """The derivative of ln(−ln(BMSY/B0)) by ln n."""
    if abs(log_shape) < 1e-4:
        return -0.5 - log_shape / 12
    return 1 / log_shape - 1 - 1 / math.expm1(log_shape)


@kernel
def coefficients(m: Floats, fmsy_m: Floats, bmsy_b0: Floats, lagged_mortality: bool) -> Floats:
    """The constants of each draw's dynamics, shape (7, draw)."""
    constants = np.empty((7, len(m)))
    for draw in range(len(m)):
        theta, ratio, log_shape = bmsy_b0[draw], fmsy_m[draw], _log_shape(bmsy_b0[draw])
        join = theta / 2 if theta <= 0.3 else 0.75 * theta - 0.075 if theta < 0.5 else 0.0
        umsy = ratio / (1 + ratio) * -math.expm1(-m[draw] * (1 + ratio))
        constants[RATE, draw] = umsy * math.exp(log_shape)
        constants[POWER, draw] = math.expm1(log_shape)
        constants[INVERSE_POWER, draw] = 1 / constants[POWER, draw]
        constants[JOIN, draw] = max(join, _TINY)
        constants[INVERSE_JOIN, draw] = 1 / constants[JOIN, draw]
        constants[DEATHS, draw] = -math.expm1(-m[draw])
        constants[LAG_MORTALITY, draw] = constants[DEATHS, draw] if lagged_mortality else 0.0
    return constants


def solve_b0(
    constants: Floats,
    lag: int,
    start: Floats,
    catch: Floats,
    depletion: Floats,
    excess: Floats = STEADY,
) -> Floats:
    """The largest B0 that leaves each draw at `depletion` once all of `catch` is taken.

    `start` is b in and before the first year. `catch` has shape (year, draw), or (year, 1) if
    draws share it. Returns NaN where no B0 does, and 0 where the search does not settle. The
    stock may collapse on the way: callers check the trajectory.
    """
    unit = catch.sum(axis=0)
    shares = np.ascontiguousarray(catch / unit)
    return np.asarray(unit / pressures(constants, lag, start, shares, excess, depletion))


@kernel
def pressures(
    constants: Floats, lag: int, start: Floats, catch: Floats, excess: Floats, depletion: Floats
) -> Floats:
    """`solve_pressure`, compiled whole, so that threads do not wait for Python's lock."""
    state, active = new_search(depletion, np.zeros(len(depletion))), np.arange(len(depletion))
    for _ in range(MAX_PASSES):
        if len(active):
            trials = np.empty(len(active))
            for position, draw in enumerate(active):
                trials[position] = state[TRIAL, draw]
            shots = shoot_lanes(constants, lag, start, catch, excess, trials, active)
            active = advance(state, active, shots, depletion)
    roots: Floats = state[ROOT]
    return roots


@inline
def production(x: float, constants: Floats, lane: int) -> tuple[float, float]:
    """p(x) and its derivative. Both are zero once the stock has collapsed."""
    return _production_from(_log_power(x, constants, lane), x, constants, lane)


@inline
def _log_power(x: float, constants: Floats, lane: int) -> float:
    """ln x^m, or its value at the join point for an x below that."""
    bounded = max(min(x, _LARGEST_B), constants[JOIN, lane])
    return min(constants[POWER, lane] * log(bounded), 50.0)


@inline
def _production_from(
    log_power: float, x: float, constants: Floats, lane: int
) -> tuple[float, float]:
    positive = min(max(x, 0.0), _LARGEST_B)
    x_m, x_m_less_1 = exp_and_expm1(log_power)
    of_join = min(positive * constants[INVERSE_JOIN, lane], 1.0)
    per_capita = x_m * (1.0 - of_join) - x_m_less_1 * constants[INVERSE_POWER, lane]
    rate = constants[RATE, lane] if x > 0.0 else 0.0
    return rate * positive * per_capita, rate * (per_capita - x_m * of_join)


@inline
def _lanes_for(draws: int) -> int:
    """The last few draws of a search, and the lone one of MCMC, are not padded to a block."""
    return draws if draws < 4 else min(-(-draws // 8) * 8, _LANES)


@inline
def _load_lanes(source: Floats, draws: Ints, first: int, block: Floats) -> None:
    """Copy the columns of one block of draws. Spare lanes repeat the last draw."""
    for lane in range(block.shape[1]):
        column = min(draws[min(first + lane, len(draws) - 1)], source.shape[1] - 1)
        for row in range(source.shape[0]):
            block[row, lane] = source[row, column]


@kernel
def _run_lanes(
    constants: Floats,
    lag: int,
    catch: Floats,
    excess: Floats,
    pressure: Floats,
    b: Floats,
    slope: Floats,
) -> None:
    """Fill `b` and its derivative by pressure, from the `lag` rows that each starts with."""
    lanes = len(pressure)
    log_power, surplus, response = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    for year in range(len(catch)):
        # Before fishing tells, and at no pressure, last year's production still holds.
        changed = 0
        for lane in range(lanes):
            changed += b[year, lane] != b[max(year - 1, 0), lane]
        if changed or not year:
            # Two short loops let the processor overlap more lanes than one long loop does.
            for lane in range(lanes):
                log_power[lane] = _log_power(b[year, lane], constants, lane)
            for lane in range(lanes):
                found = _production_from(log_power[lane], b[year, lane], constants, lane)
                surplus[lane], response[lane] = found
        lagged, last, new = b[year], b[year + lag - 1], b[year + lag]
        for lane in range(lanes):
            pull = constants[LAG_MORTALITY, lane] * (lagged[lane] - last[lane])
            new[lane] = last[lane] + surplus[lane] + pull - catch[year, lane] * pressure[lane]
        lagged, last, new = slope[year], slope[year + lag - 1], slope[year + lag]
        for lane in range(lanes):
            pull = constants[LAG_MORTALITY, lane] * (lagged[lane] - last[lane])
            new[lane] = last[lane] + response[lane] * lagged[lane] + pull - catch[year, lane]
        for lane in range(lanes if len(excess) else 0):
            deaths = constants[DEATHS, lane]
            b[year + lag, lane] += excess[year, lane] * (surplus[lane] + deaths * b[year, lane])
            new[lane] += excess[year, lane] * (response[lane] + deaths) * lagged[lane]


@kernel
def shoot_lanes(
    constants: Floats,
    lag: int,
    start: Floats,
    catch: Floats,
    excess: Floats,
    pressure: Floats,
    draws: Ints,
) -> Floats:
    """The scale solver's view of some draws, after all of `catch`."""
    shots, lanes = np.empty((3, len(draws))), _lanes_for(len(draws))
    block, block_catch = np.empty((len(constants), lanes)), np.empty((len(catch), lanes))
    block_pressure, swing = np.empty(lanes), np.empty(lanes)
    block_excess = np.empty((len(excess), lanes))
    b, slope = np.empty((lag + len(catch), lanes)), np.zeros((lag + len(catch), lanes))
    for first in range(0, len(draws), lanes):
        _load_lanes(constants, draws, first, block)
        _load_lanes(excess, draws, first, block_excess)
        if first == 0 or catch.shape[1] > 1:
            _load_lanes(catch, draws, first, block_catch)
        for lane in range(lanes):
            position = min(first + lane, len(draws) - 1)
            block_pressure[lane], swing[lane] = pressure[position], 0.0
            for row in range(lag):
                b[row, lane] = start[draws[position]]
        _run_lanes(block, lag, block_catch, block_excess, block_pressure, b, slope)
        for row in range(lag, len(slope)):
            for lane in range(lanes):
                swing[lane] = max(swing[lane], abs(slope[row, lane]))
        for lane in range(min(lanes, len(draws) - first)):
            shots[VALUE, first + lane] = b[-1, lane]
            shots[SLOPE, first + lane] = slope[-1, lane]
            shots[SWING, first + lane] = swing[lane]
    return shots


@kernel
def project(
    constants: Floats, history: Floats, catch: Floats, b0: Floats, excess: Floats
) -> Floats:
    """Depletion in the last year of `history` and after each year of `catch`: (year + 1, draw).

    `history` holds b in the last `lag` years, oldest first. A stock that collapses stays at zero.
    """
    lag, draws, lanes = len(history), np.arange(len(b0)), _lanes_for(len(b0))
    result = np.empty((len(catch) + 1, len(b0)))
    block, block_catch = np.empty((len(constants), lanes)), np.empty((len(catch), lanes))
    pressure, alive = np.empty(lanes), np.empty(lanes, dtype=np.bool_)
    block_excess = np.empty((len(excess), lanes))
    b, slope = np.empty((lag + len(catch), lanes)), np.zeros((lag + len(catch), lanes))
    for first in range(0, len(b0), lanes):
        _load_lanes(constants, draws, first, block)
        _load_lanes(history, draws, first, b)
        _load_lanes(excess, draws, first, block_excess)
        if first == 0 or catch.shape[1] > 1:
            _load_lanes(catch, draws, first, block_catch)
        for lane in range(lanes):
            pressure[lane], alive[lane] = 1.0 / b0[min(first + lane, len(b0) - 1)], True
        _run_lanes(block, lag, block_catch, block_excess, pressure, b, slope)
        for year in range(len(result)):
            for lane in range(min(lanes, len(b0) - first)):
                alive[lane] &= b[lag - 1 + year, lane] > 0.0
                result[year, first + lane] = b[lag - 1 + year, lane] if alive[lane] else 0.0
    return result
