"""The bound covers underflow and overflow, and depends on no unit and on no other point."""

from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.arithmetic.error_bound import FLOOR
from symami.numeric.backends.numpy.runner import NumpyRunner
from symami.numeric.points import ACCURATE, Points, Stage, Values
from tests.references.symbolic import INTEGRANDS

z = sa.fermionic("z")
a, b, c, u = sp.symbols("a b c u")


@pytest.fixture(params=["numpy", "numba"])
def backend(request):
    return request.param


def total(summand):
    return sa.Integrand.from_expr(summand, [z]).sum()


def named(name, **options):
    return sa.Integrand.from_vectors(**INTEGRANDS[name]).sum().lambdify(**options)


def fermi(x, beta):
    return 1 / (mpmath.exp(mpmath.mpf(beta) * x) + 1)


def check(solution, energies, beta, exact, backend):
    """The value is right, and the first pass alone does not claim more than it knows."""
    value = solution.lambdify(backend=backend)(energies, beta=beta)
    assert abs(value - exact) <= 1e-10 * abs(exact)
    rough, error = solution.lambdify(backend=backend, rtol=None)(
        energies, beta=beta, return_error=True
    )
    assert not abs(complex(rough) - exact) > float(error)


@pytest.mark.parametrize("exponent", [700, 720, 744, 750, 800, 1000])
def test_powers_of_beta_lift_a_boltzmann_factor(exponent, backend):
    beta = exponent * 1e18
    exact = mpmath.mpf(beta) ** 8 * fermi(1e-18, beta) / mpmath.factorial(8)
    check(total(1 / (z - a) ** 9), [1e-18], beta, exact, backend)


def test_denominators_lift_a_boltzmann_factor(backend):
    x, beta = [mpmath.mpf(k * 1e-60) for k in (1, 2, 3)], 8e62
    exact = sum(fermi(p, beta) / mpmath.fprod(p - q for q in x if q != p) for p in x)
    check(total(1 / ((z - a) * (z - b) * (z - c))), [*map(float, x)], beta, exact, backend)


def test_a_prefactor_lifts_a_boltzmann_factor(backend):
    check(total(u / (z - a)), [1, 1e200], 800, 1e200 * fermi(1, 800), backend)


def test_a_prefactor_lifts_a_product_that_underflows(backend):
    w = sa.fermionic("w")
    solution = sa.Integrand.from_expr(u / ((z - a) * (w - b)), [z, w]).sum()
    check(solution, [1, 1, 1e200], 400, 1e200 * fermi(1, 400) ** 2, backend)


@pytest.mark.parametrize("power", [300, 400])
def test_a_constant_lifts_a_boltzmann_factor(power, backend):
    check(total(sp.Integer(10) ** power / (z - a)), [1], 800, 10**power * fermi(1, 800), backend)


def test_a_power_of_beta_that_overflows_on_the_way(backend):
    exact = mpmath.mpf(5e42) ** 8 * fermi(1e-40, 5e42) / mpmath.factorial(8)
    check(total(1 / (z - a) ** 9), [1e-40], 5e42, exact, backend)


@pytest.mark.parametrize("name", ["order2", "order4", "order4_multipole", "order6"])
@pytest.mark.parametrize(("unit", "beta"), [(1, 300), (1, 1e4), (1, 1e40), (1e-20, 1e12)])
def test_vanishing_values_at_low_temperature_pass_at_once(name, unit, beta, backend):
    energies = np.random.default_rng(0).uniform(-4, 4, (2000, len(INTEGRANDS[name]["epsilon"][0])))
    f = named(name, backend=backend, rtol=None)
    value, error = f(energies * unit, 1j * unit, beta=beta / unit, return_error=True)
    vanishing = abs(value) < FLOOR
    assert vanishing.sum() > 50
    assert (error[vanishing] <= 2 * FLOOR).all()


@pytest.mark.parametrize("unit", [2.0**-67, 2.0**67])
def test_a_change_of_units_scales_the_value_and_its_bound(unit, backend):
    f, rng = named("order4", backend=backend, rtol=None), np.random.default_rng(1)
    energies = rng.uniform(-1, 1, (600, 7)) * rng.choice([1e-6, 1, 1e6], (600, 1))
    energies[:300, 0] = 1e-3
    beta = 1 / abs(energies).max(axis=1)
    scaled = f(energies * unit, 1e-3j * unit, beta=beta / unit, return_error=True)
    for found, expected in zip(
        scaled, f(energies, 1e-3j, beta=beta, return_error=True), strict=True
    ):
        np.testing.assert_array_equal(found * unit**3, expected)


@pytest.mark.parametrize("neighbour", [1, 1e30, np.inf, np.nan])
def test_a_neighbour_changes_neither_a_value_nor_its_bound(neighbour, backend):
    f = named("order4", backend=backend, rtol=None)
    energies = np.random.default_rng(2).uniform(-1, 1, (600, 7)) * 1e-20
    alone = f(energies, 1e-20j, beta=1e20, return_error=True)
    energies[0] = neighbour
    for found, expected in zip(
        f(energies, 1e-20j, beta=1e20, return_error=True), alone, strict=True
    ):
        np.testing.assert_array_equal(found[1:], expected[1:])


def test_numpy_s_error_state_is_left_to_the_user(backend):
    f = total(1 / ((z - a) * (z - b))).lambdify(backend=backend)

    def strictly(energies):
        with np.errstate(all="raise"):
            return f(energies, beta=1000), set(np.geterr().values())

    with ThreadPoolExecutor(2) as pool:
        values, states = zip(*pool.map(strictly, [[-1, 1], [0, 0], [1, 1]]), strict=True)
    assert values == pytest.approx([-0.5, -250, 0])
    assert states == ({"raise"},) * 3


@pytest.mark.parametrize("beta", [1e3, 1e4, 1e12])
def test_powers_of_beta_do_not_fail_vanishing_values_on_a_grid(beta):
    plan = named("order9")._programs.plan(False, stage := Stage(gap_order=0))
    energies = np.random.default_rng(3).choice([-3.5, -1.5, 0.5, 2.5], (100, 17))
    points = Points(energies, np.array([[beta, 1, 0]]), np.array([[[0.0, 1]]]), False)
    out = Values.around(np.empty((100, 1, 1), complex))
    NumpyRunner(plan, stage, False, 1e-10).run(points, out, True)
    vanishing = abs(out.value[:, :, 0]) < FLOOR
    assert vanishing.sum() > 50
    assert (out.status[vanishing] == ACCURATE).all()
