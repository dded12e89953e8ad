"""Each value is within rtol, and each error estimate is large enough.

SYMAMI_PROPERTY_POINTS sets the size of the property test; pytest's -s shows its summary.
"""

import os
import warnings
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import symami as sa
from symami.numeric.accuracy import few_points
from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision
from tests.references.random_sums import NO_GRAPH, Sum, random_point, random_sum
from tests.references.symbolic import INTEGRANDS, literal_sum
from tests.stress import STRESS

POINTS_PER_SUM = 10
N_SUMS = int(os.environ.get("SYMAMI_PROPERTY_POINTS", 2000 if STRESS else 400)) // POINTS_PER_SUM
UNDERFLOW = 2e-280


@cache
def named(name):
    alpha, epsilon = (np.array(INTEGRANDS[name][key]) for key in ("alpha", "epsilon"))
    return Sum(alpha, epsilon, alpha.shape[1] - 1, "F" * alpha.shape[1])


def bubble(statistics="FB", **options):
    return (
        sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics=statistics).sum().lambdify(**options)
    )


def fermi(x, beta):
    return 1 / (np.exp(beta * x) + 1)


@pytest.fixture(params=["numpy", "numba"])
def backend(request):
    return request.param


@pytest.fixture
def precise_points(monkeypatch):
    """The number of points in each call of the last stage."""
    counts, solve = [], ArbitraryPrecision.solve

    def counting(self, rows, *tolerance):
        counts.append(len(rows.re))
        return solve(self, rows, *tolerance)

    monkeypatch.setattr(ArbitraryPrecision, "solve", counting)
    return counts


def test_values_and_estimates_hold_at_random_awkward_points(monkeypatch):
    monkeypatch.setattr(few_points, "_WRITTEN_AT_ONCE", 5000 if STRESS else 1000)
    errors, ratios = [], []

    @settings(
        derandomize=True,
        deadline=None,
        max_examples=N_SUMS,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.integers(0, 2**62))
    def check(seed):
        rng = np.random.default_rng(seed)
        problem = random_sum(rng)
        points = [random_point(rng, problem) for _ in range(POINTS_PER_SUM)]
        exact = [problem.exact(*point) for point in points]
        energies, frequencies, beta = (np.array(column) for column in zip(*points, strict=True))
        is_complex = energies.imag.any(axis=1)
        batches = [*map(np.flatnonzero, (is_complex, ~is_complex))]
        # The general path of each back end; and Python's functions, point by point and on arrays.
        in_blocks, shortcut = problem.solution().lambdify(), problem.solution().lambdify()
        in_blocks._few_points = None
        for f, parts in (
            (in_blocks, batches),
            (problem.solution().lambdify(backend="numba"), batches),
            (shortcut, np.arange(POINTS_PER_SUM)[:, None]),
            (shortcut, [np.repeat(np.arange(POINTS_PER_SUM), 2)]),
        ):
            for rows in parts:
                found = f(energies[rows], *frequencies[rows].T, beta=beta[rows], return_error=True)
                for row, value, estimate in zip(rows, *found, strict=True):
                    error = float(abs(value - exact[row]))
                    assert error <= estimate <= 1e-10 * abs(value) + UNDERFLOW
                    errors.append(error / (abs(value) + UNDERFLOW / 1e-10))
                    ratios.append(error / estimate)

    check()
    print(
        f"{len(errors) // 5} points, four ways: largest relative error {max(errors):.1e}, "
        f"largest error over estimate {max(ratios):.2f}"
    )


@pytest.mark.parametrize("rtol", [1e-4, 1e-13, 1e-15])
def test_other_tolerances(rtol, backend):
    problem, rng = named("order4"), np.random.default_rng(0)
    f = problem.solution().lambdify(backend=backend, rtol=rtol)
    for _ in range(12):
        energies, frequencies, beta = random_point(rng, problem)
        exact = problem.exact(energies, frequencies, beta)
        assert abs(f(energies, *frequencies, beta=beta) - exact) <= rtol * abs(exact) + UNDERFLOW


def test_the_estimate_counts_an_occupation_as_often_as_it_stands(backend):
    problem = Sum(np.eye(5, dtype=int), np.ones((5, 1), int), 5, "FFFFF")
    beta = np.linspace(200, 300, 40)
    values, errors = problem.solution().lambdify(backend=backend)(
        [0.4], beta=beta, return_error=True
    )
    for value, error, b in zip(values, errors, beta, strict=True):
        assert abs(value - problem.exact([0.4], [], b)) <= error


def test_a_tolerance_below_rounding_is_reported():
    with pytest.warns(sa.AccuracyWarning, match="cannot be met"):
        value = bubble(rtol=1e-20)([0.5, 0.5], 0, beta=1)
    assert value == pytest.approx(-fermi(0.5, 1) * fermi(-0.5, 1), rel=1e-15)


def test_overflow_is_reported():
    with pytest.warns(sa.AccuracyWarning, match="overflows"):
        assert np.isinf(bubble("BB")([1e-200, 2e-200], 0, beta=1))


@pytest.mark.parametrize("unit", [1e-200, 1e-21, 1e21, 1e200])
def test_the_unit_of_energy_does_not_matter(unit, backend):
    f, energies = bubble(backend=backend), np.array([[0.3, 0.3], [0.3, -1.1]])
    for z in 0, 2j:
        scaled = f(energies * unit, z * unit, beta=2 / unit) * unit
        assert scaled == pytest.approx(f(energies, z, beta=2), rel=1e-10, abs=1e-70)


@pytest.mark.parametrize("name", ["order4", "order4_multipole", "order6"])
@pytest.mark.parametrize("beta", [1, 5, 100])
def test_a_grid_stays_in_the_batched_stages(name, beta, backend, precise_points):
    problem, rng = named(name), np.random.default_rng(1)
    momenta = rng.integers(8, size=(1000, problem.epsilon.shape[1], 2)) * np.pi / 4
    energies, z = -2 * np.cos(momenta).sum(axis=-1), 1j * np.pi / beta
    values = problem.solution().lambdify(backend=backend)(energies, z, beta=beta)
    assert sum(precise_points) <= 10
    for row in range(2):
        exact = complex(problem.exact(energies[row], [z], beta))
        assert values[row] == pytest.approx(exact, rel=1e-10, abs=UNDERFLOW)


def test_zeros_by_symmetry_are_found_together(backend, precise_points):
    energies = np.repeat(np.random.default_rng(2).normal(size=(5000, 1)), 2, axis=1)
    assert (abs(bubble(backend=backend)(energies, 2j, beta=3)) <= UNDERFLOW).all()
    assert not precise_points


def test_a_tiny_sum_is_not_taken_for_zero(backend):
    gaps = 1e-40 * np.arange(1, 9)
    value = bubble(backend=backend)(np.stack([gaps, 0 * gaps], axis=1), 2j, beta=3)
    np.testing.assert_allclose(value, -0.75 * gaps / 2j, rtol=1e-10)


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_frequencies_that_cancel_to_rounding_keep_the_static_term(backend):
    solution = sa.Integrand.from_vectors([[1, 0, 0, 0], [1, 1, 1, -1]], None, 1, "FFFB").sum()
    n1, n2 = np.meshgrid(np.arange(-7, 9, 2), [1, 3, 11, 2001])
    z1, z2, z3 = (1j * np.pi * n / 1.7 for n in (n1, n2, n1 + n2))
    assert (z1 + z2 - z3).any()
    value = solution.lambdify(backend=backend)([0.3, 0.3], z1, z2, z3, beta=1.7)
    static = -1.7 * fermi(0.3, 1.7) * fermi(-0.3, 1.7)
    np.testing.assert_allclose(value.astype(complex), static, rtol=1e-10)


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
@pytest.mark.parametrize(
    ("statistics", "energies", "z", "beta", "cause"),
    [
        ("FB", [0.25, 1.0], 0.75, 2, "on a pole"),
        ("FB", [2.0, 3.0], 1.0, 100, "on a pole"),
        ("BB", [0.0, 1.0], 1j, 2, "bosonic line"),
        ("FB", [0.0, 0.0], 0, np.inf, "zero-temperature"),
    ],
)
def test_a_divergence_stays_in_its_row(statistics, energies, z, beta, cause, backend):
    f, ordinary = bubble(statistics, backend=backend), [0.3, -0.6]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = f([energies, ordinary, energies, [np.nan, 1]], z, beta=beta)
    value = np.array([*map(complex, value)])
    assert [w.category for w in caught] == [sa.DivergenceWarning]
    assert cause in str(caught[0].message)
    assert "at 2 point" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert np.isnan(value[[0, 2, 3]]).all()
    assert value[1] == pytest.approx(complex(f(ordinary, z, beta=beta)))


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
@pytest.mark.parametrize("graph", [True, False])
def test_shared_energies_keep_the_static_term(graph, backend):
    # A bubble with one energy on both lines, times a sum that is a graph or is none.
    other = np.array([[1], [1]] if graph else NO_GRAPH)
    alpha = np.zeros((len(other) + 2, other.shape[1] + 2), int)
    alpha[2:, :-2], alpha[:2, -2:] = other, [[1, 0], [1, 1]]
    epsilon = np.eye(len(other) + 1, dtype=int)[[0, *range(len(other) + 1)]]
    problem = Sum(alpha, epsilon, other.shape[1] + 1, "F" * (other.shape[1] + 1) + "B")
    energies = np.random.default_rng(4).uniform(-1, 1, len(other) + 1)
    value = problem.solution().lambdify(backend=backend)(energies, [0, 2j], beta=2).astype(complex)
    np.testing.assert_allclose(
        value, [complex(problem.exact(energies, [0], 2)), 0], 1e-10, UNDERFLOW
    )


def test_a_summand_whose_lines_share_energies_at_zero_frequency():
    p, q, w, (a, b, d) = sa.bosonic("p"), sa.bosonic("q"), sa.fermionic("w"), sp.symbols("a b d")
    summand = (p - a) / (
        ((q + w - p) ** 2 - b**2) * (p**2 - d**2 - a**2) * ((p + q) ** 2 - d**2 - a**2)
    )
    z = 1j * np.pi / 1.5
    expected = literal_sum(summand, [p], {a: 0.4, b: -0.7, d: 0.5, q: 0, w: z, sa.beta: 1.5})
    for backend in "numpy", "mpmath":
        f = sa.Integrand.from_expr(summand, p).sum().lambdify(backend=backend)
        assert complex(f([0.4, -0.7, 0.5], 0, z, beta=1.5)) == pytest.approx(expected, rel=1e-8)


def test_a_real_frequency_on_a_spurious_pole_is_finite():
    # Four vertices in a ring: a set of two opposite ones is no cut of the textbook form.
    problem = Sum(np.array([[1, 0], [1, 1], [1, 0], [1, 1]]), np.eye(4, dtype=int), 1, "FB")
    energies, z = [0.25, 1.0, 0.5, 3.0], 1.625
    value = problem.solution().lambdify()(energies, z, beta=2)
    assert value == pytest.approx(complex(problem.exact(energies, [z], 2)), rel=1e-10)


def test_nan_stays_in_its_row_without_a_warning(backend):
    f = named("order4").solution().lambdify(backend=backend)
    energies = np.full((3, 1, 7), 0.4)
    energies[1, 0, 2] = np.nan
    value = f(energies, [1j, np.nan, 2j], beta=2)
    assert np.isnan(value).tolist() == [[False, True, False], [True] * 3, [False, True, False]]


def test_unchecked_values_skip_the_later_stages(backend):
    f = bubble(backend=backend, rtol=None)
    assert np.isnan(f([0.3, 0.3], 0, beta=2))
    value, error = f([0.3, 0.3 + 1e-12], 0, beta=2, return_error=True)
    assert abs(value + 2 * fermi(0.3, 2) * fermi(-0.3, 2)) < error < 1e-1


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_zero_temperature(backend):
    f = bubble(backend=backend)
    energies = [[-1, 2], [1, 2], [1, 1], [0, 2], [-1e-30, 1e-30], [-1, -1]]
    value = f(energies, 0, beta=np.inf).astype(complex)
    np.testing.assert_allclose(value, [-1 / 3, 0, 0, -1 / 4, -5e29, 0], rtol=1e-12, atol=UNDERFLOW)
    assert complex(f([0, 0], 1j, beta=np.inf)) == 0
    mixed = f([0.5, -1], 1j, beta=[2, np.inf]).astype(complex)
    np.testing.assert_allclose(mixed, np.array([fermi(0.5, 2) - fermi(-1, 2), -1]) / (1.5 + 1j))


def test_zero_temperature_with_bare_powers_of_beta():
    z, q, a = sa.fermionic("z"), sa.bosonic("q"), sp.Symbol("a")
    with pytest.warns(sa.DivergenceWarning, match="zero-temperature"):
        value = sa.Integrand.from_expr(-1 / z**2, z).sum().lambdify()([], beta=[1, np.inf])
    np.testing.assert_array_equal(value.real, [0.25, np.nan])
    f = sa.Integrand.from_expr(1 / (q * (q - a)), q).sum(skip_zero_mode=True).lambdify()
    assert f([[0.5], [-2]], beta=np.inf) == pytest.approx([-1, -0.25])


@pytest.mark.parametrize("name", ["order4", "order4_multipole"])
def test_zero_temperature_with_coinciding_energies(name, backend):
    problem = named(name)
    energies = np.random.default_rng(3).choice([-1.0, -0.5, 0.5, 1.0], (12, 7))
    exact = [complex(problem.exact(row, [0.3 + 0.1j], 1e4)) for row in energies]
    value = problem.solution().lambdify(backend=backend)(energies, 0.3 + 0.1j, beta=np.inf)
    assert np.count_nonzero(abs(value) > 1e-5)
    np.testing.assert_allclose(value, exact, rtol=1e-10, atol=UNDERFLOW)


@pytest.mark.parametrize("gap", ["0", "1e-30", "0.1"])
@pytest.mark.parametrize("beta", ["0.01", "3", "1000"])
def test_mpmath_keeps_the_working_precision(gap, beta):
    problem = named("order4")
    f = problem.solution().lambdify(backend="mpmath")
    with mpmath.workdps(60):
        energies = [mpmath.mpf(1) / 7 + j**2 * mpmath.mpf(gap) for j in range(7)]
        z, beta = mpmath.mpc(1, 2) / 3, mpmath.mpf(beta)
        exact = problem.exact(energies, [z], beta, digits=80)
        assert abs(f(energies, z, beta=beta) / exact - 1) < 1e-59


def test_energies_and_prefactors_that_are_formulas(backend):
    z, q, (k, p, u) = sa.fermionic("z"), sa.bosonic("q"), sp.symbols("k p u")
    first, second = -2 * sp.cos(k) - 0.3, -2 * sp.cos(k + p) - 0.3
    solution = sa.Integrand.from_expr(u**2 / ((z - first) * (z + q - second)), [z]).sum()
    problem = Sum(np.array([[1, 0], [1, 1]]), np.eye(2, dtype=int), 1, "FB")
    points = [
        (0.4, 1.0, 3.0),
        (0.4, 0.0, 3.0),
        (0.4, 1e-9, 3.0),
        (-0.4, 0.8, 1e30),
        (1.0, 1.0, 0.0),
    ]
    values = solution.lambdify(backend=backend)(np.array(points)[:, None], [0, 2j], beta=5)
    with mpmath.workdps(100):
        for (x, y, factor), row in zip(points, values, strict=True):
            energies = [-2 * mpmath.cos(angle) - 0.3 for angle in (x, mpmath.mpf(x) + y)]
            exact = [complex(factor**2 * problem.exact(energies, [w], 5)) for w in (0, 2j)]
            np.testing.assert_allclose(row, exact, rtol=1e-10, atol=UNDERFLOW)


def test_a_bcs_bubble_stays_in_the_batched_stages(backend, precise_points):
    z, q, (gap, k, p) = sa.fermionic("z"), sa.bosonic("q"), sp.symbols("Delta k p")
    a, b = -2 * sp.cos(k) - 0.3, -2 * sp.cos(p) - 0.3
    summand = (
        ((z + a) * (z + q + b) + gap**2) / (z**2 - a**2 - gap**2) / ((z + q) ** 2 - b**2 - gap**2)
    )
    solution = sa.Integrand.from_expr(summand, z).sum()
    points = np.random.default_rng(5).uniform(0.1, [0.2, 3, 3], (1000, 3))
    points[500:, 2] = points[500:, 1]  # no momentum is transferred, so the sum is 0
    value, error = solution.lambdify(backend=backend)(points, 1 + 0.05j, beta=10, return_error=True)
    assert sum(precise_points) <= 5
    assert (abs(value[500:]) <= UNDERFLOW).all()
    exact = sp.lambdify((*solution.energies, q, sa.beta), solution.expr, "mpmath")
    with mpmath.workdps(50):
        for row in range(60):
            deviation = abs(
                value[row] - exact(*map(mpmath.mpmathify, (*points[row], 1 + 0.05j, 10)))
            )
            assert deviation <= error[row] <= 1e-10 * abs(value[row])


def test_a_sum_that_vanishes_on_one_side_only_is_not_taken_for_zero():
    z, (a, b) = sa.fermionic("z"), sp.symbols("a b")
    f = (
        sa.Integrand.from_expr(1 / (z - sp.sqrt((a - b) ** 2)) - 1 / (z - a + b), z)
        .sum()
        .lambdify()
    )
    gaps = np.array([-3, -2, -1, -0.5, 0.5, 1, 2, 3]) * 1e-40
    value = f(np.stack([4e-40 + gaps, 4e-40 + 0 * gaps], axis=1), beta=1)
    np.testing.assert_allclose(value, np.minimum(gaps, 0) / 2, rtol=1e-10, atol=UNDERFLOW)


def test_a_prefactor_with_a_removable_singularity():
    z, (a, b) = sa.fermionic("z"), sp.symbols("a b")
    f = sa.Integrand.from_expr((1 / (z - a) - 1 / (z - b)) / sp.sin(a - b), [z]).sum().lambdify()
    slope = -2 * fermi(0.3, 2) * fermi(-0.3, 2)
    assert f([[0.3, 0.3], [0.3, 0.3 + 1e-13]], beta=2) == pytest.approx([slope] * 2, rel=1e-10)
