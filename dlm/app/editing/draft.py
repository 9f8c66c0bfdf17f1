"""An assessment file that is being edited. It holds whatever was typed, valid or not."""

from __future__ import annotations

import copy
import functools
import re
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from dlm.common.files import parse_toml, with_plain_paths
from dlm.io.writing import inline, toml_section

NEW_TEXT = """[data]

[model]
method = "auto"

[priors]

[fit]
seed = 1

[advice]
"""
_NUMBER = re.compile(r"[+-]?(\d{1,18}\.?\d*|\.\d+)(e[+-]?\d\d?)?", re.IGNORECASE | re.ASCII)
#: 1,500 could be either of two numbers.
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Draft:
    """A place is the path to a key, such as "model.life_history.linf"."""

    text: str = NEW_TEXT
    #: Values that the present method or form has no use for, kept in case the user returns to it.
    aside: Mapping[str, str] = field(default_factory=dict)
    #: The form that the user chose for an entry, by place.
    forms: Mapping[str, str] = field(default_factory=dict)

    @functools.cached_property
    def tables(self) -> dict[str, Any]:
        return parse_toml(self.text)

    def get(self, place: str) -> Any:
        """None if it is absent."""
        found: Any = self.tables
        for key in place.split("."):
            found = found.get(key) if isinstance(found, dict) else None
        return found

    def table(self, place: str) -> dict[str, Any]:
        return found if isinstance(found := self.get(place), dict) else {}

    def with_value(self, place: str, value: Any) -> Draft:
        """None removes it. Comments are kept wherever the file's layout allows."""
        if repr(value) == repr(self.get(place)):
            return self
        keys, tables = place.split("."), copy.deepcopy(self.tables)
        _put(tables, keys, value, lambda _depth: {})
        with suppress(TOMLKitError, ValueError, TypeError):
            document = tomlkit.parse(with_plain_paths(self.text))
            _put(document, keys, inline(value), _new_table)
            if parse_toml(text := tomlkit.dumps(document)) == tables:
                return replace(self, text=text)
        sections = {k: toml_section(v) if isinstance(v, dict) else v for k, v in tables.items()}
        return replace(self, text=tomlkit.dumps(sections))

    def set_aside(self, place: str, label: str = "") -> Draft:
        if (value := self.get(place)) is None:
            return self
        aside = {**self.aside, place + label: written(value)}
        return replace(self.with_value(place, None), aside=aside)

    def taken_back(self, place: str, label: str = "") -> Draft:
        if self.get(place) is not None or place + label not in self.aside:
            return self
        aside = dict(self.aside)
        return replace(self.with_value(place, value_of(aside.pop(place + label))), aside=aside)

    def with_form(self, place: str, form: str) -> Draft:
        return replace(self, forms={**self.forms, place: form})


def _new_table(depth: int) -> Any:
    return tomlkit.table() if depth < 2 else tomlkit.inline_table()


def _put(table: Any, keys: list[str], value: Any, table_fn: Callable[[int], Any]) -> None:
    for depth, key in enumerate(keys[:-1]):
        if not isinstance(table.get(key), MutableMapping):
            if value is None:
                return
            table[key] = table_fn(depth)
        table = table[key]
    if value is None:
        table.pop(keys[-1], None)
    else:
        table[keys[-1]] = value


def written(value: Any) -> str:
    """As it stands in a file, on one line."""
    return str(tomlkit.item(inline(value)).as_string())


def value_of(text: str) -> Any:
    """The inverse of `written`."""
    return parse_toml(f"value = {text}")["value"]


def number_of(typed: str) -> int | float | str:
    """A number with a decimal point or comma. Other text stays as it is, to be refused by name."""
    text = typed.strip().replace("−", "-")
    plain = text if _MAY_BE_THOUSANDS.fullmatch(text) else text.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        return text
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)
