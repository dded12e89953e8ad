"""A group of diagrams at one external momentum, as a sampled `symami.sampling.parts.Part`."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from symami.momenta.legs import Outputs
from symami.momenta.sampler.draws import draw
from symami.momenta.sampler.point import Sampler, is_complex
from symami.momenta.space import MomentumSpace
from symami.momenta.summands import Group
from symami.sampling.array_types import Booleans, Floats, Integers
from symami.sampling.parts import Sums
from symami.sampling.sequences import Block

# Rough times per point with Numba, in nanoseconds. Only their ratios matter.
_PER_POINT, _PER_COSINE, _PER_CALL_OF_USER = 30.0, 2.0, 60.0
_PER_SUBSET, _SHARED = 4.0, 0.4
"""A Matsubara sum takes this for each set of vertices, and this share of it in a large group."""
_PER_DRAWN_LOOP, _PER_CHANNEL_LINE = 10.0, 0.05
_PER_SQUARED_COORDINATE, _COMPLEX = 4.0, 2.0


def labelled(labels: Integers, loops: Floats, external: Floats) -> Floats:
    """The coordinates (point, label, axis), from those of the loops (loop, axis, point)."""
    sums = np.empty((len(labels), *loops.shape[1:]))
    # Term by term, as the rounding of a matrix product may depend on the number of threads.
    for total, label in zip(sums, labels, strict=True):
        total[...] = label[-1] * external[:, None]
        for loop in np.flatnonzero(label[:-1]):
            total += label[loop] * loops[loop]
    return np.moveaxis(sums, 2, 0)


def plain_points(space: MomentumSpace, u: Floats) -> tuple[Floats, Floats]:
    """Coordinates from uniform numbers, both (loop, axis, point), and the weight of each point."""
    density, loops, weights = space.density(None), np.empty_like(u), np.ones(u.shape[2])
    for numbers, p in zip(u, loops, strict=True):
        weights *= density.draw_plain(numbers, p)
    return loops, weights


def plain_values(
    space: MomentumSpace, group: Group, k: Floats, block: Block
) -> tuple[Floats, list[Floats]]:
    """The user's functions at plain points: the energies, and the factors with the weight last."""
    u = block.uniform(group.n_loops * len(k)).reshape(group.n_loops, len(k), -1)
    loops, weights = plain_points(space, u)
    energies, factors = group.at(labelled(group.labels, loops, space.coordinates(k)), space.values)
    return energies, [*factors, weights]


class SampledGroup:
    """The points come from ``sampler``. With none, the user's functions get plain ones."""

    size = 0

    def __init__(
        self,
        group: Group,
        outputs: Outputs,
        k: Floats,
        space: MomentumSpace,
        sampler: Sampler | None,
    ) -> None:
        self.group, self.outputs, self.k, self.sampler = group, outputs, k, sampler
        # A worker gets only what it needs, so with a sampler the user's functions need not pickle.
        self._draw: Callable[[Block], tuple[NDArray, Iterable[NDArray]]] = (
            partial(plain_values, space, group, k)
            if sampler is None
            else partial(draw, sampler, compiled=group.options.backend == "numba")
        )
        self.is_deformed = sampler is not None and is_complex(sampler)
        self.near_poles: Booleans | bool = False
        self.n_diagrams, self.order = len(group.summands), group.order
        self.block_size, self.cost = outputs.block_size, self._cost(space)

    def evaluate(self, block: Block) -> Sums:
        values = self.group.values(*self._draw(block), self.outputs.z, self.outputs.beta)
        return self.outputs.sums(values, block)._replace(near_poles=self.near_poles)

    def _cost(self, space: MomentumSpace) -> float:
        group, n_sums = self.group, 1 + _SHARED * (self.n_diagrams - 1)
        # About half of a sum does not depend on the frequency.
        cost: float = _PER_SUBSET * 2**group.n_loops * n_sums * (1 + len(self.outputs.z)) / 2
        if self.sampler is None:
            return cost + _PER_POINT + _PER_CALL_OF_USER * len(group.labels)
        cost += _PER_COSINE * sum(space.outlines[f].n_terms for f in group.functions.tolist())
        if self.is_deformed:
            cost = _COMPLEX * cost + _PER_SQUARED_COORDINATE * (group.n_loops * len(self.k)) ** 2
        channels = self.sampler.importance.channels
        cost += _PER_POINT + _PER_DRAWN_LOOP * channels.shape[1]
        return float(cost + _PER_CHANNEL_LINE * channels.size)
