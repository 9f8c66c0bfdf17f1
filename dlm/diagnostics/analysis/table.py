"""Alternatives and profiles, gathered in one table."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from dlm.common.errors import InputError, list_names, located, quietly, unknown_name
from dlm.common.from_r import accepts_r
from dlm.common.progress import progress_bar
from dlm.diagnostics.analysis.alternatives import default_alternatives, describe, is_francis
from dlm.diagnostics.analysis.presentation import change_in_words
from dlm.diagnostics.analysis.profiles import (
    base_value,
    default_profiles,
    describe_profile,
    measure_of,
)
from dlm.diagnostics.analysis.selectivity import with_unsampled_held
from dlm.diagnostics.outcome import CONVERGED, QUANTITIES, Outcome
from dlm.diagnostics.record import Diagnostic, verdict
from dlm.diagnostics.refit import Job, Refitter, cannot_refit, run_jobs
from dlm.diagnostics.sensitivity import LARGE_CHANGE
from dlm.inference.options import AT_MODE
from dlm.models import CatchAtAge
from dlm.models.base import Model
from dlm.models.derived.variants import (
    BASE,
    Alternative,
    DataChanges,
    Sensitivity,
    arguments_of,
    reweighting,
    same_cohorts,
    with_catch_scaled,
    with_fixed,
    without,
)
from dlm.results.fit import Fit

TITLE = "Sensitivity to the assumptions"
_LABELS = ("kind", "name", "parameter", "value", "description", "status", "engine", "compared_with")
_STATISTICS = ("", "_q025", "_q975", "_change", "_change_mcse")
#: An interval about a mode that spans this factor comes from a nearly flat likelihood.
_UNDETERMINED = 100
#: A profile's value whose misfit is this far above both of its neighbours' is suspect.
_SPIKE = 2.0
_LESSER_PEAK = (
    " It fits much worse than the values on both sides, so its search may have missed the best "
    "fit. Set restarts = 100 in [fit]."
)
_OF_FIT = ("measure", "delta_nll", "nll", "nll_mcse")


class _Case(NamedTuple):
    labels: dict[str, Any]
    job: Job | Outcome


@accepts_r
def sensitivity_analysis(
    fit: Fit,
    *,
    alternatives: Mapping[str, Any] | None = None,
    profiles: Mapping[str, Sequence[float]] | None = None,
    defaults: bool = True,
    precision: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Diagnostic:
    """Refit under other assumptions, and with parameters fixed in turn on a grid.

    The table has one row for each fit, failed or not. `fit.report(path, sensitivity=...)` shows it.
    For an assessment file's own choices, pass `**assessment.sensitivity`.

    Parameters
    ----------
    alternatives
        By name: another model, or a dict of changes to this one's arguments. The dict may also
        hold `leave_out`, with names such as "survey" or "trawl lengths", and `catch_scale`.
    profiles
        By parameter, the values at which to fix it. An empty list removes a default profile.
    defaults
        Whether to add the alternatives and profiles that a review panel usually asks for.
    precision
        The relative Monte Carlo error allowed in each refit's median OFL, in importance sampling.
        By default 0.015, or 0.05 for an index fitted with process error.
    workers
        Processes; by default one for each core, if the refits are slow. No result depends on it.
    """
    if fit._is_from_pymc:
        return cannot_refit(TITLE)
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers must be a whole number from 1, not {workers!r}.")
    stated = {"alternatives": alternatives or {}, "profiles": profiles or {}}
    plan = Sensitivity._from_table({**stated, "defaults": defaults, "precision": precision})
    refitter = Refitter(fit, plan.precision)
    with quietly():
        plan.check_against(refitter.model)
        cases = _with_bases(refitter, [*_alternatives(refitter, plan), *_profiles(refitter, plan)])
    outcomes = []
    with progress_bar(progress) as progress_fn:
        for outcome in run_jobs([case.job for case in cases], workers):
            outcomes.append(outcome)
            progress_fn(f"Fitted {len(outcomes)} of {len(cases)}", len(outcomes) / len(cases))
    table = _table(cases, outcomes)
    names = table["parameter"].dropna().unique()
    year = refitter.model._posterior.depletion_year or fit.model.ofl_year
    centres = pd.DataFrame(
        [(name, base_value(fit, name), year if name == "depletion" else 0) for name in names],
        columns=["parameter", "base", "year"],
    )
    return Diagnostic(TITLE, *_findings(table), table, centres)


def _alternatives(refitter: Refitter, plan: Sensitivity) -> list[_Case]:
    named = default_alternatives(refitter.fit) if plan.defaults else {}
    for name, given in plan.alternatives.items():
        with located(f"alternative {name!r}"):
            named[name] = _stated(refitter, given)
    return [
        _Case(
            {"kind": "alternative", "name": name, "description": alternative.description},
            refitter.job(functools.partial(_variant, refitter.fit, alternative)),
        )
        for name, alternative in named.items()
    ]


def _stated(refitter: Refitter, given: object) -> Alternative:
    """A user's alternative. Unlike a default, it is refused if it makes no valid model."""
    if isinstance(given, Alternative):
        return given
    if isinstance(given, Model):
        return Alternative(given.describe(), given)
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"expected a model or a dict of changes, not {given!r}.")
    model = refitter.model
    of_data = [field.name for field in dataclasses.fields(DataChanges)]
    for key in given:
        if key not in (known := [*arguments_of(model), *of_data]):
            raise unknown_name("argument", key, known)
    changes = {key: value for key, value in given.items() if key not in of_data}
    # The fitted model holds the weights that Francis's method found, which must not carry over.
    if isinstance(model, CatchAtAge) and "weighting" in changes and is_francis(refitter.fit):
        changes = reweighting(model, changes["weighting"]) | changes
    other = dataclasses.replace(model, **changes)
    data = DataChanges(**{key: given[key] for key in of_data if key in given})
    return Alternative(describe(given), other, {}, data.names_in(other), data.catch_scale)


def _variant(fit: Fit, alternative: Alternative, base: Model) -> Model:
    model = alternative.model or dataclasses.replace(
        base, **{**same_cohorts(base), **alternative.changes}
    )
    if alternative.leave_out:
        model = without(model, alternative.leave_out)
        if isinstance(model, CatchAtAge):
            model = with_unsampled_held(model, fit)
    scale = alternative.catch_scale
    return model if scale == 1 else with_catch_scaled(model, scale)


def _profiles(refitter: Refitter, plan: Sensitivity) -> list[_Case]:
    grids = (default_profiles(refitter.fit) if plan.defaults else {}) | dict(plan.profiles)
    return [
        _Case(
            {
                "kind": "profile",
                "name": f"{name} = {value:g}",
                "parameter": name,
                "value": value,
                "description": describe_profile(refitter.model, name),
            },
            refitter.job(functools.partial(with_fixed, name=name, value=value)),
        )
        for name, values in grids.items()
        for value in sorted(set(values))
    ]


def _with_bases(refitter: Refitter, cases: list[_Case]) -> list[_Case]:
    """The cases, after the fit itself and the base by any other engine that they need."""
    bases = {BASE: _Case({"description": "the assessment itself"}, Outcome.of(refitter.fit))}
    for labels, job in cases:
        if isinstance(job, Job):
            engine = refitter.base_engine_for(job.settings["engine"])
            name = BASE if refitter.was_fitted_by(engine) else f"{BASE} by {engine}"
            labels["compared_with"] = name
            if name not in bases:
                text = f"the same model by the engine {engine}, to compare refits with"
                bases[name] = _Case({"description": text}, refitter.job(lambda m: m, engine))
    named = [_Case({"kind": "base", "name": n, **c.labels}, c.job) for n, c in bases.items()]
    return [*named, *cases]


def _table(cases: list[_Case], outcomes: list[Outcome]) -> pd.DataFrame:
    pairs = [(case.labels, outcome) for case, outcome in zip(cases, outcomes, strict=True)]
    bases = {labels["name"]: outcome for labels, outcome in pairs if labels["kind"] == "base"}
    rows = [
        _row(labels, outcome, bases.get(labels.get("compared_with")), bases[BASE])
        for labels, outcome in pairs
    ]
    table = pd.DataFrame(rows)
    numbers = [q + s for q in QUANTITIES if q in bases[BASE].estimates for s in _STATISTICS]
    parts = [str(name) for name in table if str(name).startswith("nll[")]
    table = table.reindex(columns=[*_LABELS, *numbers, *_OF_FIT, *parts, "note", "warnings"])
    sound = table["nll"].where(table["status"] == CONVERGED)
    table["delta_nll"] = sound - sound.groupby(table["parameter"], dropna=False).transform("min")
    by_profile = sound.dropna().groupby(table["parameter"])
    spikes = ((by_profile.diff() > _SPIKE) & (by_profile.diff(-1) > _SPIKE)).loc[lambda x: x].index
    table.loc[spikes, "note"] = (table["note"][spikes] + _LESSER_PEAK).str.strip()
    return table


def _row(
    labels: dict[str, Any], outcome: Outcome, base: Outcome | None, first: Outcome
) -> dict[str, Any]:
    row = labels | {"status": outcome.status, "engine": outcome.engine} | outcome.against(base)
    notes = [outcome.reason]
    if base and outcome.estimates and base.status != CONVERGED:
        notes.append("The base that it is compared with did not converge.")
    if outcome.ofl_year not in (None, first.ofl_year):
        notes.append(f"Its OFL and depletion are for {outcome.ofl_year}, not {first.ofl_year}.")
    ofl = outcome.estimates.get("ofl")
    if ofl and outcome.engine in AT_MODE and ofl["q975"] > _UNDETERMINED * ofl["q025"]:
        notes.append(
            "The data barely set the size of the stock here: the OFL's limits differ more than "
            f"{_UNDETERMINED}-fold, so its estimate means little."
        )
    if labels["kind"] == "profile" and outcome.misfit:
        row |= {f"nll[{name}]": x for name, x in outcome.misfit.items() if name != "total"}
        row |= {"measure": measure_of(outcome.engine), "nll": outcome.misfit["total"]}
        row["nll_mcse"] = outcome.misfit_mcse
    own = [text for text in outcome.warnings if outcome is first or text not in first.warnings]
    return row | {
        "note": " ".join(filter(None, notes)),
        "warnings": "\n".join(" ".join(text.split()) for text in own),
    }


def _findings(table: pd.DataFrame) -> tuple[Any, str]:
    sound = table["status"] == CONVERGED
    usable = table[sound & (table["kind"] == "alternative")].set_index("name")
    changes, found = usable["ofl_change"][usable["note"] == ""].dropna(), []
    if len(changes):
        ends = dict.fromkeys([changes.idxmin(), changes.idxmax()])
        shown = " to ".join(f"{change_in_words(changes[str(name)])} ({name})" for name in ends)
        found.append(f"Under the alternatives, the OFL changes by {shown}.")
    if doubtful := list(usable.index[usable["note"] != ""]):
        found.append(f"Not counted, for the reasons noted: {list_names(doubtful)}.")
    if not sound.all():
        found.append(
            f"{(~sound).sum()} of {len(table)} fits failed or did not converge: "
            f"{list_names(table['name'][~sound])}."
        )
    concern = doubtful or not sound.all() or (changes.abs() > LARGE_CHANGE).any()
    return verdict(concern), " ".join(found) or "Every fit converged."
