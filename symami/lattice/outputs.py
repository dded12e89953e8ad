"""The frequencies that a part of a momentum sum takes, and where its values go in the result."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.lattice.summands import Group
from symami.sampling.parts import Sums
from symami.sampling.sequences import Block

BLOCK_POINTS, BLOCK_VALUES = 2**15, 2**19
"""A block is large enough to hide the cost of a call, and small enough to bound the memory."""


class Outputs(NamedTuple):
    """For each value of a part: its frequency, its β, and its place in the flattened result."""

    z: NDArray[np.complex128]
    beta: NDArray[np.float64] | float
    places: NDArray[np.intp]

    def where(self, chosen: NDArray[np.bool_]) -> "Outputs":
        """Some of the frequencies, if all have the same β."""
        return Outputs(self.z[chosen], self.beta, self.places[chosen])

    @property
    def block_size(self) -> int:
        return max(1, min(BLOCK_POINTS, BLOCK_VALUES // len(self.z)))

    def sums(
        self, group: Group, energies: NDArray, factors: Iterable[NDArray], block: Block
    ) -> Sums:
        """The sums of a group over a block, from the arguments of `Group.values`."""
        values = group.values(energies, factors, self.z, self.beta)
        sums = Sums.of(values.reshape(block.n_replicas, block.count, -1))
        return sums._replace(outputs=self.places)
