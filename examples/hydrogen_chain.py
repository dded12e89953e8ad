"""A chain of hydrogen atoms in the STO-3G basis: integrals, Hartree-Fock, and the exact solution.

This stands in for a quantum chemistry package in the notebook on ionisation energies. The integrals
over s-type Gaussians are the closed forms of Boys, Proc. R. Soc. A 200, 542 (1950). Lengths are in
bohr and energies in hartree. Run as a script, it prints the FCIDUMP file of H₂.
"""

from itertools import combinations, product
from math import erf, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# The 1s orbital of STO-3G: Hehre, Stewart and Pople, J. Chem. Phys. 51, 2657 (1969).
EXPONENTS = np.array([3.42525091, 0.62391373, 0.16885540])
COEFFICIENTS = np.array([0.15432897, 0.53532814, 0.44463454]) * (2 * EXPONENTS / pi) ** 0.75

MOST_ITERATIONS = 200
NEGLIGIBLE = 1e-12
"""A smaller change ends the iteration, and a smaller integral is one that symmetry forbids."""


class Hamiltonian(NamedTuple):
    """H = constant + Σ one_body[p, q] c†_p c_q + ½ Σ (pq|rs) c†_p c†_r c_s c_q."""

    constant: float
    one_body: Array
    interaction: Array


@np.vectorize
def boys(t: float) -> float:
    """F₀(t) = ∫₀¹ exp(−t u²) du."""
    return sqrt(pi / t) * erf(sqrt(t)) / 2 if t else 1.0


def atomic_integrals(positions: ArrayLike) -> tuple[Array, Hamiltonian]:
    """The overlap matrix and the Hamiltonian, for 1s orbitals at these points of a line."""
    x = np.asarray(positions, float)
    # A product of two Gaussians is a Gaussian. The axes are (atom, atom, Gaussian, Gaussian).
    xa, xb, a, b = np.meshgrid(x, x, EXPONENTS, EXPONENTS, indexing="ij")
    width, reduced, centre = a + b, a * b / (a + b), (a * xa + b * xb) / (a + b)
    decay = reduced * (xa - xb) ** 2
    overlap = np.outer(COEFFICIENTS, COEFFICIENTS) * (pi / width) ** 1.5 * np.exp(-decay)

    def coulomb(exponent: Array, distance: Array) -> Array:
        """The potential of a unit Gaussian charge."""
        return 2 * np.sqrt(exponent / pi) * boys(exponent * distance**2)

    energy = reduced * (3 - 2 * decay) - sum(coulomb(width, centre - nucleus) for nucleus in x)
    joint_width = 1 / np.add.outer(1 / width, 1 / width)
    repulsion = coulomb(joint_width, np.subtract.outer(centre, centre))
    return overlap.sum(axis=(2, 3)), Hamiltonian(
        constant=sum(1 / abs(first - second) for first, second in combinations(x, 2)),
        one_body=(overlap * energy).sum(axis=(2, 3)),
        interaction=np.einsum("pqab,rscd,pqabrscd->pqrs", overlap, overlap, repulsion),
    )


def hartree_fock(positions: ArrayLike) -> Hamiltonian:
    """The Hamiltonian of a neutral chain of even length, in its Hartree-Fock orbitals."""
    overlap, (constant, one_body, interaction) = atomic_integrals(positions)
    orthonormal = np.linalg.inv(np.linalg.cholesky(overlap)).T
    density = np.zeros_like(overlap)
    for _ in range(MOST_ITERATIONS):
        fock = one_body + np.tensordot(2 * interaction - interaction.swapaxes(1, 3), density)
        orbitals = orthonormal @ np.linalg.eigh(orthonormal.T @ fock @ orthonormal)[1]
        filled = orbitals[:, : len(overlap) // 2]
        previous, density = density, filled @ filled.T
        if abs(density - previous).max() < NEGLIGIBLE:
            break
    else:
        raise RuntimeError("the Hartree-Fock iteration does not converge at these distances")
    rotated = np.einsum("pqrs,pa,qb,rc,sd->abcd", interaction, *[orbitals] * 4, optimize=True)
    return Hamiltonian(constant, orbitals.T @ one_body @ orbitals, rotated)


def fcidump(hamiltonian: Hamiltonian) -> str:
    """The text of an FCIDUMP file, with one electron per orbital."""
    n = len(hamiltonian.one_body)
    pairs = [(p, q) for p in range(1, n + 1) for q in range(1, p + 1)]
    indices = [pq + rs for pq, rs in product(pairs, repeat=2) if pq >= rs]
    rows = [(hamiltonian.interaction[tuple(i - 1 for i in pqrs)], pqrs) for pqrs in indices]
    rows += [(hamiltonian.one_body[p - 1, q - 1], (p, q, 0, 0)) for p, q in pairs]
    rows += [(hamiltonian.constant, (0, 0, 0, 0))]
    lines = [f"{v:22.14e} {p} {q} {r} {s}\n" for v, (p, q, r, s) in rows if abs(v) > NEGLIGIBLE]
    return f"&FCI NORB={n}, NELEC={n}, MS2=0,\n&END\n" + "".join(lines)


def annihilators(n: int, count: int) -> Array:
    """c_p for one spin, as matrices from the states of ``count`` electrons to those of one less."""
    before, after = (list(combinations(range(n), k)) for k in (count, count - 1))
    c = np.zeros((n, len(after), len(before)))
    for column, state in enumerate(before):
        for place, p in enumerate(state):
            c[p, after.index(state[:place] + state[place + 1 :]), column] = (-1) ** place
    return c


def diagonalise(hamiltonian: Hamiltonian, n_up: int, n_down: int) -> tuple[Array, Array]:
    """All energies, and the eigenvectors as columns, with these numbers of electrons."""
    constant, one_body, interaction = hamiltonian

    def one_spin(count: int) -> tuple[Array, Array]:
        """c†_p c_q, and the part of H that acts on this spin alone."""
        if count == 0:
            return np.zeros((*one_body.shape, 1, 1)), np.zeros((1, 1))
        c = annihilators(len(one_body), count)
        hop = np.einsum("pba,qbc->pqac", c, c)
        # The trace undoes the term that moving c_q past c†_r brings.
        single = np.tensordot(one_body - np.einsum("prrq->pq", interaction) / 2, hop)
        double = np.einsum("pqrs,pqab,rsbc->ac", interaction, hop, hop, optimize=True) / 2
        return hop, single + double

    (hop_up, up), (hop_down, down) = one_spin(n_up), one_spin(n_down)
    matrix = np.kron(up, np.eye(len(down))) + np.kron(np.eye(len(up)), down)
    between = np.einsum("pqrs,pqab,rscd->acbd", interaction, hop_up, hop_down, optimize=True)
    energies, vectors = np.linalg.eigh(matrix + between.reshape(matrix.shape))
    return energies + constant, vectors


def exact_ionisation(hamiltonian: Hamiltonian) -> tuple[Array, Array]:
    """Each ionisation energy E_m(N − 1) − E₀(N), and its weights |⟨m|c_p↑|0⟩|² as [p, m]."""
    n = len(hamiltonian.one_body)
    neutral, states = diagonalise(hamiltonian, n // 2, n // 2)
    ion, ion_states = diagonalise(hamiltonian, n // 2 - 1, n // 2)
    c = annihilators(n, n // 2)
    removed = c @ states[:, 0].reshape(c.shape[2], -1)
    return ion - neutral[0], (removed.reshape(n, -1) @ ion_states) ** 2


if __name__ == "__main__":
    print(fcidump(hartree_fock([0, 1.4])), end="")
