"""Telling divergences at a jump in the model from those that signal a poor sampler.

Where a second, larger B0 comes to meet the depletion, the solved stock jumps, and the likelihood
with it. NUTS stops at such a cliff as it does at the edge of feasibility, and stays exact.
"""

import numpy as np

from dlm.common.arrays import Bools, Floats, Values, join_draws
from dlm.models.fitting.target import Fittable, in_chunks

_POINTS, _ZOOMS = 9, 4
#: A change in ln OFL this large within 1/4096 of a path is a jump.
_JUMP = 0.05
#: One leapfrog step longer than this, in prior probability, was already out of control.
_LONGEST_STEP = 0.5


def met_a_jump(model: Fittable, drawn: Values, before: Values, after: Values) -> Bools:
    """For each divergence, from its draw and the two ends of its last step."""
    lengths = [
        np.abs(p.cdf(after[name]) - p.cdf(before[name])) for name, p in model._free_priors.items()
    ]
    controlled = np.max(lengths, axis=0) < _LONGEST_STEP
    return np.asarray(_jumps(model, drawn, before) | (controlled & _jumps(model, before, after)))


def _jumps(model: Fittable, start: Values, end: Values) -> Bools:
    """Whether the OFL is discontinuous between two points, by zooming in on its largest change."""
    size = next(iter(start.values())).shape[-1]
    low, width, paths = np.zeros(size), 1.0, np.arange(size)
    for _ in range(_ZOOMS):
        shares = low + width * np.linspace(0, 1, _POINTS)[:, None]
        changes = np.abs(np.diff([_log_ofl(model, start, end, share) for share in shares], axis=0))
        steepest = changes.argmax(axis=0)
        low, width = shares[steepest, paths], width / (_POINTS - 1)
    return np.asarray(changes.max(axis=0) > _JUMP)


def _log_ofl(model: Fittable, start: Values, end: Values, share: Floats) -> Floats:
    between = {name: start[name] + share * (end[name] - start[name]) for name in start}
    values = model._complete(between, len(share), np.random.default_rng(0))
    with np.errstate(all="ignore"):
        ofl = join_draws([model._evaluate(chunk) for chunk in in_chunks(values, len(share))])["ofl"]
        return np.nan_to_num(np.log(ofl), nan=-1e3)
