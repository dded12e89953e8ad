"""One point at a time, from Python or from compiled code.

This is the loop of ``accuracy.stages`` for a single point, in compiled code: run the first pass,
then each later stage that is meant for its status, until one is accurate. Whatever they leave
goes back to the callable in Python.

One compiled function, ``_evaluate``, serves all callables. A table of integers describes each:

    the index of its function in ``_KEPT``, its number of energy columns, its number of stages;
    for each stage: the statuses that it is for, as bits, and its bytecode's address and length;
    the coefficients of each combination of frequencies that may need snapping to zero.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.cgutils import alloca_once
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, overload

from symami.errors import SymamiError, warn
from symami.numeric.backends.numba.cache import cached_function
from symami.numeric.backends.numba.runner import NumbaRunner, flat, readonly_doubles, sweep
from symami.numeric.inputs.snapping import ROUNDINGS
from symami.numeric.points import ACCURATE, DOUBLE_ROUNDOFF, Array

_KEPT: list[Any] = []
"""What compiled code refers to. Numba never frees that code, so these stay as well."""

_FUNCTION, _N_COLUMNS, _N_STAGES, _FIRST_STAGE = range(4)
_WORDS_PER_STAGE = 3

_SNAPPING_TOLERANCE = ROUNDINGS * DOUBLE_ROUNDOFF

_DOUBLE = np.dtype(float)
_SINGLES = types.complex64, types.float32
_UNTYPEABLE = numba.TypingError, NotImplementedError, OverflowError, ValueError
"""What Numba raises for an argument such as a Fraction, a long double or a huge integer."""

# Numba takes beta as a keyword only in a fixed signature, so the entry is written out for each
# number of frequencies. The last 0j gives a tuple a type where there is no frequency.
_SOURCE = """
def scalar(energies, {frequencies}beta):
    table = table_for(energies, ({frequencies}0j,))
    frequencies = np.array(({as_complex}0j,))[:-1]
    return _evaluate(table, _columns(energies), frequencies, float(beta))
"""

_call_compiled: Any = CPUDispatcher.__call__


class _Scalar(CPUDispatcher):
    """A jitted function that, when called from Python, also takes what Numba cannot type."""

    evaluator: Callable[..., Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.evaluator, "scalar")

    def __call__(self, energies: Any, *rest: Any, **keywords: Any) -> Any:
        are_doubles = type(energies) is np.ndarray and energies.dtype is _DOUBLE
        if (array := energies if are_doubles else _exact_doubles(energies)) is not None:
            try:
                return _call_compiled(self, array, *rest, **keywords)
            except _UNTYPEABLE:
                pass
        *arguments, beta = signature(self.py_func).bind(energies, *rest, **keywords).args
        return _value_or_nan(self._in_python, *arguments, beta=beta)

    def _in_python(self, *arguments: Any, beta: Any) -> Any:
        value = self.evaluator(*arguments, beta=beta)
        if np.ndim(value):
            raise SymamiError("it takes one point; the callable itself takes many")
        return value


def scalar_entry(
    evaluator: Callable[..., Any],
    stages_for: Callable[[bool], list[tuple[Any, tuple[int, ...]]]],
    n_inputs: tuple[int, int],
    combinations: Array,
    takes_real: tuple[bool, ...],
) -> Callable[..., complex]:
    """``scalar(energies, *frequencies, beta)`` for a callable with ``n_inputs`` of the two."""
    n_energies, n_frequencies = n_inputs
    units = np.where(takes_real, 1j, 1)  # The program takes iν, also where the caller gives ν.

    def table_for(energies: Any, frequencies: Any) -> Array:
        raise NotImplementedError  # it exists in compiled code alone

    @overload(table_for, strict=False)
    def _(energies: Any, frequencies: Any) -> Any:
        """Numba calls this with the types of the arguments, so each set of types has a table."""
        is_complex = _is_complex(energies)
        singles = [z in _SINGLES for z in frequencies.types[:n_frequencies]]

        def in_python(columns: Array, values: Array, beta: float) -> Any:
            values = values / units
            given = [np.complex64(z) if s else z for z, s in zip(values, singles, strict=True)]
            return evaluator(columns.view(complex if is_complex else float), *given, beta=beta)

        # Only the callable knows when frequencies in single precision cancel to rounding.
        leave_to_python = len(combinations) and any(singles)
        stages = [] if leave_to_python else stages_for(is_complex)
        words = [len(_KEPT), n_energies * (1 + is_complex), len(stages)]
        for runner, statuses in stages:
            assert isinstance(runner, NumbaRunner)
            bytecode = runner.bytecode
            words += [sum(1 << v for v in statuses), bytecode.ctypes.data, len(bytecode)]
        table = np.array([*words, *combinations.ravel()], np.int64)
        _KEPT.extend([in_python, table])
        address, length = table.ctypes.data, len(table)
        return lambda energies, frequencies: numba.carray(_known_pointer(address), length)

    scope = {**globals(), "table_for": table_for}
    names = [f"z{i}" for i in range(n_frequencies)]
    source = _SOURCE.format(
        frequencies="".join(f"{name}, " for name in names),
        as_complex="".join(
            f"{'1j * ' * is_real}complex({name}), "
            for name, is_real in zip(names, takes_real, strict=True)
        ),
    )
    exec(source, scope)
    scalar = _Scalar(scope["scalar"], locals={}, targetoptions={"nopython": True})
    scalar.evaluator = evaluator
    return scalar


def _exact_doubles(energies: Any) -> Array | None:
    """The energies as a vector of doubles, or None if that would change them.

    Numba itself gives a list the type of its first entry, and so fails on ``[1, 0.5]``.
    """
    if type(energies) is np.ndarray and energies.dtype == complex:
        return energies
    if not isinstance(energies, list | tuple | np.ndarray):
        return None
    given = energies.tolist() if isinstance(energies, np.ndarray) else list(energies)
    try:
        array = np.array(given)
    except ValueError:  # it is ragged
        return None
    if array.ndim != 1 or array.dtype.kind not in "iufc" or not np.can_cast(array.dtype, complex):
        return None
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    return array if array.tolist() == given else None


def _value_or_nan(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> complex:
    try:
        return complex(function(*arguments, **keywords))
    except SymamiError as error:
        # In a prange loop Numba drops an exception, and with it the thread's remaining points.
        warn(f"scalar gives NaN: {error}", RuntimeWarning)
        return complex(np.nan, np.nan)


def _in_python(index: int, columns: Array, frequencies: Array, beta: float) -> complex:
    return _value_or_nan(_KEPT[index], columns, frequencies, beta)


# All that follows is compiled, or tells Numba how to compile.


@intrinsic(prefer_literal=True)
def _known_pointer(_: Any, address: Any) -> Any:
    """An address of this process, marked so that Numba keeps the caller out of its cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.add_dynamic_addr(builder, address.literal_value, "symami table")
        return builder.bitcast(pointer, context.get_value_type(signature.return_type))

    return types.CPointer(types.int64)(address), generate


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    """An address that is read at run time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.int64)(address), generate


@intrinsic(prefer_literal=True)
def _on_stack(_: Any, kind: Any, count: Any) -> Any:
    """Room for a few numbers until the calling function returns, without an allocation."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return alloca_once(builder, context.get_data_type(kind.dtype), count.literal_value)

    return types.CPointer(kind.dtype)(kind, count), generate


def _columns(energies: Any) -> Array:
    """The energies as contiguous doubles, two for each if they are complex."""
    raise NotImplementedError  # it exists in compiled code alone


@overload(_columns, strict=False)
def _(energies: Any) -> Any:
    dtype = np.complex128 if _is_complex(energies) else np.float64
    if isinstance(energies, types.Array) and energies.ndim == 1:
        if energies.dtype == types.float64 and energies.layout == "C":
            return lambda energies: energies
        return lambda energies: energies.astype(dtype).view(np.float64)
    if isinstance(energies, types.BaseTuple) and not len(energies):
        return lambda energies: np.empty(0)
    if isinstance(energies, types.List | types.BaseTuple):
        return lambda energies: np.array(energies, dtype).view(np.float64)
    if isinstance(energies, types.ListType):
        return lambda energies: np.array(list(energies), dtype).view(np.float64)
    raise numba.TypingError(f"energies must be a vector, a list or a tuple, not {energies}")


def _is_complex(energies: Any) -> bool:
    """Whether a Numba type of energies holds a complex number."""
    if isinstance(energies, types.BaseTuple):
        return any(isinstance(item, types.Complex) for item in energies.types)
    return isinstance(getattr(energies, "dtype", None), types.Complex)


@numba.njit
def _needs_snapping(combinations: Array, frequencies: Array) -> bool:
    """Whether some combination of the frequencies is zero but for rounding."""
    for start in range(0, len(combinations), max(1, len(frequencies))):
        total, magnitude, n_terms = 0.0, 0.0, 0
        for i, z in enumerate(frequencies):
            coefficient = combinations[start + i]
            total += coefficient * z.imag
            magnitude += abs(coefficient * z.imag)
            n_terms += abs(coefficient)
        exactly_zero = total == 0 and n_terms <= 2  # a longer sum may have rounded to 0
        if abs(total) < _SNAPPING_TOLERANCE * magnitude and not exactly_zero:
            return True
    return False


@cached_function(
    types.complex128(types.int64[::1], readonly_doubles(1), types.complex128[::1], types.float64)
)
def _evaluate(table: Array, columns: Array, frequencies: Array, beta: float) -> complex:
    end = _FIRST_STAGE + _WORDS_PER_STAGE * table[_N_STAGES]
    usual = len(columns) == table[_N_COLUMNS] and 0 < beta < np.inf
    if usual and not _needs_snapping(table[end:], frequencies):
        # The arrays of ``Points`` and ``Values``, for one point.
        energies = numba.carray(flat(columns), (1, len(columns)))
        scanned = numba.carray(flat(frequencies), (1, 1, 2 * len(frequencies)))
        common, largest_frequency = numba.carray(_on_stack(types.float64, 3), (1, 3)), 0.0
        for z in frequencies:
            largest_frequency = max(largest_frequency, abs(z.real), abs(z.imag))
        common[0, 0], common[0, 1], common[0, 2] = beta, largest_frequency, 0
        value = numba.carray(_on_stack(types.complex128, 1), (1, 1, 1))
        status = numba.carray(_on_stack(types.uint8, 1), (1, 1))
        no_error = numba.carray(flat(columns), (1, 1, 0))

        first_status = ACCURATE
        for stage in range(_FIRST_STAGE, end, _WORDS_PER_STAGE):
            if table[stage] >> first_status & 1:
                bytecode = numba.carray(_pointer(table[stage + 1]), table[stage + 2])
                status[0, 0] = ACCURATE
                sweep(bytecode, energies, common, scanned, value, no_error, status, False)
                if status[0, 0] == ACCURATE:
                    return value[0, 0, 0]
                first_status = first_status or int(status[0, 0])
    index = table[_FUNCTION]
    with numba.objmode(result="complex128"):
        result = _in_python(index, columns, frequencies, beta)
    return result
