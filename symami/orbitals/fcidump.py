"""This module makes a `Molecule` of the integrals in an FCIDUMP file.

`fcidump_text` parses the file, and `fock` finds the filled orbitals and their energies.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from symami.errors import SymamiError, warn
from symami.orbitals.fcidump_text import MAX_ORBITALS, parse
from symami.orbitals.fock import DEGENERATE, FOCK_TOLERANCE, Fock


@dataclass(frozen=True, eq=False, repr=False)
class Molecule:
    """The orbitals of a closed-shell molecule, with the filled ones first.

    Attributes
    ----------
    energies : numpy.ndarray, shape (n,)
        The diagonal of the Fock matrix, with the first ``n_electrons / 2`` orbitals filled.
    interaction : numpy.ndarray, shape (n, n, n, n)
        The integrals (pq|rs), at ``[p, q, r, s]``.
    n_electrons : int
        The number of electrons, of both spins together.
    file_order : numpy.ndarray of int, shape (n,)
        The place of each orbital in the file, counted from 0.
    one_body : numpy.ndarray, shape (n, n)
        The one-body integrals h_pq, with the orbitals in the order of ``energies``. A molecule
        that you make yourself may leave them out.
    core_energy : float
        The constant of the Hamiltonian, such as the repulsion of the nuclei. It is 0 if the file
        gives none.
    """

    energies: NDArray[np.float64]
    interaction: NDArray[np.float64]
    n_electrons: int
    file_order: NDArray[np.intp]
    one_body: NDArray[np.float64] | None = None
    core_energy: float = 0.0

    def __repr__(self) -> str:
        return f"<Molecule: {self.n_electrons} electrons in {len(self.energies)} orbitals>"


def read_fcidump(path: str | os.PathLike[str], occupied: Iterable[int] | None = None) -> Molecule:
    """Read the Hartree–Fock orbitals of a closed-shell molecule from an FCIDUMP file.

    Parameters
    ----------
    path : str or os.PathLike
        A file of real, restricted integrals, as PySCF, Molpro and Psi4 write it. It may be
        compressed with gzip, xz or bzip2.
    occupied : iterable of int, optional
        The ``n_electrons / 2`` filled orbitals, by their place in the file, counted from 0. By
        default they are those that make the Fock matrix diagonal. If several choices do, the one
        that the file's orbital energies name is taken, or else the one of lowest energy.

    Returns
    -------
    Molecule
        Its filled orbitals are moved to the front, if the file lists some after empty ones.

    Raises
    ------
    SymamiError
        If the file is unrestricted, complex, transcorrelated, open-shell, malformed or damaged, or
        gives two values for one integral, or if ``occupied`` does not fit it.
    TooLargeError
        If there are more than 150 orbitals.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the Fock matrix is not diagonal, so that ``energies`` leave out a part of it; if the
        filling that was found may be an excited one; or if the file may be truncated.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> hydrogen = '''&FCI NORB=2, NELEC=2, MS2=0 /
    ...  0.6746 1 1 1 1
    ...  0.1813 2 1 2 1
    ...  0.6636 2 2 1 1
    ...  0.6975 2 2 2 2
    ... -1.2528 1 1 0 0
    ... -0.4756 2 2 0 0
    ...  0.7143 0 0 0 0'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (file := pathlib.Path(folder, "FCIDUMP")).write_text(hydrogen)
    ...     molecule = read_fcidump(file)
    >>> molecule, molecule.energies.round(4).tolist()
    (<Molecule: 2 electrons in 2 orbitals>, [-0.5782, 0.6703])
    """
    places = None if occupied is None else _checked_places(occupied)
    n_electrons, integrals = parse(Path(path))
    one_body, interaction = integrals.one_body(), integrals.interaction()
    integrals.check_orbitals_are_real(interaction, path)
    listed_levels, core_energy = integrals.orbital_energies(), integrals.core_energy()
    fock = Fock(one_body, interaction)
    if places is None:
        filled = _found_filling(fock, n_electrons // 2, listed_levels, path)
    else:
        filled = _chosen_filling(places, n_electrons // 2, len(one_body))
    levels = fock.levels(filled)

    # Orbital energies that follow the integrals, and agree with them, show that none are missing.
    levels_agree = np.all(abs(levels - listed_levels) < FOCK_TOLERANCE)
    if core_energy is None and not (integrals.ends_with_orbital_energy() and levels_agree):
        warn(
            f"{path} has no core energy, which is taken as 0. Most programs write it last, so the "
            "file may be truncated; if it is complete, add the row '0.0 0 0 0 0'"
        )
    if not fock.is_canonical(filled):
        which = f"the first {n_electrons // 2}" if places is None else f"occupied={places}"
        warn(
            f"{path} does not hold canonical Hartree–Fock orbitals: with {which} filled, the Fock "
            f"matrix has elements up to {fock.largest_off_diagonal(filled):.2g} off its diagonal, "
            "which the energies leave out"
        )

    order = np.argsort(~filled, kind="stable")
    if np.any(np.diff(order) < 0):
        one_body = one_body[np.ix_(order, order)]
        interaction = interaction[np.ix_(order, order, order, order)]
    return Molecule(levels[order], interaction, n_electrons, order, one_body, core_energy or 0.0)


def _checked_places(occupied: Iterable[int]) -> list[int]:
    """``occupied`` as a list, if it holds integers and none of them twice."""
    if not np.iterable(occupied) or isinstance(occupied, str | bytes):
        raise SymamiError(f"occupied must be a list of the filled orbitals, not {occupied!r}")
    places: list[int] = []
    for place in occupied:
        if isinstance(place, bool) or not isinstance(place, Integral):
            raise SymamiError(f"occupied must hold integers, the places in the file, not {place!r}")
        if not 0 <= int(place) < MAX_ORBITALS:
            raise SymamiError(f"occupied names orbital {place}, which is out of range in any file")
        if place in places:
            raise SymamiError(f"occupied names orbital {place} twice; each holds two electrons")
        places.append(int(place))
    return places


def _chosen_filling(places: list[int], n_filled: int, n_orbitals: int) -> NDArray[np.bool_]:
    """True for the orbitals at ``places``, if those fit the file."""
    if len(places) != n_filled:
        raise SymamiError(
            f"occupied must name {n_filled} orbitals for NELEC={2 * n_filled}, not {len(places)}"
        )
    if max(places, default=0) >= n_orbitals:
        raise SymamiError(
            f"occupied names orbital {max(places)}, which is out of range: "
            f"the places in the file are 0 to {n_orbitals - 1}"
        )
    return np.isin(np.arange(n_orbitals), places)


def _found_filling(
    fock: Fock, n_filled: int, listed_levels: NDArray[np.float64], path: str | os.PathLike[str]
) -> NDArray[np.bool_]:
    """The canonical filling that the file names, or the lowest, or else the first orbitals."""
    is_listed = ~np.isnan(listed_levels)
    found = fock.lowest_canonical(n_filled, listed_levels) if is_listed.any() else None
    if found is None and is_listed.all():
        # Levels that are shifted or coarsely rounded still name the orbitals below their gap.
        lowest_empty = np.append(np.sort(listed_levels), np.inf)[n_filled]
        below = listed_levels < lowest_empty - DEGENERATE
        if below.sum() == n_filled and fock.is_canonical(below) and fock.obeys_aufbau(below):
            return below
    found = found or fock.lowest_canonical(n_filled)
    if found is None:
        return np.arange(len(listed_levels)) < n_filled

    doubt = None
    if not fock.obeys_aufbau(found.filled):
        doubt = "it leaves an empty level below a filled one"
    elif not found.is_certain:
        doubt = "there are too many other fillings to compare them all"
    if doubt:
        warn(
            f"{path}: the filling occupied={np.flatnonzero(found.filled).tolist()} makes the Fock "
            f"matrix diagonal, but may be an excited one, as {doubt}; "
            "pass occupied= to confirm it or to choose another"
        )
    return found.filled
