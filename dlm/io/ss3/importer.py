"""From a folder of Stock Synthesis files to a folder with an assessment file."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from dlm.advice.policy import Policy
from dlm.common.errors import InputError, list_names, located, quietly
from dlm.common.files import PathLike, replacing
from dlm.io.outputs import write_csv
from dlm.io.specification import build_model
from dlm.io.ss3.control import read_control
from dlm.io.ss3.data import read_data
from dlm.io.ss3.forecast import read_forecast
from dlm.io.ss3.parameters import read_par
from dlm.io.ss3.starter import read_starter
from dlm.io.ss3.to_assessment import Model, Translation, translate
from dlm.io.ss3.tokens import Tokens, find_file

_FILES = ("assessment.toml", "catch.csv", "index.csv")
#: Tables with more entries than this get a section of their own.
_INLINE_ENTRIES = 5


@dataclass(frozen=True)
class Imported:
    """What `import_ss3` wrote, what it left out, and what it had to assume."""

    path: Path
    left_out: tuple[str, ...]
    notes: tuple[str, ...]


def import_ss3(folder: PathLike, out: PathLike, *, fixed: bool = False) -> Imported:
    """Write an XSSS assessment file, with its tables, from Stock Synthesis 3.30 input files.

    A setting that would change the result and has no counterpart is refused, with its file and
    line. Values come from the par file where there is one. With `fixed`, every parameter keeps its
    value, and the fit is Stock Synthesis's one trajectory and forecast; otherwise M, steepness
    and depletion get priors, which you should review.
    """
    folder, out = Path(folder), Path(out)
    if existing := [name for name in _FILES if (out / name).exists()]:
        raise InputError(f"{out} already has {list_names(existing)}. Choose another folder.")
    left_out: list[str] = []
    notes: list[str] = []
    with located(folder), quietly():
        model = _read_model(folder, left_out, notes)
        translation = translate(model, fixed, left_out, notes)
        # Nothing is written unless it will load.
        build_model(translation.stock, translation.settings, translation.priors)
        with located("forecast.ss"):
            Policy._from_table(model.forecast.advice)
    imported = Imported(out / _FILES[0], tuple(left_out), tuple(notes))
    _write(translation, model.forecast.advice, imported, folder.resolve().name)
    return imported


def _read_model(folder: Path, left_out: list[str], notes: list[str]) -> Model:
    def tokens(name: str) -> Tokens:
        if (path := find_file(folder, name)) is None:
            raise InputError(
                f"there is no {name!r}. Name the folder that holds all the model's files."
            )
        return Tokens(path)

    starter = read_starter(tokens("starter.ss"), left_out)
    data = read_data(tokens(starter.data_file), left_out)
    control_tokens = tokens(starter.control_file)
    control = read_control(control_tokens, data, starter.last_phase)
    forecast = read_forecast(tokens("forecast.ss"), data, notes)
    par_path = find_file(folder, "ss3.par") or find_file(folder, "ss.par")
    if par_path is None and starter.starts_from_par:
        raise InputError("starter.ss takes its values from a par file, but there is none. Add it.")
    par = None if par_path is None else read_par(par_path)
    if par is not None:
        par.apply(control.lines.groups, starter.starts_from_par)
    # What Stock Synthesis last wrote tells its version better than an input file's heading.
    written = find_file(folder, "control.ss_new")
    version = (Tokens(written).version if written else None) or control_tokens.version
    return Model(data, control, forecast, par, version)


def _write(
    translation: Translation, advice: Mapping[str, Any], imported: Imported, name: str
) -> None:
    stock, out = translation.stock, imported.path.parent
    data = {"name": name, "catch": _FILES[1], "fleets": list(stock.fleets), "decimal": "."}
    catch = (
        stock.catch.reset_index()
        .melt("year", var_name="fleet", value_name="_")
        .rename(columns={"_": "catch"})
    )
    write_csv(catch, out / _FILES[1])
    if stock.indices:
        data["index"] = _FILES[2]
        write_csv(stock.index, out / _FILES[2])
    document = tomlkit.document()
    lines = ["Imported from Stock Synthesis files by `dlm import-ss3`."]
    for title, items in (("Left out:", imported.left_out), ("To check:", imported.notes)):
        wrapped = (
            textwrap.wrap(item, 96, initial_indent="- ", subsequent_indent="  ") for item in items
        )
        lines += ["", title, *(line for item in wrapped for line in item)] if items else []
    tables = {
        "data": data,
        "model": translation.settings,
        "priors": translation.priors,
        "fit": {"seed": 1},
        "advice": advice,
    }
    for key, table in tables.items():
        document[key] = _section(table)
    heading = "".join(
        f"# {''.join(filter(str.isprintable, line))}".rstrip() + "\n" for line in lines
    )
    with replacing(imported.path) as temporary:
        temporary.write_text(f"{heading}\n{tomlkit.dumps(document)}", encoding="utf-8")


def _section(table: Mapping[Any, Any]) -> Any:
    """A TOML table, with small tables inside it written on one line."""
    section = tomlkit.table()
    entries = {str(k): v for k, v in table.items() if v != {} or k == "selectivity"}
    for key, value in sorted(entries.items(), key=lambda item: _needs_section(item[1])):
        section[key] = _section(value) if _needs_section(value) else _inline(value)
    return section


def _needs_section(value: object) -> bool:
    if not isinstance(value, Mapping):
        return False
    return len(value) > _INLINE_ENTRIES or any(isinstance(item, Mapping) for item in value.values())


def _inline(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(_inline(item) for item in value)
        return array
    return float(f"{value:.13g}") if isinstance(value, float) else value
