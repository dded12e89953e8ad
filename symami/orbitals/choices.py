"""The choices of orbitals for the lines of a graph, as a tree that is enumerated or sampled.

A root of the tree says of each line whether it is a hole or a particle. Each further level belongs
to one vertex, and gives orbitals to its new lines from a `SparseTable`. So a zero of the tensor
cuts off a whole branch. A *node* is a column with one integer per line: its orbital, or its side as
long as it has none. The leaves are the choices.

At β = ∞ a particle only runs forwards in time and a hole only backwards. If the lines, with the
holes reversed, hold a cycle, then no order in time suits them all and the Matsubara sum is 0. Such
roots are left out. At a low temperature they are sampled less often.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.orbitals.hugenholtz import HugenholtzGraph
from symami.orbitals.sparse_tables import HOLE, PARTICLE, OrbitalModel, Roles, SparseTable
from symami.orbitals.weights import Indices
from symami.sampling.array_types import Booleans, Floats, Integers

Nodes = NDArray[np.int16]
"""The axes are (line, node)."""
LineEnds = tuple[tuple[int, int], ...]
"""The source and the target of each line."""

_CENSUS_NODES = 2**11
"""The nodes of each level from which the size of the next is judged, to about a tenth."""
_NODES_AT_ONCE = 2**18
"""This bounds the memory of each level."""
_GRAPHS_KEPT = 4
"""Each block builds its tree anew. The roots of so many graphs are kept: 40 MB each at order 10."""
_LEAST_CYCLIC_SHARE = 0.02
"""Roots with a cycle are sampled at least this often, relative to the others. Their sums may be
much larger than a Boltzmann factor suggests, by powers of β."""


class _TreeLevel(NamedTuple):
    """One level of the tree."""

    table: SparseTable
    known: list[int]
    new: list[int]


class Tree:
    """The choices of one graph in one model."""

    def __init__(self, graph: HugenholtzGraph, model: OrbitalModel) -> None:
        self._graph, self._model = graph, model
        n_lines = graph.n_lines
        self._steps = [
            _TreeLevel(
                model.table(roles), [lines[i] for i in roles.known], [lines[i] for i in roles.new]
            )
            for roles, lines in _in_turn(graph.vertices, n_lines)
        ]
        sides = tuple(sorted(set(model.sides.tolist())))
        roots, is_cyclic = _roots(len(graph.vertices), graph.ends, sides)
        if model.beta == np.inf and model.gap > 0:
            roots, is_cyclic = roots[:, ~is_cyclic], is_cyclic[~is_cyclic]
        self.roots: Nodes = roots
        self._is_cyclic = is_cyclic

    @property
    def depth(self) -> int:
        """The level of the leaves. The roots are level 0."""
        return len(self._steps)

    def n_children(self, level: int, nodes: Nodes) -> NDArray[np.intp]:
        """For each of these nodes of one level."""
        return self._steps[level].table.lengths(self._rows(level, nodes))

    def children(self, level: int, nodes: Nodes, indices: Integers) -> Nodes:
        """Those at ``indices`` in the list of all children of ``nodes``."""
        table, rows = self._steps[level].table, self._rows(level, nodes)
        ends = np.cumsum(table.lengths(rows))
        parents = np.searchsorted(ends, indices, side="right")
        offsets = table.bounds[rows + 1] - ends
        children = nodes.take(parents, axis=1)
        children[self._steps[level].new] = table.entries.take(offsets[parents] + indices, axis=1)
        return children

    def descendants(self, level: int, nodes: Nodes, last_level: int) -> Iterator[Nodes]:
        """All nodes of ``last_level`` below these, a batch at a time.

        Of two choices that differ by a swap of twin lines, only one comes: see `multiplicity`.
        """
        nodes = self._in_order(level, nodes)
        if level == last_level:
            yield nodes
            return
        total = int(self.n_children(level, nodes).sum())
        for start in range(0, total, _NODES_AT_ONCE):
            indices = np.arange(start, min(start + _NODES_AT_ONCE, total), dtype=np.int64)
            yield from self.descendants(level + 1, self.children(level, nodes, indices), last_level)

    def multiplicity(self, leaves: Nodes) -> Floats:
        """How many choices each leaf of `descendants` stands for."""
        factors = np.ones(leaves.shape[1])
        for first, second in self._graph.twins:
            factors *= 1 + (leaves[first] != leaves[second])
        return factors

    def census(self) -> list[float]:
        """About how many `descendants` the roots have on each level. Small counts are exact.

        A few nodes stand in for each level, as in Knuth, Math. Comp. 29, 121 (1975).
        """
        nodes, each = self.roots, 1.0
        counts = [float(nodes.shape[1])]
        for level in range(self.depth):
            total = int(self.n_children(level, nodes).sum())
            indices = np.arange(min(total, _CENSUS_NODES), dtype=np.int64)
            if total > _CENSUS_NODES:
                indices = np.random.default_rng(level).integers(total, size=_CENSUS_NODES)
                each *= total / _CENSUS_NODES
            nodes = self._in_order(level + 1, self.children(level, nodes, indices))
            counts.append(each * nodes.shape[1])
        return counts

    def sample(self, uniform: Floats) -> tuple[Nodes, Floats]:
        """A leaf for each column of ``uniform``, which has a row per level, and 1/probability.

        A walk that meets a dead end has 0 in place of 1/probability.
        """
        entry, probability = self._root_table.draw(np.zeros(uniform.shape[1], np.intp), uniform[0])
        nodes, inverse = self.roots.take(entry, axis=1), 1 / probability
        alive = np.arange(uniform.shape[1])
        for level, step in enumerate(self._steps):
            rows = self._rows(level, nodes[:, alive])
            goes_on = step.table.lengths(rows) > 0
            inverse[alive[~goes_on]] = 0
            alive, rows = alive[goes_on], rows[goes_on]
            if step.new:
                entry, probability = step.table.draw(rows, uniform[level + 1, alive])
                nodes[np.ix_(np.array(step.new), alive)] = step.table.entries[:, entry]
                inverse[alive] /= probability
        nodes[:, inverse == 0] = 0  # any orbital, in place of the sides that are left
        return nodes, inverse

    @cached_property
    def _root_table(self) -> SparseTable:
        """Each root is as important as the product of the orbitals that are open to its lines."""
        model = self._model
        importance = np.bincount(model.sides, model.closeness, minlength=2)[self.roots].prod(axis=0)
        boltzmann = np.exp(-model.beta * model.gap) if model.gap else 1.0
        importance[self._is_cyclic] *= max(boltzmann, _LEAST_CYCLIC_SHARE)
        return SparseTable(importance, 1, np.zeros(len(importance), np.intp))

    def _rows(self, level: int, nodes: Nodes) -> NDArray[np.intp]:
        """The row of each node in the table that gives its children."""
        rows = np.zeros(nodes.shape[1], np.intp)
        for line in self._steps[level].new:
            rows = 2 * rows + nodes[line]
        for line in self._steps[level].known:
            rows = len(self._model.energies) * rows + nodes[line]
        return rows

    def _in_order(self, level: int, nodes: Nodes) -> Nodes:
        """The nodes in which the twins that have just got their orbitals are in ascending order."""
        for first, second in self._graph.twins:
            if level and first in self._steps[level - 1].new:
                nodes = nodes.compress(nodes[first] <= nodes[second], axis=1)
        return nodes


@lru_cache(maxsize=8192)
def _in_turn(vertices: tuple[Indices, ...], n_lines: int) -> list[tuple[Roles, Indices]]:
    """The vertices, always the one that leaves the least open next, as its zeros cut the most.

    In a tie a vertex with a leg waits: some orbital of the leg suits almost any other lines.
    """
    waiting, chosen, turns = list(vertices), set[int](), []
    while waiting:
        vertex = min(waiting, key=lambda v: (len(set(v) - chosen), max(v) >= n_lines))
        waiting.remove(vertex)
        # The strength stays the same under these swaps, so few tables serve all vertices.
        a, b, c, d = vertex
        swaps = (a, b, c, d), (c, b, a, d), (a, d, c, b), (c, d, a, b)
        images = [*swaps, *(lines[::-1] for lines in swaps)]
        turns.append(min((_roles(lines, chosen, n_lines), lines) for lines in images))
        chosen.update(line for line in vertex if line < n_lines)
    return turns


def _roles(lines: Indices, chosen: set[int], n_lines: int) -> Roles:
    first_places = tuple(map(lines.index, lines))
    places = sorted(set(first_places))
    known = tuple(place for place in places if lines[place] in chosen)
    legs = tuple(place for place in places if lines[place] >= n_lines)
    new = tuple(place for place in places if place not in known + legs)
    return Roles(first_places, known, new, legs)


@lru_cache(maxsize=_GRAPHS_KEPT)
def _roots(n_vertices: int, ends: LineEnds, sides: tuple[int, ...]) -> tuple[Nodes, Booleans]:
    """All ways to put each line on one of these sides, and which of them hold a cycle."""
    ways = np.indices((len(sides),) * len(ends), np.int16).reshape(len(ends), -1)
    roots = np.array(sides, np.int16)[ways]
    return roots, _has_cycle(n_vertices, ends, roots)


def _has_cycle(n_vertices: int, ends: LineEnds, roots: Nodes) -> Booleans:
    """Take away the vertices that nothing precedes, again and again. A cycle is what remains."""
    remains = np.ones((n_vertices, roots.shape[1]), bool)
    for _ in range(n_vertices):
        is_preceded = np.zeros_like(remains)
        for (source, target), side in zip(ends, roots, strict=True):
            is_preceded[target] |= remains[source] & (side == PARTICLE)
            # A hole that returns at once is the density, and needs no time to do so.
            if source != target:
                is_preceded[source] |= remains[target] & (side == HOLE)
        remains = is_preceded
    return np.logical_or.reduce(remains)
