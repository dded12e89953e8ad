"""The cuts of a diagram, and warnings of the real frequencies at which they make it singular.

A denominator is D = s·z − Σ_j y_j ε_j, where the m lines with y_j = ±1 form a minimal *cut* of the
diagram (see `symami.momenta.cuts`). With s = 1 their momenta obey Σ_j y_j p_j = K, so
D = z − E, with E a function of n = (m − 1)·d coordinates.

**Poles.** D vanishes somewhere if ω lies within the range of E. Samples of real momenta then have
no finite variance, and they miss the imaginary part altogether.

**Thresholds.** At a critical point of E all m lines have the same velocity, and no shift can move
the pole: the contour is pinched. Near it,

    ∫ d^n x / (ω + i0 − E₀ − Σ ±x²)

diverges at ω = E₀ for n ≤ 2: as an inverse root for n = 1, and as a logarithm for n = 2. That is a
bubble in one or two dimensions, and a cut through three lines in one. Such a peak can be too narrow
for any sample to find, so the critical values E₀ are found beforehand, by Newton's method.
"""

from collections.abc import Sequence

import numpy as np

from symami.errors import AccuracyWarning, warn
from symami.momenta.cuts import cuts
from symami.momenta.legs import Legs
from symami.momenta.sampled import SampledGroup, plain_sampler
from symami.momenta.sampler.draws import draw
from symami.momenta.space import MomentumSpace, probes
from symami.momenta.summands import BAND, Group
from symami.sampling.array_types import Booleans, Floats
from symami.sampling.parts import Part
from symami.sampling.sequences import Block

_N_PROBES = 2048
_MARGIN = 0.015
"""The probes miss the ends of a range by up to this share of it, times the squared dimension."""
_DIVERGENT_COORDINATES = 2
_ON_THRESHOLD = 1e-9
"""Within this share of the width of the band, a frequency is on a threshold for any run."""
_STARTS, _STEPS = 96, 25
_LONGEST_STEP = 0.5
"""Newton's method is safe only within about this distance, over the wave number of the band."""
_FLAT = 1e-7
"""A gradient below this share of the largest one is zero."""
_FREQUENCIES_NAMED = 4


def warn_of_real_poles(parts: Sequence[SampledGroup], space: MomentumSpace, beta: float) -> None:
    """Warn if a real frequency has to do with real momenta, and meets a pole there."""
    if not any(_meets_a_pole(part, space) for part in parts if not part.is_deformed):
        return
    advice = "give z an imaginary part Γ"
    if space.formulas is None:
        cause = space.obstacle
    elif beta == np.inf:
        cause = "the occupations are not analytic at beta=inf"
        advice = f"use a large finite beta, or {advice}"
    else:
        cause = "the contour is pinched everywhere, as for a flat band or a boson with no gap"
    warn(
        "a denominator can vanish at a real z, and the momenta cannot be moved off the real axis "
        f"because {cause}. The value lacks its imaginary part and has no finite variance: {advice}",
        AccuracyWarning,
    )


def _meets_a_pole(part: SampledGroup, space: MomentumSpace) -> bool:
    z, summands = part.outputs.z, part.group.summands
    omega = z.real[(z.imag == 0) & ~summands[0].is_static(z)]
    singles = (Group([summand], part.group.options) for summand in summands)
    return len(omega) > 0 and any(_can_vanish(x, space, part.k, omega) for x in singles)


def _can_vanish(group: Group, space: MomentumSpace, k: Floats, omega: Floats) -> bool:
    """Whether one of the frequencies lies within the spectrum of a single diagram."""
    y = cuts(tuple(line.label for line in group.lines))
    energies, *_ = draw(plain_sampler(space, group, k), Block(0, _N_PROBES, seed=(0,)), False)
    poles = energies @ y.T
    low, high = poles.min(axis=0), poles.max(axis=0)
    margin = (high - low) * min(_MARGIN * (group.n_loops * len(k)) ** 2, 1)
    # No line can do more than reach the edge of its band.
    bottom, top = energies.min(axis=0), energies.max(axis=0)
    centre, reach = y @ (top + bottom) / 2, abs(y) @ (top - bottom) * (0.5 + _MARGIN * len(k))
    low, high = np.maximum(low - margin, centre - reach), np.minimum(high + margin, centre + reach)
    return bool(((low <= omega[:, None]) & (omega[:, None] <= high)).any())


def warn_of_thresholds(
    parts: Sequence[SampledGroup], space: MomentumSpace, resolution: float
) -> None:
    """Warn of frequencies so near a divergence that samples miss its peak.

    At a distance δ from a threshold, the peak takes the share (δ/width)^(n/2) of its n coordinates.
    ``resolution`` is the least share that the samples find.
    """
    known: dict[tuple, Floats] = {}
    found: set[float] = set()
    for part in (part for part in parts if part.is_deformed):
        group = part.group
        for y in cuts(tuple(line.label for line in group.lines)):
            n_coordinates = (np.count_nonzero(y) - 1) * len(part.k)
            if not 0 < n_coordinates <= _DIVERGENT_COORDINATES:
                continue
            cut = sorted((int(group.functions[j]), int(y[j])) for j in np.flatnonzero(y))
            if (key := (*cut, *part.k)) not in known:
                known[key] = _critical_values(space, cut, part.k)
            # The energies of the cut span less than the band, as in a bubble at small k.
            width = min(space.width, np.ptp(known[key])) if len(known[key]) else 0
            reach = width * max(resolution ** (2 / n_coordinates), _ON_THRESHOLD)
            is_near = (abs(part.outputs.z[:, None] - known[key]) < reach).any(axis=1)
            found.update(part.outputs.z.real[is_near].tolist())
    if found:
        more = f" and at {len(found) - 1} more frequencies" * (len(found) > 1)
        warn(
            f"the contour is pinched at a threshold or a van Hove point, at ω = {min(found):.6g}"
            f"{more}. The integral can diverge there, in a peak that the samples miss, so the "
            "error may be far too small: give z an imaginary part Γ, or move it",
            AccuracyWarning,
        )


def _critical_values(space: MomentumSpace, cut: list[tuple[int, int]], k: Floats) -> Floats:
    """The values of E at its critical points. ``cut`` has the function and the y of each line."""
    functions, y = np.array(cut).T
    # Each line but the last has a momentum of its own.
    routing = np.vstack([np.eye(len(cut) - 1), -y[-1] * y[:-1]])
    x, steepest = probes(space, _STARTS, len(cut) - 1, len(k)), 0.0
    longest = _LONGEST_STEP / (space.outlines[BAND].wave_number or 1)
    for _ in range(_STEPS):
        p = routing @ x
        p[:, -1] += y[-1] * space.coordinates(k)
        lines = [space.derivatives(function, p[:, j]) for j, function in enumerate(functions)]
        energies, velocities, curvatures = map(np.array, zip(*lines, strict=True))
        gradient = np.einsum("j,jl,jpa->pla", y, routing, velocities).reshape(_STARTS, -1, 1)
        hessian = np.einsum("j,jl,jm,jpab->plamb", y, routing, routing, curvatures)
        step = np.linalg.pinv(hessian.reshape(*gradient.shape[:2], -1), rcond=1e-10) @ gradient
        x = x - space.coordinates(np.clip(step, -longest, longest).reshape(x.shape))
        steepest = steepest or abs(gradient).max()
    return np.asarray(y @ energies[:, abs(gradient).max(axis=(1, 2)) <= _FLAT * steepest])


def explain_tails(parts: Sequence[Part], legs: Legs, beta: float, is_heavy: Booleans) -> str:
    """The likely cause of heavy tails at some values of a sampled sum, and the remedy."""
    if legs.kind == "vacuum":
        return "the integrand has sharp peaks. Raise the temperature or samples"
    is_named = is_heavy.reshape(*legs.shape, -1).any(axis=-1)
    frequencies = np.unique(np.broadcast_to(legs.z, legs.shape)[is_named])
    named = ", ".join(
        f"{x.real if x.imag == 0 else x:.3g}" for x in frequencies[:_FREQUENCIES_NAMED]
    )
    where = f"at z = {named}{', …' * (len(frequencies) > _FREQUENCIES_NAMED)}"
    is_deformed = any(getattr(part, "is_deformed", False) for part in parts)
    if is_deformed and (abs(frequencies.imag) < np.pi / beta / 2).any():
        return (
            f"{where}, the contour is pinched or nearly so. That happens at a threshold or "
            "a van Hove point, at ω = 0 on the Fermi surface, and in a response at small k, "
            "where the integral may truly diverge. Give z an imaginary part Γ. Or else the "
            "diagram lives on a small pocket of momenta, and needs more samples"
        )
    return f"{where}, the integrand has sharp peaks. Raise Γ, the temperature or samples"
