"""`dlm fit`: from assessment files to advice."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dlm.cli.console import (
    BAD_INPUT,
    FAILED_CHECKS,
    columns,
    distinct_names,
    figure,
    say,
    tell,
    tell_once,
    tell_warnings,
    wrapped,
)
from dlm.common.compiled import announcing_compilation
from dlm.common.errors import InputError, located
from dlm.io.assessment import read_assessment
from dlm.io.outputs import RESULT_FILES, prepare_folder, write_results
from dlm.results.fit import Fit

_CHECKS = {
    "pareto_k": ", Pareto k {:.2f}",
    "r_hat": ", R-hat {:.3f}",
    "divergences": ", {:.0f} divergences",
}
_ADVICE_HEADINGS = {
    "ofl": "OFL",
    "buffer": "buffer",
    "abc": "ABC",
    "depletion": "depletion",
    "rule_multiplier": "rule",
    "acl": "ACL",
    "p_overfishing": "P(ACL>OFL)",
    "p_overfished": "P(overfished)",
}


def fit_files(
    files: Sequence[Path], overrides: Mapping[str, Any], out: Path | None, as_json: bool
) -> int:
    """Fit each file, carrying on past a bad one, and return the exit code."""
    codes, records = [], []
    for path, name in zip(files, distinct_names(files), strict=True):
        folder = out / name if out and len(files) > 1 else out
        try:
            fit, advice = fit_file(path, overrides, folder)
        except InputError as error:
            tell(f"Error: {error}")
            codes.append(BAD_INPUT)
            records.append({"file": str(path), "error": str(error)})
            continue
        record = fit.to_dict()
        record["warnings"] += advice.attrs["warnings"]
        records.append({"file": str(path), **record} if len(files) > 1 else record)
        codes.append(show_fit(fit, advice, folder, quiet=as_json))
    if as_json and (len(files) > 1 or codes != [BAD_INPUT]):
        say(json.dumps(records if len(files) > 1 else records[0], allow_nan=False))
    return BAD_INPUT if BAD_INPUT in codes else max(codes)


def fit_file(
    path: Path, overrides: Mapping[str, Any], out: Path | None
) -> tuple[Fit, pd.DataFrame]:
    """Fit one file and make its advice, writing the results if a folder is given."""
    assessment = read_assessment(path)
    if out is not None:
        prepare_folder(out, RESULT_FILES, assessment.inputs)
    with located(path), announcing_compilation(tell_once):
        fit = assessment.fit(**overrides)
        advice = fit.advice()
    if out is not None:
        write_results(fit, advice, out)
    return fit, advice


def show_fit(fit: Fit, advice: pd.DataFrame, out: Path | None, quiet: bool = False) -> int:
    """Print the results, then the warnings where they are seen last. Returns the exit code."""
    if not quiet:
        _show_estimates(fit)
        _show_advice(fit, advice)
    if out is not None:
        tell(f"Results are in {out}: {', '.join(RESULT_FILES)}")
    tell_warnings([*fit.warnings, *advice.attrs["warnings"]])
    if not fit.converged:
        tell("THE FIT DID NOT CONVERGE. Do not base advice on it.")
    return 0 if fit.converged else FAILED_CHECKS


def _show_estimates(fit: Fit) -> None:
    model, checks = fit.model, fit.diagnostics
    say(
        wrapped(f"{model.stock.name}: {model.describe()}" if model.stock.name else model.describe())
    )
    verdict = "Converged" if fit.converged else "NOT CONVERGED"
    tail = "".join(
        wording.format(checks[name])
        for name, wording in _CHECKS.items()
        if pd.notna(checks.get(name))
    )
    say(
        wrapped(
            f"{verdict} ({fit.settings['engine']}, seed {fit.settings['seed']}): effective sample "
            f"size {checks['ess']:,.0f}{tail}, {checks['feasible_fraction']:.1%}"
            " of prior draws feasible"
        )
    )
    rows = [
        (str(name), figure(row["median"], 4), figure(row["q025"]), figure(row["q975"]),
         figure(row["mcse_median"], 2))
        for name, row in fit.summary().iterrows()
    ]  # fmt: skip
    say()
    say(columns(("", "median", "2.5%", "97.5%", "MC error"), rows))


def _show_advice(fit: Fit, advice: pd.DataFrame) -> None:
    units = fit.model.stock.units or "units of the catch"
    say()
    say(wrapped(f"Advice ({units}): {advice.attrs['basis']}"))
    shown = [name for name in _ADVICE_HEADINGS if advice[name].notna().any()]
    rows = [
        (f"{year}{' fixed' * row['fixed']}", *(_advice_cell(name, row[name]) for name in shown))
        for year, row in advice.iterrows()
    ]
    say(columns(("year", *(_ADVICE_HEADINGS[name] for name in shown)), rows))
    say()


def _advice_cell(name: str, value: float) -> str:
    return figure(value, 4) if name in ("ofl", "abc", "acl") or pd.isna(value) else f"{value:.3f}"
