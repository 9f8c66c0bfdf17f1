"""Checks of how well the indices are fitted."""

from __future__ import annotations

import itertools
import math

import numpy as np
import pandas as pd
from scipy import special

from dlm.common.arrays import Floats, Values
from dlm.common.errors import list_names
from dlm.diagnostics.record import Diagnostic, needs_an_index, verdict
from dlm.diagnostics.refit import model_of
from dlm.inference.sample import Sample
from dlm.likelihoods.indices import IndexLikelihood
from dlm.likelihoods.runs import FEWEST_VALUES, runs_and_probability
from dlm.models import FishingProcess
from dlm.results.fit import Fit

_SIGNIFICANCE = 0.05


def index_fit(fit: Fit) -> pd.DataFrame:
    """Each observation with the median and 95% limits of its expected value, and its residual."""
    posterior, values = model_of(fit)._posterior, fit._sample.values
    assert posterior.indices is not None
    return _fit_to(posterior.indices, posterior.abundance(values), values, fit._sample)


def mean_weight_fit(fit: Fit) -> pd.DataFrame | None:
    """The same for the mean weights of sampled fish, if the model fits them."""
    model, values = model_of(fit), fit._sample.values
    if not isinstance(model, FishingProcess) or (weights := model._mean_weights) is None:
        return None
    expected = weights.expected(model._posterior.population(values))
    own = weights.parameters(len(fit._sample))
    log_biases = weights.likelihood._evaluate(expected, own)[1][..., 0].T
    names = (f"q[{index.name}]" for index in weights.stock.indices)
    own |= dict(zip(names, np.exp(log_biases), strict=True)) | {"ofl": values["ofl"]}
    return _fit_to(weights.likelihood, expected, own, fit._sample)


def _fit_to(
    likelihood: IndexLikelihood, abundance: Floats, values: Values, sample: Sample
) -> pd.DataFrame:
    table, expected = likelihood._stock.index, likelihood._expected(abundance, values)
    limits = [sample.quantile(row, [0.5, 0.025, 0.975]) for row in expected]
    table[["expected", "q025", "q975"]] = np.exp(limits)
    table["sd"] = [math.sqrt(sample.median(row)) for row in likelihood._variances(values)]
    # A zero is known only to lie below its limit, so its residual is that of its drawn values.
    observed = [sample.median(row) for row in likelihood._log_observed(values)]
    return table.assign(residual=observed - np.log(table["expected"]))


def runs_test(fit: Fit) -> Diagnostic:
    """The exact one-sided Wald-Wolfowitz test for too few runs in the signs of residuals."""
    title = "Residual runs"
    if fit.model._posterior.indices is None:
        return needs_an_index(title)
    series = index_fit(fit)
    rows = {
        str(name): (len(part), *runs_and_probability(part["residual"].to_numpy() > 0))
        for name, part in series.groupby("index")
        if len(part) >= FEWEST_VALUES
    }
    if not rows:
        return Diagnostic(
            title, "not applicable", f"No index has {FEWEST_VALUES} values.", series=series
        )
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["values", "runs", "p_value"]
    ).rename_axis("index")
    failed = list(table.index[table["p_value"] < _SIGNIFICANCE])
    message = (
        f"The residuals of {list_names(failed)} stay on one side for too long: the model misses a "
        "trend, and its intervals are likely too narrow."
        if failed
        else "The residuals change sign as often as random ones would."
    )
    return Diagnostic(title, verdict(failed), message, table, series)


def posterior_predictive(fit: Fit) -> Diagnostic:
    """How often data simulated from the posterior would misfit more than the real data do.

    The measure of misfit is the sum of squared standardised residuals of each index.
    """
    title, model, sample = "Posterior predictive check", model_of(fit), fit._sample
    if (likelihood := model._posterior.indices) is None:
        return needs_an_index(title)
    expected = likelihood._expected(model._posterior.abundance(sample.values), sample.values)
    scores = likelihood._scores(expected, sample.values)
    below = np.array([sample.mean(row) for row in special.ndtr(scores)])
    rows_of = itertools.starmap(slice, itertools.pairwise(likelihood._starts))
    rows = {
        index.name: (
            len(index),
            sample.mean(special.chdtrc(len(index), (scores[part] ** 2).sum(axis=0))),
            int((np.abs(below[part] - 0.5) > 0.475).sum()),
        )
        for index, part in zip(model.stock.indices, rows_of, strict=True)
    }
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["values", "p_value", "outside_95"]
    ).rename_axis("index")
    p_values = table["p_value"]
    findings = [
        f"{list_names(names)} {meaning}"
        for names, meaning in (
            (
                list(p_values.index[p_values < _SIGNIFICANCE / 2]),
                "scatters more than the model allows.",
            ),
            (
                list(p_values.index[p_values > 1 - _SIGNIFICANCE / 2]),
                "scatters less than its errors imply.",
            ),
        )
        if names
    ]
    message = " ".join(findings) or "Each index scatters about the fit as much as its errors imply."
    return Diagnostic(title, verdict(findings), message, table)
