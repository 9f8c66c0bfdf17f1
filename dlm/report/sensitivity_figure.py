"""The one figure of `sensitivity_analysis`: the alternatives above, and the profiles below."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from dlm.diagnostics.analysis.presentation import quantities_shown
from dlm.diagnostics.outcome import CONVERGED
from dlm.diagnostics.record import Diagnostic
from dlm.report import style

_ACROSS = 4
#: In inches: one alternative, the margins of them all, and one panel of a profile.
_LINE, _MARGIN, _PANEL = 0.21, 0.9, 1.45
#: The rise in misfit that bounds a 95% interval, and the most that a panel shows.
_SUPPORTED, _MOST_MISFIT = 1.92, 20
#: A part of the likelihood that changes by less than this is not drawn.
_FLAT = 0.05
#: A median this many times the typical one lies beyond the axis.
_OFF_SCALE = 12


def draw_sensitivity(result: Diagnostic, units: str, figure: Figure) -> None:
    """Fill a figure, whose height is set to suit."""
    table = result.table
    listed, profiles = table[table["kind"] != "profile"], table[table["kind"] == "profile"]
    names = list(dict.fromkeys(profiles["parameter"]))
    measures = ["delta_nll"] * bool(profiles["delta_nll"].notna().any())
    measures += [name for name in ("ofl", "depletion_final") if name in table]
    bands = [names[i : i + _ACROSS] for i in range(0, len(names), _ACROSS)]
    has_list = bool((listed["kind"] == "alternative").any())
    heights = [_MARGIN + _LINE * len(listed)] * has_list
    heights += [_MARGIN + _PANEL * len(measures)] * len(bands)
    figure.set_size_inches(style.WIDE, sum(heights))
    parts = list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0])
    if has_list:
        _alternatives(parts.pop(0), listed, units)
    centres = result.series.set_index("parameter")
    for part, band in zip(parts, bands, strict=True):
        _profiles(part, profiles, centres.loc[band], measures, units)


def _alternatives(part: SubFigure, rows: pd.DataFrame, units: str) -> None:
    names, place = quantities_shown(rows), np.arange(len(rows))
    sound = (rows["status"] == CONVERGED).to_numpy()
    colours = np.where(rows["kind"] == "base", "black", style.BLUE)[sound].tolist()
    axes = part.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for ax, name in zip(axes, names, strict=True):
        style.prepare(ax, style.label(name, units), "")
        middle, low, high = (rows[name + end].to_numpy()[sound] for end in ("", "_q025", "_q975"))
        ax.hlines(place[sound], low, high, colors=colours, lw=1.2)
        ax.scatter(middle, place[sound], s=20, c=colours, zorder=3)
        top = _ceiling(name, middle, high)
        beyond = place[sound][middle > top]
        ax.plot(
            np.full(len(beyond), top), beyond, ">", color=style.BLUE, clip_on=False, in_layout=False
        )
        ax.axvline(rows[name].iloc[0], color=style.GREY, ls="--", lw=0.8)
        ax.set_xlim(0, top)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)
        ax.grid(axis="y", color="0.92")
        ax.set_axisbelow(True)
    for row, status in zip(place[~sound], rows["status"][~sound], strict=True):
        axes[0].text(
            0.02, row, status, color=style.VERMILION, va="center", fontsize="small",
            transform=axes[0].get_yaxis_transform(),
        )  # fmt: skip
    axes[0].set_yticks(place, [style.in_legend(name, 34) for name in rows["name"]])
    axes[0].set_ylim(len(rows) - 0.4, -0.6)
    part.suptitle("Alternatives", x=0.005, ha="left", weight="bold")


def _ceiling(name: str, middles: np.ndarray, highs: np.ndarray) -> float:
    """One very wide interval, or one stock of no finite size, must not flatten the rest."""
    if not np.isfinite(middles).any():
        return 1.0
    largest = middles[middles <= _OFF_SCALE * np.nanmedian(middles)].max()
    usual = 1.2 if name == "depletion_final" else 3 * np.nanmedian(highs)
    return 1.05 * float(min(np.nanmax(highs), max(usual, largest)))


def _profiles(
    part: SubFigure, table: pd.DataFrame, centres: pd.DataFrame, measures: list[str], units: str
) -> None:
    axes = part.subplots(len(measures), len(centres), sharex="col", squeeze=False)
    sound = table[table["status"] == CONVERGED]
    parts = [str(name) for name in table if str(name).startswith("nll[")]
    moving = [n for n in parts if (sound.groupby("parameter")[n].agg(np.ptp) > _FLAT).any()]
    for column, (name, centre, year) in zip(axes.T, centres.itertuples(), strict=True):
        title = style.label(name) + f" in {year}" * bool(year)
        rows = table[table["parameter"] == name]
        is_sound = rows["status"] == CONVERGED
        x, shown = rows["value"], rows.where(is_sound)
        for ax, measure in zip(column, measures, strict=True):
            words = "Misfit" if measure == "delta_nll" else style.label(measure, units)
            style.prepare(ax, title * (ax is column[-1]), words * (ax in axes[:, 0]))
            if measure == "delta_nll":
                _misfit(ax, x, shown, moving)
            else:
                low, high = shown[f"{measure}_q025"], shown[f"{measure}_q975"]
                ax.fill_between(x, low, high, color=style.BLUE, alpha=0.2, lw=0)
                ax.plot(x, shown[measure], ".-", color=style.BLUE)
            if not math.isnan(centre):
                ax.axvline(centre, color=style.GREY, ls="--", lw=0.8)
            ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
            ax.plot(
                x[~is_sound], 0 * x[~is_sound], "x", color=style.VERMILION, clip_on=False,
                transform=ax.get_xaxis_transform(), in_layout=False,
            )  # fmt: skip
    own = sound[sound["parameter"].isin(centres.index)]
    for row, measure in zip(axes, measures, strict=True):
        for ax in row if measure != "delta_nll" else ():
            ax.set_ylim(
                0, _ceiling(measure, own[measure].to_numpy(), own[f"{measure}_q975"].to_numpy())
            )
    part.align_ylabels()
    part.suptitle("Profiles", x=0.005, ha="left", weight="bold")
    if moving:
        part.legend(
            *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5,
            frameon=False, fontsize="small",
        )  # fmt: skip


def _misfit(ax: Axes, x: pd.Series[float], rows: pd.DataFrame, parts: list[str]) -> None:
    ax.axhline(_SUPPORTED, color=style.GREY, ls=":", lw=0.8)
    ax.plot(x, rows["delta_nll"], ".-", color="black", lw=1.8, label="Total", zorder=3)
    for number, name in enumerate(parts):
        ax.plot(
            x, rows[name] - rows[name].min(), lw=1.1, **style.line(number),
            label=style.in_legend(name.removeprefix("nll[")[:-1], 28),
        )  # fmt: skip
    top = float(np.clip(1.08 * ax.dataLim.ymax, 3, _MOST_MISFIT))
    ax.set_ylim(-0.04 * top, top)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
