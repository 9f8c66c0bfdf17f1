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
from dlm.common.compiled import inline, summing

# ln 2 in two parts; the first has trailing zero bits, so its integer multiples are exact.
_LN2_HIGH = math.ldexp(math.floor(math.ldexp(math.log(2), 32)), -32)
_LN2_LOW = 1.9082149292705877e-10
_INVERSE_LN2 = 1 / math.log(2)
# Adding this rounds a float to an integer, which then sits in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
_ATANH_SERIES = tuple(2 / k for k in range(21, 0, -2))


def _reinterpret(source: Any, result: Any) -> Any:
    def define(_typing: Any, _value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(result))

        return result(source), generate

    return intrinsic(define)


_to_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@inline
def log(x: float) -> float:
    """ln x, for a finite x of at least 1e-307."""
    exponent = (_to_bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa: float = _from_bits(_to_bits(x) - (exponent << 52))  # from √½ to √2
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    doublings: float = _from_bits(_ROUNDER_BITS + exponent) - _ROUNDER
    return doublings * _LN2_HIGH + (doublings * _LN2_LOW + ratio * series)


@inline
def exp_and_expm1(x: float) -> tuple[float, float]:
    """e^x and e^x − 1, each to full relative accuracy. x is clipped to ±700."""
    x = min(max(x, -700.0), 700.0)
    shifted = x * _INVERSE_LN2 + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    power: float = _from_bits((_to_bits(shifted) + 1023) << 52)
    growth = power * (rest * series)
    return power + growth, (power - 1.0) + growth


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
