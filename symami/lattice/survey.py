"""Where the integrands of a lattice are large, as a `symami.momenta.regions.Survey`.

It serves one band and several alike. `symami.lattice.fermi_surface` finds the regions of the bands,
and `symami.lattice.peaks` those of any other function, such as V(q).
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from symami.lattice import searches
from symami.lattice.fermi_surface import FINEST_CELL, Bands
from symami.lattice.functions import MomentumFunction
from symami.lattice.peaks import Peaks
from symami.lattice.searches import of_points
from symami.lattice.zone import Zone
from symami.momenta import cell_tree
from symami.momenta.cell_tree import Levels
from symami.momenta.legs import Legs
from symami.momenta.regions import Region
from symami.momenta.summands import BAND
from symami.sampling.array_types import Floats

_MOST_LEVELS = 128
"""The poles of more choices of bands are not charted."""
_FAR, _NARROWEST = 0.1, 1e-12
"""The region of a pole reaches this share of the width of the band, and its core at least this."""


class Uniform:
    """The density of plain points."""

    def draw(self, choice: Floats, u: Floats) -> Floats:
        return u

    def at(self, p: Floats) -> Floats:
        return np.ones(p.shape[1])


class ZoneSurvey:
    """``bands`` maps momenta to (band, momentum), and ``samples`` is the length of the run.

    ``frequencies`` are those of the bosons. ``sizes`` tells how large each function that is no band
    makes the integrand. Both go by the numbers of the functions.
    """

    plain = Uniform()
    coordinates = staticmethod(Zone.coordinates)

    def __init__(
        self,
        bands: Callable[[Floats], Floats],
        frequencies: Mapping[int, MomentumFunction],
        sizes: Mapping[int, MomentumFunction],
        legs: Legs,
        beta: float,
        samples: int,
    ) -> None:
        self._lines: dict[int, Callable[[Floats], Floats]] = {BAND: bands, **frequencies}
        self._dimension = legs.dimension
        self.bands = Bands(lambda p: self.energies(BAND, p), legs, beta, samples)
        self.width = self.bands.width
        self._peaks = {number: Peaks(size, samples) for number, size in sizes.items()}

    @property
    def summits(self) -> dict[int, Floats]:
        """The highest points of each function that has peaks."""
        return {number: own.summits for number, own in self._peaks.items()}

    def energies(self, function: int, p: Floats) -> Floats:
        values = np.atleast_2d(of_points(self._lines[function])(p))
        return np.sort(values, axis=0) if len(values) > 1 else values

    def regions(self, function: int, k: Floats, power: int) -> Sequence[Region]:
        if function == BAND:
            return [*self.bands.pockets, *self.bands.shells(k, is_repeated=power > 1)]
        if function not in self._peaks:
            return ()
        return [x for n in sorted({1, power}) for x in self._peaks[function].regions(n)]

    def edge(self, function: int) -> float:
        if function == BAND:
            return self.bands.edge
        return 0.0 if function in self._peaks and self._peaks[function].has_jump else 1.0

    def near_poles(self, levels: Levels, omega: Floats, gamma: float) -> Region | None:
        points = searches.random_points(self._dimension)
        if not self.bands.can_chart or len(levels(points[:, :1])) > _MOST_LEVELS:
            return None
        omega = np.concatenate([[-np.inf], np.sort(omega), [np.inf]])
        far, core = _FAR * self.width, max(gamma, _NARROWEST * self.width)

        def bounds(low: Floats, high: Floats) -> tuple[Floats, Floats]:
            above = np.searchsorted(omega, low)
            nearest = np.maximum(np.minimum(low - omega[above - 1], omega[above] - high), 0)
            lower, upper = (far / np.hypot(x, core) - 1 for x in (nearest + (high - low), nearest))
            return np.maximum(lower, 0), np.maximum(upper, 0)

        chart = cell_tree.chart(levels, bounds, points, FINEST_CELL)
        # No density helps where a level meets a real frequency.
        if chart is None or (gamma < core and chart.highest > far / core / 2):
            return None
        return Region.charted("the neighbourhood of a pole", chart)
