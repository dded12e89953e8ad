"""Linear forms with integer coefficients, each packed into one Python integer.

The form Σ c[i]·x[i] is stored as Σ c[i]·Bⁱ, a number in base B = 2⁶⁴ whose digits may be
negative. Adding, negating or scaling the integers does the same to the forms, the zero form is 0,
and the sign of the integer is that of the last nonzero coefficient. The routes add and look up
forms far more often than they read them, and an integer does both faster than a tuple.

>>> unpack(pack((1, -2, 0)) - 3 * pack((0, 1, 1)))
(1, -5, -3)
"""

from functools import reduce

from symami.algebra.forms import Vector
from symami.errors import check_limit

Linear = int
"""A packed linear form."""

_DIGIT_BITS = 64
_BASE = 1 << _DIGIT_BITS
# Far below half the base, so that no sum of the lines of a problem carries into the next digit.
MAX_COEFFICIENT = 10**9


def pack(coefficients: Vector) -> Linear:
    """The form with these coefficients."""
    check_limit(max(map(abs, coefficients), default=0), MAX_COEFFICIENT, "a coefficient is {}")
    return reduce(lambda packed, c: packed * _BASE + c, reversed(coefficients), 0)


def unpack(form: Linear, length: int = 0) -> Vector:
    """The coefficients of ``form``, filled with zeros to at least ``length``."""
    coefficients: list[int] = []
    while form or len(coefficients) < length:
        form, digit = divmod(form + _BASE // 2, _BASE)
        coefficients.append(digit - _BASE // 2)
    return tuple(coefficients)


def variable(index: int) -> Linear:
    """The form x[index]. Multiplying a form by it moves its coefficients up by ``index`` places."""
    return 1 << (index * _DIGIT_BITS)


def coefficients_from(form: Linear, first: Linear) -> Linear:
    """The coefficients of ``form`` from the `variable` ``first`` on, as a form of their own."""
    # The earlier digits add up to less than half of ``first``, so rounding drops them.
    return (form + first // 2) // first
