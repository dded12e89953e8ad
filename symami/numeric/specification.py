"""What a callable computes, in the exact form from which its programs are written.

    output k = Σ_j prefactor_kj · part_kj

A part is either a product of lines, which stands for its Matsubara sum, or one term of a closed
form. A rational prefactor is a constant of the program. Any other is a *factor*: an input that is
evaluated from its formula for each point. The energy of a line is an integer combination of the
*basis*, whose entries are the other inputs.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import inf
from typing import NamedTuple

import sympy as sp

from symami.algebra.forms import Form, Monomial, Product, Vector
from symami.algebra.graph import realise
from symami.algebra.linear import are_generic, distinct, primitive, unit
from symami.algebra.program import ONE, Builder, Program
from symami.algebra.routes.choice import write_monomial, write_product
from symami.symbols.variables import Variables

Contribution = tuple[sp.Expr, Product | Monomial]

_LARGEST_COEFFICIENT = 256
"""Larger coefficients would crowd the grid on which linear forms add exactly."""


class Specification(NamedTuple):
    """One output for each group, which is Σ prefactor · part."""

    groups: Sequence[Sequence[Contribution]]
    variables: Variables
    stacked: bool
    """Whether the outputs lie along a last axis. If not, there is one."""
    most_operands: float = inf
    """C source has this limit on a program. Writing stops soon after it is passed."""

    @property
    def products(self) -> list[Product]:
        return [part for group in self.groups for _, part in group if isinstance(part, Product)]

    def vertex_counts(self) -> list[int]:
        """The number of vertices of each 2-connected graph among the products."""
        counts = []
        for product in self.products:
            alpha = [line.alpha[: product.n_internal] for line in distinct(product.lines)[1]]
            if alpha and (graph := realise(alpha)):
                counts += [1 + max(map(max, ends.values())) for ends in graph.blocks]
        return counts

    def factors(self) -> list[sp.Expr]:
        """The prefactors that are inputs of the program."""
        prefactors = dict.fromkeys(prefactor for group in self.groups for prefactor, _ in group)
        return [prefactor for prefactor in prefactors if not prefactor.is_Rational]

    def program(self, gap_order: int | None = None, low_words: int = 0) -> Program:
        """Write the program. With a ``gap_order``, graphs take the confluent recursion.

        With ``low_words``, each energy and each factor is the sum of so many more inputs: the
        words of a double-double, or of a longer number.
        """
        inputs, n_words = self.factors(), 1 + low_words
        n_energies, n_frequencies = len(self.variables.basis), len(self.variables.external)
        builder = Builder(
            n_words * n_energies, n_frequencies, n_words * len(inputs), self.most_operands
        )
        factors = {
            expr: builder.sum((builder.factor(i + w * len(inputs)), ONE) for w in range(n_words))
            for i, expr in enumerate(inputs)
        }

        def write(prefactor: sp.Expr, part: Product | Monomial) -> tuple[int, int]:
            if prefactor not in factors:
                factors[prefactor] = builder.constant(Fraction(prefactor.p, prefactor.q))
            if low_words:
                part = _replace_energies(part, {v: v * n_words for v in _energies(part)})
            if isinstance(part, Product):
                return write_product(builder, part, gap_order), factors[prefactor]
            numerator, denominator = write_monomial(builder, part, len(self.variables.internal))
            return denominator, builder.product(numerator, factors[prefactor])

        return builder.finish([builder.sum(write(*part) for part in g) for g in self.groups])

    def with_line_steps(self) -> "Specification":
        """The same, with a further input added to the energy of each line, after the basis.

        Where lines share energies, perturbing the basis may leave their poles together, and these
        inputs part them. If all lines have independent energies, the result is ``self``.
        """
        lines = [list(distinct(product.lines)[1]) for product in self.products]
        n_new = max((len(own) for own in lines if not are_generic(own)), default=0)
        if not n_new:
            return self

        def add_steps(part: Product | Monomial) -> Product:
            assert isinstance(part, Product), "products and monomials are never mixed"
            own, new = list(distinct(part.lines)[1]), []
            for line in part.lines:
                scale, form = primitive(line)
                shift = tuple(scale * x for x in unit(own.index(form), n_new))
                new.append(Form(line.alpha, line.epsilon + shift))
            return part._replace(lines=tuple(new))

        basis = (*self.variables.basis, *[sp.S.Zero] * n_new)
        return self._replace(
            groups=[[(prefactor, add_steps(part)) for prefactor, part in g] for g in self.groups],
            variables=self.variables._replace(basis=basis),
        )

    def normalised(self) -> "Specification":
        """The same over a basis that suits the back ends.

        A large coefficient c of an entry x gets an entry c·x of its own. Failing that, a basis that
        consists of plain symbols becomes the caller's energies, so that these need no conversion.
        """
        energies, basis = self.variables.energies, self.variables.basis
        vectors = {v for group in self.groups for _, part in group for v in _energies(part)}
        wide = sorted(
            {(i, abs(c)) for v in vectors for i, c in enumerate(v) if abs(c) > _LARGEST_COEFFICIENT}
        )
        if wide:
            basis = (*basis, *(c * basis[i] for i, c in wide))
            new = {
                v: (
                    *(c if abs(c) <= _LARGEST_COEFFICIENT else 0 for c in v),
                    *((v[i] == c) - (v[i] == -c) for i, c in wide),
                )
                for v in vectors
            }
        elif basis != energies and set(basis) <= set(energies):
            new = {
                v: tuple(v[basis.index(e)] if e in basis else 0 for e in energies) for v in vectors
            }
            basis = energies
        else:
            return self
        return self._replace(
            groups=[[(c, _replace_energies(part, new)) for c, part in g] for g in self.groups],
            variables=self.variables._replace(basis=basis),
        )


def _energies(part: Product | Monomial) -> list[Vector]:
    if isinstance(part, Product):
        return [line.epsilon for line in part.lines]
    return [form.epsilon for form in part.denominators] + [o.energy for o in part.occupations]


def _replace_energies(part: Product | Monomial, new: dict[Vector, Vector]) -> Product | Monomial:
    def forms(old: tuple[Form, ...]) -> tuple[Form, ...]:
        return tuple(Form(alpha, new[epsilon]) for alpha, epsilon in old)

    if isinstance(part, Product):
        return part._replace(lines=forms(part.lines))
    occupations = tuple(o._replace(energy=new[o.energy]) for o in part.occupations)
    return part._replace(occupations=occupations, denominators=forms(part.denominators))
