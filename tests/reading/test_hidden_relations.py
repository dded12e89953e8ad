"""Poles that meet, or sit on the Matsubara axis, though their spelling does not show it."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami import Fermi as f
from tests.references.symbolic import literal_sum, precise

z, y, w = map(sa.fermionic, "zyw")
p, q = map(sa.bosonic, "pq")
a, b, c, d, k = sp.symbols("a b c d k")
u, v = sp.symbols("u v", positive=True)
m = sp.Symbol("m", integer=True)
BETA = 1.5
VALUES = {a: 0.4, b: -0.7, c: 1.1, k: 0.9, u: 0.3, v: 0.6, w: 3j * np.pi / BETA, sa.beta: BETA}
FIRST = sp.I * sp.pi / sa.beta
ZERO = sp.sin(k) ** 2 + sp.cos(k) ** 2 - 1

SPELLINGS = [
    (2 / (sp.sqrt(5) - 1), (sp.sqrt(5) + 1) / 2),
    (sp.sqrt(3 + 2 * sp.sqrt(2)), 1 + sp.sqrt(2)),
    (sp.log(4), 2 * sp.log(2)),
    (a * sp.log(6), a * sp.log(2) + a * sp.log(3)),
    (sp.atan(sp.S.Half) + sp.atan(sp.Rational(1, 3)), sp.pi / 4),
    (a / (a + b), 1 - b / (a + b)),
    ((a**2 - b**2) / (a - b), a + b),
    (sp.cos(2 * k), 1 - 2 * sp.sin(k) ** 2),
    (sp.cos(k + a), sp.cos(k) * sp.cos(a) - sp.sin(k) * sp.sin(a)),
    (sp.exp(a + b), sp.exp(a) * (sp.cosh(b) + sp.sinh(b))),
    (sp.sqrt(u**2 + 2 * u * v + v**2), u + v),
    (sp.log(u * v), sp.log(u) + sp.log(v)),
    (f(a), 1 - f(-a)),
    (sp.acos(a), sp.pi / 2 - sp.asin(a)),
    (a + ZERO, a),
    (ZERO, sp.S.Zero),
    (sp.sqrt(ZERO + a**2 + b**2), sp.sqrt(a**2 + b**2)),
]


def assert_all_forms_are_literal(summand, summed, values, forms=("terms", "spr")):
    expected = pytest.approx(literal_sum(summand, summed, values), rel=1e-6, abs=1e-10)
    solution = sa.Integrand.from_expr(summand, summed).sum()
    for form in solution, *(getattr(solution, name) for name in forms):
        assert precise(form.expr, values) == expected
    arguments = [values[e] for e in solution.energies], *map(values.get, solution.frequencies)
    assert solution.lambdify()(*arguments, beta=BETA) == expected


@pytest.mark.parametrize(("one", "other"), SPELLINGS, ids=str)
def test_equal_poles_spelled_in_two_ways(one, other):
    assert_all_forms_are_literal(1 / ((z - one) * (z - other)), [z], VALUES)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
@pytest.mark.parametrize("pair", [0, 2, 5, 7])
def test_relations_depend_on_neither_units_nor_precision(unit, pair):
    one, other = (sp.Rational(str(unit)) * x for x in SPELLINGS[pair])
    with mpmath.workdps(3):
        result = sa.matsubara_sum(1 / ((z - one) * (z - other)), z)
        assert mpmath.mp.dps == 3
    expected = precise(f(SPELLINGS[pair][0], order=1), VALUES)
    assert precise(result, VALUES | {sa.beta: BETA / unit}) * unit == pytest.approx(expected)


def test_a_relation_among_tiny_energies():
    tiny = sp.exp(-1000)
    result = sa.matsubara_sum(1 / ((z - tiny * sp.log(4)) * (z - 2 * tiny * sp.log(2))), z)
    assert precise(result, VALUES) == pytest.approx(-BETA / 4)


def test_an_identity_that_cannot_be_proved_is_refused():
    with pytest.raises(sa.SymamiError, match="cannot tell whether"):
        sa.matsubara_sum(1 / ((z - sp.Max(a, b) - sp.Min(a, b)) * (z - a - b)), z)


def test_a_sum_of_poles_meets_a_third():
    summand = 1 / ((z - sp.log(2)) ** 2 * (p - sp.log(3)) ** 2 * (z + p - sp.log(6)))
    assert_all_forms_are_literal(summand, [z, p], VALUES)


def test_a_static_term_in_disguise():
    summand = 1 / ((z - sp.cos(2 * k)) * (z + q - 2 * sp.cos(k) ** 2 + 1))
    assert_all_forms_are_literal(summand, [z], VALUES | {q: 0}, forms=())


def test_a_dispersion_with_its_argument_spelled_in_two_ways():
    band = sp.Function("epsilon")
    result = sa.matsubara_sum(1 / ((z - band(a * (b + 1))) * (z - band(a * b + a))), z)
    assert result == f(band(a * b + a), order=1)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (sp.sqrt(a**2), a),
        (sp.sqrt(2), 1.4142135623730951),
        (sp.cos(k) + 1e-300, sp.cos(k)),
        (sp.exp(-1000) + a, a),
        (sp.tanh(1e20 * a), sp.tanh(2e20 * a)),
        (sp.Max(u, 5), 5),
        (a + sp.KroneckerDelta(b, c), a),
        (sp.cos(sp.exp(1e20 * u)), a),
    ],
    ids=str,
)
def test_poles_that_are_only_close_stay_apart(one, other):
    result = sa.matsubara_sum(1 / ((z - one) * (z - other)), z)
    assert [x.args[2] for x in result.atoms(f)] == [0, 0]


@pytest.mark.parametrize(
    "summand",
    [
        1 / (p - ZERO),
        1 / (p - sp.log(4) + 2 * sp.log(2)),
        1 / (p - (a + b) ** 2 + a**2 + 2 * a * b + b**2),
        1 / (z - FIRST),
        1 / (z - FIRST * (1 + ZERO)),
        1 / (z**2 + sp.pi**2 / sa.beta**2),
        1 / (p - 2 * m * FIRST),
        1 / (z - m * FIRST),
        1 / (z + w - 4 * FIRST),
    ],
    ids=str,
)
def test_a_pole_on_the_axis_in_disguise(summand):
    with pytest.raises(sa.SymamiError, match="sits on a summed frequency"):
        sa.matsubara_sum(summand, p if summand.has(p) else z)


def test_a_zero_mode_in_disguise_can_be_left_out():
    assert sa.matsubara_sum(1 / (p - ZERO) ** 2, p, skip_zero_mode=True) == -sa.beta / 12


@pytest.mark.parametrize("integer", [0, 1, -2])
@pytest.mark.parametrize(
    "summand",
    [
        1 / ((z - a) * (z + 2 * m * FIRST - a)),
        1 / ((z - a) ** 2 * (z + 2 * (m - 1) * FIRST - a) * (z - b)),
        1 / ((z - a) * (z + w + (2 * m + 1) * FIRST - a)),
        1 / ((z - a) * (z + q + 2 * m * FIRST - a)),
        1 / ((z - a) * (z + q - 2 * FIRST - a)),
        1 / ((z - a) * (z + 2 * FIRST - a)),
        1 / ((z - a) * (z + FIRST - a)),
        1 / ((z - a) * (z + 2 * m * FIRST - b)),
        1 / (z * (z + 2 * m * FIRST)),
        1 / ((z - a) ** 2 * (y - a - 2 * FIRST) ** 2 * (z - y - b)),
        1 / ((z - a) ** 2 * (p - b) ** 2 * (z + p - a - b + 2 * m * FIRST)),
    ],
    ids=str,
)
def test_shifts_by_matsubara_frequencies(summand, integer):
    values = VALUES | {m: integer, q: 2 * sp.pi * sp.I / BETA}
    summed = [x for x in (z, y, p) if summand.has(x)]
    expected = pytest.approx(literal_sum(summand, summed, values), rel=1e-6, abs=1e-8)
    solution = sa.Integrand.from_expr(summand, summed).sum()
    exact = values | {q: 2 * FIRST, w: 3 * FIRST}
    for form in solution, solution.terms:
        value = form.expr.subs({x: exact[x] for x in (m, q, w)})
        assert precise(value, VALUES) == expected
    arguments = (
        [values[e] for e in solution.energies],
        *(complex(values[x]) for x in solution.frequencies),
    )
    assert solution.lambdify()(*arguments, beta=BETA) == expected


def test_shifts_that_cannot_be_placed_are_refused():
    with pytest.raises(sa.SymamiError, match="neither bosonic nor fermionic"):
        sa.matsubara_sum(1 / ((z - a) * (z + m * FIRST - a)), z)
    with pytest.raises(sa.SymamiError, match="external frequency"):
        _ = sa.Integrand.from_expr(1 / ((z - a) * (z + 2 * m * FIRST - a)), z).sum().spr
