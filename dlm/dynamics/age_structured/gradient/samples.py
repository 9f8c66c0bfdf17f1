"""The expected proportions of age and length samples, and the reverse pass through them."""

from typing import NamedTuple

from dlm.common.arrays import Floats, Ints
from dlm.common.compiled import inline, step
from dlm.dynamics.age_structured.gradient.sizes import Sizes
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
    #: Two rows as long as the true ages or lengths.
    room: Floats


@step
def expect(samples: Samples, sizes: Sizes, work: Work, proportions: Floats) -> None:
    """Fill in the proportions and their totals, from the fish present."""
    (sexes, _, ages), (present, totals, room) = sizes.by_age.shape, work
    selected = room[0]
    for number in range(len(totals)):
        row = samples.rows[number]
        own = proportions[row[START] : row[START] + row[SEXES] * row[BINS]]
        _clear(own)
        for sex in range(sexes):
            if sex == row[OMITTED]:
                continue
            fish, gear = present[row[MOMENT], sex * ages : (sex + 1) * ages], row[GEAR]
            if row[IS_LENGTH]:
                for i in range(_at_length(row, sizes, sex, fish, selected)):
                    selected[i] *= sizes.by_length[sex, gear, i]
            else:
                for age in range(ages):
                    selected[age] = fish[age] * sizes.schedules.selected[0, gear, sex * ages + age]
            first = min(sex, row[SEXES] - 1) * row[BINS]
            for i in range(row[BINS]):
                low, high = samples.bands[row[SERIES], i, 0], samples.bands[row[SERIES], i, 1]
                own[first + i] += dot(selected[low:high], samples.to_bins[row[SERIES], i, low:high])
        totals[number] = own.sum() + 1e-300
        for i in range(len(own)):
            own[i] *= 1 / totals[number]


@inline
def _clear(values: Floats) -> None:
    for i in range(len(values)):
        values[i] = 0.0


@inline
def _at_length(row: Ints, sizes: Sizes, sex: int, fish: Floats, out: Floats) -> int:
    """The fish in each length bin, after selection by age. Returns the number of bins."""
    bins: int = sizes.by_length.shape[2]
    _clear(out)
    for age in range(len(fish)):
        key, chosen = sizes.keys[sex, row[TIME], age], fish[age] * sizes.by_age[sex, row[GEAR], age]
        for i in range(bins):
            out[i] += chosen * key[i]
    return bins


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
    (sexes, _, ages), (present, totals, room) = sizes.by_age.shape, work
    selected, selected_bar = room[0], room[1]
    for number in range(len(totals)):
        row = samples.rows[number]
        start, end, gear = row[START], row[START] + row[SEXES] * row[BINS], row[GEAR]
        mean_seed = dot(seeds[start:end], proportions[start:end])
        for sex in range(sexes):
            if sex == row[OMITTED]:
                continue
            first = start + min(sex, row[SEXES] - 1) * row[BINS]
            _clear(selected_bar)
            for i in range(row[BINS]):
                seed = (seeds[first + i] - mean_seed) / totals[number]
                low, high = samples.bands[row[SERIES], i, 0], samples.bands[row[SERIES], i, 1]
                shares, band_bar = samples.to_bins[row[SERIES], i, low:high], selected_bar[low:high]
                for true in range(len(shares)):
                    band_bar[true] += seed * shares[true]
            fish = present[row[MOMENT], sex * ages : (sex + 1) * ages]
            fish_bar = present_bar[row[MOMENT], sex * ages : (sex + 1) * ages]
            if not row[IS_LENGTH]:
                for age in range(ages):
                    cell = sex * ages + age
                    fish_bar[age] += selected_bar[age] * sizes.schedules.selected[0, gear, cell]
                    bar.schedules.selected[0, gear, cell] += selected_bar[age] * fish[age]
                continue
            bins = _at_length(row, sizes, sex, fish, selected)
            for i in range(bins):
                bar.by_length[sex, gear, i] += selected_bar[i] * selected[i]
                selected_bar[i] *= sizes.by_length[sex, gear, i]
            for age in range(ages):
                chosen_bar = dot(sizes.keys[sex, row[TIME], age], selected_bar)
                fish_bar[age] += chosen_bar * sizes.by_age[sex, gear, age]
                bar.by_age[sex, gear, age] += chosen_bar * fish[age]
                if len(bar.keys):
                    chosen = fish[age] * sizes.by_age[sex, gear, age]
                    key_bar = bar.keys[sex, row[TIME], age]
                    for i in range(bins):
                        key_bar[i] += chosen * selected_bar[i]
