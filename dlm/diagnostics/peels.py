"""Checks that refit without the latest data: retrospective bias and hindcast skill."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_names, list_years
from dlm.common.from_r import accepts_r
from dlm.diagnostics.record import Diagnostic, needs_an_index, verdict
from dlm.diagnostics.refit import Refitter, cannot_refit, model_of, with_data_through
from dlm.models.base import Model
from dlm.results.fit import Fit

#: Usual limits of Mohn's rho, from the PFMC assessment handbook.
_RHO_LIMITS = {"long-lived": (-0.15, 0.20), "short-lived": (-0.22, 0.30)}
#: The handbook does not define short-lived; this is a maximum age of about 15.
_SHORT_LIVED_M = 0.35
_FEWEST_PREDICTIONS = 3


@accepts_r
def retrospective(fit: Fit, peels: int = 5) -> Diagnostic:
    """Refit with 1 to `peels` calendar years of data removed, and measure Mohn's rho.

    Each peel is compared with the full fit at the start of its own last year. Catches up to the
    depletion year are never removed, because the prior refers to them.
    """
    return check_retrospective(Refitter(fit), peels)


def check_retrospective(refitter: Refitter, peels: int = 5) -> Diagnostic:
    title, fit, model = "Retrospective bias", refitter.fit, refitter.model
    _check_peels(peels)
    if fit._is_from_pymc:
        return cannot_refit(title)
    if model._posterior.indices is None and model._posterior.compositions is None:
        return needs_an_index(title)
    if not {"depletion", "biomass"} <= set(fit.timeseries()["quantity"]):
        return Diagnostic(title, "not applicable", "The method has no yearly biomass.")
    last, needed = model.stock.last_year, (model._posterior.depletion_year or 0) - 1
    ends = range(last - 1, max(last - peels, model.stock.first_year + 1) - 1, -1)
    fits = {end: refitter.refit(with_data_through(max(end, needed), end)) for end in ends}
    series = {last: _medians(refitter.baseline)} | {
        end: _medians(peel).loc[:end] for end, peel in fits.items() if peel
    }
    if len(series) == 1:
        return Diagnostic(title, "not applicable", "No peel could be fitted.")
    table = relative_differences(series, last)
    rho = table.mean()
    kind = (
        "short-lived" if model._posterior.mortality(fit._sample) > _SHORT_LIVED_M else "long-lived"
    )
    low, high = _RHO_LIMITS[kind]
    outside = not low <= rho.iloc[0] <= high
    message = (
        f"Mohn's rho is {rho.iloc[0]:+.2f} for {str(rho.index[0]).replace('_', ' ')} and "
        f"{rho['depletion']:+.2f} for depletion, over peels ending in {list_years(table.index)}. "
        f"That is {'outside' if outside else 'within'} the usual {low:+.2f} to {high:+.2f} for a "
        f"{kind} species."
    )
    if model.stock.index["year"].max() <= table.index.min():
        message += " No index value was removed, so this is a weak test."
    if needed > table.index.min():
        message += f" Catches through {needed} and the depletion prior stayed in every peel."
    if failed := [end for end, peel in fits.items() if peel is None]:
        message += f" The peels ending in {list_years(failed)} could not be fitted."
    stacked = pd.concat(series, names=["last_year"]).reset_index()
    return Diagnostic(title, verdict(outside or failed), message, table, stacked)


def relative_differences(series: dict[int, pd.DataFrame], full: int) -> pd.DataFrame:
    """(peel − full) / full in each peel's last year. Their mean is Mohn's rho."""
    rows = {
        end: peel.loc[end] / series[full].loc[end] - 1
        for end, peel in series.items()
        if end != full
    }
    return pd.DataFrame(rows).T.rename_axis(index="last_year", columns=None)


def _medians(fit: Fit) -> pd.DataFrame:
    paths, sample = fit.model._posterior.trajectories(fit._sample.values), fit._sample
    names = ["spawning_output" if "spawning_output" in paths else "biomass", "depletion"]
    years = pd.RangeIndex(fit.model.stock.first_year, fit.model.ofl_year + 1, name="year")
    return pd.DataFrame(
        {name: [sample.median(row) for row in paths[name]] for name in names}, years
    )


@accepts_r
def hindcast(fit: Fit, peels: int = 5) -> Diagnostic:
    """Predict the index in each of its last `peels` years from the values before, and all catches.

    MASE is the mean absolute log error, relative to that of repeating the previous value. Below
    1, the model predicts better than that guess.
    """
    title, model = "Hindcast skill", model_of(fit)
    _check_peels(peels)
    if fit._is_from_pymc:
        return cannot_refit(title)
    if model._posterior.indices is None:
        return needs_an_index(title)
    observed = model.stock.index
    observed["value"] = np.concatenate([index._floored for index in model.stock.indices])
    observed["previous"] = observed.groupby("index")["value"].shift()
    observed["predicted"] = np.nan
    testable = observed.dropna(subset="previous")
    failed, posterior, refitter = [], model._posterior, Refitter(fit)
    # Draws of a large model are linearised, and cannot be run through it.
    parameters_fn = posterior.medians_of if posterior.is_large else posterior.parameters_of
    for year in sorted(set(testable["year"]))[-peels:]:
        if not (peel := refitter.refit(with_data_through(model.stock.last_year, year - 1))):
            failed.append(year)
        else:
            abundance = posterior.abundance(parameters_fn(peel._sample))
            predicted = abundance * np.exp(_log_q_ahead(model, peel, year))
            for row in testable.index[testable["year"] == year]:
                observed.loc[row, "predicted"] = peel._sample.median(predicted[row])
    series = observed.dropna(subset="predicted")[
        ["index", "year", "value", "predicted", "previous"]
    ]
    errors = (
        series[["predicted", "previous"]].div(series["value"], axis="index").apply(np.log).abs()
    )
    means = errors.groupby(series["index"]).mean()
    table = pd.DataFrame(
        {
            "predictions": series.groupby("index").size(),
            "mase": means["predicted"] / means["previous"],
        }
    )
    judged = table[table["predictions"] >= _FEWEST_PREDICTIONS]["mase"]
    if judged.empty:
        message = f"No index has {_FEWEST_PREDICTIONS} recent values that could be predicted."
        return Diagnostic(title, "not applicable", message, table, series)
    scores = list_names(f"{mase:.2f} for {name}" for name, mase in judged.items())
    worse = [str(name) for name in judged.index[judged >= 1]]
    meaning = "Where it is 1 or more, the model predicts no" if worse else "The model predicts"
    message = f"MASE is {scores}. {meaning} better than repeating the previous value."
    if failed:
        message += f" The refit failed for {list_names(failed)}, which is left out."
    return Diagnostic(title, verdict(worse), message, table, series)


def _log_q_ahead(model: Model, peel: Fit, year: int) -> Floats:
    """ln q of each of the model's index values, were it the peel's next. Drift fades meanwhile."""
    full, own, values = (
        model._posterior.indices,
        model_of(peel)._posterior.indices,
        peel._sample.values,
    )
    assert full is not None
    assert own is not None
    log_q = full._steady_log_q(values)
    if own._each("q_drift", values).any():
        last = own._drift(peel.model._posterior.abundance(values), values)[own._starts[1:] - 1]
        for index, drift in zip(peel.model.stock.indices, last, strict=True):
            rows = (model.stock.index["index"] == index.name).to_numpy()
            log_q[rows] += drift * full._drift_correlation ** (year - index.years[-1])
    return log_q


def _check_peels(peels: int) -> None:
    if not isinstance(peels, int) or not 1 <= peels <= 50:
        raise InputError(f"peels must be a whole number from 1 to 50, not {peels!r}.")
