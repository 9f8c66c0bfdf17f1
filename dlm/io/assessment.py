"""The assessment file: data, model, priors, fit settings and advice in one TOML file."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dlm.advice.forecast import check_policy
from dlm.advice.policy import Policy
from dlm.advice.rules import rule_named
from dlm.common.errors import InputError, located, unknown_name
from dlm.common.files import PathLike, read_toml
from dlm.common.records import Record
from dlm.inference.options import FitOptions
from dlm.io.data_options import DataFiles, locate
from dlm.io.sensitivity import Tables, read_sensitivity
from dlm.io.stock_files import read_files
from dlm.io.tables.table import Reading
from dlm.models import FishingProcess, Model
from dlm.models.recommended import AUTO, FIT_OPTIONS, recommend
from dlm.models.specification import auto_arguments, model_arguments, with_proxy
from dlm.priors.catalogue import Library
from dlm.results.fit import Fit
from dlm.stock.stock import Stock

_REQUIRED_TABLES = ("data", "model", "priors")
_TABLES = (*_REQUIRED_TABLES, "fit", "advice", "library", "sensitivity")


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """An assessment file, read and validated but not yet fitted.

    Attributes
    ----------
    model
        The model, with its stock and priors.
    options
        The arguments of `model.fit` that the file sets.
    policy
        The file's `[advice]`.
    inputs
        The assessment file and the data files that it names.
    choices
        What the method "auto" chose, and why.
    sensitivity
        The arguments of `dlm.diagnostics.sensitivity_analysis` that the file sets.
    """

    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    policy: Policy = field(default_factory=Policy)
    inputs: tuple[Path, ...] = ()
    choices: tuple[str, ...] = ()
    sensitivity: Mapping[str, Any] = field(default_factory=dict)
    #: The name of each data file, and what was done with it.
    _readings: tuple[tuple[str, Reading], ...] = field(default=(), repr=False)
    _tables: Tables = field(default_factory=dict, repr=False)

    def fit(self, **overrides: Any) -> Fit:
        """Fit as the file says. Keywords are those of `Model.fit`, and take precedence."""
        fit = self.model.fit(**{**self.options, **overrides})
        return dataclasses.replace(fit, policy=self.policy, choices=self.choices + fit.choices)


@dataclass(frozen=True, kw_only=True)
class LibraryTable(Record):
    """The keys of `[library]`."""

    folders: tuple[str, ...] = ()


def read_assessment(path: PathLike) -> Assessment:
    """Read an assessment file. Paths in it are relative to its folder."""
    path = Path(path)
    with located(path):
        if path.suffix.lower() in (".csv", ".xlsx", ".tsv", ".nc"):
            raise InputError("is not an assessment file. `dlm init METHOD DIR` writes one to edit.")
        return assessment_from(read_toml(path), path)


def check_kind(content: Mapping[str, Any]) -> None:
    """Refuse the other kinds of file."""
    if "operating_model" in content:
        raise InputError("is an experiment file. Run it with `dlm simulate` or `dlm calibrate`.")
    if isinstance(given := content.get("model"), dict) and rule_named(given.get("method")):
        raise InputError(
            "its method is a rule, which has no model of the stock. `dlm fit` gives its "
            "advice. For anything else, start from `dlm init auto DIR`."
        )


def assessment_from(
    content: Mapping[str, Any],
    path: Path,
    read: tuple[Stock, list[tuple[str, Reading]]] | None = None,
) -> Assessment:
    """That of a file at `path` with this content. `read` spares reading its data again."""
    check_kind(content)
    tables = check_tables(content, _TABLES, _REQUIRED_TABLES, "METHOD")
    with located("[data]"):
        files = DataFiles._from_table(tables["data"])
    names = library_of(tables["library"], path.parent)
    with located("[fit]"):
        FitOptions._from_table(tables["fit"])
    with located("[advice]"):
        policy = Policy._from_table(tables["advice"])
    stock, readings = read or read_files(files, path.parent)
    model, choices = _model(stock, tables, policy, names, path.parent)
    with located("[advice]"):
        check_policy(policy, model.ofl_year, stock.fleets)
        policy._check_method(isinstance(model, FishingProcess))
    inputs = [path, *files.paths(path.parent), *_previous(tables, path.parent).values()]

    def other_model(edited: Tables) -> Model:
        with located("[data]"):
            own = DataFiles._from_table(edited["data"])
        inputs.extend(own.paths(path.parent))
        data = stock if own == files else read_files(own, path.parent)[0]
        return _model(data, edited, policy, names, path.parent)[0]

    with located("[sensitivity]"):
        sensitivity = read_sensitivity(tables, model, other_model)
    return Assessment(
        model=model,
        options=FIT_OPTIONS | tables["fit"] if is_auto(tables) else tables["fit"],
        policy=policy,
        inputs=tuple(dict.fromkeys(inputs)),
        choices=choices,
        sensitivity=sensitivity,
        _readings=tuple(readings),
        _tables=tables,
    )


def library_of(table: Mapping[str, Any], folder: Path) -> Library:
    """The published priors, and those of the folders that `[library]` names."""
    with located("[library]"):
        return Library(*(locate(name, folder) for name in LibraryTable._from_table(table).folders))


def is_auto(tables: Tables) -> bool:
    """Whether the tables ask for the recommended assessment."""
    return str(tables["model"].get("method")).lower() == AUTO


def _model(
    stock: Stock, tables: Tables, policy: Policy, names: Library, folder: Path
) -> tuple[Model, tuple[str, ...]]:
    """The model of `[model]` and `[priors]`, and any choices that were made for the user."""
    if is_auto(tables):
        given = auto_arguments(tables["model"], tables["priors"], names)
        return recommend(stock, policy, given | _previous(tables, folder))
    kind, arguments = model_arguments(tables["model"], tables["priors"], names)
    return kind(stock, **with_proxy(kind, arguments, policy)), ()


def _previous(tables: Tables, folder: Path) -> dict[str, Path]:
    """The argument `previous`, if the file has one."""
    if (given := tables["model"].get("previous")) is None:
        return {}
    with located("[model]: previous"):
        if not isinstance(given, str):
            raise InputError(f'give the path of a saved fit, such as "2024/fit.nc", not {given!r}.')
        return {"previous": locate(given, folder)}


def check_tables(
    content: Mapping[str, Any], known: tuple[str, ...], required: tuple[str, ...], example: str
) -> dict[str, Any]:
    """Every known table of a file, empty if it is absent."""
    for name, table in content.items():
        if not isinstance(table, dict):
            raise InputError(
                f"{name} stands before any table. Move it under one, such as [{required[1]}]."
            )
        if name not in known:
            raise unknown_name("table", name, known)
    if missing := [f"[{name}]" for name in required if name not in content]:
        raise InputError(
            f"missing {', '.join(missing)}. `dlm init {example} DIR` writes an example."
        )
    return {name: content.get(name, {}) for name in known}
