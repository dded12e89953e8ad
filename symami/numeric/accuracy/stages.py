"""Error control: run all points quickly, and then ever fewer of them with ever more care.

Every run gives a value and a bound on its error (see ``arithmetic.error_bound``). The first
pass, in doubles, sorts the points into three kinds, and each later stage takes those that it suits:

    ACCURATE     the bound is within rtol      done
    DEGENERATE   a denominator is about 0      the confluent recursion, in doubles
    INACCURATE   digits have cancelled         the same program, in double-doubles

What is left of both kinds goes to the confluent recursion in double-doubles, then to the test for
exact zeros, and last to arbitrary precision. A point leaves as soon as its own bound is met, so the
other points of its batch can change the way that it takes, but its value only within rtol.
"""

from collections.abc import Callable, Iterator
from math import ceil, log10

import numpy as np

from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision, exact_rows
from symami.numeric.accuracy.exact_zeros import ExactZeros
from symami.numeric.arithmetic.error_bound import FLOOR
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.points import (
    ACCURATE,
    DEGENERATE,
    DOUBLE_ROUNDOFF,
    INACCURATE,
    Arguments,
    Array,
    Runner,
    Stage,
    Values,
)
from symami.numeric.programs import CONFLUENT, Programs

Failures = tuple[int, ...]
"""The ways in which the points of a stage have failed the first pass."""

BEST_RTOL = 5e-16
"""A complex double can promise no more."""

_DOUBLE_DOUBLE = Stage(doubled=True)
_CONFLUENT_DOUBLE_DOUBLE = Stage(doubled=True, gap_order=4)
"""To fourth order in the gaps, it also covers denominators that are small but not zero."""

_FEWEST_DIGITS = 13
"""Fewer digits would not make the last stage any quicker."""
_DECIMALS_AT_ONCE = 20_000
"""The inputs and outputs in one call of the last stage. This bounds its memory."""
_CALLS_OF_SCALAR = 1000
"""``scalar`` is for long loops, so it has the stages that pay for about this many hard points."""


class ErrorControl:
    """The stages of one sum, on one back end. With ``rtol=None`` there is only the first pass."""

    def __init__(
        self,
        programs: Programs,
        backend: Callable[[Plan, Stage, bool, float], Runner],
        rtol: float | None,
    ) -> None:
        self._programs, self._backend = programs, backend
        self._is_checked = rtol is not None
        self._rtol = max(rtol or 0, BEST_RTOL)
        self._runners: dict[tuple[Stage, bool, bool], Runner] = {}
        self._exact_zeros = ExactZeros(programs)
        self._arbitrary_precision = ArbitraryPrecision(programs)
        self._n_slow_points = 0
        """How many points have taken the last stage, in all calls."""

    def evaluate(self, arguments: Arguments, out: Values, want_error: bool) -> None:
        """Fill ``out``. A β beyond the range of doubles is an mpmath number, for the last stage."""
        if arguments.beta.dtype == object:
            rows, columns = np.indices(arguments.shape).reshape(2, -1)
            found = self._last_stage(arguments.pick(rows, columns).table(), out)
            for target, part in zip(out, found, strict=True):
                target[rows, columns] = part[:, 0]
            return
        self._run(Stage(checked=self._is_checked or want_error), arguments, out, want_error)
        if not self._is_checked:
            out.status[...] = ACCURATE
        elif np.count_nonzero(out.status):
            self._refine(arguments, out)

    def runners(self, complex_energies: bool) -> list[tuple[Runner, Failures]]:
        """The stages for single points, if the program takes the caller's numbers as they are."""
        if not self._programs.formulas.are_plain:
            return []
        stages: list[tuple[Stage, Failures]] = [(Stage(checked=self._is_checked), (ACCURATE,))]
        if self._is_checked:
            stages += self._later_stages(lambda _: _CALLS_OF_SCALAR)
        return [(self._runner(stage, complex_energies, False), kinds) for stage, kinds in stages]

    def _later_stages(self, count: Callable[[Failures], int]) -> Iterator[tuple[Stage, Failures]]:
        """Each stage that is worth running, with its points. ``count`` says how many are left."""

        def is_useful(stage: Stage, failures: Failures) -> bool:
            n_points = count(failures)
            in_all = n_points + self._n_slow_points
            return n_points > 0 and self._programs.program_for(stage, in_all) is not None

        if is_useful(CONFLUENT, (DEGENERATE,)):
            yield CONFLUENT, (DEGENERATE,)
        elif is_useful(_DOUBLE_DOUBLE, (DEGENERATE,)):
            yield _DOUBLE_DOUBLE, (DEGENERATE,)
        if is_useful(_DOUBLE_DOUBLE, (INACCURATE,)):
            yield _DOUBLE_DOUBLE, (INACCURATE,)
        if is_useful(_CONFLUENT_DOUBLE_DOUBLE, (INACCURATE, DEGENERATE)):
            yield _CONFLUENT_DOUBLE_DOUBLE, (INACCURATE, DEGENERATE)

    def _runner(self, stage: Stage, complex_energies: bool, scan: bool) -> Runner:
        key = stage, complex_energies, scan
        if key not in self._runners:
            plan = self._programs.plan(complex_energies, stage)
            self._runners[key] = self._backend(plan, stage, scan, self._rtol)
        return self._runners[key]

    def _run(self, stage: Stage, arguments: Arguments, out: Values, want_error: bool) -> None:
        points = self._programs.formulas.points(arguments, stage.doubled)
        runner = self._runner(stage, points.complex_energies, points.shape[1] > 1)
        runner.run(points, out, want_error)

    def _refine(self, arguments: Arguments, out: Values) -> None:
        """Take the points that have failed the first pass through the later stages."""
        # The points that are left, as indices of the flat block, by the kind of first failure.
        left = {kind: np.flatnonzero(out.status == kind) for kind in (INACCURATE, DEGENERATE)}
        for stage, kinds in self._later_stages(lambda kinds: sum(len(left[k]) for k in kinds)):
            for kind in kinds:
                if len(left[kind]):
                    left[kind] = left[kind][~self._retry(stage, arguments, left[kind], out)]
            if not any(map(len, left.values())):
                return
        self._finish(arguments, out)

    def _retry(self, stage: Stage, arguments: Arguments, indices: Array, out: Values) -> Array:
        """Run a stage on some points of the flat block, and say which are accurate after it."""
        cells = divmod(indices, out.status.shape[1])
        found = out.blank((len(indices), 1))
        self._run(stage, arguments.pick(*cells), found, want_error=True)
        out.value[cells], out.error[cells] = found.value[:, 0], found.error[:, 0]
        out.status[cells] = found.status[:, 0]
        return found.status[:, 0] == ACCURATE

    def _finish(self, arguments: Arguments, out: Values) -> None:
        """Each distinct point that is left is an exact zero, or goes to the last stage."""
        cells = np.nonzero(out.status)
        table, copies = np.unique(arguments.pick(*cells).table(), axis=0, return_inverse=True)
        copies, value = copies.ravel(), out.value[cells]
        is_zero = np.zeros(len(table), bool)
        is_zero[copies] = (np.isfinite(value) & (abs(value) <= out.error[cells])).all(axis=1)
        is_zero &= np.isfinite(table).all(axis=1)
        if is_zero.any():
            is_zero[is_zero] = self._exact_zeros.among(table[is_zero])
        found = out.blank((len(table), 1))
        found.value[is_zero], found.error[is_zero] = 0, FLOOR
        for target, part in zip(found, self._last_stage(table[~is_zero], out), strict=True):
            target[~is_zero] = part
        for target, part in zip(out, found, strict=True):
            target[cells] = part[copies, 0]

    def _last_stage(self, table: Array, like: Values) -> Values:
        """The values at the rows of an ``Arguments.table``, in arbitrary precision."""
        found = like.blank((len(table), 1))
        found.value[...], found.error[...] = complex(np.nan, np.nan), np.nan
        digits = max(_FEWEST_DIGITS, ceil(-log10(self._rtol)) + 1)
        size = max(1, _DECIMALS_AT_ONCE // (table.shape[1] + like.value.shape[2]))
        for start in range(0, len(table), size):
            rows = exact_rows(table[start : start + size])
            index = np.flatnonzero(rows.is_finite)
            if not len(index):
                continue
            self._n_slow_points += len(index)
            result, status = self._arbitrary_precision.solve(rows.pick(index), digits, FLOOR)
            re, im, error = result.astype(float)
            value = np.stack([re, im], axis=-1).view(complex)[..., 0] + 0  # which turns −0 into 0
            status[np.isinf(value).any(axis=1) & (status == ACCURATE)] = INACCURATE
            error += DOUBLE_ROUNDOFF * abs(value) + FLOOR
            for target, part in zip(found, (value, error, status), strict=True):
                target[start + index, 0] = part
        return found
