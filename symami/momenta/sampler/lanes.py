"""Numbers that stand for many points at once.

A value of the type `Lanes` holds one double for each of many points, and has the arithmetic of a
float. An array of them is indexed like an array of floats: ``v[j, a]`` is again `Lanes`. Code
that uses only this arithmetic and the functions below, and that does not branch on a value,
reads like the formula for one point.

Here `Lanes` is a NumPy array, and an array of them has one more axis at its end. `lanes_type` gives
each function a twin for vector registers.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

Lanes = Any
LanesArray = Any
Function = TypeVar("Function", bound=Callable[..., Any])

ON_LANES: list[Callable[..., Any]] = []
BY_MODEL: list[Callable[..., Any]] = []
"""The functions of both kinds that `compiled` has yet to learn."""


def on_lanes(function: Function) -> Function:
    """Mark a function as written in this vocabulary."""
    ON_LANES.append(function)
    return function


def by_model(method: Callable[..., Any]) -> Callable[..., Any]:
    """A function that calls this method of its first argument, as Numba has none on tuples."""

    def call(model: Any, *arguments: Any) -> Any:
        return getattr(model, method.__name__)(*arguments)

    call.__name__ = call.__qualname__ = method.__name__
    BY_MODEL.append(call)
    return call


def empty(memory: Any, shape: tuple[int, ...]) -> LanesArray:
    """A new array. For NumPy, ``memory`` is just the number of points."""
    return np.empty((*shape, memory))


def used(memory: Any) -> int:
    """A mark for `release`."""
    return 0


def release(memory: Any, mark: int) -> None:
    """Give up the arrays that were made since the mark. NumPy does so by itself."""


def cos_of_turns(x: Lanes) -> Lanes:
    """cos 2πx."""
    return np.cos(2 * np.pi * x)


def take(table: np.ndarray, index: Lanes) -> Lanes:
    """The entries of a table of single-precision numbers, at indices that are whole floats."""
    return table[index.astype(np.intp)].astype(float)


def exp(x: Lanes) -> Lanes:
    """exp x. The compiled twin needs |x| < 600."""
    return np.exp(x)


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return np.clip(x, low, high)


def is_anywhere_above(x: Lanes, limit: float) -> bool:
    """Whether x > limit at some point. This is the one way to branch on a value."""
    return bool((x > limit).any())


# The rest works on whole arrays, so that NumPy needs few calls for linear algebra.


def every(start: int, stop: int) -> Iterable[Any]:
    """Like ``range``, for a loop whose passes are independent. NumPy does them all at once."""
    return [slice(start, stop)]


def constants(numbers: np.ndarray) -> LanesArray:
    """A row of numbers that are the same at all points, to be indexed by `every`."""
    return numbers[:, None]


def dot(x: LanesArray, y: LanesArray, count: int) -> Lanes:
    """Σ x[i] y[i], over the first ``count`` entries."""
    return np.einsum("...ip,...ip->...p", x[..., :count, :], y[..., :count, :])


def largest(x: LanesArray) -> Lanes:
    """The largest entry of a row."""
    return x.max(axis=0)


class LinearMap(NamedTuple):
    """A constant matrix, of which row i has the entries ``starts[i]`` to ``starts[i + 1]``."""

    n_columns: int
    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> "LinearMap":
        """From an array, whose last axis holds the columns."""
        matrix = matrix.reshape(-1, matrix.shape[-1])
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        entries = matrix[rows, columns].astype(float)
        return cls(matrix.shape[1], starts.astype(np.uint32), columns.astype(np.uint32), entries)


def transform(matrix: LinearMap, x: LanesArray, out: LanesArray) -> None:
    """Fill ``out`` with the matrix times each stretch of ``n_columns`` entries of x, in turn."""
    n_rows, n_points = len(matrix.starts) - 1, x.shape[-1]
    dense = np.zeros((n_rows, matrix.n_columns))
    dense[np.arange(n_rows).repeat(np.diff(matrix.starts)), matrix.columns] = matrix.entries
    np.matmul(dense, x.reshape(-1, matrix.n_columns, n_points), out.reshape(-1, n_rows, n_points))
