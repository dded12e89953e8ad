"""The user's H(k), with its bands ε_b(k) and its eigenvectors U_pb(k)."""

import numpy as np
from numpy.typing import NDArray

from symami.errors import SymamiError
from symami.lattice.bands.states import States, diagonalised
from symami.lattice.functions import MomentumFunction, OfMomentum, UserFunction, without_rounding
from symami.numeric.points import even_slices
from symami.sampling.array_types import Floats

# Shares of the largest entry, so that no unit of energy is assumed.
_NOT_HERMITIAN, _NOT_HERMITIAN_IN_SINGLE_PRECISION = 1e-9, 1e-5
_NOT_PERIODIC = 1e-5

_ENTRIES_AT_ONCE = 2**20
"""This bounds the memory of a search through the zone."""


class Hamiltonian(UserFunction):
    """A Hermitian matrix that is periodic in 2π."""

    def __init__(self, function: OfMomentum, dimension: int) -> None:
        super().__init__(function, "hamiltonian", dimension)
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
        difference = np.subtract(values, values.conj().swapaxes(-1, -2), order="C")
        # A quick look first. The probes may have underrated the scale, so it is not the last word.
        if abs(difference.view(float)).max() > share * self.scale:
            self.refuse(abs(difference) > share * abs(values).max(), "Hermitian", values, momenta)
        return values

    def energies(self, momenta: Floats) -> Floats:
        """The bands at momenta ``(..., d)``, along a first axis."""
        flat = momenta.reshape(-1, self.dimension)
        pieces = even_slices(len(flat), max(1, _ENTRIES_AT_ONCE // self.n_orbitals**2))
        energies = np.hstack([self.states(flat[rows]).energies for rows in pieces])
        return energies.reshape(-1, *momenta.shape[:-1])

    def states(self, momenta: Floats) -> States:
        """The bands and their eigenvectors at momenta ``(..., d)``."""
        energies, vectors = diagonalised(self.matrices(momenta))
        return States(without_rounding(energies, self.scale), vectors)

    def only_band(self) -> MomentumFunction:
        """The dispersion of a 1×1 matrix."""
        return MomentumFunction(
            lambda k: self.matrices(k)[..., 0, 0].real, self.name, self.dimension
        )
