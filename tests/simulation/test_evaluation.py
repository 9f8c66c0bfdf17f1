import math

import numpy as np
import pytest
import xarray as xr
from scipy import special
from support.experiments import noisy, operating_model

from dlm.simulation import Experiment, Procedure
from dlm.simulation.calibration.buffers import CalibrationOptions
from dlm.simulation.evaluation.at_risk import AtRisk
from dlm.simulation.evaluation.comparing import _unbeaten, evaluate_experiment

BUFFERS = np.array([0.4, 0.55, 0.7, 1.0])


def invented(rng, count, catch=1.0):
    """A curve whose buffer for P* = 0.4 is 0.6, where the mean catch is 0.6 × `catch`."""
    lasting = rng.standard_normal(count)
    scores = special.ndtri(0.4) * 2**0.5 + np.log(BUFFERS / 0.6)[:, None] / 0.4 + lasting
    values = {
        "p_overfishing": special.ndtr(scores),
        "catch_msy": catch * BUFFERS[:, None] * (1 + 0.2 * lasting + rng.normal(0, 0.1, count)),
    }
    data = {name: (("buffer", "replicate"), own) for name, own in values.items()}
    return AtRisk(xr.Dataset(data, {"buffer": BUFFERS}), 0.4)


@pytest.mark.slow
def test_the_limits_of_the_catch_hold_the_truth_and_equal_procedures_seldom_have_a_winner():
    rng, trials = np.random.default_rng(1), 150
    pairs = [{name: invented(rng, 60) for name in "ab"} for _ in range(trials)]
    held = [low <= 0.6 <= high for _, low, high in (p["a"].summary("catch_msy") for p in pairs)]
    won = [len(_unbeaten(pair, ["a", "b"], "catch_msy", 1)) == 1 for pair in pairs]
    allowance = 3 * math.sqrt(0.05 * 0.95 / trials)
    assert np.mean(held) == pytest.approx(0.95, abs=allowance)
    assert np.mean(won) <= 0.05 + allowance


def test_a_clear_winner_is_named_unless_replicates_are_few():
    def leaders(count):
        curves = {
            name: invented(np.random.default_rng(1), count, c) for name, c in (("a", 1), ("b", 1.1))
        }
        return _unbeaten(curves, ["a", "b"], "catch_msy", 1)

    assert (leaders(40), leaders(10)) == (["b"], [])


@pytest.fixture(scope="module")
def result():
    estimators = {
        "biased": noisy(0.3, 3.0),
        "hopeless": noisy(0.1, 100.0),
        "broken": lambda _: -1.0,
    }
    procedures = {
        name: Procedure(fn, every=1, advice={"buffer": 1}) for name, fn in estimators.items()
    }
    experiment = Experiment(operating_model(indices={}), procedures, years=4, replicates=24)
    options = CalibrationOptions(buffers=(0.6,))
    return evaluate_experiment(
        experiment, options, lambda own, stage: own._run(None, stage, 1, None, False)
    )


def test_the_buffer_of_a_known_error_is_found_even_below_the_grid(result):
    row = result.procedures.loc["biased"]
    assert row["buffer_low"] < math.exp(0.3 * special.ndtri(0.4)) / 3 < row["buffer_high"] < 0.4
    assert row["p_overfishing"] == pytest.approx(0.4, abs=0.03)
    assert result.standing_risk[0] > 0.95
    assert result.first_errors.set_index(["quantity", "measure"])["low"]["ofl", "bias"] < 3


def test_procedures_that_miss_p_star_or_fail_cannot_win(result, tmp_path):
    assert math.isnan(result.procedures["buffer"]["hopeless"])
    assert result.procedures["most_catch"].to_dict() == {
        "biased": True,
        "hopeless": False,
        "broken": False,
    }
    assert any(text.startswith("broken: 100%") for text in result.warnings)
    result.report(tmp_path / "page.html")
    assert "none will do" in (tmp_path / "page.html").read_text(encoding="utf-8")
