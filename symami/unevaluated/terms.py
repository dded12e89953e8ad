"""The terms of a sum as numbers, each with a bound on its error.

With ν = πn/β, the terms at ν > 0 and at −ν are written as waves times amplitudes,

    F(ν) + F(−ν) = Σ_τ exp(iντ)·A_τ(n).

The amplitudes do not oscillate, and have a value between the whole numbers too. They are evaluated
in doubles, and where these lose too much, in double-doubles and then in ever more digits.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from random import Random
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath.libmp import to_rational
from sympy.core.function import Application

from symami.errors import SymamiError, check_limit
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.formulas.bounded import Evaluation
from symami.numeric.formulas.mpmath_functions import evaluable
from symami.numeric.formulas.precise import _PreciseEvaluation, _thread_context, precise_values
from symami.numeric.inputs.snapping import ROUNDINGS
from symami.numeric.points import DOUBLE_BITS, DOUBLE_ROUNDOFF, Array
from symami.symbols.frequencies import Frequency, is_bosonic
from symami.unevaluated.blocks import GUARD_BITS, BlockRule

# n is the exact start of a block plus an offset, so that a far block keeps its digits.
_START, _OFFSET = sp.Dummy("start", real=True), sp.Dummy("offset", real=True)
_MODULUS = sp.Dummy("nu", positive=True)
_MAX_WAVES, _LARGEST = 200, 1e250
_PRECISIONS = 1, 2, 4, 8, 16
"""The multiples of the working precision in which mpmath tries a term."""
_NEARLY = 2 * ROUNDINGS * DOUBLE_ROUNDOFF
"""How far a rounded frequency may be from the one that was meant."""
_CLEAR = 0.002
"""The relative error up to which a value shows whether its formula bends."""
_ROUNDED_DIGITS = 10**12
"""A fraction with a longer numerator is taken to come from a float."""


class Wave(NamedTuple):
    """The amplitudes of exp(2πi·turns·n/2) in F(ν) + F(−ν), and in F(ν) − F(−ν)."""

    turns: Fraction
    amplitude: sp.Expr
    odd_part: sp.Expr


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
        self.side, self.first = int(side), 2 if is_bosonic(nu) else 1
        self.parameters = list(sp.ordered(summand.free_symbols - {nu} | self.beta.free_symbols))
        self.is_rational = bool(summand.is_rational_function(nu))
        fractions = sp.Tuple(summand, self.beta).atoms(sp.Rational)
        self.is_rounded = any(x.q > 1 and abs(x.p) > _ROUNDED_DIGITS for x in fractions)
        # An external frequency is a multiple of π/β that no double holds, or else any number.
        self.multiples = {x: sp.Dummy() for x in self.parameters if isinstance(x, Frequency)}
        spacing = sp.pi / self.beta
        exact = {x: x + _unit(x) * spacing * n for x, n in self.multiples.items()}
        summand = evaluable(summand, {nu, *self.parameters})
        frequency = spacing * (_START + _OFFSET)

        def at(value: sp.Expr, term: sp.Expr = summand) -> sp.Expr:
            term = term.xreplace(exact | {nu: _unit(nu) * value})
            return term.replace(lambda x: x.is_Mul, _inside_steps)

        def in_n(term: sp.Expr) -> sp.Expr:
            return term.xreplace({_MODULUS: frequency})

        self.zero_mode = at(frequency) if is_bosonic(nu) and not skip else sp.S.Zero
        right, left = _waves(at(_MODULUS)), _waves(at(-_MODULUS))
        self.sides = {
            time / self.beta: (in_n(right[time]), in_n(left[time])) for time in [*right, *left]
        }
        # `matsubara_sum` gives a real logarithm the tail that it has without its shifts.
        unshifted = summand.replace(sp.log, lambda x: sp.log(_without_shifts(x, nu, spacing)))
        self.unshifted_odd_part = None
        if unshifted != summand:
            self.unshifted_odd_part = in_n(at(_MODULUS, unshifted) - at(-_MODULUS, unshifted))


summand_formulas = lru_cache(64)(SummandFormulas)


def _unit(frequency: sp.Symbol) -> sp.Expr:
    return sp.S.One if frequency.is_real else sp.I


def _without_shifts(expr: sp.Expr, nu: sp.Symbol, spacing: sp.Expr) -> sp.Expr:
    """``expr`` without the external frequencies and the multiples of πT that are added to ν."""

    def unshifted(*terms: sp.Expr) -> sp.Expr:
        step = sp.Add(*terms).diff(nu) * _unit(nu) * spacing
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
    parts = [x for x in dict.fromkeys(sp.preorder_traversal(amplitude)) if x.has(_START)]
    arguments = [x.lhs - x.rhs for x in parts if x.is_Relational]
    bends = [amplitude, *arguments, *(x for x in parts if isinstance(x, sp.Add | Application))]
    bends += [x for x in parts if x.is_Pow and x.exp.has(_START)]
    for x in parts:
        is_fraction_or_root = x.is_Pow and not (x.exp.is_Integer and x.exp > 0)
        if is_fraction_or_root or (isinstance(x, sp.Function) and not x.is_Piecewise):
            arguments += x.args
    factors = dict.fromkeys(factor for argument in arguments for factor in _factors(argument))
    guards = [x for x in factors if x.has(_START) and x != _START + _OFFSET]
    return Landmarks(bends, guards)


def _factors(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The factors that can vanish, without their powers."""
    if expr.is_Mul or expr.is_Pow:
        for part in expr.args:
            yield from _factors(part)
    elif not isinstance(expr, sp.exp):
        yield expr


@lru_cache(256)
def _is_binomial(expr: sp.Expr) -> bool:
    """Whether ``expr`` is like ν − ω or ν² − ω², and so is small only next to a zero."""
    expr = expr.xreplace({_OFFSET: sp.S.Zero}).replace(sp.Abs, lambda x: x)
    if not expr.is_polynomial(_START):
        return False
    powers = [term.as_independent(_START, as_Add=False)[1] for term in sp.Add.make_args(expr)]
    return len(set(powers)) <= 2


class _FarEvaluation(_PreciseEvaluation):
    """Far out, exp(−exp ν) has an exponent beyond any memory."""

    def __call__(self, expr: sp.Basic) -> Any:
        if isinstance(expr, sp.exp) and abs(exponent := self(expr.args[0])) > _LARGEST:
            return 0 * exponent if exponent.real < -_LARGEST else np.nan * exponent
        return super().__call__(expr)


class TermsAtPoint:
    """The formulas of a summand where its parameters have the given values."""

    def __init__(self, formulas: SummandFormulas, values: Sequence[Any], is_rounded: bool) -> None:
        self.formulas, self._is_rounded = formulas, is_rounded or formulas.is_rounded
        self._point = dict(zip(formulas.parameters, values, strict=True))
        self.beta = complex(self.constant(formulas.beta, 60))
        if self.beta.imag or not 0 < self.beta.real < np.inf:
            raise SymamiError(
                f"beta must be positive and finite, not {self.constant(formulas.beta, 9)}"
            )
        for frequency, multiple in formulas.multiples.items():
            n = complex(self._point[frequency]) * self.beta / (np.pi * complex(_unit(frequency)))
            is_matsubara = abs(n - round(n.real)) <= _NEARLY * abs(n)
            self._point[multiple] = float(round(n.real) * is_matsubara)
            self._point[frequency] *= not is_matsubara
        self._doubles = {
            symbol: np.array(complex(x) if x.imag else float(x.real))
            for symbol, x in self._point.items()
        }

    def constant(self, formula: sp.Expr, bits: int) -> Any:
        value = precise_values([formula], self._point, bits // 3 + 1)[0]
        return value if value.imag else value.real

    def waves(self, bits: int) -> list[Wave]:
        """The waves that differ at this point. Times that differ by a period are one wave."""
        found: dict[Fraction, list[sp.Expr]] = {}
        unit = 2 ** (bits + 200)  # The phase must hold out to the farthest term.
        for time, (right, left) in self.formulas.sides.items():
            exact = to_rational(self.constant(time, bits + 300)._mpf_) if time != 0 else (0, 1)
            turns = Fraction(round(Fraction(*map(int, exact)) * unit), unit)
            periods = (2 * turns + 1) // 2
            turns -= periods
            if self._is_rounded and abs(turns) <= _NEARLY * abs(periods):
                turns = Fraction(0)
            sign = (-1) ** (periods * self.formulas.first % 2)
            found.setdefault(turns, []).append((sign, right, left))
        return [Wave(turns, *_paired(tuple(sides))) for turns, sides in found.items()]

    def in_doubles(
        self, formulas: Sequence[sp.Expr], starts: Array, offsets: Array, n_words: int = 1
    ) -> tuple[Array, Array]:
        """The values and the errors of the formulas, one row each, at n = starts + offsets."""
        reals, starts = reals_of(Doubles(), n_words), starts.astype(float)
        evaluate = Evaluation(reals, {**self._doubles, _START: starts, _OFFSET: offsets})
        shape = np.broadcast_shapes(starts.shape, offsets.shape)
        values, errors = (
            np.zeros((len(formulas), *shape), complex),
            np.zeros((len(formulas), *shape)),
        )
        for row, (value, errors[row]) in enumerate(map(evaluate, formulas)):
            values.real[row] = reals.round(value.re)
            values.imag[row] = 0 if value.im is None else reals.round(value.im)
        return values, errors

    def values(
        self,
        formula: sp.Expr,
        starts: Array,
        offsets: Array,
        rule: BlockRule,
        allowed: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """The formula and its error, in as many digits as it takes to get within ``allowed``.

        That function is given lower bounds on the moduli. If no precision gives a value, the
        error is infinite.
        """
        starts, offsets = np.broadcast_arrays(starts, offsets)
        values = np.zeros(starts.shape, complex if rule.in_doubles else object)
        errors = rule.array(np.full(starts.shape, np.inf))
        zeros = self._exact_zeros(formula, starts, offsets) if starts.ndim == 1 else {}
        suits_doubles = starts.astype(float).astype(object) == starts
        suits_doubles[list(zeros)] = False

        def doubtful() -> Array:
            return ~(errors <= allowed(np.where(errors < abs(values), abs(values) - errors, 0)))

        todo = np.full(starts.shape, True)
        for n_words in (1, 2) if rule.in_doubles else ():
            if (now := todo & suits_doubles).any():
                found = self.in_doubles([_with_log1p(formula)], starts[now], offsets[now], n_words)
                is_finite = np.isfinite(found[0] + found[1])[0]
                values[now] = np.where(is_finite, found[0][0], 0)
                errors[now] = np.where(is_finite, found[1][0], np.inf)
                todo = doubtful()
        for multiple in _PRECISIONS:
            for place in zip(*np.nonzero(todo), strict=True):
                known = {_START: starts[place], _OFFSET: offsets[place], **zeros.get(place[0], {})}
                value, error = self._precisely(formula, known, multiple * (rule.bits + GUARD_BITS))
                if rule.in_doubles and abs(value) > _LARGEST:
                    raise OverflowError
                values[place], errors[place] = rule.number(value), rule.number(error)
            if not todo.any() or not (todo := doubtful()).any():
                break
        return values, errors

    def _precisely(self, formula: sp.Expr, known: Mapping[sp.Expr, Any], bits: int) -> Any:
        """The value, and how far it moves if each step is rounded in another way."""
        context, point = _thread_context(bits), {**self._point, **known}
        value, moved = (
            _FarEvaluation(context, point, x).or_nan(formula) for x in (None, Random(0))
        )
        error = abs(value - moved)
        return (value, error) if context.isfinite(error) else (context.zero, context.inf)

    def logarithms(self, formulas: Sequence[sp.Expr], starts: Array, slopes_to: float) -> Array:
        """log |formula| at the term after each start, or NaN where rounding errors hide it.

        Doubles serve, unless a formula overflows while its logarithm has a slope below
        ``slopes_to``, as exp(−1000)·exp(ν) + 1 does.
        """
        first = self.formulas.first
        values, errors = self.in_doubles(formulas, starts, np.array(float(first)))
        logarithms = np.log(np.where(errors < _CLEAR * abs(values), abs(values), np.nan))
        is_lost = ~np.isfinite(values)
        was_gentle = abs(np.diff(logarithms[:, :-1])) < slopes_to
        if is_lost[:, 0].any() or (is_lost[:, 2:] & was_gentle).any():
            context = _thread_context(DOUBLE_BITS + GUARD_BITS)
            for place in np.flatnonzero(is_lost.any(axis=0)):
                point = {**self._point, _START: starts[place], _OFFSET: first}
                plain, moved = (_FarEvaluation(context, point, x) for x in (None, Random(0)))
                for row, formula in enumerate(formulas):
                    value = plain.or_nan(formula)
                    if abs(value - moved.or_nan(formula)) < _CLEAR * abs(value):
                        logarithms[row, place] = context.log(abs(value))
        return logarithms

    def _exact_zeros(self, formula: sp.Expr, starts: Array, offsets: Array) -> dict[int, Any]:
        """For each term that has some, the differences such as ν − ω that only rounding leaves."""
        zeros: dict[int, Any] = defaultdict(dict)
        differences = [x for x in landmarks(formula).guards if x.is_Add]
        parts = [x for difference in differences for x in (difference, *difference.args)]
        moduli = abs(self.in_doubles(parts, starts, offsets.astype(float))[0]) if parts else []
        size = dict(zip(parts, moduli, strict=True))
        for difference in differences:
            scale = np.max([size[term] for term in difference.args], axis=0)
            for place in np.flatnonzero(size[difference] <= _NEARLY * scale):
                point = {**self._point, _START: starts[place], _OFFSET: offsets[place]}
                if (self._is_rounded and _is_binomial(difference)) or (
                    abs(precise_values([difference], point, 3)[0]) <= 1e-300 * scale[place]
                ):
                    zeros[place][difference] = 0
                    for relation in formula.atoms(sp.Rel):
                        if difference in _factors(relation.lhs - relation.rhs):
                            zeros[place][relation] = int(bool(relation.func(0, 0)))
        return zeros


@lru_cache(256)
def _with_log1p(formula: sp.Expr) -> sp.Expr:
    """log(1 + u) as 2·artanh(u/(2 + u)) for a small u, whose digits 1 + u would round away."""

    def logarithm(x: sp.Expr) -> sp.Expr:
        if x.has(sp.Piecewise) or not x.has(_START):
            return sp.log(x, evaluate=False)
        small = sp.Lt(sp.Abs(x - 1, evaluate=False), sp.Rational(3, 7), evaluate=False)
        near_one = 2 * sp.atanh((x - 1) / (x + 1), evaluate=False)
        return sp.Piecewise((near_one, small), (sp.log(x, evaluate=False), True), evaluate=False)

    return formula.replace(sp.log, logarithm)


@lru_cache(256)
def _paired(sides: tuple[tuple[int, sp.Expr, sp.Expr], ...]) -> tuple[sp.Expr, sp.Expr]:
    """F(ν) + F(−ν) and F(ν) − F(−ν), from the sign and the two sides of each wave."""
    even, odd = (sp.Add(*(s * right + s * p * left for s, right, left in sides)) for p in (1, -1))
    return even, odd
