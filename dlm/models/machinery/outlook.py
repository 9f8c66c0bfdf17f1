"""A fitted model's past and future, as advice reads them."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dlm.advice.age_projection import AgeProjection
from dlm.advice.outlook import Outlook, Projection, total
from dlm.common.arrays import Floats, Values, copied
from dlm.common.errors import InputError
from dlm.dynamics.population import Population, worked_out
from dlm.inference.sample import Sample
from dlm.models.definition import Definition
from dlm.priors.catalogue import Entry

#: Dynamic B0 is worked out this many years at a time.
_AHEAD = 16


class Source(Protocol):
    """`Posterior` documents these."""

    model: Definition

    @property
    def category(self) -> int: ...
    @property
    def skill(self) -> Entry | None: ...
    @property
    def tested_as(self) -> str: ...
    def catch(self, values: Values) -> Floats: ...
    def population(self, values: Values) -> Population: ...
    def trajectories(self, values: Values) -> dict[str, Floats]: ...
    def depletion_at_msy(self, values: Values) -> Floats | None: ...
    def mortality(self, sample: Sample) -> float: ...


def outlook_of(source: Source, sample: Sample, central: Sample) -> Outlook:
    model, values = source.model, sample.values
    catch = source.catch(values)
    projection = model.forecast(copied(values), catch)
    # A subclass may have changed the population that its parent's forecast was written for.
    if projection is None or not _agrees(model, projection, values):
        projection = _RunOn.start(model, values, catch)
    if not _agrees(model, projection, values):
        raise InputError(
            f"{model.label}: the last yearly ofl is not the ofl among the results. Make them "
            "agree. If this fit was loaded, another class or other code fitted it: supply that."
        )
    has_biomass, spr = projection.depletion is not None, getattr(model, "spr_target", None)
    return Outlook(
        first_year=model.ofl_year,
        projection=projection,
        sample=sample,
        default_category=source.category,
        m=source.mortality(sample),
        fleets=model.stock.fleets,
        spr_target=spr if isinstance(spr, float) else None,
        measured_sigma=source.skill.values["sigma"] if source.skill else None,
        past=_Past(source, central.values) if has_biomass else None,
        depletion_at_msy=source.depletion_at_msy(values) if has_biomass else None,
        ages=projection if isinstance(projection, AgeProjection) else None,
        proven=model._proven(values),
        tested_as=source.tested_as,
    )


def _agrees(model: Definition, projection: Projection, values: Values) -> bool:
    """Whether a user's model starts its forecast at the fitted OFL."""
    is_ours = model.__module__.startswith("dlm.")
    return is_ours or np.allclose(projection.ofl, values["ofl"], rtol=1e-4)


class _Past:
    """An `advice.outlook.Past` that works out only what is asked of it."""

    def __init__(self, source: Source, values: Values) -> None:
        self.first_year, self._source, self._values = source.model.stock.first_year, source, values
        self._unfished = np.empty((0, 1))

    def series(self, name: str) -> Floats:
        if name not in self._trajectories:
            raise InputError(f"{self._source.model.label} has no yearly {name}, which this needs.")
        found = self._trajectories[name]
        return found / self._values["r0"] if name == "recruits" else found

    def dynamic_b0(self, year: int) -> Floats:
        if (row := year - self.first_year) >= len(self._unfished):
            if (unfished_fn := self._source.population(self._values).unfished) is None:
                return np.ones(1)
            self._unfished = unfished_fn(year - self._source.model.ofl_year + _AHEAD)
        return self._unfished[row, :]

    @functools.cached_property
    def _trajectories(self) -> dict[str, Floats]:
        return self._source.trajectories(self._values)


@dataclass(frozen=True)
class _RunOn:
    """A forecast that runs the population again with more catches.

    A method with no yearly OFL gives one yield, which does not respond to later catches.
    """

    model: Definition
    values: Values
    catch: Floats
    #: The OFL and depletion in all years so far.
    yearly: Values
    alive: Floats

    @classmethod
    def start(cls, model: Definition, values: Values, catch: Floats) -> "_RunOn":
        return cls(model, values, catch, _yearly(model, values, catch), np.ones(len(values["ofl"])))

    @property
    def ofl(self) -> Floats:
        return self._now("ofl") if "ofl" in self.yearly else self.values["ofl"]

    @property
    def depletion(self) -> Floats | None:
        return self._now("depletion") if {"ofl", "depletion"} <= self.yearly.keys() else None

    def catch_at(self, fraction: float | Floats) -> Floats:
        return fraction * self.ofl

    def after(self, catch: float | Mapping[str, float]) -> "_RunOn":
        if "ofl" not in self.yearly:
            return self
        longer = np.vstack([self.catch, np.full_like(self.catch[:1], total(catch))])
        remedy = (
            "Make it run over every row of its catch. Otherwise, as in a subclass of an "
            "age-structured method, give the model its own forecast."
        )
        try:
            yearly = _yearly(self.model, self.values, longer)
        except (IndexError, ValueError) as error:
            raise InputError(
                f"the population cannot take later catches ({error}). {remedy}"
            ) from None
        for name, before in self.yearly.items():
            same = len(yearly[name]) == len(before) + 1 and np.allclose(
                yearly[name][:-1], before, rtol=1e-6, atol=0, equal_nan=True
            )
            if not same:
                raise InputError(
                    f"a later catch must add one year and leave the past alone. {remedy}"
                )
        alive = self.alive * (yearly["ofl"][-1] > 0)
        return replace(self, catch=longer, yearly=yearly, alive=alive)

    def _now(self, name: str) -> Floats:
        return np.where(self.alive, self.yearly[name][-1], 0.0)


def _yearly(model: Definition, values: Values, catch: Floats) -> dict[str, Floats]:
    with np.errstate(all="ignore"):
        yearly = worked_out(model.population(copied(values), catch.copy()).yearly)
    return {name: np.asarray(yearly[name]) for name in ("ofl", "depletion") if name in yearly}
