"""Score every method against the full assessments of real stocks. README.md says how."""

import argparse
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import checks
import figures
import numpy as np
import pandas as pd
import scores
import simulated
from jabba import jabba_draws
from methods import METHODS
from runs import Runs, draws_of
from stocks import Case, read_cases

import dlm

ASSESS, FROM_CATCH = "fishing_process-process-error", "fishing_process-catch-only-process-error"
WHOLE_SERIES_ONLY = ("xsss-process-error-no-catch", "assess-no-growth")
COLUMNS = ["table", "row", "column", "published", "ours", "low", "high", "replicates"]
#: The methods that are judged against truths from a fit with the indices, and from catch alone.
SIMULATED = {
    True: (ASSESS, "xdbsra", "xsss", "dbsra", "dcac"),
    False: (FROM_CATCH,),
}
#: How a report's sentence names each method that has a record in the library.
RECORDS = {
    "dcac": "DCAC",
    "dbsra": "DB-SRA",
    "xsss-catch-only": "XSSS with catch alone",
    "xsss-catch-only-process-error-no-catch": "XSSS with process error and catch alone",
    FROM_CATCH: "the recommended assessment from catch alone",
    "xdbsra": "XDB-SRA",
    "xsss": "XSSS",
    "xdbsra-process-error": "XDB-SRA with process error",
    "xsss-process-error": "XSSS with process error",
    "xsss-process-error-no-catch": "XSSS with process error and drift",
    ASSESS: "the recommended assessment",
}


def fitted(name: str, case: Case) -> dict:
    begun = time.perf_counter()
    fit = METHODS[name][1](case)
    return {"seconds": time.perf_counter() - begun} | draws_of(fit)


def scored(label: str, cases: list[Case], fits: list[dict]) -> pd.DataFrame:
    """One row for each stock. A fit that failed its checks is scored all the same."""
    rows = []
    for case, found in zip(cases, fits, strict=True):
        if "failure" in found:
            print(f"{label} refused {case.key}: {found['failure']}")
            continue
        low, high = np.quantile(np.log(found["ofl"] / case.ofl), [0.05, 0.95])
        rows.append(
            {"method": label, "region": case.facts["region"], "first_set": case.is_in_first_set}
            | scores.score(case, found)
            | {"ofl_low": low, "ofl_high": high, "converged": bool(found["converged"])}
            | {"log_buffer": float(found.get("log_buffer", scores.log_buffer(found)))}
            | {"asks_for_process_error": bool(found.get("asks_for_process_error"))}
            | {"seconds": float(found["seconds"])}
        )
    return pd.DataFrame(rows)


def skill(runs: Runs, cases: list[Case], arguments: argparse.Namespace) -> None:
    names = dict.fromkeys([ASSESS, *(arguments.methods or METHODS)])
    jobs = {name: (METHODS[name][0], partial(fitted, name)) for name in names}
    if arguments.rscript:
        jobs["jabba"] = "JABBA", partial(jabba_draws, arguments.rscript)
    parts = []
    for name, (label, result_fn) in jobs.items():
        own = [case for case in cases if not (case.removed and name in WHOLE_SERIES_ONLY)]
        parts.append(scored(label, own, runs.of(name, result_fn, own)))
    parts += [scored(label, cases, draws) for label, draws in scores.null_models(cases).items()]
    table = pd.concat(parts, ignore_index=True)
    whole = table["removed"] == 0
    subsets = {
        "all stocks": whole,
        "ten years removed": ~whole,
        "first set": whole & table["first_set"],
        "outside the US": whole & ~table["region"].str.match("west_coast|alaska|us_"),
    }
    rows = [
        row
        for name, chosen in subsets.items()
        for label, own in table[chosen].groupby("method", sort=False)
        for row in scores.with_limits(name, str(label), own)
    ]
    rows += scores.differences(table[whole], METHODS[ASSESS][0])
    comparison = with_kept(pd.DataFrame(rows, columns=COLUMNS), "comparison.csv", "row")
    write(comparison, arguments.out / "comparison.csv")
    write(
        table[whole & (table["method"] == METHODS[ASSESS][0])].dropna(axis=1, how="all"),
        arguments.out / "assess.csv",
    )
    write(
        with_kept(scores.engines(table[whole]), "engines.csv", "method"),
        arguments.out / "engines.csv",
    )
    (arguments.out / "runs" / "skill.toml").write_text(records(table[whole]), encoding="utf-8")
    table.to_csv(arguments.out / "runs" / "scores.csv", index=False)
    figures.measures(comparison).savefig(arguments.out / "measures.png", dpi=75)
    shown = [label for label in ("XDB-SRA", "JABBA", "assess") if label in set(table["method"])]
    figures.intervals(table, shown).savefig(arguments.out / "intervals.png", dpi=75)


def with_kept(table: pd.DataFrame, name: str, key: str) -> pd.DataFrame:
    """With the committed rows of the methods that were not run."""
    kept = pd.read_csv(Path(__file__).with_name(name))
    return pd.concat([table, kept[~kept[key].isin(table[key])]], ignore_index=True)


def records(table: pd.DataFrame) -> str:
    """The entries of the library's priors/skill.toml, for the methods that were run."""
    text = (
        "# Each method's record against the full assessments of real stocks.\n"
        "# error is the typical factor between two OFLs, and sigma the RMS of its log.\n"
    )
    for name, words in RECORDS.items():
        rows = table[table["method"] == METHODS[name][0]]
        if rows.empty:
            continue
        found = scores.measures(rows)
        text += (
            f'\n[{name}]\ndescription = "{words}"\n'
            f"values = {{ stocks = {rows['ofl_error'].count()}, "
            f"held_90 = {found['OFL held 90']:.2f}, "
            f"error = {found['OFL error']:.2f}, sigma = {found['OFL sigma']:.2f} }}\n"
            'status = "derived"\ncitation = ["real-stock-skill"]\n'
        )
    return text


def foresight(runs: Runs, cases: list[Case], arguments: argparse.Namespace) -> None:
    table = checks.foresight(runs, [case for case in cases if not case.removed])
    write(table, arguments.out / "checks.csv")


def simulate_errors(runs: Runs, cases: list[Case], arguments: argparse.Namespace) -> None:
    cases, rows = [case for case in cases if not case.removed], []
    for indexed, names in SIMULATED.items():
        truths = runs.of(f"truths-{indexed}", partial(simulated.truths, indexed), cases)
        for name in names:
            fits = runs.of(name, partial(fitted, name), cases)
            rows += simulated.compared(METHODS[name][0], cases, fits, truths)
    write(pd.DataFrame(rows), arguments.out / "simulated.csv")
    assessed = pd.concat(
        pd.read_csv(folder / "assessed_by_year.csv") for folder in arguments.stocks
    )
    trend = simulated.catchability(cases, assessed.set_index(["id", "year"])["depletion"])
    write(pd.DataFrame([trend]), arguments.out / "catchability.csv")


def write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, float_format="%.4g")


PARTS = {
    "skill": skill,
    "checks": foresight,
    "simulated": simulate_errors,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=Path, nargs="+", required=True, help="folders of tables")
    parser.add_argument("--rscript", type=Path, help="an Rscript that can load JABBA")
    parser.add_argument("--part", choices=list(PARTS), default="skill")
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), help="to run beside assess")
    parser.add_argument("--replicates", type=int, help="the number of stocks; by default all")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dlm.DlmWarning)
    try:
        cases = read_cases(arguments.stocks)
    except FileNotFoundError as error:
        print(
            f"Error: {error.filename} is missing. README.md says how to build it.", file=sys.stderr
        )
        sys.exit(2)
    kept = list(dict.fromkeys(case.id for case in cases))[: arguments.replicates]
    runs = Runs(arguments.out / "runs", arguments.workers)
    PARTS[arguments.part](runs, [case for case in cases if case.id in kept], arguments)


if __name__ == "__main__":
    main()
