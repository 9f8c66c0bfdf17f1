"""Harvest control rules, which cut the catch of a depleted stock."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import special

from dlm.advice import references
from dlm.advice.outlook import Outlook
from dlm.advice.references import Biomass, Rate, Reference
from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.common.records import NonNegative, Positive, Record

Multiple = Annotated[NonNegative, Field(le=3)]
#: The multiplier at the limit of a rule with rounded corners.
_FLOOR = 1e-4


@dataclass(frozen=True, kw_only=True)
class ControlRule(Record):
    """A ramp from no fishing at a limit to full fishing at a target: 40-10 has 0.4 and 0.1.

    Calling it with spawning output, in the units of `target` and `limit`, gives its multiplier.

    Parameters
    ----------
    target, limit
        Each is a multiple of `relative_to`, or a `Reference` of its own.
    relative_to
        "b0", "dynamic_b0", "msy" or a `Reference`.
    linear_in
        Whether "catch" falls linearly with biomass, as on the US west coast (Wetzel 2016, equation
        4.8), or the multiplier itself, and so the "rate".
    f
        The fishing rate above the target, if not that of the OFL: "msy" or a `Reference`.
    above_ofl
        Whether that rate may be higher than the OFL's.
    sharpness
        Rounds the corners as Stock Synthesis does, with logistic joins of this slope in depletion.
        Just above the target, the multiplier then passes 1 slightly. By default they are sharp.
    closed_below
        The multiple of `relative_to` below which there is no fishing, part of the way up the ramp.
    """

    target: Multiple | Reference
    limit: Multiple | Reference
    relative_to: Biomass = "b0"
    linear_in: Literal["catch", "rate"] = "catch"
    f: Rate | None = None
    above_ofl: bool = False
    sharpness: Positive | None = None
    closed_below: Multiple | None = None

    def _check(self) -> None:
        for key in ("target", "limit", "relative_to", "f"):
            references.check_kind(key, getattr(self, key), is_rate=key == "f")
        target, limit = self.target, self.limit
        if isinstance(target, float) and isinstance(limit, float) and not limit < target:
            raise InputError(f"limit ({limit:g}) must be below target ({target:g}).")
        if (self._target_depletion or 0) > 1:
            raise InputError("target is a share of B0, so it must be at most 1.")
        if self.above_ofl and self.f is None:
            raise InputError("above_ofl belongs to a rule with its own f. Remove it.")
        if self.sharpness and not (self._target_depletion and isinstance(limit, float) and limit):
            raise InputError("sharpness needs a target and a limit that are shares of B0, above 0.")
        if self.closed_below and not (isinstance(target, float) and self.closed_below < target):
            raise InputError("closed_below needs a target that is a larger number.")

    def __call__(self, biomass: float) -> float:
        if isinstance(self.target, Reference) or isinstance(self.limit, Reference):
            raise InputError("this rule's control points come from a fit. Use it in fit.advice.")
        return self._multiplier(biomass, self.target, self.limit)

    def _multiplier(self, biomass: float, target: float, limit: float) -> float:
        has_cut_off = self.closed_below and isinstance(self.target, float)
        if has_cut_off and biomass < target * self.closed_below / self.target:  # type: ignore[operator]
            return 0.0
        if self.sharpness and biomass > 0:
            return self._rounded(biomass, target, limit, self.sharpness)
        # An estimated limit may lie above the target, and then closes the fishery.
        if biomass <= limit:
            return 0.0
        if biomass >= target:
            return 1.0
        return self._ramp(biomass, target, limit)

    def _ramp(self, biomass: float, target: float, limit: float) -> float:
        ramp = (biomass - limit) / (target - limit)
        return ramp if self.linear_in == "rate" else ramp * target / biomass

    def _rounded(self, biomass: float, target: float, limit: float, sharpness: float) -> float:
        closed, cut = special.expit(sharpness * (np.array([limit, target]) - biomass))
        ramp = _FLOOR + (1 - _FLOOR) * self._ramp(biomass, target, limit)
        below = closed * _FLOOR * biomass / limit + (1 - closed) * ramp
        return max(float(cut * below + 1 - cut), 0.0)

    @property
    def _target_depletion(self) -> float | None:
        """The target, if it is a known share of B0."""
        return self.target if isinstance(self.target, float) and self.relative_to == "b0" else None

    def __str__(self) -> str:
        target, limit = self.target, self.limit
        base = references.name_of(self.relative_to)
        if isinstance(target, float) and isinstance(limit, float):
            name, notes = f"{100 * target:g}-{100 * limit:g}", [f"of {base}"] * (base != "B0")
        else:
            name, notes = "own", [
                f"{key} {point if isinstance(point, Reference) else f'{point:g} of {base}'}"
                for key, point in (("target", target), ("limit", limit))
            ]  # fmt: skip
        if self.closed_below:
            notes.append(f"closed below {self.closed_below:g}")
        if self.f is not None:
            notes.append("at FMSY" if isinstance(self.f, str) else f"with F {self.f}")
        return f"{name} rule" + (f" ({', '.join(notes)})" if notes else "")


def rule_from_name(value: object) -> object:
    """The table of a rule written like "40-10". Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(\d+\.?\d*)[-:–](\d+\.?\d*)", value.strip())
    if not match:
        raise ValueError(f'cannot read {value!r}. Write it like "40-10".')
    return {"target": float(match[1]) / 100, "limit": float(match[2]) / 100}


class AppliedRule:
    """A rule, with the control points and fishing rate of one stock."""

    def __init__(self, rule: ControlRule, outlook: Outlook) -> None:
        self._rule, self._outlook = rule, outlook
        self._depletion_at = functools.cache(
            lambda reference, year: references.depletion_at(reference, outlook, year)
        )

    @functools.cached_property
    def fraction(self) -> Floats | float:
        """Its highest fishing rate, relative to that of the OFL."""
        if self._rule.f is None:
            return 1.0
        own = references.fraction_at(self._rule.f, self._outlook)
        return own if self._rule.above_ofl else np.minimum(own, 1.0)

    def point(self, of: Biomass, year: int) -> Floats:
        """A reference as a depletion, for each draw or for all."""
        return self._depletion_at(of, year if of == "dynamic_b0" else self._outlook.first_year)

    def in_year(self, year: int, depletion: Floats) -> dict[str, float]:
        """The multiplier, and the control points as depletions.

        Each point is placed so that the median depletion stands to it as the median draw stands
        to its own. A reference may be poorly known where the stock's ratio to it is not.
        """
        rule, median, points = self._rule, self._outlook.sample.median(depletion), []
        for point in (rule.target, rule.limit):
            times, of = (1.0, point) if isinstance(point, Reference) else (point, rule.relative_to)
            if of != "b0" and median > 0:
                times *= median / references.status(depletion, self.point(of, year), self._outlook)
            points.append(times)
        target, limit = points
        multiplier = rule._multiplier(median, target, limit)
        return {"rule_target": target, "rule_limit": limit, "rule_multiplier": multiplier}
