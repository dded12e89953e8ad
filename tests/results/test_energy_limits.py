"""`Solution.limit` against literal sums that are taken close to the limit."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami import Bose as n
from symami import Fermi as f
from tests.references.symbolic import literal_sum, precise

z, y, w = map(sa.fermionic, "zyw")
p, r, q = map(sa.bosonic, "prq")
a, b, c, E = sp.symbols("a b c E")
BETA = 1.5
VALUES = {a: 0.4, b: -0.7, c: 1.1, E: 0.8, w: 3j * np.pi / BETA, sa.beta: BETA}
STATIC_AND_DYNAMIC = [0, 2j * np.pi / BETA]
BUBBLE = (f(a) - f(b)) / (p + a - b)


def total(summand, *summed, **options):
    summed = summed or [x for x in (z, y, p, r) if summand.has(x)]
    return sa.Integrand.from_expr(summand, summed).sum(**options)


def literal_limit(summand, summed, limit, values, **options):
    """Richardson's extrapolation of literal sums on both sides of the limit."""

    def mean(distance):
        sides = [
            {
                x: sp.sympify(end).subs(values) + s * distance * (1 + j)
                for j, (x, end) in enumerate(limit.items())
            }
            for s in (1, -1)
        ]
        return np.mean([literal_sum(summand, summed, values | side, **options) for side in sides])

    return (4 * mean(2e-3) - mean(4e-3)) / 3


@pytest.mark.parametrize(
    ("summand", "limit"),
    [
        (a**2 / (a**2 - p**2), {a: 0}),
        (a / ((p - a) * (p - b) * (p + w - c)), {a: 0}),
        ((a - b) ** 2 / ((p - a + b) ** 2 * (p - c)), {b: a}),
        (BUBBLE / (w - p - c), {b: a}),
        (BUBBLE**2 / (w - p - c), {b: a}),
        (BUBBLE / (w - p - c), {a: 0, b: 0}),
        (a * n(a) / ((z - a) * (z - b)), {a: 0}),
        (sp.sin(a) / a / (z - a) ** 2, {a: 0}),
        ((f(a) - f(b)) / (a - b) / ((z - a) * (z - c)), {b: a}),
        ((1 / (z - a) - 1 / (z - b)) / (a - b), {b: a}),
        (1 / (a * z**2 * (z - a)), {a: 0}),
        (1 / ((p - a) * (p**2 - E**2)) + 1 / ((p + a) * (p**2 - c**2)) * c**2 / E**2, {a: 0}),
        (a / ((z + w - a) * (z - b)), {a: 0}),
        (a / ((p + q - a) * (p - b)), {a: 0}),
        (a**2 / ((p - a) * (p + q - a) * (p - b)), {a: 0}),
        (a / ((q - a) * (z - b) ** 2), {a: 0}),
        (a**2 / ((a**2 - q**2) * (z - b) * (z + q - c)), {a: 0}),
        ((1 + a / (q - a)) / (z - b) ** 2, {a: 0}),
        (q / ((q - a) * (z - b) * (z + q - b)), {a: 0}),
        ((f(a) - f(b)) / (q + a - b) / (z - c) ** 2, {b: a}),
        (a / ((z - y - a) * (z - b) ** 2 * (y - c) ** 2), {a: 0}),
        (a**2 / ((p - a) * (r - a) * (p + r - c) ** 2 * (p - b) * (r - b)), {a: 0}),
        ((a**2 + b**2) / (a**2 + b**2 - p**2), {a: 0, b: 0}),
        (1 / ((z - a) * (z - b) * (c * z**2 - 1)), {c: 1}),
    ],
    ids=str,
)
def test_limit_against_literal_sums_nearby(summand, limit):
    summed = [x for x in (z, y, p, r) if summand.has(x)]
    solution = total(summand).limit(limit)
    for external in STATIC_AND_DYNAMIC if summand.has(q) else [0]:
        values = VALUES | {q: external}
        expected = pytest.approx(literal_limit(summand, summed, limit, values), rel=2e-6, abs=1e-8)
        arguments = [values[e] for e in solution.energies], *map(values.get, solution.frequencies)
        assert solution.lambdify()(*arguments, beta=BETA) == expected
        if external or not summand.has(q):  # A term over q counts only at q ≠ 0.
            for form in solution, solution.terms, solution.spr:
                assert precise(form.expr, values) == expected


def test_limits_read_as_in_a_textbook():
    assert total(a**2 / (a**2 - p**2)).limit({a: 0}).expr == 1 / sa.beta
    assert total(BUBBLE / (w - p - c)).limit({b: a}).expr == f(a, order=1) / (sa.beta * (w - c))
    assert total(a * n(a) / (z - b)).limit({a: 0}).expr == f(b) / sa.beta


def test_limit_of_a_limit():
    summand = a**2 * b / ((a**2 - p**2) * (p - b)) + b / ((p - b) * (p - c))
    solution = total(summand).limit({a: 0}).limit({b: 0})
    assert sp.simplify(solution.expr - (1 / c - 1) / sa.beta) == 0


def test_limit_without_the_zero_mode():
    assert total(1 / (a**2 - p**2), skip_zero_mode=True).limit({a: 0}).expr == sa.beta / 12
    summand = sp.sin(a) / a / ((p - a) * (p - b))
    expected = literal_limit(summand, [p], {a: 0}, VALUES, skip_zero_mode=True)
    solution = total(summand, skip_zero_mode=True).limit({a: 0})
    assert precise(solution.expr, VALUES) == pytest.approx(expected, rel=1e-6)


def test_a_pole_at_zero_external_frequency_stays_a_pole():
    assert total(1 / ((q - a) * (z - b))).limit({a: 0}).expr == f(b) / q


def test_a_positive_symbol_approaches_from_above():
    gap = sp.Symbol("Delta", positive=True)
    assert total(gap * sp.sqrt(gap**2) / (gap**2 - p**2)).limit({gap: 0}).expr == 1 / sa.beta


@pytest.mark.parametrize(
    ("summand", "limit", "message"),
    [
        (2 * a / ((a**2 - p**2) * (w - p - b)), {a: 0}, "diverges"),
        (1 / (p - a), {a: 0}, "diverges"),
        (n(a) / (z - b), {a: 0}, "diverges"),
        (a / ((q - a) ** 2 * (z - b)), {a: 0}, "diverges.*external frequency is zero"),
        (a / ((p - b) * (p - c)), {a: 0, b: 0}, "direction"),
        (a * sp.sqrt(a**2) / (a**2 - p**2), {a: 0}, "direction"),
        (a / (a + b) / (z - c), {a: 0, b: 0}, "direction"),
        (1 / (a * z - 1), {a: 0}, "infinity"),
        (sp.exp(-1 / a) / (z - b), {a: 0}, "no power series"),
        ((a - sp.I * sp.pi / sa.beta) / (z - a), {a: sp.I * sp.pi / sa.beta}, "sits on"),
    ],
    ids=str,
)
def test_no_limit_is_refused(summand, limit, message):
    with pytest.raises(sa.SymamiError, match=message):
        total(summand).limit(limit)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_limits_depend_on_neither_units_nor_precision(unit):
    with mpmath.workdps(3):
        solution = total((a - 0.3 * unit) / ((p - a + 0.3 * unit) * (p - 0.7 * unit)))
        limit = solution.limit({a: 0.3 * unit}).expr
        with pytest.raises(sa.SymamiError, match="diverges"):
            total(unit / ((p - a) * (p - 0.7 * unit))).limit({a: 0})
    assert precise(limit, {sa.beta: 2 / unit}) == pytest.approx(1 / 1.4)
