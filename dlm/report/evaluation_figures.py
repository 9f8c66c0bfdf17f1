"""The figures of an evaluation's report."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from dlm.report import style
from dlm.simulation import Evaluation
from dlm.simulation.calibration.buffer_search import POOLED

_PANELS = {
    "catch_msy": "Catch / MSY",
    "aav": "Yearly change in catch (%)",
    "p_overfished": "P(overfished)",
}
_COLUMNS, _LONGEST_NAME = 4, 34


def draw_comparison(result: Evaluation, figure: Figure) -> None:
    """A row for each procedure that meets P*, in order of catch."""
    table = result.procedures
    table = table[table["buffer"].notna()].sort_values("catch_msy")
    figure.set_size_inches(style.WIDE, 0.8 + 0.3 * max(len(table), 2))
    colours = np.where(table["most_catch"], style.BLUE, style.GREY)
    places, axes = np.arange(len(table)), figure.subplots(1, len(_PANELS), sharey=True)
    for ax, (measure, label) in zip(axes, _PANELS.items(), strict=True):
        style.prepare(ax, label, "")
        ax.hlines(places, table[f"{measure}_low"], table[f"{measure}_high"], colors=colours, lw=1.4)
        faces = np.where(table["needs_new_data"], "white", colours)
        ax.scatter(table[measure], places, 28, faces, edgecolors=colours, zorder=3, clip_on=False)
        ax.set_xlim(left=0)
        ax.grid(axis="y", color="0.92")
        ax.set_axisbelow(True)
    axes[0].set_yticks(places, [style.in_legend(name, _LONGEST_NAME) for name in table.index])


def draw_curves(result: Evaluation, figure: Figure) -> None:
    """A small panel for each procedure."""
    table, curve = result.procedures, result.curve
    curve = curve[(curve["scenario"] == POOLED) & (curve["measure"] == "p_overfishing")]
    rows = math.ceil(len(table) / _COLUMNS)
    figure.set_size_inches(style.WIDE, 0.4 + 1.8 * rows)
    for number, (name, found) in enumerate(table.iterrows()):
        ax = style.prepare(figure.add_subplot(rows, _COLUMNS, number + 1), "", "")
        own = curve[curve["procedure"] == name]
        bars = [own["value"] - own["low"], own["high"] - own["value"]]
        ax.errorbar(own["buffer"], own["value"], bars, fmt="o-", ms=3, lw=1.2, color=style.BLUE)
        ax.axhline(result.p_star, color=style.GREY, ls="--", lw=1)
        if found["buffer"] > 0:
            band = np.nan_to_num(found["buffer_low"]), found["buffer_high"]
            ax.axvspan(*band, color=style.ORANGE, alpha=0.25, lw=0)
        ax.set(xlim=(0, 1.05), ylim=(0, 1))
        ax.xaxis.set_major_locator(ticker.MultipleLocator(0.5))
        ax.set_title(style.in_legend(str(name), _LONGEST_NAME), fontsize="small")
    figure.supxlabel("Buffer", fontsize="medium")
    figure.supylabel("P(overfishing)", fontsize="medium")
