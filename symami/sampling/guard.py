"""The guard on the error bars of all sampled sums.

The spread of the replicas is too small in three cases. Each is judged for each part by itself, so
that a smooth part cannot hide the trouble of another.

1. **A step.** A lattice rule puts one of two neighbouring numbers of points on a plateau, and all
   replicas may have the same. So the error is at least the effect of one sample, unless enough
   samples lie within the edge to resolve it.
2. **A missed region.** Too few samples are expected in one of the model's `Hazard`s. A faint one
   widens the error bar. Any other gets a warning, if it can outweigh the bar.
3. **Heavy tails**, as `symami.sampling.tails` finds them. They get a warning.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from symami.sampling import tails
from symami.sampling.array_types import Booleans, Floats
from symami.sampling.parts import Sums

ENOUGH_HITS = 16
"""With fewer samples in a region, most replicas have none, and their spread is no error bar."""
_RESOLVING_HITS = 4 * ENOUGH_HITS
"""With this many, each replica has a few, and the spread holds all of the region's effect."""
_ONE_SAMPLE = 1.5
"""If 16 replicas agree on a step, they are off by more than 4 × 1.5 samples once in 2,000 runs."""
_NOTICEABLE = 0.1
"""A heavy tail matters if the part's largest sample moves the sum by this share of its error."""


class Sampled(NamedTuple):
    """The sums of one part, and the number of its points in all replicas."""

    sums: Sums
    n_points: int

    @property
    def modulus(self) -> Floats:
        """The mean modulus of the samples."""
        return self.sums.modulus / self.n_points

    @property
    def largest_effect(self) -> Floats:
        """By how much the largest sample moves the mean."""
        return np.asarray(self.sums.largest.max(axis=0, initial=0) / self.n_points)


def rounding_error(parts: Sequence[Sampled], size: int) -> Floats:
    """The error of each of the ``size`` outputs that no number of samples lowers."""
    error = np.zeros(size)
    for part in parts:
        error[part.sums.outputs] += part.sums.risks.precision * part.modulus
    return error


def least_error(parts: Sequence[Sampled], size: int) -> Floats:
    """What the error of each output is at least, however well the replicas agree."""
    steps, missed = np.zeros(size), np.zeros(size)
    for part in parts:
        risks, outputs = part.sums.risks, part.sums.outputs
        if risks.edge < 1 and risks.edge * part.n_points < _RESOLVING_HITS:
            steps[outputs] = np.hypot(steps[outputs], _ONE_SAMPLE * part.largest_effect)
        for share, weight, warning in risks.hazards:
            if not warning:
                missed[outputs] += (share * part.n_points < _RESOLVING_HITS) * weight * part.modulus
    return np.asarray(np.max([steps, missed, rounding_error(parts, size)], axis=0))


def missed_regions(
    parts: Sequence[Sampled], error: Floats, growth: float = 1
) -> dict[str, Booleans]:
    """The warning of each hazard that was missed, and the outputs whose ``error`` it may exceed.

    With a ``growth``, they are those that a run so many times as long would miss too.
    """
    found: dict[str, Booleans] = defaultdict(lambda: np.zeros(len(error), bool))
    for part in parts:
        outputs = part.sums.outputs
        for share, weight, warning in part.sums.risks.hazards:
            with np.errstate(invalid="ignore"):  # ∞ · 0
                matters = np.isinf(weight) | (weight * part.modulus > error[outputs])
            is_missed = matters & (share * growth * part.n_points < ENOUGH_HITS)
            if warning and is_missed.any():
                found[warning][outputs] |= is_missed
    return dict(found)


def heavy_tails(parts: Sequence[Sampled], error: Floats) -> Booleans:
    """The outputs at which a few samples of some part carry a noticeable share of ``error``."""
    found = np.zeros(len(error), bool)
    for part, following in zip_longest(parts, parts[1:]):
        if (sums := part.sums).risks.is_companion:
            continue
        # Where two parts share a summand, the rim of the one looks like a tail of the other.
        both = [part, following] if following and following.sums.risks.is_companion else [part]
        effect = np.max([x.largest_effect for x in both], axis=0)
        if (matters := effect > _NOTICEABLE * error[sums.outputs]).any():
            values = tails.largest(np.vstack([x.sums.largest for x in both]))
            is_heavy = tails.are_heavy(values, part.n_points, sums.risks.is_unbounded)
            found[sums.outputs] |= matters & is_heavy
    return found
