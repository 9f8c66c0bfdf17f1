"""Scaled average catch, and the index rules of Geromont and Butterworth, as DLMtool has them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from dlm.advice.rules import series
from dlm.advice.rules.base import Evidence, Level, Rule, Working
from dlm.advice.rules.series import span
from dlm.common.errors import InputError
from dlm.common.records import Count, Integer, NonNegative, Number, Positive
from dlm.stock.stock import Stock

_SOURCE = (
    "Geromont & Butterworth (2015), ICES Journal of Marine Science 72:251-261, as implemented in "
    "DLMtool 6.0.7"
)
#: Below this share of the historical index, the target rule's limit falls as a square.
_THRESHOLD = 0.8


@dataclass(frozen=True, kw_only=True)
class AverageCatch(Rule):
    """The mean catch of some years, times `multiplier` (1).

    Parameters
    ----------
    years
        The first and last; all by default. Negative ones count back, so (-5, -1) is the last five.
    """

    method = "average_catch"
    label = "Scaled average catch"
    source = f"{_SOURCE} (AvC and CC1)."

    years: tuple[Integer, Integer] | None = None

    def _settled(self, stock: Stock) -> Self:
        return replace(self, years=series.catch_years(stock, self.years or (stock.first_year, -1)))

    def _limit(self, stock: Stock, working: Working) -> float:
        assert self.years
        mean = series.mean_catch(stock, self.years, working)
        return mean * working.step("Multiplier", self.multiplier or 1.0)


@dataclass(frozen=True, kw_only=True)
class IndexSlope(Rule):
    """The last limit × (1 + `gain` × the recent slope of the log index, per year).

    Parameters
    ----------
    index
        Its name, if the stock has several.
    recent_years
        The slope is that of this many years, up to the index's last.
    last_limit
        Without one, the rule starts from `multiplier` (0.8) × the mean catch of as many years.
    """

    method = "index_slope"
    label = "Index-slope rule"
    source = f"{_SOURCE} (Islope1)."

    index: str | None = None
    recent_years: Annotated[Count, Field(ge=2)] = 5
    gain: Annotated[Positive, Field(le=10)] = 0.4
    last_limit: NonNegative | None = None

    def _limit(self, stock: Stock, working: Working) -> float:
        if self.last_limit is None:
            start = series.mean_catch(stock, (-self.recent_years, -1), working)
            start *= working.step("Multiplier", self.multiplier or 0.8)
        else:
            start = working.step("Last limit", self.last_limit)
            if self.multiplier is not None:
                working.warnings.append("The multiplier has no effect, as there is a last_limit.")
        index = series.index_values(stock, self.index)
        last = series.latest(index, stock, "index value", working)
        years = (last - self.recent_years + 1, last)
        recent = {year: value for year, value in index.items() if year >= years[0]}
        if len(recent) < 2 or min(recent.values()) <= 0:
            raise InputError(
                f"a slope needs two or more index values in {span(years)}, and no zero. Change "
                "recent_years, or use another rule."
            )
        slope = np.polyfit(np.array([*recent]) - last, np.log([*recent.values()]), 1)[0]
        working.evidence.append(Evidence("Index", index))
        working.step(f"Slope of the log index, {span(years)}", slope)
        return start * working.step("Factor on the limit", max(1 + self.gain * slope, 0))


@dataclass(frozen=True, kw_only=True)
class IndexTarget(Rule):
    """A reference catch if the index is at its target, and less or more as it is below or above.

    The limit is half the reference catch at 80% of the historical index. It is linear in the
    index above that, and falls as its square below.

    Parameters
    ----------
    index
        Its name, if the stock has several.
    recent_years
        The years over which the index is averaged. The reference catch is `multiplier` (1) × the
        mean of as many years up to `reference_year`. The historical index spans twice as many.
    reference_year
        By default the last year of catch when the rule is first applied.
    target
        The target, as a multiple of the historical index.
    """

    method = "index_target"
    label = "Index-target rule"
    source = f"{_SOURCE} (Itarget1)."

    index: str | None = None
    recent_years: Count = 5
    reference_year: Integer | None = None
    target: Annotated[Number, Field(gt=_THRESHOLD, le=10)] = 1.5

    def _settled(self, stock: Stock) -> Self:
        return replace(self, reference_year=self.reference_year or stock.last_year)

    def _limit(self, stock: Stock, working: Working) -> float:
        assert self.reference_year
        count, end = self.recent_years, self.reference_year
        catch = series.mean_catch(stock, (end - count + 1, end), working)
        catch *= working.step("Multiplier", self.multiplier or 1.0)
        index = series.index_values(stock, self.index)
        before = (end - 2 * count + 1, end)
        now = (stock.last_year - count + 1, max(stock.last_year, *index))
        historical, recent = (series.mean_in(index, years, "index") for years in (before, now))
        if not historical:
            raise InputError(f"the index is zero in {span(before)}. Choose another reference_year.")
        working.step(f"Historical index, {span(before)}", historical)
        working.step(f"Recent index, {span(now)}", recent)
        target = working.step("Target index", self.target * historical)
        low = working.step("Threshold index", _THRESHOLD * historical)
        levels = (Level("Recent", recent, now), Level("Target", target), Level("Threshold", low))
        working.evidence.append(Evidence("Index", index, levels))
        twice = 1 + (recent - low) / (target - low) if recent > low else (recent / low) ** 2
        return catch * working.step("Factor on the reference catch", twice / 2)
