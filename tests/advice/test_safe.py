"""The safe limit: its arithmetic, what displaces it, and the cases that it was made for."""

import numpy as np
import pandas as pd
import pytest
from support import stocks

import dlm
from dlm.advice.buffers import buffer
from dlm.priors import library

pytestmark = pytest.mark.filterwarnings("ignore::dlm.DlmWarning")

QUICK = {"seed": 1, "draws": 1200, "precision": 0.07}
YEARS = np.arange(1985, 2025)
RISE = np.minimum(5.0 * (YEARS - 1984), 100)
ROUNDFISH = {"M": {"max_age": 27}, "age_at_maturity": 4, "group": "roundfish"}


@pytest.fixture(scope="module")
def fit():
    return dlm.assess(stocks.stock(with_index=True), **ROUNDFISH, **QUICK)


def test_it_is_a_low_quantile_of_what_each_draw_would_advise(fit):
    draws, shape = fit.draws(), library.entry("safe_limit/rule").values
    rate = np.minimum(draws["f_ofl"], draws["f_msy"])
    available = draws["ofl"] / draws["f_ofl"]
    status = (draws["depletion_final"] / draws["depletion_at_msy"]).clip(0.1, 2)
    catches = available * rate / (1 + rate / shape["halved_at"]) * (status - 0.1) / 0.9
    factor = library.entry("safe_limit/index").values["0.1"]
    first = fit.advice().iloc[0]
    assert first["acl"] == pytest.approx(factor * catches.quantile(shape["quantile"]), rel=0.01)
    assert first["acl"] == pytest.approx(first["ofl"] * first["buffer"] * first["rule_multiplier"])
    assert first["acl"] <= first["abc"] < first["ofl"]


def test_a_higher_accepted_risk_gives_a_higher_limit_but_never_above_the_councils_chance(fit):
    tables = [fit.advice(risk=risk) for risk in (0.05, 0.07, 0.1, 0.2, 0.3)]
    assert (np.diff([table["acl"].iloc[0] for table in tables]) > 0).all()
    assert tables[-1]["p_overfishing"].max() < 0.401
    pd.testing.assert_frame_equal(tables[2], fit.advice())
    assert "in place of 30%" in tables[-1].attrs["record"]
    with pytest.raises(dlm.InputError, match="risk"):
        fit.advice(risk=0.5)


def test_the_ofls_own_rate_cannot_raise_it(fit):
    at_msy = dlm.assess(fit.model.stock, **ROUNDFISH, **QUICK, spr_target="msy")
    assert at_msy.advice()["ofl"].iloc[0] > fit.advice()["ofl"].iloc[0]
    assert at_msy.advice()["acl"].iloc[0] == pytest.approx(fit.advice()["acl"].iloc[0], rel=1e-6)


def test_the_councils_arithmetic_is_a_regime_and_naming_its_parts_is_questioned(fit):
    asked, implied = fit.advice(regime="pacific"), fit.advice(p_star=0.4)
    pd.testing.assert_frame_equal(asked, implied)
    first = asked.iloc[0]
    assert first["abc"] == pytest.approx(first["ofl"] * buffer(first["sigma"], 0.4))
    said = [" ".join(table.attrs["warnings"]) for table in (fit.advice(), asked, implied)]
    assert ["replaces the safe limit" in text for text in said] == [False, False, True]
    assert "council's rules" in asked.attrs["record"]
    assert "has not been run" in fit.advice(regime="ices").attrs["record"]


def test_risk_belongs_to_the_safe_limit_alone(fit):
    with pytest.raises(dlm.InputError, match="which p_star would replace"):
        fit.advice(risk=0.2, p_star=0.4)
    with pytest.raises(dlm.InputError, match="only for the recommended assessment"):
        stocks.quick_fit(stocks.dbsra()).advice(risk=0.2)


def test_the_reasons_multiply_to_the_limit(fit):
    table = fit.advice(fixed_catch={2021: 30})
    share = table.loc[2022, "acl"] / table.loc[2022, "ofl"]
    assert table.attrs["why"].startswith(f"The limit for 2022 is {share:.0%} of the OFL.")
    assert (
        "control rule"
        in stocks.quick_fit(stocks.dbsra(depletion=0.2)).advice(group="rockfish").attrs["why"]
    )


@pytest.mark.parametrize("group", ["roundfish", None])
@pytest.mark.parametrize("fall", [0.1, 0.03])
def test_an_index_that_has_collapsed_brings_no_rise_in_catch(group, fall):
    catch = np.where(YEARS > 2005, np.maximum(100 * 0.647 ** (YEARS - 2005.0), 2), RISE)
    index = dlm.Index("survey", YEARS[-20:], np.geomspace(1, fall, 20), 0.2)
    stock = dlm.Stock(pd.Series(catch, YEARS), index)
    assert dlm.assess(stock, **ROUNDFISH | {"group": group}, **QUICK).advice()["acl"].max() <= 2


def test_an_index_that_has_lapsed_still_takes_away_the_floor():
    index = dlm.Index("survey", YEARS[-27:-8], np.geomspace(1, 0.02, 19), 0.1)
    fit = dlm.assess(dlm.Stock(pd.Series(RISE, YEARS), index), **ROUNDFISH, **QUICK)
    assert "floor" not in fit.advice().attrs["why"]
    assert fit.advice()["acl"].iloc[0] < 0.1 * RISE.max()


def test_the_floor_of_a_catch_in_numbers_is_at_the_weight_that_was_fitted():
    fit = dlm.assess(
        dlm.Stock(pd.Series(RISE, YEARS)), M=ROUNDFISH["M"], life_history=stocks.LIFE,
        fleets={"catch": {"units": "numbers"}}, **QUICK,
    )  # fmt: skip
    recent = fit.model._posterior.recent_catch(fit._sample)
    assert fit._outlook.proven.usual_catch == pytest.approx(recent, rel=0.1)


def test_an_ensemble_keeps_each_members_own_limit_in_either_order(fit):
    other = stocks.quick_fit(stocks.xsss())
    own = [member.advice(group="roundfish")["acl"] for member in (fit, other)]
    for fits in ({"a": fit, "b": other}, {"b": other, "a": fit}):
        table = dlm.compare(fits).ensemble({"a": 3, "b": 1}).advice(group="roundfish")
        np.testing.assert_allclose(table["acl"], 0.75 * own[0] + 0.25 * own[1])
        assert not table["fixed"].any()
        assert "has not been run" in table.attrs["record"]


@pytest.mark.parametrize("bycatch", [0, 0.2])
def test_a_closed_fishery_reopens_cautiously_and_the_closure_is_named(bycatch):
    catch = np.where(YEARS > 2005, np.maximum(100 - 10.0 * (YEARS - 2005), bycatch), RISE)
    fit = dlm.assess(dlm.Stock(pd.Series(catch, YEARS)), **ROUNDFISH, **QUICK)
    assert "no catch from 2015" in " ".join(fit.choices)
    assert fit.advice()["acl"].iloc[0] < 0.2 * catch.max()


@pytest.mark.parametrize("oldest", [4, 8])
def test_a_short_lived_fish_gets_advice_that_its_own_forecast_finds_safe(oldest):
    stock = dlm.Stock(pd.Series(RISE, YEARS))
    table = dlm.assess(stock, M={"max_age": oldest}, age_at_maturity=oldest / 4, **QUICK).advice()
    assert 10 < table["acl"].iloc[0] < 100
    assert table["p_collapsed"].iloc[2] < 0.02
    assert table["p_collapsed"].iloc[-1] < 0.05


def test_a_vast_prior_on_r0_does_not_set_the_limit():
    r0 = {"dist": "loguniform", "bounds": [20, 4.85e8]}
    fit = dlm.assess(dlm.Stock(pd.Series(RISE, YEARS)), **ROUNDFISH, r0=r0, **QUICK)
    assert fit.advice()["acl"].iloc[0] < 1.5 * RISE.max()
