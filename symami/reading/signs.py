"""The normal form of a step, whatever its spelling.

Each sign, Abs, θ, Piecewise, Max, Min, √(x²) and Kronecker delta of a summed frequency is written
with sign(ν − c), the `FrequencySign` of z − ic. The c may be any real expression. A complex symbol
z is read as iν here, so Abs(z) is |ν|. What only looks like a step, such as |G|², is rational.

Inside a step, a symbol is taken as real unless it was declared not to be.
"""

from collections.abc import Sequence
from functools import reduce
from operator import mul

import sympy as sp
from sympy.logic.boolalg import Boolean, BooleanFunction

from symami.errors import SymamiError
from symami.reading.axis import NoClosedFormError
from symami.reading.sizes import can_expand, check_powers, distributed
from symami.symbols.frequencies import Frequency, RealFrequency, is_bosonic
from symami.symbols.real_frequencies import STEPS, FrequencySign, as_complex, complex_symbol
from symami.symbols.variables import Variables

NOT_ANALYTIC = *STEPS, sp.re, sp.im, sp.conjugate, sp.Piecewise, sp.Max, sp.Min, sp.KroneckerDelta

# The argument of a step that was copied from a paper is short.
_MAX_TERMS = 60

_UNDEFINED = sp.Dummy("undefined")
"""The value of a Piecewise where none of its conditions holds."""


class Switch(sp.Function):
    """A polynomial in signs, such as θ. Its zero also switches off an infinite factor."""

    is_real = True


def with_signs(expr: sp.Expr, variables: Variables) -> sp.Expr:
    """``expr`` in complex frequencies, in which only `FrequencySign` is not analytic in them."""
    summed = variables.internal
    real = {
        z: RealFrequency(f"{z.name} ", bosonic=is_bosonic(z), real=True)
        for z in summed + variables.external
    }
    back = {complex_symbol(nu): z for z, nu in real.items()}
    values = {
        x: real[z] if x != z else sp.I * real[z]
        for x in expr.atoms(Frequency)
        if (z := complex_symbol(x)) in real
    }
    moving = [x for x in values if complex_symbol(x) in summed]
    reader = _StepReader(tuple(real.values()), len(summed))

    def rewritten(function: sp.Expr) -> sp.Expr:
        check_powers(function, list(values))
        try:
            on_the_axis = function.xreplace(values)
        except (TypeError, ValueError):
            raise _complex_step(function) from None
        return as_complex(reader.read(on_the_axis)).xreplace(back)

    def normal(x: sp.Expr) -> sp.Expr:
        if not x.args or not x.has(*moving):
            return x
        # The outermost function is taken, which keeps sign(im(z)) in one piece.
        if isinstance(x, NOT_ANALYTIC) or _is_short_root(x) or _is_squared_modulus(x):
            return rewritten(x)
        if isinstance(x, sp.Sum | sp.Integral):
            return x
        parts = tuple(map(normal, x.args))
        return x if parts == x.args else x.func(*parts)

    result = as_complex(normal(expr))
    return result if has_signs(result, variables) else _without_switches(result)


def has_signs(expr: sp.Expr, variables: Variables) -> bool:
    """Whether ``expr`` depends on the sign of a summed frequency."""
    return any(sign.has(*variables.internal) for sign in expr.atoms(FrequencySign))


def cut_of(sign: sp.Expr, z: sp.Symbol) -> sp.Expr:
    """The value of z at which ``sign`` changes."""
    return distributed(z - sign.args[0] / sign.args[0].coeff(z))


def on_one_side(
    expr: sp.Expr,
    z: sp.Symbol,
    cuts: Sequence[sp.Expr],
    sides: Sequence[int],
    at: sp.Expr | None = None,
) -> sp.Expr:
    """``expr`` where z − cut has the given sign for each cut, and ``at`` one value of z."""
    signs = {
        sign: sp.sign(sign.args[0].coeff(z)) * sides[cuts.index(cut_of(sign, z))]
        for sign in expr.atoms(FrequencySign)
        if sign.has(z)
    }
    # The switches come first, as 0·∞ would be NaN.
    switched = expr.xreplace({x: x.args[0].xreplace(signs) for x in expr.atoms(Switch)})
    return switched.xreplace({**signs, _UNDEFINED: sp.nan} | ({} if at is None else {z: at}))


def at_frequency(expr: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """``expr`` at these external frequencies, where a piece that does not count may be infinite."""
    off = (x for x in expr.atoms(Switch) if x.args[0].xreplace(values) == 0)
    return expr.xreplace(dict.fromkeys(off, sp.S.Zero)).xreplace(values)


class _StepReader:
    """Rewrites the steps of the real ``frequencies``, the first ``n_summed`` of them summed."""

    def __init__(self, frequencies: tuple[sp.Symbol, ...], n_summed: int) -> None:
        self._frequencies = frequencies
        self._summed = tuple(map(complex_symbol, frequencies[:n_summed]))

    def read(self, expr: sp.Expr) -> sp.Expr:
        """The normal form, from the innermost step outwards."""
        if not expr.args or not expr.has(Frequency) or isinstance(expr, FrequencySign):
            return expr
        if isinstance(expr, sp.Piecewise):
            return self._cases([(self.read(x), self._holds(when)) for x, when in expr.args])
        if _is_squared_modulus(expr):
            x = self.read(expr.base.args[0])
            return (x * _conjugate(x)) ** (expr.exp / 2)
        x, *others = parts = tuple(map(self.read, expr.args))
        match expr:
            case sp.sign():
                return self._phase(x)
            case sp.Abs():
                return self._modulus(x)
            case sp.Heaviside():
                return self._switch(self._step(x, others[0]))
            case sp.KroneckerDelta():
                return self._switch(1 - self._is_nonzero(x - others[0]))
            case sp.Max() | sp.Min():
                side = 1 if isinstance(expr, sp.Max) else -1
                return reduce(
                    lambda a, b: b + (a - b) * self._step(side * (a - b), sp.S.Half), parts
                )
            case sp.conjugate():
                return _conjugate(x)
            case sp.re():
                return (x + _conjugate(x)) / 2
            case sp.im():
                return (x - _conjugate(x)) / (2 * sp.I)
        if _is_short_root(expr) and (root := self._root_of_square(x)) is not None:
            return root ** (2 * expr.exp)
        return expr if parts == expr.args else expr.func(*parts)

    def _switch(self, weight: sp.Expr) -> sp.Expr:
        is_summed = any(sign.has(*self._summed) for sign in weight.atoms(FrequencySign))
        return Switch(_without_switches(weight)) if is_summed else weight

    def _cases(self, cases: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        """The first value whose weight is 1. Each weight is 0 or 1."""
        total, remaining = sp.S.Zero, sp.S.One
        for value, holds in cases:
            total += Switch(_without_switches(remaining * holds)) * value
            remaining *= 1 - holds
        if isinstance(nowhere := self._switch(remaining), Switch):
            return total + nowhere * _UNDEFINED
        return total + sp.Piecewise((0, sp.Eq(remaining, 0)))

    def _holds(self, condition: Boolean) -> sp.Expr:
        """1 where ``condition`` holds, and 0 elsewhere."""
        if not condition.has(Frequency):
            return sp.Piecewise((1, condition), (0, True))
        if isinstance(condition, sp.Eq | sp.Ne):
            differs = self._is_nonzero(self.read(condition.lhs - condition.rhs))
            return differs if isinstance(condition, sp.Ne) else 1 - differs
        if isinstance(condition, sp.Gt | sp.Ge | sp.Lt | sp.Le):
            at_zero = sp.Integer(isinstance(condition, sp.Ge | sp.Le))
            return self._step(self.read(condition.gts - condition.lts), at_zero)
        if isinstance(condition, sp.And):
            return reduce(mul, map(self._holds, condition.args))
        if isinstance(condition, sp.Or):
            return 1 - reduce(mul, (1 - self._holds(x) for x in condition.args))
        if isinstance(condition, BooleanFunction) and condition.to_nnf() != condition:
            return self._holds(condition.to_nnf())
        raise NoClosedFormError(f"the condition {_as_named(condition)} is no inequality")

    def _step(self, x: sp.Expr, at_zero: sp.Expr) -> sp.Expr:
        scale, factors = self._factors(x)
        if not all(map(_is_real, (scale, *factors))):
            raise _complex_step(_as_named(x))
        sign = self._sign(sp.Mul(scale, *factors))
        return (1 + sign) / 2 + (at_zero - sp.S.Half) * (1 - sign**2)

    def _is_nonzero(self, x: sp.Expr) -> sp.Expr:
        scale, factors = self._factors(x)
        return self._sign(abs(scale) * sp.Mul(*factors)) ** 2

    def _modulus(self, x: sp.Expr) -> sp.Expr:
        scale, factors = self._factors(x)
        return abs(scale) * sp.Mul(
            *(y * self._sign(y) if _is_real(y) else sp.sqrt(y * _conjugate(y)) for y in factors)
        )

    def _phase(self, x: sp.Expr) -> sp.Expr:
        scale, factors = self._factors(x)
        phases = (self._sign(y) if _is_real(y) else y / self._modulus(y) for y in factors)
        return sp.sign(scale) * sp.Mul(*phases)

    def _factors(self, x: sp.Expr) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
        """A constant and the other factors, with i taken out of those that are imaginary."""
        scale, moving = x.as_independent(Frequency, as_Add=False)
        factors = []
        for factor in sp.Mul.make_args(moving):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            for unit in () if _is_real(base) or not can_expand(base, _MAX_TERMS) else (1, sp.I):
                if _is_real(turned := sp.expand(base / unit)):
                    scale, factor = scale * unit**power, turned**power
                    break
            factors.append(factor)
        return scale, tuple(factors)

    def _root_of_square(self, square: sp.Expr) -> sp.Expr | None:
        """√(c·x²) = √c·|x| for a real x."""
        if not _is_real(square := square if _is_real(square) else square.expand()):
            return None
        scale, moving = _factored(square).as_independent(Frequency, as_Add=False)
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(moving)]
        if not all(power.is_even and _is_real(x) for x, power in powers):
            return None
        return sp.sqrt(scale) * sp.Mul(*(self._modulus(x) ** (power / 2) for x, power in powers))

    def _sign(self, x: sp.Expr) -> sp.Expr:
        """The sign of a real ``x``, as a polynomial in the signs of linear functions."""
        x = _without_switches(x)
        if isinstance(x, FrequencySign):
            return x
        if not x.has(Frequency):
            return sp.sign(x)
        if x.is_Mul:
            return sp.Mul(*map(self._sign, x.args))
        if x.is_Pow and x.exp.is_Integer:
            return self._sign(x.base) ** (2 - x.exp % 2)
        if as_real(x).is_positive:
            return sp.S.One
        if inner := x.atoms(FrequencySign):  # as in sign(W − |ν|)
            s = next(sp.ordered(inner))
            weights = {1: s * (s + 1) / 2, 0: 1 - s**2, -1: s * (s - 1) / 2}
            signs = {value: self._sign(x.xreplace({s: sp.S(value)})) for value in weights}
            if len(set(signs.values())) == 1:
                return signs[0]
            return sp.Add(*(weights[value] * signs[value] for value in weights))
        nu = next(nu for nu in self._frequencies if x.has(nu))
        if _is_real(x) and x.is_rational_function(nu) and can_expand(x, _MAX_TERMS):
            if x.is_polynomial(nu) and (line := sp.Poly(x, nu)).degree() <= 1:
                slope, rest = line.nth(1), line.nth(0)
                if slope == 0:
                    return self._sign(rest)
                z = distributed(as_complex(sp.I * (nu + rest / slope)))
                return self._sign(slope) * FrequencySign(z)
            if not (factored := _factored(x)).is_Add:
                return self._sign(factored)
            if (sign := self._sign_of_quadratic(sp.Poly(x, nu))) is not None:
                return sign
        raise NoClosedFormError(
            f"cannot tell where {_as_named(x)} changes its sign. The argument of a step must be "
            "a product of real factors that are linear in the frequency"
        )

    def _sign_of_quadratic(self, polynomial: sp.Poly) -> sp.Expr | None:
        if polynomial.degree() != 2:
            return None
        a, b, c = polynomial.all_coeffs()
        centred, square = polynomial.gen + b / (2 * a), sp.expand(b**2 / (4 * a**2) - c / a)
        if as_real(square).is_nonpositive:
            # It vanishes only if the square does, and then only at its centre.
            return self._sign(a) * (1 - (1 - self._sign(centred) ** 2) * (1 - sp.sign(square) ** 2))
        if as_real(square).is_nonnegative:
            return self._sign(a * (centred - sp.sqrt(square)) * (centred + sp.sqrt(square)))
        return None


def _complex_step(step: sp.Basic) -> SymamiError:
    return SymamiError(
        f"a step needs a real argument, unlike {step}. A frequency stands for iν, unless it was "
        "made with real=True"
    )


def _is_short_root(expr: sp.Basic) -> bool:
    """Whether ``expr`` could be √(x²) for the argument x of a step."""
    is_root = expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2
    return bool(is_root and sp.count_ops(expr) <= _MAX_TERMS and can_expand(expr, _MAX_TERMS))


def _is_squared_modulus(expr: sp.Basic) -> bool:
    return bool(expr.is_Pow and isinstance(expr.base, sp.Abs) and expr.exp.is_even)


def _factored(expr: sp.Expr) -> sp.Expr:
    """`sympy.factor`, with names for the functions and high powers that would make it slow."""
    parts = (x for x in expr.atoms(sp.Function, sp.Pow) if not x.has(Frequency))
    names = {x: sp.Dummy() for x in parts if not (x.is_Pow and x.exp in (-2, -1, 2))}
    return sp.factor(expr.xreplace(names)).xreplace({name: x for x, name in names.items()})


def _without_switches(expr: sp.Expr) -> sp.Expr:
    return expr.replace(Switch, lambda weight: weight)


def as_real(expr: sp.Expr) -> sp.Expr:
    """``expr`` with real symbols for the undeclared ones, and for its signs."""
    unknown = [x for x in expr.free_symbols if x.is_real is None]
    return expr.xreplace({x: sp.Dummy(real=True) for x in (*unknown, *expr.atoms(FrequencySign))})


def _is_real(expr: sp.Expr) -> bool:
    real = as_real(expr)
    return not real.has(sp.I) and all(x.is_real for x in real.free_symbols)


def _as_named(expr: sp.Basic) -> sp.Basic:
    """``expr`` with the user's names for the real frequencies, for a message."""
    return expr.xreplace({x: sp.Symbol(x.name.rstrip()) for x in expr.atoms(RealFrequency)})


def _conjugate(expr: sp.Expr) -> sp.Expr:
    """SymPy's conjugate, which also reaches into a denominator that it cannot tell from zero."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*map(_conjugate, expr.args))
    return sp.conjugate(expr)
