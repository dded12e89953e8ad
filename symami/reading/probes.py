"""Evaluate a user's expressions at pseudo-random points, in any precision.

The points are the same in every run. The arithmetic has an mpmath context of its own, so that it
neither reads nor changes the user's precision.
"""

from collections.abc import Iterable
from random import Random
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from symami.symbols.roots import Root, root_mpmath

# The digits of a test, beyond those that the rational numbers in an expression can cancel.
_GUARD_DIGITS = 60
# cos(x) needs as many bits of π as x has, so cos(exp(10²⁰)) would never end.
_MAX_ARGUMENT_BITS = 2**16

# mpmath has these under the same name and with the same branches, and is quicker than `evalf`.
_ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)
# These have no value that follows from their symbols, or vanish at a random point without being
# zero. Each counts as a symbol itself.
_OPAQUE = (
    *(sp.Symbol, sp.Indexed, sp.Derivative, sp.Subs, sp.Integral, sp.Sum, sp.Product),
    *(sp.KroneckerDelta, sp.DiracDelta),
)


def digits_for(exprs: Iterable[sp.Expr]) -> int:
    """A precision that resolves the rational numbers in ``exprs``, in any unit of energy."""
    numbers = sp.Tuple(*exprs).atoms(sp.Rational)
    bits = max((x.p.bit_length() + x.q.bit_length() for x in numbers), default=0)
    return _GUARD_DIGITS + bits  # A digit for each bit also resolves the cubes of these numbers.


def new_context(digits: int) -> Any:
    """An mpmath context that nobody else uses."""
    context = mpmath.MPContext()
    context.dps = digits
    return context


class Probe:
    """Pseudo-random point number ``index``, at which each symbol is of the size ``scale``."""

    def __init__(self, context: Any, index: int, scale: sp.Rational = sp.S.One) -> None:
        self._context = context
        self._index = index
        self._scale = context.mpf(scale.p) / scale.q
        self._known: dict[sp.Basic, Any] = {}

    def at(self, symbol: sp.Symbol, number: int) -> "Probe":
        """This point with a given value for one symbol. It must not have been evaluated yet."""
        self._known[symbol] = self._context.mpf(number)
        return self

    def value(self, expr: sp.Expr) -> Any:
        """The value of ``expr`` at this point, or None if it has no finite one."""
        try:
            value = self._evaluate(expr)
        except (ArithmeticError, TypeError, ValueError):  # such as Max of a complex number
            return None
        return value if self._context.isfinite(value) else None

    def _evaluate(self, expr: sp.Expr) -> Any:
        if expr not in self._known:
            self._known[expr] = self._from_arguments(expr)
        return self._known[expr]

    def _from_arguments(self, expr: sp.Expr) -> Any:
        context = self._context
        if expr.is_Rational:
            return context.mpf(expr.p) / expr.q
        if isinstance(expr, _OPAQUE):
            return self._scale * self._coordinate(expr)
        if isinstance(expr, Root):
            return root_mpmath(context, *map(self._evaluate, expr.args))
        if not (isinstance(expr, (sp.Add, sp.Mul, sp.Pow, AppliedUndef, *_ELEMENTARY))):
            return self._with_sympy(expr)
        arguments = list(map(self._evaluate, expr.args))
        if expr.is_Add:
            return context.fsum(arguments)
        if expr.is_Mul:
            return context.fprod(arguments)
        if any(context.mag(x) > _MAX_ARGUMENT_BITS for x in arguments):
            raise OverflowError(f"an argument of {expr} is too large")
        if expr.is_Pow:
            return context.power(*arguments)
        if isinstance(expr, _ELEMENTARY):
            return getattr(context, type(expr).__name__)(*arguments)
        # Any function with no symmetry can stand in for a dispersion ε(k).
        random = Random(expr.name)
        return 1 / (2 + context.sin(sum(random.random() * x for x in (1, *arguments))))

    def _with_sympy(self, expr: sp.Expr) -> Any:
        digits = self._context.dps
        values = {}
        for part in expr.atoms(AppliedUndef, *_OPAQUE):
            value = self._evaluate(part)
            real, imaginary = (sp.Float(x._mpf_, digits) for x in (value.real, value.imag))
            values[part] = real + sp.I * imaginary
        parts = expr.xreplace(values).evalf(digits).as_real_imag()
        if not all(part.is_Number and part.is_finite for part in parts):
            raise ValueError(f"{expr} has no numerical value")
        real, imaginary = (self._context.make_mpf(sp.Float(x, digits)._mpf_) for x in parts)
        return self._context.mpc(real, imaginary) if imaginary else real

    def _coordinate(self, symbol: sp.Expr) -> Any:
        """A transcendental number of size 1, with the sign that ``symbol`` is known to have."""
        name = symbol.name if symbol.is_Symbol else str(symbol)
        random = Random(f"{name} {getattr(symbol, 'dummy_index', '')} {self._index}")
        size = self._context.exp(random.uniform(-1, 1))
        if symbol.is_nonnegative or symbol.is_nonpositive:
            return size if symbol.is_nonnegative else -size
        # Every other point is complex, which tells Abs(a) from √(a²).
        is_real = symbol.is_real or self._index % 2 == 0
        return size * random.choice((1, -1)) * (1 if is_real else complex(1, random.random() / 2))
