"""β = ∞, as the limit of evaluations at a finite β so large that all Boltzmann factors underflow.

Let ε be the smallest real part of an occupation's energy that is not zero, and take β ≫ 1/ε. Then
each occupation is 0 or 1, or that of zero energy, and what is left of the sum is

    S(β) = … + c₋₁/β + c₀ + c₁β + …

Nearly always this is c₀ alone, and one evaluation is enough. Other powers need an occupation at
zero energy, or a β outside the occupations. Such points are evaluated at a second, larger β:

- if the value stays, it is the limit;
- if it falls like 1/β or faster, the limit is 0;
- otherwise there is no limit. An imaginary energy is of this kind, as f(iy) oscillates with β.

β is chosen for each set of energies from their own scales. It may lie beyond the range of a double,
so this module handles scales as their logarithms to base ten.
"""

from collections.abc import Callable
from decimal import Decimal
from math import log2, log10

import mpmath
import numpy as np
import sympy as sp

from symami.numeric.accuracy.arbitrary_precision import evaluate_formulas, exact_rows
from symami.numeric.arithmetic.decimals import Decimals, elementwise, precision
from symami.numeric.inputs.arguments import is_wide
from symami.numeric.points import ACCURATE, NO_LIMIT, Arguments, Array, Values
from symami.numeric.programs import Programs
from symami.symbols.decimals import with_fractions

AtFiniteBeta = Callable[[Arguments, Values, bool], None]

_SATURATION_DIGITS = log10(10 * Decimals.underflow)
"""βε has this many digits, so that exp(−βε) is 0 in decimals too."""
_GUARD_DIGITS = 20
"""Corrections in 1/β are put this far below the tolerance, as a gap may be one rounding wide."""
_ORDINARY_DECADES = 18
"""The scales of a lattice grid span this much, from its bandwidth to the rounding of a zero."""
_DOUBLE_DIGITS = 17
"""A sum of doubles is zero, or at most this many digits below the smallest of them."""
_MOST_DIGITS = 2000
"""Enough to write out any double in full."""

_COLDER_BITS = 10
"""The second β is 2¹⁰ times the first: enough to show a power of β, and few more digits cancel."""
_SAFETY = 4
"""Two values differ if they are this many tolerances, and this many error bounds, apart."""
_LARGEST_EXPONENT = 1000
"""Up to 2 to this power, β is a double."""


def evaluate(
    programs: Programs,
    at_finite_beta: AtFiniteBeta,
    arguments: Arguments,
    out: Values,
    digits: float,
) -> None:
    """Fill ``out`` where some β are infinite. Values are good to about ``digits``."""
    is_cold = np.broadcast_to(arguments.beta == np.inf, len(arguments.energies))
    if not is_cold.all():
        warm, cold = np.flatnonzero(~is_cold), np.flatnonzero(is_cold)
        with_warm, with_cold = (out.blank((len(x), arguments.shape[1])) for x in (warm, cold))
        at_finite_beta(arguments.sets(warm), with_warm, True)
        evaluate(programs, at_finite_beta, arguments.sets(cold), with_cold, digits)
        _put(out, warm, with_warm)
        _put(out, cold, with_cold)
        return

    log_beta, may_vary, oscillates = _large_beta(programs, arguments, digits)
    exponents = np.ceil(log_beta * log2(10)).astype(np.int64)
    _at_powers_of_two(at_finite_beta, arguments, exponents, out)
    rows = np.flatnonzero(may_vary)
    if len(rows):
        first = Values(*(part[rows] for part in out))
        colder = out.blank((len(rows), arguments.shape[1]))
        _at_powers_of_two(
            at_finite_beta, arguments.sets(rows), exponents[rows] + _COLDER_BITS, colder
        )
        _put(out, rows, _limit(first, colder, oscillates[rows], digits))


def _limit(first: Values, colder: Values, oscillates: Array, digits: float) -> Values:
    """Compare the values at two β."""
    change, size = abs(colder.value - first.value), abs(first.value)
    varies = (change > _SAFETY * 10**-digits * size) & (change > _SAFETY * first.error)
    falls = (abs(colder.value) < size * 2 / 2**_COLDER_BITS) & ~oscillates[:, None, None]
    value = np.where(varies, first.value * np.where(falls, 0, np.nan), first.value)
    error = first.error + np.where(varies, np.where(falls, 0, np.nan), change)
    verdict = np.where((varies & ~falls).any(axis=2), NO_LIMIT, colder.verdict)
    verdict = np.where(first.verdict == ACCURATE, verdict, first.verdict)
    return Values(value, error, verdict)


def _at_powers_of_two(
    at_finite_beta: AtFiniteBeta, arguments: Arguments, exponents: Array, out: Values
) -> None:
    """Evaluate at β = 2^exponent, which is an mpmath number where it cannot be a double."""
    is_double = abs(exponents) <= _LARGEST_EXPONENT
    if is_double.all():
        at_finite_beta(arguments._replace(beta=np.ldexp(1.0, exponents.astype(np.intc))), out, True)
    elif not is_double.any():
        powers = (mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(1, int(k))) for k in exponents)
        at_finite_beta(arguments._replace(beta=np.array([*powers], object)), out, True)
    else:
        for rows in np.flatnonzero(is_double), np.flatnonzero(~is_double):
            part = out.blank((len(rows), arguments.shape[1]))
            _at_powers_of_two(at_finite_beta, arguments.sets(rows), exponents[rows], part)
            _put(out, rows, part)


def _put(out: Values, rows: Array, part: Values) -> None:
    for target, source in zip(out, part, strict=True):
        target[rows] = source


def _large_beta(programs: Programs, arguments: Arguments, digits: float) -> tuple[Array, ...]:
    """For each set of energies: log β, whether S may vary with β, and whether it may oscillate."""
    smallest, may_vanish, oscillates = _smallest_energy(programs, arguments)
    has_corrections = programs.program.bare_beta or programs.formulas.use_beta
    may_vary = may_vanish | has_corrections
    log_beta = _SATURATION_DIGITS - smallest

    rows = np.flatnonzero(may_vary)
    if len(rows):
        # The powers of β are measured against all scales of the point, and not just against ε.
        scales = np.hstack([_log_scales(programs, arguments.sets(rows)), smallest[rows, None]])
        lowest, highest = _extremes(scales)
        # Each denominator can make c₀ smaller or larger than its neighbours by the ratio of those.
        degree = programs.degree + programs.formulas.use_beta
        decades = highest - lowest
        if has_corrections:
            log_beta[rows] = digits + _GUARD_DIGITS + degree * decades - lowest
        else:
            decades[decades <= _ORDINARY_DECADES] = 0  # which keeps grids in the quick stages
            log_beta[rows] = _SATURATION_DIGITS + degree * decades - lowest
    # Without any scale, as in a sum that has no occupations, every β is large enough.
    return np.where(np.isfinite(log_beta), log_beta, digits + _GUARD_DIGITS), may_vary, oscillates


def _smallest_energy(programs: Programs, arguments: Arguments) -> tuple[Array, Array, Array]:
    """A bound below log ε; whether a real part may be 0; and whether an energy may be imaginary."""
    n_sets = len(arguments.energies)
    if not programs.program.occupied:
        return np.full(n_sets, np.inf), np.zeros(n_sets, bool), np.zeros(n_sets, bool)
    if any(map(is_wide, arguments)):
        smallest, oscillates = _smallest_energy_in_decimals(programs, arguments.energies)
        return smallest, np.ones(n_sets, bool), oscillates

    energies, uncertainty = programs.occupied_energies_and_errors(arguments)
    real = abs(energies.real)
    is_resolved = real > 2 * uncertainty
    smallest = np.log10(np.where(is_resolved, real - uncertainty, np.inf).min(axis=1))
    may_vanish, oscillates = ~is_resolved.all(axis=1), np.zeros(n_sets, bool)
    rows = np.flatnonzero(may_vanish)
    if not len(rows):
        return smallest, may_vanish, oscillates
    if programs.formulas.exact_energies:
        finest = _extremes(_log_moduli(arguments.energies[rows].real))[0] - _DOUBLE_DIGITS
        is_rounded = (~is_resolved[rows] & (uncertainty[rows] > 0)).any(axis=1)
        smallest[rows] = np.where(is_rounded, np.fmin(finest, smallest[rows]), smallest[rows])
        oscillates[rows] = (~is_resolved[rows] & (energies[rows].imag != 0)).any(axis=1)
    else:
        found = _smallest_energy_in_decimals(programs, arguments.energies[rows])
        smallest[rows], oscillates[rows] = found
    return smallest, may_vanish, oscillates


def _smallest_energy_in_decimals(programs: Programs, energies: Array) -> tuple[Array, Array]:
    """log ε and whether an energy is imaginary, where doubles cannot resolve them."""
    others = [0.0] * programs.formulas.n_frequencies + [np.inf]
    rows = exact_rows(np.hstack([energies, np.tile(others, (len(energies), 1))]))
    # These digits hold every input in full, also beside a constant of order 1 in a formula.
    parts = [x.as_tuple() for x in np.hstack(rows).ravel() if x.is_finite()]
    digits = _GUARD_DIGITS + max((len(x.digits) + abs(x.exponent) for x in parts), default=0)
    digits = min(digits, _MOST_DIGITS)
    with precision(digits):
        values = evaluate_formulas(programs.occupied_formulas, rows, digits)
    real, imaginary = _log_moduli(values[..., 0]), _log_moduli(values[..., 1])
    smallest = np.where(np.isnan(real), np.inf, real).min(axis=1)
    return smallest, (np.isnan(real) & ~np.isnan(imaginary)).any(axis=1)


def _log_scales(programs: Programs, arguments: Arguments) -> Array:
    """The energies and frequencies of each set, and the constants that may multiply β."""
    n_sets, frequencies = len(arguments.energies), arguments.frequencies
    parts = [arguments.energies, frequencies.reshape(len(frequencies), -1)]
    logs = [_log_moduli(x) for part in parts for x in _real_and_imaginary(part)]
    formulas = programs.formulas
    if formulas.use_beta:
        numbers = with_fractions(sp.Tuple(*formulas.basis, *formulas.factors)).atoms(sp.Rational)
        logs.append(np.array([[log10(abs(x.p)) - log10(x.q) for x in numbers if x]]))
    return np.hstack([np.broadcast_to(x, (n_sets, x.shape[1])) for x in logs])


def _real_and_imaginary(numbers: Array) -> tuple[Array, Array]:
    return exact_rows(numbers) if is_wide(numbers) else (numbers.real, numbers.imag)


def _log_moduli(reals: Array) -> Array:
    """log₁₀|x| of doubles or decimals, rounded down; NaN where x is 0 or not finite."""
    if reals.dtype != object:
        return np.where(np.isfinite(reals) & (reals != 0), np.log10(abs(reals)), np.nan)

    def logarithm(x: Decimal) -> float:
        return x.adjusted() if x.is_finite() and not x.is_zero() else np.nan

    return elementwise(logarithm, reals).astype(float)


def _extremes(logs: Array) -> tuple[Array, Array]:
    """The least and the greatest finite entry of each row; NaN if it has none."""
    logs = np.where(np.isfinite(logs), logs, np.nan)
    return np.fmin.reduce(logs, 1, initial=np.nan), np.fmax.reduce(logs, 1, initial=np.nan)
