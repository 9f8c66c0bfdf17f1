"""`dlm simulate` and `dlm calibrate`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dlm.cli.console import FAILED_CHECKS, columns, say, tell, tell_once, tell_warnings, wrapped
from dlm.common.computing.compiled import announcing_compilation
from dlm.common.errors import list_names, located
from dlm.common.wording import figure
from dlm.io.experiment import ExperimentFile, read_experiment_file
from dlm.io.outputs import prepare_folder, write_csv
from dlm.simulation import Calibration, Evaluation, Simulation, calibrate
from dlm.simulation.calibration.buffer_search import POOLED
from dlm.simulation.measures.result import MANY_FAILURES, as_table
from dlm.simulation.running.experiment import saved_progress

_SIMULATION_FILES = ("report.html", "measures.csv", "yearly.csv", "failures.csv", "simulation.nc")
_CALIBRATION_FILES = ("calibration.html", "buffers.csv", "confirmation.csv", "curve.csv")
_SHOWN = {
    "p_overfishing": "overfishing", "p_overfished": "overfished", "depletion": "depletion",
    "catch_msy": "catch/MSY", "catch_ofl": "catch/OFL", "aav": "AAV %",
}  # fmt: skip


@dataclass(frozen=True)
class Request:
    """What the commands that simulate take."""

    file: Path
    out: Path | None
    overrides: Mapping[str, Any]
    workers: int | None
    scheduler: str | None
    restart: bool
    as_json: bool

    def prepared(
        self, results: tuple[str, ...], stages: tuple[str, ...]
    ) -> tuple[ExperimentFile, Path]:
        """The file and the folder, once all that can be refused quickly has been."""
        read = read_experiment_file(self.file, self.overrides)
        with located(self.file):
            _ = read.experiment._warnings
        out = self.out or self.file.with_name(f"{self.file.stem}-results")
        prepare_folder(out, results, read.inputs)
        for path in saved_progress(out, stages) if self.restart else ():
            path.unlink()
        self.announce(out, stages)
        return read, out

    def announce(self, out: Path, stages: tuple[str, ...]) -> None:
        verb = "Resuming" if saved_progress(out, stages) and not self.restart else "Running"
        tell(f"{verb} in {out}. If stopped, the same command goes on from there.")


def simulate_file(request: Request) -> int:
    """Run an experiment, write its results, and return the exit code."""
    with announcing_compilation(tell_once):
        read, out = request.prepared(_SIMULATION_FILES, ("simulation",))
        result = read.experiment.run(out, workers=request.workers, client=request.scheduler)
    (out / "report.html").unlink(missing_ok=True)
    result.save(out / "simulation.nc")
    summary = result.summary()
    if result._has_plans:
        summary = pd.concat([summary, as_table(result.rebuilding())], ignore_index=True)
    write_csv(summary, out / "measures.csv")
    write_csv(as_table(result.yearly()), out / "yearly.csv")
    write_csv(result.failures, out / "failures.csv")
    result.report(out / "report.html")
    if request.as_json:
        say_json(result, {}, {"measures": summary})
    else:
        _show_measures(result)
    tell(f"Results are in {out}: {', '.join(_SIMULATION_FILES)}")
    return _conclude(result)


def calibrate_file(request: Request, p_star: float | None) -> int:
    """Calibrate an experiment's buffers, write the results, and return the exit code."""
    with announcing_compilation(tell_once):
        read, out = request.prepared(_CALIBRATION_FILES, ("grid", "refinement", "confirmation"))
        options = {**read.calibration, **({} if p_star is None else {"p_star": p_star})}
        result = calibrate(
            read.experiment, out, workers=request.workers, client=request.scheduler, **options
        )
    (out / "calibration.html").unlink(missing_ok=True)
    tables = {
        "buffers": result.buffers.reset_index(),
        "confirmation": result.confirmation.reset_index(),
        "curve": result.curve,
    }
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    result.report(out / "calibration.html")
    if request.as_json:
        say_json(result, {"statements": result.statements}, tables)
    else:
        _show_curves(result)
    tell(f"Results are in {out}: {', '.join(_CALIBRATION_FILES)}")
    code = _conclude(result)
    if unmet := [name for name in result.statements if name not in result.confirmation.index]:
        tell(f"NO BUFFER REACHES P* for {list_names(unmet)}. Add smaller ones to buffers.")
    return FAILED_CHECKS if unmet or not result.confirmation["confirmed"].all() else code


def _conclude(result: Simulation | Calibration) -> int:
    tell_warnings(result.warnings)
    if result._most_failures <= MANY_FAILURES:
        return 0
    tell("MANY ASSESSMENTS FAILED. These results describe the fallback as much as the procedure.")
    return FAILED_CHECKS


def say_json(
    result: Simulation | Calibration | Evaluation,
    values: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> None:
    record = {name: result.settings[name] for name in ("years", "replicates", "seed")}
    for name, table in tables.items():
        record[name] = table.astype(object).where(table.notna(), None).to_dict("records")
    say(json.dumps({**record, **values, "warnings": result.warnings}, allow_nan=False))


def say_size(first_year: int, settings: Mapping[str, Any]) -> None:
    years = f"{first_year}-{first_year + settings['years'] - 1}"
    say(f"Management in {years}, {settings['replicates']} replicates, seed {settings['seed']}")


def _show_measures(result: Simulation) -> None:
    measures, (first, last) = result.measures(), result.years
    say_size(first, result.settings)
    for scenario in measures["scenario"].to_numpy():
        rows = []
        for procedure in measures["procedure"].to_numpy():
            own = measures.sel(scenario=scenario, procedure=procedure)
            risk = "{:.2f} ({:.2f}-{:.2f})".format(*own["p_overfishing"].to_numpy())
            rest = [float(own[name][0]) for name in list(_SHOWN)[1:]]
            rows.append(
                (str(procedure), risk, *(f"{v:.2f}" for v in rest[:-1]), figure(rest[-1], 2))
            )
        say(f"\n{scenario}")
        say(columns(("procedure", *_SHOWN.values()), rows))
    say()
    say(wrapped(
        "overfishing: the probability in a year, with its 95% Monte Carlo interval. overfished, "
        f"depletion: the probability and the median at the start of {last + 1}."
    ))  # fmt: skip


def _show_curves(result: Calibration) -> None:
    pooled = result.curve[result.curve["scenario"] == POOLED]
    for name, statement in result.statements.items():
        own = pooled[pooled["procedure"] == name].pivot(
            index="buffer", columns="measure", values="value"
        )
        shown = [measure for measure in _SHOWN if measure in own]
        rows = [[f"{v:.2f}" for v in row] for row in own[shown].reset_index().to_numpy()]
        say(name)
        say(columns(("buffer", *(_SHOWN[measure] for measure in shown)), rows, left=0))
        say(wrapped(statement, "  ") + "\n")


def check_experiment(path: Path) -> None:
    """Print how an experiment file was read, after trying its first replicate."""
    experiment = read_experiment_file(path, {}).experiment
    with located(path), announcing_compilation(tell_once):
        warnings = experiment._warnings
    settings = experiment._to_table()
    say_size(experiment.first_year, settings)
    for name, lines in settings["description"].items():
        say(f"\nScenario {name}")
        for line in lines:
            say(wrapped(line, "  "))
    tell_warnings(warnings)
