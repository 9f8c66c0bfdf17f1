"""`dlm fit` on many files: in parallel, past any bad one, into one table."""

import json
import multiprocessing
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import pandas as pd

from dlm.cli.commands.fit import fit_file
from dlm.cli.commands.rule import RULE_FILES, advise_file
from dlm.cli.console import (
    BAD_INPUT,
    FAILED_CHECKS,
    columns,
    distinct_names,
    say,
    tell,
    tell_warnings,
)
from dlm.common.errors import InputError, quietly
from dlm.common.progress import progress_bar
from dlm.common.wording import figure
from dlm.inference.options import FitOptions
from dlm.io.assessment import read_assessment
from dlm.io.outputs import RESULT_FILES, prepare_folder, write_csv
from dlm.io.rule_file import is_rule_file, read_rule_file

COMBINED_FILE = "combined.csv"
_COLUMNS = (
    *("name", "file", "stock", "units", "method", "engine", "seed", "status", "year"),
    *("ofl", "ofl_q025", "ofl_q975", "abc", "acl", "depletion", "messages"),
)


def fit_files(
    files: Sequence[Path],
    overrides: Mapping[str, Any],
    out: Path | None,
    workers: int | None,
    as_json: bool,
) -> int:
    """Fit each file, and return the exit code: 2 if any was bad, else 3 if any fit failed."""
    cores = FitOptions._from_table(overrides).workers
    names = distinct_names(files)
    if out is not None:
        results = [f"{name}/{file}" for name in names for file in (*RESULT_FILES, *RULE_FILES)]
        prepare_folder(out, [COMBINED_FILE, *results], _all_inputs(files))
    workers = min(workers or cores, len(files), 60)
    settings = {**overrides, "threads": max(cores // workers, 1), "progress": False}
    jobs = [(path, settings, out and out / name) for path, name in zip(files, names, strict=True)]
    records, rows = zip(*_run(jobs, workers), strict=True)
    table = (
        pd.DataFrame(list(rows))
        .assign(name=names, file=list(map(str, files)))
        .reindex(columns=list(_COLUMNS))
    )
    if as_json:
        say(
            json.dumps(
                [{"file": str(f), **r} for f, r in zip(files, records, strict=True)],
                allow_nan=False,
            )
        )
    else:
        _show(table)
    if out is not None:
        write_csv(table.astype({"seed": "Int64", "year": "Int64"}), out / COMBINED_FILE)
        tell(f"Results are in {out}: {COMBINED_FILE}, and a folder for each file")
    for name, record in zip(names, records, strict=True):
        tell_warnings(f"{name}: {message}" for message in record.get("warnings", ()))
    for record in records:
        if "error" in record:
            tell(f"Error: {record['error']}")
    statuses = set(table["status"])
    return BAD_INPUT if "error" in statuses else FAILED_CHECKS if "NOT CONVERGED" in statuses else 0


def _all_inputs(files: Sequence[Path]) -> list[Path]:
    """One file's results must not replace another's inputs either."""
    inputs = list(files)
    for path in files:
        try:
            inputs += (read_rule_file if is_rule_file(path) else read_assessment)(path).inputs
        except InputError:
            continue  # reported with the results
    return inputs


_Result = tuple[dict[str, Any], dict[str, Any]]


def _run(jobs: list[Any], workers: int) -> list[_Result]:
    results: dict[int, _Result] = {}
    context = multiprocessing.get_context("spawn")
    with progress_bar(None) as progress_fn, ProcessPoolExecutor(workers, context) as pool:
        futures = {pool.submit(_fit_one, *job): number for number, job in enumerate(jobs)}
        try:
            for future in as_completed(futures):
                error, number = future.exception(), futures[future]
                message = (
                    str(error) if isinstance(error, InputError) else f"{jobs[number][0]}: {error!r}"
                )
                results[number] = (
                    ({"error": message}, {"status": "error", "messages": message})
                    if error
                    else future.result()
                )
                progress_fn(f"Fitted {len(results)} of {len(jobs)}", len(results) / len(jobs))
        finally:
            pool.shutdown(cancel_futures=True)
    return [results[number] for number in range(len(jobs))]


def _fit_one(path: Path, overrides: Mapping[str, Any], out: Path | None) -> _Result:
    with quietly():
        if is_rule_file(path):
            return _advise_one(path, out)
        outcome = fit_file(path, overrides, out)
    record, stock = outcome.record, outcome.fit.model.stock
    row = outcome.advice.reset_index().iloc[0].to_dict() | {
        key: record[key] for key in ("method", "engine", "seed")
    }
    return record, {
        **{str(key): value for key, value in row.items()},
        "stock": stock.name,
        "units": stock.units,
        "status": "converged" if outcome.fit.converged else "NOT CONVERGED",
        "messages": " ".join([*record["warnings"], *outcome.cautions]),
    }


def _advise_one(path: Path, out: Path | None) -> _Result:
    advice = advise_file(path, out)
    row = advice.to_frame().reset_index().iloc[0].to_dict()
    return advice.to_dict(), {
        **{str(key): value for key, value in row.items()},
        "method": advice.rule.method,
        "stock": advice.stock.name,
        "units": advice.stock.units,
        "status": "advised",
        "messages": " ".join(advice.warnings),
    }


def _show(table: pd.DataFrame) -> None:
    rows = [
        (
            row["name"],
            row["status"],
            "" if row["status"] == "error" else f"{row['method']} {row['year']:.0f}",
            *(figure(row[name]) for name in ("ofl", "abc", "acl", "depletion")),
        )
        for _, row in table.iterrows()
    ]
    say(columns(("file", "status", "advice", "OFL", "ABC", "ACL", "depletion"), rows, left=3))
