"""Each gear's selectivity with its uncertainty, by block and sex, beside maturity."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from dlm.common.arrays import Floats
from dlm.common.errors import list_years
from dlm.dynamics.age_structured.biology import curves
from dlm.dynamics.age_structured.biology.schedules import Gears
from dlm.models.ages.settings import GROWTH_PRIORS
from dlm.models.derived.fitted_curves import FittedCurve
from dlm.report import style

_DRAWS = 400


def draw_selectivity(fitted: list[FittedCurve], figure: Figure) -> None:
    """A panel for each gear: by length if that alone sets its curves, and otherwise by age."""
    by_gear: dict[tuple[str, bool], list[FittedCurve]] = {}
    for curve in fitted:
        by_gear.setdefault((curve.owner.name, curve.owner.is_fleet), []).append(curve)
    columns = 2 if len(by_gear) in (1, 2, 4) else 3
    rows = math.ceil(len(by_gear) / columns)
    figure.set_size_inches(style.WIDE, (2.8 + 0.1 * max(map(len, by_gear.values()))) * rows)
    sample = fitted[0].fit._sample
    growth = {
        n: np.array([sample.median(sample.values[n])]) for n in GROWTH_PRIORS if n in sample.values
    }
    gears = fitted[0].model._structure.gears.with_growth(growth)
    for number, ((name, _), own) in enumerate(by_gear.items()):
        ax = figure.add_subplot(rows, columns, number + 1)
        _panel(ax, own, gears)
        ax.set_ylabel("Share selected or mature" * (number % columns == 0))
        ax.set_title(style.in_legend(name, 30), loc="left", weight="bold", size="medium")
        below = ax.transAxes + ScaledTranslation(0, -0.5, figure.dpi_scale_trans)
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=2,
            frameon=False, fontsize="small", borderaxespad=0, columnspacing=1.2,
        )  # fmt: skip


def _panel(ax: Axes, own: list[FittedCurve], gears: Gears) -> None:
    life, sample = gears.life, own[0].fit._sample
    # Leaving out the fish of age 0 does not make a curve one of age.
    is_by_length = all(np.ptp(curve.at()[1][1:]) == 0 for curve in own)
    x = life._bin_middles if is_by_length else np.arange(life.max_age + 1.0)
    style.prepare(ax, "Length" if is_by_length else "Age", "")
    blocks = list(dict.fromkeys(curve.owner.block for curve in own))
    draws = sample.resample(_DRAWS, np.random.default_rng(0))
    for curve in own:
        key = gears.keys[int(bool(curve.male)), gears.biology.times[curve.gear]]
        colour = style.line(blocks.index(curve.owner.block))["color"]
        if curve.male and len(blocks) == 1:
            colour = style.ORANGE
        parts = [curve.at(), *map(curve.at, draws.tolist() if curve.free else ())]
        shares = np.array([a * b[1] if is_by_length else key @ a * b for a, b in parts])
        if curve.free:
            low, high = np.quantile(shares[1:], [0.025, 0.975], axis=0)
            ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)
        ax.plot(x, shares[0], "--" if curve.male else "-", color=colour, label=_label(curve, own))
    ax.plot(*_maturity(gears, is_by_length), ":", color="black", lw=1.4, label="Maturity")
    largest = 1.25 * max(life._of_sex("linf", male) for male in (False, True))
    ax.set(xlim=(x[0], min(x[-1], largest) if is_by_length else x[-1]), ylim=(0, 1.03))


def _maturity(gears: Gears, is_by_length: bool) -> tuple[Floats, Floats]:
    """Of females. Maturity by age is drawn at the mean length of each age."""
    life, key = gears.life, gears.keys[0, 0]
    by_length, by_age = curves.evaluate(life.maturity, life)
    if is_by_length and np.ptp(by_length):
        return life._bin_middles, by_length
    x = key @ life._bin_middles if is_by_length else np.arange(life.max_age + 1.0)
    return x, key @ by_length * by_age


def _label(curve: FittedCurve, others: list[FittedCurve]) -> str:
    model, owner = curve.model, curve.owner
    gear = (model.fleets if owner.is_fleet else model.surveys)[owner.name]
    spans = {b.years[0]: range(b.years[0], b.years[1] + 1) for b in gear.blocks}
    years = {
        year
        for year in model.stock.years.tolist()
        if next((first for first, span in spans.items() if year in span), None) == owner.block
    }
    parts = [list_years(years)] * any(other.owner.block for other in others)
    parts += [] if curve.male is None else ["males" if curve.male else "females"]
    text = ", ".join(parts) or "selectivity"
    return text[0].upper() + text[1:] + " (fixed)" * (not curve.free)
