"""The fit finds the band that made its data, within the errors that it states."""

import runpy
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "examples" / "fit_hopping.py"


def test_fit_hopping():
    example = runpy.run_path(str(EXAMPLE))
    assert np.all(abs(example["p"] - [1, -0.3, -0.6]) < 3 * example["errors"])
    assert np.all(example["errors"] < 1e-3)
