"""The parts of an operating model: recruitment, indices and errors in catch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.common.records import Count, Fraction, Integer, NonNegative, Number, Positive, Record
from dlm.dynamics.age_structured.recruitment import RICKER, StockRecruit
from dlm.stock.gear import Survey

LogSd = Annotated[NonNegative, Field(le=3)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]


@dataclass(frozen=True, kw_only=True)
class Recruitment(Record):
    """A stock-recruit curve with lognormal deviations whose mean is 1.

    Parameters
    ----------
    log_sd, autocorrelation
        Of the log deviations (Wetzel 2016, equation B.3). 0 makes the stock deterministic.
    curve
        In each, steepness is recruitment relative to R0 at a depletion of 0.2.
    compensation
        The shape c of Shepherd's curve (equation B.2): 1 is Beverton-Holt, and more is domed.
    """

    log_sd: LogSd
    autocorrelation: Correlation = 0.0
    curve: Literal["beverton-holt", "ricker", "shepherd"] = "beverton-holt"
    compensation: Annotated[Number, Field(ge=0.1, le=10)] | None = None

    def _check(self) -> None:
        if (self.curve == "shepherd") != (self.compensation is not None):
            raise InputError('give a compensation with curve = "shepherd", and with no other.')

    def _with_steepness(self, steepness: float) -> StockRecruit:
        shape = RICKER if self.curve == "ricker" else self.compensation or 1.0
        return StockRecruit(steepness, shape)

    @property
    def _highest_steepness(self) -> float:
        return math.inf if self.curve == "ricker" else 0.2 ** (1 - (self.compensation or 1.0))


@dataclass(frozen=True, kw_only=True)
class SimulatedIndex(Survey):
    """An index with lognormal errors, whose median is q × abundance. It extends `Survey`.

    Parameters
    ----------
    log_se
        The error that is stated with each value, or a dict by year in which each entry holds
        until the next.
    added_variance
        Further variance of the log, which procedures are not told of.
    first_year, last_year, every
        When it is observed: by default every year, from the first of the history.
    timing
        The fraction of the year. Without it the index is taken at mid-year and reported with no
        timing, so that each method applies its default.
    hyperstability
        The power of abundance that the index follows. Below 1 it hides a decline.
    q, added_variance
        In an operating model made from a fit, these default to each replicate's posterior draw.
    """

    log_se: LogSd | Mapping[int, LogSd]
    added_variance: Annotated[NonNegative, Field(le=9)] | None = None
    first_year: Integer | None = None
    last_year: Integer | None = None
    every: Count = 1
    timing: Fraction | None = None
    q: Positive | None = None
    hyperstability: Annotated[Positive, Field(le=5)] = 1.0

    def _check(self) -> None:
        super()._check()
        if self.log_se == {}:
            raise InputError("log_se is empty. Give a number, or one for each of some years.")

    def _years(self, first: int, last: int) -> range:
        """The years of observation, in a simulation of `first` to `last`."""
        start = first if self.first_year is None else self.first_year
        end = last if self.last_year is None else min(self.last_year, last)
        return range(start, end + 1, self.every)

    def _log_se_in(self, year: int) -> float:
        if not isinstance(self.log_se, Mapping):
            return self.log_se
        return self.log_se[max((y for y in self.log_se if y <= year), default=min(self.log_se))]


@dataclass(frozen=True, kw_only=True)
class CatchError(Record):
    """A lognormal factor on catch, with median `multiplier`, drawn anew each year."""

    log_sd: LogSd = 0.0
    multiplier: Annotated[Number, Field(ge=0.01, le=100)] = 1.0

    def _factors(self, normals: Floats) -> Floats:
        return self.multiplier * math.e ** (self.log_sd * normals)
