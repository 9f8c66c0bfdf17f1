"""Harvest control rules, which cut the catch of a depleted stock."""

from dataclasses import dataclass
from typing import Literal

from dlm.common.errors import InputError
from dlm.common.records import Fraction, Record


@dataclass(frozen=True, kw_only=True)
class ControlRule(Record):
    """The US west coast rule: 40-10 is `ControlRule(target=0.40, limit=0.10)`.

    Calling it with a depletion gives ACL / ABC. Catch falls linearly with biomass from the
    target to zero at the limit (Wetzel 2016, equation 4.8). With `linear_in = "rate"` it is the
    multiplier itself that falls linearly.
    """

    target: Fraction
    limit: Fraction
    linear_in: Literal["catch", "rate"] = "catch"

    def _check(self) -> None:
        if not self.limit < self.target:
            raise InputError(f"limit ({self.limit:g}) must be below target ({self.target:g}).")

    def __call__(self, depletion: float) -> float:
        if depletion >= self.target:
            return 1.0
        if depletion <= self.limit:
            return 0.0
        ramp = (depletion - self.limit) / (self.target - self.limit)
        return ramp if self.linear_in == "rate" else ramp * self.target / depletion

    def __str__(self) -> str:
        return f"{100 * self.target:g}-{100 * self.limit:g}"
