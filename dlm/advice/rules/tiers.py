"""Tiers 5 and 6 of the North Pacific Fishery Management Council's groundfish plans."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
import scipy  # which imports its slow `optimize` on first use
from pydantic import Field

from dlm.advice.rules import series
from dlm.advice.rules.base import Evidence, Level, Rule, Working
from dlm.common.errors import InputError
from dlm.common.records import Integer, Positive
from dlm.stock.index import Index
from dlm.stock.stock import Stock

_SOURCE = (
    "North Pacific Fishery Management Council, fishery management plans for groundfish, "
    "Amendment 56"
)
_HIGHEST_SHARE = 0.75
#: The sds of a yearly step in log biomass among which the search for the best one starts.
_STEP_SDS = np.r_[0.0, np.geomspace(0.005, 3, 24)]


@dataclass(frozen=True, kw_only=True)
class _Tier(Rule):
    term = "ABC"

    def _abc(self, ofl: float, working: Working) -> float:
        working.ofl, share = working.step("OFL", ofl), self.multiplier or _HIGHEST_SHARE
        working.step("Maximum permissible ABC", _HIGHEST_SHARE * ofl)
        if share > _HIGHEST_SHARE:
            working.warnings.append("The ABC is above the maximum that the council permits.")
        return share * ofl


@dataclass(frozen=True, kw_only=True)
class Tier5(_Tier):
    """OFL = M × survey biomass, and ABC = `multiplier` (0.75) × OFL.

    Parameters
    ----------
    M
        Natural mortality, per year.
    q
        The index / biomass in the units of the catch: 1 for a survey of absolute biomass.
    index
        Its name, if the stock has several.
    biomass
        "smoothed" by a random walk whose variance is estimated, as the council's assessments do;
        or the "latest" value.
    """

    method = "tier5"
    label = "North Pacific tier 5"
    source = f"{_SOURCE}; the smoother is that of the Alaska Fisheries Science Center's rema."

    M: Annotated[Positive, Field(le=3)]
    q: Positive
    index: str | None = None
    biomass: Literal["smoothed", "latest"] = "smoothed"

    def _limit(self, stock: Stock, working: Working) -> float:
        values = series.index_values(stock, self.index)
        surveyed = {year: value / self.q for year, value in values.items()}
        year = series.latest(surveyed, stock, "survey", working)
        biomass = working.step(f"Survey biomass, {year}", surveyed[year])
        if self.biomass == "smoothed":
            level, step_sd = random_walk(series.index_named(stock, self.index))
            working.step("Sd of a year's change in log biomass", step_sd)
            biomass = working.step("Smoothed biomass", level / self.q)
        working.evidence.append(Evidence("Survey biomass", surveyed, (Level("Used", biomass),)))
        if biomass < stock.total_catch[-1]:
            working.warnings.append(
                "The biomass is below last year's catch. Is the index an absolute biomass, in the "
                "units of the catch? If not, change q."
            )
        return self._abc(working.step("FOFL = M", self.M) * biomass, working)


@dataclass(frozen=True, kw_only=True)
class Tier6(_Tier):
    """OFL = the mean catch of some years, and ABC = `multiplier` (0.75) × OFL.

    Parameters
    ----------
    years
        The first and last; the plans name 1978 to 1995. Negative ones count back.
    statistic
        The "mean" catch or the "highest", which the council uses for some stocks.
    """

    method = "tier6"
    label = "North Pacific tier 6"
    source = f"{_SOURCE}."

    years: tuple[Integer, Integer] = (1978, 1995)
    statistic: Literal["mean", "highest"] = "mean"

    def _settled(self, stock: Stock) -> Self:
        return replace(self, years=series.catch_years(stock, self.years))

    def _limit(self, stock: Stock, working: Working) -> float:
        ofl = series.mean_catch(stock, self.years, working)
        if self.statistic == "highest":
            highest = max(
                map(series.catches(stock).__getitem__, range(self.years[0], self.years[1] + 1))
            )
            ofl = working.step("Highest catch", highest)
        return self._abc(ofl, working)


def random_walk(index: Index) -> tuple[float, float]:
    """The last level of a random walk in the log index, and the sd of its yearly step.

    The sd is at its maximum likelihood, with a flat prior on the first level.
    """
    if len(index) < 3 or not (index.values.all() and index.log_se.all()):
        raise InputError(
            "smoothing needs three or more survey values, each above zero and with its error. "
            'Add them, or set biomass = "latest".'
        )
    logs, variances = np.log(index.values).tolist(), (index.log_se**2).tolist()
    later = list(zip(logs[1:], variances[1:], np.diff(index.years).tolist(), strict=True))

    def filtered(step_sd: float) -> tuple[float, float]:
        """Kalman's filter: twice the negative log likelihood, and the last level."""
        level, variance, misfit = logs[0], variances[0], 0.0
        for value, error, gap in later:
            variance += gap * step_sd**2
            spread, surprise = variance + error, value - level
            misfit += math.log(spread) + surprise**2 / spread
            level, variance = level + variance / spread * surprise, variance * error / spread
        return misfit, level

    best = int(np.argmin([filtered(sd)[0] for sd in _STEP_SDS]))
    around = _STEP_SDS[max(best - 1, 0) : best + 2]
    step_sd = scipy.optimize.minimize_scalar(
        lambda sd: filtered(sd)[0], bounds=(around[0], around[-1]), options={"xatol": 1e-8}
    ).x
    return math.exp(filtered(step_sd)[1]), float(step_sd)
