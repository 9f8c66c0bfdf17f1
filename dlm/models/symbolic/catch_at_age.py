"""The catch-at-age function as a differentiable PyTensor graph."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from dlm.common.arrays import Floats
from dlm.models.catch_at_age.function import Function, Result
from dlm.models.symbolic.dynamics import Graph
from dlm.models.symbolic.ops import Kernel

_FEASIBLE, _LOG_LIKELIHOOD, _UNFISHED, _SPAWNING = range(4)


def catch_at_age_graph(
    function: Function,
    values: Mapping[str, Any],
    vectors: Iterable[str],
    reported: list[str],
    reported_fn: Callable[[Floats], Floats],
) -> Graph:
    """`reported_fn` gives the results named in `reported`, which have no gradient."""
    end = _SPAWNING + function.years + 1
    size = end + len(function.structure.observations.rows)
    latest: list[tuple[bytes, Result | None]] = [(b"", None)]

    def result_at(x: Floats) -> Result | None:
        """A gradient is asked for right after its value."""
        known = latest[0]
        if known[0] != x.tobytes():
            with np.errstate(all="ignore"):
                known = latest[0] = (x.tobytes(), function.forward(x))
        return known[1]

    def forward(x: Floats) -> Floats:
        if (result := result_at(x)) is None:
            return np.append(0.0, np.ones(size - 1))
        first = [1.0, result.log_likelihood, result.unfished]
        return np.concatenate([first, result.path.spawning, result.abundance])

    def backward(x: Floats, _y: Floats, y_bar: Floats) -> Floats:
        if (result := result_at(x)) is None:
            return np.zeros(len(x))
        return function.backward(
            result, y_bar[_LOG_LIKELIHOOD], y_bar[end:], y_bar[_SPAWNING:end], y_bar[_UNFISHED]
        )

    x = pt.concatenate(
        [pt.stack([values[n] for n in function.names]), *(values[n] for n in vectors)]
    )
    y = Kernel("catch_at_age", forward, size, backward, function.size)(x)
    rest = Kernel(f"results ({', '.join(reported)})", reported_fn, len(reported))(x)
    r0, unfished, spawning = values["r0"], y[_UNFISHED], y[_SPAWNING:end]
    scalars = {name: rest[i] for i, name in enumerate(reported)}
    return Graph(
        y[_FEASIBLE] > 0,
        scalars | {"sb0": r0 * unfished, "depletion_final": spawning[-1] / unfished},
        {"spawning_output": r0 * spawning, "depletion": spawning / unfished},
        y[end:],
        y[_LOG_LIKELIHOOD],
    )
