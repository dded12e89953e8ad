"""The whole number that takes a sum of logarithms to the sum of their principal values.

A formula F for Σ Log R(z), found by splitting R into lines, is right up to a multiple of iπ. So

    Σ Log R = F + iπ·Winding(R),    Winding(R) = (Σ Arg R − Im F)/π.

`symami.reading.branches` leaves it out wherever it can tell that it is zero.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any

import mpmath
import sympy as sp

from symami.symbols.winding_values import winding_mpmath, winding_numpy

_DIGITS = 40
_DIGITS_OF_FLOATS = 20
"""Numbers that were rounded to doubles are on a cut if they are within 10⁻¹³ of it."""


class Vanishes(IntEnum):
    """What is known of a `Winding` if all its symbols are real."""

    ALWAYS = 0
    NEARLY_ALWAYS = 1
    """It is zero but for special values, at which a zero of R lies on the Matsubara axis."""
    UNKNOWN = 2


class Winding(sp.Function):
    """``Winding(F, β, vanishes, undeclared, external, *stretches)``, which prints as Winding(R).

    ``undeclared`` holds the symbols that are not known to be real, and ``external`` the external
    frequencies. Each stretch is a Tuple ``(direction, first, last, C, p₁, m₁, p₂, m₂, …)`` for
    R = C·Π (z − p)^m. It runs from ``first`` to ±i∞, or to ``last`` if its direction is 0.

    With β = 0 it stands for the limit of Winding/β at zero temperature, where F is that of F/β.
    """

    is_real = is_commutative = True

    @classmethod
    def eval(cls, *args: Any) -> sp.Expr | None:
        _, _, vanishes, undeclared, *_ = args
        if vanishes == Vanishes.ALWAYS and all(x.is_real for x in undeclared):
            return sp.S.Zero
        if args[1] == 0 or not all(x.is_number for x in sp.flatten(args)):
            return None
        value = _value(args, _DIGITS_OF_FLOATS if sp.Tuple(*args).has(sp.Float) else _DIGITS)
        return sp.Integer(int(value)) if mpmath.isfinite(value) else sp.nan

    def if_real(self, symbols: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
        """0 if real ``symbols`` in place of the present ones make it so, and otherwise itself."""
        are_real = all(x.xreplace(symbols).is_real for x in self.args[3])
        return sp.S.Zero if self.args[2] == Vanishes.ALWAYS and are_real else self

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not all(x.is_number for x in sp.flatten(self.args)):
            return None
        return sp.Expr._from_mpmath(_value(self.args, _DIGITS + prec // 3), prec)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        return None if self.args[1] == 0 else sp.S.Zero

    def _eval_nseries(self, x: sp.Symbol, *_: Any, **__: Any) -> sp.Expr:
        """A whole number is constant around a point at which all its arguments are finite."""
        at_zero = self.subs(x, 0)
        if self.args[1] == 0 or self.args[1].has(x) or at_zero.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise sp.PoleError(f"{self} has no series here: declare its symbols positive or real")
        return at_zero

    _eval_as_leading_term = _eval_nseries

    def _arguments(self) -> Iterable[sp.Expr]:
        """The distinct R of its stretches, in a variable whose name no other symbol has."""
        taken, name = {str(symbol) for symbol in self.free_symbols}, "z"
        while name in taken:
            name += "'"
        z = sp.Symbol(name)
        return dict.fromkeys(
            sp.Mul(constant, *((z - p) ** m for p, m in zip(lines[::2], lines[1::2], strict=True)))
            for _, _, _, constant, *lines in self.args[5:]
        )

    def _sympystr(self, printer: Any) -> str:
        return f"Winding({', '.join(map(printer._print, self._arguments()))})"

    def _sympyrepr(self, printer: Any) -> str:
        # Only public names can be read back, so Fermi carries a placeholder, as it does for Root.
        placeholder = printer._print(sp.Function("Winding")(*self.args))
        return f"Fermi({placeholder}).rewrite('Winding', deep=False)"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        call = rf"\operatorname{{wind}}[{', '.join(map(printer._print, self._arguments()))}]"
        return call if exp is None else f"{call}^{{{exp}}}"

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sp.Function("Winding")(*self._arguments()))

    def _numpycode(self, printer: Any) -> str:
        name = printer._module_format(f"{winding_numpy.__module__}.{winding_numpy.__name__}")
        return f"{name}({_code(printer, self.args)})"

    _pythoncode = _numpycode

    def _mpmathcode(self, printer: Any) -> str:
        name = printer._module_format(f"{winding_mpmath.__module__}.{winding_mpmath.__name__}")
        return f"{name}({printer._module_format('mpmath.mp')}, {_code(printer, self.args)})"


def _code(printer: Any, args: Iterable[sp.Basic]) -> str:
    return ", ".join(
        f"[{_code(printer, x)}]" if isinstance(x, sp.Tuple) else printer._print(x) for x in args
    )


def _value(args: Iterable[sp.Basic], digits: int) -> Any:
    """The value in mpmath, if all the arguments are numbers."""
    context = mpmath.MPContext()
    context.dps = digits

    def number(x: sp.Basic) -> Any:
        if isinstance(x, sp.Tuple):
            return list(map(number, x))
        parts = x.evalf(digits).as_real_imag()
        if not all(part.is_Number for part in parts):
            return context.nan
        return context.mpc(*(sp.Float(part, digits)._to_mpmath(context.prec) for part in parts))

    return winding_mpmath(context, *map(number, args))
