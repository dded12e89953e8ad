"""What the tests of error control share."""

import mpmath
import numpy as np
import sympy as sp

import symami as sa

BACKENDS = ["numpy", "numba", "mpmath"]
UNDERFLOW = 2e-280

z, q = sa.fermionic("z"), sa.bosonic("q")
a, b, c = sp.symbols("a b c")
BUBBLE = 1 / ((z - a) * (z + q - b))


def summed(summand):
    return sa.Integrand.from_expr(summand, [z]).sum()


def fermi(x, beta, order=0):
    return mpmath.diff(lambda y: 1 / (mpmath.exp(beta * y) + 1), x, order)


def assert_close(found, expected, rtol=1e-10, atol=UNDERFLOW):
    found, expected = (np.asarray(x).astype(complex) for x in (found, expected))
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol)
