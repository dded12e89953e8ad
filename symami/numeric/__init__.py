"""Numbers: one program of operations, its back ends, and error control."""

from collections.abc import Sequence

import sympy as sp

from symami.algebra.forms import Monomial, Product
from symami.numeric.evaluator import Evaluator
from symami.numeric.specification import Specification
from symami.symbols.variables import Variables

__all__ = ["Evaluator", "lambdify_monomials", "lambdify_products"]


def lambdify_products(
    parts: Sequence[tuple[sp.Expr, Product]],
    variables: Variables,
    *,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
    threads: int | None = None,
) -> Evaluator:
    """A callable for Σ prefactor · (the Matsubara sum of the product)."""
    return Evaluator(Specification([list(parts)], variables, stacked=False), backend, rtol, threads)


def lambdify_monomials(
    groups: Sequence[Sequence[tuple[sp.Expr, Monomial]]],
    variables: Variables,
    *,
    stacked: bool,
    backend: str = "numpy",
    rtol: float | None = 1e-10,
    threads: int | None = None,
) -> Evaluator:
    """A callable for Σ prefactor · monomial: one value a group if ``stacked``, else the total."""
    lists = [list(group) for group in groups] if stacked else [[p for g in groups for p in g]]
    return Evaluator(Specification(lists, variables, stacked), backend, rtol, threads)
