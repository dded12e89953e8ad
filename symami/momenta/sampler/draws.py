"""Run `point.evaluate` on a block of points, with NumPy or compiled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symami.momenta.sampler import point
from symami.momenta.sampler.point import POINTS_PER_CHANNEL, Sampler
from symami.numeric.points import even_slices
from symami.sampling.array_types import Floats
from symami.sampling.sequences import Block

_GOLDEN = (5**0.5 - 1) / 2
_NUMPY_POINTS = 4096
"""The points in one array: enough to hide the cost of a call, and few enough for the cache."""


class Drawn(NamedTuple):
    """The points of a block, one replica after another."""

    energies: Floats
    """(point, line)"""
    factors: Floats
    """(factor, point), with the weight last."""
    loops: Floats
    """(loop, axis, point): the coordinates of the loop momenta, if they were asked for."""


def draw(sampler: Sampler, block: Block, compiled: bool, keeps_loops: bool = False) -> Drawn:
    """The points of a block."""
    n_loops, dimension = sampler.labels.shape[1] - 1, len(sampler.external)
    n_channels = len(sampler.importance.channels)
    n_numbers = n_loops * (dimension + bool(n_channels))
    lattice, shifts = block.lattice(n_numbers), block.shifts(n_numbers + 1)
    # Stretches of points pass through the channels in steps of the golden ratio, from a random one.
    stretch = (block.start + np.arange(0, block.count, POINTS_PER_CHANNEL)) // POINTS_PER_CHANNEL
    channels = ((shifts[-1, :, None] + stretch * _GOLDEN) % 1 * n_channels).astype(np.int64)

    n_points = block.n_replicas * block.count
    loops = np.empty((n_loops if keeps_loops or not compiled else 0, dimension, n_points))
    if compiled:
        from symami.momenta.sampler.compiled import filler

        drawn = _unfilled(sampler, loops)
        results = drawn.energies, drawn.factors, loops.reshape(-1, n_points)
        filler(sampler)(sampler, lattice, shifts, channels, *results)
        return drawn

    u = block.uniform(n_numbers).reshape(n_numbers, n_points)
    channels = channels.repeat(POINTS_PER_CHANNEL, axis=1)[:, : block.count].ravel()
    inverses = np.moveaxis(sampler.importance.inverses, 0, -1)

    def store(rows: slice, out: Floats) -> None:
        inverse = inverses.take(channels[rows], axis=-1) if n_channels else None
        point.evaluate(sampler, inverse, u[:, rows], loops[..., rows], out, out.shape[1])

    return _in_pieces(sampler, loops, store)


def at_loops(sampler: Sampler, loops: Floats, weights: Floats) -> Drawn:
    """The points that have these loop momenta and weights."""

    def store(rows: slice, out: Floats) -> None:
        momenta = np.empty((len(sampler.labels), loops.shape[1], out.shape[1]))
        point.store_momenta(sampler.labels, loops[..., rows], sampler.external, momenta)
        point.store_values(sampler, momenta, weights[rows], out)

    return _in_pieces(sampler, loops, store)


def _unfilled(sampler: Sampler, loops: Floats) -> Drawn:
    n_points = loops.shape[-1]
    energies = np.empty((n_points, sampler.n_lines))
    factors = np.empty((len(sampler.labels) - sampler.n_lines + 1, n_points))
    return Drawn(energies, factors, loops)


def _in_pieces(sampler: Sampler, loops: Floats, store: Callable[[slice, Floats], None]) -> Drawn:
    """With NumPy, ``store`` gives the values and the weight of a few thousand points at a time."""
    energies, factors, _ = drawn = _unfilled(sampler, loops)
    for rows in even_slices(len(energies), _NUMPY_POINTS):
        out = np.empty((len(sampler.labels) + 1, rows.stop - rows.start))
        store(rows, out)
        energies[rows], factors[:, rows] = out[: sampler.n_lines].T, out[sampler.n_lines :]
    return drawn
