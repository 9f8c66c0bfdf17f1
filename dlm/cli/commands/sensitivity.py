"""`dlm sensitivity`: the assessment under other assumptions."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dlm.cli.console import FAILED_CHECKS, columns, say, tell, tell_once, tell_warnings, wrapped
from dlm.common.computing.compiled import announcing_compilation
from dlm.common.errors import list_names, located
from dlm.diagnostics import Diagnostic, sensitivity_analysis
from dlm.diagnostics.analysis.presentation import explanations, own_warnings, sections
from dlm.diagnostics.outcome import CONVERGED
from dlm.io.assessment import read_assessment
from dlm.io.outputs import SENSITIVITY_FILES, prepare_folder, write_csv
from dlm.results.fit import Fit


def sensitivity_file(
    path: Path, overrides: Mapping[str, Any], out: Path | None, workers: int | None, as_json: bool
) -> int:
    """Fit, refit and print, and write the results if a folder is given. Returns the exit code."""
    assessment = read_assessment(path)
    if out is not None:
        prepare_folder(out, SENSITIVITY_FILES, assessment.inputs)
    with announcing_compilation(tell_once):
        with located(path):
            fit = assessment.fit(**overrides)
            result = sensitivity_analysis(fit, **assessment.sensitivity, workers=workers)
        if as_json:
            say(json.dumps(_record(fit, result), allow_nan=False))
        else:
            _show(fit, result)
        if out is not None:
            report, table = (out / name for name in SENSITIVITY_FILES)
            report.unlink(missing_ok=True)  # it must not outlast the table beside it
            write_csv(result.table, table)
            with located(path):
                fit.report(report, sensitivity=result)
            tell(f"Results are in {out}: {', '.join(SENSITIVITY_FILES)}")
    refits = result.table.iloc[1:]
    noted = refits[refits["note"] != ""].groupby("note", sort=False)["name"]
    tell_warnings([*fit.warnings, *own_warnings(result.table)])
    tell_warnings(f"{list_names(names)}: {note!s}" for note, names in noted)
    if not fit.converged:
        tell("THE FIT DID NOT CONVERGE. Do not base advice on it.")
    if failed := int((refits["status"] != CONVERGED).sum()):
        tell(f"{failed} OF {len(refits)} REFITS FAILED OR DID NOT CONVERGE. Do not use those rows.")
    return FAILED_CHECKS if failed or not fit.converged else 0


def _record(fit: Fit, result: Diagnostic) -> dict[str, Any]:
    rows = [
        {key: None if pd.isna(value) else value for key, value in row.items()}
        for row in result.table.to_dict("records")
    ]
    base = fit.to_dict()
    shared = {key: base[key] for key in ("method", "engine", "model", "seed", "ofl_year")}
    return shared | {"message": result.message, "rows": rows, "warnings": base["warnings"]}


def _show(fit: Fit, result: Diagnostic) -> None:
    say(wrapped(": ".join(filter(None, [fit.model.stock.name, fit.model.describe()]))))
    units = fit.model.stock.units or "units of the catch"
    say(f"Seed {fit.settings['seed']}. The OFL is for {fit.model.ofl_year}, in {units}.\n")
    headings, groups = sections(result.table, brief=True)
    rows = [row.cells for group in groups for row in group.rows]
    say(columns(headings, rows))
    if own_warnings(result.table):
        say("  * gave a warning that the base did not")
    for text in (result.message, *explanations(fit, result.table)):
        say("\n" + wrapped(text))
