"""The selectivity that a fit of ages or lengths estimated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dlm.common.arrays import Floats
from dlm.dynamics.age_structured.biology import curves
from dlm.dynamics.age_structured.biology.schedules import Owner
from dlm.models.catch_at_age import CatchAtAge
from dlm.results.fit import Fit
from dlm.stock.curves import Curve
from dlm.stock.gear import Gear


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """One gear's curve, in one block and for one sex or both."""

    fit: Fit
    model: CatchAtAge
    owner: Owner
    #: None if the sexes share it.
    male: bool | None
    #: A row of the model's gears that uses it.
    gear: int
    start: Curve
    #: The parameter behind each of the curve's numbers that has one.
    names: Mapping[str, str]

    @property
    def free(self) -> list[str]:
        return [key for key, name in self.names.items() if name in self.model._posterior.free]

    @property
    def medians(self) -> dict[str, float]:
        sample = self.fit._sample
        return {key: sample.median(sample.values[name]) for key, name in self.names.items()}

    def at(self, draw: int | None = None) -> tuple[Floats, Floats]:
        """Its parts by length and by age, in one draw or at the median of each parameter."""
        values = self.fit._sample.values
        own = self.medians if draw is None else {k: values[n][draw] for k, n in self.names.items()}
        return curves.evaluate(self.start, self.model.life_history, self.start._parameters | own)


def fitted_curves(fit: Fit) -> list[FittedCurve]:
    """Every gear's own curves, estimated or not. Only a catch-at-age model has any."""
    model: Any = fit.model
    if not isinstance(model, CatchAtAge):
        return []
    rows = {used.owner: row for row, used in enumerate(model._structure.samplings) if used.owner}
    found = []
    for owner in sorted(rows, key=lambda o: (not o.is_fleet, o.name, o.block or -1)):
        curve = model._structure.samplings[rows[owner]].curve
        for male in (False, True) if curve.male else (None,):
            own = [c for c in model._selectivity[0] if rows[owner] in c.gears]
            names = next((c.names for c in own if int(bool(male)) in c.sexes), {})
            start = curve._of_sex(bool(male))
            found.append(FittedCurve(fit, model, owner, male, rows[owner], start, names))
    return found


def with_curves(gear: Gear, new: Mapping[tuple[int | None, bool], Curve]) -> Gear:
    """The gear with some curves replaced, by the first year of their block and whether male."""

    def changed(curve: Curve | str, block: int | None) -> Curve | str:
        if isinstance(curve, str):
            return curve
        return replace(new.get((block, False), curve), male=new.get((block, True), curve.male))

    blocks = [replace(b, selectivity=changed(b.selectivity, b.years[0])) for b in gear.blocks]  # type: ignore[arg-type]
    return replace(gear, selectivity=changed(gear.selectivity, None), blocks=tuple(blocks))


def gears_at_medians(fit: Fit, kind: str) -> dict[str, Gear]:
    """The model's "fleets" or "surveys", with each estimated parameter at its median."""
    found = [c for c in fitted_curves(fit) if c.owner.is_fleet == (kind == "fleets")]
    return {
        name: with_curves(
            gear,
            {
                (c.owner.block, bool(c.male)): c.start._with(c.medians)
                for c in found
                if c.owner.name == name
            },
        )
        for name, gear in getattr(fit.model, kind).items()
    }
