"""What users may rely on. To record additions: python -m support.surface

Run that in tests/. It never removes a promise from the fixture.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import pandas as pd
import typer
import xarray as xr

from dlm.cli.app import app
from dlm.common.records import Record
from dlm.io.assessment import LibraryTable
from dlm.io.data_options import DataFiles
from dlm.simulation.calibration.buffers import CalibrationOptions
from dlm.stock.gear import Block
from dlm.stock.life_history import Fecundity, Males
from support.commands import run

ROOT = Path(__file__).parents[2]
PROMISES = ROOT / "tests/fixtures/public_surface.json"
PACKAGES = (
    "",
    ".priors",
    ".models",
    ".advice",
    ".diagnostics",
    ".reference_points",
    ".simulation",
    ".report",
)
#: Users receive these, or use their subclasses, so the constructors are no promise.
RECEIVED = {
    *("Assessment", "Comparison", "Ensemble", "Fit", "Imported", "Model", "Prior", "Entry"),
    *("RebuildingAnalysis", "Diagnostic", "Calibration", "Data", "Simulation", "Msy"),
    *("Evaluation", "Rule", "RuleAdvice"),
}
#: The keywords behind a `**options`.
OPTIONS = {"read_stock": DataFiles, "calibrate": CalibrationOptions}
#: Settings that are only ever written as a dict or a table.
TABLES = {"male": Males, "fecundity": Fecundity, "blocks": Block, "[library]": LibraryTable}


def exports(package):
    module = importlib.import_module(f"dlm{package}")
    shown_above = importlib.import_module("dlm").__all__ if package == ".models" else ()
    return {name: getattr(module, name) for name in module.__all__ if name not in shown_above}


def arguments(function):
    """As they are written in a signature, without annotations."""
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD and function.__name__ in OPTIONS:
            own = [a for a in arguments(OPTIONS[function.__name__]) if a not in found]
            found += ["*"] * ("*" not in found) + [a for a in own if a != "*"]
        elif name != "self" and not name.startswith("_"):
            if parameter.kind is parameter.KEYWORD_ONLY and "*" not in found:
                found.append("*")
            found.append(str(parameter.replace(annotation=parameter.empty)))
    return [argument.replace("<factory>", "…") for argument in found]


def members(kind, inherited=True):
    """Methods, properties and fields, but not those of Python's own classes."""
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith("dlm")]
    found, of_bases = {}, set()
    for base in ours:
        own = dict.fromkeys(inspect.get_annotations(base))
        own |= {name: getattr(kind, name) for name in vars(base) if name[0] != "_"}
        found |= own
        if not inherited and base is not kind and is_exported(base):
            of_bases |= own.keys()
    return {name: value for name, value in found.items() if name[0] != "_" and name not in of_bases}


def is_exported(kind):
    return any(kind in exports(package).values() for package in PACKAGES[:2])


def is_function(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def has_arguments(name, value):
    if inspect.isclass(value):
        return name not in RECEIVED and not issubclass(value, Exception)
    return is_function(value)


def promises_of(name, value):
    """A positional argument promises its place too."""
    found = arguments(value) if has_arguments(name, value) else []
    last = found.index("*") if "*" in found else len(found)
    placed = [a if a[0] == "*" else f"{place}:{a}" for place, a in enumerate(found[:last])]
    return placed + found[last + 1 :]


def of_python():
    found = {name: promises_of(name, kind) for name, kind in TABLES.items()}
    for package in PACKAGES:
        for name, value in exports(package).items():
            path = f"dlm{package}.{name}"
            found[path] = promises_of(name, value)
            for member, own in members(value).items() if inspect.isclass(value) else ():
                if is_function(own):
                    found[f"{path}.{member}"] = promises_of(member, own)
                elif not (issubclass(value, Record) and member in field_names(value)):
                    found[path].append(f".{member}")
    return found


def field_names(kind):
    is_built = dataclasses.is_dataclass(kind) and kind.__name__ not in RECEIVED
    return {field.name for field in dataclasses.fields(kind)} if is_built else set()


def of_commands():
    group = typer.main.get_command(app)
    return {
        f"dlm {name}".strip(): [
            flag for option in command.params for flag in (*option.opts, *option.secondary_opts)
        ]
        for name, command in {"": group, **group.commands}.items()
    }


def of_results(folder):
    """The keys, columns and variables that each command writes for its example."""
    found = {}
    for example, command, *options in (
        ("xdbsra", "fit"),
        ("catch_at_age", "fit"),
        ("tier6", "fit"),
        ("rebuilding", "rebuild"),
        ("dcac", "evaluate", "--replicates", 2, "--workers", 1),
        ("simulation", "simulate", "--replicates", 2, "--workers", 1),
        ("calibration", "calibrate", "--replicates", 10, "--workers", 1),
    ):
        home, name = folder / example, f"{command} {example}"
        run("init", example, home)
        result = run(command, next(home.glob("*.toml")), "--json", "--out", home / "out", *options)
        found[f"{name}: --json"] = list(json.loads(result.stdout))
        found[f"{name}: --out"] = sorted(path.name for path in (home / "out").iterdir())
        for path in sorted((home / "out").glob("*.csv")):
            found[f"{name}: {path.name}"] = list(pd.read_csv(path))
        for path in (home / "out").glob("*.nc"):
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                for node in tree.subtree:
                    own = sorted({*node.data_vars, *(node.attrs if node.is_root else ())})
                    found[f"{name}: {path.name}{node.path}"] = own
    return found


def promised():
    return json.loads(PROMISES.read_text(encoding="utf-8"))


def lacking(wanted, found):
    """The promises of the first that the second does not have."""
    return [name for name in wanted if name not in found] + [
        f"{name}: {item}"
        for name in wanted
        for item in wanted[name]
        if item not in found.get(name, ())
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        now = {"code": of_python() | of_commands(), "results": of_results(Path(scratch))}
    before, parts = promised() if PROMISES.exists() else {}, []
    for part, found in now.items():
        kept = before.get(part, {})
        rows = [
            f"  {json.dumps(name)}: "
            + json.dumps(
                list(dict.fromkeys(kept.get(name, []) + found.get(name, []))), ensure_ascii=False
            )
            for name in sorted(kept | found)
        ]
        parts.append(f'"{part}": {{\n' + ",\n".join(rows) + "\n}")
    PROMISES.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
