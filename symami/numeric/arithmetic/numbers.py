"""Real and complex values over any reals, each with its magnitude.

The magnitude M of a value is what it would be if nothing cancelled: Σ |term| over the terms of its
fully expanded formula. It costs one more real operation per step:

    M(x) = |x| for a single factor,    M(a·b) = M(a)·M(b),    M(a ± b) = M(a) + M(b)

This is running error analysis (Higham, Accuracy and Stability of Numerical Algorithms, 2002).
``error_bound`` turns M into a bound on the error.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from symami.numeric.arithmetic.reals import Mask, Real, Reals


class Number:
    """A value. ``im`` is None if it is real, and ``magnitude`` if it is |value| or not wanted."""

    __slots__ = ("im", "magnitude", "re")

    def __init__(self, re: Real, im: Real = None, magnitude: Real = None) -> None:
        self.re, self.im, self.magnitude = re, im, magnitude


class LinearForm(NamedTuple):
    """A sum of energies and frequencies, as parts on ever finer grids. See ``Operations.split``."""

    re: Sequence[Real]
    im: Sequence[Real] | None
    whole: Number | None = None
    """The sum of the parts, where that is at hand."""

    @property
    def components(self) -> list[Real]:
        return [*self.re, *(self.im or ())]


class Arithmetic:
    """Sums, products and inverses of ``Number``s. If ``checked``, they carry their magnitudes."""

    def __init__(self, reals: Reals, checked: bool) -> None:
        self.reals, self.plain, self.checked = reals, reals.plain, checked

    def components(self, x: Number, with_magnitude: bool = True) -> list[Real]:
        """The plain reals that hold ``x``: its real part, its magnitude, its imaginary part."""
        words = self.reals.words
        magnitude = [self.magnitude(x)] if self.checked and with_magnitude else []
        return words(x.re) + magnitude + ([] if x.im is None else words(x.im))

    def number(self, components: Sequence[Real]) -> Number:
        """The inverse of ``components``."""
        n, join = self.reals.n_words, self.reals.join
        magnitude = components[n] if self.checked and len(components) > n else None
        im = join(components[-n:]) if len(components) >= 2 * n + self.checked else None
        return Number(join(components), im, magnitude)

    def form(self, components: Any) -> LinearForm:
        """The inverse of ``LinearForm.components``."""
        n = self.reals.n_parts
        return LinearForm(list(components[:n]), list(components[n : 2 * n]) or None)

    def magnitude(self, x: Number) -> Real:
        """M(x), as a plain real."""
        if x.magnitude is None:
            x.magnitude = self._modulus(x)
        return x.magnitude

    def multiply(self, a: Number, b: Number, single_term: bool = False) -> Number:
        """a·b. A ``single_term`` is its own magnitude, which saves a multiplication."""
        if a.magnitude is a.re and b.magnitude is b.re:  # neither is negative
            return Number(product := a.re * b.re, magnitude=product)
        wanted = self.checked and not single_term
        magnitude = self.magnitude(a) * self.magnitude(b) if wanted else None
        return Number(*self._times(a, b), magnitude)

    def add(self, a: Number, b: Number, negative: bool = False) -> Number:
        """a + b, or a − b if ``negative``."""
        if b.im is None:
            im = a.im
        elif a.im is None:
            im = -b.im if negative else b.im
        else:
            im = a.im - b.im if negative else a.im + b.im
        magnitude = self.magnitude(a) + self.magnitude(b) if self.checked else None
        return Number(a.re - b.re if negative else a.re + b.re, im, magnitude)

    def _times(self, a: Number, b: Number) -> tuple[Real, Real | None]:
        if a.im is None:
            return a.re * b.re, None if b.im is None else a.re * b.im
        if b.im is None:
            return a.re * b.re, a.im * b.re
        reals = self.reals
        return reals.fms(a.im, b.im, a.re * b.re), reals.fma(a.im, b.re, a.re * b.im)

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
        """|Re x| + |Im x|, which needs no square root: at least |x|, and at most √2 |x|."""
        lead = self.reals.lead
        return abs(lead(x.re)) if x.im is None else abs(lead(x.re)) + abs(lead(x.im))
