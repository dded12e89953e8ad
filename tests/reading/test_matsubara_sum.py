"""Summands as people type them."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami import Bose as n
from symami import Fermi as f
from tests.references.symbolic import axis, literal_sum, precise

z, y, w = map(sa.fermionic, "zyw")
p, r, q = map(sa.bosonic, "prq")
a, b, c, E, W, tau, xi, Delta, t, k, mu = sp.symbols("a b c E W tau xi Delta t k mu")
BETA = 1.5
VALUES = {a: 0.4, b: -0.7, c: 1.1, E: 0.8, W: 0.6, xi: -0.3, Delta: 0.5, t: 0.45, k: 0.9, mu: 0.2}
VALUES |= {tau: 0.4, w: 3j * np.pi / BETA, q: 2j * np.pi / BETA, sa.beta: BETA}


@pytest.mark.parametrize(
    ("summand", "frequency", "expected"),
    [
        (1 / (z - a), z, f(a)),
        (1 / (p - a), p, -n(a)),
        (1 / (-z - a), z, f(a) - 1),
        (1 / (z - a) ** 3, z, f(a, order=2) / 2),
        (-1 / z**2, z, sa.beta / 4),
        (1 / (E**2 - z**2), z, (1 - 2 * f(E)) / (2 * E)),
        (1 / (E**2 - p**2), p, (1 + 2 * n(E)) / (2 * E)),
        (z**2 / (z**2 - E**2), z, E * (2 * f(E) - 1) / 2),
        (1 / ((z + q - a) * (-z - b)), z, (f(a) + f(b) - 1) / (q - a - b)),
        (sp.exp(-z * tau) / (E - z), z, sp.exp(-E * tau) * (1 - f(E))),
        (
            2 * W / ((W**2 - p**2) * (w - p - a)),
            p,
            (n(W) + 1 - f(a)) / (w - a - W) + (n(W) + f(a)) / (w - a + W),
        ),
        (1 / (z + mu + 2 * t * sp.cos(k)), z, f(-2 * t * sp.cos(k) - mu)),
        (
            1 / ((z - a + mu) * (q - z - b + mu)),
            z,
            (f(a - mu) + f(b - mu) - 1) / (q - a - b + 2 * mu),
        ),
        (1 / ((z - a / 2) * (2 * z - a)), z, f(a / 2, order=1) / 2),
        (1 / ((z - 0.1 * a) * (z - a / 10)), z, f(a / 10, order=1)),
        (1 / (z - a * (b + 1)) / (z - a * b - a), z, f(a * b + a, order=1)),
        (z**3 + 1 / (z - a), z, f(a)),
    ],
)
def test_textbook_sums_read_as_in_a_textbook(summand, frequency, expected):
    assert sa.matsubara_sum(summand, frequency) == expected


@pytest.mark.parametrize(("convergence", "offset"), [("+", 0), ("-", 1), ("symmetric", sp.S.Half)])
def test_convergence_factors(convergence, offset):
    assert sa.matsubara_sum(1 / (z - a), z, convergence=convergence) == f(a) - offset
    assert sa.matsubara_sum(1 / (p - a), p, convergence=convergence) == -n(a) - offset
    for summand in 1 / ((z - a) * (y - b)), 1 / ((z - a) * (z - y - b)), z / (z + y - a) / (y - b):
        inner = sa.matsubara_sum(summand, z, convergence=convergence)
        stepwise = sa.matsubara_sum(inner, y, convergence=convergence)
        together = sa.matsubara_sum(summand, z, y, convergence=convergence)
        assert precise(together, VALUES) == pytest.approx(precise(stepwise, VALUES))


BCS = z**2 - xi**2 - Delta**2
BAND = -2 * t * sp.cos(k) - mu
GAPPED = z**2 - BAND**2 - Delta**2


@pytest.mark.parametrize(
    "summand",
    [
        Delta / BCS,
        (z * (z + q) + xi * a + Delta**2) / (BCS * ((z + q) ** 2 - a**2 - Delta**2)),
        1 / sp.expand((z - a) ** 2 * (z + q - b)),
        1 / sp.expand(((z + q) ** 2 - E**2 - c) * (z - a)),
        1 / (z - a - c**2 / (z - b)) / (z + q - E),
        (z + BAND) / GAPPED**2,
        1 / GAPPED / sp.expand(GAPPED),
        1 / (z - BAND - c**2 / (z - b)) / (z + q - a),
        1 / (z**2 - xi**2 - 0.09) / (z - sp.sqrt(100 * xi**2 + 9) / 10),
        1 / (z - (a + b) ** 2) / (z - sp.expand((a + b) ** 2)),
        np.e / ((z - np.pi * t) * (np.e * z - np.sqrt(2))),
        1 / ((z - np.pi) * (z - np.sqrt(2)) * (z - np.e) ** 2),
        (z + np.e) / ((z**2 - np.pi) * (z + q - 0.1234567)),
        1 / ((z - a - 0.1234567) * (z - 0.2234567) * (z - a - 0.1)),
        1 / (z**2 + a**2),
        1 / (z**2 - b),
        1 / (z**4 - c * z**2 + a / 10),
        1 / (z + 2 * t * sp.cos(k) + mu) / (z + q + 2 * t * sp.cos(k + a) + mu),
        0.3 / ((z - 0.25) * (1.5 * z - 0.7 * a + 0.1)),
        1 / ((z - (0.1 + 0.2)) * (z - 0.3)),
        1 / sp.expand((z - 0.1) ** 2),
        (c / (z - a) + E / (z + a)) * (1 / (z + q - b) - 2 / (z - w + W) ** 2),
        (z - w) ** 2 / ((z - a) ** 3 * (z + 2 * w - b) * (w - c)),
        1 / (z * (z + q) * (z - a)),
        1 / ((z - a + sp.I * c) * (z - b)),
        1 / (1 + (z - a) ** -2) - 1,
        sa.beta * f(a) / ((z - a) * (z - 1 / sa.beta)),
        (W**2 / (W**2 - p**2)) ** 2,
        1 / ((p + w) * (p - a)),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*real=True")
def test_against_the_literal_sum(summand):
    frequency = p if summand.has(p) else z
    expected = pytest.approx(literal_sum(summand, [frequency], VALUES), rel=1e-8)
    assert precise(sa.matsubara_sum(summand, frequency), VALUES) == expected
    solution = sa.Integrand.from_expr(summand, [frequency]).sum()
    assert precise(solution.terms.expr, VALUES) == expected
    assert precise(solution.spr.expr, VALUES) == expected
    arguments = [VALUES[e] for e in solution.energies], *map(VALUES.get, solution.frequencies)
    assert solution.lambdify()(*arguments, beta=BETA) == expected


def test_bcs_bubble_has_its_coherence_factors():
    summand = (z * (z + q) + a * b + Delta**2) / ((z**2 - E**2) * ((z + q) ** 2 - W**2))
    same, opposite = E * W + a * b + Delta**2, E * W - a * b - Delta**2
    expected = {
        q + E - W: same * (f(E) - f(W)),
        q - E + W: same * (f(W) - f(E)),
        q + E + W: opposite * (f(E) + f(W) - 1),
        q - E - W: opposite * (1 - f(E) - f(W)),
    }
    compact = sa.Integrand.from_expr(summand, z).sum().compact
    found = {t.denominator / (E * W): (4 * t.coefficient * t.numerator).expand() for t in compact}
    assert found == {pole: numerator.expand() for pole, numerator in expected.items()}


@pytest.mark.parametrize("external", [0, 2j * np.pi / BETA])
@pytest.mark.parametrize(
    "summand",
    [
        q / ((z - a) ** 2 * (z + q - a)),
        (z * (z + q) + a) / ((z**2 - E**2) * ((z + q) ** 2 - E**2)),
        (z + q / 2) ** 2 / ((z**2 - E**2) * ((z + q) ** 2 - E**2)),
    ],
    ids=str,
)
def test_static_terms_with_frequencies_in_the_numerator(summand, external):
    values = VALUES | {q: external}
    expected = pytest.approx(literal_sum(summand, [z], values), rel=1e-8, abs=1e-12)
    assert precise(sa.matsubara_sum(summand, z), values) == expected


@pytest.mark.parametrize("band", [BAND, (k + a) ** 2 / (2 * c) - mu, 3 * t / 20 - mu])
def test_a_dispersion_stays_as_typed_under_the_root(band):
    root = sp.sqrt(band**2 + Delta**2)
    expected = (1 - 2 * f(root)) / (2 * root)
    assert sa.matsubara_sum(1 / (band**2 + Delta**2 - z**2), z) == expected
    assert sa.matsubara_sum(1 / ((root - z) * (root + z)), z) == expected
    density = sa.matsubara_sum((z + band) / (z**2 - band**2 - Delta**2), z)
    assert {power.base for power in density.atoms(sp.Pow) if power.exp.q == 2} == {root.base}


def test_indexed_and_undefined_energies():
    e, dispersion = sp.IndexedBase("e"), sp.Function("epsilon")
    assert sa.matsubara_sum(1 / (z - dispersion(k)), z) == f(dispersion(k))
    solution = sa.Integrand.from_expr(1 / ((z - e[k]) * (z + q - e[2])), z).sum()
    assert solution.energies == (e[2], e[k])
    expected = precise((f(b) - f(a)) / (q + b - a), VALUES)
    value = solution.lambdify()([VALUES[a], VALUES[b]], VALUES[q], beta=BETA)
    assert value == pytest.approx(expected)


def test_two_sums_with_frequencies_in_the_numerator():
    summand = z * p / ((z**2 - E**2) ** 2 * (p**2 - W**2) ** 2 * (z + p + w - a))
    expected = pytest.approx(literal_sum(summand, [z, p], VALUES), rel=1e-7)
    assert precise(sa.matsubara_sum(summand, z, p), VALUES) == expected
    assert precise(sa.matsubara_sum(summand, p, z), VALUES) == expected
    inner = sa.matsubara_sum(summand, p)
    assert precise(sa.matsubara_sum(inner, z), VALUES) == expected
    nested = sa.Integrand.from_expr(inner, z).sum().lambdify()
    assert nested([VALUES[E], VALUES[W], VALUES[a]], VALUES[w], beta=BETA) == expected


@pytest.mark.parametrize(
    "exponent", [-z * tau, z * tau, z * (sa.beta - tau), -(z + q) * tau, -z * sa.beta / 3, 0.25 * z]
)
@pytest.mark.parametrize("frequency", [z, p])
def test_imaginary_time(exponent, frequency):
    summand = (sp.exp(exponent) * z / ((z - a) ** 3 * (z + q - b) ** 2)).subs(z, frequency)
    terms = sp.lambdify(frequency, summand.subs(VALUES))(axis(frequency == p, BETA, 5000))
    result = sa.matsubara_sum(summand, frequency)
    assert precise(result, VALUES) == pytest.approx(terms.sum() / BETA, rel=1e-9)


def test_imaginary_time_turns_a_convolution_into_a_product():
    def green(energy, time):
        return -sp.exp(-energy * time) * (1 - f(energy))

    bubble = sa.matsubara_sum(sp.exp(-q * tau) / ((z - a) * (z + q - b)), z, q)
    expected = -green(a, sa.beta - tau) * green(b, tau)
    assert precise(bubble, VALUES) == pytest.approx(precise(expected, VALUES))
    separate = sa.matsubara_sum(sp.exp(-z * tau - y * t) / ((z - a) * (y - b)), z, y)
    expected = green(a, tau) * green(b, t)
    assert precise(separate, VALUES) == pytest.approx(precise(expected, VALUES))


@pytest.mark.parametrize(
    ("summand", "frequencies"),
    [
        (1 / (p * (p - a)), [p]),
        (1 / p**4, [p]),
        (1 / (E**2 - p**2), [p]),
        ((p + b) ** 2 / (p**2 * (p - a) * (p + w - c)), [p]),
        (1 / (p**2 * (z - a) ** 2 * (z + p - a) ** 2), [z, p]),
        (1 / (p**4 * (r**2 - E**2) ** 2 * ((p + r) ** 2 - W**2)), [p, r]),
    ],
    ids=str,
)
def test_leaving_out_the_zero_mode(summand, frequencies):
    expected = literal_sum(summand, frequencies, VALUES, skip_zero_mode=True)
    expected = pytest.approx(expected, rel=1e-6)
    assert precise(sa.matsubara_sum(summand, *frequencies, skip_zero_mode=True), VALUES) == expected
    solution = sa.Integrand.from_expr(summand, frequencies).sum(skip_zero_mode=True)
    assert precise(solution.terms.expr, VALUES) == expected
    arguments = [VALUES[e] for e in solution.energies], *map(VALUES.get, solution.frequencies)
    assert solution.lambdify()(*arguments, beta=BETA) == expected


@pytest.mark.parametrize("external", [0, 2j * np.pi / BETA])
@pytest.mark.parametrize(
    "summand", [1 / (p**2 * (p - a) * (p + q - a)), 1 / ((p**2 - a**2) * ((p + q) ** 2 - a**2))]
)
def test_static_terms_without_the_zero_mode(summand, external):
    expected = literal_sum(summand, [p], VALUES | {q: external}, skip_zero_mode=True)
    function = sa.Integrand.from_expr(summand, p).sum(skip_zero_mode=True).lambdify()
    assert function([VALUES[a]], external, beta=BETA) == pytest.approx(expected)


def test_a_true_pole_at_zero_frequency_outlasts_the_zero_mode():
    function = sa.Integrand.from_expr(1 / (q * p * (p - a)), p).sum(skip_zero_mode=True).lambdify()
    with pytest.warns(sa.DivergenceWarning):
        assert np.isnan(function([0.3], 0, beta=BETA))


def test_zero_mode_of_a_sum_that_needs_its_convergence_factor():
    result = sa.matsubara_sum(p / (p - a) + b, p, skip_zero_mode=True)
    assert result.expand() == -a * n(a) - b / sa.beta


def test_floats_keep_all_their_digits():
    energy = 0.12345678901234568
    assert float(sa.matsubara_sum(1 / (z - energy), z).args[0]) == energy


def test_decimals_stay_decimals_in_coherence_factors():
    result = sa.matsubara_sum((z + np.e) / ((z**2 - np.pi) * (z + q - 0.1234567)), z)
    assert "(sqrt(3.141592653589793) + 2.718281828459045)" in str(result)


def test_long_floats_read_as_decimals_and_stay_exact():
    solution = sa.Integrand.from_expr(1 / ((z - np.pi) * (z + q - np.sqrt(2))), z).sum()
    for text in str(solution.expr), repr(solution), solution.latex(), sp.latex(solution.expr):
        assert "f(3.141592653589793)" in text
        assert "q + 1.7273790912166979" in text
    assert pickle.loads(pickle.dumps(solution.expr)) == solution.expr
    x, y = sp.Rational("3.141592653589793"), sp.Rational("1.4142135623730951")
    assert solution.expr.doit() == (f(x) - f(y)) / (q + x - y)
    assert solution.limit({}).expr == solution.expr
    meeting = sa.matsubara_sum(1 / ((z - np.pi) * (z - a)), z)
    assert all(meeting.subs(a, value).has(sp.nan, sp.zoo) for value in (np.pi, x))

    close = sa.matsubara_sum(1 / ((z - (0.1 + 0.2)) * (z - 0.3)), z).subs(sa.beta, 2)
    slope = f(sp.Rational(3, 10), 2, 1).evalf(30)
    assert abs(close.evalf(30) - slope) < 1e-16
    assert sa.matsubara_sum(1 / (z - 0.12345) / (2 * z - 0.2469), z).doit() == (
        f(sp.Rational("0.12345"), order=1) / 2
    )


@pytest.mark.parametrize(
    ("summand", "frequencies", "message"),
    [
        (1 / (p * (p - a)), [p], "pole at p = 0.*skip_zero_mode"),
        (1 / ((z + w) * (z - a)), [z], r"pole at w \+ z = 0"),
        (1 / sp.sqrt(z - a), [z], "not rational in z"),
        (f(z) / (z - a), [z], "not rational in z"),
        (1 / (sp.exp(z) - 1), [z], "not rational in z"),
        (1 / (a - b), [a], r'fermionic\("a"\)'),
        (1 / (z - a), ["z"], "no statistics"),
        (1 / (z - a), [], "name the frequencies"),
        (1 / (z - a), [z, z], "summed twice"),
        (1 / (z - a), [y], "does not depend on .* y"),
        ("1/(z - a)", [z], "SymPy expression"),
        (1 / (sp.Symbol("z") - a), [z], "two different symbols are named z"),
        (1 / (z - sp.Symbol("beta")), [z], "symami.beta"),
        (1 / (z + sp.I * q - a), [z], "without I"),
        (1 / (2 * z + w - a), [z], "not unimodular"),
        (1 / ((z + y - a) * (z - y - b)), [z, y], "not unimodular"),
        (1 / (z * y - a), [z, y], "does not split"),
        (1 / (z - a) ** 10**6, [z], "power of 1,000,000, and the limit is 64"),
        (z**60 / ((z - a) * (z - b) * (z - c)) ** 3, [z], "limit is 20,000"),
        (sp.cos(z * tau) / (z - c), [z], "no phase"),
        (sp.exp(-z * tau - y * t) / ((z - a) * (y - b) * (z - y - c)), [z, y], "several imag"),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*real=True")
def test_errors_say_what_to_write(summand, frequencies, message):
    with pytest.raises(sa.SymamiError, match=message):
        sa.matsubara_sum(summand, *frequencies)


def test_other_errors():
    with pytest.raises(sa.SymamiError, match="convergence"):
        sa.matsubara_sum(1 / (z - a), z, convergence="plus")
    with pytest.raises(sa.SymamiError, match="bosonic summed frequency"):
        sa.matsubara_sum(1 / (z - a), z, skip_zero_mode=True)
    with pytest.raises(sa.SymamiError, match="matsubara_sum"):
        sa.Integrand.from_expr(sp.Matrix([1 / z]), [z])


def test_a_second_factor_i_is_summed_as_written_with_a_warning():
    summand = 1 / (sp.I * z - a) ** 2
    with pytest.warns(UserWarning, match="already the complex frequency"):
        result = sa.matsubara_sum(summand, z)
    assert precise(result, VALUES) == pytest.approx(literal_sum(summand, [z], VALUES))
