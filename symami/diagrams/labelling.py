"""This module gives each line its frequency and momentum, from their conservation at the vertices.

It is the loop analysis of an electrical network. Choose a spanning tree of the internal lines. Each
line outside the tree closes one loop, and carries a loop variable of its own. Conservation then
fixes the lines of the tree: each one carries all that flows into the part of the tree behind it.

A label is a vector of integers, the coefficients of (loop variables..., external variable). The
same vector serves for the frequency and for the momentum. In a vacuum diagram its last entry is 0.
"""

from collections import defaultdict
from collections.abc import Sequence
from operator import add, sub
from typing import NamedTuple

from symami.algebra.forms import Vector
from symami.algebra.linear import negated, unit
from symami.diagrams.topology import (
    FERMION,
    INTERACTION,
    Edge,
    breadth_first,
    find_legs,
    internal_rows,
    spanning_tree,
)


class Labels(NamedTuple):
    """The labels of the internal lines, by their row in the list of edges.

    The fermion lines that carry a loop variable alone come first, in the order of those variables.
    """

    fermions: dict[int, Vector]
    interactions: dict[int, Vector]


def label(edges: Sequence[Edge]) -> Labels:
    """Give a loop variable to each edge outside a spanning tree, and solve for the tree.

    The tree holds every interaction. So all loop frequencies are fermionic, and a line that begins
    and ends at one instant has a frequency of its own, whose convergence factor gives f(ε).
    """
    legs = find_legs(edges)
    interactions = internal_rows(edges, legs, INTERACTION)
    fermions = internal_rows(edges, legs, FERMION)
    tree = spanning_tree(edges, interactions + fermions)
    loop_lines = [row for row in fermions if row not in tree]

    zero = (0,) * (len(loop_lines) + 1)
    inflow: dict[int, Vector] = defaultdict(lambda: zero)
    flow = {}
    for variable, row in enumerate([*loop_lines, legs.incoming] if legs else loop_lines):
        flow[row] = unit(variable, len(zero))
        source, target = edges[row][:2]
        inflow[target] = tuple(map(add, inflow[target], flow[row]))
        inflow[source] = tuple(map(sub, inflow[source], flow[row]))
    # From the leaves inwards, each vertex passes what it has received on towards the exit.
    exit_ = edges[legs.outgoing if legs else 0].source
    for vertex, row in reversed(breadth_first(edges, tree, exit_).items()):
        source, target = edges[row][:2]
        along = vertex == source
        flow[row] = inflow[vertex] if along else negated(inflow[vertex])
        nearer = target if along else source
        inflow[nearer] = tuple(map(add, inflow[nearer], inflow[vertex]))
    return Labels(
        {row: flow[row] for row in loop_lines + fermions}, {row: flow[row] for row in interactions}
    )
