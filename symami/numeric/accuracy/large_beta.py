"""Choose a finite β that stands for β = ∞, for each set of energies from its own scales.

With ε the smallest real part of an occupation's energy that is not zero,

    β = 10¹⁰/ε

makes every Boltzmann factor underflow. That is enough where the sum S is then constant in β. Where
it may still hold powers of β (see ``zero_temperature``), these must also stand out from its
constant term c₀, or vanish beside it. Their coefficients can differ from c₀ by the ratio of the
point's highest and lowest scales, once for each denominator. So there

    β = 10^margin · (highest/lowest)^degree / lowest,

where the margin is 10 as above, or the digits that terms in 1/β must lie below the value.

The result may lie beyond the range of a double, so all scales are held as logarithms to base ten.
"""

from decimal import Decimal
from math import log10
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symami.numeric.accuracy.arbitrary_precision import evaluate_formulas, exact_rows
from symami.numeric.arithmetic.decimals import Decimals, elementwise, precision
from symami.numeric.inputs.arguments import is_wide, wide_context
from symami.numeric.points import DOUBLE_BITS, Arguments, Array
from symami.numeric.programs import Programs
from symami.symbols.decimals import with_fractions

SATURATION = 10 * Decimals.underflow
"""βε is this large, so that exp(−βε) is 0 in decimals too."""
_SATURATION_DIGITS = log10(SATURATION)
_GUARD_DIGITS = 20
"""Corrections in 1/β are put this far below the tolerance, as a gap may be one rounding wide."""
_ORDINARY_DECADES = 18
"""The scales of a lattice grid span this much, from its bandwidth to the rounding of a zero."""
_DOUBLE_DIGITS = 17
"""A sum of doubles is zero, or at most this many digits below the smallest of them."""
_MOST_DECADES = 1000
"""Beyond the range of a double. A smaller input may be lost beside a constant in a formula."""
_NOISE_DIGITS = 50
"""A formula may magnify the rounding of an input such as 1/3 by this much, as in other units."""


def large_beta(programs: Programs, arguments: Arguments, digits: float) -> tuple[Array, ...]:
    """For each set of energies: log β, whether S may vary with β, and whether it may oscillate."""
    smallest, may_vanish, oscillates = _smallest_energy(programs, arguments)
    has_corrections = programs.program.bare_beta or programs.formulas.use_beta
    may_vary = may_vanish | has_corrections
    log_beta = _SATURATION_DIGITS - smallest

    rows = np.flatnonzero(may_vary)
    if len(rows):
        scales = np.hstack([_log_scales(programs, arguments.sets(rows)), smallest[rows, None]])
        lowest, highest = _extremes(scales)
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

    energies, uncertainty = programs.occupied_energies(arguments)
    real = abs(energies.real)
    is_resolved = real > 2 * uncertainty
    smallest = np.log10(np.where(is_resolved, real - uncertainty, np.inf).min(axis=1))
    may_vanish: Array = ~np.all(is_resolved, axis=1)
    oscillates = np.zeros(n_sets, bool)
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
    inputs = [x for x in np.hstack(rows).ravel() if x.is_finite()]
    lengths = (len(x.as_tuple().digits) + min(abs(x.adjusted()), _MOST_DECADES) for x in inputs)
    digits = _GUARD_DIGITS + max(lengths, default=0)
    with precision(digits):
        values = evaluate_formulas(programs.occupied_formulas, rows, digits)
    real, imaginary = _log_moduli(values[..., 0]), _log_moduli(values[..., 1])
    if energies.dtype == object:  # so that 1/10 + 2/10 − 3/10 is zero
        noise = elementwise(_log_rounding, energies).astype(float).max(axis=1, initial=-np.inf)
        can_cancel = [energy.has(sp.Add) for energy in programs.occupied_formulas.basis]
        real[(real < noise[:, None] + _NOISE_DIGITS) & can_cancel] = np.nan
    smallest = np.where(np.isnan(real), np.inf, real).min(axis=1)
    return smallest, np.any(np.isnan(real) & ~np.isnan(imaginary), axis=1)


def _log_rounding(x: Any) -> float:
    """The size of the last bit of an input that fills its context, and so may have been rounded."""
    _, _, exponent, bits = x.real._mpf_ if hasattr(x.real, "_mpf_") else mpmath.libmp.fzero
    return exponent * log10(2) if bits > wide_context(None).prec - DOUBLE_BITS else -np.inf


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
