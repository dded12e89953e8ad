"""Derivatives as central differences of values with many digits, which use no derivative rule."""

import mpmath
import numpy as np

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
