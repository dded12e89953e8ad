"""The limits on a summand, which are checked before the work that they bound.

SymPy cannot be interrupted, so every step that multiplies out a user's expression asks here first.
A sum of m terms to the power k has at most C(m + k − 1, k) terms, and a polynomial of degree d in
v variables has at most C(d + v, v).
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import comb, log10, prod
from typing import NamedTuple

import sympy as sp

from symami.errors import check_limit

# SymPy multiplies out this many terms in a few seconds.
MAX_EXPANDED = 20_000
USE_A_SYMBOL = "write a symbol in place of a long sum, and substitute it afterwards"
# These are far beyond any diagram.
MAX_WRITTEN_TERMS = 1_000
MAX_POWER = 64
MAX_FACTORS = 500
MAX_DIGITS = 100_000
# SymPy walks through an expression by recursion, and visits a shared part each time that it stands.
MAX_DEPTH = 200
MAX_LENGTH = 10**7
# A larger product stays as it was typed, as nobody would read it multiplied out.
_MAX_DISTRIBUTED = 2_000


class _Size(NamedTuple):
    """Upper bounds for an expression, seen as a polynomial in its symbols, roots and functions."""

    terms: int
    degree: int
    variables: frozenset[sp.Basic]


def check_expression(expr: sp.Basic, name: str) -> None:
    """Refuse what is too deep or too long to be walked through, or holds too long a number."""
    level = Counter([expr])  # the parts at one depth, and how often each stands there
    depth = length = 0
    while level:
        depth, length = depth + 1, length + level.total()
        check_limit(depth, MAX_DEPTH, name + " is nested at least {} levels deep")
        check_limit(length, MAX_LENGTH, name + " has at least {} parts", USE_A_SYMBOL)
        level, above = Counter(), level
        for part, times in above.items():
            if isinstance(part, sp.Rational | sp.Float):
                check_limit(_digits(part), MAX_DIGITS, name + " holds a number of {} digits")
            for argument in part.args:
                level[argument] += times


def _digits(number: sp.Rational | sp.Float) -> int:
    """The digits of the numerator or the denominator, whichever is longer."""
    if number.is_Rational:
        return int(log10(max(abs(number.p), number.q))) + 1
    _, _, exponent, bits = number._mpf_
    return max(exponent + bits, -exponent) * 30_103 // 100_000  # log₁₀ 2, for any exponent


def check_powers(expr: sp.Basic, symbols: Sequence[sp.Symbol]) -> None:
    """Refuse a high power of ``symbols``, or a product of very many factors that hold them."""
    # Right inside a logarithm, a power is only a factor in front, and a product is a sum.
    parts = expr.args
    if isinstance(expr, sp.log):
        parts = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(expr.args[0])]
    for part in parts:
        check_powers(part, symbols)
    if expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) > MAX_POWER and expr.has(*symbols):
        check_limit(int(sp.ceiling(abs(expr.exp))), MAX_POWER, "the summand has a power of {}")
    if expr.is_Mul and len(expr.args) > MAX_FACTORS:
        n_factors = sum(factor.has(*symbols) for factor in expr.args)
        check_limit(n_factors, MAX_FACTORS, "the summand has a product of {} factors")


def can_expand(expr: sp.Expr, limit: int = MAX_EXPANDED) -> bool:
    """Whether no part of ``expr``, however deep, multiplies out to more than ``limit`` terms."""
    return all(_size(part).terms <= limit for part in sp.preorder_traversal(expr))


def distributed(expr: sp.Expr) -> sp.Expr:
    """``expr`` with its products multiplied out, but not its powers."""
    if expr.is_Add:
        return sp.Add(*map(distributed, expr.args))
    if not expr.is_Mul:
        return expr
    factors = [sp.Add.make_args(distributed(factor)) for factor in expr.args]
    if prod(map(len, factors)) > _MAX_DISTRIBUTED:
        return expr
    return sp.Add(*(sp.Mul(*choice) for choice in product(*factors)))


def check_expansion(expr: sp.Expr, what: str) -> None:
    """Refuse an expression that would take too long to multiply out."""
    n_terms = max(_size(part).terms for part in sp.preorder_traversal(expr))
    check_limit(n_terms, MAX_EXPANDED, what + " multiplies out to {} terms or more", USE_A_SYMBOL)


@lru_cache(maxsize=1 << 12)
def _size(expr: sp.Basic) -> _Size:
    if expr.is_Rational:
        return _Size(1, 0, frozenset())
    if expr.is_Add or expr.is_Mul:
        counts, degrees, sets = zip(*map(_size, expr.args), strict=True)
        terms, degree = (sum(counts), max(degrees)) if expr.is_Add else (prod(counts), sum(degrees))
        variables = frozenset().union(*sets)
    elif expr.is_Pow and expr.exp.is_Rational and abs(expr.exp) > 1:
        base, power = _size(expr.base), int(abs(expr.exp))
        terms, degree = comb(base.terms + power - 1, power), base.degree * power
        variables = base.variables
    else:
        return _Size(1, 1, frozenset([expr]))
    # Counting stops just beyond the limit, which keeps the binomials of nested powers small.
    terms = min(terms, comb(degree + len(variables), degree), MAX_EXPANDED + 1)
    return _Size(terms, degree, variables)
