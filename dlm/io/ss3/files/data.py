"""The data file: dimensions, fleets, catch, indices and length bins."""

import itertools
import re
from dataclasses import dataclass, field

from dlm.common.errors import InputError
from dlm.io.ss3.files.samples import Omitted, Samples, Treatment
from dlm.io.ss3.files.tokens import Place, Row, Tokens, whole
from dlm.io.ss3.files.unused import Unused
from dlm.stock.life_history import MAX_AGE, MAX_LENGTH_BINS
from dlm.stock.years import MAX_YEARS

_EQUILIBRIUM_YEAR = -999
_MAX_FLEETS = 150
_SPECIAL_UNITS_FROM = 30
#: From this version, a survey is at the month of each observation, whatever its timing says.
_TIMED_SURVEYS_FROM = 12


@dataclass
class Observation:
    year: int
    #: Fraction of the year, or None for an average over it.
    timing: float | None
    value: float
    log_se: float
    place: Place


@dataclass
class FleetData:
    """A fishery or a survey."""

    name: str
    place: Place
    #: Stock Synthesis's fleet type.
    kind: int
    averages_index: bool
    catch_in_numbers: bool
    has_multiplier: bool
    catch: dict[int, float] = field(default_factory=dict)
    equilibrium_catch: float = 0.0
    #: The units and error type of its index.
    index_setup: Row | None = None
    observations: list[Observation] = field(default_factory=list)

    def timing_of(self, month: float) -> float | None:
        """The fraction of the year, or None for an average over it."""
        return None if self.averages_index and month < 1000 else max(month % 1000 - 1, 0) / 12

    @property
    def index_units(self) -> float:
        return self.index_setup[0] if self.index_setup else 0

    @property
    def ignores_size(self) -> bool:
        """Stock Synthesis turns size selectivity off for the special units of an index."""
        return self.index_units >= _SPECIAL_UNITS_FROM

    @property
    def fishes(self) -> bool:
        return self.kind == 1


@dataclass
class Data:
    first_year: int
    last_year: int
    subseasons: int
    #: 1, 2, or -1 for one sex whose spawning output is cut to the female fraction.
    sexes: int
    max_age: int
    fleets: list[FleetData]
    #: Other numbers than 1 are refused, but set the layout of the control file.
    seasons: int
    areas: int
    length_bins: list[float] = field(default_factory=list)
    first_data_length: float | None = None
    #: Parameters for the weight of compositions, whose lines are in the control file.
    composition_parameters: int = 0
    #: Whether ageing error has parameters, whose lines are there too.
    has_ageing_parameters: bool = False
    #: Whether it has compositions or other data that are left out.
    has_other_data: bool = False
    #: By kind: "age" or "length".
    samples: dict[str, Samples] = field(default_factory=dict)
    omitted: list[Omitted] = field(default_factory=list)

    def fleet(self, row: Row, position: int) -> FleetData:
        return self.fleets[
            abs(whole(row, position, "the fleet", -len(self.fleets), len(self.fleets))) - 1
        ]


def read_data(tokens: Tokens, left_out: list[str]) -> Data:
    first = tokens.integer("the first year", 0, 9999)
    last = tokens.integer("the last year", first, min(first + MAX_YEARS - 1, 9999))
    seasons = tokens.option("the number of seasons", (1,), readable=range(1, 53))
    if not 11.9 <= sum(tokens.row("the months in a season", seasons).values) <= 12.1:
        tokens.place.flag("a season that is not 12 months long")
    subseasons = tokens.integer("the number of sub-seasons", 2, 365)
    if subseasons % 2:
        # Stock Synthesis would take the size of fish in the catch from before mid-year.
        tokens.place.flag("an odd number of sub-seasons", "Use 2 or another even number.")
    if (month := tokens.number("the spawning month")) != 1:
        tokens.place.flag(f"spawning in month {month:g}", "It must be 1.")
    sexes = tokens.option("the number of sexes", (1, 2, -1), readable=())
    max_age = tokens.integer("the number of ages", 2, MAX_AGE)
    areas = tokens.option("the number of areas", (1,), readable=range(1, 100))
    fleets: list[FleetData] = []
    for number in range(tokens.integer("the number of fleets", 1, _MAX_FLEETS)):
        fleets.append(_read_fleet(tokens, number + 1, {fleet.name.lower() for fleet in fleets}))
    tokens.skip("a bycatch fleet's settings", Unused.REFUSED, 6 * sum(f.kind == 2 for f in fleets))
    data = Data(first, last, subseasons, sexes, max_age, fleets, seasons, areas)
    _read_catch(tokens, data, left_out)
    _read_indices(tokens, data, left_out)
    omissions = len(left_out)
    if discarding := tokens.integer("the number of fleets with discards", 0, len(fleets)):
        tokens.skip("the discard units", Unused.LEFT_OUT, 3 * discarding)
        _leave_out(tokens, data, left_out, "discard observations", 5)
    if tokens.integer("whether mean body sizes follow", 0, 1):
        tokens.skip("the degrees of freedom", Unused.LEFT_OUT)
        _leave_out(tokens, data, left_out, "mean body sizes", 7)
    _read_lengths(tokens, data, left_out)
    _read_ages_and_the_rest(tokens, data, left_out)
    data.has_other_data = len(left_out) > omissions
    return data


def _note(left_out: list[str], places: list[Place], what: str) -> None:
    if places:
        left_out.append(f"{len(places):,} {what} ({places[0]}).")


def _leave_out(tokens: Tokens, data: Data, left_out: list[str], what: str, width: int) -> list[Row]:
    """Data that XSSS does not fit."""
    if rows := tokens.rows(f"the {what}", width):
        _note(left_out, [row.place for row in rows], what)
        data.omitted.append(Omitted(what, left_out[-1], rows[0].place, rows))
    return rows


def _read_fleet(tokens: Tokens, number: int, taken: set[str]) -> FleetData:
    kind, place = tokens.integer("the fleet type", 1), tokens.place
    # Stock Synthesis takes any other code for a survey.
    if kind in (2, 4):
        place.flag("a bycatch fleet" if kind == 2 else "a predator (fleet type 4)")
    settings = tokens.row("the fleet's settings", 4, {1: Unused.ONE_OF_EACH})
    timing, units, multiplier = settings.values
    if kind == 1 and units not in (1, 2):
        place.flag(f"catch units {units:g}", "Use weight (1) or numbers (2).")
    # Names become headings and keys, so they keep to plain characters.
    name = re.sub(r"[^\w.\-]", "_", tokens.word("the fleet's name")).lstrip(".-")[:60]
    if not name or name.lower() in {*taken, "maturity", "dist"}:
        name = f"{name}_fleet_{number}"
    is_timed = kind == 3 and (tokens.version or _TIMED_SURVEYS_FROM) >= _TIMED_SURVEYS_FROM
    return FleetData(name, place, kind, timing < 0 and not is_timed, units == 2, multiplier != 0)


def _read_catch(tokens: Tokens, data: Data, left_out: list[str]) -> None:
    unused = []
    for row in tokens.rows("a catch", 5, {1: Unused.ONE_OF_EACH, 4: Unused.OBJECTIVE}):
        fleet = data.fleets[whole(row, 1, "the fleet", 1, len(data.fleets)) - 1]
        year, catch = int(row[0]), row[2]
        if catch < 0:
            raise InputError(f"{row.place}: the catch is negative. Correct it.")
        if year == _EQUILIBRIUM_YEAR and fleet.kind <= 2:
            fleet.equilibrium_catch += catch
        elif data.first_year <= year <= data.last_year and fleet.fishes:
            fleet.catch[year] = fleet.catch.get(year, 0.0) + catch
        elif catch > 0:
            unused.append(row.place)
    _note(left_out, unused, "catches that Stock Synthesis also ignores, by their year or fleet")


def _read_indices(tokens: Tokens, data: Data, left_out: list[str]) -> None:
    for fleet in data.fleets:
        fleet.index_setup = tokens.row(
            "the units and error type of an index", 4, {0: Unused.IGNORED, 3: Unused.REPORTING}
        )
    unused = []
    for row in tokens.rows("an index observation", 5):
        whole(row, 2, "the fleet", -len(data.fleets), len(data.fleets))
        year, month, number, value, log_se = row.values
        if number <= 0 or not data.first_year <= year <= data.last_year:
            unused.append(row.place)
            continue
        if month < 0 or log_se < 0:
            row.place.flag("an index super-period")
            continue
        fleet = data.fleet(row, 2)
        if ((timing := fleet.timing_of(month)) or 0) >= 1:
            raise InputError(f"{row.place}: the month is {month:g}. It must be below 13.")
        fleet.observations.append(Observation(int(year), timing, value, log_se, row.place))
    _note(left_out, unused, "index values that Stock Synthesis does not fit either")


def _read_composition_settings(tokens: Tokens, data: Data) -> list[Treatment]:
    found = []
    for _ in data.fleets:
        row = tokens.row("the settings of compositions", 7)
        if row[4] not in (0, 1, 2):
            raise row.place.refuse(f"composition error type {row[4]:g}", "Set it to 0.")
        if row[4]:
            number = whole(row, 5, "the parameter number", 0, 3 * _MAX_FLEETS)
            data.composition_parameters = max(data.composition_parameters, number)
        found.append(Treatment._make([*row.values, row.place]))
    return found


def _read_lengths(tokens: Tokens, data: Data, left_out: list[str]) -> None:
    method = tokens.integer("the length bin method", 1, 3)
    place = tokens.place
    if method == 2:
        width, smallest, largest = tokens.row("the bin width and limits", 3).values
        if not (width > 0 and 2 <= (largest - smallest) / width < MAX_LENGTH_BINS):
            raise tokens.error(f"there should be 3 to {MAX_LENGTH_BINS} length bins")
        count = int((largest - smallest) / width + 1 + 1e-9)
        data.length_bins = [round(smallest + i * width, 10) for i in range(count)]
    if method == 3:
        count = tokens.integer("the number of length bins", 3, MAX_LENGTH_BINS)
        data.length_bins = list(tokens.row("a length bin", count).values)
    if tokens.option("the length composition format", (0, 1), readable=()):
        treatments = _read_composition_settings(tokens, data)
        count = tokens.integer("the number of data length bins", 1, MAX_LENGTH_BINS)
        bins = list(tokens.row("a data length bin", count).values)
        data.length_bins, data.first_data_length = data.length_bins or bins, bins[0]
        rows = _leave_out(
            tokens, data, left_out, "length compositions", 6 + count * abs(data.sexes)
        )
        data.samples["length"] = Samples(tuple(bins), treatments, rows)
    if len(data.length_bins) < 3 or any(a >= b for a, b in itertools.pairwise(data.length_bins)):
        raise InputError(f"{place}: there must be at least 3 length bins, in increasing order.")


def _read_ages_and_the_rest(tokens: Tokens, data: Data, left_out: list[str]) -> None:
    if count := tokens.integer("the number of age bins", 0, 1000):
        bins, ageing = tokens.row("an age bin", count).values, []
        for _ in range(tokens.integer("the number of ageing-error definitions", 0, 1000)):
            means = tokens.row("a mean observed age", data.max_age + 1)
            if (spread := tokens.row("an ageing sd", data.max_age + 1))[0] < 0:
                spread.place.flag("ageing error from parameters", "Give it as a table.")
                data.has_ageing_parameters = True
            ageing.append((means, spread))
        treatments = _read_composition_settings(tokens, data)
        tokens.skip("the length bin method for ages", Unused.LEFT_OUT)
        rows = _leave_out(tokens, data, left_out, "age compositions", 9 + count * abs(data.sexes))
        data.samples["age"] = Samples(bins, treatments, rows, ageing)
    if tokens.integer("whether mean sizes at age follow", 0, 1):
        _leave_out(tokens, data, left_out, "mean sizes at age", 7 + 2 * count * abs(data.sexes))
    if tokens.integer("the number of environmental variables", 0, 1000):
        places = tokens.skip_list("the environmental values", Unused.LEFT_OUT, 3)
        _note(left_out, places, "environmental values")
    for what in ("generalised size compositions", "tagging data", "morph compositions"):
        if tokens.integer(f"whether {what} follow"):
            left_out.append(f"The {what}, and any data after them ({tokens.place}).")
            data.omitted.append(Omitted(what, left_out[-1], tokens.place, None))
            tokens.skip_rest(what, Unused.LEFT_OUT)
            return
    tokens.skip("whether selectivity priors follow", Unused.IGNORED)
    tokens.end()
