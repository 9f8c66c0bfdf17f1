"""One year of a block under Pope's equation."""

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import inline
from dlm.dynamics.age_structured.biology.schedules import Schedules
from dlm.dynamics.age_structured.blocks.block import HALF, Block, add_up_fishing
from dlm.dynamics.age_structured.fishing.history import History
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.lanes import Lanes, any_above, larger, load, spread, store, weighted_sum


@inline
def take_catch(
    rules: Rules, history: History, schedules: Schedules, now: int, scale: Lanes, block: Block
) -> None:
    """Set F and the shortfall for the year's catch times `scale`, and age the survivors."""
    gears, selected = history.gears[now], schedules.selected[0]
    total = first = per_catch = spread(0.0)
    last_gear, last_counted, several = -1, False, False
    for fleet, gear in enumerate(gears):
        f, counted = spread(0.0), history.in_numbers[fleet]
        if history.catch[now, fleet] > 0.0:
            if gear != last_gear or counted != last_counted:
                per_fish = schedules.selected if counted else schedules.selected_weight
                per_catch = scale / (_available(rules, per_fish[0, gear], block) + 1e-200)
                last_gear, last_counted = gear, counted
            f = history.catch[now, fleet] * per_catch
        store(block.f, fleet, f)
        total = total + f
        if gear == gears[0]:
            first = first + f
        several |= gear != gears[0]
    # The first gear's mortality is never stored, which spares the usual case a pass over the cells.
    add_up_fishing(block.f, selected, gears, gears[0], block.fishing)
    kept = spread(1.0)
    if any_above(total, rules.max_f):
        kept = _cap_fishing(rules, first, selected[gears[0]], several, block)
    store(block.shortfall, now, 1.0 - kept)
    _grow_older(rules, first * kept, selected[gears[0]], several, block)


@inline
def _available(rules: Rules, per_fish: Floats, block: Block) -> Lanes:
    """What a gear selects at mid-year."""
    total = spread(0.0)
    for sex in range(len(rules.sex_shares)):
        own = weighted_sum(block.numbers, per_fish, sex * rules.ages, rules.ages)
        total = total + own * load(block.scalars, HALF + sex)
    return total


@inline
def _cap_fishing(
    rules: Rules, first: Lanes, selectivity: Floats, several: bool, block: Block
) -> Lanes:
    """Scale F so that no fleet or cell exceeds `max_f`, and return the share that is kept."""
    highest = spread(rules.max_f)
    for fleet in range(len(block.f)):
        highest = larger(load(block.f, fleet), highest)
    for cell in range(len(selectivity) if len(block.f) > 1 else 0):
        others = load(block.fishing, cell) if several else spread(0.0)
        highest = larger(others + first * selectivity[cell], highest)
    kept = rules.max_f / highest
    for fleet in range(len(block.f)):
        store(block.f, fleet, load(block.f, fleet) * kept)
    for cell in range(len(block.fishing) if several else 0):
        store(block.fishing, cell, load(block.fishing, cell) * kept)
    return kept


@inline
def _grow_older(rules: Rules, f: Lanes, selectivity: Floats, several: bool, block: Block) -> None:
    """Next year's numbers, in place and before recruitment."""
    numbers = block.numbers
    for sex in range(len(rules.sex_shares)):
        natural = load(block.scalars, HALF + sex) * load(block.scalars, HALF + sex)
        lost, first = natural * f, sex * rules.ages
        own, younger, moved = selectivity[first:], spread(0.0), spread(0.0)
        for age in range(rules.ages):
            survival = natural - lost * own[age]
            if several:
                survival = survival - natural * load(block.fishing, first + age)
            moved, younger = younger, load(numbers, first + age) * survival
            store(numbers, first + age, moved)
        store(numbers, first + rules.ages - 1, moved + younger)
