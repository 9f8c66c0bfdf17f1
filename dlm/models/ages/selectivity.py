"""Which selectivity parameters are estimated, and the curves that their values give."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlm.common.errors import InputError, located, unknown_name
from dlm.dynamics.age_structured.biology.schedules import Owner
from dlm.likelihoods.compositions import plain_name
from dlm.models.ages.structure import AgeStructure
from dlm.models.parameters import Unknown
from dlm.priors.base import Prior
from dlm.priors.distributions import LogNormal, Normal
from dlm.priors.parameters import Parameter
from dlm.stock.curves import FREE_END, Curve

#: In place of a prior, this gives a block or the males the value of the usual curve.
SAME = "same"
#: The log-sd, or the sd, of each default prior about the value given.
_POSITIVE = {"l50": 0.5, "l_width": 1.0, "a50": 0.7, "a_width": 1.0, "peak": 0.5}
_REAL = {"plateau": 3.0, "rise": 2.0, "fall": 2.0}


@dataclass(frozen=True, eq=False)
class EstimatedCurve:
    """One curve, the sexes and gears that use it, and the name of each parameter by its key."""

    start: Curve
    sexes: tuple[int, ...]
    gears: tuple[int, ...]
    names: Mapping[str, str]


class _Slot(NamedTuple):
    """A number in a curve."""

    owner: Owner
    male: bool
    key: str
    value: float
    is_sampled: bool


def estimated_curves(
    structure: AgeStructure, given: Mapping[str, object]
) -> tuple[list[EstimatedCurve], dict[str, Unknown]]:
    """The curves that compositions inform or that `given` names, and their parameters."""
    slots = slots_of(structure)
    for name in given.keys() - slots.keys():
        with located("selectivity_priors"):
            raise unknown_name("parameter", name, slots)
    priors: dict[str, Unknown] = {}
    names: dict[tuple[Owner, bool], dict[str, str]] = {}
    for name, slot in slots.items():
        if name in given or (slot.is_sampled and slot.key in _POSITIVE | _REAL):
            with located(f"selectivity_priors: {name}"):
                if (source := shared_with(slot, given.get(name), slots)) is None:
                    prior = _prior(slot.key, slot.value, given.get(name))
                    priors[name] = Unknown(prior, _range(slot.key), start=slot.value)
            names.setdefault((slot.owner, slot.male), {})[slot.key] = source or name
    curves = []
    for (owner, male), own in names.items():
        for key, source in own.items():
            if source not in priors:
                with located(f"selectivity_priors: {parameter_name(owner, male, key)}"):
                    raise InputError(f"to share its value, {source} must be estimated or given.")
        gears = tuple(i for i, used in enumerate(structure.samplings) if used.owner == owner)
        curve = structure.samplings[gears[0]].curve
        sexes = (int(male),) if curve.male else tuple(range(structure.sexes))
        curves.append(EstimatedCurve(curve._of_sex(male), sexes, gears, own))
    return curves, priors


def still_informed(
    given: Mapping[str, object], before: AgeStructure, after: AgeStructure
) -> dict[str, object]:
    """The priors but for those of curves that are gone, or that no sample informs any longer."""
    old, new = slots_of(before), slots_of(after)
    left = {
        name
        for name, slot in new.items()
        if name in old and slot.is_sampled >= old[name].is_sampled
    }
    sources = {name: shared_with(old[name], prior, old) or name for name, prior in given.items()}
    left |= {sources[name] for name in left & sources.keys()} & new.keys()
    return {name: prior for name, prior in given.items() if {name, sources[name]} <= left}


def slots_of(structure: AgeStructure) -> dict[str, _Slot]:
    """Every number that could be estimated, by its name."""
    sampled = {structure.samplings[gear].owner for gears in structure.sampled for gear in gears}
    curves = {used.owner: used.curve for used in structure.samplings if used.owner}
    slots: dict[str, _Slot] = {}
    for owner in sorted(curves, key=lambda o: (o.name, o.block or -1, o.is_fleet)):
        for male in (False, True) if curves[owner].male else (False,):
            start = curves[owner]._of_sex(male)
            for key, value in (start._parameters | start._ends).items():
                slot = _Slot(owner, male, key, value, owner in sampled)
                known = slots.setdefault(name := parameter_name(owner, male, key), slot)
                if known is not slot and slot.is_sampled:
                    if known.is_sampled:
                        raise InputError(
                            f"two gears would both have a parameter {name}. Rename one."
                        )
                    slots[name] = slot
    return slots


def shared_with(slot: _Slot, given: object, slots: Mapping[str, _Slot]) -> str | None:
    """The name of the parameter whose value this one takes, if any."""
    if given == SAME:
        return parameter_name(slot.owner._replace(block=None), False, slot.key)
    if not (isinstance(given, str) and given in slots):
        return None
    if slots[given].key != slot.key:
        raise InputError(f"it cannot share the value of {given}, which is another kind of number.")
    return given


def parameter_name(owner: Owner, male: bool, key: str) -> str:
    """Like trawl_l50, or trawl_2001_male_peak for the block that starts in 2001."""
    parts = (plain_name(owner.name), owner.block, "male" * male, key)
    return "_".join(str(part) for part in parts if part)


def _range(key: str) -> Parameter:
    return Parameter(key, skewed=True) if key in _POSITIVE else Parameter(key, lower=-np.inf)


def _prior(key: str, start: float, given: object) -> Prior:
    if given is not None:
        if start <= FREE_END and not isinstance(given, numbers.Real):
            raise InputError(
                f"the curve leaves it free, at {start:g}. Give the curve a starting value."
            )
        return _range(key).resolve(key, given)
    if key in _REAL:
        return Normal(mean=start, sd=_REAL[key])
    if start <= 0:
        raise InputError(f"it starts at {start:g}, and must be above 0 to be estimated.")
    return LogNormal(median=start, log_sd=_POSITIVE[key])
