"""The assessment methods, and the parts from which you can write your own."""

from dlm.dynamics.population import Doubt, Gradient, Population
from dlm.likelihoods.compositions import CompositionLikelihood
from dlm.likelihoods.indices import IndexLikelihood
from dlm.models.base import Model
from dlm.models.catch_at_age import CatchAtAge
from dlm.models.catch_length import CatchLength
from dlm.models.dbsra import DBSRA, XDBSRA
from dlm.models.dcac import DCAC
from dlm.models.fishing_process.model import FishingProcess
from dlm.models.parameters import Deviations, Unknown, parameter
from dlm.models.xsss import XSSS

METHODS: dict[str, type[Model]] = {
    kind.method: kind
    for kind in (DCAC, DBSRA, XDBSRA, XSSS, CatchAtAge, CatchLength, FishingProcess)
}

__all__ = [
    "DBSRA",
    "DCAC",
    "XDBSRA",
    "XSSS",
    "CatchAtAge",
    "CatchLength",
    "CompositionLikelihood",
    "Deviations",
    "Doubt",
    "FishingProcess",
    "Gradient",
    "IndexLikelihood",
    "Model",
    "Population",
    "Unknown",
    "parameter",
]
