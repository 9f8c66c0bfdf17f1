"""A fit from the user's own draws of a PyMC model that holds a method."""

import math
from collections import Counter
from typing import Any

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_names
from dlm.inference.markov.chains import ChainSample, end_to_end
from dlm.inference.markov.sampling import judge
from dlm.inference.run import Run
from dlm.inference.sample import Sample
from dlm.inference.target import LOG_LIKELIHOOD
from dlm.models.machinery.fitting import as_fit
from dlm.models.machinery.posterior import Posterior
from dlm.results.fit import Fit

#: Before a parameter's name, this records the variable that the user put in place of its prior.
GIVEN = "given_"
_UNTOLD = (
    "{} trajectories diverged, and the trace does not record whether they were harmless stops at "
    "the edge of feasibility. To find out, sample with nuts_sampler='pymc'."
)


def fit_from_trace(posterior: Posterior, trace: Any, name: str) -> Fit:
    """Run the draws through the method again, and check that they came from it."""
    if "posterior" not in _groups(trace):
        raise InputError("trace: give what pymc.sample returned, with its posterior group.")
    drawn, prefix = trace["posterior"], f"{name}::" if name else ""
    if prefix + "ofl" not in drawn:
        held = [repr(v[:-3].removesuffix("::")) for v in drawn if v.rpartition("::")[2] == "ofl"]
        remedy = f"Its stocks are named {list_names(held)}" if held else "Keep all its variables"
        raise InputError(f"the trace has no {prefix}ofl. {remedy}.")
    chains, length = drawn[prefix + "ofl"].shape
    if drawn[prefix + "ofl"].isnull().any():
        raise InputError("the trace has chains that did not finish. Sample again, to the end.")
    given = [key for key in posterior.unknowns if prefix + GIVEN + key in drawn]
    indices = [index.name for index in posterior.model.stock.indices]

    def column(key: str) -> Floats:
        stem, _, index = key.partition("[")
        if (variable := prefix + GIVEN * (key in given) + stem) not in drawn:
            raise InputError(f"the trace has no {variable}. Use the model that made it.")
        values = end_to_end(drawn[variable])
        return values[indices.index(index[:-1])] if index else values

    sampled = list(dict.fromkeys([*posterior.free, *given, *posterior.deviations]))
    free, size = {key: column(key) for key in sampled}, chains * length
    values = _run_again(posterior, free, size, column("ofl"))
    if posterior.plain_indices:
        values |= {f"q[{index}]": column(f"q[{index}]") for index in indices}
    settings = {"engine": "pymc", "draws": size, "seed": 0, "name": name, "given": given}
    notes: list[str] = []
    statistics = trace["sample_stats"] if "sample_stats" in _groups(trace) else None
    if statistics is not None and "source_draw" in statistics:  # from sample_ais
        sample, diagnostics, problems = _from_resample(values, statistics)
    else:
        # R-hat needs two chains, so a single one counts as its halves.
        settings["chains"] = chains if chains > 1 else 2
        kept = size - size % 2 * (chains == 1)
        values = {key: x[..., :kept] for key, x in (values | _divergences(statistics)).items()}
        sample = ChainSample(values, np.full(kept, 1 / kept), max(chains, 2))
        diagnostics, problems = judge(sample, [*sampled, "ofl"])
        if statistics is not None and "diverging" in statistics and "diverging" not in values:
            diagnostics["divergences"] = count = int(statistics["diverging"].sum())
            notes = [_UNTOLD.format(count)] * (count > 0)
    run = Run(sample, {}, Counter(), diagnostics | {"feasible_fraction": math.nan}, problems)
    return as_fit(posterior, run, settings, notes)


def _groups(trace: Any) -> list[str]:
    groups = getattr(trace, "groups", ())
    return [str(group).strip("/") for group in (groups() if callable(groups) else groups)]


def _run_again(posterior: Posterior, free: dict[str, Floats], size: int, ofl: Floats) -> Any:
    lengths = posterior.vector.lengths
    if all(x.shape[:-1] == ((lengths[key],) if lengths[key] else ()) for key, x in free.items()):
        values = posterior.complete(free, size, np.random.default_rng(0))
        values = posterior.evaluate_in_chunks(values, size)
        if (values[LOG_LIKELIHOOD] > -np.inf).all() and np.allclose(values["ofl"], ofl, rtol=1e-4):
            return values
    raise InputError(
        "this model does not give the trace's OFLs from its parameters. Call fit_from_pymc on the "
        "model whose to_pymc made it, with the same name."
    )


def _from_resample(
    values: dict[str, Floats], statistics: Any
) -> tuple[Sample, dict[str, float], tuple[str, ...]]:
    """Repeats of one draw count as one draw with their weight."""
    _, first, counts = np.unique(statistics["source_draw"], return_index=True, return_counts=True)
    sample = Sample({key: x[..., first] for key, x in values.items()}, counts / counts.sum())
    ess = min(float(statistics.attrs["ess"]), 1 / float((sample.weights**2).sum()))
    problems = () if statistics.attrs["converged"] else ("sample_ais failed its checks",)
    return sample, {"ess": ess, "pareto_k": float(statistics.attrs["pareto_k"])}, problems


def _divergences(statistics: Any) -> dict[str, Floats]:
    """A trajectory that left the feasible region has an infinite error in its energy.

    nutpie records both of these, and its `max_energy_error` is infinite at every divergence.
    """
    keys = [k for k in ("divergence_energy_error", "max_energy_error") if k in (statistics or ())]
    if not keys:
        return {}
    diverging = end_to_end(statistics["diverging"]) > 0
    at_edge = diverging & ~np.isfinite(end_to_end(statistics[keys[0]]))
    flags = {"diverging": diverging & ~at_edge, "stopped_at_edge": at_edge}
    return {key: flag.astype(float) for key, flag in flags.items()}
