"""Priors as PyMC random variables."""

import math
from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from dlm.priors.base import Prior
from dlm.priors.distributions import Beta, Fixed, LogNormal, LogUniform, Normal, Uniform


def random_variable(name: str, prior: Prior, **shape: Any) -> Any:
    """The prior as a variable of the current model, or as a constant if it is fixed."""
    lower, upper = (limit if math.isfinite(limit) else None for limit in prior.support)
    if isinstance(prior, Fixed):
        return pt.constant(prior.value, dtype="float64")
    if isinstance(prior, Uniform):
        return pm.Uniform(name, lower, upper, **shape)
    if isinstance(prior, Normal) and not prior.truncate:
        return pm.Normal(name, prior.mean, prior.sd, **shape)
    if isinstance(prior, LogNormal) and not prior.truncate:
        return pm.LogNormal(name, prior.log_mean, prior.log_sd, **shape)
    if isinstance(prior, Beta) and prior.support == (0.0, 1.0) == prior.bounds:
        return pm.Beta(name, *prior.shapes, **shape)
    return _bounded(name, prior, lower, upper, shape)


def _bounded(name: str, prior: Prior, lower: Any, upper: Any, shape: dict[str, Any]) -> Any:
    """A rescaled or truncated prior that starts at its median.

    PyMC's truncated normal starts midway between its bounds, which may be far from any fish.
    """
    middle = float(prior.quantile(0.5))
    constant = float(prior.logpdf(middle)) - float(_log_kernel(prior, middle, math.log))

    def logp(value: Any) -> Any:
        inside = (value > prior.support[0]) & (value < prior.support[1])
        return pt.switch(inside, _log_kernel(prior, value, pt.log) + constant, -math.inf)

    def random(rng: Any = None, size: Any = None) -> Any:
        return prior.quantile(rng.random(size))

    return pm.CustomDist(
        name,
        logp=logp,
        random=random,
        support_point=lambda variable, _size: pt.full_like(variable, middle),
        default_transform=pm.distributions.transforms.Interval(lower, upper),
        class_name=type(prior).__name__,
        **shape,
    )


def _log_kernel(prior: Prior, x: Any, log: Any) -> Any:
    if isinstance(prior, Normal):
        return -0.5 * ((x - prior.mean) / prior.sd) ** 2
    if isinstance(prior, LogNormal):
        return -0.5 * ((log(x) - prior.log_mean) / prior.log_sd) ** 2 - log(x)
    if isinstance(prior, LogUniform):
        return -log(x)
    assert isinstance(prior, Beta)
    a, b = prior.shapes
    return (a - 1) * log(x - prior.bounds[0]) + (b - 1) * log(prior.bounds[1] - x)


def by_index(stem: str, priors: Sequence[Prior | None], dimension: str) -> Any:
    """One value per index, with 0 where an index has no such prior."""
    first = priors[0]
    if first is not None and not isinstance(first, Fixed) and all(p == first for p in priors):
        return random_variable(stem, first, dims=dimension)
    parts = [
        random_variable(f"{stem}_{number}", prior or Fixed(0.0))
        for number, prior in enumerate(priors)
    ]
    if all(prior is None or isinstance(prior, Fixed) for prior in priors):
        return pt.stack(parts)
    return pm.Deterministic(stem, pt.stack(parts), dims=dimension)
