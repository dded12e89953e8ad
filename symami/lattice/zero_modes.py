"""Zero temperature on a grid that has momenta exactly on the Fermi surface.

Once β is so large that the other states are frozen, each diagram is a polynomial in β, as
f′(0) = −β/4. Single diagrams then have no limit, even where their sum has one. So the sum is taken
at two such β. If the two agree the polynomial is a constant, and that constant is the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from symami.errors import DivergenceWarning, warn
from symami.lattice.grid import Grid
from symami.sampling.estimate import Estimate

FROZEN = 64.0
"""With βε above this, exp(−βε) is negligible even after a factor (βε)⁸."""
_SITES_AT_ONCE = 2**16


def frozen_temperatures(
    band: Callable[[NDArray[np.float64]], NDArray[np.float64]], grid: Grid
) -> NDArray[np.float64] | None:
    """Two β at which all states off the Fermi surface are frozen, or None if none lies on it."""
    has_zero_mode, gap = False, np.inf
    for start in range(0, grid.n_sites, _SITES_AT_ONCE):
        sites = np.arange(start, min(start + _SITES_AT_ONCE, grid.n_sites), dtype=np.int64)
        energies = abs(band(grid.momenta(sites)))
        has_zero_mode |= not energies.all()
        gap = min(gap, energies[energies > 0].min(initial=np.inf))
    return FROZEN / gap * np.array([1.0, 2.0]) if has_zero_mode and gap < np.inf else None


def limit(estimate: Estimate, rounding: NDArray[np.float64]) -> Estimate:
    """The limit from an estimate at the two β, which lie along its first axis.

    ``rounding`` bounds the rounding error of each value.
    """
    cold, colder = estimate.value
    grows = abs(colder - cold) > rounding.sum(axis=0)
    if grows.any():
        warn(
            "the sum of these diagrams grows with beta, as the grid has momenta on the Fermi "
            "surface: use a finite beta, or a grid or a chemical potential that avoids them",
            DivergenceWarning,
        )
    value = np.where(grows, complex(np.nan, np.nan), cold)
    error = np.where(grows, np.inf, estimate.error[0])
    return replace(estimate, value=value[()], error=error[()], replicas=value[None])
