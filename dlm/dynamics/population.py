"""What a method's equations give: for a batch of draws, or for one draw with its gradient."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from dlm.common.arrays import Bools, Floats, Values

Item = TypeVar("Item")

#: Entries of a compiled draw's outputs: 1 if it is feasible, unfished biomass, and the first of
#: each year's depletion. What each index observation measures follows, then the compositions,
#: and then each year's total F if catch is eased.
FEASIBLE, UNFISHED, DEPLETION = range(3)
#: In a compiled draw's vector, the name of each year's true / reported catch.
CATCH_FACTOR = "catch_factor"
#: The standard normals behind that factor.
CATCH_ERROR = "catch_error"
#: The yearly series of fitted / reported catch, in a method that fits its catch.
CATCH_RATIO = "catch_ratio"


class Doubt(NamedTuple):
    """A caution that is given if `where` holds in more than a share of the posterior."""

    #: It completes "In 20% of the posterior, ...".
    text: str
    where: Bools
    tolerated: float = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Population:
    """The stock that each draw of the parameters implies. Draws run along the last axis.

    In place of `yearly`, `abundance` or `compositions`, you may give a function with no arguments
    that returns it. It is then worked out only when it is needed.

    Parameters
    ----------
    yearly
        Arrays of shape (year, draw), at the start of each year from the first catch to the year
        after the last: `biomass`, `depletion`, `ofl`, and any others that you want to see.
    results
        One number for each draw. `ofl` and `depletion_final` are by default the last row of
        `yearly`. `depletion_at_msy` lets rules and plots refer to BMSY.
    infeasible
        For each reason why a draw can be impossible, which draws it rules out.
    abundance
        What each index observation is proportional to, in the order of `stock.index`. By default
        it is yearly biomass, on a straight line between the starts of two years.
    compositions
        The expected proportions of every sample, in the order of the flattened counts.
    doubts
        Cautions about some draws.
    state
        Further arrays to keep with the draws, which summaries do not show.
    unfished
        A function that gives yearly depletion had there been no fishing, up to a given number of
        years after the last row of `yearly`. By default that depletion is 1.
    """

    yearly: Values | Callable[[], Values] = field(default_factory=dict)
    results: Values = field(default_factory=dict)
    infeasible: Mapping[str, Bools] = field(default_factory=dict)
    abundance: Floats | Callable[[], Floats] | None = None
    compositions: Floats | Callable[[], Floats] | None = None
    doubts: Sequence[Doubt] = ()
    state: Values = field(default_factory=dict)
    unfished: Callable[[int], Floats] | None = None


def worked_out(item: Item | Callable[[], Item]) -> Item:
    """A member of a population, whether or not it was given as a function."""
    return item() if callable(item) else item


class Gradient(NamedTuple):
    """One draw of a population as numba functions of a vector x.

    See docs/reference/architecture.md.

    `forward(x, data, y)` fills the outputs y and returns a record of its work.
    `backward(x, data, y, record, y_bar, x_bar)` adds the gradient of y_bar · y to x_bar.
    """

    forward: Callable[..., Any]
    backward: Callable[..., None]
    data: Any
    #: The result and the yearly series that unfished biomass and depletion measure, if any.
    measures: tuple[str, str] | None = None
