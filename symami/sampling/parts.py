"""What a part of a sum supplies, and what it answers for a block of points."""

from math import gcd
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from symami.sampling import tails
from symami.sampling.array_types import Complexes, Floats
from symami.sampling.risks import Risks
from symami.sampling.sequences import Block

_GROUP = 32
"""The search for the largest values looks at the largest of each so many points, to save time."""


class Sums(NamedTuple):
    """What the points of a block add up to. The last axis runs over the outputs, flattened."""

    total: Complexes
    """(replica, output): the sum of the values."""
    modulus: Floats
    """(output,): the sum of |Re| + |Im| over all replicas, to which rounding is proportional."""
    largest: Floats
    """(any, output): the largest values in modulus, from which `tails` judges the error bar."""
    outputs: NDArray[np.intp] | slice = slice(None)
    """Which outputs of the whole sum these are, if the part adds to only some of them."""
    risks: Risks = Risks()
    """What samples of those outputs may miss."""

    @classmethod
    def of(cls, values: Complexes) -> "Sums":
        """The sums of values that have the axes (replica, point, *outputs)."""
        n_replicas, count = values.shape[:2]
        values = np.ascontiguousarray(values, complex).reshape(n_replicas, count, -1)
        n_points, n_outputs = n_replicas * count, values.shape[2]
        group = gcd(n_points, _GROUP) if n_points >= 4 * _GROUP * tails.N_LARGEST else 1
        parts = abs(values.view(float)).reshape(group, -1, n_outputs, 2)
        peaks, sums = parts.max(axis=0), parts.sum(axis=0)
        return cls(
            values.sum(axis=1),
            (sums[..., 0] + sums[..., 1]).sum(axis=0),
            tails.largest(np.maximum(peaks[..., 0], peaks[..., 1])),
        )

    def plus(self, other: "Sums") -> "Sums":
        """The sums of two blocks together."""
        largest = tails.largest(np.vstack([self.largest, other.largest]))
        total, modulus = self.total + other.total, self.modulus + other.modulus
        return self._replace(total=total, modulus=modulus, largest=largest)


class Part(Protocol):
    """One term of a sum. Its value is the mean of its summand. It must pickle, and be small."""

    size: int
    """The number of its points. Only an exact sum asks for it."""
    block_size: int
    """The most points, of all replicas together, that it takes at once."""
    cost: float
    """The time per point, in any unit that all parts share. It must not come from a clock."""
    n_diagrams: int
    """How many diagrams share its points. ``samples`` counts the points per diagram."""
    order: int
    """The order of its diagrams. `Estimate.n_points` is that of the highest."""

    def evaluate(self, block: Block) -> Sums:
        """The sums over one block."""
