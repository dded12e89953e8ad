"""Run `point.evaluate` on a block of points, with NumPy or compiled."""

import numpy as np

from symami.momenta.sampler.point import POINTS_PER_CHANNEL, Sampler, evaluate, is_complex
from symami.numeric.points import even_slices
from symami.sampling.sequences import Block

_GOLDEN = (5**0.5 - 1) / 2
_NUMPY_POINTS = 4096
"""The points in one array: enough to hide the cost of a call, and few enough for the cache."""
_NUMPY_KEPT = 2**23
"""What the formulas keep of all momenta and points. This bounds the memory for a long series."""


def draw(sampler: Sampler, block: Block, compiled: bool) -> tuple[np.ndarray, np.ndarray]:
    """The energies (point, line), and the factors with the weight last (factor, point).

    The points of each replica follow one another. The numbers are complex on a contour.
    """
    n_loops, dimension = sampler.labels.shape[1] - 1, len(sampler.external)
    n_channels = len(sampler.importance.channels)
    n_numbers = n_loops * (dimension + bool(n_channels))
    lattice, shifts = block.lattice(n_numbers), block.shifts(n_numbers + 1)
    # Stretches of points pass through the channels in steps of the golden ratio, from a random one.
    stretch = (block.start + np.arange(0, block.count, POINTS_PER_CHANNEL)) // POINTS_PER_CHANNEL
    channels = ((shifts[-1, :, None] + stretch * _GOLDEN) % 1 * n_channels).astype(np.int64)

    n_points, dtype = block.n_replicas * block.count, complex if is_complex(sampler) else float
    energies = np.empty((n_points, sampler.n_lines), dtype)
    factors = np.empty((len(sampler.labels) - sampler.n_lines + 1, n_points), dtype)
    if compiled:
        from symami.momenta.sampler.compiled import filler

        fill = filler(sampler)
        fill(sampler, lattice, shifts, channels, energies.view(float), factors.view(float))
        return energies, factors

    u = block.uniform(n_numbers).reshape(n_numbers, n_points)
    channels = channels.repeat(POINTS_PER_CHANNEL, axis=1)[:, : block.count].ravel()
    inverses = np.moveaxis(sampler.importance.inverses, 0, -1)
    n_kept = len(sampler.labels) * sampler.formulas.n_kept()
    for rows in even_slices(n_points, min(_NUMPY_POINTS, _NUMPY_KEPT // (1 + n_kept))):
        count = rows.stop - rows.start
        out = np.empty(((1 + is_complex(sampler)) * (len(sampler.labels) + 1), count))
        inverse = inverses.take(channels[rows], axis=-1) if n_channels else None
        evaluate(sampler, inverse, u[:, rows], out, count)
        values = out[::2] + 1j * out[1::2] if is_complex(sampler) else out
        energies[rows], factors[:, rows] = values[: sampler.n_lines].T, values[sampler.n_lines :]
    return energies, factors
