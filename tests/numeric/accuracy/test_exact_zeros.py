"""Zeros by symmetry are recognised, and nothing else is taken for one."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision
from tests.numeric.accuracy.helpers import BUBBLE, a, assert_close, b, c, fermi, q, summed, z


@pytest.fixture
def no_last_stage(monkeypatch):
    def refuse(*_):
        pytest.fail("a point went to the last stage")

    monkeypatch.setattr(ArbitraryPrecision, "solve", refuse)


@pytest.mark.parametrize("offset", [1000, -1000])
def test_a_divided_difference_far_from_the_fermi_level_is_not_zero(offset):
    f = summed(sp.prod(1 / (z - offset - x) for x in sp.symbols("x:9"))).lambdify()
    points = np.random.default_rng(0).uniform(0, 1, (5, 9))
    with mpmath.workdps(100):
        poles = [[offset + mpmath.mpf(x) for x in point] for point in points]
        expected = [
            sum(fermi(x, 1 / 300) / mpmath.fprod(x - y for y in xs if y != x) for x in xs)
            for xs in poles
        ]
    assert_close(f(points, beta=1 / 300), expected)


@pytest.mark.parametrize(
    "small",
    [sp.exp(-700 * c), c**5000 / sp.Integer(10) ** 400, sp.erfc(26 * c), sp.Heaviside(1 - 4 * c)],
    ids=["exp", "power", "erfc", "step"],
)
def test_a_prefactor_that_is_zero_for_most_arguments_is_not_zero(small):
    # The bubble vanishes at a = b, and its terms hide the rest from the quick stages.
    f = summed(10**60 * BUBBLE + small / (z - a)).lambdify()
    x = 1.19 if small.is_polynomial() else 0.001
    energies = np.linspace(0.1, 0.9, 6)
    expected = [complex(small.subs(c, sp.Rational(x)).evalf(20) * fermi(e, 2)) for e in energies]
    assert_close(f([[e, e, x] for e in energies], 1j, beta=2), expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_both_signs_of_a_root_are_tried(sign):
    f = summed(1 / ((z - sp.sqrt(a**2 * b**2)) * (z + q - sign * a * b))).lambdify()
    x = -sign * 1e-40 * np.arange(1, 7)
    assert_close(f(np.stack([x, 1 + 0 * x], axis=1), 1j, beta=2), 1j * abs(x))


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
@pytest.mark.parametrize("beta", [3, np.inf])
def test_one_zero_is_recognised_in_any_unit(unit, beta, no_last_stage):
    assert_close(summed(BUBBLE).lambdify()([0.3 * unit] * 2, 2j * unit, beta=beta / unit), 0)


def test_an_even_band_is_recognised_at_opposite_momenta(no_last_stage):
    f = summed(sp.exp(c) * BUBBLE.subs({a: sp.cos(a) - 0.3, b: sp.cos(b) - 0.3})).lambdify()
    assert_close(f([[k, -k, 0.5] for k in np.linspace(-3, 3, 20)], 1j, beta=2), 0)


def test_a_zero_with_vanishing_denominators_is_recognised(no_last_stage):
    f = summed(BUBBLE / (z - c) + BUBBLE / (z + q - c)).lambdify()
    assert_close(f([[x, x, x] for x in np.linspace(-1, 1, 7)], 1j, beta=2), 0)


def test_the_static_term_is_not_lost_among_zeros():
    values = summed(BUBBLE).lambdify()([[[0.3, 0.3]]] * 5, [0, 1j, 2j], beta=2)
    assert_close(values, [[fermi(0.3, 2, 1), 0, 0]] * 5)
