"""The data-moderate assessment of catch and lengths."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, cast

from dlm.common.errors import InputError, list_names
from dlm.models.ages.starting_curves import LOGISTIC
from dlm.models.catch_at_age import CatchAtAge
from dlm.priors.base import Prior
from dlm.priors.distributions import Uniform
from dlm.stock.gear import Fleet, Survey
from dlm.stock.weighting import Weighting

#: A year-class is taken to be gone when natural mortality alone has left this share of it.
_REMNANT = 0.05


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CatchLength(CatchAtAge):
    """Catch and lengths, with any indices (Rudd et al. 2021). Its advice is category 2.

    It is `CatchAtAge`, with defaults for an analyst who has little else:

    - A gear that has lengths and no curve gets a logistic one, which starts from those lengths.
    - Without a prior on `depletion` or `r0`, fishing is as likely to have left any share of the
      stock as any other. A wide prior on R0 would instead favour a stock that is almost unfished.
    - Sample sizes are scaled by Francis's method.
    - Deviations begin with the oldest year-class that the first sample or index value could see.
    - The search for the mode starts from several points.
    - The catch equation is Pope's, as in `XSSS`.
    """

    method: ClassVar[str] = "catch_length"
    label: ClassVar[str] = "Catch-and-length"
    _restarts: ClassVar[int] = 8

    initial_deviations: bool = False
    weighting: Weighting = "francis"
    catch_equation: Literal["pope", "baranov"] = "pope"

    def check(self) -> list[str]:
        if not any(data.kind == "length" for data in self.stock.compositions):
            raise InputError(
                f'{self.label} needs lengths. Add them to the data, or use the method "auto".'
            )
        if self.r0 is None and self.depletion is None and self.depletion_year is None:
            self._set("depletion", Uniform(bounds=(0, 1)))
            self._set("depletion_relative_to", self.depletion_relative_to or "no_catch")
        found, gears = super().check(), self._gears("fleets")
        if unknown := [
            n for n in self.stock.fleets if gears.get(n, Fleet()).selectivity == "maturity"
        ]:
            found.append(
                f"With no lengths and no curve, {list_names(unknown)} is taken to select fish as "
                "they mature. If it fishes like another fleet, give that one's name as its "
                "selectivity."
            )
        return found

    def describe(self) -> str:
        return super().describe().replace(" model of lengths", " model", 1)

    @property
    def _category(self) -> int:
        return 2

    def _gears(self, kind: str) -> Mapping[str, Any]:
        gears = dict(super()._gears(kind))
        for source in dict.fromkeys(data.source for data in self.stock.compositions):
            if (source in self.stock.fleets) == (kind == "fleets"):
                gear = gears.get(source, Fleet() if kind == "fleets" else Survey())
                if gear.selectivity == "maturity":
                    gears[source] = dataclasses.replace(gear, selectivity=LOGISTIC)
        return gears

    @property
    def _first_cohort(self) -> int:
        if self.initial_deviations:
            return self.stock.first_year
        observed: tuple[Any, ...] = (*self.stock.compositions, *self.stock.indices)
        seen = min(int(data.years[0]) for data in observed)
        lifetime = math.ceil(-math.log(_REMNANT) / float(cast(Prior, self.M).quantile(0.5)))
        return seen - min(lifetime, self.life_history.max_age - 1)
