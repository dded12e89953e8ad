"""Spectra at ω + i0, against formulas and against sums over real momenta."""

import importlib.util
from math import comb

import numpy as np
import pytest

from symami.diagrams import polarization, self_energy
from symami.errors import AccuracyWarning
from symami.lattice import integrate
from symami.momenta import strategy

FASTEST = "numba" if importlib.util.find_spec("numba") else "numpy"


def square(k):
    return -2 * np.cos(k).sum(axis=-1)


def doped(k):
    return square(k) + 0.6


def slanted(k):
    """A band with second neighbours and without inversion symmetry."""
    return doped(k) + 0.7 * np.cos(k.sum(axis=-1) + 0.4) - 0.3 * np.sin(2 * k[..., 0])


def sampled(diagrams, band, k, z, samples, **options):
    options = {"beta": 5, "seed": 1, "backend": FASTEST, "progress": False} | options
    return integrate(diagrams, band, k, z, samples=samples, **options)


def agrees(estimate, expected, within, slack=0):
    assert np.max(estimate.error) < within
    return np.all(abs(estimate.value - expected) < 3.5 * estimate.error + slack)


def fermi(x, beta=5):
    return 1 / (np.exp(beta * x) + 1)


# The second-order self-energy at k = (π, 0), from Fourier transforms in real time, to 3e-5.
SECOND_ORDER = {
    2 + 0.5j: -0.011121 - 0.034530j,
    2 + 0.1j: -0.015459 - 0.034814j,
    1: -0.013884 - 0.021537j,
    2: -0.016686 - 0.034909j,
    6: 0.027758 - 0.064827j,
}


def test_second_order_matches_the_integral_over_real_time():
    sigma = sampled(self_energy(2), square, [np.pi, 0], list(SECOND_ORDER), 2**20)
    assert agrees(sigma, list(SECOND_ORDER.values()), within=2e-4, slack=3e-5)


# The current response of second order at q = 0, from the golden rule in real time, to 3e-6.
CURRENT_RESPONSE = {
    2 + 1j: 0.003578 + 0.003739j,
    1.5: 0.004372 + 0.005287j,
    3: 0.002271 + 0.005275j,
    6: -0.001415 + 0.003687j,
}


def test_the_optical_conductivity_matches_the_golden_rule():
    arguments = polarization(2), lambda k: square(k) + 0.5, [0, 0], list(CURRENT_RESPONSE), 2**16
    response = sampled(*arguments, form_factor=lambda k: 2 * np.sin(k[..., 0]))
    assert agrees(response, list(CURRENT_RESPONSE.values()), within=5e-4, slack=3e-6)


def test_error_bars_cover_on_the_real_axis():
    z = [1, 2, 6]
    runs = [sampled(self_energy(2), square, [np.pi, 0], z, 2**12, seed=s) for s in range(120)]
    misses = np.array([abs(run.value - [SECOND_ORDER[x] for x in z]) / run.error for run in runs])
    assert 0.52 < np.mean(misses < 1) < 0.74
    assert np.mean(misses < 2) > 0.93


def test_the_bubble_of_a_chain_has_its_imaginary_part():
    """ε(k + q) − ε(k) = 4 sin(q/2) sin(k + q/2) is ω at two momenta."""
    q, omega = 2.0, np.array([-1.5, 0.7, 2.5])
    angle, height = np.arcsin(omega / (4 * np.sin(q / 2))), 4 * np.sin(q / 2)
    k = np.stack([angle, np.pi - angle])[..., None] - q / 2
    expected = (fermi(doped(k)) - fermi(doped(k + q))).sum(axis=0) / (2 * height * np.cos(angle))
    bubble = sampled(polarization(0), doped, [q], omega, 2**14)
    assert agrees(bubble, bubble.value.real + 1j * expected, within=1e-6)


def test_the_bubble_matches_lindhards_function_in_three_dimensions():
    mu, beta, q, omega = 0.5, 12, 0.6, np.array([0.15, 0.4, 0.7])
    n = np.arange(1, 9)
    # Finite differences of 16th order, which give k²/2 to 1e-5 up to k = 1.6.
    hopping = [2 * (-1) ** (m + 1) * comb(16, 8 - m) / (m**2 * comb(16, 8)) for m in n.tolist()]

    def nearly_free(k):
        return (hopping * (1 - np.cos(k[..., None] * n))).sum(axis=(-1, -2)) - mu

    def imaginary_part(omega):
        lower, upper = (beta * (mu - (omega / q + s * q / 2) ** 2 / 2) for s in (-1, 1))
        return (np.logaddexp(0, lower) - np.logaddexp(0, upper)) / (4 * np.pi * beta * q)

    # Kramers and Kronig, on a grid that has each ω midway between two points.
    grid = np.arange(-3.9995, 4, 0.001)
    real_part = (imaginary_part(grid) / (grid - omega[:, None])).sum(axis=1) * 0.001 / np.pi
    bubble = sampled(polarization(0), nearly_free, [q, 0, 0], omega, 2**20, beta=beta)
    assert agrees(bubble, real_part + 1j * imaginary_part(omega), within=5e-4, slack=1e-5)


@pytest.mark.filterwarnings("ignore:the samples have heavy tails")  # some ω lie on thresholds
@pytest.mark.parametrize("diagram", [self_energy(3)[0], self_energy(4)[0], self_energy(4)[6]])
def test_cauchys_formula_gives_back_a_matsubara_value(diagram):
    """Σ(z) = ∫ dω Σ(ω + i0) h(ω)/(2πi (ω − z)), if h is analytic above the axis and h(z) = 1."""
    step, z, k = 0.2, 1j * np.pi / 5, [2.0, 0.5]
    omega = np.arange(-7 + step / 2, 7, step)
    kernel = step / (2j * np.pi * (omega - z)) * ((z + 1.5j) / (omega + 1.5j)) ** 3
    values = sampled(diagram, doped, k, omega, 2**16).replicas @ kernel
    direct = sampled(diagram, doped, k, z, 2**18)
    error = np.hypot(values.std(ddof=1) / np.sqrt(len(values)), direct.error)
    assert abs(values.mean() - direct.value) < 3.5 * error
    assert error < 0.2 * abs(direct.value)


def potential(q):
    return 1 + 0.5 * np.cos(q).sum(axis=-1)


@pytest.mark.parametrize(
    ("diagrams", "dimension", "length", "interaction"),
    [
        (self_energy(2, interaction="general"), 1, 128, potential),
        (self_energy(3), 1, 64, 1),
        (self_energy(2)[0].counterterms(1), 1, 128, 1),
        (polarization(0), 3, 56, 1),
        (polarization(1, interaction="general", reducible=True), 2, 32, potential),
    ],
)
@pytest.mark.parametrize("side", [1, -1])
def test_the_contour_agrees_with_a_fine_grid(
    diagrams, dimension, length, interaction, side, monkeypatch
):
    monkeypatch.setattr(strategy, "_CONTOUR_NEEDED", 1)
    monkeypatch.setattr(strategy, "_CONTOUR_USELESS", 1)
    arguments = diagrams, slanted, [np.pi / 2] * dimension, np.array([-1, 1.5]) + 1.2j * side
    options = {"beta": 2, "interaction": interaction, "backend": FASTEST}
    exact = integrate(*arguments, grid=length, **options).value
    scale = abs(exact).max()
    assert agrees(sampled(*arguments, 2**15, **options), exact, 0.1 * scale, slack=1e-3 * scale)


@pytest.mark.parametrize("diagrams", [self_energy(4), polarization(2)])
def test_the_contour_agrees_with_real_samples(diagrams, monkeypatch):
    arguments = diagrams, slanted, [2.0, 0.5], 0.5 + 0.8j
    monkeypatch.setattr(strategy, "_CONTOUR_USELESS", 0)
    real = sampled(*arguments, 2**20, beta=3)
    monkeypatch.setattr(strategy, "_CONTOUR_NEEDED", 1)
    monkeypatch.setattr(strategy, "_CONTOUR_USELESS", 1)
    deformed = sampled(*arguments, 2**17, beta=3)
    assert agrees(deformed, real.value, 0.15 * abs(real.value), slack=3 * real.error)


def test_both_back_ends_take_the_same_points():
    pytest.importorskip("numba")
    arguments = (
        self_energy(3, interaction="general")[:6],
        slanted,
        [1, 2],
        [0.5, 1j, 2 - 0.01j],
        600,
    )
    one, other = (sampled(*arguments, interaction=potential, backend=b) for b in ("numpy", "numba"))
    assert one.replicas == pytest.approx(other.replicas, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_a_change_of_units_only_scales_a_spectrum(unit):
    plain = sampled(self_energy(3), slanted, [1, 2], 0.5, 1024)
    arguments = self_energy(3), lambda k: unit * slanted(k), [1, 2], 0.5 * unit, 1024
    scaled = sampled(*arguments, beta=5 / unit, interaction=unit)
    assert scaled.replicas / unit == pytest.approx(plain.replicas, rel=1e-7)


def test_zero_frequency_of_a_response_is_its_static_value():
    for k in [0, 0], [np.pi / 2, 0]:
        exact = integrate(polarization(0), doped, k, 0, beta=5, grid=128).value
        bubble = sampled(polarization(0), doped, k, [0, 1], 2**16)
        assert bubble.value[0] == pytest.approx(exact, abs=4 * bubble.error[0] + 1e-9)


@pytest.mark.parametrize(
    ("diagrams", "k", "z"),
    [
        (polarization(0), [2.0], 4 * np.sin(1)),  # the edge of the continuum, where χ diverges
        (polarization(0), [1e-5, 0], 2e-5),
        (self_energy(4), [np.pi / 2, np.pi / 2], 0),
    ],
)
def test_a_pinch_gets_a_warning(diagrams, k, z):
    with pytest.warns(AccuracyWarning, match="pinched"):
        sampled(diagrams, lambda k: square(k) + 0.6 * (k.shape[-1] == 1), k, z, 2**14)


@pytest.mark.filterwarnings("ignore:the samples have heavy tails")
@pytest.mark.parametrize(
    ("diagrams", "k", "omega"),
    [
        (self_energy(2), [1.0], -2 * np.cos(1)),  # on shell, in a chain
        (polarization(0), [2.0], -4 * np.sin(1)),
        (polarization(0), [2.0, 1.0], 4 * np.sin(1) - 4 * np.sin(0.5)),  # a saddle point
    ],
)
def test_a_divergence_gets_a_warning_however_few_samples_meet_it(diagrams, k, omega):
    with pytest.warns(AccuracyWarning, match=f"threshold .* at ω = {omega:.6g}"):
        sampled(diagrams, square, k, [omega, omega + 0.3], 256)
    assert np.isfinite(sampled(diagrams, square, k, omega + 0.3, 256).value)


@pytest.mark.filterwarnings("ignore:the samples have heavy tails")
def test_a_screened_interaction_and_a_band_in_single_precision_reach_the_real_axis():
    def screened(q):
        return 1 / (5 + square(q))

    def single(k):
        return doped(k).astype(np.float32)

    arguments = self_energy(2, interaction="general"), single, [np.pi / 2, 0]
    at_gamma = integrate(*arguments, 1 + 0.6j, beta=2, interaction=screened, grid=24).value
    omega = np.arange(-11.9, 12, 0.2)
    spectrum = sampled(*arguments, omega, 2**12, beta=2, interaction=screened).replicas
    values = spectrum @ (0.2 / (2j * np.pi * (omega - 1 - 0.6j)) * ((1 + 3.6j) / (omega + 3j)) ** 3)
    assert abs(values.mean() - at_gamma) < 3.5 * values.std() / 4 < 0.3 * abs(at_gamma)


def kinked(k):
    return 2 * abs(np.sin(k[..., 0] / 2)) - 1


@pytest.mark.filterwarnings("ignore:the samples have heavy tails")
@pytest.mark.parametrize(
    ("diagrams", "band", "k", "beta", "cause"),
    [
        (self_energy(2), kinked, [1], 5, "kink"),
        (self_energy(2), doped, [1], np.inf, "beta=inf"),
    ],
)
def test_real_momenta_warn_only_if_a_denominator_can_vanish(diagrams, band, k, beta, cause):
    with pytest.warns(AccuracyWarning, match=cause):
        sampled(diagrams, band, k, 0.7, 256, beta=beta)
    outside = sampled(diagrams, band, k, 12, 256, beta=beta)
    assert outside.value.imag == 0


def test_a_path_gives_a_row_for_each_momentum():
    path, z = np.pi / 4 * np.array([[0, 0], [1, 0], [4, 2]]), np.array([[1j, 0.5 + 1j]])
    singles = [integrate(self_energy(2), doped, k, z, beta=2, grid=16).value for k in path]
    assert integrate(self_energy(2), doped, path, z, beta=2, grid=16).value == pytest.approx(
        np.array(singles), rel=1e-12
    )
    estimate = sampled(self_energy(2), doped, path, z, None, beta=2, tolerance=2e-5)
    assert estimate.value.shape == estimate.error.shape == (3, 1, 2)
    assert agrees(estimate, singles, within=2e-5, slack=2e-5)
