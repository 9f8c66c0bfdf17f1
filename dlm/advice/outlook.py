"""What advice needs to know of a stock, whether it comes from a fit or from a simulation."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from scipy import special

from dlm.advice.age_projection import AgeProjection
from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.inference.sample import Sample


class Projection(Protocol):
    """Every draw's stock at the start of one year."""

    @property
    def ofl(self) -> Floats:
        """This year's overfishing limit."""

    @property
    def depletion(self) -> Floats | None:
        """Depletion, or None for a method with no biomass."""

    def catch_at(self, fraction: float | Floats) -> Floats:
        """This year's catch at a fraction of the fishing rate that gives the OFL."""

    def after(self, catch: float | Mapping[str, float]) -> "Projection":
        """The next year, with the same catch taken from every draw. Collapsed draws stay at 0."""


class Past(Protocol):
    """The stock's history. One column may stand for all draws."""

    @property
    def first_year(self) -> int: ...

    def series(self, name: str) -> Floats:
        """`depletion`, `recruits` relative to R0, or total `f`: (year, draw)."""

    def dynamic_b0(self, year: int) -> Floats:
        """Depletion in a year of advice, had there never been any fishing."""


@dataclass(frozen=True, kw_only=True)
class Proven:
    """What the safe limit needs of a fit that it has been calibrated for."""

    #: "catch", "lengths", "survey" or "index".
    data: str
    #: Each draw's total F at the SPR that the calibration assumes.
    reference_f: Floats
    #: The mean of the last catches that followed no limit; 0 if something better shows status.
    usual_catch: float


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """A stock at the start of the year after its last catch."""

    first_year: int
    projection: Projection
    sample: Sample
    default_category: int
    #: Posterior median natural mortality, per year.
    m: float
    fleets: tuple[str, ...]
    #: The SPR behind the OFL, for a method that uses one.
    spr_target: float | None = None
    # Each of the rest is None where the method cannot give it.
    measured_sigma: float | None = None
    past: Past | None = None
    depletion_at_msy: Floats | None = None
    ages: AgeProjection | None = None
    proven: Proven | None = None
    #: The method and its data, as the library's records under proving_ground name them.
    tested_as: str | None = None

    @functools.cached_property
    def own_sigma(self) -> float:
        """For a lognormal OFL this is the usual √ln(1 + CV²), but huge draws cannot sway it."""
        low, high = self.sample.quantile(self.projection.ofl, special.ndtr([-1.0, 1.0]))
        return math.log(high / low) / 2 if high > low else 0.0

    def ages_for(self, purpose: str) -> AgeProjection:
        """The age structure, or an error that says what needed it."""
        if self.ages is None:
            raise InputError(f"{purpose} needs ages. Use one fit of XSSS or catch-at-age.")
        return self.ages

    def at_rate(self, fraction: Floats | float) -> "Outlook":
        """The same stock, with its OFL at a multiple of the fishing rate that gives this one's."""
        ages = self.ages and replace(self.ages, f_ofl=fraction * self.ages.f_ofl)
        projection = _AtRate(self.projection, fraction)
        return replace(self, projection=projection, ages=ages, spr_target=None)


@dataclass(frozen=True)
class _AtRate:
    stock: Projection
    fraction: Floats | float

    @functools.cached_property
    def ofl(self) -> Floats:
        return self.catch_at(1.0)

    @property
    def depletion(self) -> Floats | None:
        return self.stock.depletion

    def catch_at(self, fraction: float | Floats) -> Floats:
        return self.stock.catch_at(fraction * self.fraction)

    def after(self, catch: float | Mapping[str, float]) -> "_AtRate":
        return _AtRate(self.stock.after(catch), self.fraction)


def total(catch: float | Mapping[str, float]) -> float:
    """A catch, summed if it is given by fleet."""
    return math.fsum(catch.values()) if isinstance(catch, Mapping) else float(catch)
