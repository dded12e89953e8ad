"""The callable that ``lambdify`` returns. A call takes these steps:

1. Check the arguments (``inputs.arguments``), and cut them into blocks (``inputs.blocks``).
2. In each block, set the sums of frequencies that nearly vanish to zero (``inputs.snapping``).
3. Replace β = ∞ by a β that is as good (``accuracy.zero_temperature``).
4. Run the program under error control: ``accuracy.stages`` for doubles, ``accuracy.wide_inputs``
   for inputs with more digits, and ``accuracy.working_precision`` for results with more.
5. Warn of the points that have no accurate value (``accuracy.diagnosis``).

A single point or a small batch first takes a shortcut through step 4 (``accuracy.few_points``).
With JAX and PyTorch, all points first run on their device (``backends.device``), and only those
that fail there take these steps. ``backends/__init__.py`` says how to add a back end.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from math import log10, prod
from numbers import Integral
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np
from mpmath.libmp import prec_to_dps

from symami.errors import AccuracyWarning, SymamiError, one_of, warn
from symami.extras import require
from symami.numeric.accuracy import components, diagnosis, zero_temperature
from symami.numeric.accuracy.few_points import FewPoints
from symami.numeric.accuracy.stages import ErrorControl
from symami.numeric.accuracy.wide_inputs import WideInputs
from symami.numeric.accuracy.working_precision import WorkingPrecision, for_the_user
from symami.numeric.backends.numpy.runner import NumpyRunner
from symami.numeric.derivatives import Derivatives
from symami.numeric.inputs import snapping
from symami.numeric.inputs.arguments import (
    checked_arguments,
    checked_rtol,
    complex_frequencies,
    fixed_beta,
    is_wide,
    plain_numbers,
)
from symami.numeric.inputs.blocks import Batch, assemble
from symami.numeric.points import BEST_RTOL, DOUBLE_BITS, DOUBLE_ROUNDOFF, Arguments, Array, Values
from symami.numeric.programs import Programs
from symami.numeric.real_values import is_not_real, real_parts
from symami.numeric.specification import Specification

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    import sympy as sp

    from symami.numeric.backends.device.function import DeviceFunction

    BlockEvaluator = Callable[[Arguments, Values, bool], Array | None]
    """Fills the values of a block, and their errors if asked. It counts the points that fail."""

BACKENDS = ("numpy", "numba", "mpmath", "jax", "torch")

_UNCHECKED_RTOL = 1e-6
"""Without ``rtol``, a value that changes by less than this as β grows has reached its limit."""
_BYTES_PER_DOUBLE, _BYTES_PER_MPMATH_NUMBER = 8, 800


class Evaluator:
    """A Matsubara sum as a function of numbers.

    ``Solution.lambdify`` and ``Terms.lambdify`` make one, and describe its options. It pickles,
    and threads may share it. See ``__call__`` for its arguments.

    Examples
    --------
    The bubble is (f(a) − f(b))/(iΩ + a − b). At a = b = 0 and Ω = 0 that is f′(0) = −β/4.

    >>> import symami as sa
    >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum().lambdify()
    >>> print(bubble([0.0, 0.0], 0, beta=2.0))
    (-0.5+0j)
    """

    def __init__(
        self,
        specification: Specification,
        backend: str,
        rtol: float | None,
        threads: int | None,
        real: bool = False,
        in_bulk: bool = False,
    ) -> None:
        one_of(backend, "backend", BACKENDS)
        if not isinstance(real, bool | np.bool_):
            raise SymamiError(f"real must be True or False, not {real!r:.60}")
        self._rtol = None if rtol is None else checked_rtol(rtol)
        if threads is not None and not (isinstance(threads, Integral) and threads > 0):
            raise SymamiError(f"threads must be a positive integer or None, not {threads!r}")
        self._options = specification, backend, rtol, threads, real, in_bulk
        self._specification, self._backend, self._real = specification, backend, bool(real)
        self._beta = fixed_beta(specification.variables)
        self._is_too_strict = (self._rtol or 1) < BEST_RTOL and backend != "mpmath"
        self._threads = 1 if backend == "mpmath" else int(threads or 1)
        runner: Callable[..., Any] = NumpyRunner
        if backend == "numba":
            numba = require("numba", "numba")
            from symami.numeric.backends.numba.runner import NumbaRunner as runner

            self._threads = int(threads or numba.config.NUMBA_NUM_THREADS)
        self._shape: tuple[int, ...] = (len(specification.groups),) * specification.stacked
        """The axes that a result has after those of the points."""
        self._n_components = 1
        """How many outputs in a row are held to ``rtol`` of the largest among them."""
        if isinstance(specification, Derivatives):
            self._shape += specification.shape
            self._n_components = prod(specification.shape)
        self._programs = programs = Programs(specification)
        self._in_doubles = ErrorControl(programs, runner, self._rtol, self._n_components)
        self._with_wide_inputs = WideInputs(programs, runner, self._rtol, self._n_components)
        self._in_mpmath = WorkingPrecision(programs)
        self._by_types: dict[tuple[Any, ...], BlockEvaluator] = {}
        self._derivatives: dict[tuple[tuple[sp.Symbol, ...], bool], Evaluator] = {}
        self._on_device = self._device_function()
        self._few_points: FewPoints | None = None
        # Numba's kernels are quick on a few points too, but its formulas are those of NumPy.
        gains = backend == "numpy" or (backend == "numba" and not programs.formulas.are_plain)
        if gains and not in_bulk:
            self._few_points = FewPoints(programs, self._rtol, self._in_doubles.exact_zeros)
        self._takes_real = any(specification.variables.takes_real)
        self._n_arguments = programs.formulas.n_energies, programs.formulas.n_frequencies + 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, self._options

    def __repr__(self) -> str:
        return (
            f"<Evaluator f({self._shown_arguments()}): {self._backend}, {'real, ' * self._real}"
            f"rtol={self._rtol}, {len(self._programs.program.instructions):,} operations>"
        )

    def _shown_arguments(self) -> str:
        variables = self._specification.variables
        energies = f"[{', '.join(map(str, variables.energies))}]"
        beta = ["beta=..."] if self._beta is None else []
        return ", ".join([energies, *(z.name for z in variables.external), *beta])

    def __call__(
        self, energies: Any, *frequencies: Any, beta: Any = ..., return_error: bool = False
    ) -> Any:
        """Evaluate the sum at each point.

        Every number counts as given: a ``Fraction``, a long double or ``sympy.pi`` is not taken
        for the nearest double.

        Parameters
        ----------
        energies : array_like, shape (..., len(solution.energies))
            Real or complex, in the order of ``solution.energies``.
        *frequencies : array_like
            One for each of ``solution.frequencies``. They include the i: iν, or ω + iΓ. A
            symbol made with ``real=True`` takes ν itself. Each broadcasts against
            ``energies.shape[:-1]``.
        beta : array_like
            The inverse temperature, which is positive or ``numpy.inf``. It broadcasts likewise.
            Leave it out only if `Solution.subs` has given it a value.
        return_error : bool, default False
            Whether to return the error bounds too.

        Returns
        -------
        value : complex or ndarray
            Of the broadcast shape. For ``Terms``, a last axis runs over the terms. With
            ``backend="mpmath"`` these are mpmath numbers, at the working precision, and with
            ``"jax"`` or ``"torch"`` arrays of that library. With ``real=True`` they are real.
        error : float or ndarray
            A bound on the absolute error of each value, if ``return_error`` is set.

        Raises
        ------
        SymamiError
            If an argument is not numeric, the shapes do not fit, or β is not positive; or if
            ``real=True`` and an imaginary part is more than rounding.

        Warns
        -----
        DivergenceWarning
            If the sum diverges at some points. Their values are NaN.
        AccuracyWarning
            If some values miss ``rtol``.

        Examples
        --------
        >>> import numpy as np, symami as sa
        >>> bubble = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum().lambdify()
        >>> value, error = bubble([-1.0, 1.0], 0, beta=np.inf, return_error=True)
        >>> print(value.real, error < 1e-12)
        -0.5 True

        Five frequencies at each of 100 pairs of energies:

        >>> energies = np.random.default_rng(0).normal(size=(100, 1, 2))
        >>> bubble(energies, 2j * np.pi * np.arange(5) / 10, beta=10).shape
        (100, 5)
        """
        if self._beta is not None:
            if beta is not ...:
                raise SymamiError(f"beta has the value {self._beta} here: leave it out of the call")
            beta = self._beta
        elif beta is ...:
            raise TypeError("the callable needs the keyword argument 'beta'")
        return self._evaluate(energies, frequencies, beta, return_error)

    def _evaluate(
        self, energies: Any, frequencies: Sequence[Any], beta: Any, return_error: bool
    ) -> Any:
        if (results := self._at_point(energies, frequencies, beta, return_error)) is not None:
            return results
        if self._on_device is not None:
            results = self._on_device([energies, *frequencies, beta], return_error, self._real)
        else:
            results = self._on_host(energies, frequencies, beta, return_error, self._real)
        if self._is_too_strict:
            message = (
                f"rtol={self._rtol:g} cannot be met in double precision, whose limit is "
                f'{BEST_RTOL:g}; backend="mpmath" gives more digits'
            )
            warn(message, AccuracyWarning)
        if self._shape:
            results = [x.reshape((*x.shape[:-1], *self._shape)) for x in results]
        else:
            results = [x[..., 0][()] for x in results]
        return tuple(results) if return_error else results[0]

    def _at_point(
        self, energies: Any, frequencies: Sequence[Any], beta: Any, return_error: bool
    ) -> Any:
        """The result for one point of plain numbers, or None if the call must take all steps."""
        if self._few_points is None or self._is_too_strict:
            return None
        energies, others = plain_numbers(energies), plain_numbers((*frequencies, beta))
        if energies is None or others is None or (len(energies), len(others)) != self._n_arguments:
            return None
        if type(beta := others.pop()) is not float or not beta > 0:
            return None
        if self._takes_real:
            others = complex_frequencies(self._specification.variables, others)
        are_complex: tuple[bool, ...] = ()
        if complex in map(type, energies):
            are_complex = tuple(type(x) is complex for x in energies)
        point = energies, others, beta
        numbers = self._few_points.point(point, are_complex, return_error or self._real)
        if numbers is None:
            return None
        value: Any
        error: Any
        if self._shape:
            table = np.array(numbers).reshape(*self._shape, 3)
            value, error = table[..., :2].copy().view(complex)[..., 0], table[..., 2].copy()
            value = real_parts(value, error) if self._real else value
        else:
            re, im, error = numbers
            if self._real and is_not_real(re, im, error):
                return None
            value = np.float64(re) if self._real else np.complex128(complex(re, im))
        return (value, np.asarray(error)[()]) if return_error else value

    @property
    def gradient(self) -> Evaluator:
        """The derivatives by the energies: ``f.gradient(energies, *frequencies, beta=...)``.

        Returns
        -------
        Evaluator
            A callable with the same arguments and options, whose result has a new last axis for
            the energies. Each component is within ``rtol`` of the largest, also where energies
            vanish or coincide. Its own ``gradient`` gives the second derivatives.

        Raises
        ------
        SymamiError
            If a formula holds a function whose derivative has no numerical value.
        TooLargeError
            If the program would be too long.

        Examples
        --------
        The sum of 1/(z − a) is f(a), whose slope at a = 0 is −β/4.

        >>> import symami as sa
        >>> f = sa.Integrand.from_vectors([[1]], n_internal=1).sum().lambdify()
        >>> f.gradient([0.0], beta=2.0).real
        array([-0.5])
        """
        return self._derivative(self._specification.variables.energies, self._real)

    def _derivative(self, symbols: tuple[sp.Symbol, ...], real: bool = False) -> Evaluator:
        """The callable for the derivatives by some of the arguments."""
        if (symbols, real) not in self._derivatives:
            specification = Derivatives.of(self._specification, symbols)
            self._derivatives[symbols, real] = Evaluator(specification, *self._options[1:4], real)
        return self._derivatives[symbols, real]

    def _device_function(self) -> Any:
        """The ``DeviceFunction`` of JAX or PyTorch, or None for the other back ends."""
        function: type[DeviceFunction]
        if self._backend == "jax":
            require("jax", "jax")
            from symami.numeric.backends.jax import JaxFunction as function
        elif self._backend == "torch":
            require("torch", "torch")
            from symami.numeric.backends.torch import TorchFunction as function
        else:
            return None
        return function(
            self._specification,
            self._programs,
            self._rtol,
            self._on_host,
            lambda symbols: self._derivative(symbols)._on_device,
        )

    @cached_property
    def scalar(self) -> Callable[..., complex]:
        """The sum at one point, as a function that ``@njit`` code can call.

        Returns
        -------
        callable
            ``scalar(energies, *frequencies, beta)`` takes a one-dimensional array of energies and
            plain numbers, all as doubles. It controls the error like the callable itself.

        Raises
        ------
        SymamiError
            Unless the callable comes from ``solution.lambdify(backend="numba")``.

        Examples
        --------
        >>> import numpy as np, symami as sa
        >>> solution = sa.Integrand.from_vectors([[1, 0], [1, 1]], statistics="FB").sum()
        >>> scalar = solution.lambdify(backend="numba").scalar
        >>> scalar(np.zeros(2), 0j, 2.0).real
        -0.5
        """
        if self._backend != "numba" or self._shape or self._real:
            raise SymamiError('scalar needs solution.lambdify(backend="numba"), and is complex')
        if self._beta is not None:
            raise SymamiError("scalar takes beta in the call: leave it out of subs")
        from symami.numeric.backends.numba.scalar import scalar_entry

        n_inputs = self._programs.program.n_inputs[:2]
        combinations, real = self._programs.combinations, self._specification.variables.takes_real
        return scalar_entry(self, self._in_doubles.runners, n_inputs, combinations, real)

    def _on_host(
        self,
        energies: Any,
        frequencies: Sequence[Any],
        beta: Any,
        return_error: bool = True,
        real: bool = False,
    ) -> list[Array]:
        """Steps 1 to 5. The values, and their errors, have one last axis for all outputs."""
        # This is the only place where the user's precision is read.
        bits = mpmath.mp.prec if self._backend == "mpmath" else None
        variables, digits = self._specification.variables, bits and prec_to_dps(bits)
        want_error = return_error or real
        with np.errstate(all="ignore"):
            energies, zs, beta = checked_arguments(variables, energies, frequencies, beta, digits)
            found = self._few_points and self._few_points.batch(energies, zs, beta, want_error)
            if not found:
                results, failures = self._in_blocks(energies, zs, beta, bits, want_error)
            else:
                *results, missing = found
                failures = None
                if np.count_nonzero(missing):
                    failures = self._fill_in(results, missing, energies, zs, beta)
            if real:
                roundoff = mpmath.ldexp(1, -bits) if bits else DOUBLE_ROUNDOFF
                results[0] = real_parts(results[0], results[1], roundoff)
            results = results[: 2 if return_error else 1]
            if bits:
                results = [for_the_user(result) for result in results]
        if failures is not None:
            diagnosis.report(failures)
        return results

    def _fill_in(
        self, results: list[Array], missing: Array, energies: Array, zs: list[Array], beta: Array
    ) -> Array | None:
        """Complete the values and errors of a small batch, and count the points that fail."""
        shape = missing.shape
        energies = np.broadcast_to(energies, (*shape, energies.shape[-1]))[missing]
        *zs, beta = (np.broadcast_to(x, shape)[missing] if x.ndim else x for x in (*zs, beta))
        (value, error), failures = self._in_blocks(energies, zs, beta, None, want_error=True)
        results[0][missing], results[1][missing] = value, error
        return failures

    def _in_blocks(
        self, energies: Array, zs: list[Array], beta: Array, bits: int | None, want_error: bool
    ) -> tuple[list[Array], Array | None]:
        """The values and, if wanted, their errors; and the counts of the points that fail."""
        types = bits, energies.dtype, beta.dtype, *[z.dtype for z in zs]
        if (evaluate := self._by_types.get(types)) is None:
            evaluate = self._by_types[types] = self._block_evaluator(energies, zs, beta, bits)
        n_outputs, dtype = prod(self._shape), object if bits else complex
        if n_outputs and energies.ndim == 1 and not any(x.ndim for x in (beta, *zs)):
            out = Values.around(np.empty((1, 1, n_outputs), dtype))
            point = assemble(energies[None], beta[None], np.array([[[z[()] for z in zs]]]))
            failures = evaluate(point, out, want_error)
            return [out.value[0, 0], out.error[0, 0]], failures
        batch = Batch(energies, zs, beta)
        tables = [np.empty((batch.n_sets, batch.n_scan, n_outputs), dtype)]
        tables += [Values.around(tables[0]).error] if want_error else []
        failures = self._fill(batch, evaluate, *tables) if tables[0].size else None
        return [batch.restore(table) for table in tables], failures

    def _block_evaluator(
        self, energies: Array, frequencies: list[Array], beta: Array, bits: int | None
    ) -> BlockEvaluator:
        """Steps 2 to 4 for any block whose numbers have the types of these."""
        programs = self._programs
        frequency_bits = snapping.roundoff_bits(frequencies, bits or DOUBLE_BITS)
        if bits:
            fill = partial(self._in_mpmath.evaluate, bits, frequency_bits)
        elif any(map(is_wide, (energies, beta, *frequencies))):
            fill = partial(self._with_wide_inputs.evaluate, frequency_bits)
        else:
            fill = partial(self._in_doubles.evaluate, frequency_bits)

        def evaluate(arguments: Arguments, out: Values, want_error: bool) -> Array | None:
            if np.count_nonzero(arguments.beta == np.inf):
                rtol = max(self._rtol or _UNCHECKED_RTOL, BEST_RTOL)
                digits = prec_to_dps(bits) if bits else -log10(rtol)
                at_finite_beta = components.with_shared_errors(fill, self._n_components)
                zero_temperature.evaluate(programs, at_finite_beta, arguments, out, digits)
            else:
                fill(arguments, out, want_error)
            return diagnosis.count_failures(programs, arguments, out.status)

        return evaluate

    def _fill(
        self, batch: Batch, evaluate: BlockEvaluator, value: Array, error: Array | None = None
    ) -> Array | None:
        """Fill the tables block by block, and add up the counts of failed points."""

        def fill_block(block: tuple[slice, slice]) -> Array | None:
            out = Values.around(value[block])
            with np.errstate(all="ignore"):  # each thread has its own error state
                failures = evaluate(batch.arguments(*block), out, error is not None)
            if error is not None:
                error[block] = out.error
            return failures

        n_operations = len(self._programs.program.instructions)
        # Per point: the inputs, the three of ``Points.common``, the status, and for each output
        # its real part, imaginary part and error.
        n_numbers = self._programs.formulas.n_columns + 3 + 1 + 3 * value.shape[2]
        size = _BYTES_PER_MPMATH_NUMBER if value.dtype == object else _BYTES_PER_DOUBLE
        threads = batch.useful_threads(self._threads, n_operations)
        blocks = batch.blocks(threads, n_operations, n_numbers * size)
        if threads == 1:
            counts = list(map(fill_block, blocks))
        else:
            with ThreadPoolExecutor(threads) as pool:
                counts = list(pool.map(fill_block, blocks))
        failures = [count for count in counts if count is not None]
        return np.sum(failures, axis=0) if failures else None
