"""The terms of a sum as numbers, each with an estimate of its error.

They are evaluated in doubles, and where these lose too much, in double-doubles and then in ever
more digits.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp
from mpmath.libmp import to_rational

from symami.errors import SymamiError
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.formulas.bounded import Evaluation
from symami.numeric.formulas.precise import PreciseEvaluation, precise_values, thread_context
from symami.numeric.inputs.snapping import ROUNDINGS
from symami.numeric.points import DOUBLE_BITS, DOUBLE_ROUNDOFF, Array
from symami.unevaluated.amplitudes import (
    OFFSET,
    START,
    SummandFormulas,
    is_binomial,
    landmarks,
    paired,
    unit_of,
    vanishing_factors,
    with_log1p,
)
from symami.unevaluated.blocks import GUARD_BITS, BlockRule

_LARGEST = 1e250
"""A term beyond this is not summed in doubles."""
_PRECISIONS = 1, 2, 4, 8, 16
"""The multiples of the working precision in which mpmath tries a term."""
_NEARLY = 2 * ROUNDINGS * DOUBLE_ROUNDOFF
"""How far a rounded frequency may be from the one that was meant."""
_FEW_TERMS = 200
"""Up to so many terms, the time goes into calling NumPy and not into the arithmetic."""
_CLEAR = 0.002
"""The relative error up to which a value shows whether its formula bends."""


class Wave(NamedTuple):
    """The amplitudes of exp(2πi·turns·n/2) in F(ν) + F(−ν), and in F(ν) − F(−ν)."""

    turns: Fraction
    amplitude: sp.Expr
    odd_part: sp.Expr


class _FarEvaluation(PreciseEvaluation):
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
        self._next: Sequence[TermsAtPoint] = ()
        self._asked: set[Any] = set()
        self._ready: dict[Any, Any] = {}
        if not all(map(mpmath.isfinite, values)):
            raise SymamiError(f"the parameters of a sum must be finite, not {list(values)}")
        beta = complex(self.constant(formulas.beta, DOUBLE_BITS))
        if beta.imag or not 0 < beta.real < np.inf:
            raise SymamiError(
                f"beta must be positive and finite, not {beta if beta.imag else beta.real}"
            )
        for frequency, multiple in formulas.multiples.items():
            n = complex(self._point[frequency]) * beta / (np.pi * complex(unit_of(frequency)))
            is_matsubara = abs(n - round(n.real)) <= _NEARLY * abs(n)
            self._point[multiple] = float(round(n.real) * is_matsubara)
            self._point[frequency] *= not is_matsubara
        self._doubles = {
            symbol: np.array(complex(x) if x.imag else float(x.real))
            for symbol, x in self._point.items()
        }

    @staticmethod
    def share_work(points: Sequence["TermsAtPoint"]) -> None:
        """Let points of one summand, which will be summed in this order, evaluate together."""
        for place, point in enumerate(points):
            point._next, point._asked = points[place + 1 :], points[0]._asked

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
        return [Wave(turns, *paired(tuple(sides))) for turns, sides in found.items()]

    def in_doubles(
        self, formulas: Sequence[sp.Expr], starts: Array, offsets: Array, n_words: int = 1
    ) -> tuple[Array, Array]:
        """The values and the errors of the formulas, one row each, at n = starts + offsets."""
        starts, offsets = np.broadcast_arrays(starts.astype(float), offsets)
        key = tuple(formulas), starts.shape, starts.tobytes(), offsets.tobytes(), n_words
        if key in self._ready:
            return self._ready[key]
        # A few terms that a second point asks for are likely to serve the next points too.
        is_shared = starts.size <= _FEW_TERMS and key in self._asked
        points = [self, *self._next] if is_shared else [self]
        self._asked.add(key)
        columns = {
            symbol: np.reshape([x._doubles[symbol] for x in points], (-1, *[1] * starts.ndim))
            for symbol in self._doubles
        }
        reals = reals_of(Doubles(), n_words)
        known = {**(columns if is_shared else self._doubles), START: starts, OFFSET: offsets}
        values = np.zeros((len(points), len(formulas), *starts.shape), complex)
        errors = np.zeros(values.shape)
        for row, (value, error) in enumerate(map(Evaluation(reals, known), formulas)):
            values.real[:, row], errors[:, row] = reals.round(value.re), error
            values.imag[:, row] = 0 if value.im is None else reals.round(value.im)
        for point, *found in zip(points[1:], values[1:], errors[1:], strict=True):
            point._ready[key] = tuple(found)
        return values[0], errors[0]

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
                found = self.in_doubles([with_log1p(formula)], starts[now], offsets[now], n_words)
                is_finite = np.isfinite(found[0] + found[1])[0]
                values[now] = np.where(is_finite, found[0][0], 0)
                errors[now] = np.where(is_finite, found[1][0], np.inf)
                todo = doubtful()
        for multiple in _PRECISIONS:
            for place in zip(*np.nonzero(todo), strict=True):
                known = {START: starts[place], OFFSET: offsets[place], **zeros.get(place[0], {})}
                value, error = self._precisely(formula, known, multiple * (rule.bits + GUARD_BITS))
                if rule.in_doubles and abs(value) > _LARGEST:
                    raise OverflowError
                values[place], errors[place] = rule.number(value), rule.number(error)
            if not todo.any() or not (todo := doubtful()).any():
                break
        return values, errors

    def _precisely(self, formula: sp.Expr, known: Mapping[sp.Expr, Any], bits: int) -> Any:
        """The value, and how far it moves if each step is rounded in another way."""
        context, point = thread_context(bits), {**self._point, **known}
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
            context = thread_context(DOUBLE_BITS + GUARD_BITS)
            for place in np.flatnonzero(is_lost.any(axis=0)):
                point = {**self._point, START: starts[place], OFFSET: first}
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
        moduli = abs(self.in_doubles(parts, starts, offsets.astype(float))[0])
        size = dict(zip(parts, moduli, strict=True))
        for difference in differences:
            scale = np.max([size[term] for term in difference.args], axis=0)
            is_small = (size[difference] <= _NEARLY * scale) & (scale < np.inf)
            for place in np.flatnonzero(is_small).tolist():
                point = {**self._point, START: starts[place], OFFSET: offsets[place]}
                if (self._is_rounded and is_binomial(difference)) or (
                    abs(precise_values([difference], point, 3)[0]) <= 1e-300 * scale[place]
                ):
                    zeros[place][difference] = 0
                    for relation in formula.atoms(sp.Rel):
                        if difference in vanishing_factors(relation.lhs - relation.rhs):
                            zeros[place][relation] = int(bool(relation.func(0, 0)))
        return zeros
