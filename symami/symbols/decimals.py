"""Users' floats: exact in the algebra, and written as decimals where a fraction would be long."""

from decimal import Decimal
from functools import lru_cache
from typing import Any

import sympy as sp

# A fraction with this factor has five or more decimals. No sum brings it in below a 25-fold pole.
_FIVE_DECIMALS = 5**5
_LONG_INTEGER = 10**9


class ExactDecimal(sp.AtomicExpr):
    """A positive decimal. Unlike a Float it never rounds, and ``doit`` gives its fraction."""

    __slots__ = ("_text",)
    _text: str

    is_number = is_commutative = is_positive = True

    def __new__(cls, text: str) -> "ExactDecimal":
        number = super().__new__(cls)
        number._text = text
        return number

    def __getnewargs__(self) -> tuple[str]:
        return (self._text,)

    _hashable_content = __getnewargs__

    def doit(self, **hints: Any) -> sp.Rational:
        return sp.Rational(*Decimal(self._text).as_integer_ratio())

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        # Only a fraction cancels against the numbers that come in, so that a 0/0 shows.
        return None if old == self or new.is_Symbol else self.doit()

    def _eval_evalf(self, prec: int) -> sp.Float:
        return self.doit()._eval_evalf(prec)

    def _sympystr(self, printer: Any) -> str:
        return self._text

    def _sympyrepr(self, printer: Any) -> str:
        return printer._print(self.doit())

    def _mpmathcode(self, printer: Any) -> str:
        return f"({printer._print(self.doit())})"

    def _as_float(self, printer: Any) -> Any:
        return printer._print(sp.Float(self._text, len(self._text) + 15))

    _latex = _pretty = _fcode = _mcode = _as_float
    _pythoncode = _numpycode = _lambdacode = _ccode = _cxxcode = _julia = _octave = _sympystr


def with_fractions(expr: sp.Expr) -> sp.Expr:
    """``expr`` with each float replaced by the fraction of the decimal that it prints as."""
    return expr.xreplace({x: _fraction(x) for x in expr.atoms(sp.Float, ExactDecimal)})


def _fraction(number: sp.Float | ExactDecimal) -> sp.Rational:
    if isinstance(number, ExactDecimal):
        return number.doit()
    is_double = number._prec <= 53 and float(number) not in (0, float("inf"), -float("inf"))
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
    places = max(sp.multiplicity(prime, number.q) for prime in (2, 5))
    digits = number * 10**places
    if not digits.is_Integer:
        return None
    if places == 0 and not is_long(number.p, 1):
        return number
    zeros = sp.multiplicity(10, digits)
    return ExactDecimal(f"{Decimal(f'{digits // 10**zeros}e{zeros - places}'):g}")
