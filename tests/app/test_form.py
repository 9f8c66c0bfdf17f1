"""The form and the assessment file say the same, and each mistake is put beside its field."""

import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.commands import run

import dlm
from dlm.app.editing import fields
from dlm.app.editing.draft import Draft, number_of
from dlm.app.editing.prior_forms import prior_entries
from dlm.app.web.pages import STEPS
from dlm.common.errors import quietly
from dlm.priors import Beta, Fixed, LogNormal, Normal, Uniform, library


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        (" 54 ", 54),
        ("0,25", 0.25),
        ("0,150", 0.15),
        ("−0.5", -0.5),
        ("1.5E-5", 1.5e-5),
        (".5", 0.5),
    ],
)
def test_numbers_are_read_as_people_type_them(typed, value):
    assert repr(number_of(typed)) == repr(value)


@pytest.mark.parametrize("typed", ["1,500", "40%", "nan", "inf", "1_0", "1e999", "5 cm", "1,2,3"])
def test_an_unclear_number_stays_text(typed):
    assert number_of(typed) == typed


LAYOUTS = [
    "[model]\nmethod = 'auto' # why\n[model.life_history]\nk = 1\n[priors]\nM = 1\n",
    "[model]\nlife_history.k = 1\nlife_history.maturity = { l50 = 3 }\n[priors.M]\nmax_age = 5\n",
    "[model.life_history]\nk = 1\n[priors]\n[model]\nmethod = 'auto'\n",
    "model = { life_history = 3 }\n",
]
PLACES = ["model.life_history.k", "model.life_history.maturity.l95", "model.x", "priors.M"]
VALUES = st.none() | st.integers(0, 9) | st.text(max_size=5) | st.just({"dist": "a", "b": [1, 2]})


@given(st.sampled_from(LAYOUTS), st.lists(st.tuples(st.sampled_from(PLACES), VALUES), max_size=4))
def test_a_change_alters_its_own_key_alone_in_any_layout(text, changes):
    draft = Draft(text)
    expected = {place: draft.get(place) for place in PLACES}
    for place, value in changes:
        draft, expected[place] = draft.with_value(place, value), value
    assert tomllib.loads(draft.text) == draft.tables
    assert {place: draft.get(place) for place in PLACES} == expected


@pytest.mark.parametrize(
    "method", ["auto", "dcac", "dbsra", "xdbsra", "xsss", "catch_length", "catch_at_age"]
)
def test_an_ordinary_file_opens_whole_and_survives_every_other_method(home, start, method):
    run("init", method, home)
    bench, text = start(), (home / "assessment.toml").read_text(encoding="utf-8")
    assert (bench.draft.text, bench.review.problems, bench.review.needed) == (text, {}, {})
    with quietly():
        expected = dlm.read_assessment(home / "assessment.toml").model
    assert repr(bench.review.assessment.model) == repr(expected)
    for other in (*fields.METHOD_FIELD.choices, method):
        bench.enter({"model.method": other})
        assert [text for text in bench.review.problems.values() if "unknown" in text] == []
    assert bench.draft.tables == tomllib.loads(text)
    assert all("<h1>" in bench.page(step) for step in STEPS)


def test_comments_and_settings_that_the_form_lacks_are_kept(example):
    text = example.draft.text.replace('"example-catch', '".\\example-catch')
    example.do("rewrite", text=text + "years = 3  # mine\n")
    example.enter({"advice.risk": "0,3", "priors.M:max_age": "40"})
    assert "years = 3  # mine" in example.draft.text
    assert "# natural mortality, from the oldest age seen" in example.draft.text
    policy = example.review.assessment.policy
    assert (policy.years, policy.risk) == (3, 0.3)


@pytest.mark.parametrize(
    ("place", "other", "usual"),
    [("model.method", "xsss", "auto"), ("advice.regime", "pacific", "")],
)
def test_a_p_star_does_not_displace_the_safe_limit_on_the_way_back(example, place, other, usual):
    assert example.review.assessment.policy._wants_safe_limit
    example.enter({place: other, "advice.p_star": "0.45"})
    example.enter({place: usual})
    assert example.review.assessment.policy._wants_safe_limit
    example.enter({place: other})
    assert example.draft.get("advice.p_star") == 0.45


@pytest.mark.parametrize(
    ("name", "form", "typed", "expected"),
    [
        ("M", "max_age", {"max_age": "27"}, LogNormal(median=0.2, log_sd=0.31)),
        ("M", "range", {"low": "0.1", "high": "0.2"}, LogNormal.from_interval(0.1, 0.2, 0.9)),
        ("M", "lognormal", {"median": ".1", "log_sd": ".2"}, LogNormal(median=0.1, log_sd=0.2)),
        ("M", "fixed", {"value": "0.1"}, Fixed(0.1)),
        ("M", "written", {"text": '{ dist = "lognormal", mean = 0.1, log_sd = 0.2 }'},
         LogNormal(mean=0.1, log_sd=0.2)),
        ("depletion", "range", {"low": "0.2", "high": "0.6", "percent": "80"},
         Beta.from_interval(0.2, 0.6, 0.8)),
        ("depletion", "uniform", {"lower": "0.1", "upper": "0.9"}, Uniform(bounds=(0.1, 0.9))),
        ("steepness", "beta", {"mean": "0.7", "sd": "0.1"},
         Beta(mean=0.7, sd=0.1, bounds=(0.2, 1))),
        ("steepness", "normal", {"mean": "0.6", "sd": "0.02"}, Normal(mean=0.6, sd=0.02)),
        ("steepness", "library", {"name": "steepness/flatfish"}, library["steepness/flatfish"]),
    ],
)  # fmt: skip
def test_each_form_gives_its_prior_and_is_recognised_again(example, name, form, typed, expected):
    place = f"priors.{name}"
    example.enter({f"{place}:{key}": text for key, text in ({"form": form} | typed).items()})
    levels = [0.05, 0.5, 0.95]
    found = example.review.assessment.model.priors[name].quantile(levels)
    assert found == pytest.approx(expected.quantile(levels))
    assert prior_entries(Draft(example.draft.text))[place].form == form


def test_a_prior_is_still_there_after_a_look_at_other_forms(example):
    for form in ("range", "library", "fixed", "written", "beta", "max_age"):
        example.enter({"priors.M:form": form})
    assert example.draft.get("priors.M") == {"max_age": 54}


def test_growth_is_still_there_after_doing_without_it(example):
    life = example.review.life
    example.enter({fields.LIFE: "age"})
    assert list(example.review.needed) == [fields.AGE]
    example.enter({fields.AGE: "6", fields.LIFE: "growth", fields.MATURITY: "a"})
    assert list(example.review.needed) == [f"{fields.MATURITY}.a50", f"{fields.MATURITY}.a95"]
    example.enter({fields.MATURITY: "l"})
    assert example.review.assessment.model.life_history == life


DEPLETION = {
    f"priors.depletion:{key}": typed
    for key, typed in (("form", "range"), ("low", "0.2"), ("high", "0.6"))
}


@pytest.mark.parametrize(
    ("entries", "place", "words"),
    [
        ({"advice.risk": "0.7"}, "advice.risk", "less than or equal to 0.3"),
        ({"advice.risk": "10%"}, "advice.risk", "not a number"),
        ({"advice.regime": "pacific", "advice.p_star": "0.7"}, "advice.p_star", "equal to 0.5"),
        ({"fit.seed": "1.5"}, "fit.seed", "integer"),
        ({"model.life_history.k": "-1"}, "model.life_history.k", "greater than 0"),
        ({"model.life_history.maturity.l95": "3"}, fields.MATURITY, "l50 below l95"),
        ({"priors.M:max_age": "old"}, "priors.M", "not a number"),
        ({"priors.M:max_age": "0"}, "priors.M", "greater than 0"),
        (DEPLETION | {"priors.depletion:high": "60"}, "priors.depletion", "between 0 and 1"),
        (DEPLETION | {fields.YEAR: "1900"}, fields.YEAR, "must lie between"),
        ({fields.LIFE: "age", fields.AGE: "600"}, fields.AGE, "0.25 to 100"),
    ],
)  # fmt: skip
def test_a_mistake_is_shown_beside_its_field(example, entries, place, words):
    example.enter(entries)
    assert list(example.review.problems) == [place]
    assert words in example.review.problems[place]
    assert f'id="{place}-problem"' in example.page("priors")
    assert not example.do("fit")


def test_several_mistakes_show_at_once(example):
    example.enter({"priors.M:max_age": "0", "model.life_history.k": "-1", "fit.seed": "x"})
    assert len(example.review.problems) == 3


@pytest.mark.parametrize(
    "text",
    [
        "model = 3",
        "[model]\nmethod = 3\n[data]\ncatch = 4\n[priors]\nM = [1]\ndepletion = true",
        "priors = 2\ndata = []\n[model]\nmethod = 'xsss'\nlife_history = 'x'",
        "[model]\n[priors]\nM = { dist = 'beta', bounds = 3 }\nq = {}\n[library]\nfolders = 1",
        "[model]\nmethod = 'auto'\n[data]\ncatch = 'example-catch.csv'\ncatch_columns = 2020-01-01",
    ],
)
def test_any_text_can_be_shown_and_mended(example, text):
    assert example.do("rewrite", text=text)
    assert example.review.assessment is None
    assert all("<h1>" in example.page(step) for step in STEPS)
    example.enter({"model.method": "dcac", "advice.p_star": "0.3"})
    assert math.isclose(example.draft.get("advice.p_star"), 0.3)


def test_text_that_is_not_toml_is_kept_and_changes_nothing(example):
    before = example.draft
    assert not example.do("rewrite", text="[model\nmy = work")
    assert "not valid TOML" in example.refusal["here"]
    assert example.draft == before
    assert "my = work" in example.page("priors")
