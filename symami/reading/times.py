"""Read the exponential factors of a summand: exp(±z 0⁺) for convergence, and exp(±zτ).

As exp(βz) is −1 for fermions and +1 for bosons, any exp(s·z) is a sign times exp(±zt) with
0 ≤ t < β. The result depends on the multiple of β that this takes, so we assume a range: t is s or
−s, whichever makes the first symbol positive, less the whole multiples of β that are written in it.
So exp(−z(τ − τ′)) assumes 0 < τ − τ′ < β, and cosh(z(τ − β/2)) assumes 0 < τ + β/2 < β.
A time that is a number needs no assumption: it is reduced to t − β⌊t/β⌋.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from symami.algebra.forms import Vector
from symami.errors import SymamiError, one_of
from symami.symbols.decimals import with_decimals
from symami.symbols.fermi_bose import beta
from symami.symbols.variables import Variables

_CONVERGENCE_SIGNS = {"+": (1,), "-": (-1,), "symmetric": (1, -1)}
_WAVES = sp.cosh, sp.sinh, sp.cos, sp.sin


class TimeFactor(NamedTuple):
    """The factor ``exp(time · alpha·z)``, with 0 < time < β."""

    time: sp.Expr
    alpha: Vector


def read_convergence(convergence: Any) -> tuple[int, ...]:
    """The signs s of the factors exp(s·z 0⁺) over which each sum is averaged."""
    return _CONVERGENCE_SIGNS[one_of(convergence, "convergence", _CONVERGENCE_SIGNS)]


def with_exponentials(expr: sp.Expr, variables: Variables) -> sp.Expr:
    """``expr`` with exp for each cosh, sinh, cos, sin and power of a summed frequency."""
    summed = variables.internal
    waves = [wave for wave in expr.atoms(*_WAVES) if wave.has(*summed)]
    expr = expr.xreplace({wave: wave.rewrite(sp.exp, deep=False) for wave in waves})
    powers = [x for x in expr.atoms(sp.Pow) if x.exp.has(*summed) and not x.base.has(*summed)]
    return expr.xreplace({x: sp.exp(x.exp * sp.log(x.base)) for x in powers})


def read_times(
    exponent: sp.Expr, variables: Variables, side: int | None = None
) -> tuple[sp.Expr, tuple[TimeFactor, ...]]:
    """Write ``exp(exponent)`` as a sign times one factor for each imaginary time.

    If a number is a whole multiple of β, the convergence factor exp(side·z 0⁺) tells its period.
    """
    frequencies = variables.internal + variables.external
    sign = sp.S.One
    alphas: dict[sp.Expr, list[int]] = {}
    for i, z in enumerate(variables.internal if exponent != 0 else ()):
        slope = exponent.diff(z).expand()
        if slope.has(sp.I, *frequencies):
            raise SymamiError(
                f"cannot sum exp({variables.as_typed(exponent)}), which is no phase exp(-iντ) with "
                "a real time τ: write exp(-z*tau) or cosh(z*tau) for the complex frequency z = iν, "
                "or exp(-I*nu*tau) or cos(nu*tau) for a frequency that was made with real=True"
            )
        periods = sp.Add(*(x for x in sp.Add.make_args(slope.coeff(beta)) if x.is_number))
        rest = slope - periods * beta
        direction = _direction(slope if rest == 0 else rest)
        whole_periods = sp.floor(direction * periods)
        if rest.is_number and rest != 0:
            count = sp.expand(direction * slope / beta)
            whole_periods = sp.ceiling(count) - 1 if side == -direction else sp.floor(count)
        if not variables.bosonic[i]:
            sign *= sp.S.NegativeOne**whole_periods
        if (time := direction * slope - whole_periods * beta) != 0:
            alphas.setdefault(time, [0] * len(frequencies))[i] = direction
    return sign, tuple(TimeFactor(with_decimals(t), tuple(alpha)) for t, alpha in alphas.items())


def is_plain_time(time: sp.Expr) -> bool:
    """Whether 0 < ``time`` < β goes without saying: it is reduced, a time, or a gap of two."""
    if _is_reduced(time):
        return True
    weights = time.as_coefficients_dict()
    return all(x.is_Symbol for x in weights) and sorted(weights.values()) in ([1], [-1], [-1, 1])


def range_note(times: Sequence[sp.Expr]) -> str:
    """A sentence that states the range of each time. It is empty if there is none."""
    ranges = [f"0 < {time} < beta" for time in times if not _is_reduced(time)]
    return f"This holds for {' and '.join(ranges)}." if ranges else ""


def _is_reduced(time: sp.Expr) -> bool:
    """Whether ``time`` was a number or a multiple of β, which now lies in the first period."""
    has_period = time.has(sp.floor, sp.ceiling) and time.free_symbols == {beta}
    return bool(has_period or sp.expand(time / beta).is_number)


def _direction(slope: sp.Expr) -> int:
    """The sign that ``slope`` has, or is assumed to have."""
    if slope.is_positive or slope.is_negative or slope == 0:
        return -1 if slope.is_negative else 1
    terms = slope.as_coefficients_dict()
    first = min(terms, key=lambda term: (term.is_number, str(term)))
    return 1 if terms[first] > 0 else -1
