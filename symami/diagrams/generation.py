"""This module lists all diagrams of one order, each exactly once.

It turns the Wick contractions of `contractions` into edges, sums over their spins, and leaves out
the diagrams that are not wanted. Most of these show in the momenta:

- A line that carries no loop momentum is one whose cut splits the diagram. It separates the legs
  if it carries the external momentum, and is the stem of a tadpole if it carries nothing at all.
- Two fermion lines of one momentum enclose a self-energy insertion.

In H₀ + λ(V − V_HF), the mean field V_HF of H₀ cancels each first-order insertion of a bare line.
Those are the fermion lines that begin and end at the same interaction. A Hartree or Fock term whose
line has an insertion of higher order stays, as it corrects the mean field.
"""

from collections.abc import Sequence
from itertools import pairwise

from symami.diagrams.contractions import (
    DOWN,
    UP,
    completions,
    pairs_of_paths,
    single_paths,
    symmetry_factor,
)
from symami.diagrams.diagram import Diagram, build
from symami.diagrams.files import FileSettings
from symami.diagrams.labelling import label
from symami.diagrams.options import INTERACTIONS, MEAN_FIELDS, Origin, whole_number
from symami.diagrams.topology import FERMION, INTERACTION, Edge, first_unconnected
from symami.errors import check_limit, one_of

MAX_ORDER = {"hubbard": 8, "general": 7}
"""The highest order of the self-energy and the grand potential, as each takes 10 to 20 times as
long as the one before. The responses are as numerous one order lower."""
CHANNELS = {"charge": (1, 1), "spin": (1, -1), "up-up": (1, 0), "up-down": (0, 1)}
"""The weights of χ↑↑ and χ↑↓ in each channel."""


def self_energy(
    order: int,
    *,
    interaction: str = "hubbard",
    mean_field: str = "hartree",
    skeleton: bool = False,
) -> list[Diagram]:
    """List the one-particle-irreducible diagrams of Σ = G₀⁻¹ − G⁻¹.

    Parameters
    ----------
    order : int
        The number of interaction lines, from 1.
    interaction : {"hubbard", "general"}, default "hubbard"
        The Hubbard U acts between opposite spins only. ``"general"`` is a spin-independent V(q)
        between spin-½ fermions, for which each closed loop brings a factor 2.
    mean_field : {"hartree", "none", "hartree-fock"}, default "hartree"
        What the energies of the lines already hold. ``"hartree"`` puts the exact Hartree energy
        into the band, and leaves out all tadpoles. ``"none"`` expands H₀ + λV, and keeps them.
        ``"hartree-fock"`` expands H₀ + λ(V − V_HF), where V_HF is the mean field of the thermal
        state of H₀, and leaves out all first-order insertions, as in Møller–Plesset theory.
    skeleton : bool, default False
        Whether to leave out the diagrams with a self-energy insertion.

    Returns
    -------
    list of Diagram
        Each diagram once. Their values add up to this order of Σ.

    Raises
    ------
    SymamiError
        If the order is not an integer in range, or an option is unknown.
    TooLargeError
        Above order 8 of the Hubbard model, or order 7 of the general interaction.

    Examples
    --------
    >>> [len(self_energy(order)) for order in (2, 3, 4, 5)]
    [1, 2, 12, 70]
    >>> self_energy(2, interaction="general", skeleton=True)
    [<Diagram: self-energy of order 2, prefactor -2>,
     <Diagram: self-energy of order 2, prefactor 1>]
    >>> [len(self_energy(1, mean_field=choice)) for choice in ("none", "hartree", "hartree-fock")]
    [1, 0, 0]
    """
    order, origin = _checked(order, interaction, mean_field, lowest=1)
    diagrams = []
    for contraction in completions(single_paths(2 * order), 2 * order, origin):
        main, *loops = contraction.paths
        edges = [
            *_path_edges([2 * order, *main, 2 * order + 1], UP),
            *_loop_edges(loops, contraction.spins),
            *_interaction_edges(contraction.pairs),
        ]
        if _is_wanted(edges, mean_field, skeleton=skeleton):
            spin_factor = 1 if interaction == "hubbard" else 2 ** len(loops)
            diagrams.append(build(edges, FileSettings(spin_factor, None, *origin)))
    return diagrams


def polarization(
    order: int,
    *,
    interaction: str = "hubbard",
    mean_field: str = "hartree",
    skeleton: bool = False,
    channel: str = "charge",
    reducible: bool = False,
) -> list[Diagram]:
    """List the diagrams of the particle-hole response of one spin.

    The response is χ_σσ′ = ∫dτ exp(zτ) ⟨δn_σ(q, τ) δn_σ′(−q, 0)⟩ / N. Order 0 is the Lindhard
    function of one spin, −⟨(f(ε_k) − f(ε_k+q))/(z + ε_k − ε_k+q)⟩, which is positive at z = 0.

    Parameters
    ----------
    order : int
        The number of interaction lines, from 0.
    interaction, mean_field, skeleton
        As for `self_energy`.
    channel : {"charge", "spin", "up-up", "up-down"}, default "charge"
        These are χ↑↑ + χ↑↓, χ↑↑ − χ↑↓, χ↑↑ and χ↑↓.
    reducible : bool, default False
        Whether to keep the diagrams in which cutting one interaction separates the legs. With
        them, the result is the full response.

    Returns
    -------
    list of Diagram
        Each diagram once. Their values add up to this order of the response.

    Raises
    ------
    SymamiError
        If the order is not an integer in range, or an option is unknown.
    TooLargeError
        Above order 7 of the Hubbard model, or order 6 of the general interaction.

    Examples
    --------
    >>> polarization(0)
    [<Diagram: particle-hole of order 0, prefactor -1>]
    >>> len(polarization(1)), len(polarization(1, reducible=True))
    (0, 1)
    """
    order, origin = _checked(order, interaction, mean_field, lowest=0)
    weights = CHANNELS[one_of(channel, "channel", CHANNELS)]
    diagrams = []
    # The two legs are contracted as one more interaction, which is then cut.
    n_vertices = 2 * order + 2
    starts = single_paths(n_vertices)
    for contraction in completions(starts, n_vertices, origin, external_pair=True):
        (first, last), *pairs = contraction.pairs
        if interaction == "hubbard":
            spin_factor = weights[contraction.spins[last]]
        elif last in contraction.paths[0]:
            # Both legs are on one loop, so only χ↑↑ has this diagram. Each other loop gives 2.
            spin_factor = weights[UP] * 2 ** (len(contraction.paths) - 1)
        else:
            # The loop at the outgoing leg has spin up in χ↑↑, and spin down in χ↑↓.
            spin_factor = sum(weights) * 2 ** (len(contraction.paths) - 2)
        edges = [
            Edge(n_vertices, first, INTERACTION),
            *_loop_edges(contraction.paths, contraction.spins),
            *_interaction_edges(pairs),
            Edge(last, n_vertices + 1, INTERACTION),
        ]
        if (
            spin_factor
            and first_unconnected(edges) is None
            and _is_wanted(edges, mean_field, skeleton=skeleton, reducible=reducible)
        ):
            diagrams.append(build(edges, FileSettings(spin_factor, None, *origin)))
    return diagrams


def pair_response(
    order: int,
    *,
    interaction: str = "hubbard",
    mean_field: str = "hartree",
    skeleton: bool = False,
) -> list[Diagram]:
    """List the diagrams of the full particle-particle response.

    The response is ∫dτ exp(zτ) ⟨Δ_q(τ) Δ_q†(0)⟩ / N, with Δ_q = Σ_k c_(q−k)↓ c_k↑. Order 0 is the
    pair bubble ⟨(1 − f(ε_k) − f(ε_q−k))/(ε_k + ε_q−k − z)⟩.

    Parameters
    ----------
    order : int
        The number of interaction lines, from 0.
    interaction, mean_field, skeleton
        As for `self_energy`.

    Returns
    -------
    list of Diagram
        Each diagram once. Two that differ by an exchange of the two spins are both listed, since a
        form factor tells them apart.

    Raises
    ------
    SymamiError
        If the order is not an integer in range, or an option is unknown.
    TooLargeError
        Above order 7 of the Hubbard model, or order 6 of the general interaction.

    Examples
    --------
    The first order of the Hubbard model is one rung of the ladder.

    >>> pair_response(1)
    [<Diagram: particle-particle of order 1, prefactor -1>]
    """
    order, origin = _checked(order, interaction, mean_field, lowest=0)
    created, destroyed, entry, exit_ = range(2 * order, 2 * order + 4)
    diagrams = []
    for contraction in completions(pairs_of_paths(2 * order), 2 * order, origin):
        up, down, *loops = contraction.paths
        edges = [
            Edge(entry, created, INTERACTION),
            *_path_edges([created, *up, destroyed], UP),
            *_path_edges([created, *down, destroyed], DOWN),
            *_loop_edges(loops, contraction.spins),
            *_interaction_edges(contraction.pairs),
            Edge(destroyed, exit_, INTERACTION),
        ]
        if _is_wanted(edges, mean_field, skeleton=skeleton):
            spin_factor = 1 if interaction == "hubbard" else 2 ** len(loops)
            diagrams.append(build(edges, FileSettings(spin_factor, None, *origin)))
    return diagrams


def grand_potential(
    order: int, *, interaction: str = "hubbard", mean_field: str = "none", skeleton: bool = False
) -> list[Diagram]:
    """List the connected vacuum diagrams of the grand potential Ω = −T ln Z of both spins.

    Parameters
    ----------
    order : int
        The number of interaction lines, from 1.
    interaction : {"hubbard", "general"}, default "hubbard"
        The Hubbard U, or a spin-independent interaction, as in `self_energy`.
    mean_field : {"none", "hartree-fock"}, default "none"
        ``"none"`` expands H₀ + λV. ``"hartree-fock"`` expands H₀ + λ(V − V_HF), where V_HF is the
        mean field of the thermal state of H₀. Its first order is ⟨V − V_HF⟩₀ = −⟨V⟩₀, and that
        sign is part of ``spin_factor``.
    skeleton : bool, default False
        Whether to leave out the diagrams with a self-energy insertion. With ``"none"``, the rest
        are those of the Luttinger–Ward functional.

    Returns
    -------
    list of Diagram
        Each diagram once, with its symmetry factor in ``prefactor``. Their values add up to this
        order of Ω per cell.

    Raises
    ------
    SymamiError
        If the order is not an integer in range, or an option is unknown.
    TooLargeError
        Above order 8 of the Hubbard model, or order 7 of the general interaction.

    Examples
    --------
    The first order of the Hubbard model is U n↑ n↓.

    >>> (hartree,) = grand_potential(1)
    >>> hartree.prefactor * hartree.integrand().sum().expr
    f(epsilon_1)*f(epsilon_2)

    The MP2 energy has a direct and an exchange term.

    >>> grand_potential(2, interaction="general", mean_field="hartree-fock")
    [<Diagram: vacuum of order 2, prefactor -1>, <Diagram: vacuum of order 2, prefactor 1/2>]
    """
    one_of(mean_field, "mean_field of the grand potential", ("none", "hartree-fock"))
    order, origin = _checked(order, interaction, mean_field, lowest=1)
    sign, rule = 1, mean_field
    if (order, mean_field) == (1, "hartree-fock"):
        sign, rule = -1, "none"  # ⟨V_HF⟩₀ = 2⟨V⟩₀, which leaves minus the diagrams of ⟨V⟩₀
    diagrams = []
    for contraction in completions(single_paths(2 * order), 2 * order, Origin(interaction, rule)):
        loops = contraction.paths
        edges = [*_loop_edges(loops, contraction.spins), *_interaction_edges(contraction.pairs)]
        symmetry = symmetry_factor(contraction)
        if symmetry and _is_wanted(edges, rule, skeleton=skeleton):
            # With the Hubbard U, the spin of the first loop fixes those of all others.
            spin_factor = 2 if interaction == "hubbard" else 2 ** len(loops)
            diagrams.append(build(edges, FileSettings(sign * spin_factor, symmetry, *origin)))
    return diagrams


def _checked(order: int, interaction: str, mean_field: str, *, lowest: int) -> tuple[int, Origin]:
    one_of(interaction, "interaction", INTERACTIONS)
    one_of(mean_field, "mean_field", MEAN_FIELDS)
    highest = MAX_ORDER[interaction] + lowest - 1
    order = whole_number(order, "order", least=lowest)
    reason = f"a higher order has too many diagrams with {interaction=}"
    check_limit(order, highest, "the order is {}", reason)
    return order, Origin(interaction, mean_field)


def _path_edges(vertices: Sequence[int], spin: int) -> list[Edge]:
    """The fermion lines from each of ``vertices`` to the next."""
    return [Edge(source, target, FERMION, spin) for source, target in pairwise(vertices)]


def _loop_edges(loops: Sequence[range], spins: tuple[int, ...]) -> list[Edge]:
    """The fermion lines around each of ``loops``."""
    return [edge for loop in loops for edge in _path_edges([*loop, loop[0]], spins[loop[0]])]


def _interaction_edges(pairs: Sequence[tuple[int, int]]) -> list[Edge]:
    return [Edge(*pair, INTERACTION) for pair in pairs]


def _is_wanted(
    edges: list[Edge], mean_field: str, *, skeleton: bool, reducible: bool = False
) -> bool:
    """Whether a connected diagram is left by the mean field, and fits the other two options."""
    labels = label(edges)
    fermions = list(labels.fermions.values())
    for *loop_part, external in [*fermions, *labels.interactions.values()]:
        may_split = reducible if external else mean_field != "hartree"
        if not any(loop_part) and not may_split:
            return False
    if mean_field == "hartree-fock":
        instants = [set(edges[row][:2]) for row in labels.interactions]
        if any(set(edges[row][:2]) <= instant for row in labels.fermions for instant in instants):
            return False
    return not skeleton or len(set(fermions)) == len(fermions)
