"""The choices of orbitals that bring a denominator near zero, as a channel of their own.

A *cut* parts the vertices of a self-energy in two, with one leg on each side. Of its 2m + 1 lines,
m + 1 run forwards and m backwards, and its denominator is z − E with

    E = Σ_forwards ε − Σ_backwards ε.

The residue holds the thermal weight w = Π_forwards (1 − f) Π_backwards f + the same with f ↔ 1 − f.
A few *resonant* orbitals with a large w/|z − E| can carry the sum, and a walk through the tree of
choices seldom meets them. But they can be listed beforehand. So the walks leave out each choice
that has a resonant cut, and a second part draws just those: a cut, orbitals for it from the list,
and any orbitals for the other lines.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from symami.orbitals.choices import Nodes
from symami.orbitals.hugenholtz import HugenholtzGraph
from symami.sampling.array_types import Complexes, Floats, Integers

_RESONANT = 5.0
"""Orbitals are resonant if w/|z − E| is this many times the inverse of a typical level."""
_MOST_LISTED, _MOST_RESONANT = 2**22, 2**13
"""Cuts with more choices are not searched. They have so many poles that no few stand out."""
_MANY_HITS = 256
"""Walks need no help if each choice for a cut gets about so many of them."""


class Resonances(NamedTuple):
    """Those of the cuts through one number of lines."""

    keys: Integers
    """Ascending. The digits in the base n are the orbitals, those that run forwards first."""
    probabilities: Floats


def resonances(
    energies: Floats, beta: float, z: Complexes, n_lines: int, samples: int
) -> Resonances | None:
    """The resonant orbitals of a cut through so many lines, if walks could miss them."""
    if not len(z) or not samples / _MANY_HITS < len(energies) ** n_lines <= _MOST_LISTED:
        return None
    filled = 1 / (np.exp(np.nan_to_num(beta * energies)) + 1)
    signs = [1] * (n_lines // 2 + 1) + [-1] * (n_lines // 2)
    poles = reduce(np.add.outer, [sign * energies for sign in signs]).ravel()
    weights = sum(
        reduce(np.multiply.outer, [1 - f if sign > 0 else f for sign in signs]).ravel()
        for f in (filled, 1 - filled)
    )
    typical, z = np.median(abs(energies)), np.sort(z)
    above = np.minimum(np.searchsorted(z.real, poles), len(z) - 1)
    distance = np.minimum(abs(z[above] - poles), abs(z[above - 1] - poles))
    sizes = weights * typical / np.maximum(distance, np.finfo(float).eps * typical)
    keys = np.flatnonzero(sizes > _RESONANT)
    if not len(keys):
        return None
    keys = np.sort(keys[np.argsort(-sizes[keys], kind="stable")[:_MOST_RESONANT]])
    # Half is spread evenly, as the tensor and the other frequencies may favour other choices.
    return Resonances(keys, (sizes[keys] / sizes[keys].sum() + 1 / len(keys)) / 2)


def cuts(graph: HugenholtzGraph) -> Iterator[list[int]]:
    """The lines of each cut, those that run forwards first."""
    sources, targets = np.array(graph.ends).reshape(-1, 2).T
    for side in range(2 ** len(graph.vertices)):  # each bit stands for a vertex
        direction = (side >> sources & 1) - (side >> targets & 1)
        if direction.sum() == 1:
            yield [*np.flatnonzero(direction > 0), *np.flatnonzero(direction < 0)]


class ResonantChannel:
    """Draws the choices of a graph that have a resonant cut. ``lists`` go by the size of a cut."""

    def __init__(
        self, graph: HugenholtzGraph, n_orbitals: int, lists: Mapping[int, Resonances | None]
    ) -> None:
        self._n_lines, self._n = graph.n_lines, n_orbitals
        self._cuts = [(cut, own) for cut in cuts(graph) if (own := lists.get(len(cut))) is not None]
        self.n_numbers = 2 + graph.n_lines
        """The uniform numbers that a choice takes."""

    def __len__(self) -> int:
        return len(self._cuts)

    def sample(self, uniform: Floats) -> tuple[Nodes, Floats]:
        """A choice for each column of ``uniform``, and 1/probability."""
        choices = (uniform[2:] * self._n).astype(np.int16)
        numbers = (uniform[1] * len(self._cuts)).astype(np.int64)
        for number, (cut, (keys, probabilities)) in enumerate(self._cuts):
            own, cumulative = np.flatnonzero(numbers == number), np.cumsum(probabilities)
            drawn = keys[np.searchsorted(cumulative, uniform[0, own] * cumulative[-1])]
            choices[np.ix_(np.array(cut), own)] = drawn // self._places(cut)[:, None] % self._n
        return choices, 1 / self.probability(choices)

    def probability(self, choices: Nodes) -> Floats:
        """That with which each choice is drawn. It is 0 unless a cut is resonant."""
        total = np.zeros(choices.shape[1])
        for cut, (keys, probabilities) in self._cuts:
            own = self._places(cut) @ choices[cut]
            found = np.minimum(np.searchsorted(keys, own), len(keys) - 1)
            of_others = float(self._n) ** (len(cut) - self._n_lines)
            total += (keys[found] == own) * probabilities[found] * of_others
        return total / len(self._cuts)

    def _places(self, cut: list[int]) -> Integers:
        return self._n ** np.arange(len(cut), dtype=np.int64)[::-1]
