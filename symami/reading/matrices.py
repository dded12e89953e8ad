"""Matrices in a user's input: the entries of a whole one, and traces and determinants of others."""

from typing import Any

import sympy as sp

from symami.errors import SymamiError


def is_matrix(expr: Any) -> bool:
    """Whether ``expr`` is one of SymPy's matrices, or a product or an inverse of them."""
    return isinstance(expr, sp.MatrixBase | sp.MatrixExpr)


def explicit(matrix: Any) -> Any:
    """``matrix`` with all its entries written out."""
    if isinstance(matrix, sp.MatrixBase):
        return matrix
    if symbols := matrix.atoms(sp.MatrixSymbol):
        raise SymamiError(
            f"the matrix {min(symbols, key=str)} has no entries: write it as a sympy.Matrix"
        )
    matrix = matrix.replace(lambda x: isinstance(x, sp.Identity), lambda x: x.as_explicit()).doit()
    return matrix if isinstance(matrix, sp.MatrixBase) else matrix.as_explicit()


def without_matrices(expr: sp.Expr) -> sp.Expr:
    """``expr`` with each trace and determinant written out."""
    if not expr.has(sp.MatrixExpr):
        return expr
    expr = expr.replace(sp.Trace, lambda matrix: explicit(matrix).trace())
    expr = expr.replace(sp.Determinant, lambda matrix: explicit(matrix).det(method="berkowitz"))
    for part in sp.preorder_traversal(expr):
        if isinstance(part, sp.log) and is_matrix(part.args[0]):
            raise SymamiError("sympy.log takes no matrix: write Tr ln M as log(M.det())")
        if isinstance(part, sp.Sum) and is_matrix(part.function):
            raise SymamiError(
                "a Sum takes no matrix: write M.applyfunc(lambda entry: Sum(entry, ...))"
            )
    return expr
