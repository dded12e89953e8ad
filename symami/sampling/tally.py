"""The running sums of all parts, and the estimate that they give."""

from collections.abc import Sequence
from math import prod

import numpy as np

from symami.sampling import guard
from symami.sampling.array_types import Complexes, Floats
from symami.sampling.estimate import Estimate
from symami.sampling.parts import Part, Sums


class Tally:
    """For each part, the sums over the points that it has done in each replica."""

    def __init__(
        self, parts: Sequence[Part], shape: tuple[int, ...], n_replicas: int, seed: int | None
    ) -> None:
        self.parts, self.shape, self.n_replicas, self.seed = parts, shape, n_replicas, seed
        self.complete = False
        self._done: dict[int, tuple[Sums, int]] = {}

    def count(self, index: int) -> int:
        """The points in each replica of a part."""
        return self._done[index][1] if index in self._done else 0

    def add(self, index: int, count: int, sums: Sums) -> None:
        """Take in the next block of a part."""
        if index in self._done:
            sums = self._done[index][0].plus(sums)
        # One assignment, so that an interruption cannot part the sums from their count.
        self._done[index] = sums, self.count(index) + count

    def fall_back_on(self, other: "Tally") -> None:
        """For each part, keep whichever of the two tallies has more points."""
        for index, done in other._done.items():
            if other.count(index) > self.count(index):
                self._done[index] = done

    @property
    def has_every_part(self) -> bool:
        return len(self._done) == len(self.parts)

    def spread(self, index: int) -> float:
        """The standard deviation of one point of a part, as its replicas show it."""
        sums, count = self._done[index]
        deviations = _standard_deviation(sums.total / count)
        return float(np.hypot.reduce(deviations[np.isfinite(deviations)], initial=0)) * count**0.5

    def mean_modulus(self) -> Floats:
        """The value if nothing cancelled."""
        total = np.zeros(prod(self.shape))
        for sums, count in self._in_order():
            total[sums.outputs] += sums.modulus / (count * self.n_replicas)
        return total.reshape(self.shape)

    @property
    def sampled(self) -> list[guard.Sampled]:
        """The parts so far, as the guard takes them."""
        return [guard.Sampled(sums, count * self.n_replicas) for sums, count in self._in_order()]

    def estimate(self, n_points: int = 0) -> Estimate:
        """The estimate from the blocks so far. It is NaN until each part has one.

        ``n_points`` counts a finished exact sum in full, with what its symmetries have spared.
        """
        flat = np.zeros((self.n_replicas, prod(self.shape)), complex)
        for sums, count in self._in_order():
            flat[:, sums.outputs] += sums.total / count
        replicas = flat.reshape(self.n_replicas, *self.shape)
        if not self.has_every_part:
            replicas[...] = complex(np.nan, np.nan)
        value = replicas.mean(axis=0)
        if self.n_replicas > 1:
            error = _standard_deviation(replicas) / np.sqrt(self.n_replicas)
            least = guard.least_error(self.sampled, value.size)
            error = np.maximum(error, least.reshape(self.shape))
        else:
            error = np.full(self.shape, 0.0 if self.complete else np.inf)
        if self.n_replicas > 1 and not error.all():  # no sample has met what there is to find
            for is_missed in guard.missed_regions(self.sampled, error.ravel()).values():
                error = np.where(is_missed.reshape(self.shape) & (error == 0), np.inf, error)
        return Estimate(
            value=value,
            error=np.where(np.isfinite(value), error, np.inf)[()],
            complete=self.complete,
            n_points=n_points if self.complete and n_points else self._points_per_diagram(),
            replicas=replicas,
            seed=self.seed,
        )

    def _in_order(self) -> list[tuple[Sums, int]]:
        """In the order of the parts, so that rounding does not depend on the course of a run."""
        return [self._done[index] for index in sorted(self._done)]

    def _points_per_diagram(self) -> int:
        if not self.parts:
            return 0
        highest = max(part.order for part in self.parts)
        weights = {i: part.n_diagrams for i, part in enumerate(self.parts) if part.order == highest}
        points = sum(weight * self.count(index) for index, weight in weights.items())
        return self.n_replicas * points // sum(weights.values())


def _standard_deviation(replicas: Complexes) -> Floats:
    # In other units the squares of the values could overflow, or underflow to 0.
    unit = abs(replicas).max(axis=0) + np.finfo(float).tiny
    return unit * (replicas / unit).std(axis=0, ddof=1)
