"""The user's H(k), with its bands ε_b(k) and its eigenvectors U_pb(k)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.errors import SymamiError
from symami.lattice.functions import (
    Floats,
    MomentumFunction,
    OfMomentum,
    UserFunction,
    without_rounding,
)

Complexes = NDArray[np.complex128]

# Shares of the largest entry, so that no unit of energy is assumed.
_NOT_HERMITIAN, _NOT_HERMITIAN_IN_SINGLE_PRECISION = 1e-9, 1e-5
_NOT_PERIODIC = 1e-5


class States(NamedTuple):
    """The eigenstates at some momenta. The momenta come last, as NumPy is slow on short axes."""

    energies: Floats
    """(band, *momenta), in rising order."""
    vectors: Complexes
    """(orbital, band, *momenta)"""

    def take(self, rows: NDArray[np.int64]) -> "States":
        """The states at some of the momenta."""
        return States(self.energies.take(rows, axis=-1), self.vectors.take(rows, axis=-1))


class Hamiltonian(UserFunction):
    """A Hermitian matrix that is periodic in 2π."""

    def __init__(self, function: OfMomentum, dimension: int) -> None:
        super().__init__(function, "hamiltonian", dimension)
        self.n_orbitals = self.shape[0]
        self.matrices(self.probes())
        if self.jump() > _NOT_PERIODIC * self.scale:
            raise SymamiError(
                "hamiltonian must be periodic in 2π, but differs between opposite faces of the "
                "zone: give k along the reciprocal lattice vectors, and leave the places of the "
                "orbitals within the cell out of the phases"
            )

    def matrices(self, momenta: Floats) -> NDArray:
        """H at momenta ``(..., d)``."""
        values = self.values(momenta)
        is_single = self.dtype in (np.float32, np.complex64)
        share = _NOT_HERMITIAN_IN_SINGLE_PRECISION if is_single else _NOT_HERMITIAN
        differences = abs(values - values.conj().swapaxes(-1, -2))
        if differences.max() > share * self.scale:  # the probes may have underrated the scale
            self.refuse(differences > share * abs(values).max(), "Hermitian", values, momenta)
        return values

    def energies(self, momenta: Floats) -> Floats:
        """The bands at momenta ``(..., d)``, along a first axis."""
        return self.states(momenta).energies

    def states(self, momenta: Floats) -> States:
        """The bands and their eigenvectors at momenta ``(..., d)``."""
        diagonalise = _of_two_orbitals if self.n_orbitals == 2 else _of_many_orbitals
        energies, vectors = diagonalise(self.matrices(momenta))
        return States(without_rounding(energies, self.scale), vectors)

    def only_band(self) -> MomentumFunction:
        """The dispersion of a 1×1 matrix."""
        return MomentumFunction(
            lambda k: self.matrices(k)[..., 0, 0].real, self.name, self.dimension
        )


def _of_many_orbitals(matrices: NDArray) -> States:
    energies, vectors = np.linalg.eigh(matrices)
    vectors = np.ascontiguousarray(np.moveaxis(vectors, (-2, -1), (0, 1)), complex)
    return States(np.ascontiguousarray(np.moveaxis(energies, -1, 0)), vectors)


def _of_two_orbitals(matrices: NDArray) -> States:
    """A spin in a field with the polar angle θ. This is many times quicker than LAPACK."""
    first, second = matrices[..., 0, 0].real, matrices[..., 1, 1].real
    hopping = matrices[..., 1, 0].astype(complex)
    centre, along, across = (first + second) / 2, (first - second) / 2, abs(hopping)
    field, half_angle = np.hypot(along, across), np.arctan2(across, along) / 2
    phase = np.divide(hopping, across, out=np.ones_like(hopping), where=across > 0)
    cosine, sine = np.cos(half_angle), np.sin(half_angle) * phase
    vectors = np.array([[-sine.conj(), cosine], [cosine, sine]])
    return States(np.array([centre - field, centre + field]), vectors)
