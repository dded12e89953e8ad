"""sympy.integrate of f and n, against quadrature and the textbook."""

import mpmath
import pytest
import sympy as sp

from symami import Bose, Fermi, beta

x, a, mu = sp.symbols("x a mu")
AT = {beta: sp.Rational(17, 10), a: sp.Rational(2, 5), mu: sp.Rational(-3, 10)}

INTEGRANDS = [
    Fermi(x),
    Bose(x),
    1 - Fermi(x),
    1 + Bose(-x),
    a * Fermi(2 * x - mu) - Bose(a * x) + sp.sin(x),
    Fermi(mu - x, order=1),
    Bose(x / 2, 3, order=3),
    (x - mu) ** 2 * Fermi(x - mu),
    x * Bose(x, order=1),
    Fermi(x) * (1 - Fermi(x)),
    Fermi(x) * Fermi(-x),
    Bose(x) * Bose(-x),
    x * Bose(x) ** 3 * Fermi(a),
]


def quadrature(integrand, *ends):
    return complex(mpmath.quad(sp.lambdify(x, integrand.subs(AT).rewrite(sp.exp), "mpmath"), ends))


@pytest.mark.parametrize("integrand", INTEGRANDS, ids=str)
def test_against_quadrature(integrand):
    antiderivative = sp.integrate(integrand, x)
    assert not antiderivative.has(sp.Integral)
    for ends in (1, 2), (-1, -3):
        expected = pytest.approx(quadrature(integrand, *ends), rel=1e-12)
        first, last = (antiderivative.subs(AT).subs(x, end) for end in ends)
        assert complex(last - first) == expected
        assert complex(sp.integrate(integrand, (x, *ends)).subs(AT)) == expected


def test_free_energies():
    assert sp.integrate(Fermi(x), x) == -sp.log(1 + sp.exp(-beta * x)) / beta
    assert sp.integrate(Bose(x), x) == sp.log(1 - sp.exp(-beta * x)) / beta


@pytest.mark.parametrize(
    ("integrand", "lower", "upper", "expected"),
    [
        (Fermi(x - mu), 0, sp.oo, sp.log(1 + sp.exp(beta * mu)) / beta),
        (1 - Fermi(x), -sp.oo, 0, sp.log(2) / beta),
        (Fermi(x) - Fermi(x + a), -sp.oo, sp.oo, a),
        (x * (Fermi(x - a) - Fermi(x)), -sp.oo, sp.oo, a**2 / 2),
        (-(x**2) * Fermi(x, order=1), -sp.oo, sp.oo, sp.pi**2 / (3 * beta**2)),  # Sommerfeld
        (-(x**4) * Fermi(x, order=1), -sp.oo, sp.oo, 7 * sp.pi**4 / (15 * beta**4)),
        (x**3 * Bose(x), 0, sp.oo, sp.pi**4 / (15 * beta**4)),  # Planck
        (1 + Bose(x), -sp.oo, -1, sp.log(1 - sp.exp(-beta)) / beta),
        (Fermi(x), -sp.oo, 0, sp.oo),
        (Bose(x), 0, sp.oo, sp.oo),
    ],
    ids=str,
)
def test_infinite_intervals(integrand, lower, upper, expected):
    assert sp.integrate(integrand, (x, lower, upper)) == expected


@pytest.mark.parametrize(
    ("integrand", "limits"),
    [
        (Bose(x), (x, -1, 2)),
        (Bose(x, order=1), (x, -1, 2)),
        (Fermi(a * x), (x, 0, sp.oo)),  # the sign of a decides
        (Fermi(x**2), x),
    ],
    ids=str,
)
def test_what_has_no_such_form_stays_an_integral(integrand, limits):
    assert sp.integrate(integrand, limits) == sp.Integral(integrand, limits)


def test_doit_does_inner_integrals():
    inner = sp.Integral(sp.exp(-a), (a, 0, sp.oo))
    assert sp.Integral(inner * Fermi(x), (x, 0, sp.oo)).doit() == sp.log(2) / beta
    assert sp.Integral(Fermi(x), (x, inner, sp.oo)).doit() == sp.log(1 + sp.exp(-beta)) / beta


def test_an_integral_waits_for_doit():
    integral = sp.Integral(Fermi(x + a, order=1), (x, 0, sp.oo), (a, 0, sp.oo))
    assert isinstance(integral, sp.Integral)
    assert integral.doit() == -sp.log(2) / beta
