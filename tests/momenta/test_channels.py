"""Trees find small regions, and the points of channels have the density that is claimed."""

import numpy as np
import pytest

from symami.lattice.survey import Uniform
from symami.momenta.cell_tree import chart
from symami.momenta.channels import Channels, Portion, momentum
from symami.momenta.summands import FunctionAt
from symami.sampling.sequences import Block


def distance(p, centre):
    return np.linalg.norm((p - centre + 0.5) % 1 - 0.5, axis=0)


def ball(dimension, centre, radius):
    """The chart of a ball, whose points none of the witnesses has hit."""
    witnesses = np.random.default_rng(0).random((dimension, 64))
    return chart(
        lambda p: distance(p, centre)[None] ** 2 - radius**2,
        lambda low, high: (1.0 * (high < 0), 1.0 * (low < 0)),
        witnesses,
        2.0**-24,
    )


@pytest.mark.parametrize("centre", [0.0, 0.3217])
@pytest.mark.parametrize(("dimension", "volume"), [(1, 2), (2, np.pi), (3, 4 * np.pi / 3)])
def test_a_tree_finds_a_tiny_ball(dimension, volume, centre):
    found, radius = ball(dimension, centre, 1e-4), 1e-4
    u = np.random.default_rng(1).random((1 + dimension, 2**14))
    p = found.tree.draw(u[0], u[1:])
    is_inside = distance(p, centre) < radius
    assert is_inside.mean() > 0.3
    assert np.mean(is_inside / found.tree.at(p)) == pytest.approx(volume * radius**dimension, 0.04)


def test_a_function_that_vanishes_has_no_chart():
    nothing = lambda low, high: (1.0 * (high < 0), 1.0 * (low < 0))  # noqa: E731
    assert (
        chart(lambda p: 2 + np.cos(2 * np.pi * p), nothing, np.full((1, 4), 0.2), 2.0**-9) is None
    )


def test_the_two_portions_add_up_to_the_integral():
    """The lines p₁, p₂ and k − p₁ + p₂ have two regions each, and the transfer has one."""
    lines = [FunctionAt(0, label) for label in [(1, 0, 0), (0, 1, 0), (-1, 1, 1)]]
    transfer, k = FunctionAt(1, (-1, 0, 1)), np.array([0.4, 0.1])
    pockets = [ball(2, 0.2, 1e-3).tree, ball(2, 0.7, 0.05).tree]
    regions = dict.fromkeys(lines, pockets) | {transfer: [ball(2, 0.0, 2e-3).tree]}
    channels = Channels([[*lines, transfer]], regions, Uniform(), k)

    def integrand(loops):
        q, last = (momentum(at.label, loops, k) for at in (transfer, lines[2]))
        peak, pocket = distance(q, 0.0) < 2e-3, distance(last, 0.2) < 1e-3
        return (1 + peak / (4e-6 * np.pi)) * (1 + 2 * pocket / (1e-6 * np.pi))

    block = Block(0, 2**14, 4, (0,))
    loops, weights = Portion(channels, True).draw(block)
    plain = block.uniform(4).reshape(2, 2, -1)
    rest = Portion(channels, False).remainder(plain) * integrand(plain)
    assert np.mean(weights * integrand(loops)) + rest.mean() == pytest.approx(6, rel=0.03)
