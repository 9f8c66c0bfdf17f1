"""The ways of stating a prior, each as a few entries of a form."""

import dataclasses
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dlm.app.editing import fields
from dlm.app.editing.draft import Draft, number_of, value_of, written
from dlm.common.errors import InputError, unknown_name
from dlm.models.parameters import prior_fields
from dlm.priors.base import Prior
from dlm.priors.catalogue import Entry, Library
from dlm.priors.parameters import Parameter


@dataclass(frozen=True)
class Form:
    label: str
    #: The label of each entry, by its key.
    entries: Mapping[str, str]
    #: The one parameter that it suits, if not all.
    only: str | None = None


_BOUNDS = {"lower": "Lowest", "upper": "Highest"}
FORMS = {
    "default": Form("Leave it to dlm", {}),
    "max_age": Form("From the oldest age seen", {"max_age": "Oldest age, years"}, "M"),
    "range": Form("A range", {"low": "From", "high": "To", "percent": "I am"}),
    "library": Form("From the library", {"name": "Entry"}),
    "vulnerability": Form("From a vulnerability score", {"vulnerability": "Score"}, "depletion"),
    "fixed": Form("A fixed value", {"value": "Value"}),
    "lognormal": Form("Lognormal", {"median": "Median", "log_sd": "Sd of the log"}),
    "beta": Form("Beta", {"mean": "Mean", "sd": "Sd", **_BOUNDS}),
    "normal": Form("Normal", {"mean": "Mean", "sd": "Sd"}),
    "uniform": Form("Uniform", _BOUNDS),
    "written": Form("As in an assessment file", {"text": "Prior"}),
}
#: The priors that are shown whenever a method has them: a title, and an explanation.
WORDS = {
    "depletion": (
        "Depletion",
        "The share of the unfished stock that is left: 0.4 means 40%. Evidence on it matters most.",
    ),
    "M": (
        "Natural mortality, M",
        "The yearly rate at which fish die of causes other than fishing.",
    ),
    "fmsy_m": ("FMSY / M", "The fishing rate that gives the most catch in the long run, over M."),
    "bmsy_b0": ("BMSY / B0", "The share of the unfished stock at which it yields the most."),
    "steepness": (
        "Steepness",
        "The share of young fish that the stock still produces at a fifth of its unfished size.",
    ),
    "starting_depletion": (
        "Depletion in the first year",
        "If the stock was fished before your catches begin. Fix it at 1 if it was not.",
    ),
    "recruitment_sd": ("Variation of recruitment", "How much good and bad years differ."),
    "added_variance": ("Extra error of each index", "The variance that its stated errors omit."),
}
_RANGE = re.compile(r"(.*?) ?% between (.*?) and (.*)", re.DOTALL)
_FIRST_FORMS = {"M": "max_age", "depletion": "range"}


@dataclass(frozen=True)
class PriorEntry:
    """One prior, as the form shows it."""

    field: dataclasses.Field[Any]
    form: str
    typed: Mapping[str, str]
    is_needed: bool

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def place(self) -> str:
        return f"priors.{self.name}"

    @property
    def parameter(self) -> Parameter:
        found: Parameter = self.field.metadata["parameter"]
        return found

    @property
    def words(self) -> tuple[str, str]:
        meaning = self.parameter.meaning.rstrip(",")
        return WORDS.get(self.name, (self.name, f"{meaning[:1].upper()}{meaning[1:]}."))

    @property
    def is_blank(self) -> bool:
        return "" in self.typed.values()

    def library_entries(self, names: Library) -> list[Entry]:
        kind = self.parameter.kind or self.name
        return [e for e in names.entries.values() if e.prior and e.parameter in (kind, None)]

    def forms(self, names: Library) -> dict[str, Form]:
        """Those that suit it."""
        unsuited = {"default": self.is_needed, "library": not self.library_entries(names)}
        return {
            key: form
            for key, form in FORMS.items()
            if key == self.form or (form.only in (None, self.name) and not unsuited.get(key))
        }


def prior_entries(draft: Draft) -> dict[str, PriorEntry]:
    """By place, with the most important first."""
    declared = {field.name: field for field in prior_fields(fields.class_of(draft))}
    names = dict.fromkeys([*WORDS, *draft.table("priors")])
    entries = (_entry(draft, declared[name]) for name in names if name in declared)
    return {entry.place: entry for entry in entries}


def _entry(draft: Draft, field: dataclasses.Field[Any]) -> PriorEntry:
    place, is_needed = f"priors.{field.name}", fields.needs_prior(draft, field)
    if (value := draft.get(place)) is None:
        form = _FIRST_FORMS.get(field.name, "library") if is_needed else "default"
        return PriorEntry(field, form, _blank(form, field.metadata["parameter"]), is_needed)
    for form in (draft.forms.get(place, ""), *FORMS):
        if (typed := _typed(form, value)) is not None:
            break
    return PriorEntry(field, form, typed or {}, is_needed)


def _blank(form: str, parameter: Parameter) -> dict[str, str]:
    usual = {"percent": "90"}
    if form == "beta" and parameter.upper <= 1:
        usual = {"lower": f"{parameter.lower:g}", "upper": f"{parameter.upper:g}"}
    return {key: usual.get(key, "") for key in FORMS[form].entries}


def _typed(form: str, value: Any) -> dict[str, str] | None:
    """The entries that give this value in this form, if any do."""
    if form == "written":
        return {"text": value if value == "" else written(value)}
    if isinstance(value, dict):
        table = dict(value)
        if form in ("beta", "uniform") and isinstance(ends := table.pop("bounds", [0, 1]), list):
            table |= dict(zip(_BOUNDS, ends, strict=True)) if len(ends) == 2 else {}
        is_its_own = table.pop("dist", next(iter(table), None)) == form
        if is_its_own and form in FORMS and table.keys() == FORMS[form].entries.keys():
            return {key: str(table[key]) for key in FORMS[form].entries}
    elif form == "range" and (match := _RANGE.fullmatch(str(value))):
        return {"low": match[2], "high": match[3], "percent": match[1]}
    elif form == "library" and isinstance(value, str) and "%" not in value:
        return {"name": value}
    elif form == "fixed" and isinstance(value, int | float | str):
        return {"value": str(value)}
    return None


def _value(form: str, typed: Mapping[str, str]) -> Any:
    if form == "written":
        with suppress(InputError):
            return value_of(typed["text"])
        return typed["text"].strip()
    if form == "library":
        return typed["name"]
    table: dict[str, Any] = {key: number_of(text) for key, text in typed.items()}
    if form == "range":
        return "{percent}% between {low} and {high}".format(**table)
    if form in ("default", "fixed"):
        return table.get("value")
    if "lower" in table:
        table["bounds"] = [table.pop("lower"), table.pop("upper")]
    return table if FORMS[form].only else {"dist": form, **table}


def with_prior_entry(draft: Draft, place: str, key: str, text: str, present: Prior | None) -> Draft:
    """After the user has changed one entry, or the form. `present` is the prior so far."""
    entry = prior_entries(draft).get(place)
    if entry is None or key not in ("form", *entry.typed):
        raise InputError("That entry no longer applies. Reload the page.")
    if key != "form":
        value = _value(entry.form, {**entry.typed, key: text})
        return draft.with_value(place, value).with_form(place, entry.form)
    if text not in FORMS:
        raise unknown_name("form", text, FORMS)
    before = draft.get(place)
    draft = draft.set_aside(place, f":{entry.form}").with_form(place, text)
    if text == "written" and before is not None:
        return draft.with_value(place, before)
    if (draft := draft.taken_back(place, f":{text}")).get(place) is not None:
        return draft
    typed = _blank(text, entry.parameter)
    if present is not None:
        low, median, high = (f"{x:.2g}" for x in present.quantile([0.05, 0.5, 0.95]))
        alike = {"value": median} | ({"low": low, "high": high} if low != high else {})
        typed = {key: alike.get(key, blank) for key, blank in typed.items()}
    return draft.with_value(place, _value(text, typed))
