"""The value of `Winding`: the sum of Arg R over the frequencies, compared with a formula for it.

On a stretch of the axis R = c·Π (n + x)^m with n = 0, 1, 2, …, up to a positive factor. Then

    Arg R(n) = Arg c + Σ m·Arg(n + x) + 2π·N(n),    Σ_{n≥0} Arg(n + x) = −Im log Γ(x),

where the whole number N(n) changes only at the real zeros of Im R. So mpmath needs one term between
any two of those, at any β. On arrays the terms are added one by one, until N has become zero.

A constant sums to ½ − t over the frequencies 2πT·(t + n). That leaves out a multiple of the cutoff,
which cancels if the sum converges.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import mpmath
import numpy as np

from symami.symbols.roots import root_mpmath

_NOISE_BITS = 24
"""An imaginary part that is this close to the last bit of its number counts as zero."""
_ROUNDED_FREQUENCY = 1e-11
"""So does a phase this small if it may come from an external frequency that is given as a float."""
_OFF_THE_AXIS = 1e-6
"""If a whole number is missed by this much, an external frequency is no Matsubara frequency."""
_ROUNDINGS = 16 * 2.0**-53
_STIRLING = 16
"""From this real part on, three terms of Stirling's series give log Γ to 10⁻⁹."""
_MOST_TERMS = 4096
"""Beyond this many terms mpmath is quicker than arrays."""


class _Phases(NamedTuple):
    """Arg[constant · Π (n + x)^m] for 0 ≤ n < count, or for all n ≥ 0."""

    constant: Any
    lines: list[tuple[Any, int]]
    count: Any
    """For a half line, the sum of 1 that is left without the cutoff."""
    is_finite: bool


def _phases(stretch: Sequence[Any], spacing: Any) -> _Phases:
    """A stretch in units of the ``spacing`` 2πT."""
    direction, first, last, constant, *lines = stretch
    side = int(direction.real)
    powers, step = [int(m.real) for m in lines[1::2]], -1j if side < 0 else 1j
    shifts = [(first - pole) * -step / spacing for pole in lines[::2]]
    count = 0.5 - side * first.imag / spacing if side else (last - first).imag / spacing + 1
    phase = constant * step ** (sum(powers) % 4)
    return _Phases(phase, list(zip(shifts, powers, strict=True)), count, not side)


def winding_mpmath(context: Any, *arguments: Any) -> Any:
    """The value at one point, or NaN if it has none."""
    formula, beta, vanishes, undeclared, external, *stretches = arguments
    if not vanishes and not any(x.imag for x in undeclared):
        return context.zero
    stretches = [[context.convert(x) for x in stretch] for stretch in stretches]
    numbers = [formula, beta, *(x for stretch in stretches for x in stretch)]
    if not all(map(context.isfinite, numbers)):
        return context.nan
    # At zero temperature, a β that puts the spacing below the last bit of every pole will do.
    poles = [abs(x) for stretch in stretches for x in stretch[4::2] if x] or [context.one]
    large = beta.real or context.ldexp(1 / min(poles), context.prec)
    noise = context.ldexp(1, _NOISE_BITS - context.prec)
    doubt = max(noise, any(external) * _ROUNDED_FREQUENCY)
    try:
        with context.extraprec(max(0, context.mag(large * max(poles)))):
            phases = (_phases(x, 2 * context.pi / large) for x in stretches)
            total = sum(_sum_of_phases(context, x, noise, doubt) for x in phases)
    except ValueError:  # A term is infinite.
        return context.nan
    if not beta:
        return (total / large - formula.imag) / context.pi
    turns = (total - formula.imag) / context.pi
    is_whole = abs(turns - context.nint(turns)) < _OFF_THE_AXIS * (1 + abs(total) + abs(formula))
    return context.nint(turns) if is_whole else context.nan


def _sum_of_phases(context: Any, phases: _Phases, noise: Any, doubt: Any) -> Any:
    """Σ Arg R. The poles have a relative ``noise``, and a phase within ``doubt`` of π is π."""
    constant, lines, count, is_finite = phases
    count = int(context.nint(count)) if is_finite else context.nint(2 * count) / 2
    # Towards the far end of a stretch, a line is read as −(y + n′), where log Γ(y) has no pole.
    signs = [-1 if is_finite and x.real < -count / 2 else 1 for x, _ in lines]
    start = context.arg(constant) + context.pi * sum(
        m for (_, m), sign in zip(lines, signs, strict=True) if sign < 0
    )
    total = count * start
    for (x, m), sign in zip(lines, signs, strict=True):
        y = x if sign > 0 else 1 - count - x
        total += m * ((context.loggamma(y + count) if is_finite else 0) - context.loggamma(y)).imag

    imaginary = _imaginary_part(context, phases, noise)
    edges = [-x.real for x, _ in lines]
    edges += [root_mpmath(context, k, *imaginary).real for k in range(len(imaginary) - 1)]
    starts = {0} | {int(context.floor(edge)) + k for edge in edges for k in (0, 1, 2)}
    ends = sorted(n for n in starts if n >= 0 and (n < count or not is_finite))
    for low, high in pairwise([*ends, count]):
        n = (low + high) // 2 if isinstance(high, int) else 2 * low
        angles = (m * context.arg(s * (n + x)) for (x, m), s in zip(lines, signs, strict=True))
        turns = (start + context.fsum(angles)) / (2 * context.pi)
        if abs(turns - context.floor(turns) - 0.5) < doubt:  # R is on the cut, or next to it.
            size = context.polyval([abs(c) for c in imaginary], n)
            turns += 0.25 if context.polyval(imaginary, n) < -doubt * size else -0.25
        total -= 2 * context.pi * context.nint(turns) * (high - low)
    return total


def _imaginary_part(context: Any, phases: _Phases, noise: Any) -> list[Any]:
    """The coefficients of a polynomial in n with the sign of Im R, without those that are noise."""
    product, sizes = [phases.constant], [abs(phases.constant)]
    for x, m in phases.lines:
        for _ in range(abs(m)):
            product = _times_line(product, x if m > 0 else context.conj(x))
            sizes = _times_line(sizes, abs(x))
    parts = [c.imag * (abs(c.imag) > noise * size) for c, size in zip(product, sizes, strict=True)]
    return parts[next((k for k, c in enumerate(parts) if c), len(parts) - 1) :]


def _times_line(coefficients: list[Any], x: Any) -> list[Any]:
    return [a + x * b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)]


def winding_on_arrays(formula: Any, beta: Any, stretches: Sequence[Any], error: Any) -> Any:
    """The value in doubles. It is NaN where an ``error`` in the poles leaves it in doubt."""
    spacing = 2 * np.pi / beta.real
    phases = (_phases(stretch, spacing) for stretch in stretches)
    total = sum(term for x in phases for term in _terms_of_phases(x, error / spacing))
    turns = (total - formula.imag) / np.pi
    return np.where(abs(turns - np.rint(turns)) < _OFF_THE_AXIS, np.rint(turns), np.nan)


def _terms_of_phases(phases: _Phases, error: Any) -> Iterator[Any]:
    constant, lines, count, is_finite = phases
    start, count = np.angle(constant + 0j), np.rint(2 * count) / 2
    needed = count
    if not is_finite:  # |Arg(n + x)| < |Im x|/(n + Re x), so R stays off the cut from here on.
        reach = sum(abs(m * x.imag) for x, m in lines)
        needed = _STIRLING + np.where(reach == 0, 0, reach / (np.pi - abs(start)))
        needed = needed + np.max(np.broadcast_arrays(0, *(-x.real for x, _ in lines)), axis=0)
    is_near = needed < _MOST_TERMS
    n_terms = int(np.max(np.where(is_near, needed, 0), initial=0))
    yield np.where(is_near, 0, np.nan)
    is_real = np.imag(constant) == 0
    for x, _ in lines:
        is_real = is_real & (sum(m * (1 * (y == x) - (y == np.conj(x))) for y, m in lines) == 0)
    for n in range(n_terms):
        angle = start + sum(m * np.angle(n + x) for x, m in lines)
        doubt = sum(abs(m) * (error + _ROUNDINGS * (n + abs(x))) / abs(n + x) for x, m in lines)
        angle -= 2 * np.pi * np.rint(angle / (2 * np.pi) - is_real / 4)
        is_sure = (doubt < 1) & (is_real | (np.pi - abs(angle) > doubt))
        yield np.where(is_finite & (n >= count), 0, np.where(is_sure, angle, np.nan))
    if not is_finite:
        yield (count - n_terms) * start
        for x, m in lines:
            y = x + n_terms
            yield -m * ((y - 0.5) * np.log(y) - y + 1 / (12 * y) - 1 / (360 * y**3)).imag


def winding_numpy(*arguments: Any) -> Any:
    """The value in code from `sympy.lambdify`, with mpmath for the points that are in doubt."""
    formula, beta, vanishes, undeclared, external, *stretches = arguments
    if not vanishes and not any(np.any(np.imag(x)) for x in undeclared):
        return 0.0
    formula, beta = np.asarray(formula), np.asarray(beta)
    with np.errstate(all="ignore"):
        arrays = [[np.asarray(x, complex) for x in stretch] for stretch in stretches]
        values = np.array(winding_on_arrays(formula, beta, arrays, 0.0))
    context = mpmath.MPContext()
    context.prec += _NOISE_BITS // 2

    def at(x: Any, index: tuple[int, ...]) -> Any:
        return context.mpc(complex(np.broadcast_to(x, values.shape)[index]))

    for index in map(tuple, np.argwhere(np.isnan(values))):
        lists = ([at(x, index) for x in numbers] for numbers in ([], external, *arrays))
        values[index] = winding_mpmath(context, at(formula, index), at(beta, index), 1, *lists)
    return values[()]
