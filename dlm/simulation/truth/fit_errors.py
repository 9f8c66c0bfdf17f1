"""Ways for a fit to be wrong, drawn for each replicate of an operating model that continues it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy import special

from dlm.common.arrays import Floats
from dlm.common.records import NonNegative, Number, Record
from dlm.simulation.streams import Streams
from dlm.simulation.truth.parts import LogSd

#: What each replicate draws, beside its posterior's parameters: true / fitted catch in the
#: history, and the mean over indices of the yearly change in ln q that the fit did not foresee.
PAST_CATCH, Q_TREND = "past_catch", "unforeseen_q_trend"
#: A posterior narrower than this is that of a fixed parameter.
_FIXED = 1e-3


@dataclass(frozen=True, kw_only=True)
class Spread(Record):
    """The distribution of a true value / the fit's median of it.

    Parameters
    ----------
    multiplier
        Its median.
    log_sd
        The sd of its log, in place of the posterior's own. Each draw keeps its rank.
    """

    multiplier: Annotated[Number, Field(ge=0.01, le=100)] = 1.0
    log_sd: LogSd | None = None

    def _factor(self, drawn: Any, posterior: Floats, rng: np.random.Generator) -> Any:
        """The true value / the one drawn, for one draw or an array of them."""
        if self.log_sd is None:
            return self.multiplier
        own, deviation = log_spread(posterior), np.log(drawn / np.median(posterior))
        score = deviation / own if own > _FIXED else rng.standard_normal(np.shape(drawn))
        return self.multiplier * np.exp(self.log_sd * score - deviation)


@dataclass(frozen=True, kw_only=True)
class Trend(Record):
    """A yearly change in the log of catchability, drawn from a normal distribution."""

    mean: Annotated[Number, Field(ge=-0.2, le=0.2)] = 0.0
    sd: Annotated[NonNegative, Field(le=0.2)] = 0.0


@dataclass(frozen=True, kw_only=True)
class FitErrors(Record):
    """How the truth departs from a fit. Procedures still see the real data.

    R0 is solved again for the changed stock, and each index goes on smoothly from its last value.

    Parameters
    ----------
    depletion, productivity, catch
        A `Spread` of final depletion; of M, for both sexes; and of the catch in every past year.
        Future catches are reported as the operating model says.
    catchability
        A `Trend` for each index, from its last real value on, in addition to any drift.
    """

    depletion: Spread | None = None
    productivity: Spread | None = None
    catch: Spread | None = None
    catchability: Trend | None = None

    def _applied(
        self,
        drawn: Mapping[str, Any],
        posterior: Mapping[str, Floats],
        rng_fn: Callable[[str], np.random.Generator],
    ) -> dict[str, Any]:
        """The true parameters, of one draw or an array of them, with no R0."""
        true = {name: value for name, value in drawn.items() if name != "r0"}
        for names, spread in (
            (["depletion"], self.depletion),
            (["M", "M_male"], self.productivity),
        ):
            if spread is not None:
                factor = spread._factor(drawn[names[0]], posterior[names[0]], rng_fn(names[0]))
                true |= {name: factor * drawn[name] for name in names if name in drawn}
        as_reported = np.ones_like(drawn["M"])
        true[PAST_CATCH] = (self.catch or Spread())._factor(
            as_reported, np.ones(1), rng_fn("catch")
        )
        return true

    def _trends(self, indices: Iterable[str], streams: Streams) -> dict[str, float]:
        trend = self.catchability or Trend()
        return {
            f"{Q_TREND}[{name}]": streams("fit error", "q", name).normal(trend.mean, trend.sd)
            for name in indices
        }


def log_spread(values: Floats) -> float:
    """Half the log of the ratio of the 84% and 16% quantiles: a lognormal's log-sd."""
    low, high = np.quantile(values, special.ndtr([-1.0, 1.0]))
    return math.log(high / low) / 2
