"""The arithmetic that a back end must supply, and the elementary functions written on top of it.

A "real" holds one real number per point and has Python's arithmetic operators: a NumPy array, a
vector register, an array of decimals, or a pair of any of these. No formula branches on a value,
so a real may also be something that only records the operations, to compile or print them.

The elementary functions reduce their argument, and then sum a Taylor series by Horner's rule:

    exp x = 2^k exp r        with x = k ln 2 + r,    |r| ≤ (ln 2)/2
    sin y = 2 sin r cos r    with y/2 = k π + r,     |r| ≤ π/2

The period is subtracted in two parts, so that r keeps its digits (Cody and Waite, Software Manual
for the Elementary Functions, 1980).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import factorial, inf
from typing import Any

import numpy as np

Real = Any
Mask = Any
"""One truth value per point, as a comparison of reals gives it."""

LN2 = Fraction("0.69314718055994530941723212145817656807550013436025525412068000949339362196969472")
PI = Fraction("3.141592653589793238462643383279502884197169399375105820974944592307816406286209")

MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
"""The layout of an IEEE double."""

UNDERFLOW = 746
"""Beyond this x, exp(−x) is below half of the smallest double, and rounds to 0."""

_ROUNDER = 1.5 * 2.0**MANTISSA_BITS
"""Doubles of this size are integers, so adding and subtracting it rounds to an integer."""

_SUBNORMAL_SHIFT = 64
"""A power of two is built this much too high and scaled down, so that it can be subnormal."""

_PROBED: set[tuple[Any, ...]] = set()
"""The kinds of reals, and of their values, that have passed ``Reals.probe``."""


class Reals:
    """One kind of real numbers. Plain ones must be IEEE doubles, for which 1/0 = ∞."""

    unit = Fraction(1, 2**53)
    """The unit roundoff u: the largest relative error of one operation."""
    n_parts = 2
    """How many parts a linear form is kept in, so that its sums do not round."""
    n_words = 1
    """How many plain reals make one of these."""
    underflow = UNDERFLOW
    """exp(−x) is 0 beyond this x."""
    exp_terms, angle_terms = 13, 10
    """The lengths of the Taylor series. They leave a remainder below u."""
    is_probed = True
    """Whether ``probe`` tries them. Reals that only write code must vouch for its doubles."""

    @property
    def has_range_of_doubles(self) -> bool:
        """Whether products can underflow and overflow. Those of decimals cannot."""
        return self.underflow == UNDERFLOW

    def probe(self, x: Real) -> None:
        """Refuse plain reals like ``x`` ≥ 0 unless they round and divide as IEEE doubles do.

        With more bits, ``_ROUNDER`` would not round, and the error bound would not notice.
        """
        kind = type(self), type(x), getattr(x, "dtype", None)
        if not self.is_probed or kind in _PROBED:
            return
        zero = self.where(x < self.constant(0), x, self.constant(0))  # of the type of x
        one, rounder = zero + self.constant(1), zero + self.constant(_ROUNDER)
        with np.errstate(all="ignore"):
            rounds = abs(rounder + self.constant(0.75) - rounder - one) <= zero
            passes = np.asarray(rounds & (one / zero >= self.constant(inf)))
        if passes.dtype != bool or not passes.all():
            raise TypeError(
                f"a back end needs IEEE doubles that round to nearest, with 1/0 = inf, but "
                f"those of {type(self).__name__} ({kind[2] or kind[1].__name__}) do not behave so"
            )
        _PROBED.add(kind)

    # What every back end supplies

    def constant(self, number: Fraction | float) -> Real:
        """The same number at every point."""
        raise NotImplementedError

    def where(self, mask: Mask, a: Real, b: Real) -> Real:
        """``a`` where ``mask`` holds, and ``b`` elsewhere."""
        raise NotImplementedError

    def maximum(self, a: Real, b: Real) -> Real:
        """The larger of two plain reals."""
        raise NotImplementedError

    def product_error(self, a: Real, b: Real, product: Real) -> Real:
        """Exactly what rounding took from ``product = a * b``, for plain reals."""
        raise NotImplementedError

    def power_of_two(self, exponent: Real) -> Real:
        """2^exponent, for a plain real that is an integer from −1022 to 1023."""
        raise NotImplementedError

    def log2(self, x: Real) -> Real:
        """log₂ x for a plain x ≥ 1, and 1024 for ∞. It may be 0.1 too large, as it is a bound."""
        raise NotImplementedError

    # What a back end may replace with something quicker

    def fma(self, a: Real, b: Real, c: Real) -> Real:
        """a·b + c, with one rounding or two."""
        return a * b + c

    def fms(self, a: Real, b: Real, c: Real) -> Real:
        """c − a·b, with one rounding or two."""
        return c - a * b

    def sort(self, mask: Mask, a: Real, b: Real) -> tuple[Real, Real]:
        """(a, b) where ``mask`` holds and (b, a) elsewhere, for 0 ≤ a ≤ b."""
        return self.where(mask, a, b), self.where(mask, b, a)

    def if_anywhere(self, masks: list[Mask], update: Callable[[], None]) -> None:
        """Run an ``update`` of the state, which may be skipped if no mask holds at any point."""
        update()

    def subroutine(self, function: Callable[..., Any], *arguments: Sequence[Real]) -> Any:
        """``function(self, *arguments)``, from lists of reals to one as long as the first.

        Reals that write code may write the function once, and call it, to keep the code short.
        """
        return function(self, *arguments)

    def running_maximum(self, record: Real, x: Real) -> Real:
        """Raise each point's record to ``x``, which may come from several instructions at once."""
        return self.maximum(record, x)

    def running_sum(self, record: Real, x: Real) -> Real:
        """Add ``x`` to each point's record, in the same way."""
        return record + x

    # Between these reals and plain ones. Only reals of several words replace these.

    @property
    def plain(self) -> Reals:
        """The reals of one word, which inputs and error bounds are made of."""
        return self

    def lead(self, x: Real) -> Real:
        """The leading word of ``x``."""
        return x

    def round(self, x: Real) -> Real:
        """The plain real nearest to ``x``; ``lead`` may be a few roundings off."""
        return x

    def words(self, x: Real) -> list[Real]:
        """The plain reals that hold ``x``."""
        return [x]

    def join(self, words: Sequence[Real]) -> Real:
        """The inverse of ``words``."""
        return words[0]

    def gather(self, parts: Sequence[Real]) -> Real:
        """The sum of any plain reals, as one of these."""
        return sum(parts[1:], parts[0])

    def modulus(self, x: Real) -> Real:
        """|x|, with all its words."""
        return abs(x)

    # Elementary functions

    def exp(self, x: Real) -> Real:
        """exp(x) for x ≤ 0."""
        power, rest = self._exp_parts(x)
        return self.fma(power, rest, power)

    def exp_and_expm1(self, x: Real) -> tuple[Real, Real]:
        """exp(x) and exp(x) − 1 for x ≤ 0. The second keeps its digits near x = 0."""
        power, rest = self._exp_parts(x)
        return self.fma(power, rest, power), self.fma(power, rest, power - self.constant(1))

    def exp2_above(self, x: Real) -> Real:
        """A power of two from 2^x to 2^(x + 1), for plain reals."""
        rounder = self.constant(_ROUNDER)
        return self.power_of_two(x + self.constant(0.5) + rounder - rounder)

    def sine_and_versine(self, y: Real) -> tuple[Real, Real]:
        """sin y and 1 − cos y. The second keeps its digits near y = 0."""
        half, _ = self._reduce(y * self.constant(0.5), PI)
        square, orders = half * half, range(self.angle_terms + 1)
        sine = half * self.polynomial(square, [_taylor((-1) ** k, 2 * k + 1) for k in orders])
        cosine = self.polynomial(square, [_taylor((-1) ** k, 2 * k) for k in orders])
        return (sine + sine) * cosine, (sine + sine) * sine

    def polynomial(self, x: Real, coefficients: Sequence[Fraction]) -> Real:
        """Σ coefficients[k] · x^k, by Horner's rule."""
        total = self.constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = self.fma(total, x, self.constant(coefficient))
        return total

    def _exp_parts(self, x: Real) -> tuple[Real, Real]:
        """p and q with exp(x) = p·(1 + q), where p is a power of two or 0."""
        plain = self.plain
        vanishes = self.lead(x) < plain.constant(-UNDERFLOW)
        rest, exponent = self._reduce(self.where(vanishes, self.constant(0), x), LN2)
        series = self.polynomial(rest, [_taylor(1, k + 1) for k in range(self.exp_terms)])
        too_high = plain.power_of_two(exponent + plain.constant(_SUBNORMAL_SHIFT))
        scale = plain.where(vanishes, plain.constant(0), plain.constant(2.0**-_SUBNORMAL_SHIFT))
        return self.gather([too_high * scale]), rest * series

    def _reduce(self, x: Real, period: Fraction) -> tuple[Real, Real]:
        """r and the integer k with x = k·period + r and r at most half a period."""
        plain = self.plain
        rounder = plain.constant(_ROUNDER)
        count = plain.fma(self.lead(x), plain.constant(1 / period), rounder) - rounder
        high = Fraction(float(period))
        for part in high, period - high:
            x = self.fms(self.gather([count]), self.constant(part), x)
        return x, count


def nearest_double(number: Fraction | float) -> float:
    """``float(number)``, but infinite where that overflows, so that a later stage takes over."""
    try:
        return float(number)
    except OverflowError:
        return inf if number > 0 else -inf


def _taylor(sign: int, order: int) -> Fraction:
    return Fraction(sign, factorial(order))
