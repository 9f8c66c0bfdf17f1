"""A model as the text of an assessment file and its data tables."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from dlm.advice.policy import Policy
from dlm.common.errors import InputError, list_names
from dlm.common.files import PathLike, write_text
from dlm.models import METHODS
from dlm.stock.composition import KINDS, as_frame
from dlm.stock.stock import Stock

ASSESSMENT_FILE, CATCH_FILE, INDEX_FILE = "assessment.toml", "catch.csv", "index.csv"
#: A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
#: Tables with more entries than this get a section of their own.
_INLINE_ENTRIES = 5


def write_assessment(
    model: Any, options: Mapping[str, Any], policy: Policy, choices: Sequence[str], folder: PathLike
) -> list[str]:
    """Write the files of a built-in method, replacing none, and return their names."""
    if model._posterior.tables["model"]["method"] not in METHODS:
        raise InputError("a method of your own has no assessment file. Keep its code.")
    files = files_of(model, options, policy, choices)
    if existing := [name for name in files if Path(folder, name).exists()]:
        raise InputError(f"{folder} already has {list_names(existing)}. Choose another folder.")
    for name, text in files.items():
        write_text(Path(folder, name), text)
    return list(files)


def files_of(
    model: Any, options: Mapping[str, Any], policy: Policy, choices: Sequence[str]
) -> dict[str, str]:
    """Those that repeat a fit, with the reasons for any choices as comments."""
    tables = {**model._posterior.tables, "fit": options, "advice": policy._to_table()}
    files = assessment_files(model.stock, tables)
    lines = (
        textwrap.wrap(text, 96, initial_indent="- ", subsequent_indent="  ") for text in choices
    )
    comments = "".join(f"# {line}\n" for choice in lines for line in choice)
    return files | {ASSESSMENT_FILE: comments + "\n" * bool(comments) + files[ASSESSMENT_FILE]}


def assessment_files(stock: Stock, tables: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """The text of each file, by name. `tables` are the assessment file's, but for `[data]`."""
    labels = {"name": stock.name, "units": stock.units}
    data = {key: text for key, text in labels.items() if text}
    catch = stock.catch.stack().rename_axis(["year", "fleet"]).reset_index(name="catch")  # type: ignore[call-overload]
    files = {CATCH_FILE: csv_text(catch)}
    if stock.indices:
        files[INDEX_FILE] = csv_text(stock.index)
    names: dict[str, Any] = {"catch": CATCH_FILE} | ({"index": INDEX_FILE} if stock.indices else {})
    for kind in KINDS:
        if samples := [data for data in stock.compositions if data.kind == kind]:
            keys = ["source", "year", "sex", "sample_size"]
            wide = as_frame(samples).pivot(index=keys, columns="bin", values="count")
            names[f"{kind}s"] = f"{kind}s.csv"
            files[f"{kind}s.csv"] = csv_text(wide.rename(columns=str).reset_index())
    if stock.surveys:
        names["surveys"] = list(stock.surveys)
    document = tomlkit.document()
    document["data"] = toml_section({**data, **names, "fleets": list(stock.fleets), "decimal": "."})
    for key, table in tables.items():
        document[key] = toml_section(table)
    return {ASSESSMENT_FILE: tomlkit.dumps(document), **files}


def csv_text(table: pd.DataFrame) -> str:
    """A table whose text stays text when a spreadsheet opens it."""
    safe = table.rename(columns=_as_text).apply(
        lambda column: column if column.dtype.kind in "fiub" else column.map(_as_text)
    )
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def toml_section(table: Mapping[Any, Any]) -> Any:
    """A TOML table, with small tables inside it written on one line."""
    section = tomlkit.table()
    entries = {str(k): v for k, v in table.items() if v != {} or k == "selectivity"}
    for key, value in sorted(entries.items(), key=lambda item: _needs_section(item[1])):
        section[key] = toml_section(value) if _needs_section(value) else inline(value)
    return section


def _needs_section(value: object) -> bool:
    if not isinstance(value, Mapping):
        return False
    return len(value) > _INLINE_ENTRIES or any(isinstance(item, Mapping) for item in value.values())


def inline(value: Any) -> Any:
    """A TOML value that is written on one line."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(inline(item) for item in value)
        return array
    return value
