import numpy as np
import pytest
from support import stocks
from support.experiments import only, operating_model, simulate

import dlm
from dlm import InputError
from dlm.advice import ControlRule, Regime

pytestmark = pytest.mark.filterwarnings(
    "ignore:P.B <", "ignore:Median depletion", "ignore:Under these"
)
OWN = {
    "name": "Our <b>council</b>", "buffer": 0.8, "control_rule": "50-20", "overfished": 0.3,
    "terms": {"ofl": "Limit catch", "acl": "Quota"},
}  # fmt: skip


def point_fit(depletion, spr_target=0.5):
    given = stocks.AGE_POINT | {
        "depletion": depletion,
        "depletion_year": None,
        "catch_equation": "baranov",
    }
    return stocks.xsss(stock=stocks.stock(), spr_target=spr_target, **given).fit(seed=1, draws=1)


def catch_at(fit, f):
    ages = fit._outlook.ages
    return float(ages.catch_at(f / ages.f_ofl)[0])


@pytest.mark.parametrize("depletion", [0.6, 0.2, 0.01])
def test_tier_3_in_each_of_its_three_states(depletion):
    fit = point_fit(depletion)
    series = fit.timeseries().pivot(index="year", columns="quantity", values="median")
    b40 = 0.4 * series["recruits"].iloc[:-1].mean() / fit.summary()["median"]["r0"]
    share = np.clip((depletion / b40 - 0.05) / (1 - 0.05), 0, 1)
    f35, f40 = (point_fit(depletion, spr).summary()["median"]["f_ofl"] for spr in (0.35, 0.4))
    first = fit.advice(regime="Tier 3", years=1).iloc[0]
    assert {0.6: share == 1, 0.2: 0 < share < 1, 0.01: share == 0}[depletion]
    assert first["ofl"] == pytest.approx(catch_at(fit, share * f35), rel=1e-5)
    assert first["abc"] == first["acl"] == pytest.approx(catch_at(fit, share * f40), rel=1e-5)
    assert first["p_overfished"] == pytest.approx(1.0 * (depletion < b40 * 0.35 / 0.4 / 2))


@pytest.mark.parametrize(("status", "share"), [(1.2, 1), (0.4, 0.8), (0.31, 0.62), (0.29, 0)])
def test_ices_lowers_f_below_the_trigger_and_closes_below_blim(status, share):
    at_msy = point_fit(0.4).summary()["median"]
    fit = point_fit(status * at_msy["depletion_at_msy"])
    first = fit.advice(regime="ices", years=1).iloc[0]
    assert first["ofl"] == pytest.approx(catch_at(fit, at_msy["f_msy"]), rel=1e-4)
    assert first["acl"] == pytest.approx(catch_at(fit, share * at_msy["f_msy"]), rel=1e-4)
    assert first["p_overfished"] == pytest.approx(1.0 * (status < 0.3))


@pytest.fixture(scope="module")
def fit():
    return stocks.quick_fit(stocks.dbsra())


def test_the_ices_advice_is_the_35th_percentile_of_the_catch_at_fmsy(fit):
    first = fit.advice(regime="ices").iloc[0]
    ofls = fit._sample.values["ofl"]
    assert first["acl"] == pytest.approx(np.quantile(ofls, 0.35, method="hazen"))
    assert first["p_overfishing"] == pytest.approx(0.35, abs=1 / len(ofls))
    assert fit.advice(regime="ices", buffer=0.5)["acl"].iloc[0] == pytest.approx(first["ofl"] / 2)


def test_a_regime_of_ones_own_is_the_same_advice_in_its_own_words(fit, tmp_path):
    advice = fit.advice(regime=OWN)
    plain = fit.advice(buffer=0.8, control_rule="50-20", overfished=0.3)
    assert advice.drop(columns="abc").equals(plain.drop(columns="abc"))
    assert advice["abc"].equals(advice["acl"])
    fit.report(tmp_path / "report.html", diagnostics=False, regime=OWN)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "P(Quota &gt; Limit catch)" in page
    assert "Catch stream: Quota" in page
    assert "<b>council" not in page
    assert "ACL" not in page.replace("base64", "\0").split("\0")[0]


def test_the_decision_table_and_a_saved_fit_follow_the_regime(tmp_path):
    given = {"M": 0.12, "age_at_maturity": 5, "recruitment_sd": None, "draws": 400}
    fit = dlm.assess(stocks.stock(), regime="tier3", seed=1, precision=0.2, **given)
    assert fit.model.spr_target == 0.35
    fit.save(tmp_path / "fit.nc")
    advice, table = dlm.load(tmp_path / "fit.nc").advice(), fit.decision_table()
    whole = table[table["state"] == "all"].set_index(["stream", "year"])
    assert whole.loc["ACL", "ofl"].tolist() == pytest.approx(advice["ofl"].tolist())
    assert whole.loc["OFL", "catch"].tolist() == pytest.approx(whole.loc["OFL", "ofl"].tolist())


def test_in_closed_loop_the_regimes_fish_at_their_rates():
    model = operating_model(depletion=0.6)
    ices, tier3 = (only(simulate(model, advice={"regime": r}, years=1)) for r in ("ices", "tier3"))
    assert tier3["spr"].sel(year=2021).to_numpy() == pytest.approx(0.4, rel=1e-4)
    f_msy = ices["truth"].sel(parameter="f_msy").to_numpy()
    assert ices["f"].sel(year=2021).to_numpy() == pytest.approx(f_msy, rel=1e-4)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"regime": "ises"}, "Did you mean 'ices'"),
        ({"regime": "tier 5"}, 'method = "tier5"'),
        ({"regime": "tier3"}, "tier 3 needs ages"),
        ({"regime": "ices", "p_star": 0.3}, "replaces p_star"),
        ({"regime": "ices", "control_rule": "40-10"}, "replaces control_rule"),
        ({"regime": OWN | {"fractile": 0.3}}, "not both"),
        ({"regime": OWN | {"bufer": 0.3}}, "Did you mean 'buffer'"),
        ({"regime": OWN | {"ofl_follows_rule": True}}, 'rule_scales = "f"'),
    ],
)
def test_a_regime_that_cannot_apply_is_refused(fit, choices, message):
    with pytest.raises(InputError, match=message):
        fit.advice(**choices)


def test_a_regime_with_no_buffer_keeps_p_star(fit):
    regime = Regime(name="Plain", control_rule=ControlRule(target=0.4, limit=0.1))
    ours, usual = fit.advice(regime=regime, p_star=0.3), fit.advice(group="rockfish", p_star=0.3)
    assert ours["acl"].equals(usual["acl"])
