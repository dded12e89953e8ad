"""Energies and prefactors that are formulas, printed as C together with their rounding errors.

The running error analysis is that of ``formulas.bounded``. This module replaces the parts of
it that look at values, or that call NumPy. A function g of real arguments comes from <math.h>, and

    δ(g(x)) = |g(x + 2·δx) − g(x)| + |g(x − 2·δx) − g(x)| + the error of g itself,

which is a bound where g is monotonic or convex. Functions with poles are written as quotients, and
those of complex arguments in terms of exp. Square roots and logarithms are complex unless their
argument cannot be negative. Other functions give NaN where their value is not real, and those that
are not named here are refused.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from math import factorial, inf, pi
from typing import NoReturn

import sympy as sp

from symami.algebra.derivatives import coefficients_in_occupations
from symami.errors import SymamiError
from symami.numeric.arithmetic.c_reals import Code, Variable
from symami.numeric.arithmetic.numbers import Number
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.formulas.bounded import Bounded, Evaluation
from symami.numeric.points import DOUBLE_ROUNDOFF, SMALLEST_DOUBLE
from symami.symbols.fermi_bose import Distribution, Fermi
from symami.symbols.real_frequencies import FrequencySign
from symami.symbols.roots import Root
from symami.symbols.winding import Winding

_LIBRARY_ERROR = 16 * DOUBLE_ROUNDOFF
"""The relative error that a function of <math.h> may have: 8 units in the last place."""

_SAME_NAME = "exp sinh cosh tanh asin acos atan asinh acosh atanh erf erfc"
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
# log(1 + exp x) and log|1 − exp(−x)|, which neither overflow nor round the sum.
_LOG_ONE_PLUS_EXP = "(fmax({0}, 0.0) + log1p(exp(-fabs({0}))))"
_LOG_ONE_MINUS_EXP = "({0} > 1.0 ? log1p(-exp(-{0})) : fmax(-{0}, 0.0) + log(-expm1(-fabs({0}))))"

_SHIFT, _BERNOULLI_TERMS = 16, 10
"""With these, the asymptotic series of the digamma function is off by less than 10⁻²³."""
_MAX_POLYGAMMA = 150
"""At higher orders the coefficients of that series overflow."""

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
            self._known[symbol] = self._bounded(*parts, error=self._zero)
        self._as_real = {
            symbol: sp.Dummy(real=True) for symbol, parts in symbols.items() if len(parts) == 1
        }

    def _bounded(self, *parts: Variable, error: Variable) -> Bounded:
        """A real or complex value from doubles."""
        return Bounded(Number(*(self.reals.gather([part]) for part in parts)), error)

    def _product(self, a: Bounded, b: Bounded) -> Bounded:
        # An exact zero stays one, as no later stage could decide a step or a delta at zero.
        value, error = super()._product(a, b)
        is_zero = [self._modulus(x.value) + x.error <= 0 for x in (a, b)]
        return Bounded(value, self.plain.where(is_zero[0] | is_zero[1], 0 * error, error))

    def _square_root(self, radicand: sp.Expr) -> Bounded:
        (x, error), reals = self(radicand), self.reals
        if x.im is not None:
            return self._complex_root(self(radicand))
        root, error = self._real_root(reals.modulus(x.re), error)
        if self._is_never_negative(radicand):
            return Bounded(root, error)
        zero = reals.constant(0)
        imaginary, real = Number(zero, root.re), Number(root.re, zero)
        return Bounded(self._select(reals.lead(x.re) < 0, imaginary, real), error)

    def _plain_root(self, x: Variable) -> Variable:
        return self.plain.define("sqrt({0})", x)

    def _complex_root(self, x: Bounded) -> Bounded:
        """The larger part of the root is √((|x| + |Re x|)/2), and the product of both |Im x|/2."""
        code, (re, im, modulus, error) = self.plain, self._off_the_cut(x)
        larger = self._plain_root((modulus + abs(re)) / 2)
        smaller = abs(im) / (2 * larger + SMALLEST_DOUBLE)
        first, second = code.sort(re < 0, smaller, larger)
        # The slope of √x is infinite at 0, where the error is at most 2·√δx instead.
        error /= code.maximum(larger, self._plain_root(error) / 2) + SMALLEST_DOUBLE
        error += _LIBRARY_ERROR * larger
        return self._bounded(first, code.where(im < 0, -second, second), error=error)

    def _logarithm(self, argument: sp.Expr) -> Bounded:
        code, (sign, boltzmann) = self.plain, (argument - 1).as_coeff_Mul()
        is_free_energy = sign in (1, -1) and isinstance(boltzmann, sp.exp)
        if is_free_energy and (x := self(boltzmann.args[0])).value.im is None:
            if sign == 1:
                return self._monotonic(_LOG_ONE_PLUS_EXP, x)
            return self._real_logarithm(_LOG_ONE_MINUS_EXP, Bounded(self._negate(x.value), x.error))
        if (x := self(argument)).value.im is None:
            if self._is_never_negative(argument):
                return self._monotonic("log({0})", x)
            return self._real_logarithm("log(fabs({0}))", x)
        re, im, modulus, error = self._off_the_cut(x)
        parts = code.define("log({0})", modulus), code.define("atan2({0}, {1})", im + 0, re)
        own_error = _LIBRARY_ERROR * (1 + abs(parts[0]) + abs(parts[1]))
        return self._bounded(*parts, error=error / code.maximum(modulus - error, 0) + own_error)

    def _real_logarithm(self, real_part: str, x: Bounded) -> Bounded:
        """A logarithm that is singular at x = 0, and has the imaginary part π for x < 0."""
        code, (value, uncertainty) = self.plain, self._in_doubles(x)
        re, error = self._monotonic(real_part, x)
        im = code.where(value < 0, pi, 0)
        error = code.where(abs(value) > 4 * uncertainty, error + DOUBLE_ROUNDOFF * im, inf)
        return Bounded(Number(re.re, self.reals.gather([im])), error)

    def _off_the_cut(self, x: Bounded) -> tuple[Variable, Variable, Variable, Variable]:
        """Re x, Im x, |x| and δx in doubles. δx is ∞ if x may lie across the negative axis."""
        code, (re, im) = self.plain, map(self.reals.round, (x.value.re, x.value.im))
        modulus = code.define("hypot({0}, {1})", re, im)
        may_cross = (re + x.error < 0) & (abs(im) <= x.error) & (x.error > 0)
        return re, im, modulus, code.where(may_cross, inf, x.error + DOUBLE_ROUNDOFF * modulus)

    def _is_never_negative(self, expr: sp.Expr) -> bool:
        return bool(expr.xreplace(self._as_real).is_nonnegative)

    def _function(self, call: sp.Expr) -> Bounded:
        kind = type(call)
        if kind in _QUOTIENTS:
            above, below = map(self, _QUOTIENTS[kind](*call.args))
            return self._product(above, self._inverse(below))
        if kind in (sp.re, sp.im, sp.conjugate, sp.Abs):
            return self._part(kind, self(call.args[0]))
        if kind is sp.log:
            return self._logarithm(*call.args)
        if kind is sp.polygamma and call.args[0].is_Integer and call.args[0] >= 0:
            if call.args[0] > _MAX_POLYGAMMA:
                _refuse(f"polygamma above the order {_MAX_POLYGAMMA}", call)
            return self._polygamma(int(call.args[0]), self(call.args[1]))
        if kind is FrequencySign:
            return self(call.rewrite(sp.sign, deep=False))
        if kind is Winding:
            if call.if_real(self._as_real) != 0:
                _refuse("the branch of a logarithm whose symbols have no declared sign", call)
            return self(sp.S.Zero)
        if kind is Root:
            _refuse("the roots of a polynomial", call)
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
            return reduce(lambda *pair: self._monotonic(template, *pair, is_exact=True), arguments)
        if kind in _EXACT:
            return self._monotonic(_EXACT[kind], *arguments, is_exact=True)
        return self._monotonic(_ROUNDED[kind], *arguments)

    def _in_doubles(self, x: Bounded) -> tuple[Variable, Variable]:
        """A real value as one double, and the error of that."""
        value = self.reals.round(x.value.re)
        return value, x.error + (self.reals.n_words - 1) * DOUBLE_ROUNDOFF * abs(value)

    def _monotonic(self, template: str, *arguments: Bounded, is_exact: bool = False) -> Bounded:
        """A function of real arguments, by the formula at the top."""
        code = self.plain
        values, errors = zip(*map(self._in_doubles, arguments), strict=True)
        result = code.define(template, *values)
        error = code.constant(0) if is_exact else _LIBRARY_ERROR * abs(result) + SMALLEST_DOUBLE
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
        return self._bounded(result, error=error + _LIBRARY_ERROR * abs(result))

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
        return self._bounded(modulus, error=x.error + _LIBRARY_ERROR * modulus)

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

    def _polygamma(self, m: int, x: Bounded) -> Bounded:
        """ψ⁽ᵐ⁾(x) for Re x ≥ 0, from its recurrence and its asymptotic series at w = x + N:

            (−1)ᵐ⁺¹ ψ⁽ᵐ⁾(x) = Σ_{k<N} m!/(x + k)ᵐ⁺¹ + (m − 1)!/wᵐ + m!/(2wᵐ⁺¹)
                              + Σ_j B_2j·(2j + m − 1)!/((2j)!·w^(2j + m)),

        with −log w in place of (m − 1)!/wᵐ for m = 0. The rest of the series is below its first
        omitted term at Re w, as it is the Laplace transform of an enveloping series.
        """
        parts = [self.reals.round(part) for part in (x.value.re, x.value.im) if part is not None]
        y = sp.Dummy()
        in_doubles = PrintedEvaluation(self.plain, {y: parts})
        error = x.error + DOUBLE_ROUNDOFF * self._modulus(x.value)
        in_doubles._known[y] = in_doubles._bounded(*parts, error=error)

        def coefficient(j: int) -> sp.Expr:
            return sp.bernoulli(2 * j) * factorial(2 * j + m - 1) / factorial(2 * j)

        w = y + _SHIFT
        horner = sp.S.Zero
        for j in range(_BERNOULLI_TERMS, 0, -1):
            horner = (horner + coefficient(j)) / w**2
        series = (horner + factorial(m) / (2 * w)) / w**m
        series += factorial(m - 1) / w**m if m else -sp.log(w)
        series += sp.Add(*(factorial(m) / (y + k) ** (m + 1) for k in range(_SHIFT)))
        value, error = in_doubles((-1) ** (m + 1) * series)
        omitted = _BERNOULLI_TERMS + 1
        error += float(abs(coefficient(omitted)) / _SHIFT ** (2 * omitted + m))
        error = self.plain.where(parts[0] >= 0, error, inf)
        return self._bounded(*[value.re, value.im][: len(parts)], error=error)

    def _relation(self, relation: sp.Rel) -> tuple[Variable, Variable]:
        difference, error = self(sp.Add(relation.lhs, -relation.rhs, evaluate=False))
        gap = self.reals.round(difference.re)
        if difference.im is not None:
            if relation.rel_op not in ("==", "!="):
                _refuse("an inequality of complex numbers", relation)
            gap = self._modulus(difference)
        holds = self.plain.define(f"({{0}} {relation.rel_op} 0.0)", gap, c_type="int")
        return holds, ~((abs(gap) > error) | (error <= 0))


def _refuse(what: str, expr: sp.Basic) -> NoReturn:
    raise SymamiError(
        f"C source cannot evaluate {what}, as in {expr}: use lambdify, or put a symbol in its "
        "place and compute that in your own code"
    )
