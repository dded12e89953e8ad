"""The cuts of a diagram, which are the poles of its Matsubara sum.

A *cut* is a set of lines that parts the vertices in two. It is written as a vector y, with y_j = 1
for the lines that cross one way, −1 for those that cross the other way, and 0 for the rest. Its
denominator is

    D = s·z − Σ_j y_j ε_j,

where s is ±1 if the cut separates the two external legs, and 0 if not. The sum over spanning trees
has only the denominators of *minimal* cuts, which hold no other. Those with s = 0 are no poles, as
their residues cancel among the trees.
"""

from functools import lru_cache

import numpy as np

from symami.algebra.forms import Vector
from symami.algebra.graph import realise, vertices_in
from symami.sampling.array_types import Integers


@lru_cache(maxsize=8192)
def cuts(labels: tuple[Vector, ...]) -> Integers:
    """The y of each minimal cut with s = 1, for the lines of one diagram.

    A line that carries no loop momentum is a constant factor, and is left out.

    >>> cuts(((1, 0, 0), (0, 1, 0), (1, -1, 1)))
    array([[-1,  1,  1]])
    """
    graph, matrix = realise([label[:-1] for label in labels]), np.array(labels)
    assert graph is not None, "the lines of a diagram form a graph"
    found = [np.empty((0, len(labels)), np.int64)]
    for ends in graph.blocks:
        tails, heads = np.array(list(ends.values())).T
        sets = np.arange(2 ** len(vertices_in(ends)))[:, None]  # each bit stands for a vertex
        y = np.zeros((len(sets), len(labels)), np.int64)
        y[:, list(ends)] = (sets >> tails & 1) - (sets >> heads & 1)
        found.append(y[y @ matrix[:, -1] == 1])
    y = np.vstack(found)
    if not len(y):
        return y
    # The loop momenta of the lines in a minimal cut obey just the one relation y.
    ranks = np.linalg.matrix_rank(abs(y)[:, :, None] * matrix[:, :-1])
    return y[ranks == abs(y).sum(axis=1) - 1]
