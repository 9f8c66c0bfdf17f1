"""`draw` for the usual case of XSSS with process error, where NUTS needs 100,000 gradients.

That case is one sex, fixed growth, Pope's equation, and one selectivity for all catch, which is in
weight like every index. A year is then one loop over ages, in either direction. Tests hold this to
the general version, which is several times slower to run and to compile.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import allocating, step, summing
from dlm.dynamics import deviations
from dlm.dynamics.age_structured.biology.recruitment import beverton_holt
from dlm.dynamics.age_structured.biology.schedules import Schedules, new_schedules
from dlm.dynamics.age_structured.fishing import start
from dlm.dynamics.age_structured.fishing.history import NO_CATCH, SHORTFALL_PENALTY
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.gradient.draw import Positions, Variation
from dlm.dynamics.age_structured.results.outcomes import Observations
from dlm.dynamics.population import DEPLETION, FEASIBLE, UNFISHED
from dlm.dynamics.scale_solver import MAX_PASSES, ROOT, SLOPE, TRIAL, VALUE, advance, new_search
from dlm.dynamics.vector_math import dot, exp_and_expm1, log

#: Rows of a run's yearly values: spawning output, harvest rate, and the biomass that it applies to.
_SPAWNING, _F, _AVAILABLE = range(3)
#: Rows of the room by age: unfished numbers, and the multipliers and numbers of the first year.
_UNFISHED, _MULTIPLIERS, _FIRST = range(3)


class Problem(NamedTuple):
    """What is not differentiated. `draw.Problem` documents the fields that it shares."""

    at: Positions
    rules: Rules
    schedules: Schedules
    #: The fishery's row of the schedules, as an array of one.
    gear: Ints
    catch: Floats
    #: The highest harvest rate of all fleets together, by year.
    limits: Floats
    observations: Observations
    #: The positions of the observations, from the latest to the earliest.
    order: Ints
    target_row: int
    reference_row: int
    variation: Variation


class Stock(NamedTuple):
    """One draw before its R0 is known. Amounts are relative to R0."""

    m: float
    steepness: float
    unfished: float
    catch: Floats
    #: By year.
    recruitment: Floats
    by_age: Floats


class Run(NamedTuple):
    """Numbers by year and age, after recruitment, and the yearly values."""

    numbers: Floats
    yearly: Floats


class Record(NamedTuple):
    """What the reverse pass needs."""

    stock: Stock
    start_room: Floats
    start_f: float
    pressure: float
    fished: Run
    no_catch: Run
    #: What each observation sees of one fish of each age, and then its slope by the harvest rate.
    seen: Floats


@summing
def _grow_older(
    numbers: Floats, survival: float, lost: float, selected: Floats, spawning: Floats,
    weight: Floats, older: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Fill in the ages from 1, and return their spawning output and selected weight.

    The schedules that these come from start at age 1 too.
    """
    spawn = available = 0.0
    for age in range(len(older)):
        alive = older[age] = numbers[age] * (survival - lost * selected[age])
        spawn += alive * spawning[age]
        available += alive * weight[age]
    return spawn, available


@step
def _run(problem: Problem, stock: Stock, pressure: float, years: int, run: Run) -> float:
    """As `history.run`. Returns the shares of each year's catch that could not be taken, summed."""
    spawning, gear = problem.schedules.spawning[0], problem.gear[0]
    selected, weight = (
        problem.schedules.selected[0, gear],
        problem.schedules.selected_weight[0, gear],
    )
    half, first, oldest, shortfall = (
        math.exp(-stock.m / 2),
        stock.by_age[_FIRST],
        len(weight) - 1,
        0.0,
    )
    for age in range(len(first)):
        run.numbers[0, age] = first[age]
    spawn, available = dot(first, spawning), dot(first[1:], weight[1:])
    for now in range(years + 1):
        numbers = run.numbers[now]
        numbers[0] = beverton_holt(spawn / stock.unfished, stock.steepness) * stock.recruitment[now]
        run.yearly[_SPAWNING, now] = spawn
        if now == years:
            break
        available = half * (available + numbers[0] * weight[0]) + 1e-200
        f = stock.catch[now] * pressure / available
        if f > problem.limits[now]:
            shortfall, f = shortfall + 1 - problem.limits[now] / f, problem.limits[now]
        run.yearly[_F, now], run.yearly[_AVAILABLE, now] = f, available
        spawn, available = _grow_older(
            numbers, half**2, half**2 * f, selected, spawning[1:], weight[1:],
            run.numbers[now + 1, 1:],
        )  # fmt: skip
        stayed = numbers[oldest] * half**2 * (1 - f * selected[oldest])
        run.numbers[now + 1, oldest] += stayed
        spawn, available = spawn + stayed * spawning[oldest], available + stayed * weight[oldest]
    return shortfall


@step
def _first_guess(problem: Problem, stock: Stock, target: float) -> float:
    """As `history.first_guess`."""
    remaining, deficit, deepest = math.exp(-1.1 * stock.m * (stock.steepness - 0.2) / 0.8), 0.0, 0.0
    for now in range(problem.target_row):
        deficit = deficit * remaining + stock.catch[now]
        deepest = max(deepest, deficit)
    biomass = dot(stock.by_age[_UNFISHED], problem.schedules.selected_weight[0, problem.gear[0]])
    return biomass * math.exp(-stock.m / 2) * min(0.88 * (1 - target) / deficit, 0.9 / deepest)


@allocating
def forward(x: Floats, problem: Problem, y: Floats) -> Record:
    """Fill in the outputs."""
    at, ages, years, row = problem.at, problem.rules.ages, len(problem.catch), problem.target_row
    m, steepness, (_, autocorrelation, count, earlier) = x[at.m], x[at.steepness], problem.variation
    catch, multipliers, by_age = np.empty(years), np.empty(count), np.ones((3, ages))
    errors = x[at.recruitment_error : at.recruitment_error + count]
    deviations.fill_multipliers(errors, x[at.recruitment_sd], autocorrelation, multipliers)
    for now in range(years):
        catch[now] = problem.catch[now] * x[at.catch_factor + now]
    survival = math.exp(-m)
    for age in range(1, ages):
        by_age[_UNFISHED, age] = by_age[_UNFISHED, age - 1] * survival
        by_age[_MULTIPLIERS, age] = multipliers[earlier - age] if age <= earlier else 1.0
    by_age[_UNFISHED, ages - 1] /= 1 - survival
    room, start_f = np.empty((start.ROWS, ages)), 0.0
    if at.start >= 0:
        start_f = start.fish_down(
            problem.rules, problem.schedules, len(problem.gear) - 1, problem.gear, np.ones(1),
            x[at.m : at.m + 1], steepness, x[at.start], room, by_age[_MULTIPLIERS],
        )  # fmt: skip
    for age in range(ages):
        by_age[_FIRST, age] = by_age[_UNFISHED, age] * by_age[_MULTIPLIERS, age]
    unfished = dot(by_age[_UNFISHED], problem.schedules.spawning[0])
    stock = Stock(m, steepness, unfished, catch, multipliers[earlier:], by_age)
    fished = Run(np.empty((years + 1, ages)), np.empty((3, years + 1)))
    no_catch = Run(np.empty((row + 1, ages)), np.empty((3, row + 1)))
    _run(problem, stock, 0.0, row, no_catch)
    ceiling, pressure = no_catch.yearly[_SPAWNING, row] / unfished, np.nan
    target = np.full(1, x[at.scale] / (1.0 if problem.reference_row == NO_CATCH else ceiling))
    if target[0] < 1 and ceiling > 0:
        state = new_search(target, np.full(1, ceiling * _first_guess(problem, stock, target[0])))
        active, shots = np.arange(1), np.zeros((3, 1))
        shots[SLOPE, 0] = np.nan
        for _ in range(MAX_PASSES):
            if len(active):
                penalty = SHORTFALL_PENALTY * _run(problem, stock, state[TRIAL, 0], row, fished)
                shots[VALUE, 0] = (fished.yearly[_SPAWNING, row] / unfished - penalty) / ceiling
                active = advance(state, active, shots, target)
        pressure = state[ROOT, 0]
    seen = np.empty((len(problem.order), ages + 1))
    record = Record(stock, room, start_f, pressure, fished, no_catch, seen)
    y[FEASIBLE] = 0 < pressure < np.inf and _run(problem, stock, pressure, years, fished) == 0
    if y[FEASIBLE]:
        _observe(problem, record, y)
    return record


@step
def _observe(problem: Problem, record: Record, y: Floats) -> None:
    (numbers, yearly), stock, ages = record.fished, record.stock, problem.rules.ages
    selected, observations = problem.schedules.selected[0, problem.gear[0]], problem.observations
    y[UNFISHED] = stock.unfished / record.pressure
    for now in range(len(numbers)):
        y[DEPLETION + now] = yearly[_SPAWNING, now] / stock.unfished
    for i, now in enumerate(observations.rows):
        timing, seen = observations.timing[i], record.seen[i, :ages]
        weight = problem.schedules.selected_weight[0, observations.gears[i]]
        f, natural = yearly[_F, now] if timing else 0.0, math.exp(-timing * stock.m)
        if timing == 0.5:
            for age in range(ages):
                seen[age] = weight[age] * natural * math.sqrt(1 - f * selected[age])
        else:
            for age in range(ages):
                left = exp_and_expm1(timing * log(1 - f * selected[age]))[0]
                seen[age] = weight[age] * natural * left
        record.seen[i, ages] = -timing * _slope_by_f(numbers[now], seen, selected, f)
        y[DEPLETION + len(numbers) + i] = dot(seen, numbers[now]) / record.pressure


@summing
def _slope_by_f(numbers: Floats, seen: Floats, selected: Floats, f: float) -> float:
    total = 0.0
    for age in range(len(seen)):
        total += numbers[age] * seen[age] * selected[age] / (1 - f * selected[age])
    return total


@summing
def _back_a_year(
    numbers: Floats,
    arriving_bar: Floats,
    survival: float,
    lost: float,
    selected: Floats,
    bar: Floats,
) -> tuple[float, float]:
    """Fill in `bar`, and return the derivatives by what is lost and by the log of all survival."""
    by_lost = by_log = 0.0
    for age in range(len(numbers)):
        bar[age] = arriving_bar[age] * (survival - lost * selected[age])
        by_lost -= arriving_bar[age] * numbers[age] * selected[age]
        by_log += bar[age] * numbers[age]
    return by_lost, by_log


@step
def _sweep(
    problem: Problem, record: Record, run: Run, pressure: float, spawning_bar: Floats,
    seen_bar: Floats, rows: Floats, x_bar: Floats, log_bar: Floats, first_bar: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Back through the years of `spawning_bar`. Returns the derivatives by pressure and unfished.

    It adds the others to `x_bar`, and to those by the log multipliers and first numbers. `rows`
    is room of shape (2, ages + 1).
    """
    at, stock, ages, gear = problem.at, record.stock, problem.rules.ages, problem.gear[0]
    selected, weight = (
        problem.schedules.selected[0, gear],
        problem.schedules.selected_weight[0, gear],
    )
    spawning, half, h = problem.schedules.spawning[0], math.exp(-stock.m / 2), stock.steepness
    last, place, pressure_bar, unfished_bar, m_bar = len(spawning_bar) - 1, 0, 0.0, 0.0, 0.0
    for now in range(last, -1, -1):
        numbers, bar, f_bar, by_weight = run.numbers[now], rows[now % 2], 0.0, 0.0
        if now == last:
            for age in range(ages):
                bar[age] = 0.0
        else:
            lost, arriving = half**2 * run.yearly[_F, now], rows[1 - now % 2, 1:]
            by_lost, by_log = _back_a_year(numbers, arriving, half**2, lost, selected, bar)
            f_bar, m_bar = by_lost * half**2, m_bar - by_log
        while place < len(seen_bar) and problem.observations.rows[problem.order[place]] == now:
            i, place = problem.order[place], place + 1
            seed, seen = seen_bar[i], record.seen[i]
            f_bar += seed * seen[ages]
            m_bar -= seed * problem.observations.timing[i] * dot(numbers, seen)
            for age in range(ages):
                bar[age] += seed * seen[age]
        if now < last:
            by_catch = f_bar / run.yearly[_AVAILABLE, now]
            pressure_bar += by_catch * stock.catch[now]
            x_bar[at.catch_factor + now] += by_catch * problem.catch[now] * pressure
            m_bar += f_bar * run.yearly[_F, now] / 2
            by_weight = -by_catch * run.yearly[_F, now] * half
        by_recruits = (bar[0] + by_weight * weight[0]) * numbers[0]
        log_bar[problem.variation.earlier + now] += by_recruits
        depletion = run.yearly[_SPAWNING, now] / stock.unfished
        by_recruits /= 1 - h + (5 * h - 1) * depletion
        x_bar[at.steepness] += by_recruits * (1 - depletion) / h
        unfished_bar -= by_recruits * (1 - h) / stock.unfished
        by_spawning = spawning_bar[now] + by_recruits * (1 - h) / run.yearly[_SPAWNING, now]
        for age in range(ages):
            bar[age] += by_weight * weight[age] + by_spawning * spawning[age]
        bar[0], bar[ages] = by_spawning * spawning[0], bar[ages - 1]
    for age in range(ages):
        first_bar[age] += rows[0, age]
    x_bar[at.m] += m_bar
    return pressure_bar, unfished_bar


@allocating
def backward(
    x: Floats, problem: Problem, y: Floats, record: Record, y_bar: Floats, x_bar: Floats
) -> None:
    """Add the gradient of y_bar · y by x. R0's own follows from the implicit function theorem."""
    at, stock, pressure, row = problem.at, record.stock, record.pressure, problem.target_row
    ages, years, (_, autocorrelation, count, earlier) = (
        problem.rules.ages,
        len(problem.catch),
        problem.variation,
    )
    first, spawning_bar, seen_bar = (
        DEPLETION + years + 1,
        np.empty(years + 1),
        np.empty(len(problem.order)),
    )
    unfished_bar, pressure_bar = (
        y_bar[UNFISHED] / pressure,
        -y_bar[UNFISHED] * y[UNFISHED] / pressure,
    )
    for now in range(years + 1):
        spawning_bar[now] = y_bar[DEPLETION + now] / stock.unfished
        unfished_bar -= spawning_bar[now] * y[DEPLETION + now]
    for i in range(len(seen_bar)):
        seen_bar[i] = y_bar[first + i] / pressure
        pressure_bar -= seen_bar[i] * y[first + i]
    rows, log_bar, first_bar = np.empty((2, ages + 1)), np.zeros(count), np.zeros(ages)

    # The constraint is spawning output − depletion × its reference = 0.
    at_target, by_x, none = np.zeros(row + 1), np.zeros(len(x)), np.empty(0)
    at_target[row], reference = 1.0, stock.unfished
    slope, by_unfished = _sweep(
        problem, record, record.fished, pressure, at_target, none, rows, by_x, log_bar, first_bar
    )
    if problem.reference_row == NO_CATCH:
        at_target[row], reference = -x[at.scale], record.no_catch.yearly[_SPAWNING, row]
        by_unfished += _sweep(
            problem, record, record.no_catch, 0.0, at_target, none, rows, by_x, log_bar, first_bar
        )[1]
    else:
        by_unfished -= x[at.scale]
    own_log_bar, own_first_bar = np.zeros(count), np.zeros(ages)
    direct = _sweep(
        problem, record, record.fished, pressure, spawning_bar, seen_bar, rows, x_bar, own_log_bar,
        own_first_bar,
    )  # fmt: skip
    multiplier = (pressure_bar + direct[0]) / slope
    unfished_bar += direct[1] - multiplier * by_unfished
    for i in range(len(x)):
        x_bar[i] -= multiplier * by_x[i]
    x_bar[at.scale] += multiplier * reference
    for i in range(count):
        log_bar[i] = own_log_bar[i] - multiplier * log_bar[i]
    for age in range(ages):
        first_bar[age] = (own_first_bar[age] - multiplier * first_bar[age]) * stock.by_age[
            _FIRST, age
        ]
        spawn = stock.by_age[_UNFISHED, age] * problem.schedules.spawning[0, age]
        years_dying = age + (1 / math.expm1(stock.m) if age == ages - 1 else 0.0)
        x_bar[at.m] -= years_dying * (first_bar[age] + unfished_bar * spawn)
    if at.start >= 0:
        m_bar, unused = np.zeros(ages), new_schedules(1, problem.schedules.selected.shape[1], ages)
        by_steepness, by_start = start.pull_back(
            problem.rules, problem.schedules, problem.gear, np.ones(1), stock.steepness,
            x[at.start], record.start_f, record.start_room, first_bar, m_bar, unused,
        )  # fmt: skip
        x_bar[at.m] += m_bar.sum()
        x_bar[at.steepness] += by_steepness
        x_bar[at.start] += by_start
    for age in range(1, earlier + 1):
        log_bar[earlier - age] += first_bar[age]
    errors = slice(at.recruitment_error, at.recruitment_error + count)
    x_bar[at.recruitment_sd] += deviations.pull_back(
        x[errors], x[at.recruitment_sd], autocorrelation, log_bar, x_bar[errors]
    )
