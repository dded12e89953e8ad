"""Any SymPy function in a formula gives SymPy's value, or is refused by name."""

import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.formulas import array_functions
from symami.numeric.formulas.mpmath_functions import evaluable
from symami.numeric.formulas.precise import double_value

z, (a, b, c) = sa.fermionic("z"), sp.symbols("a b c")
# On and off the cuts along both axes, with zeros of both signs.
REAL = [0.375, 2.5, -0.625, -2.5, 3.0, 0.0, -0.0]
COMPLEX = [0.375 + 0.75j, -1.5 - 0.25j, 2j, complex(-0.0, -2), complex(-2.5, -0.0), 0.5j]


def prefactor(g, **options):
    """A callable for g alone, as the sum of −1/z² is β/4."""
    f = sa.Integrand.from_expr(-g / z**2, [z]).sum().lambdify(**options)
    return lambda energies: f(energies, beta=4)


def exactly(x):
    return sp.Rational(x.real) + sp.I * sp.Rational(x.imag)


def by_sympy(g, x):
    """None where SymPy has no finite value."""
    try:
        value = complex(g.subs(b, exactly(x)).evalf(25))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return value if np.isfinite(value) else None


def calls():
    """Each class of sympy.functions with b as its last argument, and a few other forms."""
    for name in sp.functions.__all__:
        function = getattr(sp.functions, name)
        if isinstance(function, sp.FunctionClass) and function.nargs.is_FiniteSet:
            for count in function.nargs:
                try:
                    g = function(*[3, 1, sp.S(1) / 4, 2, sp.S(1) / 8][: count - 1], b)
                except (TypeError, ValueError, AttributeError, sp.PolynomialError):
                    continue  # its arguments are of other kinds
                if isinstance(g, sp.Expr) and g.has(b):
                    yield g
    k = sp.Symbol("k", integer=True)
    yield from [sp.sqrt(b), b ** sp.Rational(-3, 2), sp.cbrt(b), b**b, (-2) ** b, b**101, 1 / b]
    yield from [sp.Max(b, 1, b**2), sp.Min(b, 0), sp.Mod(b, 2), sp.atan2(b, -1), sp.real_root(b, 3)]
    yield from [sp.hyper([1, 2], [sp.S(7) / 2], b), sp.LambertW(b, -1), sp.polygamma(sp.S.Half, b)]
    yield from [sp.besselj(b, 2), sp.lerchphi(sp.S.Half, 2, b**2 + 5), sp.KroneckerDelta(b, 3)]
    yield from [sp.SingularityFunction(b, -1, 2), sp.Sum(b**k / (k + 1), (k, 0, 3))]
    yield from [sa.Fermi(b, 2), sa.Bose(b, 2), sa.Fermi(b, 2, 3), sp.Heaviside(b, 1)]
    yield sp.Piecewise((sp.log(b), b > 2.75), (sp.sqrt(b), (b < -1) | sp.Eq(b, 0)), (7, True))


SLOW = sp.stieltjes, sp.elliptic_pi, sp.appellf1, sp.lerchphi, sp.riemann_xi
"""mpmath is slow at these, so one point has to do."""


@pytest.mark.parametrize("g", list(dict.fromkeys(calls())), ids=str)
def test_every_function_agrees_with_sympy_or_is_refused(g):
    try:
        f = prefactor(g)
    except sa.SymamiError as error:
        assert any(type(part).__name__ in str(error) for part in g.atoms(sp.Function, sp.Product))
        return
    for points in [[0.375]] if isinstance(g, SLOW) else [REAL, REAL[:2] + COMPLEX]:
        wanted = {x: value for x in points if (value := by_sympy(g, x)) is not None}
        found = f(np.array(list(wanted))[:, None])
        np.testing.assert_allclose(found, list(wanted.values()), rtol=1e-10, atol=1e-100)


@pytest.mark.parametrize("g", [sp.Function("g")(b), sp.mathieuc(1, 2, b), sp.totient(b)], ids=str)
def test_a_function_without_a_value_is_named(g):
    with pytest.raises(sa.SymamiError, match=type(g).__name__):
        prefactor(1 + sp.exp(g))


TABLE = array_functions._NUMPY_FUNCTIONS | array_functions._scipy_functions()
OTHER_CALLS = {
    sp.Pow: [b**c, sp.sqrt(b)],
    sp.lerchphi: [],  # These two are in test_lerch.py.
    sp.polylog: [],
    sp.besselk: [sp.besselk(sp.S(5) / 8, b)],
    sp.polygamma: [sp.digamma(b), sp.polygamma(2, b)],
    sa.Fermi: [sa.Fermi(b, 3, order) for order in range(3)],
    sa.Bose: [sa.Bose(b, 3, order) for order in range(3)],
    **{function: [function(b, c)] for function in (sp.atan2, sp.Max, sp.Min, sp.Mod)},
}


@pytest.mark.parametrize(
    "g", [g for f in TABLE for g in (OTHER_CALLS[f] if f in OTHER_CALLS else [f(b)])], ids=str
)
def test_the_error_bounds_of_the_table_hold(g):
    rng = np.random.default_rng(0)
    re, im, other = rng.normal(size=(3, 150)) * 10 ** rng.uniform(-3, 1.5, (3, 150))
    for x in re, re + 1j * im:
        values = [{b: x, c: other}[y] if y.is_Symbol else np.array(float(y)) for y in g.args]
        with np.errstate(all="ignore"):
            found, roundings = array_functions.evaluate(g, g.args, values)
        exact = np.array([double_value(g, {b: p, c: q}) for p, q in zip(x, other, strict=True)])
        finite = np.isfinite(exact)
        assert np.array_equal(np.isfinite(found), finite)
        allowed = np.broadcast_to(2.0**-53 * roundings + 1e-300, x.shape)
        assert np.all(abs(found[finite] - exact[finite]) <= allowed[finite])


@pytest.mark.parametrize(
    "g",
    [
        sp.exp(b) + sp.log(b) * sp.sqrt(b) + b**0.3,
        sp.tan(b) * sp.atan(b) / sp.cosh(b),
        sa.Fermi(b) * sa.Bose(2 * b + sp.I),
        sp.digamma(sp.S.Half + sp.I * b) * sp.digamma(b - sp.I),
        sp.Heaviside(b) + sp.Abs(b) + sp.Max(b, 0),
    ],
    ids=str,
)
def test_common_functions_stay_on_arrays(g, monkeypatch):
    monkeypatch.delattr(array_functions, "double_value")
    monkeypatch.delattr("symami.numeric.formulas.program_inputs.precise_values")
    assert np.isfinite(prefactor(g)(np.linspace(-3, 3, 100)[:, None])).all()


@pytest.mark.parametrize(
    ("g", "x", "expected"),
    [
        ((1 - sp.cos(b)) / b**2, 1e-60, 0.5),
        (sp.log(sp.cos(b)) / b**2, 1e-100, -0.5),
        (sp.exp(-b) * 10**300, 800.0, mpmath.exp(-800) * 10**300),
        (b**16 * 10**300, 1e-21, 1e-36),
        (10**160 / (b + sp.I), 1e160, 1),
        (1 + sp.Heaviside(3 * b - 1), 1 / 3, 1),  # the double is below 1/3, but 3·b rounds to 1
        (sp.floor(10 * b), 0.3, 2),
        (sp.sqrt(sp.exp(sp.I * sp.pi * b) - 1 - sp.I / 10**30), 1.0, -1j * 2**0.5),
    ],
    ids=str,
)
def test_rounding_within_a_formula_does_not_reach_the_value(g, x, expected):
    assert prefactor(g)([x]) == pytest.approx(complex(expected), rel=1e-10, abs=0)


@pytest.mark.parametrize("options", [{}, {"rtol": None}, {"backend": "mpmath"}], ids=str)
def test_an_energy_follows_the_branches_too(options):
    f = sa.Integrand.from_expr(1 / (z - sp.asin(b) - sp.loggamma(b)), z).sum().lambdify(**options)
    points = [0.5, 2.5, -1.5]
    expected = [1 / (mpmath.exp(0.7 * (mpmath.asin(x) + mpmath.loggamma(x))) + 1) for x in points]
    found = f(np.array(points)[:, None], beta=0.7).astype(complex)
    np.testing.assert_allclose(found, np.array(expected, complex), rtol=1e-10)


def test_a_point_does_not_depend_on_its_neighbours():
    f = prefactor(sp.sqrt(b) * sp.Max(a, 0) * sp.sign(a) + sp.acosh(b) + sp.erf(b))
    points = np.array([[1, 2], [1, -2], [1, 2j], [np.nan, np.nan]])
    together = f(points)
    np.testing.assert_allclose(together[:3], [f(point) for point in points[:3]], rtol=1e-10)
    assert np.isnan(together[3:]).all()


def test_the_bound_of_bessel_k_holds_where_its_series_cancels():
    order, x = np.random.default_rng(0).uniform([0.1, 1.9], [0.12, 2], (60, 2)).T
    found, roundings = array_functions.evaluate(sp.besselk(a, b), (a, b), [order, x])
    exact = [float(mpmath.besselk(*point)) for point in zip(order, x, strict=True)]
    assert np.all(abs(found - exact) <= 2.0**-53 * roundings)


def test_special_functions_need_no_scipy():
    code = """import sys; sys.modules["scipy"] = None
import sympy as sp, symami as sa
b, z = sp.Symbol("b"), sa.fermionic("z")
g = sp.digamma(b) + sp.erf(b) * sp.gamma(b)
value = sa.Integrand.from_expr(-g / z**2, [z]).sum().lambdify()([[0.3], [0.4]], beta=4)[0]
assert abs(value - g.subs(b, 0.3)) < 1e-10"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize(
    ("g", "factor"),
    [(sp.Heaviside(a - b), 0.5), (1 + sp.KroneckerDelta(a, b), 2), (3 + sp.sign(a - b), 3)],
    ids=str,
)
def test_a_step_keeps_its_value_where_the_sum_is_a_limit(g, factor, backend):
    summand = g * (1 / (z - a) - 1 / (z - b)) / sp.sin(a - b)
    f = sa.Integrand.from_expr(summand, z).sum().lambdify(backend=backend)
    slope = -0.5 / np.cosh(0.3) ** 2
    assert complex(f([0.3, 0.3], beta=2)) == pytest.approx(factor * slope, rel=1e-10)


@pytest.mark.parametrize("series", [sp.Sum, sp.Product])
def test_a_long_series_with_no_closed_form_is_refused(series):
    k, x = sp.symbols("k x")
    with pytest.raises(sa.TooLargeError, match="more than 100,000 terms"):
        evaluable(series(sp.cos(k * x), (k, 1, 10**8)), {x})


def test_a_long_series_keeps_its_closed_form():
    j, k, x = sp.symbols("j k x")
    n = 10**8
    assert evaluable(sp.Sum(k * x, (k, 1, n)), {x}) == n * (n + 1) // 2 * x
    assert evaluable(sp.Sum(x, (j, 1, k), (k, 1, n)), {x}) == n * (n + 1) // 2 * x


@pytest.mark.parametrize("small", [1e-300, 3e-305, 1e-310])
def test_square_roots_cancel_near_underflow(small):
    z, (a, b, c) = sa.fermionic("z"), sp.symbols("a b c")
    f = sa.Integrand.from_expr((sp.sqrt(b) - sp.sqrt(c)) / (z - a), [z]).sum().lambdify()
    above = np.nextafter(small, 1)
    value, error = f([0, above, small], beta=1, return_error=True)
    with mpmath.workdps(60):
        expected = (mpmath.sqrt(above) - mpmath.sqrt(small)) / 2
        assert abs(value - expected) <= error <= 1e-10 * expected


def test_high_orders_are_worked_out_or_refused():
    y = sp.Symbol("y")
    assert evaluable(sp.Derivative(sp.sin(y), (y, 501)), {y}) == sp.cos(y)
    assert evaluable(sp.Derivative(y**3, (y, 10**9)), {y}) == 0
    high = evaluable(sp.Derivative(y * sp.exp(2 * y), (y, 102)), {y})
    assert sp.expand(high - 2**102 * (y + 51) * sp.exp(2 * y)) == 0
    with pytest.raises(sa.TooLargeError, match="polygamma"):
        evaluable(sp.polygamma(10**5, y), {y})
    with pytest.raises(sa.TooLargeError, match="Derivative"):
        evaluable(sp.Derivative(sp.tan(y), (y, 500)), {y})
