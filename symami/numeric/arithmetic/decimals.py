"""Any precision, on arrays of decimals.

Python's decimals are written in C, and add and multiply about ten times as fast as mpmath's
numbers. mpmath gives the elementary functions.
"""

import decimal
from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath import libmp

from symami.numeric.arithmetic.doubles import ArrayReals
from symami.numeric.arithmetic.reals import Real
from symami.numeric.points import Array

RawMpf = tuple[int, int, int, int]


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """Work at ``digits``, with an unbounded range, and with NaN in place of exceptions."""
    return decimal.localcontext(
        decimal.Context(
            digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[]
        )
    )


def from_mpf(x: RawMpf) -> Decimal:
    sign, mantissa, exponent, _ = x
    if not mantissa:
        return Decimal(libmp.to_float(x))
    return Decimal(-int(mantissa) if sign else int(mantissa)) * Decimal(2) ** int(exponent)


def to_mpf(x: Decimal, bits: int) -> RawMpf:
    if not x.is_finite():
        return libmp.from_float(float(x))
    exponent = int(x.as_tuple().exponent)
    exact = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    power = libmp.mpf_pow_int(libmp.from_int(10), exponent, bits + 20)
    return libmp.mpf_mul(libmp.from_int(int(x.scaleb(-exponent, exact))), power, bits, "n")


def elementwise(function: Callable[[Any], Any], x: Any) -> Array:
    return np.frompyfunc(function, 1, 1)(x)


class Decimals(ArrayReals):
    n_parts = 1
    underflow = 10**9

    def __init__(self, digits: int) -> None:
        self.unit = Fraction(1, 10 ** (digits - 1))
        self._bits = libmp.dps_to_prec(digits + 3)

    def constant(self, number: Fraction | float) -> Decimal:
        numerator, denominator = number.as_integer_ratio()
        return Decimal(numerator) / denominator

    def exp(self, x: Real) -> Real:
        return elementwise(self._exp, x)

    def exp_and_expm1(self, x: Real) -> tuple[Real, Real]:
        return self.exp(x), elementwise(self._expm1, x)

    def sine_and_versine(self, y: Real) -> tuple[Real, Real]:
        half = elementwise(self._sine, y / 2)
        return elementwise(self._sine, y), 2 * half * half

    def _exp(self, x: Decimal) -> Decimal:
        if x < -self.underflow:
            return Decimal(0)
        return from_mpf(libmp.mpf_exp(to_mpf(x, self._bits + 30), self._bits))

    def _expm1(self, x: Decimal) -> Decimal:
        if not x.is_finite() or x < -1:
            return self._exp(x) - 1
        if -x.adjusted() > self._bits:
            return x
        bits = self._bits - 4 * x.adjusted()
        return from_mpf(libmp.mpf_sub(libmp.mpf_exp(to_mpf(x, bits), bits), libmp.fone, self._bits))

    def _sine(self, x: Decimal) -> Decimal:
        return from_mpf(libmp.mpf_sin(to_mpf(x, self._bits), self._bits))
