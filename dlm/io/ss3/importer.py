"""From a folder of Stock Synthesis files to a folder with an assessment file."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from dlm.advice.policy import Policy
from dlm.common.errors import InputError, list_names, located, quietly
from dlm.common.files import PathLike, write_text
from dlm.io.ss3.approximations import check_approximations
from dlm.io.ss3.estimate.objective import compare_objectives
from dlm.io.ss3.files.control_file.control import read_control
from dlm.io.ss3.files.control_file.estimation import settle_estimation
from dlm.io.ss3.files.control_file.parameters import read_par
from dlm.io.ss3.files.data import read_data
from dlm.io.ss3.files.folder import open_input
from dlm.io.ss3.files.forecast import read_forecast
from dlm.io.ss3.files.model import Model
from dlm.io.ss3.files.refusals import Refusals
from dlm.io.ss3.files.starter import read_starter
from dlm.io.ss3.files.tokens import Tokens, find_file
from dlm.io.ss3.to_assessment import Translation, translate
from dlm.io.writing import ASSESSMENT_FILE, CATCH_FILE, INDEX_FILE, assessment_files
from dlm.models.specification import build_model
from dlm.stock.stock import Stock

T = TypeVar("T")
_STOPPED = "Reading had to stop in {}, so later settings are not checked."


@dataclass(frozen=True)
class Imported:
    """What `import_ss3` wrote, what it left out, and what it had to assume."""

    path: Path
    left_out: tuple[str, ...]
    notes: tuple[str, ...]


def import_ss3(
    folder: PathLike, out: PathLike, *, fixed: bool = False, estimate: bool = False
) -> Imported:
    """Write an assessment file, with its tables, from Stock Synthesis 3.30 input files.

    Every setting that would change the result and has no counterpart is refused, with its file and
    line. A missing input file is replaced by its `.ss_new` copy. Values come from the par file
    where there is one. With `fixed`, every parameter keeps its value, and the fit is Stock
    Synthesis's one trajectory and forecast; otherwise M, steepness and depletion get priors, which
    you should review. Either gives XSSS. With `estimate`, the file is instead a catch-at-age model
    that keeps the ages and lengths, and estimates what Stock Synthesis estimated.
    """
    if fixed and estimate:
        raise InputError("fixed holds the parameters that estimate would fit. Choose one of them.")
    folder, out = Path(folder), Path(out)
    written = (ASSESSMENT_FILE, CATCH_FILE, INDEX_FILE, *("ages.csv", "lengths.csv") * estimate)
    if existing := [name for name in written if (out / name).exists()]:
        raise InputError(f"{out} already has {list_names(existing)}. Choose another folder.")
    left_out: list[str] = []
    notes: list[str] = []
    refusals, translation, advice = Refusals(), None, {}
    with refusals.carrying_on(), quietly():
        if (model := _read_model(folder, refusals, left_out, notes)) is not None:
            with refusals.carrying_on(
                "Checking stopped at the last of these." if refusals else None
            ):
                translation = translate(model, fixed, estimate, refusals, left_out, notes)
        if model is not None and translation is not None:
            # Nothing is written unless it will load.
            method = build_model(translation.stock, translation.settings, translation.priors)
            if translation.estimates:
                notes[:0] = filter(None, [compare_objectives(model, method, translation.estimates)])
            with located("forecast.ss"):
                Policy._from_table(model.forecast.advice)
            advice = check_approximations(model, translation, fixed, refusals, notes)
    if refusals or translation is None:
        raise refusals.error(folder)
    imported = Imported(out / ASSESSMENT_FILE, tuple(left_out), tuple(notes))
    _write(translation, advice, imported, folder.resolve().name)
    return imported


def _read_model(
    folder: Path, refusals: Refusals, left_out: list[str], notes: list[str]
) -> Model | None:
    """None if some file could not be read to its end."""

    def read(name: str, rewritten: tuple[str, ...], read_fn: Callable[[Tokens], T]) -> T | None:
        with refusals.carrying_on():
            tokens = open_input(folder, name, rewritten, refusals, notes)
            versions[name] = tokens.version
            with refusals.carrying_on(_STOPPED.format(tokens.place.file)):
                return read_fn(tokens)
        return None

    versions: dict[str, int | None] = {}
    starter = read("starter.ss", ("starter.ss_new",), lambda file: read_starter(file, left_out))
    if starter is None:
        return None
    copies = ("data_echo.ss_new", "data.ss_new")
    if (data := read(starter.data_file, copies, lambda file: read_data(file, left_out))) is None:
        return None
    control = read(starter.control_file, ("control.ss_new",), lambda file: read_control(file, data))
    forecast = read("forecast.ss", ("forecast.ss_new",), lambda f: read_forecast(f, data, notes))
    par_path = find_file(folder, "ss3.par") or find_file(folder, "ss.par")
    if par_path is None and starter.starts_from_par:
        refusals.add(
            InputError("starter.ss takes its values from a par file, but there is none. Add it.")
        )
    if control is None or forecast is None:
        return None
    # A refused setting may have parameters that would put the par file out of step.
    is_whole = not refusals
    par = read_par(par_path, starter.starts_from_par) if par_path and is_whole else None
    # What Stock Synthesis last wrote tells its version better than an input file's heading.
    written = find_file(folder, "control.ss_new")
    version = Tokens(written, refusals).version if written else None
    version = version or versions[starter.control_file]
    estimation = settle_estimation(starter, data, control, forecast.years > 0, version, notes)
    if par is not None:
        par.apply(control.lines.groups)
        control.selectivities.settle_ranges(par, version, notes)
    return Model(data, control, estimation, forecast, par, version, is_whole)


def _write(
    translation: Translation, advice: Mapping[str, Any], imported: Imported, name: str
) -> None:
    tables = {
        "model": translation.settings,
        "priors": translation.priors,
        "fit": {"seed": 1} | ({"engine": "mle"} if translation.estimates else {}),
        "advice": advice,
    }
    stock = translation.stock
    named = Stock(
        stock.catch,
        stock.indices,
        compositions=stock.compositions,
        surveys=stock.surveys,
        name=name,
    )
    files = assessment_files(named, tables)
    lines = ["Imported from Stock Synthesis files by `dlm import-ss3`."]
    for title, items in (("Left out:", imported.left_out), ("To check:", imported.notes)):
        lines += ["", title] if items else []
        for item in items:
            lines += textwrap.wrap(item, 96, initial_indent="- ", subsequent_indent="  ")
    heading = "".join(
        f"# {''.join(filter(str.isprintable, line))}".rstrip() + "\n" for line in lines
    )
    files[ASSESSMENT_FILE] = f"{heading}\n{files[ASSESSMENT_FILE]}"
    for file_name in reversed(files):
        write_text(imported.path.with_name(file_name), files[file_name])
