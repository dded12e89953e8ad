"""Check the arguments of a call, and turn them into arrays without losing a digit.

Numbers that a double holds exactly become a NumPy array of at most double precision. Any others are
*wide*: ``Fraction(1, 3)``, ``sympy.pi``, 2⁵³ + 1. They stay long doubles if they came as such, and
otherwise become an array of mpmath numbers.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from numbers import Number, Real
from typing import Any

import numpy as np
import sympy as sp
from mpmath.libmp import dps_to_prec

from symami.errors import SymamiError
from symami.numeric.formulas.mpmath_functions import Context, evaluable
from symami.numeric.formulas.precise import fixed_context, precise_values
from symami.numeric.points import Array
from symami.symbols.decimals import with_fractions
from symami.symbols.fermi_bose import beta as beta_symbol
from symami.symbols.real_frequencies import TimesI, typed_symbol
from symami.symbols.variables import Variables

_SPARE_DIGITS = 800
"""1/3 and π are rounded this far beyond the working precision. The last stage of the error control
resolves less than that, so for it 1/3 + 2/3 − 1 is zero."""
_EXACT_INTEGERS = 2**53
"""A double holds every integer up to this one."""
_WIDE_TYPES = "O" if np.finfo(np.longdouble).nmant == np.finfo(float).nmant else "OgG"
"""NumPy's codes for objects and, where they are longer than doubles, for long doubles."""
_SEPARATE_ARGUMENTS = (
    "To mix arrays and numbers, list the symbols, as in lambdify([a, b, symami.beta]): "
    "that callable takes separate arguments, which broadcast"
)


class Columns(list[Any]):
    """The energies as separate arguments, one for each symbol, which are still to be broadcast."""


_VECTORS, _INTEGERS = (list, Columns, tuple), (int, np.int64)


def is_wide(array: Array) -> bool:
    """Whether an array from ``checked_arguments`` has more digits than doubles."""
    return array.dtype.char in _WIDE_TYPES


def wide_context(digits: int | None) -> Context:
    """The context that holds the inputs, for a working precision or for doubles."""
    return fixed_context(dps_to_prec(_SPARE_DIGITS + (digits or 0)))


def checked_rtol(rtol: Any) -> float:
    if not (isinstance(rtol, Real) and 0 < float(rtol) < 1):
        raise SymamiError(f"rtol must lie between 0 and 1, or be None, not {rtol!r}")
    return float(rtol)


def fixed_beta(variables: Variables) -> Any:
    """The number that `Solution.subs` has put for β, or None if a call must give it."""
    if not variables.fixes_beta:
        return None
    if not variables.beta.is_number:
        raise SymamiError(
            f"beta is the formula {variables.beta} here: leave it out of subs, and give its value "
            "in the call"
        )
    exact = with_fractions(variables.beta)
    return float(exact) if exact == sp.Rational(float(exact)) else exact


def checked_arguments(
    variables: Variables, energies: Any, frequencies: Sequence[Any], beta: Any, digits: int | None
) -> tuple[Array, list[Array], Array]:
    """The three as arrays. ``digits`` is the working precision of the mpmath back end, or None."""
    symbols, external = variables.energies, variables.external
    if isinstance(energies, Columns):
        columns, frequencies, beta = checked_columns(variables, energies, frequencies, beta, digits)
        energies = _side_by_side(columns)
    energies = _numbers("energies", energies, digits)
    if energies.shape[-1:] != (len(symbols),):
        raise SymamiError(
            f"energies must have shape (..., {len(symbols)}), for {list(symbols)}, "
            f"not {energies.shape}"
            if symbols
            else "energies must be [], as this sum has none"
        )
    if len(frequencies) != len(external):
        typed = tuple(map(typed_symbol, external))
        raise SymamiError(
            f"frequencies: the sum takes {len(external)}, {typed}, and "
            f"{len(frequencies)} were given; each is an argument of its own, and beta a keyword"
        )
    arrays = [_numbers("frequencies", z, digits) for z in frequencies]
    beta = _checked_beta(beta, digits)
    if variables.times:
        _check_times(variables, energies, beta)
    return energies, complex_frequencies(variables, arrays), beta


def checked_columns(
    variables: Variables, energies: Columns, frequencies: Sequence[Any], beta: Any, digits: Any
) -> tuple[list[Array], list[Array], Array]:
    """Separate arguments as arrays that broadcast. A message names the symbol that is at fault."""
    names = [x.name for x in (*variables.energies, *variables.external, beta_symbol)]
    given = zip(names, (*energies, *frequencies, beta), strict=True)
    arrays = [_numbers(name, x, digits) for name, x in given]
    try:
        common_shape(x.shape for x in arrays)
    except ValueError:
        shapes = (f"{name} {x.shape}" for name, x in zip(names, arrays, strict=True) if x.ndim)
        raise SymamiError(f"the shapes do not broadcast: {', '.join(shapes)}") from None
    return arrays[: len(energies)], arrays[len(energies) : -1], arrays[-1]


def common_shape(shapes: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    """``np.broadcast_shapes``. Mostly there is only one shape, which is quicker to see."""
    distinct = {*shapes} - {()}
    return np.broadcast_shapes(*distinct) if len(distinct) > 1 else next(iter(distinct), ())


def plain_numbers(given: Any) -> list[Any] | None:
    """A vector of doubles as Python's floats and complex numbers, or None if it is anything else.

    This is the quick way in for a single point. A complex number has an imaginary part.
    """
    if type(given) is np.ndarray and given.ndim == 1 and given.dtype.char in "dDl":
        given = given.tolist()
    elif type(given) not in _VECTORS:
        return None
    numbers = []
    for x in given:
        if (kind := type(x)) is float:
            numbers.append(x)
        elif kind is complex or kind is np.complex128:
            numbers.append(complex(x) if x.imag else float(x.real))
        elif kind is np.float64 or (kind in _INTEGERS and -_EXACT_INTEGERS <= x <= _EXACT_INTEGERS):
            numbers.append(float(x))
        else:
            return None
    return numbers


def _side_by_side(columns: Sequence[Array]) -> Array:
    """One table of energies, of a type that holds every number of every column."""
    dtype = np.result_type(float, *{x.dtype for x in columns})
    table = np.empty((*common_shape(x.shape for x in columns), len(columns)), dtype)
    for index, column in enumerate(columns):
        table[..., index] = column
    return table


def complex_frequencies(variables: Variables, frequencies: Sequence[Any]) -> list[Any]:
    """The iν that a program takes, from the values of the symbols in arrays of any library."""
    if TimesI not in map(type, variables.external):
        return list(frequencies)
    pairs = zip(frequencies, variables.takes_real, strict=True)
    return [_times_i(z) if is_real else z for z, is_real in pairs]


def _times_i(nu: Any) -> Any:
    """The product is exact, and keeps the precision of its type, which the snapping reads."""
    if not isinstance(nu, np.ndarray):
        return 1j * nu
    dtype = np.promote_types(nu.dtype, complex if nu.dtype.kind in "iu" else np.complex64)
    return np.asarray(nu.astype(dtype) * 1j, dtype)


def _check_times(variables: Variables, energies: Array, beta: Array) -> None:
    """Refuse an imaginary time for which the closed form does not hold."""
    columns = np.moveaxis(energies.astype(complex), -1, 0)
    beta = beta.astype(complex).real
    values = dict(zip((*variables.energies, beta_symbol), (*columns, beta), strict=True))
    for time in variables.times:
        try:
            t = np.asarray(_time_function(time, tuple(values))(*values.values()))
            is_outside = (t.real < 0) | (t.real > beta) | (t.imag != 0)
        except ValueError:  # The shapes do not broadcast, which a later step explains.
            return
        if np.any(is_outside):
            value = np.real_if_close(np.broadcast_to(t, is_outside.shape)[is_outside].flat[0])
            raise SymamiError(
                f"this sum holds for 0 <= {time} <= beta, and not for {time} = {value:g}: move "
                "the time into that range by a multiple of beta, each of which changes the sign "
                "of a fermionic sum"
            )


@lru_cache(64)
def _time_function(time: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> Any:
    return sp.lambdify(symbols, evaluable(time, symbols), "numpy", dummify=True)


def _checked_beta(given: Any, digits: int | None) -> Array:
    if type(given) is float and given > 0:  # the usual β of a call with one point
        return np.array(given)
    beta = _numbers("beta", given, digits)
    if beta.dtype.kind == "c" or (beta.dtype == object and any(x.imag for x in beta.flat)):
        raise SymamiError("beta must be real")
    large = beta.size > 1 and beta.dtype != object
    if not (beta.min() > 0 if large else all(x > 0 for x in beta.flat)):
        bad = next(x for x in beta.flat if not x > 0)
        raise SymamiError(
            f"beta must be positive (numpy.inf for zero temperature), not {bad!s:.24}"
        )
    return beta


def _numbers(name: str, given: Any, digits: int | None) -> Array:
    # The usual arguments of a call with one point need no checks.
    if type(given) in (float, complex) or (type(given) is list and {*map(type, given)} == {float}):
        return np.array(given)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "fciu" and not isinstance(given, np.ma.MaskedArray):
            if not _may_hold_long_integers(given, array):
                return _doubles_if_exact(array) if is_wide(array) else array
            array = np.asarray(_unpacked(given), object)
        elif array.dtype == object and isinstance(given, list | tuple):
            array = np.asarray(_unpacked(given), object)
        if array.dtype == object and all(map(_is_number, array.flat)):
            array = as_mpmath(array, wide_context(digits))
            return array if digits else _doubles_if_exact(array)
    except (TypeError, ValueError) as error:
        advice = f". {_SEPARATE_ARGUMENTS}" if name == "energies" else ""
        reason = str(error).rstrip(".")
        raise SymamiError(f"{name} must be a regular array of numbers: {reason}{advice}") from None
    raise SymamiError(f"{name} must be a number or a plain array of numbers, not {given!r:.60}")


def _may_hold_long_integers(given: Any, array: Array) -> bool:
    if type(given) is int:
        return abs(given) > _EXACT_INTEGERS
    if array.dtype.kind in "iu":
        low, high = int(array.min(initial=0)), int(array.max(initial=0))
        return max(-low, high) > _EXACT_INTEGERS
    # From a list that mixes integers with floats, NumPy has already made floats.
    if isinstance(given, list | tuple) and np.count_nonzero(abs(array) >= float(_EXACT_INTEGERS)):
        return any(isinstance(x, int) for x in np.asarray(_unpacked(given), object).flat)
    return False


def _unpacked(given: Any) -> Any:
    """Nested lists of plain numbers. NumPy would keep an array of no axes as one object."""
    if isinstance(given, list | tuple):
        return [*map(_unpacked, given)]
    return given.tolist() if hasattr(given, "dtype") else given


def _doubles_if_exact(array: Array) -> Array:
    doubles = array.astype(complex)
    if not np.all((doubles == array) | np.isnan(doubles)):
        return array
    return doubles if array.dtype.kind == "c" or doubles.imag.any() else doubles.real


def _is_number(x: Any) -> bool:
    return isinstance(x, Number) or getattr(x, "is_number", False) or hasattr(x, "_mpf_")


def as_mpmath(array: Array, context: Context) -> Array:
    """Numbers of any kind as those of ``context``. Binary ones are not rounded."""

    def convert(x: Any) -> Any:
        if isinstance(x, sp.Expr):
            (x,) = precise_values([evaluable(x)], {}, context.dps)
        elif isinstance(x, Decimal):  # as text, since arithmetic would read the user's context
            x = str(x) if x.is_finite() else float(x)
        x = context.convert(x)
        return x if x.imag else x.real

    return np.asarray(np.frompyfunc(convert, 1, 1)(array), object)
