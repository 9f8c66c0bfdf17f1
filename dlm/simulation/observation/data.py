"""What procedures get to see of the true stock."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from dlm.advice.rebuilding.settings import RebuildingPlan
from dlm.common.arrays import Floats
from dlm.simulation.observation.index_errors import index_factors
from dlm.simulation.observation.samples import Sampler
from dlm.simulation.streams import Streams
from dlm.simulation.truth.conditioning import Past
from dlm.simulation.truth.population import State, Year
from dlm.stock.index import Index
from dlm.stock.stock import Stock

#: An index of a stock that is gone must still be positive.
_SMALLEST = 1e-100


class Observer:
    """The records of one replicate. Every error is drawn in advance, by year."""

    def __init__(self, past: Past, streams: Streams) -> None:
        nature = past.state.nature
        self._layout = layout = nature.layout
        model, count = layout.model, len(layout.observed)
        self._abundance = np.full(count, np.nan)
        self._catch = np.zeros((layout.rows, len(layout.structure.fleets)))
        self._expected_catch = self._catch.copy()
        normals = streams("reported catch").standard_normal(layout.rows)
        self._reporting = model.reported_catch._factors(normals)
        self._multiplier = nature.parameters.get("catch_multiplier", 1.0)
        self._reporting /= self._multiplier
        self._factors = [index_factors(index, nature, streams) for index in layout.indices]
        self._limits = {name: model._index(name).detection_limit for name in model.indices}
        self._samplers = [Sampler(layout, i, streams) for i in range(len(layout.compositions))]
        lost = model.while_overfished.lost_indices
        self._can_be_lost = [i.name in lost for i in layout.indices for _ in i.years]
        for year in past.years:
            self.record(year)
        if model._posterior is not None:
            self._catch[: layout.past] = self._expected_catch[: layout.past] = layout.given

        last = past.years[-1]
        reported = self._catch[layout.past - 1].sum() / (last.catch_in_own_units.sum() + 1e-300)
        #: The weight reported for the last year of the history.
        self.last_catch = float(reported * last.catch.sum())

    def branch(self) -> Self:
        """A copy that one procedure's future can be recorded in."""
        other = copy.copy(self)
        other._abundance, other._catch = self._abundance.copy(), self._catch.copy()
        other._expected_catch = self._expected_catch.copy()
        other._samplers = [sampler.branch() for sampler in self._samplers]
        return other

    def record(self, year: Year, limit: float | None = None) -> None:
        row, seen = year.start.row, self._layout.structure.observations
        self._catch[row] = year.catch_in_own_units * self._reporting[row]
        taken = year.catch.sum()
        self._expected_catch[row] = (
            year.catch_in_own_units * (limit / taken / self._multiplier)
            if limit and taken
            else self._catch[row]
        )
        for i in np.flatnonzero(seen.rows == row):
            if not (year.start.overfished and self._can_be_lost[i]):
                self._abundance[i] = year.abundance(seen.measures[i], seen.gears[i], seen.timing[i])
        for sampler in self._samplers:
            sampler.record(year)

    def stock(self, row: int, names: tuple[str, ...] | None) -> Stock:
        """The data at the start of a year: all indices, or those named."""
        layout, history = self._layout, self._layout.model._history
        known = max(row - layout.model.data_lag, 0)
        catch = np.vstack([self._catch[:known], self._expected_catch[known:row]])
        years = np.arange(layout.start_year, layout.start_year + row)
        indices, first = [], 0
        for index, factors in zip(layout.indices, self._factors, strict=True):
            own, first = slice(first, first + len(index)), first + len(index)
            real = layout.observed[own]
            seen = (index.years < layout.start_year + known) & ~np.isnan(self._abundance[own])
            kept = seen | ~np.isnan(real)
            if kept.any() and (names is None or index.name in names):
                values = np.where(np.isnan(real), factors * self._sensed(index, own), real)[kept]
                if (limit := self._limits[index.name]) is not None:
                    values[values < limit] = 0.0
                    if not values.any():
                        continue  # zeros alone are not an index
                indices.append(
                    Index(
                        index.name,
                        index.years[kept],
                        values,
                        index.log_se[kept],
                        index.timing[kept],
                        limit,
                    )
                )
        table = pd.DataFrame(catch, years, list(layout.structure.fleets))
        sources = {*table.columns, *(index.name for index in indices)}
        samples = [
            data
            for sampler in self._samplers
            if sampler.source in sources
            for data in sampler.before(layout.start_year + known)
        ]
        surveys = history.surveys if layout.lapsed_samples else ()
        samples += [data for data in layout.lapsed_samples if data.source in {*sources, *surveys}]
        labels = {"name": history.name, "units": history.units}
        return Stock(table, indices, compositions=samples, surveys=surveys, **labels)

    def _sensed(self, index: Index, own: slice) -> Floats:
        """Hyperstability pivots on the last observation of the history, or else on the first."""
        abundance = np.maximum(self._abundance[own], _SMALLEST)
        before = int(np.sum(index.years < self._layout.model.first_year))
        pivot = abundance[before - 1 if before else np.isnan(abundance).argmin()]
        power = self._layout.model.indices[index.name].hyperstability
        if power == 1:
            return np.asarray(abundance)
        return np.asarray(np.maximum(pivot * (abundance / pivot) ** power, _SMALLEST))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Data:
    """What an estimator is given at the start of a year.

    Attributes
    ----------
    year
        The first year that it advises on.
    stock
        Reported catch up to the year before, and the indices and samples so far.
    last_limit
        Last year's catch limit or, at the start of management, its reported catch.
    overfished_periods
        The first and last year of each past spell for which the stock was declared overfished.
    plan
        The `RebuildingPlan` in force, if any.
    rng
        For any random numbers, so that results can be repeated.
    memory
        A dict that lasts through one procedure's assessments in one replicate.
    true_ofl, true_depletion
        The truth, for estimators that imitate an assessment.
    """

    year: int
    last_limit: float
    overfished_periods: tuple[tuple[int, int], ...]
    plan: RebuildingPlan | None
    memory: dict[str, Any]
    _recorded: dict[str, float] = field(default_factory=dict)
    #: What each `Method` fixed at its first assessment.
    _pinned: dict[object, dict[str, Any]]
    _state: State
    #: The same year had there been no fishing, and the true `Past.series`.
    _unfished: State
    _past: dict[str, Floats]
    _observer: Observer
    _streams: Streams
    _indices: tuple[str, ...] | None

    def record(self, **values: float) -> None:
        """Keep numbers of your own, which appear in `Simulation.data["recorded"]`."""
        self._recorded.update({name: float(value) for name, value in values.items()})

    @functools.cached_property
    def stock(self) -> Stock:
        return self._observer.stock(self._state.row, self._indices)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        return self._streams("assessment", self.year)

    @property
    def true_ofl(self) -> float:
        return self._state.ofl

    @property
    def true_depletion(self) -> float:
        return self._state.depletion
