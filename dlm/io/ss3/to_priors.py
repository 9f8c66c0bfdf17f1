"""Priors for an imported model. Stock Synthesis files rarely hold the ones that XSSS needs."""

import math
from typing import Any

from dlm.common.errors import InputError
from dlm.io.ss3.files.control_file.parameters import Line
from dlm.priors.base import Prior
from dlm.priors.catalogue import library
from dlm.priors.distributions import Beta, LogNormal, Normal, largest_peaked_sd
from dlm.priors.parameters import Parameter

#: A prior line on a fixed parameter is often left from a template, and far from its value.
_CENTRE_TOLERANCE = 0.1
_STEEPNESS_RANGE = (0.2, 1.0)


def mortality(name: str, value: float, line: Line | None, kind: Parameter, notes: list[str]) -> Any:
    """The file's prior on M if it is usable, or the usual spread about its value."""
    log_sd = library.entry("M/dbsra-default").values["log_sd"]
    fallback = {"dist": "lognormal", "median": value, "log_sd": log_sd}
    return _from_line(name, value, line, kind, notes) or _assumed(name, fallback, notes)


def steepness(line: Line, kind: Parameter, notes: list[str]) -> Any:
    if not _STEEPNESS_RANGE[0] < line.value < 0.99:
        return line.value
    usual = library["steepness/rockfish"]
    assert isinstance(usual, Beta)
    fallback = _peaked_beta(line.value, usual.sd, _STEEPNESS_RANGE)
    own = _from_line("steepness", line.value, line, kind, notes)
    return own or _assumed("steepness", fallback, notes)


def depletion(value: float) -> dict[str, Any]:
    """A beta about a depletion, with the spread of the DB-SRA default."""
    usual = library["depletion/dbsra-default"]
    assert isinstance(usual, Beta)
    return _peaked_beta(value, usual.sd, (0.0, 1.0))


def _peaked_beta(mean: float, sd: float, bounds: tuple[float, float]) -> dict[str, Any]:
    sd = min(sd, float(f"{0.95 * largest_peaked_sd(mean, bounds):.3g}"))
    return {"dist": "beta", "mean": mean, "sd": sd, "bounds": list(bounds)}


def _assumed(name: str, table: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    notes.append(f"The prior on {name} is centred on the model's value, with a default spread.")
    return table


def _from_line(
    name: str, value: float, line: Line | None, kind: Parameter, notes: list[str]
) -> dict[str, Any] | None:
    if line is None:
        return None
    try:
        prior = _stated_prior(line)
        if prior is None:
            return None
        low, middle, high = kind.resolve(name, prior).quantile([0.025, 0.5, 0.975])
    except (InputError, OverflowError):
        return None
    centred = line.estimated or abs(middle / value - 1) <= _CENTRE_TOLERANCE
    if not centred or high > 100 * low or prior.warnings:
        return None
    notes.append(f"The prior on {name} is that of {line.place}.")
    return prior._to_table()


def _stated_prior(line: Line) -> Prior | None:
    centre, spread = line.prior_centre, line.prior_spread
    if line.prior_type == 2:
        return Beta(mean=centre, sd=spread, bounds=(line.lower, line.upper))
    if line.prior_type == 3:
        return LogNormal(median=math.exp(centre), log_sd=spread)
    if line.prior_type == 4:
        return LogNormal(mean=math.exp(centre), log_sd=spread)
    if line.prior_type == 6:
        return Normal(mean=centre, sd=spread, truncate=(line.lower, line.upper))
    return None
