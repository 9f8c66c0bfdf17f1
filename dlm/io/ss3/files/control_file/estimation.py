"""Which parameters Stock Synthesis estimates, and the weights in force when it finishes."""

from collections.abc import Callable
from dataclasses import dataclass

from dlm.io.ss3.files.control_file.control import Catchability, Control
from dlm.io.ss3.files.data import Data
from dlm.io.ss3.files.starter import Starter
from dlm.io.ss3.files.tokens import Row

_DEPLETION_UNITS = 34
#: In this version, a depletion survey's q stops floating. In the next, it is not estimated either.
_NO_FLOATING_DEPLETION_FROM = 15
#: Codes of the likelihood's components. Those up to the equilibrium catch belong to a fleet.
_INDEX, _LAST_KIND_OF_DATA, _EQUILIBRIUM_CATCH = 1, 7, 9
_RECRUITMENT, _PRIORS, _BALLPARK = 10, 11, 17


@dataclass(frozen=True)
class Estimation:
    #: Whether the early, main and later recruitment deviations are estimated.
    deviations: tuple[bool, bool, bool]
    #: The lambda of each index where it is not 1, by the fleet's position.
    index_weights: dict[int, Row]
    prior_weight: float
    ballpark_weight: float
    #: The lambda of each fleet's equilibrium catch.
    equilibrium_weights: list[float]
    #: Whether the priors of parameters that are not estimated count too.
    all_priors: bool
    #: The fit ends in the phase in which a depletion survey turns all other data off.
    depletion_alone: bool
    recruitment_weight: float
    #: The lambdas that the control file changes, by component and the fleet's position.
    changed: dict[tuple[float, int], Row]

    def weight_of(self, component: int, fleet: int) -> float:
        """The lambda of one fleet's data."""
        row = self.changed.get((component, fleet))
        return 1.0 if row is None else row[3]

    def applies_prior(self, catchability: Catchability) -> bool:
        """Whether the prior on a q that is not known counts."""
        counts = self.all_priors or not catchability.floats
        return counts and catchability.log_q.prior_type > 0 and self.prior_weight > 0


def settle_estimation(
    starter: Starter,
    data: Data,
    control: Control,
    has_forecast: bool,
    version: int | None,
    notes: list[str],
) -> Estimation:
    """Mark the control file's lines that are estimated, and find the weights of the last phase."""
    surveys = [
        position
        for position in control.catchability
        if (setup := data.fleets[position].index_setup) and setup[0] == _DEPLETION_UNITS
    ]
    # A depletion survey's link_info of 0 fits R0 alone in a phase before the others; 1 stops there.
    link_info = control.catchability[surveys[-1]].link_info if surveys else 2
    r0_first = link_info < 2
    last = min(starter.last_phase, 1) if link_info == 1 else starter.last_phase

    def reached(phase: float) -> int:
        """The phase in which estimation starts, or 0 if it never does."""
        shifted = int(phase) + (r0_first and phase > 0)
        return max(shifted, 1) if 0 <= shifted <= last and last > 0 else 0

    lines = [line for group in control.lines.groups.values() for line in group]
    if r0_first:
        control.log_r0.phase = 0
    for line in lines:
        line.estimated = bool(reached(line.phase))
    for position in surveys:
        _follow_depletion_q(control, position, data.fleets[position].name, version, notes)

    has_late = has_forecast and last > 0 and link_info != 1
    deviations = _deviation_phases(control, reached, has_late)
    phases = [reached(line.phase) for line in lines if line.estimated and not line.derived]
    final = max(1, *phases, *deviations)

    weighting = control.weighting
    in_force = min(final, max(weighting.last_phase, 1 + r0_first))
    # Each change holds from its phase on, so the last one listed wins.
    changes = [row for row in weighting.lambdas if row[2] <= in_force]
    weights = {(row[0], int(row[1]) - 1): row for row in changes}
    turned_on = any(
        kind <= _LAST_KIND_OF_DATA and position not in surveys and row[3]
        for (kind, position), row in weights.items()
    )
    r0_phase_is_last = r0_first and final == 1

    def weight(kind: int, default: float, fleet: int | None = None) -> float:
        rows = [row for row in changes if row[0] == kind and fleet in (None, row[1] - 1)]
        return rows[-1][3] if rows else default

    usual = float(not r0_phase_is_last)
    early, main, late = map(bool, deviations)
    return Estimation(
        (early, main, late),
        {fleet: row for (kind, fleet), row in weights.items() if kind == _INDEX and row[3] != 1},
        weight(_PRIORS, 1.0),
        weight(_BALLPARK, usual),
        [weight(_EQUILIBRIUM_CATCH, usual, fleet) for fleet in range(len(data.fleets))],
        starter.all_priors,
        r0_phase_is_last and not turned_on,
        weight(_RECRUITMENT, 1.0),
        weights,
    )


def _deviation_phases(
    control: Control, reached: Callable[[float], int], has_late: bool
) -> tuple[int, int, int]:
    setup, groups = control.deviations, control.lines.groups
    if not setup.kind:
        return 0, 0, 0
    early, main, late = map(reached, setup.phases)
    early *= bool(setup.early)
    if setup.phases[2] == 0:
        # One phase after those of biology and recruitment, even if that is beyond the last.
        before = [reached(line.phase) for line in (*groups["MGparm"], *groups["SRparm"])]
        late = max(1, early, main, *before) + 1
    return early, main, late * has_late


def _follow_depletion_q(
    control: Control, position: int, name: str, version: int | None, notes: list[str]
) -> None:
    catchability = control.catchability[position]
    catchability.floats &= (version or 0) < _NO_FLOATING_DEPLETION_FROM
    catchability.log_q.estimated &= (version or 0) <= _NO_FLOATING_DEPLETION_FROM
    if catchability.floats or catchability.log_q.estimated:
        notes.append(
            f"The q of the depletion survey {name} is left free. From version 3.30.16 "
            "Stock Synthesis fixes it: if you use one of those, fix it and import again."
        )
