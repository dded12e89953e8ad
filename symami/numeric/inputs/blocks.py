"""Broadcast the arguments of a call, and cut them into blocks without copying them whole.

The axes of the broadcast shape are of two kinds. Along a *set* axis the energies or β vary, and
along a *scan* axis only the frequencies do. Moving the set axes to the front and flattening each
kind gives a table of M sets by K frequencies. A block is a rectangle of that table, small enough
that the working memory does not grow with the batch.
"""

from collections.abc import Iterator, Sequence
from math import ceil, prod
from typing import Any

import numpy as np

from symami.errors import SymamiError
from symami.numeric.inputs.arguments import is_wide
from symami.numeric.points import Arguments, Array, even_slices

_BLOCK_BYTES = 24 << 20
"""The working memory of all threads together."""
_BLOCK_OPERATIONS = 500_000_000
"""Keeps a block short enough to interrupt."""
_WORTH_A_THREAD = 1_000_000
"""With fewer operations than this, a thread saves less than it costs to start."""
_SHARED_BLOCK_OPERATIONS = 25 * _WORTH_A_THREAD
"""Threads take short blocks, so that a slow core holds up no other."""
_FEWEST_SHARED_POINTS = 256
"""But their blocks stay long enough for vector instructions."""


class Batch:
    """The points of a call, as M sets of energies and β with K sets of frequencies each."""

    def __init__(self, energies: Array, frequencies: Sequence[Array], beta: Array) -> None:
        shapes = [energies.shape[:-1], beta.shape, *(z.shape for z in frequencies)]
        try:
            self.shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise SymamiError(
                f"energies.shape[:-1] = {shapes[0]}, the frequencies "
                f"({', '.join(map(str, shapes[2:]))}) and beta {shapes[1]} do not broadcast; "
                "for all frequencies at each set of energies, pass energies[..., None, :]"
            ) from None
        per_set = self._padded(np.broadcast_shapes(*shapes[:2]))
        axes = range(len(self.shape))
        self._set_axes = [axis for axis in axes if per_set[axis] != 1]
        self._scan_axes = [axis for axis in axes if per_set[axis] == 1]
        self.n_sets = prod(self.shape[axis] for axis in self._set_axes)
        self.n_scan = prod(self.shape[axis] for axis in self._scan_axes)
        self._energies = energies
        self._beta, *self._frequencies = (array[..., None] for array in (beta, *frequencies))

    def useful_threads(self, most: int, operations_per_point: int) -> int:
        """How many threads, up to ``most``, this batch can keep busy."""
        operations = self.n_sets * self.n_scan * operations_per_point
        return max(1, min(most, operations // _WORTH_A_THREAD))

    def blocks(
        self, threads: int, operations_per_point: int, bytes_per_point: int
    ) -> Iterator[tuple[slice, slice]]:
        """Whole rows of the table, or pieces of one row, in equal shares for the threads."""
        most = min(
            _BLOCK_BYTES // (bytes_per_point * threads), _BLOCK_OPERATIONS // operations_per_point
        )
        if threads > 1:
            short = _SHARED_BLOCK_OPERATIONS // operations_per_point + _FEWEST_SHARED_POINTS
            most = min(most, short)
        n_points = self.n_sets * self.n_scan
        n_blocks = threads * ceil(n_points / (threads * max(1, most)))
        size = ceil(n_points / n_blocks)
        for rows in even_slices(self.n_sets, max(1, size // self.n_scan)):
            for columns in even_slices(self.n_scan, size):
                yield rows, columns

    def arguments(self, rows: slice, columns: slice) -> Arguments:
        """The numbers of one block."""
        energies = self._cut(self._energies, rows, columns)[:, 0]
        frequencies = [self._cut(z, rows, columns) for z in self._frequencies]
        if len(frequencies) > 1:
            frequencies = list(np.broadcast_arrays(*frequencies))
        return assemble(
            _broadcast(energies, (rows.stop - rows.start, energies.shape[1])),
            self._cut(self._beta, rows, columns)[:, 0, 0],
            np.concatenate(frequencies, axis=2) if frequencies else np.empty((1, 1, 0)),
        )

    def restore(self, table: Array) -> Array:
        """From the axes (M, K, output) to those of the call, and the output."""
        order = self._set_axes + self._scan_axes
        array = table.reshape(*(self.shape[axis] for axis in order), table.shape[2])
        return array.transpose(*map(order.index, range(len(order))), len(order))

    def _padded(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - len(shape)) + shape

    def _cut(self, array: Array, rows: slice, columns: slice) -> Array:
        """A block of one argument, with the axes (rows or 1, columns or 1, its last axis)."""
        if array.size == 1:
            return array.reshape(1, 1, 1)
        own = self._padded(array.shape[:-1])
        array = array.reshape(*own, array.shape[-1])
        array = array.transpose(*self._set_axes, *self._scan_axes, len(own))
        # Flatten and slice the set axes, and then the scan axes.
        for first, (axes, part) in enumerate([(self._set_axes, rows), (self._scan_axes, columns)]):
            lengths = [self.shape[axis] for axis in axes]
            if all(own[axis] == 1 for axis in axes):
                lengths, part = [1] * len(axes), slice(0, 1)
            before, after = array.shape[:first], array.shape[first + len(axes) :]
            array = _broadcast(array, (*before, *lengths, *after))
            keep: tuple[Any, ...] = (slice(None),) * first
            if array.flags.c_contiguous or sum(length > 1 for length in lengths) <= 1:
                array = array.reshape(*before, prod(lengths), *after)[*keep, part]
            else:  # a reshape would copy the whole array, so gather the block alone
                array = array[*keep, *np.unravel_index(np.arange(part.start, part.stop), lengths)]
        return array


def _broadcast(array: Array, shape: tuple[int, ...]) -> Array:
    """``np.broadcast_to``, which takes microseconds even where it has nothing to do."""
    return array if array.shape == shape else np.broadcast_to(array, shape)


def assemble(energies: Array, beta: Array, frequencies: Array) -> Arguments:
    """Arguments in the types that the back ends take. Wide numbers stay as they are."""
    if not is_wide(energies):
        energies = energies.astype(complex if energies.dtype.kind == "c" else float, copy=False)
    if not is_wide(frequencies):
        frequencies = np.ascontiguousarray(frequencies, complex)
    return Arguments(energies, beta if is_wide(beta) else beta.astype(float), frequencies)
