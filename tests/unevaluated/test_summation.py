"""The numbers of `MatsubaraSum`, against textbook formulas and literal sums."""

from random import Random

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Heaviside, I, Rational, cos, exp, log, pi, sign, sqrt

import symami as sa
from symami import MatsubaraSum, beta
from tests.stress import STRESS

nu, omega = sa.fermionic("nu", real=True), sa.fermionic("omega", real=True)
Omega, z = sa.bosonic("Omega", real=True), sa.fermionic("z")
E, W = sp.symbols("E W", positive=True)


def hurwitz(s, shift, b):
    """T Σ (|ν| + shift)^−s over the fermionic frequencies."""
    return 2 / b * (b / (2 * mp.pi)) ** s * mp.zeta(s, 0.5 + b * shift / (2 * mp.pi))


def digamma(shift, b):
    return mp.psi(0, 0.5 + b * shift / (2 * mp.pi))


def fermi(x):
    return 1 / (mp.exp(x) + 1)


def share(x):
    """A time between 0 and β, as a share of β that is small if x is."""
    return x / (2 + 2 * x)


# The summand, and its sum as a function of E, W and β.
FORMULAS = {
    "two scales": (
        1 / ((nu**2 + E**2) * (1 + nu**2 / W**2)),
        lambda e, w, b: (mp.tanh(b * e / 2) / e - mp.tanh(b * w / 2) / w) / 2 / (1 - e**2 / w**2),
    ),
    "pair breaking": (
        1 / (Abs(nu) + E) - 1 / Abs(nu),
        lambda e, w, b: (digamma(0, b) - digamma(e, b)) / mp.pi,
    ),
    "two subtractions": (
        nu**2 / (Abs(nu) + E) - Abs(nu) + E - E**2 / Abs(nu),
        lambda e, w, b: e**2 * (digamma(0, b) - digamma(e, b)) / mp.pi,
    ),
    "slow tails": (
        (Abs(nu) + E) ** Rational(-3, 2) + W * (Abs(nu) + W) ** Rational(-11, 10),
        lambda e, w, b: hurwitz(1.5, e, b) + w * hurwitz(mp.mpf(11) / 10, w, b),
    ),
    "logarithmic tail": (
        log(Abs(nu) + E) / (Abs(nu) + E) ** 2,
        lambda e, w, b: -mp.diff(lambda s: hurwitz(s, e, b), 2),
    ),
    "logarithm": (
        log(1 + E**2 / nu**2),
        lambda e, w, b: 2 * mp.log(mp.cosh(b * e / 2)) / b,
    ),
    "logarithms": (
        log(nu**2 + E**2) - log(nu**2 + W**2),
        lambda e, w, b: 2 * mp.log(mp.cosh(b * e / 2) / mp.cosh(b * w / 2)) / b,
    ),
    "paired": (1 / (I * nu + E), lambda e, w, b: fermi(-b * e)),
    "damped level": (
        1 / (I * nu + E + I * W * sign(nu)),
        lambda e, w, b: 0.5 + mp.im(digamma(w + 1j * e, b)) / mp.pi,
    ),
    "peak at iμ": (
        1 / ((I * nu - I * W + 1 / beta) * (I * nu - I * W - E)),
        lambda e, w, b: (fermi(b * (1j * w + e)) - fermi(1j * b * w - 1)) / (e + 1 / b),
    ),
    "imaginary time": (
        exp(-I * nu * beta * share(1 / (beta * E)) / (1 + W)) / (E - I * nu),
        lambda e, w, b: mp.exp(-e * b * share(1 / (b * e)) / (1 + w)) * fermi(-b * e),
    ),
    "waves that cancel": (
        (1 - cos(nu * beta * share(W))) / nu**2,
        lambda e, w, b: b * share(w) / 2,
    ),
    "exponential": (
        exp(-Abs(nu) * beta * share(W)),
        lambda e, w, b: 1 / (b * mp.sinh(mp.pi * share(w))),
    ),
    "cut-off": (
        Heaviside(W + 4 / beta - Abs(nu)) / Abs(nu),
        lambda e, w, b: (
            (mp.psi(0, mp.floor((b * w + 4) / (2 * mp.pi) + 0.5) + 0.5) - digamma(0, b)) / mp.pi
        ),
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_ten_digits_over_all_scales(name):
    summand, formula = FORMULAS[name]
    function, random = sp.lambdify([E, W, beta], MatsubaraSum(summand, nu)), Random(name)
    for _ in range(40 if STRESS else 1):
        point = [10 ** random.uniform(-6, 6) for _ in range(3)]
        with mp.workdps(70):
            expected = complex(formula(*map(mp.mpf, point)))
        assert function(*point) == pytest.approx(expected, rel=1e-10, abs=0), point


@pytest.mark.parametrize("name", FORMULAS if STRESS else ["pair breaking", "imaginary time"])
def test_thirty_digits(name):
    summand, formula = FORMULAS[name]
    found = MatsubaraSum(summand, nu).subs({E: 0.375, W: 2, beta: 7}).evalf(30)
    with mp.workdps(70):
        expected = formula(mp.mpf(0.375), mp.mpf(2), mp.mpf(7))
        assert abs(mp.mpmathify(found) - expected) < 1e-29 * abs(expected)


def test_gap_equation_at_low_and_high_temperature():
    gap = sp.lambdify([E, beta], MatsubaraSum(1 / sqrt(nu**2 + E**2) - 1 / Abs(nu), nu))
    cold = -(np.log(1e6 / np.pi) + np.euler_gamma) / np.pi
    hot = -7 * float(mp.zeta(3)) / (8 * np.pi**3) * 1e-24
    np.testing.assert_allclose(gap([1, 1e-6], [1e6, 1e-6]), [cold, hot], rtol=1e-10)


def test_a_float_still_cancels_in_the_tail():
    summand = sqrt(nu**2 + E**2) - Abs(nu) - E**2 / (2 * Abs(nu))
    found = MatsubaraSum(summand, nu).subs({E: 0.123456789, beta: 0.01}).evalf(15)
    with mp.workdps(30):
        e, b = mp.mpf("0.123456789"), mp.mpf("0.01")
        series = sum(
            mp.binomial(0.5, k) * e ** (2 * k) * hurwitz(2 * k - 1, 0, b) for k in (2, 3, 4)
        )
    assert abs(found / series - 1) < 1e-14


def test_dirty_josephson_junction():
    # At zero temperature and the phase π/2, the integral over ν is left.
    root = sqrt(nu**2 + Rational(1, 2))
    current = MatsubaraSum(sp.atan(1 / (sqrt(2) * root)) / root, nu).subs(beta, 10**6)
    expected = mp.quad(lambda t: mp.atan(1 / mp.cosh(t)), [0, 2, 10, 50]) / mp.pi
    assert float(current.evalf(10)) == pytest.approx(float(expected), rel=1e-9)


def test_lifshitz_sum():
    def term(x, lib):
        return lib.log(1 - lib.exp(-2 * lib.sqrt(x**2 + 1)) / (2 * x**2 + 30) ** 2)

    found = sp.lambdify(beta, MatsubaraSum(term(Omega, sp), Omega))(40)
    with mp.workdps(30):
        expected = mp.fsum(term(2 * mp.pi * m / 40, mp) for m in range(-150, 151)) / 40
    assert found == pytest.approx(float(expected), rel=1e-10, abs=0)


def test_terms_that_overflow_are_not_singular():
    found = sp.lambdify(beta, MatsubaraSum(1 / (exp(Abs(nu)) - 1), nu))(0.1)
    assert found == pytest.approx(20 / np.expm1(10 * np.pi), rel=1e-10, abs=0)


def test_alternating_terms():
    n = beta * Omega / (2 * pi)
    total = MatsubaraSum((-1) ** n / sqrt(Abs(n)), Omega, skip_zero_mode=True)
    assert sp.lambdify(beta, total)(2) == pytest.approx(-float(mp.altzeta(0.5)), rel=1e-10)


@pytest.mark.parametrize("index", [1, 40, 10**6 + 3, 10**11])
def test_steps_and_peaks_at_an_external_frequency(index):
    b = 3.7
    x, spacing = nu - omega, 2 * np.pi / b
    background = 1 / (nu**2 + 1)
    for feature, expected in [
        (exp(-(x**2)), sum(np.exp(-((spacing * m) ** 2)) for m in range(-9, 10))),
        (Heaviside(x) * exp(-Abs(x)), 1 / np.tanh(spacing / 2) / 2),
        (sp.KroneckerDelta(nu, omega), 1),
    ]:
        function = sp.lambdify([omega, beta], MatsubaraSum(background + feature, nu))
        found = function((index + 0.5) * spacing, b) - np.tanh(b / 2) / 2
        assert found == pytest.approx(expected / b, rel=1e-9)


@pytest.mark.parametrize("value", [3 * pi / 7, 3 * np.pi / 7])
def test_a_step_on_a_frequency_counts_half(value):
    total = MatsubaraSum(Heaviside(W**2 - nu**2), nu).subs({W: value, beta: 7})
    assert float(total.evalf(10)) == pytest.approx(3 / 7)


@pytest.mark.parametrize(
    "summand, expected",
    [
        (1 / sp.Max(nu**2, 10**8), 2e-4 / np.pi),
        (Heaviside(10**4 - Abs(nu)) / (nu**2 + 1), np.arctan(1e4) / np.pi),
        (1 / (exp(-(10**4)) * sp.cosh(nu) + 1) / (nu**2 + 1), np.arctan(1e4 + np.log(2)) / np.pi),
        ((1 - 1e-8) ** Abs(nu) / (nu**2 + 1), 0.5 + 1e-8 * (np.log(1e-8) - 0.4228) / np.pi),
        (exp(-sp.cosh(nu)), float(mp.besselk(0, 1)) / np.pi),
    ],
    ids=str,
)
def test_a_far_cut_off_is_found(summand, expected):
    # At so low a temperature the sum is the integral over ν/2π.
    found = sp.lambdify(beta, MatsubaraSum(summand, nu))(1e4)
    assert found == pytest.approx(expected, rel=1e-10 if expected > 0.1 else 1e-7)


def test_an_oscillating_denominator():
    x = np.arange(1, 2001, 2) * np.pi / 3
    found = sp.lambdify(beta, MatsubaraSum(exp(-Abs(nu) / 50) / (2 + cos(nu)), nu))(3)
    assert found == pytest.approx(2 / 3 * np.sum(np.exp(-x / 50) / (2 + np.cos(x))), rel=1e-10)


def test_a_step_switches_off_a_singular_term():
    total = MatsubaraSum(Heaviside(nu - 2 * pi) / (nu - pi) ** 2, nu).subs(beta, 1)
    assert float(total.evalf(10)) == pytest.approx(1 / 24)


def test_terms_that_cancel_to_an_exponentially_small_sum():
    found = sp.lambdify([E, beta], MatsubaraSum(1 / (z - E), z))(1, 40)
    assert found == pytest.approx(np.exp(-40), rel=1e-10, abs=0)


def test_a_sum_that_vanishes():
    assert MatsubaraSum(nu / (nu**4 + 1), nu).subs(beta, 1).evalf() == 0
    with pytest.warns(sa.AccuracyWarning, match="given as 0"):
        assert sp.lambdify(beta, MatsubaraSum(1 / (nu * (nu + 2 * pi / beta)), nu))(1) == 0


@pytest.mark.parametrize(
    "summand, message",
    [
        (1 / Abs(nu), "diverges"),
        (1 / sqrt(Abs(nu)), "diverges"),
        (nu**2, "diverges"),
        (exp(nu), "diverges"),
        (log(nu**2 + 1), "diverges"),
        (cos(nu / 3), "diverges"),
        (cos(nu * beta) / Abs(nu), "diverges"),
        (1 / nu**2 + 1e-30 * Abs(nu), "diverges"),
        (1 / sqrt(nu**2 + 1) - (1 + 1e-9) / Abs(nu), "diverges"),
        (1 / (Abs(nu) * log(Abs(nu) + 2)), "diverges"),
        (nu**3 / (nu**2 + 1), "symmetric"),
        (1 / (nu - 2001 * pi / beta) ** 2, "2001πT is singular"),
        (1 / (nu**2 - pi**2 / 4), "singular"),
        (1 / Omega**2, "singular: leave it out with skip_zero_mode"),
        (1 / (nu**2 * (2 + cos(nu / 7))), "cannot be reached"),
    ],
    ids=str,
)
def test_no_number_is_given(summand, message):
    total = MatsubaraSum(summand, Omega if summand.has(Omega) else nu)
    with pytest.raises(sa.SymamiError, match=message):
        sp.lambdify(beta, total)(2)
