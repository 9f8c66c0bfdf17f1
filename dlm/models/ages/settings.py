"""The settings that every age-structured model shares, fitted or simulated."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dlm.common.errors import InputError, unknown_name
from dlm.common.records import Count, Integer, NonNegative, Number, Positive, Record
from dlm.dynamics.age_structured.biology.growth import GROWTH_PARAMETERS
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results.outcomes import Target
from dlm.models import parameters
from dlm.models.ages.structure import AgeStructure, lay_out
from dlm.models.parameters import parameter
from dlm.priors.base import Prior
from dlm.priors.parameters import PriorLike
from dlm.stock.composition import UNSEXED
from dlm.stock.gear import Fleet, Survey
from dlm.stock.life_history import LifeHistory
from dlm.stock.stock import Stock

GROWTH_PRIORS = (*GROWTH_PARAMETERS, *(f"{name}_male" for name in GROWTH_PARAMETERS))

SprTarget = Annotated[Number, Field(gt=0.01, lt=1)] | Literal["msy"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeSettings(Record):
    """Biology, fleets and conventions. `XSSS` documents them."""

    life_history: LifeHistory
    spr_target: SprTarget = 0.5
    fleets: Mapping[str, Fleet] = field(default_factory=dict)
    catch_equation: Literal["pope", "baranov"] = "pope"
    max_f: Positive | None = None
    fleet_shares: tuple[Integer, Integer] | Mapping[str, NonNegative] | None = None
    recruitment_deviations: Mapping[int, Annotated[Number, Field(ge=-15, le=15)]] = field(
        default_factory=dict
    )
    spawning_offset: NonNegative = 0.0
    subseasons: Annotated[Count, Field(le=365)] = 2

    M: PriorLike = parameter(parameters.NATURAL_MORTALITY)
    steepness: PriorLike = parameter(parameters.STEEPNESS)
    depletion: PriorLike | None = parameter(parameters.DEPLETION, default=None)
    r0: PriorLike | None = parameter(parameters.RECRUITMENT, default=None)
    M_male: PriorLike | None = parameter(parameters.NATURAL_MORTALITY, default=None)
    linf: PriorLike | None = parameter(parameters.ASYMPTOTIC_LENGTH, default=None)
    k: PriorLike | None = parameter(parameters.GROWTH_RATE, default=None)
    t0: PriorLike | None = parameter(parameters.AGE_AT_ZERO_LENGTH, default=None)
    linf_male: PriorLike | None = parameter(parameters.ASYMPTOTIC_LENGTH, default=None)
    k_male: PriorLike | None = parameter(parameters.GROWTH_RATE, default=None)
    t0_male: PriorLike | None = parameter(parameters.AGE_AT_ZERO_LENGTH, default=None)
    young_length: PriorLike | None = parameter(parameters.YOUNG_LENGTH, default=None)
    young_length_male: PriorLike | None = parameter(parameters.YOUNG_LENGTH, default=None)

    @property
    def _max_f(self) -> float:
        return self.max_f or (0.9 if self.catch_equation == "pope" else 4.0)

    @property
    def _initial_f(self) -> float:
        return sum(fleet.initial_f for fleet in self.fleets.values())

    def _check_age_settings(self) -> None:
        if self.catch_equation == "pope" and max(self._max_f, self._initial_f) >= 1:
            raise InputError(
                'with "pope", max_f and initial_f are harvest rates and must be below 1.'
            )
        if (self.young_length or self.young_length_male) and (
            self.life_history.young_age is None or self.t0 or self.t0_male
        ):
            raise InputError("young_length replaces t0, and needs life_history's young_age.")
        top = self.life_history._bin_middles[-1]
        for name in ("linf", "linf_male"):
            if isinstance(prior := getattr(self, name), Prior) and prior.quantile(0.99) > top:
                raise InputError(
                    f"{name}: the prior reaches beyond the last length bin, {top:.3g}. Centre "
                    "life_history's linf on the prior, or give length_bins."
                )

    def _lay_out(
        self,
        stock: Stock,
        surveys: Mapping[str, Survey],
        with_samples: bool = False,
        timings: Mapping[tuple[str, str], float | None] | None = None,
    ) -> AgeStructure:
        gears = (*self.fleets.values(), *surveys.values())
        curves = [
            c for gear in gears for c in (gear.selectivity, *(b.selectivity for b in gear.blocks))
        ]
        of_males = [
            self.life_history.male,
            *(getattr(self, f"{name}_male") for name in ("M", *GROWTH_PARAMETERS)),
            *(getattr(curve, "male", None) for curve in curves),
            *(data for data in stock.compositions if with_samples and data._sexes != (UNSEXED,)),
        ]
        return lay_out(
            stock, self.life_history, 2 if any(item is not None for item in of_males) else 1,
            self.fleets, surveys, self.recruitment_deviations, self.subseasons, with_samples,
            timings or {},
        )  # fmt: skip

    def _rules_for(self, structure: AgeStructure) -> Rules:
        return Rules(
            ages=self.life_history.max_age + 1,
            sex_shares=structure.sex_shares,
            baranov=self.catch_equation == "baranov",
            max_f=self._max_f,
            spawning_offset=self.spawning_offset,
        )

    def _target_for(self, stock: Stock) -> Target:
        given = self.fleet_shares
        first = last = int(np.flatnonzero(stock.total_catch)[-1])
        shares = np.zeros(len(stock.fleets))
        if isinstance(given, Mapping):
            for name in given:
                if name not in stock.fleets:
                    raise unknown_name("fleet in fleet_shares", name, stock.fleets)
            shares = np.array([given.get(name, 0.0) for name in sorted(stock.fleets)])
        elif given is not None:
            first, last = (year - stock.first_year for year in given)
        fished = 0 <= first <= last < len(stock.years) and stock.total_catch[first : last + 1].any()
        if not fished or (isinstance(given, Mapping) and not shares.any()):
            raise InputError("fleet_shares must be years with some catch, or shares above zero.")
        spr = math.nan if isinstance(self.spr_target, str) else self.spr_target
        return Target(spr, first, last, shares)
