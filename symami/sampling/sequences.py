"""The points of a sum, in blocks that are cheap to send to a worker.

Sampled points come from a randomly shifted rank-1 lattice rule:

    x_i = (φ(i)·g + Δ) mod 1

φ(i) mirrors the binary digits of i about the point, so the first 2^m points are a lattice for every
m (Hickernell, Hong, L'Ecuyer and Lemieux, 2000). Each *replica* has
its own uniform shift Δ, which makes it an unbiased estimate that is independent of the others
(Cranley and Patterson, 1976). A lattice rule suits the Brillouin
zone: its error on a smooth periodic function falls faster than any power of the number of points.
"""

from functools import lru_cache
from math import gcd
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.sampling.array_types import Floats, Integers

BITS = 32
"""A replica has at most 2^BITS points."""

# fmt: off
_GENERATING_VECTOR = (
    1, 3180794519, 161950579, 137516519, 3560639099, 915938315, 1710323261, 2734969353,
    2726648419, 753483699, 3746779283, 207930389, 3618450593, 3037729875, 1061368763,
    4165948079, 1565190265, 2358761779, 2174445765, 2254743367, 2627401535, 3872539619,
    3897664439, 344691235,
)
# fmt: on
"""g, from benchmarks/generating_vector.py. In more dimensions no choice of g gains anything."""


class Block(NamedTuple):
    """The points ``start`` to ``start + count`` of each replica. An exact sum has one replica."""

    start: int
    count: int  # type: ignore[assignment]
    n_replicas: int = 1
    seed: tuple[int, ...] = ()
    """Fixes the shifts. It is the same for all blocks of a part."""

    def uniform(self, dimension: int) -> Floats:
        """Points in [0, 1), with the axes (dimension, replica, point)."""
        points = self.lattice(dimension)[:, None] + self.shifts(dimension)[:, :, None]
        points -= points >= 1
        return points

    def lattice(self, dimension: int) -> Floats:
        """The points before their shift, with the axes (dimension, point)."""
        return _lattice(self.start, self.count, dimension)

    def shifts(self, dimension: int) -> Floats:
        """Δ, with the axes (dimension, replica)."""
        return np.random.default_rng(self.seed).random((dimension, self.n_replicas))

    def indices(self, size: int) -> Integers:
        """This block of a tour through ``range(size)``. Any stretch of the tour is spread out.

        ``size * count`` must be below 2⁶³.
        """
        stride = _golden_stride(size)
        steps = np.arange(self.count, dtype=np.int64)
        return (self.start * stride % size + steps * stride) % size


@lru_cache(maxsize=4)
def _lattice(start: int, count: int, dimension: int) -> Floats:
    mirrored: NDArray = np.arange(start, start + count, dtype=np.uint32).byteswap()
    for width, mask in (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555):
        mirrored = (mirrored & mask) << width | (mirrored >> width) & mask
    further = 2 * np.random.default_rng(0).integers(2 ** (BITS - 1), size=dimension) + 1
    vector = np.array([*_GENERATING_VECTOR, *further][:dimension], np.uint32)
    # Products of 32-bit integers wrap around, which takes them modulo 1.
    points: NDArray = (vector[:, None] * mirrored.astype(np.uint32)) * 2.0**-BITS
    points.flags.writeable = False
    return points


def _golden_stride(size: int) -> int:
    """A step that visits all of ``size`` points: about ``size`` over the golden ratio."""
    stride = round(size * (5**0.5 - 1) / 2)
    while gcd(stride, size) != 1:
        stride += 1
    return stride
