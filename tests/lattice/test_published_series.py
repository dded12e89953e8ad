"""The self-energy of the doped Hubbard model, against connected determinants.

The values are those of R. Rossi and F. Šimkovic, published with their code FastFeynmanDiagrammatics
(MIT licence): the coefficient of each Uⁿ at k = (π, 0), z = iπ/β and β = 5.
"""

import numpy as np
import pytest

import symami as sa
from tests.stress import STRESS

# For each order: the value, its error, and the samples that resolve it.
PUBLISHED = {
    2: (0.00325888 - 0.0215899j, 2.8e-6, 2**16),
    3: (-0.00123793 + 0.00036005j, 3.4e-7, 2**18),
    4: (0.000107101 - 0.000727789j, 3.1e-7, 2**19),
    5: (-1.93534e-05 + 6.00849e-05j, 1.2e-7, 2**21),
    6: (3.43676e-06 - 2.70887e-05j, 4.4e-8, 2**22),
}


def band(k):
    return -2 * np.cos(k).sum(axis=-1) + 1.2 * np.cos(k).prod(axis=-1) + 0.7477


@pytest.mark.parametrize("order", PUBLISHED)
def test_coefficient(order):
    if order > 4 and not STRESS:
        pytest.skip("set SYMAMI_STRESS: this takes up to four minutes")
    value, error, samples = PUBLISHED[order]
    diagrams = sa.diagrams.self_energy(order, mean_field="hartree-fock")
    options = {"beta": 5, "samples": samples, "seed": 1, "backend": "numba", "progress": False}
    sigma = sa.lattice.integrate(diagrams, band, [np.pi, 0], 1j * np.pi / 5, **options)
    assert sigma.error < abs(value) / 4
    assert abs(sigma.value - value) < 3 * np.hypot(sigma.error, error)


def test_a_short_run_of_fifth_order():
    """Here a group has more sets of lines than channels, so they are drawn at random."""
    diagrams = sa.diagrams.self_energy(5, mean_field="hartree-fock")
    options = {"beta": 5, "samples": 2**12, "seed": 1, "progress": False}
    sigma = sa.lattice.integrate(diagrams, band, [np.pi, 0], 1j * np.pi / 5, **options)
    assert abs(sigma.value - PUBLISHED[5][0]) < 3 * sigma.error < 1e-3
