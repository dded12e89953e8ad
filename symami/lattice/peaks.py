"""The peaks of a function that is no band, such as V(q), a coupling or a form factor.

A function has a *peak* where it departs from its smooth backdrop by several times as much as it
does in most of the zone. Probes look for such places, and climbers follow them to their summits.
The region of a peak is the excess over that threshold, to the power that a diagram has of it.
"""

from functools import cache

import numpy as np

from symami.lattice import fourier, searches
from symami.lattice.functions import MomentumFunction
from symami.momenta import cell_tree
from symami.momenta.regions import Region
from symami.sampling.array_types import Floats

_PROMINENCE, _ROUNDING = 4.0, 1e-10
"""A peak is this many times the upper quartile of the departure, and this share of the function."""
_SINGULAR = 1e4
"""A peak that is this many times as high as that may have no summit at all."""
_WITNESSES = 1024


class Peaks:
    """Those of one function, searched for as finely as a run of so many samples needs."""

    def __init__(self, function: MomentumFunction, samples: int) -> None:
        self._name, self._dimension = f"the peak of {function.name}", function.dimension
        self._values = searches.of_points(function)
        self._backdrop = fourier.backdrop(self._values, self._dimension)
        self._usual = self._departure(searches.random_points(self._dimension))
        rounding = _ROUNDING * function.scale
        self._threshold = max(_PROMINENCE * np.sort(self._usual)[-len(self._usual) // 4], rounding)

        n_probes = fourier.n_probes(samples)
        high = searches.highest(self._departure, self._dimension, n_probes, _WITNESSES)
        departs = bool(self._departure(high[:, :1])[0] > rounding)
        witnesses = np.hstack([searches.climb(self._departure, high), high]) if departs else high
        heights = self._departure(witnesses)
        self._height = float(heights.max())
        self.summits = witnesses[:, np.argsort(-heights)]
        """The coordinates of the high points that have been met, from the highest down."""
        self.has_jump = departs and searches.has_jump(self._values, self._dimension)
        self.regions = cache(self._regions)

    def _departure(self, p: Floats) -> Floats:
        return np.asarray(abs(self._values(p) - self._backdrop(p)))

    def _regions(self, power: int) -> list[Region]:
        """One region that holds all peaks of this power of the function, if there are any."""
        if not self._height > self._threshold:
            return []
        name = self._name + f" to the power {power}" * (power > 1)

        def excess(departure: Floats) -> Floats:
            return (np.maximum(departure - self._threshold, 0) / self._height) ** power

        if self._dimension > cell_tree.MAX_DIMENSION:
            return [Region(name, float(excess(self._usual).mean()))]
        chart = cell_tree.chart(
            lambda p: self._departure(p)[None],
            lambda low, high: (excess(low), excess(high)),
            self.summits,
            searches.FINEST,
        )
        if chart is None:
            return []
        is_singular = self._height > _SINGULAR * max(self._threshold, self._usual.mean())
        return [Region.charted(name, chart)._replace(is_singular=is_singular)]
