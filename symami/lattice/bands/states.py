"""The eigenstates of many small Hermitian matrices.

LAPACK takes over a microsecond for each, which is more than the Matsubara sums of two or three
bands at third order. So those two sizes have closed forms, which are as accurate, also where
eigenvalues coincide.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.sampling.array_types import Complexes, Floats, Integers

_TINY = np.finfo(float).tiny
"""The reciprocal of a smaller number may overflow."""


class States(NamedTuple):
    """The eigenstates at some momenta. The momenta come last, as NumPy is slow on short axes."""

    energies: Floats
    """(band, *momenta), in no particular order."""
    vectors: Complexes
    """(orbital, band, *momenta)"""

    def take(self, rows: Integers) -> "States":
        """The states at some of the momenta."""
        return States(self.energies.take(rows, axis=-1), self.vectors.take(rows, axis=-1))


def diagonalised(matrices: NDArray) -> States:
    """The states of matrices with the axes (*momenta, orbital, orbital)."""
    h = np.moveaxis(matrices, (-2, -1), (0, 1))
    if len(h) == 2:
        return _of_two(h[0, 0].real, h[1, 1].real, h[1, 0].astype(complex))
    if len(h) == 3:
        return _of_three(np.ascontiguousarray(h, complex))
    energies, vectors = np.linalg.eigh(matrices)
    vectors = np.ascontiguousarray(np.moveaxis(vectors, (-2, -1), (0, 1)), complex)
    return States(np.ascontiguousarray(np.moveaxis(energies, -1, 0)), vectors)


def _of_two(first: Floats, second: Floats, hopping: Complexes) -> States:
    """H₀₀, H₁₁ and H₁₀ describe a spin in a field, whose states turn by half its polar angle."""
    centre, along = (first + second) / 2, (first - second) / 2
    field = np.copysign(abs(along + 1j * abs(hopping)), along)  # so the angle is at most π/2
    inverse = np.divide(1, field, out=np.zeros_like(field), where=abs(field) > _TINY)
    cosine = np.sqrt(0.5 + 0.5 * np.where(inverse, along * inverse, 1))
    sine = hopping * (0.5 * inverse / cosine)
    vectors = np.array([[cosine, -sine.conj()], [sine, cosine]])
    return States(np.array([centre + field, centre - field]), vectors)


def _of_three(h: Complexes) -> States:
    """The state that lies furthest from the other two, and then those two in the plane left."""
    apart = _state_apart(h)
    # A reflection that takes the first axis to that state takes the other axes into the plane.
    normal = apart.copy()
    normal[0] += np.exp(1j * np.angle(apart[0]))
    plane = -normal[:, None] * (normal[1:].conj() / (1 + abs(apart[0])))
    plane[1, 0] += 1
    plane[2, 1] += 1
    within = _product(plane.conj().swapaxes(0, 1), _product(h, plane))
    energies, vectors = _of_two(within[0, 0].real, within[1, 1].real, within[1, 0])
    energy = np.trace(h).real - np.trace(within).real
    return States(
        np.concatenate([energy[None], energies]),
        np.concatenate([apart[:, None], _product(plane, vectors)], axis=1),
    )


def _state_apart(h: Complexes) -> Complexes:
    """The eigenvector of a 3×3 matrix whose eigenvalue is furthest from the mean.

    Shift and scale H to B with tr B = 0 and tr B² = 6. Its eigenvalues obey x³ − 3x = det B, and
    the largest in modulus is at least √3 away from the others. Each column of the adjugate of
    B − x is a multiple of its eigenvector, and the longest is taken.
    """
    unit = np.eye(3).reshape(3, 3, *[1] * (h.ndim - 2))
    b = h - unit * h[0, 0].real  # exactly 0 for a multiple of 1, which the mean need not give
    b -= unit * (np.trace(b).real / 3)
    size = abs(b).max(axis=(0, 1))
    b *= 1 / np.maximum(size, _TINY)  # in two steps, so that no square overflows
    b[0, 1][size == 0] = b[1, 0][size == 0] = 1  # any vector will do
    b *= np.sqrt(6 / (b.real**2 + b.imag**2).sum(axis=(0, 1)))
    determinant = (b[0] * _cross(b[1], b[2])).sum(axis=0).real
    x = np.copysign(2 * np.cos(np.arccos(np.minimum(abs(determinant) / 2, 1)) / 3), determinant)
    b -= unit * x
    columns = np.array([_cross(b[1], b[2]), _cross(b[2], b[0]), _cross(b[0], b[1])])
    squares = (columns.real**2 + columns.imag**2).sum(axis=1)
    return np.choose(squares.argmax(axis=0), columns) * squares.max(axis=0) ** -0.5


def _cross(a: Complexes, b: Complexes) -> Complexes:
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _product(a: Complexes, b: Complexes) -> Complexes:
    """The product of matrices whose axes come first."""
    return np.asarray(sum(a[:, i, None] * b[i] for i in range(len(b))))
