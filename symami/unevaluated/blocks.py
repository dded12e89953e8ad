"""The sum of exp(2πi·t·m)·A(m) over a block of 2ˡ whole numbers m, from a few values of A.

Where A is smooth, it is the polynomial through its values at the Chebyshev points of the block, and
the sum is Σ wⱼ·A(xⱼ). The weights w follow from those of the two halves, by interpolating from the
points of the block to those of each half. So they cost l steps, and a fast wave costs no more than
none. The highest Chebyshev coefficients tell how far A is from that polynomial.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from symami.numeric.formulas.precise import fixed_context
from symami.numeric.points import Array

BITS_IN_DOUBLES = 44
"""The accuracy that a sum in doubles aims at."""
GUARD_BITS = 40
"""What mpmath carries beyond the accuracy that is aimed at."""
_BITS_PER_POINT = 2.5
"""What each point gains on a block that is as far from a pole as it is long: log₂(3 + √8)."""
_WATCHED = 4
"""So many coefficients do not all vanish by chance."""


class BlockRule:
    """The points and weights for an accuracy of ``bits``, in doubles or in mpmath."""

    def __init__(self, bits: int) -> None:
        self.bits, self.in_doubles = bits, bits <= BITS_IN_DOUBLES
        self.context = context = fixed_context(bits + GUARD_BITS)
        self.tolerance = self.number(context.ldexp(1, -bits))
        self.rounding = self.tolerance / (2**5 if self.in_doubles else 2**30)
        n = int(bits / _BITS_PER_POINT) + _WATCHED + 2
        cosines = np.array([context.cospi(context.mpf(j) / n) for j in range(2 * n)])
        points, j = (1 - cosines[: n + 1]) / 2, np.arange(n + 1)
        halved = np.where(j % n == 0, 0.5, 1)

        def lagrange(x: Any) -> Array:
            """The polynomials that are 1 at one point each, by the barycentric formula."""
            if (points == x).any():
                return (points == x) * context.one
            terms = (-1) ** j * halved / (points - x)
            return terms / terms.sum()

        self.points = self.array(points)
        self._centre = self.array(lagrange(context.mpf(0.5)))
        self._from_half = self.array(np.array([lagrange(x / 2) for x in points]).T)
        self._highest = self.array(cosines[np.outer(j[-_WATCHED:], j) % (2 * n)] * halved * 2 / n)
        self.weights = lru_cache(1024)(self._weights)

    def number(self, x: Any) -> Any:
        if self.in_doubles:
            return complex(x) if x.imag else float(x.real)
        return self.context.convert(x)

    def array(self, numbers: Any) -> Array:
        return np.array(numbers, float if self.in_doubles else object)

    def phases(self, turns: Fraction, steps: Sequence[Any]) -> Any:
        """exp(2πi·turns·step). Whole turns are dropped exactly, however large the step is."""
        if not turns:
            return 1
        whole = 2 * turns.denominator  # A step may be half a whole number.
        parts = [int(2 * step) * turns.numerator % whole for step in steps]
        if self.in_doubles:
            return np.exp(2j * np.pi * np.array([part / whole for part in parts]))
        return np.array([self.context.expjpi(self.context.mpf(2 * x) / whole) for x in parts])

    def _weights(self, turns: Fraction, level: int) -> Array:
        """The weights of a block of 2^level terms, with the phase counted from its middle."""
        if level == 0:
            return self._centre
        first = self._product(self._from_half, self.weights(turns, level - 1)[None])[0]
        first = first * self.phases(turns, [-Fraction(2**level, 4)])
        return first + first[::-1].conj()  # The second half mirrors the first.

    def roughness(self, values: Array) -> Array:
        """How far each row of ``values`` may be from a polynomial."""
        return abs(self._product(self._highest, values)).sum(axis=-1)

    def _product(self, matrix: Array, rows: Array) -> Array:
        if self.in_doubles:
            return rows @ matrix.T
        return np.array([[self.context.fdot(line, row) for line in matrix] for row in rows])


block_rule = lru_cache(16)(BlockRule)
