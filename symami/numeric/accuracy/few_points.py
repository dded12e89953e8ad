"""The quick stages of the error control for one point, or for a small batch, as Python functions.

A call of NumPy costs as much as twenty operations on floats, and so does each step that leads to
it. So a few points run one by one, through the functions of ``backends.python``, and a few thousand
take the first pass in such a function on arrays. The programs, the bounds and the order of the
stages are those of ``stages``, which also takes every point that is left.

To write a function takes as long as some ten calls without it. A short one is written at once, and
a long one when the calls that it would have served have cost about as much.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from math import ceil, inf, ldexp, log2, prod
from typing import Any

import numpy as np
import sympy as sp

from symami.errors import SymamiError
from symami.numeric.accuracy.exact_zeros import ExactZeros
from symami.numeric.accuracy.large_beta import SATURATION
from symami.numeric.accuracy.stages import CONFLUENT_DOUBLE_DOUBLE, DOUBLE_DOUBLE
from symami.numeric.arithmetic.error_bound import FLOOR
from symami.numeric.arithmetic.python_reals import FAILURES
from symami.numeric.backends.python import Complexity, Traced, traced_occupied, traced_stage
from symami.numeric.critical import Radicand
from symami.numeric.inputs.arguments import common_shape
from symami.numeric.points import BEST_RTOL, Array, Stage
from symami.numeric.programs import CONFLUENT, Programs

Numbers = Sequence[float]
"""The real part, the imaginary part and the error of each output in turn."""
Point = tuple[Sequence[Any], Sequence[complex], float]
"""The energies, the complex frequencies and β, as Python's own numbers."""

_MOST_IN_TURN, _MOST_AT_ONCE = 16, 8192
"""The largest batch whose points run one by one, and the largest that runs here at all."""

# The size of a function counts the operands of its program, and a few for each part of a formula.
_SIZE_OF_A_NODE, _SIZE_OF_A_POLYGAMMA = 3, 600
_SIZE_PER_LOW_WORD = 20
"""An operation on double-doubles takes so many on doubles."""
_WRITTEN_AT_ONCE = 400
"""This takes about 20 ms to write. Longer functions gain little on arrays, and are for floats."""
_EARNED_PER_CALL = 100
_LARGEST = 50_000
"""Beyond this, the NumPy back end is about as quick, as it runs like instructions together."""

_CHECKED, _UNCHECKED = Stage(), Stage(checked=False)
_DOUBLES = frozenset("dDlqi")
"""NumPy's codes for the types that doubles hold, and whose frequencies snap as theirs do."""


class FewPoints:
    """The functions of one sum. Each method gives up, with None, where they do not suffice."""

    def __init__(self, programs: Programs, rtol: float | None, exact_zeros: ExactZeros) -> None:
        self._programs, self._exact_zeros = programs, exact_zeros
        self._rtol = rtol and max(rtol, BEST_RTOL)
        self._functions: dict[tuple[Stage | None, Complexity, bool], Traced | None] = {}
        self._n_calls = Counter[Any]()
        """How often each function has been missed."""

    def point(self, point: Point, are_complex: Complexity, want_error: bool) -> Numbers | None:
        """The outputs at one point."""
        try:
            if point[2] == inf:
                return self._at_zero_temperature(point, are_complex, want_error)
            stage = _CHECKED if want_error or self._rtol else _UNCHECKED
            if (function := self._function(stage, are_complex)) is None:
                return None
            found = function(*point)
            if found[0]:
                return found[3:]
            return self._refined(point, are_complex, found) if found[1] else None
        except FAILURES:
            return None

    def batch(
        self, energies: Array, frequencies: Sequence[Array], beta: Array, want_error: bool
    ) -> tuple[Array, Array, Array] | None:
        """The values and errors, with a last axis for the outputs, and where these are missing."""
        if not _DOUBLES.issuperset(x.dtype.char for x in (energies, beta, *frequencies)):
            return None
        try:
            shape = common_shape([energies.shape[:-1], beta.shape, *(z.shape for z in frequencies)])
        except ValueError:  # which the general path explains
            return None
        if not 0 < prod(shape) <= _MOST_AT_ONCE:
            return None
        are_complex: Complexity = ()
        if energies.dtype.kind == "c" and energies.imag.any():
            are_complex = tuple(bool(column.any()) for column in energies.imag.T)
        energies = energies if are_complex else energies.real.astype(float, copy=False)
        columns = [energies[..., i] for i in range(energies.shape[-1])]
        if are_complex:
            columns = [x if own else x.real for x, own in zip(columns, are_complex, strict=True)]
        frequencies = [z.astype(complex, copy=False) for z in frequencies]
        arguments = [*columns, *frequencies, beta.astype(float, copy=False)]

        value = np.empty((*shape, len(self._programs.program.outputs)), complex)
        missing = np.ones(shape, bool)
        results = value, np.empty(value.shape), missing
        if missing.size > _MOST_IN_TURN:
            self._at_once(arguments, are_complex, want_error, results)
        if 0 < np.count_nonzero(missing) <= _MOST_IN_TURN:
            self._in_turn(arguments, are_complex, want_error, results)
        # The general path can make use of a scan only if it gets the whole of it.
        return results if 2 * np.count_nonzero(missing) <= missing.size else None

    def _at_once(
        self, arguments: list[Array], are_complex: Complexity, want_error: bool, results: Any
    ) -> None:
        """Run the first pass on arrays, if that can be done."""
        stage = _CHECKED if want_error or self._rtol else _UNCHECKED
        function, n = self._function(stage, are_complex, True), self._programs.formulas.n_energies
        *numbers, beta = (x if x.ndim else x[()] for x in arguments)
        if function is None or (not beta.ndim and beta == inf):
            return
        accepted, _, _, *found = function(numbers[:n], numbers[n:], beta)
        value, error, missing = results
        np.logical_not(accepted, out=missing)
        for k in range(value.shape[-1]):
            value.real[..., k], value.imag[..., k], error[..., k] = found[3 * k : 3 * k + 3]

    def _in_turn(
        self, arguments: list[Array], are_complex: Complexity, want_error: bool, results: Any
    ) -> None:
        """Take the missing points one by one, until one fails and the general path must run."""
        (value, error, missing), n = results, self._programs.formulas.n_energies
        rows, found = missing.ravel().nonzero()[0], []
        columns = [_entries(x, missing.shape, rows) for x in arguments]
        for row in zip(*columns, strict=True):
            if not (numbers := self.point((row[:n], row[n:-1], row[-1]), are_complex, want_error)):
                return
            found.append(numbers)
        table = np.array(found).reshape(len(rows), -1, 3)
        value[missing], error[missing] = table[..., :2].view(complex)[..., 0], table[..., 2]
        missing[...] = False

    # The later stages

    def _refined(self, point: Point, are_complex: Complexity, first: Any) -> Numbers | None:
        """A point that has failed the first pass."""
        for radicand, limit in self._critical:
            if radicand.vanishes(point[0]):
                is_accurate, numbers = limit._run(_CHECKED, point, are_complex)
                return numbers if is_accurate else None
        is_degenerate = not first[2] and self._programs.program_for(CONFLUENT) is not None
        numbers = first[3:]
        if is_degenerate:
            is_accurate, numbers = self._run(CONFLUENT, point, are_complex)
            if is_accurate or not numbers:
                return numbers
        triples = zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)
        may_vanish = all(abs(complex(re, im)) <= error < inf for re, im, error in triples)
        table = np.array([[*point[0], *point[1], point[2]]], complex)
        if not np.isfinite(table).all():
            return None
        if may_vanish and self._exact_zeros.among(table)[0]:
            return (0.0, 0.0, FLOOR) * (len(numbers) // 3)
        stages = [CONFLUENT_DOUBLE_DOUBLE if is_degenerate else DOUBLE_DOUBLE]
        if self._programs.may_be_activated:
            smallest, signs = self._occupied(point, are_complex)
            if smallest * point[2] > 1 and self._exact_zeros.among(table, signs=signs)[0]:
                both = CONFLUENT if is_degenerate else _CHECKED, stages[0]
                stages = [stage._replace(signs=signs) for stage in both]
        for stage in stages:
            is_accurate, numbers = self._run(stage, point, are_complex)
            if is_accurate:
                return numbers
        return None

    @cached_property
    def _critical(self) -> list[tuple[Radicand, "FewPoints"]]:
        limits = self._programs.critical
        return [(radicand, FewPoints(x, self._rtol, ExactZeros(x))) for radicand, x in limits]

    def _run(self, stage: Stage, point: Point, are_complex: Complexity) -> tuple[bool, Any]:
        if (function := self._function(stage, are_complex)) is None:
            return False, None
        found = function(*point)
        return found[0], found[3:]

    def _occupied(self, point: Point, are_complex: Complexity) -> tuple[float, tuple[bool, ...]]:
        """A bound below the least |Re x| of the occupations, or 0; and the sign of each Re x."""
        function = self._function(None, are_complex)
        found = function(*point) if function else ()
        sizes = [abs(x) - 2 * error for x, error in zip(found[::2], found[1::2], strict=True)]
        smallest = min(sizes, default=0) if all(0 < size < inf for size in sizes) else 0
        return smallest, tuple(x > 0 for x in found[::2])

    def _at_zero_temperature(
        self, point: Point, are_complex: Complexity, want_error: bool
    ) -> Numbers | None:
        """Only where one large β is enough, as ``large_beta`` explains."""
        programs = self._programs
        if programs.program.bare_beta or programs.formulas.use_beta or programs.variables.times:
            return None
        smallest, _ = self._occupied(point, are_complex)
        beta = ldexp(1.0, ceil(log2(SATURATION / smallest))) if smallest else None
        return self.point((*point[:2], beta), are_complex, want_error) if beta else None

    # Writing the functions

    def _function(
        self, stage: Stage | None, are_complex: Complexity, on_arrays: bool = False
    ) -> Traced | None:
        """The function of a stage, or for None that of ``traced_occupied``, once it pays."""
        key = stage, are_complex, on_arrays
        try:
            return self._functions[key]
        except KeyError:
            self._n_calls[key] += 1
        function, size = None, self._size(stage)
        if size > _WRITTEN_AT_ONCE + _EARNED_PER_CALL * (self._n_calls[key] - 1):
            return None
        programs, largest = self._programs, _WRITTEN_AT_ONCE if on_arrays else _LARGEST
        with suppress(SymamiError):
            if stage is None:
                function = traced_occupied(programs, are_complex)
            elif size <= largest and programs.program.outputs:
                function = traced_stage(programs, stage, self._rtol, are_complex, on_arrays)
        self._functions[key] = function
        return function

    def _size(self, stage: Stage | None) -> int:
        """An estimate from the plain program, so that no other is written only to be measured."""
        if stage is None:
            return 0
        longer = 1 + (stage.gap_order or 0) // 2
        return self._plain_size * longer * _SIZE_PER_LOW_WORD ** (stage.n_words - 1)

    @cached_property
    def _plain_size(self) -> int:
        program, formulas = self._programs.program, self._programs.formulas
        size = len(program.outputs) + sum(len(i.operands) for i in program.instructions)
        nodes = set(sp.preorder_traversal(sp.Tuple(*formulas.basis, *formulas.factors)))
        long = sum(isinstance(node, sp.polygamma) for node in nodes)
        return size + _SIZE_OF_A_NODE * len(nodes) + _SIZE_OF_A_POLYGAMMA * long


def _entries(array: Array, shape: tuple[int, ...], rows: Array) -> list[Any]:
    """Some entries of the broadcast and flattened array, as Python's own numbers."""
    if array.size == 1:
        return [array.item()] * len(rows)
    return (array if array.shape == shape else np.broadcast_to(array, shape)).take(rows).tolist()
