"""Sampled sums over orbitals have no bias, and error bars that cover."""

import warnings

import numpy as np
import pytest

from symami.diagrams import grand_potential, self_energy
from symami.orbitals import evaluate
from tests.orbitals.exact import random_tensor

OPTIONS = {"interaction": "general", "mean_field": "hartree-fock"}
LEVELS = np.array([-9.0, -0.7, 0.4, -0.5, 0.4, 1.5])


def molecular_tensor():
    """As in a molecule, the Coulomb integrals stand out and a parity makes half of the rest 0."""
    parity = np.array([1, 1, -1, -1, 1, -1])
    allowed = np.einsum("p,q,r,s->pqrs", *[parity] * 4) > 0
    return allowed * 0.1 * random_tensor(6, seed=5) + 0.5 * np.multiply.outer(*[np.eye(6)] * 2)


TENSOR = molecular_tensor()


@pytest.mark.parametrize(
    ("diagrams", "z", "beta"),
    [
        (self_energy(3, **OPTIONS), -0.4, np.inf),
        (self_energy(1, interaction="general") + self_energy(2, **OPTIONS), [0.5j, 1 + 0.3j], 20),
        (grand_potential(3, **OPTIONS), None, 2),
    ],
    ids=["cold", "mixed orders", "vacuum"],
)
def test_error_bars_cover(diagrams, z, beta):
    problem = diagrams, LEVELS, TENSOR, z
    exact = evaluate(*problem, beta=beta).value
    runs = [evaluate(*problem, beta=beta, samples=1024, seed=seed) for seed in range(40)]
    deviations = np.array([run.value - exact for run in runs])
    counts = exact != 0
    assert not deviations[:, ~counts].any()
    ratios = deviations[:, counts] / np.array([run.error for run in runs])[:, counts]
    assert (abs(ratios) < 2).mean() > 0.85
    assert 0.7 < np.sqrt((abs(ratios) ** 2).mean()) < 1.4
    assert abs(ratios.mean(axis=0)).max() < 4 / np.sqrt(len(runs))


def test_a_tolerance_is_met_and_a_seed_repeats_the_run():
    problem = grand_potential(2, **OPTIONS), LEVELS, TENSOR
    found = evaluate(*problem, beta=np.inf, tolerance=3e-5)
    assert 0 < found.error < 3e-5
    assert evaluate(*problem, beta=np.inf, tolerance=3e-5, seed=found.seed).value == found.value


def test_sampling_reaches_what_the_exact_sum_does_not():
    """With equal levels and a constant tensor, one orbital has all of the interaction."""
    n, diagrams = 20, self_energy(4, **OPTIONS)
    one = evaluate(diagrams, [0.3], np.ones((1, 1, 1, 1)), 1j, beta=2).value
    tensor = np.full((n,) * 4, n**-2.0)
    found = evaluate(diagrams, np.full(n, 0.3), tensor, 1j, beta=2, samples=256, seed=0)
    np.testing.assert_allclose(found.value, np.full((n, n), one / n), rtol=1e-7)


@pytest.mark.parametrize(("z", "beta"), [(-1.401 + 1e-4j, 2), (1.3 - 1e-5, np.inf)])
def test_a_frequency_right_beside_a_pole(z, beta):
    problem = self_energy(2, **OPTIONS) + self_energy(3, **OPTIONS), LEVELS, TENSOR, [z, 1j]
    exact = evaluate(*problem, beta=beta).value
    with warnings.catch_warnings(action="error"):
        found = evaluate(*problem, beta=beta, samples=4096, seed=0)
    assert (abs(found.value - exact) <= 4.5 * found.error).all()
    assert found.error[0].max() < 0.2 * abs(exact[0]).max()


def test_a_few_choices_are_added_up_exactly():
    diagrams = self_energy(1, interaction="general") + self_energy(2, **OPTIONS)
    problem = diagrams, LEVELS[1:4], TENSOR[1:4, 1:4, 1:4, 1:4], [1j, 0.25]
    found = evaluate(*problem, beta=3, samples=300)
    assert found.value == pytest.approx(evaluate(*problem, beta=3).value, abs=1e-13)
    assert found.error.max() < 1e-11
