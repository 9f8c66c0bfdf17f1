"""The fishing-process model a year at a time, for the particle filter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from dlm.common.arrays import Floats, Ints, Values, autocorrelated, select_draws
from dlm.dynamics import deviations
from dlm.dynamics.age_structured.blocks.history import room_for
from dlm.dynamics.age_structured.results import stepwise
from dlm.dynamics.age_structured.results.outcomes import Observations
from dlm.dynamics.population import CATCH_ERROR
from dlm.likelihoods.fishing import REFERENCE
from dlm.likelihoods.index_steps import IndexSteps
from dlm.models.ages.settings import GROWTH_PRIORS

if TYPE_CHECKING:
    from dlm.models.fishing_process.model import FishingProcess


class AgeSwarm:
    """An `inference.particles.Swarm`. Each step is a year, and the last is that of the OFL.

    `draws` has the parameters of each family, with its R0 and reference rate.
    """

    def __init__(
        self, model: FishingProcess, draws: Values, copies: int, rng: np.random.Generator
    ) -> None:
        self._model, self._rng, self._draws = model, rng, dict(draws)
        size, history = len(draws["M"]), model._structure.history
        self.steps, self._family = len(history.catch) + 1, np.repeat(np.arange(size), copies)
        #: For each step, the entries of the deviations that it drew, and any resampling after it.
        self._drawn: list[dict[tuple[str, int], Floats]] = []
        self._parents: dict[int, Ints] = {}
        #: What each particle carries from year to year, beside its fish.
        self._memory: dict[str, Floats] = {}
        self._earlier = model.stock.first_year - model._first_cohort
        if model.recruitment_sd is not None:
            errors = np.zeros((self._earlier + self.steps, size))
            errors[: self._earlier] = rng.standard_normal((self._earlier, size))
            self._draws[deviations.ERRORS] = errors
            if self._earlier:
                scores = autocorrelated(errors[: self._earlier], model.recruitment_autocorrelation)
                self._memory["score"] = scores[-1][self._family]
        self._stocks = [self._first_year(self._draws, copies)]
        if model._evidence and model.depletion_relative_to == "no_catch":
            untouched = self._draws | {"starting_depletion": np.ones(size)}
            self._stocks.append(self._first_year(untouched, copies))
        indices, weights = model._posterior.indices, model._mean_weights
        self._indices = IndexSteps(indices, draws) if indices else None
        self._weights = (
            IndexSteps(weights.likelihood, weights.parameters(size)) if weights else None
        )

    def advance(self, step: int) -> Floats:
        model, family, observations = self._model, self._family, self._model._structure.observations
        self._drawn.append({})
        seen = np.flatnonzero(observations.rows == step)
        seen = seen[np.argsort(observations.timing[seen], kind="stable")]
        own = Observations(*(column[seen] for column in observations))  # type: ignore[arg-type]
        recruitment, factor = self._recruitment(step), self._catch_factor(step)
        # Any second stock is the same one with no catch.
        year, *untouched = (
            stepwise.advance(*self._fixed, own, step, stocks, recruitment, taken, self._room)
            for stocks, taken in zip(self._stocks, (factor, 0 * factor), strict=False)
        )
        reference = self._draws[REFERENCE][family]
        total = 0 * year.f + model._fishing.in_year(
            step, year.f, year.depletion, reference, self._memory
        )
        total += self._evidence(step, year.depletion / (untouched[0].depletion if untouched else 1))
        by_place = dict(zip(seen.tolist(), year.abundance, strict=True))
        indexed = model._index_values
        samples = (len(observations.rows) - indexed) // 2
        for i in sorted(by_place):
            if self._indices and i < indexed:
                density, latent = self._indices.absorb(i, by_place[i], family, self._rng)
                total += density
                self._drawn[step] |= latent
            elif self._weights and i < indexed + samples:
                mean = by_place[i] / by_place[i + samples]
                total += self._weights.absorb(i - indexed, mean, family, self._rng)[0]
        return total

    def keep(self, parents: Ints) -> None:
        self._parents[len(self._drawn) - 1], self._family = parents, self._family[parents]
        self._stocks = [
            stepwise.Stocks(*(array.take(parents, axis=1) for array in own)) for own in self._stocks
        ]
        self._memory = select_draws(self._memory, parents)
        for filters in filter(None, (self._indices, self._weights)):
            filters.keep(parents)

    def values(self, chosen: Ints) -> dict[str, Floats]:
        posterior, size = self._model._posterior, len(chosen)
        values = select_draws(self._draws, self._family[chosen])
        kept = {name: values[name] for name in (*posterior.free, *posterior.fixed)}
        # No data bear on it, so relatives need not share it.
        kept["scale_error"] = self._model.priors["scale_error"].sample(size, self._rng)
        for name, declared in posterior.deviations.items():
            kept[name] = values.get(name, np.zeros((len(declared.labels), size)))
        for step in reversed(range(self.steps)):
            chosen = self._parents[step][chosen] if step in self._parents else chosen
            for (name, row), drawn in self._drawn[step].items():
                kept[name][row] = drawn[chosen]
        return kept

    def _first_year(self, draws: dict[str, Floats], copies: int) -> stepwise.Stocks:
        model = self._model
        one_growth = {name: draws[name][:1] for name in GROWTH_PRIORS if name in draws}
        schedules, own = model._inputs(draws | one_growth, model.stock.total_catch[:, None])
        self._fixed = (model._rules, model._structure.history, schedules)
        self._room = room_for(*self._fixed)
        first = stepwise.first_year(*self._fixed, own, draws["r0"], self._room)
        return stepwise.Stocks(*(np.repeat(array, copies, axis=1) for array in first))

    def _evidence(self, step: int, depletion: Floats) -> Floats | float:
        """The user's prior on depletion, as soon as the years that it refers to are reached."""
        model, memory, base = self._model, self._memory, self._model.depletion_relative_to
        rows = {"depletion": model._target_row}
        rows |= {"base": base - model.stock.first_year} if isinstance(base, int) else {}
        if model._evidence is None or step not in rows.values():
            return 0.0
        memory |= {name: depletion for name, row in rows.items() if row == step}
        if step < max(rows.values()):
            return 0.0
        return model._evidence.at(memory["depletion"] / memory.get("base", 1.0))

    def _recruitment(self, step: int) -> Floats:
        if self._model.recruitment_sd is None:
            return np.ones(len(self._family))
        score = self._normals(deviations.ERRORS, self._earlier + step)
        if "score" in self._memory:
            kept = self._model.recruitment_autocorrelation
            score = kept * self._memory["score"] + math.sqrt(1 - kept**2) * score
        self._memory["score"], sd = score, self._draws[deviations.SD][self._family]
        return np.exp(sd * (score - sd / 2))

    def _catch_factor(self, step: int) -> Floats:
        sds, multiplier = self._model._posterior.catch_log_sds, self._draws.get("catch_multiplier")
        factor = np.ones(len(self._family)) if multiplier is None else multiplier[self._family]
        if step < len(sds) and sds.any():
            factor *= np.exp(sds[step] * self._normals(CATCH_ERROR, step))
        return factor

    def _normals(self, name: str, row: int) -> Floats:
        drawn = self._drawn[-1][name, row] = self._rng.standard_normal(len(self._family))
        return drawn
