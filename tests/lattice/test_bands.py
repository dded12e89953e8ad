"""Several bands: what must not depend on how a model is written, sampling, and the limits."""

import pickle
from concurrent.futures import Future

import numpy as np
import pytest

from symami.diagrams import Diagram, grand_potential, pair_response, polarization, self_energy
from symami.errors import AccuracyWarning, SymamiError, TooLargeError
from symami.lattice import Boson, integrate
from symami.lattice.bands import band_parts
from tests.lattice.models import BETA, Z, chain, cosine, folded, form_factor, random_hamiltonian
from tests.orbitals.exact import hubbard_tensor, random_tensor

ALL = {"interaction": "general", "mean_field": "none"}
TWO, TENSOR = random_hamiltonian(2), random_tensor(2, seed=1)
SECOND = self_energy(2, **ALL)
SCREENED = [cosine(0.8, 0.3), Boson(cosine(1.2, 0.2), cosine(0.5, 0.1))]


def half_filled(k):
    return -2 * np.cos(k[..., 0])


def insulator(k):
    return TWO(k) / 4 + np.diag([-2, 2])


def test_a_matrix_of_one_entry_is_one_band():
    options = {"k": [[0.3], [1.0]], "z": [0.7, 1j], "beta": BETA, "samples": 2**9, "seed": 0}
    one = integrate(SECOND, chain, interaction=1.3, **options)
    matrix = integrate(SECOND, folded(chain, 1), interaction=[[[[1.3]]]], **options)
    assert matrix.value.shape == matrix.error.shape == (2, 2, 1, 1)
    assert matrix.value[..., 0, 0] == pytest.approx(one.value)


@pytest.mark.parametrize(
    ("band", "beta", "cells"),
    [(chain, BETA, 2), (chain, BETA, 3), (half_filled, BETA, 2), (half_filled, np.inf, 2)],
)
def test_a_larger_cell(band, beta, cells):
    """The half-filled bands touch at the edge of the zone, and there at μ."""
    diagrams = self_energy(2) + self_energy(3)
    if beta < np.inf:
        diagrams += diagrams[0].counterterms(1)
    options = {"beta": beta, "interaction": 1.3, "counterterm": 0.4}

    def sigma(k):
        return integrate(diagrams, band, k, Z, grid=2 * cells, **options).value

    value = integrate(diagrams, folded(band, cells), [np.pi], Z, grid=2, **options).value
    assert value == pytest.approx(folded(sigma, cells)(np.array([np.pi])), abs=1e-10)


def test_a_larger_cell_has_the_grand_potential_of_its_sites():
    options = {"dimension": 1, "beta": BETA}
    one = integrate(grand_potential(3), chain, grid=6, **options).value
    assert integrate(grand_potential(3), folded(chain), grid=3, **options).value == pytest.approx(
        2 * one
    )


@pytest.mark.parametrize("is_pair", [False, True])
def test_responses_of_a_larger_cell(is_pair):
    kinds = {"mean_field": "none"} | ({} if is_pair else {"reducible": True, "channel": "charge"})
    diagrams = [
        d for n in (0, 1, 2) for d in (pair_response if is_pair else polarization)(n, **kinds)
    ]
    q, options = np.pi / 3, {"z": [Z, 0], "beta": BETA}
    one = integrate(diagrams, chain, [q], grid=6, form_factor=form_factor, **options)
    g = folded(form_factor, q=q, is_pair=is_pair)
    two = integrate(diagrams, folded(chain), [2 * q], grid=3, form_factor=g, **options)
    assert two.value == pytest.approx(2 * one.value, abs=1e-10)


@pytest.mark.parametrize("kind", [self_energy, grand_potential, polarization, pair_response])
def test_an_empty_band_changes_nothing(kind):
    """V(q) and a boson couple to the density of the cell, whatever mixes its orbitals."""
    rotation = np.array([[0.6, 0.8j], [0.8j, 0.6]])

    def hamiltonian(k):
        levels = np.stack([chain(k), np.full(k.shape[:-1], 30)], -1)
        return rotation * levels[..., None, :] @ rotation.conj().T

    options = {"beta": BETA, "grid": 3, "interaction": SCREENED, "dimension": 1}
    if kind is not grand_potential:
        options |= {"k": [2 * np.pi / 3], "z": Z}
    one_band = two_bands = {}
    if kind in (polarization, pair_response):
        one_band = two_bands = {"form_factor": form_factor}
    if kind is pair_response:  # two fermions can be added to an empty band too
        lower = np.outer(rotation[:, 0], rotation[:, 0]).conj()
        two_bands = {"form_factor": lambda k: form_factor(k)[..., None, None] * lower}
    diagrams = kind(1, **ALL) + kind(2, **ALL)[:3]
    one = integrate(diagrams, chain, **options, **one_band).value
    two = integrate(diagrams, hamiltonian, **options, **two_bands).value
    if kind is self_energy:
        two = (rotation.conj().T @ two @ rotation)[0, 0]
    assert two == pytest.approx(one, abs=1e-10)


def test_a_change_of_basis_rotates_the_self_energy():
    hamiltonian, tensor = random_hamiltonian(3), random_tensor(3, seed=2)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    options = {"k": [2 * np.pi / 3], "z": Z, "beta": BETA, "grid": 3}
    plain = integrate(SECOND, hamiltonian, interaction=tensor, **options).value
    turned = np.einsum("abcd,pa,qb,rc,sd->pqrs", tensor, *[rotation] * 4)
    value = integrate(
        SECOND, lambda k: rotation @ hamiltonian(k) @ rotation.T, interaction=turned, **options
    ).value
    assert value == pytest.approx(rotation @ plain @ rotation.T, abs=1e-12)


def test_an_orbital_may_belong_to_the_next_cell():
    def phase(k):
        return np.exp(1j * (k[..., :1, None] + 0.4) * np.array([[0, -1], [1, 0]]))

    k, options = np.array([2 * np.pi / 3]), {"beta": BETA, "grid": 3}
    plain = integrate(self_energy(3), TWO, k, Z, **options).value
    moved = integrate(self_energy(3), lambda p: phase(p) * TWO(p), k, Z, **options).value
    assert moved == pytest.approx(phase(k) * plain, abs=1e-12)


def test_the_hubbard_u_is_a_tensor():
    options = {"k": [np.pi], "z": Z, "beta": BETA, "grid": 2}
    (sunset,) = self_energy(2)
    expected = integrate(
        self_energy(2, interaction="general", mean_field="hartree-fock"),
        TWO,
        interaction=hubbard_tensor(2),
        **options,
    )
    for diagram in sunset, Diagram(sunset.edges):  # as if from a file that names no interaction
        assert integrate(diagram, TWO, **options).value == pytest.approx(expected.value)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
@pytest.mark.parametrize("points", [{"grid": 2}, {"samples": 64, "seed": 0}])
def test_no_unit_of_energy_is_assumed(unit, points):
    def sigma(unit):
        interaction = [unit * TENSOR, Boson(unit, 0.5 * unit)]
        options = {"beta": BETA / unit, "interaction": interaction, **points}
        return integrate(SECOND, lambda k: unit * TWO(k), [np.pi], unit * Z, **options).value / unit

    assert sigma(unit) == pytest.approx(sigma(1.0), rel=1e-8)


@pytest.mark.parametrize("most_choices", [band_parts.MOST_CHOICES, 2])
def test_samples_agree_with_a_fine_grid(most_choices, monkeypatch):
    options = {"k": [[0], [np.pi / 2]], "z": [Z, 2j], "beta": BETA, "interaction": TENSOR}
    exact = integrate(SECOND, TWO, grid=32, **options).value
    monkeypatch.setattr(band_parts, "MOST_CHOICES", most_choices)
    assert integrate(SECOND, TWO, grid=32, **options).value == pytest.approx(exact, abs=1e-13)
    sampled = integrate(SECOND, TWO, tolerance=2e-3, seed=1, **options)
    assert sampled.value.shape == (2, 2, 2, 2)
    assert sampled.error.max() < 2e-3
    assert (abs(sampled.value - exact) < 4 * sampled.error + 1e-6).all()


class PicklingExecutor:
    def submit(self, *call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.mark.parametrize("band", [chain, TWO])
@pytest.mark.parametrize("points", [{"grid": 3}, {"samples": 64, "seed": 0}])
def test_workers_give_the_same_bits(band, points):
    pytest.importorskip("cloudpickle")
    options = {"beta": BETA, "interaction": [0.2, *SCREENED], "form_factor": form_factor, **points}
    arguments = pair_response(1, **ALL), band, [0], Z
    here = integrate(*arguments, **options)
    assert integrate(*arguments, executor=PicklingExecutor(), **options).value == here.value


def test_a_real_frequency_on_a_pole_is_warned_of():
    options = {"samples": 64, "seed": 0}
    with pytest.warns(AccuracyWarning, match="not analytic"):
        integrate(self_energy(2), TWO, [0], 0.5, beta=BETA, **options)
    with pytest.warns(AccuracyWarning, match="not analytic"):
        integrate(polarization(0), insulator, [0], 4.2, beta=np.inf, **options)
    # Beyond the spectrum, within a gap, at first order, and in a static response there is none.
    integrate(self_energy(2), TWO, [0], 50, beta=BETA, **options)
    integrate(SECOND, insulator, [0], 0.5, beta=np.inf, **options)
    integrate(self_energy(1, **ALL), TWO, [0], 0.5, beta=BETA, **options)
    integrate(polarization(0), TWO, [1], 0, beta=BETA, **options)


def test_the_fermi_surface_where_bands_touch():
    arguments = polarization(0), folded(half_filled), [0], 0
    with pytest.raises(SymamiError, match="delta function"):
        integrate(*arguments, beta=np.inf, samples=64)
    cold = integrate(*arguments, beta=1e4, samples=1024, seed=0)
    assert abs(cold.value - 1 / np.pi) < 4 * cold.error < 0.05  # the density of states of two sites


def test_a_sum_that_is_too_large():
    with pytest.raises(TooLargeError, match=r"\de\+13 choices.*samples="):
        integrate(self_energy(4), random_hamiltonian(6), [0], Z, beta=BETA, grid=50)


@pytest.mark.parametrize(("band", "n_choices"), [(chain, 4**2), (TWO, 4**2 * 2**3)])
def test_max_choices_counts_momenta_and_bands(band, n_choices):
    arguments, options = (self_energy(2), band, [0], Z), {"beta": BETA, "grid": 4}
    assert integrate(*arguments, max_choices=n_choices, **options).complete
    with pytest.raises(TooLargeError, match="raise max_choices"):
        integrate(*arguments, max_choices=n_choices - 1, **options)
    with pytest.raises(SymamiError, match="max_choices must be at least 1"):
        integrate(*arguments, max_choices=0, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dispersion": lambda k: TWO(k) + 1e-6j * np.eye(2)}, "must be Hermitian"),
        ({"dispersion": lambda k: 1e-20 * np.triu(TWO(k))}, "must be Hermitian"),
        ({"dispersion": lambda k: 1j * folded(chain, 1)(k), "interaction": 1}, "must be Hermitian"),
        ({"dispersion": lambda k: TWO(k / 2)}, "must be periodic"),
        ({"dispersion": lambda k: np.nan * TWO(k)}, "must be finite"),
        ({"dispersion": lambda k: TWO(k)[..., :1]}, "square matrices"),
        ({"dispersion": lambda k: TWO(k).T}, "square matrices"),
        ({"dispersion": lambda k: np.eye(2)}, "square matrices"),
        ({"interaction": random_tensor(3, seed=0)}, r"shape \(2, 2, 2, 2\)"),
        ({"interaction": [[1, 0], [0, 1]]}, r"shape \(2, 2, 2, 2\)"),
        ({"interaction": TENSOR.transpose(0, 2, 1, 3)}, "eightfold"),
        ({"interaction": TWO}, "not to matrices"),
        ({"diagrams": self_energy(2)}, "is a Hubbard diagram"),
        ({"diagrams": Diagram(self_energy(2)[0].edges)}, "is a Hubbard diagram"),
        (
            {"diagrams": polarization(0, **ALL), "form_factor": random_hamiltonian(3)},
            r"matrices of the shape \(2, 2\)",
        ),
    ],
)
def test_bad_input(change, message):
    arguments = {"diagrams": SECOND, "dispersion": TWO, "interaction": TENSOR} | change
    with pytest.raises(SymamiError, match=message):
        integrate(k=[0], z=Z, beta=BETA, grid=2, **arguments)
