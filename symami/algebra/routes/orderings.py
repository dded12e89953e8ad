"""The sum over the time orderings of a graph's V vertices, as a recursion over sets of vertices.

With the weights w and the energy denominators D of `block` (Balian and De Dominicis),

    sum = Σ_orderings  Π_lines w  Π_{m<V} 1/D(first m vertices).

The V! orderings share most of their factors. Let the *amplitude* A(S) be the sum over the orderings
of the set S alone, with the weights of the lines within S and the denominators up to D(S). Sorting
those orderings by the vertex v that comes last gives

    N(S) = Σ_{v∈S} A(S∖v) · Π_{lines between v and S∖v} w,        A(S) = N(S)/D(S),

with A(∅) = 1. The sum is N(all vertices).

If no line joins S₁ to S₂, then D(S₁ ∪ S₂) = D(S₁) + D(S₂). The ways to interleave two orderings
then add up to a product, as in 1/(a + b) · (1/a + 1/b) = 1/a · 1/b, and A(S₁ ∪ S₂) = A(S₁) A(S₂).
So the recursion runs over the connected sets only, which are few in a Feynman graph.

With repeated lines, A and N are polynomials in the shifts t_j, and the denominator is
D + Σ_j s_j t_j. The coefficient of t^p in (D + Σ_j s_j t_j) A = N gives the recurrence

    A[p] = (N[p] − Σ_j s_j A[p − e_j]) / D,

where p holds a power for each repeated line, and p − e_j has one power of t_j less.
"""

from collections import defaultdict

from symami.algebra.packed import Linear
from symami.algebra.program import ONE
from symami.algebra.routes.block import Powers, Subgraph, Summands, check_size, vertices_of

Polynomial = dict[Powers, int]
"""The coefficient of each monomial in the shifts. Without repeated lines there is just one."""


class Orderings:
    """Writes the recursion for one block into its program."""

    def __init__(self, block: Subgraph) -> None:
        self._block = block
        self._builder = block.builder
        self._amplitudes: dict[int, Polynomial] = {0: {block.no_shifts: ONE}}

    def total(self) -> int | None:
        """The value of the sum, or None if a denominator vanishes identically."""
        block = self._block
        *proper_subsets, all_vertices = self._connected_subsets()
        for subset in proper_subsets:
            denominator = block.denominator(subset)
            if not denominator:
                return None
            self._amplitudes[subset] = self._divide(subset, self._numerator(subset), denominator)
        return self._builder.sum(self._numerator(all_vertices)[block.no_shifts])

    def _connected_subsets(self) -> list[int]:
        """All connected sets, smallest first. Each is a smaller one and one of its neighbours."""
        block = self._block
        subsets: list[int] = []
        n_amplitudes = 0
        same_size = dict(block.neighbours)  # the sets of one size, each with its neighbours
        while same_size:
            n_amplitudes += block.count_monomials(same_size)
            check_size(n_amplitudes)
            subsets += sorted(same_size)
            same_size = {
                subset | vertex: neighbours | block.neighbours[vertex]
                for subset, neighbours in same_size.items()
                for vertex in vertices_of(neighbours & ~subset)
            }
        return subsets

    def _numerator(self, subset: int) -> dict[Powers, Summands]:
        """The terms of N(S) = Σ_v A(S∖v) Π w, for each monomial in the shifts."""
        numerator = defaultdict(list)
        for last in vertices_of(subset):
            earlier = subset ^ last
            for powers, amplitude in self._amplitude(earlier).items():
                weights, open_powers = self._block.close_lines(last, earlier, powers)
                numerator[open_powers].append((amplitude, weights))
        return numerator

    def _divide(
        self, subset: int, numerator: dict[Powers, Summands], denominator: Linear
    ) -> Polynomial:
        """A[p] = (N[p] − Σ_j s_j A[p − e_j]) / D."""
        reciprocal = self._builder.reciprocal(denominator)
        amplitude: Polynomial = {}
        for powers, lowered in self._block.shift_powers(subset):
            from_shifts = [(amplitude[lower], -sign * ONE) for sign, lower in lowered]
            amplitude[powers] = self._builder.sum(numerator[powers] + from_shifts, reciprocal)
        return amplitude

    def _amplitude(self, subset: int) -> Polynomial:
        """A(S). Smaller connected sets are known already, and any other set is a product."""
        if subset not in self._amplitudes:
            component = self._first_component(subset)
            # No line is open in both factors, so their exponents never meet in one shift.
            self._amplitudes[subset] = {
                tuple(map(max, powers, other_powers)): self._builder.product(value, other_value)
                for powers, value in self._amplitudes[component].items()
                for other_powers, other_value in self._amplitude(subset ^ component).items()
            }
        return self._amplitudes[subset]

    def _first_component(self, subset: int) -> int:
        """The vertices that lines within the set connect to its lowest vertex."""
        neighbours = self._block.neighbours
        component = unvisited = subset & -subset  # the lowest bit
        while unvisited:
            vertex = unvisited & -unvisited
            found = neighbours[vertex] & subset & ~component
            component |= found
            unvisited ^= vertex | found
        return component
