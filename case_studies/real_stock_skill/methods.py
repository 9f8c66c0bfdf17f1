"""Every method, given what a data-moderate analyst would know of a stock."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from stocks import Case

import dlm
from dlm.priors import Beta, LogNormal, library

GROUPS = ("rockfish", "roundfish", "elasmobranch", "flatfish")
#: DB-SRA's default, as Cope et al. (2015) quote it, in the year after the last catch.
DEPLETION = Beta(mean=0.4, sd=0.2)
STARTING_DEPLETION = Beta(mean=0.5, sd=0.25)
#: Ample for scoring: the Monte Carlo error of a median is a small part of its real error.
QUICK = {"seed": 1, "threads": 1, "draws": 1500, "progress": False}
BUDGET = {"precision": 0.1, "max_evaluations": 40_000}
#: For the variants of `dlm.assess`. With all its data it has its defaults, and every core.
ROUGH = QUICK | BUDGET


def group_of(case: Case) -> str | None:
    return case.facts["group"] if case.facts["group"] in GROUPS else None


def published_priors(case: Case) -> dict[str, Any]:
    start = {"starting_depletion": STARTING_DEPLETION} if case.facts["fished_before"] else {}
    return {"M": LogNormal(median=case.facts["M"], log_sd=0.31), "depletion": DEPLETION, **start}


def production(kind: type[dlm.Model], case: Case, **changes: Any) -> dlm.Model:
    """DCAC, DB-SRA or XDB-SRA."""
    arguments = published_priors(case) | {"fmsy_m": "fmsy_m/teleost", "bmsy_b0": "bmsy_b0/other"}
    if kind is not dlm.DCAC:
        arguments["age_at_maturity"] = case.age_at_maturity
    return kind(case.stock if kind is dlm.XDBSRA else dlm.Stock(case.catch), **arguments, **changes)


def xsss(case: Case, indexed: bool = True, **changes: Any) -> dlm.Model:
    """With the steepness and SPR that `dlm.assess` takes for the group."""
    group = group_of(case)
    named = {"rockfish": "rockfish", "flatfish": "flatfish", "elasmobranch": "other"}
    return dlm.XSSS(
        case.stock if indexed else dlm.Stock(case.catch),
        life_history=case.life_history,
        steepness=f"steepness/{named.get(group, 'demersal')}",
        spr_target=library.entry(f"group/{group}").values["spr_target"] if group else 0.5,
        **published_priors(case),
        **changes,
    )


def drifting(case: Case, indexed: bool = True) -> dlm.Fit:
    """XSSS with process error, drift and a wide depletion prior, chosen on these same stocks."""
    order = {"rockfish": "scorpaeniformes", "flatfish": "pleuronectiformes"}.get(group_of(case))
    is_fished = case.catch.iloc[:3].mean() > 0.2 * case.catch.mean()
    changes: dict[str, Any] = {
        "recruitment_sd": f"recruitment_sd/{order or 'other'}",
        "depletion": Beta(mean=0.4, sd=0.24),
        "depletion_relative_to": "no_catch",
        "starting_depletion": STARTING_DEPLETION if is_fished else None,
    }
    if indexed:
        changes |= {"added_variance": "added_variance/typical", "q_drift": 0.45}
        changes |= {"q_drift_correlation": 0.97}
    return replace(xsss(case, indexed), **changes).fit(**QUICK | {"draws": 3000})


def assess(case: Case, indexed: bool = True, growth: bool = True, **changes: Any) -> dlm.Fit:
    """`dlm.assess` is not told the kinds of index, or whether the stock was fished before."""
    life = {"life_history": case.life_history} if growth else {"age_at_maturity": case.facts["a50"]}
    return dlm.assess(
        case.stock if indexed else dlm.Stock(case.catch),
        group=group_of(case),
        M=published_priors(case)["M"],
        **{"seed": 1, "progress": False, **life, **(ROUGH if case.removed else {}), **changes},
    )


def quickly(model_fn: Callable[[Case], dlm.Model], engine: str | None, case: Case) -> dlm.Fit:
    return model_fn(case).fit(engine, **QUICK, **BUDGET)


_PROCESS = {"recruitment_sd": "recruitment_sd/other"}
#: By the name of its record in the library, where it has one: its label, and how it is fitted.
METHODS: dict[str, tuple[str, Callable[[Case], dlm.Fit]]] = {
    "dcac": ("DCAC", partial(quickly, partial(production, dlm.DCAC), None)),
    "dbsra": ("DB-SRA", partial(quickly, partial(production, dlm.DBSRA), None)),
    "xsss-catch-only": ("SSS", partial(quickly, partial(xsss, indexed=False), None)),
    "xsss-catch-only-process-error-no-catch": (
        "SSS, process error",
        partial(drifting, indexed=False),
    ),
    "fishing_process-catch-only-process-error": (
        "assess, catch alone",
        partial(assess, indexed=False, **ROUGH),
    ),
    "xdbsra": ("XDB-SRA", partial(quickly, partial(production, dlm.XDBSRA), None)),
    "xsss": ("XSSS", partial(quickly, xsss, None)),
    "xdbsra-process-error": (
        "XDB-SRA, process error",
        partial(quickly, partial(production, dlm.XDBSRA, **_PROCESS), "linear"),
    ),
    "xsss-process-error": (
        "XSSS, process error",
        partial(quickly, partial(xsss, **_PROCESS), "linear"),
    ),
    "xsss-process-error-no-catch": ("XSSS, process error and drift", drifting),
    "fishing_process-process-error": ("assess", assess),
    "assess-no-growth": ("assess, growth unknown", partial(assess, growth=False, **ROUGH)),
}
