"""The S, P and R arrays of the LIBAMI paper's appendix."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Form, Occupation
from symami.algebra.monomials import upright
from symami.algebra.routes.residues import Branch, Node, Residues
from symami.reading.summand import Part
from symami.results.terms import check_written
from symami.symbols.fermi_bose import beta
from symami.symbols.notation import Notation, rational


class PoleEntry(NamedTuple):
    """An entry of P. ``occupation`` is f(P): derivative number ``order`` of f at the pole.

    It is −n where the pole holds an odd number of fermionic frequencies, or the summed frequency
    is bosonic, but not both. It is 1 where shared energies have turned n(0) into a part of S.
    """

    position: sp.Expr
    multiplicity: int
    order: int
    occupation: sp.Expr


class SPR:
    """The signs S, poles P and products of Green's functions R after each of the n sums.

    ``R[p]`` lists the products that are left after p sums, each a tuple of its factors, so ``R[0]``
    is the integrand. ``P[p][l]`` lists the poles of ``R[p][l]`` in the next frequency, a multiple
    pole once for each term of its derivative, and ``S[p][l]`` their signs or weights. Taken in
    order, these entries lead to those of ``R[p + 1]``. The sum is

        (S[0] * f(P[0])) × … × (S[n−1] * f(P[n−1])) · R[n].

    >>> import symami as sa
    >>> spr = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum().spr
    >>> [pole.position for pole in spr.P[0][0]], spr.S[0][0]
    ([epsilon_1, -Omega + epsilon_2], (1, -1))
    >>> spr.R[1]
    ((1/(Omega + epsilon_1 - epsilon_2),), (1/(Omega + epsilon_1 - epsilon_2),))
    """

    def __init__(self, graphs: Sequence[tuple[Part, Residues, Node]], notation: Notation) -> None:
        self._parts = [part for part, _, _ in graphs]
        self._notation = notation
        self._scales = {root: part.prefactor * rational(r.scale) for part, r, root in graphs}
        self._levels = [list(self._scales)]
        for _ in notation.variables.internal:
            self._levels.append([b.rest for node in self._levels[-1] for b in node.branches])

    @cached_property
    def S(self) -> tuple[tuple[tuple[sp.Expr, ...], ...], ...]:
        """The signs: ±1 at a simple pole. The first array also takes the prefactor."""
        signs = cache(lambda node: tuple(self._sign(node, branch) for branch in node.branches))
        return tuple(tuple(map(signs, level)) for level in self._levels[:-1])

    @cached_property
    def P(self) -> tuple[tuple[tuple[PoleEntry, ...], ...], ...]:
        """The poles, each with its ``position``, ``multiplicity``, ``order`` and ``occupation``."""
        entry = cache(self._pole)

        @cache
        def poles(node: Node, column: int) -> tuple[PoleEntry, ...]:
            return tuple(entry(b.pole, b.multiplicity, b.occupation, column) for b in node.branches)

        levels = enumerate(self._levels[:-1])
        return tuple(tuple(poles(node, column) for node in level) for column, level in levels)

    @cached_property
    def R(self) -> tuple[tuple[tuple[sp.Expr, ...], ...], ...]:
        """The products of Green's functions, from the integrand to the last."""
        line = cache(lambda form: 1 / self._notation.form(form))
        product = cache(lambda node: tuple(map(line, node.lines)))
        integrand = tuple(
            (*[prefactor] * (prefactor != 1), *map(line, lines))
            for prefactor, (lines, _, _), _ in self._parts
        )
        return (integrand, *(tuple(map(product, level)) for level in self._levels[1:]))

    @cached_property
    def expr(self) -> sp.Expr:
        """The sum, in the nested form in which each pole of the arrays stands once."""
        check_written(len(self._levels[-1]))
        values = [sp.Mul(*factors) for factors in self.R[-1]]
        for signs, poles in zip(reversed(self.S), reversed(self.P), strict=True):
            later = iter(values)
            values = [
                sp.Add(*(sp.Mul(s, p.occupation, next(later)) for s, p in zip(*row, strict=True)))
                for row in zip(signs, poles, strict=True)
            ]
        return sp.Add(*values)

    def _sign(self, node: Node, branch: Branch) -> sp.Expr:
        is_bose = branch.occupation is not None and branch.occupation.bosonic
        weight = rational(-branch.weight if is_bose else branch.weight)
        if branch.beta_power or branch.static:
            weight *= beta**branch.beta_power * self._notation.static(branch.static)
        return weight * self._scales[node] if node in self._scales else weight

    def _pole(
        self, pole: Form, multiplicity: int, occupation: Occupation | None, column: int
    ) -> PoleEntry:
        position = self._notation.position(pole, column)
        if occupation is None:
            return PoleEntry(position, multiplicity, 0, sp.S.One)
        sign, positive = upright(occupation)
        value = (-sign if occupation.bosonic else sign) * self._notation.occupation(positive)
        return PoleEntry(position, multiplicity, occupation.order, value)

    def __repr__(self) -> str:
        sizes = " → ".join(f"{len(level):,}" for level in self._levels)
        return f"<S, P and R arrays: {sizes} products of Green's functions>"
