"""Evaluate SymPy formulas on arrays, in doubles or double-doubles, with a bound on the error."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symami.numeric.arithmetic.numbers import Arithmetic, Number
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.points import Array

_DOUBLE = float(Reals.unit)
_MAX_POWER = 64


class Bounded(NamedTuple):
    value: Number
    error: Any


@lru_cache(256)
def lambdified(
    arguments: tuple[sp.Expr, ...], expr: sp.Basic, modules: str | None = None
) -> Callable[..., Any]:
    dummies = [sp.Dummy() for _ in arguments]  # the user's names stay out of generated code
    return sp.lambdify(dummies, expr.xreplace(dict(zip(arguments, dummies, strict=True))), modules)


class Evaluation(Arithmetic):
    def __init__(self, reals: Reals, symbols: dict[sp.Expr, Array]) -> None:
        super().__init__(reals, checked=False)
        self._unit = float(reals.unit)
        self._known = {symbol: Bounded(self._lift(x), 0.0) for symbol, x in symbols.items()}

    def __call__(self, expr: sp.Expr) -> Bounded:
        if expr not in self._known:
            self._known[expr] = self._evaluate(expr)
        return self._known[expr]

    def _evaluate(self, expr: sp.Expr) -> Bounded:
        if expr.is_number:
            return self._constant(expr)
        if expr.is_Add or expr.is_Mul:
            return reduce(self._plus if expr.is_Add else self._by, map(self, expr.args))
        if expr.is_Pow and (2 * expr.exp).is_Integer and abs(expr.exp) <= _MAX_POWER:
            base = self(expr.base) if expr.exp.is_Integer else self._root(self(expr.base))
            if base is not None:
                power = reduce(self._by, [base] * abs(expr.exp.p))
                return power if expr.exp > 0 else self._inverse(power)
        if isinstance(expr, sp.sin | sp.cos) and self.reals.n_words > 1:
            x, error = self(expr.args[0])
            if x.im is None:
                sine, versine = self.reals.sine_and_versine(x.re)
                value = sine if isinstance(expr, sp.sin) else self.reals.constant(1) - versine
                return Bounded(Number(value), error + self._unit * (8 + self._modulus(x)))
        return self._in_doubles(expr)

    def _lift(self, x: Any) -> Number:
        gather = self.reals.gather
        return Number(gather([np.real(x)]), gather([np.imag(x)]) if np.iscomplexobj(x) else None)

    def _constant(self, expr: sp.Expr) -> Bounded:
        parts = expr.evalf(40).as_real_imag()
        re, im = (self.reals.constant(Fraction(str(part))) for part in parts)
        number = Number(re, im if parts[1] else None)
        exact = expr.is_Rational and sp.Rational(float(expr)) == expr
        return Bounded(number, 0.0 if exact else self._unit * self._modulus(number))

    def _plus(self, a: Bounded, b: Bounded) -> Bounded:
        rounding = self._unit * (self._modulus(a.value) + self._modulus(b.value))
        return Bounded(self.add(a.value, b.value), a.error + b.error + rounding)

    def _by(self, a: Bounded, b: Bounded) -> Bounded:
        x, y = self._modulus(a.value), self._modulus(b.value)
        roundings = 1 if a.value.im is None or b.value.im is None else 3
        error = a.error * (y + b.error) + x * (b.error + roundings * self._unit * y)
        return Bounded(self.multiply(a.value, b.value), error)

    def _inverse(self, x: Bounded) -> Bounded:
        inverse = self._invert(x.value)
        size = self._modulus(inverse)
        relative = x.error * size
        return Bounded(inverse, size * (6 * self._unit + relative / np.maximum(0, 1 - relative)))

    def _root(self, x: Bounded) -> Bounded | None:
        """The square root, if it is real."""
        reals, square = self.reals, x.value.re
        if x.value.im is not None or np.any(reals.lead(square) < 0):
            return None
        first = np.sqrt(reals.round(square))
        root, tiny = reals.gather([first]), np.finfo(float).tiny
        root = root + (square - root * root) / reals.gather([2 * first + tiny])
        error = x.error / (np.maximum(first, np.sqrt(x.error)) + tiny)
        return Bounded(Number(root), error + 2 * self._unit * first)

    def _in_doubles(self, expr: sp.Expr) -> Bounded:
        """Any other function. Its arguments are moved to see how their errors spread."""
        plain = all(isinstance(arg, sp.Expr) for arg in expr.args)
        inner = tuple(
            {x: 0 for x in (expr.args if plain else expr.free_symbols) if not x.is_number}
        )
        function, values, steps = lambdified(inner, expr), [], []
        for x, error in map(self, inner):
            re = self.reals.round(x.re)
            values.append(re if x.im is None else re + 1j * self.reals.round(x.im))
            steps.append(2 * (error + _DOUBLE * abs(values[-1]) * (error > 0)))
        result = function(*values)
        if (expr.is_Pow or isinstance(expr, sp.log)) and np.isnan(result).any():
            values = [value + 0j for value in values]  # the root of a negative number
            result = function(*values)
        error = 4 * _DOUBLE * abs(result)
        for index, step in enumerate(steps):
            for sign in (1, -1) if np.any(step) else ():
                moved = [x + sign * step if i == index else x for i, x in enumerate(values)]
                error = error + abs(function(*moved) - result) / 2
        return Bounded(self._lift(result + 0.0), error)
