"""Small lattices that several tests share."""

import numpy as np

BETA, Z = 2.1, 0.3 + 0.9j


def chain(k):
    """With a flux, so that ε(k) is not ε(−k)."""
    return 0.4 - 1.6 * np.cos(k[..., 0] + 0.3) + 0.3 * np.sin(2 * k[..., 0])


def form_factor(k):
    return 0.3 - 0.5j + (0.7 + 0.2j) * np.exp(1j * k[..., 0]) + 0.4j * np.cos(k[..., 0])


def cosine(mean, amplitude):
    return lambda q: mean + amplitude * np.cos(q).sum(axis=-1)


def random_hamiltonian(n, seed=0):
    """H(k) of a chain, complex and with no symmetry."""
    local, hopping = np.random.default_rng(seed).normal(size=(2, n, n, 2)) @ [0.3, 0.3j]

    def hamiltonian(k):
        half = local + np.exp(1j * k[..., 0, None, None]) * hopping
        return half + half.conj().swapaxes(-1, -2)

    return hamiltonian


def folded(function, cells=2, q=0.0, is_pair=False):
    """The matrix of Σ_k f(k) c†_k c_(k+q), or of Σ_k f(k) c_(q−k) c_k, in a larger cell."""
    sites = np.arange(cells)

    def matrix(momenta):
        k = (momenta + 2 * np.pi * sites)[..., None] / cells
        left, right = (k - q, k) if is_pair else (k, k + q)
        waves = np.exp(1j * left * sites), np.exp(-1j * right * sites)
        return np.einsum("...k,...kp,...kq->...pq", function(k), *waves) / cells

    return matrix
