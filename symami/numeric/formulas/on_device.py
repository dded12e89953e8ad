"""Formulas and their error bounds on a device, as ``formulas.bounded`` has them on NumPy.

These are sums, products, integer powers and square roots, and sin, cos and exp of real numbers:

    δ(sin x) = δ(cos x) = δx + k·u·|value|,    δ(exp x) = exp x · (exp δx − 1 + k·u),

where k counts the roundings of the function itself. Any other formula is left to the host.
"""

from typing import Any

import sympy as sp

from symami.numeric.arithmetic.device_reals import DeviceReals
from symami.numeric.arithmetic.numbers import Number
from symami.numeric.formulas.bounded import Bounded, Evaluation
from symami.numeric.points import SMALLEST_DOUBLE

_FUNCTION_ROUNDINGS = 4


class NeedsHost(Exception):
    """A formula has a function that the device does not evaluate."""


class DeviceEvaluation(Evaluation):
    """The values of formulas, where each symbol has an array of values on the device."""

    reals: DeviceReals

    def _from_doubles(self, x: Any) -> Number:
        return Number(*self.reals.parts(x))

    def _square_root(self, radicand: sp.Expr) -> Bounded:
        return self._real_root(*self._real(radicand))  # NaN if imaginary, so the host takes it

    def _plain_root(self, x: Any) -> Any:
        return self.reals.xp.sqrt(x)

    def _function(self, call: sp.Expr) -> Bounded:
        if not isinstance(call, sp.sin | sp.cos | sp.exp):
            raise NeedsHost
        xp, (x, error) = self.reals.xp, self._real(call.args[0])
        value = getattr(xp, type(call).__name__)(x)
        if isinstance(call, sp.exp):
            error = value * xp.expm1(error) + SMALLEST_DOUBLE
        return Bounded(Number(value), error + _FUNCTION_ROUNDINGS * self._unit * abs(value))

    def _piecewise(self, expr: sp.Piecewise) -> Bounded:
        raise NeedsHost

    def _real(self, expr: sp.Expr) -> tuple[Any, Any]:
        """A real value and its error."""
        x, error = self(expr)
        if x.im is not None:
            raise NeedsHost
        return x.re, error
