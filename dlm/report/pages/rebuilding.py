"""The figures and page of a rebuilding analysis."""

from __future__ import annotations

import itertools

from matplotlib.axes import Axes

from dlm.advice import RebuildingAnalysis
from dlm.common.errors import unknown_name
from dlm.common.files import PathLike, write_text
from dlm.report import html, style

_LABELS = {
    "p_rebuilt": "Probability of having rebuilt",
    "status": "Relative spawning output",
    "catch": "Catch",
}
_CAPTIONS = {
    "p_rebuilt": "The probability of having reached the target by each year.",
    "status": "Median spawning output, in the units of the target. The band is 90% under the plan.",
    "catch": "Median catch, with no change after rebuilding. The band is 90% under the plan.",
}


def plot_rebuilding(
    analysis: RebuildingAnalysis, quantity: str = "p_rebuilt", ax: Axes | None = None
) -> Axes:
    """Each alternative's "p_rebuilt", "status" or "catch" by year, with TTARGET and TMAX."""
    if quantity not in _LABELS:
        raise unknown_name("quantity", quantity, _LABELS)
    ax = style.prepare(ax, "Year", _LABELS[quantity])
    looks = itertools.cycle(itertools.product(("-", "--"), style.PALETTE[1:]))
    for name, path in analysis.paths.groupby("alternative", sort=False):
        line, colour = ("-", style.BLUE) if name == "Plan" else next(looks)
        width, order = (2.4, 3) if name == "Plan" else (1.1, 2)
        ax.plot(
            path["year"], path[quantity], line, color=colour, lw=width, zorder=order, label=name
        )
        if name == "Plan" and quantity != "p_rebuilt":
            low, high = path[f"{quantity}_q05"], path[f"{quantity}_q95"]
            ax.fill_between(path["year"], low, high, color=colour, alpha=0.12, lw=0)
    if quantity != "catch":
        level = 0.5 if quantity == "p_rebuilt" else analysis.settings.target or 0
        ax.axhline(level, color=style.GREY, ls=":", lw=1)
    plan = analysis.plan
    for name, year, side in (("TTARGET", plan.t_target, "right"), ("TMAX", plan.t_max, "left")):
        if year is not None:
            ax.axvline(year, color=style.GREY, ls=":", lw=1)
            place = ax.get_xaxis_transform()
            ax.text(year, 0.02, f" {name} ", transform=place, ha=side, fontsize="small")
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def write_report(analysis: RebuildingAnalysis, path: PathLike) -> None:
    """Write the page."""
    pictures = [
        html.picture(caption, plot_rebuilding, analysis, quantity, scale=1.2)
        for quantity, caption in _CAPTIONS.items()
    ]
    page = html.render(
        "rebuilding.html", analysis=analysis, table=html.Table(*analysis._table), pictures=pictures
    )
    write_text(path, page)
