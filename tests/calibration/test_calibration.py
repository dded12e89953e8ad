"""A short run of the calibration, and checks of its references."""

import numpy as np
import pytest

pytest.importorskip("scipy")

from tests.calibration.quadrature import over_gamma
from tests.calibration.trials import trial


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_quadrature_gives_the_moments_of_the_band(dimension):
    moments = over_gamma(lambda x: x[:, None] ** [0, 2], np.atleast_2d, dimension, 12)
    assert moments == pytest.approx([1, dimension / 2], rel=1e-8)


def test_random_models_have_honest_error_bars():
    trials = [trial(seed) for seed in range(50)]
    assert not [x.label for x in trials if x.is_silent_miss]
    assert sum(bool(x.warning) for x in trials) <= 5
    # Nor are the bars wide enough to hold anything.
    assert np.mean([x.errors_off > 0.5 for x in trials]) > 0.25
