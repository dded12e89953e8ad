"""High temperatures and flat bands: right values and honest bounds, without the last stage.

SYMAMI_PROPERTY_POINTS sets the size of the property test; pytest's -s shows its summary.
"""

import os
from contextlib import suppress

import mpmath
import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision
from symami.numeric.points import Arguments, Stage, Values
from tests.numeric.accuracy.helpers import UNDERFLOW, fermi
from tests.numeric.test_error_control import named
from tests.references.random_sums import random_point, random_sum
from tests.stress import STRESS

POINTS_PER_SUM = 10
N_SUMS = int(os.environ.get("SYMAMI_PROPERTY_POINTS", 400 if STRESS else 80)) // POINTS_PER_SUM
STAGES = [Stage(n_words) for n_words in (2, 3, 4, 5)]
STAGES += [Stage(n_words, gap_order=4) for n_words in (2, 3, 4)]


@pytest.fixture
def no_last_stage(monkeypatch):
    monkeypatch.setattr(ArbitraryPrecision, "solve", lambda *_: pytest.fail("the last stage ran"))


def band(kind, spread, shape):
    """Energies in a band of this width: about 0, about 0.7, or just two thirds of them."""
    uniform = np.random.default_rng(0).uniform(-1, 1, shape)
    if kind == "grid":
        return spread * np.cos(np.rint(4 * uniform) * np.pi / 4)
    flat = 0.7 * (kind != "zero") + spread * uniform
    return np.where((np.arange(shape[1]) % 3 == 0) & (kind == "some"), 4 * uniform, flat)


def exact_sum(problem, energies, frequencies, beta):
    """The sum over trees. Where no denominator vanishes, it needs no shift and far fewer digits."""
    with mpmath.workdps(250), suppress(ZeroDivisionError):
        return problem._shifted(energies, frequencies, beta, 0)
    return problem.exact(energies, frequencies, beta)


def check(problem, f, energies, z, beta, rows):
    values, errors = f(energies, z, beta=beta, return_error=True)
    assert (errors <= 1e-10 * abs(values) + UNDERFLOW).all()
    for row in rows:
        point = energies[row], [np.broadcast_to(z, len(values))[row]]
        exact = exact_sum(problem, *point, np.broadcast_to(beta, len(values))[row])
        assert abs(values[row] - exact) <= errors[row]


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_ninth_order(backend, no_last_stage):
    problem = named("order9")
    cases = [("zero", 4, 0.001), ("other", 1e-3, 5), ("zero", 1e-5, 5), ("zero", 1e-8, 5)]
    energies = np.vstack([band(kind, spread, (32, 17)) for kind, spread, _ in cases])
    beta = np.repeat([beta for _, _, beta in cases], 32)
    f = problem.solution().lambdify(backend=backend)
    check(problem, f, energies, 1j * np.pi / beta, beta, range(0, 128, 32))


@pytest.mark.parametrize("name", ["order4_multipole", "order6"])
@pytest.mark.parametrize("kind", ["zero", "other", "some", "grid"])
def test_the_whole_range(name, kind, no_last_stage):
    problem = named(name)
    spread, beta, is_real = np.meshgrid(10.0 ** np.arange(-10, 1), [1e-3, 0.03, 1], [False, True])
    spread, beta, is_real = (np.tile(x.ravel(), 24) for x in (spread, beta, is_real))
    energies = band(kind, spread[:, None], (len(spread), problem.epsilon.shape[1]))
    z = np.where(is_real, 0.9 + 0.05j, 3j * np.pi / beta)
    f = problem.solution().lambdify(backend="numba")
    check(problem, f, energies, z, beta, range(len(kind), 66, 13))


def test_a_stage_that_is_put_off_still_takes_the_points_that_need_it(no_last_stage):
    problem = named("order6")
    energies = band("zero", 1e-10, (600, 11))
    energies[1::50] *= 1e6  # the trials take every 25th point, and so miss these
    f = problem.solution().lambdify(backend="numba")
    check(problem, f, energies, 1j * np.pi, 1.0, [0, 1])


def test_every_stage_bounds_its_error_even_where_it_fails():
    ratios = {stage: [0.0] for stage in STAGES}
    for seed in range(N_SUMS):
        rng = np.random.default_rng(seed)
        problem = random_sum(rng)
        points = []
        for _ in range(POINTS_PER_SUM):
            energies, frequencies, beta = random_point(rng, problem)
            if rng.random() < 0.7:  # squeeze them about 0, or about the first
                centre = energies[0] * rng.integers(2)
                energies = centre + (energies - centre) * 10 ** rng.uniform(-14, 0)
            points.append((energies if seed % 4 == 3 else energies.real, frequencies, beta))
        if not np.all([problem.epsilon @ point[0] for point in points], where=problem.bosonic):
            continue
        exact = np.array([problem.exact(*point) for point in points])
        energies, frequencies, beta = (np.array(column) for column in zip(*points, strict=True))
        f = problem.solution().lambdify(backend="numba" if seed >= 8 and seed % 3 else "numpy")
        if not f._programs.formulas.are_plain or len(f._programs.combinations):
            continue
        arguments = Arguments(energies, beta, frequencies.astype(complex)[:, None])
        for stage in filter(f._programs.program_for, STAGES):
            out = Values.around(np.empty((len(beta), 1, 1), complex))
            f._in_doubles._run(stage, arguments, out, want_error=True)
            value, bound = out.value.ravel(), out.error.ravel()
            has_digits = bound < abs(value) / 100  # the bound is of first order
            ratio = (abs(value[has_digits] - exact[has_digits]) / bound[has_digits]).astype(float)
            assert (ratio <= 1).all(), (seed, stage)
            ratios[stage] += ratio.tolist()
    for stage, found in ratios.items():
        assert len(found) > N_SUMS
        print(f"{stage}: {len(found) - 1} points, largest error over bound {max(found):.2f}")


def test_energies_and_prefactors_that_are_formulas(no_last_stage):
    z, (t, u), momenta = sa.fermionic("z"), sp.symbols("t u"), sp.symbols("k:6")
    lines = [t * sp.sqrt(2 + sp.cos(k)) - sp.pi / 10 for k in momenta]
    solution = sa.Integrand.from_expr(u**2 / 3 / sp.prod(z - line for line in lines), [z]).sum()
    values = dict(zip(momenta, np.random.default_rng(0).uniform(0, 3, (6, 60)), strict=True))
    values |= {t: np.logspace(-9, -3, 60), u: np.full(60, 1.7)}
    points = np.transpose([values[symbol] for symbol in solution.energies])
    found, errors = solution.lambdify()(points, beta=2, return_error=True)
    formulas = sp.lambdify(solution.energies, lines, "mpmath")
    with mpmath.workdps(120):
        for point, value, error in zip(points.tolist(), found, errors, strict=True):
            poles = formulas(*map(mpmath.mpf, point))
            residues = [fermi(x, 2) / mpmath.fprod(x - y for y in poles if y != x) for x in poles]
            assert (
                abs(value - mpmath.mpf(1.7) ** 2 / 3 * sum(residues)) <= error <= 1e-10 * abs(value)
            )


@pytest.mark.parametrize("name", ["order4", "order4_multipole"])
@pytest.mark.parametrize("gap_order", [1, 4])
def test_the_bound_covers_the_truncation_where_that_is_the_largest_error(name, gap_order):
    problem, rng = named(name), np.random.default_rng(1)
    f = problem.solution().lambdify(rtol=1e-15)
    energies = band("other", 10 ** rng.uniform(-6, -4, (300, 1)), (300, problem.epsilon.shape[1]))
    z = 0.7 + 10 ** rng.uniform(-3, 0, 300) * np.exp(1j * rng.uniform(0, np.pi, 300))
    beta = 10 ** rng.uniform(-1, 2, 300)
    out = Values.around(np.empty((300, 1, 1), complex))
    f._in_doubles._run(Stage(2, gap_order), Arguments(energies, beta, z[:, None, None]), out, True)
    exact, margin = f(energies, z, beta=beta, return_error=True)
    error = abs(out.value.ravel() - exact)
    assert np.count_nonzero(error > 1000 * margin) > 10
    assert (error <= out.error.ravel() + margin).all()
