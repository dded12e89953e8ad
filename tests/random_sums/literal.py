"""The literal sum of a list of terms. It uses neither symami nor SymPy.

The terms are added with the smooth cut-off w(x/N) = erfc(8(|x|/N − 1))/2, which pairs ±x. What it
cuts from an oscillating tail is exponentially small in N, and what it cuts from a tail in powers of
1/x is a series in 1/N. Richardson's extrapolation removes that series.
"""

from functools import cache
from math import erfc

import numpy as np

CUTOFFS = 200 * 2 ** np.arange(5)
INDICES = np.arange(-2 * CUTOFFS[-1], 2 * CUTOFFS[-1] + 1)
"""The n of the terms, whose frequency is (2n + 1)πT or 2nπT."""


@cache
def _windows(is_fermionic):
    x = abs(INDICES + is_fermionic / 2) / CUTOFFS[:, None]
    return np.vectorize(erfc)(8 * (x - 1)) / 2


def literal_sum(terms, is_fermionic):
    """The sum of the terms at `INDICES`, or None if it is singular or does not converge."""
    if not np.isfinite(terms).all():
        return None
    size = abs(terms)
    if size[abs(INDICES) > CUTOFFS[-1]].max() > 0.01 * size.max():
        return None
    sums = (_windows(is_fermionic) * terms).sum(axis=1)
    for power in range(1, len(CUTOFFS)):
        before, sums = sums[-1], (2**power * sums[1:] - sums[:-1]) / (2**power - 1)
    return complex(sums[0]) if abs(sums[0] - before) < 1e-9 * size.max() else None
