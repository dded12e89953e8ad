"""Values of the Fermi and Bose functions and their derivatives, with NumPy or mpmath.

With y = βx and σ = +1 for fermions, −1 for bosons, every derivative of g = 1/(exp(y) + σ) is a
polynomial in w = −g′, times t = 1 − 2σg if its order is even. As w is even in y and t is odd,
both follow from exp(−|y|), which cannot overflow.
"""

from functools import cache
from typing import Any

import mpmath
import numpy as np

from symami.errors import SymamiError

# A point whose rounding errors may grow by more than this is redone with mpmath.
_MAX_LOSS = 2000
_GUARD_BITS = 10
# Only an exact zero or pole, given by inexact numbers, asks for more.
_MAX_EXTRA_BITS = 2**14


@cache
def derivative_coefficients(sign: int, order: int) -> tuple[int, ...]:
    """The c[m] of dᵏg/dyᵏ = w Σ c[m] wᵐ for odd k, and of t w Σ c[m] wᵐ for even k > 0."""
    c = [-1]
    for _ in range((order - 1) // 2):
        # (wᵐ)″ = m² wᵐ − 2σm(2m + 1) wᵐ⁺¹
        c = [
            (m + 1) ** 2 * same - 2 * sign * m * (2 * m + 1) * lower
            for m, (same, lower) in enumerate(zip([*c, 0], [0, *c], strict=True))
        ]
    # (wᵐ)′ = −m t wᵐ
    return tuple(c) if order % 2 else tuple(-(m + 1) * value for m, value in enumerate(c))


def occupation_numpy(sign: int, x: Any, beta: Any, order: int) -> Any:
    """The ``order``-th derivative of 1/(exp(βx) + sign), in double precision. Broadcasts."""
    x, beta = np.broadcast_arrays(_as_array(x, "x"), _as_array(beta, "beta"))
    with np.errstate(all="ignore"):
        y = np.where(np.isinf(beta), np.where(x.real == 0, 0, beta * x.real), beta * x)
        try:
            value, loss = _evaluate(np, sign, y, np.where(y.real < 0, -1, 1), beta, order)
        except OverflowError:  # the coefficients of an order above 160 are no floats
            value = loss = np.full_like(y, np.nan)
        value = np.array(value)
        unsure = ~(np.isfinite(value) & (loss.real <= _MAX_LOSS))
        if order:
            unsure |= abs(beta) ** order < np.finfo(float).tiny
        if np.any(unsure):
            pole = (sign < 0) & (x == 0) & (y == 0)
            value[pole] = (-1) ** order * np.inf
            unsure &= ~(pole | np.isnan(y))
            with mpmath.workprec(53):
                value[unsure] = occupation_mpmath(sign, x[unsure], beta[unsure], order)
    return value[()]


def occupation_mpmath(sign: int, x: Any, beta: Any, order: int) -> Any:
    """The same at mpmath's working precision. Arrays give an array of mpmath numbers."""
    if isinstance(x, np.ndarray) or isinstance(beta, np.ndarray):
        with np.errstate(all="ignore"):
            return np.frompyfunc(occupation_mpmath, 4, 1)(sign, x, beta, order)
    extra = 4 * _GUARD_BITS
    while True:
        with mpmath.extraprec(extra):
            energy, scale = _as_mpmath(x, "x"), _as_mpmath(beta, "beta")
            y = (energy.real and scale * energy.real) if mpmath.isinf(scale) else scale * energy
            if mpmath.isinf(y.real):
                return mpmath.mpf(sign if y.real < 0 and order == 0 else 0)
            if y == 0 and sign < 0:
                return (-1) ** order * mpmath.inf
            if y == 0 and order > 0 and order % 2 == 0:
                return mpmath.mpf(0)
            value, loss = _evaluate(mpmath, sign, y, -1 if y.real < 0 else 1, scale, order)
        if not loss > 2 ** (extra - _GUARD_BITS) or extra > _MAX_EXTRA_BITS:
            return +value
        extra *= 2


def _evaluate(lib: Any, sign: int, y: Any, side: Any, beta: Any, order: int) -> tuple[Any, Any]:
    """The value, and the factor by which rounding errors can grow. ``side`` is the sign of Re y."""
    half = lib.exp(-side * y / 2)
    u = half * half
    plus, minus = 1 + u, -lib.expm1(-side * y)
    pole, zero = (plus, minus) if sign > 0 else (minus, plus)
    # The rounding of y itself matters in the phase, and near the poles and zeros at y = iπm.
    drift = abs(y * u) * (order + 1)
    loss = abs(y.imag) + drift / abs(pole)
    if order == 0:
        return ((side > 0) * u + (side < 0) * sign) / pole, loss

    root_w = half / pole
    w = root_w * root_w
    total = size = 0 * abs(w)
    for c in reversed(derivative_coefficients(sign, order)):
        total, size = total * w + c, size * abs(w) + abs(c)
    loss += (size + abs(y) * (size - 1)) / _nonzero(total)
    if order % 2 == 0:
        total = total * side * zero / pole
        loss += drift / _nonzero(zero)
    # w alone may underflow where βᵏw does not.
    return root_w * beta**order * total * root_w, loss


def _nonzero(value: Any) -> Any:
    """The modulus of ``value``, safe to divide by."""
    return abs(value) + (value == 0) * 1e-300


def _as_array(value: Any, name: str) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype == object:
        array = np.array(np.frompyfunc(_as_mpmath, 2, 1)(array, name), dtype=complex)
        return array if array.imag.any() else array.real
    if array.dtype.kind not in "biufc":
        raise SymamiError(f"{name} must be a number or an array of numbers, not {value!r}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _as_mpmath(value: Any, name: str) -> Any:
    try:
        if hasattr(value, "_to_mpmath"):  # a SymPy number, which gives any number of digits
            return value._to_mpmath(mpmath.mp.prec, allow_ints=False)
        return mpmath.mpmathify(value, strings=False)
    except (TypeError, ValueError):
        raise SymamiError(f"{name} must be a number, not {value!r}") from None
