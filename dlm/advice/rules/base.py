"""What all rules share: their result, and how they are applied year after year."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import pandas as pd
from pydantic import Field

from dlm.common import pages
from dlm.common.errors import InputError, warn
from dlm.common.files import PathLike
from dlm.common.records import Integer, Positive, Record
from dlm.common.wording import figure
from dlm.stock.stock import Stock


class Level(NamedTuple):
    """A value that a rule compares a series with, or takes from some years of it."""

    name: str
    value: float
    years: tuple[int, int] | None = None


class Evidence(NamedTuple):
    """A series that a rule used, by year, for the report to draw."""

    name: str
    series: Mapping[int, float]
    levels: tuple[Level, ...] = ()


@dataclass
class Working:
    """A rule's calculation, in the words of its source."""

    steps: dict[str, float] = field(default_factory=dict)
    evidence: list[Evidence] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ofl: float | None = None

    def step(self, name: str, value: float) -> float:
        self.steps[name] = float(value)
        return float(value)


@dataclass(frozen=True, kw_only=True)
class Rule(Record):
    """The base of rules that need no fit. Each is also an estimator for a `Procedure`.

    Parameters
    ----------
    multiplier
        The precautionary factor, in place of the rule's own.
    advice_year
        The first year that the advice is for; by default the one after the last catch.
    """

    method: ClassVar[str]
    label: ClassVar[str]
    #: What its regime calls the result, and for how many years that holds.
    term: ClassVar[str] = "Catch limit (TAC)"
    interval: ClassVar[int] = 1
    source: ClassVar[str]

    multiplier: Annotated[Positive, Field(le=5)] | None = None
    advice_year: Integer | None = None

    def advise(self, stock: Stock) -> RuleAdvice:
        """The catch limit for a stock, with each step of its calculation."""
        if not isinstance(stock, Stock):
            raise InputError("stock: expected a dlm.Stock. Make one with dlm.read_stock(...).")
        first = stock.last_year + 1 if self.advice_year is None else self.advice_year
        if not 1 <= first - stock.last_year <= 5:
            raise InputError(
                f"advice_year must be one of the five years after {stock.last_year}, the last "
                f"year of catch, not {first}."
            )
        rule, working = self._settled(stock), Working()
        limit = working.step(self.term, rule._limit(stock, working))
        if not 0 <= limit < math.inf:
            raise InputError(f"the rule gives a limit of {limit:g}. Check the data and settings.")
        advice = RuleAdvice(
            rule=rule, stock=stock, years=range(first, first + self.interval), limit=limit,
            ofl=working.ofl, _working=working, _given=self,
        )  # fmt: skip
        for message in working.warnings:
            warn(message)
        return advice

    def _settled(self, stock: Stock) -> Self:
        """With the reference values that are set once, when the rule is first applied."""
        return self

    def _after(self, limit: float) -> Self:
        """The rule to apply next, given the limit that was last set."""
        lasting: dict[str, Any] = {"advice_year": None}
        if hasattr(self, "last_limit"):
            lasting["last_limit"] = limit
        return dataclasses.replace(self, **lasting)

    def _limit(self, stock: Stock, working: Working) -> float:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RuleAdvice:
    """A rule's advice, made by `Rule.advise`. Amounts are in the units of the catch.

    Attributes
    ----------
    rule
        With its reference values filled in. Keep those when you apply it again in a later year.
    years, limit
        The years that the advice is for, and the catch in each.
    ofl
        The overfishing limit, for a rule that has one.
    """

    rule: Rule
    stock: Stock
    years: range
    limit: float
    ofl: float | None
    _working: Working
    _given: Rule

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found to doubt the data or the advice."""
        return (*self.stock.warnings, *self._working.warnings)

    @property
    def steps(self) -> pd.Series:
        """Each quantity of the calculation, by its name in the rule's source."""
        return pd.Series(self._working.steps, name="value").rename_axis("step")

    def to_frame(self) -> pd.DataFrame:
        """By year: `ofl`, blank for a rule with none, and the limit as both `abc` and `acl`."""
        ofl = math.nan if self.ofl is None else self.ofl
        columns = {"ofl": ofl, "abc": self.limit, "acl": self.limit}
        return pd.DataFrame(columns, pd.Index(self.years, name="year"))

    def to_dict(self) -> dict[str, Any]:
        """The results as plain data, which `dlm fit --json` prints."""
        return {
            "method": self.rule.method,
            "settings": self.rule._to_table(),
            "years": list(self.years),
            "limit": self.limit,
            "ofl": self.ofl,
            "steps": dict(self._working.steps),
            "warnings": list(self.warnings),
        }

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        pages.WRITERS["rule"](self, path)

    @property
    def _period(self) -> str:
        return " and ".join(map(str, self.years))

    @property
    def _to_keep(self) -> str:
        """The reference values that the rule has just filled in, as keys of `[model]`."""
        given = self._given._to_table()
        return ", ".join(
            f"{key} = {value:.6g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in self.rule._to_table().items()
            if value != given.get(key)
        )

    def __repr__(self) -> str:
        width = max(map(len, steps := self._working.steps))
        return "\n".join(
            [
                f"{self.rule.label}, for {self._period}",
                *(f"  {name:{width}}  {figure(value, 4)}" for name, value in steps.items()),
                *(f"Warning: {message}" for message in self.warnings),
            ]
        )
