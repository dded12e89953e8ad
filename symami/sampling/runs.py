"""The course of an exact sum, and of a sampled one.

A sampled sum goes in rounds. If it has several parts, each round starts with a *pilot* run on
points of its own, which measures the spread of each part. The main run then shares out its points
accordingly. The pilot's points do not enter the result, as that would bias it. A fixed number of
samples takes one round, and a tolerance as many as it needs.
"""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from numbers import Real
from typing import NamedTuple

import numpy as np

from symami.diagrams.options import whole_number
from symami.errors import AccuracyWarning, SymamiError, check_limit, warn
from symami.sampling import allocation, guard
from symami.sampling.array_types import Booleans
from symami.sampling.parts import Part
from symami.sampling.tally import Tally
from symami.sampling.workers import Workers, power_of_two_within

MIN_REPLICAS = 16
"""With this many, the error bar itself is known to about a fifth."""
MAX_SAMPLES = MIN_REPLICAS * 2**30
"""The lattice rule has four times as many points, which leaves room to share them unevenly."""

_PILOT_SHARE = 16
"""The pilot run has one point for each so many of the main run."""
_SHORTEST_PILOT, _LONGEST_PILOT = 16, 2**14
"""Points in each replica. A shorter pilot tells nothing, and a longer one nothing new."""
_FIRST_ROUND = 2**8
"""The points in each replica with which a run to a tolerance starts."""
_PATIENCE, _FAR_OFF = 2**16, 3
"""From this many points per replica on, heavy tails end a run that is this factor from its goal."""
_LARGEST_MISS = 1e9
"""The ratio of error to tolerance is capped at this, so that its square cannot overflow."""
_MOST_GROWTH = 4
"""A round multiplies the points by at most this, as the error may fall faster than 1/√N."""


class Effort(NamedTuple):
    """How long to sample. Make one with `checked`."""

    samples: int
    """The points per diagram. With a tolerance, this is the most."""
    tolerance: float | None
    seed: int

    @classmethod
    def checked(cls, samples: int | None, tolerance: float | None, seed: int | None) -> "Effort":
        """From the user's arguments. Without a seed, one is drawn."""
        samples = MAX_SAMPLES if samples is None else whole_number(samples, "samples", least=1)
        check_limit(samples, MAX_SAMPLES, "samples is {}", "average runs of different seeds")
        if tolerance is not None:
            is_number = isinstance(tolerance, Real) and not isinstance(tolerance, bool)
            if not (is_number and 0 < tolerance < inf):
                raise SymamiError(f"tolerance must be a positive number, not {tolerance!r}")
            tolerance = float(tolerance)
        if seed is None:
            seed = int(np.random.default_rng().integers(2**63))
        return cls(samples, tolerance, whole_number(seed, "seed", least=0))

    @property
    def n_replicas(self) -> int:
        """16 to 32, so that a power of two in each comes within 1/16 of ``samples``."""
        return max(MIN_REPLICAS, -(-self.samples // self.length))

    @property
    def fewest_samples(self) -> int:
        """The points per diagram that the run takes at least."""
        return self.n_replicas * self.first_length

    @property
    def first_length(self) -> int:
        """The points in each replica after the first round."""
        return self.length if self.tolerance is None else min(_FIRST_ROUND, self.length)

    @property
    def length(self) -> int:
        """The points in each replica, at the end or at most."""
        return power_of_two_within(self.samples // MIN_REPLICAS)


class Wording(NamedTuple):
    """How a model speaks of some outputs in a warning. Both take a flat mask of the outputs."""

    where: Callable[[Booleans], str] = lambda _: "in this sum"
    cause_of_tails: Callable[[Booleans], str] = lambda _: "use more samples"


def exact_sum(parts: Sequence[Part], shape: tuple[int, ...], workers: Workers) -> Tally:
    """Add up all points of each part. ``shape`` is that of the outputs."""
    tally = Tally(parts, shape, n_replicas=1, seed=None)
    with workers.running(tally):
        workers.fill(tally, [part.size for part in parts])
    return tally


def sampled_sum(
    parts: Sequence[Part],
    shape: tuple[int, ...],
    effort: Effort,
    workers: Workers,
    wording: Wording = Wording(),  # noqa: B008
) -> Tally:
    """Sample the parts, and warn of the error bars that cannot be trusted."""
    tally, pilot = (Tally(parts, shape, effort.n_replicas, effort.seed) for _ in range(2))
    n_points = effort.n_replicas * sum(part.n_diagrams for part in parts)
    with workers.running(tally, pilot):
        for length, outlook, error in _rounds(tally, effort):
            workers.progress.expect(outlook * n_points, error)
            workers.fill(tally, _counts(tally, pilot, length, effort, workers))
    with np.errstate(all="ignore"):
        _warn_of_doubts(tally, wording)
    return tally


def _rounds(tally: Tally, effort: Effort) -> Iterator[tuple[int, float, float | None]]:
    """The length of each round, judged from ``tally`` once the round before is done.

    With it come a guess of how much longer the replicas will have to get, and the error so far.
    """
    length, tolerance = effort.first_length, effort.tolerance
    if not tally.parts:
        return
    yield length, length, None
    while tolerance is not None:
        if not (error := _error_above(tally, tolerance)):
            if not _can_meet_all_regions(tally, length, min(effort.length, _PATIENCE)):
                return
            outlook, length = float(length), 2 * length
            yield length, outlook, None
            continue
        is_last = length == effort.length
        if is_last or (length >= _PATIENCE and _is_hopeless(tally, tolerance)):
            cause = "the most samples allowed are used" if is_last else "it has ceased to fall"
            warn(
                f"the tolerance of {tolerance:g} is not met: the largest error is {error:.2g}, "
                f"and {cause}",
                AccuracyWarning,
            )
            return
        needed = min(length * min(error / tolerance, _LARGEST_MISS) ** 2, effort.length)
        growth = min(_MOST_GROWTH, max(2, power_of_two_within(int(needed / length))))
        outlook, length = max(needed - length, length), min(length * growth, effort.length)
        yield length, outlook, error


def _counts(tally: Tally, pilot: Tally, length: int, effort: Effort, workers: Workers) -> list[int]:
    """The points in each replica of each part, so that a diagram has ``length`` on average."""
    parts, pilot_length = tally.parts, min(length // _PILOT_SHARE, _LONGEST_PILOT)
    if len(parts) == 1 or pilot_length < _SHORTEST_PILOT:
        return [length] * len(parts)
    workers.fill(pilot, [pilot_length] * len(parts), stream=1)
    spreads = [pilot.spread(index) for index in range(len(parts))]
    least = [max(tally.count(index), pilot_length) for index in range(len(parts))]
    counts = allocation.grown(parts, spreads, least, length, effort.tolerance is None)
    return [min(count, 4 * MAX_SAMPLES // MIN_REPLICAS) for count in counts]


def _error_above(tally: Tally, tolerance: float) -> float:
    """The largest error if it is above the tolerance, and 0 if more samples are of no use."""
    error = np.ravel(tally.estimate().error)
    is_above = np.isfinite(error) & (error > tolerance)
    if (is_above & (error <= guard.rounding_error(tally.sampled, len(error)))).any():
        warn(f"the tolerance of {tolerance:g} is below the rounding error", AccuracyWarning)
        return 0.0
    return float(error.max(where=is_above, initial=0))


def _can_meet_all_regions(tally: Tally, length: int, longest: int) -> bool:
    """Whether a region has been missed so far that a run of the ``longest`` replicas would meet."""
    error, parts = np.ravel(tally.estimate().error), tally.sampled
    missed = guard.missed_regions(parts, error).values()
    still_missed = guard.missed_regions(parts, error, growth=longest / length).values()
    return sum(map(np.count_nonzero, missed)) > sum(map(np.count_nonzero, still_missed))


def _is_hopeless(tally: Tally, tolerance: float) -> bool:
    """Whether the errors that are left are far off, and have tails too heavy for them to fall."""
    error = np.ravel(tally.estimate().error)
    is_heavy = guard.heavy_tails(tally.sampled, error)
    is_stuck = is_heavy & (error > _FAR_OFF * tolerance)
    return bool(is_stuck.any() and (is_heavy | ~(error > tolerance)).all())


def _warn_of_doubts(tally: Tally, wording: Wording) -> None:
    if not tally.parts or not tally.has_every_part:
        return
    estimate, parts = tally.estimate(), tally.sampled
    error, is_finite = np.ravel(estimate.error), np.isfinite(estimate.value).ravel()
    for warning, is_missed in guard.missed_regions(parts, error).items():
        warn(warning.replace("{where}", wording.where(is_missed)), AccuracyWarning)
    if (is_heavy := guard.heavy_tails(parts, error) & is_finite).any():
        warn(
            f"the samples have heavy tails at {is_heavy.sum()} of {is_heavy.size} value(s): a few "
            "points carry the variance, so the error may be far too small; "
            + wording.cause_of_tails(is_heavy),
            AccuracyWarning,
        )
