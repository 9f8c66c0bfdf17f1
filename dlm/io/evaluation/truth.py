"""The fit that supplies an evaluation's simulated stocks, and the assessment that it goes with."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dlm.common.errors import InputError, quietly
from dlm.common.records import to_plain
from dlm.io.assessment import Assessment, is_auto
from dlm.models import DCAC, XSSS, CatchAtAge, Model
from dlm.models.ages.settings import GROWTH_PRIORS, AgeSettings
from dlm.models.derived.fitted_curves import gears_at_medians
from dlm.models.derived.variants import arguments_of
from dlm.models.recommended import ARGUMENTS, AUTO, FIT_OPTIONS, recommend
from dlm.models.specification import auto_arguments
from dlm.priors.catalogue import Library
from dlm.priors.distributions import Beta, Fixed, LogNormal
from dlm.priors.typical_life import age_at_maturity_for
from dlm.results.fit import Fit
from dlm.simulation.truth.fit_errors import log_spread

#: What the recommended assessment chooses better than a published method's file states it.
_CHOSEN_ANEW = ("r0", "recruitment_sd", "recruitment_autocorrelation")
_NARROWEST = 0.02


@dataclass(frozen=True, kw_only=True)
class Truth:
    """What an evaluation is built on."""

    #: `[model]` and `[priors]` of the recommended assessment, with all that the file knows.
    recommended: Mapping[str, Mapping[str, Any]]
    #: The fit that uses the most data, and one of XSSS with process error, which may be the same.
    estimate: Fit
    fit: Fit
    notes: tuple[str, ...]


def fit_truth(assessment: Assessment, names: Library, progress: bool | None) -> Truth:
    """Fit the stock with process error."""
    own, stock, notes = assessment.model, assessment.model.stock, []
    tables = _recommended_tables(assessment)
    if isinstance(own, DCAC):
        age = tables["model"]["age_at_maturity"]
        notes.append(
            f"DCAC has no age at maturity, so it is taken to be {age:g}, as is typical at this M. "
            "For your own value, start from `dlm init auto DIR`."
        )
    with quietly():
        given = auto_arguments(tables["model"], tables["priors"], names)
        model = (
            own if isinstance(own, CatchAtAge) else recommend(stock, assessment.policy, given)[0]
        )
        seed = assessment.options.get("seed") or 1
        fit = estimate = _fitted(model, seed, progress)
        if isinstance(model, CatchAtAge):
            fit = _fitted(_stand_in(estimate, assessment), seed, progress)
            notes.append(
                "The simulated stocks come from XSSS, given the selectivity, growth, M and "
                "depletion that the fit to your samples found. Fits of ages or lengths are "
                "simulated at their mode, with that fit's weights. They have no record on real "
                "stocks, so they are given that of the recommended assessment."
            )
    fit = dataclasses.replace(fit, policy=assessment.policy)
    return Truth(recommended=tables, estimate=estimate, fit=fit, notes=tuple(notes))


def _recommended_tables(assessment: Assessment) -> dict[str, dict[str, Any]]:
    tables, own = assessment._tables, assessment.model
    if is_auto(tables):
        found = {key: dict(tables[key]) for key in ("model", "priors")}
        if found["model"].pop("previous", None):  # whose path would not hold from another folder
            kept = ("limits_since", "index_kinds")
            found["model"] |= to_plain({name: getattr(own, name) for name in kept})
    else:
        known = set(ARGUMENTS) - set(_CHOSEN_ANEW)
        known -= {"steepness"} if isinstance(getattr(own, "steepness", None), Fixed) else set()
        found = {
            key: {k: v for k, v in tables[key].items() if k in known} for key in ("model", "priors")
        }
        found["model"] = {"method": AUTO} | found["model"]
    if _regime_sets_rate(assessment):
        found["model"].pop("spr_target", None)
    if isinstance(own, DCAC):
        age = age_at_maturity_for(float(own.priors["M"].quantile(0.5)))
        found["model"] |= {"age_at_maturity": age, "depletion_year": own._span[1] + 1}
    return found


def _regime_sets_rate(assessment: Assessment) -> bool:
    """Whether overfishing is as the regime defines it, whatever the file's model says."""
    regime = assessment.policy._regime
    return regime is not None and regime._spr_target is not None


def _fitted(model: Model, seed: int, progress: bool | None) -> Fit:
    """By the engine that the simulation uses, or by a slower one if that fails."""
    engines = ["linear", "mcmc"] if "linear" in model._posterior.engines else [None]
    for engine in engines:
        options: dict[str, Any] = FIT_OPTIONS | {"precision": 0.03, "max_evaluations": None}
        fit = model.fit(engine, seed=seed, progress=progress, **options)
        if fit.converged:
            return fit
    raise InputError(
        f"the fit that supplies the simulated stocks did not converge: {fit.warnings[0]} Run `dlm "
        'fit` on this file with method = "auto", and mend what it reports.'
    )


def _stand_in(fit: Fit, assessment: Assessment) -> XSSS:
    """The model that an operating model can continue, with what a fit to samples has learnt."""
    model, sample = cast(CatchAtAge, fit.model), fit._sample
    draws = sample.resample(2000, np.random.default_rng(0))
    own = arguments_of(model)
    kept = {*(f.name for f in dataclasses.fields(AgeSettings)), "catch_multiplier", "q"}
    given = {name: own[name] for name in kept - {"r0", "depletion"} if own[name] is not None}
    given |= {n: sample.median(sample.values[n]) for n in GROWTH_PRIORS if n in given}
    for name in given.keys() & {"M", "M_male"}:
        values = sample.values[name][draws]
        sd = max(log_spread(values), _NARROWEST)
        given[name] = LogNormal(median=float(np.median(values)), log_sd=sd)
    if _regime_sets_rate(assessment):
        del given["spr_target"]
    if isinstance(given["steepness"], Fixed):
        del given["steepness"]
    depletion = sample.values["depletion_final"][draws].clip(0.02, 0.98)
    mean = float(depletion.mean())
    # The limit keeps the prior to one peak.
    widest = min(mean, 1 - mean) * math.sqrt(max(mean, 1 - mean) / (1 + min(mean, 1 - mean)))
    given["depletion"] = Beta(mean=mean, sd=min(max(float(depletion.std()), _NARROWEST), widest))
    indices = {index.name for index in model.stock.indices}
    given["fleets"] = gears_at_medians(fit, "fleets")
    given["surveys"] = {n: g for n, g in gears_at_medians(fit, "surveys").items() if n in indices}
    return recommend(model.stock, assessment.policy, given | {"use_lengths": False})[0]._as_xsss()


def settled_weights(fit: Fit) -> dict[str, Any]:
    """The settings that hold a fit's weights of samples, which would take long to find anew."""
    model = fit.model
    if not isinstance(model, CatchAtAge):
        return {}
    return dict(to_plain({name: getattr(model, name) for name in ("weighting", "ages", "lengths")}))
