"""Summands that would never finish multiplying out are summed as they stand, or refused."""

import pytest
import sympy as sp

import symami as sa
from symami import Fermi as f
from symami.reading.sizes import can_expand

z, y, q = sa.fermionic("z"), sa.fermionic("y"), sa.bosonic("q")
a, b, c, d, e = sp.symbols("a:e")
LONG = (a + b + c + d + e) ** 60
AT = {a: 1, b: 2, c: -4, d: sp.S.Half, e: 1, q: 3, sa.beta: 1}


@pytest.mark.parametrize(
    ("summand", "expected"),
    [
        ((z + a + b + c + q) ** 64 / (z - d), (d + a + b + c + q) ** 64 * f(d)),
        ((z + LONG) / (z - d), (d + LONG) * f(d)),
        (1 / (z - LONG), f(LONG)),
        (LONG / (z**2 - a**2), LONG * (f(a) - f(-a)) / (2 * a)),
        (z / ((z - LONG) * (z + a)), (LONG * f(LONG) + a * f(-a)) / (LONG + a)),
        (1 / ((z - LONG) * (z + q - a)), (f(LONG) - f(a)) / (q + LONG - a)),
    ],
    ids=range(6),
)
def test_long_sums_stay_whole(summand, expected):
    found = sa.matsubara_sum(summand, z).subs(AT).evalf(30)
    assert float(found) == pytest.approx(float(expected.subs(AT)))


@pytest.mark.parametrize(
    "summand",
    [
        1 / ((z + a + b + c + q) ** 64 + d),
        1 / (z**2 - LONG),
        (((z + a) ** 64 + b) ** 64 + c) ** 64 / (z - d),
        1 / ((z**64 + 1) ** 64 + 1),
        sp.exp(-z * LONG) / (z - a),
        ((z + a) * (z + b) * (z + c) * (z + d)) ** 40 / (z - e),
    ],
    ids=range(6),
)
def test_what_must_be_multiplied_out_is_refused(summand):
    with pytest.raises(sa.TooLargeError, match="limit"):
        sa.matsubara_sum(summand, z)


@pytest.mark.parametrize(
    "polynomial", [(a + b + c) ** 7, sp.prod(z + j for j in range(9)), (a + b) ** 3 * (c + d) + e]
)
def test_the_count_of_terms_is_exact_for_plain_polynomials(polynomial):
    count = len(polynomial.expand().args)
    assert can_expand(polynomial, count + 1)
    assert not can_expand(polynomial, count - 1)
