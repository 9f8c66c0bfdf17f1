"""DB-SRA straight from its equations, one draw at a time, sharing no code with dlm."""

import itertools
import math

import numpy as np
from scipy import optimize, special


def shape(theta):
    """n from Lambert's W."""
    log = math.log(theta)
    return special.lambertw(theta * log, 0 if theta < 1 / math.e else -1).real / log


def umsy(m, fmsy_m):
    f = m * fmsy_m
    return f / (f + m) * (1 - math.exp(-f - m))


def trajectory(b0, catch, m, fmsy_m, theta, lag, lagged_mortality, start=1.0):
    """Depletion at the start of each year, and zero from any collapse on."""
    n = shape(theta)
    g = theta * umsy(m, fmsy_m) * n ** (n / (n - 1)) / (n - 1)
    j = theta / 2 if theta <= 0.3 else 0.75 * theta - 0.075 if theta < 0.5 else 0.0
    s = 1 - math.exp(-m) if lagged_mortality else 0.0
    b = [start]
    for t, removed in enumerate(catch, start=1):
        x = b[max(t - lag, 0)]
        if x >= j:
            p = g * (x - x**n)
        else:
            p = g * x * (1 - j ** (n - 1) + (1 - n) * j ** (n - 2) * (x - j))
        following = b[-1] + p + s * (x - b[-1]) - removed / b0
        b.append(following if following > 0 and b[-1] > 0 else 0.0)
    return np.array(b)


def largest_b0(depletion, catch, *dynamics, steps=400, **start):
    """Scan down from a huge stock to the first crossing. NaN if that crossing is a collapse."""

    def miss(b0):
        return trajectory(b0, catch, *dynamics, **start)[-1] - depletion

    grid = sum(catch) * np.geomspace(1e4, 1e-2, steps)
    side = miss(grid[0]) > 0
    for larger, smaller in itertools.pairwise(grid):
        if (miss(smaller) > 0) != side:
            root = optimize.brentq(miss, smaller, larger, rtol=1e-13)
            return root if abs(miss(root)) < 1e-7 else math.nan
    return math.nan
