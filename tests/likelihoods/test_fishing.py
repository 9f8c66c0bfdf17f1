"""Fishing as a process, against SciPy's densities and a Jacobian by differences."""

import numpy as np
import pytest
from scipy import stats

from dlm.likelihoods.fishing import REFERENCE, FishingLikelihood
from dlm.models import Population
from dlm.priors import library

CATCH = np.array([0.0, 10, 30, 0, 20, 45, 40])
SIZES = {**library.entry("fishing/process").values, **library.entry("fishing/unmonitored").values}


def likelihood(catch, harvest, depletion=0.5, is_harvest_rate=True):
    f = np.vstack([harvest, np.nan * harvest[:1]])
    yearly, reference = {"f": f, "depletion": depletion + 0 * np.nan_to_num(f)}, 0.2
    f[:], reference = (x if is_harvest_rate else -np.log1p(-x) for x in (f, reference))
    population = Population(yearly=yearly, state={REFERENCE: np.full(f.shape[1], reference)})
    return FishingLikelihood(catch, is_harvest_rate, is_monitored=False)(population, {})


def plain(harvest):
    def log_rate(share):
        return np.log(-np.log(1 - share))

    years = np.flatnonzero(CATCH)
    shares, scale = harvest[years], 1.4826 * np.median(np.abs(np.diff(np.log(CATCH[years]))))
    steps = stats.t.logpdf(
        np.diff(log_rate(shares)), SIZES["step_df"], scale=scale * np.sqrt(np.diff(years))
    )
    jacobian = (log_rate(shares * np.exp(1e-7)) - log_rate(shares))[1:] / 1e-7
    weights = np.sqrt(CATCH[years]) * np.exp(years / SIZES["memory"])
    level = np.average(log_rate(shares), weights=weights) - log_rate(0.2)
    typical = stats.t(SIZES["level_df"], np.log(SIZES["level"]), SIZES["level_log_sd"])
    return steps.sum() + np.log(jacobian).sum() + typical.logpdf(level)


@pytest.mark.parametrize("is_harvest_rate", [True, False])
def test_it_is_the_density_of_the_log_catches_but_for_a_constant(is_harvest_rate):
    harvest = np.random.default_rng(0).uniform(0.01, 0.85, (len(CATCH), 6)) * (CATCH > 0)[:, None]
    ours = likelihood(CATCH, harvest, is_harvest_rate=is_harvest_rate)
    np.testing.assert_allclose(np.diff(ours), np.diff([plain(x) for x in harvest.T]), atol=1e-4)


@pytest.mark.parametrize(("closed_years", "odds"), [(1, 1), (2, 10), (10, 10)])
@pytest.mark.parametrize("bycatch", [0, 0.01])
def test_a_closure_is_evidence_of_a_low_stock(closed_years, odds, bycatch):
    catch = np.append(CATCH, np.linspace(0, bycatch * CATCH[-1], closed_years))
    low, high = (likelihood(catch, 0.1 * (catch > 0)[:, None], own) for own in (0.01, 2.0))
    assert np.exp(low - high) == pytest.approx(odds, rel=0.01)
