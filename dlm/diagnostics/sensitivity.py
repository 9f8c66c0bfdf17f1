"""How the OFL moves with the assumptions that matter most."""

from __future__ import annotations

import math

import pandas as pd

from dlm.diagnostics.moves import moved
from dlm.diagnostics.outcome import Outcome
from dlm.diagnostics.record import Diagnostic, verdict
from dlm.diagnostics.refit import Refitter, cannot_refit, with_changes
from dlm.models.derived.variants import other_dynamics
from dlm.results.fit import Fit

_SHIFTS = (-0.2, -0.1, 0.1, 0.2)
#: An overestimate of the OFL beyond this is more than the usual buffers absorb: the one for a fit
#: to an index is 0.78 to 0.91.
LARGE_CHANGE = 0.2
_SHOWN = ("ofl", "ofl_q025", "ofl_q975", "ofl_change", "depletion_final")


def depletion_sensitivity(fit: Fit) -> Diagnostic:
    """Refit with the depletion prior's median moved by 0.1 and 0.2 each way.

    Each moved prior is a beta with the same 68% interval on the logit scale. An optimistic prior
    is the main cause of overfishing in Wetzel (2016), so the verdict rests on the move down by 0.1.
    """
    return check_depletion(Refitter(fit))


def check_depletion(refitter: Refitter) -> Diagnostic:
    fit = refitter.fit
    title, prior = "Sensitivity to the depletion prior", fit.model.priors.get("depletion")
    if fit._is_from_pymc:
        return cannot_refit(title)
    if prior is None:
        return Diagnostic(title, "not applicable", "There is no depletion prior.")
    centre = float(prior.quantile(0.5))
    fits: dict[float, Fit | None] = {0.0: refitter.baseline}
    for shift in _SHIFTS:
        if 0.02 <= centre + shift <= 0.98 and (other := moved(prior, centre + shift)):
            fits[shift] = refitter.refit(with_changes(depletion=other))
    rows = {centre + shift: _outcome(own, refitter) for shift, own in sorted(fits.items())}
    table = pd.DataFrame(rows).T.rename_axis("prior_median")
    shift = -0.1 if -0.1 in fits else 0.1
    if not fits.get(shift):
        return Diagnostic(
            title,
            "caution",
            f"The model cannot be fitted with the prior's median at {centre + shift:.2f}.",
            table,
        )
    change = table["ofl_change"][centre + shift]
    large = abs(change) > LARGE_CHANGE
    message = (
        f"If the prior's median were {centre + shift:.2f} instead of {centre:.2f}, the OFL would "
        f"be {abs(change):.0%} {'higher' if change > 0 else 'lower'}."
    ) + (" The advice rests on this prior, so it needs good evidence." if large else "")
    message += _of_baseline(refitter)
    return Diagnostic(title, verdict(large), message, table)


def dynamics_sensitivity(fit: Fit) -> Diagnostic:
    """Refit with the other form of DB-SRA, or for XSSS the other catch equation."""
    return check_dynamics(Refitter(fit))


def check_dynamics(refitter: Refitter) -> Diagnostic:
    title, model = "Sensitivity to the dynamics", refitter.model
    if refitter.fit._is_from_pymc:
        return cannot_refit(title)
    if not (alternative := other_dynamics(model)):
        return Diagnostic(title, "not applicable", "The method has no other form of dynamics.")
    (key, other), *_ = alternative.items()
    used = getattr(model, key)
    changed = refitter.refit(with_changes(**alternative))
    table = pd.DataFrame(
        {used: _outcome(refitter.baseline, refitter), other: _outcome(changed, refitter)}
    ).T.rename_axis(key)
    if changed is None:
        return Diagnostic(
            title, "caution", f"The model cannot be fitted with {key} = {other}.", table
        )
    change = table["ofl_change"][other]
    message = (
        f"With {key} = {other} instead of {used}, the OFL would be {abs(change):.0%} "
        f"{'higher' if change > 0 else 'lower'}."
    )
    message += _of_baseline(refitter)
    return Diagnostic(title, verdict(abs(change) > LARGE_CHANGE), message, table)


def _of_baseline(refitter: Refitter) -> str:
    is_own = refitter.baseline is refitter.fit
    return "" if is_own else " These fits use a quicker engine, so their base differs a little."


def _outcome(fit: Fit | None, refitter: Refitter) -> dict[str, float]:
    if fit is None:
        return {"ofl": math.nan}
    row = Outcome.of(fit).against(Outcome.of(refitter.baseline))
    return {name: row.get(name, math.nan) for name in _SHOWN}
