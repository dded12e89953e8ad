"""The closed forms for small matrices give an orthonormal eigenbasis, whatever the spectrum."""

import numpy as np
import pytest

from symami.lattice.bands.states import diagonalised


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_degenerate_and_nearly_degenerate_matrices(n, unit):
    rng, count = np.random.default_rng(0), 3000
    splitting = rng.normal(size=(count, n)) * rng.choice([0, 1e-16, 1e-12, 1e-8, 1], (count, 1))
    levels = rng.choice([-1, 0, 0.1, 1], (count, n)) + splitting
    mixing = rng.normal(size=(count, n, n, 2)) @ [1, 1j] * rng.choice([0, 1e-9, 1], (count, 1, 1))
    rotations = np.linalg.qr(np.eye(n) + mixing)[0]
    matrices = rotations * levels[:, None] @ rotations.conj().swapaxes(1, 2)

    energies, vectors = diagonalised(unit * matrices)
    overlaps = np.einsum("pax,pbx->xab", vectors.conj(), vectors)
    rebuilt = np.einsum("pax,ax,qax->xpq", vectors, energies / unit, vectors.conj())
    assert abs(overlaps - np.eye(n)).max() < 5e-15
    assert (abs(rebuilt - matrices) <= 5e-15 * abs(levels).max(axis=1)[:, None, None]).all()
