"""The equation of depletion-corrected average catch (MacCall 2009; Wetzel 2016, equation 2.1)."""

from typing import Any, NamedTuple

from numba.extending import register_jitable

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import step
from dlm.dynamics.population import FEASIBLE


@register_jitable  # type: ignore[untyped-decorator]
def effective_years(years: int, decline: Any, m: Any, fmsy_m: Any, bmsy_b0: Any) -> Any:
    """The years fished, plus the years of sustainable yield that a fall in depletion is worth."""
    return years + decline / (bmsy_b0 * fmsy_m * m)


class Problem(NamedTuple):
    years: int
    #: The positions of M, FMSY/M, BMSY/B0, depletion and, unless it is −1, starting depletion.
    at: Ints


@step
def forward(x: Floats, problem: Problem, y: Floats) -> None:
    """There is no population, so the one output is whether the draw is feasible."""
    at = problem.at
    decline = (x[at[4]] if at[4] >= 0 else 1.0) - x[at[3]]
    y[FEASIBLE] = effective_years(problem.years, decline, x[at[0]], x[at[1]], x[at[2]]) > 0


@step
def backward(
    _x: Floats, _problem: Problem, _y: Floats, _record: None, _y_bar: Floats, _x_bar: Floats
) -> None:
    """No output has a slope."""
