"""At a zero bosonic frequency each form is right or visibly singular, and never a wrong number."""

import warnings

import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.references.symbolic import literal_sum

z, y, w, u = map(sa.fermionic, "zywu")
q, p = map(sa.bosonic, "qp")
a, b = sp.symbols("a b")
VALUES = {a: sp.Rational(3, 10), b: sp.Rational(7, 10), sa.beta: 2}
FIRST = sp.I * sp.pi / 2

# A summand, its summed frequencies, and external ones at which a denominator vanishes.
CASES = [
    (1 / ((z - a) * (z + q - a)), [z], {q: 0}),
    (q / ((z - a) ** 2 * (z + q - a)), [z], {q: 0}),
    (q**2 / ((z - a) ** 2 * (z + q - a)), [z], {q: 0}),
    ((q + b) / ((z - a) ** 2 * (z + q - a)), [z], {q: 0}),
    (z / ((z - q) ** 2 * (z + q)), [z], {q: 0}),
    (z**2 / ((z - a) ** 2 * (z + 2 * q - a) ** 2), [z], {q: 0}),
    ((w - u) / ((z + w - a) ** 2 * (z + u - a)), [z], {w: FIRST, u: FIRST}),
    ((q + p) / ((z - a) ** 2 * (z + q + p - a)), [z], {q: 2 * FIRST, p: -2 * FIRST}),
    (q * p / ((z - a) ** 2 * (z + q - a) * (z + p - a)), [z], {q: 0, p: 2 * FIRST}),
    (q / ((z - a) ** 2 * (z + q - a) * (y - b) * (y + z - a) ** 2), [z, y], {q: 0}),
]


def literal(summand, summed, frequencies):
    at_zero = summand.subs(frequencies).subs({a: VALUES[a], b: VALUES[b]})
    return 0 if at_zero == 0 else literal_sum(at_zero, summed, {sa.beta: 2})


def value(expr, frequencies):
    """The number, or None where it is visibly singular."""
    expr = expr.subs(frequencies).subs(VALUES)
    return None if expr.has(sp.nan, sp.zoo) else complex(expr.evalf(30))


def contracted(spr):
    """The sum as a user of the three arrays would multiply it out."""
    weights = [1] * len(spr.R[0])
    for signs, poles in zip(spr.S, spr.P, strict=True):
        rows = zip(weights, signs, poles, strict=True)
        weights = [x * s * e.occupation for x, *row in rows for s, e in zip(*row, strict=True)]
    return sum(x * sp.Mul(*lines) for x, lines in zip(weights, spr.R[-1], strict=True))


@pytest.mark.parametrize(("summand", "summed", "frequencies"), CASES, ids=str)
def test_expressions(summand, summed, frequencies):
    solution = sa.Integrand.from_expr(summand, summed).sum()
    expected = pytest.approx(literal(summand, summed, frequencies), abs=1e-8)
    continued = solution.terms
    for frequency, to in frequencies.items():
        continued = continued.continued(frequency, to)
    for expr in solution.terms.expr, solution.spr.expr, contracted(solution.spr), continued.expr:
        assert value(expr, frequencies) in (None, expected)


@pytest.mark.parametrize(("summand", "summed", "frequencies"), CASES, ids=str)
def test_arrays_away_from_zero(summand, summed, frequencies):
    moved = {x: v + 4 * FIRST * (k + 1) for k, (x, v) in enumerate(frequencies.items())}
    spr = sa.Integrand.from_expr(summand, summed).sum().spr
    assert value(spr.expr, moved) == pytest.approx(literal(summand, summed, moved), abs=1e-7)


@pytest.mark.parametrize(("summand", "summed", "frequencies"), CASES, ids=str)
def test_derivation_has_the_sum_as_its_limit(summand, summed, frequencies):
    last = sa.Integrand.from_expr(summand, summed).sum().derivation[-1]
    total = sum(pole.residue for pole in last.poles).subs(frequencies)
    shifts = {d: sp.Rational(3**k, 10**14) for k, d in enumerate(sp.ordered(total.atoms(sp.Dummy)))}
    got = complex(total.xreplace(VALUES | shifts).evalf(20, maxn=200))
    assert got == pytest.approx(literal(summand, summed, frequencies), abs=1e-8)


@pytest.mark.parametrize("form", ["terms", "compact"])
@pytest.mark.parametrize(("summand", "summed", "frequencies"), CASES, ids=str)
def test_callable_of_terms(summand, summed, frequencies, form):
    solution = sa.Integrand.from_expr(summand, summed).sum()
    energies = [float(VALUES[x]) for x in solution.energies]
    arguments = [complex(frequencies[x]) for x in solution.frequencies]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        total = getattr(solution, form).lambdify()(energies, *arguments, beta=2).sum()
    expected = pytest.approx(literal(summand, summed, frequencies), abs=1e-8)
    assert not np.isfinite(total) or total == expected


def test_a_cancelled_denominator_leaves_the_right_value():
    spr = sa.Integrand.from_expr(q / ((z - a) ** 2 * (z + q - a)), [z]).sum().spr
    assert spr.expr.subs(q, 0) == 0


def test_a_denominator_that_cancels_after_continuing():
    terms = sa.Integrand.from_expr(q / ((z - a) ** 2 * (z + q + p - a)), [z]).sum().terms
    assert terms.continued(p, 0).expr.subs(q, 0) == 0
    assert terms.zero_temperature().continued(p, 0).expr.subs(q, 0) == 0
    expected = value(terms.expr, {p: 0, q: 2 * FIRST})
    assert value(terms.continued(p, 0).expr, {q: 2 * FIRST}) == pytest.approx(expected)


def test_a_pole_of_the_summand_itself_stays_singular():
    terms = sa.Integrand.from_expr((q + b) / (q * (z - a) * (z + p - a)), [z]).sum().terms
    assert value(terms.continued(q, 0).expr, {p: 0}) is None


def test_continuations_are_made_one_after_the_other():
    solution = sa.Integrand.from_expr(1 / ((z - a) * (z + q + p - b)), [z]).sum()
    expected = solution.expr.subs(q, p).subs(p, sp.I)
    assert solution.continued(q, p).continued(p, sp.I).expr == expected
