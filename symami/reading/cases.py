"""A sum whose formula depends on the order of its steps, case by case.

The sum is tried with what is known of the external frequencies and integers. If it asks a question
that is still open, it is done again for each answer:

- whether a gap, such as Ω or Ω − Ω′, is positive, zero or negative;
- whether a frequency is an even or an odd multiple of 2πT, if a step lies at half of it;
- whether a step at an energy, as in θ(W − ν), falls on a frequency.

Cases that share a formula are joined again, and the others are the pieces of a `sympy.Piecewise`.
A case in which a term is infinite has no piece.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symami.errors import check_limit
from symami.reading.axis import SPACING, InfiniteTermError, is_finite
from symami.reading.half_lines import (
    Combination,
    are_equal,
    as_terms,
    combined,
    substituted,
    tidied,
)
from symami.reading.ordering import (
    OpenParityError,
    OpenSignError,
    Ordering,
    in_lowest_terms,
    is_homogeneous,
    is_position,
    number,
    position_in,
    solved,
)
from symami.reading.signs import at_frequency, cut_of
from symami.reading.sizes import distributed
from symami.symbols.frequencies import Frequency
from symami.symbols.real_frequencies import FrequencySign

# The steps of a box diagram, with three external frequencies, have 75 orders.
MAX_CASES = 200

_MODULUS = sp.Dummy("modulus", positive=True)
"""|Ω|, where iΩ is the gap between two cuts."""


class Case(NamedTuple):
    """The sum where ``condition`` holds."""

    condition: Boolean
    value: Combination


class CaseAnalysis:
    """The cases of one sum over ``z``. ``total`` does the sum for one `Ordering`."""

    def __init__(self, total: Callable[[sp.Expr, Ordering], Combination], z: sp.Symbol) -> None:
        self._total = total
        self._z = z
        self._count = 0
        self._infinite_term: InfiniteTermError | None = None

    @property
    def is_complete(self) -> bool:
        """Whether no case was left out for its infinite term."""
        return self._infinite_term is None

    def cases(self, summand: sp.Expr) -> list[Case]:
        """The cases, of which the first that holds counts. It is an error if there is none."""
        cases = self._cases(summand, Ordering())
        if not cases and self._infinite_term:
            raise self._infinite_term
        return cases

    def _cases(self, summand: sp.Expr, ordering: Ordering) -> list[Case]:
        signs = [x for x in sp.ordered(summand.atoms(FrequencySign)) if x.has(self._z)]
        try:
            if at_energies := [x for x in signs if not is_position(cut_of(x, self._z))]:
                return self._by_threshold(at_energies, summand, ordering)
            value = self._total(summand, ordering)
        except OpenSignError as question:
            return self._by_sign(question.args[0], summand, ordering)
        except OpenParityError as question:
            return self._by_parity(question.args[0], summand, ordering)
        except InfiniteTermError as error:
            self._infinite_term = self._infinite_term or error
            return []
        self._count += 1
        check_limit(self._count, MAX_CASES, "the steps of this sum have at least {} orders")
        return [Case(sp.true, value)]

    def _by_sign(self, gap: sp.Expr, summand: sp.Expr, ordering: Ordering) -> list[Case]:
        gap, can_vanish = in_lowest_terms(gap)
        zero, signs = solved(gap, sp.S.Zero), ordering.signs(gap)
        found = {
            sign: self._cases(
                summand if sign else at_frequency(summand, zero), ordering.with_sign(gap, sign)
            )
            for sign in signs
        }
        is_positive, is_zero, is_negative = _conditions(gap, can_vanish)
        above, static, below = (_only(found.get(sign)) for sign in (1, 0, -1))
        # What holds on both sides is one formula. Only the first gap has its modulus to itself.
        away = None
        if above is None or below is None:
            away = None if {1, -1} <= set(signs) else below if above is None else above
        elif are_equal(above, below):
            away = above
        limit = None if away is None else substituted(away, zero)
        if away is None and above is not None and below is not None and ordering == Ordering():
            away, limit = _with_modulus(gap, above, below)
        if away is not None and limit is not None:
            is_infinite = not found.get(0) and not is_finite(sp.Tuple(*limit.items()))
            if 0 not in found or is_infinite or (static is not None and are_equal(limit, static)):
                return [Case(sp.true, away)]
            elsewhere = is_positive | is_negative if static is None else sp.true
            return [*_within([(is_zero, found[0])]), Case(elsewhere, away)]
        branches = {0: is_zero, 1: is_positive, -1: is_negative}
        if static is not None and not is_homogeneous(gap):
            for sign, value in (1, above), (-1, below):
                if value is not None and are_equal(substituted(value, zero), static):
                    branches = {sign: ~branches[-sign], -sign: branches[-sign]}
                    break
        return _within((condition, found.get(sign, [])) for sign, condition in branches.items())

    def _by_parity(self, symbol: sp.Symbol, summand: sp.Expr, ordering: Ordering) -> list[Case]:
        even, odd = (self._cases(summand, ordering.with_parity(symbol, rest)) for rest in (0, 1))
        is_even = sp.cos(sp.re(distributed(sp.pi * number(symbol)))) > 0
        return even if _are_alike(even, odd) else _within([(is_even, even), (~is_even, odd)])

    def _by_threshold(
        self, signs: list[sp.Expr], summand: sp.Expr, ordering: Ordering
    ) -> list[Case]:
        """A step at an energy lies on a frequency, or acts like one midway between two."""
        z, cuts = self._z, {sign: cut_of(sign, self._z) for sign in signs}
        energies = {sign: cut - position_in(cut) for sign, cut in cuts.items()}
        offsets = {sign: ordering.offset(position_in(cut), z) for sign, cut in cuts.items()}
        side = -1 if distributed(energies[signs[0]] / SPACING).could_extract_minus_sign() else 1
        energy, offset = side * energies[signs[0]], side * offsets[signs[0]] % 1
        # The steps at ±W, and those a whole number of frequencies away from them, move together.
        together = {
            sign: s
            for sign in signs
            for s in (1, -1)
            if energies[sign] == s * energy and (s * offsets[sign] - offset).is_Integer
        }
        x = distributed(energy / SPACING) + offset
        whole = sp.Dummy("whole", integer=True, nonnegative=x.is_nonnegative or None)

        def cases(value: sp.Expr, facts: Ordering) -> list[Case]:
            moved = {
                sign: sp.sign(sign.args[0].coeff(z))
                * FrequencySign(
                    distributed(z - position_in(cuts[sign]) - s * (value - offset) * SPACING)
                )
                for sign, s in together.items()
            }
            return self._cases(summand.xreplace(moved), facts)

        floor = sp.floor(x)
        if floor.is_Integer:
            return cases(floor + (0 if floor == x else sp.S.Half), ordering)
        between = cases(whole + sp.S.Half, ordering)
        on = cases(whole, ordering.with_sign(whole * SPACING, 1) if x.is_positive else ordering)
        linear = [s for s in sp.ordered(x.free_symbols) if not x.diff(s).has(s)]
        reached = {s: distributed(s + (whole - x) / x.diff(s)) for s in linear[:1]}
        if not (reached and _are_alike(between, on, reached)):
            between = _within([(sp.Eq(floor, x), on), (floor < x, between)])
        values = {whole: floor}
        return [Case(when.xreplace(values), substituted(value, values)) for when, value in between]


def _conditions(gap: sp.Expr, can_vanish: bool) -> tuple[Boolean, Boolean, Boolean]:
    """That ``gap`` is positive, zero and negative."""
    if not gap.has(Frequency):
        constant, count = distributed(gap / SPACING).as_coeff_Add()
        above, below = sp.floor(-constant) + 1, sp.ceiling(-constant) - 1
        return count >= above, sp.Eq(count, -constant), count <= below
    if is_homogeneous(gap):
        return FrequencySign(gap) > 0, sp.Eq(gap, 0), FrequencySign(gap) < 0
    # Half a step of room lets a frequency be given as a float.
    margin = SPACING / 2 if can_vanish else 0
    is_positive, is_negative = FrequencySign(gap - margin) > 0, FrequencySign(gap + margin) < 0
    return is_positive, ~is_positive & ~is_negative, is_negative


def _with_modulus(
    gap: sp.Expr, above: Combination, below: Combination
) -> tuple[Combination, Combination] | tuple[None, None]:
    """One formula for both signs of ``gap``, from its modulus and its sign, and its value at 0."""
    if gap.has(Frequency) and not is_homogeneous(gap):
        return None, None
    unit = sp.I if is_homogeneous(gap) else SPACING
    above, below = (
        tidied(substituted(value, solved(gap, side * unit * _MODULUS)))
        for side, value in ((1, above), (-1, below))
    )
    sign = FrequencySign(gap)
    if are_equal(above, below):
        sides = {sp.S.One: above}
    elif is_homogeneous(gap):
        sides = {(1 + sign) / 2: above, (1 - sign) / 2: below}
    else:
        return None, None
    modulus = gap * sign / unit if is_homogeneous(gap) else abs(distributed(gap / unit))
    terms = (weight * term for weight, side in sides.items() for term in as_terms(side))
    mean = combined(*((sp.Rational(1, len(sides)), side) for side in sides.values()))
    return (
        combined(*((1, {term.xreplace({_MODULUS: modulus}): sp.S.One}) for term in terms)),
        substituted(mean, {_MODULUS: sp.S.Zero}),
    )


def _only(cases: list[Case] | None) -> Combination | None:
    """The value, if it is the same throughout."""
    return cases[0].value if cases and cases[0].condition == sp.true else None


def _are_alike(
    first: list[Case], second: list[Case], point: dict[sp.Symbol, sp.Expr] | None = None
) -> bool:
    return len(first) == len(second) and all(
        a.condition == b.condition
        and are_equal(substituted(a.value, point or {}), substituted(b.value, point or {}))
        for a, b in zip(first, second, strict=True)
    )


def _within(branches: Iterable[tuple[Boolean, list[Case]]]) -> list[Case]:
    """The cases of each branch, under its condition."""
    return [Case(outer & inner, value) for outer, cases in branches for inner, value in cases]
