"""Lerch's Φ(r, k, a) = Σ_{n≥0} rⁿ/(n + a)ᵏ for a whole k ≥ 1, in mpmath and on arrays.

With r = exp(−w), the first terms are added until b = a + N is far from the poles. The
Euler–Maclaurin formula for g(t) = exp(−wt)/(t + b)ᵏ then gives the rest,

    bᵏ Φ(r, k, b) = b·S_k(wb) + ½ − bᵏ Σ_j B_2j g⁽²ʲ⁻¹⁾(0)/(2j)!,

whose terms fall by about (w/2π)² each. Here S_k(x) = exp(x) E_k(x), and j·S_(j+1) = 1 − x·S_j. The
logarithm in E_1(wb) must be read as log w + log b, which mpmath's own Φ misses if |r| > 1. A small
r needs no such formula, as the series itself converges quickly.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from math import factorial
from typing import Any

import numpy as np
import sympy as sp

from symami.numeric.points import Array

_GUARD_BITS = 20
_OUTSIDE = 1e-3
"""Up to this |r| − 1, the first terms do not grow enough to cost digits."""
_MOST_TERMS = 100_000
"""A Re a below minus this has no value."""

# In doubles these leave less than a rounding, for k up to the last of them.
_DISTANCE, _CORRECTIONS, _ASYMPTOTIC_FROM, _ASYMPTOTIC_TERMS, _MAX_ORDER = 48, 34, 60, 40, 6
_MOST_TERMS_ON_ARRAYS = 1_000


def _slopes(w: Any, k: int, b: Any) -> Iterator[Any]:
    """bᵏ g⁽ᵐ⁾(0)/m! for m = 1, 3, 5, …, from (t + b) g′ = −(wt + wb + k) g."""
    before, now = 0, 1
    for m in count(1):
        before, now = now, -((w * b + k + m - 1) * now + w * before) / (m * b)
        if m % 2:
            yield now


def lerch_mpmath(context: Any, r: Any, k: Any, a: Any) -> Any:
    """Φ at the precision of an mpmath context. Its cut is r > 1."""
    if r in (0, 1) or not (context.isint(k) and k.real >= 1 and context.isfinite(r * a)):
        return context.lerchphi(r, k, a)
    if a.real < -_MOST_TERMS:
        return context.nan
    k, w = int(k.real), -context.log(r)
    if w.real < -_OUTSIDE:
        b = a + max(0, context.ceil(1 - a.real))  # where mpmath starts its integral
        missed = _turn(context, w, b) * (-w) ** (k - 1) * context.exp(w * a) / factorial(k - 1)
        return context.lerchphi(r, k, a) - (missed if r.imag or r.real < 0 else 0)
    with context.extraprec(_GUARD_BITS):
        value = _from_the_series(context, r, k, a)
    return value if r.imag or a.imag or r.real > 1 else value.real


def _turn(context: Any, w: Any, b: Any) -> Any:
    """log w + log b − log wb."""
    turns = (context.arg(w) + context.arg(b) - context.arg(w * b)) / (2 * context.pi)
    return 2j * context.pi * context.nint(turns)


def _from_the_series(context: Any, r: Any, k: int, a: Any) -> Any:
    w, distance = -context.log(r), context.prec + 2 * k
    if w.real > 1:  # A term next to a pole is at most 2^(k·precision) times its neighbours.
        n_terms = int(distance * (1 if a.real > 0 else k + 1) / w.real) + 1
    else:
        n_terms = 0 if abs(a.imag) > distance else max(0, int(distance - a.real))
    total, power, b = context.zero, context.one, a + n_terms
    for n in range(n_terms):
        total, power = total + power / (a + n) ** k, power * r
    if w.real > 1:
        return total
    with context.extraprec(k * max(0, context.mag(w * b))):  # what the recurrence loses
        x = w * b
        scaled = context.exp(x) * (context.e1(x) - _turn(context, w, b))
        for j in range(1, k):
            scaled = (1 - x * scaled) / j
    rest, before = b * scaled + 0.5, context.inf
    for j, slope in zip(range(2, 2 * context.prec, 2), _slopes(w, k, b), strict=False):
        term = context.bernoulli(j) / j * slope
        if abs(term) + abs(before) <= context.eps * abs(rest):
            break
        rest, before = rest - term, term
    return total + power * rest / b**k


def lerch_domain(r: Array, k: Array, a: Array) -> Any:
    """Where `lerch_on_arrays` holds."""
    if k.ndim or k not in range(1, _MAX_ORDER + 1):
        return False
    w, b = -np.log(r + 0j), np.maximum(a.real, 0) + _DISTANCE + 1j * a.imag
    is_inside = (r != 0) & (r != 1) & (w.real > -_OUTSIDE) & (a.real > -_MOST_TERMS_ON_ARRAYS)
    return is_inside & (abs(np.angle(w)) + abs(np.angle(b)) < np.pi)


def lerch_on_arrays(
    r: Array, order: Array, a: Array, exp1: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Φ, and the size of what was added up, in which each rounding is counted."""
    k = int(order.real) if order.ndim == 0 and order in range(1, _MAX_ORDER + 1) else 1
    before_poles = np.max(-a.real, initial=0, where=a.real > -_MOST_TERMS_ON_ARRAYS)
    n_terms = _DISTANCE + int(np.ceil(before_poles))
    total, size, power = (np.zeros(np.broadcast(r, order, a).shape) + x for x in (0, 0, 1))
    for n in range(n_terms):
        term = power * (1 / (a + n)) ** k
        total, size, power = total + term, size + (n + k) * abs(term), power * r

    w, b = -np.log(r + 0j), a + n_terms
    x = w * b
    scaled = np.exp(x) * exp1(x)
    # SciPy sums the power series of E_1 here, in which this much cancels.
    is_series = (abs(x) <= 5) | (x.real < -2 * abs(x.imag))
    loss = 16 * abs(scaled) * np.exp(is_series * (abs(x) + x.real))
    for j in range(1, k):
        scaled, loss = (1 - x * scaled) / j, (1 + abs(x) * loss) / j
    asymptotic = 1 / x
    for j in range(_ASYMPTOTIC_TERMS, 0, -1):
        asymptotic = (1 - (k + j - 1) * asymptotic) / x
    is_far = abs(x) >= _ASYMPTOTIC_FROM
    scaled, loss = np.where(is_far, asymptotic, scaled), np.where(is_far, 0, loss)
    corrections = zip(_bernoulli_weights(), _slopes(w, k, b), strict=False)
    rest = b * scaled + 0.5 - sum(weight * slope for weight, slope in corrections)

    weight = np.where(w.real > 1, 0, power * (1 / b) ** k)
    total = total + weight * np.where(w.real > 1, 0, rest)
    size = size + abs(weight) * (abs(b) * loss + n_terms * (1 + abs(b * scaled)))
    return total if np.iscomplexobj(r + a) else total.real, size


@cache
def _bernoulli_weights() -> list[float]:
    return [float(sp.bernoulli(j) / j) for j in range(2, 2 * _CORRECTIONS + 1, 2)]
