"""Run a program exactly, on random integers modulo a prime p. ``exact_zeros`` says what for.

The arithmetic is that of ``symami.symbols.modular``. In it exp(x) becomes g^x for a random g, so
that exp(x + y) = exp(x)·exp(y).
"""

from fractions import Fraction
from math import prod

import numpy as np
import sympy as sp

from symami.algebra.program import Op, Program
from symami.symbols.fermi_bose import beta
from symami.symbols.modular import ModularPoint
from symami.symbols.variables import Variables

_PRIME = 3_141_592_653_589_793_238_462_643_396_229
"""Of the form 4q + 1 with q prime, so that −1 has a square root and powers do not repeat early."""

Pattern = tuple[complex, ...]
"""For each energy 0, or ± the number of its unknown; and then the frequencies."""


class RandomPoint(ModularPoint):
    """A random point with a given pattern. ``formulas`` are the basis and then the factors."""

    def __init__(
        self, variables: Variables, formulas: sp.Tuple, pattern: Pattern, seed: int
    ) -> None:
        super().__init__(_PRIME, seed)
        n_energies, n_basis = len(variables.energies), len(variables.basis)
        for symbol, label in zip(variables.energies, pattern[:n_energies], strict=True):
            sign = int(np.sign(label.real))
            self.known[symbol] = sign * self.unknowns["energy", abs(label)] % _PRIME
        scale = self.unknowns["frequency"] if len(variables.external) == 1 else 1
        for symbol, z in zip(variables.external, pattern[n_energies:], strict=True):
            re, im = (self.fraction(Fraction(part)) for part in (z.real, z.imag))
            self.known[symbol] = scale * (re + self.value(sp.I) * im) % _PRIME
        self._beta = self.value(beta)
        self._inputs = {
            Op.ENERGY: formulas[:n_basis],
            Op.FREQUENCY: variables.external,
            Op.FACTOR: formulas[n_basis:],
        }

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
        if op in self._inputs:
            value = self.value(self._inputs[op][data])
            return value if op is Op.FACTOR else _centred(self._beta * value)
        return self.power(self._beta, data) if op is Op.BETA else self.fraction(Fraction(data))

    def _function(self, op: Op, form: int, frequency: int, bosonic: bool) -> list[int]:
        if op is Op.LINEAR:
            return [form]
        if op is Op.OCCUPATION:
            sign = -1 if bosonic else 1
            occupation = self.power(self._exp(form) + sign, -1)
            return [occupation, 1 - sign * occupation]
        if op is Op.CLUSTER and form % _PRIME == frequency % _PRIME == 0:
            return [0, 1, 0]
        reciprocal = self._beta * self.power(form, -1) % _PRIME
        return [reciprocal, 0, 0] if op is Op.CLUSTER else [reciprocal]

    def _evaluate(self, expr: sp.Basic) -> int:
        if isinstance(expr, sp.exp):
            return self._exp(_centred(self.value(expr.exp)))
        return super()._evaluate(expr)

    def _exp(self, exponent: int) -> int:
        return pow(self.value(sp.E), exponent, _PRIME)


def _centred(x: int) -> int:
    """The residue between −p/2 and p/2, which is an odd function of ``x``."""
    return (x + _PRIME // 2) % _PRIME - _PRIME // 2
