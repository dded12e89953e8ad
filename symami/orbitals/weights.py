"""The weight of a choice of orbitals or bands for the lines of a diagram.

The Matsubara sum S of a diagram depends on the energies of its fermion lines alone. If line j may
be in any of n states b_j, the diagram is

    prefactor · Σ_{b₁ … b_L} weight[b₁, …, b_L] · S(ε_b₁, …, ε_bL).

With c_p = Σ_b U_pb γ_b, where each line has its own unitary U, the weight is a product with one
factor for each interaction line:

    (ab|cd) = Σ_pqrs (pq|rs) · U*_pa U_qb U*_rc U_sd.

Here a leaves one end of the interaction and b enters it, and c and d do so at the other end. The
legs of a self-energy stay in the orbital basis. A molecule is the case U = 1. On a lattice, U holds
the eigenvectors of H(k) at the momentum of the line. This module has what the two share. The sum
itself differs: `symami.orbitals.contraction` visits a list of choices, as most weights of a
molecule are 0, and `symami.lattice.bands.eigenbasis` takes all at once, as none of a lattice is.

The lines are those of ``wiring(diagram).fermions``, in that order.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.diagrams.wiring import Wiring, wiring
from symami.errors import SymamiError
from symami.numeric import Evaluator
from symami.sampling.array_types import Floats
from symami.sampling.line_sums import LambdifyOptions, lambdified, statistics

Indices = tuple[int, int, int, int]
"""The lines a, b, c and d of a factor (ab|cd)."""

_ASYMMETRY = 1e-8
"""The rounding allowed in a tensor, as a share of its largest entry. A change of basis that is
badly conditioned leaves far more than 1e-16."""
_SYMMETRIES = {"(qp|rs)": (1, 0, 2, 3), "(rs|pq)": (2, 3, 0, 1)}
"""These two generate all eight."""


def interaction_indices(wires: Wiring) -> list[Indices]:
    """The four lines of each interaction.

    The outgoing and the incoming leg of a self-energy are numbered after the L internal lines, as
    L and L + 1. They are the p and the q of Σ_pq.
    """
    outgoing, incoming = len(wires.fermions), len(wires.fermions) + 1

    def pair(vertex: int) -> tuple[int, int]:
        entering, leaving = wires.vertices[vertex]
        return leaving[0] if leaving else outgoing, entering[0] if entering else incoming

    return [(*pair(line.source), *pair(line.target)) for line in wires.interactions]


@lru_cache(maxsize=8192)
def line_sum(diagram: Diagram, backend: str, rtol: float | None) -> Evaluator:
    """The callable for S, which takes one energy for each internal fermion line.

    Unlike in `Diagram.integrand`, lines that share a momentum do not share an energy. Where their
    energies are equal all the same, the callable takes the limit.
    """
    lines = tuple(line for line in wiring(diagram).fermions for _ in range(1 + line.dots))
    options = LambdifyOptions(backend, rtol)
    return lambdified(((Fraction(1), lines),), statistics(diagram), options, threads=None)


def checked_tensor(interaction: ArrayLike, n: int) -> Floats:
    """The user's (pq|rs) for n orbitals, if it is real, finite and eightfold symmetric."""
    try:
        tensor = np.asarray(interaction)
        if tensor.dtype.kind not in "iufcO":
            raise TypeError
        tensor = tensor.astype(complex if tensor.dtype.kind in "cO" else float, copy=False)
    except (TypeError, ValueError):
        raise SymamiError(
            "interaction must be an array of real numbers, with (pq|rs) at [p, q, r, s]"
        ) from None
    if tensor.shape != (n,) * 4:
        raise SymamiError(
            f"interaction must have the shape {(n,) * 4} of (pq|rs) for {n} orbital(s), "
            f"but has the shape {tensor.shape}"
        )
    if not np.isfinite(tensor).all():
        raise SymamiError(
            f"interaction must be finite, but is not at {_peak(~np.isfinite(tensor))}"
        )
    rounding = _ASYMMETRY * abs(tensor).max()
    if np.iscomplexobj(tensor) and abs(tensor.imag).max() > rounding:
        raise SymamiError(f"interaction must be real, but is complex at {_peak(tensor.imag)}")
    real = np.ascontiguousarray(tensor.real, float)
    for image, axes in _SYMMETRIES.items():
        difference = real - real.transpose(axes)
        if abs(difference).max() > rounding:
            raise SymamiError(
                f"interaction lacks the eightfold symmetry of (pq|rs): at {_peak(difference)} it "
                f"differs from {image} by {abs(difference).max():.3g}. If it holds the physicists' "
                "⟨pq|rs⟩, pass interaction.transpose(0, 2, 1, 3)"
            )
    return real


def _peak(values: NDArray[np.generic]) -> list[int]:
    """The index of the entry of largest modulus."""
    return [int(i) for i in np.unravel_index(np.argmax(np.abs(values)), values.shape)]
