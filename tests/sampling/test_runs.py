"""Exact and sampled sums of functions whose means are known."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

from symami.errors import AccuracyWarning, SymamiError
from symami.sampling.parts import Sums
from symami.sampling.runs import Effort, exact_sum, sampled_sum
from symami.sampling.sequences import Block
from symami.sampling.workers import Workers


class Mean(NamedTuple):
    """The mean of a function over the unit cube in six dimensions, or over some integers."""

    function: object
    size: int = 0
    block_size: int = 2**14
    cost: float = 1.0
    n_diagrams: int = 1
    order: int = 0

    def evaluate(self, block):
        points = block.indices(self.size)[None] if self.size else block.uniform(6)
        return Sums.of(self.function(points))


def rough(amplitude):
    """Its mean is 1, and it is no easier for a lattice rule than for random points."""
    return Mean(
        lambda x: 1 + amplitude * np.sin(2 * np.pi * 1e4 * (x**2).sum(0)) * np.sign(x[0] - 0.5)
    )


def sample(parts, samples=None, tolerance=None, seed=0, executor=None):
    effort = Effort.checked(samples, tolerance, seed)
    return sampled_sum(parts, (), effort, Workers(executor, 8, progress=False))


def test_an_exact_sum_visits_each_point_once():
    parts = [Mean(lambda i: i**2, size=1001, block_size=64), Mean(lambda i: 1j * i, size=6)]
    estimate = exact_sum(parts, (), Workers(None, 1, progress=False)).estimate()
    assert estimate.value == pytest.approx(1000 * 2001 / 6 + 2.5j)
    assert (estimate.error, estimate.complete) == (0, True)


def test_each_power_of_two_of_points_is_a_lattice():
    points = np.hstack([Block(start, 128).lattice(30) for start in (0, 128)])
    assert np.array_equal(np.sort(points) * 256, np.tile(np.arange(256), (30, 1)))
    cells = set(map(tuple, points.T))
    assert {tuple((points[:, 77] + x) % 1) for x in points.T} == cells


def test_a_smooth_periodic_function_converges_fast():
    part = Mean(lambda x: 1 / ((2 + np.cos(2 * np.pi * x[0])) * (2 + np.cos(2 * np.pi * x[1]))))
    estimate = sample([part], 2**16).estimate()
    assert abs(estimate.value - 1 / 3) < 4 * estimate.error < 1e-11


def test_samples_go_where_the_variance_is():
    parts = [rough(10)] + [rough(0.1)] * 15
    tally = sample(parts, 2**13)
    assert tally.count(0) > 8 * tally.count(1)
    assert tally.estimate().n_points == 2**13
    assert tally.estimate().error < 0.5 * 10 / np.sqrt(2 * 2**13)


@pytest.mark.parametrize("effort", [{"samples": 2**12}, {"tolerance": 0.03}])
def test_error_bars_cover_after_adapting(effort):
    estimates = [sample([rough(3), rough(1)], seed=s, **effort).estimate() for s in range(150)]
    misses = np.array([(estimate.value.real - 2) / estimate.error for estimate in estimates])
    assert abs(misses.mean()) < 0.3 and 0.85 < misses.std() < 1.25


def test_a_tolerance_is_met_with_the_same_bits_on_a_pool():
    parts = [rough(3), rough(1)]
    alone = sample(parts, tolerance=0.005).estimate()
    with ThreadPoolExecutor(2) as pool:
        shared = sample(parts, tolerance=0.005, executor=pool).estimate()
    assert 0.002 < alone.error <= 0.005
    assert np.array_equal(alone.replicas, shared.replicas)


def test_a_tolerance_that_is_out_of_reach_says_so():
    with pytest.warns(AccuracyWarning, match="not met") as caught:
        sample([rough(1)], samples=2**13, tolerance=1e-6)
    assert caught[0].filename == __file__
    with pytest.warns(AccuracyWarning, match="rounding"):
        sample([rough(0)], tolerance=1e-20)


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf, "1e-3", True])
def test_a_bad_tolerance(tolerance):
    with pytest.raises(SymamiError, match="tolerance must be a positive number"):
        Effort.checked(None, tolerance, 0)


def test_a_divergent_integral_ends_a_run_to_a_tolerance():
    with pytest.warns(AccuracyWarning) as caught:
        tally = sample([Mean(lambda x: (x[0] - 0.5) ** -2)], tolerance=1e-3)
    assert "ceased to fall" in str(caught[0].message) and "heavy tails" in str(caught[1].message)
    assert tally.estimate().n_points <= 2**22


def test_heavy_tails_get_a_warning():
    with pytest.warns(AccuracyWarning, match="heavy tails"):
        sample([Mean(lambda x: 1 / np.prod(x[:2] - 0.5, axis=0) ** 2)], 2**14)
