"""Multiply out a sum as far as its occupations need, and collect it again in shorter ways.

The sum is written as Σ c · P, where P holds occupations and numbers alone, and c all the rest. A
product under a Kronecker delta is taken where that delta is 1. Then the terms are collected

- by their c, so that the identities of f and n can shorten each P; or
- by their products of occupations, once f(−x) = 1 − f(x) has given each energy one sign.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import sympy as sp

from symami.results.simplification.boltzmann import (
    FUNCTIONS,
    MAX_DEGREE,
    exponent,
    has_normal_form,
    without_derivatives,
)
from symami.results.simplification.budget import EXPRESSION_COST, Budget
from symami.results.simplification.constants import constant_value
from symami.results.simplification.spellings import is_reflected, reflected, spellings
from symami.symbols.fermi_bose import Distribution, beta
from symami.symbols.frequencies import Frequency

# More fractions than these are no shorter over one denominator.
_MAX_FRACTIONS = 4

length: Callable[[sp.Basic], int] = lru_cache(maxsize=1 << 12)(sp.count_ops)
"""The number of operations in an expression."""


@lru_cache(maxsize=1 << 12)
def is_thermal(expr: sp.Basic) -> bool:
    """Whether ``expr`` holds anything that the identities apply to."""
    return isinstance(expr, (*FUNCTIONS, sp.KroneckerDelta)) or any(map(is_thermal, expr.args))


def by_coefficients(expr: sp.Expr, budget: Budget) -> sp.Expr:
    """``expr`` with the shortest spelling of the occupations beside each coefficient."""
    occupations = expr.atoms(Distribution)
    has_derivatives = any(x.args[2] for x in occupations)
    betas = {x.args[1] for x in occupations if not x.args[1].is_number} or {beta}
    groups: dict[sp.Expr, tuple[int, sp.Expr, list[sp.Expr]]] = {}
    products = _products(without_derivatives(expr), lambda x: not has_normal_form(x), budget)
    for coefficient, thermal in (_apart(x, has_normal_form) for x in products):
        sign, key = _upright(coefficient)
        first_sign, _, terms = groups.setdefault(key, (sign, coefficient, []))
        terms.append(first_sign * sign * thermal)
    shortest = []
    for _, coefficient, terms in groups.values():
        # Without a β to take up, f(1 − f) is better than −f′/β.
        derivatives = has_derivatives or coefficient.has(*betas)
        spell = partial(_shortest_spelling, budget=budget, derivatives=derivatives)
        total = sp.Add(*terms)
        forms = [spell(coefficient, total)]
        # The normal form of unrelated terms is the product of theirs, and may be out of reach.
        if len(pieces := _unrelated(total)) > 1:
            forms.append(sp.Add(*(spell(coefficient, piece) for piece in pieces)))
        shortest += sp.Add.make_args(min(forms, key=length))
    return _collected(shortest)


def _shortest_spelling(
    coefficient: sp.Expr, thermal: sp.Expr, budget: Budget, derivatives: bool
) -> sp.Expr:
    forms = [] if thermal.is_Rational else spellings(thermal, budget, derivatives=derivatives)
    return min((coefficient * form for form in (thermal, *forms)), key=length)


def _unrelated(total: sp.Expr) -> list[sp.Expr]:
    """``total`` as sums that share no Boltzmann factor."""
    pieces: list[tuple[set[sp.Expr], sp.Expr]] = []
    for term in sp.Add.make_args(total):
        energies = {m for function in term.atoms(*FUNCTIONS) for m in exponent(function) or ()}
        for others, piece in [x for x in pieces if x[0] & energies]:
            pieces.remove((others, piece))
            energies, term = energies | others, term + piece
        pieces.append((energies, term))
    return [piece for _, piece in pieces]


def by_occupations(expr: sp.Expr, budget: Budget) -> sp.Expr:
    """``expr`` as a polynomial in the occupations, of which no two have opposite energies."""
    occupations = expr.atoms(Distribution)
    reflections = {x: reflected(x) for x in occupations if is_reflected(x, occupations)}
    return _collected(_products(expr.xreplace(reflections), lambda x: True, budget))


def _products(expr: sp.Expr, opens: Callable[[sp.Expr], bool], budget: Budget) -> list[sp.Expr]:
    """The terms of ``expr``, with each thermal sum multiplied out that ``opens`` selects."""

    def terms(part: sp.Expr) -> list[sp.Expr]:
        if not (is_thermal(part) and opens(part)):
            return [part]
        if part.is_Add:
            return [term for argument in part.args for term in terms(argument)]
        factors = part.args
        if part.is_Pow and part.base.is_Add and part.exp.is_Integer and 0 < part.exp <= MAX_DEGREE:
            factors = [part.base] * part.exp
        elif not part.is_Mul:
            return [part]
        found = [sp.S.One]
        for choices in map(terms, factors):
            budget.spend(EXPRESSION_COST * len(found) * len(choices))
            found = [product * choice for product in found for choice in choices]
        return found

    found = [term for part in sp.Add.make_args(expr) for term in terms(part)]
    budget.spend(EXPRESSION_COST * len(found))
    return [product for term in found if (product := _under_deltas(term)) != 0]


def _under_deltas(product: sp.Expr) -> sp.Expr:
    """δ(a, b) g(a, b) = δ(a, b) g(a, a), unless that is infinite or undefined."""
    factors = sp.Mul.make_args(product)
    for delta in (x for x in factors if isinstance(x, sp.KroneckerDelta)):
        difference = delta.args[0] - delta.args[1]
        for symbol in reversed(list(sp.ordered(difference.free_symbols - {beta}))):
            rest, linear = difference.as_independent(symbol, as_Add=True)
            if (slope := linear / symbol).is_number and slope.is_zero is False:
                others = [x.subs(symbol, -rest / slope) for x in factors if x != delta]
                is_finite = not sp.Tuple(*others).has(sp.oo, -sp.oo, sp.zoo, sp.nan)
                if is_finite and _poles_on_axis(sp.Tuple(*others)) <= _poles_on_axis(product):
                    return delta * _under_deltas(sp.Mul(*others))
    return product


def _poles_on_axis(expr: sp.Basic) -> set[sp.Expr]:
    """The denominators that are frequencies alone. A new one would give 0·∞ where δ is 0."""
    below = (x.base for x in expr.atoms(sp.Pow) if x.exp.is_negative and x.base.has(Frequency))
    return {x for x in below if all(isinstance(y, Frequency) for y in x.free_symbols - {beta})}


def _apart(product: sp.Expr, belongs: Callable[[sp.Expr], bool]) -> tuple[sp.Expr, sp.Expr]:
    """The factors that do not belong, and those that do."""
    inside, outside = sp.sift(sp.Mul.make_args(product), lambda x: bool(belongs(x)), binary=True)
    return sp.Mul(*outside), sp.Mul(*inside)


def _upright(product: sp.Expr) -> tuple[int, sp.Expr]:
    """A sign and the product without it, in which a − b and b − a are spelled alike."""
    sign, factors = 1, []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.could_extract_minus_sign():
            sign, factor = sign * (-1) ** (power.p % 2), (-base) ** power
        factors.append(factor)
    return sign, sp.Mul(*factors)


def _collected(terms: Iterable[sp.Expr]) -> sp.Expr:
    """The sum, with the coefficients of equal thermal factors added up."""
    coefficients = defaultdict(list)
    for term in terms:
        coefficient, thermal = _apart(term, is_thermal)
        coefficients[thermal].append(coefficient)
    return sp.Add(*(_total(found) * thermal for thermal, found in coefficients.items()))


def _total(coefficients: list[sp.Expr]) -> sp.Expr:
    total = sp.Add(*coefficients)
    if not total.is_Add:
        return total
    if (number := constant_value(total)) is not None:
        return number
    if len(total.args) > _MAX_FRACTIONS:
        return total
    return min(total, sp.together(total), key=length)
