"""Recognise the points at which a sum is zero by symmetry, such as a bubble with equal energies.

Floating-point arithmetic cannot tell a zero from a small number, so the test uses none. The
*pattern* of a point says which of its energies are equal, opposite or zero, and whether its
frequency is zero. For all points of one pattern, the sum is one rational function of these
unknowns: the distinct energies, the frequency, β, and the exponentials and other functions of them.

We run the program on random integers in place of the unknowns, exactly, modulo a prime p. A
rational function of degree d that is not identically zero then gives zero with a probability of at
most d/p (J. T. Schwartz, J. ACM 27, 701 (1980); R. Zippel, EUROSAM 1979). Integers modulo p have no
size, so neither units nor small prefactors can mislead the test.

The test errs on one side only. If a sum vanishes through a relation among the unknowns that we do
not know of, it is not recognised, and its points take the slower way through the last stage.
"""

import random
from collections import defaultdict
from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import product
from math import prod

import numpy as np
import sympy as sp
from sympy.ntheory import sqrt_mod

from symami.algebra.program import Op, Program
from symami.numeric.points import Array
from symami.numeric.programs import Programs
from symami.symbols.decimals import ExactDecimal
from symami.symbols.fermi_bose import Bose, Fermi, beta

_PRIME = 3_141_592_653_589_793_238_462_643_396_229
"""Of the form 4q + 1 with q prime, so that −1 has a square root and powers do not repeat early."""
_IMAGINARY_UNIT = int(sqrt_mod(_PRIME - 1, _PRIME))

_EXPONENTIALS = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh, sp.coth, Fermi, Bose)
"""These are written with exp, so that identities such as cos(−k) = cos(k) hold."""

_MOST_ROOTS = 4
"""Each square root doubles the work, as both signs are tried. Further roots count as unknowns."""
_DRAWS = 4 * 2**_MOST_ROOTS
"""Half of the integers have a root modulo p. In this many draws, one is likely to give them all."""
_REMEMBERED_PATTERNS = 1 << 14
"""A few megabytes, and more patterns than a lattice grid has."""

Pattern = tuple[complex, ...]
"""For each energy 0, or ± the number of its unknown; and then the frequencies."""


class ExactZeros:
    """The test for one sum. It remembers the answer for each pattern."""

    def __init__(self, programs: Programs) -> None:
        self._programs = programs
        self._vanishes = lru_cache(_REMEMBERED_PATTERNS)(self._test)

    def among(self, table: Array) -> Array:
        """Which rows of an ``Arguments.table`` of finite doubles have a pattern that vanishes."""
        patterns = _patterns(table, self._programs.formulas.n_energies)
        patterns, members = np.unique(patterns, axis=0, return_inverse=True)
        confluent = self._programs.confluent_program is not None
        vanishes = [self._vanishes(tuple(pattern), confluent) for pattern in patterns.tolist()]
        return np.array(vanishes, bool)[members.ravel()]

    def _test(self, pattern: Pattern, confluent: bool) -> bool:
        """Whether all outputs vanish, for every sign of the square roots in the formulas."""
        programs = self._programs
        for program in filter(None, [programs.program, confluent and programs.confluent_program]):
            try:
                return not any(any(point.run(program)) for point in self._draw(pattern))
            except ZeroDivisionError:  # the confluent program may get past this denominator
                continue
        return False

    def _draw(self, pattern: Pattern) -> Iterable["_RandomPoint"]:
        """One random point with this pattern, once for each choice of the signs of its roots."""
        formulas, n_roots = self._formulas

        def point(seed: int, signs: tuple[int, ...]) -> _RandomPoint:
            return _RandomPoint(self._programs, formulas, pattern, seed, signs)

        seed = next((s for s in range(_DRAWS) if point(s, (1,) * n_roots).has_all_roots), 0)
        return (point(seed, signs) for signs in product((1, -1), repeat=n_roots))

    @cached_property
    def _formulas(self) -> tuple[sp.Tuple, int]:
        """The basis and the factors in terms of exp, and how many square roots to follow."""
        formulas = sp.Tuple(*self._programs.formulas.basis, *self._programs.formulas.factors)
        formulas = formulas.replace(
            lambda x: isinstance(x, _EXPONENTIALS), lambda x: x.rewrite(sp.exp, deep=False)
        )
        radicands = {x.base for x in formulas.atoms(sp.Pow) if _is_square_root(x)}
        return formulas, min(len(radicands), _MOST_ROOTS)


def _patterns(table: Array, n_energies: int) -> Array:
    """The ``Pattern`` of each row. An unknown is numbered by the first column that holds it."""
    energies, frequencies = table[:, :n_energies], table[:, n_energies:-1]
    signs = np.where(energies.real < 0, -1, 1) * (energies != 0)
    unsigned, unknowns = energies * signs, np.zeros(energies.shape)
    for column in reversed(range(n_energies)):
        unknowns[unsigned == unsigned[:, [column]]] = column + 1
    # Any combination of several frequencies may vanish, so those keep their exact values.
    if frequencies.shape[1] == 1:
        frequencies = frequencies != 0
    return np.hstack([signs * unknowns, frequencies])


class _RandomPoint:
    """The inputs of a program as integers modulo p, at a random point with a given pattern."""

    def __init__(
        self,
        programs: Programs,
        formulas: sp.Tuple,
        pattern: Pattern,
        seed: int,
        root_signs: tuple[int, ...],
    ) -> None:
        generator, variables = random.Random(seed), programs.variables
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
        if _is_square_root(expr):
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


def _is_square_root(expr: sp.Expr) -> bool:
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
