"""How hard one year was fished, by the measures of Hicks (2017, appendix A).

Each uses that year's mortality, weights and selectivities, also for the unfished stock.
"""

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import kernel, step
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.equilibrium.per_recruit import SELECTED_WEIGHT, SPAWNING
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.history import Draws, History, new_path, run
from dlm.dynamics.age_structured.fishing.single import Conditions
from dlm.dynamics.age_structured.fishing.year import Rules, Work
from dlm.dynamics.vector_math import dot3

MEASURES = (
    *("spr", "equilibrium_depletion", "fishing_ratio"),
    *("spawning_exploitation_rate", "relative_foregone_yield"),
)


@step
def _measure(
    work: Work,
    rules: Rules,
    schedules: Schedules,
    own: int,
    gears: Ints,
    curve: StockRecruit,
    numbers: Floats,
    f: Floats,
    fishery: Floats,
    found: Floats,
) -> None:
    total, shares = f.sum(), work.by_fleet[0]
    if not total > 0.0:
        found[0], found[1], found[2], found[3], found[4] = 1.0, 1.0, 0.0, 0.0, 0.0
        return
    for fleet in range(len(f)):
        shares[fleet] = f[fleet] / total
    per_recruit.combine_fleets(schedules, own, gears, shares, fishery)
    unfished = per_recruit.per_recruit(work, rules, fishery, 0.0)[0]
    found[0] = per_recruit.per_recruit(work, rules, fishery, total)[0] / unfished

    natural = with_fishing = without = 0.0
    for cell in range(len(numbers)):
        older = cell if cell % rules.ages == rules.ages - 1 else cell + 1
        dying = 1.0 - work.survival[cell] - work.exposure[cell] * work.fishing[cell]
        mid_year_weight = 0.5 * (schedules.weight[own, cell] + schedules.weight[own, older])
        natural += numbers[cell] * max(dying, 0.0) * mid_year_weight
        with_fishing += numbers[cell] * work.survival[cell] * fishery[SPAWNING, older]
        without += numbers[cell] * work.natural_survival[cell] * fishery[SPAWNING, older]
    found[2] = total * dot3(numbers, work.exposure, fishery[SELECTED_WEIGHT]) / natural
    found[3] = 1.0 - with_fishing / without

    depletion, caught = per_recruit.equilibrium_state(work, rules, fishery, unfished, curve, total)
    f_msy = per_recruit.f_at_msy(work, rules, fishery, unfished, curve, work.m[0])
    msy = per_recruit.equilibrium_state(work, rules, fishery, unfished, curve, f_msy)[1]
    found[1], found[4] = max(depletion, 0.0), max(caught, 0.0) / msy


@kernel
def of_year(conditions: Conditions, curve: StockRecruit, numbers: Floats, f: Floats) -> Floats:
    """The `MEASURES` of one year, from each fleet's F."""
    rules, schedules, m, gears = conditions
    work, found = year.new_work(len(numbers), len(f)), np.empty(len(MEASURES))
    year.set_natural_mortality(work, rules, m)
    fishery, only = np.empty((3, len(numbers))), len(schedules.spawning) - 1
    _measure(work, rules, schedules, only, gears, curve, numbers, f, fishery, found)
    return found


@kernel
def of_history(
    rules: Rules, history: History, schedules: Schedules, draws: Draws, r0: Floats
) -> Floats:
    """The same for each draw and year with catch: (draw, year, measure)."""
    (years, fleets), cells = history.catch.shape, len(history.initial_numbers)
    work, path = year.new_work(cells, fleets), new_path(history, years + 1)
    found, fishery = np.empty((len(r0), years, len(MEASURES))), np.empty((3, cells))
    for draw in range(len(r0)):
        run(rules, history, schedules, draws, draw, 1 / r0[draw], years, work, path)
        own = min(draw, len(schedules.spawning) - 1)
        curve = StockRecruit(draws.steepness[draw], 1.0)
        for now in range(years):
            _measure(
                work, rules, schedules, own, history.gears[now], curve, path.numbers[now],
                path.f[now], fishery, found[draw, now],
            )  # fmt: skip
    return found
