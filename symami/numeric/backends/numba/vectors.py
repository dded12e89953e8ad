"""Reals that write LLVM vector instructions, so the shared formulas compile as they stand."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

from symami.numeric.arithmetic.reals import Reals

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)


class Vector:
    """One number, or one truth value, for each point of a tile."""

    def __init__(self, reals: Vectors, value: Any) -> None:
        self.reals, self.value = reals, value

    def _binary(self, name: str, other: Vector) -> Vector:
        emit = getattr(self.reals.builder, name)
        return Vector(self.reals, emit(self.value, other.value, flags=self.reals.flags))

    def _compare(self, relation: str, other: Vector) -> Vector:
        return Vector(
            self.reals, self.reals.builder.fcmp_ordered(relation, self.value, other.value)
        )

    def __add__(self, other: Vector) -> Vector:
        return self._binary("fadd", other)

    def __sub__(self, other: Vector) -> Vector:
        return self._binary("fsub", other)

    def __mul__(self, other: Vector) -> Vector:
        return self._binary("fmul", other)

    def __truediv__(self, other: Vector) -> Vector:
        return self._binary("fdiv", other)

    def __neg__(self) -> Vector:
        return Vector(self.reals, self.reals.builder.fneg(self.value))

    def __abs__(self) -> Vector:
        return self.reals.call("fabs", self)

    def __lt__(self, other: Vector) -> Vector:
        return self._compare("<", other)

    def __le__(self, other: Vector) -> Vector:
        return self._compare("<=", other)

    def __and__(self, other: Vector) -> Vector:
        return Vector(self.reals, self.reals.builder.and_(self.value, other.value))

    def __or__(self, other: Vector) -> Vector:
        return Vector(self.reals, self.reals.builder.or_(self.value, other.value))

    def __invert__(self) -> Vector:
        return Vector(self.reals, self.reals.builder.not_(self.value))


class Vectors(Reals):
    def __init__(self, builder: Any, width: int, fuse: bool) -> None:
        """``fuse`` lets LLVM merge products into sums, which double-doubles cannot bear."""
        self.builder, self.width = builder, width
        self.type = ir.VectorType(DOUBLE, width)
        self.flags = ("contract",) if fuse else ()

    def call(self, name: str, *arguments: Vector) -> Vector:
        signature = ir.FunctionType(self.type, [self.type] * len(arguments))
        function = get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v{self.width}f64"
        )
        return Vector(self, self.builder.call(function, [x.value for x in arguments]))

    def broadcast(self, scalar: Any) -> Vector:
        index = ir.IntType(32)
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, index(0))
        zeros = ir.VectorType(index, self.width)([0] * self.width)
        return Vector(self, self.builder.shuffle_vector(first, first, zeros))

    def constant(self, number: Fraction | float) -> Vector:
        return Vector(self, self.type([DOUBLE(float(number))] * self.width))

    def where(self, mask: Vector, a: Vector, b: Vector) -> Vector:
        return Vector(self, self.builder.select(mask.value, a.value, b.value))

    def maximum(self, a: Vector, b: Vector) -> Vector:
        return self.where(a > b, a, b)

    def fma(self, a: Vector, b: Vector, c: Vector) -> Vector:
        return self.call("fmuladd", a, b, c)

    def fms(self, a: Vector, b: Vector, c: Vector) -> Vector:
        return self.fma(-a, b, c)

    def product_error(self, a: Vector, b: Vector, product: Vector) -> Vector:
        return self.call("fma", a, b, -product)

    def power_of_two(self, exponent: Vector) -> Vector:
        # After this sum the lowest bits hold the biased exponent.
        integers = ir.VectorType(INTEGER, self.width)
        bits = self.builder.bitcast((exponent + self.constant(2**52 + 1023)).value, integers)
        shifted = self.builder.shl(bits, integers([52] * self.width))
        return Vector(self, self.builder.bitcast(shifted, self.type))
