"""Values in doubles at inputs that doubles cannot hold, such as 1/3, π or 1 + 2⁻⁶⁰.

To round such inputs does no harm at most points, but near a pole or a zero it changes the value
entirely. So the program first runs on the rounded inputs, with their rounding counted in its error
bound. The points that then miss the tolerance are evaluated in arbitrary precision, at the inputs
as given.

The rounding enters the bound in two ways. In denominators and formulas it is an uncertainty of the
energies, as for any energy that is a formula. In a Boltzmann factor exp(−βε), the roundings of β
and of ε each cost as much as that of their product, which the bound counts already. The same goes
for a power of β. So three times the bound covers all.
"""

from typing import Any

import numpy as np

from symami.numeric.accuracy.stages import ErrorControl
from symami.numeric.inputs.arguments import is_wide
from symami.numeric.points import (
    ACCURATE,
    DOUBLE_ROUNDOFF,
    INACCURATE,
    SMALLEST_DOUBLE,
    Arguments,
    Array,
    Stage,
    Values,
)
from symami.numeric.programs import CONFLUENT

_BOUND_FACTOR = 3
"""For the roundings of β, of ε and of βε."""
_DIGITS = 18
"""The last stage goes this far, so that only the rounding to a double is left."""


class WideInputs(ErrorControl):
    """The error control for a call in which some number is wider than a double."""

    _rounding = DOUBLE_ROUNDOFF

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rtol /= _BOUND_FACTOR
        self._digits, self._floor = _DIGITS, 0

    def evaluate(
        self, frequency_bits: Array, arguments: Arguments, out: Values, want_error: bool
    ) -> None:
        energies, beta, frequencies = (np.ascontiguousarray(x, complex) for x in arguments)
        rounded = Arguments(energies, beta.real, frequencies)
        rounded = self._programs.snapped(rounded, frequency_bits)
        self._run(Stage(), rounded, out, want_error=True)
        left = np.flatnonzero(out.status)
        if not self._is_checked:
            out.status[...] = ACCURATE
        elif any(map(_underflows, arguments, rounded)):
            out.status[...] = INACCURATE
        elif self._pays(CONFLUENT, len(left)):
            # No other stage helps, as double-doubles would not bring back the digits of an input.
            self._retry(CONFLUENT, rounded, left, out)
        out.error[...] *= _BOUND_FACTOR
        if out.status.any():
            cells = np.nonzero(out.status)
            out.put(cells, self._last_stage(arguments.pick(*cells).table(), out, frequency_bits))

    def _cause(self, failed: Values) -> str:
        return "their inputs have more digits than doubles, and those digits matter; pass floats"


def _underflows(given: Array, rounded: Array) -> bool:
    """Whether rounding has changed a number by more than a relative roundoff."""
    return is_wide(given) and bool(np.any(given[abs(rounded) < SMALLEST_DOUBLE] != 0))
