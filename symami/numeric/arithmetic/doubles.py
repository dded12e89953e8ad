"""Reals that are NumPy arrays.

NumPy has no fused multiply-add, so the rounding error of a product comes from Dekker's algorithm
(A floating-point technique for extending the available precision, 1971). Veltkamp's splitting cuts
each factor into two halves of 26 bits, whose four products are exact.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from symami.numeric.arithmetic.reals import (
    EXPONENT_BIAS,
    MANTISSA_BITS,
    Mask,
    Real,
    Reals,
    nearest_double,
)

_VELTKAMP = 2.0**27 + 1
"""Splits the 53 bits of a double into 26 and 26, and the sign of the lower half."""

_LARGEST = np.finfo(float).max


class ArrayReals(Reals):
    """Arrays of any dtype. A third axis, in front, runs over the instructions of a group."""

    def where(self, mask: Mask, a: Real, b: Real) -> Real:
        return np.where(mask, a, b)

    def maximum(self, a: Real, b: Real) -> Real:
        return np.maximum(a, b)

    def running_maximum(self, record: Real, x: Real) -> Real:
        return self.maximum(record, x.max(axis=0) if _is_group(x) else x)

    def running_sum(self, record: Real, x: Real) -> Real:
        return record + (x.sum(axis=0) if _is_group(x) else x)


class Doubles(ArrayReals):
    """Arrays of float64. A constant stays a Python float, which NumPy broadcasts."""

    def constant(self, number: Fraction | float) -> Real:
        return number if type(number) is float else nearest_double(number)

    def maximum(self, a: Real, b: Real) -> Real:
        # Against a scalar np.maximum is not vectorised, and it mostly changes nothing.
        for array, bound in (a, b), (b, a):
            if isinstance(bound, float) and isinstance(array, np.ndarray):
                return array if array.min() >= bound else array.clip(bound, np.inf)
        return np.maximum(a, b)

    def if_anywhere(self, masks: list[Mask], update: Callable[[], None]) -> None:
        if any(map(np.count_nonzero, masks)):
            update()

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
        error = a_high * b_high
        error -= product
        error += a_high * b_low
        error += a_low * b_high
        error += a_low * b_low
        return error

    def power_of_two(self, exponent: Real) -> Real:
        biased = np.asarray(exponent).astype(np.int64) + EXPONENT_BIAS
        return (biased << MANTISSA_BITS).view(np.float64)

    def log2(self, x: Real) -> Real:
        return np.log2(np.minimum(x, _LARGEST))  # finite, as it may be multiplied by 0

    def exp(self, x: Real) -> Real:
        return np.exp(x)

    def exp_and_expm1(self, x: Real) -> tuple[Real, Real]:
        return np.exp(x), np.expm1(x)

    def sine_and_versine(self, y: Real) -> tuple[Real, Real]:
        return np.sin(y), 2 * np.sin(y / 2) ** 2


def _is_group(x: Real) -> bool:
    return getattr(x, "ndim", 0) == 3


def _spare(temporary: Real, other: Real) -> Real:
    """``temporary``, if it can hold a result. Writing over it spares the cache."""
    if not isinstance(temporary, np.ndarray):
        return None
    return temporary if getattr(other, "shape", ()) in ((), temporary.shape) else None


def _halves(x: Real) -> tuple[Real, Real]:
    """Two parts of 26 bits each, whose products are exact."""
    high = x * _VELTKAMP
    high -= high - x
    return high, x - high
