"""Mixtures of multivariate t distributions, used as proposals."""

import math
from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import kernel
from dlm.inference.target import Density


@dataclass(frozen=True, eq=False)
class StudentMixture:
    """Components with `shares` (k), `centres` (k, d) and Cholesky `factors` (k, d, d) of scale."""

    shares: Floats
    centres: Floats
    factors: Floats
    degrees_of_freedom: float

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        df = self.degrees_of_freedom
        offsets = rng.standard_normal((self.centres.shape[1], size))
        offsets *= np.sqrt(df / rng.chisquare(df, size))
        component = np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(size))
        points = np.empty_like(offsets)
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            # einsum avoids BLAS, whose rounding can depend on its number of threads.
            chosen = component == k
            points[:, chosen] = centre[:, None] + np.einsum("ij,jn->in", factor, offsets[:, chosen])
        return points

    def log_density(self, points: Floats) -> Floats:
        df, dimension = self.degrees_of_freedom, len(points)
        distances = squared_distances(np.ascontiguousarray(points), self.centres, self.factors)
        constant = math.lgamma((df + dimension) / 2) - math.lgamma(df / 2)
        constant -= dimension / 2 * math.log(df * math.pi)
        heights = np.log(self.shares) - log_volumes(self.factors) + constant
        terms = heights[:, None] - (df + dimension) / 2 * np.log1p(distances / df)
        largest = terms.max(axis=0)
        return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))


@dataclass(frozen=True)
class Defended:
    """A proposal mixed with the base distribution, which bounds weights (Hesterberg 1995)."""

    proposal: Density
    base: Density
    base_share: float

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        from_base = int(rng.binomial(size, self.base_share))
        return np.hstack(
            [self.proposal.sample(size - from_base, rng), self.base.sample(from_base, rng)]
        )

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp(
            math.log1p(-self.base_share) + self.proposal.log_density(points),
            math.log(self.base_share) + self.base.log_density(points),
        )


def log_volumes(factors: Floats) -> Floats:
    """Half the log determinant of each scale matrix."""
    return np.asarray(np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1))


@kernel
def squared_distances(points: Floats, centres: Floats, factors: Floats) -> Floats:
    """Squared Mahalanobis distance from each centre to each point: (component, draw)."""
    dimension, size = points.shape
    distances = np.zeros((len(centres), size))
    whitened = np.empty((dimension, size))
    for k in range(len(centres)):
        for i in range(dimension):
            row, centre = whitened[i], centres[k, i]
            for n in range(size):
                row[n] = points[i, n] - centre
            for j in range(i):
                earlier, loading = whitened[j], factors[k, i, j]
                for n in range(size):
                    row[n] -= loading * earlier[n]
            inverse = 1.0 / factors[k, i, i]
            for n in range(size):
                row[n] *= inverse
                distances[k, n] += row[n] * row[n]
    return distances
