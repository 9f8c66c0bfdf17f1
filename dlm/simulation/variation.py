"""How one replicate's mortality and selectivity change through time."""

import functools
from dataclasses import replace

import numpy as np

from dlm.common.arrays import Floats
from dlm.dynamics.age_structured import schedules
from dlm.dynamics.age_structured.sampling import Gears
from dlm.simulation.layout import Layout
from dlm.simulation.parts import Variation
from dlm.simulation.streams import Streams, autocorrelated


class Changes:
    """Deviations by row, from the first year of the history. The burn-in has none."""

    def __init__(self, layout: Layout, gears: Gears, streams: Streams, attempt: int) -> None:
        self._layout, self._usual, model = layout, gears, layout.model

        def series(variation: Variation, *purpose: str) -> Floats:
            normals = streams(*purpose, attempt).standard_normal(layout.rows + 1)
            return autocorrelated(normals, variation.autocorrelation)

        self._m = np.ones(layout.rows + 1)
        if (of_m := model.M_variation) is not None:
            self._m = of_m._applied(1.0, series(of_m, "M"))
        self._normals = {
            fleet: {key: series(v, "selectivity", fleet, key) for key, v in by_key.items()}
            for fleet, by_key in model.selectivity_variation.items()
        }
        self._gears = functools.cache(self._build)

    def m_factor(self, row: int) -> float:
        return float(self._m[row]) if row >= 0 else 1.0

    def gears(self, row: int, overfished: bool) -> Gears:
        switched = overfished and bool(self._layout.model.while_overfished.selectivity)
        varied = row if self._normals and row >= 0 else None
        return self._gears(varied, switched) if switched or varied is not None else self._usual

    def _build(self, row: int | None, switched: bool) -> Gears:
        model, structure = self._layout.model, self._layout.structure
        by_length, by_age = self._usual.by_length.copy(), self._usual.by_age.copy()
        for gear, (usual, _, owner) in enumerate(structure.samplings):
            if owner is None or not owner.is_fleet:
                continue
            curve = model.while_overfished.selectivity.get(owner.name, usual) if switched else usual
            for sex in range(structure.sexes):
                own = curve.of_sex(bool(sex))
                shape = dict(own._parameters)
                for key, normals in self._normals.get(owner.name, {}).items():
                    if row is not None and key in shape:
                        variation = model.selectivity_variation[owner.name][key]
                        shape[key] = float(
                            variation._applied(shape[key], normals[row : row + 1])[0]
                        )
                by_length[sex, gear] = schedules.by_length(own, structure.life, shape)
                by_age[sex, gear] = schedules.by_age(own, structure.life, shape)
        return replace(self._usual, by_length=by_length, by_age=by_age)
