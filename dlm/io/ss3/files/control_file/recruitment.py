"""Recruitment deviations in the control and par files, as log multipliers by year."""

from dataclasses import dataclass

import numpy as np

from dlm.io.ss3.files.control_file.parameters import ParFile
from dlm.io.ss3.files.data import Data
from dlm.io.ss3.files.tokens import Place, Row, Tokens
from dlm.io.ss3.files.unused import Unused


@dataclass(frozen=True)
class Deviations:
    #: 0 for none but the early ones; 1 and 2 differ only in how Stock Synthesis estimates them.
    kind: int
    place: Place
    early: range
    main: range
    #: The phases of early, main and later deviations.
    phases: tuple[float, float, float]
    #: The four years of the bias-adjustment ramp, and its height.
    ramp: tuple[float, ...]
    given: dict[int, float]
    #: The lambda of those between the main years and the forecast.
    late_weight: float
    #: The lowest and highest deviation.
    limits: Row


def read_deviations(tokens: Tokens, data: Data) -> Deviations:
    kind = tokens.option("the kind of recruitment deviations", (0, 1, 2))
    place, earliest = tokens.place, data.first_year - data.max_age
    start = max(tokens.integer("the first year of deviations"), earliest)
    end = min(tokens.integer("the last year of deviations"), data.last_year)
    phase = tokens.number("the phase of deviations")
    early_start, early_phase, late_phase, late_weight, given = 0, -4.0, 0.0, 1.0, {}
    ramp: tuple[float, ...] = (data.first_year - 1000, earliest, end, data.last_year + 1, 1.0)
    limits = Row((-5.0, 5.0), place)
    if tokens.integer("whether advanced options follow", 0, 1):
        early_start = tokens.integer("the first year of early deviations")
        early_phase, late_phase = tokens.row("the phases of deviations", 2).values
        late_weight = tokens.number("the lambda of late deviations")
        ramp = tokens.row("the bias adjustment", 5).values
        cycle = tokens.option("a cycle in recruitment", (0,), readable=range(100))
        limits = tokens.row("the limits of deviations", 2)
        count = tokens.integer("the number of given deviations", 0, 5000)
        tokens.skip("a parameter line of the cycle", Unused.REFUSED, 14 * cycle)
        for _ in range(count):
            year = tokens.integer("the year of a deviation")
            given[year] = tokens.number("a deviation")
    early_start = start if not early_start else early_start + start * (early_start < 0)
    early = range(max(early_start, earliest), start)
    phases = (early_phase, phase, late_phase)
    main = range(start, end + 1)
    return Deviations(kind, place, early, main, phases, ramp, given, late_weight, limits)


def log_multipliers(
    setup: Deviations,
    estimated: tuple[bool, bool, bool],
    par: ParFile | None,
    sigma_r: float,
    last_year: int,
    forecast_years: int,
) -> dict[int, float]:
    """Each year's deviation less its bias adjustment, leaving out the years where that is zero."""
    has_late = setup.kind and forecast_years
    late = range(setup.main.stop, last_year + forecast_years + 1) if has_late else range(0)
    eras = {
        "recdev_early": setup.early,
        f"recdev{setup.kind}": setup.main if setup.kind else range(0),
        "Fcast_recruitments": late,
    }
    multipliers = {}
    for (group, years), phase, is_free in zip(eras.items(), setup.phases, estimated, strict=True):
        values = given = [setup.given.get(year, 0.0) for year in years]
        if par is not None and years:
            values = par.take(group, len(years))
        for year, value, start in zip(years, values, given, strict=True):
            if par is not None and not is_free:
                par.check_fixed(f"the deviation of {year}", value, start, setup.place)
            if year >= setup.main.stop and not has_late:
                continue
            adjusted = setup.kind and (phase >= 0 or year in setup.given)
            fraction = bias_fraction(setup.ramp, year, last_year) if adjusted else 0.0
            multipliers[year] = value - fraction * sigma_r**2 / 2
    if setup.kind and not has_late and any(setup.main.stop <= y <= last_year for y in setup.given):
        # Stock Synthesis would apply its bias adjustment, and not the deviation itself.
        setup.place.flag(
            "a listed deviation after the main years, with no forecast,",
            "Extend the main years to include it.",
        )
    return {year: value for year, value in multipliers.items() if value}


def bias_fraction(ramp: tuple[float, ...], year: int, last_year: int) -> float:
    rise, top, fall, end, height = ramp
    if height in (-1, -2, -3):
        return float(height == -1 or (height == -2 and year <= last_year))
    if year <= rise or year > last_year:
        return 0.0
    if year <= top:
        return height * (year - rise) / (top - rise)
    return height if year <= fall else float(np.interp(year, [fall, max(end, fall)], [height, 0.0]))
