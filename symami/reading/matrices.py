"""Matrices in a user's input: the entries of a whole one, and traces and determinants of others."""

from math import prod
from typing import Any

import sympy as sp
from sympy.matrices.exceptions import NonInvertibleMatrixError

from symami.errors import SymamiError, check_limit
from symami.reading.sizes import MAX_POWER, check_expression
from symami.reading.zeros import is_numerically_zero
from symami.symbols.decimals import with_fractions

MAX_ROWS = 500


def is_matrix(expr: Any) -> bool:
    """Whether ``expr`` is one of SymPy's matrices, or a product or an inverse of them."""
    return isinstance(expr, sp.MatrixBase | sp.MatrixExpr)


def explicit(matrix: Any) -> Any:
    """``matrix`` with all its entries written out."""
    for part in [matrix] if isinstance(matrix, sp.MatrixBase) else matrix.atoms(sp.MatrixExpr):
        size = max((int(n) for n in map(sp.S, part.shape) if n.is_Integer), default=0)
        check_limit(size, MAX_ROWS, "a matrix has {} rows or columns")
    if isinstance(matrix, sp.MatrixBase):
        return matrix
    if symbols := matrix.atoms(sp.MatrixSymbol):
        raise SymamiError(
            f"the matrix {min(symbols, key=str)} has no entries: write it as a sympy.Matrix"
        )
    # With floats, SymPy would round while it inverts, and poles that should cancel would remain.
    matrix = with_fractions(matrix)
    matrix = matrix.replace(lambda x: isinstance(x, sp.Identity), lambda x: x.as_explicit())
    matrix = matrix.replace(_is_whole_power, _power).doit()
    return matrix if isinstance(matrix, sp.MatrixBase) else matrix.as_explicit()


def _is_whole_power(expr: sp.Basic) -> bool:
    return isinstance(expr, sp.MatPow) and bool(expr.exp.is_Integer and abs(expr.exp) <= MAX_POWER)


def _power(power: sp.MatPow) -> sp.ImmutableMatrix:
    """An inverse or a power. SymPy's own methods simplify the entries, which can take minutes."""
    base = explicit(power.base)
    try:
        factor = base.LUsolve(sp.eye(base.rows), is_numerically_zero) if power.exp < 0 else base
    except NonInvertibleMatrixError:
        raise SymamiError(f"the matrix {power.base} has no inverse") from None
    result = prod([factor] * abs(power.exp), start=sp.eye(base.rows))
    check_expression(sp.Tuple(*result), "a power of a matrix")
    return sp.ImmutableMatrix(result)


def without_matrices(expr: sp.Expr) -> sp.Expr:
    """``expr`` with each trace and determinant written out."""
    if not expr.has(sp.MatrixExpr):
        return expr
    expr = expr.replace(sp.Trace, lambda matrix: explicit(matrix).trace())
    expr = expr.replace(sp.Determinant, lambda matrix: explicit(matrix).det(method="berkowitz"))
    check_expression(expr, "the summand, with its matrices written out,")
    for part in sp.preorder_traversal(expr):
        if isinstance(part, sp.log) and is_matrix(part.args[0]):
            raise SymamiError("sympy.log takes no matrix: write Tr ln M as log(M.det())")
        if isinstance(part, sp.Sum) and is_matrix(part.function):
            raise SymamiError(
                "a Sum takes no matrix: write M.applyfunc(lambda entry: Sum(entry, ...))"
            )
    return expr
