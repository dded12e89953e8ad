"""Summands of each kind, drawn at random and compared with the literal sum.

Set SYMAMI_STRESS to draw more of each.
"""

from random import Random

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from sympy import I, oo, pi

import symami as sa
from tests.references.literal import literal
from tests.stress import STRESS

a, b, c = sp.symbols("a b c", real=True)
E, Gamma, T, tau, tau2 = sp.symbols("E Gamma T tau tau2", positive=True)
n = sp.Symbol("n", integer=True)
FREQUENCIES = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
EXTERNAL = sa.fermionic("omega", real=True), sa.bosonic("Q", real=True)


def random_test(test):
    examples = 50 if STRESS else 5
    options = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    drawn = given(st.randoms(use_true_random=True))(test)
    return seed(11)(settings(max_examples=examples, phases=[Phase.generate], **options)(drawn))


def point(random):
    """Values that keep every pole away from the Matsubara axis."""
    beta = sp.Rational(random.randint(10, 40), 10)
    values = {x: random.choice((1, -1)) * random.uniform(0.3, 1.5) for x in (a, b, c)}
    values |= {x: random.uniform(0.3, 1.5) for x in (E, Gamma)}
    values |= {tau: random.uniform(0.4, 0.9) * beta, tau2: random.uniform(0.05, 0.3) * beta}
    steps = random.randint(-2, 2)
    values |= {EXTERNAL[0]: (2 * steps + 1) * pi / beta, EXTERNAL[1]: 2 * steps * pi / beta}
    return values | {sa.beta: beta}


def line(random, nu):
    return random.choice([1 / (I * nu - a), 1 / (I * nu + b), 1 / (nu**2 + E**2)])


def check(summand, nu, random):
    """The closed form, the sum of its terms, and the callable."""
    values = point(random)
    expected = pytest.approx(literal(summand, nu, values), rel=1e-6, abs=1e-8)
    solution = sa.Integrand.from_expr(summand, nu, convergence="symmetric").sum()
    numbers = {x: float(value) for x, value in values.items()}
    for expr in solution.expr, solution.terms.expr:
        exact = expr.subs({x: values[x] for x in EXTERNAL})
        symbols = list(exact.free_symbols)
        assert (
            complex(sp.lambdify(symbols, exact, "mpmath")(*map(numbers.get, symbols))) == expected
        )
    arguments = [numbers[x] for x in solution.energies], *map(numbers.get, solution.frequencies)
    assert solution.lambdify()(*arguments, beta=numbers[sa.beta]) == expected


@random_test
def test_real_frequencies(random):
    nu, shift = random.choice(FREQUENCIES), random.choice(EXTERNAL)
    second = 1 / ((nu + shift) ** 2 + Gamma**2 + c**2)
    check(nu ** random.randint(0, 1) * line(random, nu) * second, nu, random)


@random_test
def test_signs(random):
    def damped(x):
        return random.choice(
            [
                1 / (I * x - random.choice((a, b)) + I * Gamma * sp.sign(x)),
                1 / (abs(x) + Gamma),
                1 / (x**2 + Gamma * abs(x) + E**2),
                sp.Heaviside(x) / (I * x - c),
            ]
        )

    nu, shift = random.choice(FREQUENCIES), random.choice([0, *EXTERNAL])
    check(damped(nu) * random.choice([damped(shift - nu), line(random, nu + shift)]), nu, random)


@random_test
def test_logarithms(random):
    nu = random.choice(FREQUENCIES)
    arguments = [
        1 + E**2 / (nu**2 + Gamma**2),
        (nu**4 + Gamma * nu**2 + E) / (nu**2 + a**2 + b**2) ** 2,
        ((nu + I * Gamma / 10) ** 2 + E**2) / (nu**2 + Gamma**2),
        (abs(nu) + E) * (abs(nu) + Gamma) / (abs(nu) + (E + Gamma) / 2) ** 2,
        1 + Gamma * abs(nu) / ((abs(nu) + 1) * (nu**2 + E**2)),
    ]
    first, second = random.sample(arguments, 2)
    check(c * sp.log(first) - sp.log(sp.sqrt(second)) + line(random, nu), nu, random)


@random_test
def test_denominators_of_high_degree(random):
    nu = random.choice(FREQUENCIES)
    z, degree = I * nu, random.randint(3, 5)
    below = z**degree + a + sum(random.choice((0, 1, b)) * z**k for k in range(1, degree))
    check(z ** random.randint(0, 2) / below * random.choice([1, 1 / (z - c)]), nu, random)


@random_test
def test_imaginary_times(random):
    nu, shift = random.choice(FREQUENCIES), random.choice([0, *EXTERNAL])
    time = random.choice([tau, tau - tau2, sa.beta - tau, sa.beta / 2, -tau])
    wave = random.choice([sp.cos, sp.sin, lambda x: sp.exp(-I * x)])(nu * time)
    check(wave * line(random, nu) * random.choice([1, line(random, nu + shift)]), nu, random)


@random_test
def test_sums_over_integers(random):
    values, offset = point(random), random.randint(-3, 3)
    values[T] = 1 / values[sa.beta]
    nu = random.choice([pi * T * (2 * n + offset), 2 * pi * (n + sp.S(offset) / 2) / sa.beta])
    term = random.choice(
        [1 / sp.expand(nu**2 + E**2), 1 / (abs(nu) + E) ** 2, line(random, nu) ** 2]
    )
    first, last = random.choice(
        [(-oo, oo), (random.randint(-2, 2), oo), (-oo, random.randint(-2, 2))]
    )
    found = sa.matsubara_sum(T * sp.Sum(term, (n, first, last)), temperature=T)
    function, counts = sp.lambdify(n, (T * term).subs(values)), np.arange(100, 800, 100)
    totals = [function(np.arange(int(max(first, -k)), int(min(last, k)) + 1)).sum() for k in counts]
    expected = np.polynomial.polynomial.polyfit(100 / counts, totals, 5)[0]
    assert not found.has(sa.beta)
    assert complex(found.subs(values).evalf()) == pytest.approx(expected, rel=1e-6, abs=1e-8)


@random_test
def test_matrices(random):
    size, z = random.randint(2, 3), sa.fermionic("z")
    upper = sp.Matrix(size, size, lambda i, j: random.choice([0, 1, a, I * b]) if i < j else 0)
    H = upper + upper.H + sp.diag(*random.choices([a, -a, c], k=size))
    G = (z * sp.eye(size) - H).inv(method=random.choice(["LU", "ADJ"]))
    values = {x: float(value) for x, value in point(random).items()}
    energies, states = np.linalg.eigh(np.array(H.subs(values), complex))
    occupations = 1 / (np.exp(values[sa.beta] * energies) + 1)
    found = sp.lambdify(list(values), sa.matsubara_sum(G, z), "numpy")(*values.values())
    assert found == pytest.approx(states * occupations @ states.conj().T, abs=1e-8)


@pytest.mark.parametrize("nu", FREQUENCIES)
def test_the_root_of_factors_that_are_positive_on_each_half(nu):
    ratio = (abs(nu) + E) * (abs(nu) + Gamma) / (abs(nu) + (E + Gamma) / 2) ** 2
    check(sp.log(sp.sqrt(ratio)), nu, Random(0))
