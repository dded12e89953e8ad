"""Teach Numba the vocabulary of `lanes`, with vector registers in place of arrays.

Numba's own vectoriser gives up on loops as deep as those of the contour. So `Lanes` is a Numba type
of its own, an LLVM vector of doubles, and each operation on it is a vector instruction.
"""

import operator
from collections.abc import Callable
from fractions import Fraction
from math import factorial, inf
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_cast,
    models,
    overload,
    register_jitable,
    register_model,
)
from numba.np.arrayobj import populate_array

from symami.momenta.sampler import lanes
from symami.numeric.arithmetic.reals import PI
from symami.numeric.backends.numba.vectors import DOUBLE, INTEGER, TileValue, Vectors

WIDTH = 32
"""The points in one value. With several registers, a chain of sums keeps the core busy."""
BYTES = 8 * WIDTH
INLINED: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
_SINE_TERMS = 11
"""The Taylor series of the sine is then good to 1e-18 up to π/2."""


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")

    def unify(self, context: Any, other: Any) -> Any:
        """A variable that starts as a float, such as a sum, can go on as lanes."""
        return self if isinstance(other, types.Float) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return numba.core.typeconv.Conversion.safe if isinstance(other, types.Float) else None


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(DOUBLE, WIDTH))


@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return Vectors(builder, WIDTH, fuse=True).broadcast(value).value


def _define(
    function: Callable[..., Any], n_arguments: int, write: Callable[..., TileValue]
) -> None:
    """Let ``write(reals, *vectors)`` be what ``function`` does if an argument is lanes."""

    def typed(*given: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            reals = Vectors(builder, WIDTH, fuse=True)
            return write(reals, *(TileValue(reals, x) for x in arguments)).value

        return LANES(*[LANES] * len(given)), generate

    # Numba reads the number of arguments from the signature of each of these functions.
    if n_arguments == 1:
        unary = intrinsic(lambda _, x: typed(x))
        overload(function, strict=False)(lambda x: (lambda x: unary(x)) if x == LANES else None)
    elif n_arguments == 2:
        binary = intrinsic(lambda _, x, y: typed(x, y))
        overload(function, strict=False)(
            lambda x, y: (lambda x, y: binary(x, y)) if LANES in (x, y) else None
        )
    else:
        ternary = intrinsic(lambda _, x, y, z: typed(x, y, z))
        overload(function, strict=False)(lambda x, y, z: lambda x, y, z: ternary(x, y, z))


def _cos_of_turns(reals: Vectors, x: TileValue) -> TileValue:
    """cos 2πx = sin 2π(1/4 − |r|), where r is the distance from x to the nearest integer."""
    y = reals.constant(0.25) - abs(x - reals.call("rint", x))
    powers = range(1, 2 * _SINE_TERMS, 2)
    series = [Fraction((-1) ** (n // 2), factorial(n)) * (2 * PI) ** n for n in powers]
    return y * reals.polynomial(y * y, series)


def _clip(reals: Vectors, x: TileValue, low: TileValue, high: TileValue) -> TileValue:
    return reals.where(x < high, reals.maximum(x, low), high)


for _operation in operator.add, operator.sub, operator.mul, operator.truediv:
    _define(_operation, 2, lambda _, x, y, operation=_operation: operation(x, y))
_define(operator.neg, 1, lambda _, x: -x)
_define(abs, 1, lambda _, x: abs(x))
_define(lanes.sqrt, 1, lambda reals, x: reals.call("sqrt", x))
_define(lanes.floor, 1, lambda reals, x: reals.call("floor", x))
_define(lanes.exp, 1, Vectors.exp)
_define(lanes.cos_of_turns, 1, _cos_of_turns)
_define(lanes.clip, 3, _clip)


@intrinsic
def _take(_: Any, table: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        places = builder.fptosi(arguments[1], ir.VectorType(ir.IntType(32), WIDTH))
        entries = ir.VectorType(ir.FloatType(), WIDTH)(ir.Undefined)
        for lane in map(INTEGER, range(WIDTH)):
            entry = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
            entries = builder.insert_element(entries, entry, lane)
        return builder.fpext(entries, ir.VectorType(DOUBLE, WIDTH))

    return LANES(table, LANES), generate


overload(lanes.take, strict=False)(lambda table, index: lambda table, index: _take(table, index))


@intrinsic
def lanes_at(_: Any, address: Any, shape: Any) -> Any:
    """The array of lanes that starts at an address, which must be a multiple of their size."""
    array_type = types.Array(LANES, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        lengths, strides = cgutils.unpack_tuple(builder, arguments[1]), [INTEGER(8 * WIDTH)]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(arguments[0], array.data.type)
        populate_array(array, data, lengths, strides, 8 * WIDTH, meminfo=None)
        return array._getvalue()

    return array_type(types.int64, types.UniTuple(types.int64, len(shape))), generate


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """A tuple of the caller's arrays, without the atomic reference counts that slow each call."""

    def without_counts(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, item)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            members = zip(kind, cgutils.unpack_tuple(builder, item), strict=True)
            return context.make_tuple(
                builder, kind, [without_counts(context, builder, *member) for member in members]
            )
        return item

    return value(value), lambda context, builder, _, given: without_counts(
        context, builder, value, given[0]
    )


@overload(lanes.empty, jit_options=INLINED | {"_nrt": True}, strict=False)
def _empty(memory: Any, shape: Any) -> Any:
    """``memory`` holds the next free address, and the end. It is reset for each point."""

    def allocate(memory: Any, shape: Any) -> Any:
        address, size = memory[0], 8 * WIDTH
        for length in shape:
            size *= length
        memory[0] += size
        if memory[0] > memory[1]:
            raise MemoryError("the sampler has run out of working memory")
        return lanes_at(address, shape)

    return allocate


@intrinsic
def _is_anywhere_above(_: Any, x: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(LANES, LANES), generate


def _twin_of(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Let ``function`` compile to the decorated one."""
    register = overload(function, jit_options=INLINED | options, strict=False)
    return lambda twin: register(lambda *_: twin)


_twin_of(lanes.is_anywhere_above)(lambda x, limit: _is_anywhere_above(x, limit))
_twin_of(lanes.every)(lambda start, stop: range(start, stop))
_twin_of(lanes.constants)(lambda numbers: numbers)
_twin_of(lanes.used)(lambda memory: memory[0])


@_twin_of(lanes.release)
def _release(memory: Any, mark: int) -> None:
    memory[0] = mark


@_twin_of(lanes.dot)
def _dot(x: Any, y: Any, count: int) -> Any:
    total = 0.0
    for i in range(count):
        total = total + x[i] * y[i]
    return total


@_twin_of(lanes.largest)
def _largest(x: Any) -> Any:
    most = x[0]
    for i in range(1, len(x)):
        most = lanes.clip(x[i], most, inf)
    return most


@_twin_of(lanes.transform, forceinline=False)
def _transform(matrix: lanes.LinearMap, x: Any, out: Any) -> None:
    n_rows = len(matrix.starts) - 1
    for stretch in range(x.size // matrix.n_columns):
        source = lanes_at(np.int64(x.ctypes.data) + stretch * matrix.n_columns * BYTES, (x.size,))
        target = lanes_at(np.int64(out.ctypes.data) + stretch * n_rows * BYTES, (n_rows,))
        for row in range(n_rows):
            total = 0.0
            for i in range(matrix.starts[row], matrix.starts[row + 1]):
                total = total + matrix.entries[i] * source[matrix.columns[i]]
            target[row] = total


def learn_marked_functions() -> None:
    """Let Numba compile the functions that `lanes.on_lanes` and `lanes.by_model` have marked."""
    while lanes.ON_LANES:
        register_jitable(**INLINED)(lanes.ON_LANES.pop())
    while lanes.BY_MODEL:
        _dispatch(lanes.BY_MODEL.pop())


def _dispatch(function: Callable[..., Any]) -> None:
    @overload(function, jit_options=INLINED, strict=False)
    def method(*arguments: Any) -> Any:
        return getattr(arguments[0].instance_class, function.__name__)
