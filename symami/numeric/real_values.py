"""``real=True``: the real part of each value S, provided that the imaginary part is only rounding,

    |Im S| ≤ (the error bound of S) + ROUNDINGS · u · |Re S|.

The first term covers the arithmetic. The second covers inputs that were meant to make S real, and
miss that by their own rounding, such as exp(iφ) beside the inverse of it.
"""

from typing import Any, NoReturn

import numpy as np

from symami.errors import SymamiError
from symami.numeric.points import DOUBLE_ROUNDOFF, Array

ROUNDINGS = 256


def is_not_real(re: Any, im: Any, error: Any, roundoff: Any = DOUBLE_ROUNDOFF) -> Any:
    """Where the imaginary part is more than rounding, for numbers or arrays of any library."""
    return abs(im) > error + ROUNDINGS * roundoff * abs(re)


def real_parts(value: Array, error: Array, roundoff: Any = DOUBLE_ROUNDOFF) -> Array:
    """The real parts in consecutive memory, of complex doubles or of mpmath numbers."""
    if value.dtype == object:
        re, im = np.frompyfunc(lambda x: (x.real, x.imag), 1, 2)(value)
    else:
        re, im = value.real, value.imag
    if np.count_nonzero(wrong := is_not_real(re, im, error, roundoff)):
        _refuse(value[wrong])
    return re.copy(order="C")


def _refuse(values: Array) -> NoReturn:
    raise SymamiError(
        f"real=True, but the imaginary part of {len(values):,} value(s) is more than rounding, as "
        f"in {complex(values[0]):.6g}: leave real=True out, and take the part that you need"
    )
