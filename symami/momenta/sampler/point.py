"""One point: from uniform numbers to the values of all functions of momentum, and its weight."""

from typing import Any, NamedTuple

from symami.momenta.sampler import importance
from symami.momenta.sampler.importance import Importance
from symami.momenta.sampler.lanes import Lanes, LanesArray, by_model, empty, on_lanes
from symami.momenta.space import Density, Formulas
from symami.sampling.array_types import Floats, Integers

POINTS_PER_CHANNEL = 32
"""So many points in a row use the same channel, so that they can share vector registers."""

draw_plain, density_at = by_model(Density.draw_plain), by_model(Density.density_at)
value = by_model(Formulas.value)


class Sampler(NamedTuple):
    """All that is needed to draw points for one diagram, or for several that share them.

    Each row of ``labels`` is a momentum at which a function is needed. The energies of the lines
    come first, and then the factors, such as V(q).
    """

    labels: Floats
    """(momenta, loops + 1): the coefficients of the loop momenta, and of the external one."""
    functions: Integers
    """(momenta,): which function of ``formulas`` is taken there."""
    n_lines: int
    external: Floats
    """The coordinates of the external momentum."""
    formulas: Formulas
    density: Density
    importance: Importance


@on_lanes
def store_momenta(labels: Any, loops: LanesArray, external: Floats, momenta: LanesArray) -> None:
    """Store the coordinates of each label, from those of the loops and of the external momentum."""
    n_loops, dimension = loops.shape[:2]
    for j in range(len(labels)):
        for a in range(dimension):
            total = labels[j, n_loops] * external[a]
            for loop in range(n_loops):
                if labels[j, loop]:
                    total = total + labels[j, loop] * loops[loop, a]
            momenta[j, a] = total


@on_lanes
def evaluate(
    sampler: Sampler, inverse: Any, u: LanesArray, loops: LanesArray, out: LanesArray, memory: Any
) -> None:
    """Store the loop momenta, and what `store_values` does."""
    labels, dimension = sampler.labels, len(sampler.external)
    n_momenta, n_loops = len(labels), labels.shape[1] - 1
    momenta = empty(memory, (n_momenta, dimension))
    is_plain, weight = len(sampler.importance.channels) == 0, 1.0
    if is_plain:
        for loop in range(n_loops):
            weight = weight * draw_plain(sampler.density, u[loop * dimension :], loops[loop])
    else:
        importance.draw_loops(sampler.density, inverse, sampler.external, u, loops, memory)
    store_momenta(labels, loops, sampler.external, momenta)

    if not is_plain:
        g = empty(memory, (sampler.n_lines,))
        for j in range(sampler.n_lines):
            g[j] = density_at(sampler.density, momenta[j])
        weight = 1.0 / importance.joint_density(sampler.importance, g)
    store_values(sampler, momenta, weight, out)


@on_lanes
def store_values(sampler: Sampler, momenta: LanesArray, weight: Lanes, out: LanesArray) -> None:
    """Store the value at each momentum, and last the weight."""
    for j in range(len(momenta)):
        out[j] = value(sampler.formulas, sampler.functions[j], momenta[j])
    out[len(momenta)] = weight
