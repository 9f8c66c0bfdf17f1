"""The expected proportions of age and length samples, and the reverse pass through them.

A gear's samples in different years differ only in the fish present, so they are taken 16 at a
time, one to a lane.
"""

from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import allocating, inline, step
from dlm.dynamics.age_structured.gradient.sizes import Sizes
from dlm.dynamics.lanes import WIDTH, add_up, load, new_rows, spread, store, weighted_sum
from dlm.dynamics.vector_math import dot

#: The columns of `Samples.rows`. SERIES is the sample's matrix, and START its first proportion.
#: OMITTED is the sex that it leaves out, or −1.
MOMENT, GEAR, TIME, IS_LENGTH, SEXES, BINS, SERIES, OMITTED, START = range(9)


class Samples(NamedTuple):
    #: One row for each sample.
    rows: Ints
    #: The share of each true age or length in each of a sample's bins: (series, bin, true).
    to_bins: Floats
    #: The first of those that is not negligible, and one past the last: (series, bin, 2).
    bands: Ints


class Work(NamedTuple):
    #: (moment, cell).
    present: Floats
    #: What each sample's proportions are shares of.
    totals: Floats
    #: The rest has a column for each lane. These are by age, before and after selection by age.
    fish: Floats
    chosen: Floats
    #: By true age or length.
    selected: Floats
    selected_bar: Floats
    #: By the sexes and bins of a sample.
    binned: Floats
    total: Floats


@allocating
def new_work(samples: Samples, moments: int, cells: int) -> Work:
    _, bins, true = samples.to_bins.shape
    return Work(
        np.empty((moments, cells)), np.empty(len(samples.rows)), new_rows(true), new_rows(true),
        new_rows(true), new_rows(true), new_rows(2 * bins), new_rows(1),
    )  # fmt: skip


@step
def expect(samples: Samples, sizes: Sizes, work: Work, proportions: Floats) -> None:
    """Fill in the proportions and their totals, from the fish present."""
    (sexes, _, ages), binned, end = sizes.by_age.shape, work.binned, 0
    while end < len(samples.rows):
        first, end = end, _end_of_group(samples.rows, end)
        rows, row = samples.rows[first:end], samples.rows[first]
        size, gear = row[SEXES] * row[BINS], row[GEAR]
        _clear(binned[:size])
        for sex in range(sexes):
            if sex == row[OMITTED]:
                continue
            _gather(rows, sex, ages, work)
            if row[IS_LENGTH]:
                _at_length(row, sizes, sex, work)
                _scale(work.selected, sizes.by_length[sex, gear], work.selected)
            else:
                per_fish = sizes.schedules.selected[0, gear, sex * ages : (sex + 1) * ages]
                _scale(work.fish, per_fish, work.selected)
            own = binned[min(sex, row[SEXES] - 1) * row[BINS] :]
            for i in range(row[BINS]):
                low, high = samples.bands[row[SERIES], i, 0], samples.bands[row[SERIES], i, 1]
                added = weighted_sum(
                    work.selected, samples.to_bins[row[SERIES], i], low, high - low
                )
                store(own, i, load(own, i) + added)
        total = spread(1e-300)
        for i in range(size):
            total = total + load(binned, i)
        store(work.total, 0, total)
        for lane in range(len(rows)):
            work.totals[first + lane] = work.total[0, lane]
            share, sample = 1 / work.total[0, lane], proportions[rows[lane, START] :]
            for i in range(size):
                sample[i] = binned[i, lane] * share


@inline
def _end_of_group(rows: Ints, first: int) -> int:
    """One past the last sample that can share the lanes with the first."""
    end, limit = first + 1, min(first + WIDTH, len(rows))
    while end < limit:
        if rows[end, SERIES] != rows[first, SERIES] or rows[end, GEAR] != rows[first, GEAR]:
            break
        end += 1
    return end


@inline
def _clear(values: Floats) -> None:
    for i in range(len(values)):
        store(values, i, spread(0.0))


@step
def _scale(values: Floats, factors: Floats, out: Floats) -> None:
    for i, factor in enumerate(factors):
        store(out, i, load(values, i) * factor)


@step
def _gather(rows: Ints, sex: int, ages: int, work: Work) -> None:
    """Set the fish of one sex. Spare lanes have none, so that they add nothing to any sum."""
    if len(rows) < WIDTH:
        _clear(work.fish)
    for lane in range(len(rows)):
        present = work.present[rows[lane, MOMENT], sex * ages :]
        for age in range(ages):
            work.fish[age, lane] = present[age]


@step
def _at_length(row: Ints, sizes: Sizes, sex: int, work: Work) -> None:
    """Set `chosen`, and put those fish in `selected` by length."""
    key = sizes.keys[sex, row[TIME]]
    _scale(work.fish, sizes.by_age[sex, row[GEAR]], work.chosen)
    for i in range(key.shape[1]):
        store(work.selected, i, weighted_sum(work.chosen, key[:, i], 0, len(key)))


@step
def pull_back(
    samples: Samples,
    sizes: Sizes,
    work: Work,
    proportions: Floats,
    seeds: Floats,
    bar: Sizes,
    present_bar: Floats,
) -> None:
    """Add the gradients by the sizes and by the fish present."""
    (sexes, _, ages), selected_bar, end = sizes.by_age.shape, work.selected_bar, 0
    while end < len(samples.rows):
        first, end = end, _end_of_group(samples.rows, end)
        rows, row = samples.rows[first:end], samples.rows[first]
        size, gear = row[SEXES] * row[BINS], row[GEAR]
        _clear(work.binned[:size])
        for lane in range(len(rows)):
            start, share = rows[lane, START], 1 / work.totals[first + lane]
            own_seeds = seeds[start : start + size]
            mean_seed = dot(own_seeds, proportions[start : start + size])
            for i in range(size):
                work.binned[i, lane] = (own_seeds[i] - mean_seed) * share
        for sex in range(sexes):
            if sex == row[OMITTED]:
                continue
            _clear(selected_bar)
            for i in range(row[BINS]):
                seed = load(work.binned, min(sex, row[SEXES] - 1) * row[BINS] + i)
                shares, band = samples.to_bins[row[SERIES], i], samples.bands[row[SERIES], i]
                for true in range(band[0], band[1]):
                    store(selected_bar, true, load(selected_bar, true) + seed * shares[true])
            _gather(rows, sex, ages, work)
            if row[IS_LENGTH]:
                _through_lengths(row, sizes, sex, work, bar)
            else:
                for age in range(ages):
                    cell, seed = sex * ages + age, load(selected_bar, age)
                    bar.schedules.selected[0, gear, cell] += add_up(seed * load(work.fish, age))
                    store(work.fish, age, seed * sizes.schedules.selected[0, gear, cell])
            for lane in range(len(rows)):
                fish_bar = present_bar[rows[lane, MOMENT], sex * ages :]
                for age in range(ages):
                    fish_bar[age] += work.fish[age, lane]


@step
def _through_lengths(row: Ints, sizes: Sizes, sex: int, work: Work, bar: Sizes) -> None:
    """From `selected_bar` to the sizes. It replaces `fish` with the derivatives by them."""
    key, gear, selected_bar = sizes.keys[sex, row[TIME]], row[GEAR], work.selected_bar
    ages, bins = key.shape
    _at_length(row, sizes, sex, work)
    for i in range(bins):
        bar.by_length[sex, gear, i] += add_up(load(selected_bar, i) * load(work.selected, i))
    _scale(selected_bar, sizes.by_length[sex, gear], selected_bar)
    for age in range(ages):
        chosen_bar = weighted_sum(selected_bar, key[age], 0, bins)
        bar.by_age[sex, gear, age] += add_up(chosen_bar * load(work.fish, age))
        store(work.fish, age, chosen_bar * sizes.by_age[sex, gear, age])
        if len(bar.keys):
            chosen, key_bar = load(work.chosen, age), bar.keys[sex, row[TIME], age]
            for i in range(bins):
                key_bar[i] += add_up(chosen * load(selected_bar, i))
