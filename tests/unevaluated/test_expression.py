"""`MatsubaraSum` as a SymPy object."""

import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import Abs, I, Rational, pi

import symami as sa
from symami import MatsubaraSum, beta

nu, omega = sa.fermionic("nu", real=True), sa.fermionic("omega", real=True)
Omega, z, q = sa.bosonic("Omega", real=True), sa.fermionic("z"), sa.bosonic("q")
E, T = sp.symbols("E T", positive=True)
LORENTZIAN = MatsubaraSum(1 / (nu**2 + E**2), nu)
TANH = sp.tanh(beta * E / 2) / (2 * E)
GAP = MatsubaraSum(1 / sp.sqrt(nu**2 + E**2) - 1 / Abs(nu), nu)
POINT = {E: Rational(7, 10), beta: 3}


def number(expr):
    return complex(expr.subs(POINT).evalf(10))


def test_prints_as_a_sum():
    assert str(LORENTZIAN) == sp.pretty(LORENTZIAN) == "T Σ_nu 1/(nu**2 + E**2)"
    assert sp.latex(LORENTZIAN) == r"T \sum_{\nu} \frac{1}{\nu^{2} + E^{2}}"
    assert sp.latex(LORENTZIAN**2) == rf"\left({sp.latex(LORENTZIAN)}\right)^{{2}}"
    assert str(E * LORENTZIAN) == f"E*({LORENTZIAN})"
    assert str(LORENTZIAN.subs(beta, 2)).startswith("1/2 Σ_nu")
    options = MatsubaraSum(1 / q, q, convergence="-", skip_zero_mode=True)
    assert str(options) == "T Σ_q≠0 exp(-q*0⁺) 1/q"


def test_the_frequency_is_bound():
    assert LORENTZIAN.free_symbols == {E, beta}
    assert LORENTZIAN.subs(nu, 1) == LORENTZIAN
    assert (nu * LORENTZIAN).subs(nu, 2) == 2 * LORENTZIAN
    assert LORENTZIAN.diff(nu) == 0
    assert LORENTZIAN.dummy_eq(MatsubaraSum(1 / (omega**2 + E**2), omega))
    assert not LORENTZIAN.dummy_eq(MatsubaraSum(1 / (Omega**2 + E**2), Omega))
    uncaptured = LORENTZIAN.subs(E, nu).subs(nu, E)
    assert number(uncaptured) == pytest.approx(number(TANH))


def test_substitutes_a_function_of_the_frequency():
    g = sp.Function("g")
    general = MatsubaraSum(g(nu), nu)
    assert general.subs(g(nu), LORENTZIAN.function) == LORENTZIAN
    assert isinstance(general.subs(beta, 1).evalf(), MatsubaraSum)


def test_survives_pickles_and_rebuilding():
    total = MatsubaraSum(1 / (q**2 - E), q, convergence="-", skip_zero_mode=True, temperature=T)
    assert pickle.loads(pickle.dumps(total)) == total == total.func(*total.args)
    assert total.free_symbols == {E, T}
    assert total != MatsubaraSum(total.function, q, temperature=T)


def test_doit_is_matsubara_sum():
    assert LORENTZIAN.doit() == sa.matsubara_sum(LORENTZIAN.function, nu)
    assert GAP.doit() == GAP
    options = {"convergence": "-", "skip_zero_mode": True, "temperature": T}
    closed = sa.matsubara_sum(T / (q - E), q, **options)
    assert MatsubaraSum(T / (q - E), q, **options).doit() == closed
    with pytest.raises(sa.SymamiError, match="diverge"):
        MatsubaraSum(1 / Abs(nu), nu).doit()


@pytest.mark.parametrize(
    "summand", [1 / (nu**2 + E**2), sp.sign(nu - 2 * pi / beta) / (I * nu - E) ** 2]
)
@pytest.mark.parametrize("value", [3, 2 * beta])
def test_doit_commutes_with_a_value_of_beta(summand, value):
    total = MatsubaraSum(summand, nu)
    closed = total.subs(beta, value).doit()
    assert not closed.has(MatsubaraSum)
    assert number(closed) == pytest.approx(number(total.doit().subs(beta, value)))


@pytest.mark.parametrize("convergence, shift", [("+", 0), ("-", -1), ("symmetric", -0.5)])
def test_the_convergence_factor_is_that_of_doit(convergence, shift):
    total = MatsubaraSum(1 / (z - E), z, convergence=convergence)
    assert number(total) == pytest.approx(1 / (np.exp(2.1) + 1) + shift, rel=1e-10)
    damped = MatsubaraSum(1 / (I * nu - E + I * sp.sign(nu)), nu, convergence=convergence)
    assert number(damped) == pytest.approx(number(damped.doit()))


@pytest.mark.parametrize("shift", [Omega, 2 * pi / beta, 1, I / 2])
@pytest.mark.filterwarnings("ignore:the convergence factor")
def test_a_shifted_logarithm_has_the_value_of_doit(shift):
    total = MatsubaraSum(sp.log(((nu + shift) ** 2 + E**2) / (nu**2 + 4)), nu)
    found, closed = (number(x.subs(Omega, 4 * pi / beta)) for x in (total, total.doit()))
    assert found == pytest.approx(closed)


@pytest.mark.parametrize("symbols", [(E,), (beta,), (beta, beta), (E, beta)])
def test_derivatives(symbols):
    assert number(LORENTZIAN.diff(*symbols)) == pytest.approx(number(TANH.diff(*symbols)))


@pytest.mark.parametrize(
    "total",
    [
        MatsubaraSum(1 / (z - E), z),
        MatsubaraSum(1 / (Abs(z) + E) ** 2, z),
        MatsubaraSum(1 / (I * nu - E + I * sp.sign(nu)), nu),
        MatsubaraSum(1 / (Abs(Omega) + E + 1 / beta) ** 2, Omega),
    ],
)
def test_derivative_by_beta_is_the_slope(total):
    below, above = sp.lambdify([E, beta], total)(0.7, [3 - 1e-4, 3 + 1e-4])
    assert number(total.diff(beta)) == pytest.approx((above - below) / 2e-4, rel=1e-6)


def test_derivative_by_the_temperature():
    slope = MatsubaraSum(LORENTZIAN.function, nu, temperature=T).diff(T)
    expected = TANH.subs(beta, 1 / T).diff(T)
    assert number(slope.subs(T, 0.4)) == pytest.approx(number(expected.subs(T, 0.4)))


def test_evalf_inside_an_expression_that_cancels():
    difference = (LORENTZIAN - Rational(1, 2)).evalf(12, subs={E: 1, beta: 20})
    assert float(difference) == pytest.approx(-1 / (np.exp(20) + 1), rel=1e-11)


def test_evalf_does_not_use_the_closed_form(monkeypatch):
    monkeypatch.setattr("symami.unevaluated.expression.matsubara_sum", None)
    assert abs(LORENTZIAN.subs(POINT).evalf(40) - TANH.subs(POINT).evalf(50)) < 1e-40


def test_lambdify_broadcasts():
    energies, betas = np.array([[0.5], [2]]), np.array([1, 30, 1e6])
    found = sp.lambdify([E, beta], 1 + E * LORENTZIAN)(energies, betas)
    assert found.dtype == float
    np.testing.assert_allclose(found, 1 + np.tanh(betas * energies / 2) / 2, rtol=1e-11)
    assert sp.lambdify([E, beta], LORENTZIAN)(np.ones((0, 2)), 1).shape == (0, 2)
    assert np.isnan(sp.lambdify([E, beta], LORENTZIAN)(np.nan, 1))


def test_lambdify_with_mpmath_and_odd_names():
    odd = sp.Symbol("'); 1/0 #", positive=True)
    function = sp.lambdify([odd, beta], LORENTZIAN.subs(E, odd), "mpmath")
    with mpmath.workdps(20):
        assert abs(function(1, 2) - mpmath.tanh(1) / 2) < 1e-20


def test_needs_no_scipy_and_loads_late():
    program = """if True:
        import sys
        sys.modules["scipy"] = sys.modules["numba"] = None
        import sympy as sp, symami as sa
        assert "symami.unevaluated.summation" not in sys.modules
        nu = sa.fermionic("nu", real=True)
        total = sa.MatsubaraSum(sp.erfc(abs(nu)), nu)
        print(sp.lambdify(sa.beta, total)([2.0])[0])
    """
    output = subprocess.check_output([sys.executable, "-c", program])
    expected = sum(mpmath.erfc(n * mpmath.pi / 2) for n in range(1, 20, 2))
    assert float(output) == pytest.approx(float(expected), rel=1e-10)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: MatsubaraSum(1 / E, E), "one frequency"),
        (lambda: MatsubaraSum(1 / (z * q), z, q), "one frequency"),
        (lambda: MatsubaraSum("1/z", z), "not str"),
        (lambda: MatsubaraSum(1 / z, z, convergence="0"), "convergence"),
        (lambda: MatsubaraSum(1 / z, z, skip_zero_mode=True), "bosonic"),
        (lambda: sp.lambdify([E, beta], LORENTZIAN)(1, [1, -1]), "beta must be positive"),
        (lambda: sp.lambdify([E], LORENTZIAN)(1), "needs numbers"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.SymamiError, match=message):
        make()
