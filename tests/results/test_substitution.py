"""`Solution.subs` gives a solution, also where the values make poles meet."""

import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.references import paper_sums as paper

z, w, p, q = sa.fermionic("z"), sa.fermionic("w"), sa.bosonic("p"), sa.bosonic("q")
a, b, c, T = sp.symbols("a b c T")
f, beta = sa.Fermi, sa.beta


def solved(summand):
    return sa.Integrand.from_expr(summand, [z]).sum()


@pytest.fixture(scope="module")
def bubble():
    return solved(1 / ((z - a) * (z + q - b)))


def test_the_forms_of_sympy(bubble):
    expected = (f(1) - f(b)) / (q + 1 - b)
    for arguments in (a, 1), ({a: 1},), ([(a, c), (c, 1.0)],), ({(a, 1)},), (zip([a], [1]),):  # noqa: B905
        solution = bubble.subs(*arguments)
        assert sa.simplify(solution.expr - expected) == 0
        assert (solution.energies, solution.frequencies) == ((b,), (q,))
    assert bubble.subs(c, 1).expr == bubble.subs({}).expr == bubble.expr


def test_one_after_the_other_or_at_once(bubble):
    exchange = [(a, b), (b, a)]
    assert bubble.subs(exchange).expr == f(a, order=1) * sp.KroneckerDelta(q, 0)
    exchanged = bubble.subs(exchange, simultaneous=True)
    assert sa.simplify(exchanged.expr - bubble.expr.subs(exchange, simultaneous=True)) == 0
    assert (
        sa.simplify(bubble.subs({a: a - c, q: -q}).expr - bubble.expr.subs({a: a - c, q: -q})) == 0
    )


def test_poles_meet_in_any_order(bubble):
    for first, second in [({q: 0}, {b: a}), ({b: a}, {q: 0})]:
        assert bubble.subs(first).subs(second).expr == f(a, order=1)
    assert bubble.subs(q, 2 * sp.pi * sp.I / beta).subs(b, a).expr == 0
    assert bubble.subs({a: 0.1, b: 0.1, q: 0}).lambdify()([], beta=2) == pytest.approx(
        -0.5 / np.cosh(0.1) ** 2
    )


@pytest.mark.parametrize("value", [p, p - q, 2 * sp.pi * sp.I / beta, 0.5 + 0.1j, c + sp.I, w])
def test_a_frequency_takes_any_value(bubble, value):
    solution = bubble.subs(q, value)
    point = {a: 0.3, b: -0.2, c: 0.7, p: 2j * np.pi, q: 1j * np.pi, w: 0.5j * np.pi, beta: 2}
    expected = complex(bubble.expr.subs(q, value).subs(point))
    assert complex(solution.expr.subs(point)) == pytest.approx(expected)
    arguments = [point[x] for x in solution.energies], *(point[x] for x in solution.frequencies)
    assert solution.lambdify()(*arguments, beta=2) == pytest.approx(expected)


def test_a_static_case_survives_the_value_of_another_frequency():
    solution = solved(1 / ((z - a) ** 2 * (z + q + p - a))).subs(p, 2 * sp.pi * sp.I / beta)
    assert solution.expr.subs(q, -2 * sp.pi * sp.I / beta) == f(a, order=2) / 2


def test_a_real_frequency():
    solution = paper.damped_bubble().sum()
    (Omega,) = solution.frequencies
    for value in 0, -np.pi:
        expected = solution.lambdify()([0.4, 0.3], value, beta=2)
        fixed = solution.subs({Omega: value, paper.Gamma: 0.4, paper.epsilon: 0.3, beta: 2})
        assert complex(fixed.expr) == pytest.approx(expected)


def test_beta(bubble):
    assert bubble.subs(beta, 2).expr == bubble.expr.subs(beta, 2)
    assert bubble.subs(beta, 1 / T).subs({T: 0.5, b: a, q: 0}).expr == f(a, 2, order=1)
    meeting = solved(1 / ((z - a) * (z - 1 / beta)))
    assert meeting.subs(beta, 2).subs(a, 0.5).expr == f(sp.S.Half, 2, order=1)
    assert meeting.subs({beta: 2, a: 0.5}).expr == f(sp.S.Half, 2, order=1)
    with pytest.raises(sa.SymamiError, match="before subs"):
        bubble.subs(beta, 2).zero_temperature()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((a, "1/0"), "not str"),
        (("a", 1), "not its name"),
        ((f(a), 1), "subs of expr"),
        ((a,), "a dict"),
        (("ab",), "a dict"),
        ((z, 0), "summed"),
        ((q, z), "summed"),
        ((sp.Symbol("a", real=True), 1), "two different symbols"),
        ((sp.Symbol("beta"), 1), "symami.beta"),
        ((beta, -1), "positive"),
        ((beta, sp.oo), "zero_temperature"),
        ((q, b - a), "pole"),
    ],
)
def test_bad_input(bubble, arguments, message):
    with pytest.raises(sa.SymamiError, match=message):
        bubble.subs(*arguments)


def test_a_value_of_beta_reaches_the_arrays():
    meeting = solved(1 / ((z - a) * (z + q - 1 / beta)))
    assert sa.simplify(meeting.subs(beta, 2).spr.expr - meeting.expr.subs(beta, 2)) == 0


def test_a_time_must_lie_below_the_value_of_beta():
    green = solved(sp.exp(-z * T) / (z - a))
    assert green.subs({beta: 2, T: 1}).expr == green.expr.subs({beta: 2, T: 1})
    for late in (
        lambda: green.subs({beta: 2, T: 3}),
        lambda: green.subs(T, 3).subs(beta, 2),
        lambda: green.subs(beta, 2).limit({T: 3}),
    ):
        with pytest.raises(sa.SymamiError, match="between 0 and beta"):
            late()
