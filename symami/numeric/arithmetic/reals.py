"""What a back end must supply, and the elementary functions written on top of it.

A "real" is whatever holds many real numbers at once and has Python's arithmetic operators:
a NumPy array, a vector register, an array of decimals, or a pair of any of these.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import factorial
from typing import Any

Real = Any
Mask = Any

LN2 = Fraction("0.6931471805599453094172321214581765680755")
PI = Fraction("3.1415926535897932384626433832795028841972")
UNDERFLOW = 708
"""exp(−x) counts as 0 beyond this x."""


class Reals:
    """One kind of real numbers. The defaults suit double precision."""

    unit = Fraction(1, 2**53)
    """The relative error of one operation."""
    n_parts = 2
    """How many parts a linear form is kept in, so that its sums do not round."""
    n_words = 1
    """How many plain reals make one of these."""
    underflow = UNDERFLOW
    exp_terms, angle_terms = 13, 12

    @property
    def plain(self) -> Reals:
        """The reals that inputs and error bounds are made of."""
        return self

    def lead(self, x: Real) -> Real:
        """``x`` as a plain real."""
        return x

    def words(self, x: Real) -> list[Real]:
        return [x]

    def join(self, words: Sequence[Real]) -> Real:
        return words[0]

    def round(self, x: Real) -> Real:
        """The plain real nearest to ``x``; ``lead`` may be a few roundings off."""
        return x

    def modulus(self, x: Real) -> Real:
        return abs(x)

    def gather(self, parts: Sequence[Real]) -> Real:
        """The sum of plain reals."""
        return sum(parts[1:], parts[0])

    def constant(self, number: Fraction | float) -> Real:
        raise NotImplementedError

    def where(self, mask: Mask, a: Real, b: Real) -> Real:
        raise NotImplementedError

    def sort(self, mask: Mask, a: Real, b: Real) -> tuple[Real, Real]:
        """(a, b) where ``mask`` holds and (b, a) elsewhere, for 0 ≤ a ≤ b."""
        return self.where(mask, a, b), self.where(mask, b, a)

    def fma(self, a: Real, b: Real, c: Real) -> Real:
        return a * b + c

    def fms(self, a: Real, b: Real, c: Real) -> Real:
        return c - a * b

    # Only plain reals need the next five.

    def maximum(self, a: Real, b: Real) -> Real:
        raise NotImplementedError

    def product_error(self, a: Real, b: Real, product: Real) -> Real:
        """What rounding took from ``product = a * b``."""
        raise NotImplementedError

    def power_of_two(self, exponent: Real) -> Real:
        raise NotImplementedError

    def peak(self, record: Real, x: Real) -> Real:
        """Raise a record of each point by ``x``, which may hold several values a point."""
        return self.maximum(record, x)

    def tally(self, record: Real, x: Real) -> Real:
        return record + x

    # Elementary functions

    def exp(self, x: Real) -> Real:
        """exp(x) for x ≤ 0."""
        power, rest = self._exp_parts(x)
        return self.fma(power, rest, power)

    def exp_and_expm1(self, x: Real) -> tuple[Real, Real]:
        power, rest = self._exp_parts(x)
        return self.fma(power, rest, power), self.fma(power, rest, power - self.constant(1))

    def sine_and_versine(self, y: Real) -> tuple[Real, Real]:
        """sin y and 1 − cos y."""
        half, _ = self._reduce(y * self.constant(0.5), PI)
        square, orders = half * half, range(self.angle_terms + 1)
        sine = half * self.polynomial(square, [_taylor((-1) ** k, 2 * k + 1) for k in orders])
        cosine = self.polynomial(square, [_taylor((-1) ** k, 2 * k) for k in orders])
        return (sine + sine) * cosine, (sine + sine) * sine

    def polynomial(self, x: Real, coefficients: Sequence[Fraction]) -> Real:
        total = self.constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = self.fma(total, x, self.constant(coefficient))
        return total

    def _exp_parts(self, x: Real) -> tuple[Real, Real]:
        """p and q with exp(x) = p·(1 + q), where p is a power of two or 0."""
        plain = self.plain
        vanishes = self.lead(x) < plain.constant(-UNDERFLOW)
        rest, exponent = self._reduce(self.where(vanishes, self.constant(0), x), LN2)
        series = self.polynomial(rest, [_taylor(1, k + 1) for k in range(self.exp_terms)])
        power = plain.where(vanishes, plain.constant(0), plain.power_of_two(exponent))
        return self.gather([power]), rest * series

    def _reduce(self, x: Real, period: Fraction) -> tuple[Real, Real]:
        """r and the integer k with x = k·period + r and r at most half a period."""
        plain = self.plain
        shifter = plain.constant(1.5 * 2.0**52)  # adding it rounds to an integer
        count = plain.fma(self.lead(x), plain.constant(1 / period), shifter) - shifter
        high = Fraction(float(period))
        for part in high, period - high:
            x = self.fms(self.gather([count]), self.constant(part), x)
        return x, count


def _taylor(sign: int, order: int) -> Fraction:
    return Fraction(sign, factorial(order))
