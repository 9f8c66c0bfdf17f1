"""The weight that each source of ages or lengths gets in a catch-at-age model."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from dlm.common.errors import InputError, list_names, located, quietly, unknown_name, warn
from dlm.inference.options import FitOptions
from dlm.likelihoods.compositions import FEWEST_SAMPLES, theta_name
from dlm.models.machinery import fitting
from dlm.models.parameters import THETA, Unknown
from dlm.priors.distributions import LogNormal
from dlm.stock.composition import KINDS
from dlm.stock.weighting import CompositionSettings

Sampling = Mapping[tuple[str, str], CompositionSettings]

#: θ / (1 + θ), the share of a large sample that counts, is then close to uniform.
_ANY_THETA = LogNormal(median=1, log_sd=1.813)
#: Francis's weights are settled when no further round would change one by more than this.
_SETTLED, _ROUNDS = 0.03, 10
#: Opens the choice that a fit records, by which a saved fit is known to hold Francis's weights.
FRANCIS_CHOICE = "Francis's method"


def by_source(model: Any) -> dict[tuple[str, str], CompositionSettings]:
    """The settings of each source and kind, with the weighting that is in force."""
    counts: Counter[tuple[str, str]] = Counter()
    for data in model.stock.compositions:
        counts[data.source, data.kind] += len(data.years)
    for kind in KINDS:
        sources = [source for source, own in counts if own == kind]
        for name in getattr(model, f"{kind}s").keys() - set(sources):
            raise unknown_name(f"source of {kind}s", name, sources)
    found = {}
    for (source, kind), count in counts.items():
        settings = getattr(model, f"{kind}s").get(source, CompositionSettings())
        weighting = settings.weighting or model.weighting
        if weighting == "francis" and count < FEWEST_SAMPLES:
            weighting = "dirichlet"
        if settings.theta is not None and weighting != "dirichlet":
            raise InputError(f'{kind}s of {source!r}: theta needs weighting = "dirichlet".')
        found[source, kind] = dataclasses.replace(settings, weighting=weighting)
    return found


def thetas(sampling: Sampling) -> dict[str, Unknown]:
    """The parameter of each Dirichlet-multinomial."""
    found = {}
    for (source, kind), settings in sampling.items():
        if settings.weighting == "dirichlet":
            if (name := theta_name(source, kind)) in found:
                raise InputError(f"two gears would both have a parameter {name}. Rename one.")
            with located(f"{kind}s of {source!r}: theta"):
                given = _ANY_THETA if settings.theta is None else settings.theta
                found[name] = Unknown(THETA.resolve("theta", given), THETA)
    return found


def with_francis_weights(model: Any, engine: str | None) -> tuple[Any, tuple[str, ...]]:
    """The model with stated weights in place of "francis", and a sentence that gives them.

    Each round finds the mode, and divides each weight by the variance of its source's standardised
    mean ages or lengths (Francis 2011, equation TA1.8). No weight rises above 1.
    """
    weights = {key: s.weight for key, s in model._sampling.items() if s.weighting == "francis"}
    if not weights:
        return model, ()
    options, earlier = FitOptions(engine="mle" if engine == "mle" else "map", draws=1), None
    for _ in range(_ROUNDS):
        trial = _with_weights(model, weights)
        posterior = trial._posterior
        run = fitting.sample(posterior, options, np.random.default_rng(0), earlier=earlier)
        earlier, values = None if run.problems else run.start, run.sample.values
        means = posterior.compositions._means(posterior.population(values), values)
        scores = (means["observed"] - means["expected"]) / means["sd"]
        variances = scores.groupby(means["samples"]).var()
        new = {
            (source, kind): float(f"{min(weight / variances[f'{source} {kind}s'], 1):.3g}")
            for (source, kind), weight in weights.items()
        }
        if is_settled := all(abs(new[key] / weights[key] - 1) <= _SETTLED for key in new):
            break
        weights = new
    found = list_names(
        f"{trial._sampling[source, kind].weight:g} for the {kind}s of {source}"
        for source, kind in new
    )
    choice = f"{FRANCIS_CHOICE} multiplies the sample sizes by {found}."
    if run.problems or not is_settled:
        fault = "come from a fit that did not converge" if run.problems else "did not settle"
        doubt = (
            f"Francis's weights {fault}, which often means that two sources conflict. Compare with "
            'weighting = "dirichlet".'
        )
        warn(doubt)
        trial._set("_cautions", (*vars(trial)["_cautions"], doubt))
    return trial, (choice,)


def _with_weights(model: Any, weights: Mapping[tuple[str, str], float]) -> Any:
    changes: dict[str, Any] = {f"{kind}s": {} for kind in KINDS}
    for (source, kind), settings in model._sampling.items():
        own = {"weighting": None if settings.weighting == "stated" else settings.weighting}
        if (source, kind) in weights:
            own = {"weighting": None, "weight": weights[source, kind]}
        changes[f"{kind}s"][source] = dataclasses.replace(settings, **own)
    with quietly():
        return dataclasses.replace(model, weighting="stated", **changes)
