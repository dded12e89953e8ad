"""Tell when the complex conjugate of a formula is the same formula with −i for i.

By Schwarz's reflection principle that holds if its symbols are real, and if each function in it is
real on the real axis and is not taken on a branch cut.
"""

import sympy as sp

from symami.symbols.fermi_bose_values import is_distribution
from symami.symbols.frequencies import Frequency

_MEROMORPHIC = sp.polygamma, sp.exp, sp.sin, sp.cos, sp.tan, sp.cot, sp.tanh, sp.coth
_REAL_VALUED = sp.Abs, sp.KroneckerDelta, sp.re, sp.im


def mirrored(expr: sp.Expr) -> sp.Expr:
    """``expr`` with −i for i."""
    return expr.xreplace({sp.I: -sp.I})


def mirrors_to_conjugate(expr: sp.Expr) -> bool:
    """Whether `mirrored` is sure to give the complex conjugate of ``expr``."""
    if isinstance(expr, Frequency):
        return False  # A function of iΩ stays analytic, so that it can be continued and summed.
    if expr.is_Atom:
        return expr is sp.I or bool(expr.is_real)
    if isinstance(expr, _REAL_VALUED) or (isinstance(expr, sp.sign) and expr.args[0].is_real):
        return not expr.has(sp.I)
    is_arithmetic = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)
    if is_arithmetic or is_distribution(expr) or isinstance(expr, _MEROMORPHIC):
        return all(map(mirrors_to_conjugate, expr.args))
    if expr.is_Pow or isinstance(expr, sp.log | sp.loggamma):
        return _is_off_cut(expr.args[0]) and all(map(mirrors_to_conjugate, expr.args))
    return bool(expr.is_real) and not expr.has(sp.I, Frequency)


def _is_off_cut(x: sp.Expr) -> bool:
    """Whether ``x`` is sure to stay off the negative real axis, where roots and logarithms jump."""

    def parts(value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        real, rest = sp.expand_mul(value).as_independent(sp.I, as_Add=True)
        imaginary = sp.expand_mul(rest / sp.I)
        return (sp.nan, sp.nan) if imaginary.has(sp.I) else (real, imaginary)

    for boltzmann in x - 1, 1 - x:
        if isinstance(boltzmann, sp.exp):
            return bool(parts(boltzmann.exp)[0].is_nonpositive)
    real, imaginary = parts(x)
    return bool(real.is_nonnegative or imaginary.is_nonzero)


def as_conjugate_pair(part: sp.Expr) -> sp.Expr:
    """(g + ḡ)/2 for Re g and (g − ḡ)/2i for Im g, where `mirrored` gives that ḡ."""
    (g,) = part.args
    if not mirrors_to_conjugate(g):
        return part
    return (g + mirrored(g)) / 2 if isinstance(part, sp.re) else (g - mirrored(g)) / (2 * sp.I)
