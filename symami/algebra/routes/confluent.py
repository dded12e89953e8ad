"""The sum over vertex orderings where denominators vanish, or nearly so.

Orderings that are rotations of each other about sets with D(S) ≈ 0 have poles that cancel.
Their weights differ by Boltzmann factors alone, so together they are one divided difference:

    Π_lines w  ∮ dλ/2πi  exp(βλ)/λ  Π_m 1/(λ + D(first m vertices))

on a contour around 0 and the tiny D(S). One rotation stands for all: that in which a fixed root
vertex comes before the first tiny set. An amplitude is then a short Laurent series in λ, nothing
cancels, and no occupation is differentiated. The price is that disconnected sets do not factorise.
"""

from collections import defaultdict
from fractions import Fraction
from math import factorial

from symami.algebra.program import ONE, ZERO
from symami.algebra.routes.orderings import Block, Pairs, Powers, check_size, members

Key = tuple[Powers, int]  # powers of the shifts, and the power of λ


class Confluent(Block):
    def total(self, gap_order: int | None) -> int:
        """The sum, exact to ``gap_order`` in the tiny denominators, which are found at run time.

        With None, only the denominators that vanish identically count as tiny.
        """
        # The windows below are about this long, and it saves finding them to refuse at once.
        check_size(self.everything * (1 if gap_order is None else self.n_vertices // 2 + gap_order))
        subsets = sorted(range(1, self.everything), key=int.bit_count)
        root = min(members(self.everything), key=self.is_bosonic)  # it leaves the fewest poles
        parts = {subset: self._parts(subset, root, gap_order) for subset in subsets}

        # The most poles before and after a set bound the powers of λ that can reach λ⁰.
        before, after = {0: 0}, {self.everything: 0}
        for subset in subsets:
            before[subset] = bool(parts[subset][1]) + max(
                before[subset ^ v] for v in members(subset)
            )
        for subset in reversed(subsets):
            later = (subset | v for v in members(self.everything ^ subset))
            after[subset] = max(after[s] + (s in parts and bool(parts[s][1])) for s in later)
        n_shifts = sum(line.power - 1 for line, _, _ in self.repeated)
        margin = n_shifts + (gap_order or 0)
        windows = {s: range(-before[s] - margin, after[s] + margin + 1) for s in subsets}
        check_size(sum(len(windows[s]) * self.count_amplitudes([s]) for s in subsets))

        self._amplitudes: dict[int, dict[Key, int]] = {0: {(self.unshifted, 0): ONE}}
        for subset in subsets:
            self._amplitudes[subset] = self._divide(subset, windows[subset], *parts[subset])
        self.builder.longest_chain += self.n_vertices - 1 + n_shifts
        return self.builder.sum(
            (self.builder.sum(pairs), self._exponential(-power))
            for (_, power), pairs in self._last_steps(self.everything).items()
            if power <= 0
        )

    def _exponential(self, order: int) -> int:
        """The coefficient of λ^order in exp(βλ)."""
        builder = self.builder
        return builder.product(builder.beta(order), builder.constant(Fraction(1, factorial(order))))

    def _parts(self, subset: int, root: int, gap_order: int | None) -> tuple[int, int, int]:
        """1/D where D is regular, 1 where it is tiny, and D where it is tiny; else 0."""
        denominator = self.denominator(subset)
        if not denominator:
            regular, tiny, gap = ZERO, ONE, ZERO
        elif gap_order is not None and self.is_bosonic(subset):
            regular, tiny, gap = self.builder.cluster(denominator, self.frequency(subset))
        else:
            regular, tiny, gap = self.builder.reciprocal(denominator), ZERO, ZERO
        return regular, tiny if subset & root else ZERO, gap if gap_order else ZERO

    def _last_steps(self, subset: int) -> dict[Key, Pairs]:
        terms = defaultdict(list)
        for vertex in members(subset):
            for (powers, power), amplitude in self._amplitudes[subset ^ vertex].items():
                factor, remaining = self.step(vertex, subset ^ vertex, powers)
                terms[remaining, power].append((amplitude, factor))
        return terms

    def _divide(
        self, subset: int, window: range, regular: int, tiny: int, gap: int
    ) -> dict[Key, int]:
        """Divide by λ + D: in rising powers of λ where D is regular, in falling ones elsewhere."""
        builder = self.builder
        terms = self._last_steps(subset)
        if regular and tiny:  # both divisions read the same sums
            terms = {key: [(builder.sum(pairs), ONE)] for key, pairs in terms.items()}
        rising: dict[Key, int] = defaultdict(int)
        falling: dict[Key, int] = defaultdict(int)
        for powers, lower in self.monomials(subset):
            for power in window:
                pairs = [*terms.get((powers, power), ()), (rising[powers, power - 1], -ONE)]
                pairs += [(rising[p, power], -slope * ONE) for p, slope in lower]
                rising[powers, power] = builder.sum(pairs, regular)
            for power in reversed(window) if tiny else ():
                pairs = [*terms.get((powers, power + 1), ()), (falling[powers, power + 1], -gap)]
                pairs += [(falling[p, power + 1], -slope * ONE) for p, slope in lower]
                falling[powers, power] = builder.sum(pairs)
        keys = [key for key in rising if key[1] in window]
        quotient = {key: builder.sum([(rising[key], ONE), (falling[key], tiny)]) for key in keys}
        return {key: value for key, value in quotient.items() if value}
