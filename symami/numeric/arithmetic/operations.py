"""What each operation computes, and the error bound that it carries, for any kind of reals.

Beside each value runs its size: the same program on absolute values. Every term of the result has
a small relative error, so the error of the result is that times its size. Three things make it up:

- roundings, counted beforehand, and those in the arguments of exp;
- the blur, the absolute uncertainty of a linear form, times the steepest factor;
- in the confluent recursion, the first power of the tiny denominators that is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from symami.numeric.arithmetic.numbers import Arithmetic, LinearForm, Number
from symami.numeric.arithmetic.plan import Counts
from symami.numeric.arithmetic.reals import Mask, Real, Reals
from symami.numeric.points import Stage

FLOOR = 1e-280
"""An absolute error below this counts as underflow."""

ROUNDING_GAP = 2e-14
"""A denominator below this, relative to the largest input, is zero but for rounding."""


class Settings(NamedTuple):
    """The constants of one run, as plain reals."""

    rtol: Any
    floor: Any
    unit: Any
    roundings: Any
    degree: Any
    chain: Any
    reuse: Any
    pivot: Any
    blur: Any
    weight: Any
    gap_by_scale: Any
    gap_by_temperature: Any


def settings(
    reals: Reals, stage: Stage, counts: Counts, rtol: Fraction | float, floor: float = FLOOR
) -> Settings:
    """The constants as exact or floating-point numbers, for a back end to convert."""
    weight = counts.weight
    finest_grid = Fraction(4 * weight, 2**52) ** (reals.n_parts - 1)
    by_scale, by_temperature = (2e-4, 3e-3) if stage.gap_order else (ROUNDING_GAP, 1e-10)
    return Settings(
        rtol=rtol,
        floor=floor,
        unit=reals.unit,
        roundings=counts.roundings,
        degree=counts.degree,
        chain=counts.chain,
        reuse=counts.reuse,
        pivot=4 * weight,
        blur=weight**2 * reals.plain.unit * finest_grid,
        weight=weight,
        gap_by_scale=by_scale,
        gap_by_temperature=by_temperature,
    )


@dataclass
class State:
    """What is kept for each point while the program runs."""

    steepest: Real = None
    """The largest logarithmic derivative of a factor by its linear form."""
    exponents: Real = None
    """The sum of the exponents −β|x|. Each costs a rounding of its own size."""
    phases: Real = None
    """The same for complex energies, whose occupations can be far more sensitive."""
    gap: Real = None
    """The largest denominator that counts as tiny."""
    beta: Real = None
    pivot: Real = None
    blur: Real = None
    radius: Real = None
    """Denominators up to this count as tiny."""


class Result(NamedTuple):
    re: Real
    im: Real
    error: Real = None
    accurate: Mask = None
    regular: Mask = None
    """No denominator vanishes, even to rounding."""


class Operations(Arithmetic):
    def __init__(self, reals: Reals, stage: Stage, constants: Settings, state: State) -> None:
        super().__init__(reals, stage.checked)
        self.gap_order, self.constants, self.state = stage.gap_order, constants, state

    # Inputs

    def start(self, energies: Sequence[Real], beta: Real, reach: Real, blur: Real) -> None:
        """``reach`` is the largest frequency, and ``blur`` the uncertainty of an energy."""
        plain, constants, state = self.plain, self.constants, self.state
        scale = reach
        for energy in energies:
            scale = plain.maximum(scale, abs(energy))
        state.beta = beta
        state.pivot = scale * constants.pivot
        overflow = state.pivot * state.pivot * plain.constant(0)  # NaN if |x|² would overflow
        state.blur = plain.fma(scale, constants.blur, plain.fma(blur, constants.weight, overflow))
        state.steepest = state.exponents = state.phases = state.gap = plain.constant(0)

    def start_clusters(self) -> None:
        state, constants = self.state, self.constants
        by_scale = state.pivot * (constants.gap_by_scale / constants.pivot)
        state.radius = -self.plain.maximum(-by_scale, -constants.gap_by_temperature / state.beta)

    def split(self, re: Real, im: Real | None) -> LinearForm:
        gather = self.reals.gather
        if im is None:
            return LinearForm(self._parts(re), None, Number(gather([re])))
        return LinearForm(self._parts(re), self._parts(im), Number(gather([re]), gather([im])))

    def _parts(self, x: Real) -> list[Real]:
        parts, pivot = [], self.state.pivot
        for index in range(self.reals.n_parts - 1):
            if index:
                pivot = pivot * (self.constants.pivot * self.plain.constant(2.0**-52))
            coarse = x + pivot
            coarse -= pivot
            parts.append(coarse)
            x = x - coarse
        return [*parts, x]

    def factor(self, re: Real, im: Real, error: Real) -> Number:
        number = Number(self.reals.gather([re]), self.reals.gather([im]))
        if self.checked:
            number.size = abs(re) + abs(im) + error / self.constants.unit
        return number

    def beta(self, power: int) -> Number:
        beta = self.reals.gather([self.state.beta])
        return Number(beta if power > 0 else self.reals.constant(1) / beta)

    # Functions of a linear form

    def reciprocal(self, form: LinearForm) -> Number:
        return self._note_slope(self._invert(self._collapse(form)))

    def cluster(self, form: LinearForm, frequency: LinearForm | None) -> tuple[Number, ...]:
        reals, state = self.reals, self.state
        x = self._collapse(form)
        zero, one = Number(reals.constant(0), reals.constant(0)), Number(reals.constant(1))
        tiny = self._modulus(x) <= state.radius
        if frequency is not None:
            tiny = tiny & (self._modulus(self._collapse(frequency)) <= self.plain.constant(0))
        gap = self._select(tiny, x, zero)
        if self.checked:
            state.gap = self.plain.peak(state.gap, self._modulus(gap))
        regular = self._select(~tiny, self._invert(x), zero)
        return self._note_slope(regular), self._select(tiny, one, zero), gap

    def occupations(self, form: LinearForm, bosonic: bool, blurred: bool) -> tuple[Number, Number]:
        """f and 1 − f, or n and 1 + n, from exp(−β|x|), which cannot overflow."""
        reals, plain, state = self.reals, self.plain, self.state
        x, one = self._collapse(form), reals.constant(1)
        positive = reals.lead(x.re) > plain.constant(0)
        minus_beta = reals.gather([-state.beta])
        exponent = reals.modulus(x.re) * minus_beta
        if x.im is None:
            if bosonic:
                boltzmann, expm1 = reals.exp_and_expm1(exponent)
                large = -one / expm1
            else:
                boltzmann = reals.exp(exponent)
                large = one / (one + boltzmann)
            small = boltzmann * large
            full, empty = map(Number, reals.sort(positive, small, large))
        else:
            angle = reals.where(positive, x.im, -x.im) * minus_beta
            small, large = self._complex_occupations(exponent, angle, bosonic)
            full, empty = self._select(positive, small, large), self._select(positive, large, small)
        if bosonic:  # n(−x) = −(1 + n(x))
            full, empty = (self._select(positive, n, self._negate(n)) for n in (full, empty))
        if self.checked:
            self._note_sensitivity(x, reals.lead(exponent), (full, empty), blurred)
        return full, empty

    def _note_sensitivity(
        self, x: Number, exponent: Real, occupations: tuple[Number, Number], blurred: bool
    ) -> None:
        """Record how much a rounding of βx, or the blur of x, can change the occupations."""
        plain, state = self.plain, self.state
        zero, one = plain.constant(0), plain.constant(1)
        state.exponents = plain.tally(state.exponents, exponent + exponent if blurred else exponent)
        if x.im is None and not blurred:
            return
        spread = state.beta * state.blur
        saturated = exponent + spread < plain.constant(-self.reals.underflow)
        slope = plain.where(saturated, zero, plain.gather([*map(self._modulus, occupations)]))
        if blurred:  # a step within the blur is infinitely steep
            steepness = slope * state.beta / plain.where(saturated | (spread < one), one, zero)
            state.steepest = plain.peak(state.steepest, steepness)
        if x.im is not None:  # there may be a pole nearby
            state.phases = plain.tally(state.phases, slope * self._modulus(x) * state.beta)

    def _complex_occupations(self, re: Real, im: Real, bosonic: bool) -> tuple[Number, Number]:
        """e/(1 ± e) and 1/(1 ± e) for e = exp(re + i·im)."""
        reals = self.reals
        modulus, expm1 = reals.exp_and_expm1(re)
        sine, versine = reals.sine_and_versine(im)
        drop = modulus * versine
        boltzmann = Number(modulus - drop, modulus * sine)
        if bosonic:
            large = self._invert(Number(drop - expm1, -boltzmann.im))
        else:
            large = self._invert(Number(reals.constant(1) + boltzmann.re, boltzmann.im))
        return Number(*self._times(boltzmann, large)), large

    def _note_slope(self, reciprocal: Number) -> Number:
        if self.checked:
            self.state.steepest = self.plain.peak(self.state.steepest, self.size(reciprocal))
        return reciprocal

    # The result

    def tolerance(self) -> tuple[Real, Mask] | None:
        """The relative error of a term, and whether all denominators are clear of zero."""
        if not self.checked:
            return None
        plain, constants, state = self.plain, self.constants, self.state
        # A term whose exponents add up to more than this has underflowed.
        exponents = plain.maximum(state.exponents, plain.constant(-2 * self.reals.underflow - 200))
        cost = constants.unit * constants.reuse
        error = plain.fms(
            exponents, cost, constants.roundings * constants.unit + (cost + cost) * state.phases
        )
        error = plain.fma(state.steepest, state.blur * constants.degree, error)
        if self.gap_order is not None:
            rate = plain.fma(state.steepest, constants.chain, state.beta)
            first = omitted = (state.gap + state.blur) * constants.chain * rate
            for _ in range(self.gap_order):
                omitted = omitted * first
            error = error + (omitted + omitted)
        threshold = state.pivot * (plain.constant(ROUNDING_GAP) / constants.pivot)
        return error, state.steepest * threshold < plain.constant(1)

    def finish(self, x: Number, tolerance: tuple[Real, Mask] | None) -> Result:
        plain, lead, constants = self.plain, self.reals.round, self.constants
        re, im = lead(x.re), plain.constant(0)
        if x.im is not None:
            im = im + lead(x.im)  # which turns −0 into 0
        if tolerance is None:
            return Result(re, im)
        error = plain.fma(self.size(x), tolerance[0], constants.floor)
        least = plain.maximum(abs(re), abs(im))
        if self.reals is not plain:
            error = plain.fma(least, plain.constant(2 * plain.unit), error)
        # The difference is NaN, and so fails the test, where the value is infinite.
        margin = plain.fma(least, constants.rtol, constants.floor + constants.floor) - error
        return Result(re, im, error, margin >= plain.constant(0), tolerance[1])
