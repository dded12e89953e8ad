"""Evaluate SymPy formulas at one point to a given number of digits, whatever cancels in them.

Each formula is evaluated twice. The second time, every intermediate result is moved by a few
roundings, at random. The difference between the two values estimates their error, and the
precision is doubled until it is small enough. This is Vignes' stochastic arithmetic. Merely to
compare two precisions would not do: 1 − cos x is exactly 0 in both if x is small enough.

All of it happens in contexts of our own, so the precision of ``mpmath.mp`` is neither read nor set.
"""

import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from random import Random
from typing import Any

import mpmath
import sympy as sp
from mpmath.libmp import NoConvergence, dps_to_prec

from symami.numeric.formulas.mpmath_functions import FUNCTIONS, Context
from symami.numeric.points import DOUBLE_BITS
from symami.symbols.roots import Root

_GUARD_BITS = 40
"""Covers the random moves and mild cancellation, so that one precision is nearly always enough."""
_BITS_FOR_PRODUCTS = 4
"""The errors of the factors of a product add up."""
_MOST_EXTRA_BITS = 2200
"""The range of doubles, from overflow to underflow. What cancels beyond it is zero."""
_MOVE = 16, 256
"""The range of a random move, in roundings. It is well above the rounding of the move itself."""
_NO_VALUE = ArithmeticError, ValueError, TypeError, NotImplementedError, NoConvergence
"""What mpmath raises at a pole, outside a function's domain, or on ordering complex numbers."""

_per_thread = threading.local()


@lru_cache(64)
def fixed_context(bits: int) -> Context:
    """A context for plain arithmetic. Threads share it, as its precision never changes."""
    context = mpmath.MPContext()
    context.prec = bits
    return context


def thread_context(bits: int) -> Context:
    """A context for functions, which raise its precision while they work."""
    if not hasattr(_per_thread, "context"):
        _per_thread.context = context = mpmath.MPContext()
        context._mp = context  # mpmath's zeta looks here for a context of arbitrary precision
    _per_thread.context.prec = bits
    return _per_thread.context


def precise_values(
    formulas: Sequence[sp.Basic], point: Mapping[sp.Basic, Any], digits: int
) -> list[Any]:
    """The complex value of each ``evaluable`` formula, or NaN where it has none."""
    # A factor that cancels must not take a costly one, such as ψ, along to its precision.
    factors = [formula.args if formula.is_Mul else (formula,) for formula in formulas]
    wanted = dps_to_prec(digits) + _BITS_FOR_PRODUCTS
    values = _settled(list(dict.fromkeys(chain(*factors))), point, wanted)
    context = thread_context(wanted + _GUARD_BITS)
    products = ([values[factor] for factor in found] for found in factors)
    return [x[0] if len(x) == 1 else context.mpc(context.fprod(x)) for x in products]


def _settled(
    formulas: Sequence[sp.Basic], point: Mapping[sp.Basic, Any], wanted: int
) -> dict[sp.Basic, Any]:
    """The value of each formula, to the ``wanted`` number of bits."""
    values: dict[sp.Basic, Any] = {}
    extra = _GUARD_BITS
    while unsettled := [formula for formula in formulas if formula not in values]:
        context = thread_context(wanted + extra)
        plain = PreciseEvaluation(context, point)
        moved = PreciseEvaluation(context, point, Random(0))
        for formula in unsettled:
            value, other = plain.or_nan(formula), moved.or_nan(formula)
            agree = value == other or abs(value - other) <= context.ldexp(abs(value), -wanted)
            # Roots that meet are slow to refine, and the caller takes the limit there anyway.
            undefined = context.isnan(value) and (context.isnan(other) or formula.has(Root))
            # Exactly on a zero or a jump the two never agree, and the unmoved one is right.
            if agree or undefined:
                values[formula] = context.mpc(value)
            elif extra >= _MOST_EXTRA_BITS:
                values[formula] = context.mpc(
                    context.nan if plain.divides_by_noise(formula, moved) else value
                )
        extra = min(wanted + 2 * extra, _MOST_EXTRA_BITS)
    return values


def double_value(call: sp.Basic, arguments: Mapping[sp.Basic, Any]) -> complex:
    """A single function of the given arguments, rounded to a double."""
    context = thread_context(DOUBLE_BITS + _GUARD_BITS)
    return complex(PreciseEvaluation(context, arguments).or_nan(call))


class PreciseEvaluation:
    """The values of expressions at one point. With ``random``, each inexact result is moved."""

    def __init__(
        self, context: Context, point: Mapping[sp.Basic, Any], random: Random | None = None
    ) -> None:
        self._context, self._random = context, random
        self._known = {key: _real_if_possible(context.convert(x)) for key, x in point.items()}

    def or_nan(self, expr: sp.Basic) -> Any:
        try:
            return self(expr)
        except _NO_VALUE:
            return self._context.nan

    def divides_by_noise(self, expr: sp.Basic, moved: "PreciseEvaluation") -> bool:
        """Whether a denominator of ``expr`` is zero but for rounding, as 1 − exp(2πi) is."""
        below = (x.base for x in expr.atoms(sp.Pow) if x.exp.is_negative and x in self._known)
        return any(abs(self(x) - moved.or_nan(x)) > abs(self(x)) / 2 for x in below)

    def __call__(self, expr: sp.Basic) -> Any:
        if expr not in self._known:
            self._known[expr] = self._evaluate(expr)
        return self._known[expr]

    def _evaluate(self, expr: sp.Basic) -> Any:
        context = self._context
        if isinstance(expr, sp.Piecewise):
            return next((self(x) for x, condition in expr.args if self(condition)), context.nan)
        if isinstance(expr, sp.Tuple):
            return [self(item) for item in expr]
        if expr.args:
            value = FUNCTIONS[type(expr)](context, *map(self, expr.args))
            return value if isinstance(value, bool) else self._moved(context.convert(value))
        if expr is sp.I:
            return context.mpc(0, 1)
        if expr is sp.true or expr is sp.false:
            return bool(expr)
        if expr.is_Float:
            return context.make_mpf(expr._mpf_)
        if expr.is_Rational and expr.q.bit_count() == 1:  # exact in binary
            return context.ldexp(expr.p, 1 - expr.q.bit_length())
        return self._moved(context.make_mpf(expr._as_mpf_val(context.prec)))

    def _moved(self, value: Any) -> Any:
        value = _real_if_possible(value)
        if self._random is None or self._context.isinf(value):
            return value
        roundings = self._random.choice((1, -1)) * self._random.uniform(*_MOVE)
        return value + value * self._context.ldexp(roundings, -self._context.prec)


def _real_if_possible(x: Any) -> Any:
    """mpmath can order real numbers only, and SymPy has no complex number with a zero part."""
    return x if x.imag else x.real
