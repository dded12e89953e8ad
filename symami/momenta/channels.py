"""Split an integral in two portions, of which one is drawn from the regions where it is large.

Each momentum p_j of a diagram may have regions, such as a pocket for a line or a peak for V(q),
with the density g_j. Elsewhere it has the plain density b. A *channel* takes a set B of momenta
that fix the loops, and draws some of them from g and the others from b. If m of them have regions,

    ρ_plain = ⟨Π_{j∈B} b_j⟩_B,        ρ_regions = ⟨(Π_{j∈B} (b_j + g_j) − Π_{j∈B} b_j)/(2^m − 1)⟩_B.

The integrand F is split as

    F = F ρ_plain/(ρ_plain + ρ_regions) + F ρ_regions/(ρ_plain + ρ_regions),

which is the balance heuristic of Veach and Guibas (1995). The first portion is F with holes at the
regions. It is sampled as F would be, and so keeps most of the quick convergence of a lattice rule.
The second portion takes its points from the channels.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from symami.momenta.sampler.importance import bases
from symami.momenta.summands import FunctionAt
from symami.sampling.array_types import Floats, Integers
from symami.sampling.sequences import Block

_MOST_CHANNELS = 96
"""Each channel costs two products per point."""


class PointDensity(Protocol):
    """A density of the coordinates of one momentum. Points have the axes (axis, point)."""

    def draw(self, choice: Floats, u: Floats) -> Floats:
        """A point for each number ``choice`` and d more, all uniform in [0, 1)."""

    def at(self, p: Floats) -> Floats:
        """The density at some points. Its integral is 1."""


class Channels:
    """The channels of some diagrams that share their loop momenta.

    ``diagrams`` holds the momenta of each, and ``regions`` the densities of those that have any.
    """

    def __init__(
        self,
        diagrams: Sequence[Sequence[FunctionAt]],
        regions: Mapping[FunctionAt, Sequence[PointDensity]],
        plain: PointDensity,
        external: Floats,
    ) -> None:
        rows = sorted({at for own in diagrams for at in own})
        self._labels = np.array([at.label for at in rows], float)
        self._regions = [tuple(regions.get(at, ())) for at in rows]
        self._plain, self._external = plain, external
        has_regions = np.array([bool(own) for own in self._regions])
        members = [sorted({rows.index(at) for at in own}) for own in diagrams]
        self._sets, self._inverses = bases(self._labels, members, _MOST_CHANNELS, has_regions)
        self._n_subsets = 2 ** has_regions[self._sets].sum(axis=1) - 1
        self.n_numbers = 1 + self._sets.shape[1] * (1 + len(external))
        """The uniform numbers that a point takes."""

    def __len__(self) -> int:
        return len(self._sets)

    def draw(self, u: Floats) -> Floats:
        """Loop momenta (loop, axis, point) with the density ρ_regions, from ``u`` (any, point)."""
        n_loops, dimension = self._sets.shape[1], len(self._external)
        choices, within = u[:n_loops], u[n_loops:-1].reshape(n_loops, dimension, -1)
        channel, rest = _digit(u[-1], len(self._sets))
        subset = 1 + _digit(rest, self._n_subsets[channel])[0]
        drawn = np.empty((n_loops + 1, *within.shape[1:]))
        drawn[-1] = self._external[:, None]
        for place, rows in enumerate(self._sets[channel].T):
            drawn[place] = self._plain.draw(choices[place], within[place])
            for row in np.unique(self._sets[:, place]).tolist():
                if regions := self._regions[row]:
                    # The binary digits of ``subset`` belong to the momenta that have regions.
                    is_own = rows == row
                    points = np.flatnonzero(is_own & (subset % 2 == 1))
                    subset[is_own] //= 2
                    which, choice = _digit(choices[place, points], len(regions))
                    for number, region in enumerate(regions):
                        own = points[which == number]
                        drawn[place][:, own] = region.draw(
                            choice[which == number], within[place][:, own]
                        )
        return np.ascontiguousarray(np.einsum("plj,jap->lap", self._inverses[channel], drawn))

    def densities(self, loops: Floats) -> tuple[Floats, Floats]:
        """ρ_plain and ρ_regions, at loop momenta with the axes (loop, axis, point)."""
        plain, both = np.empty((2, len(self._labels), loops.shape[-1]))
        for row in np.unique(self._sets).tolist():
            p, regions = momentum(self._labels[row], loops, self._external), self._regions[row]
            plain[row] = self._plain.at(p)
            both[row] = plain[row] + sum(region.at(p) / len(regions) for region in regions)
        of_plain, of_regions = np.zeros((2, loops.shape[-1]))
        for rows, n_subsets in zip(self._sets, self._n_subsets, strict=True):
            of_plain += (product := plain[rows].prod(axis=0))
            of_regions += (both[rows].prod(axis=0) - product) / n_subsets
        return of_plain / len(self._sets), of_regions / len(self._sets)


class Portion(NamedTuple):
    """One of the two portions."""

    channels: Channels
    is_regional: bool

    def draw(self, block: Block) -> tuple[Floats, Floats]:
        """The loop momenta (loop, axis, point) of the regional portion, and their weights."""
        n_numbers = self.channels.n_numbers
        loops = self.channels.draw(block.uniform(n_numbers).reshape(n_numbers, -1))
        return loops, 1 / np.add(*self.channels.densities(loops))

    def remainder(self, loops: Floats) -> Floats:
        """The share of the integrand that is left to the other portion, at these loop momenta."""
        of_plain, of_regions = self.channels.densities(loops)
        return of_plain / (of_plain + of_regions)


def momentum(label: Sequence[float] | np.ndarray, loops: Floats, external: Floats) -> Floats:
    """The coordinates (axis, point) of a label, from those of the loops and the external ones."""
    terms = (factor * loop for factor, loop in zip(label, loops, strict=False) if factor)
    return np.asarray(sum(terms, np.broadcast_to(label[-1] * external[:, None], loops.shape[1:])))


def _digit(u: Floats, count: Integers | int) -> tuple[Integers, Floats]:
    """A whole number below ``count`` for each uniform number, and a uniform number that is left."""
    digit = (u * count).astype(np.int64)
    return digit, u * count - digit
