"""One point at a time, from compiled code.

The first pass and the rescues run here. Whatever they leave goes back to the callable in Python.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from symami.errors import SymamiError
from symami.numeric.accuracy.stages import ErrorControl
from symami.numeric.backends.numba.interpreter import cached
from symami.numeric.backends.numba.runner import NumbaRunner, sweep
from symami.numeric.inputs.snapping import ROUNDINGS
from symami.numeric.points import ACCURATE, Array

_KEPT: list[Any] = []
"""What compiled code refers to. Numba never frees that code, so these stay as well."""

# The head of a table. The verdicts, address and length of each image follow, then the combinations.
_CALLABLE, _N_ENERGIES, _N_STAGES, _STAGES = range(4)


def scalar_entry(
    evaluator: Callable[..., Any],
    control: ErrorControl,
    n_inputs: tuple[int, int],
    combinations: Array,
) -> Callable[..., complex]:
    n_energies, n_frequencies = n_inputs
    token = len(_KEPT)
    _KEPT.append(evaluator)

    def table_for(energies: Any) -> Array:
        raise NotImplementedError  # it exists in compiled code alone

    @overload(table_for, strict=False)
    def _(energies: Any) -> Any:
        stages = control.runners(_is_complex(energies))
        words = [token, n_energies, len(stages)]
        for runner, verdicts in stages:
            assert isinstance(runner, NumbaRunner)
            words += [sum(1 << v for v in verdicts), runner.image.ctypes.data, len(runner.image)]
        table = np.array([*words, *combinations.ravel()], np.int64)
        _KEPT.append(table)
        address, length = table.ctypes.data, len(table)
        return lambda energies: numba.carray(_known_pointer(address), length)

    # Numba takes beta as a keyword only in a fixed signature.
    names = [f"z{i}" for i in range(n_frequencies)]
    scope = {"np": np, "point": _point, "table_for": table_for, "as_doubles": _as_doubles}
    numbers = "".join(f"complex({name}), " for name in names)
    exec(
        f"def scalar({', '.join(['energies', *names, 'beta'])}):\n"
        f"    frequencies = np.array(({numbers}0j,))[:-1]\n"
        "    return point(table_for(energies), as_doubles(energies), frequencies, float(beta))",
        scope,
    )
    return numba.njit(scope["scalar"])


@intrinsic(prefer_literal=True)
def _known_pointer(_: Any, address: Any) -> Any:
    """An address of this process, marked so that Numba keeps the caller out of its cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.add_dynamic_addr(builder, address.literal_value, "symami table")
        return builder.bitcast(pointer, context.get_value_type(signature.return_type))

    return types.CPointer(types.int64)(address), generate


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.int64)(address), generate


def _as_doubles(energies: Any) -> Array:
    raise NotImplementedError  # it exists in compiled code alone


@overload(_as_doubles, strict=False)
def _(energies: Any) -> Any:
    dtype = np.complex128 if _is_complex(energies) else np.float64
    if isinstance(energies, types.Array) and energies.ndim == 1:
        return lambda energies: energies.astype(dtype)
    if isinstance(energies, types.List | types.BaseTuple):
        return lambda energies: np.array(energies).astype(dtype)
    raise numba.TypingError(f"energies must be a one-dimensional array, not {energies}")


def _is_complex(energies: Any) -> bool:
    items = (
        energies.types
        if isinstance(energies, types.BaseTuple)
        else [getattr(energies, "dtype", None)]
    )
    return any(isinstance(item, types.Complex) for item in items)


def _in_python(token: int, energies: Array, frequencies: Array, beta: float) -> complex:
    try:
        return complex(_KEPT[token](energies, *frequencies, beta=beta))
    except SymamiError as error:
        # In a prange loop Numba drops an exception, and with it the thread's remaining points.
        warnings.warn(f"scalar gives NaN: {error}", RuntimeWarning, stacklevel=2)
        return complex(np.nan, np.nan)


@numba.njit
def _needs_snapping(combinations: Array, frequencies: Array) -> bool:
    for start in range(0, len(combinations), max(1, len(frequencies))):
        total, reach, n_terms = 0.0, 0.0, 0
        for i, z in enumerate(frequencies):
            term = combinations[start + i] * z.imag
            total, reach, n_terms = (
                total + term,
                reach + abs(term),
                n_terms + abs(combinations[start + i]),
            )
        if abs(total) < ROUNDINGS * 2.0**-53 * reach and (total != 0 or n_terms > 2):
            return True
    return False


@cached(numba.njit)
def _point(table: Array, energies: Array, frequencies: Array, beta: float) -> complex:
    end = _STAGES + 3 * table[_N_STAGES]
    usual = len(energies) == table[_N_ENERGIES] and 0 < beta < np.inf
    if usual and not _needs_snapping(table[end:], frequencies):
        columns, scanned = energies.view(np.float64), frequencies.view(np.float64)
        common = np.zeros((1, 3))
        common[0, 0] = beta
        for x in scanned:
            common[0, 1] = max(common[0, 1], abs(x))
        value, error = np.empty((1, 1, 1), np.complex128), np.empty((1, 1, 1))
        verdict, first = np.zeros((1, 1), np.uint8), ACCURATE
        for stage in range(_STAGES, end, 3):
            if table[stage] >> first & 1:
                image = numba.carray(_pointer(table[stage + 1]), table[stage + 2])
                inputs = (
                    columns.reshape(1, len(columns)),
                    common,
                    scanned.reshape(1, 1, len(scanned)),
                )
                sweep(image, *inputs, value, error, verdict, False)
                if verdict[0, 0] == ACCURATE:
                    return value[0, 0, 0]
                first = first or int(verdict[0, 0])
    token = table[_CALLABLE]
    with numba.objmode(result="complex128"):
        result = _in_python(token, energies, frequencies, beta)
    return result
