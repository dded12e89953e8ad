"""Tell whether an expression of any size is just a number, such as a difference of two forms.

Each symbol and each Boltzmann factor gets a pseudo-random value modulo a prime p of 255 bits (see
``symami.symbols.modular``). An expression that is not constant takes any given value with a tiny
probability. So if its value is a fraction with a short numerator and denominator, the expression is
that fraction.
"""

from functools import partial
from math import prod

import sympy as sp

from symami.results.simplification.boltzmann import (
    EXPONENTIAL,
    Generators,
    as_rational_function,
    without_derivatives,
)
from symami.symbols.decimals import with_fractions
from symami.symbols.modular import ModularPoint, branches, radicands_of

_PRIME = 2**255 - 19
# A random value is a fraction of two integers below this with a probability of 2⁻¹²⁶.
_SHORT = 2**64


def constant_value(expr: sp.Expr) -> sp.Rational | None:
    """The rational number that ``expr`` equals for all values of its symbols, if one is found."""
    expr = without_derivatives(with_fractions(expr))
    draw = partial(_BoltzmannPoint, Generators(expr))
    try:
        # Most identities hold with the roots as unknowns, and need no second point.
        number = _as_fraction(draw(0).value(expr))
        if number is not None:
            return number
        if not (radicands := [x for x in radicands_of(expr) if not x.is_number]):
            return None
        numbers = (_as_fraction(point.value(expr)) for point in branches(draw, radicands))
        number = next(numbers)
        return number if number is not None and all(x == number for x in numbers) else None
    except ZeroDivisionError:
        return None


class _BoltzmannPoint(ModularPoint):
    """A point at which f, n, tanh and the like are rational functions of random ``generators``."""

    def __init__(self, generators: Generators, seed: int) -> None:
        super().__init__(_PRIME, seed)
        self._vectors = generators.vectors
        self._generators = [self.unknowns["generator", m] for m in generators.logarithms]

    def _evaluate(self, expr: sp.Basic) -> int:
        if expr not in self._vectors:
            return super()._evaluate(expr)
        powers = zip(self._generators, self._vectors[expr], strict=True)
        inner = ModularPoint(_PRIME, 0)
        inner.known[EXPONENTIAL] = prod(self.power(t, v) for t, v in powers if v) % _PRIME
        return inner.value(as_rational_function(expr))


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
