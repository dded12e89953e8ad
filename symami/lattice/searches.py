"""Searches through the zone, for the extremes and the jumps of a function.

Points have the axes (axis, point), and the coordinates k/2π. They are the same in every run.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from symami.errors import SymamiError
from symami.sampling.array_types import Floats

OfPoints = Callable[[Floats], Floats]

FIRST_PROBES = 2**10
"""Enough points to tell the rough shape of a smooth function."""
FINEST = 2.0**-18
"""A search comes no nearer to a singularity, as 1 − cos q would then be mere rounding."""
_AT_ONCE = 2**14
_SYMMETRIC = 512
"""So many probes lie near the points of high symmetry, at all distances."""
_CLIMBERS, _TRIES = 16, 16
_LINE, _BISECTIONS, _JUMP = 2**11, 20, 1e-5
"""A jump is a change by this share of the typical value, within 2⁻³¹ of the zone."""


def in_zone(p: Floats) -> Floats:
    """The momenta in [0, 2π) that have these coordinates."""
    turns = p - np.floor(p)
    turns[turns == 1] = 0  # a tiny negative number has been rounded up
    turns *= 2 * np.pi
    return turns


def of_points(function: Callable[[Floats], Floats]) -> OfPoints:
    """A function of momenta (point, axis), as one of points."""
    return lambda p: function(in_zone(p.T))


def random_points(dimension: int, count: int = FIRST_PROBES) -> Floats:
    return np.random.default_rng(0).random((count, dimension)).T


def highest(function: OfPoints, dimension: int, count: int, n_kept: int) -> Floats:
    """The ``n_kept`` highest of about ``count`` probes, from the highest down."""
    best, heights = np.empty((dimension, 0)), np.empty(0)
    for p in _probes(dimension, count):
        best, heights = np.hstack([best, p]), np.append(heights, function(p))
        kept = np.argpartition(-heights, min(n_kept, len(heights) - 1))[:n_kept]
        best, heights = best[:, kept], heights[kept]
    return best[:, np.argsort(-heights)]


def _probes(dimension: int, count: int) -> Iterator[Floats]:
    """Points around q = 0 and other symmetric momenta, and then a sequence that leaves no holes."""
    rng, shape = np.random.default_rng(0), (dimension, _SYMMETRIC)
    parts = rng.choice([1, 2, 2, 3, 4], _SYMMETRIC)
    directions = rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape)
    distances = FINEST ** rng.uniform(0.25, 1, _SYMMETRIC)
    yield (rng.integers(12, size=shape) / parts + distances * directions) % 1
    # The steps are the powers of the root of x^(d + 1) = x + 1, which generalises the golden ratio.
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimension + 1))
    steps = root ** -np.arange(1.0, dimension + 1)[:, None]
    for start in range(0, count, _AT_ONCE):
        p = 0.123 + steps * np.arange(start, min(start + _AT_ONCE, count))
        yield p - np.floor(p)


def climb(function: OfPoints, starts: Floats) -> Floats:
    """Points at all distances from the summits above ``starts``, which come highest first."""
    _, distinct = np.unique(np.floor(16 * starts), axis=1, return_index=True)
    best = starts[:, np.sort(distinct)[:_CLIMBERS]]
    rng, visited = np.random.default_rng(0), []
    with suppress(SymamiError):  # a climber has stepped on an infinity
        for step in 2.0 ** np.arange(-5, np.log2(FINEST), -1):
            moves = step * rng.normal(size=(*best.shape, _TRIES)) * (np.arange(_TRIES) > 0)
            tries = (best[..., None] + moves) % 1
            heights = function(tries.reshape(len(best), -1)).reshape(-1, _TRIES)
            best = tries[:, np.arange(len(heights)), heights.argmax(axis=1)]
            visited.append(tries.reshape(len(best), -1))
    return np.hstack([best, *visited])


def minimum(function: OfPoints, dimension: int) -> float:
    """The least value of a continuous function, by a pattern search from the best of some."""
    points = random_points(dimension)
    best = points[:, np.argsort(function(points))[:8]]
    if dimension <= 3:
        moves = np.array(list(product((0, 1, -1), repeat=dimension))).T
    else:
        moves = np.hstack([np.zeros((dimension, 1)), np.eye(dimension), -np.eye(dimension)])
    for step in np.geomspace(1, 1e-8, 80) / (2 * np.pi):
        tries = best[..., None] + step * moves[:, None]
        values = function(tries.reshape(dimension, -1)).reshape(tries.shape[1:])
        best = tries[:, np.arange(len(values)), values.argmin(axis=1)]
    return float(function(best).min())


def has_jump(function: OfPoints, dimension: int) -> bool:
    """Whether a function jumps along a line through the zone. The roughest steps are bisected."""
    direction = 1 + random_points(dimension, 1)
    values = function(0.123 + direction * np.arange(_LINE) / _LINE)
    start = np.argsort(abs(np.diff(values, 2)))[-_CLIMBERS:] + np.arange(3)[:, None]
    places, ends = start / _LINE, values[start]
    try:
        for _ in range(_BISECTIONS):
            goes_left = abs(ends[1] - ends[0]) > abs(ends[2] - ends[1])
            places, ends = (np.where(goes_left, x[[0, 0, 1]], x[[1, 1, 2]]) for x in (places, ends))
            places[1] = (places[0] + places[2]) / 2
            ends[1] = function(0.123 + direction * places[1])
    except SymamiError:  # the line has met an infinity
        return True
    return bool(abs(ends[2] - ends[0]).max() > _JUMP * abs(values).mean())
