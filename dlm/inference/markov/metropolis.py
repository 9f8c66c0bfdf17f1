"""PyMC's differential-evolution Metropolis, which needs no gradient."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dlm.common.arrays import Floats
from dlm.inference.markov.chains import Chains, Plan, end_to_end
from dlm.inference.pymc_state import interpreted, quiet_pymc
from dlm.inference.target import DensityFn

#: Differential-evolution steps are small, so only one in this many is kept.
_THINNING = 25


class _ChainCutShort(Exception):
    """At Ctrl-C, PyMC goes on with the next chain."""


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    try:
        yield
    except _ChainCutShort:
        raise KeyboardInterrupt from None


def de_metropolis(density_fn: DensityFn, starts: Floats, plan: Plan) -> Chains:
    """Sample, with each chain starting at one of the columns of `starts`."""
    kept, tune = plan.draws * _THINNING, plan.tune * _THINNING // 4
    finished = 0

    def report(draw: Any, **_rest: Any) -> None:
        nonlocal finished
        if draw.chain > finished:
            raise _ChainCutShort
        finished += draw.draw_idx == kept + tune - 1
        if draw.draw_idx % 500 == 0:
            plan.progress_fn("Sampling", (draw.chain + draw.draw_idx / (kept + tune)) / plan.chains)

    with quiet_pymc():
        import pymc as pm

        from dlm.inference.pymc_op import Kernel

    # Importing PyMC resets its logging.
    with _stopping_at_once(), quiet_pymc(), pm.Model(), interpreted():
        density = Kernel("log_density", lambda z: np.array([density_fn(z)[0]]), 1)
        pm.Potential("density", density(pm.Flat("scores", shape=len(starts)))[0])
        trace = pm.sample(
            kept,
            tune=tune,
            chains=plan.chains,
            cores=1,
            step=pm.DEMetropolisZ(tune="lambda", rng=plan.seed),
            initvals=[{"scores": starts[:, i % starts.shape[1]]} for i in range(plan.chains)],
            random_seed=plan.seed,
            progressbar=False,
            callback=report,
            compute_convergence_checks=False,
        )
    if (scores := trace["posterior"]["scores"]).shape[:2] != (plan.chains, kept):
        raise KeyboardInterrupt
    return Chains(end_to_end(scores[:, _THINNING - 1 :: _THINNING]), {})
