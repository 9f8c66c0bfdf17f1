"""Lengths as an index of the mean weight of fully selected fish, which fishing lowers."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from dlm.common.arrays import Floats, Values
from dlm.common.errors import InputError, located, quietly
from dlm.common.records import Record
from dlm.dynamics.age_structured.biology.schedules import Sampling
from dlm.dynamics.age_structured.results.outcomes import NUMBERS, WEIGHT, Observations
from dlm.dynamics.population import Population, worked_out
from dlm.likelihoods.indices import IndexLikelihood
from dlm.models.ages.starting_curves import logistic_from, with_starting_curves
from dlm.models.ages.structure import DEFAULT_TIMING, AgeStructure
from dlm.priors.base import Prior
from dlm.priors.catalogue import library
from dlm.priors.distributions import Fixed, LogNormal
from dlm.stock.composition import Composition
from dlm.stock.curves import Curve
from dlm.stock.gear import Fleet, Gear, Survey
from dlm.stock.index import Index
from dlm.stock.life_history import LifeHistory
from dlm.stock.stock import Stock

#: A sample with fewer fully selected fish than this is left out.
_FEWEST_FISH = 5
#: Of linf. Fish count as fully selected from here at the latest, so that some always are.
_LATEST_FULL = 0.8

AnyRecord = TypeVar("AnyRecord", bound=Record)


class MeanWeights:
    """The likelihood of each sample's mean weight above the commonest length of its source.

    Wrong growth, or a gear that misses large fish, biases every year alike. So each source has a
    bias, like the catchability of an index, whose size the library's fishing/mean_weight gives.
    It reads a population's `compositions`: the weight seen in each sample, and then the numbers.
    """

    def __init__(self, stock: Stock, indices: list[Index], curves: Mapping[str, Curve]) -> None:
        sizes = library.entry("fishing/mean_weight").values
        with quietly():
            self.stock = Stock(stock.catch, indices)
        priors: dict[str, Prior] = {}
        for index in indices:
            priors |= {
                f"q[{index.name}]": LogNormal(median=1, log_sd=sizes["bias"]),
                f"q_drift[{index.name}]": Fixed(sizes["drift"]),
                f"added_variance[{index.name}]": Fixed(sizes["yearly"] ** 2),
            }
        self.likelihood, self._curves = IndexLikelihood(self.stock, priors), curves
        self._fixed = {name: p.value for name, p in priors.items() if isinstance(p, Fixed)}

    @classmethod
    def of(cls, stock: Stock, life: LifeHistory, gears: Mapping[str, Gear]) -> MeanWeights | None:
        """None if the stock has no lengths of both sexes that can be used."""
        indices, curves = [], {}
        for data in usable_lengths(stock):
            given = gears.get(data.source, Gear()).selectivity
            curve = given if isinstance(given, Curve) else Curve()
            full = min(logistic_from(data, life).l95 or 0.0, _LATEST_FULL * life.linf)
            # Both sets of bins are cut at the same edge, as nearly as they allow.
            first = int(np.abs(data.bins - full).argmin())
            if index := _index(data, first, life, stock.last_year):
                indices.append(index)
                reach = {"length_range": (float(data.bins[first]), 100 * life.linf)}
                male = curve.male and dataclasses.replace(curve.male, **reach)  # type: ignore[arg-type]
                curves[index.name] = dataclasses.replace(curve, **reach, male=male)  # type: ignore[arg-type]
        return cls(stock, indices, curves) if indices else None

    def added_to(self, structure: AgeStructure) -> AgeStructure:
        """With a gear for each source, and its observations after those of the indices."""
        indices = self.stock.indices
        samplings = [Sampling(self._curves[index.name], DEFAULT_TIMING) for index in indices]
        rows = np.concatenate([index.years for index in indices]) - self.stock.first_year
        gears = len(structure.samplings) + np.repeat(range(len(indices)), [*map(len, indices)])
        parts = [
            Observations(rows, np.full(len(rows), DEFAULT_TIMING), gears, 0 * rows + measure)
            for measure in (WEIGHT, NUMBERS)
        ]
        joined = map(np.concatenate, zip(structure.observations, *parts, strict=True))
        return dataclasses.replace(
            structure,
            samplings=(*structure.samplings, *samplings),
            observations=Observations(*joined),
        )

    def parameters(self, size: int) -> dict[str, Floats]:
        """Those of `likelihood`, for a number of draws."""
        return {name: np.full(size, value) for name, value in self._fixed.items()}

    def expected(self, population: Population) -> Floats:
        """Each sample's mean weight, before its source's bias: (sample, draw)."""
        weight, numbers = np.split(np.asarray(worked_out(population.compositions)), 2)
        return np.asarray(weight / numbers)

    def __call__(self, population: Population, _draws: Values) -> Floats:
        expected = self.expected(population)
        return self.likelihood._evaluate(expected, self.parameters(expected.shape[1]))[0]


def usable_lengths(stock: Stock) -> list[Composition]:
    """Those of both sexes, whose mix the model knows."""
    return [data for data in stock.compositions if data.kind == "length" and not data.only]


def gears_from_lengths(
    stock: Stock, arguments: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """A model's `fleets` and `surveys` with curves from their lengths, and who takes immature fish.

    Old fish can be the commonest in a lightly fished stock, which would pass for a gear that spares
    the rest. So unless a shape is asked for, lengths can only make selection earlier than maturity.
    """
    life = _record(LifeHistory, arguments["life_history"], "life_history")
    found: dict[str, Any] = {}
    for key, kind in (("fleets", Fleet), ("surveys", Survey)):
        given = arguments.get(key, {})
        if not isinstance(given, Mapping):
            raise InputError(f"{key}: give each by its name, not {given!r}.")
        gears = {name: _record(kind, gear, f"{key}.{name}") for name, gear in given.items()}
        found[key] = with_starting_curves(gears, stock, life)
    mature, early = life.maturity.l50, []
    if life.maturity.a50 is not None:
        mature = -life.linf * math.expm1(-life.k * (life.maturity.a50 - life.t0))
    for data in usable_lengths(stock):
        gear, curve = found["fleets"].get(data.source, Fleet()), logistic_from(data, life)
        is_open = data.source in stock.fleets and gear.selectivity == "maturity"
        if is_open and life.linf / 10 < (curve.l50 or 0) < (mature or 0):
            found["fleets"][data.source] = dataclasses.replace(gear, selectivity=curve)
            early.append(data.source)
    return found, early


def _record(kind: type[AnyRecord], given: Any, place: str) -> AnyRecord:
    with located(place):
        return given if isinstance(given, kind) else kind._from_table(given)


def _index(data: Composition, first: int, life: LifeHistory, last_year: int) -> Index | None:
    """From the bin `first` on, with the standard error of a mean of independent fish."""
    males = (False, True)[: data.counts.shape[1]]
    lengths = data._middles[first:]
    weights = [life._of_sex("weight_a", m) * lengths ** life._of_sex("weight_b", m) for m in males]
    fish = (data.proportions * data.sample_size[:, None, None])[:, :, first:].reshape(
        len(data.years), -1
    )
    kept = (fish.sum(axis=1) >= _FEWEST_FISH) & (data.years <= last_year)
    if not kept.any():
        return None
    each, counts = np.concatenate(weights), fish[kept].sum(axis=1)
    means = fish[kept] @ each / counts
    if (
        not life.linf / 8
        < np.average(data._middles, weights=data.counts.sum((0, 1)))
        < 2 * life.linf
    ):
        raise InputError(
            f"the {data._label} run from {data.bins[0]:g} to {data.bins[-1]:g}, and linf is "
            f"{life.linf:g}. Give them in the same units."
        )
    squares = (fish[kept] * (each / means[:, None] - 1) ** 2).sum()
    spread = math.sqrt(squares / counts.sum())
    return Index(data._label, data.years[kept], means, spread / np.sqrt(counts))
