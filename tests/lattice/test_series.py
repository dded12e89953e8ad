"""Perturbation series of small rings, against exact diagonalisation."""

import json
from pathlib import Path

import numpy as np
import pytest

import symami as sa
from symami.diagrams import grand_potential, pair_response, polarization, self_energy
from symami.lattice import Boson, integrate
from tests.lattice.models import BETA, Z, chain, form_factor, random_hamiltonian
from tests.orbitals.exact import annihilators, random_tensor, series
from tests.stress import STRESS

# Taylor coefficients from exact diagonalisation. {R: c} is Σ c exp(ikR), and c is [re, im].
CASES = json.loads((Path(__file__).parents[1] / "data/lattice_series.json").read_text("utf-8"))
ALL = {"interaction": "general", "mean_field": "none"}


def complex_array(pairs):
    return np.asarray(pairs) @ [1, 1j]


def function(given):
    if not isinstance(given, dict):
        return given
    return lambda k: sum(
        np.multiply.outer(np.exp(1j * int(r) * k[..., 0]), complex_array(c))
        for r, c in given.items()
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_tabulated_series(case):
    options = {"k": case["k"], "z": complex_array(case["z"])} if "k" in case else {"dimension": 1}
    options |= {name: function(case.get(name)) for name in ("beta", "grid", "form_factor")}
    interaction = function(case["interaction"])
    if "boson" in case:
        interaction = [interaction, Boson(**{a: function(b) for a, b in case["boson"].items()})]
    band = function(case.get("dispersion") or case["hamiltonian"])
    for order, expected in case["values"].items():
        if order == "3" and "V(q)" in case["name"] and not STRESS:
            continue  # these take several seconds each
        diagrams = getattr(sa.diagrams, case["diagrams"])(int(order), **case["options"])
        value = integrate(diagrams, band, interaction=interaction, **options).value
        assert value == pytest.approx(complex_array(expected), abs=1e-9)


def ring(hamiltonian, cells):
    """H₀ between the orbitals of all cells, and the waves exp(ikR)/√N that diagonalise it."""
    k = 2 * np.pi * np.arange(cells)[:, None] / cells
    waves = np.exp(1j * k * np.arange(cells)) / np.sqrt(cells)
    one_body = np.einsum("ka,kpq,kb->apbq", waves, hamiltonian(k), waves.conj())
    return one_body.reshape(np.prod(one_body.shape[:2]), -1), k, waves


def in_each_cell(tensor, cells):
    size = cells * len(tensor)
    return np.einsum("ab,ac,ad,pqrs->apbqcrds", *[np.eye(cells)] * 3, tensor).reshape((size,) * 4)


@pytest.mark.parametrize(
    ("cells", "n", "mean_field"), [(2, 2, "none"), (1, 3, "hartree-fock"), (3, 1, "hartree-fock")]
)
def test_self_energy_and_grand_potential(cells, n, mean_field):
    hamiltonian, tensor = random_hamiltonian(n), random_tensor(n, seed=1)
    one_body, k, waves = ring(hamiltonian, cells)
    sigmas, omegas = series(one_body, in_each_cell(tensor, cells), Z, BETA, mean_field)
    sigmas = np.einsum(
        "ka,oapbq,kb->okpq", waves.conj(), sigmas.reshape(-1, *(cells, n) * 2), waves
    )
    kinds = {"interaction": "general", "mean_field": mean_field}
    options = {"beta": BETA, "grid": cells, "interaction": tensor}
    for order in 1, 2, 3:
        sigma = integrate(self_energy(order, **kinds), hamiltonian, k, Z, **options)
        omega = integrate(grand_potential(order, **kinds), hamiltonian, dimension=1, **options)
        assert sigma.value == pytest.approx(sigmas[order], abs=1e-8)
        assert omega.value == pytest.approx(omegas[order] / cells, abs=1e-8)


@pytest.mark.parametrize("is_pair", [False, True])
def test_responses_with_form_factors(is_pair):
    """Three sites with V(q). The series comes from a polynomial through real couplings."""
    one_body, k, waves = ring(lambda k: chain(k)[..., None, None], 3)
    c = annihilators(3)
    hop = np.einsum("spba,sqbc->pqac", c, c)
    between = np.where(np.eye(3), 0.9, 0.2)
    coupling = np.einsum("pq,ppab,qqbc->ac", between, hop, hop) - 0.9 * np.einsum("ppab", hop)
    up, down = np.einsum("ka,saij->skij", waves.conj(), c)
    g, sites = form_factor(k), np.arange(3)
    if is_pair:
        first = second = np.tensordot(g, down[1 - sites] @ up, 1)
    else:
        first, other = (
            np.tensordot(g, x.conj().swapaxes(1, 2) @ x[(sites + 1) % 3], 1) for x in (up, down)
        )
        second = first + other

    def response(strength):
        levels, vectors = np.linalg.eigh(np.tensordot(one_body, hop) + strength * coupling / 2)
        weights = np.exp(-BETA * levels) / np.exp(-BETA * levels).sum()
        a, b = (vectors.conj().T @ x @ vectors for x in (first, second))
        poles = -np.subtract.outer(weights, weights) / (Z + np.subtract.outer(levels, levels))
        return (a * b.conj() * poles).sum() / 3

    strengths = 0.05 * np.cos(np.pi * np.arange(11) / 10)
    expected = np.polynomial.polynomial.polyfit(strengths, [*map(response, strengths)], 10)
    options = {"beta": BETA, "grid": 3, "form_factor": form_factor}
    for order in 0, 1, 2:
        if is_pair:
            diagrams = pair_response(order, **ALL)
        else:
            diagrams = polarization(order, channel="charge", reducible=True, **ALL)
        interaction = [0.9, lambda q: 0.4 * np.cos(q[..., 0])]
        value = integrate(diagrams, chain, k[1], Z, interaction=interaction, **options).value
        assert value == pytest.approx(expected[order], abs=1e-8)


def test_an_atom_with_two_bosons():
    """Shifting the oscillators leaves the levels εN + λ(U n↑n↓ − N² Σ g²/ω)."""
    bosons = [Boson(0.8, 0.5), Boson(1.3, -0.4)]
    binding, count = sum(b.coupling**2 / b.frequency for b in bosons), np.array([0, 1, 1, 2])
    strengths = 0.05 * np.exp(2j * np.pi * np.arange(16) / 16)[:, None]
    levels = chain(np.zeros(1)) * count + strengths * (0.7 * (count == 2) - binding * count**2)
    omega = np.fft.fft(-np.log(np.exp(-BETA * levels).sum(axis=1)) / BETA) / 16
    options = {"dimension": 1, "beta": BETA, "grid": 1, "interaction": [0.7, *bosons]}
    for order in 1, 2:
        value = integrate(grand_potential(order, **ALL), chain, **options).value
        assert value == pytest.approx(omega[order] / 0.05**order, abs=1e-10)
