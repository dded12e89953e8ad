"""Whether a denominator can vanish on real momenta, at real frequencies.

A denominator is D = s·z − Σ_j y_j ε_j, where the lines with y_j = ±1 form a minimal cut of the
diagram (see `symami.lattice.sampler.contour`). With s = ±1, it vanishes somewhere if ω lies within
the range of Σ_j s·y_j ε_j. Samples of real momenta then have no finite variance, and they miss the
imaginary part altogether.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from symami.algebra.forms import Vector
from symami.lattice.deformation import null_vectors
from symami.lattice.functions import MomentumFunction
from symami.lattice.sampled import uniform_momenta
from symami.lattice.summands import Group
from symami.sampling.sequences import Block

_N_PROBES = 2048
_MARGIN = 0.015
"""The probes miss the ends of a range by up to this share of it, times the squared dimension."""
_MOST_CONSTRAINTS = 8
"""There are 3^n combinations of n to try. With more, any real frequency counts as on a pole."""


def cuts(group: Group) -> NDArray[np.int64] | None:
    """The y of each minimal cut of a single diagram that has s = 1. None if they are too many."""
    return _cuts(tuple(line.label for line in group.lines))


@lru_cache(maxsize=8192)
def _cuts(lines: tuple[Vector, ...]) -> NDArray[np.int64] | None:
    labels = np.array(lines, np.int64)
    basis = null_vectors(labels)
    if len(basis) > _MOST_CONSTRAINTS:
        return None
    y = np.array(list(product((0, 1, -1), repeat=len(basis))), np.int64) @ basis
    y = y[(abs(y).max(axis=1) == 1) & (y @ labels[:, -1] == 1)]
    # A cut is minimal if it holds no other: its lines then obey just the one relation y.
    return y[[np.linalg.matrix_rank(labels[row != 0, :-1]) == abs(row).sum() - 1 for row in y]]


def can_vanish(
    group: Group, functions: Sequence[MomentumFunction], k: NDArray[np.float64], omega: NDArray
) -> bool:
    """Whether one of the frequencies lies within the spectrum of a single diagram."""
    if (y := cuts(group)) is None:
        return True
    momenta = uniform_momenta(Block(0, _N_PROBES, seed=(0,)), group.labels, k)
    energies, _ = group.at(momenta, lambda f, some: functions[f](some))
    poles = energies @ y.T
    low, high = poles.min(axis=0), poles.max(axis=0)
    margin = (high - low) * min(_MARGIN * (group.n_loops * len(k)) ** 2, 1)
    # No line can do more than reach the edge of its band.
    bottom, top = energies.min(axis=0), energies.max(axis=0)
    centre, reach = y @ (top + bottom) / 2, abs(y) @ (top - bottom) * (0.5 + _MARGIN * len(k))
    low, high = np.maximum(low - margin, centre - reach), np.minimum(high + margin, centre + reach)
    return bool(((low <= omega[:, None]) & (omega[:, None] <= high)).any())
