"""What is averaged over the loop momenta, and the Matsubara sum of several diagrams at once.

    coefficient · strength · Π_factors F(label·k) · T^n Σ…Σ Π_lines 1/(label·z − ε(label·k))

A label (see `symami.sampling.line_sums`) gives both the momentum and the frequency of a line. F and
ε are among the real functions of the model.

Summands that differ only in their coefficients and lines form a `Group`. It has one program, in
which they share their energies, occupations and denominators.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import prod
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symami.algebra.forms import Vector
from symami.diagrams import Diagram
from symami.diagrams.wiring import Wiring
from symami.sampling.array_types import Booleans, Complexes, Integers
from symami.sampling.line_sums import LambdifyOptions, lambdified, statistics

BAND = 0
"""The number of the dispersion among the functions."""

_LINES_IN_A_GROUP = 800
"""This holds all diagrams of fifth order. A longer program would not fit the processor's cache."""


class FunctionAt(NamedTuple):
    """One of the model's functions, at the momentum with this label."""

    function: int
    label: Vector
    copy: int = 0
    """This tells apart lines that share a momentum, but need not be in the same band."""


class Summand(NamedTuple):
    """The formula above, for one diagram. A line that stands twice is squared."""

    coefficient: Fraction
    lines: tuple[FunctionAt, ...]
    factors: tuple[FunctionAt, ...]
    strength: complex
    order: int
    bosonic: tuple[bool, ...]
    """The statistics of the loop frequencies, and of the external one if there is one."""

    def is_static(self, z: Complexes) -> Booleans:
        """Where z = 0 is a Matsubara frequency, or stands for no frequency at all."""
        has_frequency = len(self.bosonic) == len(self.lines[0].label)
        return np.asarray((z == 0) & (self.bosonic[-1] or not has_frequency))


class Exchange(NamedTuple):
    """One term of the interaction on one line: strength · Π factors · Σ_poles 1/(label·z − ω)."""

    strength: float
    factors: tuple[FunctionAt, ...] = ()
    poles: tuple[FunctionAt, ...] = ()
    """The two of a boson. An instantaneous term has none."""
    orbitals: Literal["density", "hubbard", "tensor"] = "density"
    """What it couples: the densities of whole cells, those within each orbital, or as (pq|rs)."""


def expanded(
    diagram: Diagram, wires: Wiring, exchanges: Sequence[Sequence[Exchange]], counterterm: float
) -> Iterator[Summand]:
    """A summand for each choice of one term on each interaction line, and of a boson's pole."""
    lines = [FunctionAt(BAND, x.label) for x in wires.fermions for _ in range(1 + x.dots)]
    dots = np.float64(counterterm) ** diagram.n_counterterms
    common = Summand(Fraction(diagram.prefactor), (), (), 1, diagram.order, statistics(diagram))
    for terms in product(*exchanges):
        # Sorted, so that equal products are equal to the last bit, and share a group.
        strength = dots * prod(sorted(term.strength for term in terms))
        factors = tuple(sorted(factor for term in terms for factor in term.factors))
        for poles in product(*(term.poles for term in terms if term.poles)):
            yield common._replace(lines=(*lines, *poles), factors=factors, strength=strength)


class Group:
    """Summands that are evaluated together."""

    def __init__(self, summands: Sequence[Summand], options: LambdifyOptions) -> None:
        self.summands, self.options = tuple(summands), options
        self.lines = tuple(dict.fromkeys(line for summand in summands for line in summand.lines))
        self.factors, self.order = summands[0].factors, summands[0].order
        self.n_loops = len(self.lines[0].label) - 1

    @cached_property
    def labels(self) -> Integers:
        """A row for each distinct line, and then for each factor."""
        return np.array([at.label for at in self.lines + self.factors], np.int64)

    @cached_property
    def functions(self) -> Integers:
        """The function that is taken at each of the `labels`."""
        return np.array([at.function for at in self.lines + self.factors], np.int64)

    def values(
        self, energies: NDArray, factors: Iterable[NDArray], z: NDArray, beta: NDArray | float
    ) -> NDArray:
        """The sum of the summands, with the axes (point, z). ``beta`` may hold one value per z.

        ``energies`` has the axes (point, line), and ``factors`` (any, point).
        """
        first = self.summands[0]
        terms = tuple((summand.coefficient, summand.lines) for summand in self.summands)
        evaluate = lambdified(terms, first.bosonic, self.options)
        frequencies = [z] if len(first.bosonic) > self.n_loops else []
        sums = np.asarray(evaluate(energies[:, None], *frequencies, beta=beta), dtype=complex)
        values = sums if sums.flags.writeable else sums.copy()  # JAX's arrays cannot be changed
        weight = first.strength
        for factor in factors:
            weight = weight * factor[:, None]
        values *= weight
        return values


def grouped(summands: Iterable[Summand], options: LambdifyOptions) -> list[Group]:
    """The summands in as few groups as they can share."""
    alike = defaultdict(list)
    for summand in summands:
        alike[summand._replace(coefficient=Fraction(1), lines=())].append(summand)
    groups = []
    for members in alike.values():
        size = max(1, _LINES_IN_A_GROUP // len(members[0].lines))
        groups += [Group(members[i : i + size], options) for i in range(0, len(members), size)]
    return groups
