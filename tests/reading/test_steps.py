"""Sums with steps and ends: each formula, as printed, against the sum of its terms."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Heaviside, I, Piecewise, Sum, exp, log, oo, pi, sign
from sympy import Rational as R

import symami as sa
from symami import beta
from symami.reading.axis import NoClosedFormError
from symami.symbols.frequencies import is_bosonic
from symami.symbols.roots import Root

nu, omega = sa.fermionic("nu", real=True), sa.fermionic("omega", real=True)
Om, P, Q = (sa.bosonic(name, real=True) for name in ("Om", "P", "Q"))
z, q = sa.fermionic("z"), sa.bosonic("q")
E, Gamma, W, tau = sp.symbols("E Gamma W tau", positive=True)
a, b = sp.symbols("a b", real=True)
x, N = sp.symbols("x N")
n, m, K = sp.symbols("n m K", integer=True)
# At β = π the frequencies are whole numbers, so that a step lies exactly on one.
AT = {beta: pi, E: R(9, 10), Gamma: R(3, 10), W: R(17, 5), tau: R(6, 5)}
AT |= {a: R(7, 10), b: R(-2, 5), x: R(3, 5)}


def damped(frequency, energy):
    return 1 / (I * frequency - energy + I * Gamma * sign(frequency))


def value(expr, point):
    return complex(expr.subs(AT | point).evalf())


def added_up(summand, frequency, point):
    """T Σ with a smooth cutoff L, extrapolated in 1/L. A term that is NaN is switched off."""
    function = sp.lambdify(frequency, summand.subs(AT | point), ["scipy", "numpy"])
    frequencies = 2.0 * np.arange(-3000, 3001) + (not is_bosonic(frequency))
    with np.errstate(all="ignore"):
        terms = np.nan_to_num(function(frequencies), nan=0, posinf=np.inf)
    cutoffs = np.array([1000, 1300, 1700, 2200, 3000])
    totals = [np.sum(terms * np.exp(-((frequencies / cutoff) ** 8))) for cutoff in cutoffs]
    return complex(np.polynomial.polynomial.polyfit(1000 / cutoffs, totals, 4)[0]) / np.pi


def assert_is_the_sum(summand, frequency, *points):
    solution = sa.Integrand.from_expr(summand, frequency, convergence="symmetric").sum()
    function = solution.lambdify()
    assert solution.expr.free_symbols <= summand.free_symbols | {beta}
    for point in points or [{}]:
        expected = pytest.approx(added_up(summand, frequency, point), rel=1e-7, abs=1e-9)
        assert value(solution.expr, point) == expected
        numbers = AT | point
        energies = [float(numbers[energy]) for energy in solution.energies]
        assert function(energies, *map(numbers.get, solution.frequencies), beta=np.pi) == expected


@pytest.mark.parametrize(
    "modulus",
    [
        nu * sign(nu),
        sp.sqrt(-(z**2)),
        Abs(z),
        sp.Max(nu, -nu),
        -sp.Min(nu, -nu),
        nu * (2 * Heaviside(nu) - 1),
        nu**2 / Abs(nu),
        Piecewise((nu, nu > 0), (-nu, nu <= 0)),
        Piecewise((-nu, nu < 0.5 / beta), (nu, True)),
        sp.im(z) * sign(sp.im(z)),
    ],
    ids=str,
)
def test_every_spelling_gives_one_formula(modulus):
    frequency = z if modulus.has(z) else nu
    expected = beta * sp.polygamma(1, sp.S.Half + beta * E / (2 * pi)) / (2 * pi**2)
    assert sa.matsubara_sum(1 / (modulus + E) ** 2, frequency) == expected


@pytest.mark.parametrize(
    ("summand", "frequency"),
    [
        (1 / (sp.sqrt(nu**2 + 2 * nu * Q + Q**2) + E) ** 2 / (I * nu - a), nu),
        (W**2 / (W**2 + (nu - Q) ** 2) / Abs(nu), nu),
        (damped(nu, a) * damped(nu + Q, a), nu),
        (damped(Om, a) * damped(Om + Q, b), Om),
        (damped(nu + 2 * pi / beta, a) * damped(nu + Q, a), nu),
        (Heaviside(nu * (nu + Q)) * (1 / (Abs(2 * nu + Q) + E) - 1 / Abs(2 * nu + Q)), nu),
        (1 / (Abs(2 * nu + Q) + E) ** 2, nu),
        (1 / sp.Max(Abs(nu), Abs(nu + Q)) ** 2, nu),
        (sign(nu + Q), nu),
        (Piecewise((0, sp.Eq(Om, Q)), (1 / (Om - Q) ** 2, True)), Om),
        (log((Abs(nu) + E) / (Abs(nu + Q) + E)) + damped(nu, a), nu),
    ],
    ids=range(11),
)
def test_a_formula_holds_at_every_external_frequency(summand, frequency):
    assert_is_the_sum(summand, frequency, *({Q: k} for k in (-4, 0, 2, 6)))


def test_two_external_frequencies_in_every_order():
    summand = sign(nu + P) * sign(nu) / (Abs(nu + Q) + E) ** 2
    assert_is_the_sum(summand, nu, *({P: j, Q: k} for j in (-4, -2, 0, 2, 4) for k in (-2, 0, 2)))


def test_a_kronecker_delta_picks_its_term():
    assert sa.matsubara_sum(sp.KroneckerDelta(nu, omega) / (I * nu - a), nu) == 1 / (
        beta * (I * omega - a)
    )


@pytest.mark.parametrize(
    "summand",
    [
        Heaviside(W - Abs(nu)) / Abs(nu),
        Heaviside(W**2 - nu**2, 1) / (nu**2 + E**2),
        sign(nu - W) / (I * nu - a) ** 2,
        1 / (Abs(nu + W) + Gamma) ** 2,
    ],
    ids=str,
)
def test_a_step_at_an_energy_between_frequencies_and_on_one(summand):
    closed = sa.matsubara_sum(summand, nu)
    for cutoff in R(1, 2), 1, R(17, 5), 5:
        assert value(closed, {W: cutoff}) == pytest.approx(added_up(summand, nu, {W: cutoff}))


@pytest.mark.parametrize(
    "summand",
    [
        exp(-I * nu * tau) * damped(nu, a),
        sign(nu) * sp.sin(nu * tau),
        sp.cos(nu * beta / 3) / (Abs(nu) + E),
        exp(-E * Abs(nu)) * (1 + Abs(nu)),
        exp(-a * Abs(nu)) / nu**2,
        exp(-E * Abs(nu + 4 * pi / beta)) / Abs(nu),
        Heaviside(W - Abs(nu)) / Abs(nu),
        Heaviside(10 * pi / beta - Abs(nu)) / sp.sqrt(nu**2 + E**2),
    ],
    ids=str,
)
def test_exponentials_and_cutoffs(summand):
    assert_is_the_sum(summand, nu)


def test_a_sum_that_may_diverge_says_where_it_holds():
    series = sa.matsubara_sum(Sum(exp(-a * n), (n, 0, oo)))
    assert series.subs(a, log(2)) == 2
    assert series.subs(a, -1) is sp.nan


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        (Sum(1 / (n * (n + 1)), (n, 1, N)), N / (N + 1)),
        (Sum(1 / (n + x) ** 2, (n, N, oo)), sp.polygamma(1, N + x)),
        (Sum(exp(-E * n) / n, (n, 1, oo)), -log(1 - exp(-E))),
        (Sum(exp(-E * (2 * n + 1)) / (2 * n + 1), (n, 0, oo)), sp.atanh(exp(-E))),
        (Sum(log(1 + E / n) - E / n, (n, 1, oo)), -sp.EulerGamma * E - sp.loggamma(E + 1)),
        (Sum(2**-n, (n, m, oo), (m, 0, oo)), 4),
    ],
    ids=range(6),
)
def test_known_series(total, expected):
    assert sa.matsubara_sum(total) == expected


@pytest.mark.parametrize("term", [1 / (Abs(n) + E) ** 2, (-1) ** n / (n + x), sign(n - 1) * x**n])
def test_symbolic_ends(term):
    half, finite = (sa.matsubara_sum(Sum(term, (n, K, end))) for end in (oo, N))
    function = sp.lambdify(n, term.subs(AT), "mpmath")
    far = mpmath.nsum(function, [8, mpmath.inf])
    for first in -3, 0, 1, 2:
        terms = [function(mpmath.mpf(k)) for k in range(first, 8)]
        assert value(half, {K: first}) == pytest.approx(complex(sum(terms) + far))
        for count in 0, 1, 4:
            found = value(finite, {K: first, N: first + count - 1})
            assert found == pytest.approx(complex(sum(terms[:count])))


def test_a_complex_rate_is_never_on_another_branch():
    term = exp(x * n) / (n + 1 + 3 * I)
    total = sa.matsubara_sum(Sum(term, (n, 0, K))).subs(K, 4)
    literal = sum(term.subs(n, k) for k in range(5))
    assert value(total, {x: -1 - I}) == pytest.approx(value(literal, {x: -1 - I}))
    assert total.subs(x, 1 - I) is sp.nan


def test_a_far_end_is_not_counted_up_to():
    tail = sa.matsubara_sum(Sum(1 / n**2, (n, 10**9, oo)))
    assert abs(tail - R(1, 10**9) - R(1, 2 * 10**18) - R(1, 6 * 10**27)) < 1e-46


def test_an_infinite_term_counts_only_inside_the_range():
    tail = sa.matsubara_sum(Sum(1 / (n - m) ** 2, (n, 2, oo)))
    assert [tail.subs(m, k) for k in (1, 2, 5)] == [pi**2 / 6, sp.nan, sp.nan]
    with pytest.raises(sa.SymamiError, match="no finite value"):
        sa.matsubara_sum(Sum(1 / (n - 500) ** 2, (n, 2, oo)))


def test_poles_that_meet_for_one_integer():
    total = sa.matsubara_sum(Sum(1 / ((n + x) * (n + m + x)), (n, 0, oo)))
    assert total.subs(m, 0) == sp.polygamma(1, x)
    assert value(total, {m: 1}) == pytest.approx(1 / 0.6)


@pytest.mark.parametrize("time", [-7.3, -2, 0.4, 2, 3, 4])
@pytest.mark.parametrize(
    ("convergence", "nudge"), [("+", [1]), ("-", [-1]), ("symmetric", [1, -1])]
)
def test_a_numeric_time_lies_in_any_period(time, convergence, nudge):
    def green(t):
        """T Σ exp(−zt)/(a − z) at β = 2."""
        periods, rest = divmod(t, 2)
        return (-1) ** periods * np.exp(-0.7 * rest) / (1 + np.exp(-1.4))

    found = sa.matsubara_sum(exp(-z * time) / (a - z), z, convergence=convergence)
    expected = np.mean([green(time - side * 1e-12) for side in nudge])
    assert value(found, {beta: 2}) == pytest.approx(expected)


@pytest.mark.parametrize("times", [(a, b), (b, a)])
def test_a_difference_of_times_has_either_sign(times):
    assert_is_the_sum(
        exp(-I * nu * (times[0] - times[1])) / (E - I * nu), nu, {}, {a: -3}, {a: AT[b]}
    )


def test_a_cosine_of_a_difference_needs_no_step():
    summand = sp.cos(Om * (a - b)) / (Om**2 + E**2)
    assert not sa.matsubara_sum(summand, Om).has(Heaviside)
    assert_is_the_sum(summand, Om, {}, {a: -3})


def test_the_damped_bubble_has_two_lines():
    bubble = sa.matsubara_sum(damped(nu, a) * damped(nu + Q, a), nu)
    assert [piece.cond for piece in bubble.args] == [sp.Eq(Q, 0), True]
    assert not bubble.has(sp.KroneckerDelta)


def test_the_drude_oscillator_has_three_digammas():
    friction = Gamma * W * Abs(Om) / (W + Abs(Om))
    summand = (E**2 + friction) / (Om**2 + E**2 + friction)
    variance = sa.matsubara_sum(summand, Om)
    assert len(variance.atoms(sp.polygamma)) == len(variance.atoms(Root)) == 3
    assert not variance.has(I)
    assert_is_the_sum(summand, Om)


@pytest.mark.parametrize(
    ("expr", "frequencies", "message"),
    [
        (Heaviside(z) / z**2, [z], "needs a real argument"),
        (Piecewise((1 / z**2, z > 0), (0, True)), [z], "needs a real argument"),
        (Piecewise((1 / nu**2, nu > 0)), [nu], "no finite value"),
        (1 / Abs(Om + Q) ** 3, [Om], r"Om \+ Q = 0 has no finite value"),
        (Heaviside(nu) / nu, [nu], "diverges"),
        (exp(E * Abs(nu)), [nu], "diverges"),
        (Sum(sp.cos(n), (n, 0, oo)), [], r"diverges.*nu_n stands for 2\*pi\*n/beta"),
        (Sum(1 / n**2, (n, W / 2, oo)), [], r"floor\(\)"),
    ],
    ids=range(8),
)
def test_bad_input_is_no_missing_formula(expr, frequencies, message):
    with pytest.raises(sa.SymamiError, match=message) as refusal:
        sa.matsubara_sum(expr, *frequencies)
    assert not isinstance(refusal.value, NoClosedFormError)


@pytest.mark.parametrize(
    ("summand", "reason"),
    [
        (1 / sp.sqrt(nu**2 + E**2) - 1 / Abs(nu), "branch cut"),
        (sign(sp.sin(nu)) / nu**2, r"where sin\(nu\) changes its sign"),
        (1 / (Abs(3 * nu + Q) + E) ** 2, "fraction of Q"),
    ],
    ids=range(3),
)
def test_a_missing_formula_points_to_the_number(summand, reason):
    with pytest.raises(NoClosedFormError, match=f"{reason}.*MatsubaraSum"):
        sa.matsubara_sum(summand, nu)


def test_a_window_of_waves_where_all_are_in_phase():
    window = sa.Integrand.from_expr(Heaviside(W - Abs(nu)) * sp.cos(nu * tau), nu).sum()
    # Six frequencies lie inside, and cos νβ = −1 at each.
    assert window.lambdify()([9, 2], beta=2) == pytest.approx(-3)
