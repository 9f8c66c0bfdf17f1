"""The control file: biology, recruitment, fishing mortality, catchability and selectivity."""

from dataclasses import dataclass, field

from dlm.io.ss3.files.control_file.blocks import Blocks, read_blocks
from dlm.io.ss3.files.control_file.parameters import Line, LineReader
from dlm.io.ss3.files.control_file.recruitment import Deviations, read_deviations
from dlm.io.ss3.files.control_file.selectivity import Selectivities, read_selectivities
from dlm.io.ss3.files.data import Data
from dlm.io.ss3.files.samples import AGES, LENGTHS
from dlm.io.ss3.files.tokens import Place, Row, Tokens, whole
from dlm.io.ss3.files.unused import Unused

GROWTH_NAMES = ("M", "L1", "L2", "k", "young CV", "old CV", "weight a", "weight b")
_SPAWNING_NAMES = ("maturity at 50%", "maturity slope", "eggs a", "eggs b")
#: The further parameters of each refused stock-recruit function, and of each catchability link.
_CURVE_SHAPES = {2: 0, 4: 0, 5: 1, 6: 0, 7: 1, 8: 1, 9: 1}
_LINK_LINES = {3: 1, 4: 1, 5: 1, 6: 2}


@dataclass
class Biology:
    first_age: float
    second_age: float
    plus_group_code: float
    plus_group_place: Place
    added_sd: float
    spread_pattern: int
    maturity_option: int
    maturity_table: tuple[float, ...]
    first_mature_age: int
    fecundity_option: int
    offset_approach: int
    #: The fraction of the year at which recruits settle.
    settlement: float
    female: dict[str, Line] = field(default_factory=dict)
    male: dict[str, Line] = field(default_factory=dict)
    #: By the fleet's position.
    catch_multipliers: dict[int, Line] = field(default_factory=dict)


@dataclass
class Catchability:
    floats: bool
    log_q: Line
    extra_sd: Line | None
    #: For a depletion survey, 0 and 1 make ln R0 estimated whatever its phase.
    link_info: float


@dataclass(frozen=True)
class Fishing:
    """How F is found from the catch."""

    pope: bool
    max_f: float
    max_f_place: Place
    iterations: int
    iterations_place: Place
    #: Where a ballpark F is switched on.
    ballpark: Place | None


@dataclass(frozen=True)
class Weighting:
    #: By the fleet's position.
    added_log_se: dict[int, float]
    #: The factor on sample sizes, by component of the likelihood and the fleet's position.
    sample_factors: dict[tuple[int, int], float]
    #: The last phase in which a lambda may change.
    last_phase: int
    #: The weight of ln sd in the likelihood.
    sd_offset: Row
    #: Rows of component, fleet, first phase and weight.
    lambdas: list[Row]


@dataclass
class Control:
    """Dicts are keyed by the fleet's position in the data file."""

    lines: LineReader
    biology: Biology
    log_r0: Line
    steepness: Line
    sigma_r: Line
    regime: Line
    autocorrelation: Line
    steepness_in_equilibrium: Place | None
    deviations: Deviations
    fishing: Fishing
    initial_f: dict[int, Line]
    catchability: dict[int, Catchability]
    selectivities: Selectivities
    weighting: Weighting


def read_control(tokens: Tokens, data: Data) -> Control:
    lines = LineReader(tokens)
    structure = _read_structure(tokens, data)
    blocks = read_blocks(tokens)
    biology = _read_biology(tokens, lines, data, structure, blocks)

    remedy = "Only Beverton-Holt (3) is."
    curve = tokens.option("the stock-recruit function", (3,), remedy, _CURVE_SHAPES)
    uses_steepness = tokens.integer("whether steepness acts in the first equilibrium", 0, 1)
    steepness_place = tokens.place if uses_steepness else None
    tokens.option("the link of sigmaR to curvature", (0,))
    log_r0, steepness = (lines.long("SRparm", name) for name in ("ln R0", "steepness"))
    for _ in range(_CURVE_SHAPES.get(curve, 0)):
        lines.skip("SRparm", "the shape of the stock-recruit curve", Unused.REFUSED)
    names = ("sigmaR", "the recruitment regime", "autocorrelation")
    sigma_r, regime, rho = (lines.long("SRparm", name) for name in names)
    blocks.read_lines(lines, "SRparm")
    deviations = read_deviations(tokens, data)

    fishing = _read_f_method(tokens, data)
    if data.seasons > 1 and any(fleet.equilibrium_catch for fleet in data.fleets):
        raise tokens.place.refuse("an initial F in a model with seasons")
    initial_f = {
        position: lines.short("init_F", f"the initial F of {fleet.name}")
        for position, fleet in enumerate(data.fleets)
        if fleet.equilibrium_catch
    }
    catchability = _read_catchability(tokens, lines, data)
    blocks.read_lines(lines, "Q_parm")
    selectivities = read_selectivities(tokens, lines, data, blocks)
    tokens.option("two-dimensional selectivity deviations", (0,), readable=())
    tokens.option("tagging parameters", (0,), readable=())
    return Control(
        lines, biology, log_r0, steepness, sigma_r, regime, rho, steepness_place, deviations,
        fishing, initial_f, catchability, selectivities, _read_weighting(tokens, data),
    )  # fmt: skip


@dataclass(frozen=True)
class _Structure:
    #: The fraction of the year at which recruits settle.
    settlement: float
    growth_patterns: int
    #: The parameter lines that distribute recruits, and those of movement and platoons.
    distribution_lines: int
    refused_lines: int


def _read_structure(tokens: Tokens, data: Data) -> _Structure:
    tokens.option("empirical weight at age (wtatage.ss)", (0,))
    patterns = tokens.option("the number of growth patterns", (1,), readable=range(1, 50))
    platoons = tokens.option("the number of platoons", (1,), readable=(3, 5))
    refused = platoons > 1 and tokens.row("the platoons' spread and shares", 1 + platoons)[0] < 0
    method = tokens.option("the recruitment distribution method", (2, 3, 4), readable=())
    tokens.skip("the area of spawners", Unused.ONE_OF_EACH)
    count = tokens.option("the number of settlement events", (1,), readable=range(1, 500))
    tokens.skip("the interactions among settlements", Unused.ONE_OF_EACH)
    pattern_and_area = dict.fromkeys((0, 2), Unused.ONE_OF_EACH)
    events = [tokens.row("a settlement event", 4, pattern_and_area) for _ in range(count)]
    month, age = events[0].values
    if age or not 1 <= month < 13:
        events[0].place.flag(
            f"settlement in month {month:g} at age {age:g}", "It must be in the year of spawning."
        )
    moves = tokens.integer("the number of movements", 0, 5000) if data.areas > 1 else 0
    tokens.skip("a movement's settings", Unused.REFUSED, bool(moves) + 6 * moves)
    by_effect = patterns + data.areas + len({event.values for event in events})
    distribution = {2: by_effect, 3: count, 4: 0}[method]
    return _Structure((month - 1) / 12 % 1, patterns, distribution, refused + 2 * moves)


def _read_mortality(tokens: Tokens, data: Data, patterns: int) -> int:
    """Returns the number of parameters of M that each sex has."""
    remedy = "Only one M for each sex (0) is."
    kind = tokens.option("the type of natural mortality", (0,), remedy, (1, 2, 3, 4, 6))
    count = (
        tokens.integer("the number of ages of M", 1, 500) if kind == 1 else int(kind not in (3, 4))
    )
    table = patterns * abs(data.sexes) * (data.max_age + 1)
    tokens.skip("the ages of M", Unused.REFUSED, {0: 0, 1: count, 2: 1, 6: 2}.get(kind, table))
    return count


def _read_biology(
    tokens: Tokens, lines: LineReader, data: Data, structure: _Structure, blocks: Blocks
) -> Biology:
    patterns = structure.growth_patterns
    mortalities = _read_mortality(tokens, data, patterns)
    model = tokens.option("the growth model", (1,), "Only von Bertalanffy (1) is.", (2, 8))
    first_age, second_age = tokens.row("the ages of L1 and L2", 2).values
    if second_age <= max(first_age, 0):
        raise tokens.error("the age of L2 should be above that of L1")
    code = tokens.number("the growth of the plus group")
    code_place = tokens.place
    tokens.skip("a placeholder", Unused.IGNORED)
    added_sd = tokens.number("the sd added to length")
    pattern = tokens.option("the pattern of spread in length", (0, 1, 2, 3))
    maturity = tokens.option("the maturity option", (1, 2, 3, 6))
    width = {3: data.max_age + 1, 4: data.max_age + 1, 6: len(data.length_bins)}.get(maturity, 0)
    table = tokens.row("the maturity table", width * patterns).values
    first_mature = tokens.integer("the first mature age", 0, data.max_age)
    fecundity = tokens.option("the fecundity option", (1, 2, 3, 4, 5), readable=())
    changes_sex = bool(tokens.option("hermaphroditism", (0,)))
    tokens.skip("the settings of hermaphroditism", Unused.REFUSED, 2 * changes_sex)
    approach = tokens.option("the offset approach", (1, 2, 3))
    biology = Biology(
        first_age, second_age, code, code_place, added_sd, pattern, maturity, table, first_mature,
        fecundity, approach, structure.settlement,
    )  # fmt: skip

    def skip_refused(count: int) -> None:
        for _ in range(count):
            lines.long("MGparm", "a parameter of a refused setting", blocks_allowed=True)

    sexes = [("female", biology.female, _SPAWNING_NAMES), ("male", biology.male, ())]
    for sex, found, more in sexes[: abs(data.sexes)]:
        for name in (*GROWTH_NAMES[not mortalities :], *more) * patterns:
            found[name] = lines.long("MGparm", f"{sex} {name}")
            skip_refused({"M": mortalities - 1, "k": model != 1}.get(name, 0))
        found.setdefault("M", found["k"])  # Any line will do where M by age is refused.
    skip_refused(3 * changes_sex)
    for _ in range(structure.distribution_lines):
        lines.skip("MGparm", "the distribution of recruits", Unused.ONE_OF_EACH)
    biology.female["cohort growth"] = lines.long("MGparm", "cohort growth")
    skip_refused(structure.refused_lines + 7 * data.has_ageing_parameters)
    for position, fleet in enumerate(data.fleets):
        if fleet.has_multiplier:
            name = f"the catch multiplier of {fleet.name}"
            biology.catch_multipliers[position] = lines.long("MGparm", name)
    for _ in range(patterns):
        biology.female["fraction"] = lines.long("MGparm", "the female fraction")
    per_predator = 1 + data.seasons * (data.seasons > 1)
    skip_refused(per_predator * sum(fleet.kind == 4 for fleet in data.fleets))
    blocks.read_lines(lines, "MGparm")
    if effects := sum(map(bool, (seasonal := tokens.row("the seasonal effects", 10)).values)):
        seasonal.place.flag("a seasonal effect on biology")
        tokens.skip("the line of a seasonal effect", Unused.REFUSED, 7 * effects * data.seasons)
    return biology


def _read_f_method(tokens: Tokens, data: Data) -> Fishing:
    tokens.skip("the ballpark F", Unused.OBJECTIVE)
    year = tokens.number("the year of the ballpark F")
    ballpark = tokens.place if year >= data.first_year else None
    remedy = "Use Pope (1) or hybrid (3), which take each catch exactly."
    method = tokens.option("the F method", (1, 3, 4), remedy, (2,))
    max_f, place = tokens.number("the maximum F"), tokens.place
    for row in tokens.rows("a fleet's F settings", 3, {1: Unused.REFUSED}) if method == 4 else ():
        if row[1] != 99:
            row.place.flag(f"F as parameters for {data.fleet(row, 0).name}", remedy)
    if method == 2:
        tokens.skip("the first F and its phase", Unused.REFUSED, 2)
        count = tokens.integer("the number of detailed F settings", 0)
        tokens.skip("a detailed F setting", Unused.REFUSED, 6 * count)
    iterations = 0 if method < 3 else tokens.integer("the number of F iterations")
    return Fishing(method == 1, max_f, place, iterations, tokens.place, ballpark)


def _read_catchability(tokens: Tokens, lines: LineReader, data: Data) -> dict[int, Catchability]:
    setups = {
        whole(row, 0, "the fleet", 1, len(data.fleets)) - 1: row
        for row in tokens.rows("a catchability setup", 6)
    }
    found = {}
    for position, row in sorted(setups.items()):
        name = data.fleets[position].name
        # With link 1, only a depletion survey has a link_info, and only a floating q a biasadj.
        link, link_info, extra, bias_adjusted, floats = row.values[1:]
        if link != 1:
            row.place.flag(f"catchability link {link:g} for {name}", "It must be 1.")
        if floats and bias_adjusted:
            row.place.flag(f"a bias-adjusted floating q for {name}", "Set biasadj to 0.")
        log_q = lines.long("Q_parm", f"ln q of {name}", blocks_allowed=True)
        for _ in range(_LINK_LINES.get(int(link), 0)):
            lines.skip("Q_parm", f"the catchability link of {name}", Unused.REFUSED)
        log_q.derived = bool(floats)
        extra_sd = lines.long("Q_parm", f"the extra sd of {name}") if extra else None
        found[position] = Catchability(bool(floats), log_q, extra_sd, link_info)
    return found


def _read_weighting(tokens: Tokens, data: Data) -> Weighting:
    def position(row: Row) -> int:
        return whole(row, 1, "the fleet", 1, len(data.fleets)) - 1

    # The other kinds adjust data that are left out.
    adjustments = tokens.rows("a variance adjustment", 3)
    added = {position(row): row[2] for row in adjustments if row[0] == 1}
    factors = {(int(r[0]), int(r[1]) - 1): r[2] for r in adjustments if r[0] in (LENGTHS, AGES)}
    last_phase = tokens.integer("the last phase of lambdas", 0, 1000)
    sd_offset = tokens.row("the sd offset", 1)
    lambdas = tokens.rows("a lambda", 5, {4: Unused.LEFT_OUT})
    for row in lambdas:
        if row[0] == 1:
            position(row)
    if tokens.integer("whether more reporting is asked for", 0, 2):
        tokens.skip_rest("the further reporting", Unused.REPORTING)
    else:
        tokens.end()
    return Weighting(added, factors, last_phase, sd_offset, lambdas)
