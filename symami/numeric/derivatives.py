"""The derivatives of a sum by the caller's numbers, as a specification of their own.

The program of a sum S reads the basis energies b, the frequencies z and the factors c, and
``algebra.adjoint`` writes its derivatives by these. For a symbol x of the caller,

    dS/dx = Σ_i ∂S/∂b_i · ∂b_i/∂x + Σ_k ∂S/∂z_k · ∂z_k/∂x + Σ_j ∂S/∂c_j · ∂c_j/∂x.

The slopes ∂b/∂x and ∂c/∂x are formulas, and become further factors. So the whole sum above is one
program, and the error bound sees all that cancels in it.

The occupations depend on β only through βb. To raise β by a factor λ is therefore the same as to
raise b and z by it, and then to change the unit of energy back (``adjoint.UNIT``):

    β ∂S/∂β = Σ_i b_i ∂S/∂b_i + Σ_k z_k ∂S/∂z_k + ∂S/∂log λ.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from symami.algebra.adjoint import UNIT, Adjoint, Input
from symami.algebra.program import ONE, Op, Program
from symami.numeric.formulas.slopes import slope
from symami.numeric.specification import Specification
from symami.symbols.fermi_bose import beta

Symbols = tuple[sp.Symbol, ...]
Slopes = dict[Input, sp.Expr]
"""The derivative of each input of a program by one symbol, where it is not zero."""


class Derivatives(Specification):
    """Each output of a specification, differentiated by one symbol from each entry of ``by``.

    The outputs are those of an array with the axes (group, *shape).
    """

    by: tuple[Symbols, ...]

    @classmethod
    def of(cls, specification: Specification, symbols: Symbols) -> Derivatives:
        """The derivatives of a specification, which may be one of derivatives itself."""
        derivatives = cls(*specification)
        derivatives.by = (*getattr(specification, "by", ()), symbols)
        return derivatives

    def _replace(self, **fields: Any) -> Derivatives:
        derivatives = super()._replace(**fields)
        derivatives.by = self.by
        return derivatives

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.by))

    def factors(self) -> list[sp.Expr]:
        """The prefactors, and then the slopes that are not rational."""
        return self._factors_and_slopes[0]

    def program(self, gap_order: int | None = None, low_words: int = 0) -> Program:
        """Write the program of the sum, and differentiate it once for each entry of ``by``."""
        # Each derivative takes one order from a series in the gaps.
        order = None if gap_order is None else gap_order + len(self.by)
        program = super().program(order, low_words)
        for symbols, slopes in zip(self.by, self._factors_and_slopes[1], strict=True):
            by_frequency = not set(symbols).isdisjoint(self.variables.external)
            program = self._differentiate(program, slopes, by_frequency, n_words=1 + low_words)
        return program

    def _differentiate(
        self, program: Program, slopes: list[Slopes], by_frequency: bool, n_words: int
    ) -> Program:
        builder = Adjoint(program)
        columns = {factor: column for column, factor in enumerate(self.factors())}

        def write(expr: sp.Expr) -> int:
            if expr.is_Rational:
                return builder.constant(Fraction(expr.p, expr.q))
            words = (columns[expr] + word * len(columns) for word in range(n_words))
            return builder.sum((builder.factor(column), ONE) for column in words)

        written = [{source: write(expr) for source, expr in own.items()} for own in slopes]
        marks = [(mark, ONE) for mark in builder.marks(of_clusters=by_frequency)]
        outputs = [
            builder.sum([(partials[x], own[x]) for x in partials if x in own] + marks)
            for partials in map(builder.derivatives, program.outputs)
            for own in written
        ]
        # A derivative repeats a line: one more occupation of its energy, and one more pole.
        builder.reuse += 1
        builder.longest_chain += 1
        return builder.finish(outputs)

    @cached_property
    def _factors_and_slopes(self) -> tuple[list[sp.Expr], list[list[Slopes]]]:
        """All the factors, and the slopes by each symbol of each entry of ``by``."""
        factors, slopes = super().factors(), []
        for symbols in self.by:
            slopes.append([dict(self._slopes(factors, symbol)) for symbol in symbols])
            new = (expr for own in slopes[-1] for expr in own.values() if not expr.is_Rational)
            factors = list(dict.fromkeys([*factors, *new]))
        return factors, slopes

    def _slopes(self, factors: list[sp.Expr], symbol: sp.Symbol) -> Iterator[tuple[Input, sp.Expr]]:
        variables = self.variables
        known = {*variables.energies, *variables.external, beta}
        inputs = {Op.ENERGY: variables.basis, Op.FREQUENCY: variables.external, Op.FACTOR: factors}
        for op, formulas in inputs.items():
            for column, formula in enumerate(formulas):
                expr = slope(formula, symbol, known)
                if symbol == beta and op is not Op.FACTOR:
                    expr += formula / beta
                if expr != 0:
                    yield (op, column), expr
        if symbol == beta:
            yield UNIT, 1 / beta
