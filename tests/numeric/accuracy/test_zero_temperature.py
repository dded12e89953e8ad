"""β = ∞ gives the limit, for any units and any spread of energies, or says that there is none."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.numeric.accuracy.helpers import BACKENDS, BUBBLE, a, assert_close, b, fermi, q, summed, z

pytestmark = pytest.mark.parametrize("backend", BACKENDS)


def test_a_step_at_any_scale(backend):
    energies = np.array([5e-324, 1e-300, 1e-20, 1, 1e20, 1e308])[:, None, None] * [[-1], [1]]
    values = summed(1 / (z - a)).lambdify(backend=backend)(energies, beta=np.inf)
    assert_close(values, [[1, 0]] * 6)


@pytest.mark.parametrize("large", [1, 1e100, 1e250])
def test_energies_that_are_far_apart(large, backend):
    f = summed(BUBBLE).lambdify(backend=backend)
    values = f([[-1e-305, large], [1e-305, -large], [0, large]], 0, beta=np.inf)
    assert_close(values, np.array([-1, -1, -0.5]) / large)


def test_coinciding_energies_beside_a_far_smaller_one(backend):
    f = summed(BUBBLE.subs(q, 0) / (z - sp.Symbol("c"))).lambdify(backend=backend)
    assert_close(f([2, 2, -1e-305], beta=np.inf), 1 / 4)


def test_an_energy_that_is_all_cancellation(backend):
    f = summed(1 / (z - a - b + sp.Symbol("c"))).lambdify(backend=backend)
    assert_close(f([[1, -1e-300, 1], [1, 1e-300, 1], [1, 0, 1]], beta=np.inf), [1, 0, 0.5])
    tenths = [[Fraction(n, 10) for n in (i, j, i + j)] for i, j in [(1, 2), (3, 4), (1, 6)]]
    assert_close(f(tenths, beta=np.inf), [0.5] * 3)


@pytest.mark.parametrize(("energy", "x"), [(-sp.exp(-a), 1000), (sp.cos(a) - 1, 1e-100)], ids=str)
def test_a_formula_that_doubles_take_for_zero(energy, x, backend):
    assert_close(summed(1 / (z - energy)).lambdify(backend=backend)([x], beta=np.inf), 1)


def test_a_pole_that_moves_with_beta(backend):
    f = summed(1 / (z - a - 1 / sa.beta)).lambdify(backend=backend)
    values = f([[0], [1e-100], [-1e-100], [-1e100]], beta=np.inf)
    assert_close(values, [fermi(1, 1), 0, 1, 1])
    f = summed(1 / (z + sp.Rational(1, 10**100) - 1 / sa.beta)).lambdify(backend=backend)
    assert_close(f([], beta=np.inf), 1)


def test_a_small_limit_beside_a_large_correction(backend):
    f = sa.Integrand.from_expr(1 / (q * (q - a) * (q - b)), q).sum(skip_zero_mode=True)
    # Only the pole at b is occupied. The zero mode that is left out is 1/(βa²b).
    x, y = 1e-20, -1e20
    assert_close(f.lambdify(backend=backend)([x, y], beta=np.inf), complex(at_limit(x, y)))


def at_limit(x, y):
    """The integral of 1/(q(q − x)(q − y)) along the imaginary axis, as a principal value."""
    with mpmath.workdps(100):
        x, y = mpmath.mpf(x), mpmath.mpf(y)
        return 1 / (y * (y - x)) + 1 / (2 * x * y)


def test_a_weak_divergence_is_seen(backend):
    f = summed(1 / (z - a) + 1 / ((z - b) ** 2 * (z - sp.Symbol("c")) ** 3) * -(a**4))
    with pytest.warns(sa.DivergenceWarning, match="zero-temperature"):
        assert np.isnan(complex(f.lambdify(backend=backend)([-1, 0, 1e20], beta=np.inf)))


def test_imaginary_energies_have_no_limit(backend):
    f = summed(1 / (z**2 + a**2)).lambdify(backend=backend)
    energies = np.random.default_rng(0).uniform(0.5, 2, (20 if backend == "mpmath" else 2000, 1))
    with pytest.warns(sa.DivergenceWarning, match="zero-temperature"):
        assert all(map(mpmath.isnan, f(energies, beta=np.inf)))


def test_complex_energies_with_a_tiny_real_part(backend):
    f = summed(1 / (z - a)).lambdify(backend=backend)
    assert_close(f([[1e-300 + 1j], [-1e-300 + 1j], [-1e-20 + 1e20j]], beta=np.inf), [0, 1, 1])


def test_finite_and_infinite_beta_in_one_batch(backend):
    values = summed(1 / (z - a)).lambdify(backend=backend)([-1e-300], beta=[1e300, np.inf, 1])
    assert_close(values, [fermi(-1, 1), 1, 0.5])


@pytest.mark.parametrize("one", [Fraction(1), np.longdouble(1), mpmath.mpf(1)], ids=repr)
def test_inputs_that_are_wider_than_doubles(one, backend):
    tiny = (one / 2) ** 1200
    if not tiny:
        pytest.skip("a long double is a double here")
    f = summed(1 / (z - a)).lambdify(backend=backend)
    assert_close(f([[-tiny], [tiny], [one / 3], [0 * one]], beta=np.inf), [1, 0, 0, 0.5])
