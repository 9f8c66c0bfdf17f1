"""A fast map from normal scores to a bounded prior, whose exact quantiles are slow."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from dlm.common.arrays import Floats
from dlm.priors.base import Prior

_REACH, _PIECES = 5.0, 400
#: The largest error that is accepted, as a shift in the normal score.
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """Cubic Hermite pieces for the logit of the value's position in the prior's range.

    Each piece is checked at its middle, where its error peaks. Scores in a piece that fails, or
    beyond the last, are mapped exactly.
    """

    prior: Prior
    #: (power, piece), NaN for a piece that is not used.
    coefficients: Floats

    @classmethod
    def build(cls, prior: Prior) -> Self:
        scores, step = np.linspace(-_REACH, _REACH, 2 * _PIECES + 1), 2 * _REACH / _PIECES
        x, (lower, upper) = prior._from_normal_score(scores), prior.support
        with np.errstate(all="ignore"):
            logit = np.log((x - lower) / (upper - x))
            slope = np.exp(-(scores**2) / 2 - prior.logpdf(x)) / np.sqrt(2 * np.pi)
            slope *= 1 / (x - lower) + 1 / (upper - x)
            rise, start, end = np.diff(logit[::2]), step * slope[:-1:2], step * slope[2::2]
            pieces = np.stack(
                [logit[:-1:2], start, 3 * rise - 2 * start - end, start + end - 2 * rise]
            )
            middle = (logit[:-1:2] + logit[2::2]) / 2 + (start - end) / 8
            # Values at the very ends of the range have lost their digits.
            distinct = np.minimum(x - lower, upper - x) > 1e-9 * max(abs(lower), abs(upper))
            accurate = np.abs(middle - logit[1::2]) < _TOLERANCE * slope[1::2]
        pieces[:, ~(accurate & distinct[:-1:2] & distinct[2::2])] = np.nan
        return cls(prior, np.pad(pieces, [(0, 0), (1, 1)], constant_values=np.nan))

    def __call__(self, scores: Floats) -> Floats:
        position = np.clip((scores + _REACH) * (_PIECES / (2 * _REACH)) + 1, 0, _PIECES + 1)
        piece = position.astype(int)
        (a, b, c, d), t = self.coefficients[:, piece], position - piece
        lower, upper = self.prior.support
        x: Floats = lower + (upper - lower) * special.expit(a + t * (b + t * (c + t * d)))
        if (rest := np.isnan(x)).any():
            x[rest] = self.prior._from_normal_score(scores[rest])
        return x
