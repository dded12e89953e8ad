"""Merge the diagrams that have the same Matsubara sum.

The interaction is instantaneous, so each interaction line may be shrunk to one vertex, with two
fermion lines in and two out (Hugenholtz, Physica 23, 481 (1957)). Diagrams that shrink to the same
*graph* differ only in which line in is paired with which line out. A vertex (ab|cd) is either
direct, as it stands, or exchanged, as (ad|cb). So those diagrams add up to

    Σ_orbitals S · Σ_pairings coefficient[pairing] · Π_vertices (direct or exchanged),

and S is needed once for all of them. The Møller–Plesset self-energy has 14 diagrams and 3 graphs
at third order.

To recognise a graph, number its vertices as they are met on a walk along the arrows. There is a
choice of which line to leave each vertex by first, and the walks whose list of destinations is the
least give the canonical numbering. If several do, the graph has symmetries, and a diagram is shared
equally among them. The weight then has the same symmetries as S.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from symami.diagrams import Diagram
from symami.diagrams.wiring import wiring
from symami.orbitals.weights import Indices, interaction_indices

Pairing = tuple[bool, ...]
"""For each vertex, whether it is exchanged."""
CanonicalCode = tuple[tuple[int, int], ...]
"""The destination and the dots of each line, as they leave the vertices in turn, two by two."""
Numbering = tuple[tuple[int, ...], list[Indices]]
"""The new number of each internal line of a diagram, and its vertices in those numbers."""

_OUTSIDE = -1
"""The destination of the outgoing leg."""


@dataclass
class HugenholtzGraph:
    """A Hugenholtz graph with L internal lines. The legs of a self-energy are lines L and L + 1."""

    vertices: tuple[Indices, ...]
    ends: tuple[tuple[int, int], ...]
    """The source and the target of each internal line."""
    twins: tuple[tuple[int, int], ...]
    """Pairs of lines with the same ends and dots. Swapping their orbitals changes nothing."""
    diagram: Diagram
    """One of its diagrams, from which S is taken."""
    columns: tuple[int, ...]
    """The number in this graph of each line of ``diagram``."""
    coefficients: dict[Pairing, Fraction] = field(default_factory=lambda: defaultdict(Fraction))
    n_diagrams: int = 0

    @property
    def n_lines(self) -> int:
        return len(self.ends)


class _Walk(NamedTuple):
    """The vertices in the order in which they are met, and the lines by which they are left."""

    vertices: tuple[int, ...]
    lines: tuple[int, ...]


def merged(diagrams: Iterable[Diagram]) -> Iterator[HugenholtzGraph]:
    """Each graph as soon as it is found. Its coefficients are complete when the iteration ends."""
    graphs: dict[CanonicalCode, HugenholtzGraph] = {}
    for diagram in diagrams:
        code, numberings, share = _shrunk(diagram)
        if code not in graphs:
            graphs[code] = _new_graph(diagram, code, *numberings[0])
            yield graphs[code]
        graphs[code].n_diagrams += 1
        for _, vertices in numberings:
            graphs[code].coefficients[tuple(b > d for _, b, _, d in vertices)] += share


@lru_cache(maxsize=8192)
def _shrunk(diagram: Diagram) -> tuple[CanonicalCode, list[Numbering], Fraction]:
    """The code of a diagram's graph, its canonical numberings, and the prefactor of each."""
    wires = wiring(diagram)
    indices = interaction_indices(wires)
    code, walks = least_walks(indices, [line.dots for line in wires.fermions])
    numberings = [_renumbered(indices, walk, len(wires.fermions)) for walk in walks]
    return code, numberings, Fraction(diagram.prefactor, len(walks))


def least_walks(indices: list[Indices], dots: list[int]) -> tuple[CanonicalCode, list[_Walk]]:
    """The least code, and the walks that give it. They start at the incoming leg, or anywhere."""
    target = {line: vertex for vertex, (_, b, _, d) in enumerate(indices) for line in (b, d)}
    incoming_leg = len(dots) + 1
    starts = [target[incoming_leg]] if incoming_leg in target else range(len(indices))
    walks = [_Walk((start,), ()) for start in starts]
    code: CanonicalCode = ()
    for position in range(len(indices)):
        continued = defaultdict(list)
        for walk in walks:
            a, _, c, _ = indices[walk.vertices[position]]
            for lines in (a, c), (c, a):
                met = tuple(
                    dict.fromkeys([*walk.vertices, *(target[j] for j in lines if j in target)])
                )
                entries = tuple(
                    (met.index(target[j]), dots[j]) if j in target else (_OUTSIDE, 0) for j in lines
                )
                continued[entries].append(_Walk(met, walk.lines + lines))
        least = min(continued)
        code, walks = code + least, continued[least]
    return code, walks


def _renumbered(indices: list[Indices], walk: _Walk, n_lines: int) -> Numbering:
    """Lines and vertices in the order of the walk. Of a vertex (ab|cd), the walk takes a first."""
    internal = [line for line in walk.lines if line < n_lines]
    number = [*map(internal.index, range(n_lines)), n_lines, n_lines + 1]
    vertices = []
    for vertex, first in zip(walk.vertices, walk.lines[::2], strict=True):
        a, b, c, d = (number[line] for line in indices[vertex])
        vertices.append((a, b, c, d) if a == number[first] else (c, d, a, b))
    return tuple(number[:n_lines]), vertices


def _new_graph(
    diagram: Diagram, code: CanonicalCode, columns: tuple[int, ...], vertices: list[Indices]
) -> HugenholtzGraph:
    """The graph of a renumbered diagram, with no coefficients yet."""
    lines = [(k // 2, target, dots) for k, (target, dots) in enumerate(code) if target != _OUTSIDE]
    return HugenholtzGraph(
        vertices=tuple((a, min(b, d), c, max(b, d)) for a, b, c, d in vertices),
        ends=tuple(line[:2] for line in lines),
        twins=tuple((j - 1, j) for j in range(1, len(lines)) if lines[j - 1] == lines[j]),
        diagram=diagram,
        columns=columns,
    )
