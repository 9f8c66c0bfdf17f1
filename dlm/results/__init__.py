"""The one result type, with its summaries, ArviZ groups and saved form."""

from dlm.results.fit import Fit

__all__ = ["Fit"]
