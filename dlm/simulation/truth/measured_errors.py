"""Sizing a fit's errors so that its OFL is as wrong in simulation as it is on real stocks."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dlm.common.arrays import Floats, select_draws
from dlm.common.errors import quietly
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD
from dlm.models import XSSS, FishingProcess
from dlm.priors.catalogue import library
from dlm.priors.distributions import Uniform
from dlm.results.fit import Fit
from dlm.simulation.streams import Streams
from dlm.simulation.truth.fit_errors import PAST_CATCH, FitErrors, Spread, Trend, log_spread

_DRAWS, _ROUNDS = 2000, 30
#: The OFL changes as about this power of depletion.
_ELASTICITY = 1.3
#: A stock that is barely fished may not reach the record within these.
_MULTIPLIERS, _WIDEST = (0.3, 3.0), 1.5
_FIRST_TRY = 0.5
#: On real stocks a wide posterior goes with a larger error, so one keeps this share of its spread.
_LEAST_SHARE = 2 / 3
#: Misses in the log of the bias or the spread: that which ends the search, and that worth a note.
_SETTLED, _NOTABLE = 0.02, 0.1


def record_for(fit: Fit) -> Mapping[str, float]:
    """The errors on real stocks of the recommended assessment with such data."""
    has_data = fit.model.stock.indices or not isinstance(fit.model, XSSS)
    return library.entry(f"fit_error/{'with-index' if has_data else 'catch-only'}").values


def measured_errors(fit: Fit, estimate: Fit | None = None) -> tuple[FitErrors, list[str]]:
    """Errors under which the OFL of `estimate` has the recorded bias and spread.

    `fit`, of XSSS, supplies the truth, and by default the estimate too. Depletion is what is
    adjusted, since the OFL depends on it most. The list has a sentence if the record is missed.
    """
    record, sample = record_for(estimate or fit), (estimate or fit)._sample
    aim = math.log(sample.median(sample.values["ofl"]) / record["ofl_bias"])
    drawn = select_draws(fit._sample.values, fit._sample.resample(_DRAWS, np.random.default_rng(0)))
    drawn["depletion"] = drawn["depletion_final"]
    m_sd = max(log_spread(drawn["M"]), library.entry("fit_error/productivity").values["log_sd"])
    errors = FitErrors(
        productivity=Spread(log_sd=round(m_sd, 2)),
        catch=Spread(**library.entry("fit_error/catch").values),
        catchability=Trend(**library.entry("fit_error/catchability").values),
    )
    assert isinstance(fit.model, XSSS)
    free: dict[str, Any] = {"depletion": Uniform(bounds=(0, 1))}
    free |= dict.fromkeys(("r0", "depletion_year", "depletion_relative_to"))
    with quietly():
        if isinstance(fit.model, FishingProcess):
            model = fit.model._as_xsss(**free)
        else:
            model = dataclasses.replace(fit.model, **free)
    narrowest = min(_LEAST_SHARE * log_spread(drawn["depletion"]), _WIDEST)
    multiplier, sd = 1.0, max(narrowest, _FIRST_TRY)
    point, steps, last = np.log([multiplier, sd]), np.array([1 / _ELASTICITY, 1.0]), np.zeros(2)
    ends = np.log([_MULTIPLIERS, (max(narrowest, 0.01), _WIDEST)]).T
    tried = []
    for _ in range(_ROUNDS):
        multiplier, sd = np.exp(point).round(3).tolist()
        errors = dataclasses.replace(errors, depletion=Spread(multiplier=multiplier, log_sd=sd))
        logs = _true_log_ofls(model, fit, drawn, errors)
        miss = np.array([aim - np.median(logs), math.log(record["ofl_log_sd"] / mean_spread(logs))])
        miss[1] *= miss[1] > 0 or point[1] > ends[0, 1]  # too wide, and already at its narrowest
        tried.append((float(np.abs(miss).max()), errors, miss))
        # Near an unfished stock the OFL responds far more steeply, so steps shrink on overshoot.
        steps[miss * last < 0] /= 2
        moved, last = np.clip(point + steps * miss, *ends), miss
        if tried[-1][0] < _SETTLED or np.abs(moved - point).max() < 1e-3:
            break
        point = moved
    worst, errors, miss = min(tried, key=lambda item: item[0])
    note = (
        "No error in depletion makes this fit as wrong as fits are on real stocks. In simulation "
        f"its OFL runs {record['ofl_bias'] * math.exp(miss[0]):.2f} times the truth, against "
        f"{record['ofl_bias']:.2f} in life, with {math.exp(-miss[1]):.0%} of the spread."
    )
    return errors, [note] * (worst > _NOTABLE)


def mean_spread(logs: Floats) -> float:
    """The sd of the normal distribution that has the same mean distance from its median."""
    return float(np.abs(logs - np.median(logs)).mean()) * math.sqrt(math.pi / 2)


def _true_log_ofls(model: XSSS, fit: Fit, drawn: dict[str, Floats], errors: FitErrors) -> Floats:
    """As the operating model would make them, leaving out stocks that it would draw again."""
    true = errors._applied(drawn, drawn, functools.partial(Streams(0, 0), "fit error"))
    results = {*fit.model._posterior.results, "r0", PAST_CATCH, CAUSE, LOG_LIKELIHOOD}
    given = {name: values for name, values in true.items() if name not in results}
    found = model._posterior.evaluate_in_chunks(given, _DRAWS)
    return np.asarray(np.log((found["ofl"] * true[PAST_CATCH])[found[CAUSE] == 0]))
