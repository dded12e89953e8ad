"""The tolerance of a gradient g, which is relative to its largest component:

    max_k error_k ≤ rtol · max_k |g_k|.

A back end holds each output to rtol of itself. That would send a point to the slow stages for a
component that vanishes by symmetry, or is too small to matter.
"""

import numpy as np

from symami.numeric.arithmetic.error_bound import FLOOR
from symami.numeric.points import ACCURATE, Arguments, Array, Fill, Values


def accept_gradients(out: Values, n_components: int, rtol: float) -> None:
    """Take a second look at the rejected points. Each ``n_components`` outputs are one gradient."""
    cells = np.nonzero(out.status)
    if len(cells[0]):
        size = _largest(abs(out.value[cells]), n_components)
        error = _largest(out.error[cells], n_components)
        # The difference is NaN, and so fails the test, where a value is infinite.
        is_accurate = (rtol * size + 2 * FLOOR - error >= 0).all(axis=-1)
        out.status[cells] = np.where(is_accurate, ACCURATE, out.status[cells])


def with_shared_errors(fill: Fill, n_components: int) -> Fill:
    """``fill``, but each component gets the largest error of its gradient.

    For β = ∞ two values are compared, and noise in a small component must not pass for a change.
    """

    def fill_and_share(arguments: Arguments, out: Values, want_error: bool) -> None:
        fill(arguments, out, want_error)
        out.error[...] = np.repeat(_largest(out.error, n_components), n_components, axis=-1)

    return fill_and_share if n_components > 1 else fill


def _largest(outputs: Array, n_components: int) -> Array:
    return outputs.reshape(*outputs.shape[:-1], -1, n_components).max(axis=-1)
