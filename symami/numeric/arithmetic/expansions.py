"""Triple-double, quad-double and quintuple-double arithmetic: 45, 60 or 75 digits.

A number is an *expansion* x₀ + x₁ + … in doubles. Its word xᵢ is of the order uⁱ, with u = 2⁻⁵³. An
operation sorts its terms by their order in u, and adds up those of one order by two-sums (see
``double_double``). Each rounding error joins the terms of the next order, and only the last order
rounds. This is the scheme of Hida, Li and Bailey (Algorithms for quad-double precision floating
point arithmetic, 2001), without their branches.

As for double-doubles, a sum is accurate relative to its operands, not to its result.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

from symami.numeric.arithmetic.double_double import DoubleDoubles, split_constant, two_sum
from symami.numeric.arithmetic.reals import Mask, Real, Reals

Words = Sequence[Real]

_BITS_PER_WORD = 50
"""The other three bits of each word allow for the terms of the last order, and their roundings.

In a product of 3, 4 or 5 words these are 7, 13 or 21 terms, of a total size of at most 11u², 73u³
or 885u⁴. So they lose less than 2⁷u³, 2¹⁰u⁴ or 2¹⁵u⁵, which is within the unit roundoff.
"""

_SERIES_TERMS = {3: (30, 23), 4: (38, 28), 5: (45, 33)}
"""``Reals.exp_terms`` and ``Reals.angle_terms``, for each number of words."""


def reals_of(plain: Reals, n_words: int) -> Reals:
    """The arithmetic whose numbers are sums of ``n_words`` of a back end's doubles."""
    if n_words > 2:
        return Expansions(plain, n_words)
    return DoubleDoubles(plain) if n_words == 2 else plain


class Multiword:
    """The unevaluated sum of ``words``."""

    __slots__ = ("plain", "words")

    def __init__(self, plain: Reals, words: Words) -> None:
        self.plain, self.words = plain, words

    def _apply(self, operation: Callable[[Reals, Words, Words], Words], b: Multiword) -> Multiword:
        return Multiword(self.plain, self.plain.subroutine(operation, self.words, b.words))

    def __neg__(self) -> Multiword:
        return Multiword(self.plain, [-word for word in self.words])

    def __add__(self, other: Multiword) -> Multiword:
        return self._apply(_sum, other)

    def __sub__(self, other: Multiword) -> Multiword:
        return self + -other

    def __mul__(self, other: Multiword) -> Multiword:
        return self._apply(_product, other)

    def __truediv__(self, other: Multiword) -> Multiword:
        return self._apply(_quotient, other)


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
        self.unit = Fraction(1, 2 ** (_BITS_PER_WORD * n_words))
        self.exp_terms, self.angle_terms = _SERIES_TERMS[n_words]

    @property
    def plain(self) -> Reals:
        return self._plain

    def lead(self, x: Multiword) -> Real:
        return x.words[0]

    def words(self, x: Multiword) -> list[Real]:
        return list(x.words)

    def join(self, words: Words) -> Multiword:
        return Multiword(self._plain, words[: self.n_words])

    def round(self, x: Multiword) -> Real:
        # Where several orders have cancelled, the leading words may still cancel each other.
        first, *others = _normalised(x.words)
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
