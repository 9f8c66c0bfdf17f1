"""The biomasses and fishing rates that control rules and rebuilding targets refer to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from dlm.advice.outlook import Outlook, Past
from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.common.records import Integer, Number, Record

Years: TypeAlias = tuple[Integer, Integer]
_NAMES = {"b0": "B0", "dynamic_b0": "dynamic B0", "msy": "BMSY"}
_OF_BIOMASS = ("spr", "mean", "lowest", "recruits", "recruits_since")
_OF_RATE = ("spr", "mean", "replacement")


@dataclass(frozen=True, kw_only=True)
class Reference(Record):
    """A spawning output or a fishing rate, named by one keyword.

    Years are (first, last). Negative ones count back from the first year of advice.

    Parameters
    ----------
    spr
        The rate that leaves this spawning potential ratio, or the equilibrium that it leads to.
    mean
        The mean of either in some years.
    lowest
        The lowest spawning output in some years.
    recruits
        Unfished spawning output at the mean recruitment of some years.
    replacement
        The rate at which the median recruits per spawner of some years just replace the stock.
    recruits_since
        As `recruits`, for every year from this one on that the fit covers.
    """

    spr: Annotated[Number, Field(gt=0.01, le=1)] | None = None
    mean: Years | None = None
    lowest: Years | None = None
    recruits: Years | None = None
    replacement: Years | None = None
    recruits_since: Integer | None = None

    def _check(self) -> None:
        if len(self._to_table()) != 1:
            raise InputError(
                "give one of spr, mean, lowest, recruits, replacement and recruits_since."
            )

    @property
    def _kind(self) -> str:
        return next(iter(self._to_table()))

    def __str__(self) -> str:
        if self.spr is not None:
            return f"that at SPR {self.spr:g}"
        if self.recruits_since is not None:
            return f"B100%, from the mean recruitment since {self.recruits_since}"
        words = {"recruits": "B0 from the recruits", "replacement": "the replacement rate"}
        first, last = getattr(self, self._kind)
        return f"{words.get(self._kind, f'the {self._kind}')} of years {first} to {last}"


Biomass: TypeAlias = Literal["b0", "dynamic_b0", "msy"] | Reference
Rate: TypeAlias = Literal["msy"] | Reference


def check_kind(key: str, reference: object, is_rate: bool = False) -> None:
    """Refuse a rate where a biomass is needed, and the reverse."""
    allowed = _OF_RATE if is_rate else _OF_BIOMASS
    if isinstance(reference, Reference) and reference._kind not in allowed:
        what = "fishing rate" if is_rate else "biomass"
        raise InputError(f"{key}: {reference._kind} is no {what}. Use {', '.join(allowed)}.")


def name_of(reference: Biomass) -> str:
    return _NAMES[reference] if isinstance(reference, str) else str(reference)


def depletion_at(reference: Biomass, outlook: Outlook, year: int) -> Floats:
    """A spawning output relative to the unfished equilibrium, for each draw or for all."""
    if reference == "b0":
        return np.ones(1)
    if reference == "msy" and outlook.depletion_at_msy is not None:
        return outlook.depletion_at_msy
    if isinstance(reference, str):
        return _past(reference, outlook).dynamic_b0(year)
    if reference.spr is not None:
        ages = outlook.ages_for("a biomass at an SPR")
        return ages.equilibrium(ages.f_at(reference.spr))[1]
    if reference.recruits_since is not None:
        first = max(reference.recruits_since, _past(reference, outlook).first_year)
        return np.asarray(history("recruits", (first, -1), outlook, reference).mean(axis=0))
    rows = _in_years(reference, "recruits" if reference.recruits else "depletion", outlook)
    return np.asarray(rows.min(axis=0) if reference.lowest else rows.mean(axis=0))


def fraction_at(
    reference: Rate, outlook: Outlook, purpose: str = "the rule's own f"
) -> Floats | float:
    """A fishing rate relative to that of the OFL."""
    if isinstance(reference, str) and outlook.ages is None and outlook.depletion_at_msy is not None:
        return 1.0  # the OFL of a delay-difference model is at FMSY
    if isinstance(reference, str) and outlook.ages is None:
        raise InputError(f"{purpose} needs FMSY. Use one fit of a method that has a biomass.")
    ages = outlook.ages_for(purpose)
    if isinstance(reference, str):
        return ages.f_msy / ages.f_ofl
    if reference.mean:
        return np.asarray(_in_years(reference, "f", outlook).mean(axis=0) / ages.f_ofl)
    if reference.spr is not None:
        return ages.f_at(reference.spr) / ages.f_ofl
    spawners, recruits = (_in_years(reference, name, outlook) for name in ("depletion", "recruits"))
    return ages.f_at(1 / np.median(recruits / spawners, axis=0)) / ages.f_ofl


def history(name: str, years: tuple[int, int], outlook: Outlook, purpose: object) -> Floats:
    """The rows of one of `Past.series` in some years with catch."""
    past, end = _past(purpose, outlook), outlook.first_year
    if name != "depletion":
        outlook.ages_for(str(purpose))
    first, last = (year + end if year < 0 else year for year in years)
    if not past.first_year <= first <= last < end:
        raise InputError(
            f"{purpose}: the years must be [first, last] within {past.first_year} to {end - 1}."
        )
    return past.series(name)[first - past.first_year : last - past.first_year + 1]


def _in_years(reference: Reference, name: str, outlook: Outlook) -> Floats:
    return history(name, getattr(reference, reference._kind), outlook, reference)


def _past(purpose: object, outlook: Outlook) -> Past:
    if outlook.past is None:
        raise InputError(
            f"{purpose} needs the stock's history. Use one fit of a method that has a biomass."
        )
    return outlook.past


def status(depletion: Floats, point: Floats, outlook: Outlook) -> float:
    """The median of spawning output relative to a reference. Any stock is above a point of 0."""
    return outlook.sample.median(depletion / np.maximum(point, 1e-100))
