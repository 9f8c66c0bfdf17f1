"""A number for each of 16 draws or samples, which compiled code treats as one value.

Numba vectorises only innermost loops, and so cannot keep a sum over ages for several draws in a
register. This type can be. LLVM splits it to fit the vector instructions of any processor.
It supports + − × ÷ with its own kind or a float, and exists only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dlm.common.arrays import Floats
from dlm.common.computing.compiled import inline, kernel

WIDTH = 16
#: Python never holds one.
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)([0] * WIDTH))


def _elementwise(build_fn: Callable[[Any, Any, Any], Any]) -> Any:
    def define(_typing: Any, a: Any, b: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return build_fn(builder, *(_as_vector(builder, value) for value in arguments))

        return _LANES(*(x if x == _LANES else types.float64 for x in (a, b))), generate

    return intrinsic(define)


def _arithmetic(symbol: Any, instruction: str) -> None:
    apply_fn = _elementwise(lambda ops, a, b: getattr(ops, instruction)(a, b, flags=["contract"]))
    overload(symbol)(lambda a, b: (lambda a, b: apply_fn(a, b)) if _LANES in (a, b) else None)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")

#: The larger of two values in each lane, and the smaller. Given NaN, the second and the first.
larger = _elementwise(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a, b))
smaller = _elementwise(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), b, a))
#: The first value, or NaN in each lane where it exceeds the second.
nan_above = _elementwise(
    lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), _VECTOR([np.nan] * WIDTH), a)
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, row = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
    # Numba's bounds checking covers only its own indexing.
    if context.enable_boundscheck:
        count, width = cgutils.unpack_tuple(builder, rows.shape)
        cgutils.do_boundscheck(context, builder, row, count)
        cgutils.do_boundscheck(context, builder, row.type(WIDTH - 1), width)
    return builder.gep(builder.bitcast(rows.data, _VECTOR.as_pointer()), [row])


_ROWS = types.float64[:, ::1]


def _spread(_typing: Any, _value: Any) -> Any:
    return _LANES(types.float64), lambda _c, builder, _s, values: _as_vector(builder, values[0])


def _load(_typing: Any, _rows: Any, _row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(_ROWS, types.intp), generate


def _store(_typing: Any, _rows: Any, _row: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(_ROWS, types.intp, _LANES), generate


def _any_above(_typing: Any, _values: Any, _limit: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], _as_vector(builder, arguments[1]))
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0))

    return types.boolean(_LANES, types.float64), generate


def _add_up(_typing: Any, _values: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values, index = arguments[0], ir.IntType(32)
        while half := values.type.count // 2:
            masks = (ir.VectorType(index, half)([*range(i, i + half)]) for i in (0, half))
            values = builder.fadd(*(builder.shuffle_vector(values, values, m) for m in masks))
        return builder.extract_element(values, index(0))

    return types.float64(_LANES), generate


#: spread(x): the same float in every lane.
spread = intrinsic(_spread)
#: load(rows, i) and store(rows, i, value): row i of an array of shape (n, WIDTH), with i from 0.
load, store = intrinsic(_load), intrinsic(_store)
#: any_above(value, limit): whether any lane exceeds a float.
any_above = intrinsic(_any_above)
#: add_up(value): the sum of the lanes.
add_up = intrinsic(_add_up)


@inline
def weighted_sum(numbers: Floats, weights: Floats, first: int, count: int) -> Lanes:
    """Σ row · weight, from the `first`. The processor overlaps the two partial sums."""
    own, even, odd = weights[first:], spread(0.0), spread(0.0)
    for pair in range(count // 2):
        even = even + load(numbers, first + 2 * pair) * own[np.uintp(2 * pair)]
        odd = odd + load(numbers, first + 2 * pair + 1) * own[np.uintp(2 * pair + 1)]
    if count % 2:
        even = even + load(numbers, first + count - 1) * own[count - 1]
    return even + odd


@kernel
def new_rows(count: int) -> Floats:
    """Zeros of shape (count, WIDTH), placed so that no row straddles two cache lines."""
    room = np.zeros((count + 1) * WIDTH)
    skipped = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skipped : skipped + count * WIDTH].reshape((count, WIDTH))
