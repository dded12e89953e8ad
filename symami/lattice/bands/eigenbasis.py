"""The vertices in the eigenbasis, and the sum of weight · S over the bands of all lines.

As a matrix between the pairs (pq) and (rs), a tensor is real and symmetric. So it is a sum over a
few *modes*, (pq|rs) = Σ_m λ_m M^m_pq M^m_rs, and in the eigenbasis

    (ab|cd) = Σ_m λ_m ρ^m_ab ρ^m_cd,        ρ^m_ab = Σ_pq U*_pa M^m_pq U_qb.

V(q) and a boson have the one mode M = 1, and the Hubbard U has one for each orbital. Many diagrams
need the same ρ and the same (ab|cd), which are computed once.

The weight itself is never formed. S is multiplied by one vertex after another, and the band of a
line is summed as soon as both its ends are in. The last axis of each array runs over the points.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce, wraps
from operator import add, iadd
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.algebra.forms import Vector
from symami.lattice.bands.band_terms import BandTerm, ExternalVertex, InteractionVertex, Weight
from symami.lattice.bands.states import States
from symami.lattice.functions import ROUNDING
from symami.momenta.summands import BAND, Exchange, FunctionAt
from symami.sampling.array_types import Complexes, Floats, Integers


class Modes(NamedTuple):
    """λ_m and M^m_pq."""

    strengths: Floats
    matrices: Floats

    @classmethod
    def of(cls, tensor: Floats) -> "Modes":
        """The modes of (pq|rs) whose strength is more than rounding."""
        n = len(tensor)
        strengths, vectors = np.linalg.eigh(tensor.reshape(n * n, n * n))
        is_kept = abs(strengths) >= ROUNDING * abs(strengths).max()
        return cls(strengths[is_kept], vectors.T[is_kept].reshape(-1, n, n))


class _StateLabel(NamedTuple):
    """What the states of a line depend on."""

    label: Vector
    choice: int | None = None
    """The row of ``choices`` that has its band, or None if all bands are summed."""


_LEG = _StateLabel(label=())
"""A leg of a self-energy stays in the orbital basis."""


class BandPoints(NamedTuple):
    """All that depends on the momenta, at some points."""

    states: Mapping[Vector, States]
    values: Mapping[FunctionAt, Floats]
    """V(q), g(q)² and ω(q)."""
    form_factors: Mapping[Vector, NDArray]
    """g_pq(k). It is empty for g = 1."""

    def some(self, rows: Integers) -> "BandPoints":
        """Some of the points."""
        return BandPoints(
            {at: own.take(rows) for at, own in self.states.items()},
            {at: values[rows] for at, values in self.values.items()},
            {at: g.take(rows, -1) for at, g in self.form_factors.items()},
        )


def _remembered(method: Callable[..., Complexes]) -> Callable[..., Complexes]:
    """Keep the results on the object. `functools.cache` would keep the object alive."""

    @wraps(method)
    def remembering(self: "Vertices", *arguments: Any) -> Complexes:
        if (key := (method, *arguments)) not in self.known:
            self.known[key] = method(self, *arguments)
        return self.known[key]

    return remembering


class Vertices:
    """The vertices at some points. ``choices[line, point]`` fixes the bands of the first lines."""

    def __init__(
        self, points: BandPoints, choices: Integers, modes: Mapping[str, Modes], n_orbitals: int
    ) -> None:
        self._points, self._choices, self._modes, self._n = points, choices, modes, n_orbitals
        self.known: dict[tuple, Complexes] = {}

    def value(self, term: BandTerm, z: NDArray, beta: NDArray | float) -> Complexes:
        """Σ_bands weight · S, with the axes (z, …, p, q, point). Only a self-energy has p and q."""
        n_chosen = len(self._choices)
        lines = [
            _StateLabel(at.label, j if j < n_chosen else None) for j, at in enumerate(term.fermions)
        ]
        sums = self._matsubara_sums(term, lines, z, beta)
        total = sum(w.coefficient * self._contracted(sums, w, lines) for w in term.weights)
        return np.ascontiguousarray(total)

    def _matsubara_sums(
        self, term: BandTerm, lines: list[_StateLabel], z: NDArray, beta: NDArray | float
    ) -> Complexes:
        """S, with the axes (z, the band of each line, point)."""
        bands = [self._in_bands(line, self._points.states[line.label].energies) for line in lines]
        shape = (*map(len, bands), bands[0].shape[-1])
        energies = np.empty((*shape, len(term.sum.lines)))
        for column, at in enumerate(term.sum.lines):
            if at.function == BAND:
                j = term.fermions.index(at)
                energies[..., column] = np.expand_dims(bands[j], tuple(range(1, len(lines) - j)))
            else:
                energies[..., column] = self._points.values[at]
        sums = term.sum.values(energies.reshape(-1, energies.shape[-1]), (), z, beta)
        return np.ascontiguousarray(sums.T).reshape(-1, *shape)

    def _contracted(self, sums: Complexes, weight: Weight, lines: list[_StateLabel]) -> Complexes:
        """Σ_bands S · Π vertices. All arrays have the axes (z, each line, p, q, point)."""
        with_legs = [*lines, _LEG, _LEG]
        product, unsummed = sums[..., None, None, :], set(range(len(lines)))
        for step, vertex in enumerate(weight.vertices):
            factor = self._vertex(vertex, [with_legs[line] for line in vertex.lines])
            factor = _along(factor, vertex.lines, len(with_legs))[None]
            done = unsummed.difference(*(later.lines for later in weight.vertices[step + 1 :]))
            product = _summed(product, factor, [1 + line for line in done])
            unsummed -= done
        return product

    def _vertex(
        self, vertex: InteractionVertex | ExternalVertex, lines: list[_StateLabel]
    ) -> Complexes:
        if isinstance(vertex, InteractionVertex):
            return self._interaction(vertex.terms, *lines)
        external = self._external(vertex.is_pair, *lines)
        return external.conj() if vertex.is_conjugate else external

    @_remembered
    def _interaction(self, terms: tuple[Exchange, ...], *lines: _StateLabel) -> Complexes:
        """(ab|cd)."""
        return reduce(add, (self._exchange(term, *lines) for term in terms))

    def _exchange(
        self, term: Exchange, a: _StateLabel, b: _StateLabel, c: _StateLabel, d: _StateLabel
    ) -> Complexes:
        """One term of (ab|cd). It equals (cd|ab), so any leg is put into the first pair."""
        if _LEG in (c, d) and _LEG not in (a, b):
            return self._exchange(term, c, d, a, b).transpose(2, 3, 0, 1, 4)
        strengths = term.strength * self._modes[term.orbitals].strengths[:, None, None]
        for factor in term.factors:
            strengths = strengths * self._points.values[factor]
        right = self._density(term.orbitals, c, d)
        if term.orbitals == "hubbard" and a == _LEG:  # only the mode m = a is left
            return (strengths * self._vectors(b))[:, :, None, None] * right[:, None]
        if term.orbitals == "hubbard" and b == _LEG:
            return self._exchange(term, b, a, d, c).conj().transpose(1, 0, 3, 2, 4)
        left = strengths[:, None] * self._density(term.orbitals, a, b)
        return _dot(left[:, :, :, None, None], right[:, None, None])

    @_remembered
    def _density(self, orbitals: str, a: _StateLabel, b: _StateLabel) -> Complexes:
        """ρ^m_ab."""
        if orbitals == "hubbard":  # M^m picks the orbital m
            return self._vectors(a).conj()[:, :, None] * self._vectors(b)[:, None]
        if b == _LEG and a != _LEG:  # M is symmetric, and a leg is not rotated
            return self._applied(orbitals, a).conj().swapaxes(1, 2)
        applied = self._applied(orbitals, b)
        if a == _LEG:
            return applied
        return _dot(self._vectors(a).conj()[:, None, :, None], applied.swapaxes(0, 1)[:, :, None])

    @_remembered
    def _applied(self, orbitals: str, b: _StateLabel) -> Complexes:
        """Σ_q M^m_pq U_qb."""
        matrices, vectors = self._modes[orbitals].matrices, self._vectors(b)
        return np.einsum("mpq,qbx->mpbx", matrices, vectors.view(float)).view(complex)

    @_remembered
    def _external(self, is_pair: bool, first: _StateLabel, second: _StateLabel) -> Complexes:
        """Σ_pq U*_pa g_pq U_qb for a density, and Σ_pq U_pb g_pq U_qa for a pair."""
        g = self._points.form_factors.get(first.label, np.eye(self._n)[..., None])
        a, b = self._vectors(first), self._vectors(second)
        left = (
            np.einsum("pqx,qax->pax", g, a) if is_pair else np.einsum("qpx,qax->pax", g, a.conj())
        )
        return np.einsum("pax,pbx->abx", left, b)

    @_remembered
    def _vectors(self, line: _StateLabel) -> Complexes:
        """U_pb."""
        if line == _LEG:
            return np.eye(self._n, dtype=complex)[..., None]
        return self._in_bands(line, self._points.states[line.label].vectors)

    def _in_bands(self, line: _StateLabel, values: NDArray) -> NDArray:
        """Values with the last axes (band, point), for just those bands that the line takes."""
        if line.choice is None:
            return values
        chosen = values[..., self._choices[line.choice], np.arange(values.shape[-1])]
        return np.ascontiguousarray(chosen)[..., None, :]


def _along(factor: NDArray, lines: Sequence[int], n_axes: int) -> Complexes:
    """A vertex with one axis for each line of the diagram. A line that stands twice is diagonal."""
    ordered = np.einsum(factor, [*lines, n_axes], [*sorted(set(lines)), n_axes])
    return np.expand_dims(ordered, [axis for axis in range(n_axes) if axis not in lines])


def _summed(first: Complexes, second: Complexes, axes: Sequence[int]) -> Complexes:
    """``(first * second).sum(axes, keepdims=True)``, in small steps that stay in the cache.

    This is about twice as quick as `numpy.einsum`, whose complex loops use no vector instructions.
    """

    def term(place: tuple[int, ...]) -> Complexes:
        index = [slice(None)] * first.ndim
        for axis, i in zip(axes, place, strict=True):
            index[axis] = slice(i, i + 1)
        return first[tuple(index)] * second[tuple(index)]

    return reduce(iadd, map(term, np.ndindex(*(first.shape[axis] for axis in axes))))


def _dot(first: Complexes, second: Complexes) -> Complexes:
    """The sum of the product over the first axis."""
    return _summed(first, second, [0])[0]
