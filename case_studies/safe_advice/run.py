"""Is the default advice safe to follow? README.md says how each part tests that."""

import argparse
import os
import sys
import warnings
from pathlib import Path

import calibration
import fischer
import pandas as pd
import report
import world
from trials import Trials

import dlm

HOME = Path(__file__).parent
STOCKS, FISCHER_REPLICATES = 600, 20


def trials_of(name: str, arguments: argparse.Namespace) -> Trials:
    stocks = arguments.replicates or STOCKS
    return Trials(name, stocks, arguments.reference, arguments.out / "runs", arguments.workers)


def run_report(arguments: argparse.Namespace) -> None:
    curves = pd.read_csv(HOME / "calibration.csv")
    found = report.summary(report.results(trials_of("report", arguments), curves))
    write(found, arguments.out / "results.csv")
    (arguments.out / "runs" / "proving_ground.toml").write_text(report.records(found), "utf-8")
    report.figure(found).savefig(arguments.out / "results.png", dpi=75)


def run_calibration(arguments: argparse.Namespace) -> None:
    curves = calibration.curves(trials_of("development", arguments))
    write(curves, arguments.out / "calibration.csv")
    print(calibration.factors(curves))


def run_fischer(arguments: argparse.Namespace) -> None:
    replicates = arguments.replicates or FISCHER_REPLICATES
    found = fischer.cases(arguments.reference, replicates, arguments.workers)
    write(fischer.compared(found, arguments.reference), arguments.out / "comparison.csv")
    print("Our FMSY / theirs:", pd.DataFrame(found)["f_msy_ratio"].describe(), sep="\n")


def run_world(arguments: argparse.Namespace) -> None:
    found = world.table(arguments.reference, arguments.replicates, arguments.workers)
    write(found, arguments.out / "world.csv")


def write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, float_format="%.4g")


PARTS = {
    "report": run_report,
    "fischer": run_fischer,
    "world": run_world,
    "calibration": run_calibration,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = os.environ.get("DLM_REFERENCE_DIR", HOME.parents[2] / "shared" / "reference")
    parser.add_argument("--reference", type=Path, default=usual, help="the folder of outside data")
    parser.add_argument("--part", choices=list(PARTS), help="by default, all but the calibration")
    parser.add_argument("--replicates", type=int, help="stocks; or for fischer, runs of each")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--out", type=Path, default=HOME)
    arguments = parser.parse_args()
    if not (arguments.reference / "world_stocks").is_dir():
        print(f"Error: {arguments.reference} has no world_stocks. See README.md.", file=sys.stderr)
        sys.exit(2)
    warnings.simplefilter("ignore", dlm.DlmWarning)
    (arguments.out / "runs").mkdir(parents=True, exist_ok=True)
    for name in [arguments.part] if arguments.part else list(PARTS)[:-1]:
        PARTS[name](arguments)


if __name__ == "__main__":
    main()
