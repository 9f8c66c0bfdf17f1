"""Figures of a fit. Each draws on `ax`, or on new axes, and returns them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dlm.common.errors import InputError, quietly, unknown_name
from dlm.diagnostics.residuals import index_fit
from dlm.report import style
from dlm.results.fit import Fit
from dlm.results.tables import quantity_names
from dlm.stock.stock import Stock


def plot_advice(fit: Fit, ax: Axes | None = None, **choices: Any) -> Axes:
    """Recent catches, then the OFL with its 95% interval and the ACL. Keywords are for `advice`."""
    stock, terms = fit.model.stock, fit.policy._changed(choices)._terms
    with quietly():
        advice = fit.advice(**choices)
    ax = style.prepare(ax, "Year", style.label("catch", stock.units))
    years = advice.index.to_numpy()
    ax.bar(stock.years[-15:], stock.total_catch[-15:], color="0.75", label="Past catch")
    ax.bar(years, advice["acl"], color=style.BLUE, label=style.in_legend(terms.acl))
    spread = [advice["ofl"] - advice["ofl_q025"], advice["ofl_q975"] - advice["ofl"]]
    ax.errorbar(
        years,
        advice["ofl"],
        spread,
        fmt="o",
        ms=3.5,
        color=style.VERMILION,
        lw=0.8,
        label=f"{style.in_legend(terms.ofl)}, 95%",
    )
    style.legend(ax)
    return ax


def plot_catch(fit: Fit, ax: Axes | None = None) -> Axes:
    """Catch by year, stacked by fleet."""
    return draw_catch(fit.model.stock, ax)


def draw_catch(stock: Stock, ax: Axes | None = None) -> Axes:
    """The same, before any fit."""
    ax = style.prepare(ax, "Year", style.label("catch", stock.units))
    order = np.argsort(-stock.catch_by_fleet.sum(axis=0), kind="stable")
    named = order if len(order) <= len(style.PALETTE) else order[: len(style.PALETTE) - 1]
    series = [(stock.fleets[i], stock.catch_by_fleet[:, i]) for i in named]
    if len(named) < len(order):
        series.append(("other fleets", stock.catch_by_fleet[:, order[len(named) :]].sum(axis=1)))
    edges, below, patches = np.r_[stock.years, stock.last_year + 1] - 0.5, 0 * stock.total_catch, []
    for (_, catch), colour in zip(series, style.PALETTE, strict=False):
        patches.append(ax.stairs(below + catch, edges, baseline=below, fill=True, color=colour))
        below = below + catch
    if len(series) > 1:
        style.legend(ax, patches, [style.in_legend(name) for name, _ in series])
    return ax


def plot_trajectory(fit: Fit, quantity: str = "depletion", ax: Axes | None = None) -> Axes:
    """The median and 95% interval of a quantity in `fit.timeseries()`."""
    table = fit.timeseries()
    if quantity not in (known := list(dict.fromkeys(table["quantity"]))):
        raise unknown_name("yearly quantity", quantity, known)
    rows = table[table["quantity"] == quantity]
    ax = style.prepare(ax, "Year", style.label(quantity, fit.model.stock.units))
    ax.fill_between(
        rows["year"],
        rows["q025"],
        rows["q975"],
        color=style.BLUE,
        alpha=0.2,
        lw=0,
        label="95%",
    )
    ax.plot(rows["year"], rows["median"], color=style.BLUE, label="Median")
    if quantity in ("b_bmsy", "catch_ofl"):
        ax.axhline(1, color=style.GREY, ls="--", lw=1)
    if quantity == "depletion":
        if fit.policy._rule and (target := fit.policy._rule._target_depletion):
            ax.axhline(target, color=style.GREEN, ls="--", lw=1, label="Target")
        if (overfished := fit.policy._overfished_below) is not None:
            ax.axhline(overfished, color=style.VERMILION, ls=":", lw=1.4, label="Overfished")
    if (rows["q025"] < 0).any():
        ax.axhline(0, color=style.GREY, ls="--", lw=1)
    else:
        ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax


def plot_index_fit(fit: Fit, index: str | None = None, ax: Axes | None = None) -> Axes:
    """One index, by default the first, with its errors and its expected value.

    A zero is drawn as a downward triangle at its detection limit.
    """
    if fit.model._posterior.indices is None:
        raise InputError("this fit has no index to plot.")
    names = [item.name for item in fit.model.stock.indices]
    if index is not None and index not in names:
        raise unknown_name("index", index, names)
    return draw_index_fit(index_fit(fit), index or names[0], ax)


def draw_index_fit(table: pd.DataFrame, index: str, ax: Axes | None = None) -> Axes:
    """The same, from the table of `index_fit`, which the figures of a report share."""
    rows = table[table["index"] == index]
    years, seen, zeros = rows["year"].to_numpy(), rows[rows["value"] > 0], rows[rows["value"] == 0]
    at, values = seen["year"].to_numpy(), seen["value"].to_numpy()
    ax = style.prepare(ax, "Year", index)
    for column, width, name in (("sd", 0.6, "With added error"), ("log_se", 1.8, "Observed, 95%")):
        reach = np.exp(1.96 * seen[column].to_numpy())
        ax.vlines(at, values / reach, values * reach, color=style.GREY, lw=width, label=name)
    ax.plot(at, values, "o", ms=4, color="white", mec="black")
    if len(rows) > 1:
        ax.fill_between(years, rows["q025"], rows["q975"], color=style.BLUE, alpha=0.2, lw=0)
    ax.plot(
        years, rows["expected"], "-" if len(rows) > 1 else "s", color=style.BLUE, label="Fit, 95%"
    )
    if len(zeros):
        ax.plot(
            zeros["year"], zeros["detection_limit"], "v", ms=5.5, color=style.VERMILION,
            clip_on=False, zorder=3, label="Zero: below this limit",
        )  # fmt: skip
    ax.set_ylim(0, min(ax.get_ylim()[1], 2.2 * max(values.max(), rows["expected"].max())))
    style.legend(ax)
    return ax


def plot_parameter(fit: Fit, name: str = "ofl", ax: Axes | None = None) -> Axes:
    """The prior, the feasible (post-model) draws and the posterior of a row of `fit.summary()`."""
    if name not in (names := quantity_names(fit.model, "posterior")):
        raise unknown_name("quantity", name, names)
    posterior, prior = fit._sample, fit._own_priors.get(name)
    stages = {"Posterior": posterior}
    # Beside the wide priors of a catch-at-age model, a posterior would be a spike.
    is_rich = fit.model._posterior.is_large
    has_post_model = fit._prior and fit.model._posterior.indices and not is_rich
    if has_post_model and name in quantity_names(fit.model, "post_model"):
        stages["Post-model"] = fit._stage("post_model")
    tails = [0.002, 0.998] if prior else [0.002, 0.98]
    ends = [
        sample.quantile(sample.values[name], tails) for sample in stages.values() if len(sample)
    ]
    ends += [prior.quantile(tails)] if prior and not is_rich else []
    low, high = float(np.min(ends)), float(np.max(ends))
    if not high > low * (1 + 1e-9):
        raise InputError(f"{name} is fixed, so it has no distribution to plot.")
    edges = np.linspace(low, high, 36)
    ax = style.prepare(ax, style.label(name, fit.model.stock.units), "Density")
    if prior:
        ax.stairs(
            np.diff(prior.cdf(edges)) / np.diff(edges),
            edges,
            color=style.GREY,
            ls=":",
            lw=1.4,
            label="Prior",
            zorder=3,
        )
    for stage, sample in reversed(stages.items()):
        density = np.histogram(sample.values[name], edges, weights=sample.weights)[0] / np.diff(
            edges
        )
        look: dict[str, Any] = {"color": style.ORANGE, "lw": 1.6, "zorder": 2}
        if stage == "Posterior":
            look = {"color": style.BLUE, "fill": True, "alpha": 0.55}
        ax.stairs(density, edges, label=stage, **look)
    ax.set_yticks([])
    style.legend(ax)
    return ax


def plot_kobe(fit: Fit, ax: Axes | None = None) -> Axes:
    """Median fishing pressure against median status by year, with draws of the last year fished."""
    table = fit.timeseries().pivot(index="year", columns="quantity", values="median")
    if "catch_ofl" not in table or "b_bmsy" not in table:
        raise InputError("this method has no biomass relative to BMSY, so it has no Kobe plot.")
    path = table[["b_bmsy", "catch_ofl"]].dropna()
    last = fit._groups["trajectories"].sel(year=path.index[-1])
    x, y = (last[name].to_numpy().ravel()[:600] for name in path)
    ax = style.prepare(ax, style.label("b_bmsy"), style.label("catch_ofl"))
    right = 1.08 * max(1.5, path["b_bmsy"].max(), float(np.quantile(x, 0.97)))
    top = 1.08 * max(1.5, path["catch_ofl"].max(), float(np.quantile(y, 0.97)))
    quadrants: dict[str, list[tuple[float, ...]]] = {
        style.VERMILION: [(0, 1, 1, top)],
        style.GREEN: [(1, right, 0, 1)],
        style.YELLOW: [(0, 1, 0, 1), (1, right, 1, top)],
    }
    for colour, boxes in quadrants.items():
        for left, end, bottom, ceiling in boxes:
            ax.fill_between([left, end], bottom, ceiling, color=colour, alpha=0.16, lw=0)
    ax.axhline(1, color=style.GREY, lw=0.7)
    ax.axvline(1, color=style.GREY, lw=0.7)
    ax.plot(x, y, ".", ms=2.5, color=style.BLUE, alpha=0.3, mew=0)
    ax.plot(path["b_bmsy"], path["catch_ofl"], ".-", ms=3, lw=0.8, color="black")
    for row, marker, colour in ((0, "s", "white"), (-1, "o", style.BLUE)):
        ax.plot(
            *path.iloc[row],
            marker,
            ms=7,
            color=colour,
            mec="black",
            label=str(path.index[row]),
            clip_on=False,
        )
    ax.set(xlim=(0, right), ylim=(0, top))
    style.legend(ax)
    return ax
