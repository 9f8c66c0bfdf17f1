"""Several fits of one stock, mixed into one posterior of the OFL."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dlm.advice.forecast import catch_advice
from dlm.advice.outlook import Outlook, Projection
from dlm.advice.policy import Policy
from dlm.common.arrays import Floats
from dlm.common.errors import InputError, list_names, warn
from dlm.inference.sample import Sample
from dlm.results import tables
from dlm.results.fit import Fit

#: The results that mean the same in every method that has them.
SHARED_RESULTS = ("ofl", "depletion_final")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A mixture of fits, made by `Comparison.ensemble`. `weights` sum to 1."""

    fits: Mapping[str, Fit]
    weights: Mapping[str, float]

    def summary(self) -> pd.DataFrame:
        """As `Fit.summary`, for the OFL and, if every member has one, the final depletion."""
        sample = self._sample
        return tables.summary(sample, list(sample.values))

    def advice(self, **choices: Any) -> pd.DataFrame:
        """As `Fit.advice`, with the members' own policy, on which they must agree.

        The category is by default the most cautious of the members'. The safe limit is calibrated
        for one fit, so if any member gives it, the limit is the weighted mean of the members' own.
        """
        members, policy = [fit._outlook for fit in self._members], self._policy(choices)
        if policy._rule and len({member.projection.depletion is None for member in members}) > 1:
            raise InputError(
                f"the {policy._rule} needs every member's biomass, and DCAC has none. Leave it out "
                "of the ensemble, or pass group=None and control_rule=None."
            )
        shares = [self.weights[name] for name in self.fits if self.weights[name]]
        outlook: Outlook = dataclasses.replace(
            members[0],
            projection=_Together(tuple(member.projection for member in members)),
            sample=self._sample,
            default_category=max(member.default_category for member in members),
            m=float(np.average([member.m for member in members], weights=shares)),
            spr_target=next((member.spr_target for member in members if member.spr_target), None),
            measured_sigma=None,
            past=None,
            depletion_at_msy=None,
            ages=None,
            proven=None,
            tested_as=None,
        )
        if policy._wants_safe_limit and any(member.proven for member in members):
            table = _at_mean_limit(outlook, members, shares, policy)
        else:
            table = catch_advice(outlook, policy)
        for fit in self._members:
            fit._warn_if_unconverged()
        for message in table.attrs["warnings"]:
            warn(message)
        return table

    def _policy(self, choices: Mapping[str, Any]) -> Policy:
        first, *others = (fit.policy._changed(choices) for fit in self._members)
        if differing := [
            name
            for name, value in vars(first).items()
            if name != "alternatives" and any(getattr(other, name) != value for other in others)
        ]:
            raise InputError(
                f"the members' advice differs in {list_names(differing)}. Give each as a keyword."
            )
        return first

    @property
    def _members(self) -> list[Fit]:
        return [fit for name, fit in self.fits.items() if self.weights[name]]

    @property
    def _sample(self) -> Sample:
        parts = [
            (self.weights[name], fit._sample)
            for name, fit in self.fits.items()
            if self.weights[name]
        ]
        names = [name for name in SHARED_RESULTS if all(name in part.values for _, part in parts)]
        values = {name: np.concatenate([part.values[name] for _, part in parts]) for name in names}
        return _Mixed(
            values, np.concatenate([share * part.weights for share, part in parts]), tuple(parts)
        )


def _at_mean_limit(
    mixture: Outlook, members: list[Outlook], shares: list[float], policy: Policy
) -> pd.DataFrame:
    own = [catch_advice(member, policy) for member in members]
    limits = sum(share * table[["abc", "acl"]] for share, table in zip(shares, own, strict=True))
    assert isinstance(limits, pd.DataFrame)
    fixed = {**dict(zip(limits.index, limits["acl"], strict=True)), **policy.fixed_catch}
    table = catch_advice(mixture, dataclasses.replace(policy, risk=None, fixed_catch=fixed))
    table[["abc", "fixed"]] = limits[["abc"]].assign(fixed=own[0]["fixed"])
    table.attrs["basis"] = "the weighted mean of the members' own limits"
    table.attrs["why"] = f"The limit is {table.attrs['basis']}. See each member's advice."
    return table


@dataclass(frozen=True, eq=False)
class _Mixed(Sample):
    """Each member's share is exact, so only the errors within members count."""

    parts: tuple[tuple[float, Sample], ...]

    def mcse_mean(self, x: Floats) -> float:
        pieces = np.split(x, np.cumsum([len(part) for _, part in self.parts])[:-1])
        return math.hypot(
            *(s * part.mcse_mean(own) for (s, part), own in zip(self.parts, pieces, strict=True))
        )


@dataclass(frozen=True)
class _Together:
    """The members' forecasts side by side, all taking the same catch."""

    members: tuple[Projection, ...]

    @property
    def ofl(self) -> Floats:
        return np.concatenate([member.ofl for member in self.members])

    @property
    def depletion(self) -> Floats | None:
        known = [member.depletion for member in self.members if member.depletion is not None]
        return np.concatenate(known) if len(known) == len(self.members) else None

    def catch_at(self, fraction: float | Floats) -> Floats:
        return np.concatenate([member.catch_at(fraction) for member in self.members])

    def after(self, catch: float | Mapping[str, float]) -> _Together:
        return _Together(tuple(member.after(catch) for member in self.members))
