"""Reading the buffer for a given risk off a simulated curve."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dlm.common.arrays import Floats, Ints

_RESAMPLES = 2000
#: Results are interpolated over at most this distance in the log of the buffer.
_NEAR, _SMALLEST = 0.15, 0.05


@dataclass(frozen=True)
class Crossing:
    """A buffer and its 95% limits. Each is 0 if even the smallest buffer tried is too risky."""

    buffer: float
    low: float
    high: float


def crossing(buffers: Floats, risks: Floats, p_star: float) -> Crossing:
    """Where the mean of `risks`, (buffer, replicate), first rises above `p_star`.

    All buffers met the same replicates, so whole curves are resampled for the interval. To allow
    for interpolation, it is widened by half the distance to the nearest buffer that was run.
    """
    buffer, *resampled = crossings(buffers, risks, p_star, resamples(risks.shape[1])).tolist()
    low, high = np.quantile(resampled, [0.025, 0.975], method="inverted_cdf").tolist()
    allowance = float(np.abs(buffers - buffer).min()) / 2 if buffer else 0.0
    low = low and max(low - allowance, float(buffers[0]))
    return Crossing(buffer, low, min(high + allowance, float(buffers[-1])))


def next_buffer(buffers: Floats, risks: Floats, p_star: float) -> float | None:
    """One more to run, unless the crossing is near one of these and its interval among them."""
    found, *resampled = crossings(buffers, risks, p_star, resamples(risks.shape[1])).tolist()
    low, high = np.quantile(resampled, [0.025, 0.975], method="inverted_cdf")
    smallest, largest = float(buffers[0]), float(buffers[-1])
    for is_needed, buffer in (
        (not found, smallest / 1.6),
        (found and np.abs(np.log(buffers / found)).min() > _NEAR, found),
        (not low, smallest / 1.3),
        (high == largest, largest * 1.3),
    ):
        if is_needed and (new := round(min(max(buffer, _SMALLEST), 1.0), 2)) not in buffers:
            return new
    return None


def resamples(count: int) -> Ints:
    """How often each replicate counts: once in the first row, and as resampled in the rest."""
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return np.vstack([np.ones(count, dtype=np.int64), times])


def crossings(buffers: Floats, risks: Floats, p_star: float, times: Ints) -> Floats:
    """The buffer for each row of `resamples`."""
    count = risks.shape[1]
    curves = np.einsum("sr,br->sb", times, risks) / count
    # A lognormal error makes the probit of the risk a straight line in the log of the buffer.
    least = min(0.1 / count, p_star / 2)
    scores = special.ndtri(np.clip(curves, least, 1 - least)) - special.ndtri(p_star)
    return _first_crossings(buffers, scores)


def implied_sigma(buffer: float, p_star: float) -> float:
    """The log-sd whose `p_star` quantile is the buffer."""
    score = float(special.ndtri(p_star))
    return abs(math.log(buffer) / score) if buffer > 0 and score else math.nan


def _first_crossings(buffers: Floats, excess: Floats) -> Floats:
    """Where each row of `excess` first rises above zero."""
    is_above, rows = excess > 1e-12, np.arange(len(excess))
    upper = is_above.argmax(axis=1)
    below, above, logs = excess[rows, upper - 1], excess[rows, upper], np.log(buffers)
    share = np.clip(below / np.where(upper > 0, below - above, 1.0), 0, 1)
    between = np.exp(logs[upper - 1] + share * (logs[upper] - logs[upper - 1]))
    return np.where(is_above.any(axis=1), np.where(upper > 0, between, 0.0), buffers[-1])
