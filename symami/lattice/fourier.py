"""A function of momentum as a finite Fourier series.

    F(p) = F₀ + Σ_R A_R cos(R·p + φ_R)

A tight-binding band is such a series, with R the vectors of its hoppings. The series is found once,
by FFT from the user's function, and checked at random momenta. It then gives the derivatives, and
the continuation to complex momenta, with no call into Python per point:

    cos(θ + iη) = cos θ cosh η − i sin θ sinh η,    θ = R·p + φ,    η = R·κ

Real momenta are in *turns* here, p/2π, so that the zone is the unit cube. Shifts κ and derivatives
refer to radians.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symami.momenta.sampler.lanes import Lanes, LanesArray, cos_of_turns, exp, on_lanes
from symami.sampling.array_types import Floats, Integers

MAX_TERMS = 1000
"""A longer series would cost more per point than the sums of most diagrams."""
_FFT_LENGTHS = 8, 16, 32, 64, 128, 512, 2048
_MOST_FFT_POINTS = 2**18
_TOLERANCES = 1e-13, 3e-7
"""How well a series must fit, relative to the largest value.

The second serves if the first takes too many terms, as for a screened interaction, or for a band in
single precision. It is far below the error of a run that needs so many terms.
"""
_NEGLIGIBLE = 0.02
"""An amplitude below this share of the tolerance is left out."""
_N_CHECKS = 512


class FourierSeries(NamedTuple):
    """The `Formulas` of a lattice. Function f has the terms first[f] to first[f + 1]."""

    constant: Floats
    first: Integers
    vector: Floats
    amplitude: Floats
    phase: Floats
    """In turns."""

    @classmethod
    def joined(cls, parts: Sequence["FourierSeries"]) -> "FourierSeries":
        """The functions of all parts, each of which has one."""
        constant, _, *terms = (np.concatenate(field) for field in zip(*parts, strict=True))
        first = np.cumsum([0, *(len(part.amplitude) for part in parts)], dtype=np.int64)
        return cls(constant, first, *terms)

    def terms(self, function: int) -> tuple[Floats, Floats, Floats]:
        """The vectors R, the amplitudes and the phases of one function."""
        rows = slice(self.first[function], self.first[function + 1])
        return self.vector[rows], self.amplitude[rows], self.phase[rows]

    def value(self, function: int, p: LanesArray) -> Lanes:
        value = self.constant[function]
        for term in range(self.first[function], self.first[function + 1]):
            angle = _along(self, term, p) + self.phase[term]
            value = value + self.amplitude[term] * cos_of_turns(angle)
        return value

    def n_kept(self) -> int:
        return 2 * len(self.amplitude)

    def keep(self, function: int, p: LanesArray, waves: LanesArray) -> None:
        """Store A cos θ of each term, and then A sin θ."""
        cosine, sine = _halves(waves)
        for term in range(self.first[function], self.first[function + 1]):
            angle = _along(self, term, p) + self.phase[term]
            cosine[term] = self.amplitude[term] * cos_of_turns(angle)
            sine[term] = self.amplitude[term] * cos_of_turns(angle - 0.25)

    def store_derivatives(
        self, function: int, waves: LanesArray, gradient: LanesArray, hessian: LanesArray
    ) -> Lanes:
        first, last, vector = self.first[function], self.first[function + 1], self.vector
        cosine, sine = _halves(waves)
        for a in range(len(gradient)):
            total = 0.0
            for term in range(first, last):
                if vector[term, a]:
                    total = total - vector[term, a] * sine[term]
            gradient[a] = total
            for b in range(a + 1):
                total = 0.0
                for term in range(first, last):
                    if vector[term, a] * vector[term, b]:
                        total = total - vector[term, a] * vector[term, b] * cosine[term]
                hessian[a, b] = hessian[b, a] = total
        value = self.constant[function]
        for term in range(first, last):
            value = value + cosine[term]
        return value

    def complex_value(
        self, function: int, waves: LanesArray, shift: LanesArray
    ) -> tuple[Lanes, Lanes]:
        re, im = self.constant[function], 0.0
        cosine, sine = _halves(waves)
        for term in range(self.first[function], self.first[function + 1]):
            rising = 0.5 * exp(_along(self, term, shift))
            falling = 0.25 / rising
            re = re + cosine[term] * (rising + falling)
            im = im - sine[term] * (rising - falling)
        return re, im


def fit(function: Callable[[Floats], Floats], dimension: int) -> FourierSeries | None:
    """The series of a real function of momenta in [0, 2π), or None if it has no short one."""
    attempts = (_fit_within(function, dimension, tolerance) for tolerance in _TOLERANCES)
    return next(filter(None, attempts), None)


def _fit_within(
    function: Callable[[Floats], Floats], dimension: int, tolerance: float
) -> FourierSeries | None:
    checks = np.random.default_rng(1).random((_N_CHECKS, dimension))
    expected = function(2 * np.pi * checks)
    for length in _FFT_LENGTHS:
        if length**dimension > _MOST_FFT_POINTS:
            break
        sites = np.moveaxis(np.indices((length,) * dimension), 0, -1)
        values = function(2 * np.pi / length * sites.astype(float))
        scale = max(abs(values).max(), abs(expected).max())
        coefficients = np.fft.fftn(values) / values.size
        vectors = (sites + length // 2) % length - length // 2
        # R and −R make one cosine, so only the R whose first nonzero entry is positive is kept.
        leading = np.take_along_axis(vectors, (vectors != 0).argmax(axis=-1)[..., None], -1)
        kept = (leading[..., 0] > 0) & (abs(coefficients) > _NEGLIGIBLE * tolerance * scale)
        if kept.sum() > MAX_TERMS:
            break
        series = FourierSeries(
            np.array([coefficients.flat[0].real]),
            np.array([0, kept.sum()], np.int64),
            vectors[kept].astype(float),
            2 * abs(coefficients[kept]),
            np.angle(coefficients[kept]) / (2 * np.pi),
        )
        if abs(series.value(0, checks.T) - expected).max() <= tolerance * scale:
            return series
    return None


@on_lanes
def _halves(waves: LanesArray) -> tuple[LanesArray, LanesArray]:
    return waves[: len(waves) // 2], waves[len(waves) // 2 :]


@on_lanes
def _along(series: FourierSeries, term: int, p: LanesArray) -> Lanes:
    """R·p."""
    total = 0.0
    for a in range(len(p)):
        if series.vector[term, a]:
            total = total + series.vector[term, a] * p[a]
    return total
