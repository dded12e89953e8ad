"""`point.evaluate` as one compiled loop over a block. It serves all diagrams of a kind of model."""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from symami.momenta.sampler import point
from symami.momenta.sampler.lanes_type import (
    BYTES,
    WIDTH,
    borrowed,
    lanes_at,
    learn_marked_functions,
)
from symami.numeric.backends.numba.cache import cached_function
from symami.numeric.backends.numba.runner import readonly_doubles

_fillers: dict[tuple[type, type], Callable[..., None]] = {}


def filler(sampler: point.Sampler) -> Callable[..., None]:
    """`_fill`, compiled for the classes of this sampler's formulas and density."""
    classes = type(sampler.formulas), type(sampler.density)
    if classes not in _fillers:
        with global_compiler_lock:  # another thread may be here too
            _fillers[classes] = _fillers.get(classes) or _compiled(sampler, classes)
    return _fillers[classes]


def _compiled(sampler: point.Sampler, classes: tuple[type, type]) -> Any:
    learn_marked_functions()
    matrix, channels = types.float64[:, ::1], types.int64[:, ::1]
    results = matrix, matrix, matrix
    arguments = numba.typeof(sampler), readonly_doubles(2), matrix, channels, *results
    sources = sorted(Path(__file__).parent.glob("*.py"))
    sources += [Path(inspect.getfile(own)) for own in classes]
    jit = cached_function(types.void(*arguments), sources, nogil=True, error_model="numpy")
    return jit(FunctionType(_fill.__code__, globals()))  # a copy, as the cache renames it


def _fill(
    sampler: point.Sampler,
    lattice: np.ndarray,
    shifts: np.ndarray,
    channels: np.ndarray,
    energies: np.ndarray,
    factors: np.ndarray,
    loops: np.ndarray,
) -> None:
    """Fill the arrays of `draws.draw`."""
    sampler = borrowed(sampler)
    n_numbers, count = lattice.shape
    n_momenta = len(sampler.labels)
    loop_shape = sampler.labels.shape[1] - 1, len(sampler.external)
    n_values = n_momenta + 1
    n_outputs = n_values + loop_shape[0] * loop_shape[1]
    # A generous bound on what `point.evaluate` takes: a few rows per momentum and loop.
    size = (n_momenta + sampler.labels.shape[1]) * len(sampler.external)
    n_rows = n_numbers + n_outputs + 8 * size
    whole = np.empty((n_rows + 1) * WIDTH)
    skip = -np.int64(whole.ctypes.data) % BYTES // 8
    rows = whole[skip : skip + n_rows * WIDTH].reshape(n_rows, WIDTH)
    rows[:n_numbers] = 0.5
    start = np.int64(rows.ctypes.data)
    u, out = lanes_at(start, (n_numbers,)), lanes_at(start + n_numbers * BYTES, (n_outputs,))
    drawn = lanes_at(start + (n_numbers + n_values) * BYTES, loop_shape)
    memory = np.array([0, start + n_rows * BYTES])

    for replica in range(len(channels)):
        for first in range(0, count, WIDTH):
            n_lanes = min(WIDTH, count - first)
            for i in range(n_numbers):
                source, target, shift = lattice[i, first:], rows[i], shifts[i, replica]
                for lane in range(n_lanes):
                    x = source[lane] + shift
                    target[lane] = x - np.floor(x)
            memory[0] = start + (n_numbers + n_outputs) * BYTES
            channel = channels[replica, first // point.POINTS_PER_CHANNEL]
            point.evaluate(sampler, sampler.importance.inverses[channel], u, drawn, out, memory)

            place = replica * count + first
            for lane in range(n_lanes):
                target = energies[place + lane]
                for column in range(len(target)):
                    target[column] = rows[n_numbers + column, lane]
            for row in range(len(factors)):
                source, target = rows[n_numbers + sampler.n_lines + row], factors[row, place:]
                for lane in range(n_lanes):
                    target[lane] = source[lane]
            for row in range(len(loops)):
                source, target = rows[n_numbers + n_values + row], loops[row, place:]
                for lane in range(n_lanes):
                    target[lane] = source[lane]
