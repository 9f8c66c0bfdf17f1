import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import catch_at_age as cases
from support.densities import density_gaps
from support.experiments import CATCH, LIFE, only, simulate

import dlm
from dlm import InputError, reference_points
from dlm.dynamics.age_structured.biology.sampling import ageing_matrix
from dlm.inference import laplace
from dlm.inference import pymc_state as mcmc
from dlm.models.derived.variants import lasting_arguments
from dlm.models.machinery.target import Scores
from dlm.priors import Beta, LogNormal, Normal, Uniform
from dlm.simulation import Method

# The age-structured gradient takes about a minute to compile.
pytestmark = pytest.mark.slow

DOME = {"double_normal": [35, -1, 4, 5, -999, 0]}
GROWTH = {
    "linf": Normal(mean=49, sd=2),
    "k": LogNormal(median=0.27, log_sd=0.3),
    "young_length": LogNormal(median=13, log_sd=0.3),
}
SEXED = LIFE | {"male": {"linf": 44}, "young_age": 1, "length_spread": [0.15, 0.08]}


def intricate(equation):
    """A model that uses every kind of parameter and data."""
    fleets = {
        "trawl": {
            "selectivity": DOME | {"male": {"double_normal": [30, 0, 4, 5, -999, -999]}},
            "blocks": [{"years": [2010, 2030], "selectivity": DOME}],
        },
        "line": {"selectivity": {"a50": 4, "a95": 6, "l50": 20, "l95": 30}, "initial_f": 0.02},
    }
    surveys = {
        "survey": {"selectivity": {"l50": 20, "l95": 30}},
        "cpue": {"selectivity": "trawl", "averaged": True},
        "status": {"units": "depletion"},
    }
    shared = {"life_history": SEXED, "fleets": fleets, "catch_equation": equation}
    samples = {"ages": 40, "lengths": 40, "by_sex": True, "ageing_cv": 0.1, "every": 2}
    model = cases.truth(
        catch={"trawl": CATCH, "line": dict.fromkeys(CATCH, 20.0)},
        indices={
            name: {"log_se": 0.2, "timing": 0.3, **survey} for name, survey in surveys.items()
        },
        compositions={
            "trawl": samples,
            "line": {"ages": 30, "age_bins": [2, 4, 5, 9]},
            "survey": {"lengths": 30, "length_bins": [10, 21, 33, 40]},
        },
        **shared,
    )
    return cases.catch_at_age(
        cases.simulated(model)[1],
        surveys=surveys,
        ageing_cv=0.1,
        M=LogNormal(median=0.2, log_sd=0.2),
        M_male=Uniform(bounds=(0.1, 0.3)),
        steepness=Beta(mean=0.7, sd=0.1, bounds=(0.2, 1)),
        k_male=LogNormal(median=0.3, log_sd=0.2),
        initial_recruitment=LogNormal(median=1, log_sd=0.2),
        added_variance={"survey": Uniform(bounds=(0, 0.1))},
        added_sd={"cpue": Uniform(bounds=(0, 0.2))},
        q={"status": LogNormal(median=1, log_sd=0.2)},
        selectivity_priors={"trawl_2010_peak": "same", "trawl_fall": 5},
        spawning_offset=0.1,
        **GROWTH,
        **shared,
    )


def smooth(model):
    return Scores(model._posterior, np.random.default_rng(1))


@pytest.fixture(scope="module")
def past_and_fit():
    past, stock = cases.simulated(cases.truth())
    return past, cases.catch_at_age(stock).fit(seed=1, draws=1000)


@pytest.mark.parametrize("equation", ["baranov", "pope"])
def test_the_gradient_matches_finite_differences(equation):
    scores = smooth(intricate(equation))
    point = scores.feasible(0.1 * np.random.default_rng(1).standard_normal(len(scores.names)))
    point[scores.names.index("r0")] += 0.1
    differences = [
        (scores.log_density(point + step)[0] - scores.log_density(point - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    np.testing.assert_allclose(scores.log_density(point)[1], differences, rtol=1e-5, atol=1e-4)


def test_the_likelihood_of_samples_is_the_multinomial_of_a_plain_catch_curve():
    """With constant recruitment and next to no catch, ages fall off at M alone."""
    counts = np.random.default_rng(1).integers(0, 9, (1, 11))
    stock = dlm.Stock(
        {2000: 1e-9}, compositions=[dlm.Composition("catch", "age", [2000], range(11), counts)]
    )
    ages, logistic = np.arange(21), {"catch": {"selectivity": {"a50": 3, "a95": 5}}}
    with pytest.warns(dlm.DlmWarning, match="With no index"):
        model = cases.catch_at_age(
            stock, fleets=logistic, surveys={}, added_variance=None, r0=1, ageing_sd=0.7
        )
    values = model._posterior.at_medians()
    for name in ("recruitment_error", "initial_error"):
        values[name] += 0.2
    caught = (
        np.exp(-0.2 * ages)
        / np.where(ages == 20, 1 - np.exp(-0.2), 1)
        / (1 + 19 ** ((3 - ages) / 2))
    )
    read = np.diff(stats.norm.cdf(np.r_[-np.inf, np.arange(10) + 0.5, np.inf], ages[:, None], 0.7))
    densities = [
        stats.multinomial.logpmf(counts[0], counts.sum(), p / p.sum())
        for p in (caught @ read, counts[0])
    ]
    assert model._posterior.evaluate(values)["log_likelihood"][0] == pytest.approx(
        densities[0] - densities[1], abs=1e-3
    )
    np.testing.assert_array_equal(
        ageing_matrix(3, np.array([1.0, 3]), 0, 0), [[1, 0]] * 3 + [[0, 1]]
    )


def test_near_perfect_data_give_back_the_truth():
    samples = {"ages": 10**6, "lengths": 10**6}
    life = LIFE | {"young_age": 1}
    model = cases.truth(
        log_se=0.001, life_history=life, compositions={"catch": samples, "survey": samples}
    )
    past, stock = cases.simulated(model)
    fit = cases.catch_at_age(
        stock, life_history=life, M=LogNormal(median=0.15, log_sd=0.4), **GROWTH
    ).fit(draws=1)
    found, nature = fit.summary()["median"], past.state.nature
    expected = {
        "M": 0.2,
        "linf": 50,
        "k": 0.25,
        "catch_l50": 28,
        "catch_l_width": 8,
        "survey_a50": 2,
    }
    assert fit.converged
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=0.005)
    spawning = [year.start.depletion * nature.unfished * nature.r0 for year in past.years]
    np.testing.assert_allclose(
        fit.timeseries().query("quantity == 'spawning_output'")["median"][:-1], spawning, rtol=0.01
    )
    assert found["ofl"] == pytest.approx(past.state.ofl, rel=0.01)


def test_laplace_intervals_cover_about_as_stated():
    table = cases.ranks_of_the_truth(40)
    assert table.pop("converged").all()
    assert min(stats.kstest(table[name], "uniform").pvalue for name in table) > 0.001 / 4


def test_the_mode_is_the_median_and_starts_the_forecast(past_and_fit):
    fit = past_and_fit[1]
    mode = fit.model.fit(draws=1).summary()["median"].drop("q[survey]")
    np.testing.assert_allclose(fit.summary()["median"][mode.index], mode, rtol=1e-4)
    advice = fit.advice()
    assert advice["ofl"].iloc[0] == pytest.approx(mode["ofl"], rel=1e-4)
    assert "category 1" in advice.attrs["basis"]


def test_unknown_years_get_average_recruitment_only_with_the_bias_adjustment():
    late = cases.truth(
        compositions={n: {"ages": 100, "first_year": 2011} for n in ("catch", "survey")}
    )
    model = cases.catch_at_age(cases.simulated(late)[1])

    def last_multiplier(adjustment):
        values = dataclasses.replace(model, bias_adjustment=adjustment).fit(draws=1)._sample.values
        return np.exp(0.4 * (values["initial_error"][-1, 0] - 0.2))

    assert last_multiplier("auto") / last_multiplier(1) == pytest.approx(np.exp(0.08), abs=0.01)


def test_laplace_draws_do_not_add_to_poorly_known_cohorts():
    noisy = cases.truth(size=30, recruitment={"log_sd": 1.1})
    model = cases.catch_at_age(cases.simulated(noisy)[1], recruitment_sd=1.1)
    at_mode, drawn = (model.fit(seed=1, draws=draws) for draws in (1, 2000))
    for function in (reference_points.dynamic_b0, reference_points.b0_from_recruitment):
        np.testing.assert_allclose(function(drawn), function(at_mode), rtol=1e-3)
    # The mode's forecast is of mean recruitment, which a median cannot much exceed.
    ratios = drawn.advice(buffer=0.9, years=6)["ofl"] / at_mode.advice(buffer=0.9, years=6)["ofl"]
    assert ratios.between(0.95, 1.01).all()


def test_a_warm_start_reaches_the_same_mode_with_less_work(past_and_fit):
    model = past_and_fit[1].model
    shorter = dlm.diagnostics.refit.with_data_through(2016, 2016)(model)
    assert [data.years[-1] for data in shorter.stock.compositions] == [2016, 2016]
    cold = laplace.find_mode(smooth(model))
    warm = laplace.find_mode(smooth(model), laplace.find_mode(smooth(shorter)))
    sds = np.sqrt(cold.mode.covariance.diagonal())
    assert np.abs((warm.mode.point - cold.mode.point) / sds).max() < 0.05
    assert warm.evaluations < cold.evaluations


def test_it_manages_a_simulated_stock():
    result = simulate(
        cases.truth(size=2000, log_se=0.02),
        Method("catch_at_age", **cases.arguments()),
        years=9,
        every=3,
    )
    assert result.failures.empty
    assert abs(only(result)["relative_error"].sel(quantity="ofl")).max() < 0.1


def test_a_saved_fit_and_the_files_of_its_report_give_it_back(past_and_fit, tmp_path):
    fit = past_and_fit[1]
    fit.save(tmp_path / "fit.nc")
    loaded = dlm.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.advice(), fit.advice())
    model = intricate("pope")
    for name, text in dlm.io.writing.assessment_files(model.stock, model._posterior.tables).items():
        (tmp_path / name).write_text(text)
    again = dlm.read_assessment(tmp_path / "assessment.toml").model
    scores = np.full(len(smooth(model).names), 0.2)
    assert smooth(again).log_density(scores)[0] == pytest.approx(
        smooth(model).log_density(scores)[0]
    )


def test_overstated_sample_sizes_are_found(past_and_fit):
    fit = past_and_fit[1]
    assert dlm.diagnostics.composition_fit(fit).verdict == "pass"
    stock = fit.model.stock
    inflated = [
        dlm.Composition(c.source, c.kind, c.years, c.bins, c.counts, 1000)
        for c in stock.compositions
    ]
    check = dlm.diagnostics.composition_fit(
        cases.catch_at_age(dlm.Stock(stock.catch, stock.indices, compositions=inflated)).fit(
            draws=1
        )
    )
    assert check.verdict == "caution"
    assert check.table["weight"].between(0.03, 0.3).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda s: cases.catch_at_age(dlm.Stock(s.catch, s.indices)), "needs ages or lengths"),
        (lambda s: cases.catch_at_age(s, depletion=0.4, r0=9), "but not both"),
        (lambda s: cases.catch_at_age(s, selectivity_priors={"catch_L50": 3}), "mean 'catch_l50'"),
        (lambda s: cases.catch_at_age(s, life_history=LIFE | {"max_age": 8}), "Raise max_age"),
        (lambda s: cases.catch_at_age(s, young_length=12), "needs life_history's young_age"),
        (lambda s: cases.catch_at_age(s, r0=1).fit(), "cannot supply the catches"),
        (lambda s: cases.catch_at_age(s).fit("ais"), "Use map or mcmc"),
    ],
)
def test_bad_settings_are_refused(past_and_fit, make, message):
    with pytest.raises(InputError, match=message):
        make(past_and_fit[1].model.stock)


@pytest.mark.stack
def test_nuts_agrees_with_the_laplace_approximation_where_data_are_plentiful():
    life = LIFE | {"max_age": 8}
    truth = cases.truth(
        size=400, log_se=0.05, life_history=life, catch=dict.fromkeys(range(2011, 2021), 150)
    )
    model = cases.catch_at_age(cases.simulated(truth)[1], life_history=life)
    chains, about_mode = (
        model.fit("mcmc", seed=1, draws=2000, chains=2, tune=300),
        model.fit(seed=1),
    )
    assert chains.diagnostics["r_hat"] < 1.05
    names = ["ofl", "depletion_final", "r0", "catch_l50", "survey_a50"]
    exact, approximate = chains.summary().loc[names], about_mode.summary().loc[names]
    assert (abs(approximate["median"] - exact["median"]) < 0.5 * exact["sd"]).all()
    np.testing.assert_allclose(approximate["sd"], exact["sd"], rtol=0.25)
    assert chains.idata["posterior"]["ofl"].shape == (2, 1000)


@pytest.mark.stack
def test_the_pymc_model_has_the_compiled_density(past_and_fit):
    assert np.ptp(density_gaps(dataclasses.replace(past_and_fit[1].model, q=1), 0.2)) < 1e-6


def test_a_users_variable_cannot_reverse_a_selectivity_curve(past_and_fit):
    import pymc as pm

    with mcmc.quiet_pymc(), mcmc.interpreted():
        with pm.Model() as joint:
            past_and_fit[1].model.to_pymc("a", survey_a_width=pm.Normal("width"))
        density, point = joint.compile_logp(), joint.initial_point()
    point["a::r0_log__"] = np.log(2 * past_and_fit[1].summary().loc["r0", "median"])
    assert np.isfinite(density(point | {"width": np.array(2.0)}))
    assert density(point | {"width": np.array(-2.0)}) == -np.inf


def test_a_subclass_changes_linearised_results_once(past_and_fit):
    class Halved(dlm.CatchAtAge):
        def population(self, draws, catch):
            found = super().population(draws, catch)
            halved = {**found.results, "ofl": found.results["ofl"] / 2}
            return dataclasses.replace(found, results=halved)

    fit = past_and_fit[1]
    ours = Halved(fit.model.stock, **lasting_arguments(fit.model)).fit(seed=1, draws=20)
    ratio = ours.summary().loc["ofl", "median"] / fit.summary().loc["ofl", "median"]
    assert ratio == pytest.approx(0.5, rel=0.01)
    with pytest.raises(InputError, match="Make them agree"):
        ours.advice()
