"""The Hubbard example, run as a user would but with few samples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "hubbard_self_energy.py"


def second_order_at(z, *, u, beta, length):
    """The textbook formula at k = (π, 0), summed on a grid."""
    x1, y1, x2, y2 = 2 * np.pi / length * np.indices((length,) * 4)
    momenta = [(x1, y1), (x2, y2), (np.pi - x1 + x2, y2 - y1)]
    e1, e2, e3 = (-2 * (np.cos(x) + np.cos(y)) for x, y in momenta)
    f1, f2, f3 = (1 / (np.exp(beta * e) + 1) for e in (e1, e2, e3))
    return u**2 * np.mean((f1 * (1 - f2) * f3 + (1 - f1) * f2 * (1 - f3)) / (z - e1 + e2 - e3))


def test_hubbard_example(tmp_path):
    pytest.importorskip("matplotlib")
    pytest.importorskip("scipy")
    output = subprocess.check_output(
        [sys.executable, EXAMPLE, "--samples", "2048"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        encoding="utf-8",
    )
    (value, error), _ = re.findall(r"= (\S+) ± (\S+)", output)
    expected = second_order_at(0.5j, u=3, beta=5, length=20)
    assert abs(complex(value) - expected) < 3 * float(error) < abs(expected)
    assert (tmp_path / "hubbard_self_energy.png").read_bytes().startswith(b"\x89PNG")
