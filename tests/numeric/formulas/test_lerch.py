"""Lerch's Φ against its series and its integral, and the bounds of its values on arrays."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from symami.numeric.formulas import array_functions
from symami.numeric.formulas.lerch import lerch_mpmath
from symami.numeric.formulas.precise import double_value
from tests.stress import STRESS

r, a = sp.symbols("r a")
MP = mpmath.MPContext()
MP.dps = 25


def series(ratio, k, shift):
    """The first terms, and Euler's transformation of the others."""
    n_terms = int(300 / min(1, abs(1 - ratio)) + 2 * abs(shift))
    with MP.workdps(50):
        total = MP.fsum(ratio**n / (n + shift) ** k for n in range(n_terms))
        differences = [1 / (n_terms + j + shift) ** k for j in range(16)]
        for j in range(16):
            total += ratio ** (n_terms + j) * differences[0] / (1 - ratio) ** (j + 1)
            differences = np.diff(differences)
        return total


@pytest.mark.parametrize(
    ("modulus", "angle", "k", "shift"),
    [
        (1, 3, 1, 0.5 + 5j),
        (1, -1, 2, -3.3 - 9j),
        (1, 2, 3, -120.5 + 2j),
        (1, -2.5, 1, -7 + 300j),
        (1, 2.5, 2, -400 + 300j),
        (0.5, 0.3, 2, 0.5),
        (0.01, 2, 3, -3.3 + 0.3j),
    ],
)
def test_the_series(modulus, angle, k, shift):
    ratio, shift = modulus * MP.expj(angle), MP.convert(shift)
    assert abs(lerch_mpmath(MP, ratio, MP.mpf(k), shift) / series(ratio, k, shift) - 1) < 1e-21


@pytest.mark.parametrize(("ratio", "shift"), [(2 + 2j, 1 - 3j), (2 - 2j, 0.7 + 4j), (-4, 1 + 9j)])
def test_outside_the_unit_circle_it_is_the_integral(ratio, shift):
    t = np.linspace(0, 60, 600_001)
    wanted = np.sum(t * np.exp(-shift * t) / (1 - ratio * np.exp(-t))) * t[1]
    assert double_value(sp.lerchphi(r, 2, a), {r: ratio, a: shift}) == pytest.approx(wanted, 1e-6)


@pytest.mark.parametrize("call", [sp.lerchphi(r, k, a) for k in (1, 2, 6)] + [sp.polylog(3, r)])
def test_the_error_bounds_hold(call, monkeypatch):
    pytest.importorskip("scipy")
    random, n_points = np.random.default_rng(0), 400 if STRESS else 25
    decay, angle, re, im = 10 ** random.uniform([-4, -4, -2, -2], [1, 0.49, 2, 3], (n_points, 4)).T
    on, signs = random.integers(0, 2, n_points), random.choice([1, -1], (3, n_points))
    ratios = np.exp(-on * decay + 1j * angle * signs[0])
    for point in (ratios, re * signs[1] + 1j * im * signs[2]), (np.exp(-decay), re * signs[1]):
        exact = [double_value(call, {r: x, a: y}) for x, y in zip(*point, strict=True)]
        values = [point[x == a] if x.is_Symbol else np.array(float(x)) for x in call.args]
        with np.errstate(all="ignore"), monkeypatch.context() as patch:
            patch.delattr(array_functions, "double_value")
            found, roundings = array_functions.evaluate(call, call.args, values)
        assert np.all(abs(found - exact) <= 2.0**-53 * roundings)
        assert np.median(2.0**-53 * roundings / np.abs(exact)) < 1e-12
