"""Choose the tables for importance sampling: a Lorentzian at the Fermi level, on a flat floor.

    g(p) ∝ floor + 1/(1 + (ε(p)/width)²)

Occupations change only near the Fermi surface, and Pauli blocking suppresses the rest. The floor
keeps every part of the zone in reach, so the weights are bounded.
`symami.lattice.sampler.importance` says how the points are drawn.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, islice
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.lattice.sampler.fourier import FourierSeries, real_value
from symami.lattice.sampler.importance import Importance
from symami.lattice.summands import BAND, FunctionAt, Group

# These four were tuned on the square lattice. The variance changes little within a factor of two.
_THERMAL_WIDTH, _NARROWEST = 3.5, 0.04
"""The width is this many T, but at least this share of the width of the band."""
_LOWEST_FLOOR, _FLOOR_PER_FREQUENCY = 0.1, 1.5

_CELLS = 2**12
_TICKETS = 16
"""The urn holds this many entries per cell, on average. Both tables then fit the cache."""
_ENERGY_STEPS = 1e4 * 2**0.5
"""Energies are sorted in steps of the width over this, so that rounding cannot change the order."""
_MOST_CHANNELS = 256
"""Each channel costs a product per point. Beyond this many, a random choice does as well."""
_MOST_CANDIDATES = 4096

_Channels = tuple[NDArray[np.int64], NDArray[np.bool_], NDArray[np.float64]]
"""The first three fields of `Importance`."""


class Focus(NamedTuple):
    """The shape of g. The width is an energy."""

    width: float
    floor: float


def focus(band_width: float, beta: float, z: NDArray) -> Focus:
    """The shape that suits a temperature and some frequencies.

    A large |z| takes the lines far from the Fermi level, and then the floor rises.
    """
    width = max(_THERMAL_WIDTH / beta, _NARROWEST * band_width)
    return Focus(width, _LOWEST_FLOOR + (_FLOOR_PER_FREQUENCY * abs(z).max() / band_width) ** 2)


def uniform() -> Importance:
    """Uniform points."""
    table = np.ones(1, np.float32)
    return Importance(
        np.empty((0, 0), np.int64), np.empty(0, bool), np.zeros((1, 0, 0)), 1, table, table
    )


def tables(
    series: FourierSeries, focus: Focus
) -> tuple[int, NDArray[np.float32], NDArray[np.float32]]:
    """The cells along each axis, g on each cell, and the urn."""
    dimension = series.vector.shape[1]
    side = max(2, round(_CELLS ** (1 / dimension)))
    centres = (np.indices((side,) * dimension).reshape(dimension, -1) + 0.5) / side
    energies = np.broadcast_to(real_value(series, BAND, centres), centres.shape[1])
    g = focus.floor + 1 / (1 + (energies / focus.width) ** 2)
    # Each cell gets one ticket, and the rest go by g. Their mean is a power of two, so that g is
    # exact in single precision.
    bounds = np.rint(np.cumsum(g) / g.sum() * (_TICKETS - 1) * len(g))
    tickets = 1 + np.diff(bounds, prepend=0).astype(np.int64)
    # In the order of their energies, so that the lattice rule spreads the points evenly over those.
    order = np.argsort(np.rint(energies / focus.width * _ENERGY_STEPS), kind="stable")
    urn = np.repeat(order.astype(np.float32), tickets[order])
    return side, (tickets / tickets.mean()).astype(np.float32), urn


def channels(group: Group) -> _Channels:
    """Sets of fermion lines of a summand that fix the loop momenta, and the maps to those."""
    return _channels(group.lines, tuple(summand.lines for summand in group.summands))


@lru_cache(maxsize=8192)
def _channels(
    lines: tuple[FunctionAt, ...], summands: tuple[tuple[FunctionAt, ...], ...]
) -> _Channels:
    labels, rng = np.array([line.label for line in lines], float), np.random.default_rng(0)
    n_loops, place = labels.shape[1] - 1, {line: j for j, line in enumerate(lines)}
    found: list = []
    for own in summands:
        members = sorted({place[line] for line in own if line.function == BAND})
        found += _subsets(members, n_loops, _MOST_CANDIDATES // len(summands) + 8, rng)
    sets = np.array(found, np.int64).reshape(-1, n_loops)
    sets = sets[np.rint(abs(np.linalg.det(labels[sets, :-1]))) == 1]
    sets = np.unique(sets, axis=0)
    if len(sets) > _MOST_CHANNELS:
        sets = sets[np.sort(rng.choice(len(sets), _MOST_CHANNELS, replace=False))]
    inverses = np.rint(np.linalg.inv(labels[sets, :-1]))
    ends_run = np.append((sets[1:, :-1] != sets[:-1, :-1]).any(axis=1), True)
    return sets, ends_run, np.concatenate([inverses, -inverses @ labels[sets, -1:]], axis=2)


def _subsets(members: list[int], size: int, most: int, rng: np.random.Generator) -> Iterator:
    """All subsets of one size, or ``most`` random ones if there are more."""
    if comb(len(members), size) <= most:
        return combinations(members, size)
    return islice(np.sort(rng.permuted(np.tile(members, (most, 1)), axis=1)[:, :size]), most)
