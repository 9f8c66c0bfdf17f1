"""The kernel that takes 16 draws at a time gives what the general one gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing.history import Draws, History, shoot_draws
from dlm.dynamics.age_structured.fishing.pope_lanes import shoot_lanes
from dlm.dynamics.age_structured.fishing.year import AVERAGED, Rules
from dlm.dynamics.age_structured.results import outcomes


@given(
    seed=st.integers(0, 2**32 - 1),
    ages=st.integers(2, 40),
    sexes=st.integers(1, 2),
    fleets=st.integers(1, 4),
    size=st.integers(1, 40),
    own_catches=st.booleans(),
    reference=st.integers(-1, 5),
)
def test_any_population(seed, ages, sexes, fleets, size, own_catches, reference):
    rng, cells, years, gears = np.random.default_rng(seed), ages * sexes, 12, 5
    rules = Rules(ages, np.array([0.45, 0.55] if sexes == 2 else [1.0]), False, 0.9, 0.1)
    history = History(
        catch=rng.random((years, fleets)) * (rng.random((years, fleets)) < 0.8),
        gears=rng.integers(gears, size=(years, fleets)),
        in_numbers=rng.random(fleets) < 0.3,
        initial_f=0.05 * rng.random(fleets),
        recruitment=rng.lognormal(0, 0.3, years + 1),
        initial_numbers=rng.lognormal(0, 0.3, cells),
    )
    weight, selected = rng.random((1, cells)), rng.random((1, gears, cells))
    females = (np.arange(cells) > 0) & (np.arange(cells) < ages)
    schedules = Schedules(weight * females, weight, selected, selected * weight)
    draws = Draws(
        rng.uniform(0.03, 0.5, (50, 2)),
        rng.uniform(0.25, 0.99, 50),
        rng.lognormal(0, 0.2, (50 if own_catches else 1, years)),
    )
    # From light fishing to far more than the stock can supply.
    pressure, which = np.exp(rng.uniform(-6, 2, size)), rng.permutation(50)[:size]
    arguments = (rules, history, schedules, draws, pressure, which, years - 2, reference)
    expected = shoot_draws(*arguments)
    assert shoot_lanes(*arguments) == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True)

    # With schedules for each draw, the general kernel is the one that runs.
    repeated = Schedules(*(np.repeat(array, 50, axis=0) for array in schedules))
    rows = rng.choice([0, 4, 5, years - 1, years], 20)
    timing = rng.choice([0, 0.3, 0.5, AVERAGED], 20) * (rows < years) + 0.0
    seen = outcomes.Observations(rows, timing, rng.integers(gears, size=20), np.arange(20) % 5)
    target = outcomes.Target(0.5, 0, years - 1, np.zeros(fleets))
    r0 = np.r_[np.nan, 1 / pressure]
    rest = (draws, seen, target, r0, own_catches, True)
    fast, general = (outcomes.outcomes(rules, history, s, *rest) for s in (schedules, repeated))
    # FMSY is a flat maximum, which rounding moves more than the rest.
    assert fast.scalars == pytest.approx(general.scalars, rel=1e-5, nan_ok=True)
    for ours, expected in zip(fast[1:], general[1:], strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-8)
