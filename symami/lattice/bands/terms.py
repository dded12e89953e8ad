"""The lines and the vertices of a diagram with several bands."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from symami.diagrams import Diagram
from symami.diagrams.wiring import Wiring, wiring
from symami.lattice.interactions import Exchange, Interaction
from symami.lattice.summands import BAND, FunctionAt, Group, Kernel, Summand, statistics
from symami.orbitals.weights import Indices, interaction_indices


class InteractionVertex(NamedTuple):
    """The factor (ab|cd), which is the sum of some terms of the interaction."""

    lines: Indices
    terms: tuple[Exchange, ...]


class ExternalVertex(NamedTuple):
    """The density or the pair of a response. g is taken at the momentum of the first line."""

    lines: tuple[int, int]
    is_pair: bool
    is_conjugate: bool


class Weight(NamedTuple):
    """coefficient · Π vertices. The legs p and q of a self-energy are numbered after the lines."""

    coefficient: float
    vertices: tuple[InteractionVertex | ExternalVertex, ...]


class Term(NamedTuple):
    """One Matsubara sum S, with the weights of all diagrams that have it."""

    fermions: tuple[FunctionAt, ...]
    sum: Group
    weights: tuple[Weight, ...]


def terms_of(
    diagrams: Iterable[Diagram], interaction: Interaction, counterterm: float, kernel: Kernel
) -> list[Term]:
    """The terms whose averages add up to the value of all diagrams."""
    weights = defaultdict(list)
    for diagram in diagrams:
        wires = _in_order_of_labels(wiring(diagram))
        fermions = _distinct_lines(wires)
        dotted = [at for j, at in enumerate(fermions) for _ in range(1 + wires.fermions[j].dots)]
        coefficient = float(diagram.prefactor) * np.float64(counterterm) ** diagram.n_counterterms
        common = Summand(Fraction(1), (), (), 1, diagram.order, statistics(diagram))
        for chosen in product(*map(_by_poles, interaction.exchanges(diagram))):
            # Both poles of a boson have the same weight, so S is the sum over them.
            bosons = sorted(terms[0].poles for terms in chosen if terms[0].poles)
            summands = tuple(common._replace(lines=(*dotted, *x)) for x in product(*bosons))
            inner = map(InteractionVertex, interaction_indices(wires), chosen)
            vertices = (*_external_vertices(wires), *sorted(inner, key=lambda v: max(v.lines)))
            weights[fermions, summands].append(Weight(coefficient, vertices))
    return [
        Term(fermions, Group(summands, kernel), tuple(own))
        for (fermions, summands), own in weights.items()
    ]


def _in_order_of_labels(wires: Wiring) -> Wiring:
    """The same with its fermion lines sorted, so that equal sums are seen to be equal."""
    order = sorted(range(len(wires.fermions)), key=lambda j: wires.fermions[j].label)

    def renumbered(lines: Iterable[int]) -> tuple[int, ...]:
        return tuple(map(order.index, lines))

    return wires._replace(
        fermions=tuple(wires.fermions[j] for j in order),
        vertices={name: v._make(map(renumbered, v)) for name, v in wires.vertices.items()},
        form_factors=wires.form_factors
        and wires.form_factors._make(renumbered(wires.form_factors)),
    )


def _distinct_lines(wires: Wiring) -> tuple[FunctionAt, ...]:
    seen, lines = Counter[tuple[int, ...]](), []
    for line in wires.fermions:
        lines.append(FunctionAt(BAND, line.label, copy=seen[line.label]))
        seen[line.label] += 1
    return tuple(lines)


def _by_poles(terms: Iterable[Exchange]) -> list[tuple[Exchange, ...]]:
    """All instantaneous terms of a line together, and each boson by itself."""
    alike = defaultdict(list)
    for term in terms:
        alike[term.poles].append(term)
    return [tuple(own) for own in alike.values()]


def _external_vertices(wires: Wiring) -> Iterator[ExternalVertex]:
    if wires.form_factors is None:
        return
    incoming, outgoing = (wires.vertices[vertex] for vertex in wires.legs)
    is_pair = not incoming.entering
    for (entering, leaving), first, is_conjugate in (
        (outgoing, wires.form_factors.plain, False),
        (incoming, wires.form_factors.conjugate, True),
    ):
        others = [*entering, *leaving]
        others.remove(first)
        yield ExternalVertex((first, others[0]), is_pair, is_conjugate)
