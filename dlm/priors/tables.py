"""Priors written as TOML tables."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from dlm.common.errors import InputError, unknown_name
from dlm.common.records import Limit, Number, Record
from dlm.priors.base import Prior, Source
from dlm.priors.distributions import FAMILIES


@dataclass(frozen=True, kw_only=True)
class _IntervalTable(Record):
    dist: Literal["lognormal", "beta", "normal"]
    interval: tuple[Number, Number]
    probability: Number = 0.9
    bounds: tuple[Number, Number] | None = None
    truncate: tuple[Limit, Limit] | None = None
    source: Source | None = None

    def prior(self) -> Prior:
        if self.bounds and self.dist != "beta":
            raise InputError(f"only a beta has bounds. To cut a {self.dist} off, use truncate.")
        bounds = {"bounds": self.bounds} if self.bounds else {}
        prior: Prior = FAMILIES[self.dist].from_interval(*self.interval, self.probability, **bounds)
        return dataclasses.replace(prior, truncate=self.truncate, source=self.source)


def prior_from_table(table: Mapping[str, Any]) -> Prior:
    """Build a prior from `dist` and either that family's arguments or an `interval`."""
    if "dist" not in table:
        raise InputError(f"the table needs a key dist, one of: {', '.join(FAMILIES)}.")
    family = str(table["dist"]).lower()
    if family not in FAMILIES:
        raise unknown_name("dist", table["dist"], FAMILIES)
    if "interval" in table:
        return _IntervalTable._from_table({**table, "dist": family}).prior()
    prior: Prior = FAMILIES[family]._from_table({k: v for k, v in table.items() if k != "dist"})
    return prior
