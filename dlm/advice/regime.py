"""A management regime: how one authority turns a fit into advice, and what it calls the parts."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictBool

from dlm.advice import references
from dlm.advice.control_rules import ControlRule, rule_from_name
from dlm.advice.rebuilding.settings import CatchRatios
from dlm.advice.references import Rate
from dlm.common.errors import InputError, unknown_name
from dlm.common.files import read_toml
from dlm.common.records import Fraction, Number, Record

Term = Annotated[str, Field(min_length=1, max_length=40)]


@dataclass(frozen=True, kw_only=True)
class Terms(Record):
    """What a regime calls the columns of its advice.

    Parameters
    ----------
    ofl, acl
        The catch above which there is overfishing, and the limit that is advised.
    abc
        The catch after the buffer and before the control rule. A regime that does not name it has
        no such step, and that column then repeats the limit.
    overfishing, overfished, rule
        Those events, and the control rule's multiplier.
    """

    ofl: Term = "OFL"
    acl: Term = "ACL"
    abc: Term | None = None
    overfishing: Term | None = None
    overfished: Term = "overfished"
    rule: Term = "Rule"

    @property
    def _headings(self) -> dict[str, str]:
        """Of the columns that the terminal and the report show."""
        headings = {
            "ofl": self.ofl, "buffer": "Buffer", "abc": self.abc, "depletion": "Depletion",
            "rule_multiplier": self.rule, "rebuilding_spr": "Plan's SPR", "acl": self.acl,
            "p_overfishing": f"P({self.overfishing or f'{self.acl} > {self.ofl}'})",
            "p_overfished": f"P({self.overfished})",
        }  # fmt: skip
        return {column: words for column, words in headings.items() if words}


PACIFIC_TERMS = Terms(abc="ABC")


@dataclass(frozen=True, kw_only=True)
class Regime(Record):
    """The table `[advice.regime]`. "ices" and "tier3" name those that are built in.

    Parameters
    ----------
    name, source, terms
        For the advice and the report. `terms` is a `Terms`, or a dict of its arguments.
    ofl_at
        The fishing rate above which there is overfishing: "msy", or a `Reference` such as
        {"spr": 0.35}. By default, that of the fit's OFL.
    ofl_follows_rule
        Whether the control rule also lowers that rate.
    control_rule, rule_scales, catch_ratios
        As for `Policy`.
    buffer, fractile
        The advice is a share of the median catch, or this quantile of the posterior of the catch.
        With neither, the buffer comes from P* and sigma.
    overfished
        The threshold, as a multiple of what the control rule is `relative_to`, or else of B0.
    """

    name: Annotated[str, Field(min_length=1, max_length=100)]
    source: str | None = None
    terms: Terms = field(default_factory=Terms)
    ofl_at: Rate | None = None
    ofl_follows_rule: StrictBool = False
    control_rule: Annotated[ControlRule | None, BeforeValidator(rule_from_name)] = None
    rule_scales: Literal["catch", "f", "spr"] = "catch"
    catch_ratios: CatchRatios | None = None
    buffer: Fraction | None = None
    fractile: Annotated[Number, Field(gt=0, le=0.5)] | None = None
    overfished: Fraction | None = None

    def _check(self) -> None:
        references.check_kind("ofl_at", self.ofl_at, is_rate=True)
        if self.buffer is not None and self.fractile is not None:
            raise InputError("give a buffer or a fractile, not both.")
        if self.ofl_follows_rule and (self.control_rule is None or self.rule_scales != "f"):
            raise InputError('ofl_follows_rule needs a control_rule, with rule_scales = "f".')

    @property
    def _at_ofl(self) -> Regime:
        """The regime that advises this one's whole OFL."""
        rule = self.control_rule if self.ofl_follows_rule else None
        rule = rule and replace(rule, f=None, above_ofl=False)
        return replace(self, control_rule=rule, catch_ratios=None)

    @property
    def _spr_target(self) -> float | str | None:
        """The argument that puts an age-structured model's OFL at this regime's rate."""
        return self.ofl_at.spr if isinstance(self.ofl_at, references.Reference) else self.ofl_at


def regime_named(name: str) -> Regime | None:
    """A built-in regime, by a name such as "tier3" or "Tier 3"; or None for "pacific"."""
    key = "".join(filter(str.isalnum, name.lower()))
    if key in ("tier5", "tier6", "rfb", "rb", "chr"):
        raise InputError(f'{name} needs no fit. Give it as the method: method = "{key}".')
    if key not in (known := ["pacific", *_built_in()]):
        raise unknown_name("regime", name, known)
    return _built_in().get(key)


@functools.cache
def _built_in() -> dict[str, Regime]:
    tables = read_toml(Path(__file__).with_name("regimes.toml"))
    return {name: Regime._from_table(table) for name, table in tables.items()}
