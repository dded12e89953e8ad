"""What is too large is refused by name, before it takes any memory."""

import tracemalloc

import numpy as np
import pytest

import symami as sa
from symami.diagrams import grand_potential, self_energy
from symami.lattice import integrate
from symami.lattice.bands import band_parts, hamiltonian


def band(k):
    return -2 * np.cos(k).sum(axis=-1) + 0.3


def levels(n):
    """n bands that do not mix."""
    return lambda k: band(k)[..., None, None] * np.eye(n) + np.diag(np.arange(n) / n)


def sigma(order=2, dispersion=band, k=(0,), z=1j, beta=2, **options):
    return integrate(self_energy(order)[:1], dispersion, k, z, beta=beta, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": 10**6 + 1}, "grid has about 1e12 points"),
        ({"grid": 10**3000, "k": [0] * 200, "dispersion": levels(2)}, "grid has about"),
        ({"samples": 2**34 + 1}, "samples is 17,179,869,185, and the limit"),
        ({"samples": 16, "k": np.zeros(10**4)}, "dimension.* 256"),
        ({"samples": 16, "k": np.zeros((10**6 + 1, 1))}, "momenta in k"),
        ({"samples": 16, "k": np.broadcast_to(0.0, (10**11, 2))}, "k is beyond"),
        ({"samples": 16, "z": range(10**30)}, "z is beyond"),
        ({"samples": 16, "k": np.zeros((10**4, 1)), "z": np.ones(1001)}, "limit is 10,000,000:"),
        ({"grid": 2, "dispersion": levels(101), "z": np.ones(10**4)}, "limit is 100,000,000:"),
        ({"grid": 2, "dispersion": lambda k: np.broadcast_to(0, (8, 10**5, 10**5))}, "orbitals"),
    ],
)
def test_a_limit(options, message):
    with pytest.raises(sa.TooLargeError, match=message):
        sigma(**options)


def test_the_dimension_of_a_vacuum_diagram():
    with pytest.raises(sa.TooLargeError, match="dimension is 1,000,000,000, and the limit is 256"):
        integrate(grand_potential(2), band, dimension=10**9, beta=2, samples=16)


def test_the_frequencies_of_a_molecule():
    diagrams, z = self_energy(2, interaction="general"), np.full(10**5 + 1, 1j)
    with pytest.raises(sa.TooLargeError, match=r"shape \(100001, 10, 10\)"):
        sa.orbitals.evaluate(diagrams, np.ones(10), np.ones((10,) * 4), z, beta=2, samples=16)


def test_more_choices_of_bands_than_a_double_can_draw(monkeypatch):
    monkeypatch.setattr(band_parts, "MOST_CHOICES", 1)
    with pytest.raises(sa.TooLargeError, match="30 bands on 11 lines"):
        sigma(6, levels(30), samples=16)


def test_no_diagrams_need_no_search_through_the_grid():
    assert integrate([], band, [0, 0], 1j, beta=np.inf, grid=10**6).value == 0


def test_many_orbitals_are_refused_without_their_cube():
    tracemalloc.start()
    try:
        with pytest.raises(sa.TooLargeError, match="max_choices"):
            sigma(dispersion=levels(400), grid=100)
        assert tracemalloc.get_traced_memory()[1] < 8 * 400**3 / 4
    finally:
        tracemalloc.stop()


def test_the_bounds_on_memory_change_no_value(monkeypatch):
    """The orbitals do not mix, so each is a lattice of one band."""
    monkeypatch.setattr(band_parts, "_VALUES_AT_A_POINT", 7)
    monkeypatch.setattr(band_parts, "_ENTRIES_AT_ONCE", 100)
    monkeypatch.setattr(hamiltonian, "_ENTRIES_AT_ONCE", 20)
    options = {"z": [1j, 2j], "beta": np.inf, "grid": 3}
    together = sigma(dispersion=levels(3), **options).value
    for j in range(3):
        alone = sigma(dispersion=lambda k, j=j: band(k) + j / 3, **options).value
        assert together[:, j, j] == pytest.approx(alone, rel=1e-10)
