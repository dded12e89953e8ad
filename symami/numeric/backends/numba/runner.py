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

from symami.numeric.arithmetic.double_double import DoubleDoubles
from symami.numeric.arithmetic.error_bound import settings
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.arithmetic.reals import Reals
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
from symami.numeric.points import Array, Points, Stage, Values

_LANES = 8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4
"""The doubles in a vector register."""
_TILE_WIDTH = 4 * _LANES
"""Four independent vector registers per row keep the arithmetic units busy."""
_DOUBLED_TILE_WIDTH = 8
"""Double-doubles need more registers per point."""


class NumbaRunner:
    """A ``points.Runner`` on the compiled kernel."""

    def __init__(self, plan: Plan, stage: Stage, scan: bool, rtol: float) -> None:
        width = _DOUBLED_TILE_WIDTH if stage.doubled else _TILE_WIDTH
        kernel_type = KernelType(stage, plan.complex_energies, width)
        reals = DoubleDoubles(Reals()) if stage.doubled else Reals()
        constants = settings(reals, stage, plan.counts, rtol)
        self.bytecode = Encoder(plan, kernel_type, scan).bytecode(constants)
        self._kernel = kernel(kernel_type)  # the address is good while this lives
        self.bytecode[KERNEL] = self._kernel.address

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        inputs = map(np.ascontiguousarray, (points.energies, points.common, points.scanned))
        sweep(self.bytecode, *inputs, out.value, out.error, out.status, want_error)


@intrinsic
def _call(_: Any, address: Any, bytecode: Any, start: Any, registers: Any) -> Any:
    """Call the kernel at ``address``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, bytecode, start, registers = arguments
        bytecode, registers = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1::2], (bytecode, registers), strict=True)
        )
        function = ir.FunctionType(ir.VoidType(), [bytecode.type, start.type, registers.type])
        builder.call(builder.inttoptr(address, function.as_pointer()), [bytecode, start, registers])
        return context.get_dummy_value()

    return types.void(address, bytecode, start, registers), generate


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
    registers: Array, row: int, table: Array, first: int, stride: int, n_lanes: int
) -> None:
    """Turn rows of a table into columns of the registers. Spare lanes keep what they had."""
    n_columns = table.shape[1]
    source = table.reshape(table.size)[first * n_columns :]
    for column in range(n_columns):
        target, index = registers[row + column], np.uintp(column)
        for lane in range(n_lanes):
            target[lane] = source[index]
            index += np.uintp(stride * n_columns)


@numba.njit(inline="always")
def _collect(target: Array, first: int, stride: int, row: Array, n_lanes: int) -> None:
    """The way back: write the lanes of a row to every ``stride``-th entry of ``target``."""
    index = np.uintp(first)
    for lane in range(n_lanes):
        target[index] = row[lane]
        index += np.uintp(stride)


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
    """Run bytecode on ``Points``, and fill ``Values``."""
    width, n_rows = bytecode[WIDTH], bytecode[N_ROWS]
    memory = np.empty(n_rows * width + ALIGNMENT // 8)
    skip = -np.int64(memory.ctypes.data) % ALIGNMENT // memory.itemsize
    registers = memory[skip : skip + n_rows * width].reshape(n_rows, width)
    inputs = memory[skip + COMMON * width : skip + bytecode[FIRST_OUTPUT] * width]
    inputs.fill(1)  # leftovers in spare lanes could be slow subnormals
    n_sets, n_scan, n_outputs = value.shape
    frequencies = scanned.reshape(len(scanned) * n_scan, scanned.shape[2])
    values, errors = value.reshape(value.size).view(np.float64), error.reshape(error.size)
    statuses = status.reshape(status.size)
    common_step, scanned_step = int(len(common) > 1), n_scan * (len(scanned) > 1)

    # A tile runs across the sets of energies m at one frequency, or along the frequencies k.
    across = int(n_sets >= min(width, n_scan))
    for m in range(0, n_sets, width if across else 1):
        n_lanes = min(width, n_sets - m if across else n_scan)
        _spread(registers, ENERGIES, energies, m, across, n_lanes)
        if m == 0 or common_step:
            _spread(registers, COMMON, common, m * common_step, across * common_step, n_lanes)
        _call(bytecode[KERNEL], bytecode, bytecode[ONCE], registers)
        for k in range(0, n_scan, 1 if across else width):
            if not across:
                n_lanes = min(width, n_scan - k)
            if m == 0 or n_scan > 1 or scanned_step:
                first, stride = m * scanned_step + k, scanned_step if across else 1
                _spread(registers, bytecode[FIRST_SCANNED], frequencies, first, stride, n_lanes)
            _call(bytecode[KERNEL], bytecode, bytecode[REPEATED], registers)
            first, stride = m * n_scan + k, n_scan if across else 1
            for output in range(n_outputs):
                row = bytecode[FIRST_OUTPUT] + ROWS_PER_OUTPUT * output
                cell, step = first * n_outputs + output, stride * n_outputs
                _collect(values, 2 * cell, 2 * step, registers[row], n_lanes)
                _collect(values, 2 * cell + 1, 2 * step, registers[row + 1], n_lanes)
                if want_error:
                    _collect(errors, cell, step, registers[row + 2], n_lanes)
            if bytecode[CHECKED]:
                _collect(statuses, first, stride, registers[STATUS], n_lanes)
