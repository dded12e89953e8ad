"""The factorised form of a sum, in which each distinct Green's function is listed once.

Term j of a sum is a numerator N_j times a product of Green's functions. Three tables regroup it as

    Σ_i (Σ_{(j, sign) in eval_list[i]} sign · N_j) · Π_{(k, _) in Rref[i]} unique_g[k].

Two lines that differ only in their overall sign count as one, and ``sign`` makes up for that.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from symami.algebra.linear import negated
from symami.compat.edited import TermParts
from symami.compat.structs import R_ref_t, g_prod_t, g_struct
from symami.errors import SymamiError

IndexTable = list[list[tuple[int, int]]]


def factorise(products: Iterable[g_prod_t]) -> tuple[list[g_struct], IndexTable, IndexTable]:
    """The tables ``unique_g``, ``Rref`` and ``eval_list``, given the product of each term."""
    unique_g: list[g_struct] = []
    position_of: dict[tuple[object, ...], int] = {}
    terms_with = defaultdict(list)
    for j, product in enumerate(products):
        sign, positions = 1, []
        for g in product:
            line = g.species_, tuple(g.eps_), tuple(g.alpha_)
            opposite = g.species_, negated(line[1]), negated(line[2])
            if opposite in position_of:
                sign, line = -sign, opposite
            elif line not in position_of:
                position_of[line] = len(unique_g)
                unique_g.append(g)
            positions.append(position_of[line])
        terms_with[tuple(sorted(positions))].append((j, sign))
    return unique_g, [[(k, 1) for k in product] for product in terms_with], [*terms_with.values()]


def regrouped(
    terms: Sequence[TermParts], unique_g: g_prod_t, Rref: R_ref_t, eval_list: R_ref_t
) -> Iterator[TermParts]:
    """The terms of the formula above: numerators from ``terms``, and lines from the tables."""
    if not (len(Rref) >= len(eval_list) and _fits(Rref, unique_g) and _fits(eval_list, terms)):
        raise SymamiError("the factorisation does not fit the terms: factorise them again")
    for product, uses in zip(Rref, eval_list, strict=False):
        lines = [unique_g[k] for k, _ in product]
        for j, sign in uses:
            yield TermParts(sign * terms[j].sign, terms[j].poles, lines)


def _fits(table: R_ref_t, items: Sequence[object]) -> bool:
    return all(0 <= position < len(items) for row in table for position, _ in row)
