"""From a model to a fit: posing it as a target, running an engine, and judging the result."""

from dlm.models.fitting.options import FitOptions
from dlm.models.fitting.run import fit_model

__all__ = ["FitOptions", "fit_model"]
