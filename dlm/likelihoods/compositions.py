"""The likelihood of age and length samples, with each source's weight."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from dlm.common.arrays import Floats, Ints, Values, Vector
from dlm.common.errors import InputError
from dlm.dynamics.population import Population, worked_out
from dlm.likelihoods.composition_density import CompositionData, log_density
from dlm.stock.composition import Composition
from dlm.stock.stock import Stock
from dlm.stock.weighting import CompositionSettings

#: Added to every expected proportion, so that one stray fish cannot rule a model out.
_FLOOR = 1e-7
#: With fewer samples than this, the scatter of their means says too little.
FEWEST_SAMPLES = 5
_NONE = np.empty(0)


class CompositionLikelihood:
    """The likelihood of a stock's ages and lengths. A multinomial one is relative to a perfect fit.

    Parameters
    ----------
    settings
        By source and kind, such as ("trawl", "length"). Each with the weighting "dirichlet" needs
        a parameter, named like `trawl_length_theta`.
    """

    def __init__(
        self, stock: Stock, settings: Mapping[tuple[str, str], CompositionSettings] | None = None
    ) -> None:
        if not stock.compositions:
            raise InputError("this method needs ages or lengths. Add them to the stock.")
        self._samples = stock.compositions
        self._settings = [
            (settings or {}).get((data.source, data.kind), CompositionSettings())
            for data in self._samples
        ]
        #: The name of each composition's θ, if it has one.
        self._thetas = [
            theta_name(data.source, data.kind) if own.weighting == "dirichlet" else None
            for data, own in zip(self._samples, self._settings, strict=True)
        ]
        self._vector = Vector(dict.fromkeys(filter(None, self._thetas)))
        self._lengths = [len(data.years) for data in self._samples]
        pools, fish, facts = zip(
            *(
                _laid_out(proportions, size, data.bins, own)
                for data, own in zip(self._samples, self._settings, strict=True)
                for proportions, size in zip(data.proportions, data.sample_size, strict=True)
            ),
            strict=True,
        )
        starts = np.cumsum([0, *map(len, fish)], dtype=np.int64)
        self._fixed = (
            np.concatenate([own + start for own, start in zip(pools, starts, strict=False)]),
            np.concatenate(fish), starts, np.array(facts),
        )  # fmt: skip

    def __call__(self, population: Population, draws: Values) -> Floats:
        """The log likelihood of each draw."""
        return np.asarray(self._by_sample(population, draws).sum(axis=1))

    def _data(self, vector: Vector) -> CompositionData:
        at = np.repeat([vector.position(name) for name in self._thetas], self._lengths)
        return CompositionData(*self._fixed, at.astype(np.int64))

    def _by_sample(self, population: Population, draws: Values) -> Floats:
        """(draw, sample)."""
        rows, data = np.array(self._proportions(population).T, order="C"), self._data(self._vector)
        vectors = self._vector.pack(draws, len(rows))
        found = [log_density(data, x, p, _NONE, _NONE) for x, p in zip(vectors, rows, strict=True)]
        return np.where((rows >= 0).all(axis=1, keepdims=True), found, np.nan)

    def _by_source(self, population: Population, draws: Values) -> dict[tuple[str, str], float]:
        """The first draw's log likelihood, by source and kind."""
        found: dict[tuple[str, str], float] = {(d.source, d.kind): 0.0 for d in self._samples}
        parts = np.split(self._by_sample(population, draws)[0], np.cumsum(self._lengths)[:-1])
        for data, part in zip(self._samples, parts, strict=True):
            found[data.source, data.kind] += float(part.sum())
        return found

    def _proportions(self, population: Population) -> Floats:
        found, rows = worked_out(population.compositions), len(self._fixed[0])
        if found is None or len(found) != rows:
            raise InputError(
                f"to fit ages or lengths, the population needs {rows} rows of compositions: one "
                "for each bin of each sample."
            )
        return np.asarray(found, dtype=float)

    def _expected(self, population: Population) -> list[Floats]:
        """The first draw's proportions, shaped like each composition's counts."""
        ends = np.cumsum([data.counts.size for data in self._samples])
        parts = np.split(self._proportions(population)[:, 0], ends[:-1])
        return [p.reshape(data.counts.shape) for p, data in zip(parts, self._samples, strict=True)]

    def _effective_sizes(self, draws: Values) -> list[Floats]:
        """Each composition's sample sizes after weighting, at the first draw."""
        found = []
        for data, own, name in zip(self._samples, self._settings, self._thetas, strict=True):
            sizes = own.weight * data.sample_size
            found.append((1 + draws[name][0] * sizes) / (1 + draws[name][0]) if name else sizes)
        return found

    def _means(self, population: Population, draws: Values) -> pd.DataFrame:
        """Each sample's observed and expected mean age or length, and the sd of the first."""
        parts, expected = [], self._expected(population)
        for data, own, sizes in zip(
            self._samples, expected, self._effective_sizes(draws), strict=True
        ):
            parts.append(_means_of(data, own.sum(axis=1), sizes))
        return pd.concat(parts, ignore_index=True)


def theta_name(source: str, kind: str) -> str:
    return f"{plain_name(source)}_{kind}_theta"


def plain_name(source: str) -> str:
    """A gear's name, as it starts those of its parameters."""
    return re.sub(r"\W+", "_", source, flags=re.ASCII).strip("_") or "gear"


def _means_of(data: Composition, shares: Floats, sizes: Floats) -> pd.DataFrame:
    mean = shares @ data._middles
    variance = (shares * (data._middles - mean[:, None]) ** 2).sum(axis=1)
    columns = {
        "samples": f"{data.source} {data.kind}s",
        "year": data.years,
        "observed": data.proportions.sum(axis=1) @ data._middles,
        "expected": mean,
        "sd": np.sqrt(variance / sizes),
        "sexes": " and ".join(data._sexes),
    }
    return pd.DataFrame(columns)


def _laid_out(
    proportions: Floats, size: float, bins: Floats, settings: CompositionSettings
) -> tuple[Ints, Floats, tuple[float, float, float]]:
    """One sample's pools, fish and facts. Its proportions are (sex, bin)."""
    pools, size = _pools(proportions, bins, settings), size * settings.weight
    observed, added = np.bincount(pools, proportions.ravel()), settings.added or 0.0
    fish, floor = size * (observed + added) / (1 + added * len(observed)), added or _FLOOR
    if settings.weighting == "dirichlet":
        constant = special.gammaln(size + 1) - special.gammaln(fish + 1).sum()
    else:
        constant = -fish @ np.log(observed + floor)
    return pools, fish, (floor, size, float(constant))


def _pools(proportions: Floats, bins: Floats, settings: CompositionSettings) -> Ints:
    """The pool of each bin, numbered from 0."""
    cells = np.arange(proportions.size).reshape(proportions.shape)
    unsexed = int(np.searchsorted(bins, settings.sexed_from or 0.0))
    if not unsexed and settings.pooled_tails is None:
        return cells.ravel()
    cells[:, :unsexed] = cells[0, :unsexed]
    if (limit := settings.pooled_tails) is not None:
        pooled = np.bincount(cells.ravel(), proportions.ravel(), cells.size).reshape(cells.shape)
        kept = np.arange(cells.size)
        for sex, shares in enumerate(pooled):
            if (shares > 0).sum() > 1:
                own = kept.reshape(cells.shape)[sex]
                first = min((np.cumsum(shares) <= limit).sum(), len(bins) - 1)
                last = max((np.cumsum(shares[::-1]) > limit).sum() - 1, first)
                own[:] = own.clip(own[first], own[last])
        cells = kept[cells]
    return np.unique(cells.ravel(), return_inverse=True)[1].astype(np.int64)
