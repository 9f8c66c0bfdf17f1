import dataclasses

import numpy as np
import pytest
from scipy import optimize, stats
from support import catch_at_age as cases
from support.experiments import LIFE

import dlm
from dlm import InputError
from dlm.diagnostics import retrospective
from dlm.inference import pymc_state
from dlm.models.machinery.modes import ModeScores
from dlm.models.machinery.target import Scores
from dlm.priors import Beta, LogNormal, LogUniform, Normal, Uniform

# The age-structured gradient takes about a minute to compile.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:With no index", "ignore:The OFL is so"),
]

GIVEN = {"life_history": LIFE, "M": 0.2, "steepness": 0.7, "recruitment_sd": 0}


def simulated(lengths=200, **changes):
    """A stock at depletion 0.4 whose fishery selects from 28 cm, with no index."""
    samples = {"catch": {"lengths": lengths, "first_year": 2006}}
    given = {"recruitment": {"log_sd": 0}, "indices": {}, "compositions": samples}
    return cases.simulated(cases.truth(**given | changes))


def with_samples(stock, *samples, **more):
    return dlm.Stock(stock.catch, compositions=samples, **more)


def resized(data, factor):
    return dlm.Composition(data.source, data.kind, data.years, data.bins, factor * data.counts)


def errors_from(fit, **truth):
    """In standard errors."""
    summary = fit.summary()
    return np.array([(summary["median"][n] - x) / summary["sd"][n] for n, x in truth.items()])


@pytest.fixture(scope="module")
def stock():
    return simulated()[1]


@pytest.mark.parametrize("years", [(1985, 2015), (1999, 2030)])
def test_the_penalised_likelihood_has_its_gradient(years):
    by_sex = {"catch": {"lengths": 60, "by_sex": True, "every": 3}}
    _, whole = simulated(compositions=by_sex, indices={"survey": {"log_se": 0.2}})
    (sexed,) = whole.compositions
    males = dlm.Composition(
        "dive", "length", sexed.years, sexed.bins, sexed.counts[:, 1], only="male"
    )
    model = dlm.CatchLength(
        dlm.Stock(whole.catch, whole.indices, compositions=[sexed, males], surveys=["dive"]),
        life_history=LIFE | {"male": {"linf": 44}},
        M=LogNormal(median=0.2, log_sd=0.3, truncate=(0.1, 0.3)),
        steepness=Beta(mean=0.7, sd=0.1, bounds=(0.2, 1)),
        depletion=Uniform(bounds=(0.2, 0.8)),
        depletion_relative_to="no_catch",
        added_sd=Uniform(bounds=(0, 0.4)),
        recruitment_sd=0.4,
        recruitment_years=years,
        zero_sum_years=(2000, 2010),
        bias_adjustment={1995: 0, 2005: 0.8, 2018: 0.1},
        fleets={"catch": {"selectivity": {"double_normal": [35, -1, 4, 5, -999, 0]}}},
        surveys={"dive": {"selectivity": "dome"}},
        selectivity_priors={"catch_last": Normal(mean=0, sd=2), "dive_peak": "catch_peak"},
        weighting="dirichlet",
        lengths={"dive": {"timing": 0.2, "added": 0.001}},
    )
    scores = ModeScores(model._posterior, np.random.default_rng(1), "mle")
    centre = scores.centre(np.zeros(len(scores.names)))
    point = centre + 0.1 * np.random.default_rng(1).standard_normal(len(centre))
    summed = np.isin(scores.names, [f"recruitment_error[{year}]" for year in range(2000, 2011)])
    point[summed] -= (point - centre)[summed].mean()
    differences = [
        (scores.log_density(point + step, centre)[0] - scores.log_density(point - step, centre)[0])
        / 2e-5
        for step in 1e-5 * np.eye(len(point))
    ]
    value, gradient = scores.log_density(point, centre)
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-3)
    shares = np.interp(
        range(years[0], min(years[1], 2020) + 1), [1995, 2005, 2018], [0, 0.8, 0.1], right=0
    )
    total = scores.components(point, centre)[0]["total"]
    assert total == pytest.approx(shares.sum() * np.log(0.4) - value, abs=0.01)


def test_maximum_likelihood_is_that_of_a_plain_optimiser_whatever_the_bounds(stock):
    def model(**priors):
        return dlm.CatchLength(stock, **GIVEN | {"weighting": "stated"} | priors)

    posterior, names = model(r0=1)._posterior, ("r0", "catch_l50", "catch_l_width", "M")

    def cost(logs):
        values = posterior.at_medians() | dict(zip(names, np.exp(logs)[:, None], strict=True))
        penalty = -stats.norm.logpdf(logs[3], np.log(0.25), 0.1)
        return penalty - posterior.evaluate(values)["log_likelihood"][0]

    fits = [
        model(
            r0=LogUniform(bounds=(1, top)),
            M=LogNormal(median=0.25, log_sd=0.1, truncate=(0.05, 0.3)),
            selectivity_priors=dict.fromkeys(names[1:3], Uniform(bounds=(1, widest))),
        ).fit("mle", seed=1, draws=100)
        for top, widest in ((1e5, 45), (1e9, 70))
    ]
    start = np.log(fits[0].summary()["median"][list(names)].to_numpy()) + 0.03
    best = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-4}).x
    steps = 1e-3 * np.eye(4)
    hessian = [
        [
            (cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b))
            / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    errors = np.exp(best) * np.sqrt(np.linalg.inv(hessian).diagonal())
    for fit in fits:
        found = fit.summary().loc[list(names)]
        np.testing.assert_allclose(found["median"], np.exp(best), rtol=1e-3)
        np.testing.assert_allclose(found["sd"], errors, rtol=0.01)


def test_an_estimate_near_the_end_of_a_wide_range_keeps_its_uncertainty(stock, tmp_path):
    given = GIVEN | {"steepness": Beta(mean=0.7, sd=0.02, bounds=(0.2, 1)), "weighting": "stated"}
    narrow, wide = (
        dlm.CatchLength(stock, **given, r0=Uniform(bounds=(1, top)), starting_values={"r0": 2000})
        .fit("mle", seed=1, draws=10, restarts=0)
        for top in (1e4, 1e7)
    )  # fmt: skip
    assert wide.summary()["sd"]["ofl"] == pytest.approx(narrow.summary()["sd"]["ofl"], rel=0.01)
    wide.save(tmp_path / "fit.nc")
    assert dlm.load(tmp_path / "fit.nc").summary().equals(wide.summary())


def test_an_estimate_at_a_bound_is_named(stock):
    bounded = {"catch_l50": Uniform(bounds=(30, 45))}
    with pytest.warns(dlm.DlmWarning, match="At a bound: catch_l50"):
        fit = dlm.CatchLength(stock, **GIVEN, selectivity_priors=bounded).fit(
            "mle", seed=1, draws=100
        )
    assert fit.converged
    assert fit.summary().loc["catch_l50", ["q025", "q975"]].tolist() == pytest.approx(
        [30, 30], abs=0.01
    )


@pytest.mark.parametrize("weighting", ["francis", "dirichlet"])
def test_sample_sizes_that_are_ten_times_too_large_are_found_out(weighting):
    _, stock = simulated(compositions={"catch": {"lengths": 200}})
    inflated = with_samples(stock, resized(stock.compositions[0], 10))
    fit = dlm.CatchLength(inflated, **GIVEN, weighting=weighting).fit(seed=1, draws=400)
    posterior = fit.model._posterior
    (sizes,) = posterior.compositions._effective_sizes(posterior.medians_of(fit._sample))
    # The variance of 30 means is known to a factor of about 1.3.
    assert 200 / 1.3**3 < sizes.mean() < 200 * 1.3**3
    assert np.abs(errors_from(fit, depletion_final=0.4, catch_l50=28)).max() < 4
    assert ("Francis" in " ".join(fit.choices)) == (weighting == "francis")


def test_a_survey_with_no_index_has_its_own_selectivity(tmp_path):
    dive = {"dive": {"log_se": 0.2, "selectivity": {"l50": 15, "l95": 20}}}
    _, whole = simulated(
        indices=dive,
        compositions={name: {"lengths": 200, "every": 3} for name in ("catch", "dive")},
    )
    with pytest.raises(InputError, match=r"add surveys=\['dive'\]"):
        with_samples(whole, *whole.compositions)
    model = dlm.CatchLength(with_samples(whole, *whole.compositions, surveys=["dive"]), **GIVEN)
    fit = model.fit(seed=1, draws=400)
    assert np.abs(errors_from(fit, dive_l50=15, catch_l50=28, depletion_final=0.4)).max() < 4
    assert fit.advice(group="rockfish")["buffer"].equals(
        fit.advice(group="rockfish", category=2)["buffer"]
    )
    assert retrospective(fit).verdict != "not applicable"

    fit.save(tmp_path / "fit.nc")
    fit.write_assessment(tmp_path)
    for again in (
        dlm.load(tmp_path / "fit.nc"),
        dlm.read_assessment(tmp_path / "assessment.toml").fit(),
    ):
        assert again.model.stock.surveys == ("dive",)
        np.testing.assert_allclose(again.summary()["median"], fit.summary()["median"], rtol=1e-3)


@pytest.mark.parametrize("selectivity", ["logistic", {"l50": 8, "l95": 9}, {"l50": 26, "l95": 34}])
def test_lobsters_in_fine_bins_converge_from_a_rough_curve(selectivity):
    life = LIFE | {"linf": 24, "k": 0.2, "maturity": {"l50": 15, "l95": 18}}
    samples = {"lengths": 300, "first_year": 2011, "length_bins": np.arange(12, 27.5, 0.5).tolist()}
    fleets = {"catch": {"selectivity": {"l50": 16, "l95": 17.5}}}
    _, stock = simulated(life_history=life, fleets=fleets, compositions={"catch": samples})
    given = GIVEN | {"life_history": life, "fleets": {"catch": {"selectivity": selectivity}}}
    fit = dlm.CatchLength(stock, **given).fit(seed=1, draws=400)
    assert fit.converged
    assert np.abs(errors_from(fit, catch_l50=16, depletion_final=0.4)).max() < 4


def test_deviations_outside_their_years_are_zero(stock):
    model = dlm.CatchLength(
        stock, r0=900, **GIVEN | {"recruitment_sd": 0.4, "recruitment_years": (1988, 1995)}
    )
    values = model._posterior.at_medians()
    values["recruitment_error"] = np.linspace(-1, 1, 8)[:, None]
    given = dict(zip(range(1988, 1996), 0.4 * (np.linspace(-1, 1, 8) - 0.2), strict=True))
    fixed = dlm.XSSS(
        dlm.Stock(stock.catch), life_history=LIFE, M=0.2, steepness=0.7, r0=values["r0"][0],
        recruitment_deviations=given, fleets=model.fleets,
    )._posterior  # fmt: skip
    expected = fixed.trajectories(fixed.evaluate(fixed.at_medians()))["spawning_output"]
    found = model._posterior.trajectories(model._posterior.evaluate(values))["spawning_output"]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_depletion_is_met_exactly(stock):
    free = dlm.CatchLength(stock, **GIVEN | {"recruitment_sd": 0.4, "weighting": "stated"})
    summary = (
        dataclasses.replace(free, depletion=0.3, depletion_relative_to=None)
        .fit(seed=1, draws=1)
        .summary()
    )
    assert summary["median"]["depletion_final"] == pytest.approx(0.3, rel=1e-6)


def test_assess_uses_lengths_when_it_knows_growth(stock):
    quick = {"M": 0.2, "seed": 1, "draws": 400, "precision": 0.1}
    fit = dlm.assess(stock, life_history=LIFE, **quick)
    assert "fitted to catch and lengths" in fit.choices[0]
    low, high = fit.summary().loc["depletion_final", ["q025", "q975"]]
    assert low < 0.4 < high
    fit = dlm.assess(stock, age_at_maturity=4, **quick)
    assert "lengths are not used" in " ".join(fit.choices)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recruitment_sd": 0.4, "recruitment_years": (1800, 2000)}, "when the oldest"),
        ({"lengths": {"cach": {"weight": 0.5}}}, "mean 'catch'"),
        ({"lengths": {"catch": {"theta": 2}}}, "theta needs"),
        ({"starting_values": {"steepnes": 0.5}}, "mean 'steepness'"),
        ({"selectivity_priors": {"catch_l50": "catch_l_width"}}, "another kind"),
        (
            {
                "fleets": {"catch": {"selectivity": "dome"}},
                "selectivity_priors": {"catch_last": Normal(mean=0, sd=1)},
            },
            "starting value",
        ),
    ],
)
def test_bad_settings_are_refused(stock, changes, message):
    with pytest.raises(InputError, match=message):
        dlm.CatchLength(stock, **GIVEN | changes)


def test_unsexed_totals_beside_their_parts_are_refused(stock):
    (data,) = stock.compositions
    halves = np.concatenate([data.counts // 2, data.counts - data.counts // 2], axis=1)
    with pytest.raises(InputError, match="count twice"):
        with_samples(stock, data, dlm.Composition("catch", "length", data.years, data.bins, halves))


def test_lengths_of_an_almost_unfished_stock_leave_its_size_to_the_prior():
    _, stock = simulated(depletion=0.97)
    model = dlm.CatchLength(stock, **GIVEN, r0=LogUniform(bounds=(10, 1e9)), weighting="stated")
    with pytest.warns(dlm.DlmWarning, match="over 20 times the largest catch"):
        fit = model.fit("mcmc", seed=1, draws=1600)
    assert fit.converged
    assert "pareto_k" in fit.diagnostics
    # Above 10^6 the likelihood is flat, so each tenfold range is as likely.
    sizes = np.log10(fit._sample.values["r0"])
    assert (sizes[sizes > 6] > 7.5).mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(300))


def test_a_zero_sum_holds_in_pymc_as_in_the_samplers(stock):
    given = {"recruitment_sd": 0.4, "recruitment_years": (2000, 2010), "weighting": "stated"}
    model = dlm.CatchLength(stock, **GIVEN | given, zero_sum_years=(2003, 2008))
    scores = Scores(model._posterior, None)
    point = np.random.default_rng(1).standard_normal(len(scores.names))
    errors = scores.evaluate(point[:, None], np.random.default_rng(1))["recruitment_error"][:, 0]
    assert errors[3:9].sum() == pytest.approx(0, abs=1e-12)
    with pymc_state.quiet_pymc(), pymc_state.interpreted():
        built = model.to_pymc()
        found = built["recruitment_error"].eval({built["recruitment_error_uncentred"]: point[-11:]})
    np.testing.assert_allclose(found, errors)
