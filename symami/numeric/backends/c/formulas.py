"""Energies and prefactors that are formulas, printed as C together with their rounding errors.

The running error analysis is that of ``inputs.formula_errors``. This module replaces the parts of
it that look at values, or that call NumPy. A function g of real arguments comes from <math.h>, and

    δ(g(x)) = |g(x + 2·δx) − g(x)| + |g(x − 2·δx) − g(x)| + the error of g itself,

which is a bound where g is monotonic or convex. Functions with poles are written as quotients, and
those of complex arguments in terms of exp. A real formula whose value would be complex, such as the
root of a negative number, gives NaN. Any other function is refused by its name.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any, NoReturn

import sympy as sp

from symami.algebra.derivatives import coefficients_in_occupations
from symami.errors import SymamiError
from symami.numeric.arithmetic.numbers import Number
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.backends.c.tracing import Code, Variable
from symami.numeric.inputs.formula_errors import Bounded, Evaluation
from symami.numeric.points import DOUBLE_ROUNDOFF, SMALLEST_DOUBLE
from symami.symbols.fermi_bose import Distribution, Fermi

_LIBRARY_ROUNDINGS = 16
"""The error that a function of <math.h> may have: 8 units in the last place."""

_SAME_NAME = "exp log sinh cosh tanh asin acos atan asinh acosh atanh erf erfc"
_ROUNDED = {
    **{getattr(sp, name): name + "({0})" for name in _SAME_NAME.split()},
    sp.Pow: "pow({0}, {1})",
}
_EXACT = {
    sp.floor: "floor({0})",
    sp.ceiling: "ceil({0})",
    sp.sign: "({0} > 0.0 ? 1.0 : {0} < 0.0 ? -1.0 : {0})",
}
_FERMI = "(1.0 / (exp({0}) + 1.0))"

_QUOTIENTS: dict[type, Callable[[sp.Expr], tuple[sp.Expr, sp.Expr]]] = {
    sp.tan: lambda x: (sp.sin(x), sp.cos(x)),
    sp.cot: lambda x: (sp.cos(x), sp.sin(x)),
    sp.sec: lambda x: (sp.S.One, sp.cos(x)),
    sp.csc: lambda x: (sp.S.One, sp.sin(x)),
    sp.coth: lambda x: (sp.S.One, sp.tanh(x)),
    sp.sech: lambda x: (sp.S.One, sp.cosh(x)),
    sp.csch: lambda x: (sp.S.One, sp.sinh(x)),
}
_MADE_OF_EXP = sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, Distribution


class PrintedEvaluation(Evaluation):
    """The values of formulas, where each symbol is one or two doubles of the C code."""

    plain: Code

    def __init__(self, reals: Reals, symbols: dict[sp.Expr, Sequence[Variable]]) -> None:
        super().__init__(reals, {})
        for symbol, parts in symbols.items():
            self._known[symbol] = self._bounded(*parts, error=0)

    def _bounded(self, *parts: Any, error: Any) -> Bounded:
        """A real or complex value from doubles."""
        words = (self.reals.gather([self._variable(part)]) for part in parts)
        return Bounded(Number(*words), self._variable(error))

    def _variable(self, x: Any) -> Variable:
        return x if isinstance(x, Variable) else self.plain.constant(x)

    def _from_doubles(self, x: Any) -> Number:
        return self._bounded(x, error=0).value

    def _constant(self, expr: sp.Expr) -> Bounded:
        value, error = super()._constant(expr)
        return Bounded(value, self._variable(error))

    def _product(self, a: Bounded, b: Bounded) -> Bounded:
        # An exact zero stays one, as no later stage could decide a step or a delta at zero.
        value, error = super()._product(a, b)
        is_zero = [self._modulus(x.value) + x.error <= 0 for x in (a, b)]
        return Bounded(value, self.plain.where(is_zero[0] | is_zero[1], 0 * error, error))

    def _square_root(self, radicand: sp.Expr) -> Bounded:
        (x, error), code = self(radicand), self.plain
        if x.im is not None:
            _refuse("the square root of a complex number", sp.sqrt(radicand))
        estimate = code.define("sqrt({0})", self.reals.round(x.re))
        # A step of Newton's method gives the second word. SMALLEST_DOUBLE keeps √0 from being 0/0.
        root = self.reals.gather([estimate])
        root += (x.re - root * root) / self.reals.gather([2 * estimate + SMALLEST_DOUBLE])
        steepest = code.maximum(estimate, code.define("sqrt({0})", error)) + SMALLEST_DOUBLE
        return Bounded(Number(root), error / steepest + 2 * self._unit * estimate)

    def _function(self, call: sp.Expr) -> Bounded:
        kind = type(call)
        if kind in _QUOTIENTS:
            above, below = map(self, _QUOTIENTS[kind](*call.args))
            return self._product(above, self._inverse(below))
        if kind in (sp.re, sp.im, sp.conjugate, sp.Abs):
            return self._part(kind, self(call.args[0]))
        if kind not in (*_ROUNDED, *_EXACT, sp.Max, sp.Min) and not isinstance(call, _MADE_OF_EXP):
            _refuse(kind.__name__, call)

        arguments = [self(argument) for argument in call.args]
        if any(x.value.im is not None for x in arguments):
            if kind is sp.exp:
                return self._complex_exp(*arguments)
            if not isinstance(call, _MADE_OF_EXP):
                _refuse(f"{kind.__name__} of a complex number", call)
            return self(call.rewrite(sp.exp, deep=False))
        if isinstance(call, Distribution):
            return self._occupation(call)
        if kind in (sp.sin, sp.cos):
            return self._wave(kind.__name__, *arguments)
        if kind in (sp.Max, sp.Min):
            template = "fmax({0}, {1})" if kind is sp.Max else "fmin({0}, {1})"
            return reduce(lambda *pair: self._monotonic(template, *pair, roundings=0), arguments)
        if kind in _EXACT:
            return self._monotonic(_EXACT[kind], *arguments, roundings=0)
        return self._monotonic(_ROUNDED[kind], *arguments)

    def _in_doubles(self, x: Bounded) -> tuple[Variable, Variable]:
        """A real value as one double, and the error of that."""
        value = self.reals.round(x.value.re)
        return value, x.error + (self.reals.n_words - 1) * DOUBLE_ROUNDOFF * abs(value)

    def _monotonic(
        self, template: str, *arguments: Bounded, roundings: int = _LIBRARY_ROUNDINGS
    ) -> Bounded:
        """A function of real arguments, by the formula at the top."""
        code = self.plain
        values, errors = zip(*map(self._in_doubles, arguments), strict=True)
        result = code.define(template, *values)
        error = roundings * (DOUBLE_ROUNDOFF * abs(result) + SMALLEST_DOUBLE)
        for i, (value, uncertainty) in enumerate(zip(values, errors, strict=True)):
            # The step must survive being added to the value.
            step = 2 * (uncertainty + code.where(uncertainty > 0, DOUBLE_ROUNDOFF * abs(value), 0))
            for moved in value + step, value - step:
                error += abs(code.define(template, *values[:i], moved, *values[i + 1 :]) - result)
            error += 0 * step  # which is NaN if the argument has no bound
        return self._bounded(result, error=error)

    def _wave(self, name: str, angle: Bounded) -> Bounded:
        """The sine or the cosine, whose slope is at most 1."""
        value, error = self._in_doubles(angle)
        result = self.plain.define(name + "({0})", value)
        own_error = _LIBRARY_ROUNDINGS * DOUBLE_ROUNDOFF * abs(result)
        return self._bounded(result, error=error + own_error)

    def _complex_exp(self, x: Bounded) -> Bounded:
        """exp(a + ib) = exp(a)·(cos b + i·sin b)."""
        cosine, sine = (self._wave(name, self._part(sp.im, x)) for name in ("cos", "sin"))
        phase = Bounded(Number(cosine.value.re, sine.value.re), cosine.error + sine.error)
        return self._product(self._monotonic(_ROUNDED[sp.exp], self._part(sp.re, x)), phase)

    def _part(self, kind: type, x: Bounded) -> Bounded:
        """Re x, Im x, the conjugate or |x|. None of them magnifies an error."""
        re, im = x.value.re, x.value.im
        if kind is sp.re:
            return Bounded(Number(re), x.error)
        if kind is sp.im:
            return Bounded(Number(self.reals.constant(0) if im is None else im), x.error)
        if kind is sp.conjugate:
            return Bounded(Number(re, None if im is None else -im), x.error)
        if im is None:
            return Bounded(Number(self.reals.modulus(re)), x.error)
        modulus = self.plain.define("hypot({0}, {1})", *map(self.reals.round, (re, im)))
        own_error = _LIBRARY_ROUNDINGS * DOUBLE_ROUNDOFF * modulus
        return self._bounded(modulus, error=x.error + own_error)

    def _occupation(self, call: Distribution) -> Bounded:
        """A derivative of f or n, as a polynomial in it and its complement, which cannot overflow.

        With y = βx, 1 − f(y) = f(−y), n(y) = f(y)·coth(y/2) and 1 + n(y) = f(−y)·coth(y/2).
        """
        x, beta, order = call.args
        full, empty = (self._monotonic(_FERMI, self(y)) for y in (beta * x, -beta * x))
        if not isinstance(call, Fermi):
            coth = self._inverse(self(sp.tanh(beta * x / 2)))
            full, empty = self._product(full, coth), self._product(empty, coth)
        polynomial = coefficients_in_occupations(1 if isinstance(call, Fermi) else -1, int(order))
        terms = (
            [self(c * beta**order), *[full] * (a + 1), *[empty] * (order - a)]
            for a, c in enumerate(polynomial)
            if c
        )
        return reduce(self._sum, (reduce(self._product, factors) for factors in terms))

    def _condition(self, condition: sp.Basic) -> tuple[Variable, Variable]:
        code = self.plain
        if isinstance(condition, sp.core.relational.Relational):
            difference = self(sp.Add(condition.lhs, -condition.rhs, evaluate=False))
            gap = self.reals.round(difference.value.re)
            if difference.value.im is not None:
                if condition.rel_op not in ("==", "!="):
                    _refuse("an inequality of complex numbers", condition)
                gap = self._modulus(difference.value)
            holds = code.define(f"({{0}} {condition.rel_op} 0.0)", gap, c_type="int")
            return holds, ~((abs(gap) > difference.error) | (difference.error <= 0))
        if not condition.args:
            return Variable(code, str(int(bool(condition)))), Variable(code, "0")
        each_holds, doubts = zip(*map(self._condition, condition.args), strict=True)
        holds = reduce(and_ if isinstance(condition, sp.And) else or_, each_holds)
        return ~holds if isinstance(condition, sp.Not) else holds, reduce(or_, doubts)


def _refuse(what: str, expr: sp.Basic) -> NoReturn:
    raise SymamiError(
        f"C source cannot evaluate {what}, as in {expr}: use lambdify, or put a symbol in its "
        "place and compute that in your own code"
    )
