"""Checks of what the catches and the indices did to the priors."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from dlm.common.errors import list_names
from dlm.diagnostics.record import Diagnostic, needs_an_index, verdict
from dlm.diagnostics.refit import cannot_refit, model_of
from dlm.inference.options import FILTER
from dlm.results.fit import Fit

#: Parameters that a biomass index is not expected to inform (Wetzel 2016, section 2.4).
_PRODUCTIVITY = ("M", "M_male", "fmsy_m", "bmsy_b0", "steepness")
#: In standard deviations of the prior.
_MOVED = 0.5
#: An index that leaves this share of the interval, and moves its middle by less than a tenth of
#: the interval, has said little.
_UNNARROWED, _UNSHIFTED = 0.85, 0.1


def prior_movement(fit: Fit) -> Diagnostic:
    """Each parameter's median in the prior, the feasible (post-model) draws and the posterior.

    Shifts are in standard deviations of the prior, on the scale where it is normal.
    """
    title, priors = "Prior, post-model and posterior", model_of(fit)._posterior.free
    names = [name for name in priors if "[" not in name]
    if model_of(fit)._posterior.compositions:
        return Diagnostic(title, "not applicable", "Compositions are meant to move the priors.")
    if fit.settings["engine"] == FILTER:
        return Diagnostic(title, "not applicable", "Here the catches are meant to move the priors.")
    if fit._is_from_pymc:
        return cannot_refit(title)
    if not names:
        return Diagnostic(title, "not applicable", "Every parameter is fixed.")
    table = pd.DataFrame(
        {"prior": [float(priors[name].quantile(0.5)) for name in names]},
        pd.Index(names, name="parameter"),
    )
    for stage in ("post_model", "posterior"):
        table[stage] = fit.summary(stage)["median"]
    scores = {
        stage: np.array(
            [special.ndtri(np.clip(priors[n].cdf(table[stage][n]), 1e-9, 1 - 1e-9)) for n in names]
        )
        for stage in ("post_model", "posterior")
    }
    table["shift_by_catch"] = scores["post_model"]
    table["shift_by_index"] = (
        scores["posterior"] - scores["post_model"] if fit.model._posterior.indices else np.nan
    )

    def moved(column: str, among: list[str]) -> list[str]:
        return [
            f"{n} ({table[column][n]:+.1f} sd)" for n in among if abs(table[column][n]) > _MOVED
        ]

    findings = []
    if by_catch := moved("shift_by_catch", names):
        findings.append(
            f"The catches alone move {list_names(by_catch)}: much of that prior is infeasible."
        )
    if by_index := moved("shift_by_index", [name for name in names if name in _PRODUCTIVITY]):
        findings.append(
            f"The index moves {list_names(by_index)}. An index seldom holds information on "
            "mortality or productivity, so this may be a sign of a wrong prior or model "
            "(Wetzel 2016)."
        )
    message = " ".join(findings) or (
        "Mortality and productivity stay close to their priors."
        if set(_PRODUCTIVITY) & fit.model.priors.keys()
        else "The catches alone move no prior far. The table shows what the data did to each."
    )
    return Diagnostic(title, verdict(findings), message, table)


def index_contrast(fit: Fit) -> Diagnostic:
    """Whether the indices change enough, against their noise, to say anything about status."""
    title = "Information in the index"
    if fit.model._posterior.indices is None:
        return needs_an_index(title)
    if model_of(fit)._posterior.compositions:
        return Diagnostic(title, "not applicable", "Compositions inform status too.")
    if fit.settings["engine"] == FILTER:
        return Diagnostic(title, "not applicable", "The catches inform status too.")
    if fit._is_from_pymc:
        return cannot_refit(title)
    if "depletion_final" not in fit.model._posterior.results:
        return Diagnostic(title, "not applicable", "The method has no depletion.")
    before, after = (
        fit.summary(stage).loc[["depletion_final"]].iloc[0] for stage in ("post_model", "posterior")
    )
    width = before["q975"] - before["q025"]
    if not width > 1e-6:
        return Diagnostic(title, "not applicable", "The final depletion is fixed.")
    remaining = (after["q975"] - after["q025"]) / width
    weak = remaining > _UNNARROWED and abs(after["median"] - before["median"]) < _UNSHIFTED * width
    rows = {}
    for index in fit.model.stock.indices:
        third = max(len(index) // 3, 1)
        change = np.log(index._floored[-third:]).mean() - np.log(index._floored[:third]).mean()
        rows[index.name] = (len(index), np.exp(change))
    columns = ["values", "last_third_over_first"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("index")
    message = (
        f"The indices take the final depletion from {_interval(before)} to {_interval(after)}. "
    ) + (
        "They have too little contrast to inform status, which still rests on the depletion prior."
        if weak
        else "They do inform status."
    )
    return Diagnostic(title, verdict(weak), message, table)


def _interval(row: pd.Series[float]) -> str:
    return f"{row['median']:.2f} ({row['q025']:.2f} to {row['q975']:.2f})"
