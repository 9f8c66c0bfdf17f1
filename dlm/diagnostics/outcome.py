"""The few numbers that are kept of a refit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from dlm.common.errors import InputError
from dlm.inference.options import AT_MODE
from dlm.results.fit import Fit

QUANTITIES = ("ofl", "depletion_final", "b0", "sb0")
#: The parts of a negative log likelihood that are also given by source.
_KINDS_OF_DATA = ("indices", "ages", "lengths", "other data")
CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"


def misfit_by_source(fit: Fit) -> dict[str, float]:
    """At a mode: the negative log likelihood of each source of data and penalty, and the total."""
    by_kind = fit.diagnostics.get("negative_log_likelihood", {})
    rest = {name: value for name, value in by_kind.items() if name not in _KINDS_OF_DATA}
    return {**fit.diagnostics.get("negative_log_likelihood_by_source", {}), **rest}


@dataclass(frozen=True)
class Outcome:
    """What a fit found, or why there is none."""

    status: str
    engine: str = ""
    reason: str = ""
    ofl_year: int | None = None
    #: By quantity: the median, q025, q975 and mcse_median.
    estimates: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    #: The negative log likelihood by component and as "total"; for importance sampling, only the
    #: total, which is marginal.
    misfit: Mapping[str, float] = field(default_factory=dict)
    misfit_mcse: float = math.nan
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, fit: Fit) -> Outcome:
        engine, sample, checks = fit.settings["engine"], fit._sample, fit.diagnostics
        names = [name for name in QUANTITIES if name in fit.model._posterior.results]
        estimates = {name: sample.summarise(sample.values[name]) for name in names}
        if engine in AT_MODE and (fit.model._posterior.is_large or len(sample) == 1):
            for estimate in estimates.values():  # the median is the mode, which is not drawn
                estimate["mcse_median"] = math.nan
        misfit = misfit_by_source(fit)
        if not misfit and "log_evidence" in checks:
            misfit = {"total": -checks["log_evidence"]}
        problems = [text for text in fit.warnings if text.startswith("The fit did not converge")]
        return cls(
            CONVERGED if fit.converged else NOT_CONVERGED,
            engine,
            " ".join(problems),
            fit.model.ofl_year,
            estimates,
            misfit,
            checks.get("log_evidence_mcse", math.nan),
            tuple(text for text in fit.warnings if text not in problems),
        )

    @classmethod
    def failure(cls, error: Exception, engine: str = "") -> Outcome:
        why = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cls(FAILED, engine, f"It cannot be fitted: {why}")

    def against(self, base: Outcome | None) -> dict[str, float]:
        """Each quantity with its 95% limits, and its median's relative change from the base.

        The error of a change takes the two fits as independent.
        """
        row: dict[str, float] = {}
        for name, own in self.estimates.items():
            row |= {name: own["median"], f"{name}_q025": own["q025"], f"{name}_q975": own["q975"]}
            if base and (other := base.estimates.get(name)) and other["median"]:
                ratio = own["median"] / other["median"]
                error = math.hypot(own["mcse_median"], ratio * other["mcse_median"])
                row[f"{name}_change"] = ratio - 1
                row[f"{name}_change_mcse"] = error / abs(other["median"])
        return row
