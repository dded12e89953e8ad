"""Sums of logarithms against the literal sum of their principal values.

Each formula is tried at many points, as its branch depends on them. Set SYMAMI_STRESS to draw more.
"""

from random import Random

import numpy as np
import pytest
import sympy as sp
from sympy import Abs, I, log, pi, sign, sqrt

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
