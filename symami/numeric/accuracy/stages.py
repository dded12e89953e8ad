"""Error control: run all points quickly, then ever fewer of them with ever more care."""

from collections.abc import Callable, Iterator
from math import ceil, log10
from typing import Any

import numpy as np

from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision, exact_rows
from symami.numeric.accuracy.exact_zeros import vanish_by_symmetry
from symami.numeric.arithmetic.operations import FLOOR
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.points import (
    ACCURATE,
    DEGENERATE,
    INACCURATE,
    Arguments,
    Array,
    Runner,
    Stage,
    Values,
)
from symami.numeric.programs import Programs

Verdicts = tuple[int, ...]

BEST_RTOL = 5e-16
"""A complex double can promise no more."""

_CONFLUENT = Stage(gap_order=0)
"""For denominators that are zero but for rounding."""
_DOUBLED = Stage(doubled=True)
"""For plain cancellation."""
_BOTH = Stage(doubled=True, gap_order=4)
"""For both at once, and for several small denominators."""

_PRECISE_NUMBERS = 20_000


class ErrorControl:
    def __init__(
        self,
        programs: Programs,
        backend: Callable[[Plan, Stage, bool, float], Runner],
        rtol: float | None,
    ) -> None:
        self._programs, self._backend = programs, backend
        self._rescue = rtol is not None
        self._rtol = max(rtol or 0, BEST_RTOL)
        self._runners: dict[tuple[Stage, bool, bool], Runner] = {}
        self._precise = ArbitraryPrecision(programs)

    def _runner(self, stage: Stage, complex_energies: bool, scan: bool) -> Runner:
        key = stage, complex_energies, scan
        if key not in self._runners:
            plan = self._programs.plan(complex_energies, stage)
            self._runners[key] = self._backend(plan, stage, scan, self._rtol)
        return self._runners[key]

    def _rescues(self, wanted: Callable[[Verdicts], Any]) -> Iterator[tuple[Stage, Verdicts]]:
        """Each stage that exists and is wanted, with the first pass's verdicts that it is for."""
        either, exists = (INACCURATE, DEGENERATE), self._programs.program_for
        if wanted((DEGENERATE,)):
            if exists(_CONFLUENT):
                yield _CONFLUENT, (DEGENERATE,)
            elif exists(_DOUBLED):
                yield _DOUBLED, (DEGENERATE,)
        if wanted((INACCURATE,)) and exists(_DOUBLED):
            yield _DOUBLED, (INACCURATE,)
        if wanted(either) and exists(_BOTH):
            yield _BOTH, either

    def runners(self, complex_energies: bool) -> list[tuple[Runner, Verdicts]]:
        """All stages for single points, if the program takes the caller's numbers as they are."""
        if not self._programs.formulas.trivial:
            return []
        stages = [
            (Stage(checked=self._rescue), (ACCURATE,)),
            *self._rescues(lambda _: self._rescue),
        ]
        return [(self._runner(stage, complex_energies, False), v) for stage, v in stages]

    def evaluate(self, arguments: Arguments, out: Values, want_error: bool) -> None:
        self._run(Stage(checked=self._rescue or want_error), arguments, out, want_error)
        if not self._rescue:
            out.verdict[...] = ACCURATE
        elif np.count_nonzero(out.verdict):
            self._redo(arguments, out)

    def _run(self, stage: Stage, arguments: Arguments, out: Values, want_error: bool) -> None:
        points = self._programs.formulas.points(arguments, stage.doubled)
        runner = self._runner(stage, points.complex_energies, points.shape[1] > 1)
        runner.run(points, out, want_error)

    def _redo(self, arguments: Arguments, out: Values) -> None:
        rows, columns = np.divmod(np.flatnonzero(out.verdict != ACCURATE), out.verdict.shape[1])

        def among(verdicts: Verdicts) -> Array:
            return (out.verdict[rows, columns, None] == verdicts).any(axis=1)

        for stage, verdicts in self._rescues(lambda verdicts: among(verdicts).any()):
            chosen = among(verdicts)
            cells = rows[chosen], columns[chosen]
            redone = out.blank((len(cells[0]), 1))
            self._run(stage, arguments.pick(*cells), redone, want_error=True)
            out.value[cells], out.error[cells] = redone.value[:, 0], redone.error[:, 0]
            out.verdict[cells] *= redone.verdict[:, 0] != ACCURATE
        if out.verdict.any():
            self._last_resort(arguments, out)

    def _last_resort(self, arguments: Arguments, out: Values) -> None:
        cells = np.nonzero(out.verdict)
        table, copies = np.unique(arguments.pick(*cells).table(), axis=0, return_inverse=True)
        copies = copies.ravel()
        maybe_zero = np.zeros(len(table), bool)
        maybe_zero[copies] = (abs(out.value[cells]) <= out.error[cells]).all(axis=1)
        redone = out.blank((len(table), 1))
        finite = np.isfinite(table).all(axis=1)
        zero = maybe_zero & finite
        zero[zero] = vanish_by_symmetry(table[zero], self._programs.formulas, self._solve)
        redone.value[zero], redone.error[zero] = 0, FLOOR
        redone.value[~finite], redone.error[~finite] = complex(np.nan, np.nan), np.nan
        todo = np.flatnonzero(finite & ~zero)
        step = max(1, _PRECISE_NUMBERS // (table.shape[1] + out.value.shape[2]))
        for start in range(0, len(todo), step):
            rows = todo[start : start + step]
            for target, part in zip(redone, self._solve(table[rows]), strict=True):
                target[rows, 0] = part
        for target, part in zip(out, redone, strict=True):
            target[cells] = part[copies, 0]

    def _solve(self, table: Array) -> Values:
        digits = max(13, ceil(-log10(self._rtol)) + 1)
        result, verdict = self._precise.solve(exact_rows(table), digits, FLOOR)
        re, im, error = result.astype(float)
        value = np.stack([re, im], axis=-1).view(complex)[..., 0] + 0
        verdict[np.isinf(value).any(axis=1) & (verdict == ACCURATE)] = INACCURATE
        return Values(value, error + 2.0**-53 * abs(value) + FLOOR, verdict)
