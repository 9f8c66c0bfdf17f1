"""Reading the buffer for a given risk off a simulated curve."""

from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Floats

_RESAMPLES = 2000


@dataclass(frozen=True)
class Crossing:
    """A buffer and its 95% limits. Each is 0 if even the smallest buffer tried is too risky."""

    buffer: float
    low: float
    high: float


def crossing(buffers: Floats, risks: Floats, p_star: float) -> Crossing:
    """Where the mean of `risks`, (buffer, replicate), first rises above `p_star`.

    All buffers met the same replicates, so whole curves are resampled for the interval.
    """
    count = risks.shape[1]
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    resampled = np.einsum("sr,br->sb", times, risks) / count
    found = [_first_crossing(buffers, curve, p_star) for curve in resampled]
    low, high = np.quantile(found, [0.025, 0.975], method="inverted_cdf")
    return Crossing(_first_crossing(buffers, risks.mean(axis=1), p_star), float(low), float(high))


def _first_crossing(buffers: Floats, curve: Floats, p_star: float) -> float:
    above = np.flatnonzero(curve > p_star)
    if not len(above):
        return float(buffers[-1])
    if above[0] == 0:
        return 0.0
    around = slice(above[0] - 1, above[0] + 1)
    return float(np.interp(p_star, curve[around], buffers[around]))
