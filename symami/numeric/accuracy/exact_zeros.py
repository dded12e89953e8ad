"""Find the points that are zero by a symmetry, such as a bubble with equal energies.

No precision can tell a zero from a tiny number, short of underflow. But the sum is meromorphic.
If it vanishes at random energies that are equal, opposite or zero wherever those of a point are,
it vanishes at all such points, and one slow evaluation serves them all.
"""

from collections.abc import Callable

import numpy as np

from symami.numeric.arithmetic.operations import FLOOR
from symami.numeric.inputs.formulas import Formulas
from symami.numeric.points import Array, Values

_WORTH_A_PROBE = 4


def vanish_by_symmetry(table: Array, formulas: Formulas, solve: Callable[[Array], Values]) -> Array:
    """Which rows of an ``Arguments.table`` are such zeros."""
    if len(table) < _WORTH_A_PROBE:
        return np.zeros(len(table), bool)
    n = formulas.n_energies
    energies, frequencies = table[:, :n], table[:, n:-1]
    # Each energy is labelled by its sign and by the first column that holds its modulus.
    signs = np.where(energies.real < 0, -1, 1) * (energies != 0)
    upright, labels = energies * signs, np.zeros(energies.shape)
    for column in reversed(range(n)):
        labels[upright == upright[:, [column]]] = column + 1
    random = np.random.default_rng(0).uniform(0.5, 1.5, n + 2)
    if formulas.n_frequencies == 1:  # several may be related in other ways, so they stay
        frequencies = (frequencies != 0) * 1j * np.pi * random[-1]
    beta = np.full((len(table), 1), random[0])
    probes = np.hstack([signs * random[labels.astype(int)], frequencies, beta])
    probes, members, sizes = np.unique(probes, axis=0, return_inverse=True, return_counts=True)
    members, eligible = members.ravel(), formulas.is_meromorphic(energies)
    zero: Array = (sizes >= _WORTH_A_PROBE) & np.isin(range(len(probes)), members[eligible])
    if zero.any():
        zero[zero] = (abs(solve(probes[zero]).value) <= FLOOR).all(axis=1)
    return zero[members] & eligible
