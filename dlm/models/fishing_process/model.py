"""An age-structured stock whose fishing is a process, so that its catch informs the fit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, cast

import numpy as np
from pydantic import Field, StrictBool

from dlm.advice.age_projection import AgeProjection
from dlm.advice.outlook import Proven
from dlm.common.arrays import Floats, Values
from dlm.common.errors import InputError
from dlm.common.records import Integer, Number
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.results import equilibria, outcomes
from dlm.dynamics.age_structured.results.forecast import Populations
from dlm.dynamics.population import Population, worked_out
from dlm.inference.options import FILTER
from dlm.likelihoods.fishing import REFERENCE, FishingLikelihood
from dlm.likelihoods.status import DepletionLikelihood
from dlm.models.ages.settings import GROWTH_PRIORS
from dlm.models.ages.structure import AgeStructure
from dlm.models.base import Model
from dlm.models.fishing_process.sizes import MeanWeights
from dlm.models.fishing_process.swarm import AgeSwarm
from dlm.models.parameters import Deviations, Unknown, parameter
from dlm.models.xsss import XSSS
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed
from dlm.priors.parameters import PriorLike
from dlm.stock.index import Index

#: What `scale_error` multiplies, among the results.
_YIELDS = ("ofl", "msy", "yield_at_f_ofl")
#: The fleets share the reference rate as they shared the catch in this many last years.
_RECENT_YEARS = 3
#: The years whose mean catch sets the floor of the safe limit.
_USUAL_YEARS = 5
#: An index can show a trend with this many values whose log-se is at most this.
_FEWEST_VALUES, _VAGUEST = 3, 1.0
#: Data are current if they reach into this many last years.
_LAPSED_AFTER = 6


def _shows_trend(index: Index) -> bool:
    return int((index.log_se <= _VAGUEST).sum()) >= _FEWEST_VALUES


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FishingProcess(XSSS):
    """The model of `dlm.assess`: `XSSS`, with fishing as a process in place of a depletion prior.

    Fishing rates change slowly, and were lately not far from the reference rate. It also fits the
    mean weight of the fish in any samples of lengths. Its engine is "filter", and its default
    advice is the safe limit. Other arguments are those of `XSSS`.

    Parameters
    ----------
    limits_since
        The first year in which a limit set the catch. From then on, the catch says nothing of the
        size of the stock, and is only subtracted from it.
    reference_spr
        The spawning potential ratio of the reference rate.
    msy_ratio
        A prior on MSY / the typical catch, in which each year counts in proportion to its catch.
        A prior on `r0` replaces it.
    scale_error
        A prior on the real OFL / the model's own, for all that the model leaves out. It scales
        yields and forecasts.
    depletion
        Optional evidence on depletion, which is combined with what the catch says.
    use_lengths
        Whether to fit lengths, which needs real growth.
    index_kinds
        By name. The safe limit is higher if every current index is a survey.
    """

    method: ClassVar[str] = "fishing_process"
    label: ClassVar[str] = "Fishing-process model"
    engines: ClassVar[tuple[str, ...]] = (FILTER,)

    limits_since: Integer | None = None
    reference_spr: Annotated[Number, Field(ge=0.2, le=0.8)] = 0.4
    use_lengths: StrictBool = True
    index_kinds: Mapping[str, Literal["survey", "fishery"]] = field(default_factory=dict)
    msy_ratio: PriorLike = parameter("MSY / the typical catch", default="fishing/msy_ratio")
    scale_error: PriorLike = parameter("the real / modelled OFL", default="fishing/scale_error")

    def parameters(self) -> dict[str, Unknown | Deviations]:
        found = super().parameters()
        if self.r0 is not None:
            del found["msy_ratio"]
        if isinstance(depletion := found.get("depletion"), Unknown):
            found["depletion"] = dataclasses.replace(depletion, is_implied=True)
        return found

    def population(self, draws: Values, catch: Floats) -> Population:
        is_fitted, scale = "ofl" in draws, draws["scale_error"]
        size = {name: draws[name] for name in ("r0", REFERENCE)} if is_fitted else self._size(draws)
        stock = super().population({**draws, **size}, catch)
        series_fn = functools.cache(lambda: worked_out(stock.yearly))
        seen_fn = functools.cache(lambda: cast(Floats, worked_out(stock.abundance)))
        state, count = {**stock.state, REFERENCE: size[REFERENCE]}, self._index_values
        if self.depletion is not None and not is_fitted:
            state["depletion"] = self._depletion(series_fn()["depletion"], stock.unfished)
        yields = {} if is_fitted else {name: scale * stock.results[name] for name in _YIELDS}
        return dataclasses.replace(
            stock,
            yearly=lambda: {**series_fn(), "ofl": scale * series_fn()["ofl"]},
            results={**stock.results, **yields},
            abundance=lambda: seen_fn()[:count],
            compositions=lambda: seen_fn()[count:],
            state=state,
        )

    def likelihoods(self) -> list[Callable[[Population, Values], Floats]]:
        own = (self._fishing, self._mean_weights, self._evidence)
        return [*super().likelihoods(), *(part for part in own if part is not None)]

    def forecast(self, draws: Values, catch: Floats) -> AgeProjection:
        projection = super().forecast(draws, catch)
        stocks = projection.stocks._replace(r0=draws["r0"] * draws["scale_error"])
        return dataclasses.replace(projection, stocks=stocks)

    def _swarm(self, draws: Values, copies: int, rng: np.random.Generator) -> AgeSwarm:
        return AgeSwarm(self, {**draws, **self._size(draws)}, copies, rng)

    def _proven(self, draws: Values) -> Proven:
        has_evidence = self.depletion is not None or any(map(_shows_trend, self.stock.indices))
        return Proven(
            data=self._data_kind,
            reference_f=draws[REFERENCE],
            usual_catch=0.0 if has_evidence else self._usual_catch(draws),
        )

    def check(self) -> list[str]:
        first, year = int(self.stock.years[self.stock.total_catch > 0][0]), self.limits_since
        if year is not None and not first < year <= self.ofl_year:
            raise InputError(
                f"limits_since must lie from {first + 1}, after the first catch, to "
                f"{self.ofl_year}, after the last, not at {year}."
            )
        given = {name: cast(Prior | None, getattr(self, name)) for name in GROWTH_PRIORS}
        varying = {n: p for n, p in given.items() if p is not None and not isinstance(p, Fixed)}
        for name, prior in varying.items():
            self._set(name, Fixed(float(prior.quantile(0.5))))
        held = [f"{name} is held at its prior's median: growth is fixed here." for name in varying]
        return super().check() + held

    def describe(self) -> str:
        since = f", catches set by limits since {self.limits_since}" * bool(self.limits_since)
        return f"{self.label}{self._process}, {self._conventions}{since}"

    def _as_xsss(self, **changes: Any) -> XSSS:
        """The same stock and observations, with its size set by a prior on depletion."""
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(XSSS)}
        return XSSS(**shared | changes)

    def _check_scale(self) -> None:
        self._check_depletion()

    def _settled(self, engine: str | None) -> tuple[Model, tuple[str, ...]]:
        why = (
            f'This model has one engine, the particle filter, which takes the place of "{engine}".'
        )
        return self, () if engine in (None, FILTER) else (why,)

    @property
    def _category(self) -> int | None:
        return 2 if self._mean_weights else None

    @property
    def _current_indices(self) -> list[str]:
        """The names of those that can show how the stock responds to a limit."""
        indices = filter(_shows_trend, self.stock.indices)
        return [index.name for index in indices if self._is_current(index)]

    def _is_current(self, index: Index) -> bool:
        return bool(index.years[-1] >= self.ofl_year - _LAPSED_AFTER)

    @property
    def _data_kind(self) -> str:
        """That for which the safe limit has been calibrated."""
        if names := self._current_indices:
            return "survey" if all(self.index_kinds.get(n) == "survey" for n in names) else "index"
        samples = self._mean_weights.stock.indices if self._mean_weights else ()
        return "lengths" if any(map(self._is_current, samples)) else "catch"

    def _usual_catch(self, draws: Values) -> float:
        """The true weight. That of a catch in numbers depends on how low the stock was."""
        catch = self._by_weight.sum(axis=1)[:, None] * draws.get("catch_multiplier", 1.0)
        if self._structure.history.in_numbers.any():
            paths = self._posterior.trajectories(draws)
            catch = paths["catch_ofl"] * paths["ofl"]
        return float(np.median(catch[: self._free_years][-_USUAL_YEARS:].mean(axis=0)))

    @property
    def _free_years(self) -> int:
        """How many years' catch followed no limit."""
        return (self.limits_since or self.ofl_year) - self.stock.first_year

    @property
    def _index_values(self) -> int:
        return sum(map(len, self.stock.indices))

    @functools.cached_property
    def _fishing(self) -> FishingLikelihood:
        catch = self._by_weight.sum(axis=1)[: self._free_years]
        return FishingLikelihood(catch, self.catch_equation == "pope", bool(self._current_indices))

    @functools.cached_property
    def _mean_weights(self) -> MeanWeights | None:
        if not self.use_lengths:
            return None
        return MeanWeights.of(self.stock, self.life_history, {**self.surveys, **self.fleets})

    @functools.cached_property
    def _evidence(self) -> DepletionLikelihood | None:
        return DepletionLikelihood(self.depletion) if isinstance(self.depletion, Prior) else None

    @functools.cached_property
    def _structure(self) -> AgeStructure:
        structure = self._lay_out(self.stock, self.surveys)
        return self._mean_weights.added_to(structure) if self._mean_weights else structure

    def _depletion(self, yearly: Floats, unfished_fn: Callable[[int], Floats] | None) -> Floats:
        """That which the user's prior refers to."""
        relative_to, first = self.depletion_relative_to, self.stock.first_year
        found: Floats = yearly[self._target_row]
        if relative_to == "no_catch" and unfished_fn:
            return np.asarray(found / unfished_fn(0)[self._target_row])
        return found / yearly[relative_to - first] if isinstance(relative_to, int) else found

    def _size(self, draws: Values) -> Mapping[str, Floats]:
        """Each draw's R0, and its reference rate."""
        size, weights = len(draws["M"]), self._by_weight[: self._free_years]
        last = int(np.flatnonzero(weights.any(axis=1))[-1])
        recent = weights[max(last + 1 - _RECENT_YEARS, 0) : last + 1].sum(axis=0)
        gears, unused = self._structure.history.gears[last], np.empty(0)
        shares = recent / self._unfished_by_gear[1, gears]
        stocks = Populations(
            self._mortality(draws), np.ascontiguousarray(draws["steepness"]), unused, unused,
            np.tile(shares / shares.sum(), (size, 1)), gears, 1.0,
        )  # fmt: skip
        points = equilibria.reference_points(
            self._rules, self._schedules, stocks, self.reference_spr
        )
        found = {REFERENCE: points[:, outcomes.F_OFL].copy()}
        if self.r0 is not None:
            return found | {"r0": draws["r0"]}
        catch = weights.sum(axis=1)
        typical = catch @ catch / catch.sum() * draws.get("catch_multiplier", 1.0)
        return found | {"r0": draws["msy_ratio"] * typical / points[:, outcomes.MSY]}

    @functools.cached_property
    def _schedules(self) -> Schedules:
        growth = {n: self.priors[n].quantile([0.5]) for n in GROWTH_PRIORS if n in self.priors}
        return self._structure.gears.schedules_of(growth)

    @functools.cached_property
    def _unfished_by_gear(self) -> Floats:
        """The numbers, and the weight, that each gear selects of an unfished stock at median M."""
        m, ages = float(self.priors["M"].quantile(0.5)), np.arange(self._rules.ages)
        alive = np.tile(np.exp(-m * ages), self._structure.sexes)
        per_fish = np.array([self._schedules.selected[0], self._schedules.selected_weight[0]])
        return np.asarray(per_fish @ alive)

    @functools.cached_property
    def _by_weight(self) -> Floats:
        """Catch by year and fleet, with numbers at the mean weight of an unfished stock's catch."""
        history, (numbers, weight) = self._structure.history, self._unfished_by_gear
        return history.catch * np.where(history.in_numbers, (weight / numbers)[history.gears], 1.0)
