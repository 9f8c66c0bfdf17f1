"""An index's catchability, with its time blocks, as values and priors of XSSS."""

import math
from dataclasses import dataclass, replace
from typing import Any

from dlm.common.errors import list_names, list_years
from dlm.io.ss3.files.control_file import blocks
from dlm.io.ss3.files.control_file.control import Catchability
from dlm.io.ss3.files.control_file.estimation import Estimation
from dlm.io.ss3.files.control_file.parameters import Line
from dlm.io.ss3.files.data import FleetData, Observation

_NORMAL = 6


@dataclass
class Series:
    """Observations that make one index."""

    name: str
    observations: list[Observation]
    #: A value, a prior, or None for a flat prior on ln q.
    q: Any = None
    #: The first year of a step in q, and the step's value, its prior, or None for the default.
    change: tuple[int, Any] | None = None


@dataclass
class _Period:
    """Observations whose catchabilities have known ratios."""

    #: The estimated parameters of their ln q.
    free: list[Line]
    observations: list[Observation]
    log_q: list[float]


def _exp(value: float) -> float:
    return math.exp(min(value, 700))


def translate_q(
    fleet: FleetData,
    setup: Catchability,
    estimation: Estimation,
    fixed: bool,
    has_par: bool,
    left_out: list[str],
    notes: list[str],
) -> list[Series]:
    """One index, or several where time blocks give it catchabilities that are not related."""
    base = setup.log_q
    if setup.floats:
        if base.blocks:
            left_out.append(
                f"The time blocks on {base.name}: a floating q has none ({base.place})."
            )
        q: Any = _exp(base.value) if fixed and has_par else None
        if not fixed and estimation.applies_prior(setup):
            q = _floating_prior(fleet, setup, estimation.prior_weight, notes)
        return [Series(fleet.name, fleet.observations, q)]
    periods = _periods(fleet, base, fixed and has_par)
    for line in _unique([line for period in periods for line in period.free if not fixed]):
        left_out.append(
            f"The bounds of {line.name}, {line.lower:g} and {line.upper:g} ({line.place})."
        )
    weight = 0.0 if fixed else estimation.prior_weight
    shared_sd = bool(setup.extra_sd and setup.extra_sd.estimated and not fixed)
    if (step := _one_step(fleet.name, base, periods, weight, shared_sd, notes)) is not None:
        return [step]
    for line in _unique([line for period in periods for line in period.free]):
        alone = any(len(period.free) == 1 and period.free[0] is line for period in periods)
        if weight and line.prior_type and not alone:
            line.place.flag(
                f"a prior on {line.name}, which sets q together with other estimates,",
                "Remove the prior, or let each block replace ln q (block function 2).",
            )
    found: list[Series] = []
    for period in periods:
        name = f"{fleet.name}_from_{period.observations[0].year}" if found else fleet.name
        found.append(Series(name, _at_first_q(name, period, notes), _q(period, weight)))
    if len(found) > 1:
        notes.append(
            f"The time blocks on {base.name} are estimated, so the index is split into "
            f"{list_names((series.name for series in found), 50)}, each with its own q."
            + " Each has its own extra sd too, where Stock Synthesis estimates one."
            * shared_sd
        )
    return found


def _unique(lines: list[Line]) -> list[Line]:
    return list({id(line): line for line in lines}.values())


def _periods(fleet: FleetData, base: Line, all_known: bool) -> list[_Period]:
    found: dict[tuple[int, ...], _Period] = {}
    for observation in sorted(fleet.observations, key=lambda observation: observation.year):
        parts = blocks.lines_in(base, observation.year)
        free = [line for line in parts if line.estimated and not all_known]
        if free and len(parts) > 1 and base.block_function == blocks.SCALES:
            base.place.flag(
                f"estimating {base.name} with blocks that multiply it", "Use block function 1 or 2."
            )
        period = found.setdefault(tuple(map(id, free)), _Period(free, [], []))
        period.observations.append(observation)
        period.log_q.append(blocks.value_in(base, observation.year))
    return list(found.values())


def _one_step(
    name: str, base: Line, periods: list[_Period], weight: float, shared_sd: bool, notes: list[str]
) -> Series | None:
    """The index with a `q_change`, if q changes once and that states it best."""
    first, last = periods[0], periods[-1]
    if len(periods) == 1:
        steps = [i for i in range(1, len(first.log_q)) if first.log_q[i] != first.log_q[i - 1]]
        if len(steps) != 1 or (weight and len(first.free) > 1):
            return None
        change = first.observations[steps[0]].year, _exp(first.log_q[-1] - first.log_q[0])
        return Series(name, first.observations, _q(first, weight), change)
    year = last.observations[0].year
    if len(periods) > 2 or first.observations[-1].year > year:
        return None
    if any(len(set(period.log_q)) > 1 for period in periods):
        return None
    joined = Series(name, first.observations + last.observations, _q(first, weight))
    # An offset that only one side has is the step itself, or its opposite.
    shorter, longer = sorted((first.free, last.free), key=len)
    if base.block_function != blocks.REPLACES and longer[:-1] == shorter:
        offset, sign = longer[-1], 1 if longer is last.free else -1
        unsaid = sign < 0 or len(shorter) > 1
        if weight and offset.prior_type and not (unsaid and any(x.prior_type for x in shorter)):
            centre = last.log_q[0] - first.log_q[0] + sign * (offset.prior_centre - offset.value)
            if sign > 0 or shorter:
                return replace(joined, change=(year, _prior(offset, centre, weight)))
    has_prior = weight and any(line.prior_type for line in longer + shorter)
    if shared_sd and first.free and last.free and not has_prior:
        notes.append(
            f"The time block on {base.name} became a q_change in {year}, with the default prior "
            "where Stock Synthesis has a flat one."
        )
        return replace(joined, change=(year, None))
    return None


def _at_first_q(name: str, period: _Period, notes: list[str]) -> list[Observation]:
    """Errors are lognormal, so a known ratio of q can be taken out of the values."""
    pairs = list(zip(period.observations, period.log_q, strict=True))
    first = period.log_q[0]
    if changed := [observation.year for observation, log_q in pairs if log_q != first]:
        notes.append(
            f"The values of {name} in {list_years(changed)} are divided by the known change in "
            f"their q since {period.observations[0].year}."
        )
    return [replace(o, value=o.value * _exp(first - log_q)) for o, log_q in pairs]


def _q(period: _Period, weight: float) -> Any:
    """That of the period's first observation."""
    if not period.free:
        return _exp(period.log_q[0])
    line, *others = period.free
    if others or not (weight and line.prior_type):
        return None
    return _prior(line, period.log_q[0] + (line.prior_centre - line.value), weight)


def _prior(line: Line, centre: float, weight: float) -> dict[str, Any]:
    if line.prior_type != _NORMAL:
        line.place.flag(f"prior type {line.prior_type} on {line.name}", "Use normal (6).")
    log_sd = line.prior_spread / math.sqrt(weight)
    return {"dist": "lognormal", "median": _exp(centre), "log_sd": log_sd}


def _floating_prior(
    fleet: FleetData, setup: Catchability, weight: float, notes: list[str]
) -> dict[str, Any] | None:
    """Stock Synthesis scores only the best ln q, so take off the variance that its mean has."""
    line, extra_sd = setup.log_q, setup.extra_sd
    prior, added = _prior(line, line.prior_centre, weight), extra_sd.value if extra_sd else 0.0
    precision = sum(max(o.log_se + added, 1e-12) ** -2 for o in fleet.observations)
    if (extra_sd and extra_sd.estimated) or prior["log_sd"] <= precision**-0.5:
        why = "an estimated extra sd" if extra_sd and extra_sd.estimated else "so small an sd"
        line.place.flag(
            f"a prior on the floating q of {fleet.name}, with {why},",
            "Set float to 0 and estimate q, or remove the prior.",
        )
        return None
    log_sd = math.sqrt(prior["log_sd"] ** 2 - 1 / precision)
    notes.append(
        f"The prior on the floating q of {fleet.name} ({line.place}) is narrowed to a log_sd "
        f"of {log_sd:.3g}, which weights the draws as Stock Synthesis does."
    )
    return prior | {"log_sd": log_sd}
