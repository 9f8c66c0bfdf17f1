"""The settings that the form shows for each method. The others are edited as text."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

from dlm.app.editing.draft import Draft, number_of
from dlm.common.errors import InputError, unknown_name
from dlm.common.records import is_required
from dlm.models import METHODS, XSSS, CatchLength, Model
from dlm.models.parameters import prior_fields
from dlm.models.recommended import AUTO, arguments_for
from dlm.models.specification import method_named

METHOD, LIFE, AGE = "model.method", "model.life_history", "model.age_at_maturity"
MATURITY, YEAR = f"{LIFE}.maturity", "model.depletion_year"
_LAGGED = "lagged-mortality"


@dataclass(frozen=True)
class Field:
    """One control. With `choices` it is a menu, in which "" leaves the key out."""

    place: str
    label: str
    hint: str = ""
    choices: Mapping[str, str] | None = None
    is_text: bool = False
    is_needed: bool = False


def _needed(place: str, label: str, hint: str = "") -> Field:
    return Field(place, label, hint, is_needed=True)


LABELS = (
    Field("data.name", "Name of the stock", is_text=True),
    Field(
        "data.units", "Units of the catch", "A label, such as t. Nothing is converted.", None, True
    ),
)
METHOD_FIELD = Field(
    METHOD,
    "Method",
    "Keep the recommended assessment, unless your review panel expects another.",
    {
        AUTO: "Recommended assessment",
        "dcac": "DCAC: average catch",
        "dbsra": "DB-SRA: catch history",
        "xdbsra": "XDB-SRA: catch and index",
        "xsss": "XSSS: catch, growth and any index",
        "catch_length": "Catch and lengths",
        "catch_at_age": "Catch-at-age",
    },
)
GROWTH_FIELD = Field(
    LIFE,
    "What do you know of growth?",
    "Lengths can be fitted only if growth is known.",
    {"age": "Only the age at maturity", "growth": "Growth, weight and maturity"},
)
MATURITY_FIELD = Field(MATURITY, "Maturity is known", "", {"l": "by length", "a": "by age"})
_AGE_FIELD = _needed(AGE, "Age at maturity", "The age in years at which half are mature.")
_GROWTH = (
    _needed(f"{LIFE}.max_age", "Last age modelled", "Years. Near the oldest age seen."),
    _needed(f"{LIFE}.linf", "L∞", "Mean length of very old fish, in the unit of your lengths."),
    _needed(f"{LIFE}.k", "k", "Growth rate, per year."),
    _needed(f"{LIFE}.t0", "t0", "Age at length zero, years."),
    _needed(f"{LIFE}.weight_a", "Weight a", "In kg = a × length^b. For cm, near 1e-5."),
    _needed(f"{LIFE}.weight_b", "Weight b", "Usually near 3."),
)
_MATURITY = {
    axis: tuple(_needed(f"{MATURITY}.{axis}{p}", f"{p}% mature at", unit) for p in (50, 95))
    for axis, unit in (("l", "A length, in the unit of L∞."), ("a", "An age, years."))
}
_OF_MODEL = (
    Field(
        YEAR,
        "Year of the depletion prior",
        "If blank, it is for the year after the last catch.",
    ),
    Field(
        "model.dynamics",
        "Form of DB-SRA",
        "The original form gives higher OFLs.",
        {"": "Lagged mortality", "original": "Original"},
    ),
    _needed("model.recruitment_sd", "Variation of recruitment", "The sd of its log, such as 0.5."),
)
ADVICE = (
    Field(
        "advice.group",
        "Kind of fish",
        "Sets the limit on fishing, and the rule that cuts catch when the stock is low.",
        {
            "": "Not given: no rule cuts the catch",
            "roundfish": "Roundfish: cod, snapper, most bony fish",
            "rockfish": "Rockfish: long-lived, slow to recover",
            "flatfish": "Flatfish: sole, flounder, plaice",
            "elasmobranch": "Sharks, skates and rays",
        },
    ),
    Field(
        "advice.p_star",
        "Accepted risk, P*",
        "The chance of overfishing, up to 0.5. Write 40% as 0.4.",
    ),
    Field(
        "advice.regime",
        "Rules of management",
        "",
        {"": "US Pacific council", "ices": "ICES", "tier3": "US North Pacific, tier 3"},
    ),
    Field(
        "advice.buffer",
        "A buffer of your own",
        "Optional, from step 5. With 0.8, the catch is 80% of the OFL. It replaces P*.",
    ),
)
SAMPLING = (
    Field(
        "fit.engine",
        "Way of fitting",
        "",
        {
            "": "The method's own",
            "linear": "Quick approximation (linear)",
            "map": "Best fit, with rough intervals (map)",
            "ais": "Importance sampling (ais)",
            "mcmc": "Markov chains (mcmc)",
        },
    ),
    Field("fit.seed", "Seed", "The same seed gives the same numbers."),
)


def method_of(draft: Draft) -> str:
    """The method's own name, or else what was written."""
    given = str(draft.get(METHOD))
    try:
        return AUTO if given.lower() == AUTO else method_named(given).method
    except InputError:
        return given


def class_of(draft: Draft) -> type[Model]:
    """The class whose settings the form shows."""
    return METHODS.get(method_of(draft), XSSS)


def knows_growth(draft: Draft) -> bool:
    if method_of(draft) != AUTO:
        return LIFE in _places(draft)
    return draft.get(LIFE) is not None


def maturity_axis(draft: Draft) -> str:
    """ "l" or "a"; or empty for a curve that only the text can hold."""
    given = draft.table(MATURITY).keys()
    suited = [axis for axis in "la" if given <= {f"{axis}50", f"{axis}95"}]
    return draft.forms.get(MATURITY, "l") if len(suited) == 2 else "".join(suited)


def biology_fields(draft: Draft) -> list[Field]:
    if knows_growth(draft):
        axis = maturity_axis(draft)
        return [*_GROWTH, *([MATURITY_FIELD, *_MATURITY[axis]] if axis else [])]
    return [_AGE_FIELD] * (AGE in _places(draft))


def model_fields(draft: Draft) -> list[Field]:
    own = [field for field in _OF_MODEL if field.place in _places(draft)]
    if method_of(draft) != AUTO:
        return own
    given = (field for field in own if not field.is_needed or draft.get(field.place) is not None)
    return [dataclasses.replace(field, is_needed=False) for field in given]


def all_fields(draft: Draft) -> dict[str, Field]:
    """By place."""
    growth = [GROWTH_FIELD] * (method_of(draft) == AUTO)
    own = [*growth, *biology_fields(draft), *model_fields(draft)]
    return {field.place: field for field in (*LABELS, METHOD_FIELD, *own, *ADVICE, *SAMPLING)}


def shown_value(draft: Draft, place: str) -> str:
    if place == METHOD:
        return method_of(draft)
    if place == LIFE:
        return "growth" if knows_growth(draft) else "age"
    if place == MATURITY:
        return maturity_axis(draft)
    value = draft.get(place)
    return "" if value is None or (place, value) == ("model.dynamics", _LAGGED) else str(value)


def with_entry(draft: Draft, place: str, typed: str) -> Draft:
    """After the user has changed one control."""
    if (field := all_fields(draft).get(place)) is None:
        raise InputError("That setting no longer applies. Reload the page.")
    if typed == shown_value(draft, place):
        return draft
    if field.choices and typed not in field.choices:
        raise unknown_name("choice", typed, field.choices)
    if place == METHOD:
        return _with_method(draft, typed)
    if place == LIFE:
        return _with_growth(draft, typed == "growth")
    if place == MATURITY:
        draft = draft.set_aside(place, f":{maturity_axis(draft)}").taken_back(place, f":{typed}")
        return draft.with_form(place, typed)
    value = typed.strip() if field.choices or field.is_text else number_of(typed)
    return draft.with_value(place, None if value == "" else value)


def _with_growth(draft: Draft, is_known: bool) -> Draft:
    if not is_known:
        return draft.set_aside(LIFE).taken_back(AGE)
    draft = draft.set_aside(AGE).taken_back(LIFE)
    return draft if draft.get(LIFE) is not None else draft.with_value(LIFE, {"maturity": {}})


def _with_method(draft: Draft, method: str) -> Draft:
    before = _places(draft)
    draft = draft.set_aside("fit.engine", f":{method_of(draft)}").with_value(METHOD, method)
    draft, after = draft.taken_back("fit.engine", f":{method}"), _places(draft)
    for place in sorted(before - after):
        draft = draft.set_aside(place)
    for place in sorted(after - before | ({LIFE, AGE} & after)):
        draft = draft.taken_back(place)
    if method == AUTO and draft.get(LIFE) is not None:
        return draft.set_aside(AGE)
    return draft


def _places(draft: Draft) -> set[str]:
    """Those of `[model]` and `[priors]` that the method has."""
    kind = class_of(draft)
    names = {field.name for field in dataclasses.fields(kind)}
    priors, own = {field.name for field in prior_fields(kind)}, set[str]()
    if method_of(draft) == AUTO:
        has_lengths = draft.get("data.lengths") is not None
        names = {*arguments_for(CatchLength if has_lengths else XSSS)}
        priors.add("initial_recruitment")
        own = {"model.recruitment_sd"} if has_lengths else own
    return own | {f"{'priors' if name in priors else 'model'}.{name}" for name in names}


def needs_prior(draft: Draft, field: dataclasses.Field[object]) -> bool:
    """Whether the method has no default for it."""
    if method_of(draft) == AUTO:
        return field.name == "M"
    is_scale = field.name == "depletion" and class_of(draft) is XSSS
    return is_required(field) or (is_scale and draft.get("priors.r0") is None)
