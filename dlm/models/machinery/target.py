"""A posterior as the engines see it: over normal scores, in which every prior is standard normal.

That space has no bounds, and the Jacobian of the map is what makes the priors normal.
"""

import functools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import special

from dlm.common.arrays import Floats, Values, Vector, join_draws
from dlm.common.errors import InputError
from dlm.dynamics.deviations import ERRORS
from dlm.dynamics.population import CATCH_FACTOR, Gradient
from dlm.inference.markov.bend import Bend
from dlm.inference.markov.sampling import likely_points
from dlm.inference.target import LOG_LIKELIHOOD, DensityFn, Restarts, StandardNormal, Target
from dlm.likelihoods.catches import NO_CATCHES
from dlm.likelihoods.composition_density import NO_COMPOSITIONS
from dlm.likelihoods.compositions import CompositionLikelihood
from dlm.likelihoods.index_density import NO_INDICES
from dlm.likelihoods.indices import IndexLikelihood
from dlm.models.machinery.compiled import Compiled
from dlm.models.machinery.posterior import Q_ERROR, Posterior, in_chunks
from dlm.priors.base import Prior

#: Of the central differences that stand in for a compiled gradient, in scores.
_STEP = 1e-5
#: A search starts no further into a prior's tail than this score.
_FURTHEST_START = 3.0
#: A restart with a new size begins at a final depletion in this range.
_TELLING_DEPLETION = (0.15, 0.8)
#: How many more searches follow one that fails.
_RESTARTS_IF_FAILED = 3


@dataclass(frozen=True)
class _IndependentPriors:
    """The priors as a density on the parameters' own scale."""

    priors: tuple[Prior, ...]

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        return np.stack([prior.sample(size, rng) for prior in self.priors])

    def log_density(self, points: Floats) -> Floats:
        terms = [prior.logpdf(row) for prior, row in zip(self.priors, points, strict=True)]
        return np.asarray(np.sum(terms, axis=0))


@contextmanager
def as_target(
    posterior: Posterior,
    workers: int,
    natural_scale: bool = False,
    evaluate_fn: Callable[[dict[str, Floats]], dict[str, Floats]] | None = None,
) -> Iterator[Target]:
    """The target, with threads for its batches. `evaluate_fn` stands in for the posterior's."""
    priors = posterior.free

    def evaluate_chunk(values: dict[str, Floats]) -> dict[str, Floats]:
        with np.errstate(all="ignore"):
            for name, prior in priors.items():
                if natural_scale:
                    # Points outside the prior have no weight; any valid value can stand in.
                    inside = prior.logpdf(values[name]) > -np.inf
                    values[name] = np.where(inside, values[name], prior.quantile(0.5))
                else:
                    values[name] = prior._bulk_map(values[name])
        return (evaluate_fn or posterior.evaluate)(values)

    def evaluate(points: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        size = points.shape[1]
        values = posterior.complete(dict(zip(priors, points, strict=True)), size, rng)
        chunks = in_chunks(values, size)
        return join_draws(list((pool.map if workers > 1 else map)(evaluate_chunk, chunks)))

    with ThreadPoolExecutor(workers) as pool:
        natural = _IndependentPriors(tuple(priors.values()))
        base = natural if natural_scale else StandardNormal(len(priors))
        yield Target(base, evaluate, functools.partial(Scores, posterior))


def gradient_of(posterior: Posterior) -> Gradient | None:
    """The method's compiled form, unless a subclass has changed what that was written for."""
    ancestors = type(posterior.model).__mro__
    population, gradient = (
        next(i for i, kind in enumerate(ancestors) if name in vars(kind))
        for name in ("population", "gradient")
    )
    kinds = [type(part) for part in posterior.likelihoods if part is not posterior.catches]
    is_plain = len(kinds) == len({IndexLikelihood, CompositionLikelihood} & set(kinds))
    return (
        posterior.model.gradient(posterior.vector) if is_plain and gradient <= population else None
    )


def compile_posterior(
    posterior: Posterior, gradient: Gradient, in_scores: bool, profiled: bool = False
) -> Compiled:
    """Over the free scores, or else over all values and without plain indices."""
    indices, samples, vector = posterior.indices, posterior.compositions, posterior.vector
    return Compiled(
        gradient,
        vector,
        posterior.model.stock,
        priors=list(posterior.free.items()) * in_scores,
        plain=[
            n for n in (posterior.deviations if in_scores else vector.lengths) if n != CATCH_FACTOR
        ],
        fixed=posterior.fixed,
        catch_log_sds=posterior.catch_log_sds,
        index_data=indices._data(vector, profiled)
        if indices and (in_scores or not posterior.plain_indices)
        else NO_INDICES,
        composition_data=samples._data(vector) if samples else NO_COMPOSITIONS,
        catch_data=posterior.catches._data if posterior.catches else NO_CATCHES,
    )


class Scores:
    """An `inference.target.Smooth`: the scores of the free priors, and then the deviations."""

    #: Whether each ln q takes its best value, in place of being integrated out.
    _profiled = False

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self._posterior, self._rng, deviations = posterior, rng, posterior.deviations
        lengths = {name: len(declared.labels) for name, declared in deviations.items()}
        self._vector = Vector(dict.fromkeys(posterior.free) | lengths)
        labelled = (f"{name}[{label}]" for name, d in deviations.items() for label in d.labels)
        self.names, self.is_large = (*posterior.free, *labelled), posterior.is_large
        self.has_states = posterior.has_states
        self._restarts = posterior.model._restarts
        self.sampled, self._origin = list(self._vector.lengths), np.zeros(self._vector.size)
        sums = []
        for name, declared in posterior.deviations.items():
            if declared.zero_sum:
                sums.append(direction := np.zeros(len(self.names)))
                members = np.isin(declared.labels, declared.zero_sum)
                self._vector.unpack(direction)[name][:] = members / math.sqrt(members.sum())
        #: Unit rows, along which the deviations of a zero sum would add up.
        self._sums = np.reshape(sums, (-1, len(self.names)))

    @functools.cached_property
    def _compiled(self) -> Compiled | None:
        gradient = gradient_of(self._posterior)
        return gradient and compile_posterior(self._posterior, gradient, True, self._profiled)

    def log_density(self, scores: Floats, centre: Floats | None = None) -> tuple[float, Floats]:
        density_fn = self._compiled.log_density if self._compiled else self._by_differences
        centre = self._origin if centre is None else centre
        if not len(self._sums):
            return density_fn(scores, centre)
        # The model sees the deviations less their mean, which is left with its prior alone.
        excess = self._sums @ (scores - centre)
        value, gradient = density_fn(scores - excess @ self._sums, centre)
        return value - float(excess @ excess) / 2, gradient - (
            self._sums @ gradient + excess
        ) @ self._sums

    def log_likelihoods(self, points: Floats) -> Floats:
        if self._compiled:
            return np.array(
                [self._compiled.outputs(point)[0] for point in self._constrained(points).T]
            )
        return self.evaluate(points, np.random.default_rng(0))[LOG_LIKELIHOOD]

    def density_in(self, frame: Floats | None) -> DensityFn:
        if self._compiled and not len(self._sums):
            return self._compiled.density_in(frame)
        if frame is None:
            return self.log_density

        def framed(coordinates: Floats) -> tuple[float, Floats]:
            density, gradient = self.log_density(frame[0] + coordinates @ frame[1:])
            return density, frame[1:] @ gradient

        return framed

    def bend(self, mode: Floats) -> Bend | None:
        """Each year-class weighs by its effect on final depletion, relative to that of R0."""
        rates = np.zeros(len(mode))
        for name, declared in self._posterior.deviations.items():
            self._vector.unpack(rates)[name][:] = 2 * declared.correction
        if not (self._compiled and "r0" in self._posterior.free and rates.any()):
            return None
        at, seeds = self.names.index("r0"), np.zeros(self._compiled.size)
        seeds[self._compiled.abundance.start - 1] = 1.0
        slopes = self._compiled.pull_back(mode, 0.0, seeds)
        low, high = self._posterior.free["r0"]._from_normal_score(mode[at] + np.array([0, _STEP]))
        per_log = _STEP / np.log(high / low)
        weights = np.divide(slopes, rates * slopes[at] * per_log, out=0 * rates, where=rates > 0)
        weights = weights.clip(0)
        weights[at] = max(1 - weights.sum(), 0)
        is_usable = slopes[at] > 0 and np.isfinite(weights).all()
        return Bend(at, per_log, mode, weights / weights.sum(), rates) if is_usable else None

    def centre(self, variances: Floats) -> Floats:
        """The bias adjustment of Methot & Taylor (2011), as a shift in each deviation's prior.

        The mode of a poorly known deviation is near 0, and so lacks the spread that lifts mean
        recruitment above the median. Each is corrected only by the share b = 1 − variance.
        """
        centre = np.zeros(len(variances))
        shifts, unknown = self._vector.unpack(centre), self._vector.unpack(variances.clip(0, 1))
        for name, declared in self._posterior.deviations.items():
            kept = declared.bias_adjustment
            share = unknown[name] if kept is None else 1 - np.asarray(kept)
            shifts[name][:] = share * declared.correction
        return centre

    def start(self) -> Floats:
        if not self._scale:
            return self._anchor
        given = self._posterior.start_from
        point = np.array([given.get(name, 0.0) for name in self.names])
        for i, (name, prior) in enumerate(self._posterior.free.items()):
            if (value := given.get(name, self._posterior.unknowns[name].start)) is not None:
                point[i] = np.clip(
                    special.ndtri(prior.cdf(value)), -_FURTHEST_START, _FURTHEST_START
                )
        return point

    def restarts(self, failed: bool) -> Restarts:
        least = max(self._restarts, _RESTARTS_IF_FAILED * (failed and self.is_large))
        return Restarts(least, may_extend=self._restarts > 0)

    def jittered(self, scores: Floats, reach: float, resized: bool) -> tuple[Floats, Floats]:
        count = len(self._posterior.free)
        moved = scores[:count].clip(-_FURTHEST_START, _FURTHEST_START)
        normals = self._rng.standard_normal(len(scores))
        point = np.append(moved + reach * normals[:count], normals[count:])
        if resized and self._compiled and self._scale in self.names:
            # The data cannot tell one very large stock from another, so a search there would stall.
            wanted, low, high = (
                self._rng.uniform(*_TELLING_DEPLETION),
                -_FURTHEST_START,
                _FURTHEST_START,
            )
            at, final = self.names.index(self._scale), self._compiled.abundance.start - 1
            for _ in range(10):
                point[at] = (low + high) / 2
                is_small = not self._compiled.outputs(point)[1][final] > wanted
                low, high = (point[at], high) if is_small else (low, point[at])
            point[at] = high
            return point, np.eye(len(point))[[at]]
        return point, np.empty((0, len(point)))

    def pinned(self, scores: Floats, variances: Floats) -> Floats:
        return np.empty((0, len(scores)))

    def feasible(self, scores: Floats, margin: float = 0.0) -> Floats:
        """A larger stock supplies any catch. Without one, the way leads to a feasible draw."""
        inward = (
            1.0 * (np.array(self.names) == self._scale) if self._scale else self._anchor - scores
        )
        if self._scale in self._posterior.fixed:  # only stronger year-classes can enlarge it
            inward = 1.0 * np.char.startswith(self.names, f"{ERRORS}[")
        for distance in margin + np.append(0, np.cumsum(0.01 * 1.5 ** np.arange(14))):
            point = scores + (distance if self._scale else min(distance, 1)) * inward
            if self.log_density(point)[0] > -np.inf:
                return point
        raise InputError(
            "the stock cannot supply the catches at the starting values. Raise r0 or max_f, or "
            "check that the selectivity given reaches the fish."
        )

    def derive(self, points: Floats) -> dict[str, Floats]:
        population = self._posterior.population(self._values(points, self._rng))
        return {**population.results, **population.state}

    def evaluate(
        self, points: Floats, rng: np.random.Generator, linearised: Values | None = None
    ) -> dict[str, Floats]:
        values = self._values(points, rng) | _recentred(linearised or {})
        return self._posterior.evaluate_in_chunks(
            values, points.shape[1], linearised=linearised is not None
        )

    @property
    def _scale(self) -> str | None:
        """The parameter that makes a large model's stock larger."""
        names = (name for name in ("r0", "depletion") if name in self._posterior.unknowns)
        return next(names, None) if self.is_large else None

    @functools.cached_property
    def _anchor(self) -> Floats:
        points = likely_points(self, 64, self._rng)
        heights = self.evaluate(points, self._rng)[LOG_LIKELIHOOD] - (points**2).sum(axis=0) / 2
        return np.array(points[:, heights.argmax()])

    def _constrained(self, points: Floats) -> Floats:
        return points - self._sums.T @ (self._sums @ points) if len(self._sums) else points

    def _values(self, points: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        values = self._vector.unpack(np.array(self._constrained(points), order="C"))
        values |= {n: prior._bulk_map(values[n]) for n, prior in self._posterior.free.items()}
        return self._posterior.complete(values, points.shape[1], rng)

    def _by_differences(self, scores: Floats, centre: Floats) -> tuple[float, Floats]:
        """NUTS stays exact with an approximate gradient. Beside an edge, slopes are one-sided."""
        steps, offset = _STEP * np.eye(len(scores)), scores - centre
        points = scores[:, None] + np.hstack([0 * steps[:, :1], steps, -steps])
        values = self._values(points, np.random.default_rng(0))
        values.pop(Q_ERROR, None)
        heights = self._posterior.evaluate(values)[LOG_LIKELIHOOD]
        if heights[0] == -np.inf:
            return -np.inf, 0 * offset
        return heights[0] - offset @ offset / 2, slopes_from(heights, _STEP) - offset


def slopes_from(heights: Floats, steps: Floats | float) -> Floats:
    """Differences along the last axis, which holds a point, its steps up, and its steps down."""
    up, down = np.split(heights[..., 1:], 2, axis=-1)
    sides = np.stack([up - heights[..., :1], heights[..., :1] - down]) / steps
    known = np.isfinite(sides)
    return np.asarray(np.where(known, sides, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1))


def _recentred(drawn: Values) -> dict[str, Floats]:
    """Give each age's share of a stock its value at the mode as a mean, not a median.

    The bias adjustment already puts a poorly known cohort at its mean. Lognormal spread about
    that would add to it again, and raise forecasts as the cohort grows into the fishery.
    """
    if "numbers" not in drawn:
        return dict(drawn)
    logs = np.log(drawn["numbers"] / drawn["ofl"])
    excess = np.exp(np.nan_to_num(logs.var(axis=-1, keepdims=True)) / 2)
    return {**drawn, "numbers": drawn["numbers"] / excess}
