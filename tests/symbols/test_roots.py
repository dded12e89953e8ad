"""The values of `Root`, against the roots from which a polynomial was built."""

import mpmath
import pytest
import sympy as sp

from symami.symbols.roots import root_mpmath

x = sp.Symbol("x")
SMALL, TINY = sp.Rational(1, 10**15), sp.Rational(1, 10**40)


@pytest.mark.parametrize(
    "roots",
    [
        [-2, 1, 1],
        [1, 1, 1, 1],
        [-1, -1, -1, 3, 3],
        [1 - TINY, 1, 1 + TINY, 2],
        [1, 1 + TINY, 1 + SMALL, 5],
        [1, 1, 1 + SMALL, 1 + SMALL],
        [1 - sp.I * SMALL, 1 + sp.I * SMALL, 2 + sp.I, 2 + sp.I],
    ],
    ids=range(7),
)
def test_roots_that_meet_or_nearly_meet(roots):
    context = mpmath.MPContext()
    context.dps = 300

    def number(exact):
        return context.mpc(*(context.mpf(part.p) / part.q for part in sp.S(exact).as_real_imag()))

    coefficients = [number(c) for c in sp.Poly(sp.prod(x - r for r in roots), x).all_coeffs()]
    for k, root in enumerate(roots):
        assert abs(root_mpmath(context, k, *coefficients) - number(root)) < 1e-60
