"""Selectivity curves that start from the samples."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from dlm.common.errors import InputError
from dlm.stock.composition import Composition
from dlm.stock.curves import FREE_END, Curve
from dlm.stock.gear import Gear
from dlm.stock.life_history import LifeHistory
from dlm.stock.stock import Stock

LOGISTIC, DOME = "logistic", "dome"
#: The logit of a dome's flat top, as a share of the lengths above its peak.
_NARROW_PLATEAU = -3.0

AnyGear = TypeVar("AnyGear", bound=Gear)


def with_starting_curves(
    gears: Mapping[str, AnyGear], stock: Stock, life: LifeHistory
) -> dict[str, AnyGear]:
    """The gears, with a curve in place of the name of a shape."""
    found = dict(gears)
    for name, gear in gears.items():
        if (shape := gear.selectivity) in (LOGISTIC, DOME) and shape not in stock.fleets:
            own = [data for data in stock.compositions if data.source == name]
            lengths = [data for data in own if data.kind == "length"]
            if not (samples := lengths or own * (shape == LOGISTIC)):
                raise InputError(
                    f'the selectivity "{shape}" of {name!r} starts from its lengths, and it has '
                    "none. Give it a curve, or the name of a fleet to copy."
                )
            found[name] = dataclasses.replace(
                gear, selectivity=_curve(shape == DOME, samples, life)
            )
    return found


def logistic_from(samples: Composition, life: LifeHistory) -> Curve:
    """The rise in selectivity that one source's samples suggest."""
    return _curve(False, [samples], life)


def _curve(is_dome: bool, samples: list[Composition], life: LifeHistory) -> Curve:
    """Fish are fully selected at the commonest size, and half so where they are half as common."""
    data = max(samples, key=lambda data: data.sample_size.sum())
    middles = data._middles
    widths = np.gradient(middles)
    density = data.sample_size @ data.proportions.sum(axis=1) / widths
    density = np.convolve(np.pad(density, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    top = int(density.argmax())
    rising = np.maximum.accumulate(density[: top + 1])
    half = min(
        float(np.interp(density[top] / 2, rising, middles[: top + 1])), middles[top] - widths[top]
    )
    half = max(half, widths[0] / 2)
    half, full = (float(f"{x:.3g}") for x in (half, max(middles[top], half + widths[top])))
    if not is_dome:
        return Curve(l50=half, l95=full) if data.kind == "length" else Curve(a50=half, a95=full)
    # Each limb is exp(−distance² / width). The falling one halves over half of linf.
    rise, fall = (round(math.log(x**2 / math.log(2)), 2) for x in (full - half, life.linf / 2))
    return Curve(double_normal=(full, _NARROW_PLATEAU, rise, fall, FREE_END, FREE_END))
