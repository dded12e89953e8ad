"""Exact sums on grids that are larger than every block, table and buffer."""

import numpy as np
import pytest

from symami.diagrams import self_energy
from symami.lattice import integrate

BETA = 2


def band(k):
    return -2 * np.cos(k).sum(axis=-1) + 0.4


def fermi(energy):
    return 1 / (np.exp(BETA * energy) + 1)


def momenta(length, dimension):
    return np.moveaxis(np.indices((length,) * dimension), 0, -1) * 2 * np.pi / length


@pytest.mark.parametrize(("length", "dimension"), [(256, 2), (64, 3), (20000, 1), (40001, 1)])
def test_the_hartree_term_is_the_density(length, dimension):
    hartree = self_energy(1, mean_field="none")
    found = integrate(hartree, band, [0.0] * dimension, 1j, beta=BETA, grid=length)
    assert found.value == pytest.approx(fermi(band(momenta(length, dimension))).mean(), rel=1e-12)
