"""The parts of an operating model: its random processes, and how it is observed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.common.records import Count, Fraction, Integer, NonNegative, Number, Positive, Record
from dlm.dynamics import deviations
from dlm.dynamics.age_structured.biology.recruitment import RICKER, StockRecruit
from dlm.stock.curves import Curve
from dlm.stock.gear import Survey

LogSd = Annotated[NonNegative, Field(le=3)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]


@dataclass(frozen=True, kw_only=True)
class Regimes(Record):
    """Runs of good and poor years for recruitment, whose long-run mean is 1 (Hicks 2017).

    Parameters
    ----------
    ratio
        Mean recruitment in the good regime, relative to that in the poor one.
    years50, years95
        The lengths of run after which the yearly chance of a change is 50% and 95%.
    """

    ratio: Annotated[Number, Field(ge=1, le=100)]
    years50: Annotated[Positive, Field(le=500)] = 30.0
    years95: Positive = 40.0

    def _check(self) -> None:
        if not self.years50 < self.years95:
            raise InputError("years50 must be below years95.")


@dataclass(frozen=True, kw_only=True)
class WeightWalk(Record):
    """A bounded random walk in weight at age, from the start of management (Hicks 2017).

    Spawning output changes in proportion. Lengths, maturity and selectivity do not change.

    Parameters
    ----------
    log_sd, autocorrelation
        Of each year's step, which all ages share.
    age_sd, first_age
        From that age, each also takes a step of its own, as a share of its usual weight.
    bounds
        Relative to the usual weight. A step that would cross one is halved until it does not.
    """

    log_sd: Annotated[NonNegative, Field(le=1)]
    bounds: tuple[Annotated[Positive, Field(le=1)], Annotated[Number, Field(ge=1)]]
    autocorrelation: Correlation = 0.0
    age_sd: Fraction = 0.0
    first_age: Annotated[Integer, Field(ge=0)] = 0


@dataclass(frozen=True, kw_only=True)
class Recruitment(Record):
    """A stock-recruit curve with lognormal deviations whose mean is 1.

    Parameters
    ----------
    log_sd, autocorrelation
        Of the log deviations (Wetzel 2016, equation B.3). 0 makes the stock deterministic.
        From a fit with process error they default to each draw's sd, "posterior", and the fit's
        autocorrelation.
    curve
        In each, steepness is recruitment relative to R0 at a depletion of 0.2.
    compensation
        The shape c of Shepherd's curve (equation B.2): 1 is Beverton-Holt, and more is domed.
    regimes
        `Regimes` that multiply the curve, from the first year of the history.
    """

    log_sd: LogSd | Literal["posterior"]
    autocorrelation: Correlation = 0.0
    curve: Literal["beverton-holt", "ricker", "shepherd"] = "beverton-holt"
    compensation: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    regimes: Regimes | None = None

    def _check(self) -> None:
        if (self.curve == "shepherd") != (self.compensation is not None):
            raise InputError('give a compensation with curve = "shepherd", and with no other.')

    def _log_sd_of(self, drawn: Mapping[str, float]) -> float:
        return drawn[deviations.SD] if isinstance(self.log_sd, str) else self.log_sd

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
    q_drift, q_drift_correlation
        The stationary sd of an autoregressive drift in ln q, and its correlation from one year to
        the next, by default 0.9.
    q_trend
        The yearly change in ln q, from the first observation.
    df
        Makes the errors Student's t, with these degrees of freedom and the same scale.
    detection_limit
        A value below this is reported as 0. Procedures are told the limit, and see the index once
        it has a value above zero.
    q, added_variance
        In an operating model made from a fit, these and the five before default to each
        replicate's posterior draw and the fit's settings.
    """

    log_se: LogSd | Mapping[int, LogSd]
    added_variance: Annotated[NonNegative, Field(le=9)] | None = None
    first_year: Integer | None = None
    last_year: Integer | None = None
    every: Count = 1
    timing: Fraction | None = None
    q: Positive | None = None
    hyperstability: Annotated[Positive, Field(le=5)] = 1.0
    q_drift: LogSd | None = None
    q_drift_correlation: Annotated[Number, Field(ge=0, le=0.99)] | None = None
    q_trend: Annotated[Number, Field(ge=-0.5, le=0.5)] | None = None
    df: Annotated[Number, Field(ge=2)] | None = None
    detection_limit: Positive | None = None

    def _check(self) -> None:
        super()._check()
        if self.log_se == {}:
            raise InputError("log_se is empty. Give a number, or one for each of some years.")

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


@dataclass(frozen=True, kw_only=True)
class SimulatedSamples(Record):
    """Random samples from a fleet's catch, or from an index's survey.

    Parameters
    ----------
    ages, lengths
        The number of fish in each year's sample, which is multinomial.
    logistic_sd
        Or the sd of logistic-normal errors in the proportions (Forrest et al. 2018, A.2.23). The
        number of fish is then only what procedures are told.
    first_year, last_year, every
        As for `SimulatedIndex`.
    by_sex
        Whether each fish's sex is recorded.
    ageing_sd, ageing_cv
        As for `CatchAtAge`.
    age_bins, length_bins
        Lower edges; by default those of the stock.
    effective_share
        Fish that are caught together are alike, so a sample varies as if it had only this share of
        its fish. Procedures are told the full number.
    """

    ages: Annotated[Integer, Field(ge=0, le=10**8)] = 0
    lengths: Annotated[Integer, Field(ge=0, le=10**8)] = 0
    first_year: Integer | None = None
    last_year: Integer | None = None
    every: Count = 1
    logistic_sd: LogSd | None = None
    by_sex: bool = False
    ageing_sd: NonNegative = 0.0
    ageing_cv: Fraction = 0.0
    age_bins: tuple[Integer, ...] | None = None
    length_bins: tuple[NonNegative, ...] | None = None
    effective_share: Annotated[Positive, Field(le=1)] | None = None

    def _check(self) -> None:
        if not (self.ages or self.lengths):
            raise InputError("give the number of ages or lengths that are sampled in a year.")


@dataclass(frozen=True, kw_only=True)
class Variation(Record):
    """Yearly change in a value: a lognormal factor with mean 1, or else an added normal `sd`."""

    log_sd: LogSd | None = None
    sd: NonNegative | None = None
    autocorrelation: Correlation = 0.0

    def _check(self) -> None:
        if (self.log_sd is None) == (self.sd is None):
            raise InputError("give log_sd, or else sd, but not both.")

    def _applied(self, value: float, normals: Floats) -> Floats:
        if self.log_sd is None:
            return value + (self.sd or 0.0) * normals
        return value * math.e ** (self.log_sd * (normals - self.log_sd / 2))


@dataclass(frozen=True, kw_only=True)
class WhileOverfished(Record):
    """What changes from an assessment that finds the stock overfished to one that finds it rebuilt.

    Parameters
    ----------
    selectivity
        A curve by fleet, in place of its usual one.
    lost_indices
        The names of indices that are not observed.
    sample_shares
        By source, the share of the usual ages and lengths that is still sampled.
    """

    selectivity: Mapping[str, Curve] = field(default_factory=dict)
    lost_indices: tuple[str, ...] = ()
    sample_shares: Mapping[str, Fraction] = field(default_factory=dict)


def observed_years(settings: SimulatedIndex | SimulatedSamples, first: int, last: int) -> range:
    """The years of observation, in a simulation of `first` to `last`."""
    start = first if settings.first_year is None else settings.first_year
    end = last if settings.last_year is None else min(settings.last_year, last)
    return range(start, end + 1, settings.every)
