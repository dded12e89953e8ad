"""Both forms of the derivatives of f and n, against differentiation and the Eulerian numbers."""

from math import comb

import pytest
import sympy as sp

from symami.algebra.derivatives import coefficients_in_occupations, derivative_coefficients


@pytest.mark.parametrize("sign", [1, -1])
def test_against_the_definition(sign):
    boltzmann = sp.field("E", sp.QQ)[1]  # E = exp(y), so d/dy is E d/dE
    derivative = g = 1 / (boltzmann + sign)
    h = 1 - sign * g
    assert coefficients_in_occupations(sign, 0) == (1,)
    for k in range(1, 11):
        derivative = boltzmann * derivative.diff(boltzmann)
        in_w = sum(c * (g * h) ** m for m, c in enumerate(derivative_coefficients(sign, k), 1))
        assert (in_w if k % 2 else (h - sign * g) * in_w) == derivative
        terms = enumerate(coefficients_in_occupations(sign, k))
        assert sum(e * g ** (a + 1) * h ** (k - a) for a, e in terms) == derivative


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("k", [40, 41])
def test_high_orders_give_the_eulerian_numbers(sign, k):
    for a, e in enumerate(coefficients_in_occupations(sign, k)):
        eulerian = sum((-1) ** j * comb(k + 1, j) * (a + 1 - j) ** k for j in range(a + 1))
        assert e == (-1) ** k * (-sign) ** a * eulerian
