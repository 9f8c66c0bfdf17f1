"""States of nature against alternative catch streams."""

import dataclasses
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from dlm.advice.forecast import catch_advice
from dlm.advice.limits import Limits
from dlm.advice.outlook import Outlook, total
from dlm.advice.policy import Policy
from dlm.common.arrays import Floats
from dlm.inference.sample import Sample

Stream: TypeAlias = Mapping[int, float | Mapping[str, float]]

#: Each state is a slice of the posterior, whose median is the 12.5%, 50% or 87.5% quantile.
STATES = {"low": (0.0, 0.25), "base": (0.25, 0.75), "high": (0.75, 1.0), "all": (0.0, 1.0)}
COLUMNS = ("stream", "state", "year", "catch", "ofl", "depletion", "p_overfishing", "p_overfished")


def decision_table(
    outlook: Outlook, policy: Policy, axis: Floats, recent_catch: float
) -> pd.DataFrame:
    """One row per catch stream, state and year. Every state takes the same catches."""
    states = {name: _slice(outlook.sample, axis, *ends) for name, ends in STATES.items()}
    rows, limits = [], Limits(outlook, policy, None)
    for name, stream in _streams(outlook, policy, recent_catch).items():
        projection = limits.start
        for year, catch in stream.items():
            ofl = limits.ofl(year, projection)
            overfishing = total(catch) > ofl * (1 + 1e-12)
            for state, sample in states.items():
                status = limits.status(year, projection, ofl, sample)
                rows.append(
                    {
                        "stream": name,
                        "state": state,
                        "year": year,
                        "catch": total(catch),
                        **status,
                        "p_overfishing": sample.mean(overfishing),
                    }
                )
            projection = projection.after(catch)
    return pd.DataFrame(rows).reindex(columns=list(COLUMNS))


def _slice(sample: Sample, axis: Floats, lower: float, upper: float) -> Sample:
    """The draws between two quantiles. One that straddles a limit counts in part."""
    order = np.argsort(axis, kind="stable")
    reached = np.clip(np.cumsum(sample.weights[order]), lower, upper)
    weights = np.empty(len(order))
    weights[order] = np.diff(reached, prepend=lower)
    return Sample({}, weights / weights.sum())


def _streams(outlook: Outlook, policy: Policy, recent_catch: float) -> dict[str, Stream]:
    years = range(outlook.first_year, outlook.first_year + policy.years)

    def advised(by: Policy) -> dict[int, float]:
        return dict(zip(years, catch_advice(outlook, by)["acl"], strict=True))

    given: dict[str, Mapping[int, float] | float] = {"ACL": advised(policy)}
    if policy.alternatives:
        given |= policy.alternatives
    else:
        unbuffered = Policy(buffer=1.0, years=policy.years, fixed_catch=policy.fixed_catch)
        if policy._regime:
            unbuffered = dataclasses.replace(unbuffered, regime=policy._regime._at_ofl)
        given |= {"Recent catch": recent_catch, "OFL": advised(unbuffered)}
    streams: dict[str, Stream] = {}
    for name, catches in given.items():
        by_year = catches if isinstance(catches, Mapping) else dict.fromkeys(years, catches)
        streams[name] = {
            y: policy.fixed_catch[y] if y in policy.fixed_catch else by_year[y] for y in years
        }
    return streams
