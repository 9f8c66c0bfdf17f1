"""`dlm rebuild`: from an assessment file or saved fit to a rebuilding plan."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from dlm.advice import RebuildingAnalysis
from dlm.cli.console import FAILED_CHECKS, columns, say, tell, tell_once, tell_warnings, wrapped
from dlm.common.computing.compiled import announcing_compilation
from dlm.common.errors import located
from dlm.common.files import write_text
from dlm.io.assessment import read_assessment
from dlm.io.outputs import prepare_folder, write_csv
from dlm.io.saved_fit import load

_FILES = ("rebuilding.html", "alternatives.csv", "paths.csv", "plan.toml")


def rebuild_file(path: Path, choices: Mapping[str, Any], out: Path | None, as_json: bool) -> int:
    """Print the analysis, write it if a folder is given, and return the exit code."""
    assessment = None if path.suffix.lower() == ".nc" else read_assessment(path)
    if out is not None:
        prepare_folder(out, _FILES, assessment.inputs if assessment else [path])
    with announcing_compilation(tell_once):
        fit = None if assessment else load(path)
        with located(path):
            if assessment is not None:
                fit = assessment.fit(**{key: choices[key] for key in ["seed"] if key in choices})
            assert fit is not None
            analysis = fit.rebuild(**choices)
    if as_json:
        say(json.dumps(analysis.to_dict(), allow_nan=False))
    else:
        headings, rows = analysis._table
        say(f"{wrapped(analysis._headline)}\n{wrapped(analysis.basis)}\n")
        say(columns(headings, rows))
    if out is not None:
        _write(analysis, out)
    tell_warnings([*fit.warnings, *analysis.warnings])
    return 0 if fit.converged else FAILED_CHECKS


def _write(analysis: RebuildingAnalysis, out: Path) -> None:
    (out / "rebuilding.html").unlink(missing_ok=True)
    write_csv(analysis.alternatives.reset_index(), out / "alternatives.csv")
    write_csv(analysis.paths, out / "paths.csv")
    plan = tomlkit.dumps({"advice": {"rebuilding": {"plan": analysis.plan._to_table()}}})
    write_text(out / "plan.toml", f"# Add this to the next assessment file.\n{plan}")
    analysis.report(out / "rebuilding.html")
    tell(f"Results are in {out}: {', '.join(_FILES)}")
