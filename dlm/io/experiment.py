"""The experiment file: an operating model, procedures and scenarios in one TOML file."""

from __future__ import annotations

import copy
import dataclasses
import runpy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dlm.advice.policy import RISK_SETTINGS, Policy
from dlm.advice.rules.base import Rule
from dlm.common.errors import InputError, located, quietly, unknown_name
from dlm.common.files import PathLike, read_toml
from dlm.common.records import merged
from dlm.io.assessment import LibraryTable, check_tables, read_assessment
from dlm.io.data_options import DataFiles, locate
from dlm.io.rule_file import is_rule_file, read_rule_file, rule_from_table
from dlm.io.saved_fit import load
from dlm.io.stock_files import read_files
from dlm.models.derived.variants import lasting_arguments
from dlm.models.recommended import AUTO
from dlm.models.specification import auto_arguments, look_up_priors, model_arguments
from dlm.priors.catalogue import Library
from dlm.results.fit import Fit
from dlm.simulation import Experiment, Method, OperatingModel, Procedure, Scenario
from dlm.simulation.calibration.buffers import CalibrationOptions

_REQUIRED_TABLES = ("operating_model", "procedures")
_TABLES = (*_REQUIRED_TABLES, "experiment", "scenarios", "calibration", "library")
_SIZES = ("years", "replicates", "seed")
#: The ways to name a procedure's estimator.
_ESTIMATORS = ("model", "assessment", "function", "estimator")


@dataclass(frozen=True, kw_only=True)
class ExperimentFile:
    """An experiment file, read and validated."""

    experiment: Experiment
    calibration: Mapping[str, Any]
    inputs: tuple[Path, ...]


def read_experiment(path: PathLike) -> Experiment:
    """Read an experiment file. A `function` in it runs the Python file that it names."""
    return read_experiment_file(Path(path), {}).experiment


def is_experiment(path: Path) -> bool:
    """Whether a TOML file describes an experiment rather than an assessment."""
    with located(path):
        return path.suffix.lower() == ".toml" and "operating_model" in read_toml(path)


def read_experiment_file(path: Path, overrides: Mapping[str, Any]) -> ExperimentFile:
    """`overrides` replace keys of `[experiment]`."""
    with located(path):
        content = read_toml(path)
        if "operating_model" not in content:
            raise InputError("is not an experiment file. `dlm init simulation DIR` writes one.")
        read = experiment_from(content, path.parent, overrides)
    return dataclasses.replace(read, inputs=(path, *read.inputs))


def experiment_from(
    content: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any]
) -> ExperimentFile:
    """The same, from the tables of a file in `folder`."""
    tables = check_tables(content, _TABLES, _REQUIRED_TABLES, "simulation")
    with located("[library]"):
        folders = LibraryTable._from_table(tables["library"]).folders
    reader = _Reader(folder, Library(*(locate(f, folder) for f in folders)))
    base = {name: tables[name] for name in _REQUIRED_TABLES}
    scenarios = {}
    for name, changes in tables["scenarios"].items():
        with located(f"[scenarios.{name}]"):
            for key in _table(changes):
                if key not in _REQUIRED_TABLES:
                    raise unknown_name("key", key, _REQUIRED_TABLES)
            scenarios[name] = reader.scenario(_changed(base, changes))
    with located("[experiment]"):
        for key in tables["experiment"]:
            if key not in _SIZES:
                raise unknown_name("key", key, _SIZES)
    sizes = {**tables["experiment"], **overrides}
    experiment = Experiment(scenarios or {"base": reader.scenario(base)}, **sizes)
    with located("[calibration]"):
        CalibrationOptions._from_table(tables["calibration"])
    return ExperimentFile(
        experiment=experiment, calibration=tables["calibration"], inputs=tuple(reader.inputs)
    )


@dataclass
class _Reader:
    folder: Path
    names: Library
    inputs: list[Path] = field(default_factory=list)
    _fits: dict[Path, Fit] = field(default_factory=dict)

    def scenario(self, tables: Mapping[str, Any]) -> Scenario:
        with located("[operating_model]"):
            model = self._operating_model(dict(_table(tables["operating_model"])))
        procedures = {}
        for name, table in _table(tables["procedures"]).items():
            with located(f"[procedures.{name}]"):
                procedures[name] = self._procedure(dict(_table(table)))
        return Scenario(model, procedures)

    def _operating_model(self, table: dict[str, Any]) -> OperatingModel:
        given = table.get("catch")
        if isinstance(given, str) or (
            isinstance(given, Mapping) and isinstance(given.get("catch"), str)
        ):
            files = DataFiles._from_table({"catch": given} if isinstance(given, str) else given)
            self.inputs += files.paths(self.folder)
            table["catch"] = read_files(files, self.folder)[0]
        if isinstance(table.get("allocation"), str):
            table["allocation"] = self._function(table["allocation"])
        table = look_up_priors(OperatingModel, table, self.names)
        if "fit" in table:
            return OperatingModel.from_fit(self._fit(self._path("fit", table.pop("fit"))), **table)
        return OperatingModel._from_table(table)

    def _procedure(self, table: dict[str, Any]) -> Procedure:
        named = [key for key in _ESTIMATORS if key in table]
        if len(named) != 1 or ("priors" in table and named[0] not in ("model", "assessment")):
            raise InputError(
                'give one of: the tables model and priors; assessment = "FILE"; '
                'function = "FILE.py:NAME"; or estimator = "perfect", or a table of its error.'
            )
        given, priors, policy = table.pop(named[0]), _table(table.pop("priors", {})), Policy()
        if rule := self._rule(named[0], given):
            if priors:
                raise InputError("a rule has no priors. Give its settings under model.")
            return Procedure._from_table({"every": rule.interval, **table, "estimator": rule})
        if named[0] == "assessment":
            model, policy = self._assessment(self._path("assessment", given))
        with located("advice"):
            table["advice"] = policy = policy._changed(_table(table.get("advice", {})))
        if named[0] == "model" and str(_table(given).get("method")).lower() == AUTO:
            given = Method(AUTO, **auto_arguments(given, priors, self.names))
        elif named[0] == "model":
            kind, arguments = model_arguments(_table(given), priors, self.names)
            given = Method(kind, **arguments)
        elif named[0] == "assessment":
            changed = look_up_priors(type(model), priors, self.names)
            given = Method(type(model), **lasting_arguments(model) | changed)
            if model._posterior.indices is None:
                table.setdefault("indices", ())
        elif named[0] == "function":
            given = self._function(given)
        return Procedure._from_table({**table, "estimator": given})

    def _rule(self, key: str, given: object) -> Rule | None:
        if key == "assessment" and is_rule_file(path := self._path(key, given)):
            with quietly():
                read = read_rule_file(path)
            self.inputs += read.inputs
            return dataclasses.replace(read.rule, advice_year=None)
        return rule_from_table(_table(given)) if key == "model" else None

    def _assessment(self, path: Path) -> tuple[Any, Policy]:
        """Its model, and its policy without the settings that belong to one assessment."""
        with quietly():
            source = self._fit(path) if path.suffix.lower() == ".nc" else read_assessment(path)
        self.inputs += getattr(source, "inputs", ())
        return source.model, dataclasses.replace(source.policy, assessment_year=None)

    def _function(self, given: object) -> Any:
        file, _, name = str(given).rpartition(":")
        if not file.endswith(".py"):
            raise InputError(f'function: write it like "rules.py:my_rule", not {given!r}.')
        path = self._path("function", file)
        try:
            defined = runpy.run_path(str(path))
        except Exception as error:  # the user's file may raise anything
            raise InputError(f"{path}: {type(error).__name__}: {error}. Mend that file.") from None
        functions = [key for key, item in defined.items() if callable(item)]
        if name not in functions:
            raise unknown_name(f"function in {path.name}:", name, functions)
        return defined[name]

    def _fit(self, path: Path) -> Fit:
        if path not in self._fits:
            self._fits[path] = load(path)
        return self._fits[path]

    def _path(self, key: str, given: object) -> Path:
        if not isinstance(given, str):
            raise InputError(f"{key}: should be the name of a file, not {given!r}.")
        self.inputs.append(locate(given, self.folder))
        return self.inputs[-1]


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"should be a table of keys and values, not {value!r}.")
    return value


def _changed(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's tables. A buffer and the risk settings displace each other."""
    errors = (_table(own.get("operating_model", {})).get("fit_errors") for own in (base, changes))
    if isinstance(next(errors), str) and isinstance(next(errors), Mapping):
        raise InputError(
            'fit_errors: a table cannot change one part of "measured". Give the sizes as a table '
            "under [operating_model] too, as `dlm evaluate` writes them."
        )
    tables = copy.deepcopy(merged(base, changes))
    for name, procedure in _table(changes.get("procedures", {})).items():
        advice = _table(_table(procedure).get("advice", {}))
        displaced = (
            RISK_SETTINGS
            if "buffer" in advice
            else ("buffer",)
            if set(advice) & set(RISK_SETTINGS)
            else ()
        )
        for key in set(displaced) - set(advice):
            tables["procedures"][name]["advice"].pop(key, None)
    return tables
