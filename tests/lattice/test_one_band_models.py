"""Bosons, pairs, form factors and the grand potential of one band, on the infinite lattice."""

import numpy as np
import pytest

from symami.diagrams import grand_potential, pair_response, polarization, self_energy
from symami.errors import SymamiError
from symami.lattice import Boson, integrate
from symami.momenta import strategy
from tests.lattice.models import BETA, Z, chain, cosine, form_factor

FOCK = self_energy(1, interaction="general")
PHONON = Boson(0.8, 0.5)


def fermi(energy):
    return 1 / (np.exp(BETA * energy) + 1)


def on_the_real_axis(numerator, pole, omega):
    """⟨numerator(p)/(ω + i0 − pole(p))⟩ on a ring, from Γ → 0 along a polynomial."""
    p = 2 * np.pi * np.arange(2**14)[:, None] / 2**14
    gammas = 0.005 * np.arange(1, 7)
    values = [np.mean(numerator(p) / (omega + 1j * gamma - pole(p))) for gamma in gammas]
    return np.polynomial.polynomial.polyfit(gammas, values, 5)[0]


def assert_agrees(estimate, expected, precision):
    assert np.max(estimate.error) < precision
    assert np.all(abs(estimate.value - expected) < 4 * estimate.error + 1e-6)


@pytest.mark.parametrize(
    ("frequency", "coupling"),
    [
        (cosine(0.8, 0), cosine(0.5, 0)),
        (cosine(0.9, 0.3), cosine(0.5, 0.2)),
        (cosine(0.5, -0.48), cosine(0.3, 0)),
    ],
    ids=["Holstein", "dispersive", "soft"],
)
@pytest.mark.parametrize("k", [0.7, 1.6])
def test_migdal_self_energy_on_the_real_axis(frequency, coupling, k):
    def migdal(omega, sign):
        """Emission has the weight n + 1 − f, and absorption n + f."""

        def weight(p):
            bosons = 1 / np.expm1(BETA * frequency(k - p))
            return coupling(k - p) ** 2 * (bosons + fermi(-sign * chain(p)))

        return on_the_real_axis(weight, lambda p: chain(p) + sign * frequency(k - p), omega)

    options = {"beta": BETA, "interaction": Boson(frequency, coupling), "samples": 2**14, "seed": 0}
    sigma = integrate(FOCK, chain, [k], [0.5, 0.7], **options)
    assert_agrees(sigma, [migdal(x, 1) + migdal(x, -1) for x in (0.5, 0.7)], 3e-3)


def test_pair_bubble_by_its_density_of_states():
    """At q = 0, Im χ = (π/2) tanh(βω/4) Σ_k |g|² δ(ω/2 − ε), and g = cos k is −(ε + μ)/2."""
    omega, mu = np.array([-1.5, 0.4, 2.0]), -0.5
    cos_k = -(omega / 2 + mu) / 2
    density_of_states = 1 / (2 * np.pi * np.sqrt(1 - cos_k**2))
    options = {"beta": BETA, "form_factor": cosine(0, 1), "samples": 2**13, "seed": 0}
    chi = integrate(pair_response(0), cosine(-mu, -2), [0], omega, **options)
    expected = np.pi / 2 * np.tanh(BETA * omega / 4) * cos_k**2 * density_of_states
    assert_agrees(chi, chi.value.real + 1j * expected, 1e-4)


def test_pair_ladder_with_a_complex_form_factor_on_the_real_axis():
    q, omega = 0.9, 0.6

    def bubble(vertex):
        def weight(p):
            return -vertex(p) * (1 - fermi(chain(p)) - fermi(chain(q - p)))

        return on_the_real_axis(weight, lambda p: chain(p) + chain(q - p), omega)

    options = {"beta": BETA, "form_factor": form_factor, "samples": 2**17, "seed": 0}
    chi = integrate(pair_response(1), chain, [q], omega, interaction=1.5, **options)
    assert_agrees(chi, -1.5 * bubble(form_factor) * bubble(lambda p: form_factor(p).conj()), 2e-3)


def test_two_phonons_on_the_contour(monkeypatch):
    """The momenta are moved although Γ is so large that a fine grid still converges."""
    monkeypatch.setattr(strategy, "_CONTOUR_NEEDED", 1)
    diagrams, band = self_energy(2, interaction="general"), cosine(0.5, -1)
    options = {"beta": 1, "interaction": [0.3, Boson(cosine(1.5, 0.1), 0.6)]}
    exact = integrate(diagrams, band, [0, 0], 0.4 + 0.35j, grid=20, **options).value
    sampled = integrate(diagrams, band, [0, 0], 0.4 + 0.35j, samples=2**13, seed=0, **options)
    assert_agrees(sampled, exact, 3e-3)


def test_sampled_grand_potential():
    diagrams = grand_potential(1, interaction="general") + grand_potential(2, interaction="general")
    options = {"dimension": 1, "beta": BETA, "interaction": [cosine(0.5, 0.2), PHONON]}
    omega = integrate(diagrams, chain, tolerance=1e-3, seed=0, **options)
    assert omega.value.shape == ()
    assert_agrees(omega, integrate(diagrams, chain, grid=24, **options).value, 1e-3)


def test_d_wave_pairs_do_not_feel_u_at_first_order():
    def d_wave(k):
        return np.cos(k[..., 0]) - np.cos(k[..., 1])

    arguments, options = (pair_response(1), cosine(0.3, -2), [0, 0], 0), {"beta": BETA, "grid": 6}
    assert abs(integrate(*arguments, form_factor=d_wave, **options).value) < 1e-15
    s_wave = integrate(*arguments, **options).value
    assert integrate(*arguments, form_factor=2j, **options).value == pytest.approx(4 * s_wave)


def test_a_coupling_may_diverge_where_no_sample_falls():
    def coupling(q):
        return abs(np.sin(q[..., 0] / 2)) ** -0.1

    options = {"beta": BETA, "samples": 2**10, "seed": 0}
    boson = integrate(
        FOCK, chain, [0], Z, interaction=Boson(1e6, lambda q: 1e3 * coupling(q)), **options
    )
    static = integrate(FOCK, chain, [0], Z, interaction=lambda q: -2 * coupling(q) ** 2, **options)
    # A fast boson is an attraction, and shifts each level by its zero-point motion.
    shift = np.mean(coupling(2 * np.pi * (np.arange(2**16)[:, None] + 0.5) / 2**16) ** 2)
    assert_agrees(boson, static.value - shift, 1e-2)


def test_a_nested_pair_at_zero_temperature_is_refused():
    with pytest.raises(SymamiError, match="delta function"):
        integrate(pair_response(0), cosine(0, -2), [np.pi], 0, beta=np.inf, samples=64)


def test_a_soft_boson_is_frozen_too():
    """At β = ∞ with a state at μ, the grid takes a β at which no phonon is excited."""
    sigma = integrate(FOCK, cosine(1, -1), [0], Z, beta=np.inf, grid=2, interaction=Boson(1e-3, 1))
    expected = 0.5 / (Z - 1e-3) + 0.5 / (Z + 1e-3) + 1 / (Z - 2 - 1e-3)
    assert sigma.value == pytest.approx(expected / 2)


@pytest.mark.parametrize(
    ("frequency", "coupling"), [(0, 1), (-1e-20, 1), (np.inf, 1), (1, 1j), ("1", 1), (1, [1, 2])]
)
def test_bad_bosons(frequency, coupling):
    with pytest.raises(SymamiError, match="of a Boson must"):
        Boson(frequency, coupling)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"diagrams": self_energy(2)}, "is a Hubbard diagram"),
        ({"diagrams": self_energy(2, interaction="general", mean_field="hartree-fock")}, "hartree"),
        ({"interaction": Boson(cosine(0.5, -0.5), 1)}, "must be positive"),
        ({"interaction": Boson(cosine(1, -1.00001), 1), "grid": None, "samples": 16}, "positive"),
        ({"interaction": Boson(lambda q: 3 + chain(q), 1)}, "same at q and at −q"),
        ({"interaction": Boson(1, chain)}, "same at q and at −q"),
        ({"interaction": [1, "phonon"]}, "real numbers"),
        ({"interaction": np.ones((2,) * 4)}, r"shape \(1, 1, 1, 1\)"),
        ({"form_factor": form_factor}, "vertices of a response"),
        ({"diagrams": polarization(0, interaction="general"), "form_factor": [1]}, "function of"),
        ({"diagrams": grand_potential(1)}, "no k and no z"),
        ({"diagrams": grand_potential(1), "k": None, "z": None}, "dimension"),
        ({"z": None}, "z is missing"),
        ({"dimension": 2}, "k has 1"),
    ],
)
def test_bad_input(change, message):
    arguments = {"diagrams": FOCK, "k": [0], "z": Z, "grid": 2, "interaction": PHONON} | change
    with pytest.raises(SymamiError, match=message):
        integrate(dispersion=chain, beta=BETA, **arguments)
