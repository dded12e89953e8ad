"""Read the exponential factors of a summand: exp(±z 0⁺) for convergence, and exp(±zτ).

As exp(βz) is −1 for fermions and +1 for bosons, any exp(s·z) is a sign times exp(±zτ) with
0 ≤ τ < β.
"""

from typing import Any, NamedTuple

import sympy as sp

from symami.algebra.forms import Vector
from symami.errors import SymamiError
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import beta
from symami.symbols.variables import Variables

_CONVERGENCE_SIGNS = {"+": (1,), "-": (-1,), "symmetric": (1, -1)}


class TimeFactor(NamedTuple):
    """The factor ``exp(time · alpha·z)``, with 0 < time < β."""

    time: sp.Expr
    alpha: Vector


def read_convergence(convergence: Any) -> tuple[int, ...]:
    """The signs s of the factors exp(s·z 0⁺) over which each sum is averaged."""
    if not isinstance(convergence, str) or convergence not in _CONVERGENCE_SIGNS:
        raise SymamiError(f'convergence must be "+", "-" or "symmetric", not {convergence!r}')
    return _CONVERGENCE_SIGNS[convergence]


def read_times(exponent: sp.Expr, variables: Variables) -> tuple[int, tuple[TimeFactor, ...]]:
    """Write ``exp(exponent)`` as a sign times one factor for each imaginary time."""
    frequencies = variables.internal + variables.external
    sign = 1
    alphas: dict[sp.Expr, list[int]] = {}
    for i, z in enumerate(variables.internal if exponent != 0 else ()):
        slope = exponent.diff(z).expand()
        periods = slope.coeff(beta)
        whole_periods = int(periods) if periods.is_Rational else 0
        if whole_periods % 2 and not variables.bosonic[i]:
            sign = -sign
        if (slope := slope - whole_periods * beta) == 0:
            continue
        is_backward = slope.is_negative or (not slope.is_positive and (-slope).is_Symbol)
        time = -slope if is_backward else slope
        is_known = (time.is_number or (time / beta).is_Rational) and time.is_positive
        is_symbol = (time.is_Symbol or (-time).is_Symbol) and not time.has(*frequencies)
        if not (is_known or is_symbol):
            raise SymamiError(
                f"cannot tell where {slope} in exp({exponent}) lies between -beta and beta: write "
                f"exp(-{z}*tau) with a single symbol for 0 < tau < beta, and substitute afterwards"
            )
        alphas.setdefault(time, [0] * len(frequencies))[i] = -1 if is_backward else 1
    return sign, tuple(TimeFactor(with_decimals(t), tuple(alpha)) for t, alpha in alphas.items())
