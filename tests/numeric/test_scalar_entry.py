"""One point at a time from compiled code."""

import re
import runpy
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
