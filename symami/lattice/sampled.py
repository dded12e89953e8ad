"""A group of diagrams at one external momentum, as a sampled `symami.sampling.parts.Part`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from symami.lattice.functions import MomentumFunction
from symami.lattice.outputs import Outputs
from symami.lattice.sampler import drawing, point
from symami.lattice.summands import Group
from symami.sampling.parts import Sums
from symami.sampling.sequences import Block

# Rough times per point with Numba, in nanoseconds. Only their ratios matter.
_PER_POINT, _PER_COSINE, _PER_CALL_OF_USER = 30.0, 2.0, 60.0
_PER_SUBSET, _SHARED = 4.0, 0.4
"""A Matsubara sum takes this for each set of vertices, and this share of it in a large group."""
_PER_DRAWN_LOOP, _PER_CHANNEL_LINE = 10.0, 0.05
_PER_SQUARED_COORDINATE, _COMPLEX = 4.0, 2.0


def uniform_momenta(block: Block, labels: NDArray, k: NDArray[np.float64]) -> NDArray[np.float64]:
    """The momentum of each label in [0, 2π), with the axes (point, label, axis)."""
    n_loops, dimension = labels.shape[1] - 1, len(k)
    loops = block.uniform(n_loops * dimension).reshape(n_loops, dimension, -1)
    turns = np.empty((len(labels), *loops.shape[1:]))
    # Term by term, as the rounding of a matrix product may depend on the number of threads.
    for momentum, label in zip(turns, labels, strict=True):
        momentum[...] = label[-1] * k[:, None] / (2 * np.pi)
        for loop in np.flatnonzero(label[:-1]):
            momentum += label[loop] * loops[loop]
    turns -= np.floor(turns)
    turns[turns == 1] = 0  # a tiny negative number has been rounded up
    return 2 * np.pi * np.moveaxis(turns, 2, 0)


class _Sampled:
    size = 0
    is_deformed = False

    def __init__(self, group: Group, outputs: Outputs, k: NDArray[np.float64]) -> None:
        self.group, self.outputs, self.k = group, outputs, k
        self.n_diagrams, self.order = len(group.summands), group.order
        self.block_size = outputs.block_size
        n_sums = 1 + _SHARED * (len(group.summands) - 1)
        self.near_poles: NDArray[np.bool_] | bool = False
        # About half of a sum does not depend on the frequency.
        self.cost = _PER_SUBSET * 2**group.n_loops * n_sums * (1 + len(outputs.z)) / 2

    def _sums(self, energies: NDArray, factors: NDArray, block: Block) -> Sums:
        sums = self.outputs.sums(self.group, energies, factors, block)
        return sums._replace(near_poles=self.near_poles)


class PlainPart(_Sampled):
    """Uniform real momenta, at which the user's functions are called."""

    def __init__(
        self,
        group: Group,
        outputs: Outputs,
        functions: Sequence[MomentumFunction],
        k: NDArray[np.float64],
    ) -> None:
        super().__init__(group, outputs, k)
        self._functions = functions
        self.cost += _PER_POINT + _PER_CALL_OF_USER * len(group.labels)

    def evaluate(self, block: Block) -> Sums:
        momenta = uniform_momenta(block, self.group.labels, self.k)
        energies, factors = self.group.at(momenta, lambda f, some: self._functions[f](some))
        return self._sums(energies, factors, block)


class SeriesPart(_Sampled):
    """Momenta from `symami.lattice.sampler`, which may be weighted and may be complex."""

    def __init__(self, group: Group, outputs: Outputs, sampler: point.Sampler) -> None:
        super().__init__(group, outputs, 2 * np.pi * sampler.external)
        self.sampler, self.is_deformed = sampler, point.is_complex(sampler)
        channels = sampler.importance.channels
        self.cost += _PER_COSINE * float(np.diff(sampler.series.first)[sampler.functions].sum())
        if self.is_deformed:
            self.cost *= _COMPLEX
            self.cost += _PER_SQUARED_COORDINATE * (group.n_loops * len(sampler.external)) ** 2
        self.cost += _PER_POINT + _PER_DRAWN_LOOP * channels.shape[1]
        self.cost += _PER_CHANNEL_LINE * channels.size

    def evaluate(self, block: Block) -> Sums:
        compiled = self.group.kernel.backend == "numba"
        energies, factors = drawing.draw(self.sampler, block, compiled)
        return self._sums(energies, factors, block)
