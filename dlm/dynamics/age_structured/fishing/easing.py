"""How a catch with error gives way at a high F.

A fixed catch magnifies any change in a heavily fished stock, year upon year, which leaves a search
or a sampler a narrow, curved valley to follow. So the total F of an eased year solves

    ln(catch taken) + loss(F) = ln(catch asked for).

Then the catch asked for sets the catch at a low F, but mostly sets F itself at a high one. This
only changes coordinates: `likelihoods.catches` scores the catch that was taken.
"""

import math

from dlm.common.computing.compiled import inline

#: The total F up to which nothing is lost. Other values lead to the same mode.
ONSET = 0.2


@inline
def loss(f: float) -> tuple[float, float]:
    """ln(1 + (F − ONSET)³) / 3, and its slope. It keeps the prior of a high ln F nearly flat."""
    excess = max(f - ONSET, 0.0)
    return math.log1p(excess**3) / 3, excess**2 / (1.0 + excess**3)
