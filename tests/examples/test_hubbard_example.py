"""The Hubbard example, run as a user would but with few samples."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.lattice.test_real_axis import SECOND_ORDER

EXAMPLE = Path(__file__).parents[2] / "examples" / "hubbard_self_energy.py"


def test_hubbard_example(tmp_path):
    pytest.importorskip("matplotlib")
    output = subprocess.check_output(
        [sys.executable, EXAMPLE, "--samples", "2048"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        encoding="utf-8",
    )
    (value, error), _ = re.findall(r"ω = 2\) = (\S+) ± (\S+);", output)
    expected = 3**2 * SECOND_ORDER[2]
    assert abs(complex(value) - expected) < 3 * float(error) < abs(expected)
    assert (tmp_path / "hubbard_self_energy.png").read_bytes().startswith(b"\x89PNG")
