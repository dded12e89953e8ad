"""One point: from uniform numbers to the values of all functions of momentum, and its weight."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.lattice.sampler import contour, fourier, importance
from symami.lattice.sampler.contour import Contour
from symami.lattice.sampler.fourier import FourierSeries
from symami.lattice.sampler.importance import Importance
from symami.lattice.sampler.lanes import Lanes, LanesArray, empty, on_lanes

POINTS_PER_CHANNEL = 32
"""So many points in a row use the same channel, so that they can share vector registers."""


class Sampler(NamedTuple):
    """All that is needed to draw points for one diagram, or for several that share them.

    Each row of ``labels`` is a momentum at which a function is needed. The energies of the lines
    come first, and then the factors, such as V(q).
    """

    labels: NDArray[np.float64]
    """(momenta, loops + 1): the coefficients of the loop momenta, and of the external one."""
    functions: NDArray[np.int64]
    """(momenta,): which function of ``series`` is taken there."""
    n_lines: int
    external: NDArray[np.float64]
    """The external momentum, in turns."""
    series: FourierSeries
    importance: Importance
    contour: Contour


@on_lanes
def is_complex(sampler: Sampler) -> bool:
    return len(sampler.contour.constraints) > 0


@on_lanes
def evaluate(sampler: Sampler, inverse: Any, u: LanesArray, out: LanesArray, memory: Any) -> None:
    """Store the value at each momentum, and last the weight: real parts, or pairs (re, im)."""
    labels, dimension = sampler.labels, len(sampler.external)
    n_momenta, n_loops = len(labels), labels.shape[1] - 1
    loops, momenta = empty(memory, (n_loops, dimension)), empty(memory, (n_momenta, dimension))
    is_uniform = len(sampler.importance.channels) == 0
    if is_uniform:
        for loop in range(n_loops):
            for a in range(dimension):
                loops[loop, a] = u[loop * dimension + a]
    else:
        importance.draw_loops(sampler.importance, inverse, sampler.external, u, loops, memory)
    for j in range(n_momenta):
        for a in range(dimension):
            total = labels[j, n_loops] * sampler.external[a]
            for loop in range(n_loops):
                if labels[j, loop]:
                    total = total + labels[j, loop] * loops[loop, a]
            momenta[j, a] = total

    weight = 1.0
    if not is_uniform:
        weight = 1.0 / importance.density_at(sampler.importance, momenta, sampler.n_lines, memory)
    if is_complex(sampler):
        re, im = _store_on_contour(sampler, momenta, out, memory)
        out[2 * n_momenta], out[2 * n_momenta + 1] = weight * re, weight * im
    else:
        for j in range(n_momenta):
            out[j] = fourier.real_value(sampler.series, sampler.functions[j], momenta[j])
        out[n_momenta] = weight


@on_lanes
def _store_on_contour(
    sampler: Sampler, momenta: LanesArray, out: LanesArray, memory: Any
) -> tuple[Lanes, Lanes]:
    """Store the values at the deformed momenta, and return the Jacobian determinant."""
    series, functions, n_lines = sampler.series, sampler.functions, sampler.n_lines
    n_momenta, dimension = momenta.shape[:2]
    waves = (n_momenta, len(series.amplitude))
    cosine, sine = empty(memory, waves), empty(memory, waves)
    for j in range(n_momenta):
        fourier.store_waves(series, functions[j], momenta[j], cosine[j], sine[j])
    energy, velocity = empty(memory, (n_lines,)), empty(memory, (n_lines, dimension))
    hessian = empty(memory, (n_lines, dimension, dimension))
    for j in range(n_lines):
        energy[j] = fourier.store_derivatives(
            series, functions[j], cosine[j], sine[j], velocity[j], hessian[j]
        )
    shifts = empty(memory, (n_momenta, dimension))
    determinant = contour.deform(sampler.contour, energy, velocity, hessian, shifts, memory)
    for j in range(n_momenta):
        re, im = fourier.complex_value(series, functions[j], cosine[j], sine[j], shifts[j])
        out[2 * j], out[2 * j + 1] = re, im
    return determinant
