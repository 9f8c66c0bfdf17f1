"""An operating model laid out over all the years of an experiment."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, located
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results.outcomes import Target
from dlm.models.ages.structure import AgeStructure
from dlm.simulation.truth.operating_model import OperatingModel
from dlm.simulation.truth.parts import SimulatedIndex, observed_years
from dlm.stock.composition import Composition
from dlm.stock.index import Index
from dlm.stock.stock import Stock


@dataclass(frozen=True, eq=False)
class Layout:
    """What all replicates share. Row 0 is the first year of the history.

    The structure reaches one year past management, in which only the stock's state is recorded.
    """

    model: OperatingModel
    structure: AgeStructure
    rules: Rules
    target: Target
    #: Every observation of every index, with values of 1, in the order of the structure's.
    indices: tuple[Index, ...]
    #: The real value of each observation, or NaN where it is simulated.
    observed: Floats
    #: The samples to be taken, with counts of 1.
    compositions: tuple[Composition, ...]
    start_year: int
    #: The rows of the history, and of the history and management together.
    past: int
    rows: int

    @property
    def lapsed_samples(self) -> list[Composition]:
        """With an observed past, the real ones from sources that are not simulated."""
        simulated = {(plan.source, plan.kind, None) for plan in self.compositions}
        return [
            own for own in _real(self.model) if (own.source, own.kind, own.only) not in simulated
        ]

    @property
    def starts_from_real_data(self) -> bool:
        """Whether the first assessment sees the same data in every replicate."""
        years = np.concatenate([[], *(index.years for index in self.indices)])
        simulated = [
            *years[np.isnan(self.observed)],
            *(plan.years[0] for plan in self.compositions),
        ]
        return (
            self.model.past == "observed"
            and min(simulated, default=np.inf) >= self.model.first_year
        )

    @property
    def given(self) -> Floats:
        """The history of catch or F: (year, fleet)."""
        return self.structure.history.catch[: self.past]


def lay_out(model: OperatingModel, years: int) -> Layout:
    """Check an operating model against `years` of management, and build its arrays."""
    history = model._history
    first, last = history.first_year, history.last_year + years
    real = (
        {index.name: index for index in model._posterior.stock.indices} if model._posterior else {}
    )
    indices: list[Index] = []
    observed: list[float] = []
    for name, settings in sorted(model.indices.items()):
        if name != name.strip():
            raise InputError(f"indices: remove the spaces around the name {name!r}.")
        if model.past == "observed" and name not in real and settings.first_year is None:
            settings = replace(settings, first_year=model.first_year)
        with located(f"index {name!r}"):
            table = _schedule(settings, real.get(name), first, last)
        indices.append(Index(name, table["year"], 1.0, table["log_se"], table["timing"]))
        observed += table["value"].tolist() if model.past == "observed" else [np.nan] * len(table)
    stock = Stock(
        history.catch.reindex(np.arange(first, last + 2), fill_value=0.0),
        indices,
        compositions=_sampling_plans(model, first, last),
    )
    structure = model._lay_out(stock, model.indices, with_samples=True)
    return Layout(
        model, structure, model._rules_for(structure), model._target_for(history), stock.indices,
        np.array(observed), stock.compositions, first, len(history.years),
        len(history.years) + years,
    )  # fmt: skip


def _sampling_plans(model: OperatingModel, first: int, last: int) -> list[Composition]:
    plans, life = [], model.life_history
    for source, settings in model.compositions.items():
        years = observed_years(settings, first, last)
        if not years and any(real.source == source for real in _real(model)):
            continue  # its next turn comes after the experiment
        for kind, size, bins in (
            ("age", settings.ages, settings.age_bins or range(life.max_age + 1)),
            ("length", settings.lengths, settings.length_bins or life.bin_edges),
        ):
            counts = np.ones((len(years), 1 + settings.by_sex, len(bins)))
            plans += [Composition(source, kind, years, bins, counts, size)] if size else []  # type: ignore[arg-type]
    for plan in plans:
        real_samples(model, plan)
    return plans


def _real(model: OperatingModel) -> tuple[Composition, ...]:
    return (
        model._posterior.stock.compositions if model._posterior and model.past == "observed" else ()
    )


def real_samples(model: OperatingModel, plan: Composition) -> Composition | None:
    """With an observed past, those of the fit's stock that come before the first simulated one."""
    for real in _real(model):
        is_same = (real.source, real.kind, real.only) == (plan.source, plan.kind, None)
        if is_same and len(plan.years) and real.years[0] < plan.years[0]:
            if real.counts.shape[1:] != plan.counts.shape[1:] or (real.bins != plan.bins).any():
                raise InputError(
                    f"compositions: the {plan.kind}s of {plan.source!r} go on from real ones, so "
                    f"give them the same {plan.kind}_bins and by_sex."
                )
            return real
    return None


def _schedule(settings: SimulatedIndex, real: Index | None, first: int, last: int) -> pd.DataFrame:
    """The real observations, if any, and then those to come."""
    years = [y for y in observed_years(settings, first, last) if real is None or y > real.years[-1]]
    if real is None and (not years or years[0] < first):
        raise InputError(f"first_year and last_year must lie from {first} to {last}, in order.")
    timing = np.nan if settings.timing is None else settings.timing
    rows = [(year, np.nan, settings._log_se_in(year), timing) for year in years]
    if real is not None:
        rows = [*zip(real.years, real.values, real.log_se, real.timing, strict=True), *rows]
    table = pd.DataFrame(rows, columns=["year", "value", "log_se", "timing"])
    return table.fillna({"timing": 0.5}) if table["timing"].notna().any() else table
