"""The real frequencies at which a diagram is singular, and the words for what goes wrong there.

A cut of m lines (see `symami.momenta.cuts`) has the denominator z − E. Their momenta obey
Σ_j y_j p_j = K, so E is a function of n = (m − 1)·d coordinates.

At a *threshold*, a critical point of E, all m lines have the same velocity, and no shift can move
the pole: the contour is pinched. Near it,

    ∫ d^n x / (ω + i0 − E₀ − Σ ±x²)

diverges at ω = E₀ for n ≤ 2: as an inverse root for n = 1, and as a logarithm for n = 2. That is a
bubble in one or two dimensions, and a cut through three lines in one. Such a peak can be too narrow
for any sample to find, so the critical values E₀ are found beforehand, by Newton's method.
"""

from collections.abc import Sequence

import numpy as np

from symami.momenta.cuts import cuts
from symami.momenta.legs import Legs
from symami.momenta.sampled import SampledGroup
from symami.momenta.space import MomentumSpace, probes
from symami.momenta.summands import BAND
from symami.sampling.array_types import Booleans, Complexes, Floats
from symami.sampling.parts import Part
from symami.sampling.risks import Hazard
from symami.sampling.runs import Wording

_DIVERGENT_COORDINATES = 2
_ON_THRESHOLD = 1e-9
"""Within this share of the width of the band, a frequency is on a threshold for any run."""
_STARTS, _STEPS = 96, 25
_LONGEST_STEP = 0.5
"""Newton's method is safe only within about this distance, over the wave number of the band."""
_FLAT = 1e-7
"""A gradient below this share of the largest one is zero."""
_FLANKS = 5
"""The samples that show a peak come from a region this many times as large as its core."""
_FREQUENCIES_NAMED = 4
_AT_THRESHOLD = (
    "the contour is pinched at a threshold or a van Hove point, {where}. The integral can diverge "
    "there, in a peak that the samples miss, so the error may be far too small: give z an "
    "imaginary part Γ, or move it"
)


def why_momenta_are_real(space: MomentumSpace, beta: float) -> str:
    """The cause, if a frequency near the axis has no contour, as a clause for a warning."""
    if space.formulas is None:
        return space.obstacle
    if beta == np.inf:
        return "the occupations are not analytic at beta=inf, unlike at a large finite beta"
    return "the contour is pinched everywhere, as for a flat band or a boson with no gap"


def mark_thresholds(parts: Sequence[SampledGroup], space: MomentumSpace) -> None:
    """Add the peak at the nearest divergence to the risks of each part that has a contour.

    At a distance δ from a threshold, the peak takes the share (δ/width)^(n/2) of its n coordinates.
    """
    known: dict[tuple, Floats] = {}
    for part in (part for part in parts if part.is_deformed):
        group, share = part.group, np.ones(len(part.outputs.z))
        for y in cuts(tuple(line.label for line in group.lines)):
            n_coordinates = (np.count_nonzero(y) - 1) * len(part.k)
            if not 0 < n_coordinates <= _DIVERGENT_COORDINATES:
                continue
            cut = sorted((int(group.functions[j]), int(y[j])) for j in np.flatnonzero(y))
            if (key := (*cut, *part.k)) not in known:
                known[key] = _critical_values(space, cut, part.k)
            # The energies of the cut span less than the band, as in a bubble at small k.
            if width := min(space.width, np.ptp(known[key])) if len(known[key]) else 0:
                distance = abs(part.outputs.z[:, None] - known[key]).min(axis=1) / width
                distance[distance < _ON_THRESHOLD] = 0
                share = np.minimum(share, _FLANKS * distance ** (n_coordinates / 2))
        if (share < 1).any():
            part.risks = part.risks._replace(hazards=(Hazard(share, np.inf, _AT_THRESHOLD),))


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


def wording(parts: Sequence[Part], legs: Legs, beta: float) -> Wording:
    """How warnings name some values of a sampled sum, and the likely cause of heavy tails."""

    def frequencies(is_named: Booleans) -> Complexes:
        has_named_entry = is_named.reshape(*legs.shape, -1).any(axis=-1)
        return np.unique(np.broadcast_to(legs.z, legs.shape)[has_named_entry])

    def where(is_named: Booleans) -> str:
        if legs.kind == "vacuum":
            return "in the grand potential"
        z = frequencies(is_named)
        named = (f"{x:.3g}" if x.imag else f"{x.real:.6g}" for x in z[:_FREQUENCIES_NAMED])
        more = ", …" * (len(z) > _FREQUENCIES_NAMED)
        return f"at {'z' if z.imag.any() else 'ω'} = {', '.join(named)}{more}"

    def cause_of_tails(is_heavy: Booleans) -> str:
        is_deformed = any(getattr(part, "is_deformed", False) for part in parts)
        if is_deformed and (abs(frequencies(is_heavy).imag) < np.pi / beta / 2).any():
            return (
                f"{where(is_heavy)}, the contour is pinched or nearly so. That happens at a "
                "threshold or a van Hove point, at ω = 0 on the Fermi surface, and in a response "
                "at small k, where the integral may truly diverge. Give z an imaginary part Γ"
            )
        remedies = "the temperature or samples"
        remedies = remedies if legs.kind == "vacuum" else f"Γ, {remedies}"
        return f"{where(is_heavy)}, the integrand has sharp peaks. Raise {remedies}"

    return Wording(where, cause_of_tails)
