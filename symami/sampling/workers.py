"""Hand out blocks of work, show the progress, and keep the results if the run is stopped."""

import heapq
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from symami.diagrams.options import whole_number
from symami.errors import AccuracyWarning, DivergenceWarning, SymamiError, warn
from symami.extras import require
from symami.sampling.parts import Part, Sums
from symami.sampling.scheduling import WorkLostError, in_order
from symami.sampling.sequences import Block
from symami.sampling.tally import Tally

SECONDS_BEFORE_PROGRESS = 2
"""A shorter run shows no progress bar."""


class Workers:
    """Where the blocks are evaluated: in this process, or on the user's executor."""

    def __init__(self, executor: Executor | None, max_pending: int, progress: bool) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise SymamiError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self._executor, self._shows_progress = executor, progress
        self._max_pending = whole_number(max_pending, "max_pending", least=1)
        self._bar: Any = None

    @contextmanager
    def running(self, tally: Tally, pilot: Tally | None = None) -> Iterator[None]:
        """The context of a run. If that is stopped, it warns and leaves ``tally`` incomplete."""
        try:
            with self._progress_bar(), np.errstate(all="ignore"):
                yield
        except (KeyboardInterrupt, WorkLostError) as stop:
            if pilot is not None:
                tally.fall_back_on(pilot)
            cause = stop.__cause__ or stop
            if isinstance(stop, WorkLostError) and not tally.has_every_part:
                raise cause from None
            warn(
                f"the sum was stopped by {type(cause).__name__} after "
                f"{tally.estimate().n_points} points per diagram: the estimate is incomplete",
                AccuracyWarning,
            )
            return
        tally.complete = True
        # The evaluator's own warning stays in the worker.
        if self._executor is not None and not np.isfinite(tally.estimate().value).all():
            message = "a diagram diverges at some points, as it does for a real z on a pole"
            warn(message, DivergenceWarning)

    def fill(self, tally: Tally, counts: Sequence[int], stream: int = 0) -> None:
        """Bring each part of ``tally`` up to its count of points in each replica."""
        blocks = _blocks(tally, counts, stream)
        results = in_order(_evaluate, blocks, self._executor, self._max_pending)
        with closing(results):
            for (index, part, block), sums in results:
                tally.add(index, block.count, sums)
                if self._bar is not None:
                    self._bar.update(block.count * block.n_replicas * part.n_diagrams)

    def expect(self, n_points: float, error: float | None = None) -> None:
        """Tell the progress bar how many more points are to come, and the error so far."""
        if self._bar is not None:
            self._bar.total = self._bar.n + int(n_points)
            if error is not None:
                is_shown = self._bar.format_dict["elapsed"] >= SECONDS_BEFORE_PROGRESS
                self._bar.set_postfix_str(f"error {error:.2g}", refresh=is_shown)

    @contextmanager
    def _progress_bar(self) -> Iterator[None]:
        try:
            tqdm = require("tqdm", "lattice").tqdm if self._shows_progress else None
        except ImportError:
            tqdm = None  # the sum itself needs nothing of the extra
        if tqdm is None:
            yield
            return
        options = {"unit_scale": True, "leave": False, "delay": SECONDS_BEFORE_PROGRESS}
        with tqdm(unit=" points", **options) as self._bar:
            yield


def _evaluate(index: int, part: Part, block: Block) -> Sums:
    with np.errstate(all="ignore"):  # the error state belongs to each thread
        return part.evaluate(block)


def _blocks(tally: Tally, counts: Sequence[int], stream: int) -> Iterator[tuple[int, Part, Block]]:
    """The parts take turns in step with their counts, so that a run can stop at any time."""
    starts = [tally.count(index) for index in range(len(counts))]
    queue = [(start / counts[i], i, start) for i, start in enumerate(starts) if start < counts[i]]
    heapq.heapify(queue)
    while queue:
        _, index, start = heapq.heappop(queue)
        part = tally.parts[index]
        count = min(power_of_two_within(part.block_size // tally.n_replicas), counts[index] - start)
        seed = () if tally.seed is None else (tally.seed, stream, index)
        yield index, part, Block(start, count, tally.n_replicas, seed)
        if (start := start + count) < counts[index]:
            heapq.heappush(queue, (start / counts[index], index, start))


def power_of_two_within(limit: int) -> int:
    """The largest power of two that is not above ``limit``, and at least 1."""
    return 1 << max(limit.bit_length() - 1, 0)
