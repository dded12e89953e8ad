"""`point.evaluate` as one compiled loop over a block. It serves all diagrams and all bands."""

from pathlib import Path

import numpy as np
from numba import types
from numba.extending import register_jitable

from symami.lattice.sampler import lanes, point
from symami.lattice.sampler.contour import Contour
from symami.lattice.sampler.fourier import FourierSeries
from symami.lattice.sampler.importance import Importance
from symami.lattice.sampler.lanes_type import WIDTH, borrowed, lanes_at
from symami.numeric.backends.numba.cache import cached_function
from symami.numeric.backends.numba.runner import readonly_doubles

for _function in lanes.ON_LANES:
    register_jitable(error_model="numpy", forceinline=True)(_function)

_BYTES = 8 * WIDTH
_DOUBLE, _INTEGER, _SINGLE = types.float64, types.int64, types.float32
_VECTOR, _MATRIX, _TENSOR = _DOUBLE[::1], _DOUBLE[:, ::1], _DOUBLE[:, :, ::1]
_SAMPLER = types.NamedTuple(
    (
        _MATRIX,
        _INTEGER[::1],
        _INTEGER,
        _VECTOR,
        types.NamedTuple((_VECTOR, _INTEGER[::1], _MATRIX, _VECTOR, _VECTOR), FourierSeries),
        types.NamedTuple(
            (_INTEGER[:, ::1], types.boolean[::1], _TENSOR, _INTEGER, _SINGLE[::1], _SINGLE[::1]),
            Importance,
        ),
        types.NamedTuple((_MATRIX, _MATRIX, _VECTOR, *[_DOUBLE] * 5), Contour),
    ),
    point.Sampler,
)


@cached_function(
    types.void(_SAMPLER, readonly_doubles(2), _MATRIX, _INTEGER[:, ::1], _MATRIX, _MATRIX),
    more_sources=sorted(Path(__file__).parent.glob("*.py")),
    nogil=True,
    error_model="numpy",
)
def fill(
    sampler: point.Sampler,
    lattice: np.ndarray,
    shifts: np.ndarray,
    channels: np.ndarray,
    energies: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Fill the arrays of `drawing.draw`, in which a complex number is two doubles."""
    sampler = borrowed(sampler)
    n_numbers, count = lattice.shape
    n_momenta, parts = len(sampler.labels), 2 if point.is_complex(sampler) else 1
    n_outputs = parts * (n_momenta + 1)
    # A generous bound on what `point.evaluate` takes: a few matrices, and a few rows per momentum.
    size = (n_momenta + sampler.labels.shape[1]) * len(sampler.external)
    n_rows = n_numbers + n_outputs + 8 * size**2 + 2 * n_momenta * len(sampler.series.amplitude)
    whole = np.empty((n_rows + 1) * WIDTH)
    skip = -np.int64(whole.ctypes.data) % _BYTES // 8
    rows = whole[skip : skip + n_rows * WIDTH].reshape(n_rows, WIDTH)
    rows[:n_numbers] = 0.5
    start = np.int64(rows.ctypes.data)
    u, out = lanes_at(start, (n_numbers,)), lanes_at(start + n_numbers * _BYTES, (n_outputs,))
    memory = np.array([0, start + n_rows * _BYTES])

    for replica in range(len(channels)):
        for first in range(0, count, WIDTH):
            n_lanes = min(WIDTH, count - first)
            for i in range(n_numbers):
                source, target, shift = lattice[i, first:], rows[i], shifts[i, replica]
                for lane in range(n_lanes):
                    x = source[lane] + shift
                    target[lane] = x - np.floor(x)
            memory[0] = start + (n_numbers + n_outputs) * _BYTES
            channel = channels[replica, first // point.POINTS_PER_CHANNEL]
            point.evaluate(sampler, sampler.importance.inverses[channel], u, out, memory)

            place = replica * count + first
            for lane in range(n_lanes):
                target = energies[place + lane]
                for column in range(len(target)):
                    target[column] = rows[n_numbers + column, lane]
            for row in range(len(factors)):
                target = factors[row, parts * place :]
                for part in range(parts):
                    source = rows[n_numbers + parts * (sampler.n_lines + row) + part]
                    for lane in range(n_lanes):
                        target[parts * lane + part] = source[lane]
