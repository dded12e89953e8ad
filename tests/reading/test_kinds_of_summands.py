"""The textbook result of each kind of summand, its other forms, and what is refused."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import I, Sum, exp, log, oo, pi, sign

import symami as sa
from symami import Fermi as f
from symami import beta
from tests.references.literal import literal

z, p, q = sa.fermionic("z"), sa.bosonic("p"), sa.bosonic("q")
nu, Om, Q = sa.fermionic("nu", real=True), sa.bosonic("Om", real=True), sa.bosonic("Q", real=True)
E, Gamma, T, tau = sp.symbols("E Gamma T tau", positive=True)
a, b, h, Delta = sp.symbols("a b h Delta", real=True)
n, m = sp.symbols("n m", integer=True)
NU_N, OM_M = (2 * n + 1) * pi * T, 2 * pi * m * T
AT = {E: 0.9, Gamma: 0.3, tau: 0.6, a: 0.7, b: -0.4, h: 0.2, Delta: 0.5, T: 0.5, beta: 2}


def damped(frequency, energy):
    return 1 / (I * frequency - energy + I * Gamma * sign(frequency))


def solve(summand, frequency, **options):
    return sa.Integrand.from_expr(summand, frequency).sum(**options)


def call(solution, *frequencies, values=AT):
    return solution.lambdify()(
        [values[x] for x in solution.energies], *frequencies, beta=values[beta]
    )


def value(expr):
    return complex(expr.subs(AT).evalf())


@pytest.mark.parametrize(
    ("summand", "frequency", "expected"),
    [
        (log(a - z), z, log(1 + exp(-beta * a)) / beta),
        (log(a + z), z, a + log(1 + exp(-beta * a)) / beta),
        (log(a - p), p, log(1 - exp(-beta * a)) / beta),
        (log(a + p), p, a + log(1 - exp(-beta * a)) / beta),
        (log(beta**2 * (Om**2 + E**2)), Om, E + 2 * log(1 - exp(-beta * E)) / beta),
        (log(Om**2 + a**2), Om, abs(a) + 2 * log(1 - exp(-beta * abs(a))) / beta),
        (1 / abs(nu) ** 3, nu, 7 * beta**2 * sp.zeta(3) / (4 * pi**3)),
        (1 - sign(nu) * sign(nu + Q), nu, abs(Q) / pi),
        (sp.Heaviside(-nu * (nu + Q)), nu, abs(Q) / (2 * pi)),
        (abs(1 / (z - a)) ** 2, z, (1 - 2 * f(a)) / (2 * a)),
    ],
    ids=str,
)
def test_textbook_results(summand, frequency, expected):
    assert sa.matsubara_sum(summand, frequency) == expected


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        (Sum(1 / n**2, (n, 1, oo)), pi**2 / 6),
        (Sum((-1) ** n / (2 * n + 1), (n, 0, oo)), pi / 4),
        (Sum((-1) ** n / n, (n, 1, oo)), -log(2)),
        (Sum((-1) ** n / (n + 1) ** 3, (n, -oo, -2)), -3 * sp.zeta(3) / 4),
        (Sum(1 / (n**2 - 1), (n, 2, oo)), sp.Rational(3, 4)),
        (T * Sum(1 / (NU_N**2 + E**2), (n, -oo, oo)), sp.tanh(E / (2 * T)) / (2 * E)),
        (
            2 * pi * T * Sum(1 / NU_N - 1 / (NU_N + Gamma), (n, 0, oo)),
            sp.digamma(sp.S.Half + Gamma / (2 * pi * T)) - sp.digamma(sp.S.Half),
        ),
        (
            T
            * Sum(
                T
                * Sum(1 / ((I * NU_N - a) * (I * NU_N + I * OM_M - a)), (n, -oo, oo))
                / (OM_M**2 + Gamma * abs(OM_M) + E**2),
                (m, -oo, oo),
            ),
            T * f(a, order=1) / E**2,
        ),
    ],
    ids=range(8),
)
def test_known_series(total, expected):
    found = sa.matsubara_sum(total, temperature=T if total.has(Gamma, a) else None)
    assert value(found) == pytest.approx(value(expected))


@pytest.mark.parametrize(
    "summand", [log(1 + E**2 / Om**2), 1 / (abs(Om) + Gamma) - 1 / abs(Om)], ids=str
)
def test_an_infinite_zero_mode_can_be_left_out(summand):
    with pytest.raises(sa.SymamiError, match="skip_zero_mode"):
        solve(summand, Om)
    expected = literal(summand, Om, AT, skip_zero_mode=True)
    assert call(solve(summand, Om, skip_zero_mode=True)) == pytest.approx(expected)


def test_any_other_series_stays_a_factor():
    series = Sum(1 / sp.factorial(n), (n, 0, oo))
    assert sa.matsubara_sum(series / (z - a), z) == series * f(a) == solve(series / (z - a), z).expr


def test_cooperon():
    summand = sp.Heaviside(nu * (nu + Q)) / (abs(2 * nu + Q) + Gamma) ** 2
    assert call(solve(summand, nu), -np.pi) == pytest.approx(literal(summand, nu, AT | {Q: -pi}))


def test_a_damped_bubble_continues_to_the_retarded_one():
    """χ(ω) = ∫ dx f(x) [A_a(x) G_b(x + ω) + A_b(x) Ḡ_a(x − ω)]."""
    bubble, omega = solve(damped(nu, a) * damped(nu + Q, b), nu), 0.8

    def integrand(x):
        first, second = (-(1 / (x - AT[e] + 0.3j)).imag / np.pi for e in (a, b))
        both = first / (x + omega - AT[b] + 0.3j) + second / (x - omega - AT[a] - 0.3j)
        return both / (mpmath.exp(2 * x) + 1)

    expected = pytest.approx(complex(mpmath.quad(integrand, [-np.inf, -2, -1, 0, 1, 2, 30])))
    assert call(bubble, -1j * omega) == expected
    assert value(bubble.continued(to=omega).expr) == expected


@pytest.mark.parametrize(
    ("summand", "frequency", "limit"),
    [
        (damped(nu, a), nu, {Gamma: 0}),
        (1 / (Om**2 + Gamma * abs(Om) + E**2), Om, {Gamma: 2 * E}),
        (E**2 / (Om**2 + Gamma * abs(Om) + E**2), Om, {E: 0}),
        (exp(-z * tau) / ((z - a) * (z - b)), z, {b: a}),
        (exp(-z * tau) / (a - z), z, {tau: 0}),
        (log(a - z), z, {a: 0}),
    ],
    ids=str,
)
def test_limits_are_those_of_the_values(summand, frequency, limit):
    solution = solve(summand, frequency)
    near = AT | {x: value(sp.S(end)).real + 1e-8 for x, end in limit.items()}
    assert call(solution.limit(limit)) == pytest.approx(call(solution, values=near), rel=1e-6)


@pytest.mark.parametrize(
    "summand",
    [damped(nu, a), damped(nu, a) ** 2, log(damped(nu, a) / damped(nu, b)), log(b - I * nu)],
    ids=str,
)
def test_zero_temperature(summand):
    solution = solve(summand, nu)
    expected = call(solution, values=AT | {beta: 1e6})
    assert value(solution.zero_temperature().expr) == pytest.approx(expected)
    assert call(solution, values=AT | {beta: np.inf}) == pytest.approx(expected)


def test_zero_temperature_is_as_short_as_in_a_textbook():
    def cold(summand, frequency):
        return solve(summand, frequency).zero_temperature().expr

    assert cold(1 / (nu**2 + a**2 + Delta**2), nu) == 1 / (2 * sp.sqrt(a**2 + Delta**2))
    assert cold(1 / (z - h - sp.sqrt(a**2 + Delta**2)), z).has(sp.Heaviside)
    assert cold(damped(nu, a), nu).atoms(log) == {log(Gamma + I * a), log(Gamma - I * a)}
    assert not cold(log(damped(nu, a) / damped(nu, b)), nu).has(log(2), log(2 * pi))


@pytest.mark.parametrize("frequency", [z, p])
def test_zero_temperature_with_an_occupation_in_a_logarithm(frequency):
    solution = solve(log(1 - h * (f(a) - f(b)) / (frequency + a - b)), frequency)
    expected = call(solution, values=AT | {beta: 200})
    assert value(solution.zero_temperature().expr) == pytest.approx(expected)


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize("energy", [-0.7, 0.7])
def test_a_real_logarithm_is_real_for_either_sign_of_a_plain_energy(energy, skip):
    x = sp.Symbol("x")
    solution = solve(log((Om**2 + x**2) / (Om**2 + E**2)), Om, skip_zero_mode=skip)
    # The product formula of sinh, at β = 2.
    expected = np.log(np.sinh(0.7) / np.sinh(0.9)) - skip * np.log(0.7 / 0.9)
    assert value(solution.expr.subs(x, energy)) == pytest.approx(expected)
    assert call(solution, values=AT | {x: energy}) == pytest.approx(expected, rel=1e-10)
    assert value(solution.zero_temperature().expr.subs(x, energy)) == pytest.approx(0.7 - 0.9)


def test_a_bath_that_is_typed_as_a_sum():
    level = 1 / (z - a - Sum(h**2 / (z - n * b), (n, 1, 2)))
    assert call(solve(level, z)) == pytest.approx(value(sa.matsubara_sum(level.doit(), z)))


def test_an_inverse_that_is_left_to_us_is_exact():
    tau_1, tau_3, one = sp.Matrix([[0, 1], [1, 0]]), sp.diag(1, -1), sp.eye(2)
    kron = sp.kronecker_product
    H = kron(0.3 * tau_3 + 0.4 * tau_1, one) - 0.1 * kron(one, tau_1)
    G = sp.Inverse(sp.ImmutableMatrix(z * sp.eye(4) - H))
    expected = sum(2 * f(sp.Rational(k, 5), order=1) for k in (2, 3))
    assert sa.matsubara_sum(sp.Trace(sp.MatPow(G, 2)), z) == expected


def test_the_callable_at_a_triple_root():
    level = solve(1 / (z - a - h**2 / (z - b) - h**2 / (z - E)), z)
    uncoupled = AT | {a: 0.5, b: 0.5, E: 0.5, h: 0}
    assert call(level, values=uncoupled) == pytest.approx(1 / (np.e + 1), rel=1e-10)


@pytest.mark.parametrize("shift", [0, 2.0**-51, -1e-9])
def test_the_callable_holds_its_tolerance_where_roots_meet(shift):
    function = solve(1 / (z**3 - a * z + b), z).lambdify()
    with mpmath.workdps(25):

        def term(k):
            x = 1j * mpmath.pi * (k + 0.5)
            return (1 / (x**3 - 3 * x + 2 + shift)).real

        expected = float(mpmath.nsum(term, [0, mpmath.inf]))
    assert function([3, 2 + shift], beta=2) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("method", ["LU", "CH"])
def test_a_superconductor_in_a_field(method):
    tau_1, tau_3, one = sp.Matrix([[0, 1], [1, 0]]), sp.diag(1, -1), sp.eye(2)
    kron, energy = sp.kronecker_product, sp.sqrt(a**2 + Delta**2)
    H, expected = a * tau_3 + Delta * tau_1, 2 * f(energy, order=1)
    if method == "LU":
        H = kron(H, one) - h * kron(one, tau_1)
        expected = 2 * f(energy - h, order=1) + 2 * f(energy + h, order=1)
    G = (z * sp.eye(H.rows) - H).inv(method=method)
    assert sa.matsubara_sum((G * G).trace(), z) == expected


@pytest.mark.parametrize("gap", [0, 1e-7, 1e-12])
def test_a_time_factor_where_poles_meet(gap):
    found = call(solve(exp(-z * tau) / ((z - a) * (z - b)), z), values=AT | {b: AT[a] + gap})
    middle = AT | {a: AT[a] + gap / 2}
    assert found == pytest.approx(literal(exp(-z * tau) / (z - a) ** 2, z, middle), rel=1e-9)


def test_the_range_of_a_time_is_stated_and_kept():
    green = solve(exp(-z * tau) / (a - z), z)
    assert "0 < tau < beta" in repr(green)
    assert green.lambdify()([[0.7, 0], [0.7, 2]], beta=2).sum() == pytest.approx(1)
    for time in -0.1, 2.1, 1j:
        with pytest.raises(sa.SymamiError, match="0 <= tau <= beta"):
            green.lambdify()([0.7, time], beta=2)
    with pytest.warns(UserWarning, match=r"0 < 2\*tau < beta"):
        sa.matsubara_sum(sp.cos(nu * tau) ** 2 / (nu**2 + E**2), nu)


@pytest.mark.parametrize("form", ["spr", "derivation", "time_ordered"])
@pytest.mark.parametrize(
    "summand", [log(a - I * nu), damped(nu, a), exp(I * nu * tau) / (I * nu - a)]
)
def test_forms_that_need_plain_lines_refuse_by_name(summand, form):
    with pytest.raises(sa.SymamiError, match=f"{form}.* cannot show"):
        getattr(solve(summand, nu), form)


@pytest.mark.parametrize(
    ("expr", "frequencies", "message"),
    [
        (1 / abs(nu), [nu], "diverges"),
        (log(damped(nu, a)), [nu], "diverges with the cutoff"),
        (log(a - z) / (z - b), [z], "factor that does not depend"),
        (1 / sp.sqrt(nu**2 + E**2) ** 3, [nu], "branch cut"),
        (damped(nu, a) * damped(nu + Om, b) / (Om**2 + E**2), [nu, Om], "cannot be closed"),
        (log(sp.Matrix([[z, a], [a, z]])), [z], r"log\(M.det\(\)\)"),
        (Sum(n**2 / (n**2 + 1), (n, 0, oo)), [], "diverges"),
        (Sum(1 / sp.factorial(n), (n, 0, oo)), [], "not rational"),
        (1 / (n**2 + 1), [n], r"T\*Sum"),
        (T * Sum(1 / (nu**2 + E**2), (nu, -oo, oo)), [], r"matsubara_sum\(term, nu\)"),
        (exp(z * tau) * log(a - z), [z], "convergence factor .* leave it out"),
        (sp.Integral(1 / (nu**2 + a**2), (a, 0, E)), [nu], "over the frequency first"),
        (sp.Inverse(sp.ImmutableMatrix([[z, z], [z, z]])), [z], "no inverse"),
    ],
    ids=range(13),
)
def test_refusals_say_what_to_type(expr, frequencies, message):
    with pytest.raises(sa.SymamiError, match=message):
        sa.matsubara_sum(expr, *frequencies)
