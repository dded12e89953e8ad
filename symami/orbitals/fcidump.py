"""This module makes a `Molecule` of the integrals in an FCIDUMP file.

`fcidump_text` parses the file, and `fock` finds the filled orbitals and their energies.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from symami.errors import warn
from symami.orbitals.fcidump_text import parse
from symami.orbitals.fock import MAX_OFF_DIAGONAL, find_filling, fock_matrix, largest_off_diagonal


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
    """

    energies: NDArray[np.float64]
    interaction: NDArray[np.float64]
    n_electrons: int
    file_order: NDArray[np.intp]

    def __repr__(self) -> str:
        return f"<Molecule: {self.n_electrons} electrons in {len(self.energies)} orbitals>"


def read_fcidump(path: str | os.PathLike[str]) -> Molecule:
    """Read the Hartree–Fock orbitals of a closed-shell molecule from an FCIDUMP file.

    Parameters
    ----------
    path : str or os.PathLike
        A file of real, restricted integrals, as PySCF, Molpro and Psi4 write it.

    Returns
    -------
    Molecule
        Its ``energies`` are the Fock diagonal with the first ``n_electrons / 2`` orbitals filled,
        and its ``interaction`` is the tensor (pq|rs). If the file lists filled orbitals after empty
        ones, as Molpro and Psi4 do when they use symmetry, the filled ones are moved to the front.
        ``file_order`` has the place of each orbital in the file.

    Raises
    ------
    SymamiError
        If the file is unrestricted, complex, open-shell, malformed or truncated, or gives two
        values for one integral. The message names the file and the line.
    TooLargeError
        If there are more than 150 orbitals.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the Fock matrix is not diagonal, so that ``energies`` leave out a part of it.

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
    header, integrals = parse(Path(path))
    one_body, interaction = integrals.unpacked()
    filling = find_filling(
        one_body, interaction, header.n_electrons // 2, by_symmetry=header.has_symmetry
    )
    fock = fock_matrix(one_body, interaction, filling)
    if (largest := largest_off_diagonal(fock)) >= MAX_OFF_DIAGONAL:
        warn(
            f"{path} does not hold canonical Hartree–Fock orbitals: with the first "
            f"{header.n_electrons // 2} filled, the Fock matrix has elements up to {largest:.2g} "
            "off its diagonal, which the energies leave out"
        )
    order = np.argsort(-filling, kind="stable")
    if np.any(np.diff(order) < 0):
        interaction = interaction[np.ix_(order, order, order, order)]
    return Molecule(fock.diagonal()[order], interaction, header.n_electrons, order)
