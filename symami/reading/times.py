"""Read the exponential factors of a summand: exp(±z 0⁺) for convergence, and exp(±zτ).

As exp(βz) is −1 for fermions and +1 for bosons, any exp(s·z) is a sign times exp(±zt) with
0 ≤ t < β. The result depends on the multiple of β that this takes. A number is reduced to
t − β⌊t/β⌋. For any other time we assume a range: t is s or −s, whichever makes its symbols
positive, less the whole multiples of β that are written in it. So cosh(z(τ − β/2)) assumes
0 < τ + β/2 < β. A difference such as τ − τ′ may have either sign, and gives a term for each.
"""

from collections.abc import Sequence
from itertools import product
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


class _Reading(NamedTuple):
    """``weight · exp(direction · time · z)``."""

    weight: sp.Expr
    direction: int
    time: sp.Expr


def read_convergence(convergence: Any) -> tuple[int, ...]:
    """The signs s of the factors exp(s·z 0⁺) over which each sum is averaged."""
    return _CONVERGENCE_SIGNS[one_of(convergence, "convergence", _CONVERGENCE_SIGNS)]


def with_exponentials(expr: sp.Expr, variables: Variables) -> sp.Expr:
    """``expr`` with exp for each cosh, sinh, cos, sin and power of a summed frequency."""
    summed = variables.internal
    waves = [wave for wave in expr.atoms(*_WAVES) if wave.has(*summed)]
    expr = expr.xreplace({wave: wave.rewrite(sp.exp, deep=False) for wave in waves})
    powers = [x for x in expr.atoms(sp.Pow) if x.exp.has(*summed) and not x.base.has(*summed)]
    return expr.xreplace({x: sp.exp(x.exp * sp.log(x.base)) for x in powers if x.base != 0})


def read_times(
    exponent: sp.Expr, variables: Variables, convergence: tuple[int, ...]
) -> list[tuple[sp.Expr, tuple[TimeFactor, ...]]]:
    """Write ``exp(exponent)`` as a sum of weights times one factor for each imaginary time."""
    frequencies = variables.internal + variables.external
    each = []
    for z, is_boson in zip(
        variables.internal if exponent != 0 else (), variables.bosonic, strict=False
    ):
        slope = exponent.diff(z).expand()
        if slope.has(sp.I, *frequencies):
            raise SymamiError(
                f"cannot sum exp({variables.as_typed(exponent)}), which is no phase exp(-iντ) with "
                "a real time τ: write exp(-z*tau) or cosh(z*tau) for the complex frequency z = iν, "
                "or exp(-I*nu*tau) or cos(nu*tau) for a frequency that was made with real=True"
            )
        each.append(_readings(slope, sp.Integer(1 if is_boson else -1), convergence))
    terms = []
    for readings in product(*each):
        alphas: dict[sp.Expr, list[int]] = {}
        for i, (_, direction, time) in enumerate(readings):
            if time != 0:
                alphas.setdefault(time, [0] * len(frequencies))[i] = direction
        times = tuple(TimeFactor(with_decimals(t), tuple(alpha)) for t, alpha in alphas.items())
        terms.append((sp.Mul(*(reading.weight for reading in readings)), times))
    return terms


def _readings(slope: sp.Expr, sign: sp.Expr, convergence: tuple[int, ...]) -> list[_Reading]:
    """exp(slope·z), where exp(βz) = ``sign``. At the edge of a period, ``convergence`` decides."""
    periods = sp.Add(*(x for x in sp.Add.make_args(slope.coeff(beta)) if x.is_number))
    rest = slope - periods * beta
    if _is_difference(rest):
        whole, mean = sp.floor(periods), sp.Rational(sum(convergence), len(convergence) or 1)
        time = slope - whole * beta
        steps = {side: sp.Heaviside(side * time, (1 + side * mean) / 2) for side in (1, -1)}
        return [_Reading(sign**whole * step, side, abs(time)) for side, step in steps.items()]
    direction = _direction(slope if rest == 0 else rest)
    wholes = [sp.floor(direction * periods)]
    if rest.is_number and rest != 0:
        count = sp.expand(direction * slope / beta)
        sides = convergence or [direction]
        wholes = [sp.floor(count) if s == direction else sp.ceiling(count) - 1 for s in sides]
    return [
        _Reading(sign**k / len(wholes), direction, direction * slope - k * beta) for k in wholes
    ]


def is_plain_time(time: sp.Expr) -> bool:
    """Whether 0 < ``time`` < β goes without saying: it is reduced, a time, or a gap of two."""
    weights = (time.args[0] if isinstance(time, sp.Abs) else time).as_coefficients_dict()
    is_plain = sorted(weights.values()) in ([1], [-1], [-1, 1])
    return _is_reduced(time) or (is_plain and all(x.is_Symbol for x in weights))


def range_note(times: Sequence[sp.Expr]) -> str:
    """A sentence that states the range of each time. It is empty if there is none."""
    ranges = [f"0 < {time} < beta" for time in times if not _is_reduced(time)]
    return f"This holds for {' and '.join(ranges)}." if ranges else ""


def _is_reduced(time: sp.Expr) -> bool:
    """Whether ``time`` lies in the first period for all values of its symbols."""
    has_period = any(x.has(beta) for x in time.atoms(sp.floor, sp.ceiling))
    return bool(has_period or sp.expand(time / beta).is_number)


def _is_difference(time: sp.Expr) -> bool:
    """Whether ``time`` has symbols of both signs, so that neither sign of it is more natural."""
    weights = (c for term, c in time.as_coefficients_dict().items() if not term.is_number)
    return len({c > 0 for c in weights}) == 2 and not (time.is_positive or time.is_negative)


def _direction(slope: sp.Expr) -> int:
    """The sign that ``slope`` has, or is assumed to have."""
    if slope.is_positive or slope.is_negative or slope == 0:
        return -1 if slope.is_negative else 1
    weights = slope.as_coefficients_dict()
    return 1 if weights[min(weights, key=lambda term: term.is_number)] > 0 else -1
