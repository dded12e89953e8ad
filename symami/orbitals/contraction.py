"""The sum of weight · S over a batch of choices of orbitals.

The legs p and q are no part of a choice, as S does not depend on them. With the leg p at one vertex
and q at another, the weight of a choice c is a sum of two outer products, one for each pairing of
the first vertex. So the sum over choices is a matrix product:

    Σ_pq(z) = Σ_pairing Σ_c S[c, z] · left[c, p] · right[c, q].

If both legs are at one vertex, the rest of the graph is a correction D_bc to the density matrix.
That is summed first, and then contracted with (pb|cq) or (pq|cb).
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.orbitals.choices import Nodes
from symami.orbitals.hugenholtz import HugenholtzGraph, Pairing
from symami.orbitals.sparse_tables import OrbitalModel
from symami.orbitals.weights import Indices, line_sum
from symami.sampling.array_types import Complexes, Floats
from symami.sampling.line_sums import LambdifyOptions

Orbitals = NDArray[np.intp]
"""The axes are (line, replica, choice)."""

_MOST_CHOICES, _MOST_VALUES = 2**15, 2**20
"""A batch is large enough to hide the cost of a call, and small enough to bound the memory."""
_CACHED_NUMBERS = 2**15
"""A few arrays of this many doubles fit into a second-level cache."""
_FEWEST_IN_PRODUCT = 256
"""A matrix product over fewer choices would spend its time on adding up its results."""
_RTOL_OF_LIMITS = 1e-10
"""Lines in one orbital give 0/0, and only error control takes that limit. So those choices need it
even with ``rtol=None``."""


class Options(NamedTuple):
    """What is the same for all graphs."""

    z: Complexes | None
    """Flat, or None for the grand potential."""
    betas: Floats
    counterterm: float
    lambdify: LambdifyOptions

    @property
    def n_values(self) -> int:
        """The values of S per choice."""
        return len(self.betas) * (1 if self.z is None else len(self.z))


class OrbitalSummand:
    """weight · S for one graph."""

    def __init__(self, graph: HugenholtzGraph, model: OrbitalModel, options: Options) -> None:
        self._graph, self._model, self._options = graph, model, options
        dots = np.float64(options.counterterm) ** graph.diagram.n_counterterms
        self._terms = {pairing: float(dots * float(c)) for pairing, c in graph.coefficients.items()}
        legs = graph.n_lines, graph.n_lines + 1
        at_legs = (v for leg in legs for v, lines in enumerate(graph.vertices) if leg in lines)
        self._at_legs = list(dict.fromkeys(at_legs))
        """The vertex of p and then that of q: two, one, or none."""
        self.batch_size = max(1, min(_MOST_CHOICES, _MOST_VALUES // options.n_values))

    def totals(self, choices: Nodes, factors: Floats) -> tuple[Complexes, Floats]:
        """The sums of factor · weight · S, and a bound on the size of each of their terms.

        ``factors`` has the axes (replica, choice), and ``choices`` has those two as one. The sums
        have the axes (replica, value, p, q), and the sizes (replica, choice, value).
        """
        if (counts := factors.ravel() != 0).all():
            sums = self._matsubara_sums(choices)
        else:  # a sampled walk has met a dead end
            sums = np.zeros((factors.size, self._options.n_values), complex)
            sums[counts] = self._matsubara_sums(choices.compress(counts, axis=1))
        sums = sums.reshape(*factors.shape, sums.shape[1]) * factors[..., None]

        orbitals = choices.astype(np.intp).reshape(len(choices), *factors.shape)
        rest = self._inner_weights(orbitals)
        if not self._at_legs:
            totals = _bilinear(sums, rest[()], np.ones_like(rest[()]))
        elif len(self._at_legs) == 1:
            totals = self._legs_together(sums, orbitals, rest)
        else:
            totals = self._legs_apart(sums, orbitals, rest)
        return totals, abs(sums) * self._weight_bound(orbitals, rest)

    def _inner_weights(self, orbitals: Orbitals) -> dict[Pairing, Floats]:
        """The weight of the vertices without legs, for each pairing of those with legs."""
        inner = [
            (vertex, _entries(self._model.tensor, lines, orbitals))
            for vertex, lines in enumerate(self._graph.vertices)
            if vertex not in self._at_legs
        ]
        weights = {}
        for outer in product((False, True), repeat=len(self._at_legs)):
            terms = {
                pairing: coefficient
                for pairing, coefficient in self._terms.items()
                if outer == tuple(pairing[vertex] for vertex in self._at_legs)
            }
            weights[outer] = np.broadcast_to(_horner(terms, inner), orbitals.shape[1:])[..., None]
        return weights

    def _legs_apart(
        self, sums: Complexes, orbitals: Orbitals, rest: dict[Pairing, Floats]
    ) -> Complexes:
        """The totals if p and q are at different vertices."""
        tensor, total = self._model.tensor, np.zeros((), complex)
        outgoing, incoming = (self._graph.vertices[vertex] for vertex in self._at_legs)
        for piece in self._pieces(sums):
            direct, exchanged = _entries(tensor, incoming, orbitals[:, *piece])
            lefts = _entries(tensor, outgoing, orbitals[:, *piece])
            for x, left in zip((False, True), lefts, strict=True):
                right = rest[x, False][piece] * direct
                right += rest[x, True][piece] * exchanged
                total = total + _bilinear(sums[piece], left, right)
        return total

    def _legs_together(
        self, sums: Complexes, orbitals: Orbitals, rest: dict[Pairing, Floats]
    ) -> Complexes:
        """The totals if one vertex is (pb|cq). A graph's numbering puts its legs there."""
        tensor, (_, b, c, _) = self._model.tensor, self._graph.vertices[self._at_legs[0]]
        n_replicas, _, n_values = sums.shape
        n, total = len(tensor), np.zeros((), complex)
        # The place of each term in D, which has the axes (replica, value, b, c).
        matrices = np.arange(n_replicas * n_values).reshape(n_replicas, 1, n_values)
        places = (matrices * n**2 + (orbitals[b] * n + orbitals[c])[..., None]).ravel()
        for exchanged, vertex in (False, "pbcq"), (True, "pqcb"):
            density = np.zeros((n_replicas, n_values, n, n), complex)
            np.add.at(density.reshape(-1), places, (sums * rest[exchanged,]).ravel())
            total = total + np.einsum(f"rvbc,{vertex}->rvpq", density, tensor, optimize=True)
        return total

    def _pieces(self, sums: Complexes) -> Iterator[tuple[slice, slice]]:
        """A batch in pieces whose vectors over the legs fit into the processor's cache."""
        n_replicas, n_choices, n_values = sums.shape
        n = len(self._model.energies)
        size = max(_FEWEST_IN_PRODUCT, _CACHED_NUMBERS // (n_replicas * n * min(2 * n_values, n)))
        return (np.s_[:, start : start + size] for start in range(0, max(n_choices, 1), size))

    def _weight_bound(self, orbitals: Orbitals, rest: dict[Pairing, Floats]) -> Floats:
        """A bound on the modulus of each weight, whatever p and q are."""
        bound = reduce(np.add, map(np.abs, rest.values()))
        if len(self._at_legs) == 1:
            return bound * self._model.largest_entry
        for vertex in self._at_legs:
            lines = self._graph.vertices[vertex]
            bound = bound * np.maximum(*_entries(self._model.largest_over_leg, lines, orbitals))
        return bound

    def _matsubara_sums(self, choices: Nodes) -> Complexes:
        """S, as (choice, value). Choices that differ only within degenerate levels share a call."""
        model, options = self._model, self._options
        levels, level_of = np.unique(model.energies, return_inverse=True)
        points = level_of.take(choices[list(self._graph.columns)])
        copies: NDArray[np.intp] | slice = slice(None)
        if len(levels) < len(level_of) and len(levels) ** len(points) <= np.iinfo(np.intp).max:
            keys = np.ravel_multi_index(tuple(points), (len(levels),) * len(points))
            _, distinct, copies = np.unique(keys, return_index=True, return_inverse=True)
            points = points[:, distinct]
        frequencies = () if options.z is None else (options.z,)

        def run(energies: Floats, rtol: float | None) -> Complexes:
            evaluate = line_sum(self._graph.diagram, options.lambdify.backend, rtol)
            values = evaluate(energies[:, None, None], *frequencies, beta=options.betas[:, None])
            return np.asarray(values).astype(complex).reshape(-1, options.n_values)

        values = run(levels.take(points.T), options.lambdify.rtol)
        if options.lambdify.rtol is None and (failed := ~np.isfinite(values.sum(axis=1))).any():
            values[failed] = run(levels[points.T[failed]], _RTOL_OF_LIMITS)
        return values[copies]


def _entries(tensor: Floats, lines: Indices, orbitals: Orbitals) -> list[Floats]:
    """(ab|cd) and (ad|cb) for each choice. With a leg, a last axis runs over its orbital."""
    a, b, c, d = lines
    entries = []
    for pairs in [(a, b), (c, d)], [(a, d), (c, b)]:
        # By the tensor's symmetry the leg, which has the highest number, can go last.
        first, second = sorted(map(sorted, pairs), key=max)
        internal = [line for line in first + second if line < len(orbitals)]
        index = orbitals[internal[0]]
        for line in internal[1:]:
            index = len(tensor) * index + orbitals[line]
        entries.append(tensor.reshape(-1, *tensor.shape[len(internal) :]).take(index, axis=0))
    return entries


def _horner(
    terms: dict[Pairing, float], vertices: Sequence[tuple[int, list[Floats]]]
) -> Floats | float:
    """Σ coefficient · Π entries, with the two entries of each vertex factored out in turn."""
    if not vertices or not terms:
        return sum(terms.values())
    (vertex, entries), *others = vertices
    direct, exchanged = (
        _horner({key: c for key, c in terms.items() if key[vertex] == x}, others)
        for x in (False, True)
    )
    return entries[0] * direct + entries[1] * exchanged


def _bilinear(sums: Complexes, left: Floats, right: Floats) -> Complexes:
    """Σ_c sums[r, c, v] · left[r, c, p] · right[r, c, q], in real matrix products."""
    n_replicas, n_choices, n = left.shape
    parts = sums.view(float)
    if parts.shape[2] < n:  # whichever outer product is the smaller
        weighted = np.einsum("rcv,rcp->rvcp", parts, left, order="C")
        total = weighted.swapaxes(2, 3) @ right[:, None]
    else:
        products = np.einsum("rcp,rcq->rcpq", left, right)
        total = parts.swapaxes(1, 2) @ products.reshape(n_replicas, n_choices, n * n)
    total = total.reshape(n_replicas, -1, 2, n, n)
    return total[:, :, 0] + 1j * total[:, :, 1]
