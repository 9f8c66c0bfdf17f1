"""The general solver of Baranov's equation finds each fleet's F, however hard the fishing."""

import numpy as np
import pytest

from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing import single
from dlm.dynamics.age_structured.fishing.year import Rules

M = 0.2


def taken(f, selected, numbers):
    total = M + f @ selected
    return f * (selected @ (numbers * -np.expm1(-total) / total))


def solve(catch, selected, numbers, max_f):
    fleets, ages = selected.shape
    schedules = Schedules(np.ones((1, ages)), np.ones((1, ages)), selected[None], selected[None])
    rules = Rules(ages, np.ones(1), True, max_f, 0.0)
    conditions = single.Conditions(rules, schedules, np.full(2, M), np.arange(fleets))
    found = single.rates_for(conditions, numbers, catch, np.zeros(fleets, bool))
    return found[:-1], found[-1]


@pytest.mark.parametrize(
    ("selected", "numbers", "catch", "max_f"),
    [
        ([[0.4, 1], [0.1, 0.8], [0.2, 0.9]], [1, 1], [0.02, 1, 1], 1.1),
        ([[1, 0.2, 0.7], [0.8, 1, 0.9]], [1, 0.5, 0.2], [0.55, 1.14], 20.0),  # whole steps cycle
    ],
)
def test_a_fleet_takes_its_catch_while_others_are_held_at_max_f(selected, numbers, catch, max_f):
    selected, numbers, catch = (np.array(given, float) for given in (selected, numbers, catch))
    f, shortfall = solve(catch, selected, numbers, max_f)
    shares = taken(f, selected, numbers) / catch
    assert f[0] < max_f == f[1:].min()
    assert shares[0] == pytest.approx(1, rel=1e-10)
    assert shortfall == pytest.approx(1 - shares.min())


@pytest.mark.parametrize("max_f", [1.0, 4.0, 10.0, 20.0])
def test_a_catch_that_some_rates_take_has_no_shortfall(max_f):
    rng, ages = np.random.default_rng(0), np.arange(20)
    for _ in range(1000):
        fleets, numbers = rng.integers(1, 6), np.exp(-M * ages) * rng.lognormal(0, 0.5, len(ages))
        peaks, widths = rng.uniform(0, 20, (fleets, 1)), rng.uniform(1, 10, (fleets, 1))
        selected = np.exp(-(((ages - peaks) / widths) ** 2))
        catch = taken(max_f * rng.random(fleets), selected, numbers)
        f, shortfall = solve(catch, selected, numbers, max_f)
        assert shortfall == 0
        np.testing.assert_allclose(taken(f, selected, numbers), catch, rtol=1e-6)
