"""The Brillouin zone as a `symami.momenta.space.MomentumSpace`. Its coordinates are k/2π mod 1."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.lattice.fermi_surface import FIRST_PROBES, minimum, random_momenta
from symami.lattice.fourier import FourierSeries
from symami.lattice.functions import MomentumFunction
from symami.momenta.sampler.lanes import Lanes, LanesArray, clip, floor, take
from symami.momenta.space import Focus, Outline
from symami.momenta.summands import BAND
from symami.sampling.array_types import Floats

_CELLS = 2**12
_TICKETS = 16
"""The urn holds this many entries per cell, on average. Both tables then fit the cache."""
_ENERGY_STEPS = 1e4 * 2**0.5
"""Energies are sorted in steps of the width over this, so that rounding cannot change the order."""


class Zone:
    """The zone, with the band and the other functions of a model."""

    def __init__(self, functions: Sequence[MomentumFunction]) -> None:
        self._functions, self._dimension = functions, functions[BAND].dimension

    def __reduce__(self) -> tuple:
        return Zone, (self._functions,)  # a worker needs no series

    @cached_property
    def width(self) -> float:
        return float(np.ptp(self._functions[BAND](random_momenta(FIRST_PROBES, self._dimension))))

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

    @cached_property
    def obstacle(self) -> str:
        rough = (function.name for function in self._functions if function.series is None)
        name = next(rough, "")
        return name and f"{name} has no short Fourier series: it has a kink, or a sharp peak"

    @cached_property
    def _series(self) -> FourierSeries:
        return FourierSeries.joined([x.series for x in self._functions if x.series is not None])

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
        return minimum(
            lambda q: series.value(function, np.moveaxis(q, -1, 0) / (2 * np.pi)), self._dimension
        )


def in_zone(p: Floats) -> Floats:
    """The momenta in [0, 2π) that have these coordinates."""
    turns = p - np.floor(p)
    turns[turns == 1] = 0  # a tiny negative number has been rounded up
    turns *= 2 * np.pi
    return turns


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
