"""`dlm.evaluate`: designing the experiment once, running it, and writing its results."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dlm.common.errors import InputError, located, quietly, warn
from dlm.common.files import PathLike, write_text
from dlm.common.from_r import accepts_r
from dlm.io.assessment import LibraryTable, read_assessment
from dlm.io.data_options import locate
from dlm.io.evaluation.design import TRUTH_FILE, design
from dlm.io.evaluation.truth import fit_truth
from dlm.io.experiment import is_experiment, read_experiment_file
from dlm.io.outputs import prepare_folder, write_csv
from dlm.priors.catalogue import Library
from dlm.simulation.calibration.buffers import CalibrationOptions
from dlm.simulation.evaluation.comparing import STAGES, evaluate_experiment
from dlm.simulation.evaluation.result import Evaluation
from dlm.simulation.running.experiment import PROGRESS_FOLDER, saved_progress

PAGE, EXPERIMENT_FILE = "evaluation.html", "experiment.toml"
RESULT_FILES = (PAGE, "procedures.csv", "curve.csv")
#: Says what the experiment file was written from, and whether it has been edited since.
_RECORD = "design.json"


@accepts_r
def evaluate(
    path: PathLike,
    out: PathLike | None = None,
    *,
    replicates: int | None = None,
    p_star: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    restart: bool = False,
    progress: bool | None = None,
) -> Evaluation:
    """Find the procedure and buffer that deliver P* for the stock of an assessment file.

    It fits the stock with process error, and simulates stocks for which that fit is as wrong as
    fits are in life. Each method that the data allow then manages them at a range of buffers. The
    same call resumes a stopped run. `workers`, `client` and `progress` are as for `Experiment.run`.

    Parameters
    ----------
    path
        An assessment file, or an experiment file such as the one that this writes.
    out
        The folder for evaluation.html, its tables and experiment.toml. By default it is beside the
        file, and has its name with "-evaluation" added.
    replicates, p_star, seed
        The number of simulated stocks (200), the risk to deliver (that of the file), and the seed.
    restart
        Whether to discard the progress that the folder holds. An edited experiment file is kept.
    """
    path = Path(path)
    out = folder_for(path, out)
    sizes = {k: v for k, v in (("replicates", replicates), ("seed", seed)) if v is not None}
    risk = {} if p_star is None else {"p_star": p_star}
    CalibrationOptions._from_table(risk)
    if replicates is not None and (not isinstance(replicates, int) or replicates < 2):
        raise InputError(f"replicates: should be a whole number from 2, not {replicates!r}.")
    file, notes = (path, []) if is_experiment(path) else _designed(path, out, restart, progress)
    read = read_experiment_file(file, sizes)
    options = CalibrationOptions._from_table({**read.calibration, **risk})
    prepare_folder(out, RESULT_FILES, read.inputs)
    for saved in saved_progress(out, STAGES) if restart else ():
        saved.unlink()
    with located(file):
        _ = read.experiment._warnings
    result = evaluate_experiment(
        read.experiment,
        options,
        lambda variant, stage: variant._run(out, stage, workers, client, progress),
        tuple(notes),
    )
    (out / PAGE).unlink(missing_ok=True)
    write_csv(result.procedures.reset_index(), out / "procedures.csv")
    write_csv(result.curve, out / "curve.csv")
    result.report(out / PAGE)
    for message in result.warnings:
        warn(message)
    return result


def folder_for(path: Path, out: PathLike | None) -> Path:
    """Where the results go."""
    return path.with_name(f"{path.stem}-evaluation") if out is None else Path(out)


def _designed(
    path: Path, out: Path, restart: bool, progress: bool | None
) -> tuple[Path, list[str]]:
    """The experiment file of an assessment file, written unless it is there, and its notes."""
    with quietly():
        assessment = read_assessment(path)
    file, record_file = out / EXPERIMENT_FILE, out / PROGRESS_FOLDER / _RECORD
    prepare_folder(out, (EXPERIMENT_FILE, TRUTH_FILE, *RESULT_FILES), assessment.inputs)
    given = LibraryTable._from_table(assessment._tables["library"]).folders
    folders = [locate(name, path.parent) for name in given]
    source = _digest(
        [*assessment.inputs, *(f for own in folders for f in sorted(own.glob("*.toml")))]
    )
    if file.exists():
        record = _read_record(record_file)
        if record.get("written") != _digest([file]):
            raise InputError(
                f"{file} has been edited, or was not written by this command. Run `dlm evaluate` "
                "on that file, or choose another --out."
            )
        if not restart and record["source"] != source:
            raise InputError(
                f"{out} holds the evaluation of other data or settings. Choose another --out, or "
                "discard it (--restart)."
            )
        if not restart and (out / TRUTH_FILE).exists():
            return file, record["notes"]
        file.unlink()
    with located(path):
        truth = fit_truth(assessment, Library(*folders), progress)
        truth.fit.save(out / TRUTH_FILE)
        text, notes = design(assessment, truth, out, [_from(out, own) for own in folders])
    written = hashlib.sha256(_lines(text.encode())).hexdigest()
    write_text(record_file, json.dumps({"source": source, "written": written, "notes": notes}))
    write_text(file, text)
    return file, notes


def _read_record(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(_lines(file.read_bytes()) for file in files)).hexdigest()


def _lines(content: bytes) -> bytes:
    return content.replace(b"\r\n", b"\n")


def _from(folder: Path, path: Path) -> str:
    """A relative path, unless the two are on different drives."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()
