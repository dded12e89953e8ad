"""The callable that ``lambdify`` returns."""

from __future__ import annotations

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from math import log10
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np

from symami.errors import AccuracyWarning, DivergenceWarning, SymamiError
from symami.extras import require
from symami.numeric.accuracy import zero_temperature
from symami.numeric.accuracy.stages import BEST_RTOL, ErrorControl
from symami.numeric.backends.mpmath import WorkingPrecision
from symami.numeric.backends.numpy import NumpyRunner
from symami.numeric.inputs import snapping
from symami.numeric.inputs.arguments import Batch, assemble, checked_beta, numbers
from symami.numeric.points import INACCURATE, NO_LIMIT, POLE, ZERO_MODE, Arguments, Array, Values
from symami.numeric.programs import Programs
from symami.numeric.specification import Specification

if TYPE_CHECKING:
    from collections.abc import Callable

BACKENDS = ("numpy", "numba", "mpmath")

_BLOCK_BYTES = 24 << 20
_BLOCK_OPERATIONS = 500_000_000
"""Keeps a block short enough to interrupt."""
_WORTH_A_THREAD = 1_000_000

_CAUSES = {
    POLE: "a denominator vanishes (a real frequency exactly on a pole, or a singular term)",
    ZERO_MODE: "a bosonic line, or the argument of a Bose function, has zero energy",
    NO_LIMIT: "there is no zero-temperature limit, as a line has zero energy",
}


class Evaluator:
    """A Matsubara sum as a function of numbers. ``lambdify`` makes one; it pickles.

    >>> import symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum().lambdify()
    >>> print(bubble([0.0, 0.0], 0, beta=2.0))  # the limit, f′(0) = −β/4
    (-0.5+0j)
    """

    def __init__(
        self, specification: Specification, backend: str, rtol: float | None, threads: int | None
    ) -> None:
        if not isinstance(backend, str) or backend not in BACKENDS:
            raise SymamiError(f"backend must be one of {BACKENDS}, not {backend!r}")
        if rtol is not None and not (isinstance(rtol, Real) and 0 < float(rtol) < 1):
            raise SymamiError(f"rtol must lie between 0 and 1, or be None, not {rtol!r}")
        if threads is not None and not (isinstance(threads, Integral) and threads > 0):
            raise SymamiError(f"threads must be a positive integer or None, not {threads!r}")
        self._options = specification, backend, rtol, threads
        self._specification, self._backend = specification, backend
        self._rtol = None if rtol is None else float(rtol)
        self._precise = backend == "mpmath"
        self._threads = 1 if self._precise else int(threads or 1)
        runner: Callable[..., Any] = NumpyRunner
        if backend == "numba":
            numba = require("numba", "numba")
            from symami.numeric.backends.numba.runner import NumbaRunner as runner

            self._threads = int(threads or numba.config.NUMBA_NUM_THREADS)
        self._programs = programs = Programs(specification)
        self._engine = (
            WorkingPrecision(programs)
            if self._precise
            else ErrorControl(programs, runner, self._rtol)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, self._options

    def __repr__(self) -> str:
        variables = self._specification.variables
        arguments = [f"[{', '.join(map(str, variables.energies))}]", *map(str, variables.external)]
        return (
            f"<Evaluator f({', '.join(arguments)}, beta=...): {self._backend}, "
            f"rtol={self._rtol}, {len(self._programs.program.instructions):,} operations>"
        )

    def __call__(
        self, energies: Any, *frequencies: Any, beta: Any, return_error: bool = False
    ) -> Any:
        """The sum at each point, as complex numbers.

        ``energies`` has the shape ``(..., len(solution.energies))``. Each external frequency
        z = iν and ``beta`` broadcast against ``energies.shape[:-1]``. With ``return_error``,
        gives the values and a bound on the absolute error of each.
        """
        energies, arrays = self._checked(energies, frequencies)
        beta = checked_beta(beta, self._precise)
        n_outputs, dtype = len(self._specification.groups), object if self._precise else complex
        if energies.ndim == 1 and not beta.ndim and not any(z.ndim for z in arrays):
            out = Values.around(np.empty((1, 1, n_outputs), dtype))
            arguments = assemble(energies[None], beta[None], np.array([[[z[()] for z in arrays]]]))
            with np.errstate(all="ignore"):
                tally = self._evaluate(arguments, out, return_error)
            results = [out.value[0, 0], out.error[0, 0]]
        else:
            batch = Batch(energies, arrays, beta)
            tables = [np.empty((batch.n_sets, batch.n_scan, n_outputs), dtype)]
            tables += [Values.around(tables[0]).error] if return_error else []
            tally = self._fill(batch, *tables) if tables[0].size else None
            results = [batch.restore(table) for table in tables]
        self._warn(tally)
        if not self._specification.stacked:
            results = [result[..., 0][()] for result in results]
        return tuple(results) if return_error else results[0]

    @cached_property
    def scalar(self) -> Callable[..., complex]:
        """``scalar(energies, *frequencies, beta)`` for one point, callable from ``@njit`` code.

        It needs ``backend="numba"``, and controls the error like the callable itself.
        """
        if (
            not isinstance(self._engine, ErrorControl)
            or self._backend != "numba"
            or self._specification.stacked
        ):
            raise SymamiError('scalar needs solution.lambdify(backend="numba")')
        from symami.numeric.backends.numba.scalar import scalar_entry

        return scalar_entry(
            self, self._engine, self._programs.program.n_inputs[:2], self._programs.combinations
        )

    def _checked(self, energies: Any, frequencies: tuple[Any, ...]) -> tuple[Array, list[Array]]:
        symbols, external = (
            self._specification.variables.energies,
            self._specification.variables.external,
        )
        energies = numbers("energies", energies, self._precise)
        if energies.shape[-1:] != (len(symbols),):
            raise SymamiError(
                f"energies must have shape (..., {len(symbols)}), for {list(symbols)}, "
                f"not {energies.shape}"
                if symbols
                else "energies must be [], as this sum has none"
            )
        if len(frequencies) != len(external):
            raise SymamiError(
                f"frequencies: the sum takes {len(external)}, {external}, and "
                f"{len(frequencies)} were given; each is an argument of its own, and beta a keyword"
            )
        return energies, [numbers("frequencies", z, self._precise) for z in frequencies]

    def _fill(self, batch: Batch, value: Array, error: Array | None = None) -> Array | None:
        def fill(block: tuple[slice, slice]) -> Array | None:
            out = Values.around(value[block])
            with np.errstate(all="ignore"):
                tally = self._evaluate(batch.arguments(*block), out, error is not None)
            if error is not None:
                error[block] = out.error
            return tally

        formulas, n_points = self._programs.formulas, batch.n_sets * batch.n_scan
        n_operations = len(self._programs.program.instructions)
        threads = max(1, min(self._threads, n_points * n_operations // _WORTH_A_THREAD))
        columns = 4 + formulas.n_columns + 3 * value.shape[2]
        size = min(
            _BLOCK_BYTES // (8 * columns * threads * (100 if self._precise else 1)),
            _BLOCK_OPERATIONS // n_operations,
        )
        if threads > 1:  # short blocks, so that a slow core holds up no other
            size = min(size, 25 * _WORTH_A_THREAD // n_operations + 256)
        n_blocks = threads * -(-n_points // (threads * max(1, size)))
        blocks = batch.blocks(-(-n_points // n_blocks))
        if threads == 1:
            tallies = list(map(fill, blocks))
        else:
            with ThreadPoolExecutor(threads) as pool:
                tallies = list(pool.map(fill, blocks))
        troubled = [tally for tally in tallies if tally is not None]
        return np.sum(troubled, axis=0) if troubled else None

    def _evaluate(self, arguments: Arguments, out: Values, want_error: bool) -> Array | None:
        """Fill ``out``. If any point is in trouble, gives the number of each verdict."""
        if len(self._programs.combinations) and arguments.frequencies.dtype != object:
            z = arguments.frequencies.reshape(-1, arguments.frequencies.shape[2]).copy()
            z.imag = snapping.snap(z.real, z.imag, self._programs.combinations)
            arguments = arguments._replace(frequencies=z.reshape(arguments.frequencies.shape))
        if not np.count_nonzero(arguments.beta == np.inf):
            self._engine.evaluate(arguments, out, want_error)
        else:
            digits = mpmath.mp.dps if self._precise else -log10(max(self._rtol or 1e-6, BEST_RTOL))
            zero_temperature.evaluate(self._programs, self._engine.evaluate, arguments, out, digits)
        if not np.count_nonzero(out.verdict):
            return None
        rows = np.flatnonzero((out.verdict == POLE).any(axis=1))
        if len(rows):
            some = Arguments(*(array.astype(complex) for array in arguments.sets(rows)))
            bosons = self._programs.occupied_energies(some._replace(beta=some.beta.real), True)
            rows = rows[(bosons == 0).any(axis=1)]
            out.verdict[rows] = np.where(out.verdict[rows] == POLE, ZERO_MODE, out.verdict[rows])
        return np.bincount(out.verdict.ravel(), minlength=NO_LIMIT + 1)

    def _warn(self, tally: Array | None) -> None:
        if self._rtol is not None and self._rtol < BEST_RTOL and not self._precise:
            message = (
                f"rtol={self._rtol:g} cannot be met in double precision, whose limit is "
                f'{BEST_RTOL:g}; backend="mpmath" gives more digits'
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        if tally is None:
            return
        causes = [f"at {tally[v]:,} point(s) {text}" for v, text in _CAUSES.items() if tally[v]]
        if causes:
            message = f"the sum diverges, and is NaN: {'; '.join(causes)}"
            warnings.warn(message, DivergenceWarning, stacklevel=3)
        if tally[INACCURATE]:
            message = (
                f"rtol is not met at {tally[INACCURATE]:,} point(s), where the value overflows or "
                "too many digits cancel; return_error=True shows which"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=3)
