"""The loop momenta at which diagrams are evaluated, in blocks that are cheap to send to a worker.

A block's ``momenta(labels)`` has the shape (replica, point, line, dimension) and lies in [0, 2π).
"""

import pickle
from collections.abc import Iterator
from math import gcd, log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.errors import SymamiError, TooLargeError
from symami.extras import require

# More than this would take a core over a week.
MAX_GRID_POINTS = 10**12
# Enough for a momentum in single precision.
K_TOLERANCE = 3e-7
# With this many, the error bar itself is known to about a fifth.
MIN_REPLICAS = 16
# A Sobol sequence of SciPy's has 2³⁰ points.
MAX_SAMPLES = MIN_REPLICAS * 2**30


class GridBlock(NamedTuple):
    """The points ``start`` to ``start + size`` of a grid's tour."""

    length: int
    site: NDArray[np.int64]
    start: int
    size: int

    def momenta(self, labels: NDArray[np.int_]) -> NDArray[np.float64]:
        n_loops, dimension = labels.shape[1] - 1, len(self.site)
        total = self.length ** (n_loops * dimension)
        stride = _golden_stride(total)
        steps = np.arange(self.size, dtype=np.int64)
        index = (self.start * stride % total + steps * stride) % total
        # NumPy 1 on Windows would take 32 bits, which a large grid overflows.
        places = self.length ** np.arange(n_loops * dimension, dtype=np.int64)
        digits = index[:, None] // places % self.length
        # In integers, so that equal momenta give energies that are equal to the last bit.
        sites = _combine(labels, digits[None], self.site) % self.length
        return sites * (2 * np.pi / self.length)


class SobolBlock(NamedTuple):
    """The next ``size`` points of each replica's generator."""

    pickled_engines: bytes
    k: NDArray[np.float64]
    size: int

    def momenta(self, labels: NDArray[np.int_]) -> NDArray[np.float64]:
        engines = pickle.loads(self.pickled_engines)
        turns = np.stack([engine.random(self.size) for engine in engines])
        turns = _combine(labels, turns, self.k / (2 * np.pi))
        turns -= np.floor(turns)
        turns[turns == 1] = 0  # a tiny negative number has been rounded up
        return 2 * np.pi * turns


Block = GridBlock | SobolBlock


class Grid:
    """All momenta of a periodic lattice with ``length`` sites along each axis."""

    n_replicas = 1
    seed = None

    def __init__(self, length: int, k: NDArray[np.float64]) -> None:
        if length > MAX_GRID_POINTS:
            raise TooLargeError(f"grid is beyond the limit of {MAX_GRID_POINTS:.0e} points")
        step = 2 * np.pi / length
        nearest = np.rint(k / step)
        if abs(k - nearest * step).max() > K_TOLERANCE:
            raise SymamiError(
                f"k={k.tolist()} is not a momentum of the lattice: with grid={length}, each "
                f"component is a multiple of 2π/{length}. The nearest is "
                f"2π/{length} · {nearest.astype(int).tolist()}; samples= takes any k"
            )
        self._length = length
        self._site = (nearest % length).astype(np.int64)

    def size(self, n_loops: int) -> int:
        """The number of points in each replica."""
        n_axes = n_loops * len(self._site)
        if self._length**n_axes > MAX_GRID_POINTS:
            raise TooLargeError(
                f"grid={self._length} has about 1e{n_axes * log10(self._length):.0f} points for "
                f"{n_loops} loops in {len(self._site)} dimensions, and the limit is "
                f"{MAX_GRID_POINTS:.0e}: use a smaller grid, or samples="
            )
        return self._length**n_axes

    def blocks(self, n_loops: int, at_most: int) -> Iterator[Block]:
        """All points, ``at_most`` at a time."""
        total = self.size(n_loops)
        for start in range(0, total, at_most):
            yield GridBlock(self._length, self._site, start, min(at_most, total - start))


class Sobol:
    """Independently scrambled Sobol sequences: 16 to 32 of them, each as long as a power of two."""

    def __init__(self, samples: int, seed: int | None, k: NDArray[np.float64]) -> None:
        if samples > MAX_SAMPLES:
            raise TooLargeError(
                f"samples is beyond the limit of {MAX_SAMPLES:.1e}: average runs of different seeds"
            )
        self._length = _power_of_two_within(samples // MIN_REPLICAS)
        self._k = k
        self.n_replicas = max(MIN_REPLICAS, -(-samples // self._length))
        self.seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed

    def size(self, n_loops: int) -> int:
        """The number of points in each replica."""
        return self._length

    def blocks(self, n_loops: int, at_most: int) -> Iterator[Block]:
        """All points, about ``at_most`` at a time and as many from each replica."""
        qmc = require("scipy.stats.qmc", "lattice")
        streams = np.random.default_rng([n_loops, self.seed]).spawn(self.n_replicas)
        engines = [qmc.Sobol(n_loops * len(self._k), seed=stream) for stream in streams]
        size = min(self._length, _power_of_two_within(at_most // self.n_replicas))
        for _ in range(self._length // size):
            # Sending the generators' state spares each worker a skip from the sequence's start.
            yield SobolBlock(pickle.dumps(engines), self._k, size)
            for engine in engines:
                engine.fast_forward(size)


def _combine(labels: NDArray[np.int_], loops: np.ndarray, external: np.ndarray) -> np.ndarray:
    """The momentum of each line, from loop momenta of shape (replica, point, loop · dimension)."""
    loops = loops.reshape(*loops.shape[:2], -1, len(external))
    momenta = np.empty((len(labels), *loops.shape[:2], len(external)), dtype=loops.dtype)
    # Term by term, as the rounding of a matrix product may depend on the number of threads.
    for momentum, label in zip(momenta, labels, strict=True):
        momentum[...] = label[-1] * external
        for loop in np.flatnonzero(label[:-1]):
            momentum += label[loop] * loops[:, :, loop]
    return np.moveaxis(momenta, 0, 2)


def _golden_stride(total: int) -> int:
    """A step that visits all of ``total`` points, so that any part of the tour is spread out."""
    stride = round(total * (5**0.5 - 1) / 2)
    while gcd(stride, total) != 1:
        stride += 1
    return stride


def _power_of_two_within(limit: int) -> int:
    return 1 << max(limit.bit_length() - 1, 0)
