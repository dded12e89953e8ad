"""This module checks that a list of edges is a diagram, and finds its legs and fermion paths.

An edge is a line of the diagram, and is known by its row in the list. The list is a diagram if

- it is connected, and has at least one loop;
- exactly two vertices have a single edge: the incoming leg starts at one, and the outgoing leg ends
  at the other. A vacuum diagram has no such vertex;
- at every other vertex one fermion line enters, one leaves, and one interaction ends. At a bosonic
  leg both fermion lines may also enter, or both leave, which destroys or creates a pair.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from symami.diagrams.options import whole_number
from symami.errors import SymamiError, limited

INTERACTION, FERMION = 0, 1
"""The values of the column ``statistics`` in a ``.graph`` file."""
MAX_EDGES = 1000
"""A self-energy of order n has 3n + 1 edges, so this is far beyond any that can be summed."""
MAX_DOTS = 100
"""The most counterterms on one line. It stops a mistyped number, as a series needs only a few."""


class Edge(NamedTuple):
    """A row of a ``.graph`` file, and the number of counterterms on that line."""

    source: int
    target: int
    statistics: int
    spin: int = 0
    dots: int = 0


class LegRows(NamedTuple):
    """The rows of the two external legs in a list of edges."""

    incoming: int
    outgoing: int


class EdgeError(SymamiError):
    """A fault that shows at one edge, so that a file's reader can name its line."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row, self.reason = row, reason

    def __str__(self) -> str:
        return f"edges[{self.row}]: {self.reason}"


def checked_edges(rows: Iterable[Iterable[int]], *, vacuum: bool) -> tuple[Edge, ...]:
    """The rows as edges, if they form a connected diagram with at least one loop.

    Whether it is a ``vacuum`` diagram must be said, so that forgotten legs do not pass unnoticed.
    """
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise SymamiError(
            "edges must be a list of rows (source, target, statistics, spin); "
            "to open a file, use symami.diagrams.read"
        )
    rows = limited(rows, MAX_EDGES, "the diagram has {} edges")
    edges = tuple(_edge(row, numbers) for row, numbers in enumerate(rows))
    if not edges:
        raise SymamiError("edges is empty")
    legs = find_legs(edges)
    if vacuum and legs:
        raise EdgeError(legs.incoming, "a diagram with legs takes no symmetry_factor")
    if not vacuum and not legs:
        raise EdgeError(
            len(edges) - 1,
            "a diagram needs one incoming and one outgoing external leg, but has 0 and 0 "
            "(vertices of degree one: none); a vacuum diagram needs its symmetry_factor",
        )
    _check_vertices(edges, legs or ())
    if (stray := first_unconnected(edges)) is not None:
        raise EdgeError(stray, "this line is not connected to the first")
    if len(spanning_tree(edges, range(len(edges)))) == len(edges):
        raise EdgeError(len(edges) - 1, "the lines form no loop, so there is nothing to sum")
    return edges


def _edge(row: int, numbers: Iterable[int]) -> Edge:
    """One row as an `Edge`, if its numbers are in range."""
    is_row = isinstance(numbers, Iterable)
    values = list(islice(numbers, len(Edge._fields) + 1)) if is_row else [numbers]
    if not 3 <= len(values) <= len(Edge._fields):  # spin and dots are optional
        raise EdgeError(row, f"expected (source, target, statistics, spin), not {numbers!r}")
    try:
        edge = Edge(*map(whole_number, values, Edge._fields))
    except SymamiError as error:
        raise EdgeError(row, str(error)) from None
    if min(edge.source, edge.target) < 0:
        raise EdgeError(row, "vertices are numbered from 0 up")
    if edge.statistics not in (INTERACTION, FERMION):
        raise EdgeError(
            row, f"statistics must be 1 (fermion) or 0 (interaction), not {edge.statistics}"
        )
    if not 0 <= edge.dots <= MAX_DOTS:
        raise EdgeError(row, f"dots must be from 0 to {MAX_DOTS}, not {edge.dots}")
    return edge


def find_legs(edges: Sequence[Edge]) -> LegRows | None:
    """The edge that starts at a vertex of degree one and the edge that ends at one, if any."""
    degree = Counter(vertex for edge in edges for vertex in edge[:2])
    incoming = [row for row, edge in enumerate(edges) if degree[edge.source] == 1]
    outgoing = [row for row, edge in enumerate(edges) if degree[edge.target] == 1]
    if len(incoming) == len(outgoing) == 1:
        return LegRows(incoming[0], outgoing[0])
    if not incoming and not outgoing:
        return None
    loose = [vertex for vertex, count in degree.items() if count == 1]
    surplus = incoming[1:] + outgoing[1:]
    raise EdgeError(
        surplus[0] if surplus else len(edges) - 1,
        f"a diagram needs one incoming and one outgoing external leg, but has {len(incoming)} "
        f"and {len(outgoing)} (vertices of degree one: {', '.join(map(str, loose))})",
    )


def internal_rows(edges: Sequence[Edge], legs: LegRows | None, statistics: int) -> list[int]:
    """The rows of the fermion lines or of the interactions, legs aside."""
    rows = [row for row, edge in enumerate(edges) if edge.statistics == statistics]
    return [row for row in rows if row not in legs] if legs else rows


def _check_vertices(edges: Sequence[Edge], legs: Sequence[int]) -> None:
    """Refuse a vertex at which the wrong lines meet, or a counterterm on the wrong line."""
    ends = defaultdict(list)
    for row, edge in enumerate(edges):
        if edge.dots and (edge.statistics != FERMION or row in legs):
            raise EdgeError(row, "only an internal fermion line can carry counterterms")
        ends[edge.source].append((row, "out" if edge.statistics == FERMION else "interaction"))
        ends[edge.target].append((row, "in" if edge.statistics == FERMION else "interaction"))
    for vertex, meeting in ends.items():
        count = Counter(role for _, role in meeting)
        trivalent = len(meeting) == 3 and count["interaction"] == 1
        # Only an external bosonic leg may create or destroy a pair.
        external = any(role == "interaction" and row in legs for row, role in meeting)
        if len(meeting) > 1 and not (trivalent and (count["in"] == 1 or external)):
            raise EdgeError(
                meeting[-1][0],
                f"vertex {vertex} needs one fermion line in, one out and one interaction, "
                f"but has {count['in']}, {count['out']} and {count['interaction']}",
            )


def spanning_tree(edges: Sequence[Edge], rows: Iterable[int]) -> list[int]:
    """Those of ``rows`` that close no cycle with earlier ones (Kruskal's algorithm)."""
    parent: dict[int, int] = {}

    def root(vertex: int) -> int:
        while vertex in parent:
            vertex = parent[vertex]
        return vertex

    tree = []
    for row in rows:
        tail, head = root(edges[row].source), root(edges[row].target)
        if tail != head:
            parent[head] = tail
            tree.append(row)
    return tree


def breadth_first(edges: Sequence[Edge], rows: Iterable[int], start: int) -> dict[int, int]:
    """The vertices that ``rows`` join to ``start``, nearest first, and the edge to each."""
    neighbours = defaultdict(list)
    for row in rows:
        neighbours[edges[row].source].append((edges[row].target, row))
        neighbours[edges[row].target].append((edges[row].source, row))
    queue, reached_by = [start], {}
    for vertex in queue:
        for other, row in neighbours[vertex]:
            if other != start and other not in reached_by:
                reached_by[other] = row
                queue.append(other)
    return reached_by


def first_unconnected(edges: Sequence[Edge]) -> int | None:
    """The row of the first edge that no path joins to ``edges[0]``."""
    start = edges[0].source
    joined = {start, *breadth_first(edges, range(len(edges)), start)}
    return next((row for row, edge in enumerate(edges) if edge.source not in joined), None)


def fermion_paths(edges: Sequence[Edge]) -> tuple[list[list[int]], list[list[int]]]:
    """The open fermion paths and the closed loops, each as its rows in the order of the arrows."""
    fermions = [row for row, edge in enumerate(edges) if edge.statistics == FERMION]
    heads = {edges[row].target for row in fermions}
    leaving = {edges[row].source: row for row in fermions}
    unvisited = dict.fromkeys(fermions)

    def follow(row: int | None) -> list[int]:
        path = []
        while row is not None and row in unvisited:
            del unvisited[row]
            path.append(row)
            row = leaving.get(edges[row].target)
        return path

    open_paths = [follow(row) for row in fermions if edges[row].source not in heads]
    return open_paths, [follow(row) for row in fermions if row in unvisited]
