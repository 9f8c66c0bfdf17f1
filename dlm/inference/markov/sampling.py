"""Running Markov chains from feasible starting points, and judging them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dlm.common.arrays import Floats, select_draws
from dlm.inference import laplace
from dlm.inference.importance.weights import effective_size, normalise
from dlm.inference.markov import independence
from dlm.inference.markov.bend import Bend
from dlm.inference.markov.chains import MAX_R_HAT, MIN_CHAIN_ESS, Chains, ChainSample, Plan, thinned
from dlm.inference.markov.edges import met_a_jump
from dlm.inference.markov.metropolis import de_metropolis
from dlm.inference.markov.nuts import nuts
from dlm.inference.options import FitOptions
from dlm.inference.run import NoFeasibleDrawError, Run
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD, DensityFn, Goal, Smooth

_PRIOR_DRAWS, _MAX_PRIOR_DRAWS = 4000, 256_000
_STARTS = 64
_MIN_CHAIN_LENGTH = 50
#: Chains that fall a little short are run again, and thinned to the length that was asked for.
_MAX_RUNS = 4
#: With yearly states, an edge can slow them far more. All runs together may be this many times
#: as long as the first, and aim at this multiple of the least effective size, for R-hat's sake.
_MAX_LENGTH_WITH_STATES, _AIM_WITH_STATES = 16, 2
#: Chains that diverge too often start afresh with the next of these targets.
_ACCEPTANCE = (0.85, 0.95, 0.99)
#: The share of draws that may diverge for no known reason.
_TOLERATED_DIVERGENCES = 0.01


def markov_chains(smooth: Smooth, options: FitOptions, goal: Goal, rng: np.random.Generator) -> Run:
    """Sample, then pass the draws through the same evaluation as any other engine's."""
    assert goal.watched
    prior, causes = laplace.prior_draws(smooth, _PRIOR_DRAWS // (8 if smooth.is_large else 1), rng)
    kept = max(math.ceil(options.draws / options.chains), _MIN_CHAIN_LENGTH)
    of_prior = {"feasible_fraction": causes[0] / causes.total(), "prior_draws": causes.total()}
    if smooth.is_large and len(smooth.names) <= independence.MOST_PARAMETERS:
        fitted = independence.proposals(
            smooth, options, replace(goal, ess=kept * options.chains), rng
        )
        if not fitted.problems:
            chains = independence.independence_chains(fitted.start, options.chains, rng)
            sample = as_sample(
                smooth, thinned([chains], options.chains, kept), options.chains, goal.watched, rng
            )
            diagnostics, problems = judge(sample, [*smooth.sampled, goal.watched])
            proposal = {name: fitted.diagnostics[name] for name in ("pareto_k", "evaluations")}
            return Run(sample, prior, causes, diagnostics | proposal | of_prior, problems)
    if smooth.is_large:
        starts, frame = laplace.near_mode(smooth, _STARTS, rng)
    else:
        starts, frame = likely_points(smooth, _STARTS, rng), None
    sample_fn, runs = nuts if options.sampler == "nuts" else de_metropolis, []
    (acceptance, *higher), lengths = _ACCEPTANCE, [1]
    for count in range(1, _MAX_RUNS + 1):
        plan = Plan(
            chains=options.chains,
            draws=kept * lengths[-1],
            tune=options.tune,
            threads=min(options.workers, options.chains),
            seed=int(rng.integers(2**31)),
            progress_fn=goal.progress_fn,
            acceptance=acceptance,
            correlated=smooth.is_large or smooth.has_states,
        )
        runs.append(_run(sample_fn, smooth, frame, starts, plan))
        sample = as_sample(smooth, thinned(runs, plan.chains, kept), plan.chains, goal.watched, rng)
        diagnostics, problems = judge(sample, [*smooth.sampled, goal.watched])
        diagnostics["runs"] = count
        if higher and diagnostics.get("divergences", 0) > _TOLERATED_DIVERGENCES * len(sample):
            acceptance, runs, lengths = higher.pop(0), [], [1]
            continue
        least = min(diagnostics["ess"], diagnostics["ess_tail"])
        is_short = least < MIN_CHAIN_ESS or diagnostics["r_hat"] > MAX_R_HAT
        length = _next_length(least, sum(lengths), smooth.has_states)
        if not (is_short and length and len(sample) >= 2 * MIN_CHAIN_ESS):
            break
        lengths.append(length)
    return Run(sample, prior, causes, diagnostics | of_prior, problems)


def _next_length(least: float, so_far: int, has_states: bool) -> int:
    """That of another run, in lengths of the first, or 0 if no run would be enough."""
    if not has_states:
        return int(least > MIN_CHAIN_ESS / _MAX_RUNS)
    if least * _MAX_LENGTH_WITH_STATES < MIN_CHAIN_ESS * so_far:
        return 0
    wanted = math.ceil(so_far * _AIM_WITH_STATES * MIN_CHAIN_ESS / least) - so_far
    return min(max(wanted, 1), _MAX_LENGTH_WITH_STATES - so_far)


def _run(
    sample_fn: Callable[[DensityFn, Floats, Plan], Chains],
    smooth: Smooth,
    frame: Floats | None,
    starts: Floats,
    plan: Plan,
) -> Chains:
    """Sample in the frame's coordinates, and return to the scores."""
    if frame is None:
        return sample_fn(smooth.density_in(None), starts, plan)
    origin, axes, bend = frame[0, :, None], frame[1:].T, smooth.bend(frame[0])
    with laplace.one_thread():
        starts = bend.applied(starts, -1) if bend else starts
        starts = np.asarray(np.linalg.solve(axes, starts - origin), dtype=float)
        density_fn = _straightened(smooth, frame, bend) if bend else smooth.density_in(frame)
        chains = sample_fn(density_fn, starts, plan)
        points, *ends = (origin + axes @ x for x in (chains.points, *chains.last_steps))
    if bend:  # which only a large model has, and its last steps are not examined
        return Chains(bend.applied(points), chains.statistics)
    return Chains(points, chains.statistics, tuple(ends))


def _straightened(smooth: Smooth, frame: Floats, bend: Bend) -> DensityFn:
    density_fn, origin, axes = smooth.density_in(None), frame[0], frame[1:]

    def density(coordinates: Floats) -> tuple[float, Floats]:
        point = origin + coordinates @ axes
        excess, slopes = bend.excess(point)
        point[bend.position] -= excess
        value, gradient = density_fn(point)
        return value, axes @ (gradient - gradient[bend.position] * slopes)

    return density


def judge(sample: ChainSample, names: list[str]) -> tuple[dict[str, float], tuple[str, ...]]:
    """The diagnostics of some values and of the sampler, and those that fall short."""
    diagnostics, problems = sample.judge(names)
    if "diverging" in sample.values:
        diagnostics["divergences"] = count = int(sample.values["diverging"].sum())
        diagnostics["stops_at_edge"] = int(sample.values["stopped_at_edge"].sum())
        if count > _TOLERATED_DIVERGENCES * len(sample):
            problems.append(f"{count} trajectories diverged away from any edge")
    return diagnostics, tuple(problems)


def likely_points(smooth: Smooth, count: int, rng: np.random.Generator) -> Floats:
    """Feasible prior draws, favouring likely ones only so far that they stay well spread."""
    size, power = _PRIOR_DRAWS, 1.0
    while True:
        values = smooth.evaluate(points := rng.standard_normal((len(smooth.names), size)), rng)
        if (feasible := values[LOG_LIKELIHOOD] > -np.inf).any():
            break
        if size >= _MAX_PRIOR_DRAWS:
            raise NoFeasibleDrawError(Counter(values[CAUSE].astype(int).tolist()), size)
        size *= 8
    heights = values[LOG_LIKELIHOOD][feasible]
    while effective_size(normalise(power * heights)) < min(count, len(heights) / 2):
        power /= 2
    return points[:, feasible][:, rng.choice(len(heights), count, p=normalise(power * heights))]


def as_sample(
    smooth: Smooth, chains: Chains, count: int, watched: str, rng: np.random.Generator
) -> ChainSample:
    """The chains' parameters, with all that the model derives from them."""
    values, size = smooth.evaluate(chains.points, rng), chains.points.shape[1]
    feasible = values[LOG_LIKELIHOOD] > -np.inf
    some = np.arange(0, size, max(size // 20, 1))
    gaps = [
        smooth.log_density(point)[0] + point @ point / 2 - expected
        for point, expected in zip(chains.points.T[some], values[LOG_LIKELIHOOD][some], strict=True)
    ]
    if feasible.mean() < 0.99 or not np.median(np.abs(gaps)) < 0.01:
        raise RuntimeError("the model's gradient and its population describe different models")
    # Rounding can put a draw that lay on the very edge beyond it. It then repeats its neighbour.
    kept = np.maximum.accumulate(np.where(feasible, np.arange(size), feasible.argmax()))
    values = select_draws(values, kept) | {n: x.copy() for n, x in chains.statistics.items()}
    if len(diverged := np.flatnonzero(values.get("diverging", []))) and not smooth.is_large:
        jumped = met_a_jump(
            lambda points: smooth.evaluate(points, rng)[watched],
            chains.points[:, diverged],
            *(ends[:, diverged] for ends in chains.last_steps),
        )
        values["diverging"][diverged[jumped]] = 0.0
        values["stopped_at_edge"][diverged[jumped]] = 1.0
    return ChainSample(values, np.full(size, 1 / size), count)
