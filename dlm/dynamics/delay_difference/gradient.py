"""One DB-SRA draw as a differentiable function, with B0 solved inside it.

B0 is defined by b(T) = depletion, so its derivatives follow from the implicit function theorem.
Names that end in `_bar` hold the derivative of the objective by that quantity.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import allocating
from dlm.dynamics import deviations
from dlm.dynamics.delay_difference import biomass as dd
from dlm.dynamics.population import DEPLETION, FEASIBLE, UNFISHED


class Positions(NamedTuple):
    """Where each input lies in the vector. The last three may be absent, at −1."""

    m: int
    fmsy_m: int
    bmsy_b0: int
    depletion: int
    catch_factor: int
    start: int
    recruitment_sd: int
    recruitment_error: int


class Problem(NamedTuple):
    """What is not differentiated."""

    at: Positions
    catch: Floats
    lag: int
    target_row: int
    lagged_mortality: bool
    #: Whether the depletion is relative to the same year with none of the catches taken.
    relative_to_no_catch: bool
    autocorrelation: float
    #: The year and the time of year of each index observation.
    rows: Ints
    timing: Floats


class Record(NamedTuple):
    """What the reverse pass needs. Each array has one column."""

    constants: Floats
    excess: Floats
    #: Depletion with none of the catches taken, if it was needed.
    no_catch: Floats


@allocating
def forward(x: Floats, problem: Problem, y: Floats) -> Record:
    """Fill in the outputs."""
    at, years, lag = problem.at, len(problem.catch), problem.lag
    constants = dd.coefficients(
        _one(x, at.m), _one(x, at.fmsy_m), _one(x, at.bmsy_b0), problem.lagged_mortality
    )
    start = np.full(1, x[at.start] if at.start >= 0 else 1.0)
    catch, target = np.empty((years, 1)), np.full(1, x[at.depletion])
    history, excess = np.full((lag, 1), start[0]), np.empty((years * (at.recruitment_sd >= 0), 1))
    if len(excess):
        errors = x[at.recruitment_error : at.recruitment_error + years]
        sd = x[at.recruitment_sd]
        deviations.fill_multipliers(errors, sd, problem.autocorrelation, excess.reshape(years))
    for year in range(len(excess)):
        excess[year, 0] -= 1.0
    for year in range(years):
        catch[year, 0] = problem.catch[year] * x[at.catch_factor + year]
    record = Record(constants, excess, np.empty((0, 1)))
    if len(excess) or problem.relative_to_no_catch:
        no_catch = dd.project(constants, history, catch, np.full(1, np.inf), excess)
        record, ceiling = Record(constants, excess, no_catch), no_catch[problem.target_row, 0]
        target[0] *= ceiling if problem.relative_to_no_catch else 1.0
        if not target[0] < ceiling:
            y[FEASIBLE] = False
            return record
    pressure = dd.pressures(constants, lag, start, catch[: problem.target_row], excess, target)
    b0 = np.full(1, 1 / pressure[0])
    b = dd.project(constants, history, catch, b0, excess)
    y[FEASIBLE], y[UNFISHED] = b[-1, 0] > 0 and 0 < b0[0] < np.inf, b0[0]
    for year in range(years + 1):
        y[DEPLETION + year] = b[year, 0]
    for i, row in enumerate(problem.rows):
        change = b[min(row + 1, years), 0] - b[row, 0]
        y[DEPLETION + years + 1 + i] = b0[0] * (b[row, 0] + problem.timing[i] * change)
    return record


@allocating
def _one(x: Floats, position: int) -> Floats:
    return x[position : position + 1]


@allocating
def backward(
    x: Floats, problem: Problem, y: Floats, record: Record, y_bar: Floats, x_bar: Floats
) -> None:
    """Add the gradient of y_bar · y by x."""
    years, b0, b0_bar = len(problem.catch), y[UNFISHED], y_bar[UNFISHED]
    b_bar = y_bar[DEPLETION : DEPLETION + years + 1].copy()
    for i, row in enumerate(problem.rows):
        seed, timing = y_bar[DEPLETION + years + 1 + i], problem.timing[i]
        b0_bar += seed * y[DEPLETION + years + 1 + i] / b0
        b_bar[row] += seed * b0 * (1 - timing)
        b_bar[min(row + 1, years)] += seed * b0 * timing
    at_target = np.zeros(years + 1)
    at_target[problem.target_row] = 1.0
    b, reference = y[DEPLETION : DEPLETION + years + 1], 1.0
    direct, by_b0 = _sweep(x, problem, record, b, b0, b_bar)
    constraint, constraint_by_b0 = _sweep(x, problem, record, b, b0, at_target.copy())
    multiplier = (by_b0 + b0_bar) / constraint_by_b0
    for i in range(len(x)):
        x_bar[i] += direct[i] - multiplier * constraint[i]
    if problem.relative_to_no_catch:
        b = record.no_catch.reshape(years + 1)
        reference, of_reference = (
            b[problem.target_row],
            _sweep(x, problem, record, b, np.inf, at_target)[0],
        )
        for i in range(len(x)):
            x_bar[i] += multiplier * x[problem.at.depletion] * of_reference[i]
    x_bar[problem.at.depletion] += multiplier * reference


@allocating
def _sweep(
    x: Floats, problem: Problem, record: Record, b: Floats, b0: float, b_bar: Floats
) -> tuple[Floats, float]:
    """The gradient of b_bar · b at fixed B0, and its derivative by B0. It overwrites `b_bar`."""
    at, lag, constants, x_bar = problem.at, problem.lag, record.constants, np.zeros(len(x))
    rate, power, join = constants[dd.RATE, 0], constants[dd.POWER, 0], constants[dd.JOIN, 0]
    pull, deaths = constants[dd.LAG_MORTALITY, 0], constants[dd.DEATHS, 0]
    log_bar, deaths_bar = np.empty(len(b) - 1), 0.0
    log_rate_bar = power_bar = join_bar = pull_bar = b0_bar = 0.0
    for year in range(len(b) - 1, 0, -1):
        weight, lagged = b_bar[year], max(year - lag, 0)
        surplus, slope = dd.production(b[lagged], constants, 0)
        b_bar[year - 1] += weight * (1.0 - pull)
        excess = record.excess[year - 1, 0] if len(record.excess) else 0.0
        b_bar[lagged] += weight * (slope + pull + excess * (slope + deaths))
        x_bar[at.catch_factor + year - 1] = -weight * problem.catch[year - 1] / b0
        b0_bar += weight * problem.catch[year - 1] * x[at.catch_factor + year - 1] / b0**2
        pull_bar += weight * (b[lagged] - b[year - 1])
        deaths_bar += weight * excess * b[lagged]
        weight *= 1.0 + excess
        log_bar[year - 1] = weight * (surplus + deaths * b[lagged])
        log_rate_bar += weight * surplus

        log_x, below = math.log(max(b[lagged], join)), max(1.0 - b[lagged] / join, 0.0)
        z = power * log_x
        # The derivative of (e^z − 1)/z, which cancels badly near zero.
        bend = (
            0.5 + z / 3 + z * z / 8 if abs(z) < 1e-3 else (z * math.exp(z) - math.expm1(z)) / z**2
        )
        scale = weight * rate * b[lagged]
        power_bar += scale * (math.exp(z) * log_x * below - log_x**2 * bend)
        join_bar += scale * math.exp(z) * (power - 1.0) * below / join

    m, ratio, theta = x[at.m], x[at.fmsy_m], x[at.bmsy_b0]
    by_z = 1.0 / math.expm1(m * (1.0 + ratio))
    x_bar[at.m] = log_rate_bar * by_z * (1.0 + ratio)
    x_bar[at.m] += (pull_bar * problem.lagged_mortality + deaths_bar) * math.exp(-m)
    x_bar[at.fmsy_m] = log_rate_bar * (1.0 / (ratio * (1.0 + ratio)) + by_z * m)
    log_shape_bar = log_rate_bar + power_bar * (1.0 + power)
    by_theta = 1.0 / (dd.shape_slope(math.log1p(power)) * theta * math.log(theta))
    x_bar[at.bmsy_b0] = log_shape_bar * by_theta
    x_bar[at.bmsy_b0] += join_bar * (0.5 if theta <= 0.3 else 0.75 if theta < 0.5 else 0.0)
    if at.start >= 0:
        x_bar[at.start] = b_bar[0]
    if len(record.excess):
        first, end = at.recruitment_error, at.recruitment_error + len(log_bar)
        x_bar[at.recruitment_sd] = deviations.pull_back(
            x[first:end], x[at.recruitment_sd], problem.autocorrelation, log_bar, x_bar[first:end]
        )
    return x_bar, b0_bar
