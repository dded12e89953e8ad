"""Hand out blocks of work, and keep the results if the run is stopped."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import closing, contextmanager, suppress

import numpy as np

from symami.diagrams.options import whole_number
from symami.errors import AccuracyWarning, DivergenceWarning, SymamiError, warn
from symami.sampling.parts import Part, Sums
from symami.sampling.progress import Progress
from symami.sampling.sequences import Block
from symami.sampling.tally import Tally

Task = tuple[int, Part, Block]
"""A block of a part, with the index of that part."""


class WorkLostError(Exception):
    """The executor gave up on a task, through no fault of the task. The cause is chained."""


def _is_lost_work(error: BaseException) -> bool:
    """Whether an error comes from the executor and not from the function that it ran.

    Dask runs a task again by itself when a worker dies. Its own exceptions, such as KilledWorker,
    come once it has given up, or when the cluster or the client has closed.
    """
    is_from_dask = type(error).__module__.partition(".")[0] == "distributed"
    return is_from_dask or isinstance(error, BrokenExecutor | CancelledError)


class Workers:
    """Where the blocks are evaluated: in this process, or on the user's executor."""

    def __init__(self, executor: Executor | None, max_pending: int, progress: bool) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise SymamiError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self._executor, self._shows_progress = executor, progress
        self._max_pending = whole_number(max_pending, "max_pending", least=1)
        self.progress = Progress(is_shown=False)

    @contextmanager
    def running(self, tally: Tally, pilot: Tally | None = None) -> Iterator[None]:
        """The context of a run. If that is stopped, it warns and leaves ``tally`` incomplete."""
        self.progress = Progress(self._shows_progress)
        try:
            with closing(self.progress), np.errstate(all="ignore"):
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
        sizes = [tally.n_replicas * part.n_diagrams for part in tally.parts]
        missing = (size * (counts[i] - tally.count(i)) for i, size in enumerate(sizes))
        self.progress.expect_at_least(sum(missing))

        def take(index: int, block: Block, sums: Sums) -> None:
            tally.add(index, block.count, sums)
            self.progress.advance(block.count * sizes[index])

        tasks = _blocks(tally, counts, stream)
        if self._executor is not None:
            _distribute(tasks, take, self._executor, self._max_pending)
            return
        for index, part, block in tasks:
            take(index, block, part.evaluate(block))


def _distribute(
    tasks: Iterable[Task],
    take: Callable[[int, Block, Sums], None],
    executor: Executor,
    max_pending: int,
) -> None:
    """Take the results in the order of the tasks, so that rounding does not depend on the workers.

    If that is stopped, what has not started is cancelled.
    """
    pending: deque[tuple[int, Block, Future[Sums]]] = deque()

    def take_oldest() -> None:
        index, block, future = pending[0]
        try:
            sums = future.result()
        except Exception as error:
            if _is_lost_work(error):
                raise WorkLostError from error
            raise
        pending.popleft()
        take(index, block, sums)

    try:
        for index, part, block in tasks:
            try:
                pending.append((index, block, executor.submit(_evaluate, part, block)))
            except Exception as error:  # it is broken or shut down, but may have finished more
                while pending and pending[0][-1].done():
                    take_oldest()
                raise WorkLostError from error
            while pending and (len(pending) >= max_pending or pending[0][-1].done()):
                take_oldest()
        while pending:
            take_oldest()
    finally:
        for *_, future in reversed(pending):
            with suppress(Exception):  # a closed Dask client refuses even this
                future.cancel()


def _evaluate(part: Part, block: Block) -> Sums:
    with np.errstate(all="ignore"):  # the error state belongs to each thread
        return part.evaluate(block)


def _blocks(tally: Tally, counts: Sequence[int], stream: int) -> Iterator[Task]:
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
