"""Every path that works in blocks, at sizes past each block, table and buffer.

NumPy's buffers hold 2¹³ numbers, a tile of the callable 2¹⁴ points and a block of momenta 2¹⁵. No
size here is a multiple of these, so the last block is never full.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symami as sa
from symami.diagrams import grand_potential, pair_response, polarization, self_energy
from symami.lattice import Boson, integrate
from tests.lattice.models import BETA, Z, chain, form_factor
from tests.numeric.accuracy.helpers import BUBBLE, assert_close, summed
from tests.numeric.backends.libraries import library  # noqa: F401
from tests.orbitals.exact import random_tensor
from tests.references import textbook_models as textbook
from tests.references.textbook_models import fermi

GENERAL = {"interaction": "general", "mean_field": "hartree-fock"}
each_backend = pytest.mark.parametrize("backend", ["numpy", "numba"])


def cubic(k):
    return -2 * np.cos(k).sum(axis=-1) + 0.4


def skewed(k):
    """No rotation or reflection leaves it unchanged, so the order of the axes counts."""
    return (np.cos(k + 0.3) * np.arange(1, 1 + k.shape[-1])).sum(axis=-1) + 0.4


def momenta(length, dimension):
    return np.moveaxis(np.indices((length,) * dimension), 0, -1) * 2 * np.pi / length


# Grids


@pytest.mark.parametrize("band", [cubic, skewed])
@pytest.mark.parametrize("beta", [BETA, np.inf])
@pytest.mark.parametrize(
    ("length", "dimension"), [(91, 2), (181, 2), (256, 2), (41, 3), (15, 4), (20000, 1), (70001, 1)]
)
def test_the_hartree_term_is_the_density(length, dimension, beta, band):
    hartree = self_energy(1, mean_field="none")
    found = integrate(hartree, band, [0.0] * dimension, 1j, beta=beta, grid=length)
    assert_close(found.value, fermi(band(momenta(length, dimension)), beta).mean())


@each_backend
@pytest.mark.parametrize(("length", "dimension"), [(180, 2), (260, 2), (42, 3)])
def test_a_bubble_along_a_path(length, dimension, backend):
    path = 2 * np.pi / length * np.array([[1, 7, 2], [length // 2] * 3])[:, :dimension]
    z = Z + np.arange(20)  # which makes the blocks shorter
    found = integrate(polarization(0), cubic, path, z, beta=BETA, grid=length, backend=backend)
    p = momenta(length, dimension).reshape(-1, 1, dimension)
    for q, value in zip(path, found.value, strict=True):
        a, b = cubic(p), cubic(p + q)
        assert_close(value, np.mean((fermi(b, BETA) - fermi(a, BETA)) / (z + a - b), axis=0))


RINGS = {
    "form factor": (textbook.lindhard, 70004, polarization(0), {"form_factor": form_factor}),
    "pairing": (textbook.cooper, 70004, pair_response(0), {"form_factor": form_factor}),
    "phonons": (
        textbook.migdal,
        70004,
        self_energy(1, interaction="general"),
        {"interaction": Boson(textbook.FREQUENCY, textbook.COUPLING)},
    ),
    "V(q)": (
        textbook.second_born,
        300,
        self_energy(2, **GENERAL),
        {"interaction": textbook.POTENTIAL},
    ),
    "bands": (textbook.two_band_hubbard, 300, self_energy(2), {"dispersion": textbook.HAMILTONIAN}),
}


@pytest.mark.parametrize("name", RINGS)
def test_models_on_a_long_ring(name):
    formula, n_sites, diagrams, model = RINGS[name]
    options = {"dispersion": chain, "k": [np.pi / 2], "z": Z, "beta": BETA} | model
    with ThreadPoolExecutor(2) as pool:
        found = integrate(diagrams, grid=n_sites, executor=pool, **options)
    assert_close(found.value, formula(np.pi / 2, Z, BETA, n_sites))


def test_the_density_matrix_of_several_bands_on_a_long_ring():
    found = integrate(
        self_energy(1, mean_field="none"), textbook.HAMILTONIAN, [0.0], Z, beta=BETA, grid=70001
    )
    energies, vectors = np.linalg.eigh(textbook.HAMILTONIAN(textbook.ring(70001)))
    densities = np.einsum("kpb,kb->p", abs(vectors) ** 2, fermi(energies, BETA)) / 70001
    assert_close(found.value, np.diag(densities), atol=1e-14)


def test_the_grand_potential_on_a_long_ring():
    diagrams = grand_potential(1, interaction="general")
    options = {"beta": BETA, "interaction": textbook.POTENTIAL, "dimension": 1}
    found = integrate(diagrams, chain, grid=301, **options)
    assert_close(found.value, textbook.hartree_fock_energy(None, None, BETA, 301))


def test_more_frequencies_than_a_block_has_values():
    z = 1j + np.linspace(-5, 5, 2**19 + 3)
    found = integrate(polarization(0), chain, [np.pi], z, beta=BETA, grid=2)
    a, b = chain(textbook.ring(2))
    assert_close(found.value, (fermi(b, BETA) - fermi(a, BETA)) * (b - a) / (z**2 - (a - b) ** 2))


# Orbitals


@pytest.mark.parametrize("beta", [BETA, np.inf])
def test_a_molecule_with_many_orbitals(beta):
    n = 41
    levels, tensor = np.random.default_rng(0).uniform(-2, 2, n), random_tensor(n, seed=1)
    exchanged = 2 * tensor - tensor.swapaxes(1, 3)
    found = sa.orbitals.evaluate(self_energy(2, **GENERAL), levels, tensor, Z, beta=beta)
    poles = textbook.sunset(*np.ix_(levels, levels, levels), Z, beta)
    expected = np.einsum("pacb,qacb,abc->pq", tensor, exchanged, poles, optimize=True)
    assert_close(found.value, expected, atol=1e-10 * abs(expected).max())


def test_mp2_with_many_orbitals():
    n, filled = 33, 15
    levels, tensor = np.linspace(-1, 1.3, n), random_tensor(n, seed=2)
    levels += np.where(np.arange(n) < filled, -0.3, 0.3)
    found = sa.orbitals.evaluate(grand_potential(2, **GENERAL), levels, tensor, beta=np.inf)
    iajb, gaps = tensor[:filled, filled:, :filled, filled:], levels[:filled, None] - levels[filled:]
    mp2 = np.sum(iajb * (2 * iajb - iajb.swapaxes(1, 3)) / np.add.outer(gaps, gaps))
    assert_close(found.value, mp2)


# The callable


def bubble_points(shape):
    """Energies and their static bubble. One point in three is a 0/0, and takes the later stages."""
    a, b = np.random.default_rng(0).integers(-8, 8, (2, *shape)) / 4 + [[[0.1]], [[0.0]]]
    is_equal = (np.arange(a.size) % 3 == 0).reshape(shape)
    slope = -BETA / 4 / np.cosh(BETA * a / 2) ** 2
    expected = np.where(is_equal, slope, (fermi(a, BETA) - fermi(b, BETA)) / (a - b))
    return np.stack([a, np.where(is_equal, a, b)], axis=-1), expected


@each_backend
@pytest.mark.parametrize("shape", [(300007, 1), (1, 70001), (547, 551)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_large_batch(shape, order, backend):
    energies, expected = bubble_points(shape)
    f = summed(BUBBLE).lambdify(backend=backend, threads=2)
    assert_close(f(np.asarray(energies, order=order), 0, beta=BETA), expected)


@each_backend
@pytest.mark.parametrize(("n_sets", "n_frequencies"), [(20011, 23), (3, 200003)])
def test_a_large_scan(n_sets, n_frequencies, backend):
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, n_sets, 1))
    b += 3
    z, beta = Z + np.linspace(0, 1, n_frequencies), np.linspace(1, 2, n_sets)[:, None]
    found = summed(BUBBLE).lambdify(backend=backend)(np.stack([a, b], axis=-1), z, beta=beta)
    assert_close(found, (fermi(a, beta) - fermi(b, beta)) / (z + a - b))


def test_a_large_batch_on_a_device(library):  # noqa: F811
    energies, expected = bubble_points((70001, 1))
    f = summed(BUBBLE).lambdify(backend=library.name)
    assert_close(f(library.array(energies), 0, beta=BETA), expected)
