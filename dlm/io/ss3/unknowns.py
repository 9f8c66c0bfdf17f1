"""Estimates that only a run of Stock Synthesis can supply."""

from dlm.io.ss3.files.control_file.parameters import Line
from dlm.io.ss3.files.model import NEGLIGIBLE_F, Model
from dlm.io.ss3.files.tokens import Place
from dlm.io.ss3.to_indices import Indices

RUN_FIRST = "Run Stock Synthesis first, so that its par file holds the estimate."


def penalties_on_r0(model: Model) -> list[tuple[str, Place]]:
    """What weighs on Stock Synthesis's R0, apart from data, and has no counterpart here."""
    control, data, estimation, found = model.control, model.data, model.estimation, []
    if control.log_r0.estimated and control.log_r0.prior_type and estimation.prior_weight:
        found.append(("The prior on ln R0", control.log_r0.place))
    if control.fishing.ballpark and estimation.ballpark_weight:
        found.append(("The ballpark F", control.fishing.ballpark))
    for position, line in control.initial_f.items():
        if line.value > NEGLIGIBLE_F and estimation.equilibrium_weights[position]:
            found.append(
                (f"The equilibrium catch of {data.fleets[position].name}, as data", line.place)
            )
    return found


def _sets_r0(model: Model, indices: Indices) -> bool:
    """Whether a depletion survey alone decides Stock Synthesis's R0."""
    if (imposed := indices.depletion) is None:
        return False
    if imposed.is_exact:
        return True
    estimation, setups = model.estimation, model.control.catchability.values()
    if penalties_on_r0(model) or any(q.floats and estimation.applies_prior(q) for q in setups):
        return False
    return estimation.depletion_alone or not (indices.rows or model.data.has_other_data)


def _deviations_move(model: Model) -> bool:
    """Whether Stock Synthesis ends with other deviations than it starts with, where they matter."""
    early, main, late = model.estimation.deviations
    setup, data = model.control.deviations, model.data
    first = setup.main.stop
    last = data.last_year + model.forecast.years * model.forecast.limits_follow_deviations
    if early or main or not late or first > last:
        return early or main
    # The later ones end at zero, unless data or the deviation before them pull them away.
    observed = any(o.year >= first for fleet in data.fleets for o in fleet.observations)
    informed = first <= data.last_year and (observed or data.has_other_data)
    carried = bool(model.control.autocorrelation.value and setup.given.get(first - 1))
    listed = any(value for year, value in setup.given.items() if first <= year <= last)
    return informed or carried or listed


def check_estimates(model: Model, fixed: bool, indices: Indices, notes: list[str]) -> None:
    """Without a par file, an estimated parameter has only a starting value."""
    control = model.control
    if model.par is not None:
        notes.append(f"Parameters are at their final values in {model.par.name}.")
        return
    lines = [line for group in control.lines.groups.values() for line in group]
    unknown: list[Line] = [line for line in lines if line.estimated and not line.derived]
    scaling = [*control.biology.catch_multipliers.values(), *control.initial_f.values()]
    solves_r0 = _sets_r0(model, indices) if fixed else indices.depletion is not None
    for line in unknown:
        is_solved = line is control.log_r0 and solves_r0
        if not is_solved and (fixed or line is control.log_r0 or any(line is s for s in scaling)):
            line.place.flag(f"estimating {line.name}", RUN_FIRST)
    if _deviations_move(model):
        control.deviations.place.flag("estimating recruitment deviations", RUN_FIRST)
    if others := [line.name for line in unknown if line is not control.log_r0]:
        notes.append(f"These have only starting values: {', '.join(others)}.")
