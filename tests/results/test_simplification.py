"""`simplify` knows the identities of f and n, keeps every value, and lengthens nothing."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import cosh, coth, exp, log, sinh, tanh

import symami as sa
from tests.references.symbolic import INTEGRANDS
from tests.stress import STRESS

a, b, x, tau = sp.symbols("a b x tau", real=True)
W, T = sp.symbols("W T", positive=True)
u = sp.Symbol("u")
z, p, q = sa.fermionic("z"), sa.bosonic("p"), sa.bosonic("q")
f, n, beta, delta = sa.Fermi, sa.Bose, sa.beta, sp.KroneckerDelta
OTHERS = sum(map(f, sp.symbols("e:20")))

IDENTITIES = [
    (f(a) + f(-a), 1),
    (n(u) + n(-u), -1),
    ((1 + 2 * n(a)) * (1 - 2 * f(a)), 1),
    (n(a - b) * (f(b) - f(a)), f(a) * (1 - f(b))),
    (n(a + b) * (1 - f(a) - f(b)), f(a) * f(b)),
    (f(a) * (1 - f(b)) / (f(b) - f(a)), n(a - b)),
    ((1 + n(a)) * (1 + n(b)) - n(a) * n(b), 1 + n(a) + n(b)),
    (1 - f(a) - f(b) + f(a) * f(b), (1 - f(a)) * (1 - f(b))),
    (f(a) * n(a), n(2 * a)),
    (n(a) - 2 * n(2 * a) + OTHERS, f(a) + OTHERS),
    (f(a) / (a - b) - f(-a) / (b - a), 1 / (a - b)),
    ((a * f(a) + b * (1 - f(-a))) / (a + b), f(a)),
    (x + f(0.123456 * a) + f(-0.123456 * a), x + 1),
    # Derivatives and other temperatures
    (beta * f(a) * f(-a), -f(a, order=1)),
    (beta * n(a) * (1 + n(a)), -n(a, order=1)),
    (beta * f(a, order=1) * (2 * f(a) - 1), f(a, order=2)),
    (x + n(a, order=4) + n(-a, order=4), x),
    (f(a, 2 * beta) + f(-2 * a) + f(b), 1 + f(b)),
    (f(a, 1 / T) * exp(a / T), 1 - f(a, 1 / T)),
    # Exponentials, hyperbolic functions and logarithms
    (1 / (exp(beta * a) + 1), f(a)),
    (coth(beta * a / 2) - 1, 2 * n(a)),
    (x + tanh(beta * a / 2) + 2 * f(a), x + 1),
    (beta / (4 * cosh(beta * a / 2) ** 2), -f(a, order=1)),
    (log(f(-a)) - log(f(a)), beta * a),
    (T * log(1 + exp(a / T)) - a, T * log(1 + exp(-a / T))),
    (log(2 * sinh(beta * W / 2)) - beta * W / 2, log(1 - exp(-beta * W))),
    (log(n(2 * W)) - log(n(W)) - log(f(W)), 0),
    # Kronecker deltas
    (delta(q, 0) * q * f(a), 0),
    (delta(q, 0) * (f(a) - f(b)) / (q + a - b), delta(q, 0) * (f(a) - f(b)) / (a - b)),
    (delta(a, b) * (f(a) - f(b)), 0),
    (q * (1 - delta(q, 0)), q),
    (p * delta(q, 0) * delta(p + q, 0), 0),
    # Inside other objects
    (sp.Matrix([[f(a) + f(-a), x]]), sp.Matrix([[1, x]])),
    (sp.Eq(x, sp.sqrt(1 - f(-a))), sp.Eq(x, sp.sqrt(f(a)))),
]


@pytest.mark.parametrize(("expr", "want"), IDENTITIES, ids=lambda x: str(x)[:40])
def test_identities(expr, want):
    assert sa.simplify(expr) == want


@pytest.mark.parametrize(
    "expr",
    [
        log(1 + exp(beta * u)) - log(1 + exp(-beta * u)),  # 2πi apart for a complex u
        log(1 + n(a)) - log(n(a)),  # the sign of a is open
        (sp.sqrt(u**2) - u) * f(a),
        (sp.sqrt(a) * sp.sqrt(b) - sp.sqrt(a * b)) * f(a),
        delta(q, 0) * q * n(q),
        delta(q, 0) / q,
        sp.oo * f(a) - f(-a),
        f(a) * (1 - f(b)),
        tanh(beta * W / 2) / (2 * W),
        f(a) ** 10**6 + f(b, order=500),
        (OTHERS + x) ** 30,
    ],
    ids=lambda x: str(x)[:40],
)
def test_what_must_stay(expr):
    assert sa.simplify(expr) == expr


@pytest.mark.parametrize("kind", [f, n])
@pytest.mark.parametrize("second", [a, b])
@pytest.mark.parametrize("sign", [1, -1])
def test_shifts_that_add_up_to_a_fermionic_frequency_keep_the_value(kind, second, sign):
    """At β = 2 each energy holds half of iπ/β, so their sum turns f into −n, and n into −f."""
    first, second = (energy + sp.I * sp.pi / 4 for energy in (a, second))
    full, empty = (kind(s * first, 2) * kind(s * second, 2) for s in (1, -1))
    for expr in (empty / (full + sign * empty), 2 * full * empty / (full + sign * empty) ** 2):
        point = {a: 0.3, b: 0.7}
        want = complex(expr.subs(point).evalf())
        assert complex(sa.simplify(expr).subs(point).evalf()) == pytest.approx(want, rel=1e-12)


def test_the_forms_of_one_sum_are_equal():
    bubble = (z * (z + q) + x) / ((z**2 - a**2 - W**2) * ((z + q) ** 2 - b**2 - W**2))
    multipole = sa.Integrand.from_vectors(**INTEGRANDS["order4_multipole"])
    for solution in (multipole.sum(), sa.Integrand.from_expr(bubble, [z]).sum()):
        assert sa.simplify(solution.terms.expr - solution.time_ordered.expr + 1) == 1
        assert sa.simplify(solution.terms[1:].expr - solution.terms.expr) != 0


def test_the_bose_functions_of_residues_drop_out():
    residues = sa.Integrand.from_vectors(**INTEGRANDS["order2"]).sum().terms.expr
    assert residues.has(n) and not sa.simplify(residues).has(n)


@pytest.mark.parametrize("bad", ["f(a)", None, [f(a)], sa.Integrand.from_expr(1 / (z - a), [z])])
def test_bad_input(bad):
    with pytest.raises(sa.SymamiError, match="SymPy expression"):
        sa.simplify(bad)


energies = st.sampled_from([a, -a, b, a - b, b - a, a + b, 2 * a, W, -W, u, -u, a + q])
leaves = st.one_of(
    st.builds(lambda g, e: g(e), st.sampled_from([f, n]), energies),
    st.builds(lambda g, e: g(e), st.sampled_from([f, n]), energies),
    st.builds(
        lambda g, e, c, k: g(e, c * beta, k),
        *(st.sampled_from([f, n]), energies, st.integers(1, 2), st.integers(0, 2)),
    ),
    st.builds(lambda g, e: g(beta * e / 2), st.sampled_from([exp, tanh, coth, cosh]), energies),
    st.builds(lambda s, e: log(1 + s * exp(beta * e)), st.sampled_from([1, -1]), energies),
    st.sampled_from([sp.S.One, sp.S(-2), beta, a, 1 / (a - b), q, delta(q, 0)]),
)


def grown(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        pairs.map(lambda two: two[0] + two[1]),
        pairs.map(lambda two: two[0] - two[1]),
        pairs.map(lambda two: two[0] * two[1]),
        pairs.map(lambda two: two[0] * (1 - two[1])),
        pairs.map(lambda two: two[0] / two[1] if two[1].has(f, n) else two[0]),
    )


@settings(
    derandomize=True,
    deadline=None,
    max_examples=1000 if STRESS else 100,
)
@given(grown(grown(st.one_of(leaves, grown(leaves)))), st.sampled_from([0, sp.Rational(3, 7)]))
def test_the_value_stays_and_the_length_does_not_grow(expr, frequency):
    short = sa.simplify(expr)
    assert sp.count_ops(short) <= sp.count_ops(expr) and len(str(short)) <= len(str(expr))
    values = {a: -0.71, b: 0.43, W: 0.93, u: 0.3 + 2.9j, beta: 1.3}
    point = {symbol: sp.N(value, 50) for symbol, value in values.items()} | {q: sp.S(frequency)}
    before, after = (sp.N(form.xreplace(point), 50) for form in (expr, short))
    # A denominator that is zero in disguise leaves no value to keep.
    if before.is_finite and not any(
        abs(x.base.xreplace(point)) < 1e-30 for x in expr.atoms(sp.Pow)
    ):
        assert abs(sp.N(after - before)) <= 1e-30 * (1 + abs(before))
