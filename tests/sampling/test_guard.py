"""The guard on error bars, with sums whose means are known."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest

from symami.errors import AccuracyWarning
from symami.sampling.parts import Sums
from symami.sampling.risks import Hazard, Risks
from tests.sampling.test_runs import sample


class Line(NamedTuple):
    """The mean of a function between 0 and 1."""

    function: object
    risks: Risks = Risks()
    size: int = 0
    block_size: int = 2**14
    cost: float = 1.0
    n_diagrams: int = 1
    order: int = 0

    def evaluate(self, block):
        return Sums.of(self.function(block.uniform(1)[0]))._replace(risks=self.risks)


PLATEAU = 0.5 + 0.02 / 256
"""Nearly always, half of the 256 points of a replica lie below this."""


def step(risks):
    return Line(lambda x: np.cos(2 * np.pi * x) + (x < PLATEAU), risks)


def test_replicas_that_agree_on_a_step_give_no_tiny_error():
    assert sample([step(Risks())], 2**12, seed=1).estimate().error < 1e-12
    for seed in range(20):
        found = sample([step(Risks(edge=0.0))], 2**12, seed=seed).estimate()
        assert abs(found.value - PLATEAU) < 2 * found.error < 2e-3


def test_nor_do_they_end_a_run_to_a_tolerance():
    found = sample([step(Risks(edge=0.0))], tolerance=1e-5, seed=1).estimate()
    assert abs(found.value - PLATEAU) < 3 * found.error < 3e-5


def spike(hazard):
    return Line(lambda x: 1 + 100.0 * (x < 1e-4), Risks((hazard,)))


def test_a_missed_region_is_named():
    with pytest.warns(AccuracyWarning, match="a spike in this sum"):
        sample([spike(Hazard(1e-4, 0.01, "a spike {where}"))], 2**8)


def test_a_faint_region_widens_the_error_until_it_is_resolved():
    short, long = (sample([spike(Hazard(1e-4, 0.01))], n).estimate() for n in (2**8, 2**20))
    assert abs(short.value - 1.01) < 1.1 * short.error
    assert abs(long.value - 1.01) < 4 * long.error < 1e-3


def test_a_run_to_a_tolerance_goes_on_until_it_meets_a_region():
    with warnings.catch_warnings(action="error"):
        found = sample([spike(Hazard(1e-4, np.inf, "a spike"))], tolerance=0.1).estimate()
    assert found.n_points == 2**18 and abs(found.value - 1.01) < 4 * found.error


def test_nothing_found_in_a_missed_region_is_not_exact():
    nothing = Line(lambda x: 1.0 * (x < 1e-9), Risks((Hazard(1e-9, np.inf, "a pocket"),)))
    with pytest.warns(AccuracyWarning, match="a pocket"):
        found = sample([nothing], 2**10).estimate()
    assert (found.value, found.error) == (0, np.inf)


def test_a_smooth_part_does_not_hide_the_tails_of_another():
    pole = Line(lambda x: 1e-6 / abs(x - 0.5), Risks(is_unbounded=True))
    with pytest.warns(AccuracyWarning, match="heavy tails"):
        sample([Line(np.ones_like), pole], 2**12)
