"""Reals that are NumPy arrays."""

from fractions import Fraction

import numpy as np

from symami.numeric.arithmetic.reals import Mask, Real, Reals


class ArrayReals(Reals):
    """Arrays of any dtype. A third axis, in front, runs over the instructions of a group."""

    def where(self, mask: Mask, a: Real, b: Real) -> Real:
        return np.where(mask, a, b)

    def maximum(self, a: Real, b: Real) -> Real:
        return np.maximum(a, b)

    def peak(self, record: Real, x: Real) -> Real:
        return self.maximum(record, x.max(axis=0) if np.ndim(x) == 3 else x)

    def tally(self, record: Real, x: Real) -> Real:
        return record + (x.sum(axis=0) if np.ndim(x) == 3 else x)


class Doubles(ArrayReals):
    def constant(self, number: Fraction | float) -> Real:
        return float(number)

    def maximum(self, a: Real, b: Real) -> Real:
        # Against a scalar np.maximum is not vectorised, and it mostly changes nothing.
        for array, bound in (a, b), (b, a):
            if isinstance(bound, float) and isinstance(array, np.ndarray) and array.min() >= bound:
                return array
        return np.maximum(a, b)

    def sort(self, mask: Mask, a: Real, b: Real) -> tuple[Real, Real]:
        # np.where mispredicts a branch for every other entry.
        second = mask.astype(float)
        second *= b
        first = b - second
        return np.maximum(a, first, out=first), np.maximum(a, second, out=second)

    def fma(self, a: Real, b: Real, c: Real) -> Real:
        product = a * b
        return np.add(product, c, out=_spare(product, c))

    def fms(self, a: Real, b: Real, c: Real) -> Real:
        product = a * b
        return np.subtract(c, product, out=_spare(product, c))

    def product_error(self, a: Real, b: Real, product: Real) -> Real:
        (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
        return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low

    def power_of_two(self, exponent: Real) -> Real:
        return ((np.asarray(exponent).astype(np.int64) + 1023) << 52).view(np.float64)

    def exp(self, x: Real) -> Real:
        return np.exp(x)

    def exp_and_expm1(self, x: Real) -> tuple[Real, Real]:
        return np.exp(x), np.expm1(x)

    def sine_and_versine(self, y: Real) -> tuple[Real, Real]:
        return np.sin(y), 2 * np.sin(y / 2) ** 2


def _spare(temporary: Real, other: Real) -> Real:
    """``temporary``, if it can hold a result. Writing over it spares the cache."""
    fits = isinstance(temporary, np.ndarray) and getattr(other, "shape", ()) in (
        (),
        temporary.shape,
    )
    return temporary if fits else None


def _halves(x: Real) -> tuple[Real, Real]:
    """Two parts of 26 bits each, whose products are exact (Veltkamp)."""
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high
