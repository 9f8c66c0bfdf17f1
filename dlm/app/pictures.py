"""Figures of inputs, and of runs side by side."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dlm.common.wording import figure as number
from dlm.dynamics.age_structured.biology.schedules import Gears, Sampling
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed
from dlm.report import html, style
from dlm.report.figures import draw_catch
from dlm.report.html import Picture
from dlm.stock import Composition, Index, LifeHistory, Stock

_MOST_SERIES = 6


@functools.lru_cache(maxsize=8)
def of_data(stock: Stock, key: str) -> list[Picture]:
    """Of the file that the option `key` names."""
    if key == "catch":
        return [_series("Catch by year.", draw_catch, stock)]
    shown: list[tuple[str, Any, object]] = [
        (f"{data.kind.title()}s from {data.source}. A larger dot is more fish.", _samples, data)
        for data in stock.compositions
        if key == f"{data.kind}s"
    ] or [(f"{i.name}, with 95% intervals.", _index, i) for i in stock.indices if key == "index"]
    return [_series(*item) for item in shown[:_MOST_SERIES]]


def _series(caption: str, plot_fn: Callable[..., object], data: object) -> Picture:
    def draw(figure: Figure) -> None:
        figure.set_size_inches(5.4, 2.2)
        plot_fn(data, figure.add_subplot())

    return html.wide_picture(caption, draw)


def _index(index: Index, ax: Axes) -> None:
    style.prepare(ax, "Year", index.name)
    reach = np.exp(1.96 * index.log_se)
    ax.vlines(index.years, index.values / reach, index.values * reach, color=style.GREY, lw=1)
    ax.plot(index.years, index.values, "o", ms=4, color=style.BLUE)
    ax.set_ylim(0, min(ax.get_ylim()[1], 3 * index.values.max()))


def _samples(data: Composition, ax: Axes) -> None:
    style.prepare(ax, "Year", data.kind.title())
    shares = data.counts.sum(axis=1) / data.counts.sum(axis=(1, 2))[:, None]
    years, bins = np.meshgrid(data.years, data.bins, indexing="ij")
    ax.scatter(years, bins, 50 * shares / shares.max(), style.BLUE, alpha=0.7, lw=0)


@functools.lru_cache(maxsize=64)
def of_prior(prior: Prior, lower: float, upper: float) -> Picture:
    """Over the parameter's whole range if that is short, so that a change shows as a move."""
    low, median, high = prior.quantile([0.05, 0.5, 0.95])
    if not upper <= 1:
        lower, upper = min(0.0, *prior.quantile([0.005])), 1.3 * max(high, 0.0) or 1.0

    def draw(figure: Figure) -> None:
        figure.set_size_inches(3.3, 0.95)
        figure.set_layout_engine("none")
        ax = figure.add_axes((0.04, 0.25, 0.92, 0.72), xlim=(lower, upper), yticks=[])
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.spines[["top", "right", "left"]].set_visible(False)
        if not isinstance(prior, Fixed):
            x = np.linspace(lower, upper, 300)
            density = np.exp(prior.logpdf(x))
            ax.fill_between(x, density, color=style.BLUE, alpha=0.15, lw=0)
            is_inner = (x >= low) & (x <= high)
            ax.fill_between(x, density, where=is_inner, color=style.BLUE, alpha=0.35, lw=0)
            ax.set_ylim(bottom=0)
        ax.axvline(median, color=style.BLUE, clip_on=False)

    caption = f"Median {number(median, 2)}; 90% in {number(low, 2)}–{number(high, 2)}."
    return html.wide_picture(f"Fixed at {median:g}." if low == high else caption, draw)


@functools.lru_cache(maxsize=8)
def of_life_history(life: LifeHistory, is_assumed: bool) -> Picture:
    """Length, weight and maturity by age, as the model has them."""
    gears = Gears.build(life, 1, [Sampling(life.maturity, 0.0)])
    curves = {
        "Length": gears.keys[0, 0] @ life._bin_middles,
        "Weight": gears.schedules.weight[0],
        "Share mature": gears.schedules.selected[0, 0],
    }
    caption = "Length, weight and maturity by age, as the model has them."
    if is_assumed:  # the sizes then have no units
        curves = {label: values / values.max() for label, values in curves.items()}
        caption = "What is assumed: a typical fish with this M and age at maturity."

    def draw(figure: Figure) -> None:
        figure.set_size_inches(7, 1.7)
        for ax, (label, values) in zip(figure.subplots(1, 3), curves.items(), strict=True):
            style.prepare(ax, "Age", label).plot(values, color=style.BLUE)
            ax.set(xlim=(0, life.max_age), ylim=(0, None))

    return html.wide_picture(caption, draw)


class Outline(NamedTuple):
    """What the figures show of one run."""

    name: str
    units: str
    #: The OFL's lower limit, median and upper limit, and then the catch limit.
    limits: tuple[float, ...]
    #: The years and their medians, or nothing.
    depletion: tuple[tuple[float, ...], ...]


@functools.lru_cache(maxsize=1)
def of_runs(runs: tuple[Outline, ...]) -> list[Picture]:
    """The limits and the depletion of each."""
    units = {run.units for run in runs}

    def limits(ax: Axes) -> None:
        style.prepare(ax, style.label("catch", min(units) if len(units) == 1 else ""), "")
        for row, run in enumerate(runs):
            (low, ofl, high, acl), colour = run.limits, style.line(row)["color"]
            ax.hlines(row, low, high, color=colour)
            ax.plot(ofl, row, "o", color=colour)
            ax.plot(acl, row, "|", ms=14, mew=2, color="black")
        ax.set_yticks(range(len(runs)), [style.in_legend(run.name) for run in runs])
        ax.set(xlim=(0, None), ylim=(len(runs) - 0.5, -0.5))

    def depletion(ax: Axes) -> None:
        style.prepare(ax, "Year", "Depletion")
        for row, run in enumerate(runs):
            if run.depletion:
                ax.plot(*run.depletion, label=style.in_legend(run.name), **style.line(row))
        ax.set_ylim(bottom=0)
        style.legend(ax)

    caption = "The OFL (dot), its 95% interval (line), and the catch limit (black bar)."
    has_status = any(run.depletion for run in runs)
    status = [html.picture("Median depletion by year.", depletion)] if has_status else []
    return [html.picture(caption, limits), *status]
