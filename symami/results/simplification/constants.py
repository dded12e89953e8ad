"""Tell whether an expression of any size is just a number, such as a difference of two forms.

Each symbol and each Boltzmann factor gets a pseudo-random value modulo a prime p of 255 bits. A
ratio of polynomials of degree d that is not constant takes a given value with a probability below
d/p (Schwartz, J. ACM 27, 701, 1980). So if the value is a fraction with a short numerator and
denominator, the expression is that fraction. No polynomial is ever multiplied out.

Any other function gets a random value for each value of its arguments. So an identity of such a
function can be missed, but none is ever invented. A square root is taken modulo p, with both signs.
"""

from itertools import product as choices
from math import prod
from random import Random

import sympy as sp
from sympy.core.function import Application

from symami.results.simplification.boltzmann import (
    EXPONENTIAL,
    Generators,
    as_rational_function,
    without_derivatives,
)
from symami.symbols.decimals import with_fractions

_PRIME = 2**255 - 19
_IMAGINARY_UNIT = sp.sqrt_mod(-1, _PRIME)
# A random value is a fraction of two integers below this with a probability of 2⁻¹²⁶.
_SHORT = 2**64
# Only half of all values have a root, so r roots take 2^r points to find, and have 2^r signs.
_MAX_ROOTS = 3
_MAX_POINTS = 40


def constant_value(expr: sp.Expr) -> sp.Rational | None:
    """The rational number that ``expr`` equals for all values of its symbols, if one is found."""
    expr = without_derivatives(with_fractions(expr))
    generators = Generators(expr)
    try:
        number = _as_fraction(_Point(generators, 0, {}).value(expr))
    except ZeroDivisionError:
        return None
    roots = {x.base for x in expr.atoms(sp.Pow) if _is_root(x) and not x.base.is_number}
    if number is not None or not 0 < len(roots) <= _MAX_ROOTS:
        return number
    for seed in range(_MAX_POINTS):
        try:
            return _for_all_signs(expr, generators, seed, list(sp.ordered(roots)))
        except ArithmeticError:
            continue
    return None


def _for_all_signs(
    expr: sp.Expr, generators: Generators, seed: int, radicands: list[sp.Expr]
) -> sp.Rational | None:
    """The value, if it is the same fraction on each branch of the roots."""
    numbers = set()
    for signs in choices((1, -1), repeat=len(radicands)):
        point = _Point(generators, seed, dict(zip(radicands, signs, strict=True)))
        for radicand in radicands:  # most points fail here, before the long expression is read
            point.root(radicand)
        numbers.add(_as_fraction(point.value(expr)))
        if None in numbers or len(numbers) > 1:
            return None
    return numbers.pop()


def _is_root(power: sp.Expr) -> bool:
    return bool(power.exp.is_Rational and power.exp.q == 2)


def _as_fraction(value: int) -> sp.Rational | None:
    """The short fraction with this value, by Euclid's algorithm on the value and the prime."""
    # Each pair is a numerator and a denominator with that value.
    earlier, (above, below) = (_PRIME, 0), (value, 1)
    while above >= _SHORT:
        times = earlier[0] // above
        earlier, (above, below) = (
            (above, below),
            (earlier[0] - times * above, earlier[1] - times * below),
        )
    return sp.Rational(above, below) if abs(below) < _SHORT else None


def _power(value: int, exponent: int) -> int:
    if value == 0 and exponent < 0:
        raise ZeroDivisionError
    return pow(value, exponent, _PRIME)


class _Point:
    """Pseudo-random values for everything. A root that is not in ``signs`` counts as a function."""

    def __init__(self, generators: Generators, seed: int, signs: dict[sp.Expr, int]) -> None:
        self._random = Random(seed)
        self._signs = signs
        self._known: dict[tuple[sp.Basic, int], int] = {}
        self._free: dict[object, int] = {}
        self._vectors = generators.vectors
        self._generators = [self._random.randrange(_PRIME) for _ in generators.logarithms]

    def value(self, expr: sp.Basic, exponential: int = 0) -> int:
        """The value of ``expr``, in which `EXPONENTIAL` has the value ``exponential``."""
        if (expr, exponential) not in self._known:
            self._known[expr, exponential] = self._from_arguments(expr, exponential) % _PRIME
        return self._known[expr, exponential]

    def root(self, radicand: sp.Expr) -> int:
        """The square root, with its sign. It is an ArithmeticError if there is none."""
        value = self.value(radicand)
        if radicand not in self._signs:
            return self._free_value((sp.sqrt, value))
        if (root := sp.sqrt_mod(value, _PRIME)) is None:
            raise ArithmeticError
        return self._signs[radicand] * int(root)

    def _from_arguments(self, expr: sp.Basic, exponential: int) -> int:
        if expr.is_Rational:
            return expr.p * _power(expr.q % _PRIME, -1)
        if expr is sp.I or expr is EXPONENTIAL:
            return int(_IMAGINARY_UNIT) if expr is sp.I else exponential
        if expr.is_Add or expr.is_Mul:
            return (sum if expr.is_Add else prod)(self.value(x, exponential) for x in expr.args)
        if expr.is_Pow and expr.exp.is_Integer:
            return _power(self.value(expr.base, exponential), expr.exp.p)
        if expr.is_Pow and _is_root(expr):
            return _power(self.root(expr.base), expr.exp.p)
        if expr in self._vectors:
            powers = zip(self._generators, self._vectors[expr], strict=True)
            value = prod(_power(t, v) for t, v in powers if v) % _PRIME
            return self.value(as_rational_function(expr), value)
        if isinstance(expr, Application | sp.Pow) and all(
            isinstance(x, sp.Expr) for x in expr.args
        ):
            return self._free_value((expr.func, *map(self.value, expr.args)))
        return self._free_value(expr)

    def _free_value(self, key: object) -> int:
        if key not in self._free:
            self._free[key] = self._random.randrange(_PRIME)
        return self._free[key]
