"""Checks of a fit. Each takes a `Fit` and returns a `Diagnostic`; `diagnose` runs them all."""

from __future__ import annotations

from collections.abc import Callable

from dlm.common.progress import progress_bar
from dlm.diagnostics.analysis.table import sensitivity_analysis
from dlm.diagnostics.compositions import composition_fit
from dlm.diagnostics.information import index_contrast, prior_movement
from dlm.diagnostics.peels import check_retrospective, hindcast, retrospective
from dlm.diagnostics.record import Diagnostic
from dlm.diagnostics.refit import Refitter
from dlm.diagnostics.residuals import posterior_predictive, runs_test
from dlm.diagnostics.sensitivity import (
    check_depletion,
    check_dynamics,
    depletion_sensitivity,
    dynamics_sensitivity,
)
from dlm.results.fit import Fit

#: Each takes the `Refitter`, which those that need a baseline share.
_CHECKS: dict[str, Callable[[Refitter], Diagnostic]] = {
    "depletion_sensitivity": check_depletion,
    "dynamics_sensitivity": check_dynamics,
    "prior_movement": lambda refitter: prior_movement(refitter.fit),
    "index_contrast": lambda refitter: index_contrast(refitter.fit),
    "retrospective": check_retrospective,
    "hindcast": lambda refitter: hindcast(refitter.fit),
    "runs_test": lambda refitter: runs_test(refitter.fit),
    "posterior_predictive": lambda refitter: posterior_predictive(refitter.fit),
    "composition_fit": lambda refitter: composition_fit(refitter.fit),
}


def diagnose(fit: Fit, *, progress: bool | None = None) -> dict[str, Diagnostic]:
    """Every check, by the name of its function. Some refit the model, with the fit's own seed."""
    found, refitter = {}, Refitter(fit)
    with progress_bar(progress) as progress_fn:
        for done, (name, check_fn) in enumerate(_CHECKS.items()):
            progress_fn("Diagnostics", done / len(_CHECKS))
            found[name] = check_fn(refitter)
    return found


__all__ = [
    "Diagnostic",
    "composition_fit",
    "depletion_sensitivity",
    "diagnose",
    "dynamics_sensitivity",
    "hindcast",
    "index_contrast",
    "posterior_predictive",
    "prior_movement",
    "retrospective",
    "runs_test",
    "sensitivity_analysis",
]
