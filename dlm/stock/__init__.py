"""Catch and abundance indices: immutable, and validated once."""

from dlm.stock.index import Index
from dlm.stock.stock import Stock

__all__ = ["Index", "Stock"]
