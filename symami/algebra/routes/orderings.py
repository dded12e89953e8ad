"""The sum over time orderings of a graph's vertices, as a recursion over subsets.

    sum = Σ_orderings Π_lines w  Π_m 1/D(first m vertices)

D(S) is the frequency less the energy that leaves the set S. A line's weight w is its occupation o
if its tail comes first, and o − 1 otherwise (Balian and De Dominicis).

A line that stands p times is the coefficient of t^(p−1) once its energy is shifted by t. So the
amplitude of a set is a polynomial in the shifts of the repeated lines that leave or enter it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product as cartesian
from math import prod
from typing import NamedTuple

from symami.algebra.program import ONE, ZERO, Builder, Linear
from symami.errors import TooLargeError

MAX_AMPLITUDES = 250_000

Powers = tuple[int, ...]
Pairs = list[tuple[int, int]]


class Line(NamedTuple):
    """``1/(internal frequency + frequency − energy)^power``."""

    energy: Linear
    frequency: Linear
    bosonic: bool
    bosonic_frequency: bool
    """The statistics of ``frequency``, the external part."""
    power: int


def weight(builder: Builder, line: Line, tail_first: bool, order: int) -> int:
    """The coefficient of t^order in o or o − 1, where o is f or −n."""
    sign = -1 if line.bosonic else 1
    if order or tail_first:
        return sign * builder.taylor_coefficient(line.energy, line.bosonic, order)
    return -builder.occupations(line.energy, line.bosonic)[1]


def members(subset: int) -> Iterator[int]:
    """The vertices of a set, each as a set of one. A set is a bit mask."""
    while subset:
        vertex = subset & -subset
        yield vertex
        subset ^= vertex


def check_size(n_amplitudes: int) -> None:
    if n_amplitudes > MAX_AMPLITUDES:
        raise TooLargeError(
            f"the sum over vertex orderings needs more than {MAX_AMPLITUDES:,} amplitudes, "
            "the limit (a self-energy reaches it near order 19)"
        )


class Block:
    """A 2-connected graph, and the steps that its recursions share."""

    def __init__(
        self, builder: Builder, lines: Sequence[Line], ends: Sequence[tuple[int, int]]
    ) -> None:
        self.builder = builder
        self.lines = [(line, 1 << u, 1 << v) for line, (u, v) in zip(lines, ends, strict=True)]
        self.repeated = [entry for entry in self.lines if entry[0].power > 1]
        self.n_vertices = 1 + max(map(max, ends))
        self.everything = (1 << self.n_vertices) - 1
        self.unshifted: Powers = (0,) * len(self.repeated)
        self.neighbours: dict[int, int] = defaultdict(int)
        self._energy: dict[int, Linear] = defaultdict(int)
        self._frequency: dict[int, Linear] = defaultdict(int)
        self._odd = 0
        for line, tail, head in self.lines:
            for vertex, other, sign in (tail, head, 1), (head, tail, -1):
                self.neighbours[vertex] |= other
                self._energy[vertex] -= sign * line.energy
                self._frequency[vertex] += sign * line.frequency
                self._odd ^= 0 if line.bosonic_frequency else vertex
        self._weights: dict[tuple[int, int, Powers], tuple[int, Powers]] = {}

    def frequency(self, subset: int) -> Linear:
        """The external frequency that leaves a set."""
        return sum(self._frequency[vertex] for vertex in members(subset))

    def is_bosonic(self, subset: int) -> bool:
        """The statistics of that frequency."""
        return (subset & self._odd).bit_count() % 2 == 0

    def denominator(self, subset: int) -> Linear:
        """D(S), added up from two small tables: one for each half of the vertices."""
        lower = subset & ((1 << self.n_vertices // 2) - 1)
        energies = self._half_energy(lower), self._half_energy(subset ^ lower)
        return self.builder.suggest(*energies, self.frequency(subset))

    def _half_energy(self, subset: int) -> Linear:
        if subset and subset not in self._energy:
            vertex = subset & -subset
            rest = self._half_energy(subset ^ vertex)
            self._energy[subset] = self.builder.suggest(rest, self._energy[vertex])
        return self._energy[subset]

    def step(self, vertex: int, earlier: int, powers: Powers) -> tuple[int, Powers]:
        """The weights of the lines from ``vertex`` to ``earlier``, and the powers left open."""
        key = (vertex, earlier & self.neighbours[vertex], powers)
        if key not in self._weights:
            factors, remaining, index = [], list(powers), -1
            for line, tail, head in self.lines:
                index += line.power > 1
                if (tail | head) & vertex and (tail | head) & earlier:
                    order = line.power - 1
                    if order:
                        order, remaining[index] = order - powers[index], 0
                    factors.append(weight(self.builder, line, head == vertex, order))
            self._weights[key] = self.builder.product(*factors), tuple(remaining)
        return self._weights[key]

    def slopes(self, subset: int) -> list[int]:
        """The derivative of D(S) by the shift of each repeated line."""
        return [bool(head & subset) - bool(tail & subset) for _, tail, head in self.repeated]

    def lengths(self, subset: int) -> list[int]:
        """How many powers of each shift the amplitude of a set holds."""
        return [
            line.power if bool(head & subset) != bool(tail & subset) else 1
            for line, tail, head in self.repeated
        ]

    def monomials(self, subset: int) -> Iterator[tuple[Powers, list[tuple[Powers, int]]]]:
        """Each power of the shifts, after those that the slopes of D(S) raise to it."""
        slopes = self.slopes(subset)
        for powers in cartesian(*map(range, self.lengths(subset))):
            yield (
                powers,
                [
                    ((*powers[:j], power - 1, *powers[j + 1 :]), slopes[j])
                    for j, power in enumerate(powers)
                    if power
                ],
            )

    def count_amplitudes(self, subsets: Iterable[int]) -> int:
        return sum(prod(self.lengths(subset)) for subset in subsets)


class Orderings(Block):
    """The quickest recursion: the amplitude of a disconnected set is a product."""

    def total(self) -> int | None:
        """The sum, or None if a denominator vanishes identically."""
        subsets = self._connected_subsets()
        self._amplitudes: dict[int, dict[Powers, int]] = {0: {self.unshifted: ONE}}
        for subset in subsets[:-1]:
            denominator = self.denominator(subset)
            if not denominator:
                return None
            self._amplitudes[subset] = self._divide(subset, self._last_steps(subset), denominator)
        return self.builder.sum(self._last_steps(self.everything)[self.unshifted])

    def _connected_subsets(self) -> list[int]:
        subsets: list[int] = []
        layer, size = dict(self.neighbours), 0
        while layer:
            size += self.count_amplitudes(layer) if self.repeated else len(layer)
            check_size(size)
            subsets += sorted(layer)
            layer = {
                subset | vertex: near | self.neighbours[vertex]
                for subset, near in layer.items()
                for vertex in members(near & ~subset)
            }
        return subsets

    def _last_steps(self, subset: int) -> dict[Powers, Pairs]:
        terms = defaultdict(list)
        for vertex in members(subset):
            for powers, amplitude in self._amplitude(subset ^ vertex).items():
                factor, remaining = self.step(vertex, subset ^ vertex, powers)
                terms[remaining].append((amplitude, factor))
        return terms

    def _divide(
        self, subset: int, terms: dict[Powers, Pairs], denominator: Linear
    ) -> dict[Powers, int]:
        reciprocal = self.builder.reciprocal(denominator)
        quotient: dict[Powers, int] = {}
        for powers, lower in self.monomials(subset):
            carried = [(quotient.get(p, ZERO), -slope * ONE) for p, slope in lower]
            quotient[powers] = self.builder.sum(terms[powers] + carried, reciprocal)
        return quotient

    def _amplitude(self, subset: int) -> dict[Powers, int]:
        if subset not in self._amplitudes:
            first = self._component(subset)
            self._amplitudes[subset] = {
                tuple(map(max, p, q)): self.builder.product(a, b)
                for p, a in self._amplitudes[first].items()
                for q, b in self._amplitude(subset ^ first).items()
            }
        return self._amplitudes[subset]

    def _component(self, subset: int) -> int:
        component = frontier = subset & -subset
        while frontier:
            vertex = frontier & -frontier
            new = self.neighbours[vertex] & subset & ~component
            component |= new
            frontier ^= vertex | new
        return component
