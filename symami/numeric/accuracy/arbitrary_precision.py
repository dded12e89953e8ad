"""The last stage, and the mpmath back end: evaluate in decimals, with as many digits as it takes.

1. Run the program with its error bound, and double the digits until the bound is within tolerance.
2. Where a denominator vanishes, that gives no number. Perturb the energies by a tiny step t in a
   random direction, and again by a smaller step in another direction. The two values S(t) and S(t′)
   tell the cases apart:

   - S(t) ≈ S(t′): the singularity is removable, and their difference estimates the error;
   - |S(t′)| ≫ |S(t)|: it is a pole;
   - otherwise t was too large, and step 2 is repeated with a smaller one.

A tolerance has two parts: a value is accepted if error ≤ 10^−digits · |value| + floor. Every step
and every limit on the digits is relative to the inputs, so nothing depends on their unit.
"""

from decimal import Decimal
from typing import NamedTuple

import mpmath
import numpy as np

from symami.numeric.arithmetic.decimals import (
    Decimals,
    elementwise,
    exact_decimal,
    from_mpf,
    precision,
    to_mpf,
)
from symami.numeric.arithmetic.error_bound import State, settings
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.backends.numpy.tiles import Tiler
from symami.numeric.formulas.program_inputs import Formulas
from symami.numeric.inputs import snapping
from symami.numeric.inputs.arguments import as_mpmath, is_wide, wide_context
from symami.numeric.points import ACCURATE, INACCURATE, POLE, Array, Points, Stage
from symami.numeric.programs import Programs

_GUARD_DIGITS = 25
"""The first run has this many digits beyond the tolerance, which covers ordinary cancellation."""
_CANCELLING_DIGITS = 620
"""The most digits that may cancel: the whole range of a double, from overflow to underflow."""

_STEP_DIGITS = (10, 40, 320)
"""t lies this many digits below the tolerance, in turn. Most points need only the first."""
_MOST_STEP_DIGITS = 1500
"""A value that falls with t is followed this far, on its way below the floor."""
_STEP_RATIO_DIGITS = 5
"""t′ lies this many digits below t."""
_GROWTH = 10 ** (_STEP_RATIO_DIGITS - 2)
"""A simple pole grows by t/t′. The two directions may take a factor of 100 from that."""
_GAP_DIGITS = 20
"""Beside a vanishing denominator there may be others as small as the rounding of a double."""

_FORMULA_DIGITS = 3
"""Formulas have this many digits more than the program, so that only their conversion rounds."""

_BYTES_OF_A_DECIMAL = 112
"""The object and a pointer to it. Its digits take about half a byte each."""
_NAN, _ZERO = Decimal("nan"), Decimal(0)


class Rows(NamedTuple):
    """``Arguments.table`` in decimals: the energies, the frequencies and β of each point."""

    re: Array
    im: Array

    @property
    def is_finite(self) -> Array:
        return np.all(elementwise(Decimal.is_finite, np.hstack(self)).astype(bool), axis=1)

    def pick(self, rows: Array) -> "Rows":
        return Rows(self.re[rows], self.im[rows])


class DecimalValues(NamedTuple):
    """Values and their error bounds in decimals, with the axes (point, output)."""

    re: Array
    im: Array
    error: Array

    @property
    def modulus(self) -> Array:
        return abs(self.re) + abs(self.im)

    @property
    def is_finite(self) -> Array:
        return elementwise(Decimal.is_finite, self.error).astype(bool)

    def is_within(self, digits: int, floor: Decimal) -> Array:
        allowed = self.modulus * Decimal(10) ** -digits + floor
        return allowed - self.error >= 0  # NaN, and so false, for an infinite value

    def pick(self, where: Array) -> "DecimalValues":
        return DecimalValues(*(part[where] for part in self))

    def put(self, where: Array, other: "DecimalValues") -> None:
        for part, new in zip(self, other, strict=True):
            part[where] = new

    def fill(self, where: Array, number: Decimal) -> None:
        for part in self:
            part[where] = number


class ArbitraryPrecision:
    """The algorithm above, for one sum."""

    def __init__(self, programs: Programs) -> None:
        self._programs, self._formulas = programs, programs.formulas
        self._tilers: dict[Plan, Tiler] = {}

    @property
    def _line_step_power(self) -> int:
        """Lines that share energies are also moved one by one, by t to this power.

        A prefactor does not follow that move, and may have a pole of its own, up to 1/t³, that
        would magnify it.
        """
        return 4 if self._formulas.factors and self._programs.n_line_steps else 1

    def solve(
        self, rows: Rows, digits: int, floor: float, frequency_bits: Array | None = None
    ) -> tuple[Array, Array]:
        """Each value to ``digits``, or to within ``floor``; and the status on each point.

        The first has the axes (real part or imaginary part or error, point, output).
        With ``frequency_bits``, the frequencies are first snapped (see ``inputs.snapping``).
        """
        frequencies, forms = slice(self._formulas.n_energies, -1), self._programs.combinations
        if frequency_bits is not None and len(forms):
            # A few digits fewer than the inputs have, so that their rounding cancels.
            with precision(wide_context(digits).dps - _GUARD_DIGITS):
                roundoff = np.array([Decimal(2) ** -int(n) for n in frequency_bits])
                re, im = rows.re[:, frequencies], rows.im[:, frequencies]
                rows.im[:, frequencies] = snapping.snap(re, im, forms, roundoff)
        with precision(digits + _GUARD_DIGITS):
            tolerance = digits, Decimal(floor)
            result = self._raise_precision(rows, *tolerance)
            result.fill(~result.is_within(*tolerance), _NAN)
            diverges = np.zeros(result.error.shape, bool)
            # On the real axis a pole may have a tiny residue, which only the smallest t reveals.
            is_real = (rows.im[:, frequencies] == 0) & (rows.re[:, frequencies] != 0)
            for step_digits in _STEP_DIGITS:
                is_last = step_digits == _STEP_DIGITS[-1]
                pending = ~result.is_within(*tolerance) & ~diverges
                pending &= is_last | ~is_real.any(axis=1, keepdims=True)
                points = np.flatnonzero(pending.any(axis=1))
                if len(points):
                    limit, is_pole = self._limit(
                        rows.pick(points), *tolerance, digits + step_digits, is_last
                    )
                    result.put(pending, limit.pick(pending[points]))
                    diverges[pending] = is_pole[pending[points]]
            status = np.where(result.is_within(*tolerance).all(axis=1), ACCURATE, INACCURATE)
            result.fill(diverges, _NAN)
            return np.stack(result), np.where(diverges.any(axis=1), POLE, status)

    def _limit(
        self, rows: Rows, digits: int, floor: Decimal, step_digits: int, is_last: bool
    ) -> tuple[DecimalValues, Array]:
        """The value as t → 0, and where there is none."""
        finer = digits + 1, floor / 10  # which leaves room for the difference of the two values
        far = self._raise_precision(rows, *finer, step_digits)
        near = self._raise_precision(rows, *finer, step_digits + _STEP_RATIO_DIGITS)
        converged = far.is_within(*finer) & near.is_within(*finer)
        is_pole = converged & (near.modulus > _GROWTH * (far.modulus + far.error + floor))
        difference = abs(near.re - far.re) + abs(near.im - far.im)
        limit = near._replace(error=near.error + far.error + difference)
        if not is_last:
            return limit, is_pole

        disagree = ~limit.is_within(digits, floor)
        tends_to_zero = disagree & converged & (far.modulus > _GROWTH * near.modulus)
        # What is left depends on the direction of the step, or is singular in every direction.
        is_pole |= disagree & ~tends_to_zero & (converged | ~limit.is_finite)
        points = tends_to_zero.any(axis=1)
        if not floor:
            limit.fill(tends_to_zero, _ZERO)
        elif points.any() and 2 * step_digits <= _MOST_STEP_DIGITS:
            closer, is_pole[points] = self._limit(
                rows.pick(points), digits, floor, 2 * step_digits, is_last
            )
            limit.put(points, closer)
        return limit, is_pole

    def _raise_precision(
        self, rows: Rows, digits: int, floor: Decimal, step_digits: int | None = None
    ) -> DecimalValues:
        """Double the working digits until the tolerance is met, with or without a step t."""
        working = digits + _GUARD_DIGITS
        most = np.full(len(rows.re), working + _CANCELLING_DIGITS)
        if step_digits is not None:
            # Adding t to an input costs its digits, and so does each factor 1/t in a term.
            cost = step_digits * self._line_step_power + _GAP_DIGITS
            # Formulas are dear at many digits, so they start with the fewest that can do.
            working += 2 * cost if self._formulas.are_plain else cost - _GAP_DIGITS
            most += (2 + self._programs.degree) * (cost + _decades_of_inputs(rows))
        result = self._run(rows, working, step_digits)
        first_error = result.error.copy()
        while True:
            pending = ~result.is_within(digits, floor)
            if step_digits is None:  # more digits do not help a denominator that is 0
                pending &= result.is_finite
            points = pending.any(axis=1) & (working < most)
            if not points.any():
                break
            working = min(2 * working, int(most[points].max()))
            result.put(points, self._run(rows.pick(points), working, step_digits))
        if not floor:
            # A zero has no relative error. Its bound falls, and stays above the value.
            fall = Decimal(10) ** (_GUARD_DIGITS - _CANCELLING_DIGITS)
            has_fallen = result.error < first_error * fall
            result.fill(pending & has_fallen & (result.modulus <= result.error), _ZERO)
        return result

    def _run(self, rows: Rows, digits: int, step_digits: int | None) -> DecimalValues:
        """One run of the program, at ``digits``."""
        with precision(digits):
            line_steps, origins = rows.re[:, :0], None
            if step_digits is not None:
                origins = rows
                rows, line_steps = self._perturb(rows, step_digits)
            points = self._points(rows, line_steps, digits, origins)
            plan = self._programs.plan(points.complex_energies, Stage(), step_digits is not None)
            if plan not in self._tilers:
                self._tilers[plan] = Tiler(plan, scan=False)
            return _run_in_decimals(self._tilers[plan], points, digits)

    def _perturb(self, rows: Rows, step_digits: int) -> tuple[Rows, Array]:
        """The rows with each energy moved by about t, and the steps of single lines."""
        n = self._formulas.n_energies
        n_columns = n + self._programs.n_line_steps
        direction = np.random.default_rng(step_digits).uniform(1, 2, n_columns)
        ratio = Decimal(10) ** -step_digits
        steps = _scales(rows).min(axis=1, keepdims=True) * elementwise(Decimal, direction) * ratio
        moved = np.hstack([rows.re[:, :n] + steps[:, :n], rows.re[:, n:]])
        return Rows(moved, rows.im), steps[:, n:] * ratio ** (self._line_step_power - 1)

    def _points(self, rows: Rows, line_steps: Array, digits: int, origins: Rows | None) -> Points:
        """The inputs of the program. Until the end, a last axis holds real and imaginary parts."""
        formulas, n = self._formulas, self._formulas.n_energies
        table = np.stack(rows, axis=-1)
        energies, frequencies, factors = table[:, :n], table[:, n:-1], table[:, :0]
        if not formulas.are_plain:
            values = evaluate_formulas(formulas, rows, digits, origins)
            energies, factors = np.split(values, [len(formulas.basis)], axis=1)
        energies = np.hstack([energies, np.stack([line_steps, line_steps * 0], axis=-1)])
        is_complex = bool((energies[..., 1] != 0).any())
        # The formulas are right to more than the working digits, so they add no uncertainty.
        zero = np.full((len(table), 1), _ZERO)
        factors = np.concatenate([factors, factors[..., :1] * 0], axis=-1)
        largest_frequency = np.hstack([zero, _columns(abs(frequencies))]).max(axis=1, keepdims=True)
        return Points(
            _columns(energies) if is_complex else energies[..., 0],
            np.hstack([rows.re[:, -1:], largest_frequency, zero]),
            np.hstack([_columns(frequencies), _columns(factors)])[:, None],
            is_complex,
        )


def exact_rows(table: Array) -> Rows:
    """Floats or mpmath numbers as decimals, without rounding."""
    if is_wide(table):
        table = as_mpmath(table, wide_context(None))
    return Rows(
        elementwise(lambda x: exact_decimal(x.real), table),
        elementwise(lambda x: exact_decimal(x.imag), table),
    )


def evaluate_formulas(
    formulas: Formulas, rows: Rows, digits: int, origins: Rows | None = None
) -> Array:
    """The basis and the factors in decimals, with the axes (point, formula, real or imaginary).

    The inputs become binary with twice the ``digits``, as a formula may magnify their rounding.
    ``origins`` are the rows before they were perturbed, at which step functions are evaluated.
    """
    bits = mpmath.libmp.dps_to_prec(2 * digits)

    def as_binary(re: Decimal, im: Decimal) -> mpmath.mpf | mpmath.mpc:
        if im:
            return mpmath.mp.make_mpc((to_mpf(re, bits), to_mpf(im, bits)))
        return mpmath.mp.make_mpf(to_mpf(re, bits))

    def point(table: Rows, index: int) -> list[mpmath.mpf | mpmath.mpc]:
        return [*map(as_binary, table.re[index], table.im[index])]

    values = (
        formulas.precise(point(rows, i), digits + _FORMULA_DIGITS, origins and point(origins, i))
        for i in range(len(rows.re))
    )
    return np.array([[[*map(from_mpf, x._mpc_)] for x in row] for row in values], object)


def _scales(rows: Rows) -> Array:
    """The temperature, and the moduli of the inputs' real and imaginary parts that are not 0."""
    moduli, temperature = abs(np.hstack([rows.re[:, :-1], rows.im[:, :-1]])), 1 / rows.re[:, -1:]
    return np.hstack([np.where(moduli > 0, moduli, temperature), temperature])


def _decades_of_inputs(rows: Rows) -> Array:
    """The powers of ten between the smallest and the largest scale of each point."""
    scales = _scales(rows)
    decades = elementwise(Decimal.adjusted, scales.max(axis=1) / scales.min(axis=1))
    return np.minimum(decades, _MOST_STEP_DIGITS).astype(np.int64)


def _columns(table: Array) -> Array:
    return table.reshape(len(table), table.shape[1] * table.shape[2])


def _run_in_decimals(tiler: Tiler, points: Points, digits: int) -> DecimalValues:
    reals, stage = Decimals(digits), Stage()
    constants = settings(reals, stage, tiler.plan.counts, 0, 0)
    operations = Operations(reals, stage, constants, State())
    shape = len(points.energies), len(tiler.plan.program.outputs)
    out = DecimalValues(*np.empty((3, *shape), object))
    for rows, _, result in tiler.run(operations, points, _BYTES_OF_A_DECIMAL + digits // 2):
        for target, part in zip(out, (result.re, result.im, result.error), strict=True):
            target[rows, None].T[...] = part
    return out
