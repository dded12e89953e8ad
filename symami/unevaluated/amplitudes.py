"""The summand as formulas. With ν = πn/β, its terms at ν > 0 and at −ν are

    F(ν) + F(−ν) = Σ_τ exp(iντ)·A_τ(n).

The amplitudes A do not oscillate, and have a value between the whole numbers too.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.core.function import Application

from symami.errors import check_limit
from symami.numeric.formulas.mpmath_functions import evaluable
from symami.symbols.frequencies import Frequency, is_bosonic

# n is the exact start of a block plus an offset, so that a far block keeps its digits.
START, OFFSET = sp.Dummy("start", real=True), sp.Dummy("offset", real=True)
_MODULUS = sp.Dummy("nu", positive=True)
_MAX_WAVES = 200
_ROUNDED_DIGITS = 10**12
"""A fraction with a longer numerator is taken to come from a float."""


class Landmarks(NamedTuple):
    """The parts of an amplitude that tell where it changes its form."""

    bends: list[sp.Expr]
    """Each sum and each function. Beyond their last bend, the terms follow their asymptotic law."""
    guards: list[sp.Expr]
    """The factors under a fraction bar or in a function. Steps and peaks lie at their zeros."""


class SummandFormulas:
    """A summand as formulas in n, for any values of its parameters."""

    def __init__(self, summand: sp.Expr, limits: sp.Tuple) -> None:
        nu, self.beta, side, skip = limits
        # The sign s of the convergence factor exp(s·z 0⁺), and the lowest positive n.
        self.side, self.first = int(side), 2 if is_bosonic(nu) else 1
        self.parameters = list(sp.ordered(summand.free_symbols - {nu} | self.beta.free_symbols))
        self.is_rational = bool(summand.is_rational_function(nu))
        fractions = sp.Tuple(summand, self.beta).atoms(sp.Rational)
        self.is_rounded = any(x.q > 1 and abs(x.p) > _ROUNDED_DIGITS for x in fractions)
        # An external frequency is a multiple of π/β that no double holds, or else any number.
        self.multiples = {x: sp.Dummy() for x in self.parameters if isinstance(x, Frequency)}
        spacing = sp.pi / self.beta
        exact = {x: x + unit_of(x) * spacing * n for x, n in self.multiples.items()}
        summand = evaluable(summand, {nu, *self.parameters})
        frequency = spacing * (START + OFFSET)

        def at(value: sp.Expr, term: sp.Expr = summand) -> sp.Expr:
            term = term.xreplace(exact | {nu: unit_of(nu) * value})
            return term.replace(lambda x: x.is_Mul, _inside_steps)

        def in_n(term: sp.Expr) -> sp.Expr:
            return term.xreplace({_MODULUS: frequency})

        self.zero_mode = at(frequency) if is_bosonic(nu) and not skip else sp.S.Zero
        right, left = _waves(at(_MODULUS)), _waves(at(-_MODULUS))
        # The amplitudes at ν and at −ν, for each τ/β.
        self.sides = {
            time / self.beta: (in_n(right[time]), in_n(left[time])) for time in [*right, *left]
        }
        # `matsubara_sum` gives a real logarithm the tail that it has without its shifts.
        unshifted = summand.replace(sp.log, lambda x: sp.log(_without_shifts(x, nu, spacing)))
        self.unshifted_odd_part = None
        if unshifted != summand:
            self.unshifted_odd_part = in_n(at(_MODULUS, unshifted) - at(-_MODULUS, unshifted))


summand_formulas = lru_cache(64)(SummandFormulas)


def unit_of(frequency: sp.Symbol) -> sp.Expr:
    return sp.S.One if frequency.is_real else sp.I


def _without_shifts(expr: sp.Expr, nu: sp.Symbol, spacing: sp.Expr) -> sp.Expr:
    """``expr`` without the external frequencies and the multiples of πT that are added to ν."""

    def unshifted(*terms: sp.Expr) -> sp.Expr:
        step = sp.Add(*terms).diff(nu) * unit_of(nu) * spacing
        return sp.Add(*(x for x in terms if x.has(nu) or not (x / step).is_Integer))

    if not expr.has(nu):
        return expr
    return expr.xreplace(dict.fromkeys(expr.atoms(Frequency) - {nu}, 0)).replace(sp.Add, unshifted)


def _inside_steps(product: sp.Expr) -> sp.Expr:
    """The product with its factors inside its steps, which then switch off a singular term."""
    step, *others = sorted(sp.Mul.make_args(product), key=lambda x: not x.is_Piecewise)
    if not step.is_Piecewise:
        return product
    rest = _inside_steps(sp.Mul(*others))
    return sp.Piecewise(*((value * rest if value != 0 else 0, where) for value, where in step.args))


def _waves(term: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The amplitude of each exp(iντ) in ``term``, by its time τ."""
    waves: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    if term.is_Pow and term.exp.has(_MODULUS):
        term = sp.exp(term.exp * sp.log(term.base), evaluate=False)
    if isinstance(term, sp.exp | sp.cosh | sp.sinh | sp.cos | sp.sin):
        exponent = term.args[0] * (sp.I if isinstance(term, sp.cos | sp.sin) else 1)
        slope = sp.expand_mul(exponent.diff(_MODULUS))
        if exponent.is_polynomial(_MODULUS) and slope.has(sp.I) and not slope.has(_MODULUS):
            if not isinstance(term, sp.exp):
                return _waves(term.rewrite(sp.exp, deep=False))
            rest = sp.re(slope) * _MODULUS + exponent.xreplace({_MODULUS: sp.S.Zero})
            waves[sp.im(slope)] = sp.exp(rest)
            return waves
    is_product = term.is_Mul or (term.is_Pow and term.exp.is_Integer and 0 < term.exp < _MAX_WAVES)
    parts = [term.base] * term.exp if is_product and term.is_Pow else term.args
    parts = [piece.expr for piece in parts] if term.is_Piecewise else parts
    found = list(map(_waves, parts)) if is_product or term.is_Add or term.is_Piecewise else []
    times = dict.fromkeys(time for part in found for time in part)
    if not any(time != 0 for time in times):
        waves[sp.S.Zero] = term
    elif is_product:
        waves[sp.S.Zero] = sp.S.One
        for factor in found:
            before, waves = waves, defaultdict(lambda: sp.S.Zero)
            for time, amplitude in before.items():
                for other_time, other in factor.items():
                    waves[time + other_time] += amplitude * other
            check_limit(len(waves), _MAX_WAVES, "the summand has {} different factors exp(iντ)")
    else:
        for time in times:
            amplitudes = [part[time] for part in found]
            if term.is_Piecewise:
                amplitudes = [
                    (x, piece.cond) for x, piece in zip(amplitudes, term.args, strict=True)
                ]
            waves[time] = term.func(*amplitudes)
    return waves


@lru_cache(256)
def landmarks(amplitude: sp.Expr) -> Landmarks:
    parts = [x for x in dict.fromkeys(sp.preorder_traversal(amplitude)) if x.has(START)]
    arguments = [x.lhs - x.rhs for x in parts if x.is_Relational]
    bends = [amplitude, *arguments, *(x for x in parts if isinstance(x, sp.Add | Application))]
    bends += [x for x in parts if x.is_Pow and x.exp.has(START)]
    for x in parts:
        is_fraction_or_root = x.is_Pow and not (x.exp.is_Integer and x.exp > 0)
        if is_fraction_or_root or (isinstance(x, sp.Function) and not x.is_Piecewise):
            arguments += x.args
    factors = dict.fromkeys(
        factor for argument in arguments for factor in vanishing_factors(argument)
    )
    guards = [x for x in factors if x.has(START) and x != START + OFFSET]
    return Landmarks(bends, guards)


def vanishing_factors(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The factors that can vanish, without their powers."""
    if expr.is_Mul or expr.is_Pow:
        for part in expr.args:
            yield from vanishing_factors(part)
    elif not isinstance(expr, sp.exp):
        yield expr


@lru_cache(256)
def is_binomial(expr: sp.Expr) -> bool:
    """Whether ``expr`` is like ν − ω or ν² − ω², and so is small only next to a zero."""
    expr = expr.xreplace({OFFSET: sp.S.Zero}).replace(sp.Abs, lambda x: x)
    if not expr.is_polynomial(START):
        return False
    powers = [term.as_independent(START, as_Add=False)[1] for term in sp.Add.make_args(expr)]
    return len(set(powers)) <= 2


@lru_cache(256)
def with_log1p(formula: sp.Expr) -> sp.Expr:
    """log(1 + u) as 2·artanh(u/(2 + u)) for a small u, whose digits 1 + u would round away."""

    def logarithm(x: sp.Expr) -> sp.Expr:
        if x.has(sp.Piecewise) or not x.has(START):
            return sp.log(x, evaluate=False)
        small = sp.Lt(sp.Abs(x - 1, evaluate=False), sp.Rational(3, 7), evaluate=False)
        near_one = 2 * sp.atanh((x - 1) / (x + 1), evaluate=False)
        return sp.Piecewise((near_one, small), (sp.log(x, evaluate=False), True), evaluate=False)

    return formula.replace(sp.log, logarithm)


@lru_cache(256)
def paired(sides: tuple[tuple[int, sp.Expr, sp.Expr], ...]) -> tuple[sp.Expr, sp.Expr]:
    """F(ν) + F(−ν) and F(ν) − F(−ν), from the sign and the two sides of each wave."""
    even, odd = (sp.Add(*(s * right + s * p * left for s, right, left in sides)) for p in (1, -1))
    return even, odd
