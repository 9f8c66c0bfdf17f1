"""One replicate's true stock, from the start of one year to the start of the next.

As in the rest of the age-structured core, numbers are relative to R0.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dlm.advice.forecast import total
from dlm.common.arrays import Floats
from dlm.dynamics.age_structured import outcomes, single
from dlm.dynamics.age_structured.recruitment import StockRecruit
from dlm.dynamics.age_structured.sampling import Gears
from dlm.dynamics.age_structured.single import Conditions
from dlm.dynamics.age_structured.year import AVERAGED
from dlm.simulation.layout import Layout
from dlm.simulation.variation import Changes

_MAX_ITERATIONS = 100
_ONLY_GEAR, _IN_WEIGHT = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=bool)


@dataclass(frozen=True, kw_only=True, eq=False)
class Nature:
    """What one replicate drew."""

    layout: Layout
    parameters: Mapping[str, float]
    changes: Changes
    #: The mean, by sex.
    m: Floats
    curve: StockRecruit
    #: Spawning output per recruit with no fishing.
    unfished: float
    r0: float
    #: Multiplies recruitment, by row. The rows of the burn-in are negative, and so come last.
    multipliers: Floats
    #: Each fleet's share of F, unless catch is allocated.
    shares: Floats

    @property
    def usual(self) -> Conditions:
        """Those before the first year."""
        schedules = self.changes.gears(-1, overfished=False).schedules
        return Conditions(
            self.layout.rules, schedules, self.m, self.layout.structure.history.gears[0]
        )

    def state(self, row: int, numbers: Floats, overfished: bool = False) -> "State":
        """The start of a year, from its numbers before recruitment."""
        rules, gears = self.layout.rules, self.changes.gears(row, overfished)
        rows = self.layout.structure.history.gears[max(row, 0)]
        conditions = Conditions(rules, gears.schedules, self.m * self.changes.m_factor(row), rows)
        numbers = numbers.copy()
        spawning = float((numbers * conditions.schedules.spawning[0]).sum())
        relative = (spawning + rules.spawning_offset / self.r0) / self.unfished
        recruits = single.recruits(relative, self.curve) * self.multipliers[row]
        numbers[:: rules.ages] = recruits * rules.sex_shares
        return State(self, row, conditions, gears, numbers, spawning / self.unfished, overfished)


@dataclass(frozen=True, eq=False)
class State:
    """The stock at the start of a year, after recruitment."""

    nature: Nature
    row: int
    conditions: Conditions
    gears: Gears
    numbers: Floats
    depletion: float
    #: Whether it has been declared overfished, and not yet rebuilt.
    overfished: bool

    def declared(self, overfished: bool) -> "State":
        return self.nature.state(self.row, self.numbers, overfished)

    @functools.cached_property
    def shares(self) -> Floats:
        """Each fleet's share of F. Under an allocation, those that split the OFL accordingly."""
        if (wanted := self.nature.layout.allocation) is None:
            return self.nature.shares
        shares = wanted
        for _ in range(_MAX_ITERATIONS):
            catch = self.fished(self._reference_at(shares)["f_ofl"] * shares).catch + 1e-300
            if np.abs(catch / catch.sum() - wanted).max() < 1e-11:
                break
            shares = shares * wanted / (catch / catch.sum())
            shares /= shares.sum()
        return shares

    @functools.cached_property
    def reference(self) -> dict[str, float]:
        """For the mean M and this year's selectivity. Yields are relative to R0."""
        return self._reference_at(self.shares)

    def _reference_at(self, shares: Floats) -> dict[str, float]:
        nature = self.nature
        found = single.reference_points(
            self.conditions._replace(m=nature.m),
            shares,
            nature.curve,
            nature.unfished,
            nature.layout.target.spr,
        )
        return dict(zip(outcomes.SCALARS, found.tolist(), strict=True))

    @functools.cached_property
    def ofl(self) -> float:
        return self.catch_at(self.reference["f_ofl"])

    @property
    def biomass(self) -> float:
        return self.nature.r0 * float((self.numbers * self.conditions.schedules.weight[0]).sum())

    def catch_at(self, f: float) -> float:
        """The weight caught at a total fishing rate."""
        return float(self.fished(f * self.shares).catch.sum())

    def fished(self, f: Floats, shortfall: float = 0.0) -> "Year":
        """The year at each fleet's F."""
        survival, exposure, following = single.fish(self.conditions, self.numbers, f)
        return Year(self, f, shortfall, survival, exposure, following)

    def caught(self, catch: Floats, in_own_units: bool) -> "Year":
        """The year in which each fleet takes as much of its catch as it can."""
        in_numbers = self.nature.layout.structure.history.in_numbers & in_own_units
        found = single.rates_for(self.conditions, self.numbers, catch / self.nature.r0, in_numbers)
        return self.fished(found[:-1], float(found[-1]))

    def managed(self, catch: float) -> "Year":
        """The year in which the fleets share a total weight."""
        if (allocation := self.nature.layout.allocation) is not None:
            return self.caught(catch * allocation, in_own_units=False)
        shares = self.shares
        rules, schedules, m, gears = self.conditions
        selected, weight = (
            (array[:, gears] * shares[:, None]).sum(axis=1, keepdims=True)
            for array in (schedules.selected, schedules.selected_weight)
        )
        together = schedules._replace(selected=selected, selected_weight=weight)
        f, shortfall = single.rates_for(
            Conditions(rules, together, m, _ONLY_GEAR), self.numbers,
            np.array([catch / self.nature.r0]), _IN_WEIGHT,
        )  # fmt: skip
        return self.fished(f * shares, float(shortfall))


@dataclass(frozen=True, eq=False)
class Year:
    """A year of fishing."""

    start: State
    #: By fleet.
    f: Floats
    #: The share of the intended catch that could not be taken.
    shortfall: float
    survival: Floats
    exposure: Floats
    _survivors: Floats

    @functools.cached_property
    def following(self) -> State:
        return self.start.nature.state(self.start.row + 1, self._survivors, self.start.overfished)

    @functools.cached_property
    def catch(self) -> Floats:
        """Weight by fleet."""
        return self._caught(self.start.conditions.schedules.selected_weight)

    @property
    def catch_in_own_units(self) -> Floats:
        in_numbers = self.start.nature.layout.structure.history.in_numbers
        if not in_numbers.any():
            return self.catch
        return np.where(
            in_numbers, self._caught(self.start.conditions.schedules.selected), self.catch
        )

    def abundance(self, measure: int, gear: int, timing: float) -> float:
        """What an index follows: one of `outcomes.MEASURES`."""
        state, nature = self.start, self.start.nature
        if measure == outcomes.DEPLETION:
            return state.depletion
        if measure == outcomes.SPAWNING_OUTPUT:
            return nature.r0 * nature.unfished * state.depletion
        if measure == outcomes.RECRUITS:
            return nature.r0 * float(state.numbers[:: nature.layout.rules.ages].sum())
        schedules = state.conditions.schedules
        per_fish = schedules.selected if measure == outcomes.NUMBERS else schedules.selected_weight
        return nature.r0 * float((self.present(timing) * per_fish[0, gear]).sum())

    def present(self, timing: float) -> Floats:
        """The numbers alive at a time of the year, or on average."""
        return self.start.numbers * (self.exposure if timing == AVERAGED else self.survival**timing)

    def _caught(self, per_fish: Floats) -> Floats:
        state = self.start
        available = per_fish[0, state.conditions.gears] * (state.numbers * self.exposure)
        return np.asarray(state.nature.r0 * self.f * available.sum(axis=1))


@dataclass(frozen=True)
class TrueProjection:
    """The true stock as a forecast of one draw, which expects average recruitment."""

    state: State

    @property
    def ofl(self) -> Floats:
        return np.array([self.state.ofl])

    @property
    def depletion(self) -> Floats:
        return np.array([self.state.depletion])

    def catch_at(self, fraction: float) -> Floats:
        return np.array([self.state.catch_at(fraction * self.state.reference["f_ofl"])])

    def after(self, catch: float | Mapping[str, float]) -> "TrueProjection":
        nature = self.state.nature
        average = replace(nature, multipliers=np.ones(len(nature.multipliers)))
        return TrueProjection(replace(self.state, nature=average).managed(total(catch)).following)
