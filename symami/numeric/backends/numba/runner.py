"""Feed the kernel with tiles of points."""

from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from symami.numeric.arithmetic.double_double import DoubleDoubles
from symami.numeric.arithmetic.operations import settings
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.backends.numba.code import (
    CHECKED,
    COMMON,
    ENERGIES,
    FIRST_OUTPUT,
    FIRST_SCANNED,
    KERNEL,
    N_ROWS,
    ONCE,
    REPEATED,
    VERDICT,
    WIDTH,
    Shape,
    image,
)
from symami.numeric.backends.numba.interpreter import cached, kernel
from symami.numeric.points import Array, Points, Stage, Values

# Four vector registers a row keep the arithmetic units busy; double-doubles need more registers.
_LANES = 8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4


class NumbaRunner:
    def __init__(self, plan: Plan, stage: Stage, scan: bool, rtol: float) -> None:
        shape = Shape(stage, plan.complex_energies, 8 if stage.doubled else 4 * _LANES)
        reals = DoubleDoubles(Reals()) if stage.doubled else Reals()
        self.image = image(plan, shape, scan, settings(reals, stage, plan.counts, rtol))
        self._kernel = kernel(shape)  # the address is good while this lives
        self.image[KERNEL] = self._kernel.address

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        sweep(self.image, *map(np.ascontiguousarray, points[:3]), *out, want_error)


@intrinsic
def _call(_: Any, address: Any, image: Any, start: Any, registers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, image, start, registers = arguments
        image, registers = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1::2], (image, registers), strict=True)
        )
        function = ir.FunctionType(ir.VoidType(), [image.type, start.type, registers.type])
        builder.call(builder.inttoptr(address, function.as_pointer()), [image, start, registers])
        return context.get_dummy_value()

    return types.void(address, image, start, registers), generate


def _input(n_axes: int) -> Any:
    return types.Array(types.float64, n_axes, "C", readonly=True)


_SWEEP = types.void(
    types.int64[::1],
    *map(_input, (2, 2, 3)),
    types.complex128[:, :, ::1],
    types.float64[:, :, ::1],
    types.uint8[:, ::1],
    types.boolean,
)


@numba.njit(inline="always")
def _spread(
    registers: Array, row: int, table: Array, first: int, stride: int, n_lanes: int
) -> None:
    """Turn rows of a table into columns of the register file. Spare lanes keep what they had."""
    n_columns = table.shape[1]
    source = table.reshape(table.size)[first * n_columns :]
    for column in range(n_columns):
        target, index = registers[row + column], np.uintp(column)
        for lane in range(n_lanes):
            target[lane] = source[index]
            index += np.uintp(stride * n_columns)


@numba.njit(inline="always")
def _collect(target: Array, first: int, stride: int, row: Array, n_lanes: int) -> None:
    index = np.uintp(first)
    for lane in range(n_lanes):
        target[index] = row[lane]
        index += np.uintp(stride)


@cached(numba.njit, _SWEEP, nogil=True, error_model="numpy")
def sweep(
    image: Array,
    energies: Array,
    common: Array,
    scanned: Array,
    value: Array,
    error: Array,
    verdict: Array,
    want_error: bool,
) -> None:
    """Run an image on ``Points``, and fill ``Values``."""
    width, n_rows = image[WIDTH], image[N_ROWS]
    memory = np.empty(n_rows * width + 8)
    skip = (-np.int64(memory.ctypes.data) & 63) // 8
    registers = memory[skip : skip + n_rows * width].reshape(n_rows, width)
    registers[: image[FIRST_OUTPUT]] = 1  # leftovers in spare lanes could be slow subnormals
    n_sets, n_scan, n_outputs = value.shape
    frequencies = scanned.reshape(len(scanned) * n_scan, scanned.shape[2])
    values, errors = value.reshape(value.size).view(np.float64), error.reshape(error.size)
    verdicts = verdict.reshape(verdict.size)
    common_step, scanned_step = int(len(common) > 1), n_scan * (len(scanned) > 1)

    # A tile is several sets of energies at one frequency, or the other way round.
    across = int(n_sets >= min(width, n_scan))
    for m in range(0, n_sets, width if across else 1):
        n_lanes = min(width, n_sets - m if across else n_scan)
        _spread(registers, ENERGIES, energies, m, across, n_lanes)
        if m == 0 or common_step:
            _spread(registers, COMMON, common, m * common_step, across * common_step, n_lanes)
        _call(image[KERNEL], image, image[ONCE], registers)
        for k in range(0, n_scan, 1 if across else width):
            if not across:
                n_lanes = min(width, n_scan - k)
            if m == 0 or n_scan > 1 or scanned_step:
                first, stride = m * scanned_step + k, scanned_step if across else 1
                _spread(registers, image[FIRST_SCANNED], frequencies, first, stride, n_lanes)
            _call(image[KERNEL], image, image[REPEATED], registers)
            first, stride = m * n_scan + k, n_scan if across else 1
            for output in range(n_outputs):
                row = image[FIRST_OUTPUT] + 3 * output
                cell, step = first * n_outputs + output, stride * n_outputs
                _collect(values, 2 * cell, 2 * step, registers[row], n_lanes)
                _collect(values, 2 * cell + 1, 2 * step, registers[row + 1], n_lanes)
                if want_error:
                    _collect(errors, cell, step, registers[row + 2], n_lanes)
            if image[CHECKED]:
                _collect(verdicts, first, stride, registers[VERDICT], n_lanes)
