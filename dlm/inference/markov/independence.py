"""Chains that jump between peaks: independence Metropolis-Hastings, from an adapted proposal.

Lengths can leave a few parameters with several peaks and a plateau, which NUTS cannot cross.
Adaptive importance sampling fits a mixture to them all, and its final draws are the proposals.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from dlm.common.arrays import Floats
from dlm.inference.importance.adaptive import adaptive_importance
from dlm.inference.importance.sampler import Batch
from dlm.inference.markov.chains import Chains
from dlm.inference.options import FitOptions
from dlm.inference.run import Run
from dlm.inference.target import LOG_LIKELIHOOD, Goal, Smooth, StandardNormal, Target

#: Mixtures fit posteriors of up to about this many parameters.
MOST_PARAMETERS = 12
_MOST_EVALUATIONS, _CHUNK = 300_000, 128


def proposals(smooth: Smooth, options: FitOptions, goal: Goal, rng: np.random.Generator) -> Run:
    """An importance sample of the scores alone."""

    def evaluate(points: Floats, _rng: np.random.Generator) -> dict[str, Floats]:
        chunks = np.split(points, range(_CHUNK, points.shape[1], _CHUNK), axis=1)
        return {LOG_LIKELIHOOD: np.concatenate(list(pool.map(smooth.log_likelihoods, chunks)))}

    budget = max(_MOST_EVALUATIONS, 30 * options.draws)
    with ThreadPoolExecutor(options.workers) as pool:
        target = Target(StandardNormal(len(smooth.names)), evaluate)
        return adaptive_importance(target, replace(goal, watched=None, max_evaluations=budget), rng)


def independence_chains(batch: Batch, chains: int, rng: np.random.Generator) -> Chains:
    """Each chain starts from a posterior draw, and is offered its share of the batch."""
    # The draws that the batch did not keep have no weight, and are refused in their turn.
    weights = np.append(batch.log_weights, np.full(batch.count - len(batch.log_ratio), -np.inf))
    length = batch.count // chains
    offered = rng.permutation(batch.count)[: length * chains].reshape(length, chains)
    hurdles = weights[offered] + rng.standard_exponential(offered.shape)
    shares = np.exp(weights - weights.max())
    current, visited = rng.choice(batch.count, chains, p=shares / shares.sum()), offered.copy()
    for step, (candidates, hurdle) in enumerate(zip(offered, hurdles, strict=True)):
        visited[step] = current = np.where(hurdle > weights[current], candidates, current)
    return Chains(batch.points[:, visited.T.ravel()], {})
