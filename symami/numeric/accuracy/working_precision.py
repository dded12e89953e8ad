"""The mpmath back end: numbers of any precision in, and mpmath numbers out.

It sends every point to the last stage of the error control, which raises its precision until the
error bound is met. The inputs reach that stage as decimals, with more digits than it can use.
"""

import mpmath
import numpy as np

from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision, exact_rows
from symami.numeric.arithmetic.decimals import elementwise, to_mpf
from symami.numeric.formulas.precise import fixed_context
from symami.numeric.inputs.arguments import as_mpmath, wide_context
from symami.numeric.points import Arguments, Array, Values
from symami.numeric.programs import Programs

_GUARD_DIGITS = 3
"""So that the error of a value is that of its last rounding."""


class WorkingPrecision:
    """Evaluates a program to a number of bits that each call chooses."""

    def __init__(self, programs: Programs) -> None:
        self._solver = ArbitraryPrecision(programs)

    def evaluate(
        self, bits: int, frequency_bits: Array, arguments: Arguments, out: Values, want_error: bool
    ) -> None:
        """Fill ``out`` with numbers of a private context, which has a precision of ``bits``."""
        context = fixed_context(bits)
        out.value[...], out.error[...] = context.mpc("nan", "nan"), context.nan
        rows, columns = np.indices(arguments.shape).reshape(2, -1)
        table = arguments.pick(rows, columns).table()
        points = exact_rows(as_mpmath(table, wide_context(context.dps)))
        finite = points.is_finite
        if not finite.any():
            return
        digits = context.dps + _GUARD_DIGITS
        result, status = self._solver.solve(points.pick(finite), digits, 0, frequency_bits)
        re, im, error = elementwise(lambda x: context.mpf(to_mpf(x, bits)), result)
        cells = rows[finite], columns[finite]
        out.value[cells] = np.frompyfunc(context.mpc, 2, 1)(re, im)
        out.error[cells] = error + (abs(re) + abs(im)) * (+context.eps)
        out.status[cells] = status


def for_the_user(results: Array) -> Array:
    """Numbers of a private context as those of ``mpmath.mp``, with all of their digits."""
    return np.asarray(elementwise(mpmath.mp.convert, results), object)
