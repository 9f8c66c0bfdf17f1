"""The report of a simulation."""

from typing import Any

import numpy as np
import xarray as xr

from dlm.common.files import PathLike, write_text
from dlm.report import html, style
from dlm.report import simulation_figures as figures
from dlm.report.html import picture
from dlm.simulation import Simulation
from dlm.simulation.measures import recovery
from dlm.simulation.measures.performance import MEASURES
from dlm.simulation.measures.result import MANY_FAILURES

_FAILURES_SHOWN = 20


def write_report(simulation: Simulation, path: PathLike) -> None:
    """Write the page."""
    measures = simulation.measures()
    if simulation._has_plans:
        measures = measures.assign(simulation.rebuilding())
    names = measures["scenario"].to_numpy().tolist()
    page = html.render(
        "simulation.html",
        result=simulation,
        severe=simulation._most_failures > MANY_FAILURES,
        scenarios=[_scenario(simulation, name, measures.sel(scenario=name)) for name in names],
        failures=html.table(simulation.failures.head(_FAILURES_SHOWN), labels=5),
    )
    write_text(path, page)


def with_interval(statistics: Any, name: str) -> str:
    """A value, and its Monte Carlo limits where they differ from it."""
    if name.endswith("error"):
        value, low, high = (html.cell(float(v), "change") for v in statistics)
    elif name in ("catch", "aav", "catch_under_plan", "years_to_rebuild", "years_under_plan"):
        value, low, high = (html.cell(float(v)) for v in statistics)
    else:
        value, low, high = ("–" if np.isnan(v) else f"{v:.2f}" for v in statistics)
    return value if value == low == high or low == high == "–" else f"{value} ({low} to {high})"


def _scenario(simulation: Simulation, name: str, measures: xr.Dataset) -> dict[str, Any]:
    procedures = measures["procedure"].to_numpy().tolist()
    rows = [
        [measure.label, *(with_interval(row, key) for row in measures[key].to_numpy())]
        for key, measure in (MEASURES | recovery.MEASURES).items()
        if key in measures and measures[key].sel(statistic="value").notnull().any()
    ]
    truth = simulation.data["truth"].sel(scenario=name).median("replicate")
    paths, yearly, trade_off = figures.plot_paths, figures.plot_yearly, figures.plot_trade_off
    spread = "medians, and 90% of replicates"
    return {
        "name": name,
        "measures": html.Table(["Measure", *procedures], rows),
        "truth": ", ".join(
            f"{style.label(key)} {html.cell(float(truth.sel(parameter=key)))}"
            for key in ("msy", "f_msy", "depletion_at_msy", "f_ofl")
        ),
        "pictures": [
            picture(
                f"True depletion: {spread}. Lines mark the target and the overfished threshold.",
                paths,
                simulation,
                "depletion",
                name,
            ),
            picture(f"Catch: {spread}.", paths, simulation, "catch", name),
            picture(
                "The probability that catch exceeds the true OFL.",
                yearly,
                simulation,
                "p_overfishing",
                name,
            ),
            picture(
                "The median error of the OFL behind each year's limit; 1 is twice the truth.",
                yearly,
                simulation,
                "ofl_error",
                name,
            ),
            picture(
                "Risk against yield. Lower right is better.",
                trade_off,
                simulation,
                "catch_msy",
                "p_overfishing",
                name,
            ),
            picture(
                "Variability against yield. Lower right is better.",
                trade_off,
                simulation,
                "catch_msy",
                "aav",
                name,
            ),
        ],
    }
