"""Values of the Fermi and Bose functions and their derivatives, with NumPy, mpmath, JAX or PyTorch.

With y = βx and σ = +1 for fermions, −1 for bosons, every derivative of g = 1/(exp(y) + σ) is a
polynomial in w = −g′, times t = 1 − 2σg if its order is even (`symami.algebra.derivatives`).
Let s be the sign of Re y. Then u = exp(−sy) cannot overflow, and

    g = u/(1 + σu) if s > 0, else σ/(1 + σu);    w = u/(1 + σu)²;    t = s(1 − σu)/(1 + σu).

Each value comes with its amplification: an estimate of its relative error, in units of one
rounding. Where that is large, the value is computed again with more digits.
"""

import threading
from importlib import import_module
from typing import Any

import mpmath
import numpy as np

from symami.algebra.derivatives import derivative_coefficients
from symami.errors import SymamiError, TooLargeError, check_limit

# A summand of the highest degree gives order 127, so this leaves room for series around it.
MAX_ORDER = 500
# The polynomial of f loses a digit in every four orders, and traced or printed code cannot redo it.
MAX_ORDER_IN_DOUBLES = 40
# A double whose amplification is above this is redone with mpmath. The rest are within 10⁻¹².
_MAX_AMPLIFICATION = 2000
_DOUBLE_BITS = 53
# Below this a double has fewer than 53 bits.
_SMALLEST_NORMAL = float(np.finfo(float).tiny)
# The amplification leaves out small constant factors, which these bits cover.
_GUARD_BITS = 10
# Enough at the first try for all but points very near a zero or a pole.
_FIRST_EXTRA_BITS = 40
# Only an exact zero or pole, given by inexact numbers, asks for more.
_MAX_EXTRA_BITS = 2**14
# exp(βx) needs as many extra digits as βx has. Those bits cover this many.
_MAX_DIGITS = 4000
_LARGEST_EXPONENT = mpmath.mpf(10) ** _MAX_DIGITS


class _Workspace(threading.local):
    """An mpmath context for each thread, as the precision of ``mpmath.mp`` is shared by all."""

    context: Any = None

    def with_precision(self, bits: int) -> Any:
        if self.context is None:
            self.context = mpmath.MPContext()
        if self.context.prec != bits:  # reading it is much quicker than setting it
            self.context.prec = bits
        return self.context


_workspace = _Workspace()


def check_order(order: Any, *, in_doubles: bool = False) -> None:
    """Refuse a derivative that would take too long, or that plain doubles would get wrong."""
    check_limit(order, MAX_ORDER, "a derivative or series of Fermi or Bose has order {}")
    if in_doubles:
        statement = "code in plain doubles would hold a derivative of Fermi or Bose of order {}"
        check_limit(order, MAX_ORDER_IN_DOUBLES, statement, "use evalf, NumPy or mpmath")


def is_distribution(expr: Any) -> bool:
    """Whether ``expr`` is f, n or a derivative, for the modules on which those are built."""
    return getattr(expr, "is_Distribution", False)


def distributions(expr: Any, variable: Any) -> set[Any]:
    """The f and n in ``expr`` that depend on ``variable``."""
    return {g for g in expr.find(is_distribution) if g.has(variable)}


def occupation_numpy(sign: int, x: Any, beta: Any, order: int) -> Any:
    """The ``order``-th derivative of 1/(exp(βx) + sign), in double precision. Broadcasts."""
    with np.errstate(all="ignore"):
        x, beta = np.broadcast_arrays(_as_array(x, "x"), _as_array(beta, "beta"))
        y = beta * x
        if (cold := np.isinf(beta)).any():
            y = np.where(cold, np.where(x == 0, 0, beta * x.real), y)
        side = np.where(y.real < 0, -1, 1)
        try:
            value, amplification = _evaluate(np, sign, y, side, beta, order)
        except OverflowError:  # the coefficients of an order above 160 are no floats
            value = amplification = np.full_like(y, np.nan)
        value = np.array(value)
        unsure = ~(np.isfinite(value) & (amplification.real <= _MAX_AMPLIFICATION))
        if order:  # a factor may underflow where the product does not
            unsure |= abs(beta) ** order < _SMALLEST_NORMAL
            unsure |= (abs(y) < _SMALLEST_NORMAL) & (x != 0)
        if np.any(unsure):
            pole = (sign < 0) & (x == 0) & (y == 0)
            value[pole] = (-1) ** order * np.inf
            unsure &= ~(pole | np.isnan(y))
            value[unsure] = [
                occupation_to_precision(sign, *point, order, _DOUBLE_BITS)
                for point in zip(x[unsure].tolist(), beta[unsure].tolist(), strict=True)
            ]
    return value[()]


def occupation_mpmath(sign: int, x: Any, beta: Any, order: int) -> Any:
    """The same as an mpmath number, or an array of them, to the working precision.

    The precision and the type of the result are those of the mpmath context that ``x`` or
    ``beta`` belongs to, and else of ``mpmath.mp``. That context is only read.
    """
    if isinstance(x, np.ndarray) or isinstance(beta, np.ndarray):
        with np.errstate(all="ignore"):
            return np.frompyfunc(occupation_mpmath, 4, 1)(sign, x, beta, order)
    contexts = (getattr(argument, "context", mpmath.mp) for argument in (x, beta))
    context = next((own for own in contexts if own is not mpmath.mp), mpmath.mp)
    return context.convert(occupation_to_precision(sign, x, beta, order, context.prec))


def occupation_jax(sign: int, x: Any, beta: Any, order: int) -> Any:
    """The same as a JAX array, which ``jit`` and ``grad`` can trace."""
    return _traceable(import_module("jax.numpy"), sign, 1.0 * beta * x, beta, order)


def occupation_torch(sign: int, x: Any, beta: Any, order: int) -> Any:
    """The same as a tensor. Python's numbers and tensors of integers count as doubles."""
    torch = import_module("torch")

    def as_tensor(value: Any) -> Any:
        tensor = value if torch.is_tensor(value) else torch.as_tensor(np.asarray(value))
        return tensor if tensor.is_floating_point() or tensor.is_complex() else tensor.double()

    beta = as_tensor(beta)
    return _traceable(torch, sign, beta * as_tensor(x), beta, order)


def _traceable(lib: Any, sign: int, y: Any, beta: Any, order: int) -> Any:
    """The formulas at the top, with no branch on a value, and so with no second try.

    On each side they are analytic in y, as |y| is not, so their derivatives are right at y = 0.
    """
    is_left = y.real < 0
    exponent = lib.where(is_left, y, -y)
    u, minus = lib.exp(exponent), -lib.expm1(exponent)
    denominator, t_numerator = (1 + u, minus) if sign > 0 else (minus, 1 + u)
    if order == 0:
        return lib.where(is_left, sign, u) / denominator
    w = u / denominator**2
    value = sum(float(c) * w**m for m, c in enumerate(derivative_coefficients(sign, order), 1))
    if order % 2 == 0:
        value = value * lib.where(is_left, -t_numerator, t_numerator) / denominator
    return (1.0 * beta) ** order * value


def occupation_to_precision(sign: int, x: Any, beta: Any, order: int, bits: int) -> Any:
    """The same for one point, as an mpmath number that is rounded to ``bits`` bits."""
    extra = _FIRST_EXTRA_BITS
    while True:
        arguments = _as_mpmath(x, "x", bits + extra), _as_mpmath(beta, "beta", bits + extra)
        context = _workspace.with_precision(bits + extra)
        value, amplification = _evaluate_point(context, sign, *arguments, order)
        if not amplification > 2 ** (extra - _GUARD_BITS) or extra > _MAX_EXTRA_BITS:
            context.prec = bits
            return +value
        extra *= 2


def _evaluate_point(context: Any, sign: int, x: Any, beta: Any, order: int) -> tuple[Any, Any]:
    """`_evaluate` in an mpmath context, with the limits at y = 0 and y = ±∞."""
    # At β = ∞ the sign of Re x decides. On the imaginary axis there is no limit, and y is NaN.
    y = (x and beta * x.real) if context.isinf(beta) else beta * x
    if context.isinf(y.real):
        return context.mpf(sign if y.real < 0 and order == 0 else 0), 0
    if context.isfinite(y) and abs(y) > _LARGEST_EXPONENT:
        raise TooLargeError(f"Fermi and Bose are evaluated only up to |βx| = 1e{_MAX_DIGITS}")
    if y == 0 and sign < 0:
        return (-1) ** order * context.inf, 0
    if y == 0 and order > 0 and order % 2 == 0:
        return context.zero, 0
    return _evaluate(context, sign, y, -1 if y.real < 0 else 1, beta, order)


def _evaluate(lib: Any, sign: int, y: Any, side: Any, beta: Any, order: int) -> tuple[Any, Any]:
    """The value and its amplification. ``lib`` is NumPy or an mpmath context, and ``side`` is s."""
    root_u = lib.exp(-side * y / 2)
    u = root_u * root_u
    plus, minus = 1 + u, -lib.expm1(-side * y)
    # 1 + σu vanishes at the poles of g, and 1 − σu at the zeros of t.
    denominator, t_numerator = (plus, minus) if sign > 0 else (minus, plus)
    # Rounding y turns the phase by |Im y| units, and moves 1 ± u by |yu| units. The value holds
    # order + 1 powers of the denominator.
    error_of_u = abs(y * u) * (order + 1)
    amplification = abs(y.imag) + error_of_u / abs(denominator)
    if order == 0:
        return ((side > 0) * u + (side < 0) * sign) / denominator, amplification

    root_w = root_u / denominator
    w = root_w * root_w
    # Horner's rule, for the polynomial and for the sum of the moduli of its terms.
    polynomial = moduli = 0 * abs(w)
    for c in reversed(derivative_coefficients(sign, order)):
        polynomial, moduli = polynomial * w + c, moduli * abs(w) + abs(c)
    # Each term is rounded. All but the first, which is ±1, also inherit |y| units through w.
    amplification += (moduli + abs(y) * (moduli - 1)) / _nonzero(polynomial)
    if order % 2 == 0:
        polynomial = polynomial * side * t_numerator / denominator
        amplification += error_of_u / _nonzero(t_numerator)
    # w alone may underflow where βᵏw does not.
    return root_w * beta**order * polynomial * root_w, amplification


def _nonzero(value: Any) -> Any:
    """The modulus of a dimensionless ``value``, safe to divide by."""
    return abs(value) + (value == 0) * _SMALLEST_NORMAL


def _as_array(value: Any, name: str) -> np.ndarray:
    """An argument as an array of real or complex doubles."""
    array = np.asarray(value)
    if array.dtype == object:
        array = np.array(np.frompyfunc(_as_mpmath, 3, 1)(array, name, _DOUBLE_BITS), dtype=complex)
        return array if array.imag.any() else array.real
    if array.dtype.kind not in "biufc":
        raise SymamiError(f"{name} must be a number or an array of numbers, not {value!r}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _as_mpmath(value: Any, name: str, bits: int) -> Any:
    """An argument as a number of this thread's context, right to at least ``bits`` bits."""
    try:
        if hasattr(value, "_to_mpmath"):  # a SymPy number, which gives any number of digits
            value = value._to_mpmath(bits, allow_ints=False)
        return _workspace.with_precision(bits).convert(value, strings=False)
    except (TypeError, ValueError):
        raise SymamiError(f"{name} must be a number, not {value!r}") from None
