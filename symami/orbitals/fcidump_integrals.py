"""This module collects the rows of an FCIDUMP file, and checks that they are of real orbitals.

Real orbitals give (pq|rs) one value for all eight orders of its indices. Complex orbitals, such as
plane waves, can have real integrals too, but then (pq|rs) is not (qp|rs). In a transcorrelated
Hamiltonian, which is not Hermitian, it is not even (qp|sr).
"""

import numpy as np
from numpy.typing import NDArray

from symami.errors import SymamiError

ROUNDING = 1e-7
"""Two rows for one integral may differ by this much, as some programs write only eight decimals."""


class Integrals:
    """The value of each row, at a place that is the same for all orders of its indices."""

    def __init__(self, n_orbitals: int) -> None:
        self._n_orbitals = n_orbitals
        indices = range(n_orbitals + 1)
        self._pair = [[_pair_number(p, q) for q in indices] for p in indices]
        size = _pair_number(self._pair[-1][-1], self._pair[-1][-1]) + 1
        self._values = np.zeros(size)
        self._line_numbers = np.zeros(size, dtype=np.uint32)
        self._energy_places = [_pair_number(pairs[0], 0) for pairs in self._pair[1:]]
        # Which of (pq|qp) and (pq|pq) have a row of their own that is not zero, at [p, q].
        self._lists_exchange = np.zeros((n_orbitals, n_orbitals), dtype=bool)
        self._lists_pair_hopping = np.zeros((n_orbitals, n_orbitals), dtype=bool)

    def add(self, line_number: int, value: float, p: int, q: int, r: int, s: int) -> None:
        if max(p, q, r, s) > self._n_orbitals:
            raise SymamiError(f"orbital {max(p, q, r, s)} is beyond NORB={self._n_orbitals}")
        if ((r or s) and not (p and q and r and s)) or (q and not p):
            raise SymamiError(
                f"the indices {p} {q} {r} {s} name no integral: orbitals count from 1"
            )
        left, right = self._pair[p][q], self._pair[r][s]
        place = _pair_number(left, right)
        if not self._line_numbers[place]:
            self._values[place], self._line_numbers[place] = value, line_number
        elif abs(self._values[place] - value) > ROUNDING:
            raise SymamiError(
                f"the integral {p} {q} {r} {s} is {value} here and {self._values[place]} on line "
                f"{self._line_numbers[place]}; unrestricted or complex orbitals and "
                "transcorrelated Hamiltonians are not supported"
            )
        if left == right and p != q and abs(value) > ROUNDING:
            listed = self._lists_pair_hopping if p == r else self._lists_exchange
            listed[p - 1, q - 1] = True

    def core_energy(self) -> float | None:
        return float(self._values[0]) if self._line_numbers[0] else None

    def orbital_energies(self) -> NDArray[np.float64]:
        """The rows ``p 0 0 0``, with NaN for an orbital that has none."""
        places = self._energy_places
        return np.where(self._line_numbers[places], self._values[places], np.nan)

    def ends_with_orbital_energy(self) -> bool:
        return bool(self._line_numbers.argmax() in self._energy_places)

    def one_body(self) -> NDArray[np.float64]:
        """The matrix h_pq."""
        pairs = np.array(self._pair)[1:, 1:]
        return self._values[pairs * (pairs + 1) // 2]

    def interaction(self) -> NDArray[np.float64]:
        """The tensor (pq|rs)."""
        pairs = np.array(self._pair)[1:, 1:]
        interaction = np.empty(pairs.shape * 2)
        for pq, pair in np.ndenumerate(pairs):
            larger, smaller = np.maximum(pair, pairs), np.minimum(pair, pairs)
            interaction[pq] = self._values[larger * (larger + 1) // 2 + smaller]
        return interaction

    def check_orbitals_are_real(self, interaction: NDArray[np.float64], source: object) -> None:
        """Refuse complex orbitals, which show in the rows that the conservation of momentum omits.

        Two orbitals of different momentum have an exchange integral (pq|qp), but no pair hopping
        (pq|pq) and no (pq|ii). A file of real orbitals may also list just (pq|qp), to stand for
        both. It is told apart by one of two signs, which only complex orbitals give.
        """
        exchange = self._lists_exchange | self._lists_exchange.T
        pair_hopping = self._lists_pair_hopping | self._lists_pair_hopping.T
        p, q = np.nonzero(exchange & ~pair_hopping)
        has_hartree = np.any(abs(np.einsum("pqii->pqi", interaction)[p, q]) > ROUNDING)
        if not len(p) or has_hartree or np.any(pair_hopping & ~exchange):
            return
        # A file that spells out equal integrals would list (pq|pq) too, if it were not zero.
        repeats_rows = np.any(self._lists_exchange & (self._lists_exchange.T | pair_hopping))
        # With real orbitals, a symmetry that forbids (pq|ii) also forbids (pi|iq).
        has_fock = np.any(abs(np.einsum("piiq->pqi", interaction)[p, q]) > ROUNDING)
        if repeats_rows or has_fock:
            i, j = p[0] + 1, q[0] + 1
            raise SymamiError(
                f"{source}: the orbitals are complex, such as plane waves: the integral "
                f"{i} {j} {j} {i} is listed and {i} {j} {i} {j} is not; "
                "only real orbitals, for which the two are equal, are supported"
            )


def _pair_number(first: int, second: int) -> int:
    """The place of an unordered pair in the list (0, 0), (1, 0), (1, 1), (2, 0), …"""
    larger, smaller = (first, second) if first > second else (second, first)
    return larger * (larger + 1) // 2 + smaller
