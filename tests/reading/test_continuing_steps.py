"""A sum with a step is continued only if it is analytic in the external frequency."""

import pytest
import sympy as sp

import symami as sa

nu, Omega = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
a, W = sp.Symbol("a", real=True), sp.Symbol("W", positive=True)
line = 1 / (sp.I * (nu + Omega) - a)


@pytest.mark.parametrize("edge", [nu - W, nu - 2 * sp.pi / sa.beta, 2 * nu + Omega])
def test_other_steps_hold_only_on_the_axis(edge):
    solution = sa.Integrand.from_expr(sp.sign(edge) * line**2, nu).sum()
    for attempt in (
        solution.continued,
        solution.terms[:1].continued,
        lambda: solution.subs({Omega: 1 - sp.I}).expr,
    ):
        with pytest.raises(sa.SymamiError, match="cannot be continued in Omega"):
            attempt()
    assert not solution.continued(to=2 * sp.pi * sp.I / sa.beta).expr.has(Omega)


@pytest.mark.parametrize(
    "summand", [sp.sign(nu + Omega) * line**2, sp.sign(nu - W) / nu**2 / (sp.I * Omega - a)]
)
def test_a_whole_frequency_or_one_outside_the_sum_is_continued(summand):
    assert not sa.Integrand.from_expr(summand, nu).sum().continued().expr.has(Omega)


def test_the_cases_of_an_inner_sum_are_summed_again():
    z, p, q, b = sa.fermionic("z"), sa.bosonic("p"), sa.bosonic("q"), sp.Symbol("b")
    triangle, values = 1 / ((z - a) * (z + p - a) * (z + q - a)), {a: 0.3, b: 0.7, sa.beta: 2}
    in_turn = sa.matsubara_sum(sa.matsubara_sum(triangle, z) / (q - b) ** 2, q)
    at_once = sa.matsubara_sum(triangle / (q - b) ** 2, z, q)
    for value in 0, sp.I * sp.pi:
        expected = pytest.approx(complex(at_once.subs(p, value).subs(values)))
        assert complex(in_turn.subs(p, value).subs(values)) == expected
    cases = sp.Piecewise((q, sp.Eq(p, 0)), (1 / p, True))
    deltas = sp.KroneckerDelta(q, 0) - sp.KroneckerDelta(q, p)
    assert sa.matsubara_sum(cases * deltas / (q - b) ** 2, q).subs(p, 0) == 0
