"""From a life history to weight, spawning output and selectivity at age.

Everything that depends on length is averaged over an age-length key, never taken at mean length.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dlm.common.arrays import Floats, Ints, Values
from dlm.common.computing.compiled import allocating, kernel, step
from dlm.dynamics.age_structured.biology import curves, growth
from dlm.dynamics.vector_math import dot, dot3
from dlm.stock.curves import Curve
from dlm.stock.life_history import LifeHistory


class Schedules(NamedTuple):
    """Values per fish. The first axis is the draw, of length 1 unless growth is uncertain."""

    #: Spawning output, (draw, cell).
    spawning: Floats
    #: Start-of-year weight, (draw, cell).
    weight: Floats
    #: Selectivity, (draw, gear, cell).
    selected: Floats
    #: Selectivity times the weight of the fish that are selected, (draw, gear, cell).
    selected_weight: Floats


class Owner(NamedTuple):
    """The gear whose curve it is, and the first year of its block."""

    name: str
    is_fleet: bool
    block: int | None


class Sampling(NamedTuple):
    """A selectivity curve, and the time of year whose lengths it acts on."""

    curve: Curve
    time: float
    #: Keeps equal curves apart where each may be estimated or vary.
    owner: Owner | None = None


class Biology(NamedTuple):
    """What turns age-length keys and selectivity into schedules."""

    growth: growth.Growth
    #: Each gear's row among the times of the keys.
    times: Ints
    #: (sex, bin).
    weight: Floats
    eggs: Floats
    #: By age.
    mature: Floats


@dataclass(frozen=True, eq=False)
class Gears:
    """One draw's growth, and each gear's selectivity: (sex, gear, bin) and (sex, gear, age)."""

    life: LifeHistory
    biology: Biology
    #: (sex, `GROWTH_PARAMETERS`).
    growth: Floats
    by_length: Floats
    by_age: Floats

    @classmethod
    def build(cls, life: LifeHistory, sexes: int, samplings: Sequence[Sampling]) -> Self:
        """With the life history's own growth."""
        males, times = (False, True)[:sexes], sorted({0.0, *(s.time for s in samplings)})
        found = [[curves.evaluate(s.curve._of_sex(m), life) for s in samplings] for m in males]
        by_length, by_age = (np.array([[c[i] for c in row] for row in found]) for i in (0, 1))
        lengths, mature = life._bin_middles, curves.evaluate(life.maturity, life)
        weight = np.array(
            [life._of_sex("weight_a", m) * lengths ** life._of_sex("weight_b", m) for m in males]
        )
        females = np.array([[1.0], [0.0]] if sexes == 2 else [[life.female_fraction]])
        biology = Biology(
            growth.growth_of(life, sexes, times),
            np.array([times.index(s.time) for s in samplings], dtype=np.int64),
            weight,
            females * mature[0] * _eggs(life, weight[0]),
            # Spawning comes before recruitment, so age 0 never takes part.
            np.append(0.0, mature[1][1:]),
        )
        return cls(life, biology, growth.stated_growth(life, sexes), by_length, by_age)

    def with_growth(self, drawn: Values) -> Self:
        """With the growth of one draw, whose names are like `linf` and `linf_male`."""
        return replace(self, growth=self._growth_of(drawn)[0]) if drawn else self

    def schedules_of(self, drawn: Values) -> Schedules:
        """Schedules for each draw of growth, or one set if there are none."""
        if not drawn:
            return self.schedules
        return _of_draws(self.biology, self._growth_of(drawn), self.by_length, self.by_age)[0]

    @property
    def schedules(self) -> Schedules:
        return self._own[0]

    @property
    def keys(self) -> Floats:
        """(sex, time, age, bin)."""
        return self._own[1]

    def ages(self, available: Floats, gear: int) -> Floats:
        """The fish that a gear selects by true age, from those available: (sex, sample, age)."""
        selected: Floats = self.schedules.selected[0, gear].reshape(len(available), 1, -1)
        return available * selected

    def lengths(self, available: Floats, gear: int) -> Floats:
        """The same by length: (sex, sample, bin)."""
        key = self.keys[:, self.biology.times[gear]]
        return available @ (key * self.by_age[:, gear, :, None] * self.by_length[:, gear, None])

    @functools.cached_property
    def _own(self) -> tuple[Schedules, Floats]:
        return _of_draws(self.biology, self.growth[None].copy(), self.by_length, self.by_age)

    def _growth_of(self, drawn: Values) -> Floats:
        values = np.tile(self.growth, (np.size(next(iter(drawn.values()))), 1, 1))
        for sex, names in enumerate(growth.growth_names(self.life, len(self.growth), drawn)):
            for column, name in enumerate(names):
                if name is not None:
                    values[:, sex, column] = drawn[name]
        return values


@kernel
def _of_draws(
    biology: Biology, values: Floats, by_length: Floats, by_age: Floats
) -> tuple[Schedules, Floats]:
    """The schedules of each draw of growth, and the keys of the last."""
    (sexes, gears, ages), bins = by_age.shape, by_length.shape[2]
    schedules, lengths = new_schedules(len(values), gears, sexes * ages), np.empty((2, ages))
    keys = np.empty((sexes, len(biology.growth.times), ages, bins))
    for draw in range(len(values)):
        growth.fill_keys(biology.growth, values[draw], lengths, keys)
        fill_schedules(biology, keys, by_length, by_age, schedules, draw)
    return schedules, keys


@allocating
def new_schedules(draws: int, gears: int, cells: int) -> Schedules:
    by_cell, by_gear = np.zeros((2, draws, cells)), np.zeros((2, draws, gears, cells))
    return Schedules(by_cell[0], by_cell[1], by_gear[0], by_gear[1])


@step
def fill_schedules(
    biology: Biology, keys: Floats, by_length: Floats, by_age: Floats, out: Schedules, draw: int
) -> None:
    sexes, gears, ages = by_age.shape
    for sex in range(sexes):
        weight = biology.weight[sex]
        for age in range(ages):
            cell, key = sex * ages + age, keys[sex, 0, age]
            out.spawning[draw, cell] = dot(key, biology.eggs[sex]) * biology.mature[age]
            out.weight[draw, cell] = dot(key, weight)
            for gear in range(gears):
                key, chosen = keys[sex, biology.times[gear], age], by_length[sex, gear]
                share = by_age[sex, gear, age]
                out.selected[draw, gear, cell] = dot(key, chosen) * share
                out.selected_weight[draw, gear, cell] = dot3(key, chosen, weight) * share


def _eggs(life: LifeHistory, weight: Floats) -> Floats:
    a, b = life.fecundity.a, life.fecundity.b
    size = life._bin_middles if life.fecundity.form.startswith("length") else weight
    if life.fecundity.form == "per-weight":
        return np.maximum(weight * (a + b * weight), 0.0)
    return np.maximum(a * size**b if life.fecundity.form.endswith("power") else a + b * size, 0.0)
