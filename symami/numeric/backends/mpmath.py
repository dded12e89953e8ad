"""The mpmath back end: mpmath numbers in and out, at mpmath's working precision."""

import mpmath
import numpy as np

from symami.numeric.accuracy.arbitrary_precision import ArbitraryPrecision, exact_rows
from symami.numeric.arithmetic.decimals import from_mpf, precision, to_mpf
from symami.numeric.inputs import snapping
from symami.numeric.points import Arguments, Values
from symami.numeric.programs import Programs


class WorkingPrecision:
    def __init__(self, programs: Programs) -> None:
        self._n_energies = programs.formulas.n_energies
        self._combinations = programs.combinations
        self._precise = ArbitraryPrecision(programs)

    def evaluate(self, arguments: Arguments, out: Values, want_error: bool) -> None:
        context = mpmath.mp
        out.value[...], out.error[...] = context.mpc("nan", "nan"), context.nan
        rows, columns = np.indices(arguments.shape).reshape(2, -1)
        table = np.frompyfunc(context.convert, 1, 1)(arguments.pick(rows, columns).table())
        finite = np.frompyfunc(context.isfinite, 1, 1)(table).astype(bool).all(axis=1)
        if not finite.any():
            return
        exact = exact_rows(table[finite])
        if len(self._combinations):
            with precision(4 * context.dps + 100):
                re, im = (part[:, self._n_energies : -1] for part in (exact.re, exact.im))
                im[...] = snapping.snap(re, im, self._combinations, from_mpf((+context.eps)._mpf_))
        result, verdict = self._precise.solve(exact, context.dps + 3, 0)
        re, im, error = np.frompyfunc(lambda x: context.mpf(to_mpf(x, context.prec)), 1, 1)(result)
        cells = rows[finite], columns[finite]
        out.value[cells] = np.frompyfunc(context.mpc, 2, 1)(re, im)
        out.error[cells] = error + (abs(re) + abs(im)) * (+context.eps)
        out.verdict[cells] = verdict
