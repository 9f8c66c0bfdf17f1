"""An assessment file whose method is a rule, and so has nothing to fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dlm.advice.rules import rule_named
from dlm.advice.rules.base import Rule, RuleAdvice
from dlm.common.errors import InputError, located
from dlm.common.files import read_toml
from dlm.io.assessment import check_tables
from dlm.io.data_options import DataFiles
from dlm.io.stock_files import read_files
from dlm.io.tables.table import Reading

_TABLES = ("data", "model")


@dataclass(frozen=True, kw_only=True)
class RuleFile:
    """The file, read and applied."""

    #: As the file has it, before any reference value is filled in.
    rule: Rule
    advice: RuleAdvice
    inputs: tuple[Path, ...]
    readings: tuple[tuple[str, Reading], ...]


def is_rule_file(path: Path) -> bool:
    """Whether a TOML file's method is a rule."""
    with located(path):
        model = read_toml(path).get("model") if path.suffix.lower() == ".toml" else None
    return isinstance(model, dict) and rule_named(model.get("method")) is not None


def rule_from_table(table: Mapping[str, Any]) -> Rule | None:
    """The rule of a `[model]` table, if it names one."""
    if (kind := rule_named(table.get("method"))) is None:
        return None
    with located("[model]"):
        return kind._from_table({k: v for k, v in table.items() if k != "method"})


def read_rule_file(path: Path) -> RuleFile:
    """Paths in it are relative to its folder."""
    with located(path):
        content = read_toml(path)
        if unused := [
            f"[{name}]" for name in ("priors", "fit", "advice") if content.pop(name, None)
        ]:
            raise InputError(
                f"a rule has no use for {' or '.join(unused)}. Remove that, and give the rule's "
                "settings under [model]."
            )
        tables = check_tables(content, _TABLES, _TABLES, "METHOD")
        rule = rule_from_table(tables["model"])
        assert rule
        with located("[data]"):
            files = DataFiles._from_table(tables["data"])
        stock, readings = read_files(files, path.parent)
        with located("[model]"):
            advice = rule.advise(stock)
    inputs = (path, *files.paths(path.parent))
    return RuleFile(rule=rule, advice=advice, inputs=inputs, readings=tuple(readings))
