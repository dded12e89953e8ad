"""How many terms an expression would have if it were multiplied out, without doing so.

SymPy cannot be interrupted, so every step that multiplies out a user's expression asks here first.
A sum of m terms to the power k has at most C(m + k − 1, k) terms, and a polynomial of degree d in
v variables has at most C(d + v, v).
"""

from functools import lru_cache
from math import comb, prod
from typing import NamedTuple

import sympy as sp

from symami.errors import TooLargeError

# SymPy multiplies out this many terms in a few seconds.
MAX_EXPANDED = 20_000


class _Size(NamedTuple):
    """Upper bounds for an expression, seen as a polynomial in its symbols, roots and functions."""

    terms: int
    degree: int
    variables: frozenset[sp.Basic]


def can_expand(expr: sp.Expr, limit: int = MAX_EXPANDED) -> bool:
    """Whether no part of ``expr``, however deep, multiplies out to more than ``limit`` terms."""
    return all(_size(part).terms <= limit for part in sp.preorder_traversal(expr))


def check_expansion(expr: sp.Expr, what: str) -> None:
    """Refuse an expression that would take too long to multiply out."""
    if not can_expand(expr):
        raise TooLargeError(
            f"{what} multiplies out to more terms than the limit of {MAX_EXPANDED:,}: "
            "write a symbol in place of a long sum, and substitute it afterwards"
        )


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
