"""Values of SymPy expressions at a pseudo-random point, exactly, in the integers modulo a prime p.

A rational function of degree d that is not identically zero gives zero there with a probability of
at most d/p (J. T. Schwartz, J. ACM 27, 701 (1980); R. Zippel, EUROSAM 1979). So one point tests an
identity of any size, and no polynomial is ever multiplied out.

Sums, products and quotients are those of the field. For the rest we keep only such properties as
the true function has too. So an identity can be missed, but none is ever invented:

    √x          a root modulo p, so that (√x)² = x; ``branches`` gives it both signs
    any other   a random integer, which is the same for the same arguments
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import prod
from random import Random
from typing import Any, TypeVar

import sympy as sp

from symami.symbols.decimals import ExactDecimal

_MOST_ROOTS = 4
"""Each square root doubles the work, as both signs are tried. Further roots count as unknowns."""
_DRAWS = 4 * 2**_MOST_ROOTS
"""Half of the integers have a root modulo p. In this many draws, one is likely to give them all."""


class ModularPoint:
    """A random value for every symbol that is not ``known``. The ``prime`` is 1 modulo 4."""

    def __init__(self, prime: int, seed: int) -> None:
        generator = Random(seed)
        self.prime = prime
        self.known: dict[sp.Basic, int] = {sp.I: int(_root(-1, prime))}
        self.unknowns: dict[Hashable, int] = defaultdict(lambda: generator.randrange(2, prime))
        self.unknowns[sp.sqrt, 0] = 0

    def value(self, expr: sp.Basic) -> int:
        """The value of ``expr``. It raises ``ZeroDivisionError`` where a denominator vanishes."""
        if expr not in self.known:
            self.known[expr] = self._evaluate(expr) % self.prime
        return self.known[expr]

    def power(self, base: int, exponent: int) -> int:
        if exponent < 0 and base % self.prime == 0:
            raise ZeroDivisionError
        return pow(base, exponent, self.prime)

    def fraction(self, x: Fraction | sp.Rational) -> int:
        return x.numerator * self.power(x.denominator, -1) % self.prime

    def take_roots(self, radicands: Sequence[sp.Expr], signs: Sequence[int]) -> bool:
        """Give the roots of distinct values these signs, and say whether this point will do.

        It will not if a radicand has no root, unless that is a number, the same at all points.
        """
        unused = list(signs)
        for radicand in radicands:
            if unused and (sp.sqrt, square := self.value(radicand)) not in self.unknowns:
                if (root := _root(square, self.prime)) is not None:
                    self.unknowns[sp.sqrt, square] = unused.pop() * int(root)
                elif not radicand.is_number:
                    return False
        return True

    def _evaluate(self, expr: sp.Basic) -> int:
        if isinstance(expr, ExactDecimal):
            return self.value(expr.doit())
        if expr.is_Rational or expr.is_Float:
            return self.fraction(sp.Rational(expr))
        if expr.is_Add or expr.is_Mul:
            return (sum if expr.is_Add else prod)(map(self.value, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self.power(self.value(expr.base), expr.exp.p)
        if _is_square_root(expr):
            return self.power(self.unknowns[sp.sqrt, self.value(expr.base)], expr.exp.p)
        if (expr.is_Function or expr.is_Pow) and all(isinstance(x, sp.Expr) for x in expr.args):
            return self.unknowns[expr.func, *map(self.value, expr.args)]
        return self.unknowns[expr]


SomePoint = TypeVar("SomePoint", bound=ModularPoint)


def branches(draw: Callable[[int], SomePoint], radicands: Sequence[sp.Expr]) -> Iterator[SomePoint]:
    """A point ``draw(seed)`` for each choice of the signs of the roots of the ``radicands``.

    An identity must hold at all of them. They share one seed, as a sign means nothing without it.
    """
    choices = list(product((1, -1), repeat=min(len(radicands), _MOST_ROOTS)))
    has_roots = (s for s in range(_DRAWS) if all(draw(s).take_roots(radicands, x) for x in choices))
    seed = next(has_roots, 0) if radicands else 0
    for signs in choices:
        point = draw(seed)
        point.take_roots(radicands, signs)
        yield point


def radicands_of(expr: sp.Basic) -> list[sp.Expr]:
    """All that stands under a square root: inner ones before outer ones."""
    return list(sp.ordered({x.base for x in expr.atoms(sp.Pow) if _is_square_root(x)}))


def _is_square_root(expr: sp.Basic) -> bool:
    """Whether this is an odd power of a square root."""
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2)


@lru_cache(256)
def _root(square: int, prime: int) -> Any:
    return sp.sqrt_mod(square, prime)
