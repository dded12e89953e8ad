"""Check the arguments of a call, broadcast them, and cut them into blocks without copying."""

from collections.abc import Iterator, Sequence
from math import prod
from numbers import Number
from typing import Any

import mpmath
import numpy as np

from symami.errors import SymamiError
from symami.numeric.points import Arguments, Array, even_slices


def numbers(name: str, given: Any, precise: bool) -> Array:
    """An array of numbers. With ``precise``, those that doubles would round become mpmath's."""
    try:
        array = np.asarray(given)
        if array.dtype.kind in "fciu" and not isinstance(given, np.ma.MaskedArray):
            return array
        if array.dtype == object and all(map(_is_number, array.flat)):
            if precise:
                return np.asarray(np.frompyfunc(_to_mpmath, 1, 1)(array), object)
            array = array.astype(complex)
            return array if array.imag.any() else array.real
    except (TypeError, ValueError) as error:
        raise SymamiError(f"{name} must be a regular array of numbers: {error}") from None
    raise SymamiError(f"{name} must be a number or a plain array of numbers, not {given!r:.60}")


def _is_number(x: Any) -> bool:
    return isinstance(x, Number) or getattr(x, "is_number", False) or hasattr(x, "_mpf_")


def _to_mpmath(x: Any) -> Any:
    if hasattr(x, "evalf"):
        return mpmath.mpc(*x.evalf(mpmath.mp.dps + 5).as_real_imag())
    return mpmath.mp.convert(x)


def checked_beta(given: Any, precise: bool) -> Array:
    beta = numbers("beta", given, precise)
    if beta.dtype == object and not any(x.imag for x in beta.flat):
        beta = np.asarray(np.frompyfunc(lambda x: x.real, 1, 1)(beta), object)
    elif beta.dtype.kind in "cO":
        raise SymamiError("beta must be real")
    large = beta.size > 1 and beta.dtype != object
    if not (beta.min() > 0 if large else all(x > 0 for x in beta.flat)):
        bad = next(x for x in beta.flat if not x > 0)
        raise SymamiError(f"beta must be positive (numpy.inf for zero temperature), not {bad}")
    return beta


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

    def blocks(self, n_points: int) -> Iterator[tuple[slice, slice]]:
        """Whole rows, or pieces of one row, of about equal size and at most ``n_points``."""
        for rows in even_slices(self.n_sets, max(1, n_points // self.n_scan)):
            for columns in even_slices(self.n_scan, n_points):
                yield rows, columns

    def arguments(self, rows: slice, columns: slice) -> Arguments:
        energies = self._cut(self._energies, rows, columns)[:, 0]
        frequencies = np.broadcast_arrays(*(self._cut(z, rows, columns) for z in self._frequencies))
        return assemble(
            np.broadcast_to(energies, (rows.stop - rows.start, energies.shape[1])),
            self._cut(self._beta, rows, columns)[:, 0, 0],
            np.concatenate(frequencies, axis=2) if frequencies else np.empty((1, 1, 0)),
        )

    def restore(self, table: Array) -> Array:
        """From the axes (M, K, output) to those of the call, and the output."""
        order = self._set_axes + self._scan_axes
        array = table.reshape(*(self.shape[axis] for axis in order), table.shape[2])
        return array.transpose(*np.argsort(order).tolist(), len(order))

    def _padded(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - len(shape)) + shape

    def _cut(self, array: Array, rows: slice, columns: slice) -> Array:
        """(rows or 1, columns or 1, last axis) of an array."""
        own = self._padded(array.shape[:-1])
        array = array.reshape(*own, array.shape[-1])
        array = array.transpose(*self._set_axes, *self._scan_axes, len(own))
        for first, (axes, part) in enumerate([(self._set_axes, rows), (self._scan_axes, columns)]):
            lengths = [self.shape[axis] for axis in axes]
            if all(own[axis] == 1 for axis in axes):
                lengths, part = [1] * len(axes), slice(0, 1)
            before, after = array.shape[:first], array.shape[first + len(axes) :]
            array = np.broadcast_to(array, (*before, *lengths, *after))
            keep: tuple[Any, ...] = (slice(None),) * first
            if array.flags.c_contiguous or sum(length > 1 for length in lengths) <= 1:
                array = array.reshape(*before, prod(lengths), *after)[*keep, part]
            else:
                array = array[*keep, *np.unravel_index(np.arange(part.start, part.stop), lengths)]
        return array


def assemble(energies: Array, beta: Array, frequencies: Array) -> Arguments:
    """Arguments in double precision, but for those that are mpmath numbers."""
    if energies.dtype != object:
        energies = energies.astype(complex if energies.dtype.kind == "c" else float, copy=False)
    if frequencies.dtype != object:
        frequencies = np.ascontiguousarray(frequencies, complex)
    return Arguments(energies, beta if beta.dtype == object else beta.astype(float), frequencies)
