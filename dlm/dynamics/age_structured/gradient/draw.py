"""One draw of any age-structured method, from its vector to what the data observe, and back.

R0 is either in the vector, or solved from depletion and differentiated by the implicit function
theorem. Recruitment errors are standard normal under the prior.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import allocating, kernel, step
from dlm.dynamics import deviations
from dlm.dynamics.age_structured.fishing import start, year
from dlm.dynamics.age_structured.fishing.history import (
    NO_CATCH,
    Draws,
    History,
    Path,
    first_guess,
    new_path,
    run,
    shoot_draws,
)
from dlm.dynamics.age_structured.gradient import adjoint, samples, sizes
from dlm.dynamics.age_structured.results import outcomes
from dlm.dynamics.population import DEPLETION, FEASIBLE, UNFISHED
from dlm.dynamics.scale_solver import MAX_PASSES, ROOT, TRIAL, VALUE, advance, new_search


class Positions(NamedTuple):
    """Where each input lies in the vector. The last five may be absent, at −1."""

    m: int
    m_male: int
    steepness: int
    #: Depletion, or R0.
    scale: int
    catch_factor: int
    initial_recruitment: int
    recruitment_error: int
    initial_error: int
    recruitment_sd: int
    start: int


class Variation(NamedTuple):
    """How the recruitment errors act."""

    #: Used if the vector has none.
    sd: float
    autocorrelation: float
    #: How many errors there are, and how many of them belong to cohorts before the first year.
    #: That is negative if they start later.
    errors: int
    earlier: int


class Problem(NamedTuple):
    """What is not differentiated."""

    at: Positions
    rules: year.Rules
    history: History
    estimated: sizes.Estimated
    observations: outcomes.Observations
    moments: outcomes.Moments
    samples: samples.Samples
    #: The row at which depletion is given, or −1 if R0 is given instead.
    target_row: int
    #: The row that depletion is relative to, or one of the codes in `history`.
    reference_row: int
    variation: Variation
    #: Each fleet's share of the fishing before the first year.
    start_shares: Floats


class Inputs(NamedTuple):
    """A vector, in the forms that the age-structured core takes."""

    history: History
    draws: Draws
    sizes: sizes.Sizes
    #: What `start.fish_down` worked in and returned.
    start_room: Floats
    start_f: float


class Record(NamedTuple):
    """What the reverse pass needs. Amounts are relative to R0."""

    inputs: Inputs
    work: year.Work
    path: Path
    pressure: float
    unfished: float
    sampled: samples.Work
    #: The run with no catch, if it was needed.
    no_catch: Path


@kernel
def inputs_at(x: Floats, problem: Problem) -> Inputs:
    at, history, ages = problem.at, problem.history, problem.rules.ages
    (sd, autocorrelation, count, earlier), own = (
        problem.variation,
        sizes.sizes_at(x, problem.estimated),
    )
    years, m = len(history.catch), np.empty((1, 2))
    m[0, 0], m[0, 1] = x[at.m], x[at.m_male]
    factor = x[at.catch_factor : at.catch_factor + years].reshape((1, years))
    recruitment, initial = history.recruitment.copy(), history.initial_numbers.copy()
    sd, multipliers = x[at.recruitment_sd] if at.recruitment_sd >= 0 else sd, np.empty(count)
    errors = x[at.recruitment_error : at.recruitment_error + count]
    deviations.fill_multipliers(errors, sd, autocorrelation, multipliers)
    for now in range(max(-earlier, 0), count - earlier):
        recruitment[now] *= multipliers[earlier + now]
    for cell in range(len(initial)):
        if at.initial_recruitment >= 0:
            initial[cell] *= x[at.initial_recruitment]
        if at.initial_error >= 0 and 0 < cell % ages < ages - 1:
            initial[cell] *= math.exp(sd * (x[at.initial_error + cell % ages - 1] - sd / 2))
        if 0 < cell % ages <= earlier:
            initial[cell] *= multipliers[earlier - cell % ages]
    room, f, shared = np.empty((start.ROWS, len(initial))), 0.0, np.empty((0, 0))
    if at.start >= 0:
        f = start.fish_down(
            problem.rules, own.schedules, len(m) - 1, history.gears[0], problem.start_shares, m[0],
            x[at.steepness], x[at.start], room, initial,
        )  # fmt: skip
    return Inputs(
        History(
            history.catch, history.gears, history.in_numbers, history.initial_f, recruitment,
            initial, history.eased,
        ),
        Draws(m, x[at.steepness : at.steepness + 1], factor, shared, shared), own, room, f,
    )  # fmt: skip


@allocating
def _solve(x: Floats, problem: Problem, inputs: Inputs, work: year.Work, no_catch: Path) -> float:
    """The pressure, 1 / R0, as `solve_r0` finds it."""
    rules, row, reference = problem.rules, problem.target_row, problem.reference_row
    history, draws, schedules = inputs.history, inputs.draws, inputs.sizes.schedules
    target, ceiling, only = np.full(1, x[problem.at.scale]), 1.0, len(draws.m) - 1
    if len(no_catch.numbers):
        years = len(history.catch)
        unfished = run(rules, history, schedules, draws, only, 0.0, years, work, no_catch)
        baseline = unfished if reference < 0 else no_catch.spawning[reference]
        ceiling = no_catch.spawning[row] / baseline
        target[0] /= 1.0 if reference == NO_CATCH else ceiling
        if not (target[0] < 1 and ceiling > 0):
            return np.nan
    guess = first_guess(rules, history, schedules, draws, target, row)
    guess[0] *= ceiling
    state, active = new_search(target, guess), np.arange(1)
    for _ in range(MAX_PASSES):
        if len(active):
            shots = shoot_draws(
                rules, history, schedules, draws, state[TRIAL], active, row, reference
            )
            shots[VALUE, 0] /= ceiling
            active = advance(state, active, shots, target)
    return float(state[ROOT, 0])


@allocating
def _room_for_no_catch(problem: Problem, history: History) -> Path:
    """It is empty if the search for R0 can take the stock with no catch to be unfished."""
    at = problem.at
    varies = problem.variation.errors > 0 or max(at.start, at.initial_recruitment) >= 0
    needed = (varies or problem.reference_row == NO_CATCH) and problem.target_row >= 0
    return new_path(history, (len(history.catch) + 1) * needed)


@kernel
def r0_at(x: Floats, problem: Problem) -> float:
    """The R0 that gives the vector's depletion, or NaN."""
    inputs = inputs_at(x, problem)
    history = inputs.history
    work = year.new_work(len(history.initial_numbers), history.catch.shape[1])
    return 1 / _solve(x, problem, inputs, work, _room_for_no_catch(problem, history))


@allocating
def forward(x: Floats, problem: Problem, y: Floats) -> Record:
    """Fill in the outputs."""
    at, rules, inputs = problem.at, problem.rules, inputs_at(x, problem)
    history, draws, schedules = inputs.history, inputs.draws, inputs.sizes.schedules
    only = len(draws.m) - 1  # a literal 0 would make numba compile the run again
    (years, fleets), cells = history.catch.shape, len(history.initial_numbers)
    work, path = year.new_work(cells, fleets), new_path(history, years + 1)
    no_catch, pressure = _room_for_no_catch(problem, history), 1 / x[at.scale]
    if problem.target_row >= 0:
        pressure = _solve(x, problem, inputs, work, no_catch)
    unfished = 0.0
    if 0.0 < pressure < np.inf:
        unfished = run(rules, history, schedules, draws, only, pressure, years, work, path)
    sampled = samples.new_work(problem.samples, len(problem.moments.rows), cells)
    record = Record(inputs, work, path, pressure, unfished, sampled, no_catch)
    y[FEASIBLE] = path.shortfall.sum() == 0.0 and path.spawning[years] > 0.0
    if y[FEASIBLE]:
        _observe(problem, record, only, y)
    return record


@step
def _observe(problem: Problem, record: Record, only: int, y: Floats) -> None:
    rules, observations, moments = problem.rules, problem.observations, problem.moments
    inputs, work, path, pressure, unfished, sampled, _ = record
    history, schedules = inputs.history, inputs.sizes.schedules
    y[UNFISHED], first = unfished / pressure, DEPLETION + len(path.spawning)
    for now in range(len(path.spawning)):
        y[DEPLETION + now] = path.spawning[now] / unfished
    for i, measure in enumerate(observations.measures):
        seen = outcomes.observe(rules, history, schedules, only, observations, i, work, path)
        y[first + i] = seen / (unfished if measure == outcomes.DEPLETION else pressure)
    for i, now in enumerate(moments.rows):
        year.fish_at(work, rules, schedules.selected[only], history.gears[now], path.f[now])
        year.set_presence(work, moments.timing[i])
        for cell in range(len(work.m)):
            sampled.present[i, cell] = path.numbers[now, cell] * work.scratch[cell]
    rates = y[len(y) - len(history.eased) :]
    for now in range(len(rates)):
        rates[now] = path.f[now].sum()
    samples.expect(problem.samples, inputs.sizes, sampled, y[first + len(observations.rows) :])


@allocating
def backward(
    x: Floats, problem: Problem, y: Floats, record: Record, y_bar: Floats, x_bar: Floats
) -> None:
    """Add the gradient of y_bar · y by x."""
    at, pressure, unfished = problem.at, record.pressure, record.unfished
    years, count = len(problem.history.catch), len(problem.observations.rows)
    first, sizes_bar = DEPLETION + years + 1, sizes.new_gradient(problem.estimated)
    present_bar = np.zeros(record.sampled.present.shape)
    samples.pull_back(
        problem.samples, record.inputs.sizes, record.sampled, y[first + count :],
        y_bar[first + count :], sizes_bar, present_bar,
    )  # fmt: skip
    spawning_bar, seen_bar = np.empty(years + 1), np.empty(count)
    unfished_bar, pressure_bar = (
        y_bar[UNFISHED] / pressure,
        -y_bar[UNFISHED] * y[UNFISHED] / pressure,
    )
    for now in range(years + 1):
        spawning_bar[now] = y_bar[DEPLETION + now] / unfished
        unfished_bar -= spawning_bar[now] * y[DEPLETION + now]
    for i, measure in enumerate(problem.observations.measures):
        is_relative = measure == outcomes.DEPLETION
        seen_bar[i] = y_bar[first + i] / (unfished if is_relative else pressure)
        unfished_bar -= is_relative * seen_bar[i] * y[first + i]
        pressure_bar -= (not is_relative) * seen_bar[i] * y[first + i]
    f_bar = y_bar[len(y) - len(problem.history.eased) :].copy()
    seeds = adjoint.Seeds(unfished_bar, spawning_bar, seen_bar, present_bar, f_bar)
    pressure_bar += _sweep(x, problem, record, record.path, pressure, seeds, sizes_bar, x_bar)
    if problem.target_row < 0:
        x_bar[at.scale] -= pressure_bar * pressure**2
        return

    # The constraint is spawning output − depletion × its reference = 0.
    row, by_x, spawning_bar = problem.reference_row, np.zeros(len(x)), np.zeros(years + 1)
    spawning_bar[problem.target_row], reference = 1.0, unfished
    if row >= 0:
        spawning_bar[row], reference = -x[at.scale], record.path.spawning[row]
    by_unfished = -x[at.scale] if row < 0 and row != NO_CATCH else 0.0
    seeds = adjoint.Seeds(
        by_unfished, spawning_bar, np.zeros(0), np.zeros(present_bar.shape), np.zeros(0)
    )
    sizes_bar = sizes.new_gradient(problem.estimated)
    multiplier = pressure_bar / _sweep(
        x, problem, record, record.path, pressure, seeds, sizes_bar, by_x
    )
    if row == NO_CATCH:
        reference = record.no_catch.spawning[problem.target_row]
        spawning_bar[problem.target_row] = -x[at.scale]
        sizes_bar = sizes.new_gradient(problem.estimated)
        _sweep(x, problem, record, record.no_catch, 0.0, seeds, sizes_bar, by_x)
    for i in range(len(x)):
        x_bar[i] -= multiplier * by_x[i]
    x_bar[at.scale] += multiplier * reference


@allocating
def _sweep(
    x: Floats,
    problem: Problem,
    record: Record,
    path: Path,
    pressure: float,
    seeds: adjoint.Seeds,
    sizes_bar: sizes.Sizes,
    x_bar: Floats,
) -> float:
    """Add the gradient of one run at a fixed R0, and return the derivative by 1 / R0."""
    at, ages, (sd, autocorrelation, count, earlier) = (
        problem.at,
        problem.rules.ages,
        problem.variation,
    )
    (history, draws, own, room, start_f), (years, fleets) = (
        record.inputs,
        problem.history.catch.shape,
    )
    cells, before = len(history.initial_numbers), max(earlier, 0)
    log_bar = np.zeros(before + years + 1)
    found = adjoint.Gradient(
        np.zeros(2), np.zeros(cells), x_bar[at.catch_factor : at.catch_factor + years],
        log_bar[before:], np.zeros(cells), sizes_bar.schedules,
    )  # fmt: skip
    adjoint.sweep(
        problem.rules, history, own.schedules, draws, problem.observations, problem.moments,
        pressure, record.unfished, record.work, path, seeds, found,
        np.zeros((6, cells)), np.zeros((fleets, fleets + 1)),
    )  # fmt: skip
    x_bar[at.steepness] += found.scalars[adjoint.STEEPNESS]
    if at.start >= 0:
        by_steepness, by_start = start.pull_back(
            problem.rules, own.schedules, history.gears[0], problem.start_shares, x[at.steepness],
            x[at.start], start_f, room, found.initial_numbers, found.m, sizes_bar.schedules,
        )  # fmt: skip
        x_bar[at.steepness] += by_steepness
        x_bar[at.start] += by_start
    sizes.pull_back(x, problem.estimated, own, sizes_bar, x_bar)
    for cell in range(cells):
        x_bar[at.m if cell < ages else at.m_male] += found.m[cell]
        if at.initial_recruitment >= 0:
            x_bar[at.initial_recruitment] += found.initial_numbers[cell] / x[at.initial_recruitment]
        if at.initial_error >= 0 and 0 < cell % ages < ages - 1:
            x_bar[at.initial_error + cell % ages - 1] += sd * found.initial_numbers[cell]
        if 0 < cell % ages <= earlier:
            log_bar[earlier - cell % ages] += found.initial_numbers[cell]
    first, end = at.recruitment_error, at.recruitment_error + count
    sd = x[at.recruitment_sd] if at.recruitment_sd >= 0 else sd
    log_bar = log_bar[before - earlier :]
    by_sd = deviations.pull_back(x[first:end], sd, autocorrelation, log_bar, x_bar[first:end])
    if at.recruitment_sd >= 0:
        x_bar[at.recruitment_sd] += by_sd
    return float(found.scalars[adjoint.PRESSURE])
