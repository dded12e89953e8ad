"""A Matsubara sum as ``construct`` leaves it: pyami's arrays and terms, and a callable.

The arrays and terms are read off the graph of residues (`symami.algebra.routes.residues`), and only
if a script looks at them. ``R[i]`` holds the nodes after i steps, P and S hold their branches, and
a term is a path through the graph. The value never comes from them, but from symami's own callable.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from math import nan, prod
from typing import Any

from symami.algebra.forms import Form, Product
from symami.algebra.linear import negated
from symami.algebra.routes.residues import Branch, Node, paths, take_residues, without_shifts
from symami.compat.containers import Later, StdVector
from symami.compat.structs import (
    BOSONIC_TYPES,
    DOUBLE_OCCUPANCY,
    Pi_t,
    Ri_t,
    Si_t,
    g_prod_t,
    g_struct,
    pole_struct,
    term,
)
from symami.errors import SymamiError
from symami.integrand import Integrand
from symami.reading.vectors import read_vectors

CALLS_BEFORE_NUMBA = 1000
"""A script that calls this often repays the second that it takes to load Numba."""


def statistics(n_frequencies: int, graph_type: int) -> str:
    """A letter for each frequency. All are fermionic, but the last of a two-particle graph."""
    return "F" * (n_frequencies - 1) + ("B" if graph_type in BOSONIC_TYPES else "F")


class Constructed:
    """The sum of a product of ``lines`` over its first ``n_sums`` frequencies."""

    def __init__(self, lines: g_prod_t, n_sums: int, graph_type: int) -> None:
        self.lines, self.n_sums = g_prod_t(lines), n_sums
        self.alpha = [list(g.alpha_) for g in self.lines]
        self.epsilon = [list(g.eps_) for g in self.lines]
        self._product: Product = read_vectors(*self._arguments(n_sums, graph_type), None, None)[0]
        self._callables: dict[tuple[int, int], _Callable] = {}

    def _arguments(self, n_sums: int, graph_type: int) -> tuple[Any, Any, int, str]:
        """The arguments of `Integrand.from_vectors`."""
        n_frequencies = len(self.alpha[0]) if self.alpha else 0
        letters = statistics(n_frequencies, graph_type)
        if n_sums == n_frequencies and "B" in letters and graph_type != DOUBLE_OCCUPANCY:
            raise SymamiError(
                f"graph type {graph_type} has a bosonic external frequency, but all are summed; "
                f"only type {DOUBLE_OCCUPANCY} sums a bosonic frequency"
            )
        return self.alpha, self.epsilon, n_sums, letters

    def key(self, n_sums: int) -> tuple[Any, ...]:
        """What the terms after ``n_sums`` sums depend on. A factorisation remembers it."""
        return self._product.lines, n_sums

    def value(
        self,
        n_sums: int,
        graph_type: int,
        energies: list[complex],
        frequencies: list[complex],
        beta: float,
    ) -> complex:
        """The value after the first ``n_sums`` sums. The energies have the textbook sign."""
        if (function := self._callables.get((n_sums, graph_type))) is None:
            if not 0 <= n_sums <= self.n_sums:
                raise SymamiError(f"N_INT_ is {n_sums}, but the arrays hold {self.n_sums} sums")
            integrand = Integrand.from_vectors(*self._arguments(n_sums, graph_type))
            function = self._callables[n_sums, graph_type] = _Callable(integrand)
        total = function(energies, frequencies[n_sums:], beta)
        # libami weights the poles of a bosonic sum with n, where the residue theorem has −n.
        return -total if graph_type == DOUBLE_OCCUPANCY and n_sums == len(frequencies) else total

    def signs(self) -> list[Si_t]:
        """The array S. Its first level takes the factor that was divided out of the lines."""

        def row(node: Node, depth: int) -> list[float]:
            return [_sign(branch) * (1 if depth else self._scale) for branch in node.branches]

        return [self._level(Si_t, row, depth) for depth in range(self.n_sums)]

    def poles(self) -> list[Pi_t]:
        """The array P."""

        def row(node: Node, depth: int) -> list[pole_struct]:
            return [self._pole(node, branch, depth) for branch in node.branches]

        return [self._level(Pi_t, row, depth) for depth in range(self.n_sums)]

    def products(self) -> list[Ri_t]:
        """The array R."""
        depths = range(1, self.n_sums + 1)
        summed = (self._level(Ri_t, lambda node, _: _lines(node), depth) for depth in depths)
        return [Ri_t([self.lines]), *summed]

    def terms(self) -> Iterable[term | Later]:
        """The terms, in the order of the last level of R."""
        if not self.n_sums:
            return [term(1, (), self.lines)]
        return (Later(self._term, path) for path in paths(self._root, self.n_sums))

    @cached_property
    def _graph(self) -> tuple[Node, Fraction]:
        residues = take_residues(self._product)
        return without_shifts(residues), residues.scale

    @property
    def _root(self) -> Node:
        return self._graph[0]

    @property
    def _scale(self) -> Fraction:
        return self._graph[1]

    def _level(self, kind: type[StdVector], row: Callable[[Node, int], Any], depth: int) -> Any:
        """One level of an array: a lazy ``row`` for each product after ``depth`` sums."""

        def rows() -> Iterable[StdVector]:
            nodes = [self._root]
            for _ in range(depth):
                nodes = [branch.rest for node in nodes for branch in node.branches]
            return (kind._copy_item._lazy(partial(row, node, depth)) for node in nodes)

        return kind._lazy(rows)

    def _term(self, path: Sequence[Branch]) -> term:
        *nodes, last = self._root, *(branch.rest for branch in path)
        poles = map(self._pole, nodes, path, range(self.n_sums))
        return term(prod(map(_sign, path)) * self._scale, poles, _lines(last))

    def _pole(self, node: Node, branch: Branch, depth: int) -> pole_struct:
        """The place where the line ``branch.pole`` vanishes, solved for frequency ``depth``."""
        opposite = Form(negated(branch.pole.alpha), negated(branch.pole.epsilon))
        pole = pole_struct(opposite.epsilon, opposite.alpha)
        pole.alpha_[depth] = 0
        pole.index_, pole.multiplicity_ = depth, branch.multiplicity
        pole.der_ = branch.occupation.order if branch.occupation else 0
        lines = node.lines if depth else self._product.lines  # R[0] is in the user's order
        pole.which_g_ = [j for j, line in enumerate(lines) if line in (branch.pole, opposite)]
        return pole


class _Callable:
    """The sum at one point per call. It starts on NumPy, and moves to Numba if calls go on."""

    def __init__(self, integrand: Integrand) -> None:
        self._solution = integrand.sum()
        self._function = self._solution.lambdify()
        self._n_calls = 0

    def __call__(self, energies: list[complex], frequencies: list[complex], beta: float) -> complex:
        value = self._function(energies, *frequencies, beta=beta)
        self._n_calls += 1
        if self._n_calls == CALLS_BEFORE_NUMBA:
            # The script did not ask for Numba, so it goes on if that is missing or broken in any
            # way. A trial call shows the faults that come only when the kernel is compiled.
            with suppress(Exception):
                compiled = self._solution.lambdify(backend="numba")
                compiled(energies, *frequencies, beta=beta)
                self._function = compiled
        return complex(value)


def _sign(branch: Branch) -> float:
    """The entry of S. It lacks the minus of −n, which a `pole_struct` brings by itself.

    It is NaN where shared energies bring in a factor, such as β, that pyami has no place for.
    """
    if branch.occupation is None or branch.beta_power or branch.static:
        return nan
    return float(-branch.weight if branch.occupation.bosonic else branch.weight)


def _lines(node: Node) -> list[g_struct]:
    return [g_struct(epsilon, alpha) for alpha, epsilon in node.lines]
