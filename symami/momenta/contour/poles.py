"""The poles of a diagram, and the constants of their slacks, as `symami.momenta.contour` has them.

No pole is crossed whatever the tuned numbers below are. They were found on the square lattice, and
the variance changes little within a factor of two of each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symami.momenta.cuts import cuts
from symami.momenta.space import MomentumSpace, Outline, probes
from symami.momenta.summands import BAND, Group
from symami.sampling.array_types import Floats

_SHIFT = 0.7
"""σ, times the wave number of its function."""
_CUT_CURVATURE, _FERMI_CURVATURE = 1.2, 4.0
"""c, times the amplitude of the energies."""
_USUAL_BETA = 20.0
"""The second holds at this β times the amplitude. In the cold, a line needs more help from c."""
_QUADRATIC, _WIDE_QUADRATIC = 0.04, 0.4
"""α, over the amplitude and the squared wave number.

Where d = 0 and the gradient G of a cut is small, κ is about G/2α. A wide window holds such points
even if no frequency is singular there, so its α is larger, to keep their Jacobian moderate.
"""
_FEW_COORDINATES = 4
"""With more, such points count for less, and a wide window needs less of that."""
_N_PROBES = 32
_ROUNDING = 1e-11
"""Below this share of the largest velocity, a slope is 0."""


class Poles(NamedTuple):
    """First the cuts, and then both poles of each f. The last axis runs over lines and factors."""

    n_cuts: int
    y: Floats
    weight: Floats
    curvature: Floats
    """c"""
    quadratic: Floats
    """α"""
    lengths: Floats
    """σ_j"""
    real_bounds: Floats
    """B₂"""
    imaginary_bounds: Floats
    """B₃"""
    amplitude: float
    """That of the energies, from their `Outline`."""

    @property
    def quartic(self) -> Floats:
        """β, with the axes (pole, momentum)."""
        n_lines = abs(self.y).sum(axis=1)
        of_real_part = np.outer(self.curvature * n_lines, self.real_bounds**2)
        return np.outer(1 / (4 * self.quadratic), self.imaginary_bounds**2) + of_real_part


class Cuts(NamedTuple):
    """The cuts whose energy depends on the loop momenta, with a look at some typical points."""

    y: Floats
    """(cut, momentum)"""
    energies: Floats
    """(probe, cut): Σ y_j ε_j."""
    slopes: Floats
    """(probe, cut, coordinate): its gradient."""
    outline: Outline
    """That of the line whose energy varies most."""

    @classmethod
    def of(cls, group: Group, space: MomentumSpace, k: Floats) -> "Cuts":
        n_lines = len(group.lines)
        labels, functions = group.labels[:n_lines], group.functions[:n_lines]
        loops = probes(space, _N_PROBES, group.n_loops, len(k))
        p = labels[:, :-1] @ loops + labels[:, -1:] * space.coordinates(k)
        energies, velocities = np.empty(p.shape[:2]), np.empty_like(p)
        for function in set(functions):
            own = functions == function
            energies[:, own], velocities[:, own], _ = space.derivatives(function, p[:, own])

        y = cuts(tuple(line.label for line in group.lines)).astype(float)
        slopes = (y[:, None] * labels[:, :-1].T) @ velocities[:, None]
        slopes = slopes.reshape(_N_PROBES, len(y), loops[0].size)
        # The lines of a cut can cancel, as in a response at q = 0. Its D is then a constant.
        varies = abs(slopes).max(axis=(0, 2)) > _ROUNDING * abs(velocities).max()
        with_factors = np.hstack([y, np.zeros((len(y), len(group.factors)))])
        outline = max((space.outlines[f] for f in functions), key=lambda x: x.amplitude)
        return cls(with_factors[varies], energies @ y[varies].T, slopes[:, varies], outline)


def poles_of(
    group: Group, cuts: Cuts, space: MomentumSpace, windows: Sequence[Floats], beta: float
) -> Poles | None:
    """The poles of one diagram, or None if a boson's frequency goes down to the pole of n at 0."""
    n_cuts, n_lines = len(cuts.y), len(group.lines)
    is_line = np.arange(len(group.labels)) < n_lines
    moves = group.labels[:, :-1].any(axis=1)
    # There are up to 2ⁿ cuts, but only n are independent.
    total_weight = min(n_cuts, n_lines - group.n_loops)

    lengths, real_bounds, imaginary_bounds = np.zeros((3, len(group.labels)))
    for function in set(group.functions[moves]):
        own = group.functions == function
        if not space.outlines[function].amplitude:
            continue
        is_boson = function != BAND and is_line[own].any()
        room = space.lowest(function) / 2 if is_boson else np.inf
        if room <= 0:
            return None
        longest = _longest_shift(space, function, _SHIFT * total_weight**0.5, room)
        second, third = space.remainders(function, longest)
        lengths[own] = longest / total_weight**0.5
        real_bounds[own], imaginary_bounds[own] = second / longest**2, third / longest**3
    lengths[lengths == 0] = lengths.max()  # a constant sets no limit of its own

    _, amplitude, wave_number = cuts.outline
    fermions = np.eye(len(is_line))[(group.functions == BAND) & is_line & moves]
    n_fermi_poles = 2 * len(fermions)
    of_fermions = _FERMI_CURVATURE * (beta * amplitude / _USUAL_BETA) ** (1 / 3)
    curvatures = np.repeat([_CUT_CURVATURE, of_fermions], [n_cuts, n_fermi_poles]) / amplitude
    quadratic = np.append(_cut_quadratic(cuts, windows), np.full(n_fermi_poles, _QUADRATIC))
    return Poles(
        n_cuts=n_cuts,
        y=np.vstack([cuts.y, fermions, -fermions]),
        weight=np.repeat([total_weight / n_cuts, 1.0], [n_cuts, n_fermi_poles]),
        curvature=curvatures,
        quadratic=quadratic * amplitude * wave_number**2,
        lengths=lengths,
        real_bounds=real_bounds,
        imaginary_bounds=imaginary_bounds,
        amplitude=amplitude,
    )


def _cut_quadratic(cuts: Cuts, windows: Sequence[Floats]) -> Floats:
    """α of each cut, in the units of `_QUADRATIC`, for windows with these ω."""
    _, amplitude, wave_number = cuts.outline
    breadth = min(max(np.ptp(omega) for omega in windows) / amplitude, 1)
    breadth *= min(_FEW_COORDINATES / cuts.slopes.shape[2], 1)
    # A cut with small slopes and margins, as in a bubble at small q, can afford only a small α.
    omega = np.concatenate(windows)
    distances = (cuts.energies - np.clip(cuts.energies, omega.min(), omega.max())) / amplitude
    slopes = np.linalg.norm(cuts.slopes, axis=2) / (amplitude * wave_number)
    ease = np.minimum((slopes + _CUT_CURVATURE * distances**2).mean(axis=0), 1)
    return np.asarray((_QUADRATIC + breadth * _WIDE_QUADRATIC) * np.sqrt(ease))


def _longest_shift(space: MomentumSpace, function: int, reach: float, room: float) -> float:
    """ℓ: at most ``reach`` over the wave number, and such that B₂ℓ² is moderate and within room."""
    _, amplitude, wave_number = space.outlines[function]
    length = reach / wave_number
    while not space.remainders(function, length)[0] <= min(amplitude, room):
        length *= 0.9
    return length
