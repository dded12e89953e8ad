"""Fermi and Bose against their definitions, differentiated by mpmath in many digits."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symami.errors import SymamiError
from symami.symbols.fermi_bose import Bose, Fermi, beta

x, a, b = sp.symbols("x a b")
p = sp.Symbol("p", positive=True)
SIGN = {Fermi: 1, Bose: -1}
both = pytest.mark.parametrize("function", [Fermi, Bose])


def reference(function, energy, inverse_temperature, order):
    """Finite differences of the definition, with a step far below every scale."""
    with mpmath.workdps(60):
        energy, scale = mpmath.mpmathify(energy), mpmath.mpmathify(inverse_temperature)
        y = scale * energy
        # 1/(e^y + σ) = σ − 1/(e^−y + σ) keeps a constant from swamping the derivatives.
        side = -1 if order and y.real < 0 else 1
        step = min(abs(y), 1) * mpmath.mpf(10) ** -30
        derivative = mpmath.diff(
            lambda t: side / (mpmath.exp(side * t) + SIGN[function]), y, order, h=step
        )
        return scale**order * derivative


def assert_close(value, expected, rtol):
    assert abs(value - expected) <= rtol * abs(expected) + 1e-322 * (rtol > 1e-15)


def definition(function, order=0):
    return (1 / (sp.exp(beta * x) + SIGN[function])).diff(x, order)


def same(left, right):
    point = {x: sp.Rational(3, 7) + sp.I / 5, beta: sp.Rational(9, 4)}
    return abs(left.evalf(40, subs=point) - right.evalf(40, subs=point)) < 1e-32


# Numbers

HARD = [1e-20, 1e-9, 0.01, 0.7, 1.3169578969248166, 2.3, 36.0, 400.0, 745.0, 1e4]
HARD += [0.3 + 0.4j, 1e-9j, 400 + 3j, 1 + 1e7j, 1e-9 + np.pi * 1j, 1e-9 + 2j * np.pi]


@both
@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 9, 16])
def test_lambdified_values_keep_their_digits(function, order):
    expr = function(x, order=order)
    numpy, mp = (sp.lambdify((x, beta), expr, module) for module in ("numpy", "mpmath"))
    for y in HARD + [-y for y in HARD]:
        expected = reference(function, y / 3, 3.0, order)
        with mpmath.workdps(40):
            assert_close(mp(y / 3, 3.0), expected, 1e-38)
        if abs(expected) < 1e308:
            assert_close(numpy(y / 3, 3.0), expected, 1e-12)
        else:
            assert np.isinf(numpy(y / 3, 3.0))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from([Fermi, Bose]),
    st.integers(0, 12),
    st.floats(-4, 4).filter(lambda value: abs(value) > 1e-12),
    st.just(0.0) | st.floats(-4, 4),
    st.floats(0.01, 1e4),
)
def test_random_values(function, order, real, imaginary, scale):
    energy = complex(real, imaginary) if imaginary else real
    value = sp.lambdify((x, beta), function(x, order=order), "numpy")(energy, scale)
    assert_close(value, reference(function, energy, scale, order), 1e-12)


@pytest.mark.parametrize("modules", [None, "numpy", "scipy", "mpmath", "math"])
def test_far_tail_with_any_module(modules):
    scaled = [Fermi(x, order=k) / beta**k for k in range(3)]
    values = sp.lambdify((x, beta), scaled, modules)(80, 5)
    assert [float(v) * 1e174 for v in values] == pytest.approx([1.91517, -1.91517, 1.91517], 1e-5)


@both
@pytest.mark.parametrize("modules", [None, "mpmath"])
def test_arrays_broadcast(function, modules):
    energies, scales = np.array([[-900.0], [1.3169578969248166], [2]]), np.array([1, 2])
    values = sp.lambdify((x, beta), function(x, order=3), modules, cse=True)(energies, scales)
    assert values.shape == (3, 2)
    assert values.dtype == (object if modules else float)
    for (i, j), value in np.ndenumerate(values):
        assert_close(value, reference(function, energies[i, 0], int(scales[j]), 3), 1e-12)


@pytest.mark.parametrize("modules", ["numpy", "mpmath"])
def test_special_values(modules):
    def values(expr, energies, scale):
        return [float(v) for v in sp.lambdify((x, beta), expr, modules)(np.array(energies), scale)]

    equal = np.testing.assert_array_equal
    equal(values(Fermi(x), [-np.inf, 0, np.inf, np.nan], 2), [1, 0.5, 0, np.nan])
    equal(values(Fermi(x), [-1, 0, 1], np.inf), [1, 0.5, 0])
    equal(values(Fermi(x, order=1), [-1, 0, 1], np.inf), [0, -np.inf, 0])
    equal(values(Fermi(x, order=2), [-np.inf, 0, np.inf], 2), [0, 0, 0])
    equal(values(Bose(x), [-np.inf, 0, np.inf], 2), [-1, np.inf, 0])
    equal(values(Bose(x, order=1), [0], 2), [-np.inf])


def test_orders_whose_coefficients_overflow():
    value = sp.lambdify((x, beta), Fermi(x, order=201))(300.0, 0.05)
    with mpmath.workdps(30):
        # The sum over the poles of f.
        poles = [300 - 1j * mpmath.pi * (2 * m + 1) / mpmath.mpf(0.05) for m in range(-40, 40)]
        expected = mpmath.factorial(201) / mpmath.mpf(0.05) * sum(z**-202 for z in poles)
    assert_close(value, expected, 1e-12)


def test_a_power_of_beta_that_underflows():
    assert sp.lambdify((x, beta), Bose(x, order=3))(1.0, 1e-120) == pytest.approx(-6e120, 1e-12)


def test_evalf_at_any_precision():
    with mpmath.workdps(210):
        y = 2 * (mpmath.sqrt(2) + 1j / mpmath.mpf(3))
        expected = -2 / (2 * mpmath.sinh(y / 2)) ** 2
        value = Bose(sp.sqrt(2) + sp.I / 3, 2, 1).evalf(200)._to_mpmath(700)
        assert_close(value, expected, 1e-198)


def test_evalf_beside_a_pole_asks_for_more_digits_of_the_argument():
    beside = sp.I * sp.Rational(314159265358979323846264338327950288, 10**35)
    expected = (1 / (sp.exp(beside) + 1)).evalf(20)
    assert abs(Fermi(beside, 1).evalf(20) / expected - 1) < 1e-18


def test_floats_evaluate_and_exact_numbers_stay():
    assert float(Fermi(x).subs({x: 0.3, beta: 2})) == pytest.approx(1 / (np.exp(0.6) + 1), 1e-15)
    assert Fermi(0.3, 2).is_Float
    assert Fermi(1, 2).args == (1, 2, 0)
    assert Fermi(x).evalf() == Fermi(x)


# Calculus


@both
@pytest.mark.parametrize("order", range(6))
def test_rewrites_and_derivatives_follow_the_definition(function, order):
    expr, expected = function(x, order=order), definition(function, order)
    assert function(x).diff(x, order) == expr
    for target in (sp.exp, sp.tanh, sp.coth):
        rewritten = expr.rewrite(target)
        assert {f.func for f in rewritten.atoms(sp.Function)} == {target}
        assert same(rewritten, expected)
    assert same(expr.diff(beta, 2), expected.diff(beta, 2))


def test_chain_rule_through_both_arguments():
    assert same(Fermi(x**2, 1 / x).diff(x), (1 / (sp.exp(x) + 1)).diff(x))


@both
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(("variable", "point"), [(x, 0), (x, 1), (beta, 0), (beta, 2)])
def test_series(function, order, variable, point):
    series = function(x, order=order).series(variable, point, 3)
    assert series.getn() == 3
    # What is left over must shrink as the cube of the distance.
    for distance in (sp.Rational(1, 10**4), sp.Rational(1, 10**8)):
        values = {x: sp.Rational(1, 2), beta: 1, variable: point + distance}
        rest = (series.removeO() - definition(function, order)).subs(values)
        assert abs(rest.evalf(5, maxn=300)) < 50 * distance**3


def test_series_keep_the_functions_and_find_the_poles():
    assert Fermi(a + x).series(x, 0, 2).removeO() == Fermi(a) + x * Fermi(a, order=1)
    assert Bose(x).series(x, 0, 2).removeO() == 1 / (beta * x) - sp.S.Half + beta * x / 12
    assert sp.residue(Fermi(x), x, sp.I * sp.pi / beta) == -1 / beta


def test_limits():
    assert sp.limit((Fermi(a) - Fermi(b)) / (a - b), a, b) == Fermi(b, order=1)
    assert sp.limit((1 - 2 * Fermi(x)) / x, x, 0) == beta / 2
    assert sp.limit(x * Bose(x), x, 0) == 1 / beta
    assert sp.limit(Bose(x), x, 0, "-") == -sp.oo
    assert sp.limit(Fermi(x) * sp.exp(beta * x), x, sp.oo) == 1
    assert sp.limit(beta * Bose(p), beta, 0) == 1 / p
    cold = [Fermi(p), Fermi(-p), Bose(-p), beta * Fermi(p, order=1)]
    assert [sp.limit(expr, beta, sp.oo) for expr in cold] == [0, 1, -1, 0]


def test_zero_temperature():
    assert Fermi(x).subs(beta, sp.oo) == sp.Heaviside(-x)
    assert Bose(x).subs(beta, sp.oo) == -sp.Heaviside(-x)
    assert Fermi(x, order=1).subs(beta, sp.oo) == -sp.DiracDelta(x)
    assert [Fermi(value, sp.oo) for value in (-1, 0, 1 + sp.I)] == [1, sp.S.Half, 0]


def test_exact_values():
    for order in range(6):
        assert Fermi(0, order=order) == definition(Fermi, order).subs(x, 0)
    assert Bose(0) == sp.zoo
    assert [Fermi(-sp.oo), Fermi(sp.oo), Bose(-sp.oo), Fermi(sp.oo, order=1)] == [1, 0, -1, 0]


@both
@pytest.mark.parametrize("m", [-3, 1, 2])
def test_a_matsubara_frequency_drops_out(function, m):
    shifted = x + m * sp.I * sp.pi / beta
    assert not function(shifted, order=1).has(sp.pi)
    assert same(function(shifted, order=1), definition(function, 1).subs(x, shifted))


def test_conjugate_and_assumptions():
    assert Fermi(x, order=1).conjugate() == Fermi(x.conjugate(), order=1)
    assert Fermi(-p).is_positive and Bose(p).is_positive and Bose(-p).is_negative
    assert Fermi(p, order=1).is_negative
    assert Fermi(x).is_real is None
    assert Fermi(sp.Symbol("r", real=True), order=2).is_positive is None
    assert Bose(sp.Symbol("r", real=True)).is_finite is None


def test_sympy_leaves_them_whole():
    expr = Fermi(a - b, order=2) * Bose(-x, 3)
    for change in (sp.simplify, sp.expand, sp.factor, sp.cancel, sp.trigsimp):
        assert change(expr) == expr
    assert expr.doit() == expr
    assert pickle.loads(pickle.dumps(expr)) == expr
    assert sp.lambdify((a, b, x, beta), expr, "sympy")(a, b, x, beta) == expr


def test_zero_temperature_has_no_limit_on_the_imaginary_axis():
    r = sp.Symbol("r", real=True)
    assert Fermi(sp.I, sp.oo) is Bose(sp.I * p, sp.oo) is sp.nan
    assert [Fermi(sp.I * r, sp.oo).subs(r, value) for value in (0, 1)] == [sp.S.Half, sp.nan]
    for modules in ("numpy", "mpmath"):
        assert np.isnan(complex(sp.lambdify((x, beta), Fermi(x), modules)(1j, np.inf)))


@pytest.mark.parametrize("shift", [0.3, 0.1234567890123456, 1e-20])
def test_series_about_a_float(shift):
    series = Fermi(x + shift, 2).series(x, 0, 2).removeO()
    for order in (0, 1):
        assert_close(series.coeff(x, order), reference(Fermi, shift, 2, order), 1e-14)


# Substitution


@both
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("new", [3, sp.S.Half, b])
def test_substitution_leaves_the_order(function, order, new):
    expr, rule = function(x, order=order), {sp.Integer(order): new}
    assert expr.subs(rule) == expr.subs(rule, simultaneous=True) == expr.xreplace(rule) == expr


@both
def test_substitution_reaches_the_energy_and_beta(function):
    expr, rule = a * function(x + 2, 2, order=2), {sp.Integer(2): sp.Integer(3)}
    assert expr.subs(rule) == expr.xreplace(rule) == a * function(x + 3, 3, order=2)
    whole = {function(x + 2, 2, order=2): b}
    assert expr.subs(whole) == expr.xreplace(whole) == a * b


def test_the_function_itself_can_be_replaced():
    expr, g = Fermi(x, order=1), sp.Function("g")
    assert expr.subs(Fermi, Bose) == expr.replace(Fermi, Bose) == Bose(x, order=1)
    assert expr.subs(Fermi, g) == g(x, beta, 1)


@both
def test_conversions_of_numbers_leave_the_order(function):
    expr = function(x + sp.S.Half, order=2) + function(x + sp.S.Half, order=3) / 2
    for converted in (expr.evalf(), sp.nfloat(expr), sp.nsimplify(sp.nfloat(expr))):
        assert {sp.srepr(f.args[2]) for f in converted.atoms(function)} == {
            "Integer(2)",
            "Integer(3)",
        }
    shared, (reduced,) = sp.cse(expr)
    assert shared and reduced.subs(shared) == expr


@both
@pytest.mark.parametrize("module", ["numpy", "scipy", "mpmath", "math", "sympy"])
def test_lambdify_takes_the_users_own_function(function, module):
    other = Bose if function is Fermi else Fermi
    own = {function.__name__: lambda *arguments: arguments}
    both_values = sp.lambdify((x, beta), [function(x, order=2), other(x)], [own, module])
    given, built_in = both_values(0.5, 3)
    assert given == (0.5, 3, 2)
    assert_close(built_in, reference(other, 0.5, 3, 0), 1e-14)


def test_code_printers_take_the_users_name():
    assert sp.pycode(Fermi(x), user_functions={"Fermi": "mine"}) == "mine(x, beta, 0)"


# Printing and bad input


@pytest.mark.parametrize(
    ("expr", "text", "latex"),
    [
        (Fermi(x), "f(x)", "f(x)"),
        (Bose(x) ** 2, "n(x)**2", "n(x)^{2}"),
        (Fermi(x, order=1) ** 2, "f'(x)**2", "f'(x)^{2}"),
        (Fermi(x, order=4), "f^(4)(x)", "f^{(4)}(x)"),
        (Fermi(x, 2), "f(x; beta=2)", r"f(x; \beta=2)"),
        (Bose(x, b), "n(x; b)", "n(x; b)"),
    ],
)
def test_printing(expr, text, latex):
    assert (str(expr), sp.latex(expr)) == (text, latex)


def test_pretty_printing():
    assert sp.pretty(Fermi(sp.Symbol("epsilon"), order=1), use_unicode=True) == "f′(ε)"
    assert sp.pretty(Bose(x, 2, 2), use_unicode=False) == "n''(x; beta=2)"


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (("x",), "x"),
        (([1, 2],), "x"),
        ((x, "2"), "beta"),
        ((x, None), "beta"),
        *(((x, beta, order), "order") for order in ("1", -1, 0.5, x, sp.oo, sp.nan)),
    ],
)
def test_bad_arguments_are_named(arguments, name):
    with pytest.raises(SymamiError, match=f"^{name} must"):
        Fermi(*arguments)


@pytest.mark.parametrize("modules", ["numpy", "mpmath"])
def test_lambdified_functions_want_numbers(modules):
    with pytest.raises(SymamiError, match=r"^beta must"):
        sp.lambdify(x, Fermi(x), modules)(1.0)
    with pytest.raises(SymamiError, match=r"^x must"):
        sp.lambdify(x, Fermi(x, 1), modules)("1")
