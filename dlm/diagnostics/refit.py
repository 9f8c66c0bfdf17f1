"""Fitting variants of a fit's model, quickly and repeatably."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from dlm.common.errors import InputError, quietly
from dlm.models.base import Model
from dlm.results.fit import Fit
from dlm.stock.stock import Stock

#: Refits compare medians, for which this is ample.
_SETTINGS: dict[str, Any] = {
    "draws": 1000,
    "precision": 0.015,
    "max_evaluations": 100_000,
    "progress": False,
}


def model_of(fit: Fit) -> Model:
    assert isinstance(fit.model, Model)
    return fit.model


def refit(fit: Fit, variant_fn: Callable[[Model], Model]) -> Fit | None:
    """A fit of a variant with the default engine, or None if it is invalid or does not converge."""
    try:
        with quietly():
            result = variant_fn(model_of(fit)).fit(seed=fit.settings["seed"], **_SETTINGS)
    except InputError:
        return None
    return result if result.converged else None


def with_changes(**changes: Any) -> Callable[[Model], Model]:
    return lambda model: dataclasses.replace(model, **changes)


def with_data_through(catch_year: int, index_year: int) -> Callable[[Model], Model]:
    """Cut the data by calendar year."""

    def cut(model: Model) -> Model:
        stock, index = model.stock, model.stock.index
        kept = index[index["year"] <= index_year]
        catch = stock.catch[np.asarray(stock.years <= catch_year)]
        return model._with_stock(Stock(catch, kept, name=stock.name, units=stock.units))

    return cut
