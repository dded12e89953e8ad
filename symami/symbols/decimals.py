"""Users' floats: exact in the algebra, and written as decimals where a fraction would be long.

A float in a summand is read as the decimal that it prints as, so 0.1 is 1/10 (`with_fractions`).
The algebra can then tell exactly which poles coincide. In the result, a fraction such as
123456789/1000000000 is written 0.123456789 again, with no rounding (`with_decimals`).
"""

import sys
from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy as sp

from symami.errors import TooLargeError
from symami.symbols.verbatim import Verbatim

# A fraction with this factor has five or more decimals. No sum brings it in below a 25-fold pole.
_FIVE_DECIMALS = 5**5
# From ten digits on, an integer is more likely to come from a float than from a formula.
_LONG_INTEGER = 10**9
# The fraction of a float has as many digits as its exponent says. A double ends at 10^±324.
_MAX_EXPONENT = 100_000
_LARGEST = sp.Float(10) ** _MAX_EXPONENT


class ExactDecimal(Verbatim):
    """A positive fraction that prints as a decimal. Unlike a Float, it never rounds.

    To SymPy it is a constant like π, which cannot cancel against other numbers. So it turns into
    its fraction wherever that matters: in ``doit``, in ``subs`` of a number, and in ``expand``,
    which is the first step of the algorithms for polynomials. ``srepr`` gives the fraction too.

    >>> number = ExactDecimal("0.00032")
    >>> number, number.doit(), sp.expand(3125 * number)
    (0.00032, 1/3125, 1)
    """

    __slots__ = ()

    is_number = is_positive = True

    def doit(self, **hints: Any) -> sp.Rational:
        return sp.Rational(*Decimal(self._text).as_integer_ratio())

    _eval_expand_basic = doit

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        # A 0/0 shows only if this number is spelled like those that come in. Renaming a symbol or
        # a function brings in none, but a Dummy is the first step of a series or an integral.
        renames = isinstance(new, sp.Symbol | sp.FunctionClass) and not isinstance(new, sp.Dummy)
        return None if renames or new.has(ExactDecimal) else self.doit()

    def _eval_evalf(self, prec: int) -> sp.Float:
        return self.doit()._eval_evalf(prec)

    # Printing

    def _sympyrepr(self, printer: Any) -> str:
        return printer._print(self.doit())

    def _mpmathcode(self, printer: Any) -> str:
        return f"({printer._print(self.doit())})"

    def _as_float(self, printer: Any) -> Any:
        # The precision holds every digit of the text, and is no less than that of a double.
        return printer._print(sp.Float(self._text, len(self._text) + sys.float_info.dig))

    # These languages have a notation of their own. The others read the text as it is.
    _latex = _pretty = _mathml_content = _mathml_presentation = _as_float
    _fcode = _mcode = _maple = _rcode = _rust_code = _javascript = _glsl = _as_float


def with_fractions(expr: sp.Expr) -> sp.Expr:
    """``expr`` with each float replaced by the fraction of the decimal that it prints as."""
    return expr.xreplace({x: _fraction(x) for x in expr.atoms(sp.Float, ExactDecimal)})


def _fraction(number: sp.Float | ExactDecimal) -> sp.Rational:
    if isinstance(number, ExactDecimal):
        return number.doit()
    if number and not 1 / _LARGEST <= abs(number) <= _LARGEST:
        raise TooLargeError(
            f"Floats are limited to sizes between 1e-{_MAX_EXPONENT} and 1e{_MAX_EXPONENT}."
        )
    # A Float with more bits or more range than a double is taken at its binary value.
    in_range = 0 < abs(float(number)) <= sys.float_info.max
    is_double = in_range and number._prec <= sys.float_info.mant_dig
    return sp.Rational(repr(float(number))) if is_double else sp.Rational(number)


def is_long(numerator: int, denominator: int) -> bool:
    """Whether this fraction comes from a float, and is harder to read than its decimals."""
    if denominator == 1 and abs(numerator) < _LONG_INTEGER:
        return False
    are_both_long = min(abs(numerator), denominator) >= _LONG_INTEGER
    return are_both_long or numerator * denominator % _FIVE_DECIMALS == 0


@lru_cache(maxsize=1 << 12)
def with_decimals(expr: sp.Expr) -> sp.Expr:
    """``expr`` with the same value, and with decimals in place of long fractions."""
    long = [x for x in expr.atoms(sp.Rational) if is_long(x.p, x.q)]
    return expr.xreplace({x: sp.sign(x) * _decimals(abs(x)) for x in long})


def _decimals(number: sp.Rational) -> sp.Expr:
    """A decimal, the reciprocal of one, or else a ratio of two."""
    if (decimal := _terminating(number)) is not None:
        return decimal
    if (decimal := _terminating(1 / number)) is not None:
        return 1 / decimal
    below = sp.Rational(number.q, 10 ** sp.integer_log(number.q, 10)[0])
    return _decimals(number * below) / _decimals(below)


def _terminating(number: sp.Rational) -> sp.Expr | None:
    """``number`` as a decimal or a short integer, or None if its decimals never end."""
    places = max(sp.multiplicity(prime, number.q) for prime in (2, 5))
    digits = number * 10**places
    if not digits.is_Integer:
        return None
    if places == 0 and not is_long(number.p, 1):
        return number
    zeros = sp.multiplicity(10, digits)
    # Python refuses to print an integer of many digits, but a Decimal takes any.
    figures = Decimal(int(digits // 10**zeros)).as_tuple().digits
    return ExactDecimal(f"{Decimal((0, figures, int(zeros - places))):g}")
