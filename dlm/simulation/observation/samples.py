"""Ages and lengths sampled from the true stock."""

import copy
from typing import Self

import numpy as np

from dlm.common.arrays import Floats
from dlm.dynamics.age_structured.biology.sampling import ageing_matrix, rebinning_matrix
from dlm.simulation.streams import Streams
from dlm.simulation.truth.layout import Layout, real_samples
from dlm.simulation.truth.population import Year
from dlm.stock.composition import Composition


class Sampler:
    """One source's samples of one kind, in one replicate."""

    def __init__(self, layout: Layout, number: int, streams: Streams) -> None:
        self._plan, self._streams, self._layout = layout.compositions[number], streams, layout
        plan, structure = self._plan, layout.structure
        settings, life = layout.model.compositions[plan.source], structure.life
        self._to_bins = (
            ageing_matrix(life.max_age, plan.bins, settings.ageing_sd, settings.ageing_cv)
            if plan.kind == "age"
            else rebinning_matrix(life, plan.bins)
        )
        self._gears = structure.sampled[number]
        self._timing = structure.moments.timing[structure.sampled_at[number]]
        self._logistic_sd = settings.logistic_sd
        self._effective_share = settings.effective_share or 1.0
        self._counts: dict[int, Floats] = {}
        self._real = real_samples(layout.model, plan)

    @property
    def source(self) -> str:
        return self._plan.source

    def branch(self) -> Self:
        other = copy.copy(self)
        other._counts = dict(self._counts)
        return other

    def record(self, year: Year) -> None:
        """A fleet that catches nothing is not sampled."""
        plan, state, layout = self._plan, year.start, self._layout
        when, fleets = layout.start_year + state.row, layout.structure.fleets
        if when not in plan.years or (
            plan.source in fleets and not year.f[fleets.index(plan.source)]
        ):
            return
        i = int(np.searchsorted(plan.years, when))
        share = layout.model.while_overfished.sample_shares.get(plan.source, 1.0)
        size = round(plan.sample_size[i] * (share if state.overfished else 1))
        available = year.present(self._timing[i]).reshape(layout.structure.sexes, 1, -1)
        select_fn = state.gears.ages if plan.kind == "age" else state.gears.lengths
        expected = (select_fn(available, self._gears[i]) @ self._to_bins)[:, 0]
        expected = expected if plan.counts.shape[1] == 2 else expected.sum(axis=0, keepdims=True)
        if size and expected.sum() > 0:
            rng = self._streams("samples", plan.source, plan.kind, when)
            if self._logistic_sd is None:
                effective = max(round(size * self._effective_share), 1)
                drawn = rng.multinomial(effective, expected.ravel() / expected.sum())
                self._counts[when] = drawn.reshape(expected.shape) * (size / effective)
            else:
                seen = expected * np.exp(self._logistic_sd * rng.standard_normal(expected.shape))
                self._counts[when] = size * seen / seen.sum()

    def before(self, year: int) -> list[Composition]:
        """The samples taken before a year, if there are any."""
        plan, years = self._plan, [when for when in self._counts if when < year]
        counts = [self._counts[when] for when in years]
        sizes = [sample.sum() for sample in counts]
        if (real := self._real) is not None:
            kept = real.years < plan.years[0]
            years, counts = [*real.years[kept], *years], [*real.counts[kept], *counts]
            sizes = [*real.sample_size[kept], *sizes]
        if not years:
            return []
        return [Composition(plan.source, plan.kind, years, plan.bins, np.array(counts), sizes)]
