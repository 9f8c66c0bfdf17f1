"""Selectivity and maturity curves, at the middle of each length bin and then at each age."""

import math
from collections.abc import Mapping

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import inline, kernel
from dlm.stock.curves import DOUBLE_NORMAL, Curve
from dlm.stock.life_history import LifeHistory

#: The entries of a curve's shape that can be estimated. NaN marks those of another kind of curve.
SHAPE_PARAMETERS = ("l50", "l_width", "a50", "a_width", *DOUBLE_NORMAL)
#: The double normal's settings follow them.
L50, L_WIDTH, A50, A_WIDTH, PEAK, PLATEAU, RISE, FALL, FIRST, LAST, START, BIN_WIDTH = range(12)
_LN_19 = math.log(19)


def evaluate(
    curve: Curve, life: LifeHistory, changes: Mapping[str, float] | None = None
) -> tuple[Floats, Floats]:
    """The part that depends on length, and the part that depends on age."""
    shape, limits = shape_and_limits(curve, life, changes)
    values, middles = np.empty(len(limits)), life._bin_middles.copy()
    fill_curve(shape, limits, middles, values)
    return values[: len(middles)], values[len(middles) :]


def shape_and_limits(
    curve: Curve, life: LifeHistory, changes: Mapping[str, float] | None = None
) -> tuple[Floats, Floats]:
    """A curve's numbers, and its tables and ranges as a factor on each value."""
    parameters, edges = curve._ends | dict(changes or curve._parameters), life.bin_edges
    start = min(int(np.searchsorted(edges, curve.first_length or 0.0)), len(edges) - 1)
    width = edges[len(edges) // 2] - edges[len(edges) // 2 - 1]
    shape = [*(parameters.get(name, np.nan) for name in SHAPE_PARAMETERS), start, width]

    lengths, ages = life._bin_middles, np.arange(life.max_age + 1)
    low, high = curve.length_range or (0.0, math.inf)
    oldest = math.inf if curve.max_age is None else curve.max_age
    limits = (
        np.where((lengths >= low) & (lengths <= high), curve.by_length or 1.0, 0.0),
        np.where((ages >= (curve.min_age or 0)) & (ages <= oldest), curve.by_age or 1.0, 0.0),
    )
    return np.array(shape, dtype=float), np.concatenate(limits)


@kernel
def fill_curve(shape: Floats, limits: Floats, lengths: Floats, values: Floats) -> None:
    for i in range(len(values)):
        value = 1.0
        if i >= len(lengths):
            if not math.isnan(shape[A50]):
                value = _expit(_LN_19 * (i - len(lengths) - shape[A50]) / shape[A_WIDTH])
        elif not math.isnan(shape[L50]):
            value = _expit(_LN_19 * (lengths[i] - shape[L50]) / shape[L_WIDTH])
        elif not math.isnan(shape[PEAK]):
            start = lengths[int(shape[START])]
            value = _double_normal(shape, max(lengths[i], start), start, lengths[-1])
            value *= min(lengths[i] / start, 1.0) ** 2
        values[i] = value * limits[i] if limits[i] else 0.0


@inline
def _expit(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@inline
def _double_normal(shape: Floats, x: float, start: float, end: float) -> float:
    """Stock Synthesis's size selectivity pattern 24."""
    peak, width = shape[PEAK], shape[BIN_WIDTH]
    plateau_end = peak + width + (0.99 * end - peak - width) * _expit(shape[PLATEAU])
    rising = _limb(x - peak, start - peak, shape[RISE], shape[FIRST])
    falling = _limb(x - plateau_end, end - plateau_end, shape[FALL], shape[LAST])
    past_peak = _expit(20 * (x - peak) / (1 + abs(x - peak)))
    past_plateau = _expit(20 * (x - plateau_end) / (1 + abs(x - plateau_end)))
    return rising * (1 - past_peak) + past_peak * (1 - past_plateau + falling * past_plateau)


@inline
def _limb(gap: float, gap_at_end: float, log_width: float, logit_at_end: float) -> float:
    """Half a normal curve, rescaled to its value at the end bin unless that is left free."""
    width = math.exp(log_width)
    value = math.exp(-(gap**2) / width)
    if logit_at_end <= -999:
        return value
    value = 1 - _expit(-logit_at_end) * (1 - value) / (1 - math.exp(-(gap_at_end**2) / width))
    # A limb whose top is near its end bin is stretched far below zero on the other side.
    return 0.0 if -math.inf < value < 0 else value
