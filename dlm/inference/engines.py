"""The one entry to every engine."""

import numpy as np

from dlm.inference.importance.adaptive import adaptive_importance
from dlm.inference.importance.sampler import Batch, monte_carlo
from dlm.inference.importance.wetzel_punt import wetzel_punt
from dlm.inference.laplace import NamedMode, fit_at_mode
from dlm.inference.markov.sampling import markov_chains
from dlm.inference.options import AT_MODE, FitOptions
from dlm.inference.run import Run
from dlm.inference.target import Goal, Target


def run_engine(
    engine: str,
    target: Target,
    goal: Goal,
    options: FitOptions,
    rng: np.random.Generator,
    earlier: object = None,
) -> Run:
    """Sample a target. `earlier` is the `Run.start` of a fit to fewer data."""
    if engine == "mc":
        return monte_carlo(target, goal, rng)
    if engine == "ais" and options.scheme == "wetzel-punt":
        return wetzel_punt(target, goal, rng)
    if engine == "ais":
        batch = earlier if isinstance(earlier, Batch) else None
        return adaptive_importance(target, goal, rng, batch)
    assert target.smooth_fn is not None
    goal.progress_fn("Finding the mode" if engine in AT_MODE else "Starting", 0.0)
    smooth = target.smooth_fn(rng)
    if engine == "mcmc":
        return markov_chains(smooth, options, goal, rng)
    return fit_at_mode(
        smooth, options.draws, rng, earlier if isinstance(earlier, NamedMode) else None
    )
