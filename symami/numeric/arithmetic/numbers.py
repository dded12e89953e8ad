"""Real and complex values over any reals, each with its size: its value if nothing cancelled."""

from collections.abc import Sequence
from typing import NamedTuple

from symami.numeric.arithmetic.reals import Mask, Real, Reals


class Number:
    """A value. ``im`` is None if it is real, and ``size`` if it is tight or unchecked."""

    __slots__ = ("im", "re", "size")

    def __init__(self, re: Real, im: Real = None, size: Real = None) -> None:
        self.re, self.im, self.size = re, im, size


class LinearForm(NamedTuple):
    """A linear form as parts on ever finer grids, which add without rounding."""

    re: Sequence[Real]
    im: Sequence[Real] | None
    whole: Number | None = None
    """The sum of the parts, where that is at hand."""


class Arithmetic:
    def __init__(self, reals: Reals, checked: bool) -> None:
        self.reals, self.plain, self.checked = reals, reals.plain, checked

    def planes(self, x: Number, with_size: bool = True) -> list[Real]:
        """The plain reals that hold ``x``: its real part, its size, its imaginary part."""
        size = [self.size(x)] if self.checked and with_size else []
        return self.reals.words(x.re) + size + ([] if x.im is None else self.reals.words(x.im))

    def number(self, planes: Sequence[Real]) -> Number:
        """The inverse of ``planes``."""
        n, join = self.reals.n_words, self.reals.join
        size = planes[n] if self.checked and len(planes) > n else None
        im = join(planes[-n:]) if len(planes) >= 2 * n + self.checked else None
        return Number(join(planes), im, size)

    def _collapse(self, form: LinearForm) -> Number:
        if form.whole is not None:
            return form.whole
        gather = self.reals.gather
        return Number(gather(form.re), None if form.im is None else gather(form.im))

    def _invert(self, x: Number) -> Number:
        one = self.reals.constant(1)
        if x.im is None:
            return Number(one / x.re)
        scale = one / self.reals.fma(x.re, x.re, x.im * x.im)
        return Number(x.re * scale, -x.im * scale)

    def _select(self, mask: Mask, a: Number, b: Number) -> Number:
        where = self.reals.where
        return Number(where(mask, a.re, b.re), None if a.im is None else where(mask, a.im, b.im))

    def _negate(self, x: Number) -> Number:
        return Number(-x.re, None if x.im is None else -x.im)

    def _modulus(self, x: Number) -> Real:
        """At least |x|, and at most √2 |x|."""
        lead = self.reals.lead
        return abs(lead(x.re)) if x.im is None else abs(lead(x.re)) + abs(lead(x.im))

    def size(self, x: Number) -> Real:
        if x.size is None:
            x.size = self._modulus(x)
        return x.size

    def _times(self, a: Number, b: Number) -> tuple[Real, Real | None]:
        if a.im is None:
            return a.re * b.re, None if b.im is None else a.re * b.im
        if b.im is None:
            return a.re * b.re, a.im * b.re
        reals = self.reals
        return reals.fms(a.im, b.im, a.re * b.re), reals.fma(a.im, b.re, a.re * b.im)

    def multiply(self, a: Number, b: Number, tight: bool = False) -> Number:
        size = self.size(a) * self.size(b) if self.checked and not tight else None
        return Number(*self._times(a, b), size)

    def add(self, a: Number, b: Number, negative: bool = False) -> Number:
        """a ± b."""
        if b.im is None:
            im = a.im
        elif a.im is None:
            im = -b.im if negative else b.im
        else:
            im = a.im - b.im if negative else a.im + b.im
        size = self.size(a) + self.size(b) if self.checked else None
        return Number(a.re - b.re if negative else a.re + b.re, im, size)
