"""The tables of an assessment file that repeats Stock Synthesis's fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dlm.common.errors import InputError
from dlm.io.ss3.estimate.biology import biological_priors, recruitment
from dlm.io.ss3.estimate.bounds import Made
from dlm.io.ss3.estimate.priors import Priors
from dlm.io.ss3.estimate.samples import Fitted, translate_samples
from dlm.io.ss3.estimate.selectivity import Curves
from dlm.io.ss3.files.control_file.blocks import value_in
from dlm.io.ss3.files.data import FleetData
from dlm.io.ss3.files.model import Model
from dlm.io.ss3.to_indices import Indices, before_settlement
from dlm.io.ss3.unknowns import penalties_on_r0
from dlm.likelihoods.compositions import theta_name
from dlm.stock.composition import Composition

#: Stock Synthesis puts no prior on a step in catchability.
_ANY_STEP = {"dist": "loguniform", "bounds": [1e-6, 1e6]}


@dataclass(frozen=True)
class Estimates:
    """What replaces the tables of an XSSS model with fixed values."""

    compositions: list[Composition]
    settings: dict[str, Any]
    priors: dict[str, Any]
    #: Stock Synthesis's value of each parameter.
    values: dict[str, float]
    #: And its log multiplier of recruitment in each year that is estimated.
    multipliers: dict[int, float]
    #: The estimates that lack some of their bounds here.
    made: list[Made]


def translate_estimates(
    model: Model, plain: dict[str, Any], indices: Indices, left_out: list[str], notes: list[str]
) -> Estimates:
    """`plain` has the settings of XSSS, without its indices."""
    control, priors = model.control, Priors(model.estimation, notes)
    samples = translate_samples(model, priors, left_out)
    table, values = biological_priors(model, priors)
    given = plain["recruitment_deviations"]
    deviations, years = recruitment(model, given)
    curves = Curves(model, priors)
    gears = _gears(model, plain["fleets"], indices, samples, curves)
    values |= _index_values(model, indices, priors)
    values |= {theta_name(*key): theta for key, theta in samples.thetas.items()}
    for what, place in penalties_on_r0(model):
        if place is not control.log_r0.place:
            place.flag(what[0].lower() + what[1:], "Set its lambda to 0.")
    if indices.depletion is not None:
        control.log_r0.place.flag("a depletion survey", "Remove it, or import without --estimate.")
    for line in (line for group in control.lines.groups.values() for line in group):
        if line.estimated and not (line.derived or priors.has(line)):
            line.place.flag(f"estimating {line.name}", "Fix it, with a negative phase.")
    if not any(samples.settings.values()) and not control.log_r0.place.refusals:
        raise InputError("it fits no ages or lengths, so import it without --estimate.")
    is_fixed = {name for name, prior in table.items() if not isinstance(prior, dict)}
    starts = {name: value for name, value in values.items() if name not in is_fixed}
    settings = plain | {
        "method": "catch_at_age" if samples.settings["ages"] else "catch_length",
        "weighting": "stated",
        "initial_deviations": False,
        "q_change_year": indices.q_change_year,
        "selectivity_priors": curves.table,
        "starting_values": starts,
        **gears,
        **deviations,
        **samples.settings,
    }
    steps = dict.fromkeys(indices.q_change_year, _ANY_STEP) | indices.q_change
    errors = {"added_sd": indices.added_sd, "q": indices.q, "q_change": steps}
    multipliers = {year: given.get(year, 0.0) for year in years}
    made = [*curves.made, *_catchabilities(model, indices)]
    return Estimates(
        samples.compositions, settings, table | errors, starts | curves.values, multipliers, made
    )


def _gears(
    model: Model, fleets: dict[str, Any], indices: Indices, samples: Fitted, curves: Curves
) -> dict[str, Any]:
    data, found = model.data, {"fleets": dict(fleets), "surveys": dict(indices.surveys)}
    for position, fleet in enumerate(data.fleets):
        sampled = {int(y) for c in samples.compositions if c.source == fleet.name for y in c.years}
        seen: Any = range(data.first_year, data.last_year + 1) if fleet.fishes else sampled
        own = [name for name, source in indices.sources.items() if source == position]
        if fleet.fishes:
            gear = curves.gear(position, fleet.name, seen, bool(sampled))
            found["fleets"][fleet.name] |= gear
            _hide_unsettled(model, fleet, gear, _timings(fleet.name, own, indices, samples))
        elif sampled and fleet.name not in own:
            own.append(fleet.name)
        for name in own:
            survey = found["surveys"].get(name, {})
            is_selective = survey.get("units", "weight") in ("weight", "numbers")
            if fleet.fishes:
                gear = {"selectivity": fleet.name, "blocks": []} if is_selective else {}
            else:
                years = {row[0] for row in indices.rows if row[1] == name and is_selective}
                years |= sampled if name == fleet.name else set()
                gear = curves.gear(position, name, years, name == fleet.name and bool(sampled))
                _hide_unsettled(model, fleet, gear, _timings(name, [name], indices, samples))
            found["surveys"][name] = survey | gear
    curves.finish()
    return found


def _timings(source: str, own: list[str], indices: Indices, samples: Fitted) -> list[float]:
    """When a gear's samples are taken, and those of its indices that depend on selectivity."""
    selective = [n for n in own if indices.surveys.get(n, {}).get("units") in ("weight", "numbers")]
    tables = [table[source] for table in samples.settings.values() if source in table]
    return [
        *(row[4] for row in indices.rows if row[1] in selective),
        *(table.get("timing", 0.5) for table in tables),
    ]


def _hide_unsettled(
    model: Model, fleet: FleetData, gear: dict[str, Any], timings: list[float]
) -> None:
    """No data see fish of age 0 before they settle, although a fishery can catch them."""
    early = {before_settlement(timing, model.data, model.control) for timing in timings}
    curves = [gear["selectivity"], *(block["selectivity"] for block in gear["blocks"])]
    for curve in (curve for curve in curves if True in early and not curve.get("min_age")):
        if fleet.fishes or False in early:
            fleet.place.flag(
                f"selecting age 0 in {fleet.name}, which has data from before settlement,",
                "Give it age pattern 10, or move those data to a later month.",
            )
        curve["min_age"] = 1


def _catchabilities(model: Model, indices: Indices) -> Iterator[Made]:
    for name, position in indices.sources.items():
        setup = model.control.catchability[position]
        if not setup.floats:
            first = min(row[0] for row in indices.rows if row[1] == name)
            yield Made(setup.log_q, first, (f"q[{name}]",), is_log_q=True)
            if year := indices.q_change_year.get(name):
                yield Made(setup.log_q, year, (f"q[{name}]", f"q_change[{name}]"), is_log_q=True)


def _index_values(model: Model, indices: Indices, priors: Priors) -> dict[str, float]:
    """Those of the parameters of indices, whose priors are translated already."""
    values: dict[str, float] = {}
    for position, setup in model.control.catchability.items():
        priors.take(setup.log_q, setup.extra_sd, *(line for _, line in setup.log_q.blocks))
        own = [name for name, source in indices.sources.items() if source == position]
        if setup.extra_sd and setup.extra_sd.estimated:
            if own and setup.extra_sd.lower < 0 and (model.par is None or setup.extra_sd.value < 0):
                setup.extra_sd.place.flag(
                    f"letting {setup.extra_sd.name} fall below 0", "Raise its lower bound to 0."
                )
            if len(own) > 1:
                setup.extra_sd.place.flag(
                    f"estimating {setup.extra_sd.name} with several estimates of q", "Fix it."
                )
            values |= {f"added_sd[{name}]": setup.extra_sd.value for name in own}
        for name in own:
            if year := indices.q_change_year.get(name):
                earlier = max(row[0] for row in indices.rows if row[1] == name and row[0] < year)
                step = value_in(setup.log_q, year) - value_in(setup.log_q, earlier)
                values[f"q_change[{name}]"] = math.exp(min(step, 100))
    return values
