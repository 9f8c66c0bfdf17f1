"""ICES's empirical rules for category 3 stocks: rfb, rb and chr."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

from pydantic import Field, StrictBool

from dlm.advice.rules import series
from dlm.advice.rules.base import Evidence, Level, Rule, Working
from dlm.advice.rules.series import span
from dlm.common.errors import InputError
from dlm.common.records import Fraction, NonNegative, Positive
from dlm.stock.stock import Stock

#: Itrigger / the lowest index value.
_TRIGGER = 1.4
#: The lowest and highest advice, relative to the last, under the stability clause.
_STABILITY = (0.7, 1.2)
#: Years of catch that stand for a previous advice, and of lengths that are pooled to find Lc.
_RECENT_CATCHES, _POOLED_LENGTHS = 3, 5
#: The von Bertalanffy k at which rfb's multiplier falls, chr takes over, and chr ends.
_MEDIUM_K, _FAST_K, _HIGHEST_K = 0.2, 0.32, 0.45

GrowthRate = Annotated[Positive, Field(le=5)]


@dataclass(frozen=True, kw_only=True)
class _IcesRule(Rule):
    term = "Catch advice"
    source = (
        "ICES (2025), Guidelines: advice rules for stocks in category 2 and 3, version 3, "
        "doi:10.17895/ices.pub.28506179, as implemented in cat3advice."
    )

    index: str | None = None
    last_limit: NonNegative | None = None
    i_trigger: Positive | None = None
    stability_clause: StrictBool = True
    discard_rate: Fraction | None = None

    def _settled(self, stock: Stock) -> Self:
        if self.i_trigger is not None:
            return self
        if not (lowest := min(series.index_values(stock, self.index).values())):
            raise InputError(
                "the lowest index value is zero, so it sets no trigger. Give i_trigger."
            )
        return replace(self, i_trigger=_TRIGGER * lowest)

    def _limit(self, stock: Stock, working: Working) -> float:
        assert self.i_trigger
        if self.last_limit is None:
            previous = series.mean_catch(stock, (-_RECENT_CATCHES, -1), working)
            working.warnings.append(
                "The mean of the last three catches stands for the previous advice. If there was "
                "one, give it as last_limit."
            )
        else:
            previous = working.step("Previous catch advice, Ay", self.last_limit)
        index = series.index_values(stock, self.index)
        year = series.latest(index, stock, "index value", working)
        working.evidence.append(Evidence("Index", index, (Level("Itrigger", self.i_trigger),)))
        advice = self._before_safeguard(stock, index, previous, working)
        working.step(f"Last index value, I({year})", index[year])
        working.step("Index trigger value, Itrigger", self.i_trigger)
        safeguard = working.step("Biomass safeguard, b", min(index[year] / self.i_trigger, 1))
        advice *= safeguard * working.step("Multiplier, m", self.multiplier or self._own_multiplier)
        working.step("Advice before the stability clause", advice)
        if self.stability_clause and safeguard == 1:
            advice = min(max(advice, _STABILITY[0] * previous), _STABILITY[1] * previous)
            if not previous:
                working.warnings.append(
                    "The previous advice is zero, and the stability clause holds the advice there."
                )
        if previous:
            working.step("Advice change (%)", 100 * (advice / previous - 1))
        if self.discard_rate is not None:
            working.step("Projected landings", advice * (1 - self.discard_rate))
        return advice

    @property
    def _own_multiplier(self) -> float:
        return 0.5

    def _before_safeguard(
        self, stock: Stock, index: Mapping[int, float], previous: float, working: Working
    ) -> float:
        """The previous advice times r, the index's last two years over the three before."""
        last = max(index)
        periods = {"Index A": (last - 1, last), "Index B": (last - 4, last - 2)}
        new, old = levels = [
            Level(name, series.mean_in(index, years, "index"), years)
            for name, years in periods.items()
        ]
        if not old.value:
            raise InputError(f"the index is zero in {span(periods[old.name])}. Use another rule.")
        for level in levels:
            working.step(f"{level.name}, {span(periods[level.name])}", level.value)
        drawn = working.evidence[-1]
        working.evidence[-1] = drawn._replace(levels=(*drawn.levels, *levels))
        return previous * working.step("Index ratio, r", new.value / old.value)


@dataclass(frozen=True, kw_only=True)
class RB(_IcesRule):
    """Advice = previous advice × r × b × m, for two years: ICES's last resort, with no lengths.

    r is the mean index of the last two years over that of the three before. The safeguard b is
    the last index value / Itrigger, up to 1. m is `multiplier`, 0.5.

    Parameters
    ----------
    index
        Its name, if the stock has several.
    last_limit
        The previous advice; by default the mean of the last three catches.
    i_trigger
        By default 1.4 times the lowest index value when the rule is first applied.
    stability_clause
        Keeps the advice within −30% and +20% of the previous one, unless b is below 1.
    discard_rate
        The share of the catch that is discarded. It adds projected landings to the steps.
    """

    method = "rb"
    label = "ICES rb rule"
    interval = 2


@dataclass(frozen=True, kw_only=True)
class _WithLengths(_IcesRule):
    _k_range: ClassVar[tuple[float, float]]

    linf: Positive | None = None
    lc: Positive | None = None
    reference_length: Positive | None = None
    lengths: str | None = None
    mean_length: Mapping[int, Positive] | None = None
    k: GrowthRate | None = None

    def _check(self) -> None:
        if self.mean_length is not None and (self.lengths or not self.mean_length):
            raise InputError("give mean_length by year, or else the fleet with lengths, not both.")
        if self.mean_length and self.lc is None:
            raise InputError("mean_length needs lc, the length above which it was taken. Add it.")
        if self.lc and self.linf and self.lc >= self.linf:
            raise InputError(
                f"the length at first capture, {self.lc:g}, is not below linf, {self.linf:g}. "
                "Give lengths and linf in the same units."
            )

    def _with_lc(self, stock: Stock) -> Self:
        if self.linf is None:
            raise InputError("missing linf, the asymptotic length, in the units of the lengths.")
        if self.lc is not None:
            return self
        lengths = series.lengths_of(stock, self.lengths)
        return replace(self, lc=series.length_at_first_capture(lengths, _POOLED_LENGTHS))

    def _indicator(self, stock: Stock) -> tuple[Mapping[int, float], float]:
        """Mean lengths above Lc by year, and that expected at F = M if M / k is 1.5."""
        assert self.lc
        assert self.linf
        means = self.mean_length or series.mean_lengths(
            series.lengths_of(stock, self.lengths), self.lc
        )
        if not self.linf / 5 < min(means.values()) <= max(means.values()) < 1.5 * self.linf:
            raise InputError(
                f"mean lengths are {min(means.values()):.3g} to {max(means.values()):.3g}, and "
                f"linf is {self.linf:g}. Give them in the same units."
            )
        return dict(
            sorted(means.items())
        ), self.reference_length or 0.75 * self.lc + 0.25 * self.linf

    def _show_lengths(self, stock: Stock, working: Working) -> tuple[Mapping[int, float], float]:
        means, proxy = self._indicator(stock)
        working.step("Length at first capture, Lc", self.lc or 0)
        working.step("MSY proxy length, LF=M", proxy)
        working.evidence.append(Evidence("Mean length above Lc", means, (Level("LF=M", proxy),)))
        return means, proxy

    def _doubt_growth(self, working: Working) -> None:
        low, high = self._k_range
        if self.k is not None and not low <= self.k < high:
            working.warnings.append(
                f"ICES applies this rule where k is from {low:g} to below {high:g} a year, and "
                f"here it is {self.k:g}."
            )


@dataclass(frozen=True, kw_only=True)
class RFB(_WithLengths):
    """Advice = previous advice × r × f × b × m, for two years: for fish with k below 0.32.

    f is the last mean length above Lc, over LF=M = 0.75 Lc + 0.25 `linf`. The other terms and
    arguments are as for `RB`.

    Parameters
    ----------
    linf, k
        Of von Bertalanffy growth; k is per year. m is 0.95 if k is below 0.2, and otherwise 0.9.
    lc
        The length at first capture. By default, from the last five years of lengths pooled.
    reference_length
        LF=M, if it was set in another way.
    lengths
        The fleet whose lengths are used, if several have some.
    mean_length
        Above `lc` by year, in place of the stock's lengths.
    """

    method = "rfb"
    label = "ICES rfb rule"
    interval = 2
    _k_range = (0.0, _FAST_K)

    def _check(self) -> None:
        super()._check()
        if self.k is None and self.multiplier is None:
            raise InputError("missing k, the growth rate, which sets the multiplier. Add it.")

    def _settled(self, stock: Stock) -> Self:
        return super()._settled(stock)._with_lc(stock)

    @property
    def _own_multiplier(self) -> float:
        return 0.95 if (self.k or 0) < _MEDIUM_K else 0.9

    def _before_safeguard(
        self, stock: Stock, index: Mapping[int, float], previous: float, working: Working
    ) -> float:
        self._doubt_growth(working)
        advice = super()._before_safeguard(stock, index, previous, working)
        means, proxy = self._show_lengths(stock, working)
        year = series.latest(means, stock, "length sample", working)
        working.step(f"Mean catch length, Lmean({year})", means[year])
        return advice * working.step("Fishing pressure proxy, f", means[year] / proxy)


@dataclass(frozen=True, kw_only=True)
class CHR(_WithLengths):
    """Advice = last index value × HR × b × m, for one year: for fish with k from 0.32 to 0.45.

    m is `multiplier`, 0.5. The other terms and arguments are as for `RFB`.

    Parameters
    ----------
    harvest_rate
        HR, the target of catch / index. By default, its mean in the years whose mean length
        reached LF=M, when the rule is first applied. Given one, the rule needs no lengths.
    """

    method = "chr"
    label = "ICES chr rule"
    _k_range = (_FAST_K, _HIGHEST_K)

    harvest_rate: Positive | None = None

    def _settled(self, stock: Stock) -> Self:
        rule = super()._settled(stock)
        if self.harvest_rate is not None:
            return rule
        rule, rates = rule._with_lc(stock), self._rates(stock)
        means, proxy = rule._indicator(stock)
        light = [rate for year, rate in rates.items() if means.get(year, 0) >= proxy]
        if not any(light):
            raise InputError(
                f"no year with catch and an index has a mean length of {proxy:.3g} (LF=M) or more, "
                "so there is no target harvest rate. Give harvest_rate, or use the rfb rule."
            )
        return replace(rule, harvest_rate=statistics.fmean(light))

    def _rates(self, stock: Stock) -> dict[int, float]:
        catch, index = series.catches(stock), series.index_values(stock, self.index)
        return {
            year: catch[year] / value for year, value in index.items() if value and year in catch
        }

    def _before_safeguard(
        self, stock: Stock, index: Mapping[int, float], previous: float, working: Working
    ) -> float:
        assert self.harvest_rate
        self._doubt_growth(working)
        if self.lc and self.linf:
            self._show_lengths(stock, working)
        target = Level("HR MSY proxy", self.harvest_rate)
        working.evidence.append(Evidence("Catch / index", self._rates(stock), (target,)))
        return index[max(index)] * working.step("MSY proxy harvest rate, HR", self.harvest_rate)


def rule_for_growth(k: float) -> type[RFB] | type[CHR] | None:
    """The rule with lengths that ICES applies at a von Bertalanffy k, per year."""
    return next((kind for kind in (RFB, CHR) if kind._k_range[0] <= k < kind._k_range[1]), None)
