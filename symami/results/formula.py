"""Write the terms of a sum as one formula.

The terms that count only away from zero frequency become cases, with the static terms beside them.
In the textbook form, conjugate fractions are also joined, and what terms share is written once:

    g·N/A − g·N/B + g·M/C = g·[N·(1/A − 1/B) + M/C].
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import sympy as sp

from symami.results.real_forms import real_terms
from symami.symbols.cases import at_zero, nowhere_zero, only_where

# In a longer sum the brackets would span pages, and cost more time than they save the reader.
_MAX_GATHERED = 24

Conditional = tuple[tuple[sp.Expr, ...], sp.Expr]
"""The frequencies that must not be zero for a term to count, and its value."""

_Factored = tuple[sp.Expr, Counter[tuple[sp.Expr, int]]]
"""A number, and how often each base stands above (1) or below (−1) the line."""


def one_formula(terms: Iterable[Conditional], *, shorten: bool) -> sp.Expr:
    """The sum of the terms, which holds at every Matsubara frequency."""
    by_condition = defaultdict(list)
    for nonzero, value in terms:
        by_condition[frozenset(nonzero)].append(value)

    def total(values: Sequence[sp.Expr]) -> sp.Expr:
        if not shorten:
            return sp.Add(*values)
        return gathered(list(real_terms(values, in_print=False).values()))

    always, cases = by_condition.pop(frozenset(), []), []
    for frequencies, values in by_condition.items():
        static: list[sp.Expr] = []
        if len(frequencies) == 1:
            always, static = _static_apart(always, *frequencies)
        cases.append(only_where(sp.ordered(frequencies), total(values), total(static)))
    return sp.Add(total(always), *cases)


def _static_apart(
    terms: Sequence[sp.Expr], frequency: sp.Expr
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The terms that are no multiple of δ(frequency), and the others without that factor."""
    others, static = [], []
    for term in terms:
        if term != 0 and nowhere_zero(term, frequency) == 0:
            static.append(term.xreplace(at_zero(frequency)))
        else:
            others.append(term)
    return others, static


def with_pieces_gathered(expr: sp.Expr) -> sp.Expr:
    """``expr`` with the common factors taken out of each of its cases."""

    def shorter(*pieces: sp.Tuple) -> sp.Expr:
        return sp.Piecewise(*((gathered(sp.Add.make_args(x)), where) for x, where in pieces))

    return expr.replace(sp.Piecewise, shorter) if expr.has(sp.Piecewise) else expr


def gathered(terms: Sequence[sp.Expr]) -> sp.Expr:
    """The sum, with its common factors in front and with each numerator once."""
    if not 1 < len(terms) <= _MAX_GATHERED:
        return sp.Add(*terms)
    common, rests = _common_factors(_factored(terms))
    by_numerator = defaultdict(list)
    for index, (number, factors) in enumerate(rests):
        above = frozenset(item for item in factors.items() if item[0][1] > 0)
        by_numerator[above or index].append((number, factors))
    if common == 1 and len(by_numerator) == len(terms):
        return sp.Add(*terms)
    rows = []
    for alike in by_numerator.values():
        shared, fractions = _common_factors(alike)
        rows.append(shared * sp.Add(*map(_product, fractions)))
    return min(sp.Add(*terms), common * sp.Add(*rows), key=sp.count_ops)


def _factored(terms: Sequence[sp.Expr]) -> list[_Factored]:
    """The factors of each term, with one spelling for a − b and b − a."""
    powers = [[_whole_power(x) for x in sp.Mul.make_args(term)] for term in terms]
    spellings: dict[sp.Expr, tuple[int, sp.Expr]] = {}
    sums = (base for found in powers for base, _ in found if base.is_Add)
    # 1 − f reads better than f − 1.
    for base in sorted(sums, key=lambda base: bool(base.as_coeff_Add()[0].is_negative)):
        if base not in spellings:
            spellings |= {base: (1, base), -base: (-1, base)}
    factored = []
    for found in powers:
        number, factors = sp.S.One, Counter[tuple[sp.Expr, int]]()
        for base, power in found:
            if base.is_Rational:
                number *= base**power
            else:
                sign, base = spellings.get(base, (1, base))
                number *= sp.S(sign) ** power
                factors[base, 1 if power > 0 else -1] += abs(power)
        factored.append((number, factors))
    return factored


def _whole_power(factor: sp.Expr) -> tuple[sp.Expr, int]:
    """A base and its whole exponent. A root is a base of its own."""
    if not (factor.is_Pow and factor.exp.is_Rational):
        return factor, 1
    return factor.base ** sp.Rational(1, factor.exp.q), factor.exp.p


def _common_factors(terms: Sequence[_Factored]) -> tuple[sp.Expr, list[_Factored]]:
    """What all terms share, and the rest of each. A number comes out only with another factor."""
    shared = terms[0][1].copy()
    for _, factors in terms:
        shared &= factors
    # Part of a denominator would leave a fraction within a fraction.
    for key in [key for key in shared if key[1] < 0]:
        if any(factors[key] > shared[key] for _, factors in terms):
            del shared[key]
    # A bare δ in a sum would read as if it were added to an energy.
    rests = ([base for base, _ in factors - shared] for _, factors in terms)
    if any(rest and all(isinstance(x, sp.KroneckerDelta) for x in rest) for rest in rests):
        shared.clear()
    sizes = {abs(number) for number, _ in terms}
    scale = sizes.pop() if shared and len(sizes) == 1 else sp.S.One
    if shared and all(number.is_negative for number, _ in terms):
        scale = -scale
    return _product((scale, shared)), [(x / scale, factors - shared) for x, factors in terms]


def _product(term: _Factored) -> sp.Expr:
    number, factors = term
    return sp.Mul(number, *(base ** (side * power) for (base, side), power in factors.items()))
