"""Logarithm, exponential and sums, written so that loops vectorise.

A call to the C library stops the compiler from using vector instructions. These versions use
arithmetic and bit operations alone, and are accurate to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import inline, summing

# ln 2 in two parts; the first has trailing zero bits, so its integer multiples are exact.
_LN2_HIGH = math.ldexp(math.floor(math.ldexp(math.log(2), 32)), -32)
_LN2_LOW = 1.9082149292705877e-10
_INVERSE_LN2 = 1 / math.log(2)
# Adding this rounds a float to an integer, which then sits in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(1, 14))
_ATANH_SERIES = tuple(2 / k for k in range(1, 21, 2))

#: The largest rate that `mean_decay` takes.
MEAN_DECAY_LIMIT = 2.0
#: About 1, where the k-th derivative is the integral of (−t)^k·e^(−t) from 0 to 1.
_MEAN_DECAY_SERIES = tuple(
    (-1) ** k * math.fsum(1 / math.factorial(j) for j in range(k + 1, 40)) / math.e
    for k in range(16)
)
#: The largest rate that `small_mean_decay` takes.
SMALL_DECAY_LIMIT = 0.5
_NODES = SMALL_DECAY_LIMIT * np.sin(np.pi * (np.arange(7) + 0.5) / 14) ** 2  # Chebyshev's
_SMALL_DECAY_SERIES = tuple(
    np.linalg.solve(np.vander(_NODES, increasing=True), -np.expm1(-_NODES) / _NODES).tolist()
)


def _reinterpret(source: Any, result: Any) -> Any:
    def define(_typing: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(result))

        return result(source), generate

    return intrinsic(define)


_to_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@inline
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Σ c[k]·x^k, for 1 + 3n terms. They are summed in threes, which the processor overlaps."""
    cube = x * x * x
    total = c[-1] * cube + (c[-4] + (c[-3] + c[-2] * x) * x)
    for k in range(len(c) - 7, -1, -3):
        total = total * cube + (c[k] + (c[k + 1] + c[k + 2] * x) * x)
    return total


@inline
def log(x: float) -> float:
    """ln x, for a finite x of at least 1e-307."""
    exponent = (_to_bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa: float = _from_bits(_to_bits(x) - (exponent << 52))  # from √½ to √2
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = _polynomial(square, _ATANH_SERIES)
    doublings: float = _from_bits(_ROUNDER_BITS + exponent) - _ROUNDER
    return doublings * _LN2_HIGH + (doublings * _LN2_LOW + ratio * series)


@inline
def exp_and_expm1(x: float) -> tuple[float, float]:
    """e^x and e^x − 1, each to full relative accuracy. x is clipped to ±700."""
    x = min(max(x, -700.0), 700.0)
    shifted = x * _INVERSE_LN2 + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    series = _polynomial(rest, _EXP_SERIES)
    power: float = _from_bits((_to_bits(shifted) + 1023) << 52)
    growth = power * (rest * series)
    return power + growth, (power - 1.0) + growth


@inline
def mean_decay(z: float) -> float:
    """(1 − e^(−z)) / z, for z from 0 to `MEAN_DECAY_LIMIT`, with no division."""
    return _polynomial(z - 1.0, _MEAN_DECAY_SERIES)


@inline
def small_mean_decay(z: float) -> float:
    """The same up to `SMALL_DECAY_LIMIT`, to 10 digits and at less than half the cost."""
    return _polynomial(z, _SMALL_DECAY_SERIES)


@summing
def dot(a: Floats, b: Floats) -> float:
    """Σ a·b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing
def dot3(a: Floats, b: Floats, c: Floats) -> float:
    """Σ a·b·c."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] * c[i]
    return total
