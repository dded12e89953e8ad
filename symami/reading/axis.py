"""The Matsubara axis: its spacing, and the two ways in which a valid summand can fail on it."""

import sympy as sp

from symami.errors import SymamiError
from symami.reading.sizes import distributed
from symami.symbols.fermi_bose import beta

SPACING = 2 * sp.pi * sp.I / beta


class InfiniteTermError(SymamiError):
    """One term of the sum is infinite."""


class NoClosedFormError(SymamiError):
    """Nothing is wrong with the summand, but there is no formula for its sum."""

    def __str__(self) -> str:
        return f"{super().__str__()}. symami.MatsubaraSum adds up the terms numerically"


def in_units_of_spacing(x: sp.Expr) -> sp.Expr:
    """``x`` as number + β·energy/(2π), with the products in the energy multiplied out."""
    terms = sp.Add.make_args(distributed(x))
    energies = [term for term in terms if term.has(beta) and not term.has(sp.floor)]
    energy = sp.Add(*(2 * sp.pi * term / beta for term in energies))
    return sp.Add(*(term for term in terms if term not in energies)) + sp.Mul(
        sp.S.Half, beta, energy, 1 / sp.pi
    )


def is_finite(expr: sp.Basic) -> bool:
    """Whether ``expr`` holds neither an infinity nor a NaN."""
    return not expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo)
