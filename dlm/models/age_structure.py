"""Laying out a stock, its life history and its gears as the arrays of the age-structured core."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_years, located, unknown_name
from dlm.dynamics.age_structured.history import History
from dlm.dynamics.age_structured.outcomes import AVERAGED, MEASURES, Observations
from dlm.dynamics.age_structured.schedules import (
    NUMPY,
    Arithmetic,
    Sampling,
    Schedules,
    build_schedules,
    by_length,
)
from dlm.stock.curves import Curve
from dlm.stock.gear import Fleet, Gear, Survey
from dlm.stock.life_history import LifeHistory
from dlm.stock.stock import Stock

#: An index with no timing is taken at mid-year (Wetzel 2016, equation B.5).
DEFAULT_TIMING = 0.5


@dataclass(frozen=True)
class AgeStructure:
    """The arrays that do not change from draw to draw. Each distinct selectivity is one gear."""

    life: LifeHistory
    sexes: int
    samplings: tuple[Sampling, ...]
    #: Fleets in the order of `history`: sorted, so that the order of columns cannot matter.
    fleets: tuple[str, ...]
    history: History
    observations: Observations

    def schedules(self, growth: Mapping[str, Any], math_: Arithmetic = NUMPY) -> Schedules:
        """Schedules for draws of the growth parameters; one set if there are none."""
        if not growth:
            return self.central_schedules
        return build_schedules(self.life, self.samplings, self.sexes, growth, math_)

    @functools.cached_property
    def central_schedules(self) -> Schedules:
        return build_schedules(self.life, self.samplings, self.sexes, {})

    @property
    def sex_shares(self) -> Floats:
        female = self.life.female_fraction
        return np.array([female, 1 - female] if self.sexes == 2 else [1.0])


def lay_out(
    stock: Stock,
    life: LifeHistory,
    sexes: int,
    fleets: Mapping[str, Fleet],
    surveys: Mapping[str, Survey],
    deviations: Mapping[int, float],
    subseasons: int,
) -> AgeStructure:
    """Check the gears against the stock, and build the arrays."""
    for kind, given, known in (
        ("fleet", fleets, stock.fleets),
        ("index", surveys, [index.name for index in stock.indices]),
    ):
        for name in given:
            if name not in known:
                raise unknown_name(kind, name, known)
    names = tuple(sorted(stock.fleets))
    table = _GearTable(life, {name: fleets.get(name, Fleet()) for name in names})
    columns = []
    for name, fleet in table.fleets.items():
        with located(f"fleet {name!r}"):
            columns.append([table.row(fleet, int(year), 0.5) for year in stock.years])
    observations = _observations(stock, surveys, table, subseasons)

    earliest = stock.first_year - life.max_age
    if outside := [year for year in deviations if not earliest <= year <= stock.last_year + 1000]:
        raise InputError(f"recruitment_deviations: no fish of {list_years(outside)} are modelled.")

    def multipliers(years: Any) -> Floats:
        return np.exp([deviations.get(int(year), 0.0) for year in years])

    initial = np.r_[1.0, multipliers(stock.first_year - np.arange(1, life.max_age + 1))]
    history = History(
        catch=np.ascontiguousarray(
            stock.catch_by_fleet[:, [stock.fleets.index(n) for n in names]]
        ).copy(),
        gears=np.array(columns, dtype=np.int64).T.copy(),
        in_numbers=np.array([fleet.units == "numbers" for fleet in table.fleets.values()]),
        initial_f=np.array([fleet.initial_f for fleet in table.fleets.values()]),
        recruitment=multipliers(range(stock.first_year, stock.last_year + 2)),
        initial_numbers=np.tile(initial, sexes),
    )
    structure = AgeStructure(life, sexes, tuple(table.rows), names, history, observations)
    _check_schedules(structure, table.owners)
    return structure


class _GearTable:
    """Numbers each distinct pair of a selectivity and a time of year."""

    def __init__(self, life: LifeHistory, fleets: dict[str, Fleet]) -> None:
        self.life, self.fleets = life, fleets
        self.rows: dict[Sampling, int] = {}
        self.owners: list[Curve] = []

    def row(self, gear: Gear, year: int, time: float) -> int:
        sampling = Sampling(self._curve(gear, year), time)
        if sampling not in self.rows:
            self.life.check_curve(sampling.curve)
            if not np.isfinite(by_length(sampling.curve, self.life)).all():
                raise InputError("the double normal is undefined: its peak is at an end bin.")
            self.rows[sampling] = len(self.rows)
            self.owners.append(sampling.curve)
        return self.rows[sampling]

    def _curve(self, gear: Gear, year: int) -> Curve:
        for _ in range(len(self.fleets) + 1):
            choice = gear.selectivity_in(year)
            if isinstance(choice, Curve):
                return choice
            if choice == "maturity":
                return self.life.maturity
            if choice not in self.fleets:
                raise unknown_name("selectivity", choice, ["maturity", *self.fleets])
            gear = self.fleets[choice]
        raise InputError("fleets copy each other's selectivity in a circle. Give one a curve.")


def _observations(
    stock: Stock, surveys: Mapping[str, Survey], table: _GearTable, subseasons: int
) -> Observations:
    rows, timings, gears, measures = [], [], [], []
    for index in stock.indices:
        survey = surveys.get(index.name, Survey())
        selective = survey.units in ("weight", "numbers")
        for year, given in zip(index.years.tolist(), index.timing.tolist(), strict=True):
            timing = DEFAULT_TIMING if survey.averaged or np.isnan(given) else given
            # Lengths are those at the start of the part of the year that holds the observation.
            part = min(int(timing * subseasons + 1e-9), subseasons - 1)
            with located(f"index {index.name!r}"):
                if selective and timing > 0 and year > stock.last_year:
                    raise InputError(
                        f"the value for {year} depends on that year's catch. Add the catch, or "
                        "give the index a timing of 0."
                    )
                gears.append(table.row(survey, year, part / subseasons) if selective else 0)
            rows.append(year - stock.first_year)
            timings.append(AVERAGED if survey.averaged else timing)
            measures.append(MEASURES.index(survey.units))
    whole = functools.partial(np.array, dtype=np.int64)
    return Observations(whole(rows), np.array(timings, dtype=float), whole(gears), whole(measures))


def _check_schedules(structure: AgeStructure, curves: list[Curve]) -> None:
    with np.errstate(all="ignore"):
        schedules = structure.central_schedules
    if not all(np.isfinite(array).all() for array in schedules) or not schedules.spawning.max() > 0:
        raise InputError("life_history: no age produces spawn. Check maturity and fecundity.")
    for curve, selected in zip(curves, schedules.selected[0], strict=True):
        if not selected.max() > 1e-6:
            raise InputError(f"selectivity {curve._to_table()} selects no fish. Check its units.")
