"""Bayesian data-limited fish stock assessment."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

from dlm.common import from_r, pages

if TYPE_CHECKING:
    from dlm.common.errors import DlmWarning, InputError
    from dlm.inference.pymc_ais import sample_ais
    from dlm.io.assessment import Assessment, read_assessment
    from dlm.io.evaluation.run import evaluate
    from dlm.io.experiment import read_experiment
    from dlm.io.saved_fit import load
    from dlm.io.ss3.importer import Imported, import_ss3
    from dlm.io.stock_files import read_stock
    from dlm.models import DBSRA, DCAC, XDBSRA, XSSS, CatchAtAge, CatchLength, FishingProcess, Model
    from dlm.models.recommended import assess
    from dlm.results import Comparison, Ensemble, Fit, compare
    from dlm.stock import (
        Composition,
        CompositionSettings,
        Curve,
        Fleet,
        Index,
        LifeHistory,
        Stock,
        Survey,
    )

# Names are imported on first use, which keeps the command line quick to start.
_HOMES = {
    "dlm.common.errors": ("DlmWarning", "InputError"),
    "dlm.io.assessment": ("Assessment", "read_assessment"),
    "dlm.io.evaluation.run": ("evaluate",),
    "dlm.io.experiment": ("read_experiment",),
    "dlm.io.saved_fit": ("load",),
    "dlm.io.ss3.importer": ("Imported", "import_ss3"),
    "dlm.io.stock_files": ("read_stock",),
    "dlm.models": (
        "DBSRA",
        "DCAC",
        "XDBSRA",
        "XSSS",
        "CatchAtAge",
        "CatchLength",
        "FishingProcess",
        "Model",
    ),
    "dlm.models.recommended": ("assess",),
    "dlm.results": ("Comparison", "Ensemble", "Fit", "compare"),
    "dlm.inference.pymc_ais": ("sample_ais",),
    "dlm.stock": (
        "Composition",
        "CompositionSettings",
        "Curve",
        "Fleet",
        "Index",
        "LifeHistory",
        "Stock",
        "Survey",
    ),
}
_SUBPACKAGES = (
    "advice",
    "diagnostics",
    "models",
    "priors",
    "reference_points",
    "report",
    "simulation",
)

__all__ = [
    "DBSRA",
    "DCAC",
    "XDBSRA",
    "XSSS",
    "Assessment",
    "CatchAtAge",
    "CatchLength",
    "Comparison",
    "Composition",
    "CompositionSettings",
    "Curve",
    "DlmWarning",
    "Ensemble",
    "FishingProcess",
    "Fit",
    "Fleet",
    "Imported",
    "Index",
    "InputError",
    "LifeHistory",
    "Model",
    "Stock",
    "Survey",
    "assess",
    "compare",
    "evaluate",
    "import_ss3",
    "load",
    "read_assessment",
    "read_experiment",
    "read_stock",
    "sample_ais",
]
__version__ = "0.2.0"


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"dlm.{name}")
    raise AttributeError(f"module 'dlm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]


def _write_page(kind: str, *arguments: Any) -> Any:
    return importlib.import_module(f"dlm.report.pages.{kind}").write_report(*arguments)


def _write_assessment(*arguments: Any) -> None:
    importlib.import_module("dlm.io.writing").write_assessment(*arguments)


from_r.convert_frames_for_r()
pages.WRITERS["assessment"] = _write_assessment
for _kind in ("fit", "rule", "rebuilding", "simulation", "calibration", "evaluation"):
    pages.WRITERS[_kind] = functools.partial(_write_page, _kind)
