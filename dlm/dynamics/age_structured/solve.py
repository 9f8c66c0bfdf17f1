"""The R0 that gives each draw its depletion."""

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks.history import shoot, suits
from dlm.dynamics.age_structured.fishing.history import NO_CATCH, Draws, History, first_guess
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.scale_solver import VALUE, ShootFn, solve_pressure


def solve_r0(
    rules: Rules,
    history: History,
    schedules: Schedules,
    draws: Draws,
    depletion: Floats,
    years: int,
    reference: int,
) -> Floats:
    """The R0 at which spawning output after `years` of catch is `depletion` of a reference.

    The reference is spawning output after that many years, or else `UNFISHED` or `NO_CATCH`.
    Returns NaN where there is none, and 0 where the search does not settle. The catch may not
    have been taken in full: callers check the run.
    """

    def shots(rules: Rules, pressure: Floats, which: Ints) -> Floats:
        return shoot(rules, history, schedules, draws, pressure, which, years, reference)

    # The search expects a value of 1 at no pressure.
    size, pope = len(depletion), rules._replace(baranov=False, max_f=0.9)
    ceiling, target, reachable = np.ones(size), depletion, np.arange(size)
    if len(draws.recruitment) or len(draws.initial_numbers) or reference == NO_CATCH:
        ceiling = shots(rules, np.zeros(size), reachable)[VALUE]
        target = depletion if reference == NO_CATCH else depletion / ceiling
        reachable = np.flatnonzero((target < 1) & (ceiling > 0))

    def relative(rules: Rules) -> ShootFn:
        return lambda at, which: shots(rules, at, reachable[which]) / ceiling[reachable[which]]

    guess = (first_guess(rules, history, schedules, draws, target, years) * ceiling)[reachable]
    # Pope's solution is close, and costs about one pass with Baranov's equation.
    is_close = rules.baranov and suits(pope, history, schedules)
    is_close = is_close and history.initial_f.sum() < pope.max_f
    rough_fn, r0 = relative(pope) if is_close else None, np.full(size, np.nan)
    r0[reachable] = 1 / solve_pressure(relative(rules), target[reachable], guess, rough_fn)
    return r0
