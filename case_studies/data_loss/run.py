"""Does losing data hide a stock's recovery? Wetzel (2016), chapter 1 and appendix A."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import xarray as xr
from design import CASES, DATA, YEARS, scenario
from matplotlib.figure import Figure
from study import Study, main

from dlm.simulation import Experiment, Simulation, summarise

REPLICATES = 100
LEVELS = {"median": 0.5, "5%": 0.05, "95%": 0.95}
TARGET = 0.4
#: The author's arrays start with 70 unfished years, and then have the 50 of the history.
EARLIER_YEARS = 70 + 50


def rebuilding(result: Simulation) -> dict[str, xr.DataArray]:
    """Each replicate's measures. Its years to rebuild are blank if it never does."""
    data = result.data.isel(procedure=0)
    managed = data.sel(year=slice(*result.years))
    elapsed = managed["year"] - result.years[0] + 1
    found_rebuilt = (managed["assessment"] == 1) & (managed["estimated_depletion"] >= TARGET)
    estimated = elapsed.where(found_rebuilt).min("year")
    during = elapsed < estimated.fillna(np.inf)
    catch, ended = managed["catch"].where(during), estimated.fillna(YEARS + 1)
    return {
        "estimated years": estimated,
        "true years": elapsed.where(managed["depletion"] >= TARGET).min("year"),
        # The paper's divisor is the position of the last year in those arrays (see README.md).
        "catch while rebuilding": managed["catch"].where(elapsed <= ended).sum("year")
        / (EARLIER_YEARS - 1 + ended),
        "catch a year while rebuilding": catch.mean("year"),
        # Equation 1.10 leaves out the fall from the last year of the history.
        "AAV while rebuilding": 100
        * abs(catch.diff("year")).sum("year")
        / catch.sum("year").where(catch.sum("year") > 0),
        "AAV": 100 * abs(managed["catch"].diff("year")).sum("year") / managed["catch"].sum("year"),
    }


def accuracy(result: Simulation, never_rebuilt: xr.DataArray) -> dict[str, xr.DataArray]:
    """In percent, what Figures 1.4 to 1.6 show."""
    data = result.data.isel(procedure=0)
    depletion = 100 * data["relative_error"].sel(quantity="depletion_final")
    steepness = 100 * data["relative_error"].sel(quantity="steepness").isel(assessment_year=0)
    early = depletion.sel(assessment_year=slice(63, 81))
    undeclared = data["declared_overfished"].sel(year=result.years[0]) == 0
    return {
        "depletion RMSE": summarise((depletion**2).mean("assessment_year"), "mean").clip(0) ** 0.5,
        "depletion error in years 63-81": summarise(early.median("assessment_year")),
        "first steepness error if never found rebuilt": summarise(steepness.where(never_rebuilt)),
        "first steepness error otherwise": summarise(steepness.where(~never_rebuilt)),
        "not found overfished at first": 100 * summarise(undeclared, "probability"),
    }


def errors(result: Simulation, quantity: str, label: str) -> Figure:
    """Figures 1.4 and 1.7: medians, with 50% and 90% of replicates."""
    figure = Figure(figsize=(12, 10), layout="constrained")
    values = result.data["relative_error"].isel(procedure=0).sel(quantity=quantity)
    spread = values.quantile([0.05, 0.25, 0.5, 0.75, 0.95], "replicate")
    for ax, name in zip(
        figure.subplots(4, 3, sharex=True, sharey=True).flat,
        values["scenario"].to_numpy(),
        strict=True,
    ):
        own, years = spread.sel(scenario=name), spread["assessment_year"]
        for low, high in ((0, 4), (1, 3)):
            ax.fill_between(years, own[low], own[high], color="#0072B2", alpha=0.2, lw=0)
        ax.plot(years, own[2], color="#0072B2")
        ax.axhline(0, color="0.3", lw=0.8)
        ax.set(title=name, xlabel="Assessment year", ylabel=f"Relative error of {label}")
        ax.label_outer()
    return figure


def tables(study: Study) -> None:
    replicates = study.replicates or REPLICATES
    keys = [
        (case, data, with_survey)
        for with_survey in (False, True)
        for case in CASES
        for data in DATA
    ]
    scenarios = {
        f"{case} {data}{', survey' * survey}": scenario(case, data, survey)
        for case, data, survey in keys
    }
    result = study.run(Experiment(scenarios, years=YEARS, replicates=replicates), "tables")
    measures = rebuilding(result)
    columns = {
        f"{key} {k}": summarise(values, p)
        for key, values in measures.items()
        for k, p in LEVELS.items()
    }
    for label, key in (("as estimated", "estimated years"), ("in truth", "true years")):
        columns[f"% not rebuilt {label}"] = 100 * summarise(measures[key].isnull(), "probability")
    rows = []
    for name in scenarios:
        row, _, survey = name.partition(", ")
        for column, found in columns.items():
            of_catch = column.startswith(("catch", "AAV"))
            if not (survey and of_catch):
                table = "A.1" if survey else "1.3" if of_catch else "1.2"
                rows.append((table, row, column, *found.sel(scenario=name).to_numpy()))
    for column, found in accuracy(result, measures["estimated years"].isnull()).items():
        rows += [("figures", n, column, *found.sel(scenario=n).to_numpy()) for n in scenarios]
    study.compare(sorted(rows, key=lambda row: row[0]), replicates)
    study.save(errors(result, "depletion_final", "depletion"), "depletion_errors")
    study.save(errors(result, "steepness", "steepness"), "steepness_errors")


if __name__ == "__main__":
    main(__file__, __doc__, {"tables": tables})
