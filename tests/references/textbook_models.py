"""The lowest orders of several models on a ring, written out as in the textbooks.

Each function takes the external momentum k, the frequency z, β, and the number of sites.
"""

import numpy as np

from tests.lattice.models import chain, cosine, form_factor, random_hamiltonian
from tests.orbitals.exact import random_tensor

POTENTIAL, FREQUENCY, COUPLING = cosine(1.0, 0.4), cosine(0.9, 0.3), cosine(0.5, 0.2)
HAMILTONIAN = random_hamiltonian(2)
LEVELS, TENSOR = np.array([-1.1, -0.6, 0.9]), random_tensor(3, seed=0)


def fermi(energy, beta):
    return (1 - np.tanh(beta * energy / 2)) / 2


def ring(n_sites):
    return 2 * np.pi * np.arange(n_sites)[:, None] / n_sites


def sunset(first, second, hole, z, beta):
    """Two particles and a hole, or the reverse."""
    f1, f2, f3 = (fermi(energy, beta) for energy in (first, second, hole))
    return ((1 - f1) * (1 - f2) * f3 + f1 * f2 * (1 - f3)) / (z - first - second + hole)


def second_born(k, z, beta, n_sites):
    """The direct and the exchange term of Σ at second order in V(q)."""
    p1, p2 = ring(n_sites)[:, None], ring(n_sites)
    vertices = POTENTIAL(k - p1) * (2 * POTENTIAL(k - p1) - POTENTIAL(k - p2))
    return np.mean(vertices * sunset(chain(p1), chain(p2), chain(p1 + p2 - k), z, beta))


def lindhard(q, z, beta, n_sites):
    p = ring(n_sites)
    a, b = chain(p), chain(p + q)
    return np.mean(abs(form_factor(p)) ** 2 * (fermi(b, beta) - fermi(a, beta)) / (z + a - b))


def cooper(q, z, beta, n_sites):
    p = ring(n_sites)
    a, b = chain(p), chain(q - p)
    return np.mean(abs(form_factor(p)) ** 2 * (1 - fermi(a, beta) - fermi(b, beta)) / (a + b - z))


def migdal(k, z, beta, n_sites):
    q = ring(n_sites)
    energy, omega = chain(k - q), FREQUENCY(q)
    f, n = fermi(energy, beta), 1 / np.expm1(beta * omega)
    emission, absorption = (n + 1 - f) / (z - energy - omega), (n + f) / (z - energy + omega)
    return np.mean(COUPLING(q) ** 2 * (emission + absorption))


def two_band_hubbard(k, z, beta, n_sites):
    """Σ_pq = −U² G_pq G_pq G_qp in imaginary time and real space, at U = 1."""
    first, second = np.indices((n_sites, n_sites)).reshape(2, -1)
    hole = (first + second - round(k * n_sites / (2 * np.pi))) % n_sites
    energies, vectors = np.linalg.eigh(HAMILTONIAN(ring(n_sites)))
    projectors = np.einsum("kpb,kqb->bkpq", vectors, vectors.conj())
    total = 0
    for a, b, c in np.ndindex(2, 2, 2):
        poles = sunset(energies[first, a], energies[second, b], energies[hole, c], z, beta)
        weights = projectors[a, first] * projectors[b, second] * projectors[c, hole].conj()
        total += np.tensordot(poles, weights, 1)
    return total / n_sites**2


def hartree_fock_energy(k, z, beta, n_sites):
    """The first order of Ω per site, for both spins. It depends on neither k nor z."""
    p = ring(n_sites)
    f = fermi(chain(p), beta)
    return 2 * POTENTIAL(p[0]) * f.mean() ** 2 - f @ POTENTIAL(p[:, None] - p) @ f / n_sites**2


def molecular_second_born(k, z, beta, n_sites):
    """Σ_pq = Σ_abc (pa|cb) [2 (qa|cb) − (qb|ca)] · sunset. A molecule has no k and no sites."""
    poles = sunset(*np.ix_(LEVELS, LEVELS, LEVELS), z, beta)
    return np.einsum("pacb,qacb,abc->pq", TENSOR, 2 * TENSOR - TENSOR.swapaxes(1, 3), poles)
