"""What samples can miss near the Fermi surface, and grids that lie on it."""

import numpy as np
import pytest

from symami.diagrams import polarization, self_energy
from symami.errors import AccuracyWarning, DivergenceWarning
from symami.lattice import integrate


def chain(k):
    return -2 * np.cos(k[..., 0])


def square(k):
    return -2 * np.cos(k).sum(axis=-1) + 0.5


@pytest.mark.parametrize(
    ("diagrams", "band", "k", "z", "beta"),
    [
        (polarization(0), lambda k: chain(k) + 0.5, [0, np.pi], 0, np.inf),
        (polarization(0), square, [1e-4, 0], 0, np.inf),
        (polarization(0), square, [1e-4, 0], 1e-4j, np.inf),
        (polarization(0), square, [0, 0], 0, 1e6),
        (self_energy(4), square, [1, 0], 1j, 1e6),
    ],
)
def test_a_missed_fermi_surface_gets_a_warning(diagrams, band, k, z, beta):
    with pytest.warns(AccuracyWarning) as caught:
        found = integrate(diagrams, band, k, z, beta=beta, samples=1024, seed=1)
    assert any("thin shell" in str(warning.message) for warning in caught)
    assert found.error > 0


def test_true_zeros_get_no_warning():
    options = {"beta": np.inf, "samples": 256, "seed": 1}
    assert integrate(polarization(0), square, [0, 0], 1j, **options).value == 0
    assert integrate(polarization(0), lambda k: chain(k) + 2.001, [1], 0, **options).value == 0


def test_a_resolved_fermi_surface_gives_the_lindhard_function():
    q, fermi_momentum = 1.0, np.arccos(0.25)
    ratio = np.tan((fermi_momentum + q / 2) / 2) / np.tan((fermi_momentum - q / 2) / 2)
    bubble = integrate(
        polarization(0), lambda k: chain(k) + 0.5, [q], 0, beta=np.inf, samples=2**14, seed=1
    )
    assert abs(bubble.value - np.log(ratio) / (4 * np.pi * np.sin(q / 2))) < 4 * bubble.error < 1e-3


def test_diagrams_that_grow_with_beta_have_a_finite_sum():
    ring = self_energy(4), chain, [np.pi / 2], np.array([0.3 + 1j, 2j])
    frozen = integrate(*ring, beta=np.inf, grid=4)
    assert frozen.value == pytest.approx(integrate(*ring, beta=20, grid=4).value, rel=1e-9)
    assert frozen.value[0] == pytest.approx(4.056604041e-4 - 1.373628636e-3j, rel=1e-8)
    assert frozen.error.tolist() == [0, 0]


def test_a_curie_susceptibility_has_no_limit():
    with pytest.warns(DivergenceWarning, match="finite beta"):
        bubble = integrate(polarization(0), chain, [0], [0, 1j], beta=np.inf, grid=4)
    assert np.isnan(bubble.value[0]) and bubble.value[1] == 0
    assert bubble.error.tolist() == [np.inf, 0]
