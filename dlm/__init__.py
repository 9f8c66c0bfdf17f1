"""Bayesian data-limited fish stock assessment."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlm.common.errors import DlmWarning, InputError
    from dlm.io import Assessment, load, read_assessment, read_stock
    from dlm.models import DBSRA, DCAC, XDBSRA
    from dlm.results import Fit
    from dlm.stock import Index, Stock

# Names are imported on first use, which keeps the command line quick to start.
_HOMES = {
    "dlm.common.errors": ("DlmWarning", "InputError"),
    "dlm.io": ("Assessment", "load", "read_assessment", "read_stock"),
    "dlm.models": ("DBSRA", "DCAC", "XDBSRA"),
    "dlm.results": ("Fit",),
    "dlm.stock": ("Index", "Stock"),
}

__all__ = [
    "DBSRA",
    "DCAC",
    "XDBSRA",
    "Assessment",
    "DlmWarning",
    "Fit",
    "Index",
    "InputError",
    "Stock",
    "load",
    "read_assessment",
    "read_stock",
]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    if name in ("advice", "priors"):
        return importlib.import_module(f"dlm.{name}")
    raise AttributeError(f"module 'dlm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "advice", "priors"]
