"""Priors calculated from what is known of a species."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

from scipy import special

from dlm.common.errors import InputError, unknown_name
from dlm.common.records import Number, Positive, Record
from dlm.priors.catalogue import Entry, library
from dlm.priors.distributions import Beta, LogNormal, largest_peaked_sd

DEFAULT_M_METHOD = "hamel-cope-2022"
#: Productivity and susceptibility are each scored from 1 to 3.
_HIGHEST_VULNERABILITY = 2.83

#: The median of Hamel & Cope (2022).
M_TIMES_MAX_AGE = 5.4


def m_from_max_age(
    max_age: float, method: str = DEFAULT_M_METHOD, *, log_sd: float | None = None
) -> LogNormal:
    """A prior on natural mortality (per year) from the maximum age (years).

    `method` names a library entry under `M/`; the default has median 5.40 / max_age and log-sd
    0.31 (Hamel & Cope 2022). A method published without a spread needs `log_sd`.
    """
    return FromMaxAge(max_age=max_age, method=method, log_sd=log_sd).prior()


def depletion_from_vulnerability(vulnerability: float) -> Beta:
    """A prior on depletion in 2000 from the productivity-susceptibility score as of 2000.

    The regression is refitted to the US west coast groundfish of Cope et al. (2015). A score
    outside their range counts as the nearest inside it, with a caution.
    """
    return FromVulnerability(vulnerability=vulnerability).prior()


@dataclass(frozen=True, kw_only=True)
class FromMaxAge(Record):
    """The arguments of `m_from_max_age`, which are also its keys in an assessment file."""

    max_age: Positive
    method: str = DEFAULT_M_METHOD
    log_sd: Positive | None = None

    def prior(self) -> LogNormal:
        methods = {
            name.removeprefix("M/"): entry
            for name, entry in library.entries.items()
            if name.startswith("M/") and "exponent" in entry.values
        }
        entry = methods.get(self.method.removeprefix("M/"))
        if entry is None:
            raise unknown_name("method for M", self.method, methods)
        log_sd = self.log_sd or entry.values.get("log_sd")
        if log_sd is None:
            raise InputError(f"{self.method!r} was published without a spread. Give log_sd.")
        values = entry.values
        factor = values["factor"] if "factor" in values else math.exp(values["log_factor"])
        centre = factor * self.max_age ** values["exponent"]
        source = _applied(entry, f"maximum age {self.max_age:g}").source
        if "regression_log_sd" in values:
            mean = centre * math.exp(values["regression_log_sd"] ** 2 / 2)
            return LogNormal(mean=mean, log_sd=log_sd, source=source)
        return LogNormal(median=centre, log_sd=log_sd, source=source)


@dataclass(frozen=True, kw_only=True)
class FromVulnerability(Record):
    """The argument of `depletion_from_vulnerability`."""

    vulnerability: Number

    def prior(self) -> Beta:
        entry, score = library.entry("depletion/vulnerability"), self.vulnerability
        line = entry.values
        if not 0 <= score <= _HIGHEST_VULNERABILITY:
            raise InputError(
                f"vulnerability must lie between 0 and {_HIGHEST_VULNERABILITY:g}, not {score:g}. "
                "It is the distance from a productivity of 3 and a susceptibility of 1."
            )
        entry = _applied(entry, f"score {score:g}")
        if (
            score := min(max(score, line["lowest_score"]), line["highest_score"])
        ) != self.vulnerability:
            caution = f"No published stock has a score beyond {score:g}, so that one is used."
            entry = dataclasses.replace(entry, caution=caution)
        mean = float(special.expit(line["logit_intercept"] + line["logit_slope"] * score))
        sd = min(line["sd_intercept"] + line["sd_slope"] * score, largest_peaked_sd(mean))
        return Beta(mean=mean, sd=sd, source=entry.source)


def _applied(entry: Entry, argument: str) -> Entry:
    return dataclasses.replace(entry, name=f"{entry.name}, {argument}")
