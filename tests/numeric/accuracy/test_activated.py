"""Sums of the order exp(−βE), whose terms of order 1 cancel; and what a slow call says."""

from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.accuracy import stages
from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision

z, q, p = sa.fermionic("z"), sa.bosonic("q"), sa.bosonic("p")
a, b, Delta = sp.symbols("a b Delta", real=True)
XI = np.linspace(-4, 4, 41)


@cache
def current_response(frequency=z):
    """Its static limit at a = b is 2f′(E) for fermions, and −2n′(E) for bosons."""
    shifted = frequency + q
    lines = (frequency**2 - a**2 - Delta**2) * (shifted**2 - b**2 - Delta**2)
    summand = 2 * (frequency * shifted + a * b + Delta**2) / lines
    return sa.Integrand.from_expr(summand, [frequency]).sum()


@pytest.fixture
def no_last_stage(monkeypatch):
    monkeypatch.setattr(ArbitraryPrecision, "solve", None)


@pytest.mark.parametrize("beta", [5.0, 100.0, 1e4])
@pytest.mark.parametrize(
    ("frequency", "backend", "rtol"),
    [(z, "numpy", 1e-10), (z, "numpy", 1e-14), (z, "numba", 1e-10), (p, "numpy", 1e-10)],
)
def test_the_normal_density_of_a_superconductor(frequency, backend, rtol, beta, no_last_stage):
    g = current_response(frequency).lambdify([a, b, Delta, q, sa.beta], backend=backend, rtol=rtol)
    found = [g(XI, XI, 0.2, 0, beta, return_error=True)]
    found.append(np.transpose([g(x, x, 0.2, 0, beta, return_error=True) for x in XI[:21:10]]))
    half = mpmath.cosh if frequency == z else mpmath.sinh
    for xi, (values, errors) in zip((XI, XI[:21:10]), found, strict=True):
        for x, value, error in zip(xi, values, errors.real, strict=True):
            with mpmath.workdps(40):
                slope = beta / 2 / half(beta * mpmath.hypot(x, 0.2) / 2) ** 2
                exact = -slope if frequency == z else slope
                assert abs(value - exact) <= error <= rtol * abs(value) + 2e-280


def test_a_part_at_zero_temperature_that_does_not_vanish_is_kept():
    """Opposite energies have equal roots too, and nearly equal ones leave a little of it."""
    x = np.tile([0.5, 1.0, -2.0], 3)
    y = np.concatenate([x[:3], -x[:3], x[:3] + 1e-12])
    arguments = [a, b, Delta, q, sa.beta]
    exact = current_response().lambdify(arguments, backend="mpmath")(x, y, 0.2, 0, 100)
    found = current_response().lambdify(arguments)(np.tile(x, 3), np.tile(y, 3), 0.2, 0, 100)
    np.testing.assert_allclose(found, np.tile(exact.astype(complex), 3), rtol=1e-10)


@pytest.mark.parametrize("frequency", [z, p])
def test_energies_of_either_sign(frequency, no_last_stage):
    """The steps cancel for energies of one sign, and not for opposite ones."""
    summand = Delta / (frequency - a) - Delta / (frequency - b)
    g = sa.Integrand.from_expr(summand, [frequency]).sum().lambdify([a, b, Delta, sa.beta])
    x, y = np.tile([[-2.0, 2.0, -2.0, 3.0], [-3.0, 3.0, 3.0, -2.0]], 5)
    sign = 1 if frequency == z else -1
    with mpmath.workdps(400):
        line = np.frompyfunc(lambda e: sign / (mpmath.exp(100 * e) + sign), 1, 1)
        exact = 0.7 * (line(x) - line(y)).astype(float)
    np.testing.assert_allclose(g(x, y, 0.7, 100.0), exact, rtol=1e-10)


def test_a_slow_call_says_why_once(monkeypatch, recwarn):
    monkeypatch.setattr(stages, "_WORTH_A_WORD", -1)
    f = sa.Integrand.from_expr((1 / (z - a) - 1 / (z - b)) / sp.sinh(a - b), [z]).sum().lambdify()
    with pytest.warns(UserWarning, match=r"2 point.* arbitrary precision.* because .*formulas"):
        f([[0.3, 0.3], [0.4, 0.4], [0.1, 0.2]], beta=2)
    f([0.5, 0.5], beta=2)
    assert not recwarn
