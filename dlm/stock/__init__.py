"""Catch, indices and life history: immutable, and validated once."""

from dlm.stock.composition import Composition
from dlm.stock.curves import Curve
from dlm.stock.gear import Fleet, Survey
from dlm.stock.index import Index
from dlm.stock.life_history import LifeHistory
from dlm.stock.stock import Stock
from dlm.stock.weighting import CompositionSettings

__all__ = [
    "Composition",
    "CompositionSettings",
    "Curve",
    "Fleet",
    "Index",
    "LifeHistory",
    "Stock",
    "Survey",
]
