"""A function of momentum as a finite Fourier series.

    F(p) = F₀ + Σ_R A_R cos(R·p + φ_R)

A tight-binding band is such a series, with R the vectors of its hoppings. The series is found once,
by FFT from the user's function. A search through the zone then looks for a place where the two
differ, as a narrow peak may lie between the points of the FFT. The series gives the derivatives,
and the continuation to complex momenta, with no call into Python per point:

    cos(θ + iη) = cos θ cosh η − i sin θ sinh η,    θ = R·p + φ,    η = R·κ

Real momenta are in *turns* here, p/2π, so that the zone is the unit cube. Shifts κ and derivatives
refer to radians.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from symami.errors import SymamiError
from symami.lattice import searches
from symami.lattice.searches import OfPoints, of_points
from symami.momenta.sampler.lanes import Lanes, LanesArray, cos_of_turns, exp, on_lanes
from symami.sampling.array_types import Complexes, Floats, Integers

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
_WORST_OVER_CHECKED = 10
"""A search may find a misfit this many times larger than those checks allow."""
_FEWEST_PROBES, _MOST_PROBES, _SAMPLES_PER_PROBE = 2**15, 2**21, 8
"""A search for peaks grows with the run, whose error bar must hold for ever smaller ones."""
_MOST_COSINES = 2**22
"""A long series comes from a fine FFT, and may be checked at fewer probes."""
_BACKDROP_TERMS = 24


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


def n_probes(samples: int) -> int:
    """How many points a search for peaks takes, before a run of so many samples."""
    return min(max(samples // _SAMPLES_PER_PROBE, _FEWEST_PROBES), _MOST_PROBES)


def fit(
    function: Callable[[Floats], Floats],
    dimension: int,
    probes: int = _FEWEST_PROBES,
    summits: Floats | None = None,
) -> FourierSeries | None:
    """The series of a real function of momenta in [0, 2π), or None if it has no short one.

    It must also fit at about so many ``probes``, and at the coordinates of known ``summits``.
    """
    values, checks = of_points(function), searches.random_points(dimension, _N_CHECKS)
    summits = checks[:, :0] if summits is None else summits[:, :_N_CHECKS]
    lengths = [length for length in _FFT_LENGTHS if length**dimension <= _MOST_FFT_POINTS]
    transform = cache(lambda length: _transform(values, dimension, length, offset=0))
    try:
        expected = values(checks)
        for tolerance in _TOLERANCES:
            for length in lengths:
                coefficients, largest = transform(length)
                allowed = tolerance * max(largest, abs(expected).max())
                series = _series(coefficients, _NEGLIGIBLE * allowed, offset=0)
                if len(series.amplitude) > MAX_TERMS:
                    break
                if abs(series.value(0, checks) - expected).max() > allowed:
                    continue
                misfit = _worst_misfit(series, values, probes, summits, allowed / tolerance)
                if misfit <= _WORST_OVER_CHECKED * allowed:
                    return series
    except SymamiError:  # such as 1/q² at q = 0, which no sample will hit
        pass
    return None


def backdrop(function: OfPoints, dimension: int) -> OfPoints:
    """A few waves that equal the function in most of the zone, or else its median."""
    checks = searches.random_points(dimension, _N_CHECKS)
    expected, length = function(checks), _FFT_LENGTHS[0]
    allowed = _TOLERANCES[0] * abs(expected).max()
    # A grid that meets a peak is useless, so these avoid the symmetric momenta, and two are tried.
    for offset in (0.37 / length, 0.71 / length) if length**dimension <= _MOST_FFT_POINTS else ():
        coefficients, _ = _transform(function, dimension, length, offset)
        series = _series(coefficients, _NEGLIGIBLE * allowed, offset)
        is_short = len(series.amplitude) <= _BACKDROP_TERMS
        if is_short and np.median(abs(series.value(0, checks) - expected)) <= allowed:
            return partial(series.value, 0)
    median = np.median(expected)
    return lambda p: np.full(p.shape[1], median)


def _worst_misfit(
    series: FourierSeries, function: OfPoints, probes: int, summits: Floats, scale: float
) -> float:
    """The largest difference that a search finds. What is more than rounding may be a flank."""

    def misfit(p: Floats) -> Floats:
        return np.asarray(abs(series.value(0, p) - function(p)))

    probes = min(probes, _MOST_COSINES // (1 + len(series.amplitude)))
    worst = searches.highest(misfit, series.vector.shape[1], probes, _N_CHECKS // 4)
    if misfit(worst[:, :1]) > _TOLERANCES[0] * scale:
        worst = searches.climb(misfit, worst)[:, : _N_CHECKS // 4]
    return float(misfit(np.hstack([worst, summits])).max())


def _transform(
    function: OfPoints, dimension: int, length: int, offset: float
) -> tuple[Complexes, float]:
    """The FFT on a grid that is shifted by ``offset`` along each axis, and the largest value."""
    shape = (length,) * dimension
    values = function(np.indices(shape).reshape(dimension, -1) / length + offset)
    return np.fft.fftn(values.reshape(shape)) / values.size, float(abs(values).max())


def _series(coefficients: Complexes, negligible: float, offset: float) -> FourierSeries:
    length, is_large = len(coefficients), abs(coefficients) > negligible
    vectors = (np.argwhere(is_large) + length // 2) % length - length // 2
    # R and −R make one cosine, so only the R whose first nonzero entry is positive is kept.
    is_kept = vectors[np.arange(len(vectors)), (vectors != 0).argmax(axis=1)] > 0
    vectors, kept = vectors[is_kept], coefficients[is_large][is_kept]
    return FourierSeries(
        np.array([coefficients.flat[0].real]),
        np.array([0, len(kept)], np.int64),
        np.ascontiguousarray(vectors, float),
        2 * abs(kept),
        np.angle(kept) / (2 * np.pi) - offset * vectors.sum(axis=1),
    )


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
