"""The form factor g(k) at the two external vertices of a response.

One vertex has g(k), and the other g*(k′). With g = a + ib, their product is

    g(k) g*(k′) = a(k) a(k′) + b(k) b(k′) + i b(k) a(k′) − i a(k) b(k′).

One band takes these four terms of real functions, because a and b can be continued to complex
momenta, and a complex conjugate cannot.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from symami.algebra.forms import Vector
from symami.errors import SymamiError
from symami.lattice.functions import (
    MomentumFunction,
    OfMomentum,
    UserFunction,
    constant,
    without_rounding,
)
from symami.momenta.summands import FunctionAt
from symami.sampling.array_types import Floats
from symami.sampling.checks import numbers

_NAME = "form_factor"


def checked(form_factor: complex | OfMomentum, n_orbitals: int, dimension: int) -> UserFunction:
    """g, whose values are numbers or matrices between the orbitals."""
    if not callable(form_factor):
        number = numbers(form_factor, _NAME, complex)
        if number.ndim:
            raise SymamiError(f"{_NAME} must be a function of momentum, not an array")
        form_factor = constant(number.item())
    g = UserFunction(form_factor, _NAME, dimension)
    if g.shape not in ((), (n_orbitals, n_orbitals)):
        raise SymamiError(
            f"{_NAME} must give numbers, or matrices of the shape {(n_orbitals,) * 2} for "
            f"{n_orbitals} orbital(s), but gave matrices of the shape {g.shape}"
        )
    return g


def real_functions(g: UserFunction) -> list[MomentumFunction]:
    """a and b of a form factor for one band, or a alone if its type is real."""

    def numbers_of(k: Floats) -> np.ndarray:
        return g.values(k).reshape(k.shape[:-1])

    def part(take: Callable[[np.ndarray], Floats]) -> OfMomentum:
        # A part that is mere rounding would have no Fourier series.
        return lambda k: without_rounding(take(numbers_of(k)), g.scale)

    parts = [part(np.real), part(np.imag)] if g.dtype.kind == "c" else [numbers_of]
    return [MomentumFunction(function, _NAME, g.dimension) for function in parts]


def terms(
    functions: range, plain: Vector, conjugate: Vector
) -> list[tuple[complex, tuple[FunctionAt, ...]]]:
    """The terms of g(plain) g*(conjugate). ``functions`` numbers the `real_functions`."""
    parts = list(zip(functions, (1, 1j), strict=False))
    return [
        (unit * other_unit.conjugate(), (FunctionAt(one, plain), FunctionAt(other, conjugate)))
        for (one, unit), (other, other_unit) in product(parts, repeat=2)
        if one == other or plain != conjugate  # otherwise the mixed terms cancel
    ]
