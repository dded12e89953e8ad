"""Derivatives as central differences of values with many digits, which use no derivative rule."""

from functools import cache

import mpmath
import numpy as np
import sympy as sp

import symami as sa

DIGITS = 45
STEP = mpmath.mpf(2) ** -60


def differences(solution, energies, frequencies, beta, by="energies"):
    """The derivatives by the ``"energies"``, ``"frequencies"`` or ``"beta"``, on a last axis."""
    f = solution.lambdify(backend="mpmath")
    given = {"energies": energies, "frequencies": frequencies, "beta": [beta]}

    def moved(index, step):
        point = {name: [*map(mpmath.mpmathify, values)] for name, values in given.items()}
        point[by][index] += step
        return f(point["energies"], *point["frequencies"], beta=point["beta"][0])

    with mpmath.workdps(DIGITS):
        slopes = [(moved(i, STEP) - moved(i, -STEP)) / (2 * STEP) for i in range(len(given[by]))]
    return np.moveaxis(np.array(slopes).astype(complex), 0, -1)


def assert_within_rtol(found, expected, rtol=1e-10):
    """Each component is within ``rtol`` of the largest on the last axis."""
    found, expected = (np.asarray(x).astype(complex) for x in (found, expected))
    assert found.shape == expected.shape
    allowed = rtol * abs(expected).max(axis=-1, keepdims=True) + 2e-280
    assert np.all(abs(found - expected) <= allowed), f"{found} is not {expected}"


def read_case(case):
    """The solution, energies, frequencies and β of an entry of ``data/sums.json``."""
    vectors = (case[key] for key in ("alpha", "epsilon", "n_internal", "statistics"))
    energies = np.array([complex(*x) for x in case["energies"]])
    frequencies = [complex(*x) for x in case["frequencies"]]
    energies = energies if energies.imag.any() else energies.real
    return sa.Integrand.from_vectors(*vectors).sum(), energies, frequencies, case["beta"]


_z, _nu, _omega = sa.fermionic("z"), sa.fermionic("nu", real=True), sa.bosonic("Omega", real=True)
_a, _b = sp.symbols("a b", real=True)
_gamma, _tau = sp.symbols("Gamma tau", positive=True)

SUMMANDS = {
    "real frequencies": (_omega / ((_nu**2 + _a**2) * (sp.I * (_nu + _omega) - _b)), _nu),
    "logarithm": (sp.log((_a - _z) / (_a * _b - _z)), _z),
    "digamma": (1 / (sp.I * _nu - _a + sp.I * _gamma * sp.sign(_nu)), _nu),
    "damping": (1 / (_nu**2 + _a**2) / (sp.Abs(_omega) + _gamma), _nu),
    "roots": (1 / (_z**5 - _a * _z + _b), _z),
    "time": (sp.exp(-_z * _tau) / (_a - _z) ** 2, _z),
}


@cache
def at_a_point(name):
    """The solution of one of ``SUMMANDS``, with energies and frequencies for it at β = 2."""
    summand, summed = SUMMANDS[name]
    solution = sa.Integrand.from_expr(summand, [summed]).sum()
    return solution, [0.3, 0.8][: len(solution.energies)], [-np.pi] * len(solution.frequencies)
