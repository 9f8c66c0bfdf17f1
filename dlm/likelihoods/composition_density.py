"""The compiled log likelihood of age and length samples: multinomial, or Dirichlet-multinomial.

The second is the linear form of Thorson et al. (2017, Fisheries Research 192:84-93).
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step
from dlm.dynamics.vector_math import dot, log

#: Columns of `CompositionData.facts`: the constant that is added to each expected proportion, the
#: sample's size, and the part of its log likelihood that no parameter changes.
ADDED, SIZE, CONSTANT = range(3)


class CompositionData(NamedTuple):
    """Every sample's bins, one after another. A pool is one bin, or several that count as one."""

    #: The pool of each bin.
    pools: Ints
    #: The effective number of fish in each pool.
    fish: Floats
    #: Sample i has the pools from `starts[i]` to before `starts[i + 1]`.
    starts: Ints
    facts: Floats
    #: The position of each sample's θ in a vector, or −1 if it is multinomial.
    theta_at: Ints


NO_COMPOSITIONS = CompositionData(
    np.empty(0, np.int64), np.empty(0), np.zeros(1, np.int64), np.empty((0, 3)),
    np.empty(0, np.int64),
)  # fmt: skip


@kernel
def log_density(
    data: CompositionData, x: Floats, proportions: Floats, proportions_bar: Floats, x_bar: Floats
) -> Floats:
    """One draw's log likelihood of each sample. It adds to the gradients unless they are empty."""
    found, room = np.empty(len(data.facts)), np.zeros((3, len(data.fish)))
    expected, expected_bar, logs = room[0], room[1], room[2]
    for i, pool in enumerate(data.pools):
        expected[pool] += proportions[i]
    for sample in range(len(found)):
        first, end, at = data.starts[sample], data.starts[sample + 1], data.theta_at[sample]
        fish, own, own_bar = data.fish[first:end], expected[first:end], expected_bar[first:end]
        if at < 0:
            value = _multinomial(fish, data.facts[sample, ADDED], own, own_bar, logs[first:end])
        else:
            value, by_theta = _dirichlet(fish, data.facts[sample], x[at], own, own_bar)
            if len(x_bar):
                x_bar[at] += by_theta
        found[sample] = value + data.facts[sample, CONSTANT]
    for i in range(len(proportions_bar)):
        proportions_bar[i] += expected_bar[data.pools[i]]
    return found


@step
def _multinomial(fish: Floats, added: float, expected: Floats, bar: Floats, logs: Floats) -> float:
    for i in range(len(fish)):
        logs[i], bar[i] = log(expected[i] + added), fish[i] / (expected[i] + added)
    return dot(fish, logs)


@step
def _dirichlet(
    fish: Floats, facts: Floats, theta: float, expected: Floats, bar: Floats
) -> tuple[float, float]:
    """The value, and its derivative by θ."""
    total = theta * facts[SIZE]
    scale = total / (1 + len(fish) * facts[ADDED])
    value = math.lgamma(total) - math.lgamma(total + facts[SIZE])
    by_log = total * (_digamma(total) - _digamma(total + facts[SIZE]))
    for i in range(len(fish)):
        if fish[i] > 0:
            share = scale * (expected[i] + facts[ADDED])
            value += math.lgamma(share + fish[i]) - math.lgamma(share)
            slope = _digamma(share + fish[i]) - _digamma(share)
            bar[i], by_log = slope * scale, by_log + slope * share
    return value, by_log / theta


@inline
def _digamma(x: float) -> float:
    """Abramowitz & Stegun 6.3.18, at an argument raised to at least 10."""
    lower = 0.0
    while 0 < x < 10:
        lower, x = lower + 1 / x, x + 1
    s = 1 / x**2
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return math.log(x) - 0.5 / x - series - lower
