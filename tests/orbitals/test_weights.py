"""The weights that molecules and lattices share, against exact diagonalisation."""

import numpy as np
import pytest

import symami as sa
from symami.diagrams.generation import grand_potential, pair_response
from symami.diagrams.wiring import wiring
from symami.orbitals import weights
from tests.orbitals.exact import random_tensor, series

BETA, Z = 2.1, 0.3 + 0.9j
ONE_BODY = np.array([[-0.4, 0.3 + 0.5j], [0.3 - 0.5j, 0.6]])


def total(diagrams, hamiltonian, tensor, *z):
    """Each line of each point of the batch gets its own phases, on which nothing may depend."""
    levels, vectors = np.linalg.eigh(hamiltonian)
    result, n = 0, len(levels)
    for diagram in diagrams:
        n_lines = len(wiring(diagram).fermions)
        phases = np.exp(1j * np.random.default_rng(0).normal(size=(3, n_lines, 1, n)))
        energies = levels[weights.band_choices(n, n_lines)]
        sums = weights.line_sum(diagram, "numpy", 1e-10)(energies, *z, beta=BETA)
        factors = weights.band_weights(diagram, [tensor] * diagram.order, vectors * phases)
        result = result + float(diagram.prefactor) * np.einsum("c,bc...->b...", sums, factors)
    return result


@pytest.mark.parametrize(
    ("interaction", "tensor"),
    [
        ("general", random_tensor(2, seed=1)),
        ("general", weights.density_tensor(2)),
        ("hubbard", weights.hubbard_tensor(2)),
    ],
)
def test_complex_eigenvectors_give_the_exact_series(interaction, tensor):
    sigma, omega = series(ONE_BODY, tensor, Z, BETA)
    options = {"interaction": interaction, "mean_field": "none"}
    for order in 1, 2:
        found = total(sa.diagrams.self_energy(order, **options), ONE_BODY, tensor, Z)
        assert abs(found - sigma[order]).max() < 1e-9
        found = total(grand_potential(order, **options), ONE_BODY, tensor)
        assert abs(found - omega[order]).max() < 1e-9


def test_each_point_of_a_batch_may_have_its_own_tensor():
    diagrams, strengths = sa.diagrams.self_energy(2, interaction="general"), np.array([1, 2, -3])
    tensor = random_tensor(2, seed=2)
    found = total(diagrams, ONE_BODY, np.multiply.outer(strengths, tensor), Z)
    expected = strengths[:, None, None] ** 2 * total(diagrams, ONE_BODY, tensor, Z)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_responses_are_summed_over_orbitals():
    levels, vectors = np.linalg.eigh(ONE_BODY)
    f = 1 / (np.exp(BETA * levels) + 1)
    # The total density is conserved, so its response is static.
    static = total(sa.diagrams.polarization(0), ONE_BODY, None, 0)
    np.testing.assert_allclose(static, BETA * (f * (1 - f)).sum())
    pairs = (1 - np.add.outer(f, f)) / (np.add.outer(levels, levels) - Z)
    expected = (abs(vectors.T @ vectors) ** 2 * pairs).sum()
    np.testing.assert_allclose(total(pair_response(0), ONE_BODY, None, Z), expected)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_tensor_needs_its_symmetry_in_any_unit(unit):
    tensor = unit * random_tensor(3, seed=3)
    assert (weights.checked_tensor(tensor + 0j, 3) == tensor).all()
    with pytest.raises(sa.SymamiError, match=r"eightfold symmetry.*transpose"):
        weights.checked_tensor(tensor.transpose(0, 2, 1, 3), 3)
    with pytest.raises(sa.SymamiError, match=r"differs from \(rs\|pq\)"):
        weights.checked_tensor(np.multiply.outer(tensor[0, 0], tensor[1, 1]), 3)
    with pytest.raises(sa.SymamiError, match="must be real"):
        weights.checked_tensor(tensor * (1 + 1e-6j), 3)


@pytest.mark.parametrize(
    ("tensor", "message"),
    [
        (1.0, r"shape \(2, 2, 2, 2\)"),
        (np.ones((3, 3, 3, 3)), r"has the shape \(3, 3, 3, 3\)"),
        (np.full((2, 2, 2, 2), np.nan), "finite"),
        ("U", "real numbers"),
        (np.cos, "real numbers"),
        ([[1, 2], [3]], "real numbers"),
    ],
)
def test_what_is_no_tensor_is_refused(tensor, message):
    with pytest.raises(sa.SymamiError, match=message):
        weights.checked_tensor(tensor, 2)
