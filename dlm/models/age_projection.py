"""The forecast state of an age-structured posterior."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Floats
from dlm.dynamics.age_structured import forecast
from dlm.dynamics.age_structured.schedules import Schedules
from dlm.dynamics.age_structured.year import Rules


@dataclass(frozen=True, kw_only=True)
class AgeProjection:
    """Every draw at the start of `year`, fished with the selectivity of the last year of catch."""

    rules: Rules
    schedules: Schedules
    stocks: forecast.Populations
    fleets: tuple[str, ...]
    f_ofl: Floats
    deviations: Mapping[int, float]
    year: int
    numbers: Floats
    depletion: Floats

    @functools.cached_property
    def ofl(self) -> Floats:
        return self.catch_at(1.0)

    def catch_at(self, fraction: float) -> Floats:
        f = fraction * self.f_ofl
        return forecast.catch_at(self.rules, self.schedules, self.stocks, self.numbers, f)

    def after(self, catch: float | Mapping[str, float]) -> "AgeProjection":
        amounts = [catch[name] for name in self.fleets] if isinstance(catch, Mapping) else [catch]
        numbers, depletion = forecast.advance(
            self.rules,
            self.schedules,
            self.stocks,
            self.numbers,
            np.array(amounts, dtype=float),
            isinstance(catch, Mapping),
            math.exp(self.deviations.get(self.year + 1, 0.0)),
        )
        return dataclasses.replace(self, year=self.year + 1, numbers=numbers, depletion=depletion)
