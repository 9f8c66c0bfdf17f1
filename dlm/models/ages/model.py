"""What the age-structured assessment methods share."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dlm.advice.age_projection import AgeProjection
from dlm.common.arrays import Floats, Values
from dlm.common.errors import InputError
from dlm.common.records import Integer
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing.history import NO_CATCH, UNFISHED, Draws, History
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results import outcomes
from dlm.dynamics.age_structured.results.forecast import Populations
from dlm.dynamics.deviations import Continuation
from dlm.dynamics.population import Doubt, Population
from dlm.models.ages.settings import AgeSettings
from dlm.models.ages.structure import AgeStructure
from dlm.models.base import Model
from dlm.models.errors import WithIndices
from dlm.models.parameters import (
    STARTING_DEPLETION,
    Deviations,
    Unknown,
    check_depletion_year,
    dated,
    parameter,
)
from dlm.priors.parameters import PriorLike
from dlm.stock.gear import Survey

_REFERENCE_POINTS = ("f_ofl", "yield_at_f_ofl", "f_msy", "depletion_at_msy")
_COLLAPSE = (
    "steepness is so low that fishing at the OFL would in time collapse the stock. Consider a "
    "higher spr_target."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeModel(WithIndices, AgeSettings, Model):
    """An age-structured stock with indices, reference points and a forecast."""

    surveys: Mapping[str, Survey] = field(default_factory=dict)
    depletion_year: Integer | None = None
    depletion_relative_to: Integer | Literal["no_catch"] | None = None
    starting_depletion: PriorLike | None = parameter(STARTING_DEPLETION, default=None)

    def parameters(self) -> dict[str, Unknown | Deviations]:
        return dated(super().parameters(), depletion=self._year)

    def likelihoods(self) -> list[Callable[[Population, Values], Floats]]:
        return [self._index_likelihood()] if self.stock.indices else []

    def check(self) -> list[str]:
        self._check_age_settings()
        found, _ = super().check(), self._target
        if self._structure.history.in_numbers.any():
            found.append(
                "Some catch is in numbers. It must be in thousands if weights are in kg and other "
                "catch in tonnes; advice is in weight."
            )
        if (self.life_history.maturity.l50 or 0) > self.life_history.linf:
            found.append("The length at 50% maturity is above linf, so few fish ever mature.")
        return found

    def _check_scale(self) -> None:
        """Refuse priors on the size and the start of the stock that do not fit together."""
        if (self.depletion is None) == (self.r0 is None):
            raise InputError("give a prior on depletion, or else on r0, but not both.")
        self._check_depletion()

    def _check_depletion(self) -> None:
        first, reference = self.stock.first_year, self.depletion_relative_to
        if self.depletion is not None:
            check_depletion_year(self.stock, self._year)
        elif self.depletion_year is not None or reference is not None:
            raise InputError("depletion_year and depletion_relative_to need a prior on depletion.")
        if isinstance(reference, int) and not first <= reference < self._year:
            raise InputError(
                f"depletion_relative_to must lie from {first} to before depletion_year."
            )
        if self.starting_depletion is not None and self._initial_f:
            raise InputError("starting_depletion and initial_f both set the start. Keep one.")

    @property
    def _year(self) -> int:
        if self.depletion is None:
            return self.stock.first_year
        return self.ofl_year if self.depletion_year is None else self.depletion_year

    @property
    def _reference_row(self) -> int:
        reference = self.depletion_relative_to
        if isinstance(reference, int):
            return reference - self.stock.first_year
        return UNFISHED if reference is None else NO_CATCH

    @property
    def _target_row(self) -> int:
        return -1 if self.depletion is None else self._year - self.stock.first_year

    @abstractmethod
    def _runs(
        self, draws: Values, catch: Floats
    ) -> Iterator[tuple[History, Schedules, Draws, Floats]]:
        """The draws in order, in groups that share a history, each with its R0."""

    @property
    def _conventions(self) -> str:
        basis = "FMSY" if self.spr_target == "msy" else f"SPR {self.spr_target:g}"
        return f"{self.catch_equation.title()} catch equation, OFL at {basis}"

    def _population(
        self,
        draws: Values,
        catch: Floats,
        found: Values,
        series_fn: Callable[[], Values],
        doubts: Sequence[Doubt] = (),
        **rest: Any,
    ) -> Population:
        """From what was `found` of `outcomes.SCALARS`, and a function for `outcomes.SERIES`."""
        solved = ("r0",) if self.r0 is None else ()
        shown = ("ofl", "b0", "sb0", *solved, "msy", "depletion_final", *_REFERENCE_POINTS)

        def yearly() -> Values:
            series = series_fn()
            return {**series, "depletion": series["spawning_output"] / found["sb0"]}

        at_the_limit = (
            "the target cannot be reached below max_f, so the OFL is the catch at "
            f"F = {self._max_f:g}. Check selectivity against maturity."
        )
        return Population(
            yearly=yearly,
            results={name: found[name] for name in shown},
            state={name: x for name, x in found.items() if name not in shown and name not in draws},
            doubts=[
                Doubt(at_the_limit, found["f_ofl"] >= self._max_f, tolerated=0.05),
                Doubt(_COLLAPSE, found["yield_at_f_ofl"] <= 0),
                *doubts,
            ],
            unfished=lambda ahead: self._dynamic_b0({**draws, **found}, catch, ahead),
            **rest,
        )

    def _continuation(self, draws: Values) -> Continuation | None:
        """The recruitment deviations that forecasts carry on, if any."""
        return None

    def _dynamic_b0(self, draws: Values, catch: Floats, ahead: int) -> Floats:
        later = [self.recruitment_deviations.get(self.ofl_year + 1 + i, 0.0) for i in range(ahead)]
        years, parts, carried = len(self.stock.years) + ahead, [], self._continuation(draws)
        future = carried.multipliers(ahead).T * np.exp(later) if carried else np.empty((0, 0))
        untouched = {**draws, "starting_depletion": np.ones(len(draws["M"]))}
        for history, schedules, own, r0 in self._runs(untouched, catch):
            recruitment, future = np.hstack([own.recruitment, future[: len(r0)]]), future[len(r0) :]
            unfished = own._replace(catch_factor=np.ones((1, years)), recruitment=recruitment)
            fleets = len(history.initial_f)
            idle = history._replace(
                catch=np.zeros((years, fleets)),
                gears=np.tile(history.gears[-1], (years, 1)),
                initial_f=np.zeros(fleets),
                recruitment=np.append(history.recruitment, np.exp(later)),
            )
            found = outcomes.outcomes(
                self._rules, idle, schedules, unfished,
                self._structure.observations, self._target._replace(shares=np.ones(fleets)), r0,
                with_series=True, with_numbers=False,
            )  # fmt: skip
            spawning = found.series[outcomes.SERIES.index("spawning_output")]
            parts.append(spawning / found.scalars[outcomes.SB0])
        return np.hstack(parts)

    def _outcomes(
        self,
        run: tuple[History, Schedules, Draws, Floats],
        series: bool = False,
        numbers: bool = False,
    ) -> outcomes.Outcomes:
        history, schedules, draws, r0 = run
        return outcomes.outcomes(
            self._rules, history, schedules, draws, self._structure.observations, self._target,
            np.ascontiguousarray(r0), series, numbers,
        )  # fmt: skip

    def _forecast_from(
        self,
        draws: Values,
        schedules: Iterable[Schedules],
        shares: Floats,
        numbers: Floats,
        recruitment_sd: float,
    ) -> AgeProjection:
        """`schedules` has one set for all draws, or one for each, in any number of parts."""
        used = self._structure.history.gears[-1]
        kept = [
            (s.spawning, s.weight, s.selected[:, used], s.selected_weight[:, used])
            for s in schedules
        ]
        unfished, m, gears = (
            draws["sb0"] / draws["r0"],
            self._mortality(draws),
            np.arange(len(used)),
        )
        return AgeProjection(
            rules=self._rules,
            schedules=Schedules(
                *(np.ascontiguousarray(np.vstack(p)) for p in zip(*kept, strict=True))
            ),
            stocks=Populations(m, draws["steepness"], draws["r0"], unfished, shares, gears, 1.0),
            fleets=self._structure.fleets,
            f_ofl=draws["f_ofl"],
            f_msy=draws["f_msy"],
            recruitment_sd=recruitment_sd,
            carried=self._continuation(draws),
            deviations=self.recruitment_deviations,
            year=self.ofl_year,
            numbers=numbers,
            depletion=draws["depletion_final"],
        )

    def _mortality(self, values: Values) -> Floats:
        return np.column_stack([values["M"], values.get("M_male", values["M"])])

    @functools.cached_property
    def _structure(self) -> AgeStructure:
        return self._lay_out(self.stock, self.surveys)

    @functools.cached_property
    def _rules(self) -> Rules:
        return self._rules_for(self._structure)

    @functools.cached_property
    def _target(self) -> outcomes.Target:
        return self._target_for(self.stock)
