"""This module holds the Fock matrix of a closed shell, and finds the fillings that diagonalise it.

With n_i = 0 or 1 the filling of orbital i for one spin, the Fock matrix and the energy are

    F_pq = h_pq + Σ_i n_i G_pqi,    E = 2 Σ_i n_i h_ii + Σ_ij n_i n_j G_iij,

where G_pqi = 2 (pq|ii) − (pi|iq). A filling is *canonical* if F is diagonal. The equations
F_pq = 0 are linear in the n_i, and mostly have one solution. But symmetry can make them hold for
many fillings, which then differ in E.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FOCK_TOLERANCE = 1e-3
"""An element of F may be off by this much, in hartree. Density fitting and loose convergence leave
less, and a wrong choice of the filled orbitals leaves more."""
DEGENERATE = 1e-6
"""Energies that differ by less than this count as equal."""
MAX_BRANCHES = 2000
"""The search follows so many partial fillings at a time, which bounds its time and memory."""


class LowestFilling(NamedTuple):
    """The lowest filling that a search found, and whether it ruled out all lower ones."""

    filled: NDArray[np.bool_]
    is_certain: bool


class Fock:
    """The Fock matrix as a function of the filling, which is True for each filled orbital."""

    def __init__(self, one_body: NDArray[np.float64], interaction: NDArray[np.float64]) -> None:
        self._one_body = one_body
        self._field = 2 * np.einsum("pqii->pqi", interaction) - np.einsum("piiq->pqi", interaction)
        self._repulsion = np.einsum("iij->ij", self._field)

    def levels(self, filled: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The diagonal of F."""
        return self._one_body.diagonal() + self._repulsion @ filled

    def energy(self, filled: NDArray[np.bool_]) -> float:
        """E, which leaves out the core energy."""
        return float((self._one_body.diagonal() + self.levels(filled)) @ filled)

    def largest_off_diagonal(self, filled: NDArray[np.bool_]) -> float:
        """The largest |F_pq| with p ≠ q."""
        return float(abs(np.tril(self._one_body + self._field @ filled, -1)).max())

    def is_canonical(self, filled: NDArray[np.bool_]) -> bool:
        return self.largest_off_diagonal(filled) < FOCK_TOLERANCE

    def obeys_aufbau(self, filled: NDArray[np.bool_]) -> bool:
        """Whether no empty level lies below a filled one."""
        levels = self.levels(filled)
        gap = levels[~filled].min(initial=np.inf) - levels[filled].max(initial=-np.inf)
        return bool(gap > -DEGENERATE)

    def lowest_canonical(
        self, n_filled: int, levels: NDArray[np.float64] | None = None
    ) -> LowestFilling | None:
        """The canonical filling of least E, among those with the given ``levels`` if there are any.

        A level that is NaN may have any value. Of fillings with the same E, the one with the
        earliest orbitals is taken.
        """
        n_orbitals = len(self._one_body)
        wanted = np.diag(np.full(n_orbitals, np.nan) if levels is None else levels)
        # Row by row, F_pq = wanted_pq reads coefficients · n = targets. Rows that no filling can
        # break, by symmetry or because they are NaN, are left out.
        can_fail = abs(wanted - self._one_body) + abs(self._field).sum(axis=2) >= FOCK_TOLERANCE
        rows = np.tril(can_fail)
        coefficients, targets = self._field[rows], (wanted - self._one_body)[rows]

        # The deepest orbitals are decided first, as they weigh most in both F and E.
        order = np.argsort(self._one_body.diagonal(), kind="stable")
        branches, least_dropped = _branch_and_bound(
            coefficients[:, order],
            targets,
            self._one_body.diagonal()[order],
            self._repulsion[np.ix_(order, order)],
            n_filled,
        )
        # Most programs list the filled orbitals first, so that filling is always tried.
        candidates = [np.arange(n_orbitals) < n_filled, *branches[:, np.argsort(order)]]
        lowest: list[NDArray[np.bool_]] = []
        for filled in sorted(candidates, key=self.energy):
            if lowest and self.energy(filled) > self.energy(lowest[0]) + DEGENERATE:
                break
            if np.all(abs(coefficients @ filled - targets) < FOCK_TOLERANCE):
                lowest.append(filled)
        if not lowest:
            return None
        is_certain = self.energy(lowest[0]) < least_dropped + DEGENERATE
        return LowestFilling(max(lowest, key=tuple), is_certain)


def _branch_and_bound(
    coefficients: NDArray[np.float64],
    targets: NDArray[np.float64],
    one_body: NDArray[np.float64],
    repulsion: NDArray[np.float64],
    n_filled: int,
) -> tuple[NDArray[np.bool_], float]:
    """The fillings that may solve the equations, and a lower bound on E for any that were dropped.

    The orbitals are decided one by one. A branch ends as soon as the equations rule it out. If too
    many are left, those that may still reach the lowest E are kept.
    """
    n_orbitals = len(one_body)
    triangle, allowed_misfit = _triangular_form(coefficients, targets)
    branches, misfit = np.zeros((1, 0), dtype=bool), np.array([triangle[0, 0] ** 2])
    least_dropped = np.inf
    for n_decided in range(1, n_orbitals + 1):
        choices = np.repeat([True, False], len(branches))
        branches = np.column_stack([np.tile(branches, (2, 1)), choices])
        row = triangle[n_decided]
        misfit = np.tile(misfit, 2) + (branches @ row[1 : n_decided + 1] - row[0]) ** 2
        n_missing = n_filled - branches.sum(axis=1)
        can_be_completed = (n_missing >= 0) & (n_missing <= n_orbitals - n_decided)
        kept = np.flatnonzero(can_be_completed & (misfit <= allowed_misfit))
        if len(kept) > MAX_BRANCHES:
            bounds = _energy_bounds(branches[kept], n_missing[kept], one_body, repulsion)
            ranking = np.argsort(bounds, kind="stable")
            least_dropped = min(least_dropped, float(bounds[ranking[MAX_BRANCHES]]))
            kept = kept[ranking[:MAX_BRANCHES]]
        branches, misfit = branches[kept], misfit[kept]
    return branches, least_dropped


def _triangular_form(
    coefficients: NDArray[np.float64], targets: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    """A lower triangular L with |L (−1, n)|² the squared misfit, and the most a solution can have.

    Row k of L holds only the first k orbitals. So the rows up to k give the least-squares misfit
    that is left when those are decided and the others may take any real value.
    """
    n_orbitals = coefficients.shape[1]
    # The weak equations n_i = 1/2 give full rank, and add the same misfit to every filling.
    half_filling = FOCK_TOLERANCE * np.column_stack([np.full(n_orbitals, 0.5), np.eye(n_orbitals)])
    equations = np.vstack(
        [np.column_stack([targets, coefficients]), half_filling, np.zeros(n_orbitals + 1)]
    )
    triangle = np.flip(np.linalg.qr(equations[:, ::-1], mode="r"))
    return triangle, (len(targets) + n_orbitals) * FOCK_TOLERANCE**2


def _energy_bounds(
    branches: NDArray[np.bool_],
    n_missing: NDArray[np.intp],
    one_body: NDArray[np.float64],
    repulsion: NDArray[np.float64],
) -> NDArray[np.float64]:
    """For each branch, a lower bound on E once ``n_missing`` of the open orbitals are filled too.

    An open orbital costs at least its energy in the field of the filled ones, plus its
    ``n_missing − 1`` weakest repulsions from other open ones. The cheapest orbitals are taken.
    """
    decided, is_open = slice(branches.shape[1]), slice(branches.shape[1], None)
    field = branches @ repulsion[decided]
    energies = np.sum(branches * (2 * one_body + field)[:, decided], axis=1)
    others = repulsion + np.diag(np.full(len(one_body), np.inf))
    weakest = _sums_of_smallest(others[is_open, is_open])[:, np.maximum(n_missing - 1, 0)].T
    costs = (2 * one_body + repulsion.diagonal() + 2 * field)[:, is_open] + weakest
    return energies + _sums_of_smallest(costs)[np.arange(len(branches)), n_missing]


def _sums_of_smallest(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """At [i, m], the sum of the m smallest numbers in row i."""
    return np.pad(np.sort(rows, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
