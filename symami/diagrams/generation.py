"""This module lists all diagrams of one order, each exactly once.

By Wick's theorem, a diagram of order n is a way to string 2n vertices on fermion paths, and to join
them in pairs by interaction lines. Numbering its vertices in another way gives the same diagram.

A connected diagram with an incoming leg has one canonical numbering, though. First number the
vertices along the fermion path at that leg. Then go through the numbered vertices in turn, and
whenever the interaction of one leads to a new loop, number that loop along its arrows from there.
Building only this numbering needs no test for isomorphism, and leaves no symmetry factor.

Tadpoles, reducible diagrams and self-energy insertions are then recognised by their momenta.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from symami.diagrams.arguments import one_of, whole_number
from symami.diagrams.diagram import Diagram
from symami.diagrams.labelling import label
from symami.diagrams.topology import FERMION, INTERACTION, Edge, first_unconnected
from symami.errors import TooLargeError

MAX_ORDER = {"hubbard": 8, "general": 7}
"""The highest order of the self-energy, as each takes 10 to 20 times as long as the one before.
The polarization is as numerous one order lower."""
UP, DOWN = 0, 1
CHANNELS = {"charge": (1, 1), "spin": (1, -1), "up-up": (1, 0), "up-down": (0, 1)}
"""The weights of χ↑↑ and χ↑↓ in each channel."""


class Contraction(NamedTuple):
    """A diagram as far as it has been built, in its canonical numbering.

    Each of ``paths`` is a fermion path through consecutive vertices, and the first is the one at
    the incoming leg. ``spins`` has the spin at each vertex. ``pairs`` lists the two ends of each
    interaction.
    """

    paths: tuple[range, ...]
    spins: tuple[int, ...]
    pairs: tuple[tuple[int, int], ...]

    def with_path(self, length: int, spin: int) -> "Contraction":
        """This contraction with one more fermion path, through ``length`` new vertices."""
        start = len(self.spins)
        paths = (*self.paths, range(start, start + length))
        return Contraction(paths, self.spins + (spin,) * length, self.pairs)

    def with_pair(self, first: int, second: int) -> "Contraction":
        """This contraction with one more interaction."""
        return Contraction(self.paths, self.spins, (*self.pairs, (first, second)))


def self_energy(
    order: int, *, interaction: str = "hubbard", skeleton: bool = False
) -> list[Diagram]:
    """List the one-particle-irreducible diagrams of Σ = G₀⁻¹ − G⁻¹, without tadpoles.

    Leaving out the tadpoles puts the exact Hartree energy into the band.

    Parameters
    ----------
    order : int
        The number of interaction lines, from 1.
    interaction : {"hubbard", "general"}, default "hubbard"
        The Hubbard U acts between opposite spins only. ``"general"`` is a spin-independent V(q)
        between spin-½ fermions, for which each closed loop brings a factor 2.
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
    """
    order = _checked_order(order, interaction, lowest=1)
    hubbard = interaction == "hubbard"
    diagrams = []
    for contraction in _contractions(2 * order, hubbard=hubbard, external_pair=False):
        main, *loops = contraction.paths
        entry, exit_ = 2 * order, 2 * order + 1
        edges = [
            *map(Edge, [entry, *main], [*main, exit_], [FERMION] * (len(main) + 1)),
            *_loop_edges(loops, contraction.spins),
            *(Edge(*pair, INTERACTION) for pair in contraction.pairs),
        ]
        if _is_wanted(edges, skeleton=skeleton, reducible=False):
            diagrams.append(Diagram(edges, spin_factor=1 if hubbard else 2 ** len(loops)))
    return diagrams


def polarization(
    order: int,
    *,
    interaction: str = "hubbard",
    skeleton: bool = False,
    channel: str = "charge",
    reducible: bool = False,
) -> list[Diagram]:
    """List the diagrams of the particle-hole response of one spin, without tadpoles.

    The response is χ_σσ′ = ∫dτ exp(zτ) ⟨δn_σ(q, τ) δn_σ′(−q, 0)⟩ / N. Order 0 is the Lindhard
    function of one spin, −⟨(f(ε_k) − f(ε_k+q))/(z + ε_k − ε_k+q)⟩, which is positive at z = 0.

    Parameters
    ----------
    order : int
        The number of interaction lines, from 0.
    interaction : {"hubbard", "general"}, default "hubbard"
        The Hubbard U acts between opposite spins only. ``"general"`` is a spin-independent V(q)
        between spin-½ fermions, for which each closed loop brings a factor 2.
    skeleton : bool, default False
        Whether to leave out the diagrams with a self-energy insertion.
    channel : {"charge", "spin", "up-up", "up-down"}, default "charge"
        These are χ↑↑ + χ↑↓, χ↑↑ − χ↑↓, χ↑↑ and χ↑↓.
    reducible : bool, default False
        Whether to keep the diagrams that fall apart when one interaction is cut. With them, the
        result is the full response.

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
    order = _checked_order(order, interaction, lowest=0)
    weights = CHANNELS[one_of(channel, "channel", CHANNELS)]
    hubbard = interaction == "hubbard"
    diagrams = []
    # The two legs are contracted as one more interaction, which is then cut.
    for contraction in _contractions(2 * order + 2, hubbard=hubbard, external_pair=True):
        (first, last), *pairs = contraction.pairs
        if hubbard:
            spin_factor = weights[contraction.spins[last]]
        elif last in contraction.paths[0]:
            # Both legs are on one loop, so only χ↑↑ has this diagram. Each other loop gives 2.
            spin_factor = weights[UP] * 2 ** (len(contraction.paths) - 1)
        else:
            # The loop at the outgoing leg has spin up in χ↑↑, and spin down in χ↑↓.
            spin_factor = sum(weights) * 2 ** (len(contraction.paths) - 2)
        edges = [
            Edge(2 * order + 2, first, INTERACTION),
            *_loop_edges(list(contraction.paths), contraction.spins),
            *(Edge(*pair, INTERACTION) for pair in pairs),
            Edge(last, 2 * order + 3, INTERACTION),
        ]
        if (
            spin_factor
            and first_unconnected(edges) is None
            and _is_wanted(edges, skeleton=skeleton, reducible=reducible)
        ):
            diagrams.append(Diagram(edges, spin_factor=spin_factor))
    return diagrams


def _checked_order(order: int, interaction: str, *, lowest: int) -> int:
    highest = MAX_ORDER[one_of(interaction, "interaction", MAX_ORDER)] + lowest - 1
    order = whole_number(order, "order", least=lowest)
    if order > highest:
        raise TooLargeError(
            f"order {order} has too many diagrams: the limit for interaction={interaction!r} "
            f"is order {highest}"
        )
    return order


def _contractions(n_vertices: int, *, hubbard: bool, external_pair: bool) -> Iterator[Contraction]:
    """Every connected contraction in its canonical numbering, without loops of a single vertex.

    With ``external_pair``, the interaction at vertex 0 stands for the two legs, and so may join any
    two spins. Without ``hubbard`` all spins are taken as up, and the spin factor counts the rest.
    """

    def complete(contraction: Contraction, unpaired: tuple[int, ...]) -> Iterator[Contraction]:
        n_placed = len(contraction.spins)
        if not unpaired:
            if n_placed == n_vertices:
                yield contraction
            return
        vertex, *others = unpaired
        if not hubbard:
            allowed = [UP]
        elif external_pair and vertex == 0:
            allowed = [UP, DOWN]
        else:
            allowed = [1 - contraction.spins[vertex]]
        # The interaction at this vertex ends either at one that is numbered, or on a new loop.
        for partner in others:
            if contraction.spins[partner] in allowed:
                rest = tuple(other for other in others if other != partner)
                yield from complete(contraction.with_pair(vertex, partner), rest)
        for spin in allowed:
            for length in range(2, n_vertices - n_placed + 1):
                grown = contraction.with_path(length, spin).with_pair(vertex, n_placed)
                yield from complete(grown, (*others, *grown.paths[-1][1:]))

    for length in range(2, n_vertices + 1):
        yield from complete(Contraction((), (), ()).with_path(length, UP), tuple(range(length)))


def _loop_edges(loops: list[range], spins: tuple[int, ...]) -> list[Edge]:
    """The fermion lines from each vertex of ``loops`` to the next."""
    return [
        Edge(vertex, loop[following % len(loop)], FERMION, spins[vertex])
        for loop in loops
        for vertex, following in zip(loop, count(1))
    ]


def _is_wanted(edges: list[Edge], *, skeleton: bool, reducible: bool) -> bool:
    """Whether a connected diagram has no tadpole, and is irreducible or a skeleton if so asked.

    A line that carries no loop momentum is one whose cut splits the diagram: into a tadpole and the
    rest if it carries nothing at all. Two lines of one momentum enclose a self-energy insertion.
    """
    labels = label(edges)
    fermions = list(labels.fermions.values())
    for *loop_part, external in [*fermions, *labels.interactions.values()]:
        if not any(loop_part) and not (reducible and external):
            return False
    return not skeleton or len(set(fermions)) == len(fermions)
