"""Fitting at the posterior mode, with the Laplace approximation about it."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.computing.blas import one_blas_thread
from dlm.common.errors import InputError
from dlm.inference import mode as optimiser
from dlm.inference.importance.weights import effective_size, normalise
from dlm.inference.run import Run
from dlm.inference.sample import Sample
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD, Restarts, Smooth

#: For a small and for a large posterior.
_PRIOR_DRAWS = (4000, 200)
#: Of the differences that linearise the results, in standard deviations.
_STEP = 1e-5
#: A fresh fit knows nothing of its deviations' variances, and takes each to be half known.
_FIRST_VARIANCE = 0.5
#: A search can stall against the edge of feasibility. It starts again this far inside, in scores.
_RETREATS = (0.05, 0.3)
#: Searches whose costs differ by less than this have found the same peak, or one as good.
SAME_PEAK = 0.01
#: Another peak whose cost is within this of the lowest fits almost as well.
RIVAL = 2.0
#: Restarts take these in turn: whether to leave from the start or the best peak, how far, and
#: whether to draw a new size for the stock.
_JUMPS = ((True, 0.3, True), (False, 0.03, False), (False, 0.2, True), (False, 0.1, False))
#: No search beyond the least number starts after this many.
_EVALUATIONS = 3000
#: A restart need only tell its peak from others, and short steps keep it from leaping over one.
_ROUGHLY, _SHORT_STEP = 0.1, 0.3


@dataclass(frozen=True, eq=False)
class NamedMode:
    """A mode, from which a fit to more data can start."""

    names: tuple[str, ...]
    mode: optimiser.Mode
    evaluations: int
    #: Where the priors were centred.
    centre: Floats
    #: Where each search ended, before any update of that centre, from the lowest cost up.
    searches: tuple[optimiser.Mode, ...]


def fit_at_mode(
    smooth: Smooth, draws: int, rng: np.random.Generator, earlier: NamedMode | None
) -> Run:
    """Draws about the mode, in opposite pairs so that it is their median. One draw is the mode."""
    with one_thread():
        found = find_mode(smooth, earlier)
        mode = held_in_place(smooth, found.mode)
        half = rng.standard_normal((len(mode.point), draws // 2))
        normals = np.hstack([half, -half, np.zeros((len(half), draws % 2))])
        sample_fn = _linearised if smooth.is_large and draws > 1 else _run_through
        sample, checks = sample_fn(smooth, mode, normals, rng)
    prior, causes = prior_draws(smooth, _PRIOR_DRAWS[smooth.is_large] * (draws > 1), rng)
    diagnostics = {
        "ess": float(len(sample)),
        "distance_to_mode": mode.distance,
        "cost": mode.cost,
        "parameters": len(mode.point),
        "evaluations": found.evaluations,
        "searches": len(found.searches),
        "searches_at_mode": len(
            [m for m in found.searches if m.cost < found.searches[0].cost + SAME_PEAK]
        ),
        "feasible_fraction": causes[0] / causes.total() if causes else math.nan,
    }
    return Run(sample, prior, causes, diagnostics | checks, mode.problems, found)


def find_mode(smooth: Smooth, earlier: NamedMode | None = None) -> NamedMode:
    """The mode, after one update of the priors' centre from the variances there."""
    size, evaluations = len(smooth.names), 0
    start, covariance = np.zeros(size) if earlier else smooth.start(), None
    if earlier is not None:
        shared = [name for name in smooth.names if name in earlier.names]
        new, old = (
            np.array([names.index(n) for n in shared]) for names in (smooth.names, earlier.names)
        )
        covariance = _FIRST_VARIANCE * np.eye(size)
        start[new], covariance[np.ix_(new, new)] = (
            earlier.mode.point[old],
            earlier.mode.covariance[np.ix_(old, old)],
        )
    centre = smooth.centre(
        np.full(size, _FIRST_VARIANCE) if covariance is None else covariance.diagonal()
    )

    def cost(scores: Floats) -> tuple[float, Floats]:
        nonlocal evaluations
        evaluations += 1
        density, gradient = smooth.log_density(scores, centre)
        return -density, -gradient

    mode = optimiser.find_mode(cost, smooth.feasible(start), covariance)
    if mode.problems and earlier is not None:
        return find_mode(smooth)
    for margin in _RETREATS:
        if mode.problems:
            again = optimiser.find_mode(cost, smooth.feasible(mode.point, margin))
            mode = again if again.cost < mode.cost + optimiser.TOLERANCE else mode
    searches = [mode]
    while not earlier and _searches_on(searches, smooth.restarts(bool(mode.problems)), evaluations):
        is_fresh, reach, resized = _JUMPS[(len(searches) - 1) % len(_JUMPS)]
        near, held = smooth.jittered(start if is_fresh else mode.point, reach, resized)
        try:
            near = smooth.feasible(near)
        except InputError:  # no feasible point is near
            break
        searches.append(_search_again(cost, near, held, mode))
        mode = min(searches, key=_rank)
    first_centre = centre
    if not mode.problems:
        centre = smooth.centre(mode.covariance.diagonal())
    if (centre != first_centre).any():
        point, _ = optimiser.descend(cost, mode.point, mode.covariance)
        if earlier is not None:
            mode = optimiser.with_point(cost, point, mode)
        # The adjustment may have moved the point far, and the curvature with it.
        if earlier is None or mode.problems:
            mode = optimiser.find_mode(cost, point, mode.covariance)
    if mode.problems:  # it may have stopped at the edge of feasibility, where rounding decides
        mode = replace(mode, point=smooth.feasible(mode.point, margin=1e-6))
    return NamedMode(smooth.names, mode, evaluations, centre, tuple(sorted(searches, key=_rank)))


def _rank(end: optimiser.Mode) -> float:
    return end.cost + SAME_PEAK * bool(end.problems)


def _searches_on(searches: list[optimiser.Mode], restarts: Restarts, evaluations: int) -> bool:
    """A rough surface gets more searches: the least number again for each peak that is found."""
    if len(searches) <= restarts.least or not restarts.may_extend:
        return len(searches) <= restarts.least
    lowest = min(map(_rank, searches))
    since = (
        len(searches)
        - 1
        - next(i for i, end in enumerate(searches) if _rank(end) < lowest + SAME_PEAK)
    )
    peaks = 1 + (np.diff(sorted(end.cost for end in searches)) > SAME_PEAK).sum()
    return bool(since < restarts.least * peaks and evaluations < _EVALUATIONS)


def _search_again(
    cost_fn: optimiser.CostFn, start: Floats, held: Floats, best: optimiser.Mode
) -> optimiser.Mode:
    """Where a search ends. Only one that beats the best is given its Hessian."""
    if best.problems:
        return optimiser.find_mode(cost_fn, start)
    # A plateau's covariance would send every step along it.
    guess = np.linalg.solve(np.eye(len(start)) + best.covariance, best.covariance).astype(float)
    if len(held):  # the rest adapt to the stock's new size before that may change
        given = _with_known(replace(best, covariance=guess), held).covariance
        start, _ = optimiser.descend(cost_fn, start, given, 1.0, _SHORT_STEP)
    point, inverse = optimiser.descend(cost_fn, start, guess, _ROUGHLY, _SHORT_STEP)
    if best.cost + SAME_PEAK < cost_fn(point)[0] < best.cost + RIVAL:  # make sure of it
        point, inverse = optimiser.descend(cost_fn, point, inverse)
    end = optimiser.with_point(cost_fn, point, replace(best, covariance=inverse))
    if end.cost < best.cost - SAME_PEAK**2:
        return optimiser.find_mode(cost_fn, point, inverse)
    offset = point - best.point
    if offset @ np.linalg.solve(best.covariance, offset) < 1:  # within a standard deviation
        return best
    return replace(
        end, cost=max(end.cost, best.cost), distance=end.distance * (end.distance > _ROUGHLY)
    )


def held_in_place(smooth: Smooth, mode: optimiser.Mode) -> optimiser.Mode:
    """The mode, with no variance across its bounds and constraints."""
    return _with_known(mode, smooth.pinned(mode.point, mode.covariance.diagonal()))


def _with_known(mode: optimiser.Mode, known: Floats) -> optimiser.Mode:
    """The mode with its covariance given some directions, which keep enough to be factorised."""
    if not len(known):
        return mode
    given = known @ mode.covariance
    explained = given.T @ np.linalg.solve(given @ known.T, given)
    return replace(mode, covariance=mode.covariance - (1 - 1e-8) * explained)


def near_mode(smooth: Smooth, size: int, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
    """Feasible points about the mode, and if that is a peak, a frame in which it is round."""
    with one_thread():
        mode = find_mode(smooth).mode
        variances, axes = np.linalg.eigh(mode.covariance)
        # The symmetric root keeps each coordinate closest to its own score.
        root = (axes * np.sqrt(np.abs(variances))) @ axes.T
        offsets = rng.standard_normal((size, len(root))) @ root
        points = np.column_stack([smooth.feasible(mode.point + row / 2) for row in offsets])
    return points, None if mode.problems else np.vstack([mode.point, root])


def prior_draws(
    smooth: Smooth, size: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], Counter[int]]:
    """The scalars of draws from the prior, and their counts by cause."""
    if not size:
        return {}, Counter()
    with one_thread():
        values = smooth.evaluate(rng.standard_normal((len(smooth.names), size)), rng)
    scalars = {name: array for name, array in values.items() if array.ndim == 1}
    return scalars, Counter(values[CAUSE].astype(int).tolist())


def _run_through(
    smooth: Smooth, mode: optimiser.Mode, normals: Floats, rng: np.random.Generator
) -> tuple[Sample, dict[str, float]]:
    """The feasible draws, and how well they would serve for importance sampling."""
    points = mode.point[:, None] + np.linalg.cholesky(mode.covariance) @ normals
    values = smooth.evaluate(points, rng)
    if not (feasible := values[LOG_LIKELIHOOD] > -np.inf).any():
        return Sample(smooth.evaluate(mode.point[:, None], rng), np.ones(1)), {"overlap": 0.0}
    log_weights = values[LOG_LIKELIHOOD] + (normals**2 - points**2).sum(axis=0) / 2
    overlap = effective_size(normalise(log_weights[feasible])) / float(feasible.sum())
    checks = {"overlap": overlap} if len(feasible) > 1 else {}
    return Sample.equally_weighted(values, feasible), checks


def _linearised(
    smooth: Smooth, mode: optimiser.Mode, normals: Floats, rng: np.random.Generator
) -> tuple[Sample, dict[str, float]]:
    """The delta method on the log of each result.

    Running normal draws through a large model would not do: the errors of second order add up,
    and many draws are infeasible.
    """
    point, factor, drawn = mode.point[:, None], np.linalg.cholesky(mode.covariance), {}
    results = smooth.derive(point)
    for name, moved in smooth.derive(point + _STEP * factor).items():
        slopes = np.nan_to_num(np.log(moved / results[name]), posinf=0, neginf=0) / _STEP
        drawn[name] = results[name] * np.exp(np.clip(slopes @ normals, -20, 20))
    values = smooth.evaluate(point + factor @ normals, rng, drawn)
    return Sample(values, np.full(normals.shape[1], 1 / normals.shape[1])), {}


@contextmanager
def one_thread() -> Iterator[None]:
    """Small matrices gain nothing from threads, whose number would change the rounding."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield
