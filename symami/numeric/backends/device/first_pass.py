"""The first pass of the error control, on a device: the program in doubles, with its error bound.

No step branches on a value, so a compiler can trace all of it. It gives the values, and a mask of
the points that the host must evaluate again. These are the points where

- the bound is not within rtol of the largest component (see ``components``);
- β is infinite, or is not positive;
- a combination of frequencies is zero but for rounding (see ``inputs.snapping``);
- a value that should be real is not (see ``real_values``).
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from symami.numeric.arithmetic.device_reals import DeviceReals, cautious
from symami.numeric.arithmetic.error_bound import FLOOR, State, settings
from symami.numeric.arithmetic.numbers import Number
from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.reals import Mask, Real
from symami.numeric.backends.numpy.sequential import Sequential, SequentialLayout
from symami.numeric.formulas.on_device import DeviceEvaluation, NeedsHost
from symami.numeric.inputs import snapping
from symami.numeric.inputs.arguments import complex_frequencies
from symami.numeric.points import BEST_RTOL, DOUBLE_BITS, Stage
from symami.numeric.programs import Programs
from symami.numeric.real_values import is_not_real
from symami.symbols.fermi_bose import beta as beta_symbol


class Request(NamedTuple):
    """What a call asks for, beside its numbers."""

    want_error: bool
    frequency_types: tuple[np.dtype, ...]
    """The types in which the frequencies came, as the snapping depends on their precision."""
    real: bool = False
    """Whether the host must refuse a value whose imaginary part is more than rounding."""


class _KeepingExecutor(Sequential):
    """Tells the reals which values are worth keeping: the sums, which many later steps read."""

    def _sum(self, args: list[Number], signs: Sequence[int], scale: Number | None) -> Number:
        total, reals = super()._sum(args, signs, scale), self.operations.reals
        assert isinstance(reals, DeviceReals)
        return self.operations.number([*map(reals.keep, self.operations.components(total))])


class FirstPass:
    """The first pass of one sum, of whose outputs each ``n_components`` are one gradient."""

    def __init__(self, programs: Programs, n_components: int, rtol: float | None) -> None:
        self._programs, self._n_components, self._rtol = programs, n_components, rtol
        self._layouts: dict[bool, SequentialLayout] = {}

    def run(
        self, reals: DeviceReals, request: Request, arguments: Sequence[Any]
    ) -> tuple[Any, ...]:
        """The values (P, outputs), their errors, and the mask (P,) of the points that fail.

        The ``arguments`` are the energies (P, N), each frequency (P,) and β (P,), in double
        precision. Errors that are not wanted are one column of zeros. It raises ``NeedsHost`` if
        the device cannot evaluate the formulas, or if the range of a time must be checked.
        """
        if self._programs.variables.times:
            raise NeedsHost
        energies, *given, beta = arguments
        xp, zero = reals.xp, reals.xp.zeros_like(beta)
        frequencies = complex_frequencies(self._programs.variables, given)
        checked = self._rtol is not None or request.want_error or request.real
        results = self._results(reals, Stage(checked=checked), energies, frequencies, beta)

        failures = [~((beta > 0) & xp.isfinite(beta)), *self._may_snap(request, frequencies)]
        if self._rtol is not None:
            n = self._n_components
            failures += [self._fails(reals, results[i : i + n]) for i in range(0, len(results), n)]
        if request.real:
            failures += [is_not_real(x.re, x.im, x.error) for x in results]
        value = xp.stack([reals.complex(x.re + zero, x.im + zero) for x in results], 1)
        errors = [x.error + zero for x in results] if request.want_error else [zero]
        return value, xp.stack(errors, 1), reduce(or_, failures)

    def _fails(self, reals: DeviceReals, components: list[Result]) -> Mask:
        size = reduce(reals.maximum, [abs(part) for x in components for part in (x.re, x.im)])
        error = reduce(reals.maximum, [x.error for x in components])
        # The difference is NaN, and so fails the test, where a value is infinite.
        return ~(max(self._rtol or 0, BEST_RTOL) * size + 2 * FLOOR - error >= 0)

    def _results(
        self, reals: DeviceReals, stage: Stage, energies: Any, frequencies: list[Any], beta: Real
    ) -> list[Result]:
        variables, formulas = self._programs.variables, self._programs.formulas
        symbols = *variables.energies, *variables.external, beta_symbol
        values = *reals.columns(energies), *frequencies, beta
        evaluate = DeviceEvaluation(reals, dict(zip(symbols, values, strict=True)))
        is_complex = any(evaluate(x).value.im is not None for x in formulas.basis)
        if is_complex not in self._layouts:
            plan = self._programs.plan(is_complex, stage)
            self._layouts[is_complex] = SequentialLayout(plan, scan=False)
        layout = self._layouts[is_complex]
        constants = settings(reals, stage, cautious(layout.plan.counts), self._rtol or BEST_RTOL)
        operations = Operations(reals, stage, constants, State())
        executor = _KeepingExecutor(layout, operations)
        executor.begin_with_formulas(self._programs, evaluate, beta)
        state = operations.state
        state.sigma, state.imaginary_sigma = map(reals.keep, (state.sigma, state.imaginary_sigma))
        return executor.results()

    def _may_snap(self, request: Request, frequencies: list[Any]) -> list[Mask]:
        """For each combination of frequencies, where it is near zero; with room for rounding."""
        types = [np.empty(0, np.result_type(x, 1j)) for x in request.frequency_types]
        tolerances = 2 * snapping.ROUNDINGS * 0.5 ** snapping.roundoff_bits(types, DOUBLE_BITS)
        masks = []
        for form in self._programs.combinations.tolist():
            terms = [c * z for c, z in zip(form, frequencies, strict=True)]
            allowed = sum(abs(x) * u for x, u in zip(terms, tolerances.tolist(), strict=True))
            masks.append(abs(sum(terms)) < allowed)
        return masks
