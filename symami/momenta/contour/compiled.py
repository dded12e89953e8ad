"""`shift.move` as one compiled loop over points. It serves all diagrams of a kind of model."""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from symami.momenta.contour import matrices, shift
from symami.momenta.contour.barrier import Barrier
from symami.momenta.sampler import lanes, lanes_type
from symami.momenta.sampler.lanes_type import BYTES, WIDTH, borrowed, lanes_at
from symami.momenta.space import Formulas
from symami.numeric.backends.numba.cache import cached_function

_movers: dict[type, Callable[..., None]] = {}


def mover(barrier: Barrier, formulas: Formulas) -> Callable[..., None]:
    """`_move_all`, compiled for the class of these formulas."""
    kind = type(formulas)
    if kind not in _movers:
        with global_compiler_lock:  # another thread may be here too
            _movers[kind] = _movers.get(kind) or _compiled(barrier, formulas)
    return _movers[kind]


def _compiled(barrier: Barrier, formulas: Formulas) -> Any:
    lanes_type.learn_marked_functions()
    matrix = types.float64[:, ::1]
    signature = types.void(numba.typeof(barrier), numba.typeof(formulas), matrix, matrix)
    written_in = _move_all, shift, matrices, Barrier, lanes, lanes_type, type(formulas)
    sources = [Path(inspect.getfile(x)) for x in written_in]
    jit = cached_function(signature, sources, nogil=True, error_model="numpy")
    return jit(FunctionType(_move_all.__code__, globals()))  # a copy, as the cache renames it


def _move_all(barrier: Any, formulas: Any, loops: np.ndarray, out: np.ndarray) -> None:
    """The arguments are those of `shift.move`, with the points along the last axis."""
    barrier, formulas = borrowed(barrier), borrowed(formulas)
    (size, n_points), (dimension, n_momenta) = loops.shape, barrier.offsets.shape
    # A generous bound on what `shift.move` takes.
    n_rows = len(out) + (4 * size + 20) * (size + len(barrier.weight))
    n_rows += n_momenta * (shift.n_kept(formulas) + 5 * (dimension + 2) ** 2)
    whole = np.empty((n_rows + 1) * WIDTH)
    skip = -np.int64(whole.ctypes.data) % BYTES // 8
    rows = whole[skip : skip + n_rows * WIDTH].reshape(n_rows, WIDTH)
    start = np.int64(rows.ctypes.data)
    given, found = lanes_at(start, (size,)), lanes_at(start + size * BYTES, (len(out),))
    memory = np.array([0, start + n_rows * BYTES])

    for first in range(0, n_points, WIDTH):
        n_lanes = min(WIDTH, n_points - first)
        for k in range(size):
            for lane in range(WIDTH):  # spare lanes repeat the last point
                rows[k, lane] = loops[k, first + min(lane, n_lanes - 1)]
        memory[0] = start + (size + len(out)) * BYTES
        shift.move(barrier, formulas, given, found, memory)
        for k in range(len(out)):
            for lane in range(n_lanes):
                out[k, first + lane] = rows[size + k, lane]
