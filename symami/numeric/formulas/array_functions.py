"""The functions that NumPy or SciPy evaluates on whole arrays, each on a stated domain.

NumPy and SymPy disagree in places. On a branch cut NumPy picks the side by the sign of a zero,
and for a real argument it gives NaN where the value is complex. So each entry below names the
domain on which the two agree, and bounds the error there. mpmath takes the points outside that
domain, and all other functions, one point at a time.

The error bounds are not proven. They are measured against mpmath, with room to spare, and
tests/numeric/formulas/test_functions.py holds them to that.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symami.numeric.formulas.lerch import lerch_domain, lerch_on_arrays
from symami.numeric.formulas.precise import double_value
from symami.numeric.points import Array
from symami.symbols.fermi_bose import Bose, Fermi
from symami.symbols.fermi_bose_values import occupation_numpy
from symami.symbols.real_frequencies import FrequencySign

_ELEMENTARY = 8
"""The roundings in an elementary function. NumPy's vectorised ones are good to 4 ulp."""
_SPECIAL = 64
"""The roundings in a function that takes a series or a recurrence."""
_MAX_POLYGAMMA, _DIRECT_TERMS, _TAIL_TERMS = 8, 20, 10
"""Up to this order, so many terms of the sum and of its tail leave less than a rounding."""
_OCCUPATION_LOSS = 2000
"""The roundings that ``occupation_numpy`` may lose before it turns to mpmath."""


class ArrayFunction(NamedTuple):
    """How to evaluate one SymPy function on arrays."""

    compute: Callable[..., Array]
    domain: Callable[..., Any] | None = None
    """Where ``compute`` gives SymPy's value. None stands for the whole complex plane."""
    error: Callable[..., Any] = lambda value, *_: _ELEMENTARY * abs(value)
    """The absolute error in units of roundoff, from the value and the arguments."""
    real_only: bool = False
    """Whether ``compute``, ``domain`` and ``error`` take real arguments alone."""


def evaluate(
    call: sp.Expr, operands: Sequence[sp.Expr], values: Sequence[Array], want_error: bool = True
) -> tuple[Array, Any]:
    """``call`` where its ``operands`` have ``values``, and its error in units of roundoff."""
    function = _NUMPY_FUNCTIONS.get(type(call))
    if function is None and type(call) in _SCIPY_CLASSES:
        function = _scipy_functions().get(type(call))
    if function is None:
        result, error = np.zeros(np.broadcast_shapes(*map(np.shape, values))), 0.0
        covered: Any = False
    else:
        arguments, covered = values, True
        if function.real_only:
            arguments = [x.real for x in values]
            covered = reduce(
                np.logical_and, [x.imag == 0 for x in values if np.iscomplexobj(x)], True
            )
        if function.domain is not None:
            covered = covered & function.domain(*arguments)
        result = function.compute(*arguments)
        error = function.error(result, *arguments) if want_error else np.nan
    if covered is True or np.all(covered):
        return result, error

    rest = ~np.broadcast_to(covered, np.shape(result))
    table = np.stack([np.broadcast_to(x, rest.shape)[rest] for x in values], axis=1)
    rows, copies = np.unique(table, axis=0, return_inverse=True)
    found = [
        double_value(call, dict(zip(operands, row.tolist(), strict=True))) if finite else np.nan
        for row, finite in zip(rows, np.isfinite(rows).all(axis=1), strict=True)
    ]
    result = np.array(result, complex)
    result[rest] = np.array(found)[copies.ravel()]
    errors = np.where(rest, 2 * abs(result), error)  # one rounding for each part
    return result if result.imag.any() else result.real, errors


def _complex_if_negative(x: Array) -> Array:
    """Adding 0j also turns −0.0 into 0.0, and so picks SymPy's side of the negative axis."""
    return x + 0j if np.iscomplexobj(x) or np.any(x < 0) else x


def _power(base: Array, exponent: Array) -> Array:
    if not np.iscomplexobj(base) and np.isrealobj(exponent) and not np.any(exponent % 1):
        return np.power(base, exponent)
    base = _complex_if_negative(base)
    return np.sqrt(base) if np.all(exponent == 0.5) else np.power(base, exponent)


def _power_error(value: Array, base: Array, exponent: Array) -> Array:
    """A complex power is exp(y·log x), so the rounding of y·log x becomes a relative error."""
    if np.isrealobj(value) or np.all(exponent == 0.5):
        return _ELEMENTARY * abs(value)
    logarithm = abs(np.log(abs(base) + (base == 0))) + np.pi
    return _ELEMENTARY * abs(value) * (1 + abs(exponent) * logarithm)


def _reciprocal(function: Callable[[Array], Array]) -> ArrayFunction:
    return ArrayFunction(lambda x: 1 / function(x), error=lambda y, _: 2 * _ELEMENTARY * abs(y))


def _exact(function: Callable[..., Array], real_only: bool = False) -> ArrayFunction:
    return ArrayFunction(function, error=lambda *_: 0.0, real_only=real_only)


def _occupation(sign: int) -> ArrayFunction:
    def compute(x: Array, beta: Array, order: Array) -> Array:
        return occupation_numpy(sign, x, beta, int(order))

    def error(value: Array, x: Array, beta: Array, order: Array) -> Array:
        # The rounding of βx becomes a relative error of the Boltzmann factor. More is lost near
        # the zeros of a higher derivative, and near the poles on the imaginary axis.
        loss = _OCCUPATION_LOSS if order > 1 or np.iscomplexobj(value) else _ELEMENTARY
        return 2 * abs(value) * (loss + abs(beta * x))

    return ArrayFunction(compute, error=error)


def _off_real_cuts(x: Array) -> Array:
    return (x.imag != 0) | (abs(x.real) <= 1)


def _off_imaginary_cuts(x: Array) -> Array:
    return (x.real != 0) | (abs(x.imag) < 1)


_NUMPY_FUNCTIONS = {
    sp.exp: ArrayFunction(np.exp),
    sp.log: ArrayFunction(lambda x: np.log(_complex_if_negative(x))),
    sp.Pow: ArrayFunction(_power, lambda x, y: (x != 0) | (y.real > 0), _power_error),
    sp.sin: ArrayFunction(np.sin),
    sp.cos: ArrayFunction(np.cos),
    sp.tan: ArrayFunction(np.tan),
    sp.sinh: ArrayFunction(np.sinh),
    sp.cosh: ArrayFunction(np.cosh),
    sp.tanh: ArrayFunction(np.tanh),
    sp.csc: _reciprocal(np.sin),
    sp.sec: _reciprocal(np.cos),
    sp.cot: _reciprocal(np.tan),
    sp.csch: _reciprocal(np.sinh),
    sp.sech: _reciprocal(np.cosh),
    sp.coth: _reciprocal(np.tanh),
    sp.sinc: ArrayFunction(lambda x: np.where(x == 0, 1, np.sin(x) / x)),
    sp.asin: ArrayFunction(np.arcsin, _off_real_cuts),
    sp.acos: ArrayFunction(np.arccos, _off_real_cuts),
    sp.atanh: ArrayFunction(np.arctanh, _off_real_cuts),
    sp.atan: ArrayFunction(np.arctan, _off_imaginary_cuts),
    sp.asinh: ArrayFunction(np.arcsinh, _off_imaginary_cuts),
    sp.acosh: ArrayFunction(np.arccosh, lambda x: (x.imag != 0) | (x.real >= 1)),
    sp.acot: ArrayFunction(lambda x: np.arctan(1 / x), lambda x: x != 0, real_only=True),
    sp.atan2: ArrayFunction(
        lambda y, x: np.arctan2(y + 0.0, x), lambda y, x: (x != 0) | (y != 0), real_only=True
    ),
    sp.arg: ArrayFunction(lambda x: np.angle(x + 0j), lambda x: x != 0),
    sp.Abs: ArrayFunction(np.abs),
    sp.re: _exact(np.real),
    sp.im: _exact(np.imag),
    sp.conjugate: _exact(np.conj),
    sp.sign: _exact(np.sign, real_only=True),
    FrequencySign: _exact(lambda z: np.sign(np.where(z.imag == 0, abs(z.real), z.imag))),
    sp.floor: _exact(np.floor, real_only=True),
    sp.ceiling: _exact(np.ceil, real_only=True),
    sp.Max: _exact(lambda *x: reduce(np.maximum, x), real_only=True),
    sp.Min: _exact(lambda *x: reduce(np.minimum, x), real_only=True),
    sp.Mod: ArrayFunction(np.mod, real_only=True),
    Fermi: _occupation(1),
    Bose: _occupation(-1),
}


def _complex_polygamma(k: int, x: Array) -> Array:
    """ψ⁽ᵏ⁾(x) = (−1)^(k+1) k! Σ_j 1/(x + j)^(k+1), with an Euler–Maclaurin sum for the tail."""
    total = sum((1 / (x + j)) ** (k + 1) for j in range(_DIRECT_TERMS))
    inverse = 1 / (x + _DIRECT_TERMS)
    tail = 1 / k + inverse / 2
    for j in range(2, 2 * _TAIL_TERMS + 1, 2):
        tail = tail + float(sp.bernoulli(j) * comb(j + k - 1, k) / j) * inverse**j
    return np.asarray((-1) ** (k + 1) * factorial(k) * (total + tail * inverse**k))


_SCIPY_CLASSES = (
    sp.polygamma,
    sp.gamma,
    sp.loggamma,
    sp.erf,
    sp.erfc,
    sp.lerchphi,
    sp.polylog,
    sp.besselk,
)
"""SciPy takes a while to import, so only these make us look for it."""


@cache
def _scipy_functions() -> dict[type, ArrayFunction]:
    try:
        from scipy import special
    except ImportError:
        return {}

    def polygamma(order: Array, x: Array) -> Array:
        if not np.any(order):
            return special.psi(x + np.zeros(order.shape))
        if np.iscomplexobj(x) and order.ndim == 0 and order.real % 1 == 0 and order.real > 0:
            return _complex_polygamma(int(order.real), x)
        return special.polygamma(order.real, x.real)

    def polygamma_domain(order: Array, x: Array) -> Any:
        whole = (order.imag == 0) & (order.real % 1 == 0) & (order.real >= 0)
        is_covered = (x.imag == 0) | ((order.ndim == 0) & (order.real <= _MAX_POLYGAMMA))
        return not np.any(order) or whole & is_covered & (x.real > 0)

    def polygamma_error(value: Array, order: Array, x: Array) -> Array:
        if np.isrealobj(x) and np.all(x > 0):
            return _SPECIAL * abs(value)
        if np.any(order):  # in the right half plane, this bounds Σ k!/|x + j|^(k+1)
            k = order.real
            return _SPECIAL * special.gamma(k + 1) * (2 + 1 / abs(x)) / abs(x) ** k
        # Elsewhere ψ is a sum whose terms may cancel. On the left one of them is π·cot πx, whose
        # slope multiplies the rounding of πx.
        size = abs(value) + (order == 0)
        return _SPECIAL * size * (1 + (x.real < 0) * (1 + abs(x)) * size)

    def besselk_error(value: Array, order: Array, x: Array) -> Array:
        # Up to x = 2 SciPy sums a series in which 1/Γ(1 − ν) − 1/Γ(1 + ν) cancels, most at ν ≈ 0.1.
        loss = np.where((x <= 2) & (2 * order % 1 != 0), 64, 4)
        return loss * _SPECIAL * value * (1 + x + abs(np.log(abs(x))))

    def lerch(r: Array, k: Array, a: Array) -> tuple[Array, Array]:
        return lerch_on_arrays(r, k, a, special.exp1)

    one = np.ones(())
    return {
        sp.lerchphi: ArrayFunction(
            lambda *x: lerch(*x)[0], lerch_domain, lambda _, *x: _ELEMENTARY * lerch(*x)[1]
        ),
        sp.polylog: ArrayFunction(
            lambda k, r: r * lerch(r, k, one)[0],
            lambda k, r: lerch_domain(r, k, one),
            lambda _, k, r: _ELEMENTARY * abs(r) * lerch(r, k, one)[1],
        ),
        sp.polygamma: ArrayFunction(polygamma, polygamma_domain, polygamma_error),
        # Γ(x) and erfc x are exponentials of about x·log x and x², whose roundings count.
        sp.gamma: ArrayFunction(
            special.gamma,
            error=lambda y, x: _SPECIAL * abs(y) * (1 + abs(x) + abs(np.log(abs(x)))),
        ),
        sp.erfc: ArrayFunction(
            special.erfc, error=lambda y, x: _SPECIAL * y * (1 + x * x), real_only=True
        ),
        sp.besselk: ArrayFunction(
            special.kv,
            lambda order, x: (x > 0) & (x < 600) & (abs(order) <= 8),
            besselk_error,
            real_only=True,
        ),
        sp.erf: ArrayFunction(special.erf, real_only=True),
        sp.loggamma: ArrayFunction(
            lambda x: special.loggamma(_complex_if_negative(x)),
            error=lambda y, x: _SPECIAL * (1 + abs(y) + abs(x)),
        ),
    }
