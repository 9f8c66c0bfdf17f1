"""Simulate the stock of `dlm demo`: python tests/studies/demo_stock.py DIR

It writes DIR/varying_index.csv and DIR/truth.csv; and DIR/lengths.csv, of another stock with the
same catches. The seeds were fixed before any result was seen.
"""

import sys
import tomllib
from pathlib import Path

import pandas as pd

import dlm
from dlm.simulation import Experiment, OperatingModel, Procedure
from dlm.stock.composition import as_frame

EXAMPLES = Path(dlm.__file__).parent / "cli" / "examples"
INDICES = {
    "angler_cpue": {"log_se": 0.25, "first_year": 1982, "q": 5e-4, "q_drift": 0.25},
    "trawl_survey": {"log_se": 0.3, "first_year": 2003, "q": 0.5, "every": 2},
}
FLEETS = {
    "commercial": {"selectivity": {"l50": 33, "l95": 40}},
    "recreational": {"selectivity": {"l50": 27, "l95": 34}},
}
BINS = list(range(16, 60, 2))
LENGTHS = {
    "commercial": {"lengths": 150, "first_year": 2000, "length_bins": BINS},
    "recreational": {"lengths": 80, "first_year": 2008, "length_bins": BINS},
}


def write(folder, data):
    """The indices, and the true OFL and depletion in the year after the last catch."""
    truth = {"quantity": ["ofl", "depletion_final"], "truth": [data.true_ofl, data.true_depletion]}
    tables = {
        "varying_index": data.stock.index.drop(columns="timing"),
        "truth": pd.DataFrame(truth),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.4g")
    return data.true_ofl


def write_lengths(folder, data):
    table = as_frame(data.stock.compositions)
    wide = table.pivot(index=["source", "year"], columns="bin", values="count").astype(int)
    wide.rename(columns="{:g}".format).to_csv(folder / "lengths.csv")
    print(f"With lengths: OFL {data.true_ofl:.4g}, depletion {data.true_depletion:.3g}")
    return data.true_ofl


def run(truth, write_fn):
    Experiment(truth, {"truth": Procedure(write_fn)}, years=1, replicates=1, seed=1).run(workers=1)


def simulate(folder):
    settings = tomllib.loads((EXAMPLES / "auto.toml").read_text(encoding="utf-8"))["model"]
    shared = {
        "catch": dlm.read_stock(EXAMPLES / "catch.csv"),
        "life_history": settings["life_history"],
        "M": 0.1,
        "steepness": 0.72,
        "depletion": 0.45,
        "spr_target": 0.5,
    }
    varying = {"log_sd": 0.7, "autocorrelation": 0.43}
    run(OperatingModel(**shared, recruitment=varying, indices=INDICES), lambda d: write(folder, d))
    measured = OperatingModel(
        **shared, recruitment={"log_sd": 0.5}, fleets=FLEETS, compositions=LENGTHS
    )
    run(measured, lambda data: write_lengths(folder, data))


if __name__ == "__main__":
    simulate(Path(sys.argv[1]))
