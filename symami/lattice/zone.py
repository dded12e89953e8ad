"""The Brillouin zone as a `symami.momenta.space.MomentumSpace`. Its coordinates are k/2π mod 1."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.lattice.fourier import FourierSeries, fit, n_probes
from symami.lattice.functions import MomentumFunction
from symami.lattice.searches import in_zone, minimum, of_points, random_points
from symami.momenta.sampler.lanes import Lanes, LanesArray, clip, floor, take
from symami.momenta.space import Focus, Outline
from symami.momenta.summands import BAND
from symami.sampling.array_types import Floats
from symami.sampling.risks import ROUNDING

_FEWER_FOR_BAND = 16
"""A band seldom has a narrow peak, so its series is checked at so many times fewer probes."""
_MISFITS = 128
"""The mean error of a series is taken at so many points."""
_CELLS = 2**12
_TICKETS = 16
"""The urn holds this many entries per cell, on average. Both tables then fit the cache."""
_ENERGY_STEPS = 1e4 * 2**0.5
"""Energies are sorted in steps of the width over this, so that rounding cannot change the order."""


class Zone:
    """The zone, with the band and the other functions of a model.

    Their series are checked for a run of so many ``samples``, and at the ``summits`` of peaks.
    """

    def __init__(
        self,
        functions: Sequence[MomentumFunction],
        samples: int = 0,
        summits: Mapping[int, Floats] | None = None,
    ) -> None:
        self._functions, self._dimension = functions, functions[BAND].dimension
        self._samples, self._summits = samples, summits or {}

    def __reduce__(self) -> tuple:
        return Zone, (self._functions,)  # a worker needs no series

    @cached_property
    def width(self) -> float:
        return float(np.ptp(self.values(BAND, random_points(self._dimension).T)))

    @staticmethod
    def coordinates(k: Floats) -> Floats:
        return k / (2 * np.pi) % 1

    def values(self, function: int, p: Floats) -> Floats:
        return self._functions[function](in_zone(p))

    def density(self, focus: Focus | None) -> "Cells":
        return _UNIFORM if focus is None else _cells(self._series, focus)

    @property
    def formulas(self) -> FourierSeries | None:
        return None if self.obstacle else self._series

    @property
    def obstacle(self) -> str:
        if len(self._fits) == len(self._functions):
            return ""
        name = self._functions[len(self._fits)].name
        return f"{name} has no short Fourier series: it has a kink, or a sharp peak"

    @cached_property
    def precision(self) -> float:
        p, precision = random_points(self._dimension, _MISFITS), ROUNDING
        for function, series in zip(self._functions, self._fits, strict=False):
            values = of_points(function)(p)
            misfit = abs(series.value(0, p) - values).mean()
            precision = max(precision, misfit / (abs(values).mean() or 1))
        return float(precision)

    @cached_property
    def _fits(self) -> list[FourierSeries]:
        """The series of the functions, up to the first that has none."""
        fits = []
        for number, function in enumerate(self._functions):
            probes = n_probes(self._samples) // (_FEWER_FOR_BAND if number == BAND else 1)
            if (
                series := fit(function, self._dimension, probes, self._summits.get(number))
            ) is None:
                break
            fits.append(series)
        return fits

    @cached_property
    def _series(self) -> FourierSeries:
        return FourierSeries.joined(self._fits)

    @cached_property
    def outlines(self) -> list[Outline]:
        outlines = []
        for vectors, amplitudes, _ in map(self._series.terms, range(len(self._functions))):
            squares = np.linalg.norm(vectors, axis=1) ** 2
            mean = np.average(squares, weights=amplitudes) if len(squares) else 0
            outlines.append(Outline(len(squares), float(amplitudes.sum()), float(np.sqrt(mean))))
        return outlines

    def derivatives(self, function: int, p: Floats) -> tuple[Floats, Floats, Floats]:
        vectors, amplitudes, phases = self._series.terms(function)
        angles = 2 * np.pi * (p @ vectors.T + phases)
        cosines, sines = amplitudes * np.cos(angles), amplitudes * np.sin(angles)
        hessian = -np.tensordot(cosines, vectors[:, :, None] * vectors[:, None], axes=1)
        return self._series.constant[function] + cosines.sum(axis=-1), -sines @ vectors, hessian

    def remainders(self, function: int, length: float) -> tuple[float, float]:
        """The bounds on Σ_R |A_R| (cosh R·κ − 1) and on Σ_R |A_R| |sinh R·κ − R·κ|.

        Each term is at most its value along R, times the squared cosine between R and κ. So the
        largest eigenvalue of the sum of those projectors bounds all directions of κ.
        """
        vectors, amplitudes, _ = self._series.terms(function)
        reach = np.linalg.norm(vectors, axis=1)
        x, directions = reach * length, vectors / reach[:, None]
        second, third = (
            float(np.linalg.eigvalsh((directions.T * (amplitudes * remainder)) @ directions)[-1])
            for remainder in (2 * np.sinh(x / 2) ** 2, np.maximum(np.sinh(x) - x, x**3 / 6))
        )
        return second, third

    def lowest(self, function: int) -> float:
        series = self._series
        if (bound := series.constant[function] - self.outlines[function].amplitude) > 0:
            return float(bound)
        # The waves need not all have their troughs at one momentum.
        return minimum(lambda p: series.value(function, p), self._dimension)


class Cells(NamedTuple):
    """The `Density` of a lattice. g is constant on the cells of a grid."""

    side: int
    """The cells along each axis."""
    g: NDArray[np.float32]
    """Its mean over the cells is 1."""
    urn: NDArray[np.float32]
    """The numbers of the cells, each as often as is proportional to g."""

    def draw_plain(self, u: LanesArray, p: LanesArray) -> Lanes:
        for a in range(len(p)):
            p[a] = u[a]
        return 1.0

    def draw_focused(self, choice: Lanes, u: LanesArray, p: LanesArray) -> None:
        """A cell from the urn, and a place within it."""
        side, last = self.side, len(self.urn) - 1
        cell = take(self.urn, clip(floor(choice * float(last + 1)), 0.0, float(last)))
        for a in range(len(p) - 1, -1, -1):
            rest = floor((cell + 0.5) * (1.0 / side))
            p[a] = (cell - rest * float(side) + u[a]) * (1.0 / side)
            cell = rest

    def density_at(self, p: LanesArray) -> Lanes:
        side, cell = float(self.side), 0.0
        for a in range(len(p)):
            cell = cell * side + clip(floor((p[a] - floor(p[a])) * side), 0.0, side - 1)
        return take(self.g, cell)


_UNIFORM = Cells(1, np.ones(1, np.float32), np.ones(1, np.float32))


def _cells(series: FourierSeries, focus: Focus) -> Cells:
    dimension = series.vector.shape[1]
    side = max(2, round(_CELLS ** (1 / dimension)))
    centres = (np.indices((side,) * dimension).reshape(dimension, -1) + 0.5) / side
    energies = np.broadcast_to(series.value(BAND, centres), centres.shape[1])
    g = focus.floor + 1 / (1 + (energies / focus.width) ** 2)
    # Each cell gets one ticket, and the rest go by g. Their mean is a power of two, so that g is
    # exact in single precision.
    bounds = np.rint(np.cumsum(g) / g.sum() * (_TICKETS - 1) * len(g))
    tickets = 1 + np.diff(bounds, prepend=0).astype(np.int64)
    # In the order of their energies, so that the lattice rule spreads the points evenly over those.
    order = np.argsort(np.rint(energies / focus.width * _ENERGY_STEPS), kind="stable")
    urn = np.repeat(order.astype(np.float32), tickets[order])
    return Cells(side, (tickets / tickets.mean()).astype(np.float32), urn)
