"""The sum over vertex orderings where energy denominators vanish, or nearly so.

Single terms of `orderings` then diverge, although their sum is finite. This module adds up the
terms that cancel before any number is computed. It starts from the same rules of Balian and
De Dominicis, and the rest is derived here.

**Rotations.** Take an ordering with the denominators D_m = D(first m vertices), and D_0 = 0.
Rotate it, by moving its first m vertices to the end. Its denominators become D_k − D_m. The lines
across the cut are reversed in time, and (o − 1)/o = ∓exp(βε) for each. These signs multiply to
exp(βX) for the Matsubara frequency X in D_m, so the product of the weights gains the factor
exp(−βD_m). The term of the rotated ordering is therefore the residue at λ = −D_m of

    Π_lines w · exp(βλ)/λ · Π_{0<m<V} 1/(λ + D_m),

with the weights of the first ordering, whose own term is the residue at λ = 0.

**One contour.** Call a set *tiny* if its D is zero or nearly so, and *regular* otherwise. The
terms that cancel are the rotations about the tiny sets. Their sum is the integral ∮ dλ/2πi on a
circle that holds 0 and the tiny −D_m, and no other pole. That is a divided difference, which stays
finite as its points flow together (become *confluent*). No occupation is differentiated.

**Each term once.** The tiny sets cut an ordering into segments, which the rotations permute
cyclically. Fix a *root* vertex. Just one rotation has it in the first segment, and so in every
tiny set. That one stands for all: a tiny set without the root gets the amplitude 0.

**The recursion.** It is that of `orderings` with λ + D in place of D, on Laurent series in λ. Let
A[p, k] be the coefficient of t^p λ^k, where t are the shifts of the repeated lines. The equation
(λ + D + Σ_j s_j t_j) A = N is solved for its largest term on the circle:

    regular, |λ| < |D|:   A[p, k] = (N[p, k] − A[p, k−1] − Σ_j s_j A[p − e_j, k]) / D,
    tiny,    |λ| > |D|:   A[p, k] = N[p, k+1] − D·A[p, k+1] − Σ_j s_j A[p − e_j, k+1].

The first runs up in k and the second down, and neither divides by a tiny number. The integral
picks the coefficient of λ⁰ in exp(βλ) N, so for the set of all vertices

    sum = Σ_{k≥0} N[0, −k] β^k / k!.

Which sets are tiny depends on the point, so the program computes both series and keeps one. The
series are cut off at a given order in the tiny D, the *gaps*. The price of λ is that a
disconnected set does not factorise, so all 2^V sets are needed.
"""

from collections import defaultdict
from fractions import Fraction
from math import factorial
from typing import NamedTuple

from symami.algebra.program import ONE, ZERO
from symami.algebra.routes.block import Powers, Subgraph, Summands, check_size, vertices_of

Exponents = tuple[Powers, int]
"""The exponents (p, k) of t^p λ^k."""

TaylorSeries = dict[Exponents, int]


class _Denominator(NamedTuple):
    """D(S) as three values of the program. One that is 0 at every point is ``ZERO``."""

    reciprocal: int
    """1/D at points where the set is regular, else 0."""
    is_tiny: int
    """1 at points where the set is tiny, if it holds the root, else 0."""
    gap: int
    """D at points where the set is tiny, else 0."""


class Confluent:
    """Writes the confluent recursion for one block into its program.

    The result is exact to ``gap_order`` in the tiny denominators, which the program finds at each
    point. With None, only the denominators that vanish identically count as tiny.
    """

    def __init__(self, block: Subgraph, gap_order: int | None) -> None:
        self._block = block
        self._builder = block.builder
        self._gap_order = gap_order
        # Any root would do. With a fermionic D, the fewest sets that hold it can be tiny.
        self._root = min(vertices_of(block.all_vertices), key=block.is_bosonic)
        self._amplitudes: dict[int, TaylorSeries] = {0: {(block.no_shifts, 0): ONE}}

    def total(self) -> int:
        """The value of the sum."""
        block, builder = self._block, self._builder
        # An estimate refuses a large graph at once, before its 2^V sets are listed.
        typical_length = 1 if self._gap_order is None else block.n_vertices // 2 + self._gap_order
        check_size(block.all_vertices * typical_length)
        subsets = sorted(range(1, block.all_vertices), key=int.bit_count)
        denominators = {subset: self._denominator(subset) for subset in subsets}
        kept = self._powers_of_lambda(denominators)
        check_size(sum(len(kept[subset]) * block.count_monomials([subset]) for subset in subsets))

        for subset in subsets:
            self._amplitudes[subset] = self._divide(subset, denominators[subset], kept[subset])
        builder.longest_chain += block.n_vertices - 1 + block.shift_degree
        return builder.sum(
            (builder.sum(summands), self._exponential_coefficient(-k))
            for (_, k), summands in self._numerator(block.all_vertices).items()
            if k <= 0
        )

    def _exponential_coefficient(self, k: int) -> int:
        """β^k/k!, the coefficient of λ^k in exp(βλ)."""
        builder = self._builder
        return builder.product(builder.beta(k), builder.constant(Fraction(1, factorial(k))))

    def _denominator(self, subset: int) -> _Denominator:
        """Write D(S), with the test of whether it is tiny if it can be."""
        block, builder = self._block, self._builder
        form = block.denominator(subset)
        if not form:
            reciprocal, is_tiny, gap = ZERO, ONE, ZERO
        elif self._gap_order is not None and block.is_bosonic(subset):
            reciprocal, is_tiny, gap = builder.cluster(form, block.frequency(subset))
        else:
            reciprocal, is_tiny, gap = builder.reciprocal(form), ZERO, ZERO
        return _Denominator(
            reciprocal,
            is_tiny if subset & self._root else ZERO,
            gap if self._gap_order else ZERO,
        )

    def _powers_of_lambda(self, denominators: dict[int, _Denominator]) -> dict[int, range]:
        """The powers of λ that the amplitude of each set must keep. The sets come smallest first.

        A tiny set lowers the power of λ by one, and by one more for each factor of a gap or a
        shift. So the tiny sets up to S bound the lowest power that A(S) has, and those after S
        bound the highest power that can still come down to λ⁰.
        """
        all_vertices = self._block.all_vertices
        may_be_tiny = {subset for subset, d in denominators.items() if d.is_tiny != ZERO}
        # The most tiny sets that an ordering through S has up to and including S, and after S.
        up_to, after = {0: 0}, {all_vertices: 0}
        for subset in denominators:
            smaller = (subset ^ vertex for vertex in vertices_of(subset))
            up_to[subset] = (subset in may_be_tiny) + max(up_to[s] for s in smaller)
        for subset in reversed(denominators):
            larger = (subset | vertex for vertex in vertices_of(all_vertices ^ subset))
            after[subset] = max((s in may_be_tiny) + after[s] for s in larger)
        margin = self._block.shift_degree + (self._gap_order or 0)
        return {s: range(-up_to[s] - margin, after[s] + margin + 1) for s in denominators}

    def _numerator(self, subset: int) -> dict[Exponents, Summands]:
        """The terms of N(S) = Σ_v A(S∖v) Π w, for each t^p λ^k."""
        numerator = defaultdict(list)
        for last in vertices_of(subset):
            earlier = subset ^ last
            for (powers, k), amplitude in self._amplitudes[earlier].items():
                weights, open_powers = self._block.close_lines(last, earlier, powers)
                numerator[open_powers, k].append((amplitude, weights))
        return numerator

    def _divide(self, subset: int, denominator: _Denominator, kept: range) -> TaylorSeries:
        """A = N/(λ + D + Σ_j s_j t_j) for the powers of λ in ``kept``, by the two recurrences."""
        builder = self._builder
        reciprocal, is_tiny, gap = denominator
        numerator = self._numerator(subset)
        if reciprocal != ZERO and is_tiny != ZERO:
            # Both recurrences read N, so add up each of its coefficients only once.
            numerator = {key: [(builder.sum(terms), ONE)] for key, terms in numerator.items()}

        regular: TaylorSeries = {}
        amplitude = regular if is_tiny == ZERO else {}
        for p, lowered in self._block.shift_powers(subset):
            # A[p, k] = (N[p, k] − A[p, k−1] − Σ_j s_j A[p − e_j, k]) / D
            for k in kept:
                terms = [*numerator.get((p, k), ()), (regular.get((p, k - 1), ZERO), -ONE)]
                terms += [(regular[lower, k], -sign * ONE) for sign, lower in lowered]
                regular[p, k] = builder.sum(terms, reciprocal)
            if is_tiny == ZERO:
                continue
            # A[p, k] = N[p, k+1] − D·A[p, k+1] − Σ_j s_j A[p − e_j, k+1]
            # Where the set is tiny its reciprocal is 0, and with it the whole regular series.
            # Elsewhere is_tiny and the gap are 0, and that series is all that is left.
            for k in reversed(kept):
                above = numerator.get((p, k + 1), ())
                terms = [(a, builder.product(b, is_tiny)) for a, b in above]
                terms += [(amplitude.get((p, k + 1), ZERO), -gap), (regular[p, k], ONE)]
                terms += [(amplitude.get((q, k + 1), ZERO), -s * is_tiny) for s, q in lowered]
                amplitude[p, k] = builder.sum(terms)
        return {key: value for key, value in amplitude.items() if value != ZERO}
