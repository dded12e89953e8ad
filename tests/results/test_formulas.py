"""A formula holds at every Matsubara frequency as it stands, and is about as short as by hand."""

import itertools
import pickle
import random
import warnings

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.printing.pieces import parts_of
from symami.symbols.frequencies import is_bosonic
from tests.references import paper_sums as paper
from tests.references.symbolic import literal_sum
from tests.stress import STRESS

z, y, w, u = map(sa.fermionic, "zywu")
p, q, r = map(sa.bosonic, "pqr")
nu, Omega = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
a, b = sp.symbols("a b", real=True)
Gamma = sp.Symbol("Gamma", positive=True)
any_value, index = sp.Symbol("v"), sp.Symbol("m", integer=True)
f, n, beta = sa.Fermi, sa.Bose, sa.beta
VALUES = {a: sp.Rational(-3, 10), b: sp.Rational(7, 10), Gamma: sp.Rational(2, 5), beta: 2}


def solved(summand, *summed):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*reads as if")
        return sa.Integrand.from_expr(summand, summed or [z]).sum()


def matsubara(frequency, index):
    """Frequency number ``index`` at β = 2, as the value of this symbol."""
    value = sp.pi * (index if is_bosonic(frequency) else index + sp.S.Half)
    return value if frequency.is_real else sp.I * value


def assert_true_as_printed(summand, summed, forms, indices=(0, 1, -1)):
    external = solved(summand, *summed).frequencies
    shuffle = random.Random(1).shuffle
    for point in itertools.product(indices, repeat=len(external)):
        frequencies = {x: matsubara(x, k) for x, k in zip(external, point, strict=True)}
        at_point = summand.subs(frequencies)
        expected = 0 if at_point == 0 else literal_sum(at_point, summed, VALUES)
        for form in forms:
            shuffle(pairs := [*frequencies.items(), *VALUES.items()])
            assert complex(form.subs(pairs)) == pytest.approx(expected, abs=2e-7), (form, point)


STATIC = [
    1 / ((z - a) * (z + p - b) * (z + p - q - a)),
    1 / ((z - a) ** 2 * (z + q - a)),
    1 / ((z - a) * (z + p - a) * (z + q - a)),
    (q + b) / ((z - a) ** 2 * (z + q - a)),
    q * p / ((z - a) ** 2 * (z + q - a) * (z + p - a)),
    1 / ((z + w - a) ** 2 * (z + u - a)),
    1 / ((z - a) ** 2 * (z + sp.I * Omega - a)),
]


@pytest.mark.parametrize("summand", STATIC, ids=str)
def test_every_form_holds_at_every_frequency(summand):
    solution = solved(summand)
    expr = solution.expr
    forms = [expr, solution.terms.expr, solution.spr.expr, solution.time_ordered.expr]
    forms += [sum(term.expr for term in solution.compact), pickle.loads(pickle.dumps(expr))]
    assert_true_as_printed(summand, [z], [*forms, sa.simplify(expr), sp.simplify(expr)], (0, 1))
    assert sa.simplify(expr - solution.terms.expr) == 0


@pytest.mark.parametrize("seed", range(30 if STRESS else 3))
def test_random_loops_with_shared_energies(seed):
    draw = random.Random(seed)
    summed = draw.choice([z, z, sa.bosonic("x")])
    legs = [p, q, r][: draw.choice([1, 2, 2, 3] if STRESS else [1, 2])]
    shifts = [sum(draw.choice([0, 1, 1, -1]) * leg for leg in legs) for _ in range(4)]
    lines = [summed + shift - draw.choice([a, a, b, -a]) for shift in shifts[: draw.randint(3, 4)]]
    summand = draw.choice([1, 1, summed, legs[0] + b]) / sp.Mul(*lines)
    expr = solved(summand, summed).expr
    assert_true_as_printed(summand, [summed], [expr, sa.simplify(expr)])


def test_two_loops():
    summand = 1 / ((z - a) ** 2 * (z + q - a) * (y - b) * (y + q - b) * ((z - y) ** 2 - Gamma**2))
    assert_true_as_printed(summand, [z, y], [solved(summand, z, y).expr], (0, 1))


def test_simplify_makes_no_pole_where_a_delta_is_zero():
    expr = sp.KroneckerDelta(2 * p + q, 0) * f(a) / (p - q)
    assert sa.simplify(expr).subs(p, 0).subs(q, sp.I) == 0


def test_frequencies_with_other_coefficients_than_one():
    summand = 1 / ((z + p - a) ** 2 * (z + q - a) * (z - p - q - a))
    expr = solved(summand).expr
    assert expr.is_Piecewise
    assert_true_as_printed(summand, [z], [expr], (0, 1, -2))


def test_a_pole_that_cancels_needs_no_case():
    expr = solved(STATIC[0]).expr
    first, second = p + a - b, p - q + a - b  # the two ways to cut the triangle
    assert not expr.has(sp.Piecewise)
    assert sp.count_ops(expr) <= sp.count_ops(
        (f(b) - f(a)) / (first * second) + sp.KroneckerDelta(p, q) * f(a, order=1) / first
    )


def test_a_true_jump_is_a_case_of_its_own():
    cases = (f(a, order=2) / 2, sp.Eq(q, 0)), (f(a, order=1) / q, True)
    assert solved(STATIC[1]).expr == sp.Piecewise(*cases)


def test_no_delta_stands_in_a_denominator():
    m, tau = sp.Symbol("m", integer=True), sp.Symbol("tau", positive=True)
    shifted = solved(1 / ((z - a) ** 2 * (z + 2 * sp.pi * sp.I * m / beta - a)))
    in_time = solved(sp.exp(-z * tau) / ((z - a) * (z + q - b))).limit({b: a})
    vanishing = solved(a / ((q - a) * (z - b) ** 2 * (z + q - b))).limit({a: 0})
    for solution in shifted, in_time, vanishing:
        below = [x.base for x in solution.expr.atoms(sp.Pow) if x.exp.is_negative]
        assert not sp.Tuple(*below).has(sp.KroneckerDelta)
    assert shifted.expr.subs(m, 0) == f(a, order=2) / 2
    assert vanishing.expr.subs(q, 0) == -f(b, order=2) / 2


@pytest.mark.parametrize("summand", STATIC[1:4], ids=str)
def test_code_takes_zero_frequency(summand):
    solution = solved(summand)
    symbols = [*solution.energies, *solution.frequencies]
    points = np.array(list(itertools.product([0, np.pi * 1j], repeat=len(solution.frequencies))))
    energies = [float(VALUES[x]) for x in solution.energies]
    expected = solution.lambdify()(energies, *points.T, beta=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for modules in "numpy", "scipy", "math", "mpmath":
            function = sp.lambdify([*symbols, beta], solution.expr, modules)
            assert complex(function(*energies, *[0] * len(points.T), 2)) == pytest.approx(
                expected[0]
            )
        function = sp.lambdify([*symbols, beta], solution.expr)
        assert function(*energies, *points.T, 2) == pytest.approx(expected)
    for printer in sp.ccode, sp.fcode, sp.julia_code, sp.octave_code, sp.mathematica_code:
        assert "Piecewise" not in printer(solution.expr)


def test_code_keeps_other_conditions():
    flag, m = sp.Symbol("flag"), sp.Symbol("m", integer=True)
    expr = f(a) * sp.Piecewise((2, flag), (3, True)) * sp.Piecewise((1, sp.Eq(m, 1)), (sp.oo, True))
    assert sp.lambdify([a, flag, m, beta], expr)(0.0, False, 1, 2.0) == 1.5


def test_cases_can_be_integrated():
    integral = sp.integrate(solved(STATIC[1]).expr, (a, 0, sp.oo))
    assert (integral.subs(q, 0), integral.subs(q, sp.I)) == (beta / 8, sp.I / 2)


def test_continuing_drops_the_static_case():
    solution, omega, eta = solved(STATIC[1]), *sp.symbols("omega eta")
    for terms in solution.compact, solution.zero_temperature():
        slope = terms.expr.subs(q, 1)
        assert terms.continued(to=omega + sp.I * eta).expr == slope / (omega + sp.I * eta)
        assert terms.continued(to=0).expr == terms.expr.subs(q, 0)


def test_continuing_beside_a_damping_named_gamma():
    retarded = paper.damped_bubble().sum().continued().expr
    assert not retarded.has(sp.Piecewise, sp.KroneckerDelta, sp.Abs)
    omega, eta = sp.Symbol("omega", real=True), sp.Symbol("eta", positive=True)
    values = {paper.epsilon: 0.3, Gamma: 0.4, beta: 2}
    expected = paper.damped_bubble().sum().lambdify()([0.4, 0.3], np.pi, beta=2)
    assert complex(retarded.subs({**values, omega: 0, eta: sp.pi})) == pytest.approx(expected)


# Short forms


def test_real_sums_are_real_formulas():
    assert solved(1 / (q**2 + Gamma**2), q).expr == sp.cot(beta * Gamma / 2) / (2 * Gamma)
    assert repr(solved(1 / ((z - a) ** 2 + Gamma**2))).endswith("[0] Im f(a + iΓ) / Γ")
    level = paper.damped_level().sum().latex()
    assert (level.count(r"\psi"), level.count(r"\mathrm{Im}")) == (1, 1)
    bubble = paper.damped_bubble().sum()
    assert (len(bubble.expr.args), bubble.latex().count(r"\mathrm{Re}")) == (2, 3)
    assert not solved(1 / ((nu**2 + a**2) * ((nu + Omega) ** 2 + b**2)), nu).expr.has(sp.I)


def complex_poles(x, a, b, c):
    yield 1 / (x**2 + c**2)
    yield 1 / (x**2 + c**2) ** 2
    yield 1 / ((x - b) * (x**2 + c**2))
    yield 1 / ((x - a) ** 2 + c**2)
    yield 1 / ((x - b) * ((x - a) ** 2 + c**2))
    yield (x + sp.I * b) / ((x - a) ** 2 + c**2) ** 2
    yield 1 / (((x - sp.sqrt(a)) ** 2 + c**2) * (x + q - b))
    yield 1 / ((x - a - sp.I * c) * (x - b + sp.I * c))


@pytest.mark.parametrize(
    ("x", "declared", "kind"),
    [(z, True, "real"), (p, True, "real"), (z, True, "complex"), (p, None, "complex")],
)
def test_real_forms_hold_for_all_values(x, declared, kind):
    symbols = sp.symbols("a b c", real=declared)
    numbers = (-0.4, 0.9, -0.7) if kind == "real" else (-0.4 + 0.3j, 0.9 - 0.2j, -0.7 + 0.5j)
    values = {**dict(zip(symbols, numbers, strict=True)), q: np.pi * 1j, beta: 2}
    for summand in complex_poles(x, *symbols):
        solution = solved(summand, x)
        expected = pytest.approx(literal_sum(summand, [x], values), abs=1e-7)
        for form in solution.expr, sum(term.expr for term in solution.compact):
            assert complex(form.subs(values)) == expected, summand
        assert sa.simplify(solution.expr - solution.terms.expr) == 0
        if kind == "real":
            ((_, terms),) = solution.compact._cases()
            printed = sum(c * above / below for c, above, below in map(parts_of, terms))
            assert complex(printed.subs(values)) == expected, summand
        assert declared or not any(part in repr(solution) for part in ("Re", "Im"))


def test_a_formula_that_prints_with_im_stays_analytic():
    expr, level = solved(1 / ((z - a) ** 2 + Gamma**2)).expr, 0.3 + 0.2j
    values = {a: level, Gamma: 0.7, beta: 2}
    expected = pytest.approx(literal_sum(1 / ((z - a) ** 2 + Gamma**2), [z], values), abs=1e-7)
    assert sp.lambdify(list(values), expr)(*values.values()) == expected
    assert solved(expr / z).lambdify()([0.7, level], beta=2) * 2 == expected
    assert sp.series(expr, Gamma, 0, 2).removeO() == f(a, order=1)
    assert not sp.integrate(expr, a).has(sp.Integral)


def test_code_takes_real_forms():
    expr = solved(Gamma / ((z - a) ** 2 + Gamma**2)).expr
    expected = pytest.approx(complex(expr.subs(VALUES)))
    for modules in "numpy", "math", "mpmath":
        assert sp.lambdify(list(VALUES), expr, modules)(*map(float, VALUES.values())) == expected
    assert "im[" not in sp.mathematica_code(expr)


def test_conjugate_logarithms():
    summand = sp.log(Gamma**2 + (nu - a) ** 2) - sp.log(nu**2 + b**2)
    solution = sa.Integrand.from_expr(summand, [nu], convergence="symmetric").sum()
    expected = solution.lambdify()([float(VALUES[x]) for x in solution.energies], beta=2)
    assert solution.latex().count(r"\mathrm{Re}") == 1
    assert complex(solution.expr.subs(VALUES)) == pytest.approx(expected)


def test_coherence_factors_are_written_once():
    xi_1, xi_2, Delta, z = paper.xi_1, paper.xi_2, paper.Delta, paper.Omega
    E_1, E_2 = sp.sqrt(xi_1**2 + Delta**2), sp.sqrt(xi_2**2 + Delta**2)
    overlap = (xi_1 * xi_2 + Delta**2) / (E_1 * E_2)
    by_hand = (1 + overlap) * (f(E_1) - f(E_2)) * (E_1 - E_2) / ((E_1 - E_2) ** 2 - z**2)
    by_hand -= (1 - overlap) * (1 - f(E_1) - f(E_2)) * (E_1 + E_2) / ((E_1 + E_2) ** 2 - z**2)
    solution = paper.mattis_bardeen().sum()
    assert sa.simplify(solution.expr - by_hand) == 0
    assert sp.count_ops(solution.expr) <= 2 * sp.count_ops(by_hand)
    assert str(solution.expr).count("xi_1*xi_2") == 2
    assert solution.subs({xi_2: xi_1, z: 0}).expr == 2 * f(E_1, order=1)
    assert solution.limit({xi_2: xi_1}).expr == 2 * f(E_1, order=1) * sp.KroneckerDelta(z, 0)


@pytest.mark.parametrize("integrand", paper.PAPER_SUMS)
def test_the_formula_is_the_sum_of_the_terms(integrand):
    solution, draw = integrand().sum(), random.Random(2)
    energies = [draw.uniform(0.2 if x.is_positive else -2, 2) for x in solution.energies]
    frequencies = [complex(matsubara(x, k)) for k, x in enumerate(solution.frequencies)]
    values = dict(
        zip(solution.energies + solution.frequencies, energies + frequencies, strict=True)
    )
    expected = solution.lambdify()(energies, *frequencies, beta=2)
    assert complex(solution.expr.subs({**values, beta: 2})) == pytest.approx(expected, rel=1e-9)


def test_numerators_are_factored():
    numerators = [term.numerator for term in paper.fourth_order().sum().compact]
    assert all(len(x.args) <= 2 for numerator in numerators for x in numerator.atoms(sp.Add))


@pytest.mark.parametrize(
    "value", [any_value, sp.I * any_value * a, sp.I * index * a, sp.I * index**2]
)
def test_a_continuation_that_may_be_zero_keeps_both_cases(value):
    terms = solved(1 / ((z - a) ** 2 * (z + q - a))).continued(to=value)
    assert terms.expr.subs({any_value: 0, index: 0}) == f(a, order=2) / 2
    ones = {any_value: 1, index: 1, a: 1}
    assert terms.expr.subs(ones) == (f(a, order=1) / value).subs(ones)
    assert "f''(a)" in terms.latex()


def test_two_frequencies_that_are_continued_to_one_value_lose_no_term():
    solution, value = solved(1 / ((z + p - a) ** 2 * (z + q - a))), b + sp.I * Gamma
    for terms in solution.compact, solution.zero_temperature():
        with pytest.raises(sa.SymamiError, match="subs first"):
            terms.continued(p, value).continued(q, value)
    assert solution.continued(p, sp.I * b).continued(q, sp.I * b).expr == f(a, order=2) / 2


@pytest.mark.parametrize("sides", [(q**2, -1), (p * q, 0), (abs(q), 1), (a * q, 0)])
def test_simplify_keeps_a_delta_that_is_not_linear_in_the_frequencies(sides):
    delta = sp.KroneckerDelta(*sides)
    assert sa.simplify(delta * p * (f(a) + f(-a))) == delta * p
