"""The one result type, with its summaries, ArviZ groups and saved form."""

from dlm.results.comparison import Comparison, compare
from dlm.results.ensemble import Ensemble
from dlm.results.fit import Fit

__all__ = ["Comparison", "Ensemble", "Fit", "compare"]
