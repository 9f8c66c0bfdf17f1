"""What surveys catch of the 16 draws in a block.

One draw has too few cells to fill the processor's vectors, so the draws are treated as a single
population with 16 times the cells.
"""

from typing import NamedTuple

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import allocating, step
from dlm.dynamics.age_structured.blocks.block import HALF, Block, M, add_up_fishing
from dlm.dynamics.age_structured.fishing import year
from dlm.dynamics.age_structured.fishing.year import Rules, Work
from dlm.dynamics.lanes import WIDTH, Lanes, load, spread, store


class Wide(NamedTuple):
    """The `Work` of all lanes, and views of its arrays as (cell, lane)."""

    work: Work
    m: Floats
    natural_survival: Floats
    exposure: Floats
    fishing: Floats
    presence: Floats


@allocating
def new_wide(block: Block) -> Wide:
    work, shape = year.new_work(block.numbers.size, len(block.f)), (len(block.numbers), WIDTH)
    return Wide(
        work, work.m.reshape(shape), work.natural_survival.reshape(shape),
        work.exposure.reshape(shape), work.fishing.reshape(shape), work.scratch.reshape(shape),
    )  # fmt: skip


@step
def set_natural_mortality(wide: Wide, rules: Rules, block: Block) -> None:
    for sex in range(len(rules.sex_shares)):
        m, half = load(block.scalars, M + sex), load(block.scalars, HALF + sex)
        for cell in range(sex * rules.ages, (sex + 1) * rules.ages):
            store(wide.m, cell, m)
            store(wide.natural_survival, cell, half * half)
            store(wide.exposure, cell, half)


@step
def set_presence(
    wide: Wide, rules: Rules, selected: Floats, gears: Ints, block: Block, now: int, timing: float
) -> None:
    """The share of each cell that is alive at a time of a year. `selected` is (gear, cell)."""
    if timing == 0.0:
        for cell in range(len(wide.presence)):
            store(wide.presence, cell, spread(1.0))
        return
    add_up_fishing(block.past_f[now * len(gears) :], selected, gears, -1, wide.fishing)
    year.apply_fishing(wide.work, rules)
    year.set_presence(wide.work, timing)


@step
def selected_sum(wide: Wide, block: Block, now: int, per_fish: Floats, out: Floats) -> None:
    """Fill the first row of `out` with Σ numbers · presence · `per_fish`."""
    total: Lanes = spread(0.0)
    for cell in range(len(per_fish)):
        numbers = load(block.past_numbers, block.kept_at[now] + cell)
        total = total + numbers * load(wide.presence, cell) * per_fish[cell]
    store(out, 0, total)
