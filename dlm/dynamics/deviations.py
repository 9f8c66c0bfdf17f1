"""Lognormal, autocorrelated variation in recruitment, for every kind of population.

Independent standard normal *errors* become a stationary first-order autoregressive series of
*scores* a. Recruitment is multiplied by exp(sd·a − sd²/2), whose mean is 1.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Floats, Ints, autocorrelated
from dlm.common.computing.compiled import step

#: The names of the errors and of their sd among a model's parameters, and of the yearly series.
ERRORS, SD, SERIES = "recruitment_error", "recruitment_sd", "recruitment_deviation"


def log_multipliers(errors: Floats, sd: Floats, autocorrelation: float) -> Floats:
    """For a batch of draws: (year, draw)."""
    return sd * (autocorrelated(errors, autocorrelation) - sd / 2)


@step
def fill_multipliers(errors: Floats, sd: float, autocorrelation: float, out: Floats) -> None:
    """The multipliers of one draw."""
    fresh, score = math.sqrt(1 - autocorrelation**2), 0.0
    for i in range(len(errors)):
        score = autocorrelation * score + fresh * errors[i] if i else errors[i]
        out[i] = math.exp(sd * (score - sd / 2))


@step
def pull_back(
    errors: Floats, sd: float, autocorrelation: float, log_bar: Floats, errors_bar: Floats
) -> float:
    """From the derivatives by the log multipliers, add those by the errors. Returns that by sd."""
    fresh, carried, sd_bar = math.sqrt(1 - autocorrelation**2), 0.0, 0.0
    for i in range(len(errors) - 1, -1, -1):
        carried = autocorrelation * carried + log_bar[i]
        by_error = fresh * carried if i else carried
        errors_bar[i] += sd * by_error
        sd_bar += by_error * errors[i] - sd * log_bar[i]
    return sd_bar


@dataclass(frozen=True)
class Continuation:
    """Each draw's deviation in one year, from which its series goes on at random.

    The random numbers follow from the fit alone, so every catch stream meets the same futures.
    """

    sd: Floats
    autocorrelation: float
    score: Floats
    seed: tuple[int, int]

    @classmethod
    def of(cls, errors: Floats, sd: Floats, autocorrelation: float) -> "Continuation":
        """In the last year of the errors."""
        score = autocorrelated(errors, autocorrelation)[-1]
        return cls(sd, autocorrelation, score, (int(errors[-1, :1].copy().view(np.uint64)[0]), 0))

    @property
    def multiplier(self) -> Floats:
        return np.exp(self.sd * (self.score - self.sd / 2))

    def following(self) -> "Continuation":
        fresh = np.random.default_rng(self.seed).standard_normal(len(self.score))
        score = self.autocorrelation * self.score + math.sqrt(1 - self.autocorrelation**2) * fresh
        return dataclasses.replace(self, score=score, seed=(self.seed[0], self.seed[1] + 1))

    def multipliers(self, years: int) -> Floats:
        """Those of the years that follow: (year, draw)."""
        state, rows = self, np.empty((years, len(self.score)))
        for row in rows:
            state = state.following()
            row[:] = state.multiplier
        return rows

    def select(self, draws: Ints | slice) -> "Continuation":
        return dataclasses.replace(self, sd=self.sd[draws], score=self.score[draws])
