"""Recover the Feynman graph from the frequencies of its lines.

We know which summed frequencies each line carries, and look for vertices at which they are
conserved. This is the graph realisation problem, and the method is Tutte's (Proc. Amer. Math. Soc.
11, 905, 1960).

1. Relabel the n frequencies so that n lines carry one each. These lines are the *chords*. The other
   lines with a summed frequency, the *edges*, must form a spanning tree. The frequency of a chord
   returns along a path in that tree. We know which edges make up this path, but not their order.
2. Split the edges into *blocks* that no path joins. Each block is a 2-connected graph, and the sum
   is the product of the sums of the blocks.
3. Find a tree in which all the paths of a block are paths indeed. Cut one edge: the paths that
   avoid it hold the other edges together in subtrees, which Tutte calls its bridges. Decide on
   which side of the cut each lies, build it by the same method, and hang it in its place.
4. Let each chord join the ends of its path, and direct the lines so that frequency is conserved.

The last step checks every path and every sign, so a graph that is returned is always right. Several
graphs may fit the same frequencies, and they all have the same sum.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, count
from typing import NamedTuple

from symami.algebra.forms import Vector
from symami.algebra.linear import hermite, leading, unit

Edges = frozenset[int]
"""Lines of the spanning tree, by their index: a path, a subtree or a block."""

Ends = dict[int, tuple[int, int]]
"""The tail and the head of each line."""

Flow = dict[int, int]
"""The coefficient, ±1, of a chord's frequency in each edge of its path."""


class Graph(NamedTuple):
    """The lines of a product, by their index, sorted into factors that are summed independently."""

    blocks: list[Ends]
    """The tail and head of each line of each 2-connected piece. Vertices count from 0."""
    loops: dict[int, bool]
    """Lines that alone carry a frequency, and whether its convergence factor is exp(+z 0⁺)."""
    bridges: list[int]
    """Lines with no summed frequency. Cutting one would split the diagram in two."""


class _NoGraph(Exception):
    """No graph conserves these frequencies."""


def realise(alpha: Sequence[Vector]) -> Graph | None:
    """The graph whose line j carries the summed frequencies ``alpha[j]``, or None if there is none.

    The lines z₁, z₂ and z₁ + z₂ form a sunset, in which the third runs against the others:

    >>> realise([(1, 0), (0, 1), (1, 1)])
    Graph(blocks=[{0: (0, 1), 1: (0, 1), 2: (1, 0)}], loops={}, bridges=[])
    """
    try:
        flows, runs_forward = _chords(alpha)
        paths = {chord: frozenset(flow) for chord, flow in flows.items() if flow}
        all_edges = frozenset().union(*paths.values())
        blocks = []
        for edges in components(all_edges, paths.values()):
            chords = [chord for chord, path in paths.items() if path <= edges]
            tree = _tree(edges, {paths[chord] for chord in chords}, new_vertices=count())
            blocks.append(_directed_graph(tree, {chord: flows[chord] for chord in chords}))
    except _NoGraph:
        return None
    loops = {chord: runs_forward[chord] for chord, flow in flows.items() if not flow}
    bridges = [line for line, row in enumerate(alpha) if not any(row)]
    return Graph(blocks, loops, bridges)


def vertices_in(ends: Ends) -> list[int]:
    """The vertices at which these lines end, in order."""
    return sorted({vertex for pair in ends.values() for vertex in pair})


def _chords(alpha: Sequence[Vector]) -> tuple[dict[int, Flow], dict[int, bool]]:
    """Step 1: the flow of each chord, and whether its convergence factor is exp(+z 0⁺)."""
    n_lines, n_sums = len(alpha), len(alpha[0])
    # The unit rows below the lines come out as the old frequencies in terms of the new.
    rows, pivots = hermite([*alpha, *(unit(i, n_sums) for i in range(n_sums))])
    if any(pivot != 1 for pivot in pivots):
        raise _NoGraph  # the chords would run over only some of their Matsubara frequencies
    if any(abs(entry) > 1 for row in rows[:n_lines] for entry in row):
        raise _NoGraph  # a path would pass an edge twice
    flows, runs_forward = {}, {}
    for column in zip(*rows, strict=True):
        in_lines, in_old_frequencies = column[:n_lines], column[n_lines:]
        flow = {line: entry for line, entry in enumerate(in_lines) if entry}
        if not flow:
            raise _NoGraph  # no line carries this frequency
        chord = min(flow)
        del flow[chord]
        flows[chord] = flow
        # The convergence factor of the latest sum is removed last, so it outweighs the others.
        runs_forward[chord] = leading(reversed(in_old_frequencies)) > 0
    return flows, runs_forward


def components(edges: Edges, paths: Iterable[Edges]) -> list[Edges]:
    """Partition ``edges`` into the smallest sets such that each path lies within one."""
    components = [frozenset([edge]) for edge in sorted(edges)]
    for path in paths:
        touched = [component for component in components if component & path]
        components = [component for component in components if not component & path]
        components.append(path.union(*touched))
    return components


def _tree(edges: Edges, paths: set[Edges], new_vertices: Iterator[int]) -> Ends:
    """Step 3: a tree on ``edges`` in which all ``paths`` are paths, provided that one exists."""
    for cut in sorted(edges):
        subtrees = components(edges - {cut}, (path for path in paths if cut not in path))
        if len(subtrees) > 1:
            return _join_subtrees(cut, subtrees, paths, new_vertices)
    # No edge separates the others, so each ends in a leaf, and the tree is a star.
    centre = next(new_vertices)
    return {edge: (centre, next(new_vertices)) for edge in edges}


def _join_subtrees(
    cut: int, subtrees: list[Edges], paths: set[Edges], new_vertices: Iterator[int]
) -> Ends:
    """Build each subtree alone, and hang it on one side of the edge ``cut``.

    Only the paths through the cut tie the subtrees together. If such a path meets two subtrees,
    they lie on opposite sides, or one hangs beyond the other as seen from the cut.
    """
    crossing = [{path for path in paths if cut in path and path & part} for part in subtrees]

    def can_hang_beyond(outer: int, inner: int) -> bool:
        """Whether all paths from the cut to ``outer`` pass through ``inner``, by the same edges."""
        stretches = {path & subtrees[inner] for path in crossing[outer]}
        return crossing[outer] <= crossing[inner] and len(stretches) == 1

    def inner_first(i: int) -> tuple[int, bool]:
        """More paths cross an inner subtree. Among equals, one in which they fork must be last."""
        paths_fork = not can_hang_beyond(i, i)
        return -len(crossing[i]), paths_fork

    indices = range(len(subtrees))
    sides = _solve_signs(
        (i, j, -1)
        for i, j in combinations(indices, 2)
        if crossing[i] & crossing[j] and not (can_hang_beyond(i, j) or can_hang_beyond(j, i))
    )
    tail, head = next(new_vertices), next(new_vertices)
    tree = {cut: (tail, head)}
    # For each side, the subtrees that hang there, and the vertex from which each hangs.
    placed: dict[int, list[tuple[int, int]]] = {1: [], -1: []}
    for i in sorted(indices, key=inner_first):
        side = sides.get(i, 1)
        anchor = head if side > 0 else tail
        # Hang it where its paths leave the outermost subtree that they pass through.
        for inner, inner_anchor in reversed(placed[side]):
            if crossing[i] & crossing[inner]:
                stretch = next(iter(crossing[i])) & subtrees[inner]
                anchor = next(end for end in _path_ends(tree, stretch) if end != inner_anchor)
                break
        # Build it together with the cut, whose place shows the vertex that goes on the anchor.
        with_cut = subtrees[i] | {cut}
        own_paths = {path & with_cut for path in paths if path & subtrees[i]}
        subtree = _tree(with_cut, own_paths, new_vertices)
        joint = subtree.pop(cut)
        for edge, (u, v) in subtree.items():
            tree[edge] = (anchor if u in joint else u, anchor if v in joint else v)
        placed[side].append((i, anchor))
    return tree


def _path_ends(tree: Ends, path: Iterable[int]) -> tuple[int, int]:
    """The two ends of a path. Edges of a tree form a path if just two vertices have odd degree."""
    degrees = Counter(vertex for edge in path for vertex in tree[edge])
    ends = [vertex for vertex, degree in degrees.items() if degree % 2]
    if len(ends) != 2:
        raise _NoGraph
    return ends[0], ends[1]


def _directed_graph(tree: Ends, flows: dict[int, Flow]) -> Ends:
    """Step 4: add the chords, and direct the lines so that each vertex conserves frequency."""
    ends = dict(tree)
    constraints = []
    for chord, flow in flows.items():
        ends[chord] = _path_ends(tree, flow)
        # Walk from the head of the chord back to its tail. An edge must point along the walk
        # if it carries the chord's frequency with +1, and against it if with −1.
        _, vertex = ends[chord]
        remaining = set(flow)
        while remaining:
            edge = next(edge for edge in remaining if vertex in tree[edge])
            remaining.remove(edge)
            tail, head = tree[edge]
            points_along = tail == vertex
            constraints.append((chord, edge, flow[edge] if points_along else -flow[edge]))
            vertex = head if points_along else tail
    directions = _solve_signs(constraints)  # −1 for a line that must be reversed
    number = {vertex: i for i, vertex in enumerate(vertices_in(ends))}
    return {
        line: (number[u], number[v]) if directions[line] > 0 else (number[v], number[u])
        for line, (u, v) in sorted(ends.items())
    }


def _solve_signs(constraints: Iterable[tuple[int, int, int]]) -> dict[int, int]:
    """Signs s with ``s[i]·s[j] = product`` for each ``(i, j, product)``, by depth-first search."""
    neighbours = defaultdict(list)
    for i, j, product in constraints:
        neighbours[i].append((j, product))
        neighbours[j].append((i, product))
    signs: dict[int, int] = {}
    for start in neighbours:
        stack = [] if start in signs else [(start, 1)]
        while stack:
            i, sign = stack.pop()
            if i not in signs:
                signs[i] = sign
                stack += [(j, sign * product) for j, product in neighbours[i]]
            elif signs[i] != sign:
                raise _NoGraph
    return signs
