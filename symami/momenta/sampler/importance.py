"""Draw loop momenta such that the lines tend to lie where a density g(p) is large.

A *channel* is a set B of lines whose momenta can serve as the loop momenta. It draws each of them
from g, and the other lines follow. The channels take turns, so the points have the density

    ρ = ⟨Π_{j∈B} g(p_j)⟩_B

and each gets the weight 1/ρ (Kleiss and Pittau, 1994). No line is
preferred: whichever lines meet the Fermi surface, some channel holds them. With all channels of one
diagram, ρ = det(Lᵀ diag(g) L)/det(LᵀL), by the Cauchy–Binet formula.
"""

from typing import Any, NamedTuple

from symami.momenta.sampler.lanes import (
    Lanes,
    LanesArray,
    by_model,
    empty,
    on_lanes,
)
from symami.momenta.space import Density
from symami.sampling.array_types import Booleans, Floats, Integers

draw_focused = by_model(Density.draw_focused)


class Importance(NamedTuple):
    """The channels of a group. With none, the points are plain."""

    channels: Integers
    """(channels, loops): the lines of each."""
    ends_run: Booleans
    """Channels in a run differ only in their last line, and share the product over the others."""
    inverses: Floats
    """(channels, loops, loops + 1): the loop momenta, from those lines and the external one."""


@on_lanes
def draw_loops(
    density: Density, inverse: Any, external: Any, u: LanesArray, loops: LanesArray, memory: Any
) -> None:
    """Store the loop momenta of one channel, from d + 1 uniform numbers for each loop."""
    n_loops, dimension = loops.shape[:2]
    drawn = empty(memory, (n_loops, dimension))
    for line in range(n_loops):
        draw_focused(density, u[line], u[n_loops + line * dimension :], drawn[line])
    for loop in range(n_loops):
        for a in range(dimension):
            total = inverse[loop, n_loops] * external[a]
            for line in range(n_loops):
                total = total + inverse[loop, line] * drawn[line, a]
            loops[loop, a] = total


@on_lanes
def joint_density(importance: Importance, g: LanesArray) -> Lanes:
    """ρ, from g at the momentum of each line."""
    total, last_lines, channels = 0.0, 0.0, importance.channels
    last = channels.shape[1] - 1
    for channel in range(len(channels)):
        last_lines = last_lines + g[channels[channel, last]]
        if importance.ends_run[channel]:
            for line in range(last):
                last_lines = last_lines * g[channels[channel, line]]
            total, last_lines = total + last_lines, 0.0
    return total * (1.0 / len(channels))
