"""The S, P and R arrays, in which the LIBAMI paper stores a sum.

The residue theorem turns the sum over one frequency of a product R of Green's functions into

    T Σ R = Σ_poles S · f(P) · R′,

where P is a pole of R, S is a sign, and R′ is the product that is left at that pole. The arrays
list these for each sum in turn (Elazab, McNiven and LeBlanc, "LIBAMI: Implementation of
Algorithmic Matsubara Integration"). They are read off the graph of `algebra.routes.residues`,
whose nodes are the products and whose branches are the poles.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Form, Occupation
from symami.algebra.monomials import upright
from symami.algebra.routes.residues import Branch, Node, Residues
from symami.reading.summand import SummandTerm
from symami.results.terms import check_written
from symami.symbols.cases import only_where
from symami.symbols.fermi_bose import beta
from symami.symbols.hooks import with_hooks
from symami.symbols.notation import Notation, nonzero_frequencies, rational
from symami.symbols.real_frequencies import typed_position


class PoleEntry(NamedTuple):
    """An entry of the array P: a pole, and the function f(P) that its residue carries.

    Attributes
    ----------
    position : Expr
        The value of the summed frequency at the pole.
    multiplicity : int
        The order of the pole.
    order : int
        How many times f is differentiated in this entry. It is 0 at a simple pole.
    occupation : Expr
        That derivative of f at the pole. It is −n in place of f if the position holds an odd
        number of fermionic frequencies, or the summed frequency is bosonic, but not both. It is 1
        where shared energies have turned n(0) into a part of S.

    Examples
    --------
    >>> import symami as sa
    >>> spr = sa.Integrand.from_vectors([[1], [1]], [[1], [1]], n_internal=1).sum().spr
    >>> spr.P[0][0][0]
    PoleEntry(position=epsilon_1, multiplicity=2, order=1, occupation=f'(epsilon_1))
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

    It comes from `Solution.spr`.

    Examples
    --------
    >>> import symami as sa
    >>> spr = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum().spr
    >>> spr.S
    (((1, -1),),)
    >>> [(pole.position, pole.occupation) for pole in spr.P[0][0]]
    [(epsilon_1, f(epsilon_1)), (-Omega + epsilon_2, f(epsilon_2))]
    >>> spr.R[0]
    ((1/(nu_1 - epsilon_1), 1/(Omega + nu_1 - epsilon_2)),)
    >>> spr.R[1]
    ((1/(Omega + epsilon_1 - epsilon_2),), (1/(Omega + epsilon_1 - epsilon_2),))
    >>> spr.expr.factor()
    (f(epsilon_1) - f(epsilon_2))/(Omega + epsilon_1 - epsilon_2)
    """

    def __init__(
        self, graphs: Sequence[tuple[SummandTerm, Residues, Node]], notation: Notation
    ) -> None:
        self._parts = [part for part, _, _ in graphs]
        self._notation = notation
        self._prefactors = {root: part.prefactor * rational(r.scale) for part, r, root in graphs}
        # The products after 0, 1, …, n sums, in the order of the arrays.
        self._levels = [list(self._prefactors)]
        for _ in notation.variables.internal:
            self._levels.append([b.rest for node in self._levels[-1] for b in node.branches])

    @cached_property
    def S(self) -> tuple[tuple[tuple[sp.Expr, ...], ...], ...]:
        """The signs, which are ±1 at a simple pole and other weights at a multiple one.

        The first array also holds the prefactor of the summand. The last holds the Kronecker
        deltas of terms that count only at a zero bosonic frequency, or only away from it.
        """
        as_typed = self._notation.variables.as_typed

        @cache
        def signs(node: Node, root: Node) -> tuple[sp.Expr, ...]:
            return tuple(as_typed(self._sign(branch, node, root)) for branch in node.branches)

        arrays = []
        level = [(root, root) for root in self._levels[0]]
        for _ in self._levels[1:]:
            arrays.append(tuple(signs(node, root) for node, root in level))
            level = [(branch.rest, root) for node, root in level for branch in node.branches]
        return tuple(arrays)

    @cached_property
    def P(self) -> tuple[tuple[tuple[PoleEntry, ...], ...], ...]:
        """The poles, each as a `PoleEntry`."""
        entry = cache(self._pole)

        @cache
        def poles(node: Node, column: int) -> tuple[PoleEntry, ...]:
            return tuple(entry(b.pole, b.multiplicity, b.occupation, column) for b in node.branches)

        levels = enumerate(self._levels[:-1])
        return tuple(tuple(poles(node, column) for node in level) for column, level in levels)

    @cached_property
    def R(self) -> tuple[tuple[tuple[sp.Expr, ...], ...], ...]:
        """The products of Green's functions, from the integrand to the last."""
        as_typed = self._notation.variables.as_typed
        line = cache(lambda form: 1 / as_typed(self._notation.form(form)))
        product = cache(lambda node: tuple(map(line, node.lines)))
        integrand = tuple(
            (() if part.prefactor == 1 else (as_typed(part.prefactor),))
            + tuple(map(line, part.product.lines))
            for part in self._parts
        )
        return (integrand, *(tuple(map(product, level)) for level in self._levels[1:]))

    @cached_property
    def expr(self) -> sp.Expr:
        """The sum, in the nested form in which each pole of the arrays stands once.

        Raises
        ------
        TooLargeError
            If the last array of R has more than 20,000 products.
        """
        check_written(len(self._levels[-1]))
        conditions = (self._notation.nonzero(node.lines) for node in self._levels[-1])
        values = list(map(only_where, conditions, (sp.Mul(*factors) for factors in self.R[-1])))
        # Work back from the last sum. Each entry takes the next value of the level after it.
        for signs, poles in zip(reversed(self.S), reversed(self.P), strict=True):
            later = iter(values)
            values = [
                sp.Add(*(sp.Mul(s, p.occupation, next(later)) for s, p in zip(*row, strict=True)))
                for row in zip(signs, poles, strict=True)
            ]
        return with_hooks(sp.Add(*values))

    def _sign(self, branch: Branch, node: Node, root: Node) -> sp.Expr:
        """The entry of S for a ``branch`` of ``node``, in the part that starts at ``root``."""
        # The graph counts the sign of −n in the weight, and the paper counts it in f(P).
        is_bose = branch.occupation is not None and branch.occupation.bosonic
        weight = rational(-branch.weight if is_bose else branch.weight)
        if branch.beta_power or branch.static:
            weight *= beta**branch.beta_power * self._notation.static(branch.static)
        prefactor = self._prefactors[root]
        if node is root:
            weight *= prefactor
        if branch.rest.branches or prefactor.is_Number:
            return weight
        guard = nonzero_frequencies(prefactor, map(self._notation.form, branch.rest.lines))
        # Multiplied out, −(1 − δ) would keep opposite terms from cancelling in `expr`.
        stays_apart = guard.is_Add and weight.is_Rational and weight != 1
        return sp.Mul(weight, guard, evaluate=not stays_apart)

    def _pole(
        self, pole: Form, multiplicity: int, occupation: Occupation | None, column: int
    ) -> PoleEntry:
        frequency = self._notation.variables.internal[column]
        at_beta = self._notation.variables.at_beta
        position = at_beta(typed_position(frequency, self._notation.position(pole, column)))
        if occupation is None:
            return PoleEntry(position, multiplicity, 0, sp.S.One)
        sign, positive = upright(occupation)
        value = (-sign if occupation.bosonic else sign) * self._notation.occupation(positive)
        return PoleEntry(position, multiplicity, occupation.order, at_beta(value))

    def __repr__(self) -> str:
        sizes = " → ".join(f"{len(level):,}" for level in self._levels)
        return f"<S, P and R arrays: {sizes} products of Green's functions>"
