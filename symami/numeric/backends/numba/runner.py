"""Feed the kernel with tiles of points.

For each tile, ``sweep`` copies the inputs into the registers, with one point per lane, calls the
kernel, and copies the outputs back. In a scan, the code for the energies runs once for a tile, and
the rest runs for each frequency.
"""

from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.error_bound import settings
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.backends.numba.bytecode import (
    CHECKED,
    COMMON,
    ENERGIES,
    FIRST_OUTPUT,
    FIRST_SCANNED,
    KERNEL,
    N_ROWS,
    ONCE,
    REPEATED,
    ROWS_PER_OUTPUT,
    STATUS,
    WIDTH,
    Encoder,
    KernelType,
)
from symami.numeric.backends.numba.cache import cached_function
from symami.numeric.backends.numba.interpreter import ALIGNMENT, kernel
from symami.numeric.points import ACCURATE, Array, Points, Stage, Values

_LANES = 8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4
"""The doubles in a vector register."""
_TILE_WIDTH = 4 * _LANES
"""Four independent vector registers per row keep the arithmetic units busy."""
_DOUBLED_TILE_WIDTH = 8
"""Double-doubles need more registers per point."""


class NumbaRunner:
    """A ``points.Runner`` on the compiled kernel."""

    is_compiled = True
    """A run costs next to nothing beyond its points, so a stage pays even for one."""

    def __init__(self, plan: Plan, stage: Stage, scan: bool, rtol: float) -> None:
        width = _DOUBLED_TILE_WIDTH if stage.n_words > 1 else _TILE_WIDTH
        kernel_type = KernelType(stage, plan.complex_energies, width)
        reals = reals_of(Doubles(), stage.n_words)
        constants = settings(reals, stage, plan.counts, rtol)
        self.bytecode = Encoder(plan, kernel_type, scan).bytecode(constants)
        self._kernel = kernel(kernel_type)  # the address is good while this lives
        self.bytecode[KERNEL] = self._kernel.address

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        inputs = map(np.ascontiguousarray, (points.energies, points.common, points.scanned))
        sweep(self.bytecode, *inputs, out.value, out.error, out.status, want_error)


@intrinsic
def _call(_: Any, address: Any, bytecode: Any, start: Any, registers: Any) -> Any:
    """Call the kernel at ``address``. The bytecode and the registers are pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *rest = arguments
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in rest])
        builder.call(builder.inttoptr(address, function.as_pointer()), rest)
        return context.get_dummy_value()

    return types.void(address, bytecode, start, registers), generate


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """A pointer to the entries of a contiguous array; a complex entry counts as two doubles.

    It is far cheaper than a reshaped view, but does not keep the array alive. So it is for the
    arguments of a function, which the caller keeps.
    """
    pointer = types.CPointer(getattr(array.dtype, "underlying_float", array.dtype))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return pointer(array), generate


def readonly_doubles(n_axes: int) -> Any:
    """The Numba type of an input. Writable arrays pass as this type too."""
    return types.Array(types.float64, n_axes, "C", readonly=True)


_SWEEP = types.void(
    types.int64[::1],
    *map(readonly_doubles, (2, 2, 3)),
    types.complex128[:, :, ::1],
    types.float64[:, :, ::1],
    types.uint8[:, ::1],
    types.boolean,
)


@numba.njit(inline="always")
def _spread(
    registers: Any, width: int, row: int, table: Array, first: int, stride: int, n_lanes: int
) -> None:
    """Turn rows of a table into columns of the registers. Spare lanes keep what they had."""
    n_columns, source = table.shape[-1], flat(table)
    for column in range(n_columns):
        place, index = (row + column) * width, first * n_columns + column
        for lane in range(n_lanes):
            registers[place + lane] = source[index + lane * stride * n_columns]


@numba.njit(error_model="numpy")
def _run_tiles(
    bytecode: Array,
    memory: Array,
    points: tuple[Array, Array, Array],
    out: tuple[Array, Array, Array],
    want_error: bool,
) -> None:
    """The work of ``sweep``, with the registers in ``memory``."""
    (energies, common, scanned), (n_sets, n_scan, n_outputs) = points, out[0].shape
    code, registers = flat(bytecode), flat(memory)
    values, errors, statuses = flat(out[0]), flat(out[1]), flat(out[2])
    width = code[WIDTH]
    for place in range(COMMON * width, code[FIRST_OUTPUT] * width):
        registers[place] = 1  # leftovers in spare lanes could be slow subnormals
    common_step, scanned_step = int(len(common) > 1), n_scan * (len(scanned) > 1)

    # A tile runs across the sets of energies m at one frequency, or along the frequencies k.
    across = int(n_sets >= min(width, n_scan))
    for m in range(0, n_sets, width if across else 1):
        n_lanes = min(width, n_sets - m if across else n_scan)
        _spread(registers, width, ENERGIES, energies, m, across, n_lanes)
        if m == 0 or common_step:
            first, stride = m * common_step, across * common_step
            _spread(registers, width, COMMON, common, first, stride, n_lanes)
        _call(code[KERNEL], code, code[ONCE], registers)
        for k in range(0, n_scan, 1 if across else width):
            if not across:
                n_lanes = min(width, n_scan - k)
            if m == 0 or n_scan > 1 or scanned_step:
                first, stride = m * scanned_step + k, scanned_step if across else 1
                _spread(registers, width, code[FIRST_SCANNED], scanned, first, stride, n_lanes)
            _call(code[KERNEL], code, code[REPEATED], registers)
            first, stride = m * n_scan + k, n_scan if across else 1
            for output in range(n_outputs):
                place = (code[FIRST_OUTPUT] + ROWS_PER_OUTPUT * output) * width
                for lane in range(n_lanes):
                    cell = (first + lane * stride) * n_outputs + output
                    values[2 * cell] = registers[place + lane]
                    values[2 * cell + 1] = registers[place + width + lane]
                    if want_error:
                        errors[cell] = registers[place + 2 * width + lane]
            if code[CHECKED] and _has_failed(registers, width):
                for lane in range(n_lanes):
                    statuses[first + lane * stride] = registers[STATUS * width + lane]


@numba.njit(inline="always")
def _has_failed(registers: Any, width: int) -> bool:
    """Whether a point of the tile has a status to report. This loop runs on whole vectors."""
    n_failed = 0
    for lane in range(width):
        n_failed += registers[STATUS * width + lane] != ACCURATE
    return n_failed > 0


@cached_function(_SWEEP, nogil=True, error_model="numpy")
def sweep(
    bytecode: Array,
    energies: Array,
    common: Array,
    scanned: Array,
    value: Array,
    error: Array,
    status: Array,
    want_error: bool,
) -> None:
    """Run bytecode on ``Points``, and fill ``Values``, whose statuses start as ACCURATE."""
    memory = np.empty(bytecode[N_ROWS] * bytecode[WIDTH] + ALIGNMENT // 8)
    skip = -np.int64(memory.ctypes.data) % ALIGNMENT // memory.itemsize
    points, out = (energies, common, scanned), (value, error, status)
    _run_tiles(bytecode, memory[skip:], points, out, want_error)
