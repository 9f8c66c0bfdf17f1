"""How wrong the fit was in the simulation, and which of its errors carry the risk."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from dlm.common.arrays import Floats
from dlm.simulation.evaluation.at_risk import AtRisk
from dlm.simulation.measures import intervals
from dlm.simulation.measures.result import Simulation
from dlm.simulation.truth.fit_errors import PAST_CATCH, Q_TREND

_RISKS = ("p_overfishing", "p_overfished")
#: By true value: the third of replicates that is singled out, and whether those are its lowest.
_WAYS = {
    "depletion": ("The stock is more depleted: depletion below {:.2f}", True),
    "M": ("It is less productive: M below {:.3g}", True),
    "steepness": ("It is less resilient: steepness below {:.2f}", True),
    PAST_CATCH: ("Past catches were overstated: true / reported below {:.2f}", True),
    Q_TREND: ("Catchability creeps up: by over {:.1%} a year", False),
}


def first_errors(result: Simulation) -> pd.DataFrame:
    """The first estimate / the truth: its median, and the typical factor either way."""
    first, rows = result.data.isel(scenario=0, procedure=0, assessment_year=0), []
    for quantity in ("ofl", "depletion_final"):
        with np.errstate(all="ignore"):
            logs = np.log1p(first["relative_error"].sel(quantity=quantity).to_numpy())
        if np.isfinite(logs).any():
            for measure, values in (("bias", logs), ("error", np.abs(logs))):
                found = intervals.quantile(values)
                rows.append((quantity, measure, *map(math.exp, found)))
    return pd.DataFrame(rows, columns=["quantity", "measure", *intervals.STATISTICS])


def risk_by_error(
    result: Simulation, curve: AtRisk, scenarios: Mapping[str, xr.Dataset]
) -> pd.DataFrame:
    """Risks at the calibrated buffer: in each scenario or, with only one, in parts of it."""
    risks = {name: curve.by_replicate(name) for name in _RISKS}
    cases: dict[str, Mapping[str, Floats]] = {"All simulated stocks": risks}
    for name, values in scenarios.items():
        cases[f"Scenario {name}"] = {key: curve.by_replicate(key, values) for key in _RISKS}
    truth = result.data["truth"].isel(scenario=0)
    for name, (words, is_low) in _WAYS.items():
        if scenarios or name not in truth["parameter"]:
            continue
        true = truth.sel(parameter=name).to_numpy()
        edge = np.quantile(true, 1 / 3 if is_low else 2 / 3)
        chosen = true < edge * (1 - 1e-3) if is_low else true > edge
        if chosen.sum() > 1:
            cases[words.format(edge)] = {key: own[chosen] for key, own in risks.items()}
    rows = [
        (case, key, *intervals.probability(own.clip(0, 1)))
        for case, values in cases.items()
        for key, own in values.items()
    ]
    return pd.DataFrame(rows, columns=["case", "measure", *intervals.STATISTICS])
