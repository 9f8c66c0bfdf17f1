"""A change of coordinates that straightens the valley between a model's scale and its deviations.

Catches fix the total of a stock's recruits far better than R0 or any one year-class. That total is
R0 times a sum of exponentials, so the posterior lies along a curve, which only short steps can
follow. Adding a function of other scores to one score keeps volumes, and so needs no Jacobian.
"""

from dataclasses import dataclass

import numpy as np

from dlm.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Bend:
    """The total is Σ weights · exp(rates · (scores − origin)), and 1 at the origin."""

    #: The position of the scale's score, and its change for a unit rise in the scale's logarithm.
    position: int
    per_log: float
    origin: Floats
    #: They sum to 1. The scale's own entry has rate 0, and holds the part that does not vary.
    weights: Floats
    rates: Floats

    def applied(self, points: Floats, sign: int = 1) -> Floats:
        """From straightened points (score, draw) to scores, or with a sign of −1, back."""
        moved = points.copy()
        moved[self.position] -= sign * np.array([self.excess(point)[0] for point in points.T])
        return moved

    def excess(self, point: Floats) -> tuple[float, Floats]:
        """What the log of the total adds to its tangent, in the scale's score, and the gradient."""
        logs = self.rates * (point - self.origin)
        terms = self.weights * np.exp(logs.clip(-50, 50))
        total = terms.sum()
        value = np.log(total) - (self.weights * logs).sum()
        return self.per_log * float(value), self.per_log * self.rates * (
            terms / total - self.weights
        )
