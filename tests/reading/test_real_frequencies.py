"""Frequencies that stand for ν itself, and the warning where iν is mistaken for one."""

import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from sympy import I

import symami as sa
from symami import Fermi as f

nu, om = sa.fermionic("nu", real=True), sa.fermionic("omega", real=True)
Om = sa.bosonic("Omega", real=True)
z, w, q = sa.fermionic("z"), sa.fermionic("w"), sa.bosonic("q")
a, b, E, mu, Gamma = sp.symbols("a b E mu Gamma")
AS_REAL = {z: I * nu, w: I * om, q: I * Om}


def test_textbook_sums():
    assert sa.matsubara_sum(1 / (nu**2 + E**2), nu) == (1 - 2 * f(E)) / (2 * E)
    assert sa.matsubara_sum(1 / (I * nu - a), nu) == f(a)
    assert sa.matsubara_sum(1 / ((I * nu - a) * (I * nu + q - b)), nu) == (f(a) - f(b)) / (
        q + a - b
    )
    shifted = sa.matsubara_sum(1 / ((nu + I * mu) ** 2 + E**2), nu)
    assert sp.expand(shifted - (f(mu - E) - f(mu + E)) / (2 * E)).rewrite(sp.exp).equals(0)


@pytest.mark.parametrize(
    "summand",
    [
        1 / ((z - a) * (z + q - b)),
        q / ((z - a) ** 2 * (z + q - a)),
        (z * (z + q) + a) / ((z**2 - E**2) * ((z + q) ** 2 - b**2) * (q**2 - a**2)),
    ],
    ids=str,
)
def test_every_form_is_that_of_the_complex_symbols(summand):
    known = sa.Integrand.from_expr(summand, z).sum()
    real = sa.Integrand.from_expr(summand.xreplace(AS_REAL), nu).sum()
    assert real.frequencies == (Om,)
    forms = [
        lambda s: s.expr,
        lambda s: s.terms.expr,
        lambda s: s.spr.expr,
        lambda s: s.limit({a: E}).expr,
        lambda s: s.zero_temperature().expr,
        lambda s: s.continued().expr,
        lambda s: s.zero_temperature().continued(s.frequencies[0]).expr,
    ]
    point = {a: 0.3, b: -0.8, E: 1.1, sa.beta: 2}
    point |= {sp.Symbol("omega", real=True): 0.2, sp.Symbol("Gamma", positive=True): 0.1}
    for form in forms:
        found = complex(form(real).subs(Om, sp.pi).subs(point))
        assert found == pytest.approx(complex(form(known).subs(q, I * sp.pi).subs(point)))
    assert real.derivation[0].frequency == nu
    assert real.spr.P[0][0][0].position == sp.expand(-I * known.spr.P[0][0][0].position)


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_a_callable_takes_the_value_of_each_symbol(backend):
    if backend == "numba":
        pytest.importorskip("numba")
    vectors = {"alpha": [[1, 0, 0], [1, 1, -1]], "n_internal": 1}
    known = sa.Integrand.from_vectors(**vectors).sum().lambdify()
    mixed = sa.Integrand.from_vectors(**vectors, frequencies=[nu, om, w]).sum()
    function = pickle.loads(pickle.dumps(mixed.lambdify(backend=backend)))
    for energies in np.array([[0.3, -0.2], [0.3, 0.3]]):
        for first, second in (0.1 + 0.2, 0.3), (3, 1.0), (Fraction(1, 3), 1), (0.1 - 0.5j, 0.0):
            expected = pytest.approx(known(energies, 1j * first, 1j * second, beta=2.0))
            assert complex(function(energies, first, 1j * second, beta=2.0)) == expected
            if backend == "numba" and isinstance(first, float):
                assert function.scalar(energies, first, 1j * second, 2.0) == expected


def test_printing_and_storage():
    integrand = sa.Integrand.from_expr(1 / ((I * nu - a) * (I * nu + I * Om - a)), nu)
    assert r"\sum_{\nu}" in integrand.latex()
    assert integrand.sum().expr == f(a, order=1) * sp.KroneckerDelta(Om, 0)
    assert pickle.loads(pickle.dumps(nu)) == nu != sa.fermionic("nu")
    assert sp.srepr(Om) == "bosonic('Omega', real=True)"


@pytest.mark.parametrize(
    "summand",
    [
        1 / (z**2 + E**2),
        1 / (-(z**2) - (a - mu) ** 2 - E**2) ** 2,
        1 / ((z + I * mu) ** 2 + E**2),
        1 / (((z + q) ** 2 + 1) * (z - a)),
        1 / (I * z - a),
        1 / (I * z - a + I * Gamma),
        1 / ((z - a) * (q**2 + E**2)),
    ],
    ids=str,
)
def test_a_complex_symbol_used_as_a_real_one(summand):
    with pytest.warns(UserWarning, match="real=True") as caught:
        sa.matsubara_sum(summand, z)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "summand",
    [
        1 / (E**2 - z**2),
        1 / (z - a + I * Gamma),
        1 / ((z - a) ** 2 + Gamma**2),
        1 / ((z + I * Gamma) ** 2 - E**2),
        (z**2 + E**2) / (z**2 - E**2) ** 2,
        1 / (I * z - I * a),
        1 / (z**2 + a),
        1 / (z - a - Gamma**2 / (z - b)),
    ],
    ids=str,
)
def test_ordinary_sums_raise_no_warning(summand):
    with warnings.catch_warnings(action="error"):
        sa.matsubara_sum(summand, z)
