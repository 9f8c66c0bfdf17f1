import dataclasses
import math

import numpy as np
import pytest
from support import stocks
from support.experiments import LIFE, Spy, only, operating_model, simulate

import dlm
from dlm import InputError
from dlm.common.errors import quietly
from dlm.inference.options import FitOptions
from dlm.models.derived.variants import with_stock
from dlm.models.machinery import fitting
from dlm.priors import Beta, LogNormal, library
from dlm.simulation import Method, OperatingModel
from dlm.simulation.procedures import first_assessment
from dlm.simulation.streams import Streams
from dlm.simulation.truth.conditioning import condition
from dlm.simulation.truth.layout import lay_out
from dlm.simulation.truth.measured_errors import measured_errors

pytestmark = pytest.mark.filterwarnings("ignore:Only", "ignore:XSSS ignores")
GIVEN = {"M": LogNormal(median=0.2, log_sd=0.1), "life_history": LIFE}
NARROW = {"depletion": Beta(mean=0.35, sd=0.03), "scale_error": 1, "recruitment_sd": 0.3}


@pytest.fixture(scope="module")
def fit():
    stock = stocks.stock(with_index=True)
    return dlm.assess(stock, seed=1, draws=1000, precision=0.1, **GIVEN, **NARROW)


def starts(model, count):
    layout = lay_out(model, 1)
    return [condition(layout, Streams(1, number)).state for number in range(count)]


def test_measured_errors_make_a_confident_fit_as_wrong_as_fits_are_on_real_stocks(fit):
    """The sizes come from XSSS in batches, and this checks them in the operating model."""
    record, count = library.entry("fit_error/with-index").values, 150
    true = starts(OperatingModel.from_fit(fit, fit_errors="measured"), count)
    logs = np.log(fit.summary()["median"]["ofl"] / np.array([state.ofl for state in true]))
    sd = record["ofl_log_sd"]
    assert fit._outlook.own_sigma < sd / 2
    assert np.median(logs) == pytest.approx(
        math.log(record["ofl_bias"]), abs=3 * 1.25 * sd / count**0.5
    )
    spread = np.abs(logs - np.median(logs)).mean() * math.sqrt(math.pi / 2)
    assert spread == pytest.approx(sd, abs=3 * 0.76 * sd / count**0.5)


def test_each_error_changes_what_it_names_and_leaves_the_data_real(fit):
    errors = {
        "depletion": {"multiplier": 0.5},
        "productivity": {"multiplier": 0.8},
        "catch": {"multiplier": 1.5},
    }
    right, wrong = (
        only(simulate(OperatingModel.from_fit(fit, **changes), Spy(), years=1))
        for changes in ({}, {"fit_errors": errors})
    )
    assert Spy.seen[0][1].catch.equals(fit.model.stock.catch)
    assert Spy.seen[0][1].index.equals(fit.model.stock.index)
    for name, year, factor in (("depletion", 2021, 0.5), ("M", 2021, 0.8), ("catch", 2000, 1.5)):
        np.testing.assert_allclose((wrong[name] / right[name]).sel(year=year), factor, rtol=1e-4)


def test_an_index_goes_on_smoothly_and_then_takes_its_trend(fit):
    def future(**changes):
        model = OperatingModel.from_fit(fit, **changes)
        data = only(simulate(model, Spy(0.0), years=11, replicates=1))
        survey = next(index for index in Spy.seen[-1][1].indices if index.name == "survey")
        return survey.values[survey.years > 2020], data

    (right, _), (creeping, _) = future(), future(fit_errors={"catchability": {"mean": 0.03}})
    np.testing.assert_allclose(np.log(creeping / right), 0.03 * np.arange(2, 11, 2), atol=1e-3)
    # A stock of three times the size would otherwise treble the index.
    np.testing.assert_allclose(future(fit_errors={"catch": {"multiplier": 3}})[0], right, rtol=1e-3)


def test_a_spread_widens_even_a_fixed_parameter():
    model = stocks.xsss(stock=stocks.stock(), depletion_year=None, **stocks.AGE_POINT)
    errors = {"productivity": {"log_sd": 0.3}}
    truth = OperatingModel.from_fit(model.fit(seed=1), recruitment={"log_sd": 0}, fit_errors=errors)
    logs = np.log([state.nature.m[0] / 0.12 for state in starts(truth, 60)])
    assert np.std(logs) == pytest.approx(0.3, abs=3 * 0.3 / 120**0.5)


def test_errors_need_a_fit(fit):
    with pytest.raises(InputError, match="needs a fit"):
        operating_model(fit_errors={})
    with pytest.raises(InputError, match="Did you mean 'measured'"):
        OperatingModel.from_fit(fit, fit_errors="measure")


def test_auto_in_closed_loop_is_the_recommended_assessment_and_fits_the_real_data_once(fit):
    def estimates():
        method = Method("auto", **GIVEN, **NARROW)
        result = simulate(OperatingModel.from_fit(fit), method, years=6, every=5)
        assert result.failures.empty
        return only(result)["estimate"].sel(quantity="ofl").to_numpy()

    first_assessment._fitted.clear()
    afresh, again = estimates(), estimates()
    np.testing.assert_array_equal(afresh, again)
    assert afresh[0, 0] == afresh[1, 0]
    assert afresh[0, 1] != afresh[1, 1]
    own = fit.summary().loc["ofl"]
    assert afresh[0, 0] == pytest.approx(own["median"], abs=5 * own["mcse_median"])


def test_a_linear_fit_from_an_earlier_one_agrees_with_a_fresh_one(fit):
    stock, options = (
        fit.model.stock,
        FitOptions(engine="linear", draws=2000, precision=0.1, threads=1),
    )
    shorter = dlm.Stock(stock.catch.loc[:2015], stock.index.query("year <= 2015"))
    model = dataclasses.replace(fit.model, depletion_year=2010)
    earlier = fitting.sample(
        with_stock(model, shorter)._posterior, options, np.random.default_rng(1)
    )
    found = [
        fitting.sample(model._posterior, options, np.random.default_rng(2), earlier=start).sample
        for start in (earlier.start, None)
    ]
    (warm, one), (cold, other) = (
        s.quantiles_and_errors(s.values["ofl"], [0.1, 0.5, 0.9]) for s in found
    )
    assert (np.abs(warm - cold) < 4 * np.hypot(one, other)).all()


def test_real_samples_come_before_simulated_ones(fit):
    bins, stock = np.arange(20, 50, 5), fit.model.stock
    real = [
        dlm.Composition(source, "length", [2018, 2019], bins, np.ones((2, 6)), 30)
        for source in ("catch", "survey")
    ]
    model = dataclasses.replace(
        fit.model, stock=dlm.Stock(stock.catch, stock.indices, compositions=real)
    )
    plan = {
        "lengths": 100,
        "first_year": 2021,
        "length_bins": bins.tolist(),
        "effective_share": 0.1,
    }
    truth = OperatingModel.from_fit(
        dataclasses.replace(fit, model=model), compositions={"catch": plan}
    )
    simulate(truth, Spy(), years=3, replicates=1)
    continued, lapsed = Spy.seen[-1][1].compositions
    assert continued.years.tolist() == [2018, 2019, 2021, 2022]
    assert continued.sample_size.tolist() == [30, 30, 100, 100]
    assert not (continued.counts[2:] % 10).any()
    assert lapsed.years.tolist() == [2018, 2019]
    with pytest.raises(InputError, match="same length_bins"):
        simulate(
            dataclasses.replace(truth, compositions={"catch": plan | {"length_bins": [20, 30]}})
        )


def test_the_errors_of_a_barely_fished_stock_say_how_far_they_miss_the_record():
    given = GIVEN | {"depletion": "90% between 0.8 and 0.95", "draws": 1000, "precision": 0.1}
    with quietly():
        fit = dlm.assess(stocks.stock(), seed=1, **given)
    errors, notes = measured_errors(fit)
    true = np.log(
        [state.ofl for state in starts(OperatingModel.from_fit(fit, fit_errors=errors), 100)]
    )
    bias = math.log(fit.summary()["median"]["ofl"]) - np.median(true)
    (note,) = notes  # a stock so near unfished cannot be as much larger as real ones are
    stated = float(note.partition("runs ")[2].split()[0])
    assert bias == pytest.approx(math.log(stated), abs=3 * 1.25 * true.std() / 10)


def test_none_switches_a_choice_of_auto_off():
    method = Method("auto", **GIVEN, recruitment_sd=None, depletion=None)
    assert ("recruitment_sd" in method._arguments, "depletion" in method._arguments) == (
        True,
        False,
    )
