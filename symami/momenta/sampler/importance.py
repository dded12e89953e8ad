"""Draw loop momenta such that the lines tend to lie where a density g(p) is large.

A *channel* is a set B of lines whose momenta can serve as the loop momenta. It draws each of them
from g, and the other lines follow. The channels take turns, so the points have the density

    ρ = ⟨Π_{j∈B} g(p_j)⟩_B

and each gets the weight 1/ρ (Kleiss and Pittau, 1994). No line is
preferred: whichever lines meet the Fermi surface, some channel holds them. With all channels of one
diagram, ρ = det(Lᵀ diag(g) L)/det(LᵀL), by the Cauchy–Binet formula.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.momenta.sampler.lanes import Lanes, LanesArray, by_model, empty, on_lanes
from symami.momenta.space import Density, Focus
from symami.momenta.summands import BAND, FunctionAt, Group
from symami.sampling.array_types import Booleans, Floats, Integers

# These five were tuned on the square lattice. The variance changes little within a factor of two.
_THERMAL_WIDTH, _NARROWEST = 3.5, 0.04
"""The width is this many T, but at least this share of the width of the band."""
_LOWEST_FLOOR, _FLOOR_PER_FREQUENCY, _WIDTH_PER_FREQUENCY = 0.1, 1.5, 0.6

_MOST_CHANNELS = 256
"""Each channel costs a product per point. Beyond this many, a random choice does as well."""
_MOST_CANDIDATES = 4096

draw_focused = by_model(Density.draw_focused)


class Importance(NamedTuple):
    """The channels of a group. With none, the points are plain."""

    channels: Integers
    """(channels, loops): the lines of each."""
    ends_run: Booleans
    """Channels in a run differ only in their last line, and share the product over the others."""
    inverses: Floats
    """(channels, loops, loops + 1): the loop momenta, from those lines and the external one."""


def focus(band_width: float, beta: float, z: NDArray) -> Focus:
    """The shape that suits a temperature and some frequencies.

    The lines of a cut share the energy Re z, which widens the peak. A large Im z takes them far
    from the Fermi level, and then the floor rises.
    """
    shared = _WIDTH_PER_FREQUENCY * abs(z.real).max()
    width = max(_THERMAL_WIDTH / beta, _NARROWEST * band_width, shared)
    rise = (_FLOOR_PER_FREQUENCY * abs(z.imag).max() / band_width) ** 2
    return Focus(width, _LOWEST_FLOOR + rise)


def none() -> Importance:
    """Plain points."""
    return Importance(np.empty((0, 0), np.int64), np.empty(0, bool), np.zeros((1, 0, 0)))


def channels(group: Group) -> Importance:
    """Sets of fermion lines of a summand that fix the loop momenta, and the maps to those."""
    return _channels(group.lines, tuple(summand.lines for summand in group.summands))


@lru_cache(maxsize=8192)
def _channels(
    lines: tuple[FunctionAt, ...], summands: tuple[tuple[FunctionAt, ...], ...]
) -> Importance:
    labels, place = np.array([x.label for x in lines], float), {x: j for j, x in enumerate(lines)}
    members = [sorted({place[line] for line in own if line.function == BAND}) for own in summands]
    sets, inverses = bases(labels, members, _MOST_CHANNELS, np.ones(len(lines), bool))
    if not len(sets):
        return none()
    ends_run = np.append((sets[1:, :-1] != sets[:-1, :-1]).any(axis=1), True)
    return Importance(sets, ends_run, inverses)


def bases(
    labels: Floats, diagrams: list[list[int]], most: int, is_wanted: Booleans
) -> tuple[Integers, Floats]:
    """Sets of labels that fix the loop momenta, and the ``inverses`` of `Importance` for them.

    Each set has its rows from one of the ``diagrams``, and at least one row that ``is_wanted``.
    """
    n_loops, rng = labels.shape[1] - 1, np.random.default_rng(0)
    found: list = []
    for members in diagrams:
        found.extend(_subsets(members, n_loops, _MOST_CANDIDATES // len(diagrams) + 8, rng))
    sets = np.array(found, np.int64).reshape(-1, n_loops)
    sets = sets[np.rint(abs(np.linalg.det(labels[sets, :-1]))) == 1]
    sets = np.unique(sets[is_wanted[sets].any(axis=1)], axis=0)
    if len(sets) > most:
        sets = sets[np.sort(rng.choice(len(sets), most, replace=False))]
    inverses = np.rint(np.linalg.inv(labels[sets, :-1]))
    return sets, np.concatenate([inverses, -inverses @ labels[sets, -1:]], axis=2)


def _subsets(members: list[int], size: int, most: int, rng: np.random.Generator) -> Iterable:
    """All subsets of one size, or ``most`` random ones if there are more."""
    if comb(len(members), size) <= most:
        return combinations(members, size)
    return np.sort(rng.permuted(np.tile(members, (most, 1)), axis=1)[:, :size])


@on_lanes
def draw_loops(
    density: Density, inverse: Any, external: Any, u: LanesArray, loops: LanesArray, memory: Any
) -> None:
    """Store the loop momenta of one channel, from d + 1 uniform numbers for each loop."""
    n_loops, dimension = loops.shape[:2]
    drawn = empty(memory, (n_loops, dimension))
    for line in range(n_loops):
        draw_focused(density, u[line], u[n_loops + line * dimension :], drawn[line])
    for loop in range(n_loops):
        for a in range(dimension):
            total = inverse[loop, n_loops] * external[a]
            for line in range(n_loops):
                total = total + inverse[loop, line] * drawn[line, a]
            loops[loop, a] = total


@on_lanes
def joint_density(importance: Importance, g: LanesArray) -> Lanes:
    """ρ, from g at the momentum of each line."""
    total, last_lines, channels = 0.0, 0.0, importance.channels
    last = channels.shape[1] - 1
    for channel in range(len(channels)):
        last_lines = last_lines + g[channels[channel, last]]
        if importance.ends_run[channel]:
            for line in range(last):
                last_lines = last_lines * g[channels[channel, line]]
            total, last_lines = total + last_lines, 0.0
    return total * (1.0 / len(channels))
