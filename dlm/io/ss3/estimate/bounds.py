"""Bounds of Stock Synthesis that have no counterpart, and so must not hold an estimate."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Values
from dlm.dynamics.deviations import ERRORS
from dlm.io.ss3.files.control_file import blocks
from dlm.io.ss3.files.control_file.parameters import Line
from dlm.io.ss3.files.control_file.recruitment import bias_fraction
from dlm.io.ss3.files.model import Model
from dlm.io.ss3.files.tokens import Place
from dlm.models.base import Model as Method
from dlm.models.machinery.posterior import Q_ERROR

#: An estimate is held if it is nearer to a bound than this share of its range, or of `_WIDEST`.
_NEAR, _WIDEST = 1e-3, 10.0


@dataclass(frozen=True)
class Made:
    """The value of a parameter line in one year, which its blocks may make of several parts."""

    base: Line
    year: int
    #: The parameters of the fit that give it: one of selectivity, or a q and any step in it.
    names: tuple[str, ...]
    is_log_q: bool = False


def check_bounds(
    model: Model,
    made: list[Made],
    multipliers: Mapping[int, float],
    fitted: tuple[Method, Values] | None,
) -> None:
    """Judge the par file's estimates, or else those of the imported model at its optimum."""
    values = None if fitted is None else _at_best_q(*fitted)
    held = [*_of_lines(made, values), *_of_deviations(model, multipliers, values)]
    for place, what, value, lower, upper in held:
        if min(value - lower, upper - value) < _NEAR * min(upper - lower, _WIDEST):
            place.flag(
                f"a bound of {lower if value - lower < upper - value else upper:g} on {what}, "
                "which the estimate reaches,",
                "Widen the bounds, and run Stock Synthesis again.",
            )


def _at_best_q(method: Method, values: Values) -> Values:
    """A fit draws each q, even at its optimum."""
    posterior = method._posterior
    own = {name: values[name] for name in (*posterior.free, *posterior.deviations)}
    own = posterior.complete(own, 1, np.random.default_rng(0))
    if Q_ERROR in own:
        own[Q_ERROR] = 0 * own[Q_ERROR]
    return posterior.evaluate(own)


_Held = Iterator[tuple[Place, str, float, float, float]]


def _of_lines(made: list[Made], values: Values | None) -> _Held:
    """Each ln q and each offset; and a selectivity that its offsets take out of its bounds."""
    known: dict[int, float] = {}
    for one in sorted(made, key=lambda one: len(blocks.lines_in(one.base, one.year))):
        base, parts = one.base, blocks.lines_in(one.base, one.year)
        if values is None:
            total = blocks.value_in(base, one.year)
        else:
            total = math.prod(float(values[name][0]) for name in one.names)
            total = math.log(total) if one.is_log_q else total
        known |= {id(line): line.value for line in parts if values is None or not line.estimated}
        if len(unknown := [line for line in parts if id(line) not in known]) == 1:
            known[id(unknown[0])] = _rest(base, parts, unknown[0], total, known)
        for line in parts if one.is_log_q else parts[1:]:
            if line.estimated and id(line) in known:
                yield line.place, line.name, known[id(line)], line.lower, line.upper
        if len(parts) > 1 and not one.is_log_q:
            yield base.place, f"{base.name} in its blocks", total, base.lower, base.upper


def _rest(
    base: Line, parts: list[Line], line: Line, total: float, known: dict[int, float]
) -> float:
    """The value of the one part that is not known."""
    offsets = sum(known[id(part)] for part in parts[1:] if part is not line)
    scales = base.block_function == blocks.SCALES
    if line is parts[0]:
        return total * math.exp(-offsets) if scales else total - offsets
    first = known[id(parts[0])]
    if not scales:
        return total - first - offsets
    return math.log(total / first) if total * first > 0 else -math.inf


def _of_deviations(model: Model, multipliers: Mapping[int, float], values: Values | None) -> _Held:
    setup, sd = model.control.deviations, model.control.sigma_r.value
    for i, (year, multiplier) in enumerate(multipliers.items()):
        found = multiplier if values is None else sd * (float(values[ERRORS][i, 0]) - sd / 2)
        share = bias_fraction(setup.ramp, year, model.data.last_year) * bool(setup.kind)
        found += share * sd**2 / 2
        yield setup.limits.place, "recruitment deviations", found, setup.limits[0], setup.limits[1]
