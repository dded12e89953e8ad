"""Bring nested fractions, such as the entries of an inverted matrix, to lowest terms.

`sympy.cancel` multiplies everything out first, which takes minutes for a 4×4 matrix. Here each
subexpression is reduced as soon as it is formed. Its denominator is kept as a product of factors,
so a reduction needs only trial divisions.
"""

from collections import Counter
from functools import lru_cache, reduce
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from symami.errors import SymamiError, check_limit
from symami.reading.sizes import MAX_EXPANDED, USE_A_SYMBOL

# SymPy takes minutes to factorise this. To it, exp(0.123·k) is exp(k/1000) to the power 123.
MAX_FACTORISED_DEGREE = 2_000
# A power that need not be factorised is only multiplied up.
_MAX_MULTIPLICATIONS = 10**6

RingElement = Any
"""An element of one of SymPy's sparse polynomial rings."""


class _Fraction(NamedTuple):
    above: RingElement
    below: Counter[RingElement]


def lowest_terms(expr: sp.Expr) -> tuple[sp.Expr, Counter[sp.Expr]]:
    """The numerator, and the power of each factor of the denominator."""
    above, below = _Reduction(expr).of(expr)
    return above.as_expr(), Counter({factor.as_expr(): power for factor, power in below.items()})


def without_roots(expr: sp.Expr, summed: tuple[sp.Symbol, ...]) -> sp.Expr:
    """``expr`` without square roots of the frequencies, if they cancel as in a Cholesky inverse."""

    def roots_in(x: sp.Expr) -> set[sp.Expr]:
        return {
            p.base for p in x.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q == 2 and p.has(*summed)
        }

    reduced = expr
    while roots := roots_in(reduced):
        # The outermost roots count as symbols. Their squares then show the roots inside them.
        above, below = lowest_terms(reduced)
        reduced = sp.Mul(above, *(factor**-power for factor, power in below.items()))
        if roots <= roots_in(reduced):
            return expr
    return reduced


class _Reduction:
    """The arithmetic of fractions, in which all but sums, products and powers count as symbols."""

    def __init__(self, expr: sp.Expr) -> None:
        symbols = list(sp.ordered(_generators(expr)))
        self._ring, *generators = sp.ring(symbols, sp.QQ_I if expr.has(sp.I) else sp.QQ)
        pairs = zip(symbols, generators, strict=True)
        self._known = {symbol: _Fraction(generator, Counter()) for symbol, generator in pairs}
        self._factors: list[RingElement] = []

    def of(self, expr: sp.Expr) -> _Fraction:
        if expr not in self._known:
            self._known[expr] = self._from_arguments(expr)
        return self._known[expr]

    def _from_arguments(self, expr: sp.Expr) -> _Fraction:
        if expr.is_Rational or expr is sp.I:
            return _Fraction(self._ring(self._ring.domain.from_sympy(expr)), Counter())
        if expr.is_Add:
            return self._sum(list(map(self.of, expr.args)))
        if expr.is_Mul:
            return reduce(self._product, map(self.of, expr.args))
        base, power = _as_power(expr)
        check_degree(abs(power), _MAX_MULTIPLICATIONS)
        once = self.of(base) if power > 0 else self._inverse(self.of(base), base)
        return reduce(self._product, [once] * abs(power))

    def _sum(self, terms: list[_Fraction]) -> _Fraction:
        common = reduce(Counter.__or__, (term.below for term in terms))
        above = sum(_multiplied(above, common - below) for above, below in terms)
        return _reduced(above, common)

    def _product(self, left: _Fraction, right: _Fraction) -> _Fraction:
        first, second = _reduced(left.above, right.below), _reduced(right.above, left.below)
        return _Fraction(_checked(first.above * second.above), first.below + second.below)

    def _inverse(self, fraction: _Fraction, typed: sp.Expr) -> _Fraction:
        rest, factors = fraction.above, Counter[RingElement]()
        if not rest:
            raise SymamiError(f"the denominator {typed} is zero")
        for factor in self._factors:
            while (quotient := _quotient(rest, factor)) is not None:
                rest = quotient
                factors[factor] += 1
        constant, new = _factorised(rest)
        self._factors += [factor for factor, _ in new]
        above = _multiplied(self._ring.one, fraction.below).quo_ground(constant)
        return _Fraction(above, factors + Counter(dict(new)))


@lru_cache(maxsize=1 << 8)
def _factorised(polynomial: RingElement) -> tuple[Any, list[tuple[RingElement, int]]]:
    """The constant and the factors, with i as one more symbol, which is far quicker."""
    own, domain = polynomial.ring, polynomial.ring.domain
    check_degree(max(polynomial.degrees(), default=0))
    if is_plainly_irreducible(polynomial):
        return polynomial.LC, [(polynomial.monic(), 1)]
    if domain == sp.QQ:
        constant, factors = polynomial.factor_list()
        return constant, factors
    ring = sp.ring([*own.symbols, sp.Dummy()], sp.QQ)[0]
    parts = {(*m, k): x for m, c in polynomial.items() for k, x in enumerate((c.x, c.y)) if x}
    constant, factors = ring.from_dict(parts).factor_list()

    def with_i(factor: RingElement) -> RingElement:
        return sum(own({m[:-1]: domain(0, c) if m[-1] else domain(c)}) for m, c in factor.items())

    found = [(with_i(factor), power) for factor, power in factors]
    constant = prod((x.LC**power for x, power in found if x.is_ground), start=domain(constant))
    return constant, [(x, power) for x, power in found if not x.is_ground]


def is_plainly_irreducible(polynomial: RingElement) -> bool:
    """Whether it stays irreducible with numbers for all symbols but one, in which it is monic.

    SymPy's own test tries random numbers, and takes half a minute if it is unlucky.
    """
    ring = polynomial.ring
    if ring.ngens < 2 or not ring.domain.is_Numerical or polynomial.is_ground:
        return False
    for x in ring.gens:
        if (degree := polynomial.degree(x)) > 2 and polynomial.coeff_wrt(x, degree).is_ground:
            numbers = [(y, sp.prime(k + 2)) for k, y in enumerate(ring.gens) if y != x]
            return [power for _, power in polynomial.evaluate(numbers).factor_list()[1]] == [1]
    return False


def _reduced(above: RingElement, below: Counter[RingElement]) -> _Fraction:
    left = Counter(below)
    for factor in below:
        while left[factor] and (quotient := _quotient(above, factor)) is not None:
            above = quotient
            left[factor] -= 1
    return _Fraction(_checked(above), +left)


def _quotient(polynomial: RingElement, factor: RingElement) -> RingElement | None:
    """``polynomial / factor``, if that leaves no remainder."""
    if polynomial and any(map(int.__lt__, polynomial.degrees(), factor.degrees())):
        return None
    quotient, remainder = divmod(polynomial, factor)
    return None if remainder else quotient


def _checked(polynomial: RingElement) -> RingElement:
    check_limit(len(polynomial), MAX_EXPANDED, "a fraction has at least {} terms", USE_A_SYMBOL)
    return polynomial


def _multiplied(first: RingElement, factors: Counter[RingElement]) -> RingElement:
    return reduce(lambda product, factor: _checked(product * factor), factors.elements(), first)


def check_degree(degree: int, limit: int = MAX_FACTORISED_DEGREE) -> None:
    """Refuse a polynomial with too high a degree in one of its symbols or functions."""
    advice = "write a symbol for it, or for an exp that holds many decimals, and substitute later"
    check_limit(degree, limit, "a fraction holds a power of {}", advice)


def _as_power(expr: sp.Expr) -> tuple[sp.Expr, int]:
    """``expr`` as a whole power, such that exp(ik) and exp(−2ik) have the same base."""
    base, exponent = expr.as_base_exp()
    number, rest = exponent.as_coeff_Mul(rational=True)
    if base.is_Rational or abs(number.p) == number.p == 1:
        return expr, 1
    return base ** (rest / number.q), number.p


def _generators(expr: sp.Expr) -> set[sp.Expr]:
    found, seen, pending = set(), set(), [expr]
    while pending:
        if (part := pending.pop()) in seen or part.is_Rational or part is sp.I:
            continue
        seen.add(part)
        if part.is_Add or part.is_Mul:
            pending += part.args
        elif _as_power(part)[1] != 1:
            pending.append(_as_power(part)[0])
        else:
            found.add(part)
    return found
