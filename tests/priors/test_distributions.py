import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from dlm import DlmWarning, InputError
from dlm.common.errors import quietly
from dlm.priors import Beta, Fixed, LogNormal, Normal, Uniform
from dlm.priors.tables import prior_from_table

CASES = [
    (LogNormal(median=0.06, log_sd=0.4), stats.lognorm(0.4, scale=0.06)),
    (LogNormal(mean=0.06, log_sd=0.4), stats.lognorm(0.4, scale=0.06 * math.exp(-0.08))),
    (LogNormal(median=0.8, log_sd=0.5, truncate=(0.5, 1)), stats.lognorm(0.5, scale=0.8)),
    (Beta(mean=0.4, sd=0.2), stats.beta(2, 3)),
    (Beta(mean=0.4, sd=0.2, truncate=(0.3, 0.8)), stats.beta(2, 3)),
    (Beta(mean=1.8, sd=0.4, bounds=(1, 3)), stats.beta(2, 3, loc=1, scale=2)),
    (Normal(mean=0.8, sd=0.09), stats.norm(0.8, 0.09)),
    (Normal(mean=0.8, sd=0.09, truncate=(0.9, math.inf)), stats.norm(0.8, 0.09)),
    (Uniform(bounds=(2, 5)), stats.uniform(2, 3)),
]


@pytest.mark.parametrize(("prior", "expected"), CASES, ids=[repr(case[0]) for case in CASES])
def test_against_scipy(prior, expected):
    below, up_to = expected.cdf(prior.truncate) if prior.truncate else (0, 1)
    p = np.array([1e-6, 0.025, 0.3, 0.5, 0.8, 0.999])
    x = expected.ppf(below + p * (up_to - below))
    np.testing.assert_allclose(prior.quantile(p), x, rtol=1e-8)
    np.testing.assert_allclose(prior.cdf(x), p, rtol=1e-6)
    np.testing.assert_allclose(prior.logpdf(x), expected.logpdf(x) - math.log(up_to - below))
    assert prior.logpdf(prior.support[0] - 1) == -np.inf
    draws = prior.sample(4000, np.random.default_rng(1))
    assert stats.kstest((expected.cdf(draws) - below) / (up_to - below), "uniform").pvalue > 1e-4
    assert prior_from_table(prior._to_table()) == prior


def test_a_rescaled_beta_keeps_its_mean_and_sd():
    prior = Beta(mean=0.4, sd=0.15, bounds=(0.05, 0.95))
    mean, square = (
        integrate.quad(lambda x, k=k: x**k * np.exp(prior.logpdf(x)), 0.05, 0.95)[0] for k in (1, 2)
    )
    assert (mean, math.sqrt(square - mean**2)) == pytest.approx((0.4, 0.15))


@pytest.mark.parametrize("family", [Beta, LogNormal, Normal])
@given(st.floats(0.01, 0.9), st.floats(0.02, 0.95), st.floats(0.5, 0.99))
def test_an_interval_holds_its_probability(family, lower, reach, probability):
    upper = lower + reach * (1 - lower)
    with quietly():
        prior = family.from_interval(lower, upper, probability)
    tail = (1 - probability) / 2
    assert prior.cdf([lower, upper]) == pytest.approx([tail, 1 - tail], abs=1e-7)


@given(st.floats(0.02, 0.98), st.floats(0.01, 0.95))
def test_normal_scores_map_inside_the_support_and_in_order(mean, spread):
    with quietly():
        prior = Beta(mean=mean, sd=spread * math.sqrt(mean * (1 - mean)))
    x = prior._from_normal_score(np.linspace(-60, 60, 241))
    assert ((x > 0) & (x < 1)).all()
    assert (np.diff(x) >= -1e-15).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Beta(mean=0.1, sd=0.4), "sd between .* and 0.3, not 0.4"),
        (lambda: Beta(mean=40, sd=10), "between 0 and 1, not at 40"),
        (lambda: Beta(mean=0.4, sd=0.1, bounds=(1, 0)), "lower < upper"),
        (lambda: LogNormal(log_sd=0.4), "exactly one of median and mean"),
        (lambda: LogNormal(mean=1, median=1, log_sd=0.4), "exactly one of median and mean"),
        (lambda: LogNormal(median=-2.9, log_sd=0.4), "median: should be greater than 0"),
        (lambda: Normal(mean=math.nan, sd=1), "mean: should be a finite number"),
        (lambda: Normal(mean=0, sd=1, truncate=(8, 9)), "almost none"),
        (lambda: Uniform(bounds=(1,)), "bounds: should be a list"),
        (lambda: Fixed(True), "should be a number"),
        (lambda: Beta.from_interval(0.2, 0.6, 90), "between 0 and 1, such as 0.9"),
        (lambda: prior_from_table({"dist": "lognorm"}), "Did you mean 'lognormal'"),
        (lambda: prior_from_table({"dist": "lognormal", "logsd": 1}), "Did you mean 'log_sd'"),
    ],
)
def test_impossible_priors_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("mean", "sd", "shape"), [(0.1, 0.2, "J"), (0.9, 0.2, "J"), (0.5, 0.35, "U")]
)
def test_a_beta_with_no_peak_warns(mean, sd, shape):
    with pytest.warns(DlmWarning, match=f"{shape}-shaped"):
        Beta(mean=mean, sd=sd)
