"""The lines and the vertices of a diagram with several bands.

Diagrams that shrink to the same Hugenholtz graph (see `symami.orbitals.hugenholtz`) take the
momenta of the first of them. With instantaneous interactions they then share one Matsubara sum.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import product
from operator import sub
from typing import NamedTuple

import numpy as np

from symami.algebra.forms import Vector
from symami.algebra.linear import unit
from symami.diagrams import Diagram
from symami.diagrams.wiring import FormFactors, Vertex, Wiring, wiring
from symami.lattice.interactions import Interaction
from symami.momenta.summands import BAND, Exchange, FunctionAt, Group, Summand
from symami.orbitals.hugenholtz import CanonicalCode, least_walks
from symami.orbitals.weights import Indices, interaction_indices
from symami.sampling.line_sums import LambdifyOptions, statistics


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


class BandTerm(NamedTuple):
    """One Matsubara sum S, with the weights of all diagrams that have it."""

    fermions: tuple[FunctionAt, ...]
    sum: Group
    weights: tuple[Weight, ...]


def terms_of(
    diagrams: Iterable[Diagram],
    interaction: Interaction,
    counterterm: float,
    options: LambdifyOptions,
) -> list[BandTerm]:
    """The terms whose averages add up to the value of all diagrams."""
    weights = defaultdict(list)
    labels: dict[CanonicalCode, list[Vector]] = {}
    for diagram in diagrams:
        wires = wiring(diagram)
        code, order = _graph(wires)
        shared = labels.setdefault(code, [wires.fermions[line].label for line in order])
        wires = _relabelled(wires, order, shared)
        fermions = _distinct_lines(wires)
        dotted = [at for j, at in enumerate(fermions) for _ in range(1 + wires.fermions[j].dots)]
        coefficient = float(diagram.prefactor) * np.float64(counterterm) ** diagram.n_counterterms
        common = Summand(Fraction(1), (), (), 1, diagram.order, statistics(diagram))
        for chosen in product(*map(_by_poles, interaction.exchanges(diagram, wires))):
            # Both poles of a boson have the same weight, so S is the sum over them.
            bosons = sorted(terms[0].poles for terms in chosen if terms[0].poles)
            summands = tuple(common._replace(lines=(*dotted, *x)) for x in product(*bosons))
            inner = map(InteractionVertex, interaction_indices(wires), chosen)
            # The legs come last, as each makes the product n times as large.
            vertices: list[InteractionVertex | ExternalVertex] = [*_external_vertices(wires)]
            vertices += sorted(inner, key=lambda vertex: max(vertex.lines))
            weights[fermions, summands].append(Weight(coefficient, tuple(vertices)))
    return [
        BandTerm(fermions, Group(summands, options), tuple(own))
        for (fermions, summands), own in weights.items()
    ]


def _graph(wires: Wiring) -> tuple[CanonicalCode, list[int]]:
    """What identifies the Hugenholtz graph, and the fermion lines in its canonical order."""
    n_lines, vertices = len(wires.fermions), interaction_indices(wires)
    if wires.form_factors is not None:
        # The vertices of a response are filled up with legs, to two lines in and two out.
        outgoing, incoming, spare = range(n_lines, n_lines + 3)
        for vertex, leg in zip(wires.legs, (incoming, spare), strict=True):
            entering, leaving = wires.vertices[vertex]
            (a, c, *_), (b, d, *_) = (*leaving, outgoing, outgoing), (*entering, leg, leg)
            vertices.append((a, b, c, d))
    code, walks = least_walks(vertices, [line.dots for line in wires.fermions])
    return code, [line for line in walks[0].lines if line < n_lines]


def _relabelled(wires: Wiring, order: list[int], labels: list[Vector]) -> Wiring:
    """The same diagram with its fermion lines in this order, and with these labels."""

    def renumbered(lines: Iterable[int]) -> tuple[int, ...]:
        return tuple(map(order.index, lines))

    fermions = (wires.fermions[j]._replace(label=x) for j, x in zip(order, labels, strict=True))
    wires = wires._replace(
        fermions=tuple(fermions),
        vertices={name: Vertex(*map(renumbered, v)) for name, v in wires.vertices.items()},
        form_factors=wires.form_factors and FormFactors(*renumbered(wires.form_factors)),
    )
    leg = unit(len(labels[0]) - 1, len(labels[0]))
    momenta = [*labels, leg, leg]
    interactions = (
        line._replace(label=tuple(map(sub, momenta[b], momenta[a])))
        for line, (a, b, _, _) in zip(wires.interactions, interaction_indices(wires), strict=True)
    )
    return wires._replace(interactions=tuple(interactions))


def _distinct_lines(wires: Wiring) -> tuple[FunctionAt, ...]:
    seen, lines = Counter[Vector](), []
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
