"""Peaks, pockets, shells and poles that plain samples would miss come out right, unwarned."""

import numpy as np
import pytest

pytest.importorskip("scipy")

from symami.diagrams import pair_response, polarization, self_energy
from symami.errors import AccuracyWarning, SymamiError
from symami.lattice import Boson, fourier, integrate
from tests.calibration.models import fermi, squared
from tests.calibration.quadrature import density_of_states, mesh, over_gamma
from tests.lattice.test_bands import PicklingExecutor

pytestmark = pytest.mark.filterwarnings("error::symami.errors.AccuracyWarning")

FOCK, HARTREE = self_energy(1, interaction="general"), self_energy(1, mean_field="none")
SECOND = self_energy(2, interaction="general", mean_field="hartree-fock")
WATSON = 0.2527310098586630
"""The average of 1/(6 − 2 Σ cos k) over the cubic zone."""


def band(level, hopping=1.0):
    return lambda k: level - 2 * hopping * np.cos(k).sum(axis=-1)


def uncoupled(*bands):
    return lambda k: np.stack([x(k) for x in bands], axis=-1)[..., None] * np.eye(len(bands))


def average(function, level, dimension, poles=()):
    """That of a function of the energy of `band`, which is singular at 0 and at the poles."""
    singular = np.array([0, *poles])[:, None]
    return over_gamma(
        lambda x: function(level + 2 * x), lambda x: level + 2 * x - singular, dimension, 12
    )


def assert_right(exact, within, *arguments, samples=2**12, **options):
    """The first entry of the result, for two seeds."""
    for seed in range(2):
        found = integrate(*arguments, samples=samples, seed=seed, **options)
        assert abs(found.value.flat[0] - exact) < 4 * found.error.flat[0] < 4 * within * abs(exact)


def coulomb(q):
    return 1 / squared(q)


@pytest.mark.parametrize("bands", [band(-7), uncoupled(band(-7), band(9))], ids=["one", "two"])
def test_the_exchange_energy_with_a_bare_coulomb_interaction(bands):
    assert_right(-WATSON, 0.005, FOCK, bands, [0.3, 0, 1], 1j, beta=50, interaction=coulomb)


def test_a_weakly_screened_interaction():
    exact = -average(lambda e: fermi(e, 2) / (e + 3 + 1e-4), 1, 2)
    screened = lambda q: 1 / (squared(q) + 1e-4)  # noqa: E731
    assert_right(exact, 0.01, FOCK, band(1), [0, 0], 1j, beta=2, interaction=screened)


def test_a_screened_interaction_that_stands_twice():
    """With a flat band, the direct term is 2⟨V²⟩ and the exchange term is −⟨V⟩²."""
    mean, square = 1 / np.sqrt(1e-6 * (4 + 1e-6)), (2 + 1e-6) / (1e-6 * (4 + 1e-6)) ** 1.5
    options = {"beta": 1, "interaction": lambda q: 1 / (squared(q) + 1e-6)}
    assert_right((2 * square - mean**2) / 4j, 0.03, SECOND, band(0, 0), [0], 1j, **options)


@pytest.mark.parametrize(("diagrams", "k"), [(FOCK, [0, 0]), (SECOND, [0, 0, 0])])
def test_a_divergent_coulomb_integral_is_named(diagrams, k):
    with pytest.warns(AccuracyWarning) as caught:
        integrate(diagrams, band(1), k, 1j, beta=2, interaction=coulomb, samples=2**10, seed=0)
    assert "is not integrable" in str(caught[0].message)


def gaussians(centre, width, weight, backdrop):
    def potential(q):
        height = weight / 2 * (2 * np.pi / width**2) ** (q.shape[-1] / 2)
        offsets = ((q - x + np.pi) % (2 * np.pi) - np.pi for x in (centre, -centre))
        return backdrop(q) + height * sum(np.exp(-(x**2).sum(-1) / 2 / width**2) for x in offsets)

    return potential


@pytest.mark.parametrize(
    ("dimension", "width", "weight"), [(1, 1e-4, 1), (2, 0.02, 1), (2, 0.01, 1e-5), (3, 0.03, 1)]
)
def test_a_narrow_peak_between_the_points_of_the_fourier_fit(dimension, width, weight):
    potential = gaussians(1.0, width, weight, band(1, hopping=0.3))
    assert fourier.fit(potential, dimension) is None
    arguments = FOCK, band(-9), [0] * dimension, 1j
    assert_right(-1 - weight, 0.01, *arguments, beta=np.inf, interaction=potential)


def test_a_narrow_form_factor_of_several_bands():
    g, flat = gaussians(2.0, 1e-3, 1, band(0, 0)), uncoupled(band(1, 0), band(2, 0))
    exact = np.sqrt(np.pi) / 2e-3 * (1 / 2 + 1 / 4)
    assert_right(exact, 0.02, pair_response(0), flat, [0], 0, beta=np.inf, form_factor=g)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("depth", "beta"), [(1e-4, np.inf), (1e-3, 1e4), (-0.1, 300)])
def test_the_density_of_a_nearly_empty_band(dimension, depth, beta):
    level = 2 * dimension - depth
    exact = average(lambda e: fermi(e, beta), level, dimension)
    assert_right(exact, 0.03, HARTREE, band(level), [0] * dimension, 1j, beta=beta)


def test_a_pocket_of_holes_in_a_stack_of_layers():
    layers = lambda k: band(-3.999)(k[..., 1:] - 0.7)  # noqa: E731
    exact = average(lambda e: 2e3 * fermi(e, 2e3) * fermi(-e, 2e3), -3.999, 2)
    assert_right(exact, 0.03, polarization(0), layers, [0, 0, 0], 0, beta=2e3)


def test_the_second_order_of_a_dilute_gas():
    """At T = 0 it is the pocket, times the pairs that avoid it."""
    band_, k = band(2 - 1e-5), mesh(4096, 1)
    exact = np.arccos(1 - 5e-6) / np.pi * np.mean(1 / (2j - 2 * band_(k)))
    assert_right(exact, 0.04, self_energy(2), band_, [0], 2j, beta=np.inf)


def test_a_doped_semiconductor():
    def pairs(e):
        return np.tanh(50 * e) / (2 * e - 0.05j)

    exact = average(pairs, 5.97, 3) + average(lambda e: pairs(0.15 * e), -10, 3)
    bands = uncoupled(band(5.97), band(-1.5, hopping=-0.15))
    assert_right(exact, 0.01, pair_response(0), bands, [0, 0, 0], 0.05j, beta=100)


def test_a_thermal_pocket_beside_a_phonon():
    z = 0.21j * np.pi
    exact = average(lambda e: fermi(-e, 100) / (z - e - 1) + fermi(e, 100) / (z - e + 1), 6.002, 3)
    assert_right(exact, 0.005, FOCK, band(6.002), [0] * 3, z, beta=100, interaction=Boson(1, 1))


def test_an_insulator_keeps_the_quick_convergence_of_the_lattice_rule():
    exact = 1 / np.sqrt((6 - 1j) ** 2 - 16)
    assert_right(exact, 1e-11, pair_response(0), band(3), [0], 1j, beta=100)


def test_a_flat_level_near_the_fermi_surface_does_not_hide_a_metal():
    arguments = polarization(0), uncoupled(band(1), band(-0.02, 0)), [0, 0], 0
    with pytest.raises(SymamiError, match="delta function"):
        integrate(*arguments, beta=np.inf, samples=2**12)
    assert_right(density_of_states(0.5, 2) / 2, 0.03, *arguments, beta=2000, samples=2**13)


def test_a_pocket_that_is_too_thin_to_find_does_not_give_zero():
    def sombrero(k):
        return band(1)(k) ** 2 - 1e-12

    with pytest.warns(AccuracyWarning, match="pocket of filled states"):
        found = integrate(HARTREE, sombrero, [0, 0, 0], 1j, beta=np.inf, samples=256, seed=0)
    assert found.error > 1e-7


def test_an_insulator_has_no_delta_function():
    assert integrate(polarization(0), band(2.1), [0], 0, beta=np.inf, samples=64).value == 0


def test_coopers_logarithm():
    exact = average(lambda e: np.tanh(5e4 * e) / (2 * e), 0.5, 1)
    assert_right(exact, 0.01, pair_response(0), band(0.5), [0], 0, beta=1e5)
    with pytest.warns(AccuracyWarning):
        integrate(pair_response(0), band(0.5), [0], 0, beta=np.inf, samples=2**12, seed=0)


@pytest.mark.parametrize(("dimension", "z"), [(1, 8.5 + 1e-5j), (2, 8.5 + 2e-3j), (2, 5.5 - 1e-6)])
def test_a_pole_of_several_bands(dimension, z):
    exact = average(lambda e: 1 / (z - e - 5), 4.5, dimension, poles=[np.real(z) - 5])
    arguments = FOCK, uncoupled(band(4.5), band(29)), [0] * dimension, z
    assert_right(exact, 0.1, *arguments, beta=np.inf, interaction=Boson(5, 1), samples=2**13)


@pytest.mark.parametrize("order", [1, 2])
def test_poles_that_are_too_narrow_for_any_channel_get_a_warning(order):
    arguments = self_energy(order, interaction="general"), uncoupled(band(4.5), band(9)), [0, 0]
    with pytest.warns(AccuracyWarning) as caught:
        integrate(*arguments, 4 + 1e-8j, beta=100, interaction=Boson(0.5, 1), samples=2**10, seed=0)
    assert "a denominator can vanish at z = 4+1e-08j" in str(caught[0].message)


@pytest.mark.parametrize("effort", [{"samples": 2**12}, {"tolerance": 2e-5}])
def test_a_step_on_which_the_replicas_agree(effort):
    """At this filling, all replicas of 256 points nearly always count the same."""
    filling = 0.5 + 0.03 / 256
    sharp = lambda q: 1.0 * (np.cos(q[..., 0]) > np.cos(np.pi * filling))  # noqa: E731
    metal = band(2 * np.cos(np.pi * filling))
    for seed in range(4):
        options = {"beta": np.inf, "seed": seed, **effort}
        density = integrate(HARTREE, metal, [0], 1j, **options)
        exchange = integrate(FOCK, band(-3), [0], 1j, interaction=sharp, **options)
        assert abs(density.value - filling) < 3 * density.error
        assert abs(exchange.value + filling) < 3 * exchange.error


@pytest.mark.parametrize("bands", [band(3.99), uncoupled(band(3.99), band(-5))])
def test_workers_give_the_same_bits_with_channels(bands):
    pytest.importorskip("cloudpickle")
    arguments, screened = (SECOND, bands, [0, 0], 1j), lambda q: 1 / (squared(q) + 0.01)
    options = {"beta": 500, "interaction": screened, "samples": 2**8, "seed": 3}
    there = integrate(*arguments, executor=PicklingExecutor(), **options)
    assert np.array_equal(there.replicas, integrate(*arguments, **options).replicas)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_regions_assume_no_unit_of_energy(unit):
    def sigma(unit):
        options = {"beta": 500 / unit, "interaction": lambda q: unit * coulomb(q), "seed": 0}
        arguments = FOCK, lambda k: unit * band(5.9)(k), [0.1, 0, 0], 1j * unit
        return integrate(*arguments, samples=2**10, **options).value / unit

    assert sigma(unit) == pytest.approx(sigma(1), rel=1e-6)


def test_the_error_holds_the_precision_of_the_contour():
    """A chain's bubble converges so fully that nothing else is left of the error."""
    arguments = polarization(0), band(0.3), [2 * np.pi / 128], 0.04 + 0.003j
    exact = integrate(*arguments, beta=0.5, grid=2**12).value
    assert_right(exact, 1e-5, *arguments, beta=0.5, samples=2**15)
