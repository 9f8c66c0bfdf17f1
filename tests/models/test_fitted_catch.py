"""The catch-at-age model with an error in its catch."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats
from support import catch_at_age as cases
from support.densities import density_gaps
from support.experiments import CATCH

import dlm
from dlm.models.machinery.target import Scores
from dlm.priors import Beta, LogNormal

# The age-structured gradient takes about a minute to compile.
pytestmark = pytest.mark.slow

YEARS = list(CATCH)
FLEETS = {
    "line": {"selectivity": {"a50": 6, "a95": 9}},
    "trawl": {"selectivity": {"a50": 3, "a95": 5}},
}


def fished_at(f, replicate=0, **changes):
    return cases.simulated(cases.truth(catch=None, depletion=None, f=f, **changes), replicate)


def collapsed(replicate):
    """Fished for years at an F of 1.5, and once at the default max_f."""
    f = {1991: 0.05, 2000: 0.3, 2005: 1.5, 2013: 1.5, 2014: 4, 2015: 1.5, 2020: 1.5}
    return fished_at(f, replicate)


def two_fleets(**changes):
    """With a closed year, a closed fleet and an exact catch."""
    trawl = dict.fromkeys(YEARS[:12], 0.3) | {1993: 0, 1996: 1.2, 1999: 2.5}
    line = dict.fromkeys(YEARS[:12], 0.1) | {1993: 0, 1994: 0, 1999: 0.8}
    samples = {name: {"ages": 50} for name in FLEETS}
    _, stock = fished_at({"line": line, "trawl": trawl}, fleets=FLEETS, compositions=samples)
    arguments = {
        "fleets": FLEETS,
        "catch_log_sd": {year: 0.05 + 0.01 * i for i, year in enumerate(YEARS[:12]) if i != 4},
        "catch_multiplier": LogNormal(median=1.1, log_sd=0.1),
        "M": LogNormal(median=0.2, log_sd=0.2),
    }
    return cases.catch_at_age(stock, **arguments | changes)


def near_the_limit(model):
    """Scores, and a point at which the highest F is just in the taper."""
    scores = Scores(model._posterior, np.random.default_rng(1))
    start = 0.1 * np.random.default_rng(1).standard_normal(len(scores.names))
    along = 1.0 * (np.array(scores.names) == scores._scale)

    def excess(distance):
        f = scores.derive((start + distance * along)[:, None])["yearly_f"][:-1]
        return np.nan_to_num(f.max(), nan=4) - 3.3

    point = start + optimize.brentq(excess, -6, 1, xtol=1e-4) * along
    assert abs(excess((point - start) @ along)) < 0.1
    return scores, point


@pytest.mark.parametrize("replicate", range(3))
def test_a_collapsed_stock_is_fitted(replicate):
    past, stock = collapsed(replicate)
    with pytest.warns(dlm.DlmWarning, match="F is near max_f, 4, in 2014,"):
        fit = cases.catch_at_age(stock, catch_log_sd=0.05).fit(seed=1, draws=400)
    logs = np.log(fit._sample.values["depletion_final"])
    assert fit.converged
    assert past.state.depletion < 0.03
    assert abs(np.median(logs) - np.log(past.state.depletion)) < 4 * logs.std() < 1.5


def test_a_failure_with_exact_catch_names_the_remedy():
    with pytest.warns(dlm.DlmWarning, match="did not converge.*Add catch_log_sd"):
        cases.catch_at_age(collapsed(0)[1]).fit(seed=1, draws=1, restarts=0)


def test_a_plain_population_has_the_same_catch_and_density():
    model = two_fleets(recruitment_sd=0)
    scores, point = near_the_limit(model)
    values = scores._values(point[:, None], np.random.default_rng(1))
    history, per_fish, _, (r0,) = next(model._runs(values, None))
    m, multiplier, errors = values["M"][0], values["catch_multiplier"][0], values["catch_error"]
    selected, weights, eggs = (
        per_fish.selected[0],
        per_fish.selected_weight[0],
        per_fish.spawning[0],
    )
    numbers = r0 * np.exp(-m * np.arange(len(eggs)))
    numbers[-1] /= 1 - np.exp(-m)
    unfished, ratios, rates, density = numbers @ eggs, [], [], 0.0

    for row, (year, gears) in enumerate(zip(model.stock.years, history.gears, strict=True)):
        sd, reported = model.catch_log_sd.get(year, 0), multiplier * history.catch[row]

        def ratio(f, sd=sd, row=row):
            return np.exp(sd * errors[row, 0]) / (1 + max(f.sum() - 0.2, 0) ** 3 * (sd > 0)) ** (
                1 / 3
            )

        def misses(f, gears=gears, reported=reported, numbers=numbers, ratio=ratio):
            z = m + f @ selected[gears]
            return f * (weights[gears] @ (numbers * -np.expm1(-z) / z)) - reported * ratio(f)

        f = optimize.fsolve(misses, np.zeros(2), xtol=1e-12)
        ratios, rates = [*ratios, multiplier * ratio(f)], [*rates, f.sum()]
        if sd:
            density += stats.norm.logpdf(np.log(ratio(f)) / sd) - stats.norm.logpdf(errors[row, 0])
            density += np.log(1 - max(f.sum() - 3, 0) ** 3)
        alive = numbers * np.exp(-m - f @ selected[gears])
        numbers = np.r_[0, alive[:-2], alive[-2:].sum()]
        depletion = numbers @ eggs / unfished
        numbers[0] = r0 * 2.8 * depletion / (0.3 + 2.5 * depletion)

    population = model._posterior.population(values)
    yearly = population.yearly()
    np.testing.assert_allclose(yearly["f"][:-1, 0], rates, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(yearly["catch_ratio"][:-1, 0], ratios, rtol=1e-7)
    np.testing.assert_allclose(yearly["catch"][:-1, 0], model.stock.total_catch * ratios, rtol=1e-7)
    assert yearly["depletion"][-1, 0] == pytest.approx(depletion)
    assert model._posterior.catches(population, values)[0] == pytest.approx(density)
    whole = model._posterior.evaluate(values)["log_likelihood"][0] - point @ point / 2
    assert scores.log_density(point)[0] == pytest.approx(whole)


@pytest.mark.parametrize("changes", [{}, {"depletion": Beta(mean=0.1, sd=0.05)}])
def test_the_gradient_matches_finite_differences(changes):
    scores, point = near_the_limit(two_fleets(**changes))
    differences = [
        (scores.log_density(point + step)[0] - scores.log_density(point - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(scores.log_density(point)[1], differences, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("equation", ["baranov", "pope"])
def test_a_small_error_about_a_multiplier_is_the_exact_fit_to_that_catch(equation):
    _, stock = cases.simulated(cases.truth())
    doubled = dlm.Stock(2 * stock.catch, stock.indices, compositions=stock.compositions)
    shared = {"r0": LogNormal(median=3000, log_sd=2), "catch_equation": equation}
    exact, fitted = (
        cases.catch_at_age(data, **shared, **own).fit(draws=1)
        for data, own in ((doubled, {}), (stock, {"catch_log_sd": 0.002, "catch_multiplier": 2}))
    )
    assert fitted.warnings == exact.warnings
    for name in ("ofl", "depletion_final", "r0"):
        assert fitted._sample.values[name] == pytest.approx(exact._sample.values[name], rel=1e-3)


def test_a_catch_that_is_not_taken_is_named_and_the_fit_is_saved(tmp_path):
    _, stock = cases.simulated(cases.truth(size=1000, log_se=0.05))
    catch = stock.catch.copy()
    catch.loc[2012] *= 5
    wrong = dlm.Stock(catch, stock.indices, compositions=stock.compositions)
    with pytest.warns(dlm.DlmWarning, match="did not take the reported catch in .*: in 2012 it"):
        fit = cases.catch_at_age(wrong, catch_log_sd=0.1).fit(seed=1, draws=100)
    costs = fit.diagnostics["negative_log_likelihood"]
    ratio = fit.timeseries().query("quantity == 'catch_ratio'")["median"]
    assert costs["catch error"] == pytest.approx((np.log(ratio) ** 2).sum() / 0.02, rel=1e-3)
    fit.save(tmp_path / "fit.nc")
    loaded = dlm.load(tmp_path / "fit.nc")
    assert loaded.timeseries().equals(fit.timeseries())
    assert loaded.advice(group="rockfish").equals(fit.advice(group="rockfish"))


@pytest.mark.stack
def test_pymc_has_the_same_density():
    model = two_fleets()
    scores, point = near_the_limit(model)
    r0 = scores._values(point[:, None], np.random.default_rng(1))["r0"][0]
    gaps = density_gaps(dataclasses.replace(model, r0=LogNormal(median=1.1 * r0, log_sd=0.1)))
    assert np.ptp(gaps) < 1e-5
