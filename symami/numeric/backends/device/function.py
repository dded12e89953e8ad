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
from symami.numeric.inputs.arguments import checked_arguments, is_wide
from symami.numeric.inputs.blocks import Batch
from symami.numeric.points import Array
from symami.numeric.programs import Programs
from symami.numeric.specification import Specification
from symami.symbols.fermi_bose import beta as beta_symbol


class DeviceFunction:
    """One sum on one library. A back end subclasses it.

    ``on_host`` is the NumPy callable, with one last axis for all outputs and with their errors.
    ``derivative`` gives the function for the derivatives by some symbols.
    """

    xp: Any
    """The library's module of array functions."""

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

    def stand_in(self, given: Any) -> Any:
        """A NumPy array like ``given``, for the checks; None if it holds no array of ours."""
        raise NotImplementedError

    def as_doubles(self, arguments: Sequence[Any], types: Sequence[np.dtype]) -> list[Any]:
        """The arguments on the device, as complex128 if their type is complex, else as float64."""
        raise NotImplementedError

    def evaluate(self, request: Request, arguments: Sequence[Any]) -> tuple[Any, Any]:
        """Step 2, with the rule for its derivatives: the values and errors of ``first_pass``."""
        raise NotImplementedError

    # What they share

    def __call__(self, arguments: Sequence[Any], want_error: bool) -> list[Any]:
        """The values, and their errors if wanted, with one last axis for all outputs."""
        stand_ins = [self.stand_in(x) for x in arguments]
        plain = [x if own is None else own for x, own in zip(arguments, stand_ins, strict=True)]
        energies, frequencies, beta = checked_arguments(
            self._variables, plain[0], plain[1:-1], plain[-1], None
        )
        plain = [np.asarray(x) for x in plain]
        if any(map(is_wide, plain)) or any(map(is_wide, (energies, *frequencies, beta))):
            raise SymamiError(
                "this back end takes floats, and not numbers such as a Fraction or sympy.pi: "
                'convert them, or use backend="numpy"'
            )
        shape = Batch(energies, frequencies, beta).shape
        types = [x.dtype for x in plain]
        xp, n_points = self.xp, prod(shape)
        points = [
            xp.broadcast_to(x, (*shape, *last)).reshape(n_points, *last)
            for x, last in zip(
                self.as_doubles(arguments, types),
                [energies.shape[-1:], *[()] * (len(arguments) - 1)],
                strict=True,
            )
        ]
        results = self.evaluate(Request(want_error, tuple(types[1:-1])), points)
        return [x.reshape(*shape, self.n_outputs) for x in results[: 1 + want_error]]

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
        values, _ = function.evaluate(request._replace(want_error=False), arguments)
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
