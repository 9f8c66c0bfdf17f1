"""Laying out an age-structured model for its compiled gradient."""

from collections.abc import Mapping, Sequence

import numpy as np

from dlm.common.arrays import Vector
from dlm.common.errors import InputError
from dlm.dynamics.age_structured.biology import sampling
from dlm.dynamics.age_structured.biology.curves import SHAPE_PARAMETERS, shape_and_limits
from dlm.dynamics.age_structured.biology.growth import growth_names
from dlm.dynamics.age_structured.fishing.year import Rules
from dlm.dynamics.age_structured.gradient import draw, one_fishery
from dlm.dynamics.age_structured.gradient.samples import START, Samples
from dlm.dynamics.age_structured.gradient.sizes import Estimated, Sizes
from dlm.dynamics.age_structured.results.outcomes import WEIGHT
from dlm.dynamics.population import CATCH_FACTOR, Gradient
from dlm.models.ages.selectivity import EstimatedCurve
from dlm.models.ages.structure import AgeStructure
from dlm.models.ages.variation import start_shares
from dlm.stock.stock import Stock
from dlm.stock.weighting import CompositionSettings

#: A share of one true age or length in a bin. The likelihood's floor is 10⁵ times as large.
_NEGLIGIBLE = 1e-12
_MEASURES = ("sb0", "spawning_output")
_STEADY = draw.Variation(0.0, 0.0, 0, 0)
_NO_SAMPLES = Samples(
    np.empty((0, START + 1), np.int64), np.empty((0, 0, 0)), np.empty((0, 0, 2), np.int64)
)


def age_gradient(
    structure: AgeStructure,
    rules: Rules,
    vector: Vector,
    curves: Sequence[EstimatedCurve] = (),
    samples: Samples = _NO_SAMPLES,
    variation: draw.Variation = _STEADY,
    *,
    target_row: int = -1,
    reference_row: int = -1,
) -> Gradient:
    """`draw.Problem` documents the rows."""
    names = (
        *("M", "M_male" if "M_male" in vector.lengths else "M", "steepness"),
        *("depletion" if target_row >= 0 else "r0", CATCH_FACTOR),
        *("initial_recruitment", "recruitment_error", "initial_error"),
        *("recruitment_sd", "starting_depletion"),
    )
    problem = draw.Problem(
        draw.Positions(*map(vector.position, names)), rules, structure.history,
        _estimated(structure, vector, curves), structure.observations, structure.moments, samples,
        target_row, reference_row, variation, start_shares(structure.history),
    )  # fmt: skip
    if lean := _one_fishery(problem):
        return Gradient(one_fishery.forward, one_fishery.backward, lean, _MEASURES)
    return Gradient(draw.forward, draw.backward, problem, _MEASURES)


def _one_fishery(problem: draw.Problem) -> one_fishery.Problem | None:
    """The problem for that kernel, if it is of its kind."""
    rules, history, seen = problem.rules, problem.history, problem.observations
    exceptions = (
        problem.at.recruitment_sd < 0 or problem.target_row < 0 or problem.reference_row >= 0,
        rules.baranov or rules.spawning_offset or len(rules.sex_shares) > 1,
        problem.estimated.has_growth or np.ptp(history.gears),
        history.in_numbers.any() or history.initial_f.any(),
        (history.recruitment != 1).any() or (history.initial_numbers != 1).any(),
        (seen.measures != WEIGHT).any() or (seen.timing < 0).any(),
    )
    if any(exceptions):
        return None
    schedules, gear, catch = (
        problem.estimated.stated.schedules,
        history.gears[0, :1],
        history.catch.sum(axis=1),
    )
    largest_share = history.catch.max(axis=1) / np.maximum(catch, 1e-300)
    limits = rules.max_f / np.maximum(largest_share, schedules.selected[0, gear[0]].max())
    return one_fishery.Problem(
        problem.at, rules, schedules, gear.copy(), catch, limits, seen, np.argsort(-seen.rows),
        problem.target_row, problem.reference_row, problem.variation,
    )  # fmt: skip


def _estimated(
    structure: AgeStructure, vector: Vector, curves: Sequence[EstimatedCurve]
) -> Estimated:
    life, gears = structure.life, structure.gears
    drawn = growth_names(life, structure.sexes, vector.lengths)
    growth_at = np.array([[vector.position(name) for name in row] for row in drawn], np.int64)
    shapes = np.empty((len(curves), len(shape_and_limits(life.maturity, life)[0])))
    limits = np.empty((len(curves), len(life.bin_edges) + life.max_age + 1))
    shapes_at = np.full((len(curves), len(SHAPE_PARAMETERS)), -1, np.int64)
    curve_of = np.full(gears.by_age.shape[:2], -1, np.int64)
    for row, curve in enumerate(curves):
        shapes[row], limits[row] = shape_and_limits(curve.start, life)
        for key, name in curve.names.items():
            shapes_at[row, SHAPE_PARAMETERS.index(key)] = vector.position(name)
        curve_of[np.ix_(curve.sexes, curve.gears)] = row
    return Estimated(
        gears.biology, Sizes(gears.keys, gears.by_length, gears.by_age, gears.schedules),
        gears.growth, growth_at, bool((growth_at >= 0).any()), shapes, shapes_at, limits, curve_of,
        life._bin_middles.copy(),
    )  # fmt: skip


def lay_out_samples(
    stock: Stock,
    structure: AgeStructure,
    ageing_sd: float,
    ageing_cv: float,
    settings: Mapping[tuple[str, str], CompositionSettings],
) -> Samples:
    """Every sample of the stock's compositions, in their order."""
    life, times, rows, start = structure.life, structure.gears.biology.times, [], 0
    most_bins = max(len(data.bins) for data in stock.compositions)
    to_bins = np.zeros(
        (len(stock.compositions), most_bins, max(life.max_age + 1, len(life.bin_edges)))
    )
    for series, data in enumerate(stock.compositions):
        if data.kind == "age":
            own = settings[data.source, data.kind]
            if any(
                x is not None and len(x) != life.max_age + 1 for x in (own.read_ages, own.read_sds)
            ):
                raise InputError(
                    f"ages of {data.source!r}: read_ages and read_sds need a value for each age "
                    f"from 0 to {life.max_age}."
                )
            sd, cv = (ageing_sd, ageing_cv) if own.read_sds is None else (own.read_sds, 0.0)
            shares = sampling.ageing_matrix(life.max_age, data.bins, sd, cv, own.read_ages)
        else:
            shares = sampling.rebinning_matrix(life, data.bins)
        if (impossible := (shares.sum(axis=0) < 1e-12) & data.counts.any(axis=(0, 1))).any():
            remedy = "Raise max_age" if data.kind == "age" else "Check linf and length_bins"
            raise InputError(
                f"{data.kind}s of {data.source!r}: the model has no fish in the bin from "
                f"{data.bins[impossible][0]:g}, but the samples do. {remedy}, or pool the bins."
            )
        to_bins[series, : len(data.bins), : len(shares)] = shares.T
        for moment, gear in zip(
            structure.sampled_at[series], structure.sampled[series], strict=True
        ):
            kind = data.kind == "length"
            omitted = {None: -1, "male": 0, "female": 1}[data.only]
            rows.append(
                (moment, gear, times[gear], kind, *data.counts.shape[1:], series, omitted, start)
            )
            start += data.counts[0].size
    matters = to_bins > _NEGLIGIBLE
    ends = (to_bins.shape[2] - matters[..., ::-1].argmax(axis=2)) * matters.any(axis=2)
    bands = np.stack([matters.argmax(axis=2), ends], axis=2).astype(np.int64)
    return Samples(np.array(rows, dtype=np.int64), to_bins, bands)
