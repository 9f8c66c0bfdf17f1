"""`dlm fit`: from an assessment file to advice."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dlm.cli.console import FAILED_CHECKS, say, tell, tell_once, tell_warnings
from dlm.cli.results import show_advice, show_choices, show_estimates
from dlm.common.computing.compiled import announcing_compilation
from dlm.common.errors import located
from dlm.io.assessment import Assessment, read_assessment
from dlm.io.outputs import RESULT_FILES, prepare_folder, write_results
from dlm.results.fit import Fit


@dataclass(frozen=True)
class Outcome:
    """A fit, its advice, where they were written, and what the report's checks cautioned."""

    fit: Fit
    advice: pd.DataFrame
    out: Path | None
    cautions: tuple[str, ...]

    @property
    def record(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.fit.to_dict() | {
            "warnings": [*self.fit.warnings, *self.advice.attrs["warnings"]]
        }


def fit_file(path: Path, overrides: Mapping[str, Any], out: Path | None) -> Outcome:
    """Fit one file and make its advice, writing the results if a folder is given."""
    with announcing_compilation(tell_once):
        assessment = read_assessment(path)
    return fit_assessment(assessment, path, overrides, out)


def fit_assessment(
    assessment: Assessment, path: Path, overrides: Mapping[str, Any], out: Path | None
) -> Outcome:
    """The same, for a file that has been read."""
    if out is not None:
        prepare_folder(out, RESULT_FILES, assessment.inputs)
    with announcing_compilation(tell_once):
        with located(path):
            fit = assessment.fit(**overrides)
            advice = fit.advice()
        if out is None:
            return Outcome(fit, advice, None, ())
        from dlm.report.pages.fit import write_report

        # An older report must not outlast the results beside it, should this run be stopped.
        (out / "report.html").unlink(missing_ok=True)
        write_results(fit, advice, out)
        checks = write_report(fit, out / "report.html", True, overrides.get("progress"))
    cautions = (f"{c.title}: {c.message}" for c in checks.values() if c.verdict == "caution")
    return Outcome(fit, advice, out, tuple(cautions))


def show_outcome(outcome: Outcome, as_json: bool = False) -> int:
    """Print the results, then the warnings where they are seen last. Returns the exit code."""
    fit, record = outcome.fit, outcome.record
    if as_json:
        say(json.dumps(record, allow_nan=False))
    else:
        show_estimates(fit)
        show_choices(fit.choices)
        show_advice(fit, outcome.advice)
    if outcome.out is not None:
        tell(f"Results are in {outcome.out}: {', '.join(RESULT_FILES)}")
    tell_warnings(outcome.cautions, "Caution")
    tell_warnings(record["warnings"])
    if not fit.converged:
        tell("THE FIT DID NOT CONVERGE. Do not base advice on it.")
    return 0 if fit.converged else FAILED_CHECKS
