"""Figures after 2.2 to 2.11 of Wetzel (2016)."""

import numpy as np
from design import METHODS, SCENARIOS, SPECIES
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from study import Study

from dlm.report import plot_paths, plot_yearly
from dlm.simulation import Simulation

COLOURS = dict(zip(METHODS, ("#0072B2", "#E69F00", "#009E73", "#CC79A7"), strict=True))
QUANTITIES = {
    "XDB-SRA": ("M", "fmsy_m", "depletion", "bmsy_b0", "depletion_final"),
    "XSSS": ("M", "steepness", "depletion", "depletion_final"),
}
NAMES = {
    "fmsy_m": "FMSY/M",
    "bmsy_b0": "BMSY/B0",
    "depletion": "Depletion in year 51",
    "depletion_final": "Current depletion",
    "steepness": "Steepness",
}


def grid(rows: int, columns: int, height: float = 2.7) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(13, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, sharex="col", sharey="row")


def name_panel(ax: Axes, title: str, keep_legend: bool) -> None:
    ax.text(0.98, 0.97, title, transform=ax.transAxes, ha="right", va="top", weight="bold")
    ax.label_outer()
    if not keep_legend and ax.get_legend():
        ax.get_legend().remove()


def draw(study: Study, result: Simulation) -> None:
    study.save(trajectories(result), "depletion")
    study.save(overfishing(result), "overfishing")
    study.save(variability(result), "variability")
    for species in SPECIES:
        study.save(errors(result, species), f"errors_{species}")


def trajectories(result: Simulation) -> Figure:
    """Figures 2.2 and 2.7."""
    figure, axes = grid(4, 4)
    groups = (("DCAC", "DB-SRA", "Perfect 0.69"), ("XDB-SRA", "XSSS", "Perfect 0.83"))
    for row, (species, group) in zip(axes, [(s, g) for s in SPECIES for g in groups], strict=True):
        for ax, name in zip(row, SCENARIOS, strict=True):
            plot_paths(result, "depletion", f"{species} {name}", group, ax)
            name_panel(ax, f"{species} {name}", name == SCENARIOS[0])
    return figure


def overfishing(result: Simulation) -> Figure:
    """Figures 2.3 and 2.8."""
    figure, axes = grid(2, 4, 3)
    for row, species in zip(axes, SPECIES, strict=True):
        for ax, name in zip(row, SCENARIOS, strict=True):
            plot_yearly(result, "p_overfishing", f"{species} {name}", METHODS, ax)
            ax.axhline(0.4, color="0.3", ls="--", lw=0.8)
            ax.set_ylim(-0.02, 1.15)
            name_panel(ax, f"{species} {name}", ax is axes[0, 0])
    return figure


def variability(result: Simulation) -> Figure:
    """Figures 2.4 and 2.9: medians and 90% of replicates, after 5 and 25 years."""
    figure = Figure(figsize=(13, 6), layout="constrained")
    axes = figure.subplots(2, 4, sharex="row", sharey="row")
    for years, fill in ((5, "white"), (25, None)):
        spread = result.by_replicate((51, 50 + years))[["catch", "aav"]].quantile(
            [0.05, 0.5, 0.95], "replicate"
        )
        for ax, scenario in zip(axes.flat, spread["scenario"].to_numpy(), strict=True):
            for method, colour in COLOURS.items():
                x, y = (
                    spread[n].sel(scenario=scenario, procedure=method).to_numpy()
                    for n in ("catch", "aav")
                )
                ax.errorbar(
                    x[1], y[1], np.diff(y)[:, None], np.diff(x)[:, None], "o", color=colour,
                    mfc=fill, elinewidth=0.7, label=f"{method}, {years} years",
                )  # fmt: skip
            ax.set(title=scenario, xlabel="Mean catch", ylabel="AAV (%)", yscale="log")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=8,
        frameon=False,
        columnspacing=0.8,
    )
    return figure


def errors(result: Simulation, species: str) -> Figure:
    """Figures 2.5, 2.6, 2.10 and 2.11: medians and 90% of replicates."""
    figure, axes = grid(4, 6, 2.1)
    quantities = ("M", "fmsy_m", "bmsy_b0", "steepness", "depletion", "depletion_final")
    for row, name in zip(axes, SCENARIOS, strict=True):
        for ax, quantity in zip(row, quantities, strict=True):
            for method in (m for m in QUANTITIES if quantity in QUANTITIES[m]):
                own = result.data["relative_error"].sel(
                    scenario=f"{species} {name}", procedure=method, quantity=quantity
                )
                spread = own.dropna("assessment_year", how="all").quantile(
                    [0.05, 0.5, 0.95], "replicate"
                )
                years = spread["assessment_year"]
                ax.fill_between(years, spread[0], spread[2], color=COLOURS[method], alpha=0.2, lw=0)
                ax.plot(years, spread[1], "o-", ms=3, color=COLOURS[method], label=method)
            ax.axhline(0, color="0.3", lw=0.8)
            ax.set(xlabel="Assessment year", ylabel=f"{name}: relative error", ylim=(-0.9, 2))
            ax.label_outer()
            if name == SCENARIOS[0]:
                ax.set_title(NAMES.get(quantity, quantity))
    axes[0, 0].legend(frameon=False, title=species)
    return figure
