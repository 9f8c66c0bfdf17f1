"""The `[sensitivity]` table of an assessment file."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dlm.common.errors import InputError, located, quietly, unknown_name
from dlm.common.records import merged
from dlm.models.base import Model
from dlm.models.derived.variants import Alternative, DataChanges, Sensitivity

Tables = Mapping[str, Mapping[str, Any]]

_CHANGED = ("data", "model", "priors")


@dataclass(frozen=True, kw_only=True)
class _Changes(DataChanges):
    """The keys of one alternative."""

    data: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, Any] = field(default_factory=dict)
    remove: tuple[str, ...] | str = ()


def read_sensitivity(
    tables: Tables, base: Model, model_fn: Callable[[Tables], Model]
) -> dict[str, Any]:
    """The arguments of `sensitivity_analysis`. An alternative is the file with its changes made."""
    stated = tables["sensitivity"]
    plan, alternatives = Sensitivity._from_table(stated), {}
    with quietly():
        plan.check_against(base)
        for name, table in plan.alternatives.items():
            with located(f"alternative {name!r}"):
                changes = _Changes._from_table(table)
                edited = _edited(tables, changes, {index.name for index in base.stock.indices})
                is_same = all(edited[key] == tables[key] for key in _CHANGED)
                if is_same and not changes.leave_out and changes.catch_scale == 1:
                    raise InputError("it changes nothing. State what differs from the base.")
                model = None if is_same else model_fn(edited)
                alternatives[name] = Alternative(
                    "; ".join(_lines(table)), model, {}, changes.names_in(model or base),
                    changes.catch_scale,
                )  # fmt: skip
    return {**stated, "alternatives": alternatives} if stated else {}


def _edited(tables: Tables, changes: _Changes, indices: set[str]) -> dict[str, Any]:
    edited: dict[str, Any] = dict(tables)
    for path in (changes.remove,) if isinstance(changes.remove, str) else changes.remove:
        with located("remove"):
            if path.partition(".")[0] not in _CHANGED or "." not in path:
                raise InputError(f'name a key with its table, like "priors.M", not {path!r}.')
            edited = _without(edited, path.split("."))
    priors = dict(edited["priors"])
    for name, prior in changes.priors.items():
        # A prior is replaced whole, but those of other indices stay.
        both = (priors.get(name), prior)
        by_index = all(isinstance(p, Mapping) and p.keys() <= indices for p in both)
        priors[name] = priors[name] | prior if by_index else prior
    rest = {key: merged(edited[key], getattr(changes, key)) for key in ("data", "model")}
    return edited | rest | {"priors": priors}


def _without(table: object, path: list[str]) -> dict[str, Any]:
    key, *rest = path
    if not isinstance(table, Mapping) or key not in table:
        raise unknown_name("key", key, table if isinstance(table, Mapping) else ())
    if rest:
        return {**table, key: _without(table[key], rest)}
    return {name: value for name, value in table.items() if name != key}


def _lines(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The changes much as the user wrote them."""
    for key, value in table.items():
        if isinstance(value, Mapping) and (not prefix or len(value) == 1):
            yield from _lines(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
