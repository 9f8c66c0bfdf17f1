"""The model of the recommended assessment, and its particle filter."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import stocks

import dlm
from dlm.diagnostics import diagnose, sensitivity_analysis
from dlm.inference.importance.weights import normalise
from dlm.inference.sample import Sample
from dlm.inference.target import LOG_LIKELIHOOD
from dlm.priors import Beta, LogNormal
from dlm.simulation import Experiment, Method, OperatingModel, Procedure

pytestmark = pytest.mark.filterwarnings("ignore::dlm.DlmWarning")

BASE = {name: stocks.AGE_PRIORS[name] for name in ("M", "steepness")}
BASE |= {"life_history": stocks.LIFE, "recruitment_sd": LogNormal(median=0.5, log_sd=0.2)}
QUICK = {"seed": 1, "draws": 400, "precision": 0.2}
BINS = np.arange(10.0, 62, 2)


def model(stock=None, **changes):
    return dlm.FishingProcess(stock or stocks.stock(with_index=True), **BASE | changes)


def with_lengths(mean, sd=6.0, source="catch"):
    counts = np.tile(300 * np.exp(-(((BINS + 1 - mean) / sd) ** 2) / 2), (10, 1))
    lengths = dlm.Composition(source, "length", stocks.YEARS[-10:], BINS, counts.round())
    return dlm.Stock(stocks.stock().catch, compositions=[lengths])


def two_fleets():
    catch = pd.DataFrame({"net": stocks.CATCH, "rod": stocks.CATCH[::-1] / 4}, stocks.YEARS)
    fleets = {"rod": {"units": "numbers", "selectivity": {"l50": 20, "l95": 26}}}
    return model(dlm.Stock(catch, stocks.index_table()), fleets=fleets, M_male=0.15)


def with_zeros():
    table = stocks.index_table().query("index == 'survey'")
    values = table["value"].where(table["year"] != 2005, 0)
    index = dlm.Index("survey", table["year"], values, 0.2, detection_limit=300)
    return model(dlm.Stock(stocks.stock().catch, index), index_df=5)


CASES = {
    "catch alone": lambda: model(stocks.stock()),
    "a fished start": lambda: model(starting_depletion=Beta(mean=0.7, sd=0.1)),
    "no process error": lambda: model(recruitment_sd=None),
    "drift": lambda: model(q_drift=0.3, q_trend=0.01, q_change_year={"cpue": 1995}),
    "a prior on q": lambda: model(q={"survey": LogNormal(median=0.3, log_sd=0.3)}, added_sd=0.1),
    "other units": lambda: model(
        surveys={"cpue": {"units": "spawning_output"}, "survey": {"units": "recruits"}}
    ),
    "an index of depletion": lambda: model(surveys={"cpue": {"units": "depletion"}}),
    "two fleets and sexes": two_fleets,
    "wild values and zeros": with_zeros,
    "uncertain catch": lambda: model(
        catch_log_sd=0.1, catch_multiplier=LogNormal(median=1.2, log_sd=0.1)
    ),
    "an update": lambda: model(limits_since=2008, recruitment_deviations={1990: 0.5}),
    "evidence": lambda: model(depletion=Beta(mean=0.3, sd=0.1), depletion_year=2005),
    "evidence of a change": lambda: model(
        depletion=Beta(mean=0.3, sd=0.1), depletion_relative_to=1995
    ),
    "evidence of fishing's effect": lambda: model(
        depletion=Beta(mean=0.3, sd=0.1), depletion_relative_to="no_catch", starting_depletion=0.8
    ),
    "growth": lambda: model(
        k=LogNormal(median=0.2, log_sd=0.1), r0=LogNormal(median=2000, log_sd=1)
    ),
    "lengths": lambda: model(with_lengths(37)),
    "Baranov": lambda: model(catch_equation="baranov"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_steps_add_up_to_the_whole_likelihood(case):
    """Any difference between the two would go into the weights."""
    weights = CASES[case]().fit(**QUICK)._sample.weights
    # Baranov's equation is solved to about 1e-8 in each year.
    assert np.ptp(np.log(weights)) < 1e-3
    assert len(weights) == QUICK["draws"]


@pytest.mark.parametrize(
    "changes",
    [{}, {"depletion": Beta(mean=0.4, sd=0.2), "depletion_relative_to": "no_catch"}],
    ids=["plain", "with evidence"],
)
def test_the_filter_agrees_with_weighted_draws_from_the_prior(changes):
    years = stocks.YEARS[10:24]
    index = stocks.index_table().query("index == 'cpue' and 1995 < year < 2004")
    stock = dlm.Stock(stocks.stock().catch.loc[years], index)
    own = model(stock, q_drift=0.2, added_variance=0.04, starting_depletion=0.7, **changes)
    posterior, rng, size = own._posterior, np.random.default_rng(0), 30_000
    drawn = {name: prior.sample(size, rng) for name, prior in posterior.free.items()}
    values = posterior.evaluate_in_chunks(posterior.complete(drawn, size, rng), size)
    kept = values[LOG_LIKELIHOOD] > -np.inf
    plain = Sample({}, normalise(values[LOG_LIKELIHOOD][kept]))
    ours = own.fit(seed=1, draws=3000, precision=0.03)._sample
    for name in ("ofl", "depletion_final", "M", "msy_ratio", "recruitment_sd"):
        first, second = np.log(values[name][kept]), np.log(ours.values[name])
        error = np.hypot(plain.mcse_mean(first), ours.mcse_mean(second))
        assert abs(plain.mean(first) - ours.mean(second)) < 4 * error


def test_it_is_xsss_but_for_the_error_of_scale():
    fit = model().fit(**QUICK)
    values = fit._sample.values
    same = fit.model._as_xsss(r0=LogNormal(median=1, log_sd=1))._posterior
    found = same.evaluate({name: values[name] for name in [*same.unknowns, *same.deviations]})
    np.testing.assert_allclose(found["ofl"] * values["scale_error"], values["ofl"])
    np.testing.assert_allclose(found["depletion_final"], values["depletion_final"])
    np.testing.assert_allclose(fit._outlook.projection.ofl, values["ofl"])
    typical = np.average(stocks.CATCH, weights=stocks.CATCH)
    np.testing.assert_allclose(found["msy"], values["msy_ratio"] * typical, rtol=1e-6)


@pytest.mark.parametrize(
    ("prior", "low", "high"), [(0.6, 0.56, 0.64), ("90% between 0.1 and 0.2", 0.1, 0.2)]
)
def test_the_users_depletion_is_met_and_has_one_meaning(prior, low, high):
    table = model(stocks.stock(), depletion=prior).fit(**QUICK).summary()["median"]
    assert low < table["depletion"] < high
    assert table["depletion"] == pytest.approx(table["depletion_final"])
    assert "depletion" not in model().fit(**QUICK).summary().index


def test_small_fish_lower_the_estimate_of_the_stock():
    small, large = (
        model(with_lengths(30, sd)).fit(**QUICK | {"precision": 0.05}).summary() for sd in (3, 10)
    )
    gap = large["median"] - small["median"]
    assert (gap > 4 * np.hypot(small["mcse_median"], large["mcse_median"]))["depletion_final"]


def test_lengths_can_make_selection_earlier_than_maturity_but_not_later():
    given = {"M": BASE["M"], "life_history": stocks.LIFE, **QUICK}
    early, late = (dlm.assess(with_lengths(mean, 4), **given) for mean in (24, 44))
    assert early.model.fleets["catch"].selectivity.l50 < 24
    assert not late.model.fleets
    assert "weighting: not used" in repr(dlm.assess(late.model.stock, **given, weighting="stated"))
    millimetres = stocks.LIFE | {"linf": 500, "maturity": {"l50": 320, "l95": 400}}
    with pytest.raises(dlm.InputError, match="same units"):
        dlm.assess(late.model.stock, **given | {"life_history": millimetres})


def test_only_data_that_are_current_and_informative_choose_the_calibration():
    def kind(years, log_se=0.2):
        index = dlm.Index("survey", years, np.ones(len(years)), log_se)
        return model(dlm.Stock(stocks.stock().catch, index))._data_kind

    recent = stocks.YEARS[-5:]
    assert kind(recent) == "index"
    assert {kind(recent - 7), kind(recent[-2:]), kind(recent, log_se=2)} == {"catch"}
    (lengths,) = with_lengths(37).compositions
    old = dlm.Composition("catch", "length", lengths.years - 9, BINS, lengths.counts[:, 0])
    assert model(dlm.Stock(stocks.stock().catch, compositions=[old]))._data_kind == "catch"


@pytest.mark.slow
def test_pymc_takes_a_depletion_prior_as_evidence():
    built = model(stocks.stock(), depletion=Beta(mean=0.3, sd=0.1)).to_pymc()
    assert "depletion" not in [variable.name for variable in built.free_RVs]
    assert "data" in [potential.name for potential in built.potentials]


def test_a_saved_fit_gives_the_same_advice_and_errors(tmp_path):
    fit = model(with_lengths(37), limits_since=2015).fit(**QUICK)
    fit.save(tmp_path / "fit.nc")
    again = dlm.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.advice(), fit.advice())
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    again.report(tmp_path / "report.html", diagnostics=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "mean weight of the fully selected fish" in page
    assert "The limit for 2021 is" in page
    assert "simulated stocks, following the safe limit with lengths" in page


@pytest.mark.slow
def test_the_diagnostics_and_alternatives_refit_an_update():
    fit = model(limits_since=2019, index_kinds={"survey": "survey"}).fit(**QUICK)
    assert len(diagnose(fit)["retrospective"].table) == 5
    table = sensitivity_analysis(fit, workers=1).table
    assert table["ofl"].notna().all()
    assert set(table.query("kind == 'alternative'")["status"]) == {"converged"}


def test_a_simulated_procedure_remembers_its_first_assessment_unless_told_not_to():
    truth, seen = OperatingModel.from_fit(model(stocks.stock()).fit(**QUICK)), []
    given = {"M": BASE["M"], "age_at_maturity": 5}

    def recording(method):
        return Procedure(
            lambda data: data.record(year=method(data).limits_since or 0) or 1.0, every=2
        )

    for method in (Method("auto", **given), Method("auto", **given, limits_since=None)):
        result = Experiment(truth, {"a": recording(method)}, years=4, replicates=1).run(workers=1)
        seen.append(result.data["recorded"].to_numpy().ravel().tolist())
    assert seen == [[2021, 2021], [0, 0]]


def test_a_subclass_can_add_a_likelihood_that_the_steps_lack():
    @dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
    class WithTags(dlm.FishingProcess):
        def likelihoods(self):
            return [*super().likelihoods(), lambda _, draws: np.log(draws["M"] > 0.12)]

    assert WithTags(stocks.stock(), **BASE).fit(**QUICK).draws()["M"].min() > 0.12
