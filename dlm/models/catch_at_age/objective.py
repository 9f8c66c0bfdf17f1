"""The negative log posterior of the catch-at-age model, over normal scores."""

import math
from collections.abc import Mapping

import numpy as np

from dlm.common.arrays import Floats
from dlm.common.errors import InputError
from dlm.models.catch_at_age.function import Function
from dlm.models.index_likelihood import IndexLikelihood
from dlm.priors.base import Prior
from dlm.priors.distributions import Fixed


class Objective:
    """Scores are those of the free priors, and then the recruitment errors."""

    def __init__(
        self,
        function: Function,
        priors: Mapping[str, Prior],
        likelihood: IndexLikelihood | None,
        first_year: int,
        bias_adjustment: float | None,
    ) -> None:
        self._function, self._likelihood, self._adjustment = function, likelihood, bias_adjustment
        self._fixed = {name: p.value for name, p in priors.items() if isinstance(p, Fixed)}
        self._free = {n: p for n, p in priors.items() if n not in self._fixed and n[:2] != "q["}
        born = [*range(function.years), *range(-1, -1 - function.initial_ages, -1)]
        #: Of the scores, so that a later fit can start from them.
        self.names = (*self._free, *(f"born {first_year + row}" for row in born))
        self._last: dict[str, tuple[float, float, float]] = {}

    def cost(self, scores: Floats, centre: Floats) -> tuple[float, Floats]:
        """The cost and its gradient, with the prior of each score at `centre`."""
        values, slopes = dict(self._fixed), []
        for (name, prior), score in zip(self._free.items(), scores.tolist(), strict=False):
            if name not in self._last or self._last[name][0] != score:
                self._last[name] = (score, *prior._at_score(score))
            _, values[name], slope = self._last[name]
            slopes.append(slope)
        function, offset = self._function, scores - centre
        x = np.concatenate([[values[name] for name in function.names], scores[len(slopes) :]])
        if (result := function.forward(x)) is None:
            return math.inf, offset
        total, abundance_bar = result.log_likelihood, result.abundance
        named: dict[str, float] = {}
        if self._likelihood is not None:
            of_indices, abundance_bar, named = self._likelihood.gradient(result.abundance, values)
            total += of_indices
        x_bar = function.backward(result, 1.0, abundance_bar)
        named |= zip(function.names, x_bar.tolist(), strict=False)
        by_score = [named[name] * slope for name, slope in zip(self._free, slopes, strict=True)]
        gradient = offset - np.concatenate([by_score, x_bar[len(function.names) :]])
        if not (math.isfinite(total) and np.isfinite(gradient).all()):
            return math.inf, offset
        return 0.5 * float(offset @ offset) - total, gradient

    def centre(self, variances: Floats) -> Floats:
        """The bias adjustment of Methot & Taylor (2011), as a shift in each error's prior.

        The mode of a poorly known deviation is near 0, and so lacks the spread that lifts mean
        recruitment above the median. Each is corrected only by the share b = 1 − variance.
        """
        unknown = np.clip(variances, 0, 1) if self._adjustment is None else 1 - self._adjustment
        is_error = np.arange(len(self.names)) >= len(self._free)
        return np.asarray(is_error * unknown * self._function.sd / 2)

    def feasible(self, scores: Floats, margin: float = 0.0) -> Floats:
        """The scores, with R0's raised by `margin`, and as far as it takes to supply the catch."""
        is_r0: Floats = np.array([name == "r0" for name in self.names], dtype=float)
        scores = scores + margin * is_r0
        for step in 0.01 * 1.5 ** np.arange(15):
            if self.cost(scores, scores)[0] < math.inf:
                return scores
            scores = scores + step * is_r0
        raise InputError(
            "the stock cannot supply the catches at the starting values. Raise r0 or max_f, or "
            "check that the selectivity given reaches the fish."
        )

    def values(self, scores: Floats) -> dict[str, Floats]:
        """The free parameters and errors of some draws: `scores` is (score, draw)."""
        free = zip(self._free.items(), scores, strict=False)
        values = {name: prior._from_normal_score(row) for (name, prior), row in free}
        errors = scores[len(values) :]
        values["recruitment_error"] = errors[: self._function.years]
        if self._function.initial_ages:
            values["initial_error"] = errors[self._function.years :]
        return values
