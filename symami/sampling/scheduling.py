"""Tasks on an executor, with their results in a fixed order and a bounded number in flight."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from typing import TypeVar

Task = TypeVar("Task", bound=tuple)
Answer = TypeVar("Answer")


class WorkLostError(Exception):
    """The executor gave up on a task, through no fault of the task. The cause is chained."""


def _is_lost_work(error: BaseException) -> bool:
    """Whether an error comes from the executor and not from the function that it ran.

    Dask runs a task again by itself when a worker dies. Its own exceptions, such as KilledWorker,
    come once it has given up, or when the cluster or the client has closed.
    """
    is_from_dask = type(error).__module__.partition(".")[0] == "distributed"
    return is_from_dask or isinstance(error, BrokenExecutor | CancelledError)


def in_order(
    function: Callable[..., Answer],
    tasks: Iterable[Task],
    executor: Executor | None,
    max_pending: int,
) -> Generator[tuple[Task, Answer], None, None]:
    """Each task with ``function(*task)``. Closing the generator cancels what has not started.

    The order does not depend on which worker ends first, so neither does the rounding of a sum.
    """
    if executor is None:
        yield from ((task, function(*task)) for task in tasks)
        return
    pending: deque[tuple[Task, Future[Answer]]] = deque()

    def oldest() -> tuple[Task, Answer]:
        try:
            result = pending[0][1].result()
        except Exception as error:
            if _is_lost_work(error):
                raise WorkLostError from error
            raise
        return pending.popleft()[0], result

    try:
        for task in tasks:
            try:
                future = executor.submit(function, *task)
            except Exception as error:  # it is broken or shut down, but may have finished more
                while pending and pending[0][1].done():
                    yield oldest()
                raise WorkLostError from error
            pending.append((task, future))
            while pending and (len(pending) >= max_pending or pending[0][1].done()):
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for _, future in reversed(pending):
            with suppress(Exception):  # a closed Dask client refuses even this
                future.cancel()
