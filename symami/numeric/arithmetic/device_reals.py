"""Reals that are arrays of JAX or PyTorch, through the functions that both name as NumPy does.

A compiler or a GPU takes three liberties that the error bound must allow for. ``cautious`` does.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from symami.numeric.arithmetic.plan import Counts
from symami.numeric.arithmetic.reals import MANTISSA_BITS, Mask, Real, Reals, nearest_double

_LARGEST = float(np.finfo(float).max)
_FUNCTION_ROUNDINGS = 6
"""What exp and expm1 of a device may be off by, in roundings, beyond those of NumPy."""


class DeviceReals(Reals):
    """Arrays of float64 of the module ``xp``. ``like`` is a row of them, on the device."""

    is_probed = False  # they may be traced, and the back ends refuse all but double precision

    def __init__(self, xp: Any, like: Real) -> None:
        self.xp, self._like = xp, like
        self._constants: dict[float, Real] = {}

    def constant(self, number: Fraction | float) -> Real:
        # An array, as PyTorch would make a single-precision one of a choice between two floats.
        number = nearest_double(number)
        if number not in self._constants:
            self._constants[number] = self.xp.full_like(self._like[:1], number)
        return self._constants[number]

    def where(self, mask: Mask, a: Real, b: Real) -> Real:
        return self.xp.where(mask, a, b)

    def maximum(self, a: Real, b: Real) -> Real:
        return self.xp.maximum(a, b)

    def log2(self, x: Real) -> Real:
        return self.xp.log2(self.xp.minimum(x, self.constant(_LARGEST)))

    def exp2_above(self, x: Real) -> Real:
        return self.xp.exp2(x + 0.5)  # the bound needs no exact power of two

    def exp(self, x: Real) -> Real:
        return self.xp.exp(x)

    def exp_and_expm1(self, x: Real) -> tuple[Real, Real]:
        return self.xp.exp(x), self.xp.expm1(x)

    def sine_and_versine(self, y: Real) -> tuple[Real, Real]:
        return self.xp.sin(y), 2 * self.xp.sin(y / 2) ** 2

    def keep(self, x: Real) -> Real:
        """``x``, which a compiler should store, and not compute again for each of its readers."""
        return x

    def columns(self, table: Any) -> list[Any]:
        """The columns of a table with a row for each point, each in consecutive memory."""
        raise NotImplementedError

    def complex(self, re: Real, im: Real) -> Any:
        """One array of complex128."""
        raise NotImplementedError

    def parts(self, x: Any) -> tuple[Real, Real | None]:
        """The real part of an array of float64 or complex128, and its imaginary part or None."""
        return (x.real, x.imag) if x.dtype == self.xp.complex128 else (x, None)


def cautious(counts: Counts) -> Counts:
    """The counts of the error bound for a device.

    - It may fuse the product σ = 4W·scale into the sum x + σ of ``Operations.split``. That changes
      nothing if the product is exact, so the weight W becomes a power of two.
    - It may flush subnormal numbers to zero, so an underflow loses up to 2⁵² times more.
    - Its elementary functions may be less accurate.
    """
    return counts._replace(
        form_weight=1 << (counts.form_weight - 1).bit_length(),
        log2_coefficients=counts.log2_coefficients + MANTISSA_BITS,
        roundings=counts.roundings + _FUNCTION_ROUNDINGS * counts.degree,
    )
