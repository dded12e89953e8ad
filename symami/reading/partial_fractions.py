"""Partial fractions of a rational function whose poles are known:

    N(z) / Π (z − p)^m = polynomial + Σ_p Σ_{k=1…m} c_pk / (z − p)^k.

c_pk is the coefficient of t^(m−k) in the Taylor series of N(p + t) / Π_{p′≠p} (p + t − p′)^m′.
"""

from collections import Counter
from collections.abc import Iterator

import sympy as sp


def principal_parts(
    numerator: sp.Expr, poles: Counter[sp.Expr], z: sp.Symbol
) -> Iterator[tuple[sp.Expr, int, sp.Expr]]:
    """Each p, k and c_pk."""
    for pole, multiplicity in poles.items():
        orders = range(multiplicity)
        series = [numerator.diff(z, k).xreplace({z: pole}) / sp.factorial(k) for k in orders]
        common = sp.S.One
        for other, power in poles.items():
            if other != pole:
                # The gaps of two poles are written alike, so that their terms can be collected.
                sign = -1 if (pole - other).could_extract_minus_sign() else 1
                gap = sign * (pole - other)
                common *= sign**power / gap**power
                factor = [sp.binomial(-power, k) * (sign / gap) ** k for k in orders]
                series = [
                    sp.Add(*(series[j] * factor[k - j] for j in range(k + 1))) for k in orders
                ]
        for k, coefficient in enumerate(series):
            yield pole, multiplicity - k, common * coefficient


def polynomial_part(numerator: sp.Expr, poles: Counter[sp.Expr], z: sp.Symbol) -> list[sp.Expr]:
    """The coefficients of 1, z, z², … in the polynomial, by Horner's rule for each pole."""
    coefficients = sp.Poly(numerator, z).all_coeffs()
    if len(coefficients) <= poles.total():
        return []
    coefficients = coefficients[: len(coefficients) - poles.total()]
    for pole in poles.elements():
        for k in range(1, len(coefficients)):
            coefficients[k] += pole * coefficients[k - 1]
    return list(reversed(coefficients))
