"""Posteriors with known moments and evidence, each over a standard normal base."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from dlm.inference.target import LOG_LIKELIHOOD, StandardNormal, Target

LOG_EVIDENCE = -3.0


@dataclass(frozen=True)
class Known:
    dimension: int
    log_density: object
    #: Of the first coordinate, which is reported as x.
    mean: float
    median: float
    #: The mean of the second, reported as y.
    second_mean: float

    def target(self):
        base = StandardNormal(self.dimension)

        def evaluate(z, _rng):
            ratio = self.log_density(z) + LOG_EVIDENCE - base.log_density(z)
            return {LOG_LIKELIHOOD: ratio, "x": z[0], "y": z[1]}

        return Target(base, evaluate)


def _two_modes(z):
    left = math.log(0.7) + stats.norm.logpdf(z, -1.2, 0.1).sum(axis=0)
    return np.logaddexp(left, math.log(0.3) + stats.norm.logpdf(z, 1.2, 0.1).sum(axis=0))


_SKEW = stats.skewnorm(8, -0.5, 0.7)
_RIDGE = stats.multivariate_normal(np.full(5, 1.5), 1e-6 * (0.99 + 0.01 * np.eye(5)))
_HALF = stats.halfnorm(1, 0.3)

KNOWN = {
    "skewed": Known(
        3, lambda z: _SKEW.logpdf(z).sum(axis=0), _SKEW.mean(), _SKEW.median(), _SKEW.mean()
    ),
    "curved": Known(
        2,
        lambda z: stats.norm.logpdf(z[0], 0, 0.6) + stats.norm.logpdf(z[1], z[0] ** 2 - 1, 0.08),
        0.0,
        0.0,
        0.36 - 1,
    ),
    "sharp": Known(5, lambda z: np.atleast_1d(_RIDGE.logpdf(z.T)), 1.5, 1.5, 1.5),
    "bounded": Known(
        2, lambda z: _HALF.logpdf(z).sum(axis=0), _HALF.mean(), _HALF.median(), _HALF.mean()
    ),
    "two modes": Known(2, _two_modes, -0.48, stats.norm.ppf(0.5 / 0.7, -1.2, 0.1), -0.48),
}
