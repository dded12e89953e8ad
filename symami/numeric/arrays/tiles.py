"""Cut a block of points into tiles that fit in memory, and choose how to run them."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.arrays.executor import CHUNK, Executor
from symami.numeric.arrays.grouped import Grouped, Groups
from symami.numeric.arrays.singly import Order, Singly
from symami.numeric.points import Points, even_slices

_WORKING_BYTES = 48 << 20
_FEW_POINTS = 512
_FEW_INSTRUCTIONS = 40


class Tiler:
    def __init__(self, plan: Plan, scan: bool) -> None:
        self.plan, self._scan = plan, scan

    @cached_property
    def _order(self) -> Order:
        return Order(self.plan, self._scan)

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self.plan, self._scan)

    def run(
        self, operations: Operations, points: Points, bytes_a_real: int = 8, one_grid: bool = False
    ) -> Iterator[tuple[slice, slice, Result]]:
        """The results of each tile of points. Their axes are (output, frequency, energy set)."""
        (n_sets, n_scan), program = points.shape, self.plan.program
        room = _WORKING_BYTES // (2 * operations.reals.n_parts * bytes_a_real)
        grouped = len(program.outputs) != 1
        if not grouped:
            width = min(CHUNK, room // self._order.n_rows)
            few_points = min(width, n_sets * n_scan) * bytes_a_real < 8 * _FEW_POINTS
            grouped = few_points and len(program.instructions) > _FEW_INSTRUCTIONS
        if grouped:
            width = max(1, min(_FEW_POINTS, room // self._groups.n_rows))
        for rows in even_slices(n_sets, width):
            n_rows = rows.stop - rows.start
            tiles = even_slices(n_scan, max(1, width // n_rows))
            executor: Executor = (
                Grouped(self._groups, operations, n_rows)
                if grouped
                else Singly(self._order, operations)
            )
            executor.start(points, rows, one_grid)
            state = operations.state
            for columns in tiles:
                operations.state = copy(state)
                yield rows, columns, executor.finish(points, rows, columns)
