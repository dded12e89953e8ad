"""An exact decimal behaves as its fraction does, in all of SymPy."""

import decimal

import pytest
import sympy as sp
from sympy.printing.numpy import JaxPrinter

import symami as sa
from symami.symbols.decimals import ExactDecimal, with_decimals, with_fractions

a, b = sp.symbols("a b")
p = sp.Symbol("p", positive=True)
f, n = sa.Fermi, sa.Bose
DECIMAL, FRACTION = ExactDecimal("0.123456789"), sp.Rational(123456789, 10**9)

# Some of these spell the number in both ways, which could hide a division by zero.
OPERATIONS = {
    "series": lambda d: f(a + d).series(a, 0, 3).removeO(),
    "series in a positive symbol": lambda d: n(p + d).series(p, 0, 3).removeO(),
    "series of a nonlinear argument": lambda d: f(sp.sin(p) + d).series(p, 0, 2).removeO(),
    "series about it": lambda d: ((f(a) - f(d)) / (a - d)).series(a, d, 2).removeO(),
    "series at a pole": lambda d: n(a - d).series(a, FRACTION, 1).removeO(),
    "series in beta": lambda d: f(d).series(sa.beta, 0, 2).removeO(),
    "limit": lambda d: sp.limit((f(a) - f(d)) / (a - d), a, d),
    "limit at the fraction": lambda d: sp.limit((f(a) - f(d)) / (a - d), a, FRACTION),
    "limit of the fraction": lambda d: sp.limit((f(a) - f(FRACTION)) / (a - FRACTION), a, d),
    "cold limit": lambda d: sp.limit(f(-d), sa.beta, sp.oo),
    "residue": lambda d: sp.residue(f(a) / (a - d), a, d),
    "diff": lambda d: sp.diff(f(a * d) / (a - d), a, 2),
    "integrate": lambda d: sp.integrate(1 / ((a + d) * (a + FRACTION)), a),
    "definite integral": lambda d: sp.integrate(sp.exp(-d * a), (a, 0, sp.oo)),
    "summation": lambda d: sp.summation(d**a, (a, 0, sp.oo)),
    "simplify": lambda d: sp.simplify((a**2 - d**2) / (a - FRACTION)),
    "apart": lambda d: sp.apart(1 / ((a - d) * (a - FRACTION)), a),
    "solve": lambda d: sp.solve(a**2 - d, a)[0],
    "Poly": lambda d: sp.Poly((a - d) ** 2).discriminant() + sp.Poly(a - d).TC(),
    "real roots": lambda d: sp.real_roots(a**2 - d * a)[1],
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_agree_with_those_on_the_fraction(name):
    got, expected = map(OPERATIONS[name], (DECIMAL, FRACTION))
    assert not expected.has(sp.nan, sp.zoo, sp.Limit, sp.Integral, sp.Sum)
    assert sp.cancel(with_fractions(got) - expected) == 0


@pytest.mark.parametrize("value", [DECIMAL, FRACTION])
def test_subs_shows_a_zero_over_zero(value):
    assert ((f(a) - f(DECIMAL)) / (a - DECIMAL)).subs(a, value) is sp.nan


def test_renaming_a_symbol_or_a_function_keeps_the_decimal():
    assert f(a + DECIMAL).subs(a, b).subs(f, n) == n(b + DECIMAL)
    assert (DECIMAL * f(a)).subs(f, n) == DECIMAL * n(a)


def test_dropping_a_frequency_keeps_the_decimal():
    assert f(a + DECIMAL + 2 * sp.pi * sp.I / sa.beta) == f(a + DECIMAL)


@pytest.mark.parametrize(
    "printer",
    [sp.pycode, sp.ccode, sp.fcode, sp.jscode, sp.rust_code, sp.mathml, JaxPrinter().doprint],
)
def test_code_holds_the_digits(printer):
    assert "0.123456789" in printer(a + DECIMAL)


@pytest.mark.parametrize("number", [0.1234567890123456, -1.602176634e-19, 6.02214076e23])
def test_the_decimal_context_is_neither_read_nor_changed(number):
    def forms():
        with_decimals.cache_clear()
        fraction = with_fractions(sp.Float(number))
        written = with_decimals(fraction)
        return fraction, written.doit(), float(written), str(written), sp.latex(written)

    expected = forms()
    assert expected[:3] == (sp.Rational(repr(number)), sp.Rational(repr(number)), number)
    every_signal = list(decimal.getcontext().traps)
    strict = decimal.Context(prec=2, Emin=-3, Emax=3, capitals=0, traps=every_signal)
    with decimal.localcontext(strict) as context:
        assert forms() == expected
        assert not any(context.flags.values())
