"""A 2-connected graph, and the factors of its time-ordered diagrams.

The rules are those of Balian and De Dominicis. Line j has the energy ε_j, and carries the external
frequency X_j besides the summed ones. Put the vertices in some order in imaginary time. Then

- each line has the *weight* w_j = o(ε_j) if its tail comes first, and o(ε_j) − 1 if its head does,
  where o is f for a fermionic line and −n for a bosonic one;
- the interval that follows a set S of vertices has the *energy denominator*

      D(S) = Σ_{lines that leave S} (X_j − ε_j) − Σ_{lines that enter S} (X_j − ε_j).

A line to the power m_j is taken once, with the energy ε_j + t_j, and the result is the
coefficient of t_j^(m_j − 1). The *shift* t_j enters in two places:

- While the line is *open*, with just one end in S, it adds s_j t_j to D(S). The sign s_j is +1 if
  the line enters S, and −1 if it leaves. So whatever belongs to S is a polynomial in the shifts of
  its open lines, of which the powers below m_j are needed.
- When its second end joins S, the line closes and brings its weight w_j(ε_j + t_j). Nothing later
  depends on t_j, so the coefficient is taken at once: the term with t_j^k is multiplied by the
  Taylor coefficient of w_j of the order m_j − 1 − k.

A set of vertices is a bit mask, and a vertex is a set of one. The numbers that the routes compute
are values of a `program.Builder`: integers that name the results of its instructions.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product as cartesian
from math import prod
from typing import NamedTuple

from symami.algebra.packed import Linear
from symami.algebra.program import Builder
from symami.errors import check_limit

MAX_AMPLITUDES = 250_000
"""Each amplitude takes several instructions, so this refuses early what no program could hold."""

Powers = tuple[int, ...]
"""The exponents p of a monomial Π t_j^p[j] in the shifts, one for each repeated line."""

Summands = list[tuple[int, int]]
"""Pairs (a, b) of values that stand for Σ a·b, which `Builder.sum` writes as one instruction."""


class Line(NamedTuple):
    """``1/(summed frequencies + frequency − energy)^power``."""

    energy: Linear
    frequency: Linear
    """The external part X of the line's frequency."""
    bosonic: bool
    """The statistics of the whole frequency, which decides between f and n."""
    bosonic_frequency: bool
    """The statistics of the external part alone."""
    power: int


class _PlacedLine(NamedTuple):
    """A line in its place in the graph."""

    line: Line
    tail: int
    head: int
    shift: int | None
    """The place of its shift in `Powers`, if it is repeated."""

    def entering(self, subset: int) -> int:
        """The sign s: +1 if the line enters the set, −1 if it leaves, and 0 if it is not open."""
        return bool(self.head & subset) - bool(self.tail & subset)


def line_weight(builder: Builder, line: Line, tail_first: bool, order: int) -> int:
    """The coefficient of t^order in the weight w(ε + t), which is o or o − 1."""
    if order or tail_first:  # o and o − 1 have the same derivatives
        coefficient = builder.taylor_coefficient(line.energy, line.bosonic, order)
        return -coefficient if line.bosonic else coefficient
    # o − 1 is −(1 − f) or −(1 + n), which the program has without a subtraction.
    _, complement = builder.occupations(line.energy, line.bosonic)
    return -complement


def vertices_of(subset: int) -> Iterator[int]:
    """The vertices of a set, each as a set of one.

    >>> [bin(vertex) for vertex in vertices_of(0b1010)]
    ['0b10', '0b1000']
    """
    while subset:
        vertex = subset & -subset  # the lowest bit
        yield vertex
        subset ^= vertex


def check_size(n_amplitudes: int) -> None:
    """Refuse a recursion with too many amplitudes, before any is written."""
    statement = "the sum over vertex orderings needs at least {} amplitudes"
    check_limit(n_amplitudes, MAX_AMPLITUDES, statement, "a self-energy reaches it near order 19")


class Subgraph:
    """The graph in which ``lines[j]`` runs from the first vertex of ``ends[j]`` to the second.

    Its methods write denominators and weights into ``builder``.
    """

    def __init__(
        self, builder: Builder, lines: Sequence[Line], ends: Sequence[tuple[int, int]]
    ) -> None:
        self.builder = builder
        self.n_vertices = 1 + max(map(max, ends))
        self.all_vertices = (1 << self.n_vertices) - 1
        self.neighbours: dict[int, int] = defaultdict(int)
        self._edges_at: dict[int, list[_PlacedLine]] = defaultdict(list)
        self._repeated: list[_PlacedLine] = []
        # D(S) is the sum of D(v) over the vertices of S, since the lines within S cancel.
        self._energy: dict[int, Linear] = defaultdict(int)
        self._frequency: dict[int, Linear] = defaultdict(int)
        self._fermionic_vertices = 0  # those whose D(v) holds a fermionic frequency
        for line, (u, v) in zip(lines, ends, strict=True):
            tail, head = 1 << u, 1 << v
            edge = _PlacedLine(line, tail, head, len(self._repeated) if line.power > 1 else None)
            if line.power > 1:
                self._repeated.append(edge)
            for vertex, other_end, leaving in (tail, head, 1), (head, tail, -1):
                self.neighbours[vertex] |= other_end
                self._edges_at[vertex].append(edge)
                self._energy[vertex] -= leaving * line.energy
                self._frequency[vertex] += leaving * line.frequency
                if not line.bosonic_frequency:
                    self._fermionic_vertices ^= vertex
        self.no_shifts: Powers = (0,) * len(self._repeated)
        self.shift_degree = sum(edge.line.power - 1 for edge in self._repeated)
        """The total degree in the shifts of the coefficient that is wanted."""
        self._closed: dict[tuple[int, int, Powers], tuple[int, Powers]] = {}

    def frequency(self, subset: int) -> Linear:
        """The external frequency that leaves a set."""
        return sum(self._frequency[vertex] for vertex in vertices_of(subset))

    def is_bosonic(self, subset: int) -> bool:
        """Whether that frequency is bosonic. If it is not, D(S) never counts as tiny."""
        return (subset & self._fermionic_vertices).bit_count() % 2 == 0

    def denominator(self, subset: int) -> Linear:
        """D(S) without the shifts.

        The program adds it up from the energies of the lower and the upper half of the vertices.
        Many sets share each half, so one D(S) costs two additions however large S is.
        """
        lower_half = subset & ((1 << self.n_vertices // 2) - 1)
        upper_half = subset ^ lower_half
        return self.builder.suggest(
            self._energy_of(lower_half), self._energy_of(upper_half), self.frequency(subset)
        )

    def _energy_of(self, subset: int) -> Linear:
        """The energies in D(S), from those of a set with one vertex less."""
        if subset and subset not in self._energy:
            vertex = next(vertices_of(subset))
            rest = self._energy_of(subset ^ vertex)
            self._energy[subset] = self.builder.suggest(rest, self._energy[vertex])
        return self._energy[subset]

    def close_lines(self, vertex: int, earlier: int, powers: Powers) -> tuple[int, Powers]:
        """Let ``vertex`` follow the set ``earlier``, in a term with these ``powers`` of the shifts.

        Gives the product of the weights of the lines between the two, and the powers of the shifts
        that stay open.
        """
        key = (vertex, earlier & self.neighbours[vertex], powers)
        if key not in self._closed:
            weights, open_powers = [], list(powers)
            for line, tail, head, shift in self._edges_at[vertex]:
                if not (tail | head) & earlier:
                    continue
                order = 0
                if shift is not None:
                    order = line.power - 1 - powers[shift]
                    open_powers[shift] = 0
                weights.append(line_weight(self.builder, line, head == vertex, order))
            self._closed[key] = self.builder.product(*weights), tuple(open_powers)
        return self._closed[key]

    def shift_powers(self, subset: int) -> Iterator[tuple[Powers, list[tuple[int, Powers]]]]:
        """Each monomial t^p of a set, with the terms of its coefficient in (Σ_j s_j t_j) · A(t).

        That coefficient is Σ_j s_j A[p − e_j], where e_j is the unit vector of line j, and its
        terms come as the pairs (s_j, p − e_j). The monomials come in lexicographic order, so each
        p − e_j comes before p, as a recurrence needs it.
        """
        signs = [edge.entering(subset) for edge in self._repeated]
        for powers in cartesian(*map(range, self._n_powers(subset))):
            lowered = [
                (signs[j], (*powers[:j], power - 1, *powers[j + 1 :]))
                for j, power in enumerate(powers)
                if power
            ]
            yield powers, lowered

    def count_monomials(self, subsets: Iterable[int]) -> int:
        """How many monomials in the shifts these sets have together."""
        return sum(prod(self._n_powers(subset)) for subset in subsets)

    def _n_powers(self, subset: int) -> list[int]:
        """How many powers of each shift a set needs: 0 to p − 1 if the line is open, else 0."""
        return [edge.line.power if edge.entering(subset) else 1 for edge in self._repeated]
