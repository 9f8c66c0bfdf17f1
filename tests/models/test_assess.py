"""The recommended assessment: what it chooses, what it says, and that it can be written out."""

import numpy as np
import pandas as pd
import pytest
from support import stocks
from support.commands import run

import dlm
from dlm.advice import Policy
from dlm.advice.buffers import buffer
from dlm.cli.starter import EXAMPLES
from dlm.models.recommended import recommend
from dlm.priors import Beta, LogNormal, library

pytestmark = pytest.mark.filterwarnings("ignore::dlm.DlmWarning")

GIVEN = {"M": LogNormal(median=0.12, log_sd=0.3), "life_history": stocks.LIFE}
MILLIMETRES = {"max_age": 30, "linf": 650, "k": 0.2, "t0": 0, "weight_a": 1e-8, "weight_b": 3}
MILLIMETRES["maturity"] = {"l50": 33, "l95": 40}
QUICK = {"seed": 1, "draws": 400, "precision": 0.2}


@pytest.fixture(scope="module")
def fit():
    stock = stocks.stock(with_index=True)
    return dlm.assess(stock, group="flatfish", **GIVEN, **QUICK)


def test_the_group_sets_productivity_the_proxy_and_the_rule(fit):
    assert fit.model.priors["steepness"].source.name == "steepness/flatfish"
    assert fit.model.priors["recruitment_sd"].source.name == "recruitment_sd/pleuronectiformes"
    assert fit.model.spr_target == 0.3
    assert "25-5" in fit.advice(regime="pacific").attrs["basis"]
    assert {"ofl", "depletion_final"} <= set(fit.idata["posterior"])


def test_what_the_user_gives_is_kept_and_is_not_called_a_choice():
    own = {"depletion": Beta(mean=0.3, sd=0.1), "steepness": 0.6, "added_sd": 0.1, "q_drift": None}
    model, choices = recommend(stocks.stock(with_index=True), Policy(), GIVEN | own)
    assert (model.depletion, model.depletion_relative_to) == (own["depletion"], None)
    assert (model.steepness.value, model.added_variance, model.q_drift) == (0.6, None, None)
    for word in ("Steepness", "stated errors", "drift"):
        assert word not in " ".join(choices)
        assert word in " ".join(recommend(stocks.stock(with_index=True), Policy(), GIVEN)[1])


def test_a_setting_for_one_index_leaves_our_choice_for_the_other():
    own = {"added_sd": {"cpue": 0.1}, "q": {"survey": 0.5}}
    model, _ = recommend(stocks.stock(with_index=True), Policy(), GIVEN | own)
    assert "added_variance[survey]" in model.priors
    assert {name for name in model.priors if "[cpue]" in name} == {
        "added_sd[cpue]",
        "q_drift[cpue]",
        "q_trend[cpue]",
    }
    assert "q_drift[survey]" not in model.priors


@pytest.mark.parametrize(("first_year", "fished"), [(1981, False), (1990, True)])
def test_large_first_catches_mean_a_fished_start(first_year, fished):
    catch = pd.Series(stocks.CATCH, stocks.YEARS).where(lambda c: c.index > 1983, 5.0)
    model, choices = recommend(dlm.Stock(catch.loc[first_year:]), Policy(), GIVEN)
    assert (model.starting_depletion is not None) == fished
    assert ("starting_depletion = 1" in " ".join(choices)) == fished


def test_a_prior_from_vulnerability_applies_in_its_own_year_whatever_the_score():
    model, _ = recommend(stocks.stock(), Policy(), GIVEN | {"depletion": {"vulnerability": 1.28}})
    assert model.depletion_year == 2000
    assert any("beyond 1.5" in text for text in model.warnings)


def test_catch_and_an_age_at_maturity_are_enough_and_units_do_not_matter():
    ofls = []
    for scale in (1, 1000):
        stock = dlm.Stock(scale * pd.Series(stocks.CATCH, stocks.YEARS))
        fit = dlm.assess(stock, M=GIVEN["M"], age_at_maturity=5, **QUICK)
        ofls.append(fit.summary().loc["ofl", "median"] / scale)
    assert fit.settings["engine"] == "filter"
    assert "Growth is unknown" in repr(fit)
    assert ofls[0] == pytest.approx(ofls[1], rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"life_history": None}, "give a life_history or"),
        ({"age_at_maturity": 5}, "but not both"),
        ({"life_history": None, "age_at_maturity": "five"}, "age_at_maturity: should be a number"),
        ({"stepness": 0.7}, "Did you mean 'steepness'"),
        ({"M": None}, "missing M"),
        (
            {
                "life_history": None,
                "age_at_maturity": 5,
                "fleets": {"catch": {"selectivity": {"l50": 45, "l95": 55}}},
            },
            "need real growth",
        ),
        ({"index_kinds": {"trawl": "survey"}}, "unknown index"),
        ({"index_kinds": "survey"}, "by name"),
        ({"previous": 2010}, "give a fit, or the path"),
        ({"limits_since": 1981}, "limits_since must lie from 1982"),
        ({"weighting": "francis"}, "unknown argument"),
        ({"group": "tuna"}, "unknown group"),
        ({"depletion_year": 2000}, "needs a prior on depletion"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(dlm.InputError, match=message):
        dlm.assess(stocks.stock(), **GIVEN | change)


def test_a_survey_is_trusted_more_than_a_fishery_or_an_index_of_unknown_kind():
    kinds = {"index_kinds": {"survey": "survey", "cpue": "fishery"}}
    known, unknown = (
        recommend(stocks.stock(with_index=True), Policy(), GIVEN | own)[0] for own in (kinds, {})
    )
    assert known.q_drift["survey"].value < unknown.q_drift["survey"].value
    assert "survey" not in known.q_trend
    assert known.q_trend["cpue"].value > unknown.q_trend["cpue"].value > 0
    # The catch rates ended long ago, so the survey is the only current index.
    assert (known._data_kind, unknown._data_kind) == ("survey", "index")
    with pytest.raises(dlm.InputError, match="Did you mean 'survey'"):
        recommend(known.stock, Policy(), GIVEN | {"index_kinds": {"survey": "surveys"}})


def test_the_added_variance_of_an_index_is_what_its_scatter_shows():
    years, rng = np.arange(1821, 2021), np.random.default_rng(0)
    values = np.exp(np.sin(years / 30) + rng.normal(0, 0.6, len(years)))
    stock = dlm.Stock(pd.Series(1.0, years), dlm.Index("noisy", years, values, 0.2))
    added = recommend(stock, Policy(), GIVEN)[0].added_variance["noisy"].value
    # The estimate's relative error is about 2 / √n.
    assert added + 0.2**2 == pytest.approx(0.6**2, rel=4 * 2 / len(years) ** 0.5)


def test_an_update_does_not_read_its_own_limits_as_a_decline(tmp_path):
    catch = pd.Series(100.0, range(1981, 2021)).where(lambda own: own.index < 2012, 25.0)
    first = dlm.assess(dlm.Stock(catch.loc[:2011]), **GIVEN, **QUICK)
    second = dlm.assess(dlm.Stock(catch.loc[:2015]), **GIVEN, previous=first, **QUICK)
    second.save(tmp_path / "fit.nc")
    update, afresh = (
        dlm.assess(dlm.Stock(catch), **GIVEN, previous=previous, **QUICK)
        for previous in (tmp_path / "fit.nc", None)
    )
    assert (second.model.limits_since, update.model.limits_since) == (2012, 2012)
    assert update.advice()["acl"].iloc[0] > afresh.advice()["acl"].iloc[0]
    assert "give the assessment behind those as previous" in " ".join(afresh.choices)
    with pytest.raises(dlm.InputError, match="its limits start in 2021"):
        dlm.assess(first.model.stock, **GIVEN, previous=afresh)


def test_a_file_finds_the_previous_fit_beside_itself_and_keeps_its_kinds(tmp_path):
    assert run("init", "auto", tmp_path).exit_code == 0
    file = tmp_path / "assessment.toml"
    dlm.read_assessment(file).fit(**QUICK).save(tmp_path / "fit.nc")
    lines = file.read_text(encoding="utf-8").splitlines()
    lines = ['previous = "fit.nc"' if text.startswith("index_kinds") else text for text in lines]
    file.write_text("\n".join(lines), encoding="utf-8")
    model = dlm.read_assessment(file).model
    assert (model.limits_since, model.index_kinds["trawl_survey"]) == (2025, "survey")
    assert "is an input" in run("fit", file, "--out", tmp_path).stderr


@pytest.mark.parametrize("engine", ["linear", "mcmc"])
def test_another_engine_gives_way_to_the_filter_and_says_so(fit, engine):
    other = dlm.assess(fit.model.stock, group="flatfish", **GIVEN, engine=engine, **QUICK)
    pd.testing.assert_frame_equal(other.summary(), fit.summary())
    assert engine in other.choices[-1]


def test_the_written_file_repeats_the_fit_and_keeps_the_reasons(fit, tmp_path):
    fit.write_assessment(tmp_path)
    text = (tmp_path / "assessment.toml").read_text(encoding="utf-8")
    assert text.startswith("# - The model is")
    again = dlm.read_assessment(tmp_path / "assessment.toml").fit()
    pd.testing.assert_frame_equal(again.advice(), fit.advice())
    assert again.record == fit.record
    with pytest.raises(dlm.InputError, match="already has"):
        fit.write_assessment(tmp_path)


def test_a_saved_fit_keeps_its_choices(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert dlm.load(tmp_path / "fit.nc").choices == fit.choices


def test_the_method_auto_is_checked_and_written_out(tmp_path):
    assert run("init", "auto", tmp_path).exit_code == 0
    checked = run("check", tmp_path / "assessment.toml", "--write", tmp_path / "spelt")
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert "What was chosen, and why" in checked.stdout
    auto, spelt = (
        dlm.read_assessment(f / "assessment.toml") for f in (tmp_path, tmp_path / "spelt")
    )
    assert spelt.model._posterior.tables == auto.model._posterior.tables
    assert (spelt.options, spelt.choices) == (auto.options, ())


def test_each_method_quotes_its_own_record(fit):
    held = library.entry("skill/fishing_process-process-error").values["held_90"]
    assert "the recommended assessment" in fit.record
    assert f"{held:.0%}" in fit.record
    models = (stocks.dcac(), stocks.xdbsra(recruitment_sd=0.5), stocks.xsss(stock=stocks.stock()))
    names = [model._posterior.skill.description for model in models]
    assert names == ["DCAC", "XDB-SRA with process error", "XSSS with catch alone"]
    assert "has not been scored" in stocks.quick_fit(stocks.dbsra(recruitment_sd=0.5)).record


def test_the_measured_sigma_replaces_the_categorys():
    sigma = library.entry("skill/dbsra").values["sigma"]
    advice = stocks.quick_fit(stocks.dbsra()).advice(sigma="measured", p_star=0.3)
    assert advice["buffer"].iloc[0] == pytest.approx(buffer(sigma, 0.3))
    assert advice["sigma"].iloc[5] == pytest.approx(sigma * (1 + 4 * 0.075))
    with pytest.raises(dlm.InputError, match="has not been scored"):
        stocks.quick_fit(stocks.dbsra(recruitment_sd=0.5)).advice(sigma="measured")


@pytest.mark.slow
def test_the_demos_truth_is_that_of_its_simulation(tmp_path):
    from studies import demo_stock

    demo_stock.simulate(tmp_path)
    for name in ("truth.csv", "varying_index.csv"):
        fresh, kept = (pd.read_csv(f / name).select_dtypes("number") for f in (tmp_path, EXAMPLES))
        np.testing.assert_allclose(fresh, kept, rtol=2e-3)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"M": {"max_age": 30}, "age_at_maturity": 32}, "hardly any live beyond 30"),
        ({"M": {"max_age": 360}, "age_at_maturity": 8}, "a fish that lives 360 years"),
        ({"M": 0.1, "life_history": MILLIMETRES}, "both are in one unit"),
        ({"M": {"max_age": 30}, "age_at_maturity": 12}, None),
    ],
)
def test_biology_that_no_fish_has_gets_a_caution(given, words):
    model, _ = recommend(stocks.stock(), Policy(), given)
    assert [words in text for text in model.warnings] == [True] * bool(words)
