"""Choose the contour of a diagram, such that it crosses no pole.

`symami.momenta.sampler.contour` defines the shift κ = t κ⁰ by its first order in κ. The higher
orders are bounded by the model, in `MomentumSpace.remainders`. For |κ_j| ≤ ℓ,

    |Re ε(p + iκ) − ε(p)| ≤ B₂ |κ|²,        |Im ε(p + iκ) − v·κ| ≤ B₃ |κ|³.

The first term of C keeps |κ| ≤ ℓ, and t² |κ⁰|³ ≤ ℓ³ √(w/2). Therefore

- a denominator has |Im D| ≥ t (γ − B₃ℓ³ √(w/2)), which is positive for w < 2 (γ/B₃ℓ³)²;
- a line whose real part can reach 0 has |Im ε| ≤ a + B₃ℓ³, which must stay below π/β;
- the real part moves by at most b = B₂ℓ². For a boson that must stay below its least ω, as its
  occupation has a pole at ω = 0.

All this holds for any shorter shift too, so the contour can be moved there from the real momenta.
"""

import numpy as np
from numpy.typing import NDArray

from symami.algebra.linear import rank
from symami.momenta.sampler.contour import Contour
from symami.momenta.space import MomentumSpace
from symami.momenta.summands import BAND, Group
from symami.sampling.array_types import Floats, Integers

# The first three were tuned on the square lattice, where the optimum is flat.
_LONGEST = 0.75
"""ℓ, times the wave number of the band. A longer shift makes the Jacobian fluctuate."""
_TYPICAL = 1.2
"""γ is chosen such that the median of |κ⁰| is this many ℓ."""
_LATEST_FADE = 4.0
"""The largest w. With a larger one, the shift turns too quickly where G loses its rank."""
_FACTOR_LENGTH = 1.25
"""The momentum of a factor seldom takes the whole shift, so its limit is this much longer."""
_FADE_MARGIN = 0.8
"""w stays this far below its bound, which leaves Im D a tenth of its first order."""
_FIRST_ORDER_ROOM, _HIGHER_ORDER_ROOM = 0.7, 0.2
"""a and B₃ℓ³, in units of π/β. Together they leave a tenth of the way to the poles of f."""
_N_PROBES = 64
_DEPENDENT = 1e-9
"""A constraint depends on the others if less than this share of a velocity is left of it."""


def none() -> Contour:
    """Real momenta."""
    return Contour(np.empty((0, 0)), np.empty((0, 0)), np.empty(0), 1.0, 1.0, 1.0, 1.0, 1.0)


def null_vectors(labels: Integers) -> Integers:
    """A basis of the y with Σ_j y_j L_j = 0, one row for each line that is not a loop variable."""
    loops = labels[:, :-1]
    basis: list[int] = []
    for j in range(len(loops)):
        if len(basis) < loops.shape[1] and rank(loops[[*basis, j]].tolist()) > len(basis):
            basis.append(j)
    vectors = np.eye(len(loops), dtype=np.int64)
    vectors[:, basis] -= np.rint(loops @ np.linalg.inv(loops[basis])).astype(np.int64)
    return np.delete(vectors, basis, axis=0)


def choose(group: Group, space: MomentumSpace, k: Floats, beta: float, side: int) -> Contour | None:
    """The contour of one diagram, or None if it is pinched everywhere.

    ``side`` = ±1 is the half plane of the frequencies.
    """
    n_lines = len(group.lines)
    labels, functions = group.labels[:n_lines], group.functions[:n_lines]
    loops = group.labels[:, :-1]
    frame = loops @ np.linalg.inv(np.linalg.qr(loops[:n_lines], mode="r"))
    # A line that carries no loop momentum is a constant factor.
    y = np.array([row for row in null_vectors(labels) if np.count_nonzero(row) > 1])
    if not len(y) or not (y @ labels[:, -1]).any():
        return none()

    velocities = _velocities(labels, functions, space, k)
    slopes = np.einsum("cj,jl,pja->pcla", -y, frame[:n_lines], velocities)
    slopes, signs = slopes.reshape(_N_PROBES, len(y), -1), side * (y @ labels[:, -1])
    speed = float(abs(velocities).max())
    kept = _independent(slopes[0], signs, _DEPENDENT * speed)
    if not kept:
        return None
    slopes, signs = slopes[:, kept] / speed, signs[kept]
    multipliers = np.linalg.pinv(slopes @ slopes.transpose(0, 2, 1)) @ signs
    gamma_per_length = _TYPICAL * speed / float(np.sqrt(np.median(multipliers @ signs)))

    dispersive = [function for function in set(functions) if space.outlines[function].amplitude]
    # The real part of a boson's energy may move half the way to ω = 0.
    rooms = [np.inf if f == BAND else space.lowest(f) / 2 for f in dispersive]
    if min(rooms) <= 0:
        return None
    length = min(
        _longest_shift(space, function, gamma_per_length, _HIGHER_ORDER_ROOM * np.pi / beta, room)
        for function, room in zip(dispersive, rooms, strict=True)
    )
    # A factor such as V(q) may be continued anywhere, but its variance grows with the shift.
    for row, function in zip(frame[n_lines:], group.functions[n_lines:], strict=True):
        if space.outlines[function].amplitude and row.any():
            longest = _longest_shift(space, function)
            length = min(length, _FACTOR_LENGTH * longest / float(np.linalg.norm(row)))
    second, third = np.max([space.remainders(f, length) for f in dispersive], axis=0).tolist()
    latest_fade = 2 * (gamma_per_length * length / third) ** 2 if third else np.inf
    return Contour(
        frame=np.ascontiguousarray(frame),
        constraints=-y[kept].astype(float),
        targets=gamma_per_length * length * signs,
        length=length,
        fade=min(_LATEST_FADE, _FADE_MARGIN * latest_fade),
        imaginary_room=_FIRST_ORDER_ROOM * np.pi / beta,
        real_shift=second,
        smallest_pivot=(1e-12 * speed) ** 2,
    )


def probes(space: MomentumSpace, count: int, n_loops: int, dimension: int) -> Floats:
    """Some typical coordinates, the same in every run, with the axes (probe, loop, axis)."""
    u = np.random.default_rng(0).random((count, n_loops, dimension))
    p = np.empty_like(u)
    space.density(None).draw_plain(u.T, p.T)
    return p


def _velocities(labels: Integers, functions: Integers, space: MomentumSpace, k: Floats) -> Floats:
    """The velocity of each line at some random loop momenta, with the axes (probe, line, axis)."""
    loops = probes(space, _N_PROBES, labels.shape[1] - 1, len(k))
    p = labels[:, :-1] @ loops + labels[:, -1:] * space.coordinates(k)
    velocities = np.empty_like(p)
    for f in set(functions):
        velocities[:, functions == f] = space.derivatives(f, p[:, functions == f])[1]
    return velocities


def _independent(slopes: Floats, signs: NDArray, tolerance: float) -> list[int] | None:
    """Rows of G κ = s from which the others follow, or None if the others contradict them.

    That happens for a flat band, and for a response at q = 0.
    """
    kept: list[int] = []
    for row in range(len(slopes)):
        weights = np.linalg.lstsq(slopes[kept].T, slopes[row], rcond=None)[0]
        if abs(slopes[row] - weights @ slopes[kept]).max() > tolerance:
            kept.append(row)
        elif abs(signs[row] - weights @ signs[kept]) > 1e-3:
            return None
    return kept


def _longest_shift(
    space: MomentumSpace,
    function: int,
    gamma_per_length: float = np.inf,
    imaginary_room: float = np.inf,
    real_room: float = np.inf,
) -> float:
    """The largest ℓ that meets the conditions above, and at which the function grows moderately."""
    _, amplitude, wave_number = space.outlines[function]
    length = _LONGEST / wave_number
    while True:
        second, third = space.remainders(function, length)
        is_safe = third <= min(gamma_per_length * length, imaginary_room)
        if is_safe and second <= min(_LONGEST**2 * amplitude, real_room):
            return length
        length *= 0.95
