"""Single points and small batches take Python functions, and must lose nothing by that."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy as sp

import symami as sa
from symami.numeric.accuracy import few_points
from symami.numeric.evaluator import Evaluator
from tests.stress import STRESS

z, q, p = sa.fermionic("z"), sa.bosonic("q"), sa.bosonic("p")
nu, Omega = sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
a, b, Gamma, tau = *sp.symbols("a b", real=True), *sp.symbols("Gamma tau", positive=True)
UNDERFLOW = 2e-280

SUMMANDS = {
    "bubble": (1 / ((z - a) * (z + q - b)), z),
    "bosons": (1 / ((p - a) ** 2 * (p + q - b)), p),
    "root": ((z + a) * (z + q + a) / (z**2 - a**2 - b**2) / ((z + q) ** 2 - a**2), z),
    "signed root": (1 / ((z - sp.sqrt(a)) * (z + q - b)), z),
    "functions": (sp.exp(a) * sp.log(b) / ((z - sp.cos(a)) * (z + q - sp.tanh(b))), z),
    "steps": (sp.sign(a) * sp.Max(a, b) / (z - sp.floor(b)) + sp.Heaviside(b) / (z - 1 / a), z),
    "powers": (a**b / (z - sp.asin(b)) + sp.cosh(a) / (z + q - sp.Abs(a)), z),
    "real frequency": (1 / ((sp.I * nu - a) * (sp.I * (nu + Omega) - b)), nu),
    "damped": (1 / (sp.I * nu - a + sp.I * Gamma * sp.sign(nu)) ** 2, nu),
}
ENERGIES = [0.0, -0.0, 0.3, -0.3, 0.3 + 1e-12, 1.0, -2.5, 40.0, 710.0, -800.0, 5e-324, 1e-160]
ENERGIES += [1e155, -1e308, np.inf, np.nan, 0.3 + 0.4j]
FREQUENCIES = [0.0, 0.0, 1j, 1j, 0.6, 0.7 + 1e-9j, 1e-170j, 1e200j, complex(np.nan, 1), np.inf]
BETAS = [2.0, 1e-3, 300.0, 1e-300, 1e300, np.inf]


@cache
def solution(name):
    summand, frequency = SUMMANDS[name]
    return sa.Integrand.from_expr(summand, [frequency]).sum()


@pytest.fixture(autouse=True)
def written_at_once(monkeypatch):
    monkeypatch.setattr(few_points, "_WRITTEN_AT_ONCE", 5000)


class NeedsAllSteps(Exception):
    pass


@pytest.fixture
def shortcut_alone(monkeypatch):
    """The NumPy back end may not go on to its general path."""
    in_blocks = Evaluator._in_blocks

    def refuse(self, *arguments, **keywords):
        if self._few_points:
            raise NeedsAllSteps
        return in_blocks(self, *arguments, **keywords)

    monkeypatch.setattr(Evaluator, "_in_blocks", refuse)


def general(sum_, **options):
    f = sum_.lambdify(**options)
    f._few_points = None
    return f


@pytest.mark.parametrize("name", SUMMANDS)
def test_what_the_shortcut_accepts_at_extreme_points_is_right(name, shortcut_alone):
    sum_, rng = solution(name), np.random.default_rng(0)
    f, precise, n_accepted = sum_.lambdify(), sum_.lambdify(backend="mpmath"), 0

    def draw(extremes):
        return extremes[rng.integers(len(extremes))] if rng.random() < 0.6 else rng.random()

    for _ in range(400 if STRESS else 20):
        energies = [draw(ENERGIES) for _ in sum_.energies]
        frequencies, beta, found = [draw(FREQUENCIES) for _ in sum_.frequencies], draw(BETAS), []
        for given in energies, [energies] * 2, [energies] * 20:
            try:
                value, error = f(given, *frequencies, beta=beta, return_error=True)
            except NeedsAllSteps:
                continue
            found.append((np.ravel(value)[-1], np.ravel(error)[-1]))
        # An infinite input is beyond mpmath, and beyond the promise.
        if not found or np.isinf([*energies, *frequencies]).any():
            continue
        exact, n_accepted = precise(energies, *frequencies, beta=beta), n_accepted + 1
        for value, error in found:
            where = energies, frequencies, beta
            assert abs(value - exact) <= error + 2e-16 * abs(value), where
            assert error <= 1e-10 * abs(value) + UNDERFLOW, where
    assert n_accepted >= 2


@pytest.mark.parametrize(
    ("energies", "frequency", "beta"),
    [
        ([0.3, -1], 2j, 5),
        (np.array([0.3, 0.3]), 0, np.float64(5)),  # the confluent recursion
        ((0.3, 0.3 + 1e-9), np.complex128(0), 5.0),  # double-doubles
        ([0.3, 0.3], 2j, 5.0),  # an exact zero
        ([0.3 + 1j, -1], 0.5, 5.0),
        ([0.3, -1], 2j, np.inf),
        (np.ones((3, 1, 2)) * [1, 2], np.array([1j, 2j]), 5.0),
        (np.ones((30, 1, 2), int) * [1, 2], np.array([1j, 2j]), np.arange(1, 31)[:, None]),
        (np.linspace([0, 0], [1, 2], 50), 0, 5.0),
    ],
)
@pytest.mark.parametrize("form", ["sum", "gradient"])
def test_usual_points_need_nothing_else(form, energies, frequency, beta, shortcut_alone):
    f, reference = solution("bubble").lambdify(), general(solution("bubble"))
    if form == "gradient":
        f, reference = f.gradient, reference.gradient
        reference._few_points = None
    value = f(energies, frequency, beta=beta)
    expected = reference(energies, frequency, beta=beta)
    assert (type(value), value.shape) == (type(expected), expected.shape)
    np.testing.assert_allclose(value, expected, rtol=2e-10, atol=UNDERFLOW)


def test_a_division_by_zero_is_as_on_arrays():
    f = solution("bubble").lambdify(rtol=None)
    assert np.isnan(f([0.3, 0.3], 0, beta=2.0))
    with pytest.warns(sa.DivergenceWarning):
        assert np.isnan(solution("bubble").lambdify()([0.25, 1.0], 0.75, beta=2.0))


@pytest.mark.parametrize("n", [(), (2,), (20,)])
@pytest.mark.parametrize("rtol", [1e-10, None])
def test_times_and_frequencies_that_cancel_are_still_seen(n, rtol):
    line = sa.Integrand.from_expr(sp.exp(-z * tau) / (z - a), [z]).sum().lambdify(rtol=rtol)
    assert line(np.tile([0.5, 1.0], (*n, 1)), beta=2.0) == pytest.approx(-np.exp(0.5) / (1 + np.e))
    with pytest.raises(sa.SymamiError, match="holds for 0 <= tau"):
        line(np.tile([0.5, 2.5], (*n, 1)), beta=2.0)
    if rtol:
        f = sa.Integrand.from_vectors([[1, 0, 0, 0], [1, 1, 1, -1]], None, 1, "FFFB").sum()
        value = f.lambdify()(np.zeros((*n, 2)), 0.1j, 0.2j, 0.3j, beta=2.0)
        assert value == pytest.approx(-0.5)


def test_each_point_of_a_batch_keeps_its_place():
    values = [0.0, 0.3, 0.3 + 1e-13, -1.0, 2.0, 5.0, np.nan]
    energies = np.array([*product(values, repeat=2)]).reshape(7, 7, 1, 2)
    f, reference = solution("bosons").lambdify(), general(solution("bosons"))
    with warnings.catch_warnings(action="ignore"):
        for part in energies, energies[1:-1, 1:-1], energies[3:6, 1]:
            found, expected = (g(part, [0, 1j, 2j], beta=3.0) for g in (f, reference))
            np.testing.assert_allclose(found, expected, rtol=2e-10, atol=UNDERFLOW)


def test_a_long_function_is_written_only_after_several_calls(monkeypatch):
    monkeypatch.setattr(few_points, "_WRITTEN_AT_ONCE", 0)
    monkeypatch.setattr(few_points, "_EARNED_PER_CALL", 5)
    f = solution("bubble").lambdify()
    first = f([0.3, -1.0], 2j, beta=5.0)
    assert not f._few_points._functions
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda _: f([0.3, -1.0], 2j, beta=5.0), range(40)))
    assert all(f._few_points._functions.values()) and f._few_points._functions
    assert values == pytest.approx([first] * 40, rel=1e-14)
