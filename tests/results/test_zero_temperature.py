"""The limit β → ∞, against the sum at a large β and against textbook values."""

import decimal
import pickle

import mpmath
import pytest
import sympy as sp
from sympy import DiracDelta, Heaviside, I, exp, log, sqrt

import symami as sa
from tests.references.symbolic import literal_sum

z, w, q = sa.fermionic("z"), sa.fermionic("w"), sa.bosonic("q")
a, b = sp.symbols("a b")
gap = sp.Symbol("gap", positive=True)
beta, T = sa.beta, 1 / sa.beta


def solve(summand):
    return sa.Integrand.from_expr(summand, [z if summand.has(z) else q]).sum()


def cold(summand):
    return solve(summand).zero_temperature().expr


@pytest.mark.parametrize(
    "summand",
    [
        T / ((z - T) * (z - 2 * T)),
        T / (z - a * T) ** 2,
        T / ((q - T) * (q + 3 * T)),
        T / ((z - I * T) * (z - b * T)),
        T**2 / ((z - T) ** 2 * (z + a * T)),
    ],
    ids=str,
)
def test_a_sum_that_does_not_depend_on_beta_keeps_its_value(summand):
    values = {a: 0.3, b: -0.7, beta: 2}
    expected = literal_sum(summand, [z if summand.has(z) else q], values)
    assert complex(cold(summand).subs(values)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "summand",
    [
        1 / (z - T**2),
        1 / (z + sqrt(T)),
        1 / (z - beta * a - b),
        1 / (z - a - I),
        1 / (z - a - I * b) ** 2,
        1 / (z + sqrt(T) - I),
        1 / (z**2 + z + 1),
        z / (z**2 + 2),
        1 / ((z - T) * (z - b)),
        1 / ((z - a) * (z + w - b - T)),
        1 / ((z - a) * (z - a - T)),
        1 / (z**2 - a**2 - T**2),
        1 / ((q - a * T) * (w - q - b)),
        T / (q - T**2),
        beta / (z - gap),
        beta / (z - log(beta) * T),
        exp(beta * gap) / (z - gap),
        T * log(sa.Fermi(gap)) / (z - b),
        T / (1 + sa.Fermi(a)) / (z - b),
        sp.cos(T) / (1 + sa.Fermi(a)) / (z - b),
        exp(beta * gap) * sa.Fermi(gap) / (z - b),
        exp(beta * a) / (z - a),
        T * log(sa.Fermi(a)) / (z - b),
        sp.atan(beta * a) / (z - b),
        sp.cosh(beta * a) / sp.sinh(beta * a) / (z - b),
        1 / sp.cosh(beta * a) ** 2 / (z - b),
        sp.tanh(beta * a) / (z - b),
        sp.coth(beta * a / 2) / (z - b),
        sa.Fermi(a, 2 * beta) / (z - b),
        1 / (exp(beta * a) + 2) / (z - b),
        1 / (exp(beta * (a - b)) + exp(-beta * a) + 1) / (z - b),
    ],
    ids=str,
)
def test_the_limit_is_the_value_at_a_large_beta(summand, sign):
    values = {a: sign * sp.Rational(3, 10), b: -sp.Rational(7, 10), gap: 1, w: I}
    solution = solve(summand)
    with mpmath.workdps(60):
        exact = sp.lambdify(beta, solution.expr.subs(values), "mpmath")
        expected = complex(exact(mpmath.mpf(10) ** 12))
    for terms in solution.compact, solution.terms:
        got = complex(terms.zero_temperature().expr.subs(values))
        assert got == pytest.approx(expected, abs=1e-10)


def test_terms_that_diverge_singly_give_a_delta_function():
    assert cold(1 / ((z - a) * (z - a - T))) == -DiracDelta(a)
    assert cold(1 / ((z - a) * (z - a - T) * (z - a + T))) == -DiracDelta(a, 1) / 2
    assert cold(
        beta / (z + a) + beta / (z - a - T) - beta / (z - a) - beta / (z + a)
    ) == -DiracDelta(a)


def test_the_value_on_a_step():
    assert cold(1 / (z - a)).subs(a, 0) == sp.S.Half
    assert cold(1 / (z - a - T)).subs(a, 0) == 1 / (sp.E + 1)
    assert cold(1 / (q - a - T)).subs(a, 0) == -1 / (sp.E - 1)
    assert cold(1 / (z - beta * a - b)).subs(a, 0) == Heaviside(-b)
    assert cold(1 / (exp(beta * a) + 2) / (z + 1)).subs(a, 0) == sp.Rational(1, 3)
    assert cold(1 / (z - a - I)).subs(a, 0) is sp.nan


@pytest.mark.parametrize(
    "summand",
    [
        T / ((z - T) * (z + q - 2 * T)),
        T**2 / ((z - T) * (z + q - 2 * T) * (z + 2 * q + T)),
        T**2 / ((z - T) * (z + q - 2 * T) ** 2),
        T**2 / ((q + T) * (z - T) ** 2),
    ],
    ids=str,
)
def test_a_zero_frequency_beside_a_shift_that_vanishes(summand):
    limit = cold(summand)
    expected = literal_sum(summand.subs(q, 0), [z], {beta: 2})
    assert complex(limit.subs(q, 0)) == pytest.approx(expected)
    assert limit.subs(q, I) == 0


@pytest.mark.parametrize(
    "denominator",
    [
        z**2 + 2,
        z**2 + a**2,
        z**2 + a**2 + b**2,
        z**2 + gap,
        (z - I) ** 2,
        q - I,
        z - I - T,
        z - sp.Symbol("y", imaginary=True),
        z - (a + I) ** 2 + a**2 - 1,
        z - I - log(4) + 2 * log(2),
        z - I - sp.sin(a) ** 2 - sp.cos(a) ** 2 + 1,
        z - sqrt(1 - sqrt(5)),
        z - sp.acos(2),
    ],
    ids=str,
)
def test_a_pole_on_the_imaginary_axis_is_refused(denominator):
    with pytest.raises(sa.SymamiError, match="imaginary axis"):
        cold(1 / denominator)


@pytest.mark.parametrize(
    ("summand", "cause"),
    [
        (1 / (z - T) ** 2, "grows with beta"),
        (1 / ((z - T) * (z - 2 * T)), "grows with beta"),
        (1 / (q - T**2), "grows with beta"),
        (beta / (z - a), "grows with beta"),
        (sp.cos(beta) / (z + 1), "oscillates"),
        (sp.cos(beta) / (z - a), "only if a is positive"),
        (beta / sp.cosh(beta * a) ** 2 / (z + 1), "grows with beta"),
        (exp(beta) / (z - 1 - I), "oscillates"),
        (exp(beta * a) / (z - b), "declare its sign"),
        (T * log(sa.Fermi(a + I)) / (z - b), "no polynomial"),
    ],
    ids=str,
)
def test_a_refusal_names_its_cause(summand, cause):
    with pytest.raises(sa.SymamiError, match=cause):
        cold(summand)


def test_the_order_of_limit_and_continuation():
    bubble = solve(1 / ((z - a) * (z + q - b)))
    steps = Heaviside(-a) - Heaviside(-b)
    assert bubble.continued(q, 2 * sp.pi * I * T).zero_temperature().expr == steps / (a - b)
    assert bubble.zero_temperature().continued(q, T).expr == steps / (T + a - b)
    assert bubble.continued(q, -q).zero_temperature().expr == steps / (a - b - q)


def test_the_limit_is_a_sequence_of_terms_like_any_other():
    terms = solve(1 / ((z - a) * (z + w - b - T) * (z - a - T))).zero_temperature()
    assert terms[:1].expr + terms[1:].expr == terms.zero_temperature().expr == terms.expr
    assert set(terms.denominators) <= {w + a - b, b - a - w}
    assert len(terms.filter(lambda term: term.numerator.has(DiracDelta))) == 1
    assert pickle.loads(pickle.dumps(terms)).expr == terms.expr
    assert r"\delta(a)" in terms.latex()
    with pytest.raises(sa.SymamiError, match="lambdify the original"):
        terms[:1].lambdify()


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_no_unit_of_energy_is_special(unit):
    assert cold(1 / (z + unit)) == 1
    assert cold(1 / (z - unit - I / unit)) == 0
    assert cold(1 / (z + unit - T)) == 1
    limit = cold(unit / ((z - T) * (z - 0.123456789 * unit)))
    assert complex(limit) == pytest.approx(-1 / (float(sp.E) + 1) / 0.123456789, rel=1e-14)
    with pytest.raises(sa.SymamiError, match="imaginary axis"):
        cold(1 / (z - I * unit))


def test_the_users_precision_does_not_matter():
    def written():
        sp.core.cache.clear_cache()
        solution = solve(2.718281828e-20 / ((z - sqrt(2) + 1.4142135623730951) * (z - 1.25e-7 - T)))
        forms = solution, solution.zero_temperature(), solution.derivation
        return [repr(form) + form.latex() for form in forms]

    with mpmath.workdps(2), decimal.localcontext(prec=2, capitals=0, traps=[decimal.Inexact]):
        coarse = written()
        assert mpmath.mp.dps == 2
    assert coarse == written()
    assert "2.718281828" in coarse[0]
