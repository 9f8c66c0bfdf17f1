"""Filling the page of each step."""

import functools
from dataclasses import replace
from typing import Any

from dlm.app import pictures
from dlm.app.editing import data_files, fields
from dlm.app.editing.draft import Draft, number_of
from dlm.app.editing.prior_forms import FORMS, PriorEntry, prior_entries
from dlm.app.editing.review import DATA, GENERAL, Review, blame
from dlm.app.workbench import Workbench
from dlm.common.errors import quietly
from dlm.common.files import MAX_FILE_BYTES
from dlm.common.wording import change
from dlm.io.data_options import ROLES
from dlm.models.recommended import AUTO
from dlm.report import html

STEPS = {
    "data": "Data",
    "priors": "Biology and priors",
    "advice": "Advice",
    "compare": "Compare",
    "evaluate": "Evaluate",
}
#: The priors that are in view from the start. The rest are folded away until they are set.
_MAIN_PRIORS = ("depletion", "M")


def render(bench: Workbench, step: str, token: str) -> str:
    """The whole page. The browser changes only the parts that differ from what it shows."""
    bench.follow_file()
    draft, found = bench.draft, bench.review
    problems = dict(found.problems)
    fingerprint, error = bench.runs.failure
    if error and fingerprint == found.fingerprint:
        place, message = blame(draft, error)
        problems[place] = message
    context_fns = dict(zip(STEPS, (_data, _priors, _advice, _compare, _evaluate), strict=True))
    with quietly():
        own = context_fns[step](bench, found)
    return (
        html.templates("dlm.app.web", "dlm.report")
        .get_template(f"{step}.html")
        .render(
            bench=bench,
            draft=draft,
            review=found,
            step=step,
            steps=STEPS,
            url=lambda path, more="": f"/{path}?token={token}{more}",
            problems=problems | bench.refusal,
            lacking=_lacking(bench, found, problems),
            value_of=functools.partial(fields.shown_value, draft),
            most_bytes=MAX_FILE_BYTES,
            **own,
        )
    )


def _labels(draft: Draft) -> dict[str, str]:
    """By place."""
    labels = {place: field.label for place, field in fields.all_fields(draft).items()}
    labels |= {place: entry.words[0] for place, entry in prior_entries(draft).items()}
    labels |= {f"data.{slot}": words[0] for slot, words in data_files.SLOTS.items()}
    return labels | {DATA: "Data", GENERAL: "Settings"}


def _lacking(bench: Workbench, found: Review, problems: dict[str, str]) -> list[dict[str, str]]:
    """What stands in the way of a fit, each with the step and the place at which to mend it."""
    labels = _labels(bench.draft)
    texts = {place: data_files.question_in(text)[0] for place, text in problems.items()}
    return [
        {
            "step": "data" if place.startswith(DATA) else "priors",
            "place": place,
            "label": labels[place],
            "problem": texts.get(place, ""),
        }
        for place in (*problems, *found.needed)
    ]


def _data(bench: Workbench, found: Review) -> dict[str, Any]:
    inspection, draft, slots = found.inspection, bench.draft, []
    stock = inspection.read[0] if inspection.read else None
    for slot, (title, hint) in data_files.SLOTS.items():
        table, options = inspection.tables.get(slot), data_files.options_of(draft, slot)
        slots.append(
            {
                "key": slot,
                "title": title,
                "hint": hint,
                "file": draft.get(f"data.{slot}"),
                "notes": table.reading.notes if table and inspection.at_fault != slot else [],
                "columns": data_files.columns_of(draft, slot, inspection, bench.folder),
                "roles": {r: data_files.ROLE_WORDS.get(r, r) for r in ROLES.get(slot, ())},
                "answers": {key: data_files.in_words(key, value) for key, value in options.items()},
                "earlier": {
                    key: data_files.in_words(key, value)
                    for key, value in data_files.earlier_options(draft, slot).items()
                },
                "pictures": pictures.of_data(stock, slot) if stock else [],
            }
        )
    return {
        "slots": slots,
        "stock": stock,
        "labels": fields.LABELS,
        "files": bench.folder.data_files(),
        "question_in": data_files.question_in,
    }


def _prior(entry: PriorEntry, draft: Draft, found: Review) -> dict[str, Any]:
    prior, limits = found.priors.get(entry.place), (entry.parameter.lower, entry.parameter.upper)
    entries = {own.name: own for own in entry.library_entries(found.names)}
    return {
        "entry": entry,
        "forms": entry.forms(found.names),
        "labels": FORMS[entry.form].entries,
        "library": entries,
        "chosen": entries.get(entry.typed.get("name", "")),
        "prior": prior,
        "picture": prior and pictures.of_prior(prior, *limits),
        "limits": limits if limits[1] <= 1 else None,
        "is_main": entry.name in _MAIN_PRIORS or entry.is_needed,
        "year": None,
        "applies": "",
    } | (_timing(entry, draft, found) if entry.name == "depletion" else {})


def _timing(entry: PriorEntry, draft: Draft, found: Review) -> dict[str, Any]:
    """The year of the depletion prior: its field, and what it comes to."""
    year = fields.all_fields(draft).get(fields.YEAR)
    is_idle = entry.form == "default" and draft.get(fields.YEAR) is None
    model, applies = found.assessment and found.assessment.model, ""
    if model and (dated := model.parameters().get("depletion")):
        is_relative = getattr(model, "depletion_relative_to", None) == "no_catch"
        basis = ", relative to the stock had it never been fished" * is_relative
        applies = f"For the start of {getattr(dated, 'year', None) or model.ofl_year}{basis}."
    return {"year": None if is_idle else year, "applies": applies}


def _priors(bench: Workbench, found: Review) -> dict[str, Any]:
    draft = bench.draft
    growth = [fields.GROWTH_FIELD] * (fields.method_of(draft) == AUTO)
    life = found.life or getattr(found.assessment and found.assessment.model, "life_history", None)
    return {
        "priors": [_prior(entry, draft, found) for entry in prior_entries(draft).values()],
        "method": [fields.METHOD_FIELD, *growth],
        "biology": fields.biology_fields(draft),
        "settings": [own for own in fields.model_fields(draft) if own.place != fields.YEAR],
        "management": fields.advice_fields(draft),
        "sampling": _sampling(found),
        "life_picture": life and pictures.of_life_history(life, is_assumed=found.life is None),
    }


def _sampling(found: Review) -> list[fields.Field]:
    """With only the engines that suit the model."""
    engine, *others = fields.SAMPLING
    if found.assessment and engine.choices:
        suited = ("", *found.assessment.model._posterior.engines)
        engine = replace(engine, choices={k: v for k, v in engine.choices.items() if k in suited})
    return [engine, *others]


def _advice(bench: Workbench, found: Review) -> dict[str, Any]:
    return {
        "priors": [
            _prior(entry, bench.draft, found) for entry in prior_entries(bench.draft).values()
        ],
        "settings": [fields.advice_fields(bench.draft)[2], _sampling(found)[0]],
        "run": bench.runs.latest,
        "before": bench.runs.previous,
        "change": change,
    }


def _compare(bench: Workbench, _found: Review) -> dict[str, Any]:
    runs, labels, settings = bench.runs.all, dict[str, str](), []
    for run in runs:
        labels |= _labels(draft := Draft(run.text))
        menus = {place: own.choices or {} for place, own in fields.all_fields(draft).items()}
        settings.append({p: menus.get(p, {}).get(v, v) for p, v in run.settings.items()})
    rows = [
        (
            labels.get(place) or _spelled_out(place),
            [own.get(place, "not given") for own in settings],
        )
        for place in dict.fromkeys(place for own in settings for place in own)
    ]
    return {
        "runs": runs,
        "differences": [(label, values) for label, values in rows if len(set(values)) > 1],
        "pictures": pictures.of_runs(tuple(run.outline for run in runs)) if runs else [],
    }


def _spelled_out(place: str) -> str:
    return place.rpartition(".")[2].replace("_", " ").capitalize()


def _evaluate(bench: Workbench, found: Review) -> dict[str, Any]:
    started = bench.evaluations.latest
    replicates = bench.typed.get("replicates", str(started.replicates if started else 200))
    earlier = bench.evaluations.earlier(found.fingerprint, number_of(replicates))
    return {"started": started, "replicates": replicates, "earlier": earlier}
