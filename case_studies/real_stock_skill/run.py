"""Score every method against the full assessments of real stocks. README.md says how."""

import argparse
import sys
import warnings
from functools import partial
from pathlib import Path

import checks
import defaults
import figures
import numpy as np
import pandas as pd
import scores
import simulated
import speed
from jabba import jabba_draws
from methods import METHODS
from runs import Runs, draws_of
from stocks import Case, read_cases

import dlm

ASSESS = "xsss-process-error-no-catch"
#: With years removed, the linear engine stands for the first of these.
WHOLE_SERIES_ONLY = (ASSESS, "assess-no-growth", "assess-given-depletion")
COLUMNS = ["table", "row", "column", "published", "ours", "low", "high", "replicates"]
#: The methods that are judged against truths from a fit with the indices, and from catch alone.
SIMULATED = {
    True: (ASSESS, "xdbsra", "xsss", "dbsra", "dcac"),
    False: ("xsss-catch-only-process-error-no-catch",),
}
#: How a report's sentence names each method that has a record in the library.
RECORDS = {
    "dcac": "DCAC",
    "dbsra": "DB-SRA",
    "xsss-catch-only": "XSSS with catch alone",
    "xsss-catch-only-process-error-no-catch": "the recommended assessment from catch alone",
    "xdbsra": "XDB-SRA",
    "xsss": "XSSS",
    "xdbsra-process-error": "XDB-SRA with process error",
    "xsss-process-error": "XSSS with process error",
    ASSESS: "the recommended assessment",
}


def fitted(name: str, case: Case) -> dict:
    return draws_of(METHODS[name][1](case))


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
            | {"log_buffer": scores.log_buffer(found["ofl"], int(found["category"]))}
            | {"asks_for_process_error": bool(found.get("asks_for_process_error"))}
            | {"seconds": float(found["seconds"])}
        )
    return pd.DataFrame(rows)


def skill(runs: Runs, cases: list[Case], arguments: argparse.Namespace) -> None:
    jobs = {name: (label, partial(fitted, name)) for name, (label, _) in METHODS.items()}
    if arguments.rscript:
        jobs["jabba"] = "JABBA", partial(jabba_draws, arguments.rscript)
    parts = []
    for name, (label, result_fn) in jobs.items():
        own = [case for case in cases if not (case.removed and name in WHOLE_SERIES_ONLY)]
        parts.append(scored(label, own, runs.of(name, result_fn, own)))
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
    comparison = pd.DataFrame(rows, columns=COLUMNS)
    write(comparison, arguments.out / "comparison.csv")
    write(
        table[whole & (table["method"] == METHODS[ASSESS][0])].dropna(axis=1, how="all"),
        arguments.out / "assess.csv",
    )
    write(scores.engines(table[whole]), arguments.out / "engines.csv")
    (arguments.out / "runs" / "skill.toml").write_text(records(table[whole]), encoding="utf-8")
    table.to_csv(arguments.out / "runs" / "scores.csv", index=False)
    figures.measures(comparison).savefig(arguments.out / "measures.png", dpi=75)
    shown = [label for label in ("XDB-SRA", "JABBA", "assess") if label in set(table["method"])]
    figures.intervals(table, shown).savefig(arguments.out / "intervals.png", dpi=75)


def records(table: pd.DataFrame) -> str:
    """The text of the library's priors/skill.toml."""
    text = (
        "# Each method's record against the full assessments of real stocks.\n"
        "# error is the typical factor between two OFLs, and sigma the RMS of its log.\n"
    )
    for name, words in RECORDS.items():
        rows = table[table["method"] == METHODS[name][0]]
        found = scores.measures(rows)
        text += (
            f'\n[{name}]\ndescription = "{words}"\n'
            f"values = {{ stocks = {rows['ofl_error'].count()}, "
            f"held_90 = {found['OFL held 90']:.2f}, "
            f"error = {found['OFL error']:.2f}, sigma = {found['OFL sigma']:.2f} }}\n"
            'status = "derived"\ncitation = ["real-stock-skill"]\n'
        )
    return text


def choose_defaults(runs: Runs, cases: list[Case], arguments: argparse.Namespace) -> None:
    rows = defaults.candidates(runs, [case for case in cases if not case.removed])
    held_out = defaults.held_out(rows)
    table = defaults.ranked(rows)
    chosen = held_out.drop_duplicates("species").groupby(defaults.SETTINGS).size()
    table["species_left_out"] = chosen.reindex(table.index, fill_value=0)
    write(table.reset_index(), arguments.out / "defaults.csv")
    print(
        "With each species left out of the choice:", pd.Series(scores.measures(held_out)), sep="\n"
    )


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


def time_both(runs: Runs, cases: list[Case], arguments: argparse.Namespace) -> None:
    if not arguments.rscript:
        sys.exit("Error: this part needs --rscript.")
    table = speed.timed([case for case in cases if not case.removed], arguments.rscript)
    write(table, arguments.out / "speed.csv")
    print(table.median(numeric_only=True))


def write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, float_format="%.4g")


PARTS = {
    "skill": skill,
    "defaults": choose_defaults,
    "checks": foresight,
    "simulated": simulate_errors,
    "speed": time_both,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=Path, nargs="+", required=True, help="folders of tables")
    parser.add_argument("--rscript", type=Path, help="an Rscript that can load JABBA")
    parser.add_argument("--part", choices=list(PARTS), default="skill")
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
