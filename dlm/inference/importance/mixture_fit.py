"""Fitting a mixture proposal to weighted points, without ever meeting a singular matrix."""

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import kernel, summing
from dlm.inference.importance.mixture import StudentMixture, log_volumes, squared_distances
from dlm.inference.importance.weights import effective_size
from dlm.inference.sample import systematic_positions

_DEGREES_OF_FREEDOM = 8.0
_MAX_POINTS = 3000
_EM_STEPS = 12
#: Effective points needed for each free parameter of the mixture.
_POINTS_PER_PARAMETER = 3


def weighted_moments(points: Floats, weights: Floats, fallback: Floats) -> tuple[Floats, Floats]:
    """The mean and a positive-definite covariance.

    The covariance is blended with `fallback` by a share that is total for one effective point
    and vanishes quickly as their number exceeds the dimension.
    """
    _, centres, covariances = _moments(np.ascontiguousarray(points), weights[None, :])
    trust = max(effective_size(weights / weights.sum()) - 1, 0.0) / (len(points) + 1)
    share = 1 / (1 + trust**3)
    return centres[0], (1 - share) * covariances[0] + share * fallback


def cholesky(covariances: Floats) -> Floats:
    """Cholesky factors, with the diagonal raised just enough to outweigh rounding."""
    raised = covariances * (1 + 1e-10 * np.eye(covariances.shape[-1]))
    return np.asarray(np.linalg.cholesky(raised), dtype=float)


def fit_mixture(
    points: Floats, weights: Floats, spread: Floats, max_components: int, rng: np.random.Generator
) -> tuple[StudentMixture, Floats]:
    """Fit normal components by EM, then give them t tails. Also returns the overall covariance.

    `spread` is the previous overall covariance, which stands in when few points have weight.
    """
    ess, dimension = min(effective_size(weights), _MAX_POINTS), len(points)
    centre, spread = weighted_moments(points, weights, spread / 4)
    parameters = (dimension + 1) * (dimension + 2) / 2
    count = int(np.clip(ess / (_POINTS_PER_PARAMETER * parameters), 1, max_components))
    shares, centres, factors = np.ones(1), centre[None], cholesky(spread[None])
    if count > 1:
        kept, repeats = np.unique(
            systematic_positions(weights, _MAX_POINTS, rng), return_counts=True
        )
        points = np.ascontiguousarray(points[:, kept])
        weights = repeats.astype(float) * (ess / _MAX_POINTS)
        membership = _seed_membership(points, weights, factors, count, rng)
        for _ in range(_EM_STEPS):
            shares, centres, factors = _maximise(points, membership * weights)
            scores = (np.log(shares) - log_volumes(factors))[:, None]
            scores = scores - 0.5 * squared_distances(points, centres, factors)
            membership = np.exp(scores - scores.max(axis=0))
            membership /= membership.sum(axis=0)
    return StudentMixture(shares, centres, factors, _DEGREES_OF_FREEDOM), spread


def _seed_membership(
    points: Floats, weights: Floats, factor: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Assign points to the nearest of `count` seeds, spread out as in k-means++."""
    distances = np.empty((count, len(weights)))
    for k in range(count):
        appeal = weights * (distances[:k].min(axis=0) + 1e-12) if k else weights
        seed = points[:, systematic_positions(appeal, 1, rng)]
        distances[k] = squared_distances(points, np.ascontiguousarray(seed.T), factor)[0]
    return np.asarray(distances.argmin(axis=0) == np.arange(count)[:, None], dtype=float)


def _maximise(points: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The EM update, from weights in effective points. Starved components are dropped."""
    totals = weights.sum(axis=1)
    totals, centres, covariances = _moments(
        points, weights[totals >= min(2.0, float(totals.max()))]
    )
    shares = totals / totals.sum()
    # A few pseudo-points with the average covariance keep small components from collapsing.
    average = (shares[:, None, None] * covariances).sum(axis=0)
    pull = ((len(points) + 2) / (totals + len(points) + 2))[:, None, None]
    return shares, centres, cholesky((1 - pull) * covariances + pull * average)


@kernel
def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Total weight, mean and covariance of the points under each row of weights."""
    dimension, size = points.shape
    totals, centres = np.empty(len(weights)), np.empty((len(weights), dimension))
    covariances = np.empty((len(weights), dimension, dimension))
    ones, offsets = np.ones(size), np.empty((dimension, size))
    for k in range(len(weights)):
        totals[k] = _weighted(weights[k], ones, ones)
        for i in range(dimension):
            centres[k, i] = centre = _weighted(weights[k], points[i], ones) / totals[k]
            for n in range(size):
                offsets[i, n] = points[i, n] - centre
            for j in range(i + 1):
                covariance = _weighted(weights[k], offsets[i], offsets[j]) / totals[k]
                covariances[k, i, j] = covariances[k, j, i] = covariance
    return totals, centres, covariances


@summing
def _weighted(weights: Floats, a: Floats, b: Floats) -> float:
    total = 0.0
    for n in range(len(weights)):
        total += weights[n] * a[n] * b[n]
    return total
