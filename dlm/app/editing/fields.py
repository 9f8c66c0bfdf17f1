"""The settings that the form shows for each method. The others are edited as text."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

from dlm.app.editing.draft import Draft, number_of
from dlm.common.errors import InputError, unknown_name
from dlm.common.records import is_required
from dlm.models import METHODS, XSSS, FishingProcess, Model
from dlm.models.parameters import prior_fields
from dlm.models.recommended import ARGUMENTS, AUTO
from dlm.models.specification import method_named

METHOD, LIFE, AGE = "model.method", "model.life_history", "model.age_at_maturity"
MATURITY, YEAR = f"{LIFE}.maturity", "model.depletion_year"
_LAGGED, _REGIME = "lagged-mortality", "advice.regime"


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
_ADVICE = (
    Field(
        "advice.group",
        "Kind of fish",
        "Sets the fishing rate of the OFL, and the council's rule for a low stock.",
        {
            "": "Not given, or none of these",
            "roundfish": "Roundfish: cod, snapper, most bony fish",
            "rockfish": "Rockfish: long-lived, slow to recover",
            "flatfish": "Flatfish: sole, flounder, plaice",
            "elasmobranch": "Sharks, skates and rays",
        },
    ),
    Field(
        _REGIME,
        "Rules of management",
        "",
        {"": "US Pacific council", "ices": "ICES", "tier3": "US North Pacific, tier 3"},
    ),
    Field(
        "advice.p_star",
        "Accepted risk, P*",
        "The chance of overfishing, up to 0.5. If blank, it is 0.4.",
    ),
    Field(
        "advice.buffer",
        "A buffer of your own",
        "Optional, from step 5. With 0.8, the catch is 80% of the OFL. It replaces P*.",
    ),
)
_SAFE_RULES = {"": "The safe limit (recommended)", "pacific": "US Pacific council"}
_RISK = Field(
    "advice.risk",
    "Accepted risk",
    "The share of such stocks that may end up overfished, from 0.05 to 0.3. If blank, it is 0.1.",
)
_LIMITS_SINCE = Field(
    "model.limits_since",
    "First year of catch limits",
    "Optional. If limits have set the catch, a fall in it is then not read as a fall in the stock.",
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
    return METHODS.get(method_of(draft), FishingProcess)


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
    return own + [_LIMITS_SINCE] * (class_of(draft) is FishingProcess)


def advice_fields(draft: Draft) -> list[Field]:
    """The third is the one that states the risk. Those of another arithmetic show only if set."""
    group, regime, *others = _ADVICE
    if class_of(draft) is not FishingProcess:
        return list(_ADVICE)
    rest = {key: words for key, words in (regime.choices or {}).items() if key}
    regime = dataclasses.replace(regime, choices=_SAFE_RULES | rest)
    if draft.get(regime.place) is not None:
        return [group, regime, *others]
    return [group, regime, _RISK, *(own for own in others if draft.get(own.place) is not None)]


def all_fields(draft: Draft) -> dict[str, Field]:
    """By place."""
    growth = [GROWTH_FIELD] * (method_of(draft) == AUTO)
    own = [*growth, *biology_fields(draft), *model_fields(draft)]
    own += advice_fields(draft)
    return {field.place: field for field in (*LABELS, METHOD_FIELD, *own, *SAMPLING)}


def shown_value(draft: Draft, place: str) -> str:
    if place == METHOD:
        return method_of(draft)
    if place == LIFE:
        return "growth" if knows_growth(draft) else "age"
    if place == MATURITY:
        return maturity_axis(draft)
    value = draft.get(place)
    if (place, value) == (_REGIME, "pacific") and class_of(draft) is not FishingProcess:
        return ""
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
        return _with_own_advice(_with_method(draft, typed))
    if place == LIFE:
        return _with_growth(draft, typed == "growth")
    if place == MATURITY:
        draft = draft.set_aside(place, f":{maturity_axis(draft)}").taken_back(place, f":{typed}")
        return draft.with_form(place, typed)
    value = typed.strip() if field.choices or field.is_text else number_of(typed)
    changed = draft.with_value(place, None if value == "" else value)
    return _with_own_advice(changed) if place == _REGIME else changed


def _with_own_advice(draft: Draft) -> Draft:
    """Another method's or regime's settings must not displace the safe limit unasked."""
    is_safe = class_of(draft) is FishingProcess and draft.get(_REGIME) is None
    kept, displaced = [_RISK.place], [own.place for own in _ADVICE[2:]]
    if not is_safe:
        kept, displaced = displaced, kept
    for place in displaced:
        draft = draft.set_aside(place)
    for place in kept:
        draft = draft.taken_back(place)
    return draft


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
    priors = {field.name for field in prior_fields(kind)}
    if method_of(draft) == AUTO:
        names = {*ARGUMENTS}
    return {f"{'priors' if name in priors else 'model'}.{name}" for name in names}


def needs_prior(draft: Draft, field: dataclasses.Field[object]) -> bool:
    """Whether the method has no default for it."""
    if method_of(draft) == AUTO:
        return field.name == "M"
    is_scale = field.name == "depletion" and class_of(draft) is XSSS
    return is_required(field) or (is_scale and draft.get("priors.r0") is None)
