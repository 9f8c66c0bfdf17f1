"""One draw's growth and selectivity, and the reverse pass from its schedules to their parameters.

Lengths at age and curves are cheap and smooth, so their own slopes are central differences,
which are good to about ten digits.
"""

import math
from typing import NamedTuple

import numpy as np

from dlm.common.arrays import Floats, Ints
from dlm.common.computing.compiled import allocating, step
from dlm.dynamics.age_structured.biology import growth
from dlm.dynamics.age_structured.biology.curves import fill_curve
from dlm.dynamics.age_structured.biology.schedules import (
    Biology,
    Schedules,
    fill_schedules,
    new_schedules,
)
from dlm.dynamics.vector_math import dot, dot3

_STEP = 2e-6


class Sizes(NamedTuple):
    """The arrays of `Gears`, or the derivatives by them."""

    keys: Floats
    by_length: Floats
    by_age: Floats
    schedules: Schedules


class Estimated(NamedTuple):
    """The stated growth and curves, and the positions of the values that replace them, or −1."""

    biology: Biology
    stated: Sizes
    growth: Floats
    growth_at: Ints
    has_growth: bool
    #: One row for each estimated curve.
    shapes: Floats
    shapes_at: Ints
    limits: Floats
    #: The curve that each sex and gear uses, or −1.
    curve_of: Ints
    lengths: Floats


@allocating
def _replaced(stated: Floats, positions: Ints, x: Floats) -> Floats:
    values = stated.copy()
    for row in range(len(positions)):
        for column, position in enumerate(positions[row]):
            if position >= 0:
                values[row, column] = x[position]
    return values


@allocating
def sizes_at(x: Floats, model: Estimated) -> Sizes:
    if not (model.has_growth or len(model.shapes)):
        return model.stated
    keys, by_length, by_age, _ = model.stated
    (sexes, gears, ages), bins = by_age.shape, len(model.lengths)
    if model.has_growth:
        keys, values = np.empty(keys.shape), _replaced(model.growth, model.growth_at, x)
        growth.fill_keys(model.biology.growth, values, np.empty((2, ages)), keys)
    by_length, by_age = by_length.copy(), by_age.copy()
    shapes, curves = _replaced(model.shapes, model.shapes_at, x), np.empty(model.limits.shape)
    for curve in range(len(shapes)):
        fill_curve(shapes[curve], model.limits[curve], model.lengths, curves[curve])
    for sex in range(sexes):
        for gear, curve in enumerate(model.curve_of[sex]):
            for i in range(bins if curve >= 0 else 0):
                by_length[sex, gear, i] = curves[curve, i]
            for age in range(ages if curve >= 0 else 0):
                by_age[sex, gear, age] = curves[curve, bins + age]
    schedules = new_schedules(1, gears, sexes * ages)
    fill_schedules(model.biology, keys, by_length, by_age, schedules, len(schedules.weight) - 1)
    return Sizes(keys, by_length, by_age, schedules)


@allocating
def new_gradient(model: Estimated) -> Sizes:
    """Zeros. The keys have none unless growth is estimated."""
    (sexes, times, ages, bins), gears = model.stated.keys.shape, len(model.biology.times)
    return Sizes(
        np.zeros((sexes * model.has_growth, times, ages, bins)),
        np.zeros((sexes, gears, bins)),
        np.zeros((sexes, gears, ages)),
        new_schedules(1, gears, sexes * ages),
    )


@allocating
def pull_back(x: Floats, model: Estimated, sizes: Sizes, bar: Sizes, x_bar: Floats) -> None:
    """Add the gradient by the parameters. It overwrites `bar`."""
    if model.has_growth or len(model.shapes):
        _through_schedules(model.biology, sizes, bar)
        _through_curves(x, model, bar, x_bar)
    if model.has_growth:
        _through_keys(x, model, bar.keys, x_bar)


@step
def _through_schedules(biology: Biology, sizes: Sizes, bar: Sizes) -> None:
    (sexes, _, ages), bins = sizes.by_age.shape, sizes.by_length.shape[2]
    for sex in range(sexes):
        weight = biology.weight[sex]
        for age in range(ages):
            cell = sex * ages + age
            for gear, time in enumerate(biology.times):
                counted = bar.schedules.selected[0, gear, cell]
                weighed = bar.schedules.selected_weight[0, gear, cell]
                key, share = sizes.keys[sex, time, age], sizes.by_age[sex, gear, age]
                chosen, chosen_bar = sizes.by_length[sex, gear], bar.by_length[sex, gear]
                for i in range(bins):
                    chosen_bar[i] += (counted + weighed * weight[i]) * key[i] * share
                bar.by_age[sex, gear, age] += counted * dot(key, chosen)
                bar.by_age[sex, gear, age] += weighed * dot3(key, chosen, weight)
                if len(bar.keys):
                    key_bar = bar.keys[sex, time, age]
                    for i in range(bins):
                        key_bar[i] += (counted + weighed * weight[i]) * chosen[i] * share
            if len(bar.keys):
                spawning = bar.schedules.spawning[0, cell] * biology.mature[age]
                for i in range(bins):
                    bar.keys[sex, 0, age, i] += spawning * biology.eggs[sex, i]


@allocating
def _through_curves(x: Floats, model: Estimated, bar: Sizes, x_bar: Floats) -> None:
    shapes, bins = _replaced(model.shapes, model.shapes_at, x), len(model.lengths)
    curve_bar, values = np.zeros(model.limits.shape), np.empty(model.limits.shape[1])
    for sex in range(len(model.curve_of)):
        for gear, curve in enumerate(model.curve_of[sex]):
            for i in range(len(values) if curve >= 0 else 0):
                seed = bar.by_length[sex, gear, i] if i < bins else bar.by_age[sex, gear, i - bins]
                curve_bar[curve, i] += seed
    for curve in range(len(shapes)):
        shape = shapes[curve]
        for column, position in enumerate(model.shapes_at[curve]):
            for side in range(-1, 2 if position >= 0 else -1, 2):
                change = side * _STEP * (abs(x[position]) + 0.1)
                shape[column] = x[position] + change
                fill_curve(shape, model.limits[curve], model.lengths, values)
                x_bar[position] += dot(values, curve_bar[curve]) / (2 * change)
                shape[column] = x[position]


@allocating
def _through_keys(x: Floats, model: Estimated, keys_bar: Floats, x_bar: Floats) -> None:
    rules, values = model.biology.growth, _replaced(model.growth, model.growth_at, x)
    sexes, times, ages, bins = keys_bar.shape
    lengths, lengths_bar = np.empty((2, ages)), np.empty((2, ages))
    for sex in range(sexes):
        for time in range(times):
            growth.fill_lengths(rules, sex, values[sex], rules.times[time], lengths)
            for age in range(ages):
                key_bar, mean_bar, sd_bar = keys_bar[sex, time, age], 0.0, 0.0
                for upper in range(1, bins):
                    score = (rules.edges[upper] - lengths[0, age]) / lengths[1, age]
                    if abs(score) <= growth.REACH:
                        moved = (key_bar[upper] - key_bar[upper - 1]) * math.exp(-0.5 * score**2)
                        mean_bar, sd_bar = mean_bar + moved, sd_bar + moved * score
                scale = math.sqrt(2 * math.pi) * lengths[1, age]
                lengths_bar[0, age], lengths_bar[1, age] = mean_bar / scale, sd_bar / scale
            for column, position in enumerate(model.growth_at[sex]):
                for side in range(-1, 2 if position >= 0 else -1, 2):
                    change = side * _STEP * (abs(x[position]) + 0.1)
                    values[sex, column] = x[position] + change
                    growth.fill_lengths(rules, sex, values[sex], rules.times[time], lengths)
                    total = dot(lengths[0], lengths_bar[0]) + dot(lengths[1], lengths_bar[1])
                    x_bar[position] += total / (2 * change)
                    values[sex, column] = x[position]
