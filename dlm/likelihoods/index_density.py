"""The compiled log density of indices, with ln q and its drift integrated out.

Residuals are ln q, plus a first-order autoregressive drift, plus independent normal errors. A
Kalman filter gives their density, and a pass back through it the gradient (de Jong 1989, JASA
84:1085-1088). Two kinds of *latent* value keep other errors within that form: a Student-t error is
a normal one whose precision has a gamma weight, and a zero is a value at some gap below its limit.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import inline, kernel, step

_LOG_2PI = math.log(2 * math.pi)
#: What each index can have a prior on, in the order of the columns of `IndexData.at`.
PARAMETERS = ("added_sd", "added_variance", "q_drift", "q_trend", "q_change")
_ADDED_SD, _ADDED_VARIANCE, _DRIFT, _TREND, _CHANGE = range(5)
#: Columns of `IndexData.facts`: years since the index began; 1 after its change in q; the share of
#: the drift that is kept from the value before; and half of the degrees of freedom.
ELAPSED, CHANGED, KEPT, HALF_DF = range(4)
#: Columns of `IndexData.latent_at`.
WEIGHT, GAP = range(2)
#: Rows of the room. After the filter, they hold the errors in predicting each residual and each
#: one of a column of ones, the precision of those errors, the gain, and the independent variance.
SURPRISE, ONES, PRECISION, GAIN, _NOISE = range(5)
ROWS = 5


class IndexData(NamedTuple):
    """The observations, stacked index by index. Positions are in a vector, with −1 for none."""

    #: A zero has the log of its detection limit.
    log_values: Floats
    log_se: Floats
    #: Index i has the observations from `starts[i]` to before `starts[i + 1]`.
    starts: Ints
    #: (index, `PARAMETERS`).
    at: Ints
    #: (index, mean or sd of ln q), with NaN for a flat prior.
    log_q_priors: Floats
    facts: Floats
    latent_at: Ints
    #: Whether ln q takes its best value, as in maximum likelihood, and constants are dropped.
    profiled: bool = False


NO_INDICES = IndexData(
    np.empty(0), np.empty(0), np.zeros(1, np.int64), np.empty((0, 5), np.int64), np.empty((0, 2)),
    np.empty((0, 4)), np.empty((0, 2), np.int64),
)  # fmt: skip


@kernel
def of_draws(data: IndexData, vectors: Floats, abundance: Floats) -> tuple[Floats, Floats]:
    """Each row's log density, and ln q given the rest: (draw, index, mean or variance)."""
    totals, log_q = np.empty(len(vectors)), np.empty((len(vectors), len(data.at), 2))
    room, none = np.empty((ROWS, len(data.log_se))), np.empty(0)
    for draw in range(len(totals)):
        x = vectors[draw]
        totals[draw] = log_density(data, x, abundance[draw], log_q[draw], room, none, none)
    return totals, log_q


@step
def log_density(
    data: IndexData,
    x: Floats,
    abundance: Floats,
    log_q: Floats,
    room: Floats,
    abundance_bar: Floats,
    x_bar: Floats,
) -> float:
    """One draw's log density. It fills in `log_q`, and adds the gradients unless they are empty.

    Each gradient is the mean, over q given the rest, of that at a fixed q.
    """
    surprises, ones, precisions, deviance = room[SURPRISE], room[ONES], room[PRECISION], 0.0
    for index in range(len(data.at)):
        first, end = data.starts[index], data.starts[index + 1]
        deviance += _filter(data, index, x, abundance, room)
        precision = mean = 0.0
        for i in range(first, end):
            precision += precisions[i] * ones[i] ** 2
            mean += precisions[i] * ones[i] * surprises[i]
        mean, variance = mean / precision, 1 / precision
        integrated = (end - first - 1) * _LOG_2PI + math.log(precision)
        for i in range(first, end):
            miss = surprises[i] - ones[i] * mean
            deviance += precisions[i] * miss**2 - math.log(precisions[i])
        prior_mean, prior_variance = data.log_q_priors[index, 0], data.log_q_priors[index, 1] ** 2
        if not math.isnan(prior_mean):
            spread = variance + prior_variance
            deviance += (mean - prior_mean) ** 2 / spread
            integrated += _LOG_2PI + math.log(spread)
            mean = (mean * prior_variance + prior_mean * variance) / spread
            variance *= prior_variance / spread
        if data.profiled:
            integrated = variance = 0.0
        deviance += integrated
        log_q[index, 0], log_q[index, 1] = mean, variance
        if len(x_bar):
            _pull_back(data, index, x, abundance, mean, variance, room, abundance_bar, x_bar)
    return -deviance / 2


@inline
def _value(x: Floats, position: int, otherwise: float) -> float:
    return x[position] if position >= 0 else otherwise


@step
def _filter(data: IndexData, index: int, x: Floats, abundance: Floats, room: Floats) -> float:
    """Fill in one index's part of the room.

    Returns the deviance that swaps the standard normal priors of its latent values for their own.
    """
    at = data.at[index]
    added_sd, added_variance = _value(x, at[_ADDED_SD], 0.0), _value(x, at[_ADDED_VARIANCE], 0.0)
    trend, change = _value(x, at[_TREND], 0.0), math.log(_value(x, at[_CHANGE], 1.0))
    stationary = _value(x, at[_DRIFT], 0.0) ** 2
    drift = of_ones = uncertainty = deviance = 0.0
    for i in range(data.starts[index], data.starts[index + 1]):
        residual = data.log_values[i] - math.log(abundance[i])
        residual -= trend * data.facts[i, ELAPSED] + change * data.facts[i, CHANGED]
        noise = (data.log_se[i] + added_sd) ** 2 + added_variance
        if data.latent_at[i, WEIGHT] >= 0:
            score, half = x[data.latent_at[i, WEIGHT]], data.facts[i, HALF_DF]
            log_weight = score / math.sqrt(half)
            noise /= math.exp(log_weight)
            gamma = (half - 0.5) * math.log(half) - math.lgamma(half)
            deviance -= 2 * (gamma + half * (log_weight - math.exp(log_weight)))
            deviance -= score**2 + _LOG_2PI
        if data.latent_at[i, GAP] >= 0:
            score = x[data.latent_at[i, GAP]]
            gap = max(score, 0.0) + math.log1p(math.exp(-abs(score)))
            residual -= gap
            deviance -= 2 * (score - gap) + score**2 + _LOG_2PI
        kept = data.facts[i, KEPT]
        uncertainty = kept**2 * uncertainty + (1 - kept**2) * stationary
        room[SURPRISE, i], room[ONES, i] = residual - kept * drift, 1 - kept * of_ones
        room[_NOISE, i], room[PRECISION, i] = noise, 1 / (noise + uncertainty)
        gain = room[GAIN, i] = uncertainty * room[PRECISION, i]
        drift = kept * drift + gain * room[SURPRISE, i]
        of_ones = kept * of_ones + gain * room[ONES, i]
        uncertainty = gain * noise
    return deviance


@step
def _pull_back(
    data: IndexData,
    index: int,
    x: Floats,
    abundance: Floats,
    mean: float,
    variance: float,
    room: Floats,
    abundance_bar: Floats,
    x_bar: Floats,
) -> None:
    at = data.at[index]
    later = later_ones = later_precision = by_drift = 0.0
    for i in range(data.starts[index + 1] - 1, data.starts[index] - 1, -1):
        precision, gain, ones, kept = (
            room[PRECISION, i],
            room[GAIN, i],
            room[ONES, i],
            data.facts[i, KEPT],
        )
        miss = room[SURPRISE, i] - ones * mean
        by_log, by_ones = precision * miss - gain * later, precision * ones - gain * later_ones
        diagonal = precision + gain**2 * later_precision
        later, later_ones = kept * (later + by_log), kept * (later_ones + by_ones)
        later_precision = kept**2 * (precision + (1 - gain) ** 2 * later_precision)
        by_log_noise = room[_NOISE, i] * (by_log**2 + variance * by_ones**2 - diagonal) / 2
        # Scaling all variances at once has a simple derivative. What is not the noise's is drift's.
        by_drift += precision * (miss**2 + variance * ones**2) - 1 - 2 * by_log_noise

        abundance_bar[i] += by_log / abundance[i]
        stated = data.log_se[i] + _value(x, at[_ADDED_SD], 0.0)
        by_variance = by_log_noise / (stated**2 + _value(x, at[_ADDED_VARIANCE], 0.0))
        _add(x_bar, at[_ADDED_SD], 2 * stated * by_variance)
        _add(x_bar, at[_ADDED_VARIANCE], by_variance)
        _add(x_bar, at[_TREND], by_log * data.facts[i, ELAPSED])
        _add(x_bar, at[_CHANGE], by_log * data.facts[i, CHANGED] / _value(x, at[_CHANGE], 1.0))
        weight_at, gap_at = data.latent_at[i, WEIGHT], data.latent_at[i, GAP]
        if weight_at >= 0:
            root = math.sqrt(data.facts[i, HALF_DF])
            by_prior = x[weight_at] - root * math.expm1(x[weight_at] / root)
            _add(x_bar, weight_at, by_prior - by_log_noise / root)
        if gap_at >= 0:
            slope = 1 / (1 + math.exp(-x[gap_at]))
            _add(x_bar, gap_at, x[gap_at] + 1 - slope + by_log * slope)
    _add(x_bar, at[_DRIFT], by_drift / max(_value(x, at[_DRIFT], 1.0), 1e-100))


@inline
def _add(x_bar: Floats, position: int, amount: float) -> None:
    if position >= 0:
        x_bar[position] += amount
