"""Telling whether a user's function is the one that a stopped run used."""

import functools
import hashlib
import inspect
import pickle
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dlm.common.records import Record

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def describe_function(function: Any) -> dict[str, str]:
    """Its name, and a digest of its code and of the values and helpers that it refers to."""
    named = function.func if isinstance(function, functools.partial) else function
    text = "\0".join(_contents(function, {}))
    return {
        "function": getattr(named, "__qualname__", type(named).__qualname__),
        "digest": hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:16],
    }


def _contents(item: Any, seen: dict[int, Any]) -> Iterator[str]:
    if item is None or isinstance(item, str | bytes | int | float | complex | np.generic | range):
        yield repr(item)
    elif isinstance(item, set | frozenset):
        yield from sorted("\0".join(_contents(member, dict(seen))) for member in item)
    elif isinstance(item, np.ndarray):
        yield from _contents(item.tolist(), seen)
    elif isinstance(item, pd.Series | pd.DataFrame):
        yield item.to_csv()
    elif id(item) not in seen:
        seen[id(item)] = item  # held, so that its id is not used again
        yield type(item).__qualname__
        for part in _parts(item):
            yield from _contents(part, seen)


def _parts(item: Any) -> list[Any]:
    if isinstance(item, Mapping):
        return [part for pair in item.items() for part in pair]
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, Record):
        return [item._to_table()]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, types.ModuleType | types.FunctionType | type):
        return _definition(item) if _is_users(item) else [item.__name__]
    if isinstance(item, staticmethod | classmethod):
        return [item.__func__]
    if isinstance(item, property | functools.cached_property):
        return [item.fget if isinstance(item, property) else item.func]
    try:
        # What a pickle would hold, without the memory layout that makes pickles differ.
        state = item.__reduce_ex__(2)
    except (TypeError, pickle.PicklingError):
        return []
    if isinstance(state, str):
        return [state, getattr(item, "__wrapped__", None)]
    return [type(item), *(list(part) if isinstance(part, Iterator) else part for part in state[1:])]


def _definition(item: Any) -> list[Any]:
    if not isinstance(item, types.FunctionType):
        members = {
            k: v for k, v in vars(item).items() if inspect.isfunction(v) or not k.startswith("__")
        }
        return [members, getattr(item, "__bases__", ())]
    used = {name: item.__globals__.get(name) for name in _names(item.__code__)}
    enclosed = [cell.cell_contents for cell in item.__closure__ or ()]
    return [item.__code__, item.__defaults__, item.__kwdefaults__, enclosed, used]


def _names(code: types.CodeType) -> list[str]:
    inner = [const for const in code.co_consts if isinstance(const, types.CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]


def _is_users(item: Any) -> bool:
    module = inspect.getmodule(item)
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return (
        file is not None
        and not file.startswith(_INSTALLED)
        and module.__name__.split(".")[0] != "dlm"
    )
