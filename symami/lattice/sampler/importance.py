"""Draw loop momenta such that the lines tend to lie where a density g(p) is large.

A *channel* is a set B of lines whose momenta can serve as the loop momenta. It draws each of them
from g, and the other lines follow. The channels take turns, so the points have the density

    ρ = ⟨Π_{j∈B} g(p_j)⟩_B

and each gets the weight 1/ρ (Kleiss and Pittau, 1994). No line is
preferred: whichever lines meet the Fermi surface, some channel holds them. With all channels of one
diagram, ρ = det(Lᵀ diag(g) L)/det(LᵀL), by the Cauchy–Binet formula.

g is constant on the cells of a grid, so a momentum is a cell from a table and a place within it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.lattice.sampler.lanes import Lanes, LanesArray, clip, empty, floor, on_lanes, take


class Importance(NamedTuple):
    """The tables of the density. With no channels, the points are uniform."""

    channels: NDArray[np.int64]
    """(channels, loops): the lines of each."""
    ends_run: NDArray[np.bool_]
    """Channels in a run differ only in their last line, and share the product over the others."""
    inverses: NDArray[np.float64]
    """(channels, loops, loops + 1): the loop momenta, from those lines and the external one."""
    side: int
    """The cells along each axis."""
    density: NDArray[np.float32]
    """g on each cell. Its mean is 1."""
    urn: NDArray[np.float32]
    """The numbers of the cells, each as often as is proportional to g."""


@on_lanes
def draw_loops(
    importance: Importance,
    inverse: Any,
    external: Any,
    u: LanesArray,
    loops: LanesArray,
    memory: Any,
) -> None:
    """Store the loop momenta of one channel, from d + 1 uniform numbers for each loop."""
    n_loops, dimension = loops.shape[:2]
    drawn, side, last = (
        empty(memory, (n_loops, dimension)),
        importance.side,
        len(importance.urn) - 1,
    )
    for line in range(n_loops):
        cell = take(importance.urn, clip(floor(u[line] * float(last + 1)), 0.0, float(last)))
        for a in range(dimension - 1, -1, -1):
            rest = floor((cell + 0.5) * (1.0 / side))
            within = u[n_loops + line * dimension + a]
            drawn[line, a] = (cell - rest * float(side) + within) * (1.0 / side)
            cell = rest
    for loop in range(n_loops):
        for a in range(dimension):
            total = inverse[loop, n_loops] * external[a]
            for line in range(n_loops):
                total = total + inverse[loop, line] * drawn[line, a]
            loops[loop, a] = total


@on_lanes
def density_at(importance: Importance, momenta: LanesArray, n_lines: int, memory: Any) -> Lanes:
    """ρ, from the momenta of the lines."""
    side, g = float(importance.side), empty(memory, (n_lines,))
    for j in range(n_lines):
        cell = 0.0
        for a in range(momenta.shape[1]):
            place = floor((momenta[j, a] - floor(momenta[j, a])) * side)
            cell = cell * side + clip(place, 0.0, side - 1)
        g[j] = take(importance.density, cell)
    total, last_lines, channels = 0.0, 0.0, importance.channels
    last = channels.shape[1] - 1
    for channel in range(len(channels)):
        last_lines = last_lines + g[channels[channel, last]]
        if importance.ends_run[channel]:
            for line in range(last):
                last_lines = last_lines * g[channels[channel, line]]
            total, last_lines = total + last_lines, 0.0
    return total * (1.0 / len(channels))
