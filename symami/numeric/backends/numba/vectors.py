"""Reals that write LLVM vector instructions, so that the shared formulas compile as they stand.

This is tracing by operator overloading: ``a + b`` computes nothing, but appends an ``fadd`` to the
function that is being built, and returns a handle on its result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import Any

from llvmlite import ir
from numba.core.cgutils import get_or_insert_function, make_anonymous_struct

from symami.numeric.arithmetic.reals import EXPONENT_BIAS, MANTISSA_BITS, Reals

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)

_LOG2_CHORD_ERROR = 0.087
"""Between 1 and 2, log₂ x exceeds its chord x − 1 by less than this."""


class TileValue:
    """One number, or one truth value, for each point of a tile."""

    def __init__(self, reals: Vectors, value: Any) -> None:
        self.reals, self.value = reals, value

    def _binary(self, name: str, other: TileValue) -> TileValue:
        emit = getattr(self.reals.builder, name)
        return TileValue(self.reals, emit(self.value, other.value, flags=self.reals.flags))

    def _compare(self, relation: str, other: TileValue) -> TileValue:
        return TileValue(
            self.reals, self.reals.builder.fcmp_ordered(relation, self.value, other.value)
        )

    def __add__(self, other: TileValue) -> TileValue:
        return self._binary("fadd", other)

    def __sub__(self, other: TileValue) -> TileValue:
        return self._binary("fsub", other)

    def __mul__(self, other: TileValue) -> TileValue:
        return self._binary("fmul", other)

    def __truediv__(self, other: TileValue) -> TileValue:
        return self._binary("fdiv", other)

    def __neg__(self) -> TileValue:
        return TileValue(self.reals, self.reals.builder.fneg(self.value))

    def __abs__(self) -> TileValue:
        return self.reals.call("fabs", self)

    def __lt__(self, other: TileValue) -> TileValue:
        return self._compare("<", other)

    def __le__(self, other: TileValue) -> TileValue:
        return self._compare("<=", other)

    def __and__(self, other: TileValue) -> TileValue:
        return TileValue(self.reals, self.reals.builder.and_(self.value, other.value))

    def __or__(self, other: TileValue) -> TileValue:
        return TileValue(self.reals, self.reals.builder.or_(self.value, other.value))

    def __invert__(self) -> TileValue:
        return TileValue(self.reals, self.reals.builder.not_(self.value))


class Vectors(Reals):
    """Vectors of ``width`` doubles, in the function that ``builder`` is writing."""

    is_probed = False  # LLVM's doubles are those of IEEE 754

    def __init__(self, builder: Any, width: int, fuse: bool) -> None:
        """``fuse`` lets LLVM merge products into sums, which double-doubles cannot bear."""
        self.builder, self.width = builder, width
        self.type = ir.VectorType(DOUBLE, width)
        self.flags = ("contract",) if fuse else ()

    def call(self, name: str, *arguments: TileValue) -> TileValue:
        """Call one of LLVM's intrinsic functions."""
        signature = ir.FunctionType(self.type, [self.type] * len(arguments))
        function = get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v{self.width}f64"
        )
        return TileValue(self, self.builder.call(function, [x.value for x in arguments]))

    def broadcast(self, scalar: Any) -> TileValue:
        """A double that is known only at run time, in every lane."""
        index = ir.IntType(32)
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, index(0))
        zeros = ir.VectorType(index, self.width)([0] * self.width)
        return TileValue(self, self.builder.shuffle_vector(first, first, zeros))

    def constant(self, number: Fraction | float) -> TileValue:
        return TileValue(self, self.type([DOUBLE(float(number))] * self.width))

    def where(self, mask: TileValue, a: TileValue, b: TileValue) -> TileValue:
        return TileValue(self, self.builder.select(mask.value, a.value, b.value))

    def if_anywhere(self, masks: list[TileValue], update: Callable[[], None]) -> None:
        builder, bits = self.builder, ir.IntType(self.width)
        lanes = builder.bitcast(reduce(or_, masks).value, bits)
        with builder.if_then(builder.icmp_unsigned("!=", lanes, bits(0)), likely=False):
            update()

    def subroutine(self, function: Callable[..., Any], *arguments: Sequence[TileValue]) -> Any:
        module, values = self.builder.module, [x.value for words in arguments for x in words]
        name, n_results = f"{function.__name__}.{len(values)}.v{self.width}", len(arguments[0])
        if name not in module.globals:
            results = ir.LiteralStructType([self.type] * n_results)
            callee = ir.Function(module, ir.FunctionType(results, [self.type] * len(values)), name)
            callee.linkage, callee.calling_convention = "internal", "fastcc"
            callee.attributes.add("noinline")
            builder = ir.IRBuilder(callee.append_basic_block())
            inner = Vectors(builder, self.width, fuse=bool(self.flags))
            parameters = (TileValue(inner, parameter) for parameter in callee.args)
            words = function(inner, *([next(parameters) for _ in x] for x in arguments))
            builder.ret(make_anonymous_struct(builder, [word.value for word in words]))
        call = self.builder.call(module.globals[name], values)
        return [TileValue(self, self.builder.extract_value(call, i)) for i in range(n_results)]

    def maximum(self, a: TileValue, b: TileValue) -> TileValue:
        return self.where(a > b, a, b)

    def fma(self, a: TileValue, b: TileValue, c: TileValue) -> TileValue:
        return self.call("fmuladd", a, b, c)

    def fms(self, a: TileValue, b: TileValue, c: TileValue) -> TileValue:
        return self.fma(-a, b, c)

    def product_error(self, a: TileValue, b: TileValue, product: TileValue) -> TileValue:
        return self.call("fma", a, b, -product)

    def power_of_two(self, exponent: TileValue) -> TileValue:
        # After this sum the lowest bits hold the biased exponent.
        integers = ir.VectorType(INTEGER, self.width)
        biased = exponent + self.constant(2**MANTISSA_BITS + EXPONENT_BIAS)
        bits = self.builder.bitcast(biased.value, integers)
        shifted = self.builder.shl(bits, integers([MANTISSA_BITS] * self.width))
        return TileValue(self, self.builder.bitcast(shifted, self.type))

    def log2(self, x: TileValue) -> TileValue:
        # Read as an integer, a double is its logarithm, interpolated between the powers of two.
        bits = self.builder.bitcast(x.value, ir.VectorType(INTEGER, self.width))
        integer = TileValue(self, self.builder.sitofp(bits, self.type))
        offset = self.constant(_LOG2_CHORD_ERROR - EXPONENT_BIAS)
        return self.fma(integer, self.constant(2.0**-MANTISSA_BITS), offset)
