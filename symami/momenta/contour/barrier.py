"""The function Φ of `symami.momenta.contour`, as arrays that compiled code can read.

A slack is its *margin* Γ + c d², less a *loss*. The loss is linear in three *powers* of each shift,

    v_j·κ_j,    |κ_j|²,    |κ_j|⁴,

with the coefficients y_j, |y_j| α and |y_j| β_j. So all sums over lines and poles are products with
constant matrices. Below, i runs over the poles, j over the momenta, l and m over the loops, a and b
over the axes of space, and n over the three powers.
"""

from typing import NamedTuple

import numpy as np

from symami.momenta.contour.poles import Poles
from symami.momenta.sampler.lanes import LinearMap
from symami.momenta.summands import Group
from symami.sampling.array_types import Complexes, Floats, Integers

_FIRST_SLACK = 0.25
"""A typical slack at the minimum, as a share of the amplitude of the energies."""


class Barrier(NamedTuple):
    """The constants of Φ for one diagram and one window. [x ← y] are the indices of a matrix."""

    functions: Integers
    """[j]: which of the model's functions is taken there."""
    offsets: Floats
    """[a, j]: the coordinates of l_j K."""
    stiffness: Floats
    """[j]: 1/σ²."""
    weight: Floats
    """[i]: w."""
    curvature: Floats
    """[i]: c."""
    low: Floats
    """[i]: the least ω."""
    high: Floats
    """[i]: the largest ω."""
    height: Floats
    """[i]: the least Γ."""
    first_slack: float
    """Newton's method starts with no slack below this."""
    to_momenta: LinearMap
    """[j ← l]: L."""
    to_loops: LinearMap
    """[l ← j]: its transpose."""
    to_pairs: LinearMap
    """[l, b, m ← b, j]: L_jl L_jm, which turns second derivatives by lines into those by loops."""
    signs: LinearMap
    """[i ← j]: y."""
    signs_by_loop: LinearMap
    """[l, i ← j]: y L."""
    losses: LinearMap
    """[i ← n, j]: the coefficients of the powers."""
    losses_by_loop: LinearMap
    """[l, i ← n, j]: those times L."""
    loads: LinearMap
    """[n, j ← i]: their transpose."""

    @classmethod
    def of(cls, group: Group, poles: Poles, external: Floats) -> "Barrier":
        """With no window yet. ``external`` has the coordinates of K."""
        labels, y, axes = group.labels[:, :-1].T, poles.y, np.eye(len(external))
        losses = np.hstack([y, abs(y) * poles.quadratic[:, None], abs(y) * poles.quartic])
        pairs = np.einsum("lj,mj,bc->lbmcj", labels, labels, axes)
        unset = np.zeros(len(y))
        return cls(
            functions=group.functions,
            offsets=np.outer(external, group.labels[:, -1]),
            stiffness=poles.lengths**-2,
            weight=poles.weight,
            curvature=poles.curvature,
            low=unset,
            high=unset,
            height=unset,
            first_slack=_FIRST_SLACK * poles.amplitude,
            to_momenta=LinearMap.of(labels.T),
            to_loops=LinearMap.of(labels),
            to_pairs=LinearMap.of(pairs.reshape(*pairs.shape[:3], -1)),
            signs=LinearMap.of(y),
            signs_by_loop=LinearMap.of(labels[:, None] * y),
            losses=LinearMap.of(losses),
            losses_by_loop=LinearMap.of(np.tile(labels, 3)[:, None] * losses),
            loads=LinearMap.of(losses.T),
        )

    def for_window(self, z: Complexes, beta: float, n_cuts: int) -> "Barrier":
        """With the window that holds these frequencies, or their mirror images above the axis."""
        is_cut = np.arange(len(self.weight)) < n_cuts
        return self._replace(
            low=np.where(is_cut, z.real.min(), 0.0),
            high=np.where(is_cut, z.real.max(), 0.0),
            height=np.where(is_cut, abs(z.imag).min(), np.pi / beta),
        )
