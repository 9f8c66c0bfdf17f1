"""The mode of a posterior over normal scores, and the curvature there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy  # which imports its slow `linalg` on first use

from dlm.common.arrays import Floats

#: The negative log posterior and its gradient. The value is infinite where a point is infeasible.
CostFn: TypeAlias = Callable[[Floats], tuple[float, Floats]]

#: The mode is reached when a Newton step would move this many standard deviations or fewer.
TOLERANCE = 1e-3
#: Of the differences behind the Hessian, in standard deviations.
_STEP = 1e-4
_ROUNDS, _ITERATIONS = 8, 150
#: A step that must be cut to this share of its length is against a wall.
_STALLED = 1e-7


@dataclass(frozen=True, eq=False)
class Mode:
    """A point with its Laplace covariance, and what stands against its being the mode."""

    point: Floats
    cost: float
    covariance: Floats
    #: The length of a Newton step from it, in standard deviations.
    distance: float
    is_peak: bool

    @property
    def problems(self) -> tuple[str, ...]:
        if not self.is_peak:
            return ("the Hessian is not positive definite, so the point is not a peak",)
        if not self.distance <= TOLERANCE:
            return (
                f"the search stopped {self.distance:.2g} standard deviations short of the mode",
            )
        return ()


def find_mode(cost_fn: CostFn, start: Floats, covariance: Floats | None = None) -> Mode:
    """Quasi-Newton descent from a feasible start, renewed from the Hessian until it converges.

    `covariance` is a guess at the inverse Hessian, such as that of a fit to fewer data.
    """
    point, last_cost = start, math.inf
    if covariance is None:
        covariance = curvature(cost_fn, point, 1e-4 * np.eye(len(point))).covariance
    for _ in range(_ROUNDS):
        point, guess = descend(cost_fn, point, covariance)
        mode = curvature(cost_fn, point, guess)
        if not mode.problems or mode.cost > last_cost - TOLERANCE**2:
            break
        covariance, last_cost = mode.covariance, mode.cost
    return mode


def descend(
    cost_fn: CostFn,
    point: Floats,
    covariance: Floats,
    tolerance: float = TOLERANCE,
    reach: float = 1.0,
) -> tuple[Floats, Floats]:
    """BFGS with a backtracking search. Returns the point and the updated inverse Hessian.

    No step changes a score by more than `reach`.
    """
    inverse, (cost, gradient) = covariance.copy(), cost_fn(point)
    for _ in range(_ITERATIONS):
        direction = -inverse @ gradient
        slope = float(gradient @ direction)
        if not -slope > (0.1 * tolerance) ** 2:
            break
        length = min(1.0, reach / np.abs(direction).max())
        for _ in range(40):
            new_cost, new_gradient = cost_fn(point + length * direction)
            if new_cost <= cost + 1e-4 * length * slope + 1e-13 * abs(cost):
                break
            # The minimum of a parabola, or a tenth of the way to an infeasible point.
            length *= float(
                np.clip(-slope * length / (2 * (new_cost - cost - slope * length)), 0.1, 0.5)
            )
        else:
            break
        if length < _STALLED:
            break
        step, change = length * direction, new_gradient - gradient
        point, cost, gradient = point + step, new_cost, new_gradient
        if (bend := float(step @ change)) > 1e-10 * length * -slope:
            moved = inverse @ change
            half = np.outer(step, (0.5 * (bend + change @ moved) / bend * step - moved) / bend)
            inverse += half + half.T
    return point, inverse


def curvature(cost_fn: CostFn, point: Floats, guess: Floats) -> Mode:
    """The Hessian, from exact gradients along directions that `guess` makes equally curved.

    Direction j leaves the first j coordinates alone, so those that are slow to change go first.
    Where the Hessian is not positive definite, the covariance uses the sizes of its eigenvalues.
    """
    cost, gradient = cost_fn(point)
    try:
        directions = scipy.linalg.cholesky(guess, lower=True, check_finite=False)
    except scipy.linalg.LinAlgError:
        directions = 0.01 * np.eye(len(point))
    rows = np.zeros_like(directions)
    for j, direction in enumerate(directions.T):
        for step in (_STEP, -_STEP):
            moved_cost, moved = cost_fn(point + step * direction)
            if moved_cost < math.inf:
                rows[j] = (moved - gradient) / step
                break
    whitened = rows @ directions
    sizes, axes = scipy.linalg.eigh((whitened + whitened.T) / 2, check_finite=False, driver="evd")
    axes = directions @ axes
    is_peak = bool(sizes[0] > 0)
    if not is_peak:
        # No direction is allowed to be flatter than a tenth of the prior.
        sizes = np.maximum(np.abs(sizes), 0.1 * (axes**2).sum(axis=0))
    covariance = (axes / sizes) @ axes.T
    return Mode(point, cost, covariance, math.sqrt(abs(gradient @ covariance @ gradient)), is_peak)


def with_point(cost_fn: CostFn, point: Floats, near: Mode) -> Mode:
    """A point that is close enough to another to keep its curvature."""
    cost, gradient = cost_fn(point)
    distance = math.sqrt(abs(gradient @ near.covariance @ gradient))
    return Mode(point, cost, near.covariance, distance, near.is_peak)
