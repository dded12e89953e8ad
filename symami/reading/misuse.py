"""Warn where a symbol for z = iν is used as the real ν of a paper would be.

T Σ 1/(ν² + E²) and T Σ 1/(z² + E²) are both finite, so nothing else would show the slip. It puts
the poles on the imaginary axis, where the lines of a diagram have none. A damped pole, as in
1/(z − a + iΓ) or 1/((z − a)² + Γ²), is off that axis and raises no warning.
"""

import sympy as sp

from symami.errors import warn
from symami.reading.sizes import can_expand
from symami.symbols.frequencies import Frequency, RealFrequency, is_bosonic

# A denominator that was copied from a paper is short.
_MAX_TERMS = 200


def warn_if_used_as_real(summand: sp.Expr) -> None:
    """Warn of the first denominator, logarithm or sign that has the slip."""
    below = {x.base for x in summand.atoms(sp.Pow) if x.exp.is_negative}
    below |= {x.args[0] for x in summand.atoms(sp.log)}
    suspects = {part for x in below for part in sp.preorder_traversal(x) if part.is_Add}
    for suspect in sp.ordered(suspects | summand.atoms(sp.sign)):
        for z in sp.ordered(suspect.atoms(Frequency) - suspect.atoms(RealFrequency)):
            if _is_used_as_real(z, suspect) and _stands_alone(suspect, below):
                maker = "bosonic" if is_bosonic(z) else "fermionic"
                warn(
                    f"{suspect} reads as if {z} were real, but {z} is already the complex "
                    f"frequency iν. It is summed as written. For the real frequency ν, make "
                    f'the symbol with symami.{maker}("{z}", real=True)'
                )
                return


def _stands_alone(suspect: sp.Expr, below: set[sp.Expr]) -> bool:
    """Whether ``suspect`` is a sign or a whole factor, so that its zeros are poles."""
    factors = (factor.as_base_exp()[0] for x in below for factor in sp.Mul.make_args(x))
    return isinstance(suspect, sp.sign) or suspect in factors


def _is_used_as_real(z: sp.Symbol, expr: sp.Expr) -> bool:
    if isinstance(expr, sp.sign):
        return bool(expr.args[0].as_coefficients_dict()[z] != 0)
    if expr.has(RealFrequency):
        return False
    others = dict.fromkeys(expr.atoms(Frequency) - {z}, sp.S.Zero)
    masks = {x: sp.Dummy(positive=True) for x in expr.atoms(sp.Function) if x.has(z)}
    expr = expr.xreplace(masks).xreplace(others)
    if not (expr.is_polynomial(z) and expr.has(z) and can_expand(expr, _MAX_TERMS)):
        return False
    if not expr.diff(z).has(z, sp.I):  # a plain line, as nearly all are
        return False
    polynomial = sp.Poly(expr, z)
    top = polynomial.LC()
    if polynomial.degree() == 1:  # iz − a
        rest = sp.Add.make_args(polynomial.nth(0))
        return _is_imaginary(top) and any(x != 0 and not x.has(sp.I) for x in rest)
    if polynomial.degree() == 2:  # (z + iμ)² + E²
        centre = sp.expand(-polynomial.nth(1) / (2 * top))
        at_centre = sp.Add.make_args(expr.xreplace({z: centre}))
        return (centre == 0 or _is_imaginary(centre)) and all(
            _looks_positive(term / top) for term in at_centre
        )
    return False


def _is_imaginary(expr: sp.Expr) -> bool:
    return all(sp.I in sp.Mul.make_args(term) for term in sp.Add.make_args(expr))


def _looks_positive(term: sp.Expr) -> bool:
    """Whether ``term`` is positive if the symbols in it are real."""
    powers = ((*factor.as_base_exp(), factor) for factor in sp.Mul.make_args(term))
    return term != 0 and all(
        factor.is_nonnegative or (exponent.is_even and not base.has(sp.I))
        for base, exponent, factor in powers
    )
