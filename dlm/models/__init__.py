"""Assessment methods: priors, dynamics and a likelihood, defined once for every engine."""

from dlm.models.base import Model
from dlm.models.dbsra import DBSRA, XDBSRA
from dlm.models.dcac import DCAC

METHODS: dict[str, type[Model]] = {kind.method: kind for kind in (DCAC, DBSRA, XDBSRA)}

__all__ = ["DBSRA", "DCAC", "XDBSRA", "Model"]
