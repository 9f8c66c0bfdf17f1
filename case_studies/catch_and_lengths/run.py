"""How does the full posterior of a catch-and-length assessment differ from its Hessian?"""

import dataclasses
import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special
from study import Study, main

import dlm
from dlm.priors import Uniform

STOCKS = {
    "squarespot": "Squarespot",
    "quillback_ca": "California quillback",
    "quillback_wa": "Washington quillback",
    "copper_or": "Oregon copper",
}
HESSIAN, POSTERIOR = "Hessian", "Posterior"
FREE, UNIFORM = "Posterior, no zero sum", "Posterior, uniform depletion"
COLOURS = {HESSIAN: "#D55E00", POSTERIOR: "#0072B2", FREE: "#009E73", UNIFORM: "#CC79A7"}
#: A rockfish is overfished below this depletion.
OVERFISHED = 0.25
Z = 1.96


def folder_of(study: Study) -> Path:
    default = Path(__file__).resolve().parents[3] / "shared" / "reference"
    folder = Path(os.environ.get("DLM_REFERENCE_DIR", default)) / "ss3_council"
    folder = study.data.parents[1] if study.data else folder
    if missing := [name for name in STOCKS if not (folder / name / "starter.ss").is_file()]:
        raise dlm.InputError(
            f"{folder} has no model {missing[0]}. Name its starter.ss with --data; "
            f"{study.home / 'README.md'} says where to get the assessments."
        )
    return folder


def fits_of(study: Study, name: str) -> dict[str, dlm.Fit]:
    """Each is kept, so that a stopped run can go on."""
    with tempfile.TemporaryDirectory() as scratch:
        imported = dlm.import_ss3(folder_of(study) / name, scratch, estimate=True)
        model = dlm.read_assessment(imported.path).model
    assert isinstance(model, dlm.CatchLength)
    plans = {HESSIAN: (model, "mle"), POSTERIOR: (model, "mcmc")}
    if model.zero_sum_years:
        plans[FREE] = (dataclasses.replace(model, zero_sum_years=None), "mcmc")
    elif not model.stock.indices:
        # Solving for R0 is several times quicker with Pope's catch equation.
        quicker = {"catch_equation": "pope", "max_f": None}
        uniform = dataclasses.replace(model, r0=None, depletion=Uniform(bounds=(0, 1)), **quicker)
        plans[UNIFORM] = (uniform, "mcmc")
    found, draws = {}, study.replicates or 4000
    for number, (label, (variant, engine)) in enumerate(plans.items()):
        if not (path := study.progress(f"{name}_{number}_{draws}.nc")).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            variant.fit(engine, draws=draws, seed=1, threads=study.workers).save(path)
        found[label] = fit = dlm.load(path)
        print(f"{name}, {label}: {'converged' if fit.converged else 'NOT CONVERGED'}", flush=True)
    return found


def draws_of(fit: dlm.Fit, name: str) -> np.ndarray:
    return np.asarray(fit.idata["posterior"][name]).ravel()


def beside_stock_synthesis(fit: dlm.Fit, report: dict) -> Iterator[tuple[object, ...]]:
    """Rows of column, published, ours, low and high."""
    summary, year, derived = fit.summary(), fit.model.ofl_year, report["derived"]
    theirs = {"sb0": "SSB_Virgin", "depletion_final": f"Bratio_{year}", "ofl": f"OFLCatch_{year}"}
    for name, key in theirs.items():
        yield name, derived[key]["value"], *[summary.loc[name, "median"]] * 3
        yield f"{name} standard error", derived[key]["sd"], *[summary.loc[name, "sd"]] * 3
    ours = fit.diagnostics["negative_log_likelihood"]
    parts = {
        "total": "TOTAL",
        "lengths": "Length_comp",
        "indices": "Survey",
        "recruitment": "Recruitment",
    }
    for name in (name for name in parts if name in ours):
        yield (
            f"likelihood: {name}",
            report["negative_log_likelihood"][parts[name]],
            *[ours[name]] * 3,
        )


def uncertainty(fit: dlm.Fit, is_hessian: bool) -> Iterator[tuple[object, ...]]:
    """The same. The Hessian's intervals are normal, as the council reports them."""
    summary = fit.summary()
    for name in ("depletion_final", "ofl"):
        row = summary.loc[name]
        for column, side in (("q025", -1), ("median", 0), ("q975", 1)):
            value = row["median"] + side * Z * row["sd"] if is_hessian else row[column]
            error = 0 if is_hessian else Z * row[f"mcse_{column}"]
            yield f"{name} {column}", math.nan, value, value - error, value + error
    if is_hessian:
        row = summary.loc["depletion_final"]
        chance, error = special.ndtr((OVERFISHED - row["median"]) / row["sd"]), 0.0
    else:
        chance = (draws_of(fit, "depletion_final") < OVERFISHED).mean()
        error = Z * math.sqrt(chance * (1 - chance) / fit.diagnostics["ess"])
    yield "chance of being overfished", math.nan, chance, max(chance - error, 0), chance + error


def figure_of(fits: dict[str, dict[str, dlm.Fit]]) -> Figure:
    figure = Figure(figsize=(12, 7), layout="constrained")
    grid, lines = np.linspace(0, 1, 401), {}
    for ax, (name, own) in zip(
        figure.subplots(2, 2, sharex=True, sharey=True).flat, fits.items(), strict=True
    ):
        for label, fit in own.items():
            row = fit.summary().loc["depletion_final"]
            below = special.ndtr((grid - row["median"]) / row["sd"])
            if label != HESSIAN:
                below = (draws_of(fit, "depletion_final")[:, None] <= grid).mean(axis=0)
            ax.plot(grid, below, color=COLOURS[label], label=label, lw=2)
        ax.axvline(OVERFISHED, color="0.5", ls=":")
        ax.set(title=STOCKS[name], xlabel="Depletion in 2021", ylabel="Chance of being below it")
        ax.label_outer()
        ax.spines[["top", "right"]].set_visible(False)
        lines |= {line.get_label(): line for line in ax.lines[: len(own)]}
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=4, frameon=False)
    return figure


def compare(study: Study) -> None:
    fits, rows = {name: fits_of(study, name) for name in STOCKS}, []
    for name, own in fits.items():
        if (path := folder_of(study) / name / "expected.json").is_file():
            found = beside_stock_synthesis(own[HESSIAN], json.loads(path.read_text()))
            rows += [("Stock Synthesis", name, *row, 1) for row in found]
        for label, fit in own.items():
            draws = 1 if label == HESSIAN else fit.settings["draws"]
            rows += [(label, name, *row, draws) for row in uncertainty(fit, label == HESSIAN)]
    columns = ["table", "row", "column", "published", "ours", "low", "high", "replicates"]
    pd.DataFrame(rows, columns=columns).to_csv(
        study.out / "comparison.csv", index=False, float_format="%.6g"
    )
    study.save(figure_of(fits), "depletion")


if __name__ == "__main__":
    main(__file__, __doc__, {"compare": compare}, data="the starter.ss of one of the four models")
