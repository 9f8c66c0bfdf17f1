"""What an engine needs from a model, and what it is asked to deliver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from dlm.common.arrays import Floats, Values
from dlm.inference.markov.bend import Bend

#: The entry of an evaluation that holds log(posterior / base), up to the log evidence.
LOG_LIKELIHOOD = "log_likelihood"
#: An optional entry: 0 for a feasible point, or a small whole number that says why it is not.
CAUSE = "cause"

#: Called with the name of a stage and the fraction of it that is done.
ProgressFn: TypeAlias = Callable[[str, float], None]
#: A log density and its gradient.
DensityFn: TypeAlias = Callable[[Floats], tuple[float, Floats]]
EvaluateFn: TypeAlias = Callable[[Floats, np.random.Generator], dict[str, Floats]]


class Density(Protocol):
    """A normalised distribution over points, which are stored as columns: (dimension, draw)."""

    def sample(self, size: int, rng: np.random.Generator) -> Floats: ...

    def log_density(self, points: Floats) -> Floats: ...


@dataclass(frozen=True)
class StandardNormal:
    """Independent standard normals: any set of independent priors, in normal scores."""

    dimension: int

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((self.dimension, size))

    def log_density(self, points: Floats) -> Floats:
        squares: Floats = (points**2).sum(axis=0)
        return -0.5 * (squares + self.dimension * math.log(2 * math.pi))


class Restarts(NamedTuple):
    least: int
    #: Whether more may follow, if they find several peaks.
    may_extend: bool


class Smooth(Protocol):
    """A posterior over standard normal scores, with its gradient. Points are (score, draw)."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the scores, so that a fit to more data can start from them."""

    @property
    def is_large(self) -> bool:
        """Whether draws from the prior are too poor to start from."""

    @property
    def has_states(self) -> bool:
        """Whether most scores are yearly states, which the data tie together."""

    @property
    def sampled(self) -> list[str]:
        """The values that the scores map to."""

    def log_density(self, scores: Floats, centre: Floats | None = None) -> tuple[float, Floats]:
        """Less a constant, with each prior at `centre`, or 0. It is −inf where infeasible."""

    def log_likelihoods(self, points: Floats) -> Floats:
        """That of each point, as quickly as it can be found. Threads may share the work."""

    def density_in(self, frame: Floats | None) -> DensityFn:
        """The same for a sampler, over coordinates u where scores = frame[0] + u @ frame[1:]."""

    def bend(self, mode: Floats) -> Bend | None:
        """What straightens the posterior of a large model about its mode, if anything."""

    def centre(self, variances: Floats) -> Floats:
        """Where to centre the priors for a mode, given the scores' posterior variances."""

    def start(self) -> Floats:
        """A feasible point."""

    def restarts(self, failed: bool) -> Restarts:
        """How many more searches for the mode follow the first."""

    def jittered(self, scores: Floats, reach: float, resized: bool) -> tuple[Floats, Floats]:
        """A random point to search from: its deviations are new, and the rest move by this sd.

        If `resized`, the parameter that sets the model's scale moves to where data can inform it.
        Its direction is then the one row of the second array.
        """

    def pinned(self, scores: Floats, variances: Floats) -> Floats:
        """The directions, as rows, in which a mode is held by a bound or a constraint."""

    def feasible(self, scores: Floats, margin: float = 0.0) -> Floats:
        """A feasible point near this one, at least `margin` further inside."""

    def derive(self, points: Floats) -> dict[str, Floats]:
        """The results that follow from the scores, all positive."""

    def evaluate(
        self, points: Floats, rng: np.random.Generator, linearised: Values | None = None
    ) -> dict[str, Floats]:
        """As `Target.evaluate_fn`. `linearised` stands in for what `derive` would give."""


@dataclass(frozen=True)
class Target:
    """A posterior, as a base distribution (usually the prior) times a likelihood.

    `evaluate_fn` returns named values for each point, among them `LOG_LIKELIHOOD`, which is minus
    infinity where a point is infeasible. It may use the generator to draw nuisance variables
    from their prior. `smooth_fn` gives the same posterior with those variables among the scores.
    """

    base: Density
    evaluate_fn: EvaluateFn
    smooth_fn: Callable[[np.random.Generator], Smooth] | None = None


def ignore_progress(_stage: str, _fraction: float) -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Goal:
    """When sampling may stop.

    Parameters
    ----------
    ess
        The effective sample size to reach.
    watched, precision
        A value whose median must have a relative Monte Carlo error below `precision`.
    max_evaluations
        The budget. A run that spends it is returned with its shortfalls named.
    searches
        Whether adaptive importance sampling ends with a search for modes that it missed.
    """

    ess: float
    watched: str | None = None
    precision: float = 0.01
    max_evaluations: int = 1_000_000
    searches: bool = True
    progress_fn: ProgressFn = ignore_progress
