"""Sums of logarithms against the literal sum of their principal values.

Each formula is tried at many points, as its branch depends on them. Set SYMAMI_STRESS to draw more.
"""

import pickle
import warnings
from random import Random

import numpy as np
import pytest
import sympy as sp
from sympy import Abs, I, Sum, exp, log, oo, pi, sign, sqrt

import symami as sa
from symami import beta
from symami.symbols.winding import Winding
from tests.random_sums.literal import INDICES, literal_sum
from tests.stress import STRESS

z, q = sa.fermionic("z"), sa.bosonic("q")
nu, Om = sa.fermionic("nu", real=True), sa.bosonic("Om", real=True)
Q, omega = sa.bosonic("Q", real=True), sa.fermionic("omega", real=True)
E, W, g = sp.symbols("E W g", positive=True)
a, b, h, mu = sp.symbols("a b h mu", real=True)
x, y = sp.symbols("x y")
n = sp.Symbol("n", integer=True)


def principal(values):
    """Rounding must not take a negative argument below the cut."""
    values = np.asarray(values, complex)
    return np.log(np.where(abs(values.imag) < 1e-13 * abs(values), values.real + 0j, values))


def literal(summand, frequency, point, skip_zero_mode=False):
    is_fermionic = frequency in (z, nu)
    frequencies = (2 * INDICES + is_fermionic) * np.pi / point[beta]
    function = sp.lambdify([frequency, *point], summand, [{"log": principal}, "numpy"])
    with np.errstate(all="ignore"):
        terms = function(frequencies * (1 if frequency.is_real else 1j), *point.values())
        terms = np.where(skip_zero_mode & (INDICES == 0), 0, terms / point[beta])
    return literal_sum(terms, is_fermionic)


def draw(symbols, random):
    """Values that the symbols allow: zero, equal, opposite and complex ones too."""
    point = {beta: random.choice([0.7, 2.0, 5.5])}
    for symbol in sp.ordered(symbols):
        value = random.choice([1.25, 1.25, random.uniform(0.1, 1), random.uniform(1, 6)])
        if symbol in (Q, omega):
            value = (2 * random.randint(-2, 2) + (symbol == omega)) * np.pi / point[beta]
        elif not symbol.is_positive:
            value *= random.choice([1, 1, 1, -1, -1, -1, 0])
            if not symbol.is_real and random.random() < 0.5:
                value += 1j * random.uniform(-5, 5)
        point[symbol] = value
    return point


def check(summand, frequency, skip_zero_mode=False, n_points=8):
    """The callable at each point, and the formula at the first ones."""
    integrand = sa.Integrand.from_expr(summand, frequency, convergence="symmetric")
    solution, random = integrand.sum(skip_zero_mode=skip_zero_mode), Random(str(summand))
    symbols, call, n_checked = summand.free_symbols - {frequency, beta}, solution.lambdify(), 0
    assert solution.expr.free_symbols <= symbols | {beta}
    for _ in range(n_points * (4 if STRESS else 1)):
        point = draw(symbols, random)
        if (wanted := literal(summand, frequency, point, skip_zero_mode)) is None:
            continue
        wanted = pytest.approx(wanted, rel=1e-7, abs=1e-7)
        arguments = [point[s] for s in solution.energies], *map(point.get, solution.frequencies)
        assert call(*arguments, beta=point[beta]) == wanted, point
        if (n_checked := n_checked + 1) <= 2 and 0 not in point.values():
            exact = {s: sp.nsimplify(v, rational=True) for s, v in point.items()}
            for s in symbols & {Q, omega}:
                exact[s] = round(point[s] * point[beta] / np.pi) * pi / exact[beta]
            assert complex(solution.expr.subs(exact).evalf(15)) == wanted, point
    assert n_checked


def damped(frequency, energy, width=g):
    return I * frequency - energy + I * width * sign(frequency)


WITHOUT_WINDING = [
    (log(1 - g**2 / ((q - E) * (q - W))), q),
    (log(1 + h**2 * Om**2 / (Om**2 + W**2) ** 2), Om),
    (log(1 + g**2 / (nu + 2 * pi / beta) ** 2), nu),
    (log(1 + a / (Om**2 + W**2)), Om),
    (log(1 - E**2 / nu**2), nu),
    (log((a - q) / (b - q)), q),
    (log(q - a) - log(q - b), q),
    (log((E - I * nu - I * omega) / (W - I * nu)), nu),
    (log(((Om + I * mu) ** 2 + E**2) / (Om**2 + W**2)), Om),
    (log((nu + Q) ** 2 + a**2) - 2 * log(sqrt(nu**2 + b**2)), nu),
    (log(sp.Matrix([[z - a, g], [g, z - b]]).det() / ((z - a) * (z - b))), z),
    (log(1 - W**2 / (damped(nu, a) * damped(nu, b))), nu),
    (log(1 + g * Abs(Om) * E / ((E + Abs(Om)) * (Om**2 + W**2))), Om),
]
WITH_WINDING = [
    (log((nu**2 + x**2) / (nu**2 + y**2)), nu),
    (log((x - q) / (y - q)), q),
    (log((Om**2 + a) / (Om**2 + b)), Om),
    (log(((nu + I * h) ** 2 + a) / (nu**2 + W**2)), nu),
    (log(1 + a**2 / ((nu - h) ** 2 + b**2)), nu),
    (log(1 - g**2 / ((I * nu - a) * (I * nu + I * Q - b))), nu),
    (log((z - a - I * h) ** 3 / (z - b) ** 3), z),
    (log(1 + a**2 / (Abs(nu) + b) ** 2), nu),
]


@pytest.mark.parametrize(("summand", "frequency"), WITHOUT_WINDING + WITH_WINDING, ids=str)
def test_a_sum_that_converges_is_that_of_the_principal_values(summand, frequency):
    check(summand, frequency)
    result = sa.matsubara_sum(summand, frequency, convergence="symmetric")
    assert result.has(Winding) == ((summand, frequency) in WITH_WINDING)


@pytest.mark.parametrize(
    "summand",
    [log(1 + a / Om**2), log(1 - a / (I * Om)), log(1 + x / (I * Om + I * omega - b))],
    ids=str,
)
def test_without_the_zero_mode(summand):
    check(summand, Om, skip_zero_mode=True)


def value(expr, point):
    return complex(expr.subs(point).evalf(15))


def solve(summand, frequency, **options):
    return sa.Integrand.from_expr(summand, frequency, **options).sum()


def test_textbook_forms():
    gap, hole = sqrt(a**2 + b**2), exp(-beta * (E - mu))
    bcs = gap - a + 2 * (log(1 + exp(-beta * gap)) - log(1 + exp(-beta * a))) / beta
    assert sa.matsubara_sum(log(1 + b**2 / (nu**2 + a**2)), nu) == sp.expand_mul(bcs)
    assert sa.matsubara_sum(log(q - E + mu), q) == log(1 - hole) / beta
    assert sa.matsubara_sum(log((E - mu - z - q) / (W - z)), z, convergence="+").has(log(1 + hole))
    assert not sa.matsubara_sum(log((E - z - q) / (W - z)), z).has(q)


@pytest.mark.parametrize("assumptions", [{}, {"real": True}, {"positive": True}], ids=str)
@pytest.mark.parametrize("frequency", [z, q])
def test_no_result_depends_on_a_name(frequency, assumptions):
    xi, first, second = sp.symbols("xi mu zeta", **assumptions)
    for line in frequency - xi + first, frequency + xi - first, xi - first - frequency:
        one, other = (
            sa.matsubara_sum(log(line.subs(first, s)), frequency) for s in (first, second)
        )
        assert one.subs(first, second) == other
        assert value(one, {xi: 1.5, first: 0.25, beta: 2}).imag == 0


def test_stable_bosons_are_real_also_if_their_sum_diverges():
    levels = np.linalg.eigvalsh([[1.2, 0.45], [0.45, 0.8]])
    found = sa.matsubara_sum(log((q - E) * (q - W) - g**2), q)
    wanted = np.log1p(-np.exp(-2 * levels)).sum() / 2
    assert value(found, {E: 1.2, W: 0.8, g: 0.45, beta: 2}) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "summand",
    [
        log((nu + I * mu) ** 2 + E**2),
        log(sp.expand(((nu + I * mu) ** 2 + E**2) ** 2)) / 2,
        log((E + mu - I * nu) * (E - mu + I * nu)),
    ],
    ids=str,
)
def test_a_shifted_square_warns_of_the_convergence_factor(summand):
    with pytest.warns(UserWarning, match='adds -mu .* convergence="symmetric"'):
        default = sa.matsubara_sum(summand, nu)
    with warnings.catch_warnings(action="error"):
        assert sa.matsubara_sum(summand, nu, convergence="symmetric") - default == mu


@pytest.mark.parametrize(
    "summand",
    [
        log(a - I * nu),
        log((I * nu - a) * (I * nu - b) - g**2),
        log((nu + Q) ** 2 + E**2),
        log((nu + I * h) ** 2 + E**2) + log((nu - I * h) ** 2 + E**2),
    ],
    ids=str,
)
def test_other_logarithms_do_not_warn(summand):
    with warnings.catch_warnings(action="error"):
        sa.matsubara_sum(summand, nu)


@pytest.mark.parametrize("shift", [Q, 2 * pi / beta])
def test_a_shift_keeps_a_real_sum_real_with_any_convergence_factor(shift):
    shifted = log(((nu + shift) ** 2 + E**2) / (nu**2 + E**2))
    assert sa.matsubara_sum(shifted, nu) == 0
    # This one converges absolutely, and the odd terms add up to nothing.
    assert sa.matsubara_sum(shifted - 2 * shift / nu, nu) == 0


K = sp.Symbol("K", integer=True)


@pytest.mark.parametrize(
    ("term", "first"),
    [
        (log(1 + a / n**2), 1),
        (log(1 + x / n) - x / n, 1),
        (log((n + I * a + b) ** 2 / ((n + b) * (n + b + 2 * I * a))), -2),
        (log(1 - E**2 / (2 * n + 1) ** 2), K),
        (log((n + I) / (n - I)) * 2 - log((n + 2 * I) / (n - 2 * I)), 0),
    ],
    ids=str,
)
def test_one_sided_sums(term, first):
    found = sa.matsubara_sum(Sum(term, (n, first, oo)))
    function = sp.lambdify([n, a, b, x, E], term, [{"log": principal}, "numpy"])
    for numbers in (0.75, 0.25, 0.5, 0.5), (-2.5, -3.25, -2.5 + 1j, 6.5):
        with np.errstate(all="ignore"):
            terms = np.where(
                int(sp.S(first).subs(K, -1)) <= INDICES, function(INDICES + 0j, *numbers), 0
            )
        point = dict(zip((a, b, x, E), map(sp.nsimplify, numbers), strict=True)) | {K: -1}
        assert value(found, point) == pytest.approx(literal_sum(terms, False), rel=1e-7)


def test_a_series_of_numbers_that_touches_the_cut():
    # The terms n = ±1 are both log(−1), and all others cancel in pairs.
    found = sa.matsubara_sum(
        Sum(log((n + I) ** 2 / (n - I) ** 2), (n, -oo, oo)), convergence="symmetric"
    )
    assert value(found, {}) == pytest.approx(2j * np.pi)


@pytest.mark.parametrize(
    "summand",
    [
        log(1 + a / (Abs(nu + Q) + g) ** 2),
        sp.Heaviside(-nu * (nu + Q)) * log(I * nu + I * Q - a),
        sign(nu) * log((nu**2 + a) / ((nu + Q) ** 2 + E**2)) + 2 * Q / Abs(nu),
    ],
    ids=str,
)
def test_steps_at_an_external_frequency(summand):
    check(summand, nu, n_points=5)


@pytest.mark.parametrize(
    ("summand", "match"),
    [
        (sp.Heaviside(nu) * log(1 + E / nu), "diverges"),
        (log(sqrt((I * nu - a) / (I * nu - b)) * (1 + h / nu**2)), "roots .*MatsubaraSum"),
        (log(1 + exp(-Abs(nu))), "rational .*MatsubaraSum"),
        (log(1 + E**2 / (nu + pi / beta) ** 2), "infinite"),
    ],
    ids=str,
)
def test_refusals(summand, match):
    with pytest.raises(sa.SymamiError, match=match):
        sa.matsubara_sum(summand, nu)


@pytest.fixture(
    scope="module", params=[log((Om**2 + a) / (Om**2 + b)), log(1 + b / (Abs(Om) + a) ** 2)]
)
def with_winding(request):
    return solve(request.param, Om)


def test_a_winding_in_every_form(with_winding):
    expr, point = with_winding.expr, {a: -7.25, b: 1.5, beta: 9.0}
    wanted = pytest.approx(complex(with_winding.lambdify()([-7.25, 1.5], beta=9)))
    assert expr.has(Winding)
    for form in expr, sa.simplify(expr), with_winding.terms.expr, pickle.loads(pickle.dumps(expr)):
        assert value(form, point) == wanted
    assert complex(sp.lambdify(list(point), expr, "mpmath")(*point.values())) == wanted
    if not expr.has(sp.loggamma):  # For NumPy, SymPy prints that of real numbers.
        assert sp.lambdify(list(point), expr, "numpy")(-7.25 + 0j, 1.5, 9) == wanted
    assert eval(sp.srepr(expr), vars(sp) | vars(sa)) == expr
    assert "wind" in with_winding.latex() and "Winding" in repr(with_winding)
    with pytest.raises(sa.SymamiError, match="C source cannot"):
        with_winding.source()


@pytest.mark.parametrize("energies", [[-7.25, 1.5], [1.5, -7.25], [-2.0, -7.25]])
def test_a_winding_at_zero_temperature(with_winding, energies):
    wanted = complex(with_winding.lambdify()(energies, beta=1e7))
    found = value(with_winding.zero_temperature().expr, dict(zip((a, b), energies, strict=True)))
    assert found == pytest.approx(wanted, abs=1e-5)


def test_the_gradient_passes_a_winding(with_winding):
    call, point = with_winding.lambdify(), np.array([-7.25, 1.5])
    steps = 1e-6 * np.eye(2)
    wanted = (call(point + steps, beta=9) - call(point - steps, beta=9)) / 2e-6
    np.testing.assert_allclose(call.gradient(point, beta=9), wanted, rtol=1e-6)


@pytest.mark.parametrize(
    "summand",
    [
        sp.Heaviside(nu) * (log(1 + E / (nu + g)) - E / (nu + g)),
        sp.Heaviside(-nu * (nu + Q)) * log(I * nu - a),
        sign(nu + Q + 2 * pi / beta) / (damped(nu, a) * (I * nu - E)),
        1 / (damped(nu, a) * damped(nu + Q, a)),
        exp(-2 * I * nu) / (I * nu - a),
    ],
    ids=str,
)
def test_zero_temperature_with_steps_and_times(summand):
    solution, point, large = solve(summand, nu), {a: 0.7, E: 0.9, g: 0.3}, 1e7
    cold, call = solution.zero_temperature().expr.subs(point), solution.lambdify()
    for shift in 2 * np.pi * np.array([0, 10**6, -(10**6)][: 1 + 2 * summand.has(Q)]) / large:
        warm = call([point[s] for s in solution.energies], *[shift] * summand.has(Q), beta=large)
        assert value(cold, {Q: shift}) == pytest.approx(warm, abs=1e-5)


def test_lerch_has_no_limit_that_is_guessed():
    with pytest.raises(sa.SymamiError, match="no limit at zero temperature"):
        solve(exp(-a * Abs(nu)) / (nu**2 + E**2), nu).zero_temperature()


def test_undeclared_symbols_keep_all_forms():
    solution = solve(log(1 + x**2 / (nu**2 + y**2)), nu)
    gap, call = np.hypot(0.3, 0.4), solution.lambdify()
    assert call([0.3, 0.4], beta=np.inf) == pytest.approx(gap - 0.4)
    assert value(solution.zero_temperature().expr, {x: 0.3, y: -0.4}) == pytest.approx(gap - 0.4)
    assert call.gradient([0.3, 0.4], beta=2)[0] == pytest.approx(0.3 / gap * np.tanh(gap))
    second = solution.expr.series(x, 0, 3).removeO().coeff(x, 2)
    assert value(second, {y: 0.4, beta: 2}) == pytest.approx(np.tanh(0.4) / 0.8)
    assert "sigma" in solution.source()


def test_zero_temperature_of_a_symbol_that_is_declared_complex():
    c = sp.Symbol("c", complex=True)
    solution = solve(log((c - z) ** 3 / (E - z) ** 3), z)
    warm = solution.lambdify()([0.5, -1 + 2j], beta=1e7)
    cold = value(solution.zero_temperature().expr, {E: 0.5, c: -1 + 2 * I})
    assert cold == pytest.approx(warm, abs=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_a_tiny_imaginary_part_picks_the_side_of_the_cut(side):
    # At β = 2 the terms ν = ±π/2 and ±3π/2 are negative.
    found = sa.matsubara_sum(log(1 - (E**2 - side * I / 10**25) / nu**2), nu)
    assert value(found, {E: 5, beta: 2}).imag == pytest.approx(side * 4 * np.pi / 2)
