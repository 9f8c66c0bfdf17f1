"""Laying out a stock, its life history and its gears as the arrays of the age-structured core."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.errors import InputError, list_years, located, unknown_name
from dlm.dynamics.age_structured.biology import curves
from dlm.dynamics.age_structured.biology.schedules import Gears, Owner, Sampling
from dlm.dynamics.age_structured.fishing.history import History
from dlm.dynamics.age_structured.fishing.year import AVERAGED
from dlm.dynamics.age_structured.results.outcomes import MEASURES, Moments, Observations
from dlm.stock.composition import Composition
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
    moments: Moments
    #: For each composition, the gear and the moment of each sample.
    sampled: tuple[Ints, ...]
    sampled_at: tuple[Ints, ...]

    @functools.cached_property
    def gears(self) -> Gears:
        """With the stated growth and selectivity."""
        return Gears.build(self.life, self.sexes, self.samplings)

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
    with_samples: bool,
    timings: Mapping[tuple[str, str], float | None],
) -> AgeStructure:
    """Check the gears against the stock, and build the arrays.

    `with_samples` lays out the compositions too, and gives every gear a row of its own.
    `timings` has any stated times of sampling, by source and kind.
    """
    for kind, given, known in (
        ("fleet", fleets, stock.fleets),
        ("index", surveys, [*(index.name for index in stock.indices), *stock.surveys]),
    ):
        for name in given:
            if name not in known:
                raise unknown_name(kind, name, known)
    names = tuple(sorted(stock.fleets))
    table = _GearTable(
        life, {name: fleets.get(name, Fleet()) for name in names}, stock.last_year, with_samples
    )
    columns = []
    for name, fleet in table.fleets.items():
        with located(f"fleet {name!r}"):
            columns.append(
                [table.row(name, fleet, int(year), fleet.size_timing) for year in stock.years]
            )
    observations = _observations(stock, surveys, table, subseasons)
    samples = _samples(
        stock, surveys, table, subseasons, stock.compositions * with_samples, timings
    )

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
    structure = AgeStructure(life, sexes, tuple(table.rows), names, history, observations, *samples)
    _check_schedules(structure)
    return structure


class _GearTable:
    """Numbers each distinct pair of a selectivity and a time of year."""

    def __init__(
        self, life: LifeHistory, fleets: dict[str, Fleet], last_year: int, by_owner: bool
    ) -> None:
        self._last_year = last_year
        self.life, self.fleets, self._by_owner = life, fleets, by_owner
        self.rows: dict[Sampling, int] = {}

    def row(self, name: str, gear: Gear, year: int, time: float) -> int:
        curve, owner = self._curve(name, gear, year)
        sampling = Sampling(curve, time, owner if self._by_owner else None)
        if sampling not in self.rows:
            self.life._check_curve(curve)
            by_sex = (curves.evaluate(curve._of_sex(male), self.life)[0] for male in (False, True))
            if not np.isfinite(list(by_sex)).all():
                raise InputError("the double normal is undefined: its peak is at an end bin.")
            self.rows[sampling] = len(self.rows)
        return self.rows[sampling]

    def _curve(self, name: str, gear: Gear, year: int) -> tuple[Curve, Owner | None]:
        for _ in range(len(self.fleets) + 1):
            if not any(b.years[0] <= year <= b.years[1] for b in gear.blocks):
                year = min(year, self._last_year)  # whose selectivity carries on
            choice = gear._selectivity_in(year)
            if isinstance(choice, Curve):
                block = next(
                    (b.years[0] for b in gear.blocks if b.years[0] <= year <= b.years[1]), None
                )
                return choice, Owner(name, isinstance(gear, Fleet), block)
            if choice == "maturity":
                return self.life.maturity, None
            if choice not in self.fleets:
                raise unknown_name("selectivity", choice, ["maturity", *self.fleets])
            name, gear = choice, self.fleets[choice]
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
            with located(f"index {index.name!r}"):
                if selective and timing > 0 and year > stock.last_year:
                    raise InputError(
                        f"the value for {year} depends on that year's catch. Add the catch, or "
                        "give the index a timing of 0."
                    )
                gears.append(
                    table.row(index.name, survey, year, _season(timing, subseasons))
                    if selective
                    else 0
                )
            rows.append(year - stock.first_year)
            timings.append(AVERAGED if survey.averaged else timing)
            measures.append(MEASURES.index(survey.units))
    whole = functools.partial(np.array, dtype=np.int64)
    return Observations(whole(rows), np.array(timings, dtype=float), whole(gears), whole(measures))


def _season(timing: float, subseasons: int) -> float:
    """Lengths are those at the start of the part of the year that holds an observation."""
    return min(int(timing * subseasons + 1e-9), subseasons - 1) / subseasons


def _samples(
    stock: Stock,
    surveys: Mapping[str, Survey],
    table: _GearTable,
    subseasons: int,
    compositions: tuple[Composition, ...],
    timings: Mapping[tuple[str, str], float | None],
) -> tuple[Moments, tuple[Ints, ...], tuple[Ints, ...]]:
    """A fleet is sampled through the year, and a survey at its usual time."""
    gears, times = [], []
    for data in compositions:
        gear = table.fleets.get(data.source) or surveys.get(data.source, Survey())
        timing = timings.get((data.source, data.kind))
        if timing is None and isinstance(gear, Survey) and not gear.averaged:
            stated = (index.timing for index in stock.indices if index.name == data.source)
            timing = float(np.median(np.nan_to_num(next(stated, np.nan), nan=DEFAULT_TIMING)))
        if timing is None and isinstance(gear, Fleet):
            season = gear.size_timing
        else:
            season = _season(DEFAULT_TIMING if timing is None else timing, subseasons)
        timing = AVERAGED if timing is None else timing
        with located(f"{data.kind}s of {data.source!r}"):
            gears.append(
                np.array([table.row(data.source, gear, y, season) for y in data.years.tolist()])
            )
        times.append([(year - stock.first_year, timing) for year in data.years.tolist()])
    positions = {time: i for i, time in enumerate(sorted({time for own in times for time in own}))}
    rows = np.array([row for row, _ in positions], dtype=np.int64)
    moments = Moments(rows, np.array([timing for _, timing in positions], dtype=float))
    return moments, tuple(gears), tuple(np.array([positions[t] for t in own]) for own in times)


def _check_schedules(structure: AgeStructure) -> None:
    with np.errstate(all="ignore"):
        schedules = structure.gears.schedules
    if not all(np.isfinite(array).all() for array in schedules) or not schedules.spawning.max() > 0:
        raise InputError("life_history: no age produces spawn. Check maturity and fecundity.")
    for (curve, _, _), selected in zip(structure.samplings, schedules.selected[0], strict=True):
        if not selected.max() > 1e-6:
            raise InputError(f"selectivity {curve._to_table()} selects no fish. Check its units.")
