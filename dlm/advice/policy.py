"""The management choices that turn an OFL into a catch limit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from dlm.advice import safe
from dlm.advice.control_rules import ControlRule, rule_from_name
from dlm.advice.rebuilding.settings import CatchRatios, Rebuilding
from dlm.advice.regime import PACIFIC_TERMS, Regime, Terms, regime_named
from dlm.common.errors import InputError, located, unknown_name
from dlm.common.records import Count, Fraction, Integer, NonNegative, Number, Record
from dlm.priors.catalogue import library

MAX_ADVICE_YEARS = 12
#: The settings that a given buffer replaces.
RISK_SETTINGS = ("p_star", "category", "sigma", "assessment_year")
#: Any of these asks for other arithmetic than the safe limit's.
ARITHMETIC = (
    *RISK_SETTINGS,
    *("buffer", "control_rule", "rule_scales", "buffer_scales", "rebuilding", "regime"),
)
P_STAR = 0.40


def _sigma(value: object) -> object:
    if value in (2011, "2011", "time-varying", "measured"):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 5:
        return value
    raise ValueError(
        f'should be "time-varying", "2011", "measured" or a number from 0 to 5, not {value!r}'
    )


@dataclass(frozen=True, kw_only=True)
class Policy(Record):
    """The arguments of `Fit.advice`, which are also the keys of `[advice]` in a file.

    The recommended assessment gives the safe limit, unless a regime, P*, another sigma, a
    category, a buffer, a control rule or rebuilding is named. Then, as for every other method by
    default, the advice is the Pacific council's: median OFL × buffer × control rule.

    Parameters
    ----------
    group
        rockfish, roundfish, elasmobranch or flatfish. Sets the overfished threshold, and the
        council's control rule. With neither a group nor a `control_rule`, its ACL equals its ABC.
    risk
        For the safe limit: the accepted share of stocks that end up overfished, from 0.05 to 0.3.
        A fifth as many may collapse. It is 0.1 by default.
    p_star
        The accepted probability of overfishing, at most 0.5, and 0.4 by default.
    category
        1, 2 or 3. By default 2 for a fit to an index and 3 for catch alone.
    sigma
        "time-varying" (in use from 2019), "2011", or a constant of your own. "measured" is
        time-varying, but starts from the method's error on real stocks in place of the category's.
    years
        How many years to advise on, from the one after the last catch.
    fixed_catch
        Catches already set, by year: a total, or a dict by fleet. They replace the ACL.
    assessment_year
        The year from which sigma ages. By default the year after the last catch.
    control_rule
        "40-10", "25-5" or any other pair of percentages, or a `ControlRule`, in place of the
        group's rule.
    overfished
        The depletion below which the stock is overfished, in place of the group's.
    buffer
        ABC / OFL, as one number or by year, in place of P* and sigma.
    rule_scales, buffer_scales
        What each multiplies: "catch" or "f"; or, for the rule, "spr", by which 1 − SPR is scaled.
    rebuilding
        A `Rebuilding`, or a dict of its arguments. The plan of an overfished stock then replaces
        the control rule.
    catch_ratios, catch_range
        The lowest and highest ACL: relative to that of the year before, and in units of catch.
    last_limit
        The ACL of the year before the advice. Without it, no ratio binds the first year.
    alternatives
        Catch streams for the decision table, by name: one catch for all years, or a dict by year.
        By default, the mean of the last three years, and the whole OFL.
    regime
        "pacific", "ices", "tier3" or a `Regime`. A `buffer` replaces the regime's own buffer or
        fractile.
    """

    group: str | None = None
    risk: Annotated[Number, Field(ge=safe.LOWEST_RISK, le=safe.HIGHEST_RISK)] | None = None
    p_star: Annotated[Number, Field(gt=0, le=0.5)] | None = None
    category: Annotated[Integer, Field(ge=1, le=3)] | None = None
    sigma: Annotated[
        Literal["time-varying", "2011", "measured"] | float, BeforeValidator(_sigma)
    ] = "time-varying"
    years: Annotated[Count, Field(le=MAX_ADVICE_YEARS)] = MAX_ADVICE_YEARS
    fixed_catch: Mapping[int, NonNegative | Mapping[str, NonNegative]] = field(default_factory=dict)
    assessment_year: Integer | None = None
    control_rule: Annotated[ControlRule | str | None, BeforeValidator(rule_from_name)] = None
    overfished: Fraction | None = None
    buffer: Fraction | Mapping[int, Fraction] | None = None
    rule_scales: Literal["catch", "f", "spr"] = "catch"
    buffer_scales: Literal["catch", "f"] = "catch"
    rebuilding: Rebuilding | None = None
    catch_ratios: CatchRatios | None = None
    catch_range: tuple[NonNegative, NonNegative] | None = None
    last_limit: NonNegative | None = None
    alternatives: Annotated[
        Mapping[str, NonNegative | Mapping[int, NonNegative]], Field(max_length=20)
    ] = field(default_factory=dict)
    regime: Regime | str | None = None

    def _check(self) -> None:
        if self.group is not None:
            group_proxies(self.group)
        if "ACL" in self.alternatives:
            raise InputError('alternatives: "ACL" names the advice itself. Choose another name.')
        if self.risk is not None and (named := self._named(ARITHMETIC)):
            raise InputError(
                f"risk belongs to the safe limit, which {', '.join(named)} would replace. Remove "
                "one or the other."
            )
        chosen = self._unusual(RISK_SETTINGS)
        if self.buffer is not None and chosen:
            raise InputError(f"buffer replaces {', '.join(chosen)}. Remove one or the other.")
        if self._regime is not None:
            is_set = self._regime.buffer is not None or self._regime.fractile is not None
            own = ("control_rule", "overfished", "rule_scales", "rebuilding", *chosen * is_set)
            if given := self._named(own):
                raise InputError(
                    f"the regime replaces {', '.join(given)}. Remove that, or write a regime of "
                    "your own."
                )
        if self.catch_range and self.catch_range[0] > self.catch_range[1]:
            raise InputError("catch_range must be [lowest, highest].")
        if self.rebuilding is not None:
            self._completed(self.rebuilding)

    def _named(self, names: Iterable[str]) -> list[str]:
        """Those of these settings that have been given."""
        return [name for name in names if getattr(self, name) != getattr(Policy, name)]

    def _unusual(self, names: Iterable[str]) -> list[str]:
        """The same, but for a P* of the usual value, which displaces nothing."""
        return [name for name in self._named(names) if name != "p_star" or self.p_star != P_STAR]

    def _check_method(self, has_safe_limit: bool) -> None:
        if self.risk is not None and not has_safe_limit:
            raise InputError(
                "risk is calibrated only for the recommended assessment. Use that, or give p_star."
            )

    def _completed(self, rebuilding: Rebuilding) -> Rebuilding:
        """With this policy's thresholds where it has none."""
        target = rebuilding.target or (self._rule and self._rule._target_depletion)
        overfished = rebuilding.overfished or (
            rebuilding.relative_to == "b0" and self._overfished_below
        )
        with located("rebuilding"):
            if not (target and overfished):
                raise InputError(
                    "give its target and overfished; or, for B0, a group that has them."
                )
            if overfished > target:
                raise InputError(f"overfished ({overfished:g}) is above target. Set both.")
            if (target, overfished) == (rebuilding.target, rebuilding.overfished):
                return rebuilding
            return replace(rebuilding, target=target, overfished=overfished)

    def _describe(
        self, default_category: int, has_biomass: bool = True, has_safe_limit: bool = False
    ) -> str:
        """The policy in one line."""
        sigma = f"category {self.category or default_category}, {self.sigma} sigma"
        if self.sigma == "measured":
            sigma = "sigma as measured on real stocks"
        if not isinstance(self.sigma, str):
            sigma = f"sigma {self.sigma:g}"
        rule = str(self._rule) if self._rule and has_biomass else "no control rule"
        buffer = f"P* {self._p_star:g}, {sigma}" if self.buffer is None else "buffers as given"
        if self._fractile is not None:
            buffer = f"the {self._fractile:g} quantile of the catch"
        elif self.buffer is None and self._buffer is not None:
            buffer = "no buffer" if self._buffer == 1 else f"buffer {self._buffer:g}"
        words = [buffer, rule]
        if has_safe_limit and self._wants_safe_limit:
            words = [f"the safe limit, at an accepted risk of {self._risk:.0%}"]
        for name, scaled in (("rule", self._rule_scales), ("buffer", self.buffer_scales)):
            words += [f"{scaled.upper()} scaled by the {name}"] * (scaled != "catch")
        if self._catch_ratios:
            words.append("limits from {:g} to {:g} times the last".format(*self._catch_ratios))
        if self.catch_range:
            words.append("limits from {:g} to {:g}".format(*self.catch_range))
        words += ["a rebuilding plan if overfished"] * bool(self.rebuilding)
        return (f"{self._regime.name}: " if self._regime else "") + ", ".join(words)

    def _changed(self, choices: Mapping[str, Any]) -> Policy:
        """With some settings replaced. The ways to state a risk displace each other."""
        current = {f.name: getattr(self, f.name) for f in fields(self)}
        choices = self._without_na(choices)
        if choices.get("risk") is not None:
            current = {k: v for k, v in current.items() if k not in ARITHMETIC}
        elif any(choices.get(name) is not None for name in ARITHMETIC):
            current["risk"] = None
        if set(RISK_SETTINGS) & choices.keys():
            current["buffer"] = None
        elif choices.get("buffer") is not None:
            current = {k: v for k, v in current.items() if k not in RISK_SETTINGS}
        return Policy._from_table({**current, **choices})

    @property
    def _wants_safe_limit(self) -> bool:
        return not self._named(ARITHMETIC)

    @property
    def _risk(self) -> float:
        return self.risk or safe.RISK

    @property
    def _p_star(self) -> float:
        return self.p_star or P_STAR

    @property
    def _regime(self) -> Regime | None:
        """None for the Pacific council's, whose rules are this class's own settings."""
        return regime_named(self.regime) if isinstance(self.regime, str) else self.regime

    @property
    def _terms(self) -> Terms:
        return self._regime.terms if self._regime else PACIFIC_TERMS

    @property
    def _buffer(self) -> float | Mapping[int, float] | None:
        """The buffer in force, unless it comes from P* and sigma."""
        if self.buffer is not None or self._regime is None:
            return self.buffer
        return 1.0 if self._fractile else self._regime.buffer

    @property
    def _fractile(self) -> float | None:
        return self._regime.fractile if self._regime and self.buffer is None else None

    @property
    def _rule_scales(self) -> str:
        return (self._regime or self).rule_scales

    @property
    def _catch_ratios(self) -> tuple[float, float] | None:
        return self.catch_ratios or (self._regime or self).catch_ratios

    @property
    def _spr_target(self) -> float | str | None:
        """The fishing rate at which a model's OFL belongs, if this policy says."""
        if self._regime and self._regime.ofl_at:
            return self._regime._spr_target
        return group_proxies(self.group)["spr_target"] if self.group else None

    @property
    def _rule(self) -> ControlRule | None:
        """The control rule in force, if any."""
        if self._regime:
            return self._regime.control_rule
        if isinstance(self.control_rule, ControlRule):
            return self.control_rule
        if self.group is None:
            return None
        proxies = group_proxies(self.group)
        return ControlRule(target=proxies["target"], limit=proxies["limit"])

    @property
    def _needs_more_than_depletion(self) -> bool:
        """Whether some methods cannot give this advice."""
        rule = self._rule
        is_plain = rule is None or (
            rule._target_depletion and isinstance(rule.limit, float) and rule.f is None
        )
        has_own_ofl = self._regime is not None and self._regime.ofl_at is not None
        return not is_plain or has_own_ofl or self._rule_scales == "spr" or bool(self.rebuilding)

    @property
    def _overfished_below(self) -> float | None:
        """The overfished threshold in force, if there is one and it is a share of B0."""
        if self._regime:
            is_of_b0 = self._rule is None or self._rule.relative_to == "b0"
            return self._regime.overfished if is_of_b0 else None
        if self.overfished is not None or self.group is None:
            return self.overfished
        return group_proxies(self.group)["overfished"]


def group_proxies(group: str) -> Mapping[str, float]:
    """A species group's SPR target and biomass thresholds, from the library."""
    groups = [name.removeprefix("group/") for name in library.entries if name.startswith("group/")]
    if group.lower() not in groups:
        raise unknown_name("group", group, groups)
    return library.entry(f"group/{group.lower()}").values
