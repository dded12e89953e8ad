"""One Matsubara sum as the routes take it: the parts of its summand, and their symbols."""

from dataclasses import dataclass
from functools import cached_property
from math import gcd

import sympy as sp

from symami.algebra.forms import Product
from symami.algebra.linear import check_pivots, distinct, hermite
from symami.algebra.routes.trees import lines_on_axis
from symami.errors import SymamiError
from symami.reading.rational import as_fractions
from symami.reading.summand import Part, read_parts
from symami.symbols.decimals import with_decimals, with_fractions
from symami.symbols.notation import Notation
from symami.symbols.variables import Variables


@dataclass(frozen=True, eq=False)
class Problem:
    """``T^n Σ…Σ source``, where ``source`` equals the sum of the parts."""

    source: sp.Expr | Product
    parts: list[Part]
    variables: Variables
    skip_zero_mode: bool = False

    @classmethod
    def from_expr(
        cls, expr: sp.Expr, variables: Variables, *, skip_zero_mode: bool = False
    ) -> "Problem":
        """Read an exact expression in the symbols of ``variables``."""
        fractions = as_fractions(with_fractions(expr), variables)
        parts, variables = read_parts(fractions, variables, skip_zero_mode=skip_zero_mode)
        return cls(expr, parts, variables, skip_zero_mode)

    @classmethod
    def from_product(cls, product: Product, variables: Variables) -> "Problem":
        """Take the lines as they are, unless one has to be divided by a common factor."""
        problem = cls(product, [Part(sp.S.One, product)], variables)
        if any(gcd(*line.alpha[: product.n_internal]) > 1 for line in product.lines):
            return cls.from_expr(problem.summand, variables)
        return problem

    @cached_property
    def summand(self) -> sp.Expr:
        """The summand as the user wrote it."""
        if isinstance(self.source, Product):
            return sp.Mul(*Notation(self.variables).propagators(self.source.lines))
        return with_decimals(self.source)

    def check(self) -> None:
        """Refuse a sum that has an infinite term, or that no route can do."""
        n = len(self.variables.internal)
        for _, product, _ in self.parts:
            check_pivots(hermite([line.alpha[:n] for line in distinct(product.lines)[1]])[1])
            for line in lines_on_axis(product):
                is_zero_mode = sum(map(abs, line.alpha)) == 1
                if is_zero_mode and self.skip_zero_mode:
                    continue
                form = Notation(self.variables).form(line)
                how = "" if is_zero_mode else f"make {form} a summed bosonic frequency and "
                raise SymamiError(
                    f"the pole at {form} = 0 sits on a summed frequency, so that term is "
                    f"infinite. To leave it out, {how}pass skip_zero_mode=True"
                )
