"""Stock Synthesis's indices as a table, survey settings, priors, and a depletion."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from dlm.common.errors import InputError
from dlm.io.ss3.files.control_file.control import Catchability, Control
from dlm.io.ss3.files.control_file.estimation import Estimation
from dlm.io.ss3.files.data import Data, FleetData, Observation
from dlm.io.ss3.to_biology import recruits_in_january
from dlm.io.ss3.to_catchability import Series, translate_q

_UNITS = {0: "numbers", 1: "weight", 30: "spawning_output", 33: "recruits", 34: "depletion"}
#: A two-point index of spawning output with errors below this is there to impose a depletion.
_IMPOSED_BELOW = 0.01
#: What Stock Synthesis puts in place of an error that is not above zero.
_FALLBACK_LOG_SE = 0.001


@dataclass(frozen=True)
class ImposedDepletion:
    """What a depletion pseudo-survey says."""

    fleet: str
    year: int
    value: float
    log_se: float
    #: The year that it is relative to, if q floats.
    relative_to: int | None
    #: If q is known, a first point that says the stock is unfished, as a depletion.
    unfished_point: Observation | None

    @property
    def is_exact(self) -> bool:
        """Whether its error is too small for other data to pull against it."""
        return self.log_se < _IMPOSED_BELOW


@dataclass
class Indices:
    #: Rows of year, index, value, log_se and timing.
    rows: list[tuple[int, str, float, float, float]] = field(default_factory=list)
    surveys: dict[str, dict[str, Any]] = field(default_factory=dict)
    added_sd: dict[str, Any] = field(default_factory=dict)
    q: dict[str, Any] = field(default_factory=dict)
    q_change: dict[str, Any] = field(default_factory=dict)
    q_change_year: dict[str, int] = field(default_factory=dict)
    depletion: ImposedDepletion | None = None
    #: The position of each index's fleet.
    sources: dict[str, int] = field(default_factory=dict)

    def add(self, series: Series, survey: dict[str, Any], added_sd: Any) -> None:
        name = series.name
        self.surveys[name], self.added_sd[name] = survey, added_sd
        self.rows += [
            (o.year, name, o.value, o.log_se, 0.5 if o.timing is None else o.timing)
            for o in series.observations
        ]
        if series.q is not None:
            self.q[name] = series.q
        if series.change is not None:
            self.q_change_year[name], change = series.change
            self.q_change |= {} if change is None else {name: change}


def translate_indices(
    data: Data,
    control: Control,
    estimation: Estimation,
    fixed: bool,
    has_par: bool,
    left_out: list[str],
    notes: list[str],
) -> Indices:
    found = Indices()
    for position, fleet in enumerate(data.fleets):
        if not fleet.observations:
            continue
        if (weight := estimation.index_weights.get(position)) is not None:
            if weight[3]:
                weight.place.flag(f"a lambda of {weight[3]:g} on the index {fleet.name}")
                _units(fleet)
                continue
            setup = control.catchability.get(position)
            if setup and setup.floats and estimation.applies_prior(setup) and not fixed:
                setup.log_q.place.flag(
                    f"a prior on the floating q of {fleet.name}, whose lambda is 0,",
                    "Remove the prior, or set the lambda to 1.",
                )
            left_out.append(f"The index {fleet.name}, whose lambda is 0 ({weight.place}).")
            continue
        if position not in control.catchability:
            raise InputError(f"{fleet.place}: {fleet.name} has an index but no catchability setup.")
        units, catchability = _units(fleet), control.catchability[position]
        fleet = _adjusted(fleet, control.weighting.added_log_se.get(position, 0.0))
        if (imposed := _imposed(fleet, units, catchability)) is not None:
            if found.depletion is not None:
                fleet.place.flag("a second depletion survey")
            if catchability.log_q.blocks:
                catchability.log_q.place.flag("a time block on the q of a depletion survey")
            found.depletion = imposed
            continue
        selective = units in ("weight", "numbers")
        averaged = {observation.timing is None for observation in fleet.observations}
        if selective and len(averaged) > 1:
            fleet.place.flag(f"mixing timed and year-averaged values in {fleet.name}")
        survey = {"units": units, **(_gear(fleet, position, data, control) if selective else {})}
        if selective and averaged == {True}:
            survey["averaged"] = True
        if units == "recruits":
            fleet = _in_january(fleet, control, notes)
        for series in translate_q(fleet, catchability, estimation, fixed, has_par, left_out, notes):
            if series.name in found.surveys:
                raise InputError(f"{fleet.place}: two indices are named {series.name}. Rename one.")
            found.sources[series.name] = position
            found.add(series, survey, _added_sd(catchability, control, fixed))
    if found.rows and estimation.depletion_alone and not fixed:
        notes.append(
            "The indices weight the draws here. Stock Synthesis gives them no weight, since its "
            "fit ends in the phase that it keeps for the depletion survey."
        )
    return found


def before_settlement(timing: float, data: Data, control: Control) -> bool:
    """Whether a time of year is in a sub-season that starts before recruits settle."""
    return int(timing * data.subseasons + 1e-9) / data.subseasons < control.biology.settlement


def _gear(fleet: FleetData, position: int, data: Data, control: Control) -> dict[str, Any]:
    """An index does not see fish of age 0 before the sub-season in which they have settled."""
    gear = control.selectivities.gear(position)
    timings = (0.5 if o.timing is None else o.timing for o in fleet.observations)
    early = {before_settlement(timing, data, control) for timing in timings}
    curves = [gear["selectivity"], *(block["selectivity"] for block in gear.get("blocks", ()))]
    for curve in curves if True in early else ():
        if not curve.get("min_age"):
            if len(early) > 1:
                fleet.place.flag(
                    f"an index of age 0, {fleet.name}, with values before and after settlement,",
                    "Give its values one month, or give it age pattern 10.",
                )
            curve["min_age"] = 1
    return gear


def _in_january(fleet: FleetData, control: Control, notes: list[str]) -> FleetData:
    """An index of recruits, which XSSS counts before they settle."""
    if not control.biology.settlement:
        return fleet
    scale = sum(recruits_in_january(control.biology))
    notes.append(f"The values of {fleet.name} are multiplied by {scale:.4g}, as recruits are.")
    return replace(
        fleet, observations=[replace(o, value=o.value * scale) for o in fleet.observations]
    )


def _adjusted(fleet: FleetData, added: float) -> FleetData:
    """With the variance adjustment in each observation's error."""
    observations = [
        replace(o, log_se=o.log_se + added if o.log_se + added > 0 else _FALLBACK_LOG_SE)
        for o in fleet.observations
    ]
    return replace(fleet, observations=observations)


def _units(fleet: FleetData) -> str:
    setup = fleet.index_setup
    assert setup is not None
    units, error_type = setup.values
    if units not in _UNITS:
        setup.place.flag(f"index units {units:g} for {fleet.name}")
    if error_type != 0:
        setup.place.flag(f"index error type {error_type:g}", "Only lognormal (0) is.")
    return _UNITS.get(int(units), "recruits")


def _imposed(fleet: FleetData, units: str, catchability: Catchability) -> ImposedDepletion | None:
    """Recognise a pseudo-survey: one depletion, perhaps after a first point that anchors it."""
    *earlier, final = sorted(fleet.observations, key=lambda observation: observation.year)
    added = catchability.extra_sd.value if catchability.extra_sd else 0.0
    log_se = final.log_se + added
    anchored = (
        len(earlier) == 1 and earlier[0].log_se + added < _IMPOSED_BELOW and earlier[0].value > 0
    )
    per_q = math.exp(min(-catchability.log_q.value, 50))
    q_is_free = catchability.floats or catchability.log_q.estimated
    if (
        q_is_free
        and anchored
        and (units == "depletion" or (units == "spawning_output" and log_se < _IMPOSED_BELOW))
    ):
        value, relative_to = final.value / earlier[0].value, earlier[0].year
    elif (
        units == "depletion"
        and not q_is_free
        and (not earlier or (anchored and earlier[0].value == 1))
    ):
        value, relative_to = final.value * per_q, None
    else:
        return None
    if not 0 < value < 1:
        final.place.flag(f"a depletion of {value:g}", "It must lie between 0 and 1.")
    unfished = None
    if earlier and relative_to is None:
        unfished = replace(earlier[0], value=per_q, log_se=earlier[0].log_se + added)
    return ImposedDepletion(fleet.name, final.year, value, log_se, relative_to, unfished)


def _added_sd(catchability: Catchability, control: Control, fixed: bool) -> Any:
    line = catchability.extra_sd
    if line is None:
        return 0.0
    if fixed or not line.estimated:
        return line.value
    if (offset := control.weighting.sd_offset)[0] != 1:
        offset.place.flag(f"an sd offset of {offset[0]:g} with {line.name}", "Set it to 1.")
    if line.prior_type:
        line.place.flag(f"a prior on {line.name}", "Remove it; set added_sd after importing.")
    return {"dist": "uniform", "bounds": [max(line.lower, 0.0), line.upper]}
