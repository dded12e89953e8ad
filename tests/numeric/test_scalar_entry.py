"""One point at a time from compiled code."""

import pickle
import re
import runpy
from fractions import Fraction
from pathlib import Path

import numba
import numpy as np
import pytest
import sympy as sp

import symami as sa
from tests.references.symbolic import INTEGRANDS


def test_scalar_gives_the_callable_s_values_inside_njit():
    f = sa.Integrand.from_vectors(**INTEGRANDS["order4"]).sum().lambdify(backend="numba")
    scalar = f.scalar

    @numba.njit
    def each(energies, z, betas):
        return np.array([scalar(energies[i], z, beta=betas[i]) for i in range(len(energies))])

    rng = np.random.default_rng(0)
    gaps = rng.choice([0, 1e-16, 1e-9, 1e-4, 1], (200, 1)) * rng.normal(size=(200, 7))
    energies = np.asfortranarray(rng.choice([-1, 0.5, 1], (200, 7)) + gaps)
    betas = rng.choice([0.01, 5, 1e3, np.inf], 200)
    for points in energies, energies[betas < 10] - 0.1j:
        beta = betas if len(points) == 200 else betas[betas < 10]
        np.testing.assert_allclose(
            each(points, 0.3 + 1j, beta), f(points, 0.3 + 1j, beta=beta), rtol=2e-10, atol=1e-270
        )
    with pytest.warns(RuntimeWarning, match="beta must be positive"):
        assert (np.isnan(each(energies, 1j, betas - 1)) == (betas < 1)).all()
    with pytest.warns(RuntimeWarning, match="energies must have shape"):
        assert np.isnan(each(np.asfortranarray(energies[:, :6]), 1j, betas)).all()


def test_scalar_with_several_frequencies_or_none():
    vertex = sa.Integrand.from_vectors([[1, 0, 0, 0], [1, 1, 1, -1]], None, 1, "FFFB").sum()
    z1, z2, z3 = 0.1j, 0.2j, 0.3j
    assert z1 + z2 - z3
    scalar = vertex.lambdify(backend="numba").scalar
    assert scalar((0, 0.0), z1, z2, z3, 1.7) == pytest.approx(-1.7 / 4)

    z, x = sa.fermionic("z"), sp.Symbol("x")
    scalar = sa.Integrand.from_expr(1 / (z - x**2), [z]).sum().lambdify(backend="numba").scalar
    assert scalar(np.array([2]), 1) == pytest.approx(1 / (np.exp(4) + 1))


def test_scalar_needs_the_numba_back_end():
    with pytest.raises(sa.SymamiError, match="numba"):
        _ = sa.Integrand.from_vectors([[1, 0], [1, 1]]).sum().lambdify().scalar


def test_the_markov_chain_example_agrees_with_quadrature(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "markov_chain.py"))
    chain, quadrature = map(float, re.findall(r"([\d.]+)i", capsys.readouterr().out))
    assert chain == pytest.approx(quadrature, rel=0.02)


@pytest.fixture(scope="module")
def bubble():
    solution = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
    return solution.lambdify(backend="numba").scalar


def lindhard(a, b, z, beta=2):
    return (1 / (np.exp(beta * a) + 1) - 1 / (np.exp(beta * b) + 1)) / (z + a - b)


@pytest.mark.parametrize(
    "energies",
    [
        [1, 0.5],
        [0.5, 1],
        (1, 0.5),
        [1, 2],
        [1, 0.5 + 0.1j],
        [np.float32(0.5), np.int8(1)],
        [Fraction(1, 4), 1],
        np.array([1, 2]),
        np.array([1, 0.5], np.float16),
        np.array([1, 0.5], ">f8"),
        np.array([1.0, 7, 0.5])[::2],
        range(2),
    ],
    ids=repr,
)
def test_scalar_takes_any_sequence_of_numbers_from_python(bubble, energies):
    expected = lindhard(*map(complex, energies), 1j)
    assert bubble(energies, 1j, beta=2.0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("z", "beta"), [(3, np.int32(2)), (Fraction(3), 2), (3, np.longdouble(2))])
def test_scalar_takes_any_number_as_frequency_and_beta(bubble, z, beta):
    assert bubble([1, 0.5], z, beta) == pytest.approx(lindhard(1, 0.5, 3), rel=1e-12)


@pytest.mark.parametrize("energies", [["1", "2"], [1, None], [1, [2]], [[1, 2]], {0: 1, 1: 2}, 1.0])
def test_scalar_says_what_is_wrong_with_its_energies(bubble, energies):
    with pytest.warns(RuntimeWarning, match="energies must|one point"):
        assert np.isnan(bubble(energies, 1j, 2.0))


def test_scalar_takes_lists_and_tuples_inside_njit(bubble):
    @numba.njit
    def each(scalar, typed):
        return scalar([1, 0.5], 1j, 2.0), scalar((1, 0.5), 1j, 2.0), scalar(typed, 1j, 2.0)

    values = each(bubble, numba.typed.List([1.0, 0.5]))
    assert values == pytest.approx([lindhard(1, 0.5, 1j)] * 3, rel=1e-12)


@pytest.mark.filterwarnings("ignore::numba.NumbaExperimentalFeatureWarning")
def test_scalar_is_a_jitted_function_like_any_other(bubble):
    energies, expected = np.array([1, 0.5]), lindhard(1, 0.5, 1j)
    function = numba.complex128(numba.float64[::1], numba.complex128, numba.float64).as_type()
    first_class = numba.njit((function, numba.float64[::1]))(lambda f, e: f(e, 1j, 2.0))
    assert numba.extending.is_jitted(bubble)
    assert first_class(bubble, energies) == pytest.approx(expected, rel=1e-12)
    assert pickle.loads(pickle.dumps(bubble))(energies, 1j, 2.0) == pytest.approx(expected)
