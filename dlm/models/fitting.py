"""From a model to a fit: posing it as a target, running an engine, and judging the result."""

import secrets
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol

import numba
import numpy as np
from pydantic import Field

from dlm.common.arrays import Floats, Values, join_draws, select_draws
from dlm.common.errors import InputError, warn
from dlm.common.progress import progress_bar
from dlm.common.records import Count, Integer, Number, Record
from dlm.inference.adaptive import adaptive_importance
from dlm.inference.importance import NoFeasibleDrawError, Run, monte_carlo
from dlm.inference.sample import Sample
from dlm.inference.target import Goal, ProgressFn, StandardNormal, Target
from dlm.inference.wetzel_punt import wetzel_punt
from dlm.priors.base import Prior
from dlm.results.fit import Fit
from dlm.results.fitted_model import FittedModel

MAX_DRAWS = 1_000_000
#: Draws per task. It is fixed, so that results cannot depend on the number of threads.
_CHUNK = 1024
_LOW_FEASIBLE_FRACTION = 0.7


@dataclass(frozen=True, kw_only=True)
class FitOptions(Record):
    """The arguments of `Model.fit`, which are also the keys of `[fit]` in a file."""

    engine: Literal["mc", "ais"] | None = None
    draws: Annotated[Count, Field(le=MAX_DRAWS)] = 4000
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] | None = None
    precision: Annotated[Number, Field(ge=0.0005, le=1)] = 0.01
    scheme: Literal["default", "wetzel-punt"] = "default"
    max_evaluations: Annotated[Integer, Field(ge=5000, le=100 * MAX_DRAWS)] | None = None
    threads: Annotated[Count, Field(le=1024)] | None = None

    def _check(self) -> None:
        if self.scheme != "default" and self.engine not in (None, "ais"):
            raise InputError(f'scheme applies to engine "ais", not "{self.engine}". Remove one.')


class Fittable(FittedModel, Protocol):
    """What fitting needs from a model. `Model` documents these."""

    @property
    def causes(self) -> tuple[str, ...]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def _free_priors(self) -> dict[str, Prior]: ...
    def _complete(self, free: Values, size: int, rng: np.random.Generator) -> dict[str, Floats]: ...
    def _evaluate(self, values: Values) -> dict[str, Floats]: ...
    def _posterior_cautions(self, sample: Sample) -> list[str]: ...


def fit_model(model: Fittable, options: FitOptions, progress: bool | None) -> Fit:
    """Run the chosen engine, and warn of anything that makes its result doubtful."""
    engine = _choose_engine(model, options)
    seed = secrets.randbelow(2**32) if options.seed is None else options.seed
    with progress_bar(progress) as progress_fn:
        run = run_engine(model, options, np.random.default_rng(seed), progress_fn)
    findings = _findings(model, options, run)
    for message in findings:
        warn(message)
    settings = options._to_table() | {"engine": engine, "seed": seed}
    settings.pop("threads", None)
    infeasible = {model.causes[code - 1]: n for code, n in sorted(run.causes.items()) if code}
    return Fit(
        model=model,
        settings=settings,
        diagnostics={"converged": not run.problems, **run.diagnostics, "infeasible": infeasible},
        warnings=(*findings, *model.warnings),
        _sample=run.sample,
        _prior=run.prior,
    )


def run_engine(
    model: Fittable, options: FitOptions, rng: np.random.Generator, progress_fn: ProgressFn
) -> Run:
    """The weighted posterior sample alone."""
    goal = Goal(
        ess=options.draws,
        watched="ofl",
        precision=options.precision,
        max_evaluations=options.max_evaluations or max(1_000_000, 100 * options.draws),
        progress_fn=progress_fn,
    )
    published = options.scheme == "wetzel-punt"
    engine_fn = wetzel_punt if published else adaptive_importance
    if _choose_engine(model, options) == "mc":
        engine_fn, published = monte_carlo, False
    with _target(model, options.threads, natural_scale=published) as target:
        try:
            return engine_fn(target, goal, rng)
        except NoFeasibleDrawError as error:
            raise InputError(
                f"none of {error.tried:,} draws from the priors is feasible: "
                f"{_count_causes(model, error.causes)}. The catches cannot be reconciled with "
                f"{_depletion_range(model.priors)}; change that prior or depletion_year."
            ) from None


def _choose_engine(model: Fittable, options: FitOptions) -> str:
    if not model._free_priors:
        return "mc"
    adaptive = model._likelihood is not None or options.scheme != "default"
    return options.engine or ("ais" if adaptive else "mc")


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
def _target(model: Fittable, threads: int | None, natural_scale: bool) -> Iterator[Target]:
    """The posterior over normal scores, in which every prior is a standard normal.

    That space has no bounds, and the Jacobian of the map is what makes the priors normal.
    """
    priors = model._free_priors

    def evaluate_chunk(values: dict[str, Floats]) -> dict[str, Floats]:
        with np.errstate(all="ignore"):
            for name, prior in priors.items():
                if natural_scale:
                    # Points outside the prior have no weight; any valid value can stand in.
                    inside = prior.logpdf(values[name]) > -np.inf
                    values[name] = np.where(inside, values[name], prior.quantile(0.5))
                else:
                    values[name] = prior._from_normal_score(values[name])
            values |= model._evaluate(values)
        values.pop("q_error", None)
        return values

    def evaluate(points: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        size = points.shape[1]
        values = model._complete(dict(zip(priors, points, strict=True)), size, rng)
        chunks = [select_draws(values, slice(i, i + _CHUNK)) for i in range(0, size, _CHUNK)]
        return join_draws(list((pool.map if workers > 1 else map)(evaluate_chunk, chunks)))

    workers = threads or numba.config.NUMBA_NUM_THREADS
    with ThreadPoolExecutor(workers) as pool:
        natural = _IndependentPriors(tuple(priors.values()))
        yield Target(natural if natural_scale else StandardNormal(len(priors)), evaluate)


def _findings(model: Fittable, options: FitOptions, run: Run) -> list[str]:
    found = []
    if run.problems:
        remedy = "Raise max_evaluations, or check that the priors and the data do not conflict."
        if options.scheme != "default" or options.engine == "mc":
            remedy = 'Try engine "ais" with the default scheme.'
        found.append(f"The fit did not converge: {'; '.join(run.problems)}. {remedy}")
    feasible = run.diagnostics["feasible_fraction"]
    if feasible < _LOW_FEASIBLE_FRACTION:
        found.append(
            f"Only {100 * feasible:.2g}% of draws from the priors are feasible "
            f"({_count_causes(model, run.causes)}), so the priors in effect differ from those "
            "given. Compare the prior with the post-model distribution."
        )
    return found + model._posterior_cautions(run.sample)


def _count_causes(model: Fittable, causes: Counter[int]) -> str:
    shares = [(count / causes.total(), code) for code, count in causes.most_common() if code]
    return "; ".join(f"in {s:.0%} {model.causes[code - 1]}" for s, code in shares if s >= 0.005)


def _depletion_range(priors: Mapping[str, Prior]) -> str:
    if "depletion" not in priors:
        return "the size of the stock"
    low, high = priors["depletion"].quantile([0.001, 0.999])
    return f"depletion of {low:.3g}" if low == high else f"depletion from {low:.3g} to {high:.3g}"
