"""Models in which a fitted selectivity is held, or has another shape."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dlm.models import CatchAtAge
from dlm.models.ages.selectivity import parameter_name, slots_of
from dlm.models.derived.fitted_curves import FittedCurve, fitted_curves, with_curves
from dlm.results.fit import Fit
from dlm.stock.curves import FREE_END, Curve

#: A curve is domed if it falls below this share of its peak by the time fish reach linf.
_DOMED = 0.9
_FALLING = ("plateau", "fall", "last")
#: The logit of a new dome's flat top, as a share of the lengths above its peak.
_NARROW_PLATEAU = -3.0


def with_unsampled_held(model: CatchAtAge, fit: Fit) -> CatchAtAge:
    """A curve that has lost its samples keeps the fit's estimates, not its starting values."""
    slots, held = slots_of(model._structure), {}
    for curve in fitted_curves(fit):
        for key, value in curve.medians.items():
            name = parameter_name(curve.owner, bool(curve.male), key)
            if name in slots and not slots[name].is_sampled:
                held[name] = value
    if not held.keys() - model.selectivity_priors.keys():
        return model
    return replace(model, selectivity_priors={**held, **model.selectivity_priors})


def other_shapes(fit: Fit) -> Iterator[tuple[str, bool, dict[str, Any]]]:
    """For each gear estimated by length: its name, whether it becomes domed, and the changes."""
    by_gear: dict[tuple[str, bool], list[FittedCurve]] = {}
    for curve in fitted_curves(fit):
        if curve.start.l50 is not None or curve.start.double_normal:
            by_gear.setdefault((curve.owner.name, curve.owner.is_fleet), []).append(curve)
    for (name, is_fleet), own in by_gear.items():
        if any(curve.free for curve in own):
            to_dome = not any(map(_can_fall, own))
            yield name, to_dome, _reshaped(own, "fleets" if is_fleet else "surveys", to_dome)


def _can_fall(curve: FittedCurve) -> bool:
    life, by_length = curve.model.life_history, curve.at()[0]
    reached = by_length[life._bin_middles <= life.linf]
    return bool(set(curve.free) & set(_FALLING)) or reached[-1] < _DOMED * reached.max()


def _reshaped(own: list[FittedCurve], kind: str, to_dome: bool) -> dict[str, Any]:
    model, name = own[0].model, own[0].owner.name
    new = {(c.owner.block, bool(c.male)): _other_shape(c, to_dome) for c in own}
    gear = with_curves(getattr(model, kind)[name], new)
    owners = {curve.owner for curve in own}
    gone = [n for n, slot in slots_of(model._structure).items() if slot.owner in owners]
    return {
        kind: {**getattr(model, kind), name: gear},
        "selectivity_priors": {
            n: given
            for n, given in model.selectivity_priors.items()
            if n not in gone and not (isinstance(given, str) and given in gone)
        },
        "starting_values": {n: x for n, x in model.starting_values.items() if n not in gone},
    }


def _other_shape(curve: FittedCurve, to_dome: bool) -> Curve:
    """A starting curve that rises as the fitted one does."""
    life, by_length = curve.model.life_history, curve.at()[0]
    lengths, rising = life._bin_middles, np.maximum.accumulate(by_length) / by_length.max()
    half, full = (float(lengths[np.argmax(rising >= share)]) for share in (0.5, 0.95))
    full = min(full, life.linf, lengths[-3])
    half = max(min(half, full - (lengths[1] - lengths[0])), full / 4)
    bare = replace(curve.start, l50=None, l95=None, double_normal=None, first_length=None)
    if not to_dome:
        return replace(bare, l50=half, l95=full)
    # Each limb is exp(−distance² / width). The falling one halves over half of linf.
    rise, fall = (math.log(x**2 / math.log(2)) for x in (full - half, life.linf / 2))
    return replace(bare, double_normal=(full, _NARROW_PLATEAU, rise, fall, FREE_END, FREE_END))
