"""A block of points as the back ends take it, and what they give back."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The verdict on a point. A degenerate one is inaccurate, and has a denominator of about 0.
ACCURATE, INACCURATE, DEGENERATE, POLE, ZERO_MODE, NO_LIMIT = range(6)


def _pick(per_set: Array, rows: Array) -> Array:
    return per_set[rows] if len(per_set) > 1 else per_set


class Arguments(NamedTuple):
    """The caller's numbers: M sets of energies, each with K sets of frequencies.

    Where the frequencies or β are the same for all sets, their first axis has length 1.
    """

    energies: Array
    """(M, energies)"""
    beta: Array
    """(M,)"""
    frequencies: Array
    """(M, K, frequencies)"""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.energies), self.frequencies.shape[1]

    def pick(self, rows: Array, columns: Array) -> "Arguments":
        """Single points, each with its own row."""
        frequencies = self.frequencies
        if frequencies.shape[:2] != (1, 1):
            frequencies = frequencies[rows if len(frequencies) > 1 else 0, columns][:, None]
        return Arguments(self.energies[rows], _pick(self.beta, rows), frequencies)

    def table(self) -> Array:
        """A row for each of single points: its energies, its frequencies, β."""
        parts = self.energies, self.frequencies[:, 0], self.beta[:, None]
        return np.hstack([np.broadcast_to(x, (len(self.energies), x.shape[1])) for x in parts])

    def sets(self, rows: Array) -> "Arguments":
        return Arguments(self.energies[rows], _pick(self.beta, rows), _pick(self.frequencies, rows))


class Points(NamedTuple):
    """The inputs of a program, laid out like ``Arguments``. A complex number takes two columns."""

    energies: Array
    """(M, columns)"""
    common: Array
    """(M, 3): β, the largest frequency, and the uncertainty of the energies."""
    scanned: Array
    """(M, K, columns): the frequencies, then each prefactor followed by its uncertainty."""
    complex_energies: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.energies), self.scanned.shape[1]


class Values(NamedTuple):
    value: Array
    """(M, K, outputs), complex."""
    error: Array
    """Like ``value``, real."""
    verdict: Array
    """(M, K)"""

    @classmethod
    def around(cls, value: Array) -> "Values":
        error = np.empty(value.shape, object if value.dtype == object else float)
        return cls(value, error, np.zeros(value.shape[:2], np.uint8))

    def blank(self, shape: tuple[int, int]) -> "Values":
        """Room for as many outputs at other points."""
        return self.around(np.empty((*shape, self.value.shape[2]), self.value.dtype))


class Stage(NamedTuple):
    """One way to run the program."""

    doubled: bool = False
    gap_order: int | None = None
    """The order of the confluent recursion, or None for the quickest."""
    checked: bool = True


class Runner(Protocol):
    """A back end, set up for one plan and one stage."""

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        """Fill the values, the errors if wanted, and the verdicts, which start as ACCURATE."""


def even_slices(length: int, most: int) -> list[slice]:
    size = -(-length // -(-length // most))
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
