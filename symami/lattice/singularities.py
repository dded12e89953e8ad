"""Warn, before any sampling, of frequencies at which the integrand is known to be singular."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from symami.errors import AccuracyWarning, warn
from symami.lattice import poles, thresholds
from symami.lattice.functions import MomentumFunction
from symami.lattice.sampled import PlainPart, SeriesPart
from symami.lattice.summands import Group, Summand

_ON_THRESHOLD = 1e-9
"""Within this share of the width of the band, a frequency is on a threshold for any run."""


def is_static(summand: Summand, z: NDArray) -> NDArray[np.bool_]:
    """Where z = 0 is a Matsubara frequency, or stands for no frequency at all."""
    has_frequency = len(summand.bosonic) == len(summand.lines[0].label)
    return (z == 0) & (summand.bosonic[-1] or not has_frequency)


def warn_of_real_poles(
    parts: Sequence[PlainPart | SeriesPart], functions: Sequence[MomentumFunction], beta: float
) -> None:
    """Warn if a real frequency has to do with real momenta, and meets a pole there."""
    if not any(_meets_a_pole(part, functions) for part in parts if not part.is_deformed):
        return
    advice = "give z an imaginary part Γ"
    if rough := [function.name for function in functions if function.series is None]:
        cause = f"{rough[0]} has no short Fourier series: it has a kink, or a sharp peak"
    elif beta == np.inf:
        cause = "the occupations are not analytic at beta=inf"
        advice = f"use a large finite beta, or {advice}"
    else:
        cause = (
            "the contour is pinched everywhere, as for a flat band, a response at k = 0, or "
            "bosons beyond first order in few dimensions"
        )
    warn(
        "a denominator can vanish at a real z, and the momenta cannot be moved off the real axis "
        f"because {cause}. The value lacks its imaginary part and has no finite variance: {advice}",
        AccuracyWarning,
    )


def _meets_a_pole(part: PlainPart | SeriesPart, functions: Sequence[MomentumFunction]) -> bool:
    z, summands = part.outputs.z, part.group.summands
    omega = z.real[(z.imag == 0) & ~is_static(summands[0], z)]
    singles = (Group([summand], part.group.kernel) for summand in summands)
    return len(omega) > 0 and any(poles.can_vanish(x, functions, part.k, omega) for x in singles)


def warn_of_thresholds(
    parts: Sequence[PlainPart | SeriesPart], band_width: float, resolution: float
) -> None:
    """Warn of frequencies so near a divergence that samples miss its peak.

    At a distance δ from a threshold, the peak takes the share (δ/width)^(n/2) of its n coordinates.
    ``resolution`` is the least share that the samples find.
    """
    known: dict[tuple, NDArray] = {}
    found: set[float] = set()
    for part in parts:
        if not (isinstance(part, SeriesPart) and part.is_deformed):
            continue
        group, cuts = part.group, poles.cuts(part.group)
        for y in () if cuts is None else cuts:
            n_coordinates = (np.count_nonzero(y) - 1) * len(part.k)
            if not 0 < n_coordinates <= thresholds.MOST_COORDINATES:
                continue
            cut = tuple(sorted((int(group.functions[j]), int(y[j])) for j in np.flatnonzero(y)))
            if (key := (cut, *part.k)) not in known:
                known[key] = thresholds.critical_values(part.sampler.series, cut, part.k)
            # The energies of the cut span less than the band, as in a bubble at small k.
            width = min(band_width, np.ptp(known[key])) if len(known[key]) else 0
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
