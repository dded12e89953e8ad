"""Russian roulette: spare most of the dear points on the contour, without a bias.

Most points add little, and a cheap guess g of their value v tells which. So a point is kept only
with a probability p. It then counts as g + (v − g)/p, and otherwise as g, so its mean is v. If a
guess costs the share r of a point, variance × time is about least for

    p = √r · |g|/√⟨|g|²⟩,

or 1 if that is more. Any g and any p > 0 leave the mean as it is, even if they depend on the other
points, as long as the choice is made with random numbers of its own.
"""

from typing import NamedTuple

import numpy as np

from symami.sampling.array_types import Complexes, Floats, Integers

_FLOOR = 0.1
"""Each point gets this share of the mean probability on top, in case that its guess is far off."""
_FEWEST, _LEAST_SHARE = 256, 0.05
"""Fewer points would save no time, and would show too little of their tails."""


class Survivors(NamedTuple):
    """The outcome of roulette for a block of points."""

    kept: Integers
    probability: Floats
    """p of each kept point."""
    guess: Complexes
    """g of every point. It is 0 where p = 1, as it drops out there."""

    @classmethod
    def of(cls, guess: Complexes, relative_cost: float, rng: np.random.Generator) -> "Survivors":
        """Play it, with the ``relative_cost`` r. Without a usable guess, all points are kept."""
        size = abs(guess)
        if not 0 < (scale := size.max()) < np.inf or len(guess) <= _FEWEST:
            return cls(np.arange(len(guess)), np.ones(len(guess)), np.zeros(len(guess), complex))
        size /= scale
        mean = size.mean()
        best_share = mean * np.sqrt(relative_cost / (size * size).mean())
        share = max(best_share, _LEAST_SHARE, _FEWEST / len(guess))
        probability = share / mean * size + share * _FLOOR
        kept = np.flatnonzero(rng.random(len(guess)) < probability)
        probability, guess = np.minimum(probability[kept], 1), guess.copy()
        guess[kept[probability == 1]] = 0
        return cls(kept, probability, guess)

    def counted(self, values: Complexes, likeness: Floats, n_replicas: int) -> list[Complexes]:
        """For each replica, rows (any, z) that add up to what all its points count.

        ``values`` (point, z) are those of the kept points, and g is ``likeness`` times the guess.
        """
        ends = np.searchsorted(self.kept, np.arange(1, n_replicas) * len(self.guess) // n_replicas)
        rows: Complexes = values - np.outer(self.guess[self.kept], likeness)
        rows /= self.probability[:, None]
        of_guesses: Complexes = np.outer(self.guess.reshape(n_replicas, -1).sum(axis=1), likeness)
        # The guesses are shared out among the rows, as a row of their own would pass for a peak.
        return [
            own + total / len(own) if len(own) else total[None]
            for own, total in zip(np.split(rows, ends), of_guesses, strict=True)
        ]
