"""Perturbation series of a few orbitals by exact diagonalisation, with no diagram in them."""

from functools import reduce

import numpy as np

POINTS = 16
"""The Taylor coefficients in λ come from Cauchy's formula, on a circle with this many points."""


def random_tensor(n, seed):
    tensor = np.random.default_rng(seed).normal(size=(n,) * 4)
    for axes in (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1):
        tensor = (tensor + tensor.transpose(axes)) / 2
    return tensor


def hubbard_tensor(n):
    return np.einsum("pq,pr,ps->pqrs", *[np.eye(n)] * 3)


def annihilators(n):
    """c[spin, orbital] as matrices, after Jordan and Wigner."""
    sign, lower, one = np.diag([1.0, -1]), np.array([[0.0, 1], [0, 0]]), np.eye(2)
    modes = [[sign] * i + [lower] + [one] * (2 * n - 1 - i) for i in range(2 * n)]
    return np.reshape([reduce(np.kron, mode) for mode in modes], (2, n, 4**n, 4**n))


def series(one_body, tensor, z, beta, mean_field="none", radius=0.03):
    """The coefficients of λ⁰, λ¹, … in Σ_pq(z) and in Ω, for a Hermitian H₀."""
    n, c = len(one_body), annihilators(len(one_body))
    hop = np.einsum("spba,sqbc->pqac", c, c, optimize=True)
    coupling = np.einsum("pqrs,pqab,rsbc->ac", tensor, hop, hop, optimize=True) / 2
    subtracted = np.einsum("prrq->pq", tensor) / 2  # which puts the product in normal order
    if mean_field == "hartree-fock":
        levels, vectors = np.linalg.eigh(one_body)
        density = (vectors * (1 - np.tanh(beta * levels / 2)) / 2) @ vectors.conj().T
        subtracted = subtracted + np.einsum("pqrs,sr->pq", 2 * tensor, density)
        subtracted = subtracted - np.einsum("psrq,sr->pq", tensor, density)
    coupling = coupling - np.tensordot(subtracted, hop)

    sigmas, omegas = [], []
    for strength in radius * np.exp(2j * np.pi * np.arange(POINTS) / POINTS):
        levels, right = _eigensystem(np.tensordot(one_body, hop) + strength * coupling, c)
        left, lowest = np.linalg.inv(right), levels[np.argmin(levels.real)]
        if beta == np.inf:
            boltzmann, omega = 1.0 * (levels == lowest), lowest
        else:
            boltzmann = np.exp(-beta * (levels - lowest))
            omega = lowest - np.log(boltzmann.sum()) / beta
        poles = np.add.outer(boltzmann, boltzmann) / (z + np.subtract.outer(levels, levels))
        down, up = left @ c[0] @ right, left @ c[0].swapaxes(1, 2) @ right
        green = np.einsum("pab,qba,ab->pq", down, up, poles) / boltzmann.sum()
        sigmas.append(z * np.eye(n) - one_body - np.linalg.inv(green))
        omegas.append(omega)
    scales = POINTS * radius ** np.arange(POINTS)
    return np.fft.fft(sigmas, axis=0) / scales[:, None, None], np.fft.fft(omegas) / scales


def _eigensystem(hamiltonian, c):
    """Sector by sector, as the eigenvectors of a degenerate complex matrix are unreliable."""
    up, down = np.einsum("spba,spba->sa", c, c)
    sectors = up * len(up) + down
    levels, vectors = np.zeros(len(up), complex), np.zeros(hamiltonian.shape, complex)
    for sector in np.unique(sectors):
        block = np.ix_(*[sectors == sector] * 2)
        levels[sectors == sector], vectors[block] = np.linalg.eig(hamiltonian[block])
    return levels, vectors
