"""An integrated assessment, fitted to indices and to samples of ages and lengths."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self, cast

import numpy as np
from pydantic import Field

from dlm.advice.age_projection import AgeProjection
from dlm.common.arrays import Floats, Values, Vector, join_draws
from dlm.common.computing.compiled import for_types_of
from dlm.common.errors import InputError, list_names, unknown_name
from dlm.common.records import Fraction, Integer, NonNegative, Number
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.fishing.history import Draws, History
from dlm.dynamics.age_structured.gradient.draw import Variation, inputs_at, r0_at
from dlm.dynamics.age_structured.results import outcomes
from dlm.dynamics.age_structured.solve import solve_r0
from dlm.dynamics.population import CATCH_FACTOR, CATCH_RATIO, Doubt, Gradient, Population
from dlm.likelihoods.catches import NO_CATCHES, CatchLikelihood
from dlm.likelihoods.compositions import CompositionLikelihood
from dlm.models import parameters as shared
from dlm.models.ages import weighting
from dlm.models.ages.cohorts import check_cohorts, deviations_of
from dlm.models.ages.gradient import age_gradient, lay_out_samples
from dlm.models.ages.model import AgeModel
from dlm.models.ages.selectivity import EstimatedCurve, estimated_curves, still_informed
from dlm.models.ages.starting_curves import with_starting_curves
from dlm.models.ages.structure import AgeStructure
from dlm.models.base import Model
from dlm.models.errors import Correlation
from dlm.models.machinery.compiled import Compiled
from dlm.models.parameters import Deviations, Unknown, parameter, vector_of
from dlm.priors.base import Prior
from dlm.priors.distributions import LogNormal
from dlm.priors.parameters import PriorLike
from dlm.stock.composition import KINDS
from dlm.stock.stock import Stock
from dlm.stock.weighting import CompositionSettings, Weighting

#: Of the default prior on R0: 95% of it spans a factor of 18,000.
_R0_LOG_SD = 2.5
#: Keeps the yearly series apart from results of the same name.
_YEARLY = "yearly_"
_VAST_OFL = 20
_VAST = (
    f"the OFL is over {_VAST_OFL} times the largest catch. These data cannot tell a lightly fished "
    "stock from a vast one, so that part comes from the prior on its size. Give a prior on "
    "depletion that you can defend, in place of r0."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CatchAtAge(AgeModel):
    """A statistical catch-at-age model, after Stock Synthesis (Methot & Wetzel 2013).

    It estimates R0, recruitment deviations, and the selectivity of every gear that has
    compositions. Give M, steepness or growth a prior to estimate it too, or a number to fix it.
    It takes the arguments of `XSSS`. A gear's selectivity may also be "logistic" or "dome", for a
    curve of that shape which starts from its samples.

    Parameters
    ----------
    catch_log_sd
        As for `Model`. With Baranov's equation it also lets a stock near collapse be fitted, for
        which 0.05 serves. The yearly `catch_ratio` is then fitted / reported catch.
    recruitment_sd
        The sd of log recruitment about the Beverton-Holt curve, or 0 for no deviations.
    recruitment_autocorrelation
        The correlation between the deviations of one year and the next.
    recruitment_years
        The first and last year-class that have a deviation. The first may precede the catches.
    initial_deviations
        Whether the ages present in the first year have deviations, unless years are given.
    bias_adjustment
        At a mode, the share of the lognormal correction that each deviation gets. "auto" sets it
        from how well each is known (Methot & Taylor 2011). A dict by year is joined by straight
        lines, and is 0 outside its years.
    zero_sum_years
        The first and last of the years whose deviations sum to zero.
    ageing_sd, ageing_cv
        A fish of age a is read with a normal error of sd `ageing_sd` + `ageing_cv` × a.
    selectivity_priors
        By parameter name, such as `trawl_l50`: a prior, a number to fix it, the name of another
        parameter whose value it shares, or "same" for that of the gear's usual female curve. The
        default priors are wide, about the curve given.
    weighting
        "stated" takes the sample sizes as given. "francis" scales each source's until its mean ages
        or lengths scatter as they should (Francis 2011). "dirichlet" estimates their worth, in a
        Dirichlet-multinomial likelihood (Thorson et al. 2017).
    ages, lengths
        `CompositionSettings` by source.
    starting_values
        Where the search for the mode begins, by parameter name. By default, at each prior's median.
    r0
        By default a wide lognormal, about the R0 that would leave half of the stock. A prior on
        `depletion` may take its place.
    initial_recruitment
        A prior on mean recruitment before the first year, relative to R0.
    """

    method: ClassVar[str] = "catch_at_age"
    label: ClassVar[str] = "Catch-at-age"
    engines: ClassVar[tuple[str, ...]] = ("map", "mcmc", "mle")

    recruitment_sd: Annotated[NonNegative, Field(le=3)]
    recruitment_autocorrelation: Correlation = 0.0
    recruitment_years: tuple[Integer, Integer] | None = None
    initial_deviations: bool = True
    bias_adjustment: Literal["auto"] | Fraction | Mapping[int, Fraction] = "auto"
    zero_sum_years: tuple[Integer, Integer] | None = None
    ageing_sd: NonNegative = 0.0
    ageing_cv: Fraction = 0.0
    selectivity_priors: Mapping[str, Any] = field(default_factory=dict)
    weighting: Weighting = "stated"
    ages: Mapping[str, CompositionSettings] = field(default_factory=dict)
    lengths: Mapping[str, CompositionSettings] = field(default_factory=dict)
    starting_values: Mapping[str, Number] = field(default_factory=dict)
    catch_equation: Literal["pope", "baranov"] = "baranov"
    initial_recruitment: PriorLike | None = parameter(shared.INITIAL_RECRUITMENT, default=None)

    def parameters(self) -> dict[str, Unknown | Deviations]:
        found = super().parameters() | self._selectivity[1] | weighting.thetas(self._sampling)
        for name, start in self.starting_values.items():
            if isinstance(unknown := found.get(name), Unknown):
                found[name] = dataclasses.replace(unknown, start=start)
            elif name not in (field.name for field in shared.prior_fields(self)):
                raise unknown_name("parameter in starting_values", name, found)
        return found | deviations_of(self)

    def population(self, draws: Values, catch: Floats) -> Population:
        found = (
            dict(draws)
            if "ofl" in draws
            else join_draws([self._of_draw(run) for run in self._runs(draws, catch)])
        )
        series = (*outcomes.SERIES, *[CATCH_RATIO] * bool(self._catch_errors))
        if self._catch_errors and "ofl" not in draws:
            found[_YEARLY + CATCH_RATIO] = self._catch_ratio(draws, found[_YEARLY + "f"])
        largest_catch = found[_YEARLY + "catch"][:-1].max(axis=0)
        return self._population(
            draws, catch, found, lambda: {name: found[_YEARLY + name] for name in series},
            doubts=[Doubt(_VAST, found["ofl"] > _VAST_OFL * largest_catch, tolerated=0.025)],
            abundance=found["abundance"],
            compositions=lambda: self._compositions(draws),
            infeasible={"the stock cannot supply the catch": ~(found["ofl"] > 0)},
        )  # fmt: skip

    def likelihoods(self) -> list[Callable[[Population, Values], Floats]]:
        return [*super().likelihoods(), self._composition_likelihood]

    def forecast(self, draws: Values, catch: Floats) -> AgeProjection:
        shares, numbers = (np.ascontiguousarray(draws[name].T) for name in ("shares", "numbers"))
        schedules = (run[1] for run in self._runs(draws, catch))
        start = self._forecast_from(
            draws, schedules, shares / shares.sum(axis=1)[:, None], numbers, self.recruitment_sd
        )
        if type(self).population is not CatchAtAge.population:  # rescaling would hide its changes
            return start
        # Under the Laplace approximation each age is lognormal, and their sum is not the OFL's.
        return dataclasses.replace(start, numbers=numbers * (draws["ofl"] / start.ofl)[:, None])

    def gradient(self, vector: Vector) -> Gradient:
        samples = lay_out_samples(
            self.stock, self._structure, self.ageing_sd, self.ageing_cv, self._sampling
        )
        cohorts = self._cohorts
        earlier = self.stock.first_year - cohorts.start if cohorts else 0
        return age_gradient(
            self._structure, self._rules, vector, self._selectivity[0], samples,
            Variation(self.recruitment_sd, self.recruitment_autocorrelation, len(cohorts), earlier),
            target_row=self._target_row, reference_row=self._reference_row,
        )  # fmt: skip

    def check(self) -> list[str]:
        if not self.stock.compositions:
            raise InputError(
                f"{self.label} needs ages or lengths. Add them to the data, or use XSSS."
            )
        for kind in ("fleets", "surveys"):
            self._set(kind, with_starting_curves(self._gears(kind), self.stock, self.life_history))
        found = super().check()
        if self.r0 is None and self.depletion is None:
            self._set("r0", LogNormal(median=self._middling_r0(), log_sd=_R0_LOG_SD))
        self._check_scale()
        found += check_cohorts(self)
        _ = self._own
        estimated = {gear for curve in self._selectivity[0] for gear in curve.gears}
        sampled = zip(self.stock.compositions, self._structure.sampled, strict=True)
        if fixed := {data.source for data, gears in sampled if not estimated.issuperset(gears)}:
            found.append(
                f"The selectivity of {list_names(sorted(fixed))} is not estimated, so its samples "
                "are explained by mortality alone. Give it a logistic or double-normal curve."
            )
        if not self.stock.indices and self.depletion is None:
            found.append("With no index, the size of the stock rests on the compositions alone.")
        return found

    def describe(self) -> str:
        kinds = " and ".join(sorted({f"{c.kind}s" for c in self.stock.compositions}))
        varies = f"recruitment sd {self.recruitment_sd:g}" if self._cohorts else "no deviations"
        parts = [f"{self.label} model of {kinds}", self._conventions, varies]
        if self.depletion is not None:
            parts.append(shared.describe_depletion(self._year, self.depletion_relative_to))
        return ", ".join(parts)

    @property
    def _category(self) -> int:
        """The Pacific council's category 1 estimates recruitment, from more than lengths alone."""
        has_ages = any(data.kind == "age" for data in self.stock.compositions)
        return 1 if self.recruitment_sd and (has_ages or self.stock.indices) else 2

    def _gears(self, kind: str) -> Mapping[str, Any]:
        """The fleets or the surveys, before any curves are taken from the data."""
        return cast(Mapping[str, Any], getattr(self, kind))

    def _settled(self, engine: str | None) -> tuple[Model, tuple[str, ...]]:
        return weighting.with_francis_weights(self, engine)

    def _kept_for(self, stock: Stock, changes: Mapping[str, Any]) -> Self:
        """The model on part of its data, less the settings of samples that are gone."""
        sources = {(data.source, data.kind) for data in stock.compositions}
        kept = {
            f"{kind}s": {n: s for n, s in getattr(self, f"{kind}s").items() if (n, kind) in sources}
            for kind in KINDS
        }
        bare = dataclasses.replace(
            self, stock=stock, selectivity_priors={}, starting_values={}, **{**changes, **kept}
        )
        priors = still_informed(self.selectivity_priors, self._structure, bare._structure)
        starts = {n: x for n, x in self.starting_values.items() if n in {*bare.priors, *priors}}
        if not (priors or starts):
            return bare
        return dataclasses.replace(bare, selectivity_priors=priors, starting_values=starts)

    @property
    def _cohorts(self) -> range:
        """The year-classes that have deviations, but for those of `initial_deviations`."""
        first, last = self.recruitment_years or (self._first_cohort, self.stock.last_year)
        return range(first, min(last, self.stock.last_year) + 1 if self.recruitment_sd else first)

    @property
    def _first_cohort(self) -> int:
        return self.stock.first_year

    @functools.cached_property
    def _sampling(self) -> dict[tuple[str, str], CompositionSettings]:
        return weighting.by_source(self)

    @functools.cached_property
    def _composition_likelihood(self) -> CompositionLikelihood:
        return CompositionLikelihood(self.stock, self._sampling)

    @functools.cached_property
    def _structure(self) -> AgeStructure:
        timings = {key: settings.timing for key, settings in self._sampling.items()}
        structure = self._lay_out(self.stock, self.surveys, with_samples=True, timings=timings)
        if self._catch_likelihood is None:
            return structure
        history = structure.history._replace(eased=self._catch_log_sds > 0)
        return dataclasses.replace(structure, history=history)

    @functools.cached_property
    def _catch_likelihood(self) -> CatchLikelihood | None:
        is_eased = self._catch_errors and self.catch_equation == "baranov"
        return CatchLikelihood(self._catch_log_sds, self._max_f) if is_eased else None

    @functools.cached_property
    def _selectivity(self) -> tuple[list[EstimatedCurve], dict[str, Unknown]]:
        return estimated_curves(self._structure, self.selectivity_priors)

    @functools.cached_property
    def _own(self) -> tuple[Vector, Gradient]:
        """Every draw has its own schedules and recruitment, so batches use the compiled form."""
        vector = vector_of(self.parameters() | self._catch_errors, len(self.stock.years))
        return vector, CatchAtAge.gradient(self, vector)

    def _vectors(self, draws: Values) -> Floats:
        size = len(draws["M"])
        factor = self._posterior.catch_factor(draws) * np.ones(size)
        return self._own[0].pack({**draws, CATCH_FACTOR: factor}, size)

    def _catch_ratio(self, draws: Values, f: Floats) -> Floats:
        """Fitted / reported catch. Like `f`, it has no value in the last year."""
        eased = self._catch_likelihood
        taken = eased._shares_taken(f[:-1]) if eased else 1.0
        return np.vstack([self._posterior.catch_factor(draws) * taken, f[-1]])

    def _runs(
        self, draws: Values, catch: Floats
    ) -> Iterator[tuple[History, Schedules, Draws, Floats]]:
        vectors, problem = self._vectors(draws), self._own[1].data
        inputs_fn = for_types_of(inputs_at, vectors[0], problem)
        if (sizes_of_stock := draws.get("r0")) is None:
            r0_fn = for_types_of(r0_at, vectors[0], problem)
            sizes_of_stock = np.array([r0_fn(x, problem) for x in vectors])
        for x, r0 in zip(vectors, sizes_of_stock, strict=True):
            history, own, sizes, *_ = inputs_fn(x, problem)
            yield history, sizes.schedules, own, np.array([r0])

    def _of_draw(self, run: tuple[History, Schedules, Draws, Floats]) -> dict[str, Floats]:
        """The results, with all that trajectories and forecasts need."""
        found = self._outcomes(run, series=True, numbers=True)
        return {
            **({"r0": run[3]} if self.r0 is None else {}),
            **dict(zip(outcomes.SCALARS[:-1], found.scalars, strict=False)),
            **{_YEARLY + n: s for n, s in zip(outcomes.SERIES, found.series, strict=True)},
            "abundance": found.abundance,
            "numbers": found.numbers.T,
            "shares": found.shares.T,
        }

    def _compositions(self, draws: Values) -> Floats:
        (vector, gradient), eased = self._own, self._catch_likelihood
        compiled = Compiled(
            gradient, vector, self.stock, plain=list(vector.lengths),
            catch_log_sds=self._catch_log_sds, catch_data=eased._data if eased else NO_CATCHES,
            composition_data=self._composition_likelihood._data(vector),
        )  # fmt: skip
        found = [compiled.outputs(x) for x in self._vectors(draws)]
        blanks = np.array([1.0 if value > -np.inf else np.nan for value, _ in found])
        return np.asarray(blanks * np.column_stack([y[compiled.compositions] for _, y in found]))

    def _middling_r0(self) -> float:
        given = (self.M, self.M_male or self.M, self.steepness)
        m, male, steepness = (float(cast(Prior, prior).quantile(0.5)) for prior in given)
        structure, last = self._structure, int(np.flatnonzero(self.stock.total_catch)[-1]) + 1
        draws = Draws(
            np.array([[m, male]]), np.array([steepness]), np.ones((1, len(self.stock.years)))
        )
        history = structure.history._replace(initial_f=0 * structure.history.initial_f)
        rules = self._rules._replace(baranov=False, max_f=0.9)
        r0 = solve_r0(rules, history, structure.gears.schedules, draws, np.array([0.5]), last, -1)[
            0
        ]
        if not 0 < r0 < np.inf:
            raise InputError("no default for r0 could be found from the catches. Give it a prior.")
        return float(f"{r0:.3g}")
