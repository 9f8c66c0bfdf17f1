"""Extended Simple Stock Synthesis: an age-structured model whose R0 is solved from depletion."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dlm.advice.age_projection import AgeProjection
from dlm.common.arrays import Bools, Floats, Values, Vector, select_draws
from dlm.dynamics import deviations
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing.history import Draws, History
from dlm.dynamics.age_structured.gradient.draw import Variation
from dlm.dynamics.age_structured.results import outcomes
from dlm.dynamics.age_structured.solve import solve_r0
from dlm.dynamics.population import Gradient, Population
from dlm.models.ages.gradient import age_gradient
from dlm.models.ages.model import AgeModel
from dlm.models.ages.settings import GROWTH_PRIORS
from dlm.models.ages.variation import with_recruitment, with_start, young_cohorts
from dlm.models.errors import WithProcessError
from dlm.models.parameters import (
    describe_depletion,
)

#: Draws whose schedules are held in memory at once.
_BLOCK = 512


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class XSSS(WithProcessError, AgeModel):
    """Extended Simple Stock Synthesis (Wetzel 2016, section 2.2.3); with no index, catch-only SSS.

    Two sexes, Beverton-Holt recruitment, and Stock Synthesis's conventions. Depletion is spawning
    output / unfished spawning output. The plain case needs `life_history`, `M`, `steepness` and
    `depletion`.

    Parameters
    ----------
    life_history
        A `LifeHistory`, or a dict of its arguments.
    M, M_male
        Priors on natural mortality, per year. Without `M_male` both sexes share each draw.
    steepness, depletion
        Priors. R0 is solved for each draw to meet the depletion.
    r0
        A prior on unfished recruitment, or its value, in place of `depletion`.
    depletion_year
        `depletion` applies at the start of this year; by default the one after the last catch.
    depletion_relative_to
        A year whose spawning output the depletion prior is relative to, in place of unfished. Or
        "no_catch", as for `DBSRA`.
    starting_depletion
        A prior on depletion in the first year, for a stock that was already fished. It starts in
        equilibrium under the constant fishing rate that gives this depletion.
    recruitment_sd, recruitment_autocorrelation
        Process error, as for `DBSRA`. With a `starting_depletion`, the young fish of the first
        year have deviations too.
    linf, k, t0, linf_male, k_male, t0_male
        Priors that replace those values of the life history.
    young_length, young_length_male
        Priors on the length at the life history's `young_age`, in place of t0.
    added_variance, added_sd, q, q_drift, q_trend, q_change
        As for `XDBSRA`, like `q_drift_correlation`, `q_change_year` and `index_df`.
    spr_target
        The OFL is the catch at the F that leaves this spawning potential ratio, or at "msy".
    fleets, surveys
        A `Fleet` or `Survey` by name, where selectivity is not maturity or units are not weight.
    catch_equation, max_f
        A draw is infeasible if a catch needs more than `max_f`: by default a harvest rate of 0.9
        for "pope", or an instantaneous rate of 4 for "baranov".
    fleet_shares
        How F is shared in reference points and forecasts: the first and last year to take it
        from, or a dict by fleet. By default, as in the last year with a catch.
    recruitment_deviations
        Given log multipliers of recruitment by year, with any bias correction already applied.
    spawning_offset
        Added to spawning output in the stock-recruit curve. Stock Synthesis uses 0.1, which
        makes results depend on the units.
    subseasons
        An index sees fish at their length at the start of the part of the year that it falls in.
    """

    method: ClassVar[str] = "xsss"
    label: ClassVar[str] = "XSSS"

    def population(self, draws: Values, catch: Floats) -> Population:
        def rerun(member: str, series: bool) -> Floats:
            runs = self._runs({**draws, **found}, catch)
            return np.concatenate([getattr(self._outcomes(r, series), member) for r in runs], -1)

        def series() -> Values:
            yearly = dict(zip(outcomes.SERIES, rerun("series", series=True), strict=True))
            if self.recruitment_sd is not None:
                yearly[deviations.SERIES] = self._log_multipliers(draws)[-len(catch) - 1 :]
            return yearly

        if "ofl" in draws:
            found = dict(draws)
            return self._population(
                draws, catch, found, series, abundance=lambda: rerun("abundance", series=False)
            )
        schedules, own = self._inputs(draws, catch)
        row, history = self._year - self.stock.first_year, self._structure.history
        r0 = draws.get("r0")
        if r0 is None:
            r0 = solve_r0(
                self._rules, history, schedules, own, draws["depletion"], row, self._reference_row
            )
        first = self._outcomes((history, schedules, own, r0))
        found = {"r0": r0, **dict(zip(outcomes.SCALARS, first.scalars, strict=True))}
        failed = found.pop("failed_year")
        infeasible = {
            **self._unreachable_start(own),
            "no R0 gives the drawn depletion": np.isnan(r0) | ((failed < 0) & ~(found["ofl"] > 0)),
            "the stock cannot supply the catch before the depletion year": (failed >= 0)
            & (failed < row),
            "the stock cannot supply the catch after the depletion year": failed >= row,
            "the search for R0 does not settle": r0 == 0,
        }
        return self._population(
            draws, catch, found, series, abundance=first.abundance, infeasible=infeasible
        )

    def forecast(self, draws: Values, catch: Floats) -> AgeProjection:
        runs = list(self._runs(draws, catch))
        parts = [self._outcomes(run, numbers=True) for run in runs]
        return self._forecast_from(
            draws,
            [schedules for _, schedules, _, _ in (runs if _growth(draws) else runs[:1])],
            np.vstack([part.shares for part in parts]),
            np.vstack([part.numbers for part in parts]),
            recruitment_sd=0.0,
        )

    def gradient(self, vector: Vector) -> Gradient:
        errors = vector.lengths.get(deviations.ERRORS) or 0
        earlier = max(errors - len(self.stock.years) - 1, 0)
        variation = Variation(0.0, self.recruitment_autocorrelation, errors, earlier)
        return age_gradient(
            self._structure,
            self._rules,
            vector,
            variation=variation,
            target_row=self._target_row,
            reference_row=self._reference_row,
        )

    def check(self) -> list[str]:
        self._check_scale()
        return super().check()

    def describe(self) -> str:
        scale = describe_depletion(self._year, self.depletion_relative_to)
        scale = "R0 given" if self.depletion is None else scale
        name = self.label if self.stock.indices else "SSS (XSSS with catch alone)"
        return f"{name}{self._process}, {self._conventions}, {scale}"

    def _runs(
        self, draws: Values, catch: Floats
    ) -> Iterator[tuple[History, Schedules, Draws, Floats]]:
        for start in range(0, len(draws["M"]), _BLOCK):
            part = select_draws(draws, block := slice(start, start + _BLOCK))
            own_catch = catch[:, block] if catch.shape[1] > 1 else catch
            yield self._structure.history, *self._inputs(part, own_catch), np.array(part["r0"])

    def _inputs(self, draws: Values, catch: Floats) -> tuple[Schedules, Draws]:
        reported = self.stock.total_catch
        factor = np.divide(catch.T, reported, out=np.ones(catch.shape[::-1]), where=reported > 0)
        own = Draws(self._mortality(draws), np.ascontiguousarray(draws["steepness"]), factor)
        schedules, history = (
            self._structure.gears.schedules_of(_growth(draws)),
            self._structure.history,
        )
        if self.recruitment_sd is not None:
            own = with_recruitment(
                own, history, self._rules.ages, np.exp(self._log_multipliers(draws))
            )
        if self.starting_depletion is not None:
            own = with_start(own, self._rules, history, schedules, draws["starting_depletion"])
        return schedules, own

    @property
    def _first_cohort(self) -> int:
        earlier = 0 if self.starting_depletion is None else young_cohorts(self._structure)
        return self.stock.first_year - earlier

    def _unreachable_start(self, own: Draws) -> dict[str, Bools]:
        if self.starting_depletion is None:
            return {}
        return {"no fishing rate gives the starting depletion": np.isnan(own.initial_numbers[:, 0])}


def _growth(draws: Values) -> dict[str, Floats]:
    return {name: draws[name] for name in GROWTH_PRIORS if name in draws}
