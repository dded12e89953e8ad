"""Every kind of diagram with every mean field, against exact diagonalisation of a ring."""

from functools import cache

import numpy as np
import pytest

from symami.diagrams import Diagram, grand_potential, pair_response, polarization, self_energy
from symami.diagrams.wiring import wiring
from tests.references import ring
from tests.references.ring import BETA, DOWN, SITES, SPINS, UP, C

Z = 0.4 + 2.5j
EXTERNAL = 1
NUMBERS = [C[spin][k].T @ C[spin][k] for spin in SPINS for k in range(SITES)]
FREE = sum(energy * n for energy, n in zip(np.tile(ring.ENERGIES, 2), NUMBERS, strict=True))
FORM_FACTOR = np.array([0.3 + 0.8j, -0.7 + 0.2j, 1.1 - 0.5j])

each_interaction = pytest.mark.parametrize("interaction", ["hubbard", "general"])


def mean_field_of(operator):
    """The one-body operator with the elements ∂⟨V⟩₀/∂⟨n⟩."""
    weights, diagonal = np.exp(-BETA * FREE.diagonal()), operator.diagonal()
    return sum(
        n * np.average(diagonal, weights=weights * n.diagonal())
        - n * np.average(diagonal, weights=weights * (1 - n.diagonal()))
        for n in NUMBERS
    )


@cache
def diagonalise(interaction, mean_field, u):
    if mean_field == "hartree":
        return ring.diagonalise(interaction, u)[:2]
    operator, _ = ring.interaction_terms(interaction)
    if mean_field == "hartree-fock":
        operator = operator - mean_field_of(operator)
    return np.linalg.eigh(FREE + u * operator)


def correlation(options, u, a, b, sign):
    """∫dτ exp(Zτ) ⟨a(τ) b†(0)⟩, with sign +1 for fermionic operators and −1 for bosonic ones."""
    levels, states = diagonalise(u=u, **options)
    weights = np.exp(-BETA * levels) / np.exp(-BETA * levels).sum()
    elements = (states.T @ a @ states) * (states.T @ b @ states).conj()
    return -np.sum(elements * (weights[:, None] + sign * weights) / (Z + levels[:, None] - levels))


@cache
def summed(edges, symmetry_factor):
    diagram = Diagram(edges, symmetry_factor=symmetry_factor)
    return diagram.integrand().sum().lambdify(backend="numpy")


def on_ring(diagrams, interaction):
    total = 0
    for diagram in diagrams:
        vacuum = diagram.kind == "vacuum"
        n_loops = diagram.momenta.shape[1] - 1
        steps = np.array([(*loops, EXTERNAL) for loops in np.ndindex((SITES,) * n_loops)])
        energies = ring.ENERGIES[steps @ diagram.momenta.T % SITES]
        function = summed(diagram.edges, 1 if vacuum else None)
        values = function(energies, *[] if vacuum else [Z], beta=BETA)
        if interaction == "general":
            transfers = ring.MOMENTA[steps @ diagram.interaction_momenta.T % SITES]
            values = values * ring.potential(transfers[..., None]).prod(axis=-1)
        lines = wiring(diagram)
        if lines.form_factors:
            plain, conjugate = (
                FORM_FACTOR[steps @ lines.fermions[index].label % SITES]
                for index in lines.form_factors
            )
            values = values * plain * conjugate.conj()
        total += diagram.prefactor * values.mean()
    return total


def assert_series(generate, orders, exact, options, **more):
    values = [on_ring(generate(n, **options, **more), options["interaction"]) for n in orders]
    assert values == pytest.approx(ring.taylor(exact)[list(orders)], abs=1e-9)


@each_interaction
@pytest.mark.parametrize("mean_field", ["none", "hartree-fock"])
def test_grand_potential(interaction, mean_field):
    def exact(u):
        levels, _ = diagonalise(interaction, mean_field, u)
        return -np.log(np.exp(-BETA * levels).sum()) / (BETA * SITES)

    options = {"interaction": interaction, "mean_field": mean_field}
    assert_series(grand_potential, [1, 2, 3], exact, options)


@each_interaction
@pytest.mark.parametrize("mean_field", ["none", "hartree-fock"])
def test_self_energy(interaction, mean_field):
    def exact(u):
        c = C[UP][EXTERNAL]
        return Z - ring.ENERGIES[EXTERNAL] + 1 / correlation(options, u, c, c, 1)

    options = {"interaction": interaction, "mean_field": mean_field}
    assert_series(self_energy, [1, 2, 3], exact, options)


@each_interaction
@pytest.mark.parametrize("mean_field", ["none", "hartree", "hartree-fock"])
def test_pair_response_with_a_form_factor(interaction, mean_field):
    def exact(u):
        return correlation(options, u, pair, pair, -1) / SITES

    pair = sum(g * C[DOWN][(EXTERNAL - k) % SITES] @ C[UP][k] for k, g in enumerate(FORM_FACTOR))
    options = {"interaction": interaction, "mean_field": mean_field}
    assert_series(pair_response, [0, 1, 2], exact, options)


def density(spin, form_factor=FORM_FACTOR):
    return sum(
        g * C[spin][k].T @ C[spin][(k + EXTERNAL) % SITES] for k, g in enumerate(form_factor)
    )


@each_interaction
@pytest.mark.parametrize("mean_field", ["none", "hartree-fock"])
@pytest.mark.parametrize(("channel", "sign"), [("charge", 1), ("spin", -1)])
def test_density_response_with_a_form_factor(interaction, mean_field, channel, sign):
    def exact(u):
        return correlation(options, u, density(UP), density(UP) + sign * density(DOWN), -1) / SITES

    options = {"interaction": interaction, "mean_field": mean_field}
    assert_series(polarization, [0, 1, 2], exact, options, channel=channel, reducible=True)


@pytest.mark.parametrize("mean_field", ["none", "hartree-fock"])
def test_irreducible_polarization_keeps_its_tadpoles(mean_field):
    def exact(u):
        """The Dyson equation χ = P/(1 + UP), with form factors at its two ends only."""

        def response(left, right):
            charge = density(UP, right) + density(DOWN, right)
            return correlation(options, u, density(UP, left), charge, -1) / SITES

        g, one = FORM_FACTOR, np.ones(SITES)
        return response(g, g) + u * response(g, one) * response(one, g) / (
            1 - u * response(one, one)
        )

    options = {"interaction": "hubbard", "mean_field": mean_field}
    assert_series(polarization, [0, 1, 2], exact, options)


def test_counterterms_of_a_vacuum_diagram_shift_the_band():
    (hartree,) = grand_potential(1)
    f = 1 / (np.exp(BETA * ring.ENERGIES) + 1)
    derivative = 2 * f.mean() * (-BETA * f * (1 - f)).mean()
    assert on_ring(hartree.counterterms(1), "hubbard") == pytest.approx(derivative)
