"""β = ∞, as the limit of evaluations at a finite β so large that all Boltzmann factors underflow.

Let ε be the smallest real part of an occupation's energy that is not zero, and take β ≫ 1/ε. Then
each occupation is 0 or 1, or that of zero energy, and what is left of the sum is

    S(β) = … + c₋₁/β + c₀ + c₁β + …

Nearly always this is c₀ alone, and one evaluation is enough. Other powers need an occupation at
zero energy, or a β outside the occupations. Such points are evaluated at a second, larger β:

- if the value stays, it is the limit;
- if it falls like 1/β or faster, the limit is 0;
- otherwise there is no limit. An imaginary energy is of this kind, as f(iy) oscillates with β.

``large_beta`` chooses the first β.
"""

from math import log2

import mpmath
import numpy as np

from symami.numeric.accuracy.large_beta import large_beta
from symami.numeric.points import ACCURATE, NO_LIMIT, Arguments, Array, Fill, Values
from symami.numeric.programs import Programs

_COLDER_BITS = 10
"""The second β is 2¹⁰ times the first: enough to show a power of β, and few more digits cancel."""
_SAFETY = 4
"""Two values differ if they are this many tolerances, and this many error bounds, apart."""
_LARGEST_EXPONENT = 1000
"""Up to 2 to this power, β is a double."""


def evaluate(
    programs: Programs, at_finite_beta: Fill, arguments: Arguments, out: Values, digits: float
) -> None:
    """Fill ``out`` where some β are infinite. Values are good to about ``digits``."""
    is_cold = np.broadcast_to(arguments.beta == np.inf, len(arguments.energies))
    if not is_cold.all():
        warm, cold = np.flatnonzero(~is_cold), np.flatnonzero(is_cold)
        with_warm, with_cold = (out.blank((len(x), arguments.shape[1])) for x in (warm, cold))
        at_finite_beta(arguments.sets(warm), with_warm, True)
        evaluate(programs, at_finite_beta, arguments.sets(cold), with_cold, digits)
        out.put(warm, with_warm)
        out.put(cold, with_cold)
        return

    log_beta, may_vary, oscillates = large_beta(programs, arguments, digits)
    exponents = np.ceil(log_beta * log2(10)).astype(np.int64)
    _at_powers_of_two(at_finite_beta, arguments, exponents, out)
    rows = np.flatnonzero(may_vary)
    if len(rows):
        first = Values(*(part[rows] for part in out))
        some, colder = arguments.sets(rows), out.blank((len(rows), arguments.shape[1]))
        _at_powers_of_two(at_finite_beta, some, exponents[rows] + _COLDER_BITS, colder)
        out.put(rows, _limit(first, colder, oscillates[rows], digits))


def _limit(first: Values, colder: Values, oscillates: Array, digits: float) -> Values:
    """Compare the values at two β."""
    change, size = abs(colder.value - first.value), abs(first.value)
    varies = (change > _SAFETY * 10**-digits * size) & (change > _SAFETY * first.error)
    falls = (abs(colder.value) < size * 2 / 2**_COLDER_BITS) & ~oscillates[:, None, None]
    value = np.where(varies, first.value * np.where(falls, 0, np.nan), first.value)
    error = first.error + np.where(varies, np.where(falls, 0, np.nan), change)
    status = np.where((varies & ~falls).any(axis=2), NO_LIMIT, colder.status)
    status = np.where(first.status == ACCURATE, status, first.status)
    return Values(value, error, status)


def _at_powers_of_two(
    at_finite_beta: Fill, arguments: Arguments, exponents: Array, out: Values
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
            out.put(rows, part)
