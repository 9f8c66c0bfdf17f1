"""A method's population for one draw of PyTensor variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from dlm.common.arrays import Floats, Vector
from dlm.dynamics.population import CATCH_FACTOR, CATCH_RATIO, DEPLETION, UNFISHED, worked_out
from dlm.inference.pymc_op import Kernel
from dlm.inference.target import CAUSE
from dlm.models.machinery.posterior import Posterior, results_of
from dlm.models.machinery.target import compile_posterior, gradient_of, slopes_from

#: The outputs beside the results and the yearly series. The last is that of all but plain indices.
FEASIBLE, ABUNDANCE, LOG_LIKELIHOOD = " feasible", " abundance", " log_likelihood"
YEARLY = "_by_year"
#: Of central differences, relative to the size of each value.
_STEP = 1e-5


def outputs_of(posterior: Posterior, values: Mapping[str, Any]) -> dict[str, Any]:
    """Every output by name. They are finite, but meaningless, where the draw is infeasible.

    Those that the method's compiled form has come from it. The rest come from its population,
    with slopes by finite differences.
    """
    inputs = Vector({n: k for n, k in posterior.vector.lengths.items() if n != CATCH_FACTOR})
    x = pt.concatenate([pt.atleast_1d(values[name]) for name in inputs.lengths])
    found = _from_population(posterior, inputs, x)
    if (gradient := gradient_of(posterior)) is None:
        return found
    compiled = compile_posterior(posterior, gradient, in_scores=False)

    def forward(x: Floats) -> Floats:
        value, y = compiled.outputs(x)
        return np.append(y, value) if value > -np.inf else np.append(0.0, np.ones(len(y)))

    def backward(x: Floats, _y: Floats, y_bar: Floats) -> Floats:
        return compiled.pull_back(x, float(y_bar[-1]), y_bar[:-1])

    y = Kernel(posterior.model.method, forward, compiled.size + 1, backward, inputs.size)(x)
    found |= {FEASIBLE: y[0], ABUNDANCE: y[compiled.abundance], LOG_LIKELIHOOD: y[-1]}
    if gradient.measures:
        (unfished, amount), depletion = gradient.measures, y[DEPLETION : compiled.abundance.start]
        found |= {unfished: y[UNFISHED], "depletion_final": depletion[-1]}
        found |= {amount + YEARLY: y[UNFISHED] * depletion, "depletion" + YEARLY: depletion}
    return found


def _from_population(posterior: Posterior, inputs: Vector, x: Any) -> dict[str, Any]:
    def named(columns: Floats) -> dict[str, Floats]:
        values, size = inputs.unpack(np.array(columns, order="C")), columns.shape[1]
        population = posterior.population(values)
        feasible = posterior.judge(population, values)[CAUSE] == 0
        others = [part for part in posterior.likelihoods if part is not posterior.plain_indices]
        with np.errstate(all="ignore"):
            found = {
                FEASIBLE: np.ones(size),
                **results_of(population, len(posterior.catch_log_sds), size),
            }
            found[LOG_LIKELIHOOD] = sum(
                (part(population, values) for part in others), np.zeros(size)
            )
            # Catch and F have no value in the last year.
            yearly = worked_out(population.yearly).items()
            found |= {
                n + YEARLY: series for n, series in yearly if n not in ("catch", "f", CATCH_RATIO)
            }
            if posterior.indices:
                found[ABUNDANCE] = posterior.indices._abundance(population)
        return {name: np.where(feasible, array, np.nan) for name, array in found.items()}

    middle = inputs.pack(posterior.at_medians(), 1).T
    outputs = Vector({n: len(a) if a.ndim > 1 else None for n, a in named(middle).items()})
    smallest = np.where(middle[:, 0] == 0, 1.0, 0.01 * np.abs(middle[:, 0]))

    def forward(x: Floats) -> Floats:
        y = outputs.pack(named(x[:, None]), 1)[0]
        return y if y[0] == 1 else np.append(0.0, np.ones(len(y) - 1))

    def backward(x: Floats, _y: Floats, y_bar: Floats) -> Floats:
        steps, used = _STEP * np.maximum(np.abs(x), smallest), y_bar != 0
        points = x[:, None] + np.hstack([0 * x[:, None], np.diag(steps), -np.diag(steps)])
        heights = outputs.pack(named(points), points.shape[1])[:, used] @ y_bar[used]
        return slopes_from(heights, steps)

    name = f"results of {posterior.model.method}"
    return outputs.unpack(Kernel(name, forward, outputs.size, backward, inputs.size)(x))
