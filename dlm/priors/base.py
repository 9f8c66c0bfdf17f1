"""What every prior offers: density, quantiles, truncation and a source."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, warn
from dlm.common.from_r import accepts_r
from dlm.common.records import Integer, Limit, Record
from dlm.priors.score_table import MAX_SCORE, ScoreTable


@dataclass(frozen=True, kw_only=True)
class Source(Record):
    """Where a prior comes from. It is saved and reported with every fit that uses the prior.

    Parameters
    ----------
    name
        The library entry or function that gave the prior.
    parameter
        The parameter that it describes; using it for another is refused.
    year
        For depletion, the year that it describes; using it for another gives a warning.
    caution
        A warning that accompanies every use.
    """

    citation: str
    name: str | None = None
    parameter: str | None = None
    year: Integer | None = None
    caution: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Prior(Record, ABC):
    """An immutable distribution of one parameter.

    `truncate` cuts the distribution off at two limits. Its other arguments always describe it
    before the cut.
    """

    _family: ClassVar[str]
    #: Whether it is a statement about the parameter's logarithm.
    _on_log_scale: ClassVar[bool] = False
    truncate: tuple[Limit, Limit] | None = None
    source: Source | None = field(default=None, compare=False)

    @property
    @abstractmethod
    def _full_support(self) -> tuple[float, float]:
        """The range before truncation."""

    @abstractmethod
    def _tail(self, x: Floats, upper: bool) -> Floats:
        """Probability below `x`, or above it, before truncation."""

    @abstractmethod
    def _inverse_tail(self, probability: Floats, upper: bool) -> Floats:
        """The inverse of `_tail`."""

    @abstractmethod
    def _log_density(self, x: Floats) -> Floats:
        """Log density inside the support, before truncation."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for message in self.warnings:
            warn(message)

    def _check(self) -> None:
        if self.truncate is None:
            return
        check_range("truncate", self.truncate)
        if not self._kept_mass > 1e-6:
            raise InputError(
                f"truncate = {list(self.truncate)} leaves almost none of the distribution. "
                "Widen it, or move the centre inside it."
            )

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and largest possible values."""
        lower, upper = self._full_support
        if self.truncate is None:
            return lower, upper
        return max(lower, self.truncate[0]), min(upper, self.truncate[1])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt that this prior has the shape that its author meant."""
        return ()

    def _cut_mass(self, upper: bool) -> float:
        if self.truncate is None:
            return 0.0
        return float(self._tail(np.asarray(self.support[upper]), upper))

    @property
    def _kept_mass(self) -> float:
        return 1.0 - self._cut_mass(False) - self._cut_mass(True)

    def cdf(self, x: ArrayLike) -> Floats:
        """The probability of a value at or below `x`."""
        inside = np.clip(np.asarray(x, dtype=float), *self.support)
        below = (self._tail(inside, False) - self._cut_mass(False)) / self._kept_mass
        return np.asarray(np.clip(below, 0.0, 1.0))

    def logpdf(self, x: ArrayLike) -> Floats:
        """The log density; minus infinity outside the support and at its ends."""
        x = np.asarray(x, dtype=float)
        inside = (x > self.support[0]) & (x < self.support[1])
        density = np.full(x.shape, -np.inf)
        density[inside] = self._log_density(x[inside]) - math.log(self._kept_mass)
        return density

    def quantile(self, probability: ArrayLike) -> Floats:
        """The value below which `probability` of the distribution lies."""
        return self._from_normal_score(special.ndtri(np.asarray(probability, dtype=float)))

    @accepts_r
    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        """Independent draws."""
        return self._from_normal_score(rng.standard_normal(size))

    def _from_normal_score(self, score: Floats) -> Floats:
        """Map standard normal values to this distribution, accurately in both tails."""
        score = np.clip(score, -MAX_SCORE, MAX_SCORE)
        tail = special.ndtr(-np.abs(score)) * self._kept_mass
        x = np.empty(np.shape(score))
        for upper in (False, True):
            side = (score > 0) == upper
            x[side] = self._inverse_tail(tail[side] + self._cut_mass(upper), upper)
        lower_end, upper_end = self.support
        inside = np.nextafter(lower_end, upper_end), np.nextafter(upper_end, lower_end)
        return np.asarray(np.clip(x, *inside))

    @functools.cached_property
    def _score_table(self) -> ScoreTable:
        return ScoreTable.build(self)

    @property
    def _bulk_map(self) -> Callable[[Floats], Floats]:
        """`_from_normal_score`, or a stand-in that is faster over thousands of draws."""
        return self._from_normal_score

    def _to_table(self) -> dict[str, Any]:
        return {"dist": self._family, **super()._to_table()}

    def __repr__(self) -> str:
        arguments = {k: v for k, v in self._to_table().items() if k not in ("dist", "source")}
        order = sorted(arguments, key=lambda name: name == "truncate")
        shown = ", ".join(f"{name}={_short(arguments[name])}" for name in order)
        return f"{type(self).__name__}({shown})"


def check_range(name: str, limits: tuple[float, float]) -> None:
    """Refuse limits that are not in increasing order."""
    if not limits[0] < limits[1]:
        raise InputError(f"{name} must be [lower, upper] with lower < upper, not {list(limits)}.")


def _short(value: float | list[float]) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_short, value))})"
    return f"{value:.6g}"
