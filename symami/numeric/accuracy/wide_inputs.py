"""Values in doubles at inputs that doubles cannot hold, such as 1/3, π or 1 + 2⁻⁶⁰.

To round such inputs does no harm at most points, but near a pole or a zero it changes the value
entirely. So the program first runs on the rounded inputs, with their rounding counted in its error
bound. The points that then miss the tolerance are evaluated in arbitrary precision, at the inputs
as given.

The rounding enters the bound in two ways. In denominators and formulas it is an uncertainty of the
energies, as for any energy that is a formula. In a Boltzmann factor exp(−βε), the roundings of β
and of ε each cost as much as that of their product, which the bound counts already. The same goes
for a power of β. So three times the bound covers all.
"""

from collections.abc import Callable

import numpy as np

from symami.numeric.accuracy.working_precision import WorkingPrecision
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.inputs import snapping
from symami.numeric.inputs.arguments import is_wide
from symami.numeric.points import (
    ACCURATE,
    BEST_RTOL,
    DOUBLE_BITS,
    DOUBLE_ROUNDOFF,
    INACCURATE,
    SMALLEST_DOUBLE,
    Arguments,
    Array,
    Runner,
    Stage,
    Values,
    even_slices,
)
from symami.numeric.programs import CONFLUENT, Programs

_BOUND_FACTOR = 3
"""For the roundings of β, of ε and of βε."""
_PRECISE_POINTS = 500
"""This many go to arbitrary precision at a time, which bounds the memory."""


class WideInputs:
    """The error control for a call in which some number is wider than a double."""

    def __init__(
        self,
        programs: Programs,
        backend: Callable[[Plan, Stage, bool, float], Runner],
        rtol: float | None,
    ) -> None:
        self._programs, self._backend, self._rtol = programs, backend, rtol
        self._runners: dict[tuple[Stage, bool, bool], Runner] = {}
        self._precise = WorkingPrecision(programs)

    def evaluate(self, arguments: Arguments, out: Values, frequency_bits: Array) -> None:
        rounded = self._rounded(arguments, frequency_bits)
        self._run(Stage(), rounded, out)
        if self._rtol is None:
            out.status[...] = ACCURATE
            return
        n_left = int(np.count_nonzero(out.status))
        if any(map(_underflows, arguments, rounded)):
            out.status[...] = INACCURATE
        elif n_left and self._programs.program_for(CONFLUENT, n_left):
            # No other stage helps, as double-doubles would not bring back the digits of an input.
            cells = np.nonzero(out.status)
            redone = out.blank((n_left, 1))
            self._run(CONFLUENT, rounded.pick(*cells), redone)
            _store(redone, out, cells)
        if out.status.any():
            self._redo_as_given(arguments, out, frequency_bits)

    def _rounded(self, arguments: Arguments, frequency_bits: Array) -> Arguments:
        energies, beta, frequencies = (np.ascontiguousarray(x, complex) for x in arguments)
        if len(forms := self._programs.combinations):
            frequencies = snapping.snap_doubles(frequencies, forms, frequency_bits)
        return Arguments(energies, beta.real, frequencies)

    def _run(self, stage: Stage, rounded: Arguments, out: Values) -> None:
        points = self._programs.formulas.points(rounded, rounding=DOUBLE_ROUNDOFF)
        key = stage, points.complex_energies, points.shape[1] > 1
        if key not in self._runners:
            plan = self._programs.plan(points.complex_energies, stage)
            rtol = (self._rtol or BEST_RTOL) / _BOUND_FACTOR
            self._runners[key] = self._backend(plan, stage, points.shape[1] > 1, rtol)
        self._runners[key].run(points, out, True)
        out.error[...] *= _BOUND_FACTOR

    def _redo_as_given(self, arguments: Arguments, out: Values, frequency_bits: Array) -> None:
        rows, columns = np.nonzero(out.status)
        for part in even_slices(len(rows), _PRECISE_POINTS):
            cells = rows[part], columns[part]
            redone = Values.around(np.empty((len(cells[0]), 1, out.value.shape[2]), object))
            self._precise.evaluate(arguments.pick(*cells), redone, DOUBLE_BITS, frequency_bits)
            value, error = redone.value.astype(complex), redone.error.astype(float)
            overflows = np.isinf(value).any(axis=2) & (redone.status == ACCURATE)
            status = np.where(overflows, INACCURATE, redone.status)
            _store(Values(value, error + SMALLEST_DOUBLE, status), out, cells)


def _underflows(given: Array, rounded: Array) -> bool:
    """Whether rounding has changed a number by more than a relative roundoff."""
    return is_wide(given) and bool(np.any(given[abs(rounded) < SMALLEST_DOUBLE] != 0))


def _store(points: Values, out: Values, cells: tuple[Array, ...]) -> None:
    for target, part in zip(out, points, strict=True):
        target[cells] = part[:, 0]
