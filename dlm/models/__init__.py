"""Assessment methods: priors, dynamics and a likelihood, defined once for every engine."""

from dlm.models.base import Model
from dlm.models.catch_at_age import CatchAtAge
from dlm.models.dbsra import DBSRA, XDBSRA
from dlm.models.dcac import DCAC
from dlm.models.xsss import XSSS

METHODS: dict[str, type[Model]] = {
    kind.method: kind for kind in (DCAC, DBSRA, XDBSRA, XSSS, CatchAtAge)
}

__all__ = ["DBSRA", "DCAC", "XDBSRA", "XSSS", "CatchAtAge", "Model"]
