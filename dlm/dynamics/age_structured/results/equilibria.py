"""Per-recruit quantities of every draw of a forecast."""

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import kernel
from dlm.dynamics.age_structured.biology.recruitment import StockRecruit
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.equilibrium import per_recruit
from dlm.dynamics.age_structured.equilibrium.per_recruit import SPAWNING
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.results import forecast, outcomes
from dlm.dynamics.age_structured.results.forecast import Populations


@kernel
def at_rates(rules: Rules, schedules: Schedules, stocks: Populations, f: Floats) -> Floats:
    """Two rows by draw: the SPR of each total F, and the depletion that it leads to."""
    found, room = np.empty((2, len(f))), forecast.new_room(schedules, stocks)
    work, fishery = room.work, room.fishery
    for draw in range(len(f)):
        forecast.load(room, rules, schedules, stocks, draw)
        unfished = per_recruit.per_recruit(work, rules, fishery, 0.0)[0]
        found[0, draw] = per_recruit.per_recruit(work, rules, fishery, f[draw])[0] / unfished
        curve = StockRecruit(stocks.steepness[draw], stocks.compensation)
        depletion, _ = per_recruit.equilibrium_state(
            work, rules, fishery, stocks.unfished[draw], curve, f[draw]
        )
        found[1, draw] = max(depletion, 0.0)
    return found


@kernel
def rates_at(rules: Rules, schedules: Schedules, stocks: Populations, spr: Floats) -> Floats:
    """The total F, up to `max_f`, that gives each draw its SPR."""
    f, room = np.zeros(len(spr)), forecast.new_room(schedules, stocks)
    for draw in range(len(spr)):
        if spr[draw] < 1.0 - 1e-9:
            forecast.load(room, rules, schedules, stocks, draw)
            unfished = per_recruit.per_recruit(room.work, rules, room.fishery, 0.0)[0]
            target = max(spr[draw], 1e-9)
            f[draw] = per_recruit.f_at_spr(room.work, rules, room.fishery, unfished, target)
    return f


@kernel
def reference_points(rules: Rules, schedules: Schedules, stocks: Populations, spr: float) -> Floats:
    """(draw, `outcomes.SCALARS`), with the rates, depletions and yields / R0 at MSY and an SPR."""
    found = np.zeros((len(stocks.steepness), len(outcomes.SCALARS)))
    room = forecast.new_room(schedules, stocks)
    work, fishery = room.work, room.fishery
    for draw in range(len(found)):
        forecast.load(room, rules, schedules, stocks, draw)
        unfished = per_recruit.per_recruit(work, rules, fishery, 0.0)[0]
        curve = StockRecruit(stocks.steepness[draw], stocks.compensation)
        outcomes.reference_points(rules, spr, fishery, unfished, curve, work, found[draw])
    return found


@kernel
def generation_times(rules: Rules, schedules: Schedules, stocks: Populations) -> Floats:
    """The mean age of the net maternity function with no fishing, in years."""
    found, room = np.empty(len(stocks.r0)), forecast.new_room(schedules, stocks)
    for draw in range(len(found)):
        forecast.load(room, rules, schedules, stocks, draw)
        unfished = per_recruit.per_recruit(room.work, rules, room.fishery, 0.0)[0]
        weighted, survival = 0.0, room.work.natural_survival[0]
        for age in range(rules.ages):
            # Fish in the plus group are older than its first age.
            mean_age = age + (survival / (1.0 - survival) if age == rules.ages - 1 else 0.0)
            weighted += mean_age * room.work.scratch[age] * room.fishery[SPAWNING, age]
        found[draw] = weighted / unfished
    return found
