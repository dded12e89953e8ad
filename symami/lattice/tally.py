"""The order in which diagrams and blocks are taken, and the running sums over them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from math import prod

import numpy as np
from numpy.typing import NDArray

from symami.diagrams import Diagram
from symami.lattice.points import Block, Grid, Sobol
from symami.sampling.estimate import Estimate

# Blocks are large enough to hide the cost of a call, and small enough to bound the memory.
BLOCK_POINTS = 2**15
BLOCK_VALUES = 2**20


class Tally:
    """Diagrams with the same number of loops form a group, which shares its points.

    A block counts only once its whole group has been added, so the estimate is fair at any time.
    """

    def __init__(
        self, diagrams: Sequence[Diagram], points: Grid | Sobol, shape: tuple[int, ...]
    ) -> None:
        self._points, self._shape = points, shape
        self._groups: dict[int, list[Diagram]] = defaultdict(list)
        for diagram in diagrams:
            self._groups[_n_loops(diagram)].append(diagram)
        self._zero = np.zeros((points.n_replicas, *shape), dtype=complex)
        self._totals = dict.fromkeys(self._groups, (self._zero, 0))
        self._block_total, self._n_added = self._zero, 0
        self._modulus = np.zeros(shape)
        self.n_evaluations = points.n_replicas * sum(
            points.size(n_loops) * len(group) for n_loops, group in self._groups.items()
        )

    def tasks(self) -> Iterator[tuple[Diagram, Block]]:
        """Every diagram with every block of its group. The groups take turns."""
        at_most = max(1, min(BLOCK_POINTS, BLOCK_VALUES // prod(self._shape)))
        blocks = [self._points.blocks(n_loops, at_most) for n_loops in self._groups]
        for turn in zip_longest(*blocks):
            for group, block in zip(self._groups.values(), turn, strict=True):
                if block is not None:
                    yield from ((diagram, block) for diagram in group)

    def add(
        self,
        diagram: Diagram,
        block: Block,
        sums: NDArray[np.complex128],
        moduli: NDArray[np.float64],
    ) -> int:
        """Take in the result of the next of `tasks`, and give the number of points in it."""
        n_loops = _n_loops(diagram)
        self._block_total = self._block_total + sums.reshape(self._zero.shape)
        self._modulus += moduli.mean(axis=0).reshape(self._shape) / self._points.size(n_loops)
        self._n_added += 1
        if self._n_added == len(self._groups[n_loops]):
            total, count = self._totals[n_loops]
            # One assignment, so that an interruption cannot part a sum from its count.
            self._totals[n_loops] = (total + self._block_total, count + block.size)
            self._block_total, self._n_added = self._zero, 0
        return block.size * self._points.n_replicas

    def mean_modulus(self) -> NDArray[np.float64]:
        """The value if nothing cancelled, to which rounding errors are proportional."""
        return self._modulus

    def estimate(self) -> Estimate:
        """The estimate from the blocks so far. It is NaN until each group has one."""
        n_replicas = self._points.n_replicas
        counts = {n_loops: count for n_loops, (_, count) in self._totals.items()}
        complete = all(count == self._points.size(n_loops) for n_loops, count in counts.items())
        replicas = np.zeros((n_replicas, *self._shape), dtype=complex)
        for total, count in self._totals.values():
            replicas += total / count if count else complex(np.nan, np.nan)
        value = replicas.mean(axis=0)
        if n_replicas > 1:
            # In other units the squares of the values could overflow, or underflow to 0.
            unit = abs(replicas).max(axis=0) + np.finfo(float).tiny
            error = unit * (replicas / unit).std(axis=0, ddof=1) / np.sqrt(n_replicas)
        else:
            error = np.full(self._shape, 0.0 if complete else np.inf)
        return Estimate(
            value=value,
            error=np.where(np.isfinite(value), error, np.inf)[()],
            complete=complete,
            n_points=n_replicas * counts[max(counts)] if counts else 0,
            replicas=replicas,
            seed=self._points.seed,
        )


def _n_loops(diagram: Diagram) -> int:
    return diagram.momenta.shape[1] - 1
