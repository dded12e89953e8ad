"""A value depends neither on the unit of energy nor on the other points of its batch."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.numeric.accuracy.helpers import BACKENDS, UNDERFLOW, a, assert_close, b, c, q, summed, z
from tests.references.random_sums import random_point, random_sum

UNITS = 1e-20, 1e20
BOTH_ERRORS = 2e-10


def seeded(n_examples):
    options = settings(
        derandomize=True,
        deadline=None,
        max_examples=n_examples,
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: options(given(seed=st.integers(0, 2**62))(test))


def assert_scales(f, energies, frequencies, beta, dimension):
    """The sum has the dimension of energy to the power ``dimension``."""
    expected = f(energies, *frequencies, beta=beta).astype(complex)
    for unit in UNITS:
        found = f(energies * unit, *(w * unit for w in frequencies), beta=beta / unit)
        # Scaling rounds the inputs, which a sum that nearly vanishes magnifies.
        floor = UNDERFLOW * (1 + unit**-dimension)
        assert_close(found.astype(complex) / unit**dimension, expected, 1e-9, floor)


def coinciding(rng, n_points, n_energies):
    """Energies that are often equal or opposite, and for each a β that is finite or not."""
    levels = rng.uniform(0.2, 2, 3)
    energies = rng.choice([*levels, *-levels], (n_points, n_energies))
    return energies, np.resize([rng.uniform(0.5, 10), np.inf], n_points)


@pytest.mark.parametrize("backend", BACKENDS)
@seeded(8)
def test_units_only_scale_a_sum(backend, seed):
    rng = np.random.default_rng(seed)
    problem = random_sum(rng)
    energies, beta = coinciding(rng, 4, problem.epsilon.shape[1])
    odd = [letter == "F" for letter in problem.statistics[problem.n_internal :]]
    frequencies = [1j * 2.0**j * (parity or rng.integers(2)) for j, parity in enumerate(odd)]
    regular = (problem.epsilon @ energies.T != 0).all(axis=0)
    f, dimension = problem.solution().lambdify(backend=backend), problem.n_internal
    assert_scales(f, energies[regular], frequencies, beta[regular], dimension - len(problem.alpha))


FORMULAS = {
    "bcs": (
        ((z + a) * (z + q + b) + c**2) / (z**2 - a**2 - c**2) / ((z + q) ** 2 - b**2 - c**2),
        -1,
    ),
    "prefactor": (sp.sqrt(a**2 + c**2) * sp.cos(a / c) / ((z - a) ** 2 * (z + q - b)), -1),
    "removable": (c**3 * (1 / (z - a) - 1 / (z - b)) / (a - b) / (q - c), 1),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", FORMULAS)
@seeded(2)
def test_units_only_scale_a_sum_with_formulas(name, backend, seed):
    summand, dimension = FORMULAS[name]
    energies, beta = coinciding(np.random.default_rng(seed), 6, 3)
    energies[:2, 1] = energies[:2, 0]
    f = summed(summand).lambdify(backend=backend)
    for frequency in 0, 1.5j:
        assert_scales(f, energies, [frequency], beta, dimension)


@pytest.mark.parametrize("backend", BACKENDS)
@seeded(3)
def test_units_only_scale_each_term(backend, seed):
    f = summed(c / ((z - a) ** 2 * (z + q - b) * (z + 2 * q - c))).terms.lambdify(backend=backend)
    energies, beta = coinciding(np.random.default_rng(seed), 6, 3)
    assert_scales(f, energies, [1.5j], beta, -2)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@seeded(8)
def test_a_value_does_not_depend_on_its_batch(backend, seed):
    rng = np.random.default_rng(seed)
    problem = random_sum(rng)
    points = [random_point(rng, problem) for _ in range(4)]
    energies, frequencies, beta = (np.array(column) for column in zip(*points, strict=True))
    # Each point has neighbours with the same coincidences: in other units, and far colder.
    units = 2.0 ** np.array([0, 66, -66, 1, 0])[:, None]
    energies, frequencies = (x * units[..., None] for x in (energies, frequencies))
    beta = beta / units * np.array([1, 1, 1, 1, 1e3])[:, None]
    f = problem.solution().lambdify(backend=backend)
    together = f(energies, *np.moveaxis(frequencies, 2, 0), beta=beta)
    f = problem.solution().lambdify(backend=backend)
    for index in np.ndindex(together.shape):
        alone = f(energies[index], *frequencies[index], beta=beta[index])
        assert_close(together[index], alone, BOTH_ERRORS, 2 * UNDERFLOW)
