"""This module finds the filled orbitals of a closed shell, and its Fock matrix.

With n_i the filling of orbital i for one spin, the Fock matrix is

    F_pq = h_pq + Σ_i n_i [2 (pq|ii) − (pi|iq)].

Hartree–Fock orbitals make it diagonal, and the filled ones have its lowest diagonal elements (the
aufbau principle). An FCIDUMP file does not say which orbitals are filled. PySCF lists them first,
but Molpro and Psi4 list all orbitals of one symmetry together, so there they have to be found.
"""

import numpy as np
from numpy.typing import NDArray

MAX_OFF_DIAGONAL = 1e-3
"""A Fock matrix counts as diagonal below this, in hartree. Density fitting and loose convergence
leave less, and a wrong choice of the filled orbitals leaves more."""
N_STEPS = 200
"""The search for the filled orbitals gives up after so many steps. A molecule needs a few."""

Array = NDArray[np.float64]


def fock_matrix(one_body: Array, interaction: Array, filling: Array) -> Array:
    """F for the given filling of each orbital, from 0 to 1."""
    hartree = np.einsum("pqii,i->pq", interaction, filling)
    exchange = np.einsum("piiq,i->pq", interaction, filling)
    return one_body + 2 * hartree - exchange


def largest_off_diagonal(fock: Array) -> float:
    """The largest |F_pq| with p ≠ q."""
    return float(abs(fock - np.diag(fock.diagonal())).max())


def find_filling(one_body: Array, interaction: Array, n_filled: int, *, by_symmetry: bool) -> Array:
    """1 for each filled orbital and 0 for the others. The first are filled, unless others fit.

    If the orbitals are listed ``by_symmetry``, F can be diagonal by symmetry alone. The first ones
    must then also obey the aufbau principle.
    """

    def lowest(energies: Array) -> Array:
        ranks = np.argsort(np.argsort(energies, kind="stable"))
        return (ranks < n_filled).astype(float)

    def fits(filling: Array, *, aufbau: bool) -> bool:
        fock = fock_matrix(one_body, interaction, filling)
        in_order = np.array_equal(lowest(fock.diagonal()), filling)
        return largest_off_diagonal(fock) < MAX_OFF_DIAGONAL and (in_order or not aufbau)

    first = lowest(np.zeros(len(one_body)))
    if fits(first, aufbau=by_symmetry):
        return first
    # Refilling the lowest orbitals again and again can go in a circle, so the tries are averaged.
    mean = np.full(len(one_body), n_filled / len(one_body))
    for step in range(N_STEPS):
        filling = lowest(fock_matrix(one_body, interaction, mean).diagonal())
        if fits(filling, aufbau=True):
            return filling
        mean += (filling - mean) / (step + 2)
    return first
