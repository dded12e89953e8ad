"""The weight of a choice of orbitals or bands for the lines of a diagram.

The Matsubara sum S of a diagram depends on the energies of its fermion lines alone. If line j may
be in any of n states b_j, the diagram is

    prefactor · Σ_{b₁ … b_L} weight[b₁, …, b_L] · S(ε_b₁, …, ε_bL).

With c_p = Σ_b U_pb γ_b, where each line has its own unitary U, the weight is a product with one
factor for each interaction line:

    (ab|cd) = Σ_pqrs (pq|rs) · U*_pa U_qb U*_rc U_sd.

Here a leaves one end of the interaction and b enters it, and c and d do so at the other end. The
legs of a self-energy stay in the orbital basis. A molecule is the case U = 1. On a lattice, U holds
the eigenvectors of H(k) at the momentum of the line, and a sum over a batch of momenta reads

    choices = band_choices(n, n_lines)                         # (choice, line)
    energies = bands[:, np.arange(n_lines), choices]           # (batch, choice, line)
    sums = line_sum(diagram, "numpy", 1e-10)(energies, z, beta=beta)
    weights = band_weights(diagram, [tensor] * diagram.order, eigenvectors)
    values = diagram.prefactor * np.einsum("bc,bc...->b...", sums, weights)

The lines are those of ``wiring(diagram).fermions``, in that order. The weight is linear in each
tensor, so V(q) or the coupling of a boson is a factor in front of `density_tensor`.
"""

from collections.abc import Sequence
from functools import lru_cache
from string import ascii_letters

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symami.diagrams import Diagram
from symami.diagrams.wiring import Wiring, wiring
from symami.errors import SymamiError
from symami.integrand import Integrand
from symami.numeric import Evaluator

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
    lines = wiring(diagram).fermions
    repeated = [index for index, line in enumerate(lines) for _ in range(1 + line.dots)]
    n_loops = len(lines[0].label) - 1
    external = {"vacuum": "", "self-energy": "F"}.get(diagram.kind, "B")
    alpha = [lines[index].label[: n_loops + len(external)] for index in repeated]
    epsilon = np.eye(len(lines), dtype=int)[repeated]
    integrand = Integrand.from_vectors(alpha, epsilon, n_loops, "F" * n_loops + external)
    return integrand.sum().lambdify(backend=backend, rtol=rtol)


def band_choices(n_bands: int, n_lines: int) -> NDArray[np.intp]:
    """Every way to put the lines into bands, as (choice, line), in the order of `band_weights`."""
    return np.indices((n_bands,) * n_lines).reshape(n_lines, -1).T


def band_weights(
    diagram: Diagram, tensors: Sequence[NDArray[np.inexact]], eigenvectors: NDArray[np.inexact]
) -> NDArray[np.inexact]:
    """The weight of each of the `band_choices`, without the diagram's prefactor.

    ``tensors`` has (pq|rs) for each interaction line, with the shape (n, n, n, n) or
    (batch, n, n, n, n). ``eigenvectors`` has the axes (batch, line, orbital, band), as from
    ``numpy.linalg.eigh``. The result has the axes (batch, choice, p, q) for a self-energy, and
    (batch, choice) otherwise. A response is that of the density or the pair summed over orbitals.
    """
    wires = wiring(diagram)
    n_batch, n_lines, n, _ = eigenvectors.shape
    legs = (n, n) if diagram.kind == "self-energy" else ()
    bases = [*eigenvectors.swapaxes(0, 1), *(np.eye(n) for _ in legs)]

    factors: list[tuple[NDArray[np.inexact], Sequence[int]]] = []
    for tensor, (a, b, c, d) in zip(tensors, interaction_indices(wires), strict=True):
        rotations = [bases[a].conj(), bases[b], bases[c].conj(), bases[d]]
        factors.append((_rotated(tensor, rotations), (a, b, c, d)))
    for vertex in () if legs else wires.legs:
        entering, leaving = wires.vertices[vertex]
        rotations = [bases[j].conj() for j in leaving] + [bases[j] for j in entering]
        factors.append((_rotated(np.eye(n), rotations), leaving + entering))

    # The factors with legs come last, as only they make the product n² times as large.
    factors.sort(key=lambda factor: max(factor[1]))
    weights: NDArray[np.inexact] = np.ones(n_batch)
    for factor, lines in factors:
        weights = weights * _along(factor, lines, len(bases))
    return np.moveaxis(weights.reshape(n**n_lines, *legs, n_batch), -1, 0)


def _rotated(
    tensor: NDArray[np.inexact], rotations: Sequence[NDArray[np.inexact]]
) -> NDArray[np.inexact]:
    """Σ_pq… tensor[p, q, …] · first[p, a] · second[q, b] ⋯, with the axes (batch, a, b, …)."""
    n, rank = tensor.shape[-1], len(rotations)
    for rotation in rotations:  # each turn takes the first index, and puts its image last
        tensor = tensor.reshape(-1, n, n ** (rank - 1)).swapaxes(1, 2) @ rotation
    return tensor.reshape(-1, *(n,) * rank)


def _along(factor: NDArray[np.inexact], lines: Sequence[int], n_axes: int) -> NDArray[np.inexact]:
    """``factor`` with one axis for each line of the diagram, ready to be broadcast.

    The batch goes last, because NumPy is slow if the innermost axis is short.
    """
    ordered = by_line(factor, [n_axes, *lines], [*sorted(set(lines)), n_axes])
    absent = [axis for axis in range(n_axes) if axis not in lines]
    return np.expand_dims(np.ascontiguousarray(ordered), absent)


def by_line(factor: np.ndarray, lines: Sequence[int], wanted: Sequence[int]) -> np.ndarray:
    """``factor``, whose axes belong to ``lines``, with the axes ``wanted``. Others are summed.

    A line that returns to its own interaction stands twice in ``lines``, and takes a diagonal.
    """
    before, after = ("".join(ascii_letters[line] for line in axes) for axes in (lines, wanted))
    return np.einsum(f"{before}->{after}", factor)


def density_tensor(n: int) -> NDArray[np.float64]:
    """(pq|rs) = δ_pq δ_rs, which couples the total densities of n orbitals."""
    return np.multiply.outer(np.eye(n), np.eye(n))


def hubbard_tensor(n: int) -> NDArray[np.float64]:
    """(pp|pp) = 1, and 0 elsewhere: a unit U within each of n orbitals."""
    tensor = np.zeros((n,) * 4)
    tensor[np.diag_indices(n, 4)] = 1
    return tensor


def checked_tensor(interaction: ArrayLike, n: int) -> NDArray[np.float64]:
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
