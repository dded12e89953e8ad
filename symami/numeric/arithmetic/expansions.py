"""Double-double to quintuple-double arithmetic: 31, 45, 60 or 75 digits.

A number is an *expansion* x₀ + x₁ + … in doubles. Its word xᵢ is of the order uⁱ, with u = 2⁻⁵³.
Two error-free transformations give a rounded result and exactly what was lost:

    a + b = s + e    by Knuth's two-sum (The Art of Computer Programming, volume 2)
    a · b = p + e    by ``Reals.product_error``

An operation sorts its terms by their order in u, and adds up those of one order by two-sums. Each
rounding error joins the terms of the next order, and only the last order rounds. This is the scheme
of Hida, Li and Bailey (Algorithms for quad-double precision floating point arithmetic, 2001),
without their branches.

A sum is accurate relative to its operands, not to its result. The error bound asks no more.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from math import isfinite

from symami.numeric.arithmetic.reals import Mask, Real, Reals, nearest_double

Words = Sequence[Real]

_UNIT_BITS = {2: 102, 3: 150, 4: 200, 5: 250}
"""−log₂ of the unit roundoff, for each number of words.

Two words have 16u², as each operation drops a few terms of the order u². In a product of 3, 4 or 5
words the last order has 7, 13 or 21 terms, of a total size of at most 11u², 73u³ or 885u⁴. So they
lose less than 2⁷u³, 2¹⁰u⁴ or 2¹⁵u⁵, which is within the unit roundoff.
"""

_SERIES_TERMS = {2: (22, 17), 3: (30, 23), 4: (38, 28), 5: (45, 33)}
"""``Reals.exp_terms`` and ``Reals.angle_terms``, for each number of words."""


def reals_of(plain: Reals, n_words: int) -> Reals:
    """The arithmetic whose numbers are sums of ``n_words`` of a back end's doubles."""
    return Expansions(plain, n_words) if n_words > 1 else plain


def two_sum(a: Real, b: Real) -> tuple[Real, Real]:
    """The rounded a + b, and its rounding error."""
    total = a + b
    # This is (a − (total − t)) + (b − t) with t = total − a, in few temporary arrays.
    error = a - total
    excess = total + error
    excess -= a
    error += b
    error -= excess
    return total, error


@cache
def split_constant(number: Fraction | float, n_words: int) -> tuple[float, ...]:
    """The words of a constant, from the highest to the lowest."""
    high = nearest_double(number)
    if n_words == 1:
        return (high,)
    rest = Fraction(number) - Fraction(high) if isfinite(high) else 0
    return high, *split_constant(rest, n_words - 1)


class Multiword:
    """The unevaluated sum of ``words``."""

    __slots__ = ("plain", "words")

    def __init__(self, plain: Reals, words: Words) -> None:
        self.plain, self.words = plain, words

    def _apply(self, operation: Callable[[Reals, Words, Words], Words], b: Multiword) -> Multiword:
        return Multiword(self.plain, self.plain.subroutine(operation, self.words, b.words))

    def __neg__(self) -> Multiword:
        return type(self)(self.plain, [-word for word in self.words])

    def __add__(self, other: Multiword) -> Multiword:
        return self._apply(_sum, other)

    def __sub__(self, other: Multiword) -> Multiword:
        return self + -other

    def __mul__(self, other: Multiword) -> Multiword:
        return self._apply(_product, other)

    def __truediv__(self, other: Multiword) -> Multiword:
        return self._apply(_quotient, other)


class DoubleDouble(Multiword):
    """Two words. Dekker's formulas (1971) spare the two-sum that ends each general operation."""

    __slots__ = ()

    def _normalised(self, high: Real, low: Real) -> Multiword:
        """The fast two-sum, which makes the low word a rounding error of the high one."""
        total = high + low
        return DoubleDouble(self.plain, (total, low - (total - high)))

    def __add__(self, other: Multiword) -> Multiword:
        (a, a_low), (b, b_low) = self.words, other.words
        total, error = two_sum(a, b)
        return self._normalised(total, error + (a_low + b_low))

    def __mul__(self, other: Multiword) -> Multiword:
        # Left as it is: the low word grows by one rounding, and the next sum normalises it.
        plain, (a, a_low), (b, b_low) = self.plain, self.words, other.words
        error = plain.product_error(a, b, product := a * b)
        return DoubleDouble(plain, (product, plain.fma(a, b_low, plain.fma(a_low, b, error))))

    def __truediv__(self, other: Multiword) -> Multiword:
        plain, (a, a_low), (b, b_low) = self.plain, self.words, other.words
        quotient = a / b
        product = quotient * b
        rest = (a - product) - plain.product_error(quotient, b, product)
        return self._normalised(quotient, plain.fms(quotient, b_low, rest + a_low) / b)


def _sum(_: Reals, a: Words, b: Words) -> Words:
    return _normalised(_add_up([[x, y] for x, y in zip(a, b, strict=True)]))


def _product(plain: Reals, a: Words, b: Words) -> Words:
    return _normalised(_add_up(_partial_products(plain, a, b)))


def _quotient(plain: Reals, a: Words, b: Words) -> Words:
    """Long division: each word of the quotient takes one order off the remainder."""
    quotient, remainder = [a[0] / b[0]], a
    while len(remainder) > 1:
        products = _partial_products(plain, [-quotient[-1]], b[: len(remainder)])
        leading, *orders = ([x, *terms] for x, terms in zip(remainder, products, strict=True))
        orders[0].append(leading[0] + leading[1])  # they cancel, so this sum is exact
        remainder = _add_up(orders)
        quotient.append(remainder[0] / b[0])
    return _normalised(quotient)


def _partial_products(plain: Reals, a: Words, b: Words) -> list[list[Real]]:
    """The terms of a·b, for as many orders as b has. aᵢbⱼ is of the order i + j."""
    orders: list[list[Real]] = [[] for _ in b]
    for i, x in enumerate(a):
        for order, y in enumerate(b[: len(b) - i], start=i):
            orders[order].append(product := x * y)
            if order + 1 < len(b):
                orders[order + 1].append(plain.product_error(x, y, product))
    return orders


def _add_up(orders: list[list[Real]]) -> list[Real]:
    """One word for the terms of each order, and the rounding errors of the order before."""
    words: list[Real] = []
    errors: list[Real] = []
    for terms in orders[:-1]:
        (total, *others), errors = terms + errors, []
        for term in others:
            total, error = two_sum(total, term)
            errors.append(error)
        words.append(total)
    first, *others = orders[-1] + errors
    return [*words, sum(others, first)]


def _normalised(words: Words) -> Words:
    """The same sum, with each word as small as a rounding error of the order before it."""
    result, rest = [], words[0]
    for word in words[1:]:
        leading, rest = two_sum(rest, word)
        result.append(leading)
    return [*result, rest]


class Expansions(Reals):
    """Sums of ``n_words`` of another back end's doubles."""

    def __init__(self, plain: Reals, n_words: int) -> None:
        self._plain, self.n_words, self.n_parts = plain, n_words, n_words + 1
        self.unit = Fraction(1, 2 ** _UNIT_BITS[n_words])
        self.exp_terms, self.angle_terms = _SERIES_TERMS[n_words]
        self._number = DoubleDouble if n_words == 2 else Multiword

    @property
    def plain(self) -> Reals:
        return self._plain

    def lead(self, x: Multiword) -> Real:
        return x.words[0]

    def words(self, x: Multiword) -> list[Real]:
        return list(x.words)

    def join(self, words: Words) -> Multiword:
        return self._number(self._plain, words[: self.n_words])

    def round(self, x: Multiword) -> Real:
        # Where several orders have cancelled, the leading words may still cancel each other.
        first, *others = _normalised(x.words) if self.n_words > 2 else x.words
        return first + sum(others[1:], others[0])

    def modulus(self, x: Multiword) -> Multiword:
        return self.where(self.lead(x) < self._plain.constant(0), -x, x)

    def gather(self, parts: Words) -> Multiword:
        # The parts of a linear form lie on ever finer grids, so their sum is exact for as long as
        # it cancels. This is therefore accurate relative to its result.
        words: list[Real] = []
        while parts and len(words) < self.n_words - 1:
            (total, *others), parts = parts, []
            for part in others:
                total, error = two_sum(total, part)
                parts.append(error)
            words.append(total)
        words += [sum(parts[1:], parts[0])] if parts else []
        return self.join(words + [self._plain.constant(0)] * self.n_words)

    def constant(self, number: Fraction | float) -> Multiword:
        return self.join([*map(self._plain.constant, split_constant(number, self.n_words))])

    def where(self, mask: Mask, a: Multiword, b: Multiword) -> Multiword:
        pairs = zip(a.words, b.words, strict=True)
        return self.join([self._plain.where(mask, x, y) for x, y in pairs])

    def polynomial(self, x: Multiword, coefficients: Sequence[Fraction]) -> Multiword:
        # The last 1/(n_words + 1) of our series reaches only the last word, so doubles do for it.
        head = self.n_words * len(coefficients) // (self.n_words + 1)
        total = self.gather([self._plain.polynomial(self.lead(x), coefficients[head:])])
        for coefficient in coefficients[head - 1 :: -1]:
            total = self.fma(total, x, self.constant(coefficient))
        return total
