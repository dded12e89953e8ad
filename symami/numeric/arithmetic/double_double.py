"""Double-double arithmetic: 31 digits from the unevaluated sum of two doubles.

It rests on two error-free transformations, which give a rounded result and exactly what was lost:

    a + b = s + e    by Knuth's two-sum (The Art of Computer Programming, volume 2)
    a · b = p + e    by ``Reals.product_error``

The sum, product and quotient of pairs are those of Dekker (A floating-point technique for extending
the available precision, 1971). Sums are accurate relative to their operands, not to their result.
The error bound asks no more.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import isfinite

from symami.numeric.arithmetic.reals import Mask, Real, Reals, nearest_double


def two_sum(a: Real, b: Real) -> tuple[Real, Real]:
    """The rounded a + b, and its rounding error."""
    total = a + b
    # This is (a − (total − t)) + (b − t) with t = total − a, in few temporary arrays.
    error = a - total
    excess = total + error
    excess -= a
    error += b
    error -= excess
    return total, error


class Pair:
    """The unevaluated sum ``high + low``."""

    __slots__ = ("high", "low", "plain")

    def __init__(self, plain: Reals, high: Real, low: Real) -> None:
        self.plain, self.high, self.low = plain, high, low

    def _normalised(self, high: Real, low: Real) -> Pair:
        """Dekker's fast two-sum, which makes the low part a rounding error of the high one."""
        total = high + low
        return Pair(self.plain, total, low - (total - high))

    def __neg__(self) -> Pair:
        return Pair(self.plain, -self.high, -self.low)

    def __add__(self, other: Pair) -> Pair:
        total, error = two_sum(self.high, other.high)
        return self._normalised(total, error + (self.low + other.low))

    def __sub__(self, other: Pair) -> Pair:
        return self + -other

    def __mul__(self, other: Pair) -> Pair:
        # Left as it is: the low part grows by one rounding, and the next sum normalises it.
        plain, high = self.plain, self.high * other.high
        low = plain.product_error(self.high, other.high, high)
        return Pair(
            plain, high, plain.fma(self.high, other.low, plain.fma(self.low, other.high, low))
        )

    def __truediv__(self, other: Pair) -> Pair:
        # Long division: the remainder of the first quotient gives the second.
        plain, high = self.plain, self.high / other.high
        product = high * other.high
        rest = (self.high - product) - plain.product_error(high, other.high, product)
        return self._normalised(high, plain.fms(high, other.low, rest + self.low) / other.high)


@cache
def split_constant(number: Fraction | float, n_words: int = 2) -> tuple[float, ...]:
    """The words of a constant, from the highest to the lowest."""
    high = nearest_double(number)
    if n_words == 1:
        return (high,)
    rest = Fraction(number) - Fraction(high) if isfinite(high) else 0
    return high, *split_constant(rest, n_words - 1)


class DoubleDoubles(Reals):
    """Pairs of another back end's doubles."""

    unit = Fraction(1, 2**102)
    """16 times the square of a double's, as each operation drops a few terms of that order."""
    n_parts, n_words = 3, 2
    exp_terms, angle_terms = 22, 17

    def __init__(self, plain: Reals) -> None:
        self._plain = plain

    @property
    def plain(self) -> Reals:
        return self._plain

    def lead(self, x: Pair) -> Real:
        return x.high

    def words(self, x: Pair) -> list[Real]:
        return [x.high, x.low]

    def join(self, words: Sequence[Real]) -> Pair:
        return Pair(self._plain, words[0], words[1])

    def round(self, x: Pair) -> Real:
        return x.high + x.low

    def modulus(self, x: Pair) -> Pair:
        return self.where(x.high < self._plain.constant(0), -x, x)

    def gather(self, parts: Sequence[Real]) -> Pair:
        high, low = parts[0], self._plain.constant(0)
        for part in parts[1:]:
            high, error = two_sum(high, part)
            high, low = two_sum(high, low + error)
        return Pair(self._plain, high, low)

    def constant(self, number: Fraction | float) -> Pair:
        return Pair(self._plain, *map(self._plain.constant, split_constant(number)))

    def where(self, mask: Mask, a: Pair, b: Pair) -> Pair:
        where = self._plain.where
        return Pair(self._plain, where(mask, a.high, b.high), where(mask, a.low, b.low))

    def polynomial(self, x: Pair, coefficients: Sequence[Fraction]) -> Pair:
        # In our series the last third of the terms lies below 1e-16, so doubles do for it.
        head = 2 * len(coefficients) // 3
        total = self.gather([self._plain.polynomial(x.high, coefficients[head:])])
        for coefficient in coefficients[head - 1 :: -1]:
            total = self.fma(total, x, self.constant(coefficient))
        return total
