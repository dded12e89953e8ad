"""What is known of the order of points on the Matsubara axis.

A point is a *position*: a value of z that is linear in external frequencies, in integer symbols
times the spacing, and in the spacing itself. In units of the spacing it is a linear form in whole
numbers, so what is known are linear inequalities between those. Whether one more can hold is
decided by eliminating one number after the other (Fourier and Motzkin).

A question that the facts leave open raises an `OpenQuestionError`. `symami.reading.cases` then
starts again with each of its answers.
"""

from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symami.reading.axis import SPACING, NoClosedFormError
from symami.reading.sizes import distributed
from symami.symbols.frequencies import Frequency, is_bosonic


class OpenQuestionError(Exception):
    """The sum depends on something that the facts leave open. No user sees this."""


class OpenSignError(OpenQuestionError):
    """Its argument is a gap between two positions."""


class OpenParityError(OpenQuestionError):
    """Its argument is an external frequency or an integer, of which half is needed."""


class Ordering(NamedTuple):
    """The facts of one case."""

    facts: frozenset[sp.Expr] = frozenset()
    """Forms in the whole numbers that are not negative. Each symbol stands for its `number`."""
    parities: tuple[tuple[sp.Symbol, int], ...] = ()
    """The remainders modulo 2 that are known."""

    def signs(self, gap: sp.Expr) -> list[int]:
        """The signs that the position ``gap`` can have."""
        return _possible_signs(self, gap)

    def sign(self, gap: sp.Expr) -> int:
        """The sign of the position ``gap``. If that is 0, the gap is a plain 0."""
        if (gap := distributed(gap)) == 0:
            return 0
        if (signs := self.signs(gap)) not in ([1], [-1]):
            raise OpenSignError(gap)
        return signs[0]

    def compare(self, first: sp.Expr, second: sp.Expr) -> int:
        """1 if the ``first`` position lies above the ``second``, −1 if below, and 0 if on it."""
        return self.sign(first - second)

    def with_sign(self, gap: sp.Expr, sign: int) -> "Ordering":
        """The case in which ``gap`` has this sign."""
        form = _form(gap)
        facts = {form, -form} if sign == 0 else {-_tightened(-sign * form) - 1}
        return self._replace(facts=self.facts | facts)

    def with_parity(self, symbol: sp.Symbol, remainder: int) -> "Ordering":
        """The case in which the `number` of ``symbol`` is even (0) or odd (1)."""
        return self._replace(parities=(*self.parities, (symbol, remainder)))

    def offset(self, position: sp.Expr, z: sp.Symbol) -> sp.Rational:
        """How far ``position`` lies above a value of z, in units of the spacing. It is below 1."""
        constant, moving = self.halved(_form(position) - _zero_of(z)).as_coeff_Add()
        for symbol in sp.ordered(moving.free_symbols):
            if (weight := moving.coeff(symbol)).q == 2 and symbol not in dict(self.parities):
                raise OpenParityError(symbol)
            if weight.q != 1:
                raise NoClosedFormError(
                    f"a step or a pole lies at a fraction of {symbol.name} other than a half, "
                    "so the sum depends on the remainder of that frequency"
                )
        return constant % 1

    def halved(self, form: sp.Expr) -> sp.Expr:
        """``form`` with 2m or 2m + 1 for each number of known parity."""
        return form.xreplace({symbol: 2 * symbol + rest for symbol, rest in self.parities})


def position_in(x: sp.Expr) -> sp.Expr:
    """The terms of ``x`` that make up a position. The others are an energy."""

    def is_position(term: sp.Expr) -> bool:
        if isinstance(term.as_coeff_Mul()[1], Frequency):
            return True
        count = (term / SPACING).as_coeff_Mul()[1]
        return bool(count == 1 or (count.is_Symbol and count.is_integer))

    return sp.Add(*filter(is_position, sp.Add.make_args(distributed(x))))


def is_position(x: sp.Expr) -> bool:
    """Whether ``x`` holds no energy."""
    return bool(position_in(x) == distributed(x))


def is_between_frequencies(position: sp.Expr, z: sp.Symbol) -> bool:
    """Whether z never takes this value, whatever the external frequencies are."""
    constant, moving = (_form(position) - _zero_of(z)).as_coeff_Add()
    return not (constant * moving.primitive()[0].q).is_Integer


def is_homogeneous(position: sp.Expr) -> bool:
    """Whether ``position`` is made of external frequencies alone."""
    return not position.has(sp.I)


def number(symbol: sp.Symbol) -> sp.Expr:
    """The whole number m of a frequency 2πim/β or 2πi(m + ½)/β. An integer is its own."""
    return symbol / SPACING - _zero_of(symbol) if isinstance(symbol, Frequency) else symbol


def in_lowest_terms(gap: sp.Expr) -> tuple[sp.Expr, bool]:
    """The multiple of ``gap`` that moves in steps of one spacing, and whether it can be zero."""
    constant, moving = _form(gap).as_coeff_Add()
    content, moving = moving.primitive()
    scale = -1 / content if moving.could_extract_minus_sign() else 1 / content
    return distributed(scale * gap), bool((scale * constant).is_Integer)


def solved(gap: sp.Expr, value: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The substitution for one of its symbols that gives ``gap`` this value."""
    form = _form(gap)
    symbol = min(form.free_symbols, key=lambda x: (abs(form.coeff(x)), x.name))
    return {symbol: distributed(symbol + (value - gap) / gap.coeff(symbol))}


def _zero_of(frequency: sp.Symbol) -> sp.Expr:
    """The frequency whose number is 0, in units of the spacing."""
    return sp.S.Zero if is_bosonic(frequency) else sp.S.Half


@lru_cache(maxsize=1 << 10)
def _form(position: sp.Expr) -> sp.Expr:
    """``position`` in units of the spacing, with each frequency standing for its number."""
    values = {w: SPACING * (w + _zero_of(w)) for w in position.atoms(Frequency)}
    return distributed(position.xreplace(values) / SPACING)


@lru_cache(maxsize=1 << 10)
def _possible_signs(ordering: Ordering, gap: sp.Expr) -> list[int]:
    def can_hold(facts: frozenset[sp.Expr]) -> bool:
        declared = {fact for x in sp.Tuple(*facts).free_symbols for fact in _declared(x)}
        return _can_hold(set(map(ordering.halved, facts | declared)))

    return [sign for sign in (1, 0, -1) if can_hold(ordering.with_sign(gap, sign).facts)]


def _declared(symbol: sp.Symbol) -> list[sp.Expr]:
    """The facts among the assumptions of an integer."""
    sides = [side * symbol for side in (1, -1)]
    return [x - int(bool(x.is_positive)) for x in sides if x.is_nonnegative]


def _tightened(form: sp.Expr) -> sp.Expr:
    """The sharpest way to say ``form`` ≥ 0 of whole numbers: 2m − 1 ≥ 0 is m − 1 ≥ 0."""
    constant, moving = form.as_coeff_Add()
    content, moving = moving.primitive()
    return moving + sp.floor(constant / content)


def _can_hold(facts: set[sp.Expr]) -> bool:
    """False only if no whole numbers make all the forms non-negative."""
    facts = set(map(_tightened, facts))
    if not (symbols := sp.Tuple(*facts).free_symbols):
        return all(fact >= 0 for fact in facts)
    x = next(sp.ordered(symbols))
    lower = [fact / fact.coeff(x) for fact in facts if fact.coeff(x) > 0]
    upper = [-fact / fact.coeff(x) for fact in facts if fact.coeff(x) < 0]
    others = {fact for fact in facts if not fact.has(x)}
    return _can_hold(others | {a + b for a in lower for b in upper})
