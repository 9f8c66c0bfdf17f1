"""Reference points of a stock at equilibrium."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.errors import InputError, quietly, warn
from dlm.common.records import Positive, Record
from dlm.dynamics.age_structured import outcomes, single
from dlm.dynamics.age_structured.recruitment import StockRecruit
from dlm.dynamics.age_structured.schedules import Schedules
from dlm.inference.sample import Sample
from dlm.models.age_model import AgeModel
from dlm.models.age_projection import AgeProjection
from dlm.models.xsss import XSSS
from dlm.results.fit import Fit
from dlm.stock import Curve, Fleet, LifeHistory, Stock


@dataclass(frozen=True, kw_only=True)
class Biology(Record):
    """A stock with known values and one fleet. The arguments are those of `XSSS` and `Fleet`."""

    life_history: LifeHistory
    M: Positive
    steepness: Positive
    M_male: Positive | None = None
    r0: Positive = 1.0
    selectivity: Curve | Literal["maturity"] = "maturity"
    catch_equation: Literal["pope", "baranov"] = "baranov"
    max_f: Positive | None = None

    def _check(self) -> None:
        _ = self._fit

    @functools.cached_property
    def _fit(self) -> Fit:
        given = {name: value for name, value in vars(self).items() if name != "selectivity"}
        with quietly():
            barely_fished = Stock({1: 1e-15 * self.r0})
            model = XSSS(
                barely_fished, fleets={"catch": Fleet(selectivity=self.selectivity)}, **given
            )
            return model.fit(seed=0, draws=1, threads=1, progress=False)


@dataclass(frozen=True)
class Msy:
    """The highest equilibrium catch, and the fishing rate and stock that give it."""

    catch: float
    f: float
    spawning_output: float
    depletion: float
    spr: float


class Draws:
    """Each draw of a source, for calculations per recruit."""

    def __init__(self, source: Fit | Biology) -> None:
        fit = source._fit if isinstance(source, Biology) else source
        if not (isinstance(fit, Fit) and isinstance(fit.model, AgeModel)):
            raise InputError("reference points need a Biology, or a fit of XSSS or catch-at-age.")
        self.model, self.sample = fit.model, fit._sample
        if fit.settings["engine"] == "map":  # sums over Laplace draws exceed those at the mode
            at_mode = {n: np.median(v, -1, keepdims=True) for n, v in self.sample.values.items()}
            self.sample = Sample(at_mode, np.ones(1))
        self._projection = cast(AgeProjection, self.model._projection(self.sample.values))
        self.stocks = self._projection.stocks

    def spr(self, f: Floats | float) -> Floats:
        rates = np.broadcast_to(f, len(self.sample)).astype(float)
        spawning = [
            single.per_recruit_at(conditions, self.stocks.shares[draw], rates[draw : draw + 1])[
                0, 0
            ]
            for draw, conditions in self._conditions()
        ]
        return np.asarray(spawning / self.stocks.unfished)

    def points(
        self, target: float = math.nan, constant_recruitment: bool = False
    ) -> dict[str, Floats]:
        """The `outcomes.SCALARS` at an SPR target and at MSY."""
        stocks = self.stocks
        steepness = np.where(constant_recruitment, 1.0, stocks.steepness)
        found = [
            single.reference_points(
                conditions,
                stocks.shares[draw],
                StockRecruit(steepness[draw], 1.0),
                stocks.unfished[draw],
                target,
            )
            for draw, conditions in self._conditions()
        ]
        points = dict(zip(outcomes.SCALARS, np.array(found).T, strict=True))
        if self.sample.median(points["f_ofl"]) >= (highest := self._projection.rules.max_f):
            warn(f"No fishing rate below max_f meets this reference point, so it is {highest:g}.")
        return points

    def _conditions(self) -> Iterator[tuple[int, single.Conditions]]:
        rules, schedules = self._projection.rules, self._projection.schedules
        for draw, m in enumerate(self.stocks.m):
            own = min(draw, len(schedules.spawning) - 1)
            of_draw = Schedules(*(array[own : own + 1] for array in schedules))
            yield draw, single.Conditions(rules, of_draw, m, self.stocks.gears)


def spr(source: Fit | Biology, f: float) -> float:
    """Spawning output per recruit at a total fishing rate, relative to that with no fishing."""
    if not (isinstance(f, int | float) and 0 <= f < math.inf):
        raise InputError(f"f must be a number from 0, not {f!r}.")
    draws = Draws(source)
    return draws.sample.median(draws.spr(f))


def f_spr(source: Fit | Biology, target: float) -> float:
    """The fishing rate that leaves a spawning potential ratio, such as 0.5."""
    draws = Draws(source)
    return draws.sample.median(draws.points(check_spr(target))["f_ofl"])


def f_max(source: Fit | Biology) -> float:
    """The fishing rate with the highest yield per recruit."""
    draws = Draws(source)
    return draws.sample.median(draws.points(constant_recruitment=True)["f_msy"])


def msy(source: Fit | Biology) -> Msy:
    """The maximum sustainable yield under Beverton-Holt recruitment."""
    draws = Draws(source)
    points, r0 = draws.points(), draws.stocks.r0
    f, depletion = points["f_msy"], points["depletion_at_msy"]
    values = (
        r0 * points["msy"],
        f,
        depletion * r0 * draws.stocks.unfished,
        depletion,
        draws.spr(f),
    )
    return Msy(*map(draws.sample.median, values))


def check_spr(target: object) -> float:
    """Refuse a target that is no spawning potential ratio."""
    if not (isinstance(target, float) and 0.01 < target < 1):
        raise InputError(f"an SPR must be a fraction between 0.01 and 1, not {target!r}.")
    return target
