"""The procedures that a stock's data allow, as tables of an experiment file."""

from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from dlm.advice.outlook import total
from dlm.advice.policy import ARITHMETIC
from dlm.advice.rules import RB, Tier5
from dlm.advice.rules.ices import rule_for_growth
from dlm.common.records import to_plain
from dlm.io.assessment import Assessment, is_auto
from dlm.io.evaluation.truth import Truth, settled_weights
from dlm.models import METHODS, XSSS, CatchAtAge, Model
from dlm.models.parameters import prior_fields
from dlm.priors.base import Prior
from dlm.simulation.truth.operating_model import OperatingModel
from dlm.stock import Fleet, Stock, Survey

Table = dict[str, Any]

RECOMMENDED, NEW_SURVEY = "Recommended", "New survey"
#: Years between assessments.
EVERY = 5
#: The Monte Carlo error of one simulated fit, which is small beside the method's own. The budget
#: keeps a fit to a collapsed stock from taking long to fail.
_FIT = {"precision": 0.1, "max_evaluations": 40_000}
_FIT_OF_SAMPLES = {"restarts": 0}
#: As in the case study real_stock_skill.
_PRODUCTION = {"fmsy_m": "fmsy_m/teleost", "bmsy_b0": "bmsy_b0/other"}
_PUBLISHED_DEPLETION = {"dist": "beta", "mean": 0.4, "sd": 0.2}
_OF_CATCH = ("M", "catch_multiplier", "depletion")
_OF_INDICES = ("added_variance", "added_sd", "q")


def candidates(assessment: Assessment, truth: Truth, stock: OperatingModel) -> dict[str, Table]:
    """By name, with that of the assessment file first."""
    own, tables = assessment.model, assessment._tables
    real, advice = [index.name for index in own.stock.indices], _advice(assessment)
    shared = {"every": EVERY, "indices": real, "advice": advice, "fit": _FIT}
    found: dict[str, Table] = {}
    if not is_auto(tables):
        source = _lasting(tables, own.stock)
        source["indices"] = real if own._posterior.indices else []
        if isinstance(own, CatchAtAge):
            source["model"] |= settled_weights(truth.estimate)
            source["fit"] = _FIT_OF_SAMPLES
        found[f"{own.label} (your file)"] = shared | source
    recommended: Table = shared | _lasting(truth.recommended, own.stock)
    kinds = recommended["model"].get("index_kinds", {}) | {NEW_SURVEY: "survey"}
    recommended["model"]["index_kinds"] = kinds
    found[RECOMMENDED] = recommended
    found[f"{RECOMMENDED}, with a new survey"] = recommended | {"indices": [*real, NEW_SURVEY]}
    if real:
        found[f"{RECOMMENDED}, with no index"] = recommended | {"indices": []}
    for method, table in _published(truth, bool(real)):
        if method != own.method or is_auto(tables):
            changes: Table = {"indices": []} if method in ("dcac", "dbsra") else {}
            changes |= {"every": "once"} if method == "dcac" else {}
            changes |= {"advice": {key: advice[key] for key in advice if key != "risk"}}
            found[METHODS[method].label] = _lasting(table, own.stock) | shared | changes
    constraints = {key: advice[key] for key in ("fixed_catch", "catch_range") if key in advice}
    for name, table in _rules(truth, stock, advice.get("last_limit")):
        found[name] = table | {"advice": constraints}
    return found


def _advice(assessment: Assessment) -> Table:
    """The file's, without what belongs to one assessment or would take too long."""
    policy = assessment.policy
    left_out = {"years", "assessment_year", "alternatives", "rebuilding", "fixed_catch"}
    advice = {k: v for k, v in assessment._tables["advice"].items() if k not in left_out}
    if not (policy._wants_safe_limit or advice.keys() & set(ARITHMETIC)):
        advice["p_star"] = policy._p_star  # what was left out had chosen the council's arithmetic
    if isinstance(policy.buffer, Mapping):
        advice["buffer"] = policy.buffer[min(policy.buffer.keys() - policy.fixed_catch.keys())]
    fixed = {str(year): total(catch) for year, catch in policy.fixed_catch.items()}
    return advice | ({"fixed_catch": fixed} if fixed else {})


def _lasting(tables: Mapping[str, Mapping[str, Any]], stock: Stock) -> Table:
    """`[model]` and `[priors]`, with the meaning that they have now kept as data are added.

    The last year's selectivity goes on, and what is said of all indices holds for the real ones.
    """
    model, priors = (dict(tables[key]) for key in ("model", "priors"))
    for key, kind in (("fleets", Fleet), ("surveys", Survey)):
        if gears := model.get(key):
            continued = {
                n: kind._from_table(g)._continued(stock.last_year) for n, g in gears.items()
            }
            model[key] = to_plain(continued)
    by_index = ["index_df", *(f.name for f in prior_fields(XSSS) if f.metadata["per_index"])]
    for table in (model, priors):
        for key in table.keys() & by_index:
            if not isinstance(table[key], Mapping) or "dist" in table[key]:
                table[key] = {index.name: table[key] for index in stock.indices}
    return {"model": model, "priors": priors}


def _published(truth: Truth, has_index: bool) -> Iterator[tuple[str, Table]]:
    """With the file's own priors, and the library's where it has none."""
    fitted = cast(XSSS, truth.fit.model)
    settings, given = truth.recommended["model"], truth.recommended["priors"]
    priors = {"depletion": _PUBLISHED_DEPLETION} | _kept(given, _OF_CATCH)
    if fitted.starting_depletion is not None:
        priors["starting_depletion"] = to_plain(fitted.starting_depletion)
    timing = _kept(settings, ("depletion_relative_to", "catch_log_sd"))
    if "depletion" in given and (
        year := cast(Model, truth.estimate.model)._posterior.depletion_year
    ):
        timing["depletion_year"] = year
    of_indices = _kept(given, _OF_INDICES)
    age = {"age_at_maturity": _age_at_maturity(fitted)}
    years = (
        {"years": [fitted.stock.first_year, timing["depletion_year"] - 1]}
        if "depletion_year" in timing
        else {}
    )
    yield "dcac", {"model": {"method": "dcac"} | years, "priors": priors | _PRODUCTION}
    yield "dbsra", {"model": {"method": "dbsra"} | age | timing, "priors": priors | _PRODUCTION}
    if has_index:
        model = {"method": "xdbsra"} | age | timing
        yield "xdbsra", {"model": model, "priors": priors | _PRODUCTION | of_indices}
    biology = {
        name: getattr(fitted, name) for name in ("life_history", "spr_target", "fleets", "surveys")
    }
    steepness = {"steepness": cast(Prior, fitted.steepness)._to_table()}
    model = {"method": "xsss"} | to_plain(biology) | timing
    yield "xsss", {"model": model, "priors": priors | steepness | of_indices}


def _kept(table: Mapping[str, Any], keys: tuple[str, ...]) -> Table:
    return {key: table[key] for key in keys if key in table}


def _age_at_maturity(model: XSSS) -> int:
    """The age at which half of the females are mature."""
    life, schedules = model.life_history, model._structure.gears.schedules
    if life.maturity.a50 is not None:
        return max(round(life.maturity.a50), 1)
    females = slice(1, life.max_age + 1)
    share = schedules.spawning[0, females] / schedules.weight[0, females].clip(1e-300)
    return 1 + int(np.argmax(share >= share.max() / 2))


def _rules(
    truth: Truth, stock: OperatingModel, last_limit: float | None
) -> Iterator[tuple[str, Table]]:
    """Those of an index follow the longest one that goes on."""
    yield "Recent average catch", {
        "model": {"method": "average_catch", "years": [-5, -1]}, "every": "once", "indices": [],
    }  # fmt: skip
    fitted = cast(XSSS, truth.fit.model)
    going = [i for i in fitted.stock.indices if stock.indices[i.name].last_year is None]
    if not going:
        return
    index = {"index": max(going, key=len).name}
    yield "Index slope", {"model": {"method": "index_slope"} | index, "every": RB.interval}
    yield "Index target", {"model": {"method": "index_target"} | index, "every": RB.interval}
    previous = {"last_limit": last_limit or round(float(fitted.stock.total_catch[-3:].mean()), 6)}
    yield RB.label, {"model": {"method": RB.method} | index | previous}
    sampled = [
        name
        for name, own in stock.compositions.items()
        if own.lengths and name in fitted.stock.fleets
    ]
    if sampled and "life_history" in truth.recommended["model"]:
        life, fleet = (
            fitted.life_history,
            max(sampled, key=lambda name: fitted.stock.catch[name].iloc[-5:].sum()),
        )
        if kind := rule_for_growth(life.k):
            growth = {"linf": life.linf, "k": life.k, "lengths": fleet}
            yield kind.label, {"model": {"method": kind.method} | index | previous | growth}
    for own in going:
        q, units = fitted.priors.get(f"q[{own.name}]"), stock.indices[own.name].units
        if q is not None and units == "weight":
            m = fitted.priors["M"]
            medians = {
                k: float(f"{prior.quantile(0.5):.3g}") for k, prior in {"M": m, "q": q}.items()
            }
            yield Tier5.label, {"model": {"method": Tier5.method, "index": own.name} | medians}
            return
