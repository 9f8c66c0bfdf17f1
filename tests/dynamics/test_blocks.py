"""The kernel that takes 16 draws at a time gives what the general one gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks import history as blocks
from dlm.dynamics.age_structured.fishing.history import Draws, History, shoot_draws
from dlm.dynamics.age_structured.fishing.year import AVERAGED, Rules
from dlm.dynamics.age_structured.results import outcomes


@pytest.mark.parametrize(
    ("baranov", "max_f", "error"),
    # With Baranov a block's catch is good to 1.5e-8 a year, and a collapse magnifies that.
    [(False, 0.9, 1e-9), (True, 1.1, 1e-6), (True, 4.0, 1e-6)],
)
@given(
    seed=st.integers(0, 2**32 - 1),
    ages=st.integers(2, 40),
    sexes=st.integers(1, 2),
    fleets=st.integers(1, 4),
    size=st.integers(1, 40),
    own_catches=st.booleans(),
    reference=st.integers(-1, 5),
)
def test_any_population(
    baranov, max_f, error, seed, ages, sexes, fleets, size, own_catches, reference
):
    rng, cells, years, gears = np.random.default_rng(seed), ages * sexes, 12, 5
    rules = Rules(ages, np.array([0.45, 0.55] if sexes == 2 else [1.0]), baranov, max_f, 0.1)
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
    found = blocks.shoot_lanes(*arguments, blocks.room_for(rules, history, schedules))
    assert np.isnan(found[0]).sum() <= baranov  # the rates of one draw in thousands do not settle
    found = blocks.shoot(*arguments)
    assert found == pytest.approx(expected, rel=error, abs=1e-3 * error, nan_ok=True)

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
        np.testing.assert_allclose(ours, expected, rtol=10 * error)


def test_a_draw_whose_rate_does_not_settle_in_its_block_is_run_alone():
    # All but one in 10,000 of the fish are caught, so the catch barely responds to F.
    rules, ones = Rules(3, np.ones(1), True, 100.0, 0.0), np.ones((1, 3))
    history = History(
        np.ones((1, 1)), np.zeros((1, 1), np.int64), np.zeros(1, bool), np.zeros(1), np.ones(2),
        np.ones(3),
    )  # fmt: skip
    schedules = Schedules(ones * [0, 1, 1], ones, ones[None], ones[None])
    m, f = 0.001, np.array([0.1, 9.2])
    draws = Draws(np.full((2, 2), m), np.ones(2), np.ones((1, 1)))
    pressure = f / (f + m) * np.expm1(-f - m) / np.expm1(-m)
    arguments = (rules, history, schedules, draws, pressure, np.arange(2), 1, -1)
    in_block = blocks.shoot_lanes(*arguments, blocks.room_for(rules, history, schedules))[0]
    assert np.isnan(in_block).tolist() == [False, True]
    assert blocks.shoot(*arguments)[0] == pytest.approx(np.exp(-f), rel=1e-6)

    nothing = outcomes.Observations(*(np.empty(0, kind) for kind in (int, float, int, int)))
    target = outcomes.Target(0.5, 0, 0, np.zeros(1))
    found = outcomes.outcomes(*arguments[:4], nothing, target, 1 / pressure, True, False)
    assert found.series[outcomes.SERIES.index("f"), 0] == pytest.approx(f, rel=1e-6)


def test_a_collapsed_draw_does_not_spoil_the_others_under_a_huge_max_f():
    rules, ones = Rules(3, np.ones(1), True, 1e15, 0.0), np.ones((1, 3))
    history = History(
        np.ones((1, 1)), np.zeros((1, 1), np.int64), np.zeros(1, bool), np.zeros(1), np.ones(2),
        np.ones(3),
    )  # fmt: skip
    schedules = Schedules(ones * [0, 1, 1], ones, ones[None], ones[None])
    m, f = 0.2, 0.1
    draws = Draws(np.full((2, 2), m), np.ones(2), np.ones((1, 1)))
    pressure = np.array([f / (f + m) * np.expm1(-f - m) / np.expm1(-m), 1e16])
    nothing = outcomes.Observations(*(np.empty(0, kind) for kind in (int, float, int, int)))
    target = outcomes.Target(0.5, 0, 0, np.zeros(1))
    arguments = (rules, history, schedules, draws, nothing, target, 1 / pressure, True, False)
    assert outcomes.outcomes(*arguments).scalars[outcomes.FINAL, 0] == pytest.approx(np.exp(-f))
