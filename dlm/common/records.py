"""Immutable settings that are validated alike from Python, assessment files and saved fits."""

import ast
import dataclasses
import functools
import inspect
import json
import typing
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Self

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field
from pydantic_core import core_schema

from dlm.common.errors import InputError, unknown_name
from dlm.common.from_r import is_inside_r, is_na


def _plain_number(value: object) -> object:
    if isinstance(value, bool | np.bool_ | str):
        raise ValueError(f"should be a number, not {value!r}")
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[float, BeforeValidator(_plain_number), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
#: One end of a range, which may be infinite.
Limit = Annotated[float, BeforeValidator(_plain_number)]
Integer = Annotated[int, BeforeValidator(_plain_number)]
Count = Annotated[Integer, Field(ge=1)]

#: Field metadata for a value that its record checks by other means than the annotation.
CHECKED_BY_OWNER = "checked_by_owner"
_INDIVISIBLE = ("catch", "f", "allocation", "fleet_shares", "maturity", "selectivity", "log_se")


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Base of frozen dataclasses whose fields are checked against their annotations.

    A field that holds a record also accepts its table (a dict). Subclasses put checks that
    span several fields in `_check`.
    """

    def __init_subclass__(cls) -> None:
        """Keep the fields' limits for checking, and out of signatures and help."""
        cls._annotations = inspect.get_annotations(cls)  # type: ignore[attr-defined]
        cls.__annotations__ = {
            name: _without_limits(hint) if isinstance(hint, str) else hint
            for name, hint in cls._annotations.items()  # type: ignore[attr-defined]
        }

    def __post_init__(self) -> None:
        self._default_each_na()
        for name, adapter in _field_adapters(typing.cast(Any, type(self))).items():
            self._set(name, _validated(name, adapter, getattr(self, name)))
        self._check()

    def _default_each_na(self) -> None:
        """In R, NA says that a setting is not given."""
        for field in dataclasses.fields(self) if is_inside_r() else ():
            if field.init and self._is_na(field.name, getattr(self, field.name)):
                if is_required(field):
                    raise InputError(f"{field.name} is NA. Give it a value.")
                factory_fn: Any = field.default_factory
                self._set(field.name, factory_fn() if callable(factory_fn) else field.default)

    @classmethod
    def _is_na(cls, name: str, value: object) -> bool:
        """True and NaN stand for NA only in a field that cannot hold them."""
        if not is_na(value):
            return False
        adapter = _field_adapters(typing.cast(Any, cls)).get(name)
        if adapter is not None and isinstance(value, bool | float):
            with suppress(pydantic.ValidationError):
                adapter.validate_python(value)
                return False
        return True

    @classmethod
    def _without_na(cls, table: Mapping[str, Any]) -> dict[str, Any]:
        """For changes to other settings than the defaults, which an NA must leave alone."""
        known = {field.name for field in dataclasses.fields(cls)}
        return {k: v for k, v in table.items() if k not in known or not cls._is_na(k, v)}

    def _check(self) -> None:
        """Raise `InputError` if the fields do not fit together."""

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @classmethod
    def _from_table(cls, table: Mapping[str, Any]) -> Self:
        """Build from a table of keys, naming any that is unknown or missing."""
        if not isinstance(table, Mapping):
            raise InputError(f"should be a table of keys and values, not {table!r}.")
        fields = {field.name: field for field in dataclasses.fields(cls) if field.init}
        for key in table:
            if key not in fields:
                raise unknown_name("key", key, fields)
        missing = [name for name in fields if name not in table and is_required(fields[name])]
        if missing:
            raise InputError(f"missing {', '.join(missing)}. Add a value for each.")
        return cls(**table)

    def _to_table(self) -> dict[str, Any]:
        """The plain data that `_from_table` turns back into this record."""
        values = ((f.name, getattr(self, f.name)) for f in dataclasses.fields(self) if f.init)
        return {name: to_plain(value) for name, value in values if value is not None}

    @classmethod
    def __get_pydantic_core_schema__(cls, _type: object, _handler: object) -> Any:
        return core_schema.no_info_plain_validator_function(
            lambda value: value if isinstance(value, cls) else cls._from_table(value)
        )


def is_required(field: dataclasses.Field[Any]) -> bool:
    """Whether a dataclass field has no default."""
    return field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING


def to_plain(value: Any) -> Any:
    """Turn records, mappings and tuples into data that JSON and TOML can hold."""
    if isinstance(value, Record):
        return value._to_table()
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return value


def as_json(plain: Any) -> str:
    """Plain data as text. It may hold NumPy values, as a method's unchecked arguments can."""
    return json.dumps(plain, default=lambda v: v.tolist() if hasattr(v, "tolist") else repr(v))


class _Unannotate(ast.NodeTransformer):
    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        if ast.unparse(node.value) == "Annotated" and isinstance(node.slice, ast.Tuple):
            return typing.cast(ast.AST, self.visit(node.slice.elts[0]))
        return self.generic_visit(node)


def _without_limits(hint: str) -> str:
    return ast.unparse(_Unannotate().visit(ast.parse(hint))) if "Annotated" in hint else hint


@functools.cache
def _field_adapters(record: type[Record]) -> dict[str, pydantic.TypeAdapter[Any]]:
    hints: dict[str, Any] = {}
    for base in reversed(record.__mro__):
        own = vars(base).get("_annotations") or inspect.get_annotations(base)
        holder = type("Holder", (), {"__annotations__": own, "__module__": base.__module__})
        hints |= typing.get_type_hints(holder, include_extras=True)
    return {
        field.name: pydantic.TypeAdapter(hints[field.name])
        for field in dataclasses.fields(record)
        if field.init and not field.metadata.get(CHECKED_BY_OWNER)
    }


def _validated(name: str, adapter: pydantic.TypeAdapter[Any], value: object) -> Any:
    try:
        return adapter.validate_python(value)
    except pydantic.ValidationError as error:
        message = _explain(name, error)
    # R cannot tell one value from a list of one, or an empty list from an empty table.
    if is_inside_r():
        with suppress(pydantic.ValidationError):
            return adapter.validate_python({} if isinstance(value, list) and not value else [value])
        if "True" in message:
            message += " R's NA arrives as True: leave that entry out."
        elif isinstance(value, list):
            message += " For names, write list(a = 1): c(a = 1) loses them."
    raise InputError(message)


def _explain(name: str, error: pydantic.ValidationError) -> str:
    problems = error.errors()
    # In a union, the branch that got furthest into the value is the one the user meant.
    problem = max(problems, key=lambda item: (len(item["loc"]), item["type"] == "value_error"))
    steps = [str(step) for step in problem["loc"]]
    place = ".".join([name, *(step for step in steps if "[" not in step and not step.isdigit())])
    if problem["type"] == "value_error":
        message = problem["msg"].removeprefix("Value error, ")
        for other in problems:  # name the words that the union also accepts
            if other["type"] == "literal_error" and other["input"] is problem["input"]:
                message = message.replace(", not ", f", or {other['ctx']['expected']}, not ", 1)
        return f"{place}: {message}{'' if message[-1] in '.?' else '.'}"
    if problem["type"] in ("missing", "too_long", "tuple_type"):
        return (
            f"{place}: should be a list with the right number of values, not {problem['input']!r}."
        )
    return f"{place}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r}."


def merged(base: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    """A table with changes at any depth. Priors, curves, series and shares go whole."""
    result = dict(base)
    for key, change in changes.items():
        old = result.get(str(key))
        old = old._to_table() if isinstance(old, Record) and isinstance(change, Mapping) else old
        if isinstance(change, Mapping) and isinstance(old, Mapping):
            # A fleet may be named "catch", and then holds settings rather than numbers.
            whole = (key in _INDIVISIBLE and "selectivity" not in old) or "dist" in change
            change = change if whole else merged(old, change)
        result[str(key)] = change
    return result
