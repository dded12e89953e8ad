"""What a solution shows of itself: its compact form, or its first spanning trees if it is large.

Showing must be quick at any size, so this decides by counting, before any term is built.
"""

import sys
from collections.abc import Sequence
from itertools import islice
from typing import Any

from symami.algebra.linear import are_generic
from symami.algebra.routes.trees import count_trees, tree_terms
from symami.reading.problem import Problem
from symami.reading.summand import SummandTerm
from symami.results.terms import Terms
from symami.symbols.notation import Notation, ShownTerm

# The compact form of this many trees and products is built in well under a second.
_MAX_TREES = 1_000
_MAX_MONOMIALS = 3_000
# This is more terms than any preview prints.
_PREVIEWED_TREES = 32


class _FirstTrees(Sequence[ShownTerm]):
    """Stands for the terms of all trees in a preview, which reads only the first few."""

    def __init__(self, part: SummandTerm, count: int) -> None:
        first = islice(tree_terms(part.product), _PREVIEWED_TREES)
        self._first = [((part.prefactor, monomial),) for _, monomial in first]
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        return self._first[index]


def tree_count(problem: Problem) -> int:
    """The number of spanning trees of all parts."""
    return int(sum(count_trees(part.product) for part in problem.parts))


def is_quick_to_build(problem: Problem) -> bool:
    """Whether the compact form can be had without a wait."""
    monomials = (monomial for part in problem.parts for monomial in tree_terms(part.product))
    return tree_count(problem) <= _MAX_TREES and not any(islice(monomials, _MAX_MONOMIALS, None))


def first_trees(problem: Problem, notation: Notation) -> Terms | None:
    """One term for each spanning tree, of which only the first can be read.

    It is None unless each tree gives just one term, and Python can count them.
    """
    (part, *others), count = problem.parts, tree_count(problem)
    if others or problem.has_meeting_shifts or problem.beyond_lines or count > sys.maxsize:
        return None
    if not are_generic(part.product.lines):
        return None
    return Terms(_FirstTrees(part, count), notation, "spanning tree")
