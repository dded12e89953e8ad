"""This module tells a model which lines of a diagram meet where, and what each one carries.

A model weighs each choice of momenta and orbitals by a product over the vertices. In the orbital
basis, with G_pq = −⟨c_p c†_q⟩, the rules are:

- A fermion line is G₀[orbital at its target, orbital at its source].
- An interaction is (pq|rs). At one of its ends p is the orbital of the fermion that leaves and q
  that of the one that enters, and at the other end r and s are. The Hubbard U has p = q = r = s.
- Σ_pq has q on its incoming leg, and p on its outgoing leg.
- The density Σ_k g(k) c†_k c_(k+q) gives g*(k) where the line k enters the vertex of the incoming
  leg, and g(k) where the line k leaves that of the outgoing leg.
- The pair Σ_k g(k) c_(q−k)↓ c_k↑ gives g*(k) where it is created and g(k) where it is destroyed,
  with k the momentum of the line of spin up.

A label holds the coefficients of (loop variables..., external variable), as a row of
`Diagram.momenta` does, and flows from the source of its line to the target.
"""

from collections.abc import Sequence
from typing import NamedTuple

from symami.algebra.forms import Vector
from symami.diagrams.diagram import Diagram
from symami.diagrams.topology import Edge, fermion_paths, find_legs


class FermionLine(NamedTuple):
    """An internal fermion line. Each of its ``dots`` repeats it, in the same band."""

    source: int
    target: int
    label: Vector
    dots: int
    spin: int


class InteractionLine(NamedTuple):
    """An internal interaction line. The label of a tadpole's stem is zero."""

    source: int
    target: int
    label: Vector


class Vertex(NamedTuple):
    """The internal fermion lines that enter and leave a vertex, by their index in `Wiring`.

    There is one of each, except that a self-energy's leg takes the place of one, and that a pair
    is created or destroyed as two.
    """

    entering: tuple[int, ...]
    leaving: tuple[int, ...]


class FormFactors(NamedTuple):
    """The indices of the fermion lines at whose momenta a response takes g and its conjugate."""

    plain: int
    conjugate: int


class Wiring(NamedTuple):
    """The internal lines of a diagram, and how they are joined.

    The first of ``fermions`` carry one loop variable each, in the order of those variables.
    ``interactions`` are in the order of `Diagram.interaction_momenta`. ``legs`` has the vertices
    at which the incoming and the outgoing leg are attached, and is empty for a vacuum diagram.
    Only a response has ``form_factors``. ``interaction`` and ``mean_field`` are the options for
    which the diagram was generated, so that a model can refuse it. They are None for an edge list
    and for a file that does not state them.
    """

    fermions: tuple[FermionLine, ...]
    interactions: tuple[InteractionLine, ...]
    vertices: dict[int, Vertex]
    legs: tuple[int, ...]
    form_factors: FormFactors | None
    interaction: str | None
    mean_field: str | None


def wiring(diagram: Diagram) -> Wiring:
    """All that a model needs to know of ``diagram``, besides its kind and its prefactor."""
    edges, labels = diagram.edges, diagram._labels
    fermions = tuple(
        FermionLine(edges[row].source, edges[row].target, label, edges[row].dots, edges[row].spin)
        for row, label in labels.fermions.items()
    )
    interactions = tuple(
        InteractionLine(edges[row].source, edges[row].target, label)
        for row, label in labels.interactions.items()
    )
    leg_rows = find_legs(edges)
    legs = (edges[leg_rows.incoming].target, edges[leg_rows.outgoing].source) if leg_rows else ()
    vertices = {
        vertex: Vertex(
            tuple(index for index, line in enumerate(fermions) if line.target == vertex),
            tuple(index for index, line in enumerate(fermions) if line.source == vertex),
        )
        for vertex in sorted({*legs, *(end for line in interactions for end in line[:2])})
    }
    form_factors = None
    if diagram.kind == "particle-hole":
        incoming, outgoing = (vertices[vertex] for vertex in legs)
        form_factors = FormFactors(plain=outgoing.leaving[0], conjugate=incoming.entering[0])
    elif diagram.kind == "particle-particle":
        up = [list(labels.fermions).index(row) for row in _path_of_spin_up(edges)]
        form_factors = FormFactors(plain=up[-1], conjugate=up[0])
    return Wiring(fermions, interactions, vertices, legs, form_factors, *diagram._origin)


def _path_of_spin_up(edges: Sequence[Edge]) -> list[int]:
    """The rows of a pair's path with the lower spin column, or of the first if they are equal."""
    open_paths, _ = fermion_paths(edges)
    return min(open_paths, key=lambda path: edges[path[0]].spin)
