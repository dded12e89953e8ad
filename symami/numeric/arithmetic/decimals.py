"""Any precision, on arrays of decimals.

Python's decimals are written in C, and add and multiply about ten times as fast as mpmath's
numbers. The elementary functions come from mpmath's low-level routines, which take their precision
as an argument. Decimal arithmetic reads its precision from a context, of which each thread has its
own; ``precision`` sets one up. So the user's settings of both libraries are neither read nor
changed.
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
"""mpmath's own form of a real: sign, mantissa, exponent of two, and the bits of the mantissa."""

_GUARD_BITS = 30
"""Extra bits in an argument. exp(−x) magnifies its rounding by x, which is below 2³⁰."""
_GUARD_DIGITS = 3
"""Extra digits in an elementary function, so that only its conversion to a decimal rounds."""
_BITS_PER_DIGIT = 4
"""log₂ 10, rounded up."""
_EXACT_EXPONENT = 10_000
"""A binary number with an exponent up to this is converted exactly, at a digit per bit or less."""


def _context(digits: int) -> decimal.Context:
    # A field that is left out would be copied from the user's decimal.DefaultContext.
    return decimal.Context(
        prec=digits,
        rounding=decimal.ROUND_HALF_EVEN,
        Emin=decimal.MIN_EMIN,
        Emax=decimal.MAX_EMAX,
        capitals=1,
        clamp=0,
        flags=[],
        traps=[],
    )


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """Work at ``digits``, with an unbounded range, and with NaN in place of exceptions."""
    return decimal.localcontext(_context(digits))


def exact_decimal(x: Any) -> Decimal:
    """A float, an integer or an mpmath real as a decimal, whatever the current context is."""
    if not hasattr(x, "_mpf_"):
        return Decimal.from_float(x)
    _, _, exponent, bits = x._mpf_
    with precision(max(bits, 0) + min(abs(exponent), _EXACT_EXPONENT) + _GUARD_DIGITS):
        return from_mpf(x._mpf_)


def from_mpf(x: RawMpf) -> Decimal:
    """``x`` as a decimal, rounded to the current precision."""
    sign, mantissa, exponent, _ = x
    if not mantissa:  # 0, an infinity or NaN
        return Decimal.from_float(libmp.to_float(x))
    return Decimal(-int(mantissa) if sign else int(mantissa)) * Decimal(2) ** int(exponent)


def to_mpf(x: Decimal, bits: int) -> RawMpf:
    """``x`` in mpmath's form, rounded to ``bits``."""
    if not x.is_finite():
        return libmp.from_float(float(x))
    exponent = int(x.as_tuple().exponent)
    mantissa = int(x.scaleb(-exponent, _context(decimal.MAX_PREC)))
    power = libmp.mpf_pow_int(libmp.from_int(10), exponent, bits + _GUARD_BITS)
    return libmp.mpf_mul(libmp.from_int(mantissa), power, bits, "n")


def elementwise(function: Callable[[Any], Any], x: Any) -> Array:
    return np.frompyfunc(function, 1, 1)(x)


class Decimals(ArrayReals):
    """Arrays of decimals with ``digits`` digits, for use within ``precision(digits)``."""

    is_probed = False  # they replace all that relies on doubles
    n_parts = 1
    underflow = 10**9

    def __init__(self, digits: int) -> None:
        self.unit = Fraction(1, 10 ** (digits - 1))
        self._bits = libmp.dps_to_prec(digits + _GUARD_DIGITS)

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
        return from_mpf(libmp.mpf_exp(to_mpf(x, self._bits + _GUARD_BITS), self._bits))

    def _expm1(self, x: Decimal) -> Decimal:
        if not x.is_finite() or x < -1:
            return self._exp(x) - 1
        if -x.adjusted() > self._bits:
            return x
        bits = self._bits - _BITS_PER_DIGIT * x.adjusted()  # subtracting 1 cancels the extra ones
        return from_mpf(libmp.mpf_sub(libmp.mpf_exp(to_mpf(x, bits), bits), libmp.fone, self._bits))

    def _sine(self, x: Decimal) -> Decimal:
        return from_mpf(libmp.mpf_sin(to_mpf(x, self._bits), self._bits))
