"""Set up importance sampling for a group: its channels, and the shape of the density.

`symami.momenta.sampler.importance` says how the points are drawn.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, islice
from math import comb

import numpy as np
from numpy.typing import NDArray

from symami.momenta.sampler.importance import Importance
from symami.momenta.space import Focus
from symami.momenta.summands import BAND, FunctionAt, Group

# These four were tuned on the square lattice. The variance changes little within a factor of two.
_THERMAL_WIDTH, _NARROWEST = 3.5, 0.04
"""The width is this many T, but at least this share of the width of the band."""
_LOWEST_FLOOR, _FLOOR_PER_FREQUENCY = 0.1, 1.5

_MOST_CHANNELS = 256
"""Each channel costs a product per point. Beyond this many, a random choice does as well."""
_MOST_CANDIDATES = 4096


def focus(band_width: float, beta: float, z: NDArray) -> Focus:
    """The shape that suits a temperature and some frequencies.

    A large |z| takes the lines far from the Fermi level, and then the floor rises.
    """
    width = max(_THERMAL_WIDTH / beta, _NARROWEST * band_width)
    return Focus(width, _LOWEST_FLOOR + (_FLOOR_PER_FREQUENCY * abs(z).max() / band_width) ** 2)


def none() -> Importance:
    """Plain points."""
    return Importance(np.empty((0, 0), np.int64), np.empty(0, bool), np.zeros((1, 0, 0)))


def of(group: Group) -> Importance:
    """Sets of fermion lines of a summand that fix the loop momenta, and the maps to those."""
    return _channels(group.lines, tuple(summand.lines for summand in group.summands))


@lru_cache(maxsize=8192)
def _channels(
    lines: tuple[FunctionAt, ...], summands: tuple[tuple[FunctionAt, ...], ...]
) -> Importance:
    labels, rng = np.array([line.label for line in lines], float), np.random.default_rng(0)
    n_loops, place = labels.shape[1] - 1, {line: j for j, line in enumerate(lines)}
    found: list = []
    for own in summands:
        members = sorted({place[line] for line in own if line.function == BAND})
        found += _subsets(members, n_loops, _MOST_CANDIDATES // len(summands) + 8, rng)
    sets = np.array(found, np.int64).reshape(-1, n_loops)
    sets = sets[np.rint(abs(np.linalg.det(labels[sets, :-1]))) == 1]
    sets = np.unique(sets, axis=0)
    if not len(sets):
        return none()
    if len(sets) > _MOST_CHANNELS:
        sets = sets[np.sort(rng.choice(len(sets), _MOST_CHANNELS, replace=False))]
    inverses = np.rint(np.linalg.inv(labels[sets, :-1]))
    ends_run = np.append((sets[1:, :-1] != sets[:-1, :-1]).any(axis=1), True)
    with_external = np.concatenate([inverses, -inverses @ labels[sets, -1:]], axis=2)
    return Importance(sets, ends_run, with_external)


def _subsets(members: list[int], size: int, most: int, rng: np.random.Generator) -> Iterator:
    """All subsets of one size, or ``most`` random ones if there are more."""
    if comb(len(members), size) <= most:
        return combinations(members, size)
    return islice(np.sort(rng.permuted(np.tile(members, (most, 1)), axis=1)[:, :size]), most)
