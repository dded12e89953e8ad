"""Evaluate SymPy formulas on arrays, in doubles or sums of them, with a bound on the error.

This is a running error analysis (Higham, Accuracy and Stability of Numerical Algorithms). Each
value x carries a bound δx on its absolute error. With u the unit roundoff,

    δ(x + y) = δx + δy + u·|x + y|
    δ(x·y)   = δx·(|y| + δy) + |x|·δy + u·|x·y|
    δ(1/x)   = |1/x|·(r/(1 − r) + u),  where r = δx/|x|
    δ(√x)    = δx/max(√x, √δx) + u·√x
    δ(g(x))  = max |g(x ± 2·δx) − g(x)| + the error of g itself.

A point whose bound is too large, infinite or NaN goes on to a later stage of the error control.
``Evaluation`` takes the functions g from NumPy, and ``in_c`` and ``on_device`` replace those.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations
from math import inf, nan
from operator import and_, or_
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath.libmp import to_rational

from symami.numeric.arithmetic.numbers import Arithmetic, Number
from symami.numeric.arithmetic.reals import Mask, Real, Reals
from symami.numeric.formulas import array_functions
from symami.numeric.formulas.mpmath_functions import RELATIONS
from symami.numeric.formulas.precise import precise_values
from symami.numeric.points import DOUBLE_ROUNDOFF, SMALLEST_DOUBLE, Array
from symami.symbols.roots import Root, roots_numpy
from symami.symbols.winding import Winding
from symami.symbols.winding_values import winding_on_arrays

_MAX_POWER = 64
"""Up to this exponent a power is a product, which keeps the digits of a double-double."""
_CONSTANT_DIGITS = 90
"""More than five doubles hold."""
_LARGEST_ROOT = 2.0**400
"""Between 1/this and this, the square of a number keeps the digits of five doubles."""
_EXACT_FACTORS = sp.S.NegativeOne, sp.S.Half, -sp.S.Half
"""These round nothing, so that (1 − sign ν)/2 is known to be exactly zero."""
_NO_CUTS = sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.polygamma
"""Meromorphic functions, whose slope is the same in all directions of the complex plane."""


class Bounded(NamedTuple):
    """A value, and a bound on its absolute error."""

    value: Number
    error: Any


class Evaluation(Arithmetic):
    """The values of formulas where each symbol has an array of values.

    ``rounding`` is the relative error of those arrays.
    """

    def __init__(self, reals: Reals, symbols: dict[sp.Expr, Array], rounding: float = 0) -> None:
        super().__init__(reals, checked=False)
        self._unit = float(reals.unit)
        self._zero = self.plain.constant(0)
        self._known = {
            symbol: Bounded(self._from_doubles(x), rounding * abs(x) if rounding else self._zero)
            for symbol, x in symbols.items()
        }

    def __call__(self, expr: sp.Expr) -> Bounded:
        if expr not in self._known:
            self._known[expr] = self._evaluate(expr)
        return self._known[expr]

    def columns(self, formulas: Sequence[sp.Expr]) -> list[tuple[Real, Real, Real]]:
        """Real part, imaginary part and error: of all high words, then of all low ones."""
        words, zero = self.reals.words, self._zero
        return [
            (
                words(x.re)[word],
                zero if x.im is None else words(x.im)[word],
                zero if word else error,
            )
            for word in range(self.reals.n_words)
            for x, error in map(self, formulas)
        ]

    def _evaluate(self, expr: sp.Expr) -> Bounded:
        if expr.is_number:
            return self._constant(expr)
        if expr.is_Mul and (number := expr.as_coeff_Mul()[0]) in _EXACT_FACTORS:
            x, error = self(sp.Mul(*expr.args[1:]))
            product = self.multiply(self(number).value, x)
            return Bounded(product, abs(float(number)) * error + SMALLEST_DOUBLE)
        if expr.is_Add or expr.is_Mul:
            return reduce(self._sum if expr.is_Add else self._product, map(self, expr.args))
        is_root_or_power = expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= 2
        if is_root_or_power and abs(expr.exp.p) <= _MAX_POWER:
            base = self(expr.base) if expr.exp.is_Integer else self._square_root(expr.base)
            power = reduce(self._product, [base] * abs(expr.exp.p))
            return power if expr.exp.p > 0 else self._inverse(power)
        if isinstance(expr, sp.Piecewise):
            return self._piecewise(expr)
        if isinstance(expr, sp.sin | sp.cos) and self.reals.n_words > 1:
            x, error = self(expr.args[0])
            if x.im is None:
                sine, versine = self.reals.sine_and_versine(x.re)
                value = sine if isinstance(expr, sp.sin) else self.reals.constant(1) - versine
                # The slope is at most 1. The series takes 8 roundings, and reducing x modulo π
                # one of the size of x.
                return Bounded(Number(value), error + self._unit * (8 + self._modulus(x)))
        return self._function(expr)

    def _from_doubles(self, x: Any) -> Number:
        gather = self.reals.gather
        return Number(gather([np.real(x)]), gather([np.imag(x)]) if np.iscomplexobj(x) else None)

    def _to_doubles(self, x: Number) -> Array:
        re = self.reals.round(x.re)
        return np.asarray(re if x.im is None else re + 1j * self.reals.round(x.im))

    def _undefined(self) -> Bounded:
        return Bounded(Number(self.reals.constant(nan)), self.plain.constant(nan))

    def _constant(self, expr: sp.Expr) -> Bounded:
        parts, exact = _constant_parts(expr)
        if parts is None:
            return self._undefined()
        re, im = map(self.reals.constant, parts)
        number = Number(re, im if parts[1] else None)
        error = self._zero if exact else self._unit * self._modulus(number) + SMALLEST_DOUBLE
        return Bounded(number, error)

    def _sum(self, a: Bounded, b: Bounded) -> Bounded:
        total = self.add(a.value, b.value)
        if self.reals.n_words == 1:
            size = self._modulus(total)
        else:  # a sum of double-doubles is accurate only relative to its terms
            size = self._modulus(a.value) + self._modulus(b.value)
        return Bounded(total, a.error + b.error + self._unit * size)

    def _product(self, a: Bounded, b: Bounded) -> Bounded:
        x, y = self._modulus(a.value), self._modulus(b.value)
        roundings = 1 if a.value.im is None or b.value.im is None else 3
        error = a.error * (y + b.error) + x * (b.error + roundings * self._unit * y)
        error += SMALLEST_DOUBLE  # the product may have underflowed
        return Bounded(self.multiply(a.value, b.value), error)

    def _inverse(self, x: Bounded) -> Bounded:
        inverse = self._invert(x.value)
        size = self._modulus(inverse)
        relative = x.error * size
        # A complex inverse is x̄/|x|², which takes up to 6 roundings, and |x|² may overflow.
        error = size * (6 * self._unit + relative / (1 - relative))
        is_bounded = (relative < 1) & (size > 1 / _LARGEST_ROOT) & (size < _LARGEST_ROOT)
        return Bounded(inverse, self.plain.where(is_bounded, error, self.plain.constant(inf)))

    def _square_root(self, radicand: sp.Expr) -> Bounded:
        x, error = self(radicand)
        if x.im is not None or np.any(self.reals.lead(x.re) < 0):
            return self._function(sp.Pow(radicand, sp.S.Half, evaluate=False))
        return self._real_root(x.re, error)

    def _real_root(self, square: Real, error: Real) -> Bounded:
        # Each step of Newton's method gains a word. SMALLEST_DOUBLE keeps √0 from being 0/0.
        reals, first = self.reals, self._plain_root(self.reals.round(square))
        root = reals.gather([first])
        for _ in range(reals.n_words - 1):
            root = root + (square - root * root) / reals.gather([2 * first + SMALLEST_DOUBLE])
        if reals.n_words > 1:  # the low words of root² may have underflowed
            error = error + self.plain.where(first > 0, SMALLEST_DOUBLE, 0)
        error = error / (self.plain.maximum(first, self._plain_root(error)) + SMALLEST_DOUBLE)
        return Bounded(Number(root), error + 2 * self._unit * first)

    def _plain_root(self, x: Real) -> Real:
        return np.sqrt(x)

    def _function(self, call: sp.Expr) -> Bounded:
        """Any other function, in doubles. Each argument is moved to see how its error spreads."""
        if isinstance(call, Root):
            return self._root(call)
        if isinstance(call, Winding):
            return self._winding(call)
        if isinstance(call, sp.log) and (logarithm := self._log_of_one_plus(call.args[0])):
            return logarithm
        operands = sp.flatten(call.args, cls=sp.Tuple)
        bounded = [self(operand) for operand in operands]
        values = [self._to_doubles(x.value) for x in bounded]
        result, roundings = array_functions.evaluate(call, operands, values)
        error = DOUBLE_ROUNDOFF * roundings + SMALLEST_DOUBLE
        for operand, value, (_, uncertainty) in zip(operands, values, bounded, strict=True):
            if not np.any(uncertainty):
                continue
            # The step must survive being added to the value.
            step = 2 * (uncertainty + DOUBLE_ROUNDOFF * abs(value) * (uncertainty > 0))
            may_cross_a_cut = np.iscomplexobj(value) and not isinstance(call, _NO_CUTS)
            change = 0.0
            for move in (step, -step, 1j * step, -1j * step) if may_cross_a_cut else (step, -step):
                pairs = zip(operands, values, strict=True)
                moved = [x + move if other == operand else x for other, x in pairs]
                nearby = array_functions.evaluate(call, operands, moved, want_error=False)[0]
                change = np.maximum(change, abs(nearby - result))
            error = error + change
        return Bounded(self._from_doubles(result), error)

    def _log_of_one_plus(self, argument: sp.Expr) -> Bounded | None:
        """log(1 ± exp(x)) or log (1 ± exp(x))² for a real x, without rounding the sum."""
        power = 2 if argument.is_Pow and argument.exp == 2 else 1
        small = (argument.base if power == 2 else argument) - 1
        if not isinstance(small.as_coeff_Mul()[1], sp.exp):
            return None
        x, error = self(small)
        if x.im is not None or np.any((y := self._to_doubles(x)) < -1):
            return None
        result, error = np.log1p(y), error + DOUBLE_ROUNDOFF * abs(y)
        error = error / np.maximum(0, 1 + y - error) + 8 * DOUBLE_ROUNDOFF * abs(result)
        return Bounded(self._from_doubles(power * result), power * error)

    def _root(self, call: Root) -> Bounded:
        """All roots of a polynomial at once, with the discs of `symami.symbols.roots` as bounds."""
        coefficients = [self(c) for c in call.args[1:]]
        starts = roots_numpy([self._to_doubles(c.value) for c in coefficients])
        roots = [self._from_doubles(x) for x in starts]
        for _ in range(self.reals.n_words):  # Each step doubles the digits.
            steps = self._weierstrass_steps(coefficients, roots)
            roots = [
                self.add(x, step.value, negative=True) for x, step in zip(roots, steps, strict=True)
            ]
        steps = self._weierstrass_steps(coefficients, roots)
        radii = [len(roots) * (self._modulus(step) + error) for step, error in steps]
        are_apart: Any = True
        for j, k in combinations(range(len(roots)), 2):
            gap = self._to_doubles(self.add(roots[j], roots[k], negative=True))
            are_apart = are_apart & (abs(gap) > radii[j] + radii[k])
        for k, (root, radius) in enumerate(zip(roots, radii, strict=True)):
            error = np.where(are_apart, radius, np.inf)
            self._known[Root(k, *call.args[1:])] = Bounded(root, error)
        return self._known[call]

    def _winding(self, call: Winding) -> Bounded:
        """A whole number, which is either exact or in doubt."""
        formula, beta, vanishes, undeclared, _, *stretches = call.args
        if not vanishes and all(self(x).value.im is None for x in undeclared):
            return self(sp.S.Zero)
        numbers = [
            [self._to_doubles(self(x).value) for x in y] for y in [(formula, beta), *stretches]
        ]
        error = reduce(np.maximum, (self(x).error for y in stretches for x in (y[1], *y[4::2])))
        value = winding_on_arrays(numbers[0][0], numbers[0][1], numbers[1:], error)
        return Bounded(self._from_doubles(value), 0 * value)

    def _weierstrass_steps(self, coefficients: list[Bounded], roots: list[Number]) -> list[Bounded]:
        steps = []
        for root in roots:
            x, value, gaps = Bounded(root, 0.0), coefficients[0], coefficients[0]
            for coefficient in coefficients[1:]:
                value = self._sum(self._product(value, x), coefficient)
            for other in (other for other in roots if other is not root):
                gaps = self._product(gaps, self._sum(x, Bounded(self._negate(other), 0.0)))
            steps.append(self._product(value, self._inverse(gaps)))
        return steps

    def _piecewise(self, expr: sp.Piecewise) -> Bounded:
        """The first piece whose condition holds. If a condition is in doubt, so is the value."""
        reals, plain, zero = self.reals, self.plain, self.reals.constant(0)
        pieces = list(expr.args)
        value, error = self(pieces.pop().expr) if pieces[-1].cond is sp.true else self._undefined()
        for piece, condition in reversed(pieces):
            (x, own_error), (holds, doubtful) = self(piece), self._condition(condition)
            im = None
            if x.im is not None or value.im is not None:
                im = reals.where(holds, *(zero if y.im is None else y.im for y in (x, value)))
            value = Number(reals.where(holds, x.re, value.re), im)
            error = plain.where(doubtful, plain.constant(inf), plain.where(holds, own_error, error))
        return Bounded(value, error)

    def _condition(self, condition: sp.Basic) -> tuple[Mask, Mask]:
        """Where a condition holds, and where rounding errors leave that in doubt."""
        if type(condition) in RELATIONS:
            return self._relation(condition)
        each_holds, doubts = zip(*map(self._condition, condition.args), strict=True)
        holds = reduce(and_ if isinstance(condition, sp.And) else or_, each_holds)
        return ~holds if isinstance(condition, sp.Not) else holds, reduce(or_, doubts)

    def _relation(self, relation: sp.Rel) -> tuple[Mask, Mask]:
        left, right = map(self, relation.args)
        difference, error = self._sum(left, Bounded(self._negate(right.value), right.error))
        gap = self._to_doubles(difference)
        doubtful = ~(abs(gap) > error) & (error != 0)
        if isinstance(relation, sp.Eq | sp.Ne):
            return RELATIONS[type(relation)](gap, 0), doubtful
        return RELATIONS[type(relation)](gap.real, 0), doubtful | (gap.imag != 0)


@lru_cache(1024)
def _constant_parts(expr: sp.Expr) -> tuple[list[Fraction] | None, bool]:
    """The real and imaginary part, or None if they overflow, and whether doubles hold them."""
    (value,) = precise_values([expr], {}, _CONSTANT_DIGITS)
    if not np.isfinite(complex(value)):
        return None, False
    parts = [
        Fraction(*map(int, to_rational(x))) if complex(value) else Fraction() for x in value._mpc_
    ]
    exact = expr is sp.I or (expr.is_Number and sp.Rational(expr) == sp.Rational(float(parts[0])))
    return parts, exact
