"""The compiled function: its values, and that ``error`` bounds the true error at every point."""

from functools import cache

import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.numeric.backends.c.compiled import AS_CXX, NATIVE, compiled
from tests.references.random_sums import NO_GRAPH, Sum, random_point, random_sum
from tests.references.symbolic import CASES
from tests.stress import STRESS

N_SUMS = 100 if STRESS else 3
FLOOR = 1e-279

BUBBLE = Sum(np.array([[1, 0], [1, 1]]), np.eye(2, dtype=int), 1, "FB")


@cache
def function_of(alpha, epsilon, n_internal, statistics):
    integrand = sa.Integrand.from_vectors(alpha, epsilon, n_internal, statistics)
    return compiled(integrand.sum().source())


def function(alpha, epsilon, n_internal, statistics):
    return function_of(tuple(map(tuple, alpha)), tuple(map(tuple, epsilon)), n_internal, statistics)


@pytest.fixture
def bubble():
    return function(BUBBLE.alpha, BUBBLE.epsilon, 1, "FB")


def has_no_value(result):
    value, error = result
    return np.isnan(value.real) and np.isnan(value.imag) and error == np.inf


@pytest.mark.parametrize(
    "case",
    [
        case
        for case in CASES
        if case["kind"] != "complex_energy" and (STRESS or case["n_internal"] == 4)
    ],
    ids=lambda case: f"{case['kind']}-{case['n_internal']}",
)
def test_stored_cases(case):
    f = function(*(case[key] for key in ("alpha", "epsilon", "n_internal", "statistics")))
    frequencies = [complex(*z) for z in case["frequencies"]]
    value, error = f([re for re, _ in case["energies"]], *frequencies, beta=case["beta"])
    exact = complex(*case["value"])
    assert abs(value - exact) <= error <= 1e-9 * abs(exact) + FLOOR


def test_error_bounds_the_true_error_at_random_awkward_points():
    relative, ratios = [], []
    for seed in range(N_SUMS):
        rng = np.random.default_rng(seed)
        problem = random_sum(rng)
        f = compiled(problem.solution().source(), *(NATIVE if STRESS and seed % 2 else []))
        for _ in range(8):
            energies, frequencies, beta = random_point(rng, problem)
            if np.iscomplexobj(energies):
                continue
            value, error = found = f(energies, *frequencies, beta=beta)
            relative.append(np.inf)
            if not has_no_value(found):
                exact = problem.exact(energies, frequencies, beta)
                ratios.append(float(abs(value - exact)) / error)
                assert ratios[-1] <= 1, (seed, energies, frequencies, beta)
                relative[-1] = error / (abs(value) + 1e9 * FLOOR)
    share = np.mean(np.less(relative, 1e-9))
    print(f"{len(relative)} points, {share:.1%} to 1e-9, {np.isinf(relative).sum()} without a")
    print(f"value, and the largest error is {max(ratios):.2f} of its bound")
    assert share > 0.8


@pytest.mark.parametrize("flags", [[], NATIVE], ids=["plain", "fused"])
def test_second_words_survive_the_compiler(flags):
    # C++ lets a compiler fuse products into sums, which would leave double-doubles 16 digits.
    f = compiled(BUBBLE.solution().source(rtol=1e-15), *flags, compiler=AS_CXX)
    for energy in np.random.default_rng(0).normal(size=10):
        energies = [energy, energy + 1e-9]
        value, error = f(energies, 0.4j, beta=0.3)
        assert abs(value - BUBBLE.exact(energies, [0.4j], 0.3)) <= error <= 1e-15 * abs(value)


def test_all_energies_on_the_fermi_surface_but_for_rounding():
    ring = function([[1]] * 4, np.eye(4, dtype=int), 1, "F")
    energies = 2 * np.cos(np.pi / 2 * np.array([1, 3, 5, 7]))
    value, error = ring(energies, beta=2)
    assert abs(value - 2**3 / 48) <= error + 1e-16 < 1e-12  # f‴(0)/3!


def test_static_term_of_rounded_frequencies():
    # Two pairs of lines share a pole, as z₁ + z₂ − z₃ and z₁ + z₂ − z₃ + z₄ − z₅ vanish.
    alpha = np.tril(np.ones((6, 6), int))[[0, 1, 3, 5]] * [1, 1, 1, -1, 1, -1]
    problem = Sum(alpha, np.eye(4, dtype=int), 1, "FBBBBB")
    f, energies = function(problem.alpha, problem.epsilon, 1, "FBBBBB"), [0.3, 0.9, 0.3, 0.3]
    for beta in np.linspace(1, 9, 7):
        multiples = np.array([3, 7, 10, 5, 5])
        step = np.round(2 * np.pi / beta * 2**47) / 2**47  # whose multiples add exactly
        value, _ = f(energies, *(2j * np.pi * multiples / beta), beta=beta)
        exact = problem.exact(energies, 1j * step * multiples, beta)
        assert value == pytest.approx(complex(exact), rel=1e-10)


@pytest.mark.parametrize(
    ("energies", "frequency", "limit"),
    [
        ([-1, 0.5], 0.3j, 1 / (0.3j - 1.5)),
        ([-1e-200, 1e-5], 0, -1e5),
        ([0, 2], 0, -0.25),
        ([-3, -3 + 1e-15], 0.1j, 0),
    ],
)
def test_zero_temperature(bubble, energies, frequency, limit):
    value, error = bubble(energies, frequency, beta=np.inf)
    assert abs(value - limit) <= error <= 1e-10 * abs(limit) + FLOOR


@pytest.mark.parametrize(
    ("energies", "frequency", "beta"),
    [
        *(([0.3, 0.5], 0, beta) for beta in (0, -1, np.nan, -np.inf)),
        ([np.nan, 0.5], 0, 1),
        ([0.3, np.inf], 0, np.inf),
        ([0.3, 0.5], complex(0, np.inf), 1),
        ([0.25, 0.75], 0.5, 1),  # on the pole
        ([0, 0], 0, np.inf),  # −β/4
    ],
)
def test_no_value(bubble, energies, frequency, beta):
    assert has_no_value(bubble(energies, frequency, beta=beta))


def test_a_sum_that_falls_with_the_temperature():
    q, a = sa.bosonic("q"), sp.Symbol("a")
    solution = sa.Integrand.from_expr(1 / (q * (q - a)), [q]).sum(skip_zero_mode=True)
    value, error = compiled(solution.source())([2.0], beta=np.inf)
    assert abs(value - solution.lambdify()([2.0], beta=np.inf)) <= error < 1e-10


def test_a_boson_of_zero_energy_has_no_value():
    f = function([[1]], [[1]], 1, "B")
    assert has_no_value(f([0.0], beta=2))
    assert f([1e-9], beta=2)[0] == pytest.approx(-1 / np.expm1(2e-9), rel=1e-12)


def test_lines_that_form_no_graph_say_where_energies_coincide():
    problem = Sum(np.array(NO_GRAPH), np.eye(9, dtype=int), 5, "FFFBB")
    f, energies = compiled(problem.solution().source()), np.sqrt(np.arange(2, 20, 2) + 0.1) % 1
    value, error = f(energies, beta=2)
    assert abs(value - problem.exact(energies, [], 2)) <= error <= 1e-10 * abs(value)
    assert has_no_value(f(np.ones(9), beta=2))


def test_a_long_first_pass_is_a_table_too(monkeypatch):
    monkeypatch.setattr("symami.numeric.backends.c.source._LONGEST_STRAIGHT_LINE", 0)
    source = BUBBLE.solution().source()
    assert "first_pass" not in source
    for energies in [0.3, -0.8], [0.3, 0.3]:
        value, error = compiled(source)(energies, 0, beta=2)
        assert abs(value - BUBBLE.exact(energies, [0], 2)) <= error <= 1e-10 * abs(value)


def test_frequencies_that_obey_a_relation_exactly_are_not_moved():
    """Moving them onto a common grid would change the sum by more than its bound."""
    problem = Sum(np.array([[1, 0, 0], [1, 3, -1]]), np.eye(2, dtype=int), 1, "FBB")
    solution = problem.solution()
    in_c, in_python = compiled(solution.source(), "-O1"), solution.lambdify(rtol=1e-15)
    exact = problem.exact([0.3, 0.3], [0j, 0j], 2.0)
    for nu in (
        255.22938537597656,
        0.1,
        np.pi,
    ):  # 3ν is exact for the first, and rounded for the others
        assert in_c([0.3, 0.3], 1j * nu, 3j * nu, beta=2)[0] == pytest.approx(complex(exact))
    rng = np.random.default_rng([1, 70])
    problem = random_sum(rng)
    energies, frequencies, beta = [random_point(rng, problem) for _ in range(59)][-1]
    value, error = compiled(problem.solution().source())(energies, *frequencies, beta=beta)
    assert abs(value - problem.exact(energies, frequencies, beta)) <= error
    assert in_python([0.3, 0.3], 0.1j, 3 * 0.1j, beta=2) == pytest.approx(complex(exact))
