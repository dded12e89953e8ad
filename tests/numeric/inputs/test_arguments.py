"""Inputs count as given, in any type and unit, and the user's numerical settings are left alone."""

import decimal
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision

pytestmark = pytest.mark.filterwarnings("error")

z, q, (a, b) = sa.fermionic("z"), sa.bosonic("q"), sp.symbols("a b")
BUBBLE = sa.Integrand.from_expr(1 / ((z - a) * (z + q - b)), z).sum()
TINY = Fraction(1, 2**60)
EXACT = mpmath.MPContext()
EXACT.dps = 100


def fermi(x, beta):
    return 1 / (EXACT.exp(EXACT.convert(beta) * EXACT.convert(x)) + 1)


def bubble(x, y, frequency, beta):
    x, y = EXACT.convert(x), EXACT.convert(y)
    return complex((fermi(x, beta) - fermi(y, beta)) / (EXACT.convert(frequency) + x - y))


def near(value, rel=1e-10):
    return pytest.approx(complex(value), rel=rel, abs=0)


def long_double(x):
    if np.finfo(np.longdouble).nmant < 63:
        pytest.skip("a long double is a double here")
    return np.longdouble(x.numerator) / x.denominator


KINDS = {
    "Fraction": Fraction,
    "Decimal": lambda x: decimal.Context(100).divide(x.numerator, x.denominator),
    "longdouble": long_double,
    "mpmath": EXACT.convert,
    "Rational": sp.Rational,
    "Float": lambda x: sp.Float(sp.Rational(x), 50),
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_wide_energies_and_frequencies_count_as_given(kind, backend):
    f, wide = BUBBLE.lambdify(backend=backend), kind(1 + TINY)
    values, errors = f([[1, wide], [0.5, wide]], 1j, beta=2, return_error=True)
    for x, value, error in zip([1, 0.5], values, errors, strict=True):
        assert complex(value) == near(bubble(x, 1 + TINY, 1j, 2))
        assert error < 1e-10 * abs(value)
    assert complex(f([1, 2], wide, beta=2)) == near(bubble(1, 2, 1 + TINY, 2))  # beside a pole
    assert complex(f([-1, wide], 2, beta=np.inf)) == near(-(2**60))


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_wide_beta_counts_as_given(kind):
    f = sa.Integrand.from_expr((sa.beta - 1) / (z - a), z).sum().lambdify()
    assert f([0], beta=kind(1 + TINY)) == near(TINY / 2)


@pytest.mark.parametrize(
    "energies", [[2**53, 2**53 + 1], [2.0**53, 2**53 + 1], np.array([2**53, 2**53 + 1])], ids=repr
)
def test_long_integers_count_as_given(energies):
    expected = bubble(2**53, 2**53 + 1, 1j, 2.0**-53)
    assert BUBBLE.lambdify()(energies, 1j, beta=2.0**-53) == near(expected)


def test_a_frequency_that_underflows_is_not_zero():
    assert BUBBLE.lambdify()([0.5, 0.5], Decimal("1e-330"), beta=2) == 0


@pytest.mark.parametrize(
    "energies",
    [
        [np.array(2**53 + 1), 2.0**53],
        [np.array(2**53 + 1), Fraction(2**53)],
        (np.uint64(2**53 + 1), np.array(2.0**53)),
        [np.array([2**53 + 1, 2**53]), np.array([0.5, 1.5])],
        [[np.array(2**53 + 1), 2**53], [0.5, 1.5]],
    ],
)
def test_a_long_integer_keeps_its_digits_in_any_wrapping(energies):
    with mpmath.workdps(60):
        f = [1 / (mpmath.exp(mpmath.mpf(1e-16) * x) + 1) for x in (2**53 + 1, 2**53)]
        expected = complex((f[0] - f[1]) / (1j + 1))
    found = np.ravel(BUBBLE.lambdify()(energies, 1j, beta=1e-16))[0]
    assert abs(found - expected) <= 1e-10 * abs(expected)


def test_exact_numbers_that_meet_a_pole_diverge():
    with pytest.warns(sa.DivergenceWarning, match="on a pole"):
        assert np.isnan(BUBBLE.lambdify()([Fraction(1, 3), 1], Fraction(2, 3), beta=2))


def test_a_batch_with_exact_constants_stays_in_doubles(monkeypatch):
    monkeypatch.delattr(ArbitraryPrecision, "solve")
    f, energies = BUBBLE.lambdify(), np.random.default_rng(0).uniform(-1, 1, (50, 2))
    values = f(energies, 2 * sp.pi * sp.I / 3, beta=Fraction(10, 3))
    assert list(values) == [near(bubble(*x, 2j * np.pi / 3, 10 / 3)) for x in energies]
    static = -10 / 3 * fermi(1 / 3, 10 / 3) * fermi(-1 / 3, 10 / 3)
    assert f([Fraction(1, 3)] * 2, 0, beta=sp.Rational(10, 3)) == near(static)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize(
    "types", [[np.complex64] * 3, [complex, complex, np.complex64], [np.clongdouble] * 3], ids=str
)
def test_frequencies_cancel_to_the_rounding_of_their_type(types, backend, unit):
    q1, q2, q3 = map(sa.bosonic, ["q1", "q2", "q3"])
    summand = 1 / ((z - a) * (z + q1 + q2 - q3 - a))
    f = sa.Integrand.from_expr(summand, z).sum().lambdify(backend=backend)
    indices = np.array([1, 1]), np.array([2, 2]), np.array([3, 4])
    frequencies = [(2j * np.pi * unit * n).astype(t) for n, t in zip(indices, types, strict=True)]
    static, dynamic = f([0.3 * unit], *frequencies, beta=1 / unit).astype(complex) * unit
    assert (static, dynamic) == (near(-fermi(0.3, 1) * fermi(-0.3, 1)), 0)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_formulas_only_scale_with_the_unit(unit):
    energy = sp.sqrt(a**2 + b**2)
    weight = sp.Heaviside(b) * sp.log(a / b) * sp.Max(a, b) / energy
    f = sa.Integrand.from_expr(weight / (z - energy), z).sum().lambdify()
    points = np.array([[0.3, 0.4], [-0.3, 0.4], [0.4, 0.4], [1e-30, 1]])
    np.testing.assert_allclose(f(points * unit, beta=2 / unit), f(points, beta=2), rtol=1e-10)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_the_users_settings_are_neither_set_nor_felt(backend, monkeypatch):
    weight = (sa.Fermi(a) - sa.Fermi(b)) * sp.besselj(0, b) * sp.zeta(3)
    f = sa.Integrand.from_expr(-weight / z**2, z).sum().lambdify(backend=backend)
    points = [[1, 1 + 2.0**-45], [sp.S.Half, Fraction(1, 2) + TINY], [sp.sin(1), 1]]
    expected = [
        complex(weight.subs({a: x, b: sp.Rational(y), sa.beta: 4}).evalf(40)) for x, y in points
    ]

    def get_only(name):
        def refuse(context, value):
            assert context is not mpmath.mp
            original.fset(context, value)

        original = getattr(mpmath.MPContext, name)
        return property(original.fget, refuse)

    with (
        mpmath.workdps(15 if backend == "mpmath" else 3),
        decimal.localcontext(prec=3, traps=list(decimal.getcontext().traps)),
        np.errstate(all="raise"),
        monkeypatch.context() as patch,
    ):
        for name in "prec", "dps":
            patch.setattr(mpmath.MPContext, name, get_only(name), raising=False)
        found = [f(point, beta=4) for point in points]
    assert [complex(value) for value in found] == [near(value) for value in expected]
