"""The levels and the tensor of a molecule, with tables of the entries that are not zero.

A sum over orbitals visits the vertices one by one. At each, some lines have their orbitals already,
and the others are new. A `SparseTable` lists the orbitals that the new lines can take, which are
those where the *strength* |(ab|cd)| + |(ad|cb)| is not zero. A line is also told beforehand on
which *side* of the chemical potential to stay: among the holes, with ε ≤ 0, or among the particles.

For sampling, each row of a table is also a probability distribution:

    P(new orbitals) ∝ strength · Π_new lines (|ε| + Δ)^(−1/2).

The square root is there because a diagram has about half as many energy denominators as lines.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from symami.sampling.array_types import Floats

HOLE, PARTICLE = 0, 1


class Roles(NamedTuple):
    """What the lines of a vertex (ab|cd) are. The four places are numbered from 0 to 3."""

    lines: tuple[int, ...]
    """For each place, the first place of its line. They differ for a line that returns at once."""
    known: tuple[int, ...]
    new: tuple[int, ...]
    legs: tuple[int, ...]


_UNIFORM_SHARE = 0.1
"""This share of the probability is spread evenly over a row, so that no entry is ever too rare."""


class SparseTable:
    """The entries of ``importance`` that are not zero, in rows of differing length.

    The axes of ``importance`` are the known lines and then the new ones. A row is numbered by the
    sides of the new lines and the orbitals of the known ones, as the digits of one number. If
    ``importance`` only holds truth values, the table is small and quick to make, but cannot `draw`.
    """

    def __init__(self, importance: np.ndarray, n_new: int, sides: NDArray[np.intp]) -> None:
        rows = importance.reshape(-1, len(sides) ** n_new)
        orbitals = np.indices((len(sides),) * n_new, np.int16).reshape(n_new, rows.shape[1])
        sides_of_column = np.zeros(1, np.int8)
        for _ in range(n_new):
            sides_of_column = np.add.outer(2 * sides_of_column, sides.astype(np.int8)).ravel()

        lengths, entries, probabilities = [], [], [np.zeros(1)]
        for wanted in range(2**n_new):
            block = rows.compress(sides_of_column == wanted, axis=1)
            is_entry = block != 0
            lengths.append(is_entry.sum(axis=1))
            columns = orbitals.compress(sides_of_column == wanted, axis=1)
            entries.append(np.tile(columns, len(block)).compress(is_entry.ravel(), axis=1))
            if importance.dtype != bool:
                by_importance = block[is_entry] / block.sum(axis=1).repeat(lengths[-1])
                evenly = 1 / lengths[-1].repeat(lengths[-1])
                probabilities.append((1 - _UNIFORM_SHARE) * by_importance + _UNIFORM_SHARE * evenly)
        self.bounds = np.cumsum(np.concatenate([[0], *lengths]))
        """Row r has the entries from ``bounds[r]`` up to ``bounds[r + 1]``."""
        self.entries = np.concatenate(entries, axis=1)
        """The orbitals, with the axes (new line, entry)."""
        self._cumulative = np.cumsum(np.concatenate(probabilities))

    def lengths(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """The number of entries in each of these rows."""
        return self.bounds[rows + 1] - self.bounds[rows]

    def draw(self, rows: NDArray[np.intp], uniform: Floats) -> tuple[NDArray[np.intp], Floats]:
        """An entry from each of these rows, none of which is empty, and its probability."""
        first, end, cumulative = self.bounds[rows], self.bounds[rows + 1], self._cumulative
        width = cumulative[end] - cumulative[first]
        entry = np.searchsorted(cumulative, cumulative[first] + uniform * width, side="right") - 1
        entry = np.minimum(entry, end - 1)
        return entry, (cumulative[entry + 1] - cumulative[entry]) / width


class OrbitalModel:
    """Levels, tensor and β, with the tables that have been asked for so far."""

    def __init__(self, energies: Floats, tensor: Floats, beta: float, is_sampled: bool) -> None:
        self.energies, self.tensor, self.beta, self.is_sampled = energies, tensor, beta, is_sampled
        self.sides = np.where(energies > 0, PARTICLE, HOLE)
        self.gap = float(abs(energies).min())
        """The least distance of a level from the chemical potential."""
        # Δ of the module's docstring. It only matters for the levels nearest to μ.
        width = max(self.gap, np.pi / beta) or abs(energies).mean() or 1.0
        self.closeness = (width / (abs(energies) + width)) ** 0.5
        self.largest_over_leg = abs(tensor).max(axis=3, keepdims=True)
        self.largest_entry = float(self.largest_over_leg.max())
        self._tables: dict[Roles, SparseTable] = {}
        self._name = uuid4().hex

    def table(self, roles: Roles) -> SparseTable:
        """The table of a vertex. All vertices with these roles share it."""
        if roles not in self._tables:
            self._tables[roles] = self._new_table(roles)
        return self._tables[roles]

    def _new_table(self, roles: Roles) -> SparseTable:
        # A vertex that has nothing to choose only asks whether its strength is 0.
        draws = self.is_sampled and bool(roles.new)
        strength: np.ndarray = abs(self.tensor) if draws else self.tensor != 0
        strength = strength + strength.transpose(0, 3, 2, 1)
        for axis in roles.legs if draws else ():
            # Each row and column of Σ gets the same attention, however weakly it is coupled.
            totals = strength.sum(tuple({0, 1, 2, 3} - {axis}), keepdims=True)
            strength /= np.where(totals > 0, totals, 1)
        # This sums over the legs, and takes a diagonal for a line that returns at once.
        importance = np.einsum(strength, list(roles.lines), [*roles.known, *roles.new])
        if draws:
            importance = importance * reduce(np.multiply.outer, [self.closeness] * len(roles.new))
        return SparseTable(importance, len(roles.new), self.sides)

    def __reduce__(self) -> tuple[Callable[..., "OrbitalModel"], tuple[Any, ...]]:
        return _received, (self._name, self.energies, self.tensor, self.beta, self.is_sampled)


_last_received: dict[str, OrbitalModel] = {}


def _received(name: str, *arguments: Any) -> OrbitalModel:
    """A worker gets the model with every block. It keeps the last one, with its tables."""
    model = _last_received.get(name)
    if model is None:
        model = OrbitalModel(*arguments)
        _last_received.clear()
        _last_received[name] = model
    return model
