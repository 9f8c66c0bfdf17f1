"""A weighted sample, and summaries whose Monte Carlo errors reflect the weights."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dlm.common.arrays import Bools, Floats, Ints, Values, select_draws

SUMMARY_COLUMNS = (
    *("mean", "sd", "median", "q025", "q975"),
    *("mcse_mean", "mcse_median", "mcse_q025", "mcse_q975"),
)
#: An optional value: a whole number that draws share if they are not independent.
FAMILY = "family"


@dataclass(frozen=True, eq=False)
class Sample:
    """Named values of independent draws, or families of them, with weights that sum to 1."""

    values: Values
    weights: Floats

    @classmethod
    def equally_weighted(cls, values: Values, kept: Bools) -> "Sample":
        """The draws that a mask keeps."""
        count = int(kept.sum())
        return cls(select_draws(values, kept), np.full(count, 1 / max(count, 1)))

    def __len__(self) -> int:
        return len(self.weights)

    def mean(self, x: Floats | Bools) -> float:
        """The weighted mean of one value per draw."""
        return float((self.weights * x).sum())

    def sd(self, x: Floats) -> float:
        """The weighted standard deviation."""
        return math.sqrt(self.mean((x - self.mean(x)) ** 2)) if np.ptp(x) else 0.0

    def quantile(self, x: Floats, probability: ArrayLike) -> Floats:
        """Weighted quantiles, with each draw at the middle of its step of the distribution."""
        return np.asarray(np.interp(np.asarray(probability, dtype=float), *self._distribution(x)))

    def median(self, x: Floats) -> float:
        """The weighted median."""
        return float(self.quantile(x, 0.5))

    def mcse_mean(self, x: Floats) -> float:
        """The Monte Carlo standard error of `mean`, by the delta method."""
        parts = self.weights * (x - self.mean(x))
        if FAMILY in self.values:
            parts = by_family(self.values[FAMILY], parts)
        return math.sqrt((parts**2).sum()) if np.ptp(x) else 0.0

    def quantiles_and_errors(self, x: Floats, probabilities: list[float]) -> tuple[Floats, Floats]:
        """Quantiles and their Monte Carlo standard errors.

        The error of the estimated probability below a quantile is carried back through the
        quantile function, so no density has to be estimated.
        """
        distribution = self._distribution(x)
        quantiles = np.interp(probabilities, *distribution)
        errors = np.array([self.mcse_mean((x <= q).astype(float)) for q in quantiles])
        # A window of at least a tenth of the nearer tail keeps the slope from being noisy.
        reach = np.maximum(2 * errors, 0.1 * (0.5 - np.abs(np.subtract(probabilities, 0.5))))
        high, low = (np.interp(probabilities + side, *distribution) for side in (reach, -reach))
        return quantiles, errors * (high - low) / (2 * reach)

    def summarise(self, x: Floats) -> dict[str, float]:
        """The statistics named in `SUMMARY_COLUMNS`."""
        quantiles, errors = self.quantiles_and_errors(x, [0.5, 0.025, 0.975])
        mean = self.mean(x) if np.ptp(x) else x[0]
        numbers = (mean, self.sd(x), *quantiles, self.mcse_mean(x), *errors)
        return dict(zip(SUMMARY_COLUMNS, map(float, numbers), strict=True))

    def resample(self, size: int, rng: np.random.Generator, along: Floats | None = None) -> Ints:
        """Positions of equally weighted draws, in random order.

        Systematic resampling `along` one value keeps that value's quantiles almost exactly.
        """
        order = np.arange(len(self)) if along is None else np.argsort(along, kind="stable")
        return rng.permutation(order[systematic_positions(self.weights[order], size, rng)])

    def _distribution(self, x: Floats) -> tuple[Floats, Floats]:
        order = np.argsort(x)
        order = order[self.weights[order] > 0]
        weights = self.weights[order]
        return np.cumsum(weights) - weights / 2, x[order]


def by_family(family: Floats, x: Floats) -> Floats:
    """The sum of a value over each family."""
    return np.bincount(family.astype(int), x).astype(float)


def systematic_positions(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Positions chosen in proportion to the weights, with one random offset."""
    cumulative = np.cumsum(weights)
    marks: Floats = (np.arange(size) + 1 - rng.random()) / size * cumulative[-1]
    return np.searchsorted(cumulative, marks)
