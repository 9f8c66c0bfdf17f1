"""The families of prior distribution."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.common.records import Number, Positive
from dlm.priors.base import Prior, check_range
from dlm.priors.score_table import ScoreTable

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, kw_only=True, repr=False)
class Normal(Prior):
    """A normal distribution."""

    _family: ClassVar[str] = "normal"
    mean: Number
    sd: Positive

    @classmethod
    def from_interval(cls, lower: float, upper: float, probability: float = 0.9) -> Self:
        """The normal with `probability` between two values, and equal tails."""
        score = -float(special.ndtri(_interval_tail(lower, upper, probability)))
        return cls(mean=(lower + upper) / 2, sd=(upper - lower) / (2 * score))

    @property
    def _full_support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _tail(self, x: Floats, upper: bool) -> Floats:
        return np.asarray(special.ndtr((self.mean - x if upper else x - self.mean) / self.sd))

    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        return self.mean + (-self.sd if upper else self.sd) * special.ndtri(probability)

    def _log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - math.log(self.sd) - _LOG_SQRT_2PI


@dataclass(frozen=True, kw_only=True, repr=False)
class LogNormal(Prior):
    """A lognormal distribution, centred on exactly one of `median` and `mean`.

    `log_sd` is the standard deviation of the logarithm: mean = median · exp(log_sd² / 2).
    """

    _family: ClassVar[str] = "lognormal"
    _on_log_scale: ClassVar[bool] = True
    median: Positive | None = None
    mean: Positive | None = None
    log_sd: Annotated[Positive, Field(le=10)]

    def _check(self) -> None:
        if (self.median is None) == (self.mean is None):
            raise InputError(
                "a lognormal needs exactly one of median and mean. Programs differ in which they "
                "use, so check the source."
            )
        super()._check()

    @classmethod
    def from_interval(cls, lower: float, upper: float, probability: float = 0.9) -> Self:
        """The lognormal with `probability` between two values, and equal tails."""
        _interval_tail(lower, upper, probability)
        if lower <= 0:
            raise InputError(f"a lognormal interval must lie above 0, but starts at {lower:g}.")
        logarithm = Normal.from_interval(math.log(lower), math.log(upper), probability)
        return cls(median=math.exp(logarithm.mean), log_sd=logarithm.sd)

    @property
    def log_mean(self) -> float:
        """The mean of the logarithm, before any truncation."""
        if self.mean is not None:
            return math.log(self.mean) - self.log_sd**2 / 2
        assert self.median is not None
        return math.log(self.median)

    @property
    def _full_support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _tail(self, x: Floats, upper: bool) -> Floats:
        with np.errstate(divide="ignore"):
            score = (np.log(np.maximum(x, 0.0)) - self.log_mean) / self.log_sd
        return np.asarray(special.ndtr(-score if upper else score))

    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        spread = -self.log_sd if upper else self.log_sd
        return np.exp(self.log_mean + spread * special.ndtri(probability))

    def _log_density(self, x: Floats) -> Floats:
        score = (np.log(x) - self.log_mean) / self.log_sd
        return np.asarray(-0.5 * score**2 - np.log(x * self.log_sd) - _LOG_SQRT_2PI)


@dataclass(frozen=True, kw_only=True, repr=False)
class Beta(Prior):
    """A beta distribution with a given mean and standard deviation.

    `bounds` stretches the distribution over that range; `mean` and `sd` stay on the parameter's
    own scale. `truncate` instead cuts its tails off, which changes the mean and sd.
    """

    _family: ClassVar[str] = "beta"
    mean: Number
    sd: Positive
    bounds: tuple[Number, Number] = (0.0, 1.0)

    def _check(self) -> None:
        check_range("bounds", self.bounds)
        lower, upper = self.bounds
        if not lower < self.mean < upper:
            raise InputError(
                f"the mean of this beta must lie between {lower:g} and {upper:g}, not at "
                f"{self.mean:g}. Change the mean or the bounds."
            )
        largest = math.sqrt((self.mean - lower) * (upper - self.mean))
        if not 1e-6 * largest < self.sd < largest:
            raise InputError(
                f"a beta with mean {self.mean:g} on {lower:g} to {upper:g} needs an sd between "
                f"{1e-6 * largest:.1g} and {largest:.4g}, not {self.sd:g}. It has a single peak "
                f"up to sd {largest_peaked_sd(self.mean, self.bounds):.4g}."
            )
        super()._check()

    @classmethod
    def from_interval(
        cls,
        lower: float,
        upper: float,
        probability: float = 0.9,
        *,
        bounds: tuple[float, float] = (0.0, 1.0),
    ) -> Self:
        """The beta on `bounds` with `probability` between two values, and equal tails."""
        tail = _interval_tail(lower, upper, probability)
        if not bounds[0] < lower < upper < bounds[1]:
            raise InputError(
                f"the interval {lower:g} to {upper:g} must lie strictly inside the beta's bounds, "
                f"{bounds[0]:g} to {bounds[1]:g}."
            )
        width = bounds[1] - bounds[0]
        low, high = (lower - bounds[0]) / width, (upper - bounds[0]) / width

        def first_shape(log_b: float) -> float:
            return float(special.btdtria(tail, math.exp(log_b), low))

        def excess_above(log_b: float) -> float:
            return float(special.betaincc(first_shape(log_b), math.exp(log_b), high)) - tail

        least, most = -8.0, 20.0
        if not excess_above(least) > 0 > excess_above(most):
            raise InputError(f"no beta matches the interval {lower:g} to {upper:g}. Widen it.")
        # Bisection takes a hundredth of the time of importing SciPy's solvers.
        while most - least > 1e-13:
            middle = (least + most) / 2
            least, most = (middle, most) if excess_above(middle) > 0 else (least, middle)
        a, b = first_shape(least), math.exp(least)
        sd = math.sqrt(a * b / (a + b + 1)) / (a + b)
        return cls(mean=bounds[0] + width * a / (a + b), sd=width * sd, bounds=bounds)

    @property
    def shapes(self) -> tuple[float, float]:
        """The usual parameters α and β."""
        mean, sd = (self.mean - self.bounds[0]) / self._width, self.sd / self._width
        total = mean * (1 - mean) / sd**2 - 1
        return mean * total, (1 - mean) * total

    @property
    def warnings(self) -> tuple[str, ...]:
        ends = [f"{end:g}" for end, a in zip(self.bounds, self.shapes, strict=True) if a < 1 - 1e-9]
        if not ends:
            return ()
        shape = (
            f"{self!r} is {'JU'[len(ends) - 1]}-shaped: it is densest at {' and '.join(ends)}, not "
            f"near its mean, and its median is {float(self.quantile(0.5)):.3g}. For a single peak, "
            f"keep the sd below {largest_peaked_sd(self.mean, self.bounds):.3g}."
        )
        return (shape,)

    @property
    def _bulk_map(self) -> ScoreTable:
        return self._score_table

    @property
    def _width(self) -> float:
        return self.bounds[1] - self.bounds[0]

    @property
    def _full_support(self) -> tuple[float, float]:
        return self.bounds

    def _tail(self, x: Floats, upper: bool) -> Floats:
        a, b = self.shapes[::-1] if upper else self.shapes
        distance = self.bounds[1] - x if upper else x - self.bounds[0]
        return np.asarray(special.betainc(a, b, np.clip(distance / self._width, 0.0, 1.0)))

    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        a, b = self.shapes[::-1] if upper else self.shapes
        share = special.betaincinv(a, b, probability)
        if np.isnan(share).any():
            # SciPy can fail below probabilities of 1e-16, where the leading term is accurate.
            leading = np.exp((np.log(probability * a) + special.betaln(a, b)) / a)
            share = np.where(np.isnan(share), leading, share)
        distance = self._width * share
        return self.bounds[1] - distance if upper else self.bounds[0] + distance

    def _log_density(self, x: Floats) -> Floats:
        a, b = self.shapes
        kernel = (a - 1) * np.log(x - self.bounds[0]) + (b - 1) * np.log(self.bounds[1] - x)
        return np.asarray(kernel - special.betaln(a, b) - (a + b - 1) * math.log(self._width))


@dataclass(frozen=True, kw_only=True, repr=False)
class Uniform(Prior):
    """Equal density between two bounds."""

    _family: ClassVar[str] = "uniform"
    bounds: tuple[Number, Number]

    def _check(self) -> None:
        check_range("bounds", self.bounds)
        super()._check()

    @property
    def _full_support(self) -> tuple[float, float]:
        return self.bounds

    def _tail(self, x: Floats, upper: bool) -> Floats:
        low, high = self.bounds
        return np.asarray(np.clip((high - x if upper else x - low) / (high - low), 0.0, 1.0))

    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        low, high = self.bounds
        return high - (high - low) * probability if upper else low + (high - low) * probability

    def _log_density(self, x: Floats) -> Floats:
        return np.full(x.shape, -math.log(self.bounds[1] - self.bounds[0]))


@dataclass(frozen=True, kw_only=True, repr=False)
class LogUniform(Prior):
    """A logarithm that is uniform, so that each tenfold range between the bounds is as likely."""

    _family: ClassVar[str] = "loguniform"
    _on_log_scale: ClassVar[bool] = True
    bounds: tuple[Positive, Positive]

    def _check(self) -> None:
        check_range("bounds", self.bounds)
        super()._check()

    @property
    def _full_support(self) -> tuple[float, float]:
        return self.bounds

    @property
    def _log_width(self) -> float:
        return math.log(self.bounds[1] / self.bounds[0])

    def _tail(self, x: Floats, upper: bool) -> Floats:
        return np.asarray(
            np.abs(np.log(np.clip(x, *self.bounds) / self.bounds[upper])) / self._log_width
        )

    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        return self.bounds[upper] * np.exp((-1 if upper else 1) * probability * self._log_width)

    def _log_density(self, x: Floats) -> Floats:
        return -np.log(x * self._log_width)


@dataclass(frozen=True, repr=False)
class Fixed(Prior):
    """A value taken as known. A plain number means the same wherever a prior is expected."""

    _family: ClassVar[str] = "fixed"
    value: Number
    _: KW_ONLY

    def _check(self) -> None:
        if self.truncate is not None:
            raise InputError("a fixed value cannot be truncated. Remove truncate.")

    def logpdf(self, x: ArrayLike) -> Floats:
        """The log probability: 0 at the value, and minus infinity elsewhere."""
        return self._log_density(np.asarray(x, dtype=float))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._tail(np.asarray(x, dtype=float), upper=False)

    @property
    def _full_support(self) -> tuple[float, float]:
        return self.value, self.value

    def _tail(self, x: Floats, upper: bool) -> Floats:
        return np.where((x >= self.value) != upper, 1.0, 0.0)

    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        return np.full(probability.shape, self.value)

    def _log_density(self, x: Floats) -> Floats:
        return np.where(x == self.value, 0.0, -np.inf)


FAMILIES: dict[str, Any] = {
    kind._family: kind for kind in (LogNormal, Beta, Normal, Uniform, LogUniform, Fixed)
}


def largest_peaked_sd(mean: float, bounds: tuple[float, float] = (0.0, 1.0)) -> float:
    """The largest sd at which a beta is neither J- nor U-shaped."""
    width = bounds[1] - bounds[0]
    nearer = min(mean - bounds[0], bounds[1] - mean) / width
    return width * nearer * math.sqrt((1 - nearer) / (1 + nearer))


def _interval_tail(lower: float, upper: float, probability: float) -> float:
    check_range("the interval", (lower, upper))
    if not 0 < probability < 1:
        raise InputError(f"probability must lie between 0 and 1, such as 0.9, not {probability}.")
    return (1 - probability) / 2
