"""Points at which two poles meet in a square root."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision

z, nu = sa.fermionic("z"), sa.bosonic("nu", real=True)
Gamma, w = sp.symbols("Gamma w", positive=True)


def oscillator(power=1):
    summand = 1 / (nu**2 + Gamma * sp.Abs(nu) + w**2) ** power
    return sa.Integrand.from_expr(summand, [nu]).sum().lambdify([Gamma, w, sa.beta])


@pytest.mark.parametrize("power", [1, 2])
def test_critical_damping_stays_in_doubles(power, monkeypatch):
    """The summand is then 1/(|ν| + ω)²ᵖ, whose sum is Hurwitz's ζ function."""
    monkeypatch.setattr(ArbitraryPrecision, "solve", None)
    g, omega, beta = oscillator(power), np.linspace(0.1, 3, 20), np.array([[0.5], [30.0]])
    values, errors = g(2 * omega, omega, beta, return_error=True)
    for (i, j), value in np.ndenumerate(values):
        with mpmath.workdps(30):
            x, step = mpmath.mpf(omega[j]), 2 * mpmath.pi / beta[i, 0]
            tail = mpmath.zeta(2 * power, 1 + x / step) / step ** (2 * power)
            exact = (x ** (-2 * power) + 2 * tail) / beta[i, 0]
            assert abs(value - exact) <= errors[i, j] <= 1e-10 * abs(value)
    for _ in range(40 if power == 1 else 1):  # enough calls to get Python's functions
        assert g(2 * omega[3], omega[3], 30.0) == pytest.approx(values[1, 3], rel=2e-10)


def test_a_point_one_rounding_away_is_not_taken_for_critical():
    root = sp.sqrt(Gamma - w)
    summand = (sp.cosh(10**8 * root) - 1) / root**2 / (z - w) + sp.sinh(10**8 * root) / root / z
    g = sa.Integrand.from_expr(summand, [z]).sum().lambdify([Gamma, w, sa.beta])
    s = 1e8 * 2.0**-26
    expected = 1e16 * (np.cosh(s) - 1) / s**2 / (np.e + 1) + 0.5e8 * np.sinh(s) / s
    assert g([1 + 2.0**-52, 1], 1, 1) == pytest.approx([expected, 0.5e16 / (np.e + 1) + 0.5e8])


@pytest.mark.parametrize(
    "numerator",
    [
        sp.cos,
        lambda s: sp.log(-1 + sp.I * s) - sp.log(-1 - sp.I * s),
        lambda s: (sp.cosh(s) - 1) / (Gamma**2 - w**2),
    ],
)
def test_a_pole_or_a_jump_at_the_root_is_no_limit(numerator):
    root = sp.sqrt(Gamma - w)
    g = sa.Integrand.from_expr(numerator(root) / root / (z - w), [z]).sum()
    assert not g.lambdify()._programs.critical


def test_a_prefactor_that_vanishes_does_not_hide_a_zero_mode():
    """(cosh s − 1)/s tends to s/2, and n(s) to 1/βs."""
    p, root = sa.bosonic("p"), sp.sqrt(Gamma - w)
    summand = (sp.cosh(root) - 1) / root / (p - root) + 1 / (p - w)
    g = sa.Integrand.from_expr(summand, [p]).sum().lambdify([Gamma, w, sa.beta])
    expected = -1 / 4 - 1 / np.expm1(2)
    assert g(1, 1, 2) == pytest.approx(expected, rel=1e-10)
    assert g(np.ones(20), 1, 2) == pytest.approx([expected] * 20, rel=1e-10)
