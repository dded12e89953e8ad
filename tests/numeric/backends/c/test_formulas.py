"""Summands whose energies and prefactors are formulas, against the callable in 40 digits."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.numeric.backends.c.compiled import compiled

z, q = sa.fermionic("z"), sa.bosonic("q")
a, b = sp.symbols("a b", real=True)
GENERIC = [([0.3, 0.8], 0.7j, 2.0), ([-0.6, 0.2], 0.4 + 0.01j, 30.0)]


def solve(summand):
    return sa.Integrand.from_expr(summand, [z]).sum()


def check(solution, points, rtol=1e-10):
    f, precise = compiled(solution.source()), solution.lambdify(backend="mpmath")
    for energies, frequency, beta in points:
        frequencies = [frequency] * len(solution.frequencies)
        value, error = f(energies, *frequencies, beta=beta)
        with mpmath.workdps(40):
            exact = precise(energies, *frequencies, beta=beta)
            assert abs(value - exact) <= error <= rtol * abs(exact) + 1e-279, energies


def test_bcs_bubble():
    green = [(z + shift + xi) / ((z + shift) ** 2 - xi**2 - 0.09) for xi, shift in ((a, 0), (b, q))]
    awkward = [([0.4, 0.4], 0, 5), ([0.4, -0.4 + 1e-9], 0, 5), ([0, 0.5], 0.2j, np.inf)]
    check(solve(sp.Mul(*green)), GENERIC + awkward)


def test_band_with_a_lifetime():
    summand = sp.exp(sp.I * a) / ((z + 2 * sp.cos(a) + sp.I / 10) * (z + q + sp.pi * sp.sin(b)))
    check(solve(summand), GENERIC)


@pytest.mark.parametrize(
    "formulas",
    [
        [f(a / 2) for f in (sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.asin, sp.acos, sp.atan, sp.erf)]
        + [f(a + 2) for f in (sp.log, sp.asinh, sp.acosh, sp.erfc, sp.cbrt)]
        + [f(b) for f in (sp.atanh, sp.tan, sp.cot, sp.sec, sp.csc, sp.coth, sp.sech, sp.csch)],
        [
            sp.sign(a),
            abs(a),
            sp.floor(7 * b),
            sp.ceiling(a),
            sp.Max(a, b, 0.5),
            sp.Min(a, b) ** 3,
            2**a,
            sp.Heaviside(a),
            sp.Piecewise((a, (a > 0) & ~sp.Eq(b, 1)), (b, a < b), (2, True)),
        ],
        [
            abs(q + a),
            sp.re(q**2),
            sp.im(q * a),
            sp.conjugate(q),
            sp.sin(q),
            sp.tanh(q),
            sp.tan(q),
            sp.sqrt(a - q),
            sp.sqrt(a),
            sp.log(a - q),
            sp.log(a),
            sp.polygamma(2, 1 + q),
            sa.Fermi(a + q / 3),
            sa.Fermi(400 * b),
            sa.Bose(a, order=2),
            sa.Fermi(b, order=1),
        ],
    ],
    ids=["smooth", "steps", "complex and thermal"],
)
def test_functions(formulas):
    check(solve(sum((k + 1) * x for k, x in enumerate(formulas)) / (z - a - b)), GENERIC)


def test_the_rounding_of_a_formula_is_in_the_bound():
    solution = solve((sp.exp(a) - 1) / ((z - sp.cosh(b)) * (z + q - 1)))
    check(solution, [([1e-8, 0.5], 0.7j, 2), ([1, 1e-2], 1e-5j, 2)], rtol=0.1)


def test_where_a_formula_has_no_real_value_or_its_step_is_in_doubt():
    f = compiled(solve(sp.Heaviside(3 * b - 1) / (z - sp.cbrt(a))).source())
    assert f([8, 1], beta=1)[0] == pytest.approx(1 / (np.exp(2) + 1))
    assert f([-4, 1], beta=1)[1] == np.inf
    value, error = f([4, 1 / 3], beta=1)  # 3b is below 1, and rounds to it
    assert error == np.inf or abs(value) <= error


def test_free_energies():
    bosonic = sa.Integrand.from_expr(sp.log(a**2 - q**2), [q]).sum()
    f, g = compiled(solve(sp.log(a - z)).source()), compiled(bosonic.source())
    for energy in -900.0, -0.3, 1e-7, 40.0:
        value, error = f([energy], beta=2)
        assert abs(value - np.logaddexp(0, -2 * energy) / 2) <= error <= 1e-12 * abs(value)
        value, error = g([energy], beta=2)  # 2T·log(2·sinh(βa/2)), up to a multiple of 2πi·T
        oscillator = abs(energy) + np.log(-np.expm1(-2 * abs(energy)))
        assert abs(value.real - oscillator) <= error <= 1e-12 * abs(value)


def test_resonant_level():
    nu, width = sa.fermionic("nu", real=True), sp.Symbol("b", positive=True)
    solution = sa.Integrand.from_expr(1 / (sp.I * nu - a + sp.I * width * sp.sign(nu)), [nu]).sum()
    f = compiled(solution.source())
    for energy, gamma, beta in (0.3, 0.8, 2), (-1, 1e-3, 1e4):
        value, error = f([energy, gamma], beta=beta)
        digamma = mpmath.digamma(0.5 + beta * mpmath.mpc(gamma, energy) / (2 * np.pi))
        assert abs(value - (0.5 - digamma.imag / np.pi)) <= error <= 1e-10 * abs(value)


def test_imaginary_time():
    f = compiled(solve(sp.exp(-z * b) / (z - a)).source())
    for energy, time in (0.3, 0.5), (-100, 1.9), (800, 0.1):
        value, error = f([energy, time], beta=2)
        exact = -mpmath.exp(-mpmath.fmul(energy, time, exact=True)) / (1 + mpmath.exp(-2 * energy))
        assert abs(value - exact) <= error <= 1e-10 * abs(value)
    assert f([0.3, -0.1], beta=2)[1] == f([0.3, 2.1], beta=2)[1] == np.inf


def test_real_external_frequency():
    nu, omega = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
    summand = omega / ((sp.I * nu - a) * (sp.I * (nu + omega) - b))
    source = sa.Integrand.from_expr(summand, [nu]).sum().source()
    assert '"Omega" (bosonic, real' in source
    value, _ = compiled(source)([0.3, -0.8], np.pi, beta=2)
    fermi = 1 / (np.exp([0.6, -1.6]) + 1)
    assert value == pytest.approx(np.pi * (fermi[0] - fermi[1]) / (1j * np.pi + 1.1), rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        (sp.besselj(0, a), "besselj"),
        (sp.gamma(a), "gamma"),
        (sp.polygamma(151, a), "polygamma above the order 150"),
        (sp.asin(q + a), "asin of a complex number"),
        (1 / (z**3 + a * z + 1), "roots of a polynomial"),
    ],
)
def test_other_functions_are_refused_by_name(formula, named):
    with pytest.raises(sa.SymamiError, match=f"C source cannot evaluate .*{named}"):
        solve(formula / (z - b)).source()
