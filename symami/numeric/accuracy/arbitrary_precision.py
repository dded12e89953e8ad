"""The last resort, and the mpmath back end: raise the precision until the error bound is met.

Where a denominator vanishes, the energies are shifted by a tiny t, twice and in different
directions. The two values agree where the singularity is removable, and grow where it is not.
"""

import decimal
from decimal import Decimal
from typing import NamedTuple

import mpmath
import numpy as np

from symami.numeric.arithmetic.decimals import Decimals, elementwise, from_mpf, precision, to_mpf
from symami.numeric.arithmetic.operations import Operations, Settings, State, settings
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.arrays.tiles import Tiler
from symami.numeric.points import ACCURATE, INACCURATE, POLE, Array, Points, Stage
from symami.numeric.programs import Programs

_SHIFTS = (10, 40, 320)
"""t is this many digits below the tolerance, in turn. The last one resolves down to underflow."""
_SECOND_SHIFT = 5
_GUARD = 25
_NAN = Decimal("nan")


class Rows(NamedTuple):
    """``Arguments.table`` in decimals."""

    re: Array
    im: Array

    def pick(self, rows: Array) -> "Rows":
        return Rows(self.re[rows], self.im[rows])


class ArbitraryPrecision:
    def __init__(self, programs: Programs) -> None:
        self._programs, self._formulas = programs, programs.formulas
        self._tilers: dict[tuple[bool, bool], Tiler] = {}
        # A prefactor can have a pole of its own, which must not amplify the shift of a line.
        self._lift_power = 4 if programs.formulas.factors else 1

    def solve(self, rows: Rows, digits: int, floor: float) -> tuple[Array, Array]:
        """Each value to ``digits``, or to within ``floor``; and the verdict on each point.

        The first has the axes (real part or imaginary part or error, point, output).
        """
        with precision(digits + _GUARD):
            goal = _Goal(digits, Decimal(floor))
            result = self._converge(rows, goal, None)
            result[:, ~goal.met(result)] = _NAN
            divergent = np.zeros(result.shape[1:], bool)
            # On the real axis a pole may have a tiny residue, which only a tinier t reveals.
            frequencies = slice(self._formulas.n_energies, -1)
            real = ((rows.im[:, frequencies] == 0) & (rows.re[:, frequencies] != 0)).any(axis=1)
            for shift in _SHIFTS:
                unsettled = ~goal.met(result) & ~divergent
                last = shift == _SHIFTS[-1]
                index = np.flatnonzero(unsettled.any(axis=1) & (last | ~real))
                if len(index):
                    limit, grows = self._limit(rows.pick(index), goal, digits + shift, last)
                    result[:, index] = np.where(unsettled[index], limit, result[:, index])
                    divergent[index] |= grows & unsettled[index]
            verdict = np.where(goal.met(result).all(axis=1), ACCURATE, INACCURATE)
            result[:, divergent] = _NAN
            return result, np.where(divergent.any(axis=1), POLE, verdict)

    def _limit(self, rows: Rows, goal: "_Goal", shift: int, last: bool) -> tuple[Array, Array]:
        """The value as t → 0, and where there is none."""
        finer = _Goal(goal.digits + 1, goal.floor / 10)
        far, near = (self._converge(rows, finer, s) for s in (shift, shift + _SECOND_SHIFT))
        settled = finer.met(far) & finer.met(near)
        growth = 10 ** (_SECOND_SHIFT - 2)
        grows = settled & (_modulus(near) > growth * (_modulus(far) + far[2] + goal.floor))
        shrinks = _modulus(far) > growth * _modulus(near)
        near[2] += far[2] + _modulus(near - far)
        if last:
            near[:, settled & shrinks & ~goal.met(near)] = Decimal(0)
            grows |= ~goal.met(near) & (settled | ~(near[2] == near[2]))  # the direction matters
        return near, grows

    def _converge(self, rows: Rows, goal: "_Goal", shift: int | None) -> Array:
        """Evaluate with more and more digits, wherever the denominators are resolved."""
        lost = 0 if shift is None else shift * self._lift_power + 20
        most = goal.digits + 400 + lost * (2 + self._programs.plan(False, Stage()).counts.degree)
        digits = goal.digits + _GUARD + 2 * lost
        result = self._run(rows, digits, shift)
        index = np.arange(len(rows.re))
        while True:
            part = result[:, index]
            unsettled = ~goal.met(part) & (part[2] == part[2]) & (part[2] != Decimal("inf"))
            if shift is not None and digits < most:  # t may have been rounded away
                unsettled |= ~goal.met(part)
            if not unsettled.any():
                return result
            index = index[unsettled.any(axis=1)]
            if digits >= most:
                part = result[:, index]
                part[:, (_modulus(part) <= part[2]) & (part[2] < Decimal("1e-300"))] = Decimal(0)
                result[:, index] = part
                return result
            digits = min(most, 2 * digits + 10)
            result[:, index] = self._run(rows.pick(index), digits, shift)

    def _run(self, rows: Rows, digits: int, shift: int | None) -> Array:
        programs, formulas = self._programs, self._formulas
        program = programs.program if shift is None else programs.lifted
        with precision(digits):
            lifts = rows.re[:, :0]
            if shift is not None:
                n, n_lifts = formulas.n_energies, program.n_inputs[0] - len(formulas.basis)
                steps = _steps(rows, n + n_lifts, shift)
                lifts = steps[:, n:] * Decimal(10) ** (shift * (1 - self._lift_power))
                rows = Rows(np.hstack([rows.re[:, :n] + steps[:, :n], rows.re[:, n:]]), rows.im)
            points = self._points(rows, lifts, digits)
            key = program is programs.program, points.complex_energies
            if key not in self._tilers:
                self._tilers[key] = Tiler(
                    Plan(program, key[1], formulas.exact_energies), scan=False
                )
            return _run_in_decimals(self._tilers[key], points)

    def _points(self, rows: Rows, lifts: Array, digits: int) -> Points:
        formulas, n = self._formulas, self._formulas.n_energies
        table = np.stack([rows.re, rows.im], axis=-1)
        energies, frequencies, factors = table[:, :n], table[:, n:-1], table[:, :0]
        if not formulas.trivial:
            values = np.array([self._evaluate(row, digits) for row in table], object)
            energies, factors = np.split(values, [len(formulas.basis)], axis=1)
        energies = np.hstack([energies, np.stack([lifts, lifts * 0], axis=-1)])
        is_complex = bool((energies[..., 1] != 0).any())
        zero = np.full((len(table), 1), Decimal(0))
        reach = np.hstack([zero, _columns(abs(frequencies))]).max(axis=1, keepdims=True)
        factors = np.concatenate([factors, factors[..., :1] * 0], axis=-1)
        return Points(
            _columns(energies) if is_complex else energies[..., 0],
            np.hstack([rows.re[:, -1:], reach, zero]),
            np.hstack([_columns(frequencies), _columns(factors)])[:, None],
            is_complex,
        )

    def _evaluate(self, row: Array, digits: int) -> list[list[Decimal]]:
        bits = 7 * digits  # twice the digits, for what cancels within a formula
        numbers = [
            mpmath.mp.make_mpc((to_mpf(re, bits), to_mpf(im, bits)))
            if im
            else mpmath.mp.make_mpf(to_mpf(re, bits))
            for re, im in row
        ]
        return [[*map(from_mpf, x._mpc_)] for x in self._formulas.precise(numbers, 2 * digits)]


def _steps(rows: Rows, count: int, shift: int) -> Array:
    """For each point, ``count`` unrelated numbers ``shift`` digits below all of its inputs."""
    moduli = abs(rows.re[:, :-1]) + abs(rows.im[:, :-1])
    temperature = 1 / rows.re[:, -1:]
    smallest = np.hstack([np.where(moduli > 0, moduli, temperature), temperature]).min(axis=1)
    direction = elementwise(Decimal, np.random.default_rng(shift).uniform(1, 2, count))
    return smallest[:, None] * direction * Decimal(10) ** -shift


class _Goal(NamedTuple):
    digits: int
    floor: Decimal

    def met(self, result: Array) -> Array:
        allowed = _modulus(result) * Decimal(10) ** -self.digits + self.floor
        return allowed - result[2] >= 0  # NaN, and so false, for an infinite value


def _modulus(result: Array) -> Array:
    return abs(result[0]) + abs(result[1])


def _columns(table: Array) -> Array:
    return table.reshape(len(table), table.shape[1] * table.shape[2])


def exact_rows(table: Array) -> Rows:
    """Floats or mpmath numbers as decimals, without rounding."""
    if table.dtype != object:
        return Rows(elementwise(Decimal, table.real), elementwise(Decimal, table.imag))
    with precision(decimal.getcontext().prec + 4 * mpmath.mp.dps + 100):
        return Rows(
            elementwise(lambda x: from_mpf(x.real._mpf_), table),
            elementwise(lambda x: from_mpf(x.imag._mpf_), table),
        )


def _run_in_decimals(tiler: Tiler, points: Points) -> Array:
    """The real part, imaginary part and error of single points, at the current precision.

    The axes are (those three, point, output).
    """
    digits = decimal.getcontext().prec
    reals, stage = Decimals(digits), Stage()
    constants = Settings(*map(reals.constant, settings(reals, stage, tiler.plan.counts, 0, 0)))
    operations = Operations(reals, stage, constants, State())
    out = np.empty((3, len(points.energies), len(tiler.plan.program.outputs)), object)
    for rows, _, result in tiler.run(operations, points, bytes_a_real=112 + digits // 2):
        for target, plane in zip(out, result, strict=False):
            target[rows, None].T[...] = plane
    return out
