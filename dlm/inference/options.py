"""The settings of a fit."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numba
from pydantic import Field

from dlm.common.errors import InputError
from dlm.common.records import Count, Integer, Number, Record

MAX_DRAWS = 1_000_000
#: The engines that find a mode, and approximate the uncertainty about it.
AT_MODE = ("map", "mle")
#: The one engine of a model that can be run a year at a time.
FILTER = "filter"

#: The settings that only some engines have.
_ENGINES_OF = {
    "scheme": ("ais",),
    "precision": ("ais", "mc", "linear", FILTER),
    "max_evaluations": ("ais", "mc", "linear", FILTER),
    "sampler": ("mcmc",),
    "chains": ("mcmc",),
    "tune": ("mcmc",),
    "restarts": AT_MODE,
}


@dataclass(frozen=True, kw_only=True)
class FitOptions(Record):
    """The arguments of `Model.fit`, which are also the keys of `[fit]` in a file."""

    engine: Literal["mc", "ais", "mcmc", "map", "linear", "mle", "filter"] | None = None
    draws: Annotated[Count, Field(le=MAX_DRAWS)] = 4000
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] | None = None
    precision: Annotated[Number, Field(ge=0.0005, le=1)] = 0.01
    scheme: Literal["default", "wetzel-punt"] = "default"
    max_evaluations: Annotated[Integer, Field(ge=5000, le=100 * MAX_DRAWS)] | None = None
    sampler: Literal["nuts", "de-metropolis"] = "nuts"
    chains: Annotated[Count, Field(ge=2, le=64)] = 4
    tune: Annotated[Count, Field(ge=100, le=MAX_DRAWS)] = 400
    restarts: Annotated[Integer, Field(ge=0, le=1000)] | None = None
    threads: Annotated[Count, Field(le=1024)] | None = None

    def _check(self) -> None:
        for name in ("scheme", "sampler"):
            (needed,) = _ENGINES_OF[name]
            if getattr(self, name) != getattr(FitOptions, name) and self.engine not in (
                None,
                needed,
            ):
                raise InputError(
                    f'{name} applies to engine "{needed}", not "{self.engine}". Remove one.'
                )
        if self.scheme != "default" and self.sampler != "nuts":
            raise InputError("scheme and sampler belong to different engines. Remove one.")

    def engine_for(self, has_likelihood: bool) -> str:
        """The engine that was asked for, or else the one that suits."""
        if self.engine or self.sampler != "nuts":
            return self.engine or "mcmc"
        return "ais" if has_likelihood or self.scheme != "default" else "mc"

    def record(self, engine: str, seed: int) -> dict[str, object]:
        """The settings that shaped a run, and so repeat it."""
        table = self._to_table() | {"engine": engine, "seed": seed}
        table.pop("threads", None)
        return {name: v for name, v in table.items() if engine in _ENGINES_OF.get(name, (engine,))}

    @property
    def workers(self) -> int:
        return self.threads or int(numba.config.NUMBA_NUM_THREADS)
