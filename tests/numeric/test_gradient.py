"""``f.gradient`` against differences of the values in many digits, and against closed forms."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.numeric.accuracy.helpers import BACKENDS, BUBBLE, a, b, c, q, summed, z
from tests.references.differences import (
    SUMMANDS,
    assert_within_rtol,
    at_a_point,
    differences,
    read_case,
)
from tests.references.symbolic import CASES, INTEGRANDS

FIRST_OF_EACH_KIND = {
    case["kind"]: case for case in reversed(CASES) if len(case["alpha"]) <= 7
}.values()


@pytest.mark.parametrize("case", FIRST_OF_EACH_KIND, ids=lambda case: case["kind"])
def test_reference_points(case):
    solution, energies, frequencies, beta = read_case(case)
    expected = differences(solution, energies, frequencies, beta)
    for backend in BACKENDS:
        gradient = solution.lambdify(backend=backend).gradient
        assert_within_rtol(gradient(energies, *frequencies, beta=beta), expected)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("beta", [0.01, 2.0, 500.0])
def test_the_slope_of_an_occupation_keeps_its_digits(backend, beta):
    energies = np.array([0.0, 1e-300, -1e-9, 0.5, -0.5])
    found = summed(1 / (z - a)).lambdify(backend=backend).gradient(energies[:, None], beta=beta)
    assert_within_rtol(found, -beta / 4 / np.cosh(beta * energies[:, None] / 2) ** 2)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-9, 1e-5, 1e-2])
def test_the_static_bubble_as_its_energies_meet(gap):
    solution, energies = summed(BUBBLE), [0.3, 0.3 + gap]
    found, error = solution.lambdify().gradient(energies, 0, beta=4, return_error=True)
    expected = differences(solution, energies, [0], 4)
    assert_within_rtol(found, expected)
    assert np.all(abs(found - expected) <= error + 1e-16 * abs(expected))


@pytest.mark.parametrize("backend", BACKENDS)
def test_zero_temperature(backend):
    gradient = summed(BUBBLE).lambdify(backend=backend).gradient
    slope = 1 / (0.5j - 3) ** 2  # the sum is 1/(q + a − b)
    assert_within_rtol(gradient([-1, 2], 0.5j, beta=np.inf), [-slope, slope])
    assert_within_rtol(gradient([1, 1], 0, beta=np.inf), [0, 0])
    with pytest.warns(sa.DivergenceWarning):
        at_the_step = gradient([0, 2], 0.5j, beta=np.inf)
    assert np.isnan(complex(at_the_step[0]))


FORMULAS = {
    "band": c**2 / ((z + 2 * c * sp.cos(a)) * (z + q - b)),
    "gap": (z + a) / (z**2 - a**2 - b**2) / (z + q - c),
    "removable": sp.sin(a - b) / (a - b) * BUBBLE / (z - c),
    "moduli": sp.Abs(c) ** 2 * sp.sign(c) / ((z - sp.Abs(a + 1)) * (z + q - sp.Max(b, c))),
    "steps": sp.floor(c) * sp.Mod(c, 2) * sp.Heaviside(c) * BUBBLE,
    "large": sa.beta * sp.exp(c) / ((z - 1000 * a - 1) ** 2 * (z + q - b / 3)),
    "shared": c / ((z - a) * (z + q - a) * (z - b)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_chain_rule(name):
    solution = summed(FORMULAS[name])
    gradient = solution.lambdify().gradient
    for energies, frequency in ([0.3, -0.4, 1.2], np.pi * 1j), ([0.0, 0.0, 1.5], 0):
        expected = differences(solution, energies, [frequency], 2)
        assert_within_rtol(gradient(energies, frequency, beta=2), expected)


def test_a_function_without_a_known_derivative_is_refused_by_name():
    f = summed(sp.besselj(b, 1) / (z - a)).lambdify()
    with pytest.raises(sa.SymamiError, match=r"cannot differentiate besselj\(b, 1\) by b"):
        f.gradient([0.1, 0.2], beta=1)


def test_terms_have_a_gradient_each():
    solution = sa.Integrand.from_vectors(**INTEGRANDS["order2"]).sum()
    energies = np.random.default_rng(0).normal(size=(4, 1, 3))
    frequencies = 1j * np.array([1.0, 3.0])
    found = solution.terms.lambdify().gradient(energies, frequencies, beta=np.pi)
    assert found.shape == (4, 2, len(solution.terms), 3)
    assert_within_rtol(found[3, 1], differences(solution.terms, energies[3, 0], [3j], np.pi))


def test_second_derivatives_where_energies_coincide():
    # (f(a) − f(b))/(a − b) has the second derivatives f‴/3 and f‴/6 at a = b, and f‴(0) = β³/8.
    hessian = summed(BUBBLE).lambdify().gradient.gradient
    assert_within_rtol(hessian([0, 0], 0, beta=2), np.array([[2, 1], [1, 2]]) / 6)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_batch_on_a_grid_agrees_with_arbitrary_precision(backend):
    solution = sa.Integrand.from_vectors(**INTEGRANDS["order4"]).sum()
    energies = np.random.default_rng(1).integers(-2, 3, (1000, 7)) / 2
    found = solution.lambdify(backend=backend).gradient(energies, 1j, beta=np.pi)
    for row in range(3):
        assert_within_rtol(found[row], differences(solution, energies[row], [1j], np.pi))


def test_exact_inputs_and_many_digits():
    solution, energies = summed(BUBBLE), [Fraction(1, 3), Fraction(1, 3) + Fraction(1, 10**20)]
    with mpmath.workdps(40):
        found = solution.lambdify(backend="mpmath").gradient([Fraction(1, 3)] * 2, 0, beta=3)
        expected = 9 * mpmath.tanh(0.5) / mpmath.cosh(0.5) ** 2 / 8  # f″/2
        assert all(abs(x - expected) < 1e-38 for x in found)
    assert_within_rtol(solution.lambdify().gradient(energies, 0, beta=3), [expected] * 2)


def test_pickling_and_empty_shapes():
    gradient = pickle.loads(pickle.dumps(summed(1 / (z - 2 * a)).lambdify().gradient))
    assert gradient([0], beta=2) == pytest.approx([-1])
    assert gradient(np.empty((0, 1)), beta=2).shape == (0, 1)
    assert summed(1 / (z - 1)).lambdify().gradient([], beta=2).shape == (0,)


@pytest.mark.parametrize("name", SUMMANDS)
def test_summands_as_papers_print_them(name):
    solution, energies, frequencies = at_a_point(name)
    found = solution.lambdify().gradient(energies, *frequencies, beta=2)
    assert_within_rtol(found, differences(solution, energies, frequencies, 2))
