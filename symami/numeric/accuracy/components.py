"""The tolerance of a gradient g, which is relative to its largest component:

    max_k error_k ≤ rtol · max_k |g_k|.

A back end holds each output to rtol of itself. That would send a point to the slow stages for a
component that vanishes by symmetry, or is too small to matter.
"""

from collections.abc import Callable

import numpy as np

from symami.numeric.arithmetic.error_bound import FLOOR
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.points import ACCURATE, Arguments, Array, Points, Runner, Stage, Values

Fill = Callable[[Arguments, Values, bool], None]


class ComponentBackend:
    """A back end for outputs of which each ``n_components`` in a row are one gradient."""

    def __init__(
        self, backend: Callable[[Plan, Stage, bool, float], Runner], n_components: int
    ) -> None:
        self._backend, self._n_components = backend, n_components
        self.is_compiled = getattr(backend, "is_compiled", False)

    def __call__(self, plan: Plan, stage: Stage, scan: bool, rtol: float) -> Runner:
        runner = self._backend(plan, stage, scan, rtol)
        return _ComponentRunner(runner, self._n_components, stage.checked, rtol)


class _ComponentRunner:
    """Takes a second look at the points that another runner has rejected."""

    def __init__(self, runner: Runner, n_components: int, checked: bool, rtol: float) -> None:
        self._runner, self._n_components = runner, n_components
        self._checked, self._rtol = checked, rtol

    def run(self, points: Points, out: Values, want_error: bool) -> None:
        self._runner.run(points, out, self._checked)
        cells = np.nonzero(out.status)
        if len(cells[0]):
            size = _largest(abs(out.value[cells]), self._n_components)
            error = _largest(out.error[cells], self._n_components)
            # The difference is NaN, and so fails the test, where a value is infinite.
            is_accurate = (self._rtol * size + 2 * FLOOR - error >= 0).all(axis=-1)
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
