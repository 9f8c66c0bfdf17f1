"""The innermost loops against the rate at which one core can multiply and add."""

import numba
import numpy as np
from benchmarks import cases
from benchmarks.measure import warm

from dlm.dynamics.age_structured.blocks.history import shoot
from dlm.dynamics.age_structured.fishing import history
from dlm.dynamics.delay_difference import biomass as delay_difference
from dlm.dynamics.lanes import WIDTH, new_rows, spread, store

DRAWS = 2048


@numba.njit
def _three_chains(steps, x, result):
    a, b, c = spread(1.0), spread(2.0), spread(3.0)
    for _ in range(steps):
        a, b, c = a * x + x, b * x + x, c * x + x
    store(result, 0, a + b + c)


@numba.njit
def _six_chains(steps, x, result):
    a, b, c, d, e, f = spread(1.0), spread(2.0), spread(3.0), spread(4.0), spread(5.0), spread(6.0)
    for _ in range(steps):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    store(result, 0, a + b + c + d + e + f)


def peak_operations(steps=10**7):
    """Per second. A fused multiply-add counts as one.

    Six independent chains keep every arithmetic unit busy, but only three fit AVX2's registers.
    """
    return max(
        count * WIDTH * steps / warm(lambda _, fn=chains_fn: fn(steps, 0.5, new_rows(1))).cpu
        for count, chains_fn in ((3, _three_chains), (6, _six_chains))
    )


def _solved(model):
    rng = np.random.default_rng(0)
    free = {name: prior.sample(DRAWS, rng) for name, prior in model.priors.items()}
    values = model._posterior.complete(free, DRAWS, rng)
    return values | model._posterior.evaluate(values)


def inner_loops():
    """Each loop's name, seconds per step, and operations per step as counted in its source."""
    which, model = np.arange(DRAWS), cases.cowcod()
    values = _solved(model)
    (constants, (start, *_)), catch = model._start(values), model._posterior.catch(values)
    pressure = np.nan_to_num(1 / values["b0"])
    arguments = (constants, 12, start, catch, delay_difference.STEADY, pressure, which)
    seconds = warm(lambda _: delay_difference.shoot_lanes(*arguments), 21).cpu
    yield "DB-SRA, a year", seconds / DRAWS / len(catch), 63  # less the years that it skips

    model = cases.long_lived()
    values = _solved(model)
    past, pressure = model._structure.history, np.nan_to_num(1 / values["r0"])
    inputs = model._inputs(values, model._posterior.catch(values))
    arguments = (model._rules, past, *inputs, pressure, which, 75, -1)
    for what, shoot_fn, operations in (
        ("XSSS in lanes, a cell", shoot, 3.5),
        ("XSSS draw by draw, a cell", history.shoot_draws, 7.5),
    ):
        seconds = warm(lambda _, shoot_fn=shoot_fn: shoot_fn(*arguments), 21).cpu
        yield what, seconds / DRAWS / 75 / len(past.initial_numbers), operations
