"""Error control: run all points quickly, and then ever fewer of them with ever more care.

Every run gives a value and a bound on its error (see ``arithmetic.error_bound``). The first
pass, in doubles, sorts the points into three kinds, and each later stage takes those that it suits:

    ACCURATE     the bound is within rtol      done
    DEGENERATE   a denominator is about 0      the confluent recursion, in doubles
    INACCURATE   digits have cancelled         the same program, in double-doubles

Degenerate points that fail again take that recursion in double-doubles. Where the part of a sum at
zero temperature vanishes, these stages run on the rest alone (see ``thermal``). What is left goes
to the test for exact zeros, then through ``_COSTLY_STAGES``, and last to arbitrary precision.
A point leaves as soon as its own bound is met, so the other points of its batch can change the way
that it takes, but its value only within rtol.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import ceil, log10
from time import thread_time

import numpy as np

from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision, exact_rows
from symami.numeric.accuracy.components import accept_gradients
from symami.numeric.accuracy.diagnosis import cause_of_slowness, explain_slowness
from symami.numeric.accuracy.exact_zeros import ExactZeros
from symami.numeric.arithmetic.error_bound import FLOOR
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.critical import Radicand
from symami.numeric.points import (
    ACCURATE,
    BEST_RTOL,
    DEGENERATE,
    DOUBLE_ROUNDOFF,
    INACCURATE,
    SMALLEST_DOUBLE,
    Arguments,
    Array,
    Runner,
    Stage,
    Values,
)
from symami.numeric.programs import CONFLUENT, Programs

Failures = tuple[int, ...]
"""The ways in which the points of a stage have failed the first pass."""
_BOTH = INACCURATE, DEGENERATE

_FIRST_PASS, _UNCHECKED = Stage(), Stage(checked=False)
DOUBLE_DOUBLE = Stage(n_words=2)
CONFLUENT_DOUBLE_DOUBLE = Stage(n_words=2, gap_order=4)
"""To fourth order in the gaps, it also covers denominators that are small but not zero."""

_THERMAL_STAGES = {
    INACCURATE: (_FIRST_PASS, DOUBLE_DOUBLE),
    DEGENERATE: (CONFLUENT, CONFLUENT_DOUBLE_DOUBLE),
}

_USUAL_COSTLY_STAGES: list[tuple[Stage, Failures]] = [
    (Stage(n_words=3), (INACCURATE,)),
    (Stage(n_words=4), (INACCURATE,)),
    (CONFLUENT_DOUBLE_DOUBLE, (INACCURATE,)),
]
_COSTLY_STAGES: list[tuple[Stage, Failures]] = [
    *_USUAL_COSTLY_STAGES,
    (Stage(n_words=5), _BOTH),
    (CONFLUENT_DOUBLE_DOUBLE._replace(n_words=3), (DEGENERATE,)),
    (CONFLUENT_DOUBLE_DOUBLE._replace(n_words=4), (DEGENERATE,)),
]
"""For high temperatures and flat bands, from the cheapest to the dearest.

A term with k small denominators D exceeds the sum by about (βD)⁻ᵏ. Each further word buys 15 digits
of that. Where four words are not enough, the D are mostly so small that the series in the gaps
converges quickly. The last two entries are for small denominators beside vanishing ones.
"""

_WORTH_COMPILING = 20_000
"""This many instructions take the last stage 0.1 s. Before that, no wider kernel is compiled."""
_WORTH_CALLING_NUMPY = 5
"""Per extra word, the calls into NumPy cost as much as the last stage does for so many points."""
_WORTH_A_ZERO_TEST = 16
"""The test of a pattern costs about as much as the costly stages do for this many points."""
_MOST_ZERO_TESTS = 1024
"""The cold points of a block get at most this many tests, for their commonest patterns."""
_TRIAL_POINTS, _WORTH_A_TRIAL = 24, 256
"""With the second number of points left, a costly stage is tried on the first number of them."""
_WORTHWHILE_SHARES = 0.4, 0
"""A stage pays if it rescues more than this share of its points, in the first and the second round.

It costs about 0.4 times as much as the next stage, and far less than the last.
"""

_NAN = complex(np.nan, np.nan)
_FEWEST_DIGITS = 13
"""Fewer digits would not make the last stage any quicker."""
_DECIMALS_AT_ONCE = 20_000
"""The inputs and outputs in one call of the last stage. This bounds its memory."""
_FIRST_PIECE, _WORTH_A_WORD = 16, 2.0
"""The points in its first call, and the seconds in it after which the user is told why."""
_CALLS_OF_SCALAR = 1000
"""``scalar`` is for long loops, so it has the stages that pay for about this many hard points."""


class _Left:
    """The points of a block that are not yet accurate, by the kind of their first failure."""

    def __init__(self, status: Array) -> None:
        self._status = status
        self._points = {kind: np.flatnonzero(status == kind) for kind in _BOTH}

    def points(self, kinds: Failures) -> Array:
        """Their indices in the flattened block."""
        points = np.concatenate([self._points[kind] for kind in kinds])
        return points[self._status.take(points) != ACCURATE] if len(points) else points

    def count(self, kinds: Failures) -> int:
        return len(self.points(kinds))


class ErrorControl:
    """The stages of one sum, on one back end. With ``rtol=None`` there is only the first pass.

    Each ``n_components`` outputs in a row are held to ``rtol`` of the largest among them.
    """

    _rounding = 0.0
    """The relative error of the arguments that a stage runs on."""

    def __init__(
        self,
        programs: Programs,
        backend: Callable[[Plan, Stage, bool, float], Runner],
        rtol: float | None,
        n_components: int,
    ) -> None:
        self._programs, self._backend, self._n_components = programs, backend, n_components
        self._is_checked = rtol is not None
        self._rtol = max(rtol or 0, BEST_RTOL)
        self._digits, self._floor = max(_FEWEST_DIGITS, ceil(-log10(self._rtol)) + 1), FLOOR
        """The tolerance of the last stage."""
        self._runners: dict[tuple[Stage, bool, bool], Runner] = {}
        self.exact_zeros = ExactZeros(programs)
        self._arbitrary_precision = ArbitraryPrecision(programs)
        self._n_slow_points = 0
        """How many points have taken the last stage, in all calls."""
        self._n_hard_points = 0
        """The same for the costly stages."""
        self._has_explained = False
        """Whether a slow call has said why. Once is enough."""

    def evaluate(
        self, frequency_bits: Array, arguments: Arguments, out: Values, want_error: bool
    ) -> None:
        """Fill ``out``. A β beyond the range of doubles is an mpmath number, for the last stage."""
        arguments = self._programs.snapped(arguments, frequency_bits)
        if arguments.beta.dtype == object:
            cells = tuple(np.indices(arguments.shape).reshape(2, -1))
            out.put(cells, self._last_stage(arguments.pick(*cells).table(), out))
            return
        stage = _FIRST_PASS if self._is_checked or want_error else _UNCHECKED
        self._run(stage, arguments, out, want_error)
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
            stages += self._quick_stages(lambda _: _CALLS_OF_SCALAR)
            # Each of the others would be compiled before the first call, and few points need them.
            stages += [s for s in _USUAL_COSTLY_STAGES if self._pays(s[0], _CALLS_OF_SCALAR)]
        return [(self._runner(stage, complex_energies, False), kinds) for stage, kinds in stages]

    def _quick_stages(self, count: Callable[[Failures], int]) -> Iterator[tuple[Stage, Failures]]:
        """The first stages that pay, each with its points. ``count`` says how many are left."""
        if self._pays(CONFLUENT, count((DEGENERATE,))):
            yield CONFLUENT, (DEGENERATE,)
        elif self._pays(DOUBLE_DOUBLE, count((DEGENERATE,))):
            yield DOUBLE_DOUBLE, (DEGENERATE,)
        for stage, kind in (DOUBLE_DOUBLE, INACCURATE), (CONFLUENT_DOUBLE_DOUBLE, DEGENERATE):
            if self._pays(stage, count((kind,))):
                yield stage, (kind,)

    def _pays(self, stage: Stage, n_points: int) -> bool:
        """Whether a stage is likely to be quicker than the last one, for so many points."""
        if not n_points:
            return False
        extra_words = max(0, stage.n_words - 2)
        if extra_words and getattr(self._backend, "is_compiled", False):
            n_instructions = len(self._programs.program.instructions)
            if max(n_points, self._n_hard_points) * n_instructions < _WORTH_COMPILING:
                return False
        elif n_points < _WORTH_CALLING_NUMPY * extra_words:
            return False
        return self._programs.program_for(stage, n_points + self._n_slow_points) is not None

    def _runner(self, stage: Stage, complex_energies: bool, scan: bool) -> Runner:
        key = stage, complex_energies, scan
        if key not in self._runners:
            plan = self._programs.plan(complex_energies, stage)
            self._runners[key] = self._backend(plan, stage._replace(signs=None), scan, self._rtol)
        return self._runners[key]

    def _run(self, stage: Stage, arguments: Arguments, out: Values, want_error: bool) -> None:
        points = self._programs.formulas.points(arguments, stage.n_words - 1, self._rounding)
        runner = self._runner(stage, points.complex_energies, points.shape[1] > 1)
        is_gradient = stage.checked and self._n_components > 1
        runner.run(points, out, want_error or is_gradient)
        if is_gradient:
            accept_gradients(out, self._n_components, self._rtol)

    def _refine(self, arguments: Arguments, out: Values) -> None:
        """Take the points that have failed the first pass through the later stages."""
        if getattr(self._backend, "is_compiled", False):
            # A complex 1/0 is NaN, which the kernels' quick maximum drops from their records.
            failed = np.nonzero(out.status)
            is_nan = np.isnan(out.value[failed]).any(axis=1)
            out.status[failed] = np.where(is_nan, DEGENERATE, out.status[failed])
        left = _Left(out.status)
        for radicand, control in self._critical:
            points = left.points(_BOTH)
            energies = arguments.energies[points // arguments.shape[1]].tolist()
            points = points[np.array([*map(radicand.vanishes, energies)], bool)]
            if len(points):
                control._retry(_FIRST_PASS, arguments, points, out)
        if self._pays(CONFLUENT, left.count((DEGENERATE,))):
            self._retry(CONFLUENT, arguments, left.points((DEGENERATE,)), out)
        self._retry_activated(arguments, left, out)
        for stage, kinds in self._quick_stages(left.count):
            if stage != CONFLUENT and left.count(kinds):
                self._retry(stage, arguments, left.points(kinds), out)
        if not left.count(_BOTH):
            return

        cells = np.nonzero(out.status)
        table, value = arguments.pick(*cells).table(), out.value[cells]
        is_finite = np.isfinite(table).all(axis=1)
        may_vanish = is_finite & (np.isfinite(value) & (abs(value) <= out.error[cells])).all(axis=1)

        def set_zeros(fewest: int) -> None:
            is_zero = may_vanish & (out.status[cells] != ACCURATE)
            if is_zero.any():
                is_zero[is_zero] = self.exact_zeros.among(table[is_zero], fewest)
                zeros = cells[0][is_zero], cells[1][is_zero]
                out.value[zeros], out.error[zeros], out.status[zeros] = 0, FLOOR, ACCURATE

        invalid = cells[0][~is_finite], cells[1][~is_finite]
        out.value[invalid], out.error[invalid], out.status[invalid] = _NAN, np.nan, ACCURATE
        set_zeros(fewest=_WORTH_A_ZERO_TEST)
        self._run_costly_stages(arguments, left, out)
        set_zeros(fewest=1)
        if out.status.any():
            self._finish(arguments, out)

    @cached_property
    def _critical(self) -> list[tuple[Radicand, "ErrorControl"]]:
        """The stages of the sum where a square root vanishes (see ``critical``)."""
        options = self._backend, self._rtol, self._n_components
        return [(radicand, ErrorControl(x, *options)) for radicand, x in self._programs.critical]

    def _retry_activated(self, arguments: Arguments, left: _Left, out: Values) -> None:
        """Compute the thermal part alone, at the cold points where the rest is exactly zero."""
        if not self._programs.may_be_activated:
            return
        for kind, stages in _THERMAL_STAGES.items():
            if kind == DEGENERATE and self._programs.confluent_program is None:
                continue
            for signs, points in self._activated(arguments, left.points((kind,))):
                for stage in (stage._replace(signs=signs) for stage in stages):
                    if self._pays(stage, len(points)):
                        self._retry(stage, arguments, points, out)
                        points = points[out.status.take(points) != ACCURATE]

    def _activated(
        self, arguments: Arguments, points: Array
    ) -> Iterator[tuple[tuple[bool, ...], Array]]:
        """Those of the points, in groups with the same signs of the occupations' energies."""
        if not len(points):
            return
        some = arguments.pick(*divmod(points, arguments.shape[1]))
        table, (energies, errors) = some.table(), self._programs.occupied_energies(some)
        is_cold = (abs(energies.real) - 2 * errors) * some.beta[:, None] > 1
        rows = np.flatnonzero(is_cold.all(axis=1) & np.isfinite(table).all(axis=1))
        is_positive = np.ascontiguousarray(energies.real[rows] > 0)
        codes = is_positive.view(f"V{is_positive.shape[1]}").ravel()
        _, first, members, counts = np.unique(codes, True, True, True)
        fewest = 1 + len(rows) // _MOST_ZERO_TESTS
        for group in np.flatnonzero(counts >= fewest):
            signs, own = tuple(is_positive[first[group]].tolist()), rows[members == group]
            yield signs, points[own[self.exact_zeros.among(table[own], fewest, signs)]]

    def _run_costly_stages(self, arguments: Arguments, left: _Left, out: Values) -> None:
        """Run them in order, but put off to a second round any that does badly on a sample."""
        self._n_hard_points += left.count(_BOTH)
        stages = _COSTLY_STAGES
        for worthwhile_share in _WORTHWHILE_SHARES:
            postponed = []
            for stage, kinds in stages:
                points = left.points(kinds)
                if not self._pays(stage, len(points)):
                    continue
                if len(points) >= _WORTH_A_TRIAL:
                    sample = points[:: len(points) // _TRIAL_POINTS]
                    self._retry(stage, arguments, sample, out)
                    if len(points) - left.count(kinds) <= worthwhile_share * len(sample):
                        postponed.append((stage, kinds))
                        continue
                self._retry(stage, arguments, left.points(kinds), out)
            stages = postponed

    def _retry(self, stage: Stage, arguments: Arguments, points: Array, out: Values) -> None:
        """Run a stage on some points, which are indices of the flattened block."""
        cells = divmod(points, out.status.shape[1])
        found = out.blank((len(points), 1))
        self._run(stage, arguments.pick(*cells), found, want_error=True)
        out.put(cells, found)

    def _finish(self, arguments: Arguments, out: Values) -> None:
        """Each distinct point that is left goes to the last stage."""
        cells = np.nonzero(out.status)
        table, copies = np.unique(arguments.pick(*cells).table(), axis=0, return_inverse=True)
        found = self._last_stage(table, out)
        out.put(cells, Values(*(part[copies.ravel()] for part in found)))

    def _last_stage(
        self, table: Array, like: Values, frequency_bits: Array | None = None
    ) -> Values:
        """The values at the rows of an ``Arguments.table``, in arbitrary precision.

        With ``frequency_bits``, the frequencies are still to be snapped.
        """
        found = like.blank((len(table), 1))
        found.value[...], found.error[...] = _NAN, np.nan
        most = max(1, _DECIMALS_AT_ONCE // (table.shape[1] + like.value.shape[2]))
        began = thread_time()
        for start, stop in _growing(len(table), most):
            rows = exact_rows(table[start:stop])
            index = np.flatnonzero(rows.is_finite)
            if not len(index):
                continue
            self._n_slow_points += len(index)
            result, status = self._arbitrary_precision.solve(
                rows.pick(index), self._digits, self._floor, frequency_bits
            )
            re, im, error = result.astype(float)
            value = np.stack([re, im], axis=-1).view(complex)[..., 0] + 0  # which turns −0 into 0
            status[np.isinf(value).any(axis=1) & (status == ACCURATE)] = INACCURATE
            error += DOUBLE_ROUNDOFF * abs(value) + max(self._floor, SMALLEST_DOUBLE)
            for target, part in zip(found, (value, error, status), strict=True):
                target[start + index, 0] = part
            if (seconds := thread_time() - began) > _WORTH_A_WORD and not self._has_explained:
                self._has_explained = True
                explain_slowness(len(table), seconds * len(table) / stop, self._cause(like))
        return found

    def _cause(self, failed: Values) -> str:
        """Why the points that have ``failed`` the other stages need the last."""
        return cause_of_slowness(self._programs, failed.status)


def _growing(length: int, most: int) -> Iterator[tuple[int, int]]:
    """The ends of ever longer pieces, so that the clock is read early on."""
    start = 0
    while start < length:
        stop = min(length, start + min(most, max(_FIRST_PIECE, start)))
        yield start, stop
        start = stop
