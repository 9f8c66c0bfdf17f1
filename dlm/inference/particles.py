"""Engine "filter": a particle filter over the yearly states, inside adaptive importance sampling.

A round draws parameters from a proposal, and gives each several *particles*. These go through the
years together, and are resampled whenever their weights grow uneven. Particles that descend from
one draw are a *family*. Families are as good as independent, so they set the effective sample size
and every Monte Carlo error (Chan & Lai 2013, Annals of Statistics 41:2877-2904).
"""

import math
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from dlm.common.arrays import Floats, Ints, Values, join_draws, select_draws
from dlm.inference.importance.mixture import Defended
from dlm.inference.importance.weights import effective_size, normalise
from dlm.inference.run import NoFeasibleDrawError, Run
from dlm.inference.sample import FAMILY, Sample, by_family, systematic_positions
from dlm.inference.target import CAUSE, LOG_LIKELIHOOD, Density, Goal, StandardNormal, Target

#: Draws of the parameters in a round, the particles of each, and the particles that are kept.
_DRAWS, _COPIES, _KEPT = 1008, 8, 400
#: Particles are resampled when their effective share falls below this.
_UNEVEN = 0.3
#: Rounds share a proposal in groups of at most this many, which threads run at once.
_AT_ONCE = 8
_DEFENSIVE_SHARE = 0.1
#: The proposal keeps the prior's shape as if that were this many families, and is widened.
_PRIOR_FAMILIES, _WIDENED = 8.0, 1.15
#: The effective number of families for a relative error of 1 in the median of a wide posterior.
_FAMILIES_AT_UNIT_ERROR = 0.5
#: A run that spends its budget still counts as converged with this many.
_ENOUGH = 100.0
#: One that has spent this share of it settles for half as many again.
_SLOW = 1 / 3


class Swarm(Protocol):
    """Particles, which start as the copies of each draw side by side."""

    @property
    def steps(self) -> int: ...

    def advance(self, step: int) -> Floats:
        """Draw what is new in a step, and return the log likelihood of its data, or NaN."""

    def keep(self, parents: Ints) -> None:
        """Replace the particles with copies of these."""

    def values(self, chosen: Ints) -> dict[str, Floats]:
        """All the parameters and states of some particles."""


#: From scores (dimension, draw), the copies of each, and a generator.
SwarmFn: TypeAlias = Callable[[Floats, int, np.random.Generator], Swarm]


@dataclass(frozen=True)
class _Round:
    """Equally weighted particles."""

    scores: Floats
    #: With the `FAMILY`, and the `LOG_LIKELIHOOD` that the steps added up to.
    values: dict[str, Floats]
    log_evidence: float
    #: The effective number of families.
    ess: float


@dataclass(frozen=True)
class _Normals:
    mean: Floats
    sd: Floats

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        return self.mean[:, None] + self.sd[:, None] * rng.standard_normal((len(self.sd), size))

    def log_density(self, points: Floats) -> Floats:
        scores = (points - self.mean[:, None]) / self.sd[:, None]
        return StandardNormal(len(self.sd)).log_density(scores) - float(np.log(self.sd).sum())


def particle_filter(
    target: Target,
    swarm_fn: SwarmFn,
    exact_fn: Callable[[Values], dict[str, Floats]],
    goal: Goal,
    workers: int,
    rng: np.random.Generator,
) -> Run:
    """Sample until the families are enough for the precision, and keep `goal.ess` draws.

    `exact_fn` gives those draws their results and likelihood. Any part of it that the steps left
    out goes into their weights.
    """
    draws, needed = int(goal.ess), _FAMILIES_AT_UNIT_ERROR / goal.precision**2
    least = min(needed / 2, _ENOUGH)
    rounds: list[_Round] = []
    count, ess, proposal = 0, 0.0, target.base
    with ThreadPoolExecutor(workers) as pool:
        while count * _DRAWS < goal.max_evaluations and (
            ess < needed or len(rounds) * _KEPT < draws
        ):
            goal.progress_fn("Sampling", min(ess / needed, 1.0))
            group = rng.spawn(min(max(count // 2, 1), _AT_ONCE))
            jobs = [(target.base, proposal, swarm_fn, min(draws, _KEPT), own) for own in group]
            found = (pool.map if workers > 1 else map)(_run_round, *zip(*jobs, strict=True))
            rounds += filter(None, found)
            count += len(group)
            if count * _DRAWS > _SLOW * goal.max_evaluations:
                needed = min(needed, 1.5 * _ENOUGH)
            if rounds:
                shares = _shares(rounds)
                ess = 1 / float((shares**2 / [own.ess for own in rounds]).sum())
                proposal = Defended(_fitted(rounds), target.base, _DEFENSIVE_SHARE)
    prior = target.evaluate_fn(target.base.sample(min(draws, _DRAWS), rng), rng)
    causes = Counter(prior[CAUSE].astype(int).tolist())
    sample = _pooled(rounds, draws, exact_fn, rng) if rounds else None
    if sample is None:
        raise NoFeasibleDrawError(causes, count * _DRAWS)
    ess = effective_size(by_family(sample.values[FAMILY], sample.weights))
    diagnostics = {
        "ess": ess,
        "evaluations": count * _DRAWS,
        "rounds": count,
        "feasible_fraction": math.nan,
        "prior_draws": causes.total(),
    }
    problem = f"the effective sample size is {ess:,.0f}, below {least:,.0f}"
    return Run(sample, prior, causes, diagnostics, (problem,) if ess < least else ())


def _run_round(
    base: Density, proposal: Density, swarm_fn: SwarmFn, kept: int, rng: np.random.Generator
) -> _Round | None:
    """None if no particle lasts."""
    scores = proposal.sample(_DRAWS, rng)
    family = np.repeat(np.arange(_DRAWS), _COPIES)
    log_weights, total, log_evidence = np.zeros(len(family)), np.zeros(len(family)), 0.0
    with np.errstate(all="ignore"):
        swarm = swarm_fn(scores, _COPIES, rng)
        # Given at once, the ratio would resample the draws back to the prior before any data.
        ratio = (base.log_density(scores) - proposal.log_density(scores)) / swarm.steps
        for step in range(swarm.steps):
            total += (added := np.fmax(swarm.advance(step), -np.inf))
            log_weights += added + ratio[family]
            if not math.isfinite(top := float(log_weights.max())):
                return None
            weights = np.exp(log_weights - top)
            is_last = step == swarm.steps - 1
            if is_last or weights.sum() ** 2 < _UNEVEN * len(weights) * (weights**2).sum():
                log_evidence += top + math.log(weights.mean())
                if not is_last:
                    swarm.keep(parents := systematic_positions(weights, len(weights), rng))
                    family, total, log_weights = family[parents], total[parents], 0 * weights
        chosen = systematic_positions(weights, kept, rng)
        values = swarm.values(chosen)
    values |= {FAMILY: family[chosen].astype(float), LOG_LIKELIHOOD: total[chosen]}
    ess = effective_size(by_family(values[FAMILY], np.full(kept, 1 / kept)))
    return _Round(scores[:, family[chosen]], values, log_evidence, ess)


def _shares(rounds: list[_Round]) -> Floats:
    """Later proposals are better, so the square root of its place weighs each round's evidence."""
    places = np.arange(1, len(rounds) + 1)
    return normalise(np.array([own.log_evidence for own in rounds]) + np.log(places) / 2)


def _fitted(rounds: list[_Round]) -> _Normals:
    """From the later half of the rounds. Ignoring evidence keeps one lucky round from ruling."""
    recent = rounds[len(rounds) // 2 :]
    sizes = np.array([own.ess for own in recent])
    first, second = (
        (sizes[:, None] * [(own.scores**power).mean(axis=1) for own in recent]).sum(axis=0)
        for power in (1, 2)
    )
    mean = first / (sizes.sum() + 1)
    squares = second - 2 * mean * first + sizes.sum() * mean**2
    variance = (squares + _PRIOR_FAMILIES) / (sizes.sum() + _PRIOR_FAMILIES)
    # A score that the data leave alone keeps its prior's width, which matters when there are many.
    return _Normals(mean, np.minimum(_WIDENED * np.sqrt(variance), np.sqrt(variance).clip(1)))


def _pooled(
    rounds: list[_Round],
    draws: int,
    exact_fn: Callable[[Values], dict[str, Floats]],
    rng: np.random.Generator,
) -> Sample | None:
    kept = len(rounds[0].values[FAMILY])
    sources, places = np.divmod(
        systematic_positions(np.repeat(_shares(rounds), kept), draws, rng), kept
    )
    values = join_draws(
        [select_draws(rounds[i].values, places[sources == i]) for i in np.unique(sources)]
    )
    family = np.unique(values.pop(FAMILY) + _DRAWS * sources, return_inverse=True)[1]
    stepped = values.pop(LOG_LIKELIHOOD)
    values = exact_fn(values) | {FAMILY: family.astype(float)}
    if not (feasible := values[LOG_LIKELIHOOD] > -np.inf).any():
        return None
    weights = normalise((values[LOG_LIKELIHOOD] - stepped)[feasible])
    return Sample(select_draws(values, feasible), weights)
