"""The outcomes of all replicates as one xarray Dataset."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from dlm.simulation.procedures.estimators import QUANTITIES
from dlm.simulation.running.checkpoint import Task
from dlm.simulation.running.loop import Outcome, Plan
from dlm.simulation.running.records import YEARLY

THRESHOLDS = ("target", "overfished", "extinct")
_RUN = ("procedure", "replicate")


def assemble(plans: Mapping[str, Plan], replicates: int, done: dict[Task, Outcome]) -> xr.Dataset:
    """The Dataset of `Simulation.data`. `done` is emptied, to save memory."""
    parts, failures = [], []
    for name, plan in plans.items():
        outcomes = [done.pop((name, number)) for number in range(replicates)]
        for number, outcome in enumerate(outcomes):
            for procedure, row in np.argwhere(outcome["failures"] != "").tolist():
                cause = str(outcome["failures"][procedure, row])
                year = plan.layout.model.first_year + row
                failures.append((name, list(plan.procedures)[procedure], number, year, cause))
        parts.append(_scenario(plan, outcomes))
    if found := [part[["recorded"]] for part in parts if "recorded" in part]:
        parts = [
            part if "recorded" in part else part.assign(recorded=found[0]["recorded"] * np.nan)
            for part in parts
        ]
    data = xr.concat(parts, "scenario", join="outer", data_vars="all")
    data = data.assign_coords(scenario=list(plans))
    data.attrs["failures"] = failures
    return data


def _scenario(plan: Plan, outcomes: list[Outcome]) -> xr.Dataset:
    layout = plan.layout

    def stacked(name: str) -> Any:
        return np.stack([outcome[name] for outcome in outcomes], axis=1)

    yearly, estimates = stacked("yearly"), stacked("estimates")
    years = layout.start_year + np.arange(layout.rows + 1)
    due = np.isfinite(yearly[:, 0, YEARLY.index("assessment"), layout.past : -1]).any(axis=0)
    by_assessment = (*_RUN, "assessment_year", "quantity")
    with np.errstate(all="ignore"):
        errors = estimates / stacked("true_values") - 1
    variables: dict[str, Any] = {
        **{name: ((*_RUN, "year"), yearly[:, :, row]) for row, name in enumerate(YEARLY)},
        "fleet_catch": ((*_RUN, "year", "fleet"), stacked("fleet_catch")),
        "estimate": (by_assessment, estimates[:, :, due]),
        "relative_error": (by_assessment, errors[:, :, due]),
        "truth": (("parameter", "replicate"), stacked("truth")),
        "max_f": ((), layout.rules.max_f),
        **{name: ((), getattr(layout.model, name)) for name in THRESHOLDS},
    }
    coordinates = {
        "procedure": list(plan.procedures),
        "replicate": np.arange(len(outcomes)),
        "year": years,
        "assessment_year": years[layout.past : -1][due],
        "fleet": list(layout.structure.fleets),
        "quantity": list(QUANTITIES),
        "parameter": list(plan.truth),
    }
    return xr.Dataset(variables, coordinates).pipe(_with_recorded, outcomes)


def _with_recorded(data: xr.Dataset, outcomes: list[Outcome]) -> xr.Dataset:
    entries = [
        (procedure, replicate, year, name, value)
        for replicate, outcome in enumerate(outcomes)
        for procedure, by_year in enumerate(json.loads(str(outcome["recorded"])))
        for year, values in by_year
        for name, value in values.items()
    ]
    if not entries:
        return data
    procedure, replicate, year, name, value = map(np.array, zip(*entries, strict=True))
    names, column = np.unique(name, return_inverse=True)
    recorded = np.full((*data["estimate"].shape[:3], len(names)), np.nan)
    recorded[procedure, replicate, np.searchsorted(data["assessment_year"], year), column] = value
    dimensions = (*_RUN, "assessment_year", "record")
    return data.assign(recorded=(dimensions, recorded)).assign_coords(record=names)
