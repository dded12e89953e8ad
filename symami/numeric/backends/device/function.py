"""A sum as a function of JAX or PyTorch. A call takes these steps:

1. Make the arguments arrays of doubles on the device, and broadcast them to a list of P points.
   These are the library's own operations, which it differentiates and vectorises itself.
2. Run ``first_pass`` on the device, and send the points that fail it to the host. There the NumPy
   back end takes them through all stages of the error control.

The library never differentiates step 2, as the derivative of a stable formula is wrong at ε = 0 and
loses its digits where energies coincide. It is given the rule

    dS = Σ_x (∂S/∂x)·dx,

in which each ∂S/∂x is again such a function (see ``derivatives``), with a rule of its own.
So derivatives of any order are within the tolerance.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from symami.errors import SymamiError
from symami.numeric.backends.device.first_pass import FirstPass, Request
from symami.numeric.formulas.slopes import is_analytic
from symami.numeric.inputs.arguments import (
    Columns,
    checked_arguments,
    checked_columns,
    common_shape,
    is_wide,
)
from symami.numeric.inputs.blocks import Batch
from symami.numeric.points import Array
from symami.numeric.programs import Programs
from symami.numeric.real_values import real_parts
from symami.numeric.specification import Specification
from symami.symbols.fermi_bose import beta as beta_symbol


class DeviceFunction:
    """One sum on one library. A back end subclasses it.

    ``on_host`` is the NumPy callable, with one last axis for all outputs and with their errors.
    ``derivative`` gives the function for the derivatives by some symbols.
    """

    xp: Any
    """The library's module of array functions."""
    array_type: Any

    def __init__(
        self,
        specification: Specification,
        programs: Programs,
        rtol: float | None,
        on_host: Callable[..., list[Array]],
        derivative: Callable[[tuple[sp.Symbol, ...]], DeviceFunction],
    ) -> None:
        self._variables = variables = specification.variables
        self._on_host, self._derivative = on_host, derivative
        self._symbols = [variables.energies, *((z,) for z in variables.external), (beta_symbol,)]
        """The symbols of each argument."""
        self._formulas = sp.Tuple(
            *variables.basis, *(c for g in specification.groups for c, _ in g)
        )
        self.n_outputs = len(programs.program.outputs)
        self.n_operations = len(programs.program.instructions)
        self.first_pass = FirstPass(programs, prod(getattr(specification, "shape", ())), rtol)

    # What a back end supplies

    def values_of(self, array: Any) -> Array | None:
        """The numbers in an array, or None if it is traced or they would have to be fetched."""
        raise NotImplementedError

    def numpy_type(self, array: Any) -> np.dtype:
        """The type of NumPy that is most like that of an array."""
        raise NotImplementedError

    def converted(self, given: Any, dtype: Any, beside: Sequence[Any]) -> Any:
        """Numbers as an array of this type, on a device that suits the arrays ``beside``."""
        raise NotImplementedError

    def evaluate(self, request: Request, arguments: Sequence[Any]) -> tuple[Any, Any]:
        """Step 2, with the rule for its derivatives: the values and errors of ``first_pass``."""
        raise NotImplementedError

    # What they share

    def __call__(self, arguments: Sequence[Any], want_error: bool, real: bool) -> list[Any]:
        """The values, and their errors if wanted, with one last axis for all outputs."""
        own = [x for x in _leaves(arguments) if isinstance(x, self.array_type)]
        if isinstance(arguments[0], Columns):
            arguments = [self._side_by_side(arguments, own), *arguments[1:]]
            own = [x for x in _leaves(arguments) if isinstance(x, self.array_type)]
        variables = self._variables
        if is_hidden := any(self.values_of(x) is None for x in own):
            variables = variables._replace(times=())  # the host checks them later
        plain = [self._stand_in(x) for x in arguments]
        energies, frequencies, beta = checked_arguments(
            variables, plain[0], plain[1:-1], plain[-1], None
        )
        plain = [np.asarray(x) for x in plain]
        _refuse_wide([*plain, energies, *frequencies, beta])
        shape = Batch(energies, frequencies, beta).shape
        xp, n_points = self.xp, prod(shape)
        lasts = [energies.shape[-1:], *[()] * (len(arguments) - 1)]
        points = []
        for given, x, last in zip(arguments, plain, lasts, strict=True):
            dtype = xp.complex128 if x.dtype.kind == "c" else xp.float64
            doubles = self._as_doubles(given, dtype, own)
            points.append(xp.broadcast_to(doubles, (*shape, *last)).reshape(n_points, *last))
        request = Request(want_error, tuple(x.dtype for x in plain[1:-1]))
        results = self._real(request, points, is_hidden) if real else self.evaluate(request, points)
        return [x.reshape(*shape, self.n_outputs) for x in results[: 2 if want_error else 1]]

    def _real(self, request: Request, points: Sequence[Any], is_hidden: bool) -> tuple[Any, Any]:
        """The real parts and their errors. An imaginary part beyond rounding is refused.

        Hidden values are checked by the host as they are computed. JAX wraps the host's exception
        in one of its own, so values that are at hand are checked here.
        """
        if not is_hidden:
            value, error = self.evaluate(request._replace(want_error=True), points)
            values, errors = self.values_of(value), self.values_of(error)
            if values is not None and errors is not None:
                real_parts(values, errors)
                return value.real + 0, error  # the sum is an array in consecutive memory
        value, error = self.evaluate(request._replace(real=True), points)
        return value.real + 0, error

    def _side_by_side(self, arguments: Sequence[Any], beside: Sequence[Any]) -> Any:
        """One table from energies that are separate arguments."""
        columns, *frequencies, beta = map(self._stand_in, arguments)
        checked = checked_columns(self._variables, Columns(columns), frequencies, beta, None)[0]
        if not checked:
            return []
        plain = [np.asarray(x) for x in columns]
        _refuse_wide(plain + checked)
        xp, shape = self.xp, common_shape(x.shape for x in checked)
        dtype = xp.complex128 if any(x.dtype.kind == "c" for x in plain) else xp.float64
        doubles = (self._as_doubles(x, dtype, beside) for x in arguments[0])
        return xp.stack([xp.broadcast_to(x, shape) for x in doubles], -1)

    def _stand_in(self, given: Any) -> Any:
        """An argument for the checks, with NumPy arrays. Ones stand for numbers that are hidden."""
        if isinstance(given, list | tuple):
            return [*map(self._stand_in, given)]
        if not isinstance(given, self.array_type):
            return given
        if (values := self.values_of(given)) is None:
            values = np.broadcast_to(np.ones((), self.numpy_type(given)), given.shape)
        return values[()]

    def _as_doubles(self, given: Any, dtype: Any, beside: Sequence[Any]) -> Any:
        """One array. Each item of a list is converted alone, as a common type might round it."""
        if not any(isinstance(x, self.array_type) for x in _leaves(given)):
            return self.converted(np.array(given), dtype, beside)
        if isinstance(given, list | tuple):
            return self.xp.stack([self._as_doubles(x, dtype, beside) for x in given])
        doubles = self.converted(given, dtype, beside)
        if (kind := self.numpy_type(given)) not in (np.int64, np.uint64):
            return doubles
        # The checks cannot see a hidden integer, so one that has been rounded becomes NaN.
        back = self.converted(doubles.real, given.dtype, beside)
        is_exact = (back == given) & (doubles.real < float(np.iinfo(kind).max))
        return self.xp.where(is_exact, doubles, np.nan)

    def blank(self, request: Request, beta: Any) -> tuple[Any, Any, Any]:
        """In place of the first pass: no values, and a mask that sends every point to the host."""
        zero = self.xp.zeros_like(beta)
        value, error = (
            self.xp.broadcast_to(zero[:, None], (len(beta), n_columns))
            for n_columns in (self.n_outputs, self.n_outputs if request.want_error else 1)
        )
        return value + 0j, error + 0, zero == 0

    def on_host(self, request: Request, arguments: Sequence[Array]) -> tuple[Array, Array]:
        """The values and errors at some points, which come as NumPy arrays."""
        energies, *frequencies, beta = arguments
        pairs = zip(frequencies, request.frequency_types, strict=True)
        value, error = self._on_host(energies, [z.astype(dtype) for z, dtype in pairs], beta)
        if request.real:
            real_parts(value, error)
        return value, error if request.want_error else np.zeros((len(value), 1))

    def partials(self, request: Request, arguments: Sequence[Any], index: int) -> Any:
        """The derivatives by the argument at ``index``, with the axes (P, outputs, its symbols)."""
        symbols = self._symbols[index]
        if arguments[index].dtype == self.xp.complex128:
            for symbol in symbols:
                if not is_analytic(self._formulas, symbol):
                    raise SymamiError(
                        f"the sum is no analytic function of {symbol}, so it has no derivative by "
                        "a complex array: pass a real one"
                    )
        function = self._derivative(symbols)
        values, _ = function.evaluate(request._replace(want_error=False, real=False), arguments)
        return values.reshape(len(values), self.n_outputs, len(symbols))

    def change(self, request: Request, arguments: Sequence[Any], steps: Sequence[Any]) -> Any:
        """dS = Σ_x (∂S/∂x)·dx, over the arguments whose step dx is not None."""
        terms = []
        for index, step in enumerate(steps):
            if step is not None:
                partials = self.partials(request, arguments, index)
                step = step.reshape(len(step), 1, partials.shape[2])
                terms.append((partials * step).sum(2))
        return sum(terms[1:], terms[0])


def _refuse_wide(arrays: Sequence[Array]) -> None:
    if any(map(is_wide, arrays)):
        raise SymamiError(
            "this back end takes floats, and not numbers such as a Fraction, sympy.pi or an "
            'integer that no double holds: convert them, or use backend="numpy"'
        )


def _leaves(given: Any) -> list[Any]:
    """The numbers and arrays in nested lists."""
    if isinstance(given, list | tuple):
        return [leaf for item in given for leaf in _leaves(item)]
    return [given]
