"""Choose, among the graphs that fit the summed frequencies, the one that a physicist would draw.

All these graphs have the same sum, but not the same Goldstone diagrams. They differ in the order of
pieces that lie in series (Whitney, Amer. J. Math. 55, 245, 1933). Two rules fix that order.

- An external frequency enters at one vertex and leaves at another. So it is given a line of its
  own, which closes the diagram, and the graph is recovered as if it were summed too.
- A self-energy insertion stands between two lines of the same frequency. So no vertex joins just
  two lines, if one of them can move between two other pieces instead.
"""

from collections.abc import Sequence

from symami.algebra.forms import Vector
from symami.algebra.graph import Edges, Ends, components, realise, vertices_in
from symami.algebra.linear import unit


def as_drawn(blocks: Sequence[Ends], alpha: Sequence[Vector], n_internal: int) -> list[Ends]:
    """The same blocks, with the vertices that these rules give. ``alpha`` spans all frequencies."""
    width = len(alpha[0])
    closed = realise([*alpha, *(unit(i, width) for i in range(n_internal, width))])
    if closed is None:
        return list(blocks)
    drawn = [_with_insertions_between_lines(ends) for ends in closed.blocks]
    return [
        next(({j: ends[j] for j in block} for ends in drawn if block.keys() <= ends.keys()), block)
        for block in blocks
    ]


def _with_insertions_between_lines(ends: Ends) -> Ends:
    """The graph with as few vertices of just two lines as the order of its pieces allows."""
    for vertex in vertices_in(ends):
        lines = [j for j, pair in ends.items() if vertex in pair]
        if len(lines) == 2:
            ends = _with_line_moved(ends, vertex, *lines)
    return ends


def _with_line_moved(ends: Ends, middle: int, staying: int, moving: int) -> Ends:
    """Take one of the two lines at ``middle`` to a vertex at which two larger pieces touch.

    Without the two lines, the rest is a chain of pieces. It leads from ``start``, the other end of
    the moving line, round to the other end of the line that stays.
    """
    rest = {j: pair for j, pair in ends.items() if middle not in pair}
    (start,) = set(ends[moving]) - {middle}
    lines_at = {v: Edges(j for j, pair in rest.items() if v in pair) for v in vertices_in(rest)}
    for joint in sorted(lines_at.keys() - {start}):
        # The lines that can be reached from the start without passing through the joint.
        pieces = components(Edges(rest), (lines_at[v] for v in lines_at if v != joint))
        near = Edges().union(*(piece for piece in pieces if piece & lines_at.get(start, Edges())))
        at_joint = lines_at[joint]
        if len(at_joint & near) > 1 and len(at_joint - near) > 1:
            # The vertex that is freed becomes the near half of the joint.
            moved = {j: _renamed(rest[j], joint, middle) for j in near}
            moved[staying] = _renamed(ends[staying], middle, start)
            moved[moving] = _renamed(ends[moving], start, joint)
            return ends | moved
    return ends


def _renamed(pair: tuple[int, int], old: int, new: int) -> tuple[int, int]:
    tail, head = pair
    return new if tail == old else tail, new if head == old else head
