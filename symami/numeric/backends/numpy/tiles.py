"""Cut a block of points into tiles, and choose how to run them.

This is loop tiling: the whole program runs on one tile before the next begins, so its values stay
in cache and the memory does not grow with the block. A point's result does not depend on the other
points of its tile.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.backends.numpy.executor import CHUNK, Executor
from symami.numeric.backends.numpy.grouped import Grouped, GroupedLayout
from symami.numeric.backends.numpy.sequential import Sequential, SequentialLayout
from symami.numeric.points import Points, even_slices

_WORKING_BYTES = 48 << 20
"""The memory for the values of one tile."""
_FEW_POINTS = 512
"""With fewer doubles in an array, calling NumPy costs more than the arithmetic does."""
_FEW_INSTRUCTIONS = 40
"""A shorter program has too few like instructions to gain from grouping them."""
_FEW_OUTPUTS = 64
"""A gradient has fewer. More are the terms of a sum, whose instructions are much alike."""
_BYTES_PER_DOUBLE = 8

# The C library of Linux hands freed memory back to the system, and the next tile then takes a page
# fault for every 4 kB. But it keeps up to twice the largest block below 32 MB that was ever freed
# (see M_MMAP_THRESHOLD in mallopt(3)). This one is never written to, and so takes no memory.
np.empty(31 << 20, np.uint8)


class Tiler:
    """Runs a plan on blocks of points. With ``scan``, a set of energies has many frequencies."""

    def __init__(self, plan: Plan, scan: bool) -> None:
        self.plan, self._scan = plan, scan

    @cached_property
    def _sequential(self) -> SequentialLayout:
        return SequentialLayout(self.plan, self._scan)

    @cached_property
    def _grouped(self) -> GroupedLayout:
        return GroupedLayout(self.plan, self._scan)

    def run(
        self, operations: Operations, points: Points, bytes_per_real: int = _BYTES_PER_DOUBLE
    ) -> Iterator[tuple[slice, slice, Result]]:
        """The results of each tile of points. Their axes are (output, frequency, energy set)."""
        (n_sets, n_scan), program = points.shape, self.plan.program
        # The largest value is a complex linear form.
        n_values = _WORKING_BYTES // (2 * operations.reals.n_parts * bytes_per_real)
        grouped = not 0 < len(program.outputs) <= _FEW_OUTPUTS
        if not grouped:
            width = min(CHUNK, n_values // self._sequential.n_rows)
            array_bytes = min(width, n_sets * n_scan) * bytes_per_real
            # Against operations on several words, gathering the operands costs little.
            fewest = _FEW_POINTS * operations.reals.n_words**2
            few_points = array_bytes < fewest * _BYTES_PER_DOUBLE
            grouped = few_points and len(program.instructions) > _FEW_INSTRUCTIONS
        if grouped:
            width = max(1, min(_FEW_POINTS, n_values // self._grouped.n_rows))
        for rows in even_slices(n_sets, width):
            n_rows = rows.stop - rows.start
            executor: Executor = (
                Grouped(self._grouped, operations, n_rows)
                if grouped
                else Sequential(self._sequential, operations)
            )
            executor.start(points, rows)
            for columns in even_slices(n_scan, max(1, width // n_rows)):
                yield rows, columns, executor.finish(points, rows, columns)
