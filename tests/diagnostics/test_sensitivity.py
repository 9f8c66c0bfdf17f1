import dataclasses

import numpy as np
import pandas as pd
import pytest
from support import plain_dbsra, stocks
from support.schaefer import Schaefer, schaefer
from support.stocks import AGE_POINT, CATCH, POINT, YEARS, quick_fit

import dlm
from dlm.common.errors import quietly
from dlm.diagnostics import diagnose, sensitivity_analysis
from dlm.diagnostics.analysis.alternatives import default_alternatives
from dlm.diagnostics.analysis.profiles import default_profiles
from dlm.diagnostics.outcome import Outcome
from dlm.diagnostics.refit import Refitter
from dlm.models.derived.variants import with_fixed
from dlm.priors import Beta, LogNormal, Uniform


@pytest.fixture(autouse=True)
def quiet():
    with quietly():
        yield


def rows_of(fit, **choices):
    choices = {"defaults": False, "workers": 1} | choices
    return sensitivity_analysis(fit, **choices).table.set_index("name")


def test_every_default_row_of_dcac_follows_its_formula():
    def ofl(M=0.1, fmsy_m=0.8, depletion=0.4, scale=1):
        return scale * CATCH.sum() / (40 + (1 - depletion) / (0.4 * fmsy_m * M))

    table = rows_of(stocks.dcac(**POINT).fit(draws=1, seed=1), defaults=True)
    expected = {
        "Base": ofl(),
        "Low M": ofl(M=0.0699),
        "High M": ofl(M=0.143),
        "Low fmsy_m": ofl(fmsy_m=0.559),
        "High fmsy_m": ofl(fmsy_m=1.14),
        "Low depletion": ofl(depletion=0.3),
        "High depletion": ofl(depletion=0.5),
        "Low catch": ofl(scale=0.8),
        "High catch": ofl(scale=1.2),
    }
    profiles = table[table["kind"] == "profile"]
    assert profiles["parameter"].value_counts().to_dict() == {"M": 7, "depletion": 7}
    expected |= {name: ofl(**{row.parameter: row.value}) for name, row in profiles.iterrows()}
    assert table["ofl"].to_dict() == pytest.approx(expected)
    assert np.allclose(table["ofl_change"][1:], table["ofl"][1:] / ofl() - 1)


def test_a_profile_gives_the_marginal_likelihood_of_a_plain_quadrature():
    years, ms, prior = YEARS[20::2], [0.05, 0.1, 0.2], Beta(mean=0.4, sd=0.05)
    values = np.linspace(1, 1.6, len(years))

    def likelihood(m, depletion):
        dynamics = (m, 0.8, 0.4, 5, True)
        b0 = plain_dbsra.largest_b0(depletion, CATCH[:24], *dynamics, steps=60)
        errors = np.log(values / plain_dbsra.trajectory(b0, CATCH, *dynamics)[years - 1981])
        return np.exp(-errors.var() * len(years) / (2 * 0.15**2))

    nodes, weights = np.polynomial.legendre.leggauss(24)
    depletions = 0.4 + 0.25 * nodes
    weights = weights * np.exp(prior.logpdf(depletions))
    misfit = -np.log([weights @ [likelihood(m, d) for d in depletions] for m in ms])
    stock = dlm.Stock(pd.Series(CATCH, YEARS), dlm.Index("s", years, values, 0.15))
    model = stocks.xdbsra(stock=stock, added_variance=0, **POINT | {"depletion": prior})
    rows = rows_of(quick_fit(model), profiles={"M": ms})[1:]
    assert np.ptp(misfit) > 1
    assert set(rows["measure"]) == {"negative log marginal likelihood"}
    tolerance = 4 * 2**0.5 * rows["nll_mcse"].max()
    assert rows["delta_nll"].tolist() == pytest.approx(misfit - misfit.min(), abs=tolerance)


def test_the_error_of_a_change_is_its_scatter_between_seeds():
    base, other = stocks.dcac(), stocks.dcac(M=LogNormal(median=0.02, log_sd=0.3))
    rows = pd.DataFrame(
        Outcome.of(quick_fit(other, seed=i)).against(Outcome.of(quick_fit(base, seed=100 + i)))
        for i in range(60)
    )
    ratio = rows["ofl_change"].std() / rows["ofl_change_mcse"].mean()
    assert ratio == pytest.approx(1, abs=4 / (2 * 60) ** 0.5)


def test_leaving_data_out_is_the_fit_to_the_rest():
    fit, index = quick_fit(stocks.xdbsra()), stocks.index_table()
    table = rows_of(
        fit, alternatives={"a": {"leave_out": "cpue"}, "b": {"leave_out": ["cpue", "survey"]}}
    )
    rest = dlm.Stock(pd.Series(CATCH, YEARS), index[index["index"] == "survey"])
    for name, model in (("a", stocks.xdbsra(stock=rest)), ("b", stocks.dbsra(depletion_year=2005))):
        expected = quick_fit(model, draws=1000, precision=0.015).summary()["median"]
        assert table.loc[name, ["ofl", "b0"]].tolist() == expected[["ofl", "b0"]].tolist()


def test_r0_and_depletion_take_each_others_place_and_male_m_keeps_its_ratio():
    fit = stocks.xsss(stock=stocks.stock(), M_male=0.18, **AGE_POINT).fit(draws=1, seed=1)
    r0 = fit.summary()["median"]["r0"]
    table = rows_of(fit, profiles={"r0": [r0, 2 * r0]})
    assert table["sb0_change"][1:].tolist() == pytest.approx([0, 1], abs=1e-6)
    assert table["ofl_change"].iloc[1] == pytest.approx(0, abs=1e-6)
    back = with_fixed(with_fixed(fit.model, "r0", r0), "depletion", 0.3).fit(draws=1)
    assert back.summary()["median"]["depletion_final"] == pytest.approx(0.3)
    assert with_fixed(fit.model, "M", 0.2).M_male.value == pytest.approx(0.3)
    assert default_alternatives(fit)["High M"].changes["M_male"].value == 0.257


def test_a_prior_is_moved_with_its_spread_but_a_flat_one_gives_way_to_a_value():
    model = stocks.xsss(steepness=Uniform(bounds=(0.3, 1)))
    fit = quick_fit(model)
    found = default_alternatives(fit)
    low = found["Low M"].changes["M"]
    assert (low.median, low.log_sd) == pytest.approx((0.0839, 0.3))
    estimate = fit.summary()["median"]["steepness"]
    assert found["Low steepness"].changes["steepness"].value == round(estimate - 0.15, 3)
    assert found["High linf"].changes["life_history"]["linf"] == 52.5
    assert {"Without cpue", "Without survey", "Recruitment deviations"} < found.keys()


def test_an_approximation_is_compared_only_with_itself():
    table = rows_of(stocks.xdbsra().fit("map", draws=1), alternatives={"same": {"catch_scale": 1}})
    assert table["compared_with"]["same"] == "Base by ais"
    assert table["ofl_change"]["same"] == 0 != table["ofl"]["same"] - table["ofl"]["Base"]

    steady, varying = stocks.xdbsra(), stocks.xdbsra(recruitment_sd=0.3)
    fit = quick_fit(steady)
    assert Refitter(fit).engine_for(varying) == "mcmc"
    refitter = Refitter(dataclasses.replace(fit, model=varying))
    assert (refitter.engine_for(varying), refitter.engine_for(steady)) == ("linear", "ais")
    assert [refitter.base_engine_for(e) for e in ("linear", "ais")] == ["linear", "mcmc"]


def test_the_checks_fit_their_baseline_once(monkeypatch):
    fit, fitted, fit_fn = stocks.dbsra(**POINT).fit(draws=1), [], dlm.Model.fit
    fit = dataclasses.replace(fit, settings={**fit.settings, "engine": "mcmc"})
    monkeypatch.setattr(dlm.Model, "fit", lambda m, **k: fitted.append(m) or fit_fn(m, **k))
    diagnose(fit)
    assert fitted.count(fit.model) == 1


def test_a_model_of_ones_own_gives_one_table_on_any_number_of_workers():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Fragile(Schaefer):
        def population(self, draws, catch):
            if (draws["r"] == 0.5).all():
                raise ZeroDivisionError("too fast")
            return super().population(draws, catch)

    fit = quick_fit(schaefer(Fragile))
    usual = default_alternatives(fit)
    choices = {"alternatives": {n: usual[n] for n in ("Low r", "High r")}, "profiles": {"r": [0.5]}}
    one, two = (rows_of(fit, **choices, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one["status"]["r = 0.5"] == "failed"
    assert "ZeroDivisionError: too fast" in one["note"]["r = 0.5"]
    assert one["ofl"]["Low r"] < one["ofl"]["Base"] < one["ofl"]["High r"]
    assert list(default_profiles(fit)) == ["r", "k"]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"alternatives": {"a": {"m": 0.1}}}, "alternative 'a': unknown argument 'm'. Did you"),
        ({"alternatives": {"a": {"M": -1}}}, "alternative 'a': M: natural mortality"),
        ({"alternatives": {"a": 3}}, "expected a model or a dict"),
        ({"profiles": {"M": 0.1}}, "should be a list"),
        ({"workers": 0}, "workers must be"),
        ({}, "nothing to refit"),
    ],
)
def test_a_bad_request_is_refused(choices, message):
    with pytest.raises(dlm.InputError, match=message):
        rows_of(stocks.dcac(**POINT).fit(draws=1), **choices)
