"""Leibniz's rule for the Taylor coefficients of a product, and the limit on its size.

With [δ^k] g for the coefficient of δ^k in g,

    [δ^m] g₁ g₂ … g_r = Σ_{k₁ + … + k_r = m} [δ^k₁] g₁ · [δ^k₂] g₂ · … · [δ^k_r] g_r.

It gives the residue at a multiple pole, and the finite part of a singular term. The sum has
C(r + m − 1, m) terms, and it is applied to its own results, so the total is not known in advance.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import ceil, comb

from symami.errors import check_limit

MAX_LEIBNIZ_TERMS = 250_000
"""The terms that one sum may expand into, which bounds the wait for one that is too large."""


class Leibniz:
    """Lists the terms of Leibniz's rule, and refuses once all its calls exceed ``max_terms``."""

    def __init__(self, max_terms: float = MAX_LEIBNIZ_TERMS) -> None:
        self._max_terms = max_terms
        self._n_terms = 0

    def terms(self, order: int, n_factors: int) -> Iterator[Counter[int]]:
        """Every way to share ``order`` derivatives among factors, as {factor: its derivatives}.

        >>> [dict(orders) for orders in Leibniz().terms(2, n_factors=2)]
        [{0: 2}, {0: 1, 1: 1}, {1: 2}]
        """
        if order:
            self._n_terms += comb(n_factors + order - 1, order)
        if self._n_terms > self._max_terms:
            # A sample has a smaller budget, and stands for a sum that is larger in proportion.
            scale = max(1, MAX_LEIBNIZ_TERMS / self._max_terms)
            statement = "the derivatives at the multiple poles of this sum have some {} terms"
            check_limit(self._n_terms * ceil(scale), MAX_LEIBNIZ_TERMS, statement)
        return map(Counter, combinations_with_replacement(range(n_factors), order))


def power_coefficient(power: int, slope: int, order: int) -> int:
    """The coefficient of δ^order / x^(power+order) in 1/(x + slope·δ)^power: a binomial series.

    >>> [power_coefficient(2, 1, order) for order in range(4)]
    [1, -2, 3, -4]
    """
    return comb(power + order - 1, order) * (-slope) ** order
