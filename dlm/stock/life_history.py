"""Growth, weight, maturity and fecundity, for age-structured models."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dlm.common.arrays import Floats, read_only
from dlm.common.errors import InputError, located
from dlm.common.records import Count, NonNegative, Number, Positive, Record
from dlm.stock.curves import Curve

MAX_AGE = 300
MAX_LENGTH_BINS = 500
_DEFAULT_BINS = 50

Exponent = Annotated[Number, Field(ge=1, le=5)]
Spread = NonNegative | tuple[NonNegative, NonNegative]


@dataclass(frozen=True, kw_only=True)
class Males(Record):
    """The values in which males differ from females. See `LifeHistory`."""

    linf: Positive | None = None
    k: Positive | None = None
    t0: Number | None = None
    weight_a: Positive | None = None
    weight_b: Exponent | None = None
    length_spread: Spread | None = None


@dataclass(frozen=True, kw_only=True)
class Fecundity(Record):
    """Eggs per mature female, from her weight w or length L. By default, her weight.

    `form` is "per-weight" for w·(a + b·w), "length-power" for a·L^b, "weight-power" for a·w^b,
    "length-linear" for a + b·L, or "weight-linear" for a + b·w.
    """

    form: Literal[
        "per-weight", "length-power", "weight-power", "length-linear", "weight-linear"
    ] = "per-weight"
    a: Number = 1.0
    b: Number = 0.0


@dataclass(frozen=True, kw_only=True)
class LifeHistory(Record):
    """The biology of a stock. Only the first seven arguments are needed.

    With lengths in cm, weights in kg and catch in tonnes, numbers are in thousands.

    Parameters
    ----------
    max_age
        The oldest age, which is a plus group.
    linf, k, t0
        Von Bertalanffy growth: L(t) = linf · (1 − e^(−k·(t − t0))), with t in years.
    weight_a, weight_b
        Weight = weight_a · length^weight_b.
    maturity
        Such as `{"l50": 32, "l95": 40}`; see `Curve`.
    male
        What differs for males. Without it, both sexes are alike.
    length_spread
        The CV of length at age: one number, or a pair for young and old fish.
    spread_is, spread_by, added_length_sd
        Whether the spread is a CV or an sd, whether it changes linearly with length or with age,
        and a constant added to the sd.
    young_age, old_age
        The ages of the young and old spread; by default t0 and infinity. Below `young_age`,
        length rises on a straight line from the lower edge of the first bin at age 0.
    plus_group_decay
        Gives the plus group the mean length of older fish, whose numbers fall at this rate a
        year. "3.24" is Stock Synthesis's older rule. By default it has the length at `max_age`.
    length_bins
        The lower edge of each bin. By default 50 bins reach 1.4 times the larger linf.
    settlement
        The fraction of their first year that passes before fish start to grow. The ages of growth
        (t, t0, `young_age` and `old_age`) count from then. Recruits are still counted on 1 January.
    """

    max_age: Annotated[Count, Field(ge=2, le=MAX_AGE)]
    linf: Positive
    k: Annotated[Positive, Field(le=10)]
    t0: Number
    weight_a: Positive
    weight_b: Exponent
    maturity: Curve
    male: Males | None = None
    female_fraction: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    fecundity: Fecundity = field(default_factory=Fecundity)
    length_spread: Spread = 0.1
    spread_is: Literal["cv", "sd"] = "cv"
    spread_by: Literal["length", "age"] = "length"
    added_length_sd: NonNegative = 0.0
    young_age: Number | None = None
    old_age: Positive | None = None
    plus_group_decay: NonNegative | Literal["3.24"] | None = None
    length_bins: (
        Annotated[tuple[NonNegative, ...], Field(min_length=3, max_length=MAX_LENGTH_BINS)] | None
    ) = None
    settlement: Annotated[Number, Field(ge=0, lt=1)] = 0.0

    def _check(self) -> None:
        if self.length_bins and any(a >= b for a, b in itertools.pairwise(self.length_bins)):
            raise InputError("length_bins must be lower edges in increasing order.")
        oldest = min(self.old_age or self.max_age, self.max_age)
        for male in (False, True):
            if max(self._of_sex("t0", male), self.young_age or -np.inf) >= oldest:
                raise InputError(f"t0 and young_age must be below {oldest:g}, the old age.")
            if self.spread_is == "cv" and np.max(self._spread(male)) > 1:
                raise InputError(
                    'length_spread is a CV, such as 0.1. For an sd, set spread_is = "sd".'
                )
        with located("maturity"):
            self._check_curve(self.maturity)
            if self.maturity.male is not None:
                raise InputError("only females spawn, so it has no curve for males. Remove it.")
            if self.maturity == Curve():
                raise InputError("give l50 and l95, a50 and a95, or a table.")

    def _check_curve(self, curve: Curve) -> None:
        """Refuse a curve that does not fit these ages and lengths."""
        if curve.male is not None:
            self._check_curve(curve.male)
        if curve.by_length and (
            not self.length_bins or len(curve.by_length) != len(self.length_bins)
        ):
            raise InputError("by_length needs length_bins, and one value for each of them.")
        if curve.by_age and len(curve.by_age) != self.max_age + 1:
            raise InputError(
                f"by_age needs {self.max_age + 1} values, for ages 0 to {self.max_age}."
            )
        largest = max(self._of_sex("linf", male) for male in (False, True))
        middle = curve.double_normal[0] if curve.double_normal else curve.l50
        if middle is not None and not largest / 50 < middle < 1.5 * largest:
            raise InputError(
                f"a length of {middle:g} does not fit linf = {largest:g}. Check its units."
            )
        if max(curve.a50 or 0, curve.min_age or 0) > self.max_age:
            raise InputError(f"it starts beyond max_age, {self.max_age}.")

    def _of_sex(self, name: str, male: bool) -> float:
        """A growth or weight parameter of one sex."""
        value = getattr(self.male, name, None) if male else None
        return float(getattr(self, name) if value is None else value)

    def _spread(self, male: bool) -> tuple[float, float]:
        """The spread of length in young and in old fish of one sex."""
        own = self.male.length_spread if male and self.male else None
        value = self.length_spread if own is None else own
        return value if isinstance(value, tuple) else (value, value)

    @functools.cached_property
    def bin_edges(self) -> Floats:
        """The lower edge of each length bin."""
        if self.length_bins:
            return read_only(self.length_bins)
        largest = max(self._of_sex("linf", male) for male in (False, True))
        return read_only(np.linspace(0.0, 1.4 * largest, _DEFAULT_BINS, endpoint=False))

    @functools.cached_property
    def _bin_middles(self) -> Floats:
        """The mid-point of each bin. The last is as wide as the one before it."""
        edges = self.bin_edges
        return read_only(edges + np.diff(edges, append=2 * edges[-1] - edges[-2]) / 2)
