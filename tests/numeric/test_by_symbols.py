"""The callable for a list of symbols, and ``real=True``."""

import inspect
import pickle
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.arithmetic.operations import Operations

z, q = sa.fermionic("z"), sa.bosonic("q")
a, b = sp.symbols("a b", real=True)
HOSTS = ["numpy", "numba", "mpmath"]


@cache
def bubble():
    return sa.Integrand.from_expr(1 / ((z - a) * (z + q - b)), [z]).sum()


def lindhard(x, y, frequency, beta):
    return (1 / (np.exp(beta * x) + 1) - 1 / (np.exp(beta * y) + 1)) / (frequency + x - y)


@pytest.mark.parametrize("backend", HOSTS)
def test_arguments_come_in_any_order_and_broadcast(backend):
    g = bubble().lambdify([sa.beta, b, q, a], backend=backend)
    x, y, w = np.array([0.3, -1.0]), np.arange(1, 4)[:, None], np.array([1j, 2j])[:, None, None]
    np.testing.assert_allclose(g(2, y, w, x).astype(complex), lindhard(x, y, w, 2), rtol=1e-10)
    assert complex(g(2, 1, 1j, 0.3)) == pytest.approx(lindhard(0.3, 1, 1j, 2), rel=1e-10)
    assert complex(g(2, 1, 1j, 0.3j)) == pytest.approx(lindhard(0.3j, 1, 1j, 2), rel=1e-10)
    assert g(2, np.zeros((0, 1)), 1j, x).shape == (0, 2)


def test_keywords_lists_within_the_list_and_a_single_symbol():
    g, expected = bubble().lambdify([a, b, q, sa.beta]), lindhard(0.3, 1, 1j, 2)
    assert list(inspect.signature(g).parameters) == ["a", "b", "q", "beta", "return_error"]
    assert g(0.3, beta=2, q=1j, b=1) == pytest.approx(expected)
    nested = bubble().lambdify([bubble().energies, q, sa.beta])
    assert nested(np.array([0.3, 1]), 1j, 2) == pytest.approx(expected)
    with pytest.raises(sa.SymamiError, match=r"\(a, b\) takes 2 values"):
        nested(0.3, 1j, 2)
    assert sa.Integrand.from_expr(-1 / z**2, [z]).sum().lambdify(sa.beta)(2) == 0.5


def test_names_that_python_does_not_allow():
    first, second = sp.Symbol("lambda"), sp.Symbol("x); import os #")
    solution = sa.Integrand.from_expr(1 / ((z - sp.cos(first)) * (z - second)), [z]).sum()
    g = solution.lambdify([first, second, sa.beta])
    assert g(0.0, 0.3, 2.0) == pytest.approx(lindhard(1, 0.3, 0, 2))


@pytest.mark.parametrize(
    "y", [1 + Fraction(1, 2**60), np.longdouble(1) + np.longdouble(2) ** -60, [1 + sp.S(2) ** -60]]
)
@pytest.mark.parametrize("x", [1, np.ones(1, np.float32), Fraction(1), np.longdouble(1)])
def test_no_argument_rounds_another(x, y):
    if np.all(y == 1):
        pytest.skip("long doubles are doubles here")
    slope = 2 * np.exp(2) / (np.exp(2) + 1) ** 2
    value = bubble().lambdify([a, b, q, sa.beta])(x, y, 1j, 2)
    np.testing.assert_allclose(value, slope * 2.0**-60 / 1j, rtol=1e-10)


def test_a_long_integer_beside_a_float_is_not_rounded():
    solution = sa.Integrand.from_expr(1 / (z - a + b), [z]).sum()
    value = solution.lambdify([a, b, sa.beta])(2**53 + 1, 2.0**53, 1.0)
    assert value == pytest.approx(1 / (np.e + 1))


def test_a_scan_takes_the_occupations_once_for_each_energy(monkeypatch):
    sizes, occupations = [], Operations.occupations

    def counting(self, form, *rest):
        sizes.append(np.size(form.re[0]))
        return occupations(self, form, *rest)

    monkeypatch.setattr(Operations, "occupations", counting)
    g = bubble().lambdify([a, b, q, sa.beta])
    assert g(np.linspace(1, 2, 100), 0.5, 1j * np.arange(1, 201)[:, None], 2).shape == (200, 100)
    assert sum(sizes) == 2 * 100


def test_terms_gradients_and_pickles():
    arguments, x = [b, q, a, sa.beta], np.array([0.3, 0.4])
    terms = pickle.loads(pickle.dumps(bubble().terms.lambdify(arguments, real=True)))
    assert "f(b, q, a, beta)" in repr(terms)
    assert terms(1, 0, x, 2).dtype == float
    np.testing.assert_allclose(terms(1, 0, x, 2).sum(axis=-1), lindhard(x, 1, 0, 2))
    gradient = pickle.loads(pickle.dumps(bubble().lambdify(arguments).gradient))
    by_b, by_a = (lindhard(0.3 + s, 1 + t, 0, 2).imag / 1e-20 for s, t in 1e-20j * np.eye(2)[::-1])
    np.testing.assert_allclose(gradient(1, 0, 0.3, 2), [by_b, by_a], rtol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([a, q, sa.beta], "b is missing"),
        ([a, b, q], "beta is missing"),
        ([a, b, a, q, sa.beta], "a is repeated"),
        ([a, b, z, q, sa.beta], "z is unknown"),
        ([sp.Symbol("a"), b, q, sa.beta], r"a differs .* assumptions.*real=True"),
        ([a, b, q, sp.Symbol("beta")], "beta differs .* symami.beta"),
        ([a, "b", q, sa.beta], "'b' is neither"),
        ([a + b, q, sa.beta], r"a \+ b is neither"),
        ({a, b, q, sa.beta}, "in a list"),
    ],
)
def test_a_wrong_list_names_the_symbol(arguments, message):
    with pytest.raises(sa.SymamiError, match=message):
        bubble().lambdify(arguments)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((1.0, 2.0, 1j), "missing .* 'beta'"),
        ((1.0, 2.0, 1j, 1.0, 1.0), r"takes \(a, b, q, beta\)"),
        ((1.0, "2", 1j, 1.0), "b must be a number"),
        ((np.ones(2), 2.0, np.ones(3), 1.0), r"a \(2,\), q \(3,\)"),
        ((1.0, 2.0, 1j, -1.0), "beta must be positive"),
    ],
)
def test_a_wrong_call_names_the_symbol(values, message):
    with pytest.raises(sa.SymamiError, match=message):
        bubble().lambdify([a, b, q, sa.beta])(*values)


def test_a_ragged_list_of_energies_points_to_separate_arguments():
    with pytest.raises(sa.SymamiError, match=r"lambdify\(\[a, b, symami.beta\]\)"):
        bubble().lambdify()([np.zeros(3), 0.1], 0, beta=1)


@pytest.mark.parametrize("n", [2, 50, 3000])
@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_real_values_are_floats_in_consecutive_memory(backend, n):
    g = bubble().lambdify([a, b, q, sa.beta], real=True, backend=backend)
    x, w = np.linspace(1, 2, n), np.array([[0.0], [0.25]])
    value, error = g(x, 0.3, w, 2, return_error=True)
    assert value.dtype == float
    assert value.flags.c_contiguous
    np.testing.assert_allclose(value, lindhard(x, 0.3, w, 2), rtol=1e-10)
    assert (error < 1e-10 * abs(value)).all()
    assert isinstance(g(1, 0.3, 0, 2), float)


@pytest.mark.parametrize("backend", HOSTS)
@pytest.mark.parametrize("x", [1.0, [1.0, 2.0]])
def test_an_imaginary_part_beyond_rounding_is_refused(x, backend):
    g = bubble().lambdify([a, b, q, sa.beta], real=True, backend=backend)
    with pytest.raises(sa.SymamiError, match="imaginary part"):
        g(x, 0.3, 1e-11j, 2)
    # Conjugate poles give a real sum, through complex arithmetic.
    value = g(0.3 + 0.7j, 0.3 - 0.7j, 0, 2)
    assert isinstance(value, float | mpmath.mpf)
    assert value == pytest.approx(lindhard(0.3 + 0.7j, 0.3 - 0.7j, 0, 2).real)


def test_the_gap_equation_with_scipy():
    integrate, optimize = map(pytest.importorskip, ("scipy.integrate", "scipy.optimize"))
    pair = sa.Integrand.from_expr(-1 / (z**2 - a**2 - b**2), [z]).sum()
    g = pair.lambdify([a, b, sa.beta], real=True)
    gap = optimize.brentq(lambda x: integrate.quad(g, -1, 1, (x, 500))[0] - 3, 0.01, 1)
    assert gap == pytest.approx(1 / np.sinh(3), rel=1e-8)


def test_a_beta_that_subs_has_given_is_left_out():
    for beta in 2, sp.Rational(1, 3):
        fixed, expected = bubble().subs(sa.beta, beta), lindhard(0.3, 1, 1j, float(beta))
        assert fixed.lambdify([a, b, q])(0.3, 1, 1j) == pytest.approx(expected)
        assert fixed.terms.lambdify()([0.3, 1], 1j).sum() == pytest.approx(expected)
    with pytest.raises(sa.SymamiError, match="beta has the value 1/3"):
        fixed.lambdify()([0.3, 1], 1j, beta=5)
    with pytest.raises(sa.SymamiError, match="beta is the formula 1/T"):
        bubble().subs(sa.beta, 1 / sp.Symbol("T", positive=True)).lambdify()


def test_indexed_energies():
    e = sp.IndexedBase("e")
    solution = sa.Integrand.from_expr(1 / ((z - e[0]) * (z - e[1])), [z]).sum()
    value = solution.lambdify([e[1], e[0], sa.beta])([1.0], 0.3, 2)
    assert value == pytest.approx([lindhard(0.3, 1, 0, 2)])
