"""What is too large for f, n and decimals is refused at once, on every way in."""

import mpmath
import pytest
import sympy as sp
from sympy.printing.numpy import JaxPrinter

import symami as sa
from symami import Bose, Fermi, beta

x = sp.Symbol("x")
HUGE = 10**5

TOO_LARGE = {
    "order": lambda: Fermi(0, order=HUGE),
    "order of many digits": lambda: Bose(x, order=10**HUGE),
    "order as a float": lambda: Bose(1.0, 1.0, 1e300),
    "one more derivative": lambda: Fermi(x, order=500).diff(x),
    "diff": lambda: Fermi(x).diff(x, HUGE),
    "diff in beta": lambda: sp.diff(Fermi(x), beta, HUGE),
    "diff of a product": lambda: sp.diff(x * Fermi(x), x, HUGE),
    "Derivative": lambda: sp.Derivative(1 - Fermi(x), (x, HUGE)).doit(),
    "subs": lambda: Fermi(x).diff((x, beta)).subs(beta, HUGE).doit(),
    "series": lambda: Fermi(x).series(x, 0, HUGE),
    "series at a pole": lambda: Bose(x).series(x, 0, HUGE),
    "value": lambda: Fermi(sp.Float(10) ** 10**9, 1),
    "evalf": lambda: Bose(sp.I * 10**HUGE, 1).evalf(),
    "lambdify": lambda: sp.lambdify(x, Fermi(x, 1), "mpmath")(mpmath.mpf(10) ** 10**9),
    "JAX": lambda: JaxPrinter().doprint(Fermi(x, order=41)),
    "C": lambda: sp.ccode(Fermi(x, order=41)),
    "Fortran": lambda: sp.fcode(1 + Bose(x, order=300)),
    "integral with a power of x": lambda: sp.integrate(x**HUGE * Fermi(x), x),
    "integral of a power": lambda: sp.integrate(Fermi(x) ** 10**9, x),
    "float": lambda: sa.matsubara_sum(1 / ((z := sa.fermionic("z")) - sp.Float(10) ** -(10**9)), z),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_refused(name):
    with pytest.raises(sa.TooLargeError):
        TOO_LARGE[name]()


def test_the_highest_order_has_its_digits():
    # The poles at ±iπ outweigh the next pair by a factor of 3⁵⁰⁰.
    with mpmath.workdps(40):
        expected = -2 * (mpmath.factorial(500) / (1 - 1j * mpmath.pi) ** 501).real
        assert abs(Fermi(1, 1, 500).evalf(30) / expected - 1) < 1e-28
