"""The NumPy back end: each operation of the program is a few array operations on a tile of points.

The reals are ``Doubles``, or sums of them, and ``tiles`` leads to the loop over the instructions.
"""

import numpy as np

from symami.numeric.arithmetic.doubles import Doubles
from symami.numeric.arithmetic.error_bound import State, settings
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.backends.numpy.tiles import Tiler
from symami.numeric.points import DEGENERATE, INACCURATE, Array, Points, Stage, Values


class NumpyRunner:
    """A ``points.Runner`` on NumPy arrays."""

    def __init__(self, plan: Plan, stage: Stage, scan: bool, rtol: float) -> None:
        self._tiler, self._stage = Tiler(plan, scan), stage
        self._reals = reals_of(Doubles(), stage.n_words)
        self._constants = settings(self._reals, stage, plan.counts, rtol)

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        operations = Operations(self._reals, self._stage, self._constants, State())
        # Infinities and NaN are expected, and the error bound reports them. NumPy keeps its error
        # state per thread, and gives the user's back afterwards.
        with np.errstate(all="ignore"):
            for rows, columns, result in self._tiler.run(operations, points):
                value = out.value[rows, columns].T
                value.real, value.imag = result.re, result.im
                if want_error:
                    out.error[rows, columns].T[...] = result.error
                if self._stage.checked and not np.all(result.accurate):
                    out.status[rows, columns].T[...] = _statuses(result)


def _statuses(result: Result) -> Array:
    """A point is accurate, which is the status 0, only if all its outputs are."""
    has_output_axis = np.ndim(result.accurate) == 3
    accurate = result.accurate.all(axis=0) if has_output_axis else result.accurate
    failure = np.where(result.regular, np.uint8(INACCURATE), np.uint8(DEGENERATE))
    return failure * np.logical_not(accurate)
