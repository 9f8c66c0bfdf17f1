"""Reference points from a fit's estimated recruitment (Haltuch et al. 2008)."""

from typing import Literal

import pandas as pd

from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.models.age_model import AgeModel
from dlm.reference_points.equilibrium import Draws, check_spr
from dlm.results.fit import Fit


def dynamic_b0(fit: Fit) -> "pd.Series[float]":
    """Spawning output by year had there been no fishing, with the same recruitment deviations."""
    draws = _draws_of(fit)
    model, sample = draws.model, draws.sample
    medians = [sample.median(row) for row in model._spawning_without_fishing(sample.values)]
    years = pd.RangeIndex(model.stock.first_year, model.ofl_year + 1, name="year")
    return pd.Series(medians, years, name="dynamic_b0")


def b0_from_recruitment(fit: Fit, years: tuple[int, int] | None = None) -> float:
    """Unfished spawning output at the mean recruitment of some years; by default all with catch."""
    draws = _draws_of(fit)
    return draws.sample.median(_mean_recruits(draws, years) * draws.stocks.unfished)


def bmsy_from_recruitment(
    fit: Fit, years: tuple[int, int] | None = None, at: Literal["f_max", "f_msy"] | float = "f_max"
) -> float:
    """Spawning output at that mean recruitment, when fished at FMAX, at FMSY or to an SPR."""
    draws = _draws_of(fit)
    ratio: Floats | float
    if at in ("f_max", "f_msy"):
        ratio = draws.spr(draws.points(constant_recruitment=at == "f_max")["f_msy"])
    else:
        ratio = check_spr(at)
    return draws.sample.median(_mean_recruits(draws, years) * draws.stocks.unfished * ratio)


def _mean_recruits(draws: Draws, years: tuple[int, int] | None) -> Floats:
    stock = draws.model.stock
    first, last = years or (stock.first_year, stock.last_year)
    if not stock.first_year <= first <= last <= stock.last_year:
        raise InputError(
            f"years must be (first, last) within {stock.first_year} to {stock.last_year}."
        )
    recruits = draws.model._series(draws.sample.values)["recruits"]
    mean: Floats = recruits[first - stock.first_year : last - stock.first_year + 1].mean(axis=0)
    return mean


def _draws_of(fit: Fit) -> Draws:
    if not isinstance(getattr(fit, "model", None), AgeModel):
        raise InputError("this needs recruitment by year. Give a fit of XSSS or catch-at-age.")
    return Draws(fit)
