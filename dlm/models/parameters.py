"""The parameters that methods share, and how a model declares that a field takes a prior."""

import dataclasses
from collections.abc import Container, Mapping
from typing import Any

from dlm.common.errors import located, unknown_name
from dlm.common.records import CHECKED_BY_OWNER, Record
from dlm.priors.base import Prior
from dlm.priors.parameters import Parameter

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
CATCHABILITY = Parameter("catchability", skewed=True)


def prior_on(parameter: Parameter, *, per_index: bool = False, **default: Any) -> Any:
    """A dataclass field that takes a prior; with `per_index`, one for all or a table by name."""
    metadata = {"parameter": parameter, "per_index": per_index, CHECKED_BY_OWNER: True}
    return dataclasses.field(metadata=metadata, **default)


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
