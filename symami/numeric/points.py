"""A block of points on its way through a callable.

    the caller's numbers → Arguments → Points → a Runner → Values

A block has M sets of energies and β, each with K sets of frequencies. What does not depend on the
frequencies is computed M times, and only the rest M·K times.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

DOUBLE_BITS = 53
DOUBLE_ROUNDOFF = 2.0**-DOUBLE_BITS
"""The largest relative error of rounding to a double."""
SMALLEST_DOUBLE = 2.0**-1022
"""The smallest double that has all its digits. It bounds the absolute error of an underflow."""
BEST_RTOL = 5e-16
"""A complex double can promise no more."""

# The status of a point:
#   ACCURATE    its error bound meets the tolerance
#   INACCURATE  it does not
#   DEGENERATE  it does not, and a denominator is zero to rounding
#   POLE        the sum diverges
#   ZERO_MODE   it diverges because a bosonic line has zero energy
#   NO_LIMIT    it diverges as β → ∞
ACCURATE, INACCURATE, DEGENERATE, POLE, ZERO_MODE, NO_LIMIT = range(6)


def _pick(per_set: Array, rows: Array) -> Array:
    """Some rows of an array, unless its one row serves all sets."""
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
        """Some sets of energies, each with all of its frequencies."""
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
    """The results for a block, which the stages of error control fill in place."""

    value: Array
    """(M, K, outputs), complex."""
    error: Array
    """(M, K, outputs): a bound on the absolute error."""
    status: Array
    """(M, K): the status of each point."""

    @classmethod
    def around(cls, value: Array) -> "Values":
        """Results whose values go into the given array."""
        error = np.empty(value.shape, object if value.dtype == object else float)
        return cls(value, error, np.zeros(value.shape[:2], np.uint8))

    def blank(self, shape: tuple[int, int]) -> "Values":
        """Room for as many outputs at other points."""
        return self.around(np.empty((*shape, self.value.shape[2]), self.value.dtype))

    def put(self, where: Any, found: "Values") -> None:
        """Take over some sets of energies by their rows, or single points by (rows, columns)."""
        for target, part in zip(self, found, strict=True):
            target[where] = part[:, 0] if isinstance(where, tuple) else part


class Stage(NamedTuple):
    """One way to run the program."""

    n_words: int = 1
    """How many doubles make one number: 2 for double-doubles, and up to 5."""
    gap_order: int | None = None
    """The order of the confluent recursion, or None for the quickest."""
    checked: bool = True
    """Whether an error bound is carried along."""
    signs: tuple[bool, ...] | None = None
    """If given, only the thermal part is computed, for these signs of the occupations' energies."""


Fill = Callable[[Arguments, Values, bool], None]
"""Fills the values of a block, and their errors if its last argument is true."""


class Runner(Protocol):
    """A back end, set up for one plan and one stage."""

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        """Fill the values, the errors if wanted, and the statuses, which start as ACCURATE."""


def even_slices(length: int, most: int) -> list[slice]:
    """The fewest slices of at most ``most`` that cover ``length``, all of about one size."""
    size = -(-length // -(-length // most))
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
