"""A sum in pyami's terms: its arrays, and the callable behind ``evaluate``."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from importlib.util import find_spec
from math import isfinite, nan, prod
from typing import Any

import sympy as sp

from symami.algebra.forms import Form, Monomial, Occupation, Product
from symami.algebra.routes.residues import Branch, Node, paths, take_residues, without_shifts
from symami.compat.containers import Later, VectorDouble
from symami.compat.structs import (
    Pi_t,
    Ri_t,
    Si_t,
    g_prod_t,
    g_struct,
    pole_array_t,
    pole_struct,
    term,
)
from symami.errors import SymamiError
from symami.integrand import Integrand
from symami.numeric import Evaluator, lambdify_monomials
from symami.reading.vectors import read_vectors
from symami.symbols.variables import Variables

_CALLS_BEFORE_NUMBA = 1000
"""A script that calls this often repays the second that it takes to load Numba."""


def _statistics(n_frequencies: int, bosonic_last: bool) -> str:
    return "F" * (n_frequencies - 1) + "FB"[bosonic_last]


class Constructed:
    """What ``construct`` made of a product of lines."""

    def __init__(self, lines: g_prod_t, n_sums: int, bosonic_last: bool) -> None:
        self.lines, self.n_sums = g_prod_t(lines), n_sums
        self._vectors = [list(g.alpha_) for g in self.lines], [list(g.eps_) for g in self.lines]
        self.n_frequencies, self.n_energies = (len(v[0]) if v else 0 for v in self._vectors)
        self._product = read_vectors(*self._read(bosonic_last), None, None)[0]
        self._evaluators: dict[tuple[bool, bool], Evaluator] = {}
        self._n_calls = 0

    def _read(self, bosonic_last: bool) -> tuple[Any, Any, int, str]:
        if bosonic_last and self.n_sums == self.n_frequencies:
            raise SymamiError(
                "this graph type has a bosonic external frequency, but all are summed"
            )
        return *self._vectors, self.n_sums, _statistics(self.n_frequencies, bosonic_last)

    def evaluator(self, bosonic_last: bool) -> Evaluator:
        self._n_calls += 1
        key = bosonic_last, self._n_calls > _CALLS_BEFORE_NUMBA
        if key not in self._evaluators:
            backend = "numba" if key[1] and find_spec("numba") else "numpy"
            solution = Integrand.from_vectors(*self._read(bosonic_last)).sum()
            self._evaluators[key] = solution.lambdify(backend=backend)
        return self._evaluators[key]

    @cached_property
    def _graph(self) -> tuple[Node, Fraction]:
        residues = take_residues(self._product)
        return without_shifts(residues), residues.scale

    def _level(self, depth: int) -> list[Node]:
        nodes = [self._graph[0]]
        for _ in range(depth):
            nodes = [branch.rest for node in nodes for branch in node.branches]
        return nodes

    def signs(self) -> list[Si_t]:
        def row(node: Node, depth: int) -> VectorDouble:
            return VectorDouble(_sign(b) * (1 if depth else self._graph[1]) for b in node.branches)

        return [self._array(Si_t, row, depth) for depth in range(self.n_sums)]

    def poles(self) -> list[Pi_t]:
        def row(node: Node, depth: int) -> pole_array_t:
            lines = node.lines if depth else self._product.lines
            return pole_array_t(_pole(branch, depth, lines) for branch in node.branches)

        return [self._array(Pi_t, row, depth) for depth in range(self.n_sums)]

    def products(self) -> list[Ri_t]:
        later = (self._array(Ri_t, lambda n, _: _lines(n), d + 1) for d in range(self.n_sums))
        return [Ri_t([self.lines]), *later]

    def _array(self, kind: Any, row: Any, depth: int) -> Any:
        return kind._lazy(lambda: (Later(row, node, depth) for node in self._level(depth)))

    def terms(self) -> Iterable[term | Later]:
        def made(path: Sequence[Branch]) -> term:
            poles = (_pole(branch, depth, ()) for depth, branch in enumerate(path))
            return term(prod(map(_sign, path)) * self._graph[1], poles, _lines(path[-1].rest))

        if not self.n_sums:
            return [term(1, (), self.lines)]
        return (Later(made, path) for path in paths(self._graph[0], self.n_sums))


def _sign(branch: Branch) -> float:
    """NaN where shared energies bring in a factor, such as β, that pyami has no place for."""
    if branch.occupation is None or branch.beta_power or branch.static:
        return nan
    return float(-branch.weight if branch.occupation.bosonic else branch.weight)


def _pole(branch: Branch, column: int, lines: Sequence[Form]) -> pole_struct:
    alpha, epsilon = ([-x for x in vector] for vector in branch.pole)
    opposite = Form(tuple(alpha), tuple(epsilon))
    alpha[column] = 0
    pole = pole_struct(epsilon, alpha)
    pole.index_, pole.multiplicity_ = column, branch.multiplicity
    pole.der_ = branch.occupation.order if branch.occupation else 0
    pole.which_g_ = [j for j, line in enumerate(lines) if line in (branch.pole, opposite)]
    return pole


def _lines(node: Node) -> g_prod_t:
    return g_prod_t(g_struct(epsilon, alpha) for alpha, epsilon in node.lines)


def expand(products: Sequence[Any], poles: Sequence[Any], signs: Sequence[Any]) -> Iterator[term]:
    """The terms that S, P and R arrays stand for."""
    partial: list[tuple[float, list[pole_struct]]] = [(1, [])]
    try:
        for level in zip(signs, poles, strict=True):
            partial = [
                (sign * s, [*found, p])
                for (sign, found), *row in zip(partial, *level, strict=True)
                for s, p in zip(*row, strict=True)
            ]
        for (sign, found), lines in zip(partial, products[len(signs)], strict=True):
            yield term(sign, found, lines)
    except (ValueError, IndexError):
        raise SymamiError(
            "the S, P and R arrays do not fit together; construct fills them"
        ) from None


def evaluator_of(
    given: Iterable[term], n_sums: int, n_frequencies: int, n_energies: int, bosonic_last: bool
) -> Evaluator:
    """A callable for terms that the user has picked, changed or written."""
    statistics = _statistics(n_frequencies, bosonic_last)
    parity = Product((), n_sums, tuple(letter == "B" for letter in statistics))
    monomials = []
    for item in given:
        if any(
            (len(x.alpha_), len(x.eps_)) != (n_frequencies, n_energies)
            for x in (*item.p_list, *item.g_list)
        ):
            raise SymamiError("the alpha_ and eps_ of a term do not fit frequency_ and energy_")
        occupations = tuple(
            Occupation(not parity.is_bosonic(tuple(p.alpha_)), tuple(-e for e in p.eps_), p.der_)
            for p in item.p_list
        )
        lines = tuple(Form(tuple(g.alpha_), tuple(g.eps_)) for g in item.g_list)
        if (
            not isfinite(item.sign)
            or any(o.bosonic and not any(o.energy) for o in occupations)
            or any(any(g.alpha[:n_sums]) or not any(g.alpha + g.epsilon) for g in lines)
        ):
            raise SymamiError(
                "a term has no value by itself: it is singular or still holds a summed frequency. "
                "Evaluate all terms as construct left them, or use symami's solution.terms"
            )
        sign = Fraction(item.sign) * (-1) ** sum(o.bosonic for o in occupations)
        monomials.append(Monomial(sign, 0, occupations, lines))
    return _lambdified(tuple(monomials), n_sums, n_energies, statistics)


@lru_cache(4096)
def _lambdified(
    monomials: tuple[Monomial, ...], n_sums: int, n_energies: int, statistics: str
) -> Evaluator:
    energies, frequencies = (
        sp.symbols(f"{x}:{n}") for x, n in (("e", n_energies), ("z", len(statistics)))
    )
    bosonic = tuple(letter == "B" for letter in statistics)
    variables = Variables(energies, energies, frequencies[:n_sums], frequencies[n_sums:], bosonic)
    return lambdify_monomials([[(sp.S.One, m) for m in monomials]], variables, stacked=False)
