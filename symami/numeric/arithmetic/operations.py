"""What each instruction of a program computes, for any kind of reals.

Two things keep the digits of the factors of a term:

- Sums of energies and frequencies are exact, however much cancels in them. Each input is cut
  into parts that lie on grids common to the whole point, and parts on one grid add without
  rounding. This is the error-free extraction of Rump, Ogita and Oishi (Accurate floating-point
  summation, part I, 2008).
- Occupations come from b = exp(−β|x|), which cannot overflow. For x > 0,

      f = b/(1 + b),    1 − f = 1/(1 + b),    n = b/(1 − b),    1 + n = 1/(1 − b),

  and f(−x) = 1 − f(x) and n(−x) = −(1 + n(x)) give the rest. The only difference, 1 − b, is
  computed as −expm1(−β|x|), and so keeps its digits.

Each operation also updates the records from which ``error_bound`` bounds the error of the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from symami.numeric.arithmetic.error_bound import ErrorBound, RunConstants, State
from symami.numeric.arithmetic.numbers import Arithmetic, LinearForm, Number
from symami.numeric.arithmetic.reals import MANTISSA_BITS, Mask, Real, Reals
from symami.numeric.points import Stage


class Result(NamedTuple):
    """An output of a program, in plain reals. An unchecked one has ``re`` and ``im`` alone."""

    re: Real
    im: Real
    error: Real = None
    accurate: Mask = None
    """The error is within rtol."""
    regular: Mask = None
    """No denominator vanishes, even to rounding."""


class Operations(Arithmetic):
    """The instructions of ``algebra.program.Op``. Call ``start`` first and ``finish`` last."""

    def __init__(self, reals: Reals, stage: Stage, constants: RunConstants, state: State) -> None:
        super().__init__(reals, stage.checked)
        self.constants, self.state = constants, state
        self.bound = ErrorBound(reals, stage.gap_order, constants, state)

    # Inputs

    def start(
        self,
        real_parts: Sequence[Real],
        imaginary_parts: Sequence[Real],
        beta: Real,
        largest_frequency: Real,
        energy_error: Real,
    ) -> None:
        """Set up the state of each point, from the parts of its energies and ``Points.common``.

        Every threshold is relative to the point's own inputs, so it scales with their unit.
        """
        plain, constants, state = self.plain, self.constants, self.state
        imaginary_scale = reduce(plain.maximum, map(abs, imaginary_parts), largest_frequency)
        scale = reduce(plain.maximum, map(abs, real_parts), imaginary_scale)
        state.imaginary_sigma = imaginary_scale * constants.sigma_per_scale
        state.beta, state.scale, state.sigma = beta, scale, scale * constants.sigma_per_scale
        plain.probe(state.sigma)
        if self.checked:
            self.bound.start(energy_error)
        if self.bound.gap_order is not None:
            by_scale = scale * constants.tiny_per_scale
            by_temperature = constants.tiny_per_temperature / beta
            state.tiny = plain.where(by_scale < by_temperature, by_scale, by_temperature)

    def split(self, re: Real, im: Real | None) -> LinearForm:
        """An energy or a frequency, in parts that add exactly.

        (x + σ) − σ is x rounded to the spacing of the doubles near σ, and what remains of x is
        exact too. Sums of such rounded parts stay on that grid and below σ, so they never round.
        """
        gather, real_parts = self.reals.gather, self._parts(re, self.state.sigma)
        if im is None:
            return LinearForm(real_parts, None, Number(gather([re])))
        imaginary_parts = self._parts(im, self.state.imaginary_sigma)
        return LinearForm(real_parts, imaginary_parts, Number(gather([re]), gather([im])))

    def _parts(self, x: Real, sigma: Real) -> list[Real]:
        parts = []
        for index in range(self.reals.n_parts - 1):
            if index:  # what remains is below the spacing of the last grid
                spacing = self.plain.constant(2.0**-MANTISSA_BITS)
                sigma = sigma * (self.constants.sigma_per_scale * spacing)
            coarse = x + sigma
            coarse -= sigma
            parts.append(coarse)
            x = x - coarse
        return [*parts, x]

    def prefactor(self, re: Real, im: Real, error: Real) -> Number:
        """A prefactor with an absolute ``error``, which counts as a rounding of its magnitude."""
        number = Number(self.reals.gather([re]), self.reals.gather([im]))
        if self.checked:
            number.magnitude = abs(re) + abs(im) + error / self.constants.unit
            self.bound.record("largest_prefactor", number.magnitude)
            inverse = self.plain.constant(1) / number.magnitude
            self.bound.record("largest_inverse_prefactor", inverse)
        return number

    def beta(self, power: int) -> Number:
        """β or 1/β, for a ``power`` of 1 or −1."""
        beta = self.reals.gather([self.state.beta])
        return Number(beta if power > 0 else self.reals.constant(1) / beta)

    # Functions of a linear form

    def reciprocal(self, form: LinearForm) -> Number:
        """1/D."""
        return self._recorded(self._invert(self._value(form)))

    def cluster(self, form: LinearForm, frequency: LinearForm | None) -> tuple[Number, ...]:
        """(0, 1, D) where D is tiny and the ``frequency`` in it is 0, and (1/D, 0, 0) elsewhere."""
        reals = self.reals
        x = self._value(form)
        zero, one = Number(reals.constant(0), reals.constant(0)), Number(reals.constant(1))
        tiny = self._modulus(x) <= self.state.tiny
        if frequency is not None:
            tiny = tiny & (self._modulus(self._value(frequency)) <= self.plain.constant(0))
        gap = self._select(tiny, x, zero)
        if self.checked:
            self.bound.record("largest_gap", self._modulus(gap))
        regular = self._select(~tiny, self._invert(x), zero)
        return self._recorded(regular), self._select(tiny, one, zero), gap

    def occupations(self, form: LinearForm, bosonic: bool, rounded: bool) -> tuple[Number, Number]:
        """f and 1 − f, or n and 1 + n. The form is ``rounded`` unless it is an exact input."""
        reals, plain = self.reals, self.plain
        x = self._value(form)
        positive = reals.lead(x.re) > plain.constant(0)
        minus_beta = reals.gather([-self.state.beta])
        exponent = reals.modulus(x.re) * minus_beta
        if x.im is None:
            small, large = self._real_occupations(exponent, bosonic)
            # Neither is negative, so each is its own magnitude.
            ordered = reals.sort(positive, small.re, large.re)
            full, empty = (Number(f, magnitude=reals.lead(f)) for f in ordered)
        else:
            angle = reals.where(positive, x.im, -x.im) * minus_beta
            small, large = self._complex_occupations(exponent, angle, bosonic)
            full, empty = self._select(positive, small, large), self._select(positive, large, small)
        if bosonic:
            full, empty = (self._select(positive, n, self._negate(n)) for n in (full, empty))
        if self.checked:
            self.bound.record_exponent(reals.lead(exponent), rounded)
            if bosonic or x.im is not None:
                self.bound.record("largest_occupation", self._modulus(large))
            if rounded or x.im is not None:
                both = self._modulus(small) + self._modulus(large)
                complex_modulus = None if x.im is None else self._modulus(x)
                self.bound.record_slope(reals.lead(exponent), both, complex_modulus, rounded)
        return full, empty

    def _real_occupations(self, exponent: Real, bosonic: bool) -> tuple[Number, Number]:
        """e/(1 ± e) and 1/(1 ± e) for e = exp(exponent)."""
        reals, one = self.reals, self.reals.constant(1)
        if bosonic:
            boltzmann, expm1 = reals.exp_and_expm1(exponent)
            large = -one / expm1
        else:
            boltzmann = reals.exp(exponent)
            large = one / (one + boltzmann)
        return Number(boltzmann * large), Number(large)

    def _complex_occupations(self, re: Real, im: Real, bosonic: bool) -> tuple[Number, Number]:
        """e/(1 ± e) and 1/(1 ± e) for e = exp(re + i·im)."""
        reals = self.reals
        modulus, expm1 = reals.exp_and_expm1(re) if bosonic else (reals.exp(re), None)
        sine, versine = reals.sine_and_versine(im)
        drop = modulus * versine  # |e| − Re e
        boltzmann = Number(modulus - drop, modulus * sine)
        if bosonic:  # 1 − Re e as the sum of two positive numbers
            large = self._invert(Number(drop - expm1, -boltzmann.im))
        else:
            large = self._invert(Number(reals.constant(1) + boltzmann.re, boltzmann.im))
        return Number(*self._times(boltzmann, large)), large

    def _value(self, form: LinearForm) -> Number:
        if form.whole is not None:
            return form.whole
        gather = self.reals.gather
        return Number(gather(form.re), None if form.im is None else gather(form.im))

    def _recorded(self, reciprocal: Number) -> Number:
        if self.checked:
            self.bound.record("largest_reciprocal", self.magnitude(reciprocal))
        return reciprocal

    # The result

    def error_terms(self) -> tuple[Real, Real, Mask] | None:
        """What all outputs of a point share: ε, the underflow error, and ``Result.regular``."""
        if not self.checked:
            return None
        relative, regular = self.bound.relative_error()
        return relative, self.bound.underflow_error(), regular

    def finish(self, x: Number, error_terms: tuple[Real, Real, Mask] | None) -> Result:
        """Round an output to plain reals, and test its error M·ε + underflow against rtol."""
        plain, constants = self.plain, self.constants
        re, im = self.reals.round(x.re), plain.constant(0)
        if x.im is not None:
            im = im + self.reals.round(x.im)  # which turns −0 into 0
        if error_terms is None:
            return Result(re, im)
        relative, underflow, regular = error_terms
        error = plain.fma(self.magnitude(x), relative, underflow)
        larger_part = plain.maximum(abs(re), abs(im))  # at most |value|
        if self.reals is not plain:  # the rounding of both parts, just above
            error = plain.fma(larger_part, plain.constant(2 * plain.unit), error)
        allowed = plain.fma(larger_part, constants.rtol, constants.floor + constants.floor)
        # The difference is NaN, and so fails the test, where the value is infinite.
        return Result(re, im, error, allowed - error >= plain.constant(0), regular)
