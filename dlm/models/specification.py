"""Building a model from `[model]` and `[priors]` tables, in an assessment file or a saved fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from dlm.advice.policy import Policy
from dlm.advice.rules import RULES
from dlm.common.errors import InputError, located, unknown_name
from dlm.common.records import is_required
from dlm.models import METHODS, FishingProcess, Model
from dlm.models.parameters import prior_fields
from dlm.models.recommended import ARGUMENTS, AUTO, OF_LENGTH_BINS, OWN_ARGUMENTS
from dlm.priors.catalogue import Library, library
from dlm.stock.stock import Stock


def method_named(name: object, also: tuple[str, ...] = ()) -> type[Model]:
    """The model class for a name such as "xdbsra" or "XDB-SRA"."""
    for key, kind in METHODS.items():
        if key.replace("_", "") == str(name).lower().replace("-", "").replace("_", ""):
            return kind
    raise unknown_name("method", name, [*METHODS, *also])


def build_model(
    stock: Stock,
    settings: Mapping[str, Any],
    priors: Mapping[str, Any],
    kind: type[Model] | None = None,
) -> Model:
    """The model that the two tables describe, of the class `kind` if that is given."""
    kind, arguments = model_arguments(settings, priors, library, kind)
    return kind(stock, **arguments)


def model_arguments(
    settings: Mapping[str, Any],
    priors: Mapping[str, Any],
    names: Library = library,
    kind: type[Model] | None = None,
) -> tuple[type[Model], dict[str, Any]]:
    """The class that the two tables describe, and all its arguments but the stock."""
    with located("[model]"):
        if "method" not in settings:
            raise InputError(f"missing method. Choose from: {', '.join([AUTO, *METHODS])}.")
        kind = kind or method_named(settings["method"], (AUTO, *RULES))
    settings = {key: value for key, value in settings.items() if key != "method"}
    takes_prior = prior_fields(kind)
    others = [f for f in dataclasses.fields(kind) if f not in takes_prior and f.name != "stock"]
    _check_keys("[model]", settings, others, "[priors]", takes_prior)
    _check_keys("[priors]", priors, takes_prior, "[model]", others)
    with located("[priors]"):
        return kind, {**settings, **look_up_priors(kind, priors, names)}


def auto_arguments(
    settings: Mapping[str, Any], priors: Mapping[str, Any], names: Library
) -> dict[str, Any]:
    """What the two tables give to the method "auto", which needs only M and a life history."""
    settings, priors = dict(settings), {"steepness": None} | dict(priors)
    own = {key: settings.pop(key) for key in settings.keys() & {*OWN_ARGUMENTS, *OF_LENGTH_BINS}}
    own |= {key: priors.pop(key) for key in priors.keys() & OF_LENGTH_BINS}
    if "recruitment_sd" in settings:  # where the methods that fit samples have it
        priors["recruitment_sd"] = settings.pop("recruitment_sd")
    with located("[model]"):
        for key in settings.keys() - {"method", *ARGUMENTS}:
            raise unknown_name("key", key, ARGUMENTS)
    _, arguments = model_arguments({"life_history": None} | settings, priors, names, FishingProcess)
    return {name: value for name, value in arguments.items() if value is not None} | own


def with_proxy(kind: type[Model], arguments: Mapping[str, Any], policy: Policy) -> dict[str, Any]:
    """Take a missing SPR target from the advice's regime or group, for a method that has one."""
    if hasattr(kind, "spr_target") and policy._spr_target:
        return {"spr_target": policy._spr_target, **arguments}
    return dict(arguments)


def look_up_priors(kind: type, table: Mapping[str, Any], names: Library) -> dict[str, Any]:
    """The table, with library names in the class's prior fields replaced by their priors."""
    looked_up = dict(table)
    for field in prior_fields(kind):
        if field.name in table:
            with located(field.name):
                per_index = field.metadata["per_index"]
                looked_up[field.name] = _look_up(table[field.name], names, per_index)
    return looked_up


def _check_keys(
    title: str,
    table: Mapping[str, Any],
    fields: list[dataclasses.Field[Any]],
    other_title: str,
    other_fields: list[dataclasses.Field[Any]],
) -> None:
    valid = [field.name for field in fields]
    with located(title):
        for key in table:
            if key in (field.name for field in other_fields):
                raise InputError(f"{key} belongs under {other_title}. Move it there.")
            if key not in valid:
                raise unknown_name("key", key, valid)
        if missing := [f.name for f in fields if is_required(f) and f.name not in table]:
            raise InputError(f"missing {', '.join(missing)}. Add a value for each.")


def _look_up(given: object, names: Library, per_index: bool) -> object:
    if isinstance(given, str) and "%" not in given:
        return names[given.strip()]
    if per_index and isinstance(given, Mapping) and "dist" not in given:
        return {index: _look_up(prior, names, False) for index, prior in given.items()}
    return given
