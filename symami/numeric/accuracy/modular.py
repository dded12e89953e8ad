"""Run a program exactly, on random integers modulo a prime p. ``exact_zeros`` says what for.

Sums, products and quotients are those of the field of integers modulo p. For the rest we keep only
such properties as the true function has too, so that a zero found here is a true one:

    exp(x)      g^x for a random g, so that exp(x + y) = exp(x)·exp(y)
    √x          a root modulo p with a given sign, so that (√x)² = x
    any other   a random integer, which is the same for the same arguments
"""

import random
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from math import prod

import numpy as np
import sympy as sp
from sympy.ntheory import sqrt_mod

from symami.algebra.program import Op, Program
from symami.symbols.decimals import ExactDecimal
from symami.symbols.fermi_bose import beta
from symami.symbols.variables import Variables

_PRIME = 3_141_592_653_589_793_238_462_643_396_229
"""Of the form 4q + 1 with q prime, so that −1 has a square root and powers do not repeat early."""
_IMAGINARY_UNIT = int(sqrt_mod(_PRIME - 1, _PRIME))

Pattern = tuple[complex, ...]
"""For each energy 0, or ± the number of its unknown; and then the frequencies."""


class RandomPoint:
    """The inputs of a program as integers modulo p, at a random point with a given pattern."""

    def __init__(
        self,
        variables: Variables,
        formulas: sp.Tuple,
        pattern: Pattern,
        seed: int,
        root_signs: tuple[int, ...],
    ) -> None:
        generator = random.Random(seed)
        self._unknowns: dict[Hashable, int] = defaultdict(lambda: generator.randrange(2, _PRIME))
        self._root_signs, self._roots = list(root_signs), {0: 0}
        self.has_all_roots = True

        n_energies = len(variables.energies)
        labels = [int(label.real) for label in pattern[:n_energies]]
        energies = [int(np.sign(n)) * self._unknowns["energy", abs(n)] for n in labels]
        self._frequencies = [_from_complex(z) for z in pattern[n_energies:]]
        if len(self._frequencies) == 1:
            self._frequencies[0] *= self._unknowns["frequency"]
        self._beta = self._unknowns[beta]

        symbols = (*variables.energies, *variables.external, sp.I)
        values = (*energies, *self._frequencies, _IMAGINARY_UNIT)
        self._known = {x: value % _PRIME for x, value in zip(symbols, values, strict=True)}
        inputs, n_basis = [*map(self._value, formulas)], len(variables.basis)
        self._energies, self._factors = inputs[:n_basis], inputs[n_basis:]

    def run(self, program: Program) -> list[int]:
        """The outputs. ``Op`` defines each operation.

        A linear form x is held as the integer βx and is not reduced, so that the Boltzmann factor
        of a sum of energies is the product of their Boltzmann factors.
        """
        values: dict[int, int] = {}
        for op, results, operands, weights, last, data in program.instructions:
            read = [values[operand] for operand in operands]
            if op is Op.PRODUCT:
                found = [read[0] * read[1] % _PRIME]
            elif op is Op.SUM:
                terms = map(prod, zip(weights, read[::2], read[1::2], strict=True))
                found = [sum(terms) * (values[last] if last else 1) % _PRIME]
            elif not operands:
                found = [self._input(op, data)]
            else:
                form = sum(map(prod, zip(weights, read, strict=True)))
                found = self._function(op, form, values[last] if last else 0, data)
            values.update(zip(results, found, strict=True))
        return [values[output] % _PRIME for output in program.outputs]

    def _input(self, op: Op, data: int) -> int:
        if op is Op.ENERGY:
            return _centred(self._beta * self._energies[data])
        if op is Op.FREQUENCY:
            return _centred(self._beta * self._frequencies[data])
        if op is Op.FACTOR:
            return self._factors[data]
        return _power(self._beta, data) if op is Op.BETA else _from_fraction(Fraction(data))

    def _function(self, op: Op, form: int, frequency: int, bosonic: bool) -> list[int]:
        if op is Op.LINEAR:
            return [form]
        if op is Op.OCCUPATION:
            sign = -1 if bosonic else 1
            occupation = _power(self._exp(form) + sign, -1)
            return [occupation, 1 - sign * occupation]
        if op is Op.CLUSTER and form % _PRIME == frequency % _PRIME == 0:
            return [0, 1, 0]
        reciprocal = self._beta * _power(form, -1) % _PRIME
        return [reciprocal, 0, 0] if op is Op.CLUSTER else [reciprocal]

    def _value(self, expr: sp.Expr) -> int:
        if expr not in self._known:
            self._known[expr] = self._evaluate(expr) % _PRIME
        return self._known[expr]

    def _evaluate(self, expr: sp.Expr) -> int:
        if isinstance(expr, ExactDecimal):
            return self._value(expr.doit())
        if expr.is_Float:
            return self._value(sp.Rational(expr))
        if expr.is_Rational:
            return _from_fraction(Fraction(expr.p, expr.q))
        if expr.is_Add or expr.is_Mul:
            return (sum if expr.is_Add else prod)(map(self._value, expr.args))
        if isinstance(expr, sp.exp):
            return self._exp(_centred(self._value(expr.exp)))
        if expr.is_Pow and expr.exp.is_Integer:
            return _power(self._value(expr.base), int(expr.exp))
        if is_square_root(expr):
            return _power(self._root(self._value(expr.base)), expr.exp.p)
        if (expr.is_Function or expr.is_Pow) and all(isinstance(x, sp.Expr) for x in expr.args):
            # All that we know of this function is that equal arguments give equal values.
            return self._unknowns[expr.func, *map(self._value, expr.args)]
        return self._unknowns[expr]

    def _exp(self, exponent: int) -> int:
        return pow(self._unknowns[sp.E], exponent, _PRIME)

    def _root(self, radicand: int) -> int:
        if radicand not in self._roots:
            root = self._unknowns[sp.sqrt, radicand]
            if self._root_signs:
                sign, exact = self._root_signs.pop(), sqrt_mod(radicand, _PRIME)
                self.has_all_roots &= exact is not None
                root = root if exact is None else sign * int(exact)
            self._roots[radicand] = root
        return self._roots[radicand]


def is_square_root(expr: sp.Expr) -> bool:
    """Whether this is an odd power of a square root."""
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2)


def _power(base: int, exponent: int) -> int:
    if exponent < 0 and base % _PRIME == 0:
        raise ZeroDivisionError
    return pow(base, exponent, _PRIME)


def _centred(x: int) -> int:
    """The residue between −p/2 and p/2, which is an odd function of ``x``."""
    return (x + _PRIME // 2) % _PRIME - _PRIME // 2


def _from_fraction(x: Fraction) -> int:
    return x.numerator * _power(x.denominator, -1) % _PRIME


def _from_complex(z: complex) -> int:
    return _from_fraction(Fraction(z.real)) + _IMAGINARY_UNIT * _from_fraction(Fraction(z.imag))
