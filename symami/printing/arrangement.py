"""Choose the signs and the order in which a physicist writes a product or a sum.

SymPy would write (f(b) − f(a))/(b − a − iΩ) as readily as [f(a) − f(b)]/(iΩ + a − b), and would
undo any choice that we made inside an expression. So the choice is kept in a plain record, a
`Ratio`, which always has the value of what was given. The rules are these.

- In a sum, frequencies come first and iΓ last. What is added comes before what is subtracted.
- A sum is multiplied by −1 if that makes its frequency positive, or turns f − 1 into 1 − f.
- In a product, numbers come first, β leads the energies, and occupations come last.
- An occupation that all terms of a sum share is taken out of it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import IntEnum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from symami.symbols.decimals import ExactDecimal, with_decimals
from symami.symbols.fermi_bose import Distribution, beta
from symami.symbols.frequencies import REAL_FREQUENCY, Frequency, ImaginaryFrequency

# The terms of one result repeat the same few factors, so their sort keys are remembered.
_cached = lru_cache(maxsize=4096)


class _Rank(IntEnum):
    """The order of the terms of a sum, as in iω + ω − ε + iΓ."""

    MATSUBARA_FREQUENCY = auto()
    REAL_FREQUENCY = auto()
    ENERGY = auto()
    IMAGINARY = auto()


class _FactorRank(IntEnum):
    """The order of the factors of a product, as in √2 t cos(k) (a + b) f(a) Im ψ(a) δ(ω − a)."""

    CONSTANT = auto()
    SYMBOL = auto()
    FUNCTION = auto()
    SUM = auto()
    OCCUPATION = auto()
    REAL_OR_IMAGINARY_PART = auto()
    CONSERVATION_LAW = auto()


class OccupationName(sp.Symbol):
    """A name such as f₁, which stands where its occupation would."""

    __slots__ = ()


class Factor(NamedTuple):
    """``base ** power``, with a positive rational power."""

    base: sp.Expr
    power: sp.Rational = sp.S.One


class Ratio(NamedTuple):
    """``± Π above / Π below``. Numbers come first, and a factor 1 is left out."""

    negative: bool
    above: tuple[Factor, ...]
    below: tuple[Factor, ...]

    @property
    def lone_sum(self) -> sp.Expr | None:
        """The value, if it is a sum with no factor beside it, which needs no brackets."""
        if self.below or [(base.is_Add, power) for base, power in self.above] != [(True, 1)]:
            return None
        return -self.above[0].base if self.negative else self.above[0].base

    @property
    def factors(self) -> list[sp.Expr]:
        """The sign and the powers, whose product is the value."""
        above = [base**power for base, power in self.above]
        return [
            sp.Integer(-1 if self.negative else 1),
            *above,
            *(x**-power for x, power in self.below),
        ]

    @property
    def expr(self) -> sp.Expr:
        """The value, in whatever order SymPy gives it."""
        return sp.Mul(*self.factors)


class Bracket(sp.AtomicExpr):
    """A sum of ratios as a factor, which SymPy does not look into.

    ``over`` is the range of a Σ in front of it. It counts only where none of ``nonzero`` is 0.
    """

    __slots__ = ("nonzero", "over", "ratios")
    is_commutative = True

    def __new__(
        cls, ratios: Iterable[Ratio], over: str = "", nonzero: tuple[sp.Expr, ...] = ()
    ) -> "Bracket":
        bracket = super().__new__(cls)
        bracket.ratios, bracket.over, bracket.nonzero = tuple(ratios), over, nonzero
        return bracket

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.ratios, self.over, self.nonzero


def arrange(*factors: sp.Expr, over: sp.Expr = sp.S.One, orient: bool = True) -> Ratio:
    """``Π factors / over``. With ``orient``, sums change sign where they then read better."""
    number = sp.S.One
    powers: Counter[sp.Expr] = Counter()
    for product, side in [*((factor, 1) for factor in factors), (over, -1)]:
        for factor in _factors(sp.sympify(product, strict=True)):
            if (value := _number(factor)) is not None:
                number *= value**side
                continue
            base, power = factor.args if factor.is_Pow and factor.exp.is_Rational else (factor, 1)
            power = sp.Rational(power) * side
            if orient and base.is_Add and power.is_Integer:
                scale, base = _oriented(base, below=bool(power < 0))
                number *= scale**power
            powers[base] += power

    number *= _cancel_i(powers)
    ordered = sorted(powers.items(), key=lambda item: _factor_key(item[0]))
    above = [Factor(base, power) for base, power in ordered if power > 0]
    below = [Factor(base, -power) for base, power in ordered if power < 0]
    negative = bool(number.is_extended_negative)
    if negative and orient:  # −(a − b) reads better as b − a.
        for index, (base, power) in enumerate(above):
            if power.is_odd and _reads_both_ways(base):
                above[index], negative = Factor(-base, power), False
                break
    top, bottom = with_decimals(abs(number)).as_numer_denom()
    return Ratio(negative, (*_unless_one(top), *above), (*_unless_one(bottom), *below))


def summands(expr: sp.Expr, *, orient: bool = True) -> list[Ratio]:
    """The terms of a sum: frequencies first, and otherwise what is added before what is taken."""
    # A number opens 1 − f, 1 + 2i, 1 + exp(−βξ) and ½ + βΓ/2π, and closes a + 1.
    constant_first = expr.is_number or _holds_occupations(expr) or _holds_temperature(expr)
    terms = sorted(
        sp.Add.make_args(expr),
        key=lambda t: ((_number(t) is not None) != constant_first, name_key(t)),
    )
    ranked = [(_rank(term), arrange(term, orient=orient)) for term in terms]
    ratios = [ratio for _, ratio in sorted(ranked, key=lambda item: (item[0], item[1].negative))]
    if ratios[0].negative:  # Rather than open with a minus, write a − iω.
        ratios.sort(key=lambda ratio: ratio.negative)
    return ratios


def _cancel_i(powers: Counter[sp.Expr]) -> sp.Expr:
    """Take i·i out of ``powers``, also that of i·iΩ, and give the sign that this leaves."""
    shown_with_i = [x for x in powers if isinstance(x, ImaginaryFrequency) and powers[x] == 1]
    if powers[sp.I] == 1 and shown_with_i:
        frequency = min(shown_with_i, key=name_key)
        powers.update({frequency: -1, sp.Symbol(frequency.name): sp.S.One, sp.I: 1})
    if abs(powers[sp.I]) < 2:
        return sp.S.One
    pairs, powers[sp.I] = divmod(powers[sp.I], 2)
    return sp.S.NegativeOne**pairs


def _number(factor: sp.Expr) -> sp.Expr | None:
    """The value of a plain number, or of a whole power of a decimal."""
    base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
    if isinstance(base, ExactDecimal) and power.is_Integer:
        return factor.doit()
    return factor if factor.is_Number else None


def _factors(product: sp.Expr) -> Iterator[sp.Expr]:
    """The factors, with the occupations that all terms of a sum share taken out of it."""
    for factor in sp.Mul.make_args(product):
        terms = [set(sp.Mul.make_args(term)) for term in factor.args] if factor.is_Add else [set()]
        shared = {part for part in set.intersection(*terms) if _holds_occupations(part)}
        yield from shared
        yield sp.Add(*(sp.Mul(*term - shared) for term in terms)) if shared else factor


@_cached
def _holds_occupations(expr: sp.Expr) -> bool:
    is_one = isinstance(expr, Distribution | OccupationName | sp.Heaviside)
    return is_one or any(map(_holds_occupations, expr.args))


@_cached
def _holds_temperature(expr: sp.Expr) -> bool:
    return expr.has(sp.exp) or expr.has(beta)


def _unless_one(number: sp.Expr) -> tuple[Factor, ...]:
    return () if (number - 1).is_zero else (Factor(number),)


@_cached
def _oriented(total: sp.Add, *, below: bool) -> tuple[sp.Rational, sp.Expr]:
    """A number and a sum whose product is ``total``. Opposite denominators give the same sum."""
    scale, rest = total.primitive()
    if below and not scale.is_Integer:
        scale, rest = sp.S.One, total
    if below or _rank(rest) < _Rank.ENERGY:
        lead = min(rest.args, key=lambda t: (_rank(t), _number(t) is not None, name_key(t)))
        flip = _is_negative(lead)
    else:
        flip = _is_negative(rest.as_coeff_Add()[0]) or all(map(_is_negative, rest.args))
    return (-scale, -rest) if flip else (scale, rest)


def _reads_both_ways(base: sp.Expr) -> bool:
    """Whether ``base`` is like a − b, and unlike 1 − f or iω − ε."""
    return (
        base.is_Add
        and _rank(base) >= _Rank.ENERGY
        and base.as_coeff_Add()[0] == 0
        and any(map(_is_negative, base.args))
    )


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


@_cached
def _rank(expr: sp.Expr) -> _Rank:
    """A sum has the rank of its first term. An energy leaves the rank of a product as it is."""
    if expr.is_Add:
        return min(map(_rank, expr.args))
    if expr.is_Mul:
        return min(set(map(_rank, expr.args)) - {_Rank.ENERGY}, default=_Rank.ENERGY)
    if expr.is_Pow and expr.exp.is_positive:
        return _rank(expr.base)
    if isinstance(expr, Frequency):
        return _Rank.MATSUBARA_FREQUENCY
    if expr.is_Symbol and REAL_FREQUENCY.fullmatch(expr.name):
        return _Rank.REAL_FREQUENCY
    return _Rank.IMAGINARY if expr is sp.I else _Rank.ENERGY


@_cached
def _factor_key(base: sp.Expr) -> tuple[Any, ...]:
    """The sort key of a factor. Occupations of one line come before those of several."""
    if isinstance(base, sp.DiracDelta) and _rank(base.args[0]) == _Rank.REAL_FREQUENCY:
        return _FactorRank.CONSERVATION_LAW, name_key(base)
    if isinstance(base, sp.re | sp.im):  # It would seem to include a factor after it.
        return _FactorRank.REAL_OR_IMAGINARY_PART, name_key(base)
    if _holds_occupations(base):
        return _FactorRank.OCCUPATION, len(_names(base)), name_key(base)
    if base.is_number:
        kind = _FactorRank.CONSTANT
    elif base.is_Symbol:
        kind = _FactorRank.SYMBOL
    else:
        kind = _FactorRank.SUM if base.is_Add else _FactorRank.FUNCTION
    return kind, _rank(base), base != beta, name_key(base)


@_cached
def name_key(expr: sp.Expr) -> tuple[Any, ...]:
    """A sort key that follows the names in ``expr``, and ignores its numerical factor."""
    unsigned = expr.as_coeff_Mul()[1]
    return _names(unsigned), sp.default_sort_key(unsigned)


@_cached
def _names(expr: sp.Basic) -> tuple[tuple[Any, ...], ...]:
    """The names in ``expr``, sorted so that ε₂ comes before ε₁₀, and energies before iω."""
    if expr.is_Symbol:
        parts = re.split(r"([0-9]{1,9})", expr.name)
        natural = (int(part) if index % 2 else part for index, part in enumerate(parts))
        return ((isinstance(expr, Frequency), *natural),)
    arguments = expr.args[:1] if isinstance(expr, Distribution) else expr.args
    return tuple(sorted({name for argument in arguments for name in _names(argument)}))
