"""Russian roulette: spare most of the dear points on the contour, without a bias.

Most points add little, and a cheap guess g of their size tells which. So a point is kept only with
a probability p, and then counts 1/p times. If a guess costs the share r of a point, variance × time
is least for

    p = √r · g/√⟨g²⟩,

or 1 if that is more. Any p > 0 leaves the mean as it is, also one that depends on the other points,
as long as the choice is made with random numbers of its own.
"""

import numpy as np

from symami.sampling.array_types import Floats, Integers

_FLOOR = 0.1
"""Each point gets this share of the mean probability on top, in case that its guess is far off."""
_FEWEST, _LEAST_SHARE = 256, 0.05
"""Fewer points would save no time, and would show too little of their tails."""


def survivors(
    guess: Floats, relative_cost: float, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """The points that are kept, and the probability with which each was."""
    scale = guess.max()
    if not 0 < scale < np.inf or len(guess) <= _FEWEST:
        return everyone(len(guess))
    size = guess / scale
    mean = float(size.mean())
    best_share = mean * np.sqrt(relative_cost / float((size * size).mean()))
    share = max(best_share, _LEAST_SHARE, _FEWEST / len(guess))
    probability = share / mean * size + share * _FLOOR
    kept = np.flatnonzero(rng.random(len(guess)) < probability)
    return kept, np.minimum(probability[kept], 1)


def everyone(n_points: int) -> tuple[Integers, Floats]:
    """The same without roulette."""
    return np.arange(n_points), np.ones(n_points)
