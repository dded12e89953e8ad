"""Numbers that stand for many points at once.

A value of the type `Lanes` holds one double for each of many points, and has the arithmetic of a
float. An array of them is indexed like an array of floats: ``v[j, a]`` is again `Lanes`. Code
that uses only this arithmetic and the functions below, and that never branches on a value, reads
like the formula for one point.

Here `Lanes` is a NumPy array, and an array of them has one more axis at its end. `lanes_type` gives
each function a twin for vector registers.
"""

from collections.abc import Callable
from typing import Any, TypeVar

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


def clip(x: Lanes, low: float, high: float) -> Lanes:
    return np.clip(x, low, high)
