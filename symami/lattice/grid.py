"""The exact sum on a periodic lattice with L sites along each axis.

Momenta are kept as integers modulo L, so that equal momenta give energies that are equal to the
last bit, and their limits are taken exactly.

A rotation or reflection of the lattice that leaves the external momentum and all functions of the
model unchanged also leaves the summand unchanged, if it acts on all loop momenta at once. So the
first loop momentum visits only one site of each orbit, with the size of the orbit as its weight.
"""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import permutations, product
from math import log10
from typing import NamedTuple

import numpy as np

from symami.diagrams import Diagram
from symami.diagrams.wiring import wiring
from symami.errors import SymamiError, TooLargeError
from symami.lattice.functions import ROUNDING, MomentumFunction
from symami.momenta.legs import Outputs
from symami.momenta.summands import BAND, Group
from symami.sampling.array_types import Floats, Integers
from symami.sampling.parts import Sums
from symami.sampling.sequences import Block

MAX_GRID_POINTS = 10**12
"""More would take a core some days at the least."""
MAX_CHOICES = 10**11
"""The default of ``max_choices`` with several bands. These take a core some hours at least."""
_K_TOLERANCE = 3e-7
"""This allows for an external momentum in single precision."""
_LARGEST_TABLE = 2**15
"""On a lattice with more sites than a block has points, a table of the band would save nothing."""
_HIGHEST_SYMMETRIC_DIMENSION = 3
"""There are 2^d d! rotations and reflections to try."""


class Orbits(NamedTuple):
    """One site of each orbit, by its number, and its weight. The weights have the mean 1."""

    sites: Integers
    weights: Floats


class Grid(NamedTuple):
    """A lattice. Its sites are numbered as in an array of the shape (L, …, L)."""

    length: int
    dimension: int

    @property
    def n_sites(self) -> int:
        return int(self.length**self.dimension)

    def size(self, n_loops: int) -> int:
        """The number of choices of the loop momenta."""
        exponent = n_loops * self.dimension * log10(self.length)
        # The logarithm goes first, as the power of an absurd length would take long.
        if exponent > 1 + log10(MAX_GRID_POINTS) or self.n_sites**n_loops > MAX_GRID_POINTS:
            raise TooLargeError(
                f"grid has about 1e{exponent:.0f} points for {n_loops} loop(s) in {self.dimension} "
                f"dimension(s), and the limit is {MAX_GRID_POINTS:.0e}: use a smaller grid, or "
                "samples="
            )
        return int(self.n_sites**n_loops)

    def check_choices(self, diagrams: Sequence[Diagram], n_bands: int, limit: int | None) -> None:
        """Refuse a sum over more choices of momenta and bands than the user's ``max_choices``."""
        if limit is None and n_bands == 1:
            return
        limit = MAX_CHOICES if limit is None else limit
        lines = (wiring(diagram).fermions for diagram in diagrams)
        size = sum(self.n_sites ** (len(own[0].label) - 1) * n_bands ** len(own) for own in lines)
        if size > limit:
            raise TooLargeError(
                f"the exact sum has {Decimal(size):.1e} choices of momenta and bands for "
                f"{len(diagrams)} diagram(s) and {n_bands} band(s), and max_choices is "
                f"{Decimal(limit):.1e}: use a smaller grid, sample with samples=2**20 or "
                "tolerance= in place of grid=, or raise max_choices"
            )

    def site_of(self, k: Floats) -> Integers:
        """The coordinates of the external momentum."""
        step = 2 * np.pi / self.length
        nearest = np.rint(k / step)
        if abs(k - nearest * step).max() > _K_TOLERANCE:
            raise SymamiError(
                f"k={k.tolist()} is not a momentum of the lattice: with grid={self.length}, each "
                f"component is a multiple of 2π/{self.length}. The nearest is "
                f"2π/{self.length} · {nearest.astype(np.int64).tolist()}; samples= takes any k"
            )
        return (nearest % self.length).astype(np.int64)

    def momenta(self, sites: Integers) -> Floats:
        """The momenta of some sites, along a new last axis."""
        return self.coordinates(sites).astype(float) * (2 * np.pi / self.length)

    def coordinates(self, sites: Integers) -> Integers:
        """The digits of some sites in the base L, along a new last axis."""
        # Not np.unravel_index: NumPy 2.4 corrupts long arrays of the shape (N, 1) in it.
        return sites[..., None] // self.length ** np.arange(self.dimension)[::-1] % self.length

    def sites(self, points: Integers, labels: Integers, external: Integers) -> Integers:
        """The site of each label, with the axes (point, label).

        The digits of a point in the base L are the coordinates of its loop momenta, the first
        momentum highest.
        """
        n_loops, length = labels.shape[1] - 1, self.length
        # Doubles hold these integers exactly, and their products are far quicker.
        loops = np.empty((self.dimension, n_loops + 1, len(points)))
        loops[:, -1] = external[:, None]
        for loop, axis in reversed(list(product(range(n_loops), range(self.dimension)))):
            higher = points // length
            loops[axis, loop], points = points - higher * length, higher
        sites = np.zeros((len(points), len(labels)))
        for coordinates in loops:
            sums = coordinates.T @ labels.T.astype(float)
            sites -= np.floor(sums / length)
            sites *= length
            sites += sums
        return sites.astype(np.int64)

    def values(self, function: MomentumFunction, sites: Integers) -> Floats:
        """A function at some sites."""
        if self.n_sites <= sites.size:
            with suppress(SymamiError):  # V(q) may be infinite at a site that is not asked for
                return function(self.momenta(np.arange(self.n_sites))).take(sites)
        return function(self.momenta(sites))

    def orbits(self, functions: Sequence[MomentumFunction], external: Integers) -> Orbits | None:
        """The orbits under the symmetries of the model and of k, if they are quick to find."""
        if self.n_sites > _LARGEST_TABLE or self.dimension > _HIGHEST_SYMMETRIC_DIMENSION:
            return None
        shape, sites = (self.length,) * self.dimension, np.arange(self.n_sites)
        coordinates = self.coordinates(sites).T
        try:
            tables = [(function(self.momenta(sites)), function.scale) for function in functions]
        except SymamiError:  # the sum raises it again if it needs that site
            return None
        lowest, k = sites, np.ravel_multi_index(tuple(external), shape)
        for axes in permutations(range(self.dimension)):
            for signs in product((1, -1), repeat=self.dimension):
                moved = np.array(signs)[:, None] * coordinates[list(axes)]
                image = np.ravel_multi_index(tuple(moved), shape, mode="wrap")
                changes = (
                    abs(table[image] - table).max() > ROUNDING * scale for table, scale in tables
                )
                if image[k] == k and not any(changes):
                    lowest = np.minimum(lowest, image)
        first, sizes = np.unique(lowest, return_counts=True)
        return Orbits(first, sizes / sizes.mean())


class GridPart:
    """A group of diagrams at one external momentum, as a `symami.sampling.parts.Part`."""

    cost = 1.0

    def __init__(
        self,
        group: Group,
        functions: Sequence[MomentumFunction],
        grid: Grid,
        external: Integers,
        orbits: Orbits | None,
        outputs: Outputs,
    ) -> None:
        self._group, self._functions, self._outputs = group, functions, outputs
        self._grid, self._external, self._orbits = grid, external, orbits
        self.n_diagrams, self.order = len(group.summands), group.order
        self.block_size = outputs.block_size
        self.size = grid.size(group.n_loops)
        if orbits is not None:
            self.size = len(orbits.sites) * grid.size(group.n_loops - 1)

    def evaluate(self, block: Block) -> Sums:
        """The sum over a stretch of the tour through all loop momenta."""
        group, grid, points, weights = self._group, self._grid, block.indices(self.size), []
        if self._orbits is not None:
            n_others = grid.size(group.n_loops - 1)
            orbit = points // n_others
            points = points + (self._orbits.sites[orbit] - orbit) * n_others
            weights = [self._orbits.weights[orbit]]
        sites = grid.sites(points, group.labels, self._external)
        if not group.functions.any():
            values = grid.values(self._functions[BAND], sites)
        else:
            values = np.empty(sites.shape)
            for function in set(group.functions.tolist()):
                columns = group.functions == function
                values[:, columns] = grid.values(self._functions[function], sites[:, columns])
        energies, factors = values[:, : len(group.lines)], values[:, len(group.lines) :].T
        z, beta, _ = self._outputs
        return self._outputs.sums(group.values(energies, [*factors, *weights], z, beta), block)
