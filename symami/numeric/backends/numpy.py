"""The NumPy back end."""

import numpy as np

from symami.numeric.arithmetic.double_double import DoubleDoubles
from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.operations import Operations, Settings, State, settings
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.arrays.tiles import Tiler
from symami.numeric.points import DEGENERATE, INACCURATE, Points, Stage, Values


class NumpyRunner:
    def __init__(self, plan: Plan, stage: Stage, scan: bool, rtol: float) -> None:
        self._tiler, self._stage = Tiler(plan, scan), stage
        self._reals = DoubleDoubles(Doubles()) if stage.doubled else Doubles()
        self._constants = Settings(*map(float, settings(self._reals, stage, plan.counts, rtol)))

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        operations = Operations(self._reals, self._stage, self._constants, State())
        first_pass = not self._stage.doubled and self._stage.gap_order is None
        for rows, columns, result in self._tiler.run(operations, points, one_grid=first_pass):
            value = out.value[rows, columns].T
            value.real, value.imag = result.re, result.im
            if want_error:
                out.error[rows, columns].T[...] = result.error
            if self._stage.checked and not np.all(result.accurate):
                accurate = (
                    result.accurate.all(axis=0)
                    if np.ndim(result.accurate) == 3
                    else result.accurate
                )
                failure = np.where(result.regular, np.uint8(INACCURATE), np.uint8(DEGENERATE))
                out.verdict[rows, columns].T[...] = failure * np.logical_not(accurate)
