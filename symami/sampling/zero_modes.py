"""Zero temperature in an exact sum that has states exactly at the chemical potential.

Once β is so large that the other states are frozen, each diagram is a polynomial in β, as
f′(0) = −β/4. Single diagrams then have no limit, even where their sum has one. So the sum is taken
at two such β. If the two agree the polynomial is a constant, and that constant is the limit.
"""

from dataclasses import replace

import numpy as np

from symami.errors import DivergenceWarning, warn
from symami.sampling.array_types import Floats
from symami.sampling.estimate import Estimate
from symami.sampling.risks import ROUNDING

_FROZEN = 64.0
"""With βε above this, exp(−βε) is negligible even after a factor (βε)⁸."""


def two_betas(gap: float) -> Floats:
    """Two β at which all states are frozen that lie ``gap`` or more from the chemical potential."""
    return _FROZEN / gap * np.array([1.0, 2.0])


def limit(estimate: Estimate, moduli: Floats, rtol: float | None, cause: str) -> Estimate:
    """The limit from an estimate at the two β, which lie along its first axis.

    ``moduli`` holds the sum of the moduli of each value's terms, which are known to ``rtol``.
    ``cause`` ends the warning that is given if there is no limit.
    """
    cold, colder = estimate.value
    grows = abs(colder - cold) > max(rtol or 0, ROUNDING) * moduli.sum(axis=0)
    if grows.any():
        warn(f"the sum of these diagrams grows with beta, as {cause}", DivergenceWarning)
    value = np.where(grows, complex(np.nan, np.nan), cold)
    error = np.where(grows, np.inf, estimate.error[0])
    return replace(estimate, value=value[()], error=error[()], replicas=value[None])
