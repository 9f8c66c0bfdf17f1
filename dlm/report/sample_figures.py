"""Figures of the fit to ages and lengths. Each fills a whole figure, and sets its size."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dlm.common.arrays import Floats
from dlm.diagnostics.compositions import FittedSamples
from dlm.report import style

_OBSERVED = "0.78"
#: By the number of sexes in the samples: the name and colour of each.
_SEXES = {1: (("Model", style.BLUE),), 2: (("Females", style.VERMILION), ("Males", style.BLUE))}
#: Residuals beyond this are drawn at this size, so that one stray fish cannot hide the rest.
_LARGEST_RESIDUAL = 4
#: Bins at either end that hold no fish, and are never expected to hold this share, are not shown.
_EMPTY = 0.002
_COLUMNS = 8


def draw_overview(samples: FittedSamples, figure: Figure) -> None:
    """All years together, and the mean by year."""
    figure.set_size_inches(style.WIDE, 2.9)
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    style.prepare(left, samples.data.kind.title(), "Share of all fish")
    shown, edges = _shown(samples)
    observed, expected = samples.overall()
    for sex, (_, colour) in enumerate(_SEXES[len(observed)]):
        sign = 1 - 2 * sex
        left.stairs(sign * observed[sex, shown], edges, fill=True, color=_OBSERVED)
        left.plot(_middles(edges), sign * expected[sex, shown], color=colour)
    left.axhline(0, color=style.GREY, lw=0.6)
    left.yaxis.set_major_formatter(lambda y, _: f"{abs(y):g}")
    left.set_xlim(edges[0], edges[-1])
    style.legend(left, *_key(len(observed)))
    means = samples.means()
    style.prepare(right, "Year", f"Mean {samples.data.kind}")
    right.errorbar(
        means["year"], means["observed"], 1.96 * means["sd"], fmt="o", ms=3.5, color=style.GREY,
        lw=0.8, label="Observed, 95%",
    )  # fmt: skip
    right.plot(means["year"], means["expected"], ".-", ms=3, color=style.BLUE, label="Model")
    # The huge interval of a sample of next to no fish must not flatten the rest.
    reach = 1.96 * means["sd"].clip(upper=2.5 * means["sd"].median())
    ends = np.r_[means["observed"] - reach, means["observed"] + reach, means["expected"]]
    right.set_ylim(ends.min() - 0.04 * np.ptp(ends), ends.max() + 0.04 * np.ptp(ends))
    if len(means) == 1:
        right.set_xticks(means["year"])
    style.legend(right)


def draw_years(samples: FittedSamples, figure: Figure) -> None:
    """A small panel for each year. All lie on one pair of axes, which is far quicker to draw."""
    (shown, edges), years = _shown(samples), samples.data.years
    observed, expected = samples.observed[..., shown], samples.expected[..., shown]
    sexes, columns = observed.shape[1], int(np.clip(len(years), 4, _COLUMNS))
    rows = math.ceil(len(years) / columns)
    figure.set_size_inches(style.WIDE, 0.75 + max(rows, 1.4) * (0.85 if sexes == 1 else 1.15))
    ax = style.prepare(figure.add_subplot(), samples.data.kind.title(), "Share of fish")

    def across(x: Floats) -> Floats:
        return np.asarray(0.05 + 0.9 * (x - edges[0]) / np.ptp(edges))

    # A year of very few fish has spikes. It gets a smaller scale, rather than flatten the rest.
    peaks = np.maximum(observed, expected).max(axis=(1, 2))
    scales = 0.76 / sexes / np.maximum(peaks, np.median(peaks))
    steps, bars, floors = np.repeat(across(edges), 2), [], []
    lines: list[list[Floats]] = [[] for _ in range(sexes)]
    for i, year in enumerate(years):
        row, column = divmod(i, columns)
        floor = -row - (0.96 if sexes == 1 else 0.58)
        floors.append([(column + 0.05, floor), (column + 0.95, floor)])
        for sex in range(sexes):
            scale = (1 - 2 * sex) * scales[i]
            heights = np.r_[0, np.repeat(observed[i, sex], 2), 0]
            bars.append(np.c_[column + steps, floor + scale * heights])
            line = floor + scale * expected[i, sex]
            lines[sex].append(np.c_[column + across(_middles(edges)), line])
        ax.text(column + 0.05, -row - 0.05, str(year), va="top", size=8.5, weight="bold")
        size = f"n = {samples.sizes[i]:{'.2g' if samples.sizes[i] < 10 else ',.0f'}}"
        ax.text(column + 0.95, -row - 0.06, size, va="top", ha="right", size=7.5, color=style.GREY)
    for text in ax.texts:
        text.set_in_layout(False)
    ax.add_collection(PolyCollection(bars, facecolors=_OBSERVED, linewidths=0))
    ax.add_collection(LineCollection(floors, colors=style.GREY, linewidths=0.5))
    for own, (_, colour) in zip(lines, _SEXES[sexes], strict=True):
        ax.add_collection(LineCollection(own, colors=colour, linewidths=1.1))
    locator = ticker.MaxNLocator(32 // columns, integer=True, steps=[1, 2, 5, 10])
    marks = np.array(locator.tick_values(edges[0], edges[-1]))
    marks = marks[np.abs(across(marks) - 0.5) < 0.42]
    used = range(min(columns, len(years)))
    places = np.concatenate([column + across(marks) for column in used])
    ax.vlines(places, -rows, 0, color="0.93", lw=0.6, zorder=0)
    ax.set_xticks(places, [f"{x:g}" for x in marks] * len(used), size=8)
    ax.set(xlim=(0, columns), ylim=(-rows, 0), yticks=[])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    style.legend(ax, *_key(sexes))


def draw_residuals(samples: FittedSamples, figure: Figure) -> None:
    """Pearson residuals as bubbles, by year and bin, with a panel for each sex."""
    (shown, edges), years = _shown(samples), samples.data.years
    residuals, span = samples.residuals()[..., shown], int(np.ptp(years)) + 1
    sexes, bins = residuals.shape[1:]
    is_beside = sexes == 2 and span <= 20
    height = float(np.clip(0.075 * bins, 1.8, 3.0))
    figure.set_size_inches(style.WIDE, 0.85 + height * (1 if is_beside else sexes))
    shape = (1, 2) if is_beside else (sexes, 1)
    axes = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False).ravel()
    # In points. The largest bubbles overlap a little.
    room = min(620 / shape[1] / (span + 1), 2 * 72 * height / bins)
    area = float(np.clip(room, 7, 15)) ** 2 / _LARGEST_RESIDUAL
    x, y = np.repeat(years, bins).astype(float), np.tile(_middles(edges), len(years))
    for sex, ax in enumerate(axes):
        kind = samples.data.kind
        style.prepare(ax, "Year", f"{_SEXES[2][sex][0]}: {kind}" if sexes == 2 else kind.title())
        _bubbles(ax, x, y, residuals[:, sex].ravel(), area)
        ax.set_xlim(years[0] - 0.7, years[-1] + 0.7)
        if not is_beside:
            ax.label_outer()
    keys = [
        Line2D(
            [], [], ls="", marker="o", ms=math.sqrt(area * abs(value)), mew=0.7,
            mec=style.BLUE if value > 0 else style.VERMILION,
            mfc=style.BLUE if value > 0 else "none",
            label=f"{value:+d}".replace("-", "−") + " or beyond" * (abs(value) > 2),
        )
        for value in (-_LARGEST_RESIDUAL, -2, -1, 1, 2, _LARGEST_RESIDUAL)
    ]  # fmt: skip
    figure.legend(
        handles=keys, loc="outside upper center", ncols=6, frameon=False, fontsize="small",
        handletextpad=0.4,
    )  # fmt: skip


def _bubbles(ax: Axes, x: Floats, y: Floats, values: Floats, area: float) -> None:
    sizes, above = area * np.minimum(np.abs(values), _LARGEST_RESIDUAL), values > 0
    for kept, face, edge, width in (
        (above, style.BLUE, "none", 0),
        (~above, "none", style.VERMILION, 0.6),
    ):
        ax.scatter(
            x[kept], y[kept], sizes[kept], facecolors=face, edgecolors=edge, linewidths=width,
            alpha=0.8, rasterized=True,
        )  # fmt: skip


def _shown(samples: FittedSamples) -> tuple[slice, Floats]:
    """The bins to draw, and their edges."""
    seen = samples.data.counts.any(axis=(0, 1)) | (samples.expected.max(axis=(0, 1)) > _EMPTY)
    first, last = np.flatnonzero(seen)[[0, -1]]
    first, end = max(first - 1, 0), min(last + 2, len(seen))
    return slice(first, end), samples.edges[first : end + 1]


def _middles(edges: Floats) -> Floats:
    return np.asarray((edges[:-1] + edges[1:]) / 2)


def _key(sexes: int) -> tuple[list[object], list[str]]:
    lines = [Line2D([], [], color=colour) for _, colour in _SEXES[sexes]]
    names = ["Model"] if sexes == 1 else ["Females (up)", "Males (down)"]
    return [Patch(color=_OBSERVED), *lines], ["Observed", *names]
