"""Sums and products of f and n carry SymPy's hooks, and otherwise pass for plain expressions."""

import copy
import math
import pickle

import pytest
import sympy as sp

import symami as sa
from symami import Bose, Fermi, beta

x, y = sp.symbols("x y")
z = sa.fermionic("z")


def plain(expr):
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow):
        return expr
    twin = sp.Basic.__new__(expr.func, *map(plain, expr.args))
    twin.is_commutative = True
    return twin


@pytest.mark.parametrize(
    "expr", [1 - Fermi(x), 2 * x * Fermi(x), Bose(x) ** 2, y * (1 + Bose(x)) / (x - Fermi(y))]
)
def test_they_pass_for_plain_expressions(expr):
    twin = plain(expr)
    assert type(twin) is twin.func
    assert (expr, twin) == (twin, expr)
    assert (hash(expr), sp.srepr(expr), expr.func) == (hash(twin), sp.srepr(twin), twin.func)
    assert sp.Add(expr, sp.Mul(-1, twin)) == 0
    assert sp.exp(twin).subs(expr, y) == sp.exp(expr).subs(twin, y) == sp.exp(y)
    assert twin.match(expr.subs(x, w := sp.Wild("w"))) == {w: x}


def test_other_kinds_of_factors_keep_their_own_arithmetic():
    assert Fermi(x) * sp.eye(2) == sp.eye(2) * Fermi(x) == sp.diag(Fermi(x), Fermi(x))
    assert isinstance(x * Fermi(x) * sp.MatrixSymbol("A", 2, 2), sp.MatMul)
    assert (1 - Fermi(x) + x**2 + sp.O(x**2)).removeO() == 1 - Fermi(x)


def test_evalf_still_adds_digits_where_terms_cancel():
    value = sp.sqrt(1 - Fermi(x)).evalf(subs={x: -100, beta: 1})
    assert float(value) == pytest.approx(math.exp(-50), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "step",
    [
        lambda expr: expr.subs(y, x).subs(x, y),
        lambda expr: expr.xreplace({y: x}).xreplace({x: y}),
        lambda expr: sp.Matrix([expr]).subs(y, x).subs(x, y)[0],
        lambda expr: sp.diff(x * expr, x),
        lambda expr: sp.expand(x * expr) / x,
        lambda expr: sp.simplify(expr),
        lambda expr: sa.simplify(plain(expr)),
        lambda expr: pickle.loads(pickle.dumps(expr)),
        lambda expr: sp.Abs(expr),
        lambda expr: (-expr).doit() * -1,
        copy.deepcopy,
        lambda expr: sp.Add(*expr.args),
        lambda expr: sp.factor(x * expr),
        lambda expr: sp.together(expr / x + expr) / 2,
        lambda expr: sp.cse(expr)[1][0],
        lambda expr: pickle.loads(pickle.dumps(plain(expr))),
    ],
)
def test_the_digits_of_a_hole_survive(step):
    hole = sp.lambdify((x, y, beta), step(1 - Fermi(y)))
    assert hole(1.0, -400.0, 1.0) == pytest.approx(math.exp(-400), rel=1e-13, abs=0)


def test_the_results_of_sums_can_be_integrated():
    result = sa.matsubara_sum(x**2 / (z - x) ** 2, z)
    for expr in (
        result,
        sa.simplify(plain(result)),
        sa.matsubara_sum(sp.Matrix([x**2 / (z - x) ** 2]), z)[0],
    ):
        assert sp.integrate(expr, (x, -sp.oo, sp.oo)) == -(sp.pi**2) / (3 * beta**2)


@pytest.mark.parametrize(
    "without_f",
    [
        lambda a, b: (a + b + Fermi(x)) - Fermi(x),
        lambda a, b: (a + Fermi(x)).subs(Fermi(x), b),
        lambda a, b: (a + Fermi(x)).xreplace({Fermi(x): b}),
        lambda a, b: (a + b + Fermi(x)).as_independent(x)[0],
        lambda a, b: (a * b * Fermi(x)).as_coeff_mul(x)[0],
        lambda a, b: (a * b * Fermi(x)).coeff(Fermi(x)),
    ],
)
def test_the_cache_hands_no_hooks_to_unrelated_expressions(without_f):
    a, b = sp.Dummy(), sp.Dummy()
    sp.exp(without_f(a, b))
    assert b"symami" not in pickle.dumps([sp.exp(a + b), sp.exp(a * b)])


def test_simplify_does_the_integrals():
    integral = sp.Integral(y * x * Fermi(x), (x, 0, sp.oo))
    assert sp.simplify(integral) == sp.simplify(2 * integral) / 2 == y * sp.pi**2 / (12 * beta**2)
    assert sp.simplify(integral, doit=False).has(sp.Integral)


def test_what_sympy_assembles_can_be_integrated():
    product = sp.Matrix([[x, 1]]) * sp.Matrix([Fermi(x), Fermi(x)])
    assert product.integrate((x, 0, sp.oo))[0] == sp.log(2) / beta + sp.pi**2 / (12 * beta**2)


@pytest.mark.parametrize("step", [sp.Mul, sp.factor, plain])
def test_no_spelling_steps_over_the_pole_of_n(step):
    integrand = step(sp.Mul(2, Bose(x), Bose(x, order=1)))
    assert sp.integrate(integrand, (x, -1, 2)).has(sp.Integral)
    assert sp.integrate(integrand, (x, 1, 2)) == Bose(2) ** 2 - Bose(1) ** 2


def test_expressions_without_f_or_n_are_of_sympys_own_classes():
    assert [*map(type, (x + y, x * y, x**y, x + z))] == [sp.Add, sp.Mul, sp.Pow, sp.Add]
