import numpy as np
import pytest
from scipy import stats

import dlm
from dlm.dynamics.population import Population
from dlm.likelihoods import composition_density
from dlm.models import CompositionLikelihood

RNG = np.random.default_rng(1)
BINS = [10, 20, 30, 40, 50]
COUNTS = np.array([[[0, 3, 9, 4, 0], [1, 0, 7, 2, 0]], [[2, 5, 0, 1, 6], [0, 0, 0, 8, 0]]])
EXPECTED = RNG.dirichlet(np.full(10, 3.0), 2)


def likelihood(**settings):
    samples = dlm.Composition("catch", "length", [2000, 2001], BINS, COUNTS)
    stock = dlm.Stock({2000: 1, 2001: 1}, compositions=[samples])
    return CompositionLikelihood(stock, {("catch", "length"): dlm.CompositionSettings(**settings)})


def value(part, expected=EXPECTED, theta=1.0):
    population = Population(compositions=expected.reshape(-1, 1))
    return part(population, {"catch_length_theta": np.array([theta])})[0]


@pytest.mark.parametrize("theta", [0.02, 0.7, 40.0])
def test_the_dirichlet_multinomial_is_scipys(theta):
    pairs = zip(COUNTS.reshape(2, -1), EXPECTED, strict=True)
    exact = sum(
        stats.dirichlet_multinomial.logpmf(x, theta * x.sum() * p, x.sum()) for x, p in pairs
    )
    assert value(likelihood(weighting="dirichlet"), theta=theta) == pytest.approx(exact, abs=1e-4)


def test_pooled_bins_count_as_one_and_each_gets_the_added_constant():
    # Sexes pool below 20. Then empty end bins join the next, unless a sex is all in one bin.
    pools = [[0, 1, 2, 3, 3, 0, 4, 4, 5, 5], [0, 1, 2, 3, 4, 0, 5, 6, 7, 8]]
    plain = 0.0
    for counts, expected, own in zip(COUNTS.reshape(2, -1), EXPECTED, pools, strict=True):
        seen, due = (np.bincount(own, x / x.sum()) + 0.01 for x in (counts, expected))
        plain -= 0.5 * counts.sum() * stats.entropy(seen, due)
    part = likelihood(weight=0.5, added=0.01, pooled_tails=0, sexed_from=20)
    assert value(part) == pytest.approx(plain, rel=1e-12)


@pytest.mark.parametrize("weighting", ["stated", "dirichlet"])
def test_the_gradient_matches_finite_differences(weighting):
    part = likelihood(weighting=weighting, added=0.001, pooled_tails=0.05, sexed_from=20)
    by_proportion, by_theta, point = np.zeros(20), np.zeros(1), np.append(EXPECTED, 0.3)
    composition_density.log_density(
        part._data(part._vector), point[20:], point[:20], by_proportion, by_theta
    )
    differences = [
        (value(part, up[:20], up[20]) - value(part, down[:20], down[20])) / 2e-6
        for up, down in zip(point + 1e-6 * np.eye(21), point - 1e-6 * np.eye(21), strict=True)
    ]
    np.testing.assert_allclose(np.append(by_proportion, by_theta), differences, 1e-6, 1e-6)
