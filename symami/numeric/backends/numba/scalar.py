"""One point at a time, from Python or from compiled code.

This is the loop of ``accuracy.stages`` for a single point, in compiled code: run the first pass,
then each later stage that is meant for its verdict, until one is accurate. Whatever they leave
goes back to the callable in Python.

One compiled function, ``_evaluate``, serves all callables. A table of integers describes each:

    the index of its function in ``_KEPT``, its number of energy columns, its number of stages;
    for each stage: the verdicts that it is for, as bits, and its bytecode's address and length;
    the coefficients of each combination of frequencies that may need snapping to zero.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, overload

from symami.errors import SymamiError
from symami.numeric.accuracy.stages import ErrorControl
from symami.numeric.backends.numba.cache import cached_function
from symami.numeric.backends.numba.runner import NumbaRunner, readonly_doubles, sweep
from symami.numeric.inputs.snapping import ROUNDINGS
from symami.numeric.points import ACCURATE, Array

_KEPT: list[Any] = []
"""What compiled code refers to. Numba never frees that code, so these stay as well."""

_FUNCTION, _N_COLUMNS, _N_STAGES, _FIRST_STAGE = range(4)
_WORDS_PER_STAGE = 3

_DOUBLE, _COMPLEX = np.dtype(float), np.dtype(complex)
_SNAPPING_TOLERANCE = ROUNDINGS * np.finfo(float).eps / 2


def scalar_entry(
    evaluator: Callable[..., Any],
    control: ErrorControl,
    n_inputs: tuple[int, int],
    combinations: Array,
) -> Callable[..., complex]:
    """``scalar(energies, *frequencies, beta)`` for a callable with ``n_inputs`` of the two."""
    n_energies, n_frequencies = n_inputs

    def table_for(energies: Any, frequencies: Any) -> Array:
        raise NotImplementedError  # it exists in compiled code alone

    @overload(table_for, strict=False)
    def _(energies: Any, frequencies: Any) -> Any:
        """Numba calls this with the types of the arguments, so each set of types has a table."""
        is_complex = _is_complex(energies)
        singles = [z == types.complex64 for z in frequencies.types[:n_frequencies]]

        def in_python(columns: Array, values: Array, beta: float) -> Any:
            given = [np.complex64(z) if s else z for z, s in zip(values, singles, strict=True)]
            return evaluator(columns.view(complex if is_complex else float), *given, beta=beta)

        # Only the callable knows when frequencies in single precision cancel to rounding.
        leave_to_python = len(combinations) and any(singles)
        stages = [] if leave_to_python else control.runners(is_complex)
        words = [len(_KEPT), n_energies * (1 + is_complex), len(stages)]
        for runner, verdicts in stages:
            assert isinstance(runner, NumbaRunner)
            bytecode = runner.bytecode
            words += [sum(1 << v for v in verdicts), bytecode.ctypes.data, len(bytecode)]
        table = np.array([*words, *combinations.ravel()], np.int64)
        _KEPT.extend([in_python, table])
        address, length = table.ctypes.data, len(table)
        return lambda energies, frequencies: numba.carray(_known_pointer(address), length)

    # Numba takes beta as a keyword only in a fixed signature, so the function is written out.
    # The last 0j gives the tuple a type where there is no frequency.
    names = "".join(f"z{i}, " for i in range(n_frequencies))
    as_complex = "".join(f"complex(z{i}), " for i in range(n_frequencies))
    scope = {"np": np, "evaluate": _evaluate, "table_for": table_for, "columns": _columns}
    exec(
        f"def scalar(energies, {names}beta):\n"
        f"    table = table_for(energies, ({names}0j,))\n"
        f"    frequencies = np.array(({as_complex}0j,))[:-1]\n"
        "    return evaluate(table, columns(energies), frequencies, float(beta))",
        scope,
    )
    scalar = _Scalar(scope["scalar"], targetoptions={"nopython": True})
    scalar.evaluator = evaluator
    return scalar


class _Scalar(CPUDispatcher):
    """A jitted function that takes, from Python, whatever the callable takes for one point.

    Numba's own call gives a list the type of its first entry, and fails on ``[1, 0.5]``.
    """

    evaluator: Callable[..., Any]

    def __call__(self, energies: Any, *rest: Any, **keywords: Any) -> complex:
        usual = type(energies) is np.ndarray and (
            energies.dtype is _DOUBLE or energies.dtype is _COMPLEX
        )
        array = energies if usual else _exact_doubles(energies)
        if array is not None:
            try:
                return _call_compiled(self, array, *rest, **keywords)
            except (numba.TypingError, NotImplementedError, OverflowError, ValueError):
                pass  # Numba has no type for some argument
        return self._call_evaluator(energies, *rest, **keywords)

    def _call_evaluator(self, *arguments: Any, **keywords: Any) -> complex:
        *inputs, beta = self._compiler.pysig.bind(*arguments, **keywords).args

        def evaluate() -> Any:
            if np.ndim(value := self.evaluator(*inputs, beta=beta)):
                raise SymamiError("it takes one point; the callable itself takes many")
            return value

        return _value_or_nan(evaluate)


_call_compiled = CPUDispatcher.__call__


def _exact_doubles(energies: Any) -> Array | None:
    """The energies as a vector of doubles, or None if that would change them."""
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


def _value_or_nan(function: Callable[..., Any], *arguments: Any) -> complex:
    try:
        return complex(function(*arguments))
    except SymamiError as error:
        # In a prange loop Numba drops an exception, and with it the thread's remaining points.
        warnings.warn(f"scalar gives NaN: {error}", RuntimeWarning, stacklevel=2)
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
        energies = columns.reshape(1, len(columns))
        scanned = frequencies.view(np.float64).reshape(1, 1, 2 * len(frequencies))
        largest_frequency = 0.0
        for part in scanned[0, 0]:
            largest_frequency = max(largest_frequency, abs(part))
        common = np.array(((beta, largest_frequency, 0.0),))
        value, verdict = np.empty((1, 1, 1), np.complex128), np.zeros((1, 1), np.uint8)
        no_error = common.reshape(1, 1, 3)  # never written, so it spares an allocation

        first_verdict = ACCURATE
        for stage in range(_FIRST_STAGE, end, _WORDS_PER_STAGE):
            if table[stage] >> first_verdict & 1:
                bytecode = numba.carray(_pointer(table[stage + 1]), table[stage + 2])
                sweep(bytecode, energies, common, scanned, value, no_error, verdict, False)
                if verdict[0, 0] == ACCURATE:
                    return value[0, 0, 0]
                first_verdict = first_verdict or int(verdict[0, 0])
    index = table[_FUNCTION]
    with numba.objmode(result="complex128"):
        result = _in_python(index, columns, frequencies, beta)
    return result
