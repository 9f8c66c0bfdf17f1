"""Assembling a method's priors, dynamics and index likelihood into a `pm.Model`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dlm.common.errors import InputError, unknown_name
from dlm.likelihoods.indices import IndexLikelihood
from dlm.models.machinery.posterior import Posterior
from dlm.models.pymc_bridge import graph
from dlm.models.pymc_bridge.priors import by_index, random_variable
from dlm.models.pymc_bridge.trace import GIVEN
from dlm.results.groups import OBSERVED


def build_pymc(posterior: Posterior, name: str, variables: Mapping[str, Any]) -> Any:
    """The model, nested in the current one if there is one. `variables` replace priors."""
    stock, priors = posterior.model.stock, posterior.model.priors
    implied = {key for key, unknown in posterior.unknowns.items() if unknown.is_implied}
    scalar_priors = {key: p for key, p in priors.items() if "[" not in key and key not in implied}
    for key in variables:
        if key not in scalar_priors:
            raise unknown_name("parameter", key, scalar_priors)
    if (
        not name
        and (parent := pm.Model.get_context(error_if_none=False))
        and "feasible" in parent.named_vars
    ):
        raise InputError(
            'this PyMC model already holds a stock. Give each a name: to_pymc("north").'
        )

    # PyMC prefixes the variables of a named model, but not its dimensions.
    def dimension(stem: str, labels: Any) -> str:
        model.add_coord(full := f"{name}_{stem}" if name else stem, labels)
        return full

    with pm.Model(name) as model:
        values = {
            key: pm.Deterministic(GIVEN + key, pt.as_tensor(variables[key]))
            if key in variables
            else random_variable(key, prior)
            for key, prior in scalar_priors.items()
        }
        for key, declared in posterior.deviations.items():
            dims = dimension(declared.dimension, declared.labels)
            values[key] = drawn = pm.Normal(key + "_uncentred" * bool(declared.zero_sum), dims=dims)
            if (members := np.isin(declared.labels, declared.zero_sum)).any():
                mean = (members * drawn).sum() / members.sum()
                values[key] = pm.Deterministic(key, drawn - members * mean, dims=dims)
        names = [item.name for item in stock.indices]
        stems = dict.fromkeys(
            key.partition("[")[0] for key in posterior.vector.lengths if "[" in key
        )
        index = dimension("index", names) if stems or posterior.indices else ""
        for stem in sorted(stems):
            values[stem] = by_index(stem, [priors.get(f"{stem}[{n}]") for n in names], index)
            values |= {f"{stem}[{n}]": values[stem][i] for i, n in enumerate(names)}
        outputs = graph.outputs_of(posterior, values)
        feasible = outputs.pop(graph.FEASIBLE) > 0
        for key in variables:
            feasible = feasible & posterior.unknowns[key].range.admits(values[key])

        pm.Deterministic("feasible", feasible)
        pm.Potential("feasibility", pt.switch(feasible, 0.0, -np.inf))
        log_likelihood, abundance = (
            outputs.pop(graph.LOG_LIKELIHOOD),
            outputs.pop(graph.ABUNDANCE, 0),
        )
        if any(part is not posterior.plain_indices for part in posterior.likelihoods):
            pm.Potential("compositions" if posterior.compositions else "data", log_likelihood)
        blank, years = pt.switch(feasible, 1.0, np.nan), np.append(stock.years, stock.last_year + 1)
        for key, value in outputs.items():
            if key not in scalar_priors:
                year = dimension("year", years) if key.endswith(graph.YEARLY) else None
                pm.Deterministic(key, blank * value, dims=year)
        if posterior.plain_indices:
            observation = dimension("observation", np.arange(sum(map(len, stock.indices))))
            _observe(posterior.plain_indices, values, abundance, blank, index, observation)
    return model


def _observe(
    likelihood: IndexLikelihood,
    values: Mapping[str, Any],
    abundance: Any,
    blank: Any,
    index: str,
    observation: str,
) -> None:
    counts = np.diff(likelihood._starts)
    owner = np.repeat(np.arange(len(counts)), counts)
    sd, added = (values[s][owner] if s in values else 0.0 for s in ("added_sd", "added_variance"))
    variance = pt.as_tensor((likelihood._log_se + sd) ** 2 + added)
    observed = pm.Data("observed_log_index", likelihood._log_values, dims=observation)
    log_abundance = pt.log(abundance)
    log_q = _log_q(likelihood, observed - log_abundance, variance, owner)
    pm.Deterministic("q", blank * pt.exp(log_q), dims=index)
    # A blank sd gives blank predictions and a log density of minus infinity.
    sd = blank * pt.sqrt(variance)
    pm.Normal(OBSERVED, log_q[owner] + log_abundance, sd, observed=observed, dims=observation)


def _log_q(likelihood: IndexLikelihood, residuals: Any, variance: Any, owner: Any) -> Any:
    """ln q for each index. One with a flat prior is a normal score about its best fit.

    That removes the ridge between q and biomass. The potential swaps the score's normal density
    for the flat one, with the Jacobian, so the model is still exactly the stated one.
    """
    stated = likelihood._log_q_priors
    flat, (means, sds) = np.isnan(stated[:, 0]), np.nan_to_num(stated).T
    if not len(free := np.flatnonzero(flat | (sds > 0))):
        return pt.as_tensor(means)
    positions = np.searchsorted(free, np.arange(len(stated))).clip(max=len(free) - 1)
    scores = pm.Normal("q_score", shape=len(free))[positions]
    if not flat.any():
        return means + sds * scores
    membership = (owner == np.arange(len(stated))[:, None]).astype(float)
    precision = (membership / variance).sum(axis=1)
    best = (membership * (residuals / variance)).sum(axis=1) / precision
    correction = 0.5 * (scores**2 + math.log(2 * math.pi) - pt.log(precision))
    pm.Potential("flat_prior_on_log_q", (flat * correction).sum())
    return pt.switch(flat, best + scores / pt.sqrt(precision), means + sds * scores)
