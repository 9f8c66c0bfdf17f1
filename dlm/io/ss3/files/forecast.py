"""forecast.ss: the fishing rate behind the OFL, the control rule, buffers and fixed catches."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dlm.advice.policy import MAX_ADVICE_YEARS
from dlm.io.ss3.files.data import Data
from dlm.io.ss3.files.tokens import Place, Row, Tokens, whole
from dlm.io.ss3.files.unused import Unused

_LISTED_AVERAGES = -12345
_SELECTIVITY, _RELATIVE_F = 10, 11
#: The second of Stock Synthesis's three forecast loops sets the OFLs and limits.
_LOOP_OF_LIMITS = 2
_IN_WEIGHT, _IN_NUMBERS = (2, 3), (5, 6)
#: The bases of a fixed catch in its fleet's own units. Stock Synthesis takes higher ones for an F.
_AS_CATCH = (2, 3)


@dataclass
class Forecast:
    spr_target: float | str
    #: The number of years that Stock Synthesis itself forecasts.
    years: int
    #: Years whose selectivity the reference points or the forecast use, and the line that says so.
    selectivity_years: list[tuple[range, Place]]
    #: Years to take each fleet's share of F from, or the shares by fleet.
    shares: tuple[int, int] | dict[str, float]
    advice: dict[str, Any] = field(default_factory=dict)
    #: By year and fleet, in each fleet's own units and before any buffer.
    fixed_catch: dict[int, dict[str, float]] = field(default_factory=dict)
    #: Whether the forecast's recruitment deviations act on its OFLs and limits.
    limits_follow_deviations: bool = False
    #: Where the forecast is told to hold its catches in numbers.
    in_numbers: Place | None = None


def read_forecast(tokens: Tokens, data: Data, notes: list[str]) -> Forecast:
    benchmarks = tokens.integer("the benchmark option", 0, 3)
    msy = tokens.option("the MSY option", (0, 1, 2, 3, 4), readable=())
    spr: float | str = tokens.number("the SPR target")
    # A forecast at the biomass target is refused.
    tokens.skip("the biomass target", Unused.REPORTING, 2 if benchmarks == 3 else 1)
    of_biology_and_recruits = dict.fromkeys((0, 1, 6, 7, 8, 9), Unused.CONSTANT)
    benchmark_years = tokens.row("the benchmark years", 10, of_biology_and_recruits)
    benchmark_shares = _span(data, *benchmark_years.values[2:])
    follows_forecast = tokens.integer("the basis of relative F") != 1
    remedy = "Forecast at the SPR target (1) or at FMSY (2)."
    basis = tokens.option("the forecast basis", (-1, 0, 1, 2), remedy)
    if basis == 2 and msy not in (1, 2):
        tokens.place.flag(f"a forecast at MSY option {msy}", remedy)
    first, last = _span(data, *benchmark_years.values[:2])
    forecast = Forecast(
        "msy" if (basis, msy) == (2, 2) else spr,
        int(basis == 0),
        [(range(first, last + 1), benchmark_years.place)],
        (data.last_year, data.last_year) if follows_forecast else benchmark_shares,
    )
    if basis <= 0:
        notes.append("forecast.ss asks for no forecast, so the advice uses dlm's default buffers.")
        tokens.skip_rest("the forecast settings", Unused.IGNORED)
        return forecast

    forecast.years = tokens.integer("the number of forecast years", 1, 1000)
    tokens.skip("the F multiplier", Unused.REFUSED)
    _read_averages(tokens, data, forecast)
    years = range(data.last_year + 1, data.last_year + 1 + min(forecast.years, MAX_ADVICE_YEARS))
    if forecast.years > len(years):
        notes.append(f"The forecast is cut from {forecast.years} to {len(years)} years.")
    rule = _read_rule(tokens, years, data.last_year + forecast.years, notes)
    forecast.advice = {"years": len(years), **rule}
    forecast.limits_follow_deviations = _read_recruitment(tokens) <= _LOOP_OF_LIMITS
    tokens.skip("the first year of caps", Unused.REFUSED)
    if tokens.number("the implementation error"):
        tokens.place.flag("implementation error in the forecast", "Set it to 0.")
    tokens.skip("the rebuilder settings", Unused.REPORTING, 3)
    given_shares = tokens.option("the source of relative F", (1, 2), readable=()) == 2
    if tokens.option("the basis of forecast catch", (*_IN_WEIGHT, *_IN_NUMBERS)) in _IN_NUMBERS:
        forecast.in_numbers = tokens.place
    if given_shares:
        rows = tokens.rows("a relative F", 3, {0: Unused.ONE_OF_EACH})
        forecast.shares = {data.fleet(row, 0).name: row[1] for row in rows}
    several = sum(fleet.fishes for fleet in data.fleets) > 1
    if several and not follows_forecast and forecast.shares != benchmark_shares:
        benchmark_years.place.flag(
            "a relative F that differs between benchmarks and forecast", "Set its basis to 2."
        )
    for what in ("a cap on a fleet's catch", "a cap on an area's catch", "an allocation group"):
        if used := [row for row in tokens.rows(what, 2) if row[1] > (-1 if "cap" in what else 0)]:
            used[0].place.flag(what)
    if groups := int(max((row[1] for row in used), default=0)):
        tokens.skip_list("a year's allocations", Unused.REFUSED, 1 + min(groups, len(data.fleets)))
    forecast.fixed_catch = _read_fixed_catches(tokens, data, years, _idle(data, forecast))
    tokens.end()
    return forecast


def catch_buffer(advice: Mapping[str, Any], year: int) -> float:
    """What control rules 3 and 4 multiply a year's catch by; 1 under the others."""
    buffer = advice["buffer"] if advice.get("buffer_scales") == "catch" else 1.0
    return float(buffer[year] if isinstance(buffer, dict) else buffer)


def _span(data: Data, *codes: float) -> tuple[int, int]:
    """Two years, each a calendar year, an offset from the last, or -999 for the first."""
    first, last = (
        data.first_year if code == -999 else int(code) + data.last_year * (code <= 0)
        for code in codes
    )
    first, last = (min(max(year, data.first_year), data.last_year) for year in (first, last))
    return first, max(first, last)


def _read_averages(tokens: Tokens, data: Data, forecast: Forecast) -> None:
    start = tokens.number("the years to average")
    place, selectivity, shares = tokens.place, None, _span(data, 0, 0)
    if start == _LISTED_AVERAGES:
        # Nothing else that can be averaged varies in a model that imports.
        for row in tokens.rows("a factor to average", 4):
            # In this list alone, an end of -999 is the last year.
            span = _span(data, row[2], 0 if row[3] == -999 else row[3])
            if row[0] == _SELECTIVITY and row[1]:
                place, selectivity = row.place, span
            if row[0] == _RELATIVE_F:
                shares = span
    else:
        codes = tokens.row("the years to average", 3).values
        tokens.skip("the years of mean recruitment", Unused.REFUSED, 2)
        shares = _span(data, *codes[1:])
        if not tokens.integer("the source of forecast selectivity", 0, 1):
            selectivity = _span(data, start, codes[0])
    first, last = selectivity or (data.last_year + 1, data.last_year + forecast.years)
    forecast.selectivity_years.append((range(first, last + 1), place))
    forecast.shares = shares


def _read_rule(tokens: Tokens, years: range, end: int, notes: list[str]) -> dict[str, Any]:
    method = tokens.option("the control rule method", (0, 1, 2, 3, 4))
    target, limit = (points := tokens.row("the control rule", 2)).values
    if target < 0 or limit < 0:
        points.place.flag("a control rule anchored at BMSY, or with a protection level")
    buffer: float | dict[int, float] = tokens.number("the buffer")
    if isinstance(buffer, float) and buffer < 0:
        listed: list[Row] = []
        while (row := tokens.row("a year's buffer", 2))[0] >= 0:
            listed.append(row)
        if not listed or listed[0][0] > years[0]:
            raise tokens.error(f"the buffers should start in {years[0]}")
        if method and listed[-1][0] > end >= years[-1]:
            notes.append(
                f"Buffers listed after {end} are ignored. Stock Synthesis gives {end} the last one."
            )
        buffer = {year: [row[1] for row in listed if row[0] <= year][-1] for year in years}
    if not method:
        # Without a rule, Stock Synthesis uses neither its corners nor the buffer.
        return {"buffer": 1.0}
    shape = {"linear_in": "rate"} if method in (2, 4) else {}
    return {
        "buffer": buffer,
        "control_rule": {"target": target, "limit": limit, **shape},
        "rule_scales": "f",
        "buffer_scales": "f" if method < 3 else "catch",
    }


def _read_recruitment(tokens: Tokens) -> float:
    """Returns the first forecast loop that has deviations."""
    tokens.option("the number of forecast loops", (3,))
    first_loop = tokens.number("the first loop with deviations")
    remedy = "Use the stock-recruit curve (0)."
    option = tokens.option("the forecast recruitment option", (-1, 0, 1), remedy)
    multiplier = tokens.number("the forecast recruitment multiplier")
    if option == 1 and multiplier != 1:
        tokens.place.flag(f"multiplying forecast recruitment by {multiplier:g}", remedy)
    tokens.option("the anchor of the control rule", (-1, 0, 1, 2), "Anchor it at unfished.")
    return first_loop


def _idle(data: Data, forecast: Forecast) -> list[str]:
    """The fleets with no share of F, which catch nothing unless their catch is fixed."""
    shares, fleets = forecast.shares, [fleet for fleet in data.fleets if fleet.fishes]
    if isinstance(shares, dict):
        return [fleet.name for fleet in fleets if not shares.get(fleet.name)]
    years = range(shares[0], shares[1] + 1)
    idle = [fleet.name for fleet in fleets if not any(map(fleet.catch.get, years))]
    return idle if len(idle) < len(fleets) else []


def _read_fixed_catches(
    tokens: Tokens, data: Data, years: range, idle: list[str]
) -> dict[int, dict[str, float]]:
    basis = tokens.integer("the basis of fixed catches", -1, 99)
    fixed: dict[int, dict[str, float]] = {}
    places = {}
    for row in tokens.rows("a fixed catch", 5 if basis == -1 else 4):
        fleet = data.fleets[whole(row, 2, "the fleet", 1, len(data.fleets)) - 1]
        if row[0] not in years or not fleet.fishes:
            continue
        if row[3] < 0:
            # A negative catch is no catch, and cancels an earlier row for that fleet and year.
            fixed.get(int(row[0]), {}).pop(fleet.name, None)
            continue
        # Stock Synthesis would move the catch of another season to another year.
        whole(row, 1, "the season", 1, data.seasons)
        if row[3] and (row[4] if basis == -1 else basis) not in _AS_CATCH:
            row.place.flag("a fixed forecast catch as an F", "Give a catch, with basis 2.")
        if row[3] and fleet.has_multiplier:
            row.place.flag("a fixed forecast catch for a fleet with a catch multiplier")
        fixed.setdefault(int(row[0]), {})[fleet.name] = row[3]
        places[int(row[0])] = row.place
    fixed = {year: dict.fromkeys(idle, 0.0) | catches for year, catches in fixed.items() if catches}
    for year, catches in fixed.items():
        if len(catches) < sum(fleet.fishes for fleet in data.fleets):
            places[year].flag(f"fixing only some fleets' catch in {year}", "Fix all or none.")
    return fixed
