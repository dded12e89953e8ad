"""The C++ and Fortran examples, built as their first comments say."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.numeric.backends.c.compiled import STRICT, run
from tests.numeric.test_callable import second_order

EXAMPLES = Path(__file__).parents[2] / "examples" / "c_and_fortran"


def on_a_grid(length):
    """The textbook formula for U = 3 and β = 5, at k = (π, 0) and the lowest frequency."""
    x1, y1, x2, y2 = 2 * np.pi / length * np.indices((length,) * 4)
    momenta = [(x1, y1), (x2, y2), (np.pi - x1 + x2, y2 - y1)]
    energies = np.stack([-2 * (np.cos(x) + np.cos(y)) for x, y in momenta], axis=-1)
    return -9 * second_order(energies, 1j * np.pi / 5, 5).mean()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    run(sys.executable, EXAMPLES / "write_source.py", cwd=folder)
    run("cc", "-O2", *STRICT, "-c", "sigma.c", cwd=folder)
    return folder


def printed(compiler, program, folder):
    """The self-energy, and the first error after it."""
    run(compiler, *STRICT, EXAMPLES / program, "sigma.o", "-o", "program", cwd=folder)
    real, imaginary, error, *_ = re.findall(r"[-+]?\d\.\d+(?:[eE]-\d+)?", run(folder / "program"))
    return complex(float(real), float(imaginary)), float(error)


def test_monte_carlo_in_cxx(folder):
    value, error = printed("c++", "monte_carlo.cpp", folder)
    expected = on_a_grid(20)
    assert abs(value - expected) < 3 * error < 0.05 * abs(expected)


def test_grid_in_fortran(folder):
    value, error = printed("gfortran", "grid.f90", folder)
    assert abs(value - on_a_grid(12)) < 1e-11
    assert error < 1e-12
