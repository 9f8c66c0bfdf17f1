"""The safe limit: the default advice of the recommended assessment, from its whole posterior.

Each draw has a catch that would be right if that draw were the truth. The limit is a low quantile
of those catches, times a factor that delivers the accepted risk in the case study safe_advice.
"""

import math

import numpy as np

from dlm.advice.age_projection import AgeProjection
from dlm.advice.outlook import Projection, Proven
from dlm.common.arrays import Floats
from dlm.inference.sample import Sample
from dlm.priors.catalogue import library

#: The accepted share of stocks that end up overfished: the default, and the range calibrated.
RISK, LOWEST_RISK, HIGHEST_RISK = 0.1, 0.05, 0.3
#: Of BMSY.
OVERFISHED = 0.5


def _factor_for(data: str, risk: float) -> float:
    """Between those that the library has, for this kind of data."""
    known = library.entry(f"safe_limit/{data}").values
    risks, factors = np.log(sorted((float(key), value) for key, value in known.items())).T
    return math.exp(np.interp(math.log(risk), risks, factors))


class SafeLimit:
    """The limit of one fit, in any year of its forecast."""

    def __init__(
        self, proven: Proven, risk: float, ages: AgeProjection, at_msy: Floats, sample: Sample
    ) -> None:
        self._shape = shape = library.entry("safe_limit/rule").values
        self._factor, self._at_msy, self._sample = _factor_for(proven.data, risk), at_msy, sample
        self._least = self._factor * shape["least_share"] * proven.usual_catch
        self.overfished_below = OVERFISHED * at_msy
        f = np.minimum(np.minimum(ages.f_msy, ages.f_ofl), proven.reference_f)
        harvest = -np.expm1(-f) if ages.rules.baranov else f
        # Twice a small harvest rate is corrected in time, but twice a large one empties the sea.
        self._fraction = f / ages.f_ofl / (1 + harvest / shape["halved_at"])
        self._first_year = ages.year

    def in_year(self, year: int, state: Projection) -> dict[str, float]:
        """The ABC allows for uncertainty, and the ACL also for a stock that may be low."""
        assert state.depletion is not None
        shape, sample = self._shape, self._sample
        closed, full, ofl = shape["closed_below"], shape["full_above"], sample.median(state.ofl)
        ramp = ((state.depletion / self._at_msy).clip(closed, full) - closed) / (1 - closed)
        catch = self._factor * state.catch_at(self._fraction)
        freshness = self._freshness(year)
        lowest = freshness * self._least
        highest = float(sample.quantile(state.ofl, shape["highest_p_star"]))
        abc, acl = (
            min(max(float(sample.quantile(own, freshness * shape["quantile"])), lowest), highest)
            for own in (catch * ramp.clip(1), catch * ramp)
        )
        return {
            "abc": abc,
            "acl": acl,
            "buffer": abc / ofl if ofl else 0.0,
            "rule_multiplier": acl / abc if abc else 0.0,
        }

    def reasons(self, year: int, state: Projection) -> list[str]:
        """Why a year's limit is what it is."""
        assert state.depletion is not None
        sample, row, freshness = self._sample, self.in_year(year, state), self._freshness(year)
        quantile, buffer = freshness * self._shape["quantile"], row["buffer"]
        low = float(sample.quantile(state.ofl, quantile)) / sample.median(state.ofl)
        parts = [
            f"The OFL is uncertain: there is a {quantile:.0%} chance that it is under {low:.0%} of "
            "its estimate, and the limit starts from that cautious value."
        ]
        if 0 < row["acl"] <= freshness * self._least:
            return [
                *parts,
                "These data cannot rule out a very low stock, so the limit rests on a floor: a "
                "share of recent catch that proved safe in simulation.",
            ]
        if buffer < low:
            parts.append(
                f"That is cut by {1 - buffer / low:.0%}, because in simulation such a fish, with "
                "such data, was too often fished down before an assessment could notice."
            )
        else:
            parts.append(f"Simulation shows that {buffer / low - 1:.0%} more than that is safe.")
        if row["rule_multiplier"] < 0.995:
            is_below = sample.mean(state.depletion < self._at_msy)
            parts.append(
                f"There is a {is_below:.0%} chance that the stock is below the size that gives "
                f"the most catch, which takes off {1 - row['rule_multiplier']:.0%}."
            )
        return parts

    def _freshness(self, year: int) -> float:
        """An overdue assessment cannot correct a mistake, so its advice grows more cautious."""
        return math.sqrt(min(self._shape["interval"] / (year - self._first_year + 1), 1.0))
