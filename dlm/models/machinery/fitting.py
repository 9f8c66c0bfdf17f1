"""From a posterior to a fit: choosing an engine, running it, and recording what it found."""

import dataclasses
import functools
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from dlm.common.arrays import Floats, Values
from dlm.common.errors import InputError, warn
from dlm.common.progress import progress_bar
from dlm.inference.engines import run_engine
from dlm.inference.options import AT_MODE, FILTER, FitOptions
from dlm.inference.particles import Swarm, particle_filter
from dlm.inference.run import NoFeasibleDrawError, Run
from dlm.inference.target import CAUSE, Goal, ProgressFn, ignore_progress
from dlm.models.machinery import cautions
from dlm.models.machinery.linearised import Linearised
from dlm.models.machinery.modes import ModeScores
from dlm.models.machinery.posterior import Posterior
from dlm.models.machinery.target import as_target
from dlm.results.fit import Fit


def fit_posterior(posterior: Posterior, options: FitOptions, progress: bool | None) -> Fit:
    """Fit, and warn of anything that makes the result doubtful."""
    seed = secrets.randbelow(2**32) if options.seed is None else options.seed
    with progress_bar(progress) as progress_fn:
        run = sample(posterior, options, np.random.default_rng(seed), progress_fn)
    engine, notes = engine_of(posterior, options), cast(Sequence[str], ())
    if engine in AT_MODE:
        found, notes = ModeScores(posterior, np.random.default_rng(seed), engine).describe(
            run.start
        )
        run = dataclasses.replace(run, diagnostics=run.diagnostics | found)
    return as_fit(posterior, run, options.record(engine, seed), notes)


def as_fit(
    posterior: Posterior, run: Run, settings: Mapping[str, Any], notes: Sequence[str] = ()
) -> Fit:
    is_published = settings.get("scheme", "default") != "default"
    findings = cautions.of_run(posterior, "mc" if is_published else settings["engine"], run)
    findings += notes
    for message in findings:
        warn(message)
    model: Any = posterior.model
    infeasible = {posterior.causes[code - 1]: n for code, n in sorted(run.causes.items()) if code}
    return Fit(
        model=model,
        settings=settings,
        diagnostics={"converged": not run.problems, **run.diagnostics, "infeasible": infeasible},
        warnings=(*findings, *model.warnings),
        _sample=run.sample,
        _prior=run.prior,
    )


def sample(
    posterior: Posterior,
    options: FitOptions,
    rng: np.random.Generator,
    progress_fn: ProgressFn = ignore_progress,
    earlier: object = None,
) -> Run:
    """The posterior sample alone. `earlier` is the `Run.start` of a fit to fewer data."""
    engine, budget = engine_of(posterior, options), max(1_000_000, 100 * options.draws)
    if not (posterior.free or posterior.deviations):  # every draw is the same
        budget = max(options.draws, 400)
    goal = Goal(
        ess=options.draws,
        watched="ofl",
        precision=options.precision,
        max_evaluations=options.max_evaluations or budget,
        searches=engine != "linear",
        progress_fn=progress_fn,
    )
    published = engine == "ais" and options.scheme == "wetzel-punt"
    try:
        if engine == FILTER:
            return _filtered(posterior, goal, options.workers, rng)
        linear = Linearised(posterior, rng, earlier) if engine == "linear" else None
        evaluate_fn = linear.evaluate if linear else None
        with as_target(posterior, options.workers, published, evaluate_fn) as target:
            if engine in AT_MODE:
                smooth_fn = functools.partial(
                    ModeScores, posterior, engine=engine, restarts=options.restarts
                )
                target = dataclasses.replace(target, smooth_fn=smooth_fn)
            run = run_engine("ais" if linear else engine, target, goal, options, rng, earlier)
        return linear.finish(run, rng) if linear else run
    except NoFeasibleDrawError as error:
        raise cautions.nothing_feasible(posterior, error) from None


def _filtered(posterior: Posterior, goal: Goal, workers: int, rng: np.random.Generator) -> Run:
    def swarm_fn(scores: Floats, copies: int, own: np.random.Generator) -> Swarm:
        draws = {name: np.full(scores.shape[1], value) for name, value in posterior.fixed.items()}
        pairs = zip(posterior.free.items(), scores, strict=True)
        draws |= {name: prior._bulk_map(row) for (name, prior), row in pairs}
        return posterior.model._swarm(draws, copies, own)

    def exact_fn(values: Values) -> dict[str, Floats]:
        size = next(iter(values.values())).shape[-1]
        return posterior.evaluate_in_chunks(posterior.complete(values, size, rng), size)

    with as_target(posterior, workers) as target:
        run = particle_filter(target, swarm_fn, exact_fn, goal, workers, rng)
    size, unknowns = len(run.prior[CAUSE]), posterior.unknowns.items()
    implied = {name: own.prior.sample(size, rng) for name, own in unknowns if own.is_implied}
    return dataclasses.replace(run, prior={**run.prior, **implied})


def engine_of(posterior: Posterior, options: FitOptions) -> str:
    """The engine that these options lead to."""
    if FILTER in posterior.engines:
        return FILTER
    engine, engines = options.engine_for(bool(posterior.likelihoods)), posterior.engines
    if engine not in engines and not options.engine and options.scheme == "default":
        return engines[0]
    if engine not in engines:
        kind = "a model with process error, Student-t errors or zeros"
        kind = kind if posterior.has_states else posterior.model.method
        raise InputError(f'engine "{engine}" does not suit {kind}. Use {" or ".join(engines)}.')
    # With every parameter fixed there is nothing to adapt to or walk over.
    can_walk = engine in ("mcmc", "linear", *AT_MODE) and posterior.deviations
    return engine if posterior.free or can_walk else "mc"
