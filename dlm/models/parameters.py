"""How a model declares its parameters, and those that methods share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlm.common.arrays import Vector
from dlm.common.errors import InputError, located, unknown_name
from dlm.common.records import CHECKED_BY_OWNER, Record
from dlm.dynamics.population import CATCH_FACTOR
from dlm.priors.base import Prior
from dlm.priors.parameters import Parameter
from dlm.stock.stock import Stock

NATURAL_MORTALITY = Parameter("natural mortality per year", upper=10.0, kind="M", skewed=True)
FMSY_M = Parameter("FMSY/M", skewed=True)
BMSY_B0 = Parameter("BMSY/B0", upper=1.0)
DEPLETION = Parameter("depletion (biomass / unfished biomass)", upper=1.0)
STARTING_DEPLETION = Parameter("starting depletion", upper=1.0, closed_at=(1.0,), kind="depletion")
CATCH_MULTIPLIER = Parameter("true / reported catch", skewed=True)
ADDED_VARIANCE = Parameter("added variance", closed_at=(0.0,), skewed=True)
ADDED_SD = Parameter("added sd", closed_at=(0.0,), skewed=True)
STEEPNESS = Parameter("steepness", lower=0.2, upper=1.0, closed_at=(1.0,))
RECRUITMENT = Parameter("unfished recruitment", skewed=True)
ASYMPTOTIC_LENGTH = Parameter("asymptotic length", skewed=True)
GROWTH_RATE = Parameter("the growth rate k", upper=10.0, skewed=True)
AGE_AT_ZERO_LENGTH = Parameter("t0", lower=-50.0, upper=2.0)
YOUNG_LENGTH = Parameter("length at the young age", skewed=True)
INITIAL_RECRUITMENT = Parameter("earlier recruitment / R0", skewed=True)
_ANY_NUMBER = Parameter("a parameter", lower=-math.inf)
CATCHABILITY = Parameter("catchability", skewed=True)
Q_DRIFT = Parameter("the sd of the drift in ln q", closed_at=(0.0,), skewed=True)
Q_TREND = Parameter("the yearly change in ln q, such as 0.02 for 2%,", lower=-0.5, upper=0.5)
Q_CHANGE = Parameter("the ratio of new to old catchability", skewed=True)
THETA = Parameter("the Dirichlet-multinomial's theta", skewed=True)
RECRUITMENT_SD = Parameter("the sd of log recruitment", upper=5.0, skewed=True)


@dataclass(frozen=True)
class Unknown:
    """A parameter with its prior, the values that it can take, and any year that it refers to.

    The search for a mode begins at `start`, or else at the prior's median. One that `is_implied`
    is not drawn: the population's state gives its value, and a likelihood applies its prior.
    """

    prior: Prior
    range: Parameter = _ANY_NUMBER
    year: int | None = None
    start: float | None = None
    is_implied: bool = False


@dataclass(frozen=True)
class Deviations:
    """A vector of independent standard normal variables, such as one for each year.

    Parameters
    ----------
    dimension, labels
        What the entries stand for, such as "catch_year" and the years.
    correction, bias_adjustment
        For the engines that find a mode. The first is the shift, in standard deviations, of a
        lognormal bias correction that the model applies in full. The second is the share of it to
        keep, for all or for each; by default 1 − each posterior variance (Methot & Taylor 2011).
    sd
        For process error, the name of the parameter that the model multiplies them by. A fit to
        an index then uses engine "mcmc" by default, and can use "linear".
    zero_sum
        The labels of those that sum to zero.
    """

    dimension: str
    labels: Sequence[int]
    correction: float = 0.0
    bias_adjustment: float | Sequence[float] | None = None
    sd: str | None = None
    zero_sum: Sequence[int] = ()


def parameter(
    meaning: str | Parameter,
    *,
    lower: float = 0.0,
    upper: float = math.inf,
    per_index: bool = False,
    **default: Any,
) -> Any:
    """Declare a field of a model that takes a prior.

    Parameters
    ----------
    meaning
        What it is, in a few words that errors can use.
    lower, upper
        The parameter lies strictly between these. With `per_index`, it may be fixed at `lower`.
    per_index
        Each index has its own value, named like `added_variance[survey]`. Users give one prior
        for all, or a dict by name.
    default
        A prior, or None for a parameter that may be left out.
    """
    if isinstance(meaning, str):
        is_positive = lower == 0 and upper == math.inf
        meaning = Parameter(meaning, lower, upper, (lower,) * per_index, skewed=is_positive)
    metadata = {"parameter": meaning, "per_index": per_index, CHECKED_BY_OWNER: True}
    return dataclasses.field(metadata=metadata, **default)


def dated(found: Mapping[str, Any], **years: int) -> dict[str, Unknown | Deviations]:
    """Parameters, with the year that each of the named ones refers to."""
    return {n: dataclasses.replace(p, year=years[n]) if n in years else p for n, p in found.items()}


def prior_fields(model: Any) -> list[dataclasses.Field[Any]]:
    """The fields of a model, or of its class, that take priors."""
    return [field for field in dataclasses.fields(model) if "parameter" in field.metadata]


def resolve_priors(record: Record, index_names: list[str], keep: Container[str] = ()) -> None:
    """Replace what each prior field was given with its prior, but for the fields in `keep`."""
    for field in prior_fields(record):
        given = getattr(record, field.name)
        if field.name not in keep and (given is not None or field.default is not None):
            record._set(field.name, resolve_field(field, given, index_names))


def resolve_field(
    field: dataclasses.Field[Any], given: object, index_names: list[str]
) -> Prior | dict[str, Prior]:
    """A field's prior, or its priors by index. Indices that are not named get the default."""
    parameter: Parameter = field.metadata["parameter"]
    with located(field.name):
        if not field.metadata["per_index"]:
            return parameter.resolve(field.name, given)
        if not isinstance(given, Mapping) or ("dist" in given and "dist" not in index_names):
            return dict.fromkeys(index_names, parameter.resolve(field.name, given))
        by_index = {}
        for name in given:
            if name not in index_names:
                raise unknown_name("index", name, index_names)
        for name in index_names:
            if (choice := given.get(name, field.default)) is not None:
                with located(name):
                    by_index[name] = parameter.resolve(field.name, choice)
        return by_index


def check_depletion_year(stock: Stock, year: int) -> None:
    """Refuse a year whose depletion the catches cannot set."""
    first, last = int(stock.years[np.flatnonzero(stock.total_catch)[0]]) + 1, stock.last_year + 1
    if not first <= year <= last:
        raise InputError(
            f"depletion_year must lie between {first}, after the first catch, and {last}, after "
            f"the last, not at {year}. Depletion is taken at the start of the year."
        )


def describe_depletion(year: int, relative_to: object) -> str:
    """What the depletion prior refers to."""
    basis = ", relative to the stock with no catch" * (relative_to == "no_catch")
    return f"depletion prior at the start of {year}{basis}"


def vector_of(parameters: Mapping[str, Unknown | Deviations], years: int) -> Vector:
    """Every parameter but catchability, and then the factor on each year's catch."""
    lengths = {
        name: len(declared.labels) if isinstance(declared, Deviations) else None
        for name, declared in parameters.items()
        if not (name.startswith("q[") or (isinstance(declared, Unknown) and declared.is_implied))
    }
    return Vector(lengths | {CATCH_FACTOR: years})
