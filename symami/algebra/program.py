"""The program: the list of arithmetic steps that computes one Matsubara sum.

Every route writes a program and every back end runs one, so neither needs to know the other. It
is a straight-line program: it has no loops and no branches, and each instruction computes new
values from earlier ones. A value is known by its number. This is the program of the bubble,
(f(ε₀) − f(ε₁))/(z + ε₀ − ε₁):

>>> builder = Builder(n_energies=2, n_frequencies=1, n_factors=0)
>>> e0, e1, z = pack((1, 0)), pack((0, 1)), builder.frequency((1,))
>>> f0, _ = builder.occupations(e0, bosonic=False)
>>> f1, _ = builder.occupations(e1, bosonic=False)
>>> bubble = builder.sum([(f0, ONE), (-f1, ONE)], scale=builder.reciprocal(z + e0 - e1))
>>> for step in builder.finish([bubble]).instructions:
...     print(f"{step.op.name:10} {step.results} from {step.reads}, weights {step.weights}")
CONSTANT   (1,) from (), weights ()
ENERGY     (2,) from (), weights ()
OCCUPATION (3, 4) from (2,), weights (1,)
ENERGY     (5,) from (), weights ()
OCCUPATION (6, 7) from (5,), weights (1,)
FREQUENCY  (8,) from (), weights ()
RECIPROCAL (9,) from (2, 5, 8), weights (1, -1, 1)
SUM        (10,) from (3, 1, 6, 1, 9), weights (1, -1)

Value 1 is the constant 1. Values 3 and 4 are f(ε₀) and 1 − f(ε₀), value 9 is 1/(ε₀ − ε₁ + z), and
value 10 is (value 3 · 1 − value 6 · 1) · value 9.

There are two sorts of value. Linear forms in the energies and frequencies (2, 5 and 8 above) are
added without rounding by the back ends that bound their error, since a small denominator is a
difference of large inputs. All other values are ordinary real or complex numbers.

While a program is written, −v stands for the negative of value v, and `ZERO` for an exact zero,
so signs and vanishing terms cost no instruction. A finished program holds positive numbers only.
"""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from fractions import Fraction
from math import factorial, inf
from typing import Any, NamedTuple

from symami.algebra.derivatives import coefficients_in_occupations
from symami.algebra.forms import Vector
from symami.algebra.packed import Linear, coefficients_from, pack, unpack, variable
from symami.errors import TooLargeError

# No value has the number 0, and the first instruction of every program gives the constant 1.
ZERO, ONE = 0, 1
# An instruction takes hundreds of bytes while it is written, so this is more than a gigabyte.
MAX_INSTRUCTIONS = 3_000_000
# A limit on operands is applied with this margin, as `finish` drops those that no output needs.
_UNUSED_MARGIN = 1.1


class Op(Enum):
    """The operations. Below, x is the linear form Σ ``weights[i] · operands[i]``."""

    ENERGY = auto()
    """The energy in column ``data`` of the input, as a linear form."""
    FREQUENCY = auto()
    """External frequency number ``data``, as a linear form."""
    FACTOR = auto()
    """Input factor number ``data``: a prefactor that is evaluated outside the program."""
    CONSTANT = auto()
    """The fraction ``data``."""
    BETA = auto()
    """β if ``data`` is 1, and 1/β if it is −1."""
    LINEAR = auto()
    """x, as a linear form that later ones are added up from."""
    RECIPROCAL = auto()
    """1/x."""
    OCCUPATION = auto()
    """Two values: f(x) and 1 − f(x), or n(x) and 1 + n(x) if ``data`` is true."""
    CLUSTER = auto()
    """Three values for a denominator x that may vanish, so that poles cluster.

    They are (0, 1, x) where x is tiny, and (1/x, 0, 0) elsewhere. If ``last`` is given, it is the
    frequency in x, and x counts as tiny only where that is exactly 0. Multiplying by these values
    chooses a formula for each point without a branch.
    """
    PRODUCT = auto()
    """The product of the two operands."""
    SUM = auto()
    """Σ ``weights[i] · operands[2i] · operands[2i + 1]``, times ``last`` if that is given.

    The weights are ±1, and the first is +1.
    """


class Instruction(NamedTuple):
    """One step of a program. `Op` says what each operation makes of the fields."""

    op: Op
    results: tuple[int, ...]
    """The numbers of the values that it gives."""
    operands: tuple[int, ...] = ()
    """The numbers of earlier values."""
    weights: tuple[int, ...] = ()
    last: int = ZERO
    """The number of one more earlier value, or `ZERO` for none."""
    data: Any = None

    @property
    def reads(self) -> tuple[int, ...]:
        """All the values that it needs."""
        return (*self.operands, self.last) if self.last else self.operands


class Program(NamedTuple):
    """The instructions in their order, and what error control needs to know about them."""

    instructions: list[Instruction]
    outputs: list[int]
    """The values that are returned."""
    n_values: int
    """More than the number of any value. Not every number below it is in use."""
    n_inputs: tuple[int, int, int]
    """The numbers of energies, of frequencies and of factors."""
    longest_chain: int
    """The most denominators that can be tiny in one term, or 0 if there is no CLUSTER."""
    reuse: int
    """The most occupations of one energy in one term. Each repeats the error of that energy."""
    bare_beta: bool
    """Whether a power of β stands without an occupation that could suppress it as β → ∞."""
    frequency_sums: list[Vector]
    """The combinations of external frequencies in the denominators."""
    occupied: list[tuple[Vector, bool]]
    """The energy of each occupation, and whether it is bosonic."""


class Builder:
    """Writes a program. An instruction that is asked for twice is written once.

    The methods take and return the signed numbers of values. An argument of type `Linear` is
    instead a packed form in the energies, followed by the external frequencies. The routes keep
    ``longest_chain``, ``reuse`` and ``bare_beta`` up to date, as `Program` describes them.
    """

    def __init__(
        self, n_energies: int, n_frequencies: int, n_factors: int, most_operands: float = inf
    ) -> None:
        self._n_operands, self._most_operands = 0, most_operands
        self.longest_chain, self.reuse, self.bare_beta = 0, 1, False
        self._n_energies, self._n_frequencies = n_energies, n_frequencies
        self._n_factors = n_factors
        self._first_frequency = variable(n_energies)
        self._frequency_sums: set[Linear] = set()
        self._occupied: set[tuple[Linear, bool]] = set()
        self._instructions: list[Instruction] = []
        # The results of each instruction so far, by its operation and arguments.
        self._known: dict[Any, tuple[int, ...]] = {}
        # How each positive form is added up, as pairs of a value and its weight.
        self._terms: dict[Linear, list[tuple[int, int]]] = {}
        self._n_values = 1
        self._emit(Op.CONSTANT, data=Fraction(1))

    def finish(self, outputs: Sequence[int]) -> Program:
        """The program for ``outputs``, without the instructions that they do not need."""
        values = [self._unsigned(output) for output in outputs]
        needed = {ONE, *values}
        kept = []
        for instruction in reversed(self._instructions):
            if not needed.isdisjoint(instruction.results):
                needed.update(instruction.reads)
                kept.append(instruction)
        clusters = any(instruction.op is Op.CLUSTER for instruction in kept)
        return Program(
            kept[::-1],
            values,
            self._n_values,
            (self._n_energies, self._n_frequencies, self._n_factors),
            self.longest_chain if clusters else 0,
            self.reuse,
            self.bare_beta,
            [unpack(form, self._n_frequencies) for form in sorted(self._frequency_sums)],
            [(unpack(form, self._n_energies), bosonic) for form, bosonic in sorted(self._occupied)],
        )

    def _resume(self, program: Program) -> None:
        """Take up a finished program, so that further instructions can use its values."""
        self._instructions, self._n_values = list(program.instructions), program.n_values
        for op, results, *arguments in program.instructions:
            self._known[op._value_, *arguments] = results
        self.longest_chain, self.reuse = program.longest_chain, program.reuse
        self.bare_beta = program.bare_beta
        self._frequency_sums = set(map(pack, program.frequency_sums))
        self._occupied = {(pack(energy), bosonic) for energy, bosonic in program.occupied}

    # Linear forms

    def frequency(self, coefficients: Vector) -> Linear:
        """A form in the external frequencies. A form in the energies is just ``pack``."""
        return pack(coefficients) * self._first_frequency

    def suggest(self, *parts: Linear) -> Linear:
        """The sum of ``parts``, with the hint that the program may add it up from them.

        The hint is taken if it needs fewer additions than starting from the inputs. Denominators
        that differ by one vertex then share the rest of their sum.
        """
        form = sum(parts)
        if form and abs(form) not in self._terms:
            sign = 1 if form > 0 else -1
            terms = [self._term(sign * part) for part in parts if part]
            self._terms.setdefault(abs(form), min(self._inputs(abs(form)), terms, key=len))
        return form

    def _inputs(self, form: Linear) -> list[tuple[int, int]]:
        """The inputs in ``form``, each as a value and its weight."""
        return [(self._input(i), c) for i, c in enumerate(unpack(form)) if c]

    def _input(self, index: int) -> int:
        """The energy or frequency that coefficient number ``index`` of a form multiplies."""
        if index < self._n_energies:
            return self._emit(Op.ENERGY, data=index)[0]
        return self._emit(Op.FREQUENCY, data=index - self._n_energies)[0]

    def _term(self, form: Linear) -> tuple[int, int]:
        """``form`` as one value and its weight."""
        operands, weights = self._operands(abs(form))
        sign = 1 if form > 0 else -1
        if len(operands) == 1:
            return operands[0], sign * weights[0]
        return self._emit(Op.LINEAR, operands, weights)[0], sign

    def _operands(self, form: Linear) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The operands and weights with which an instruction reads the positive ``form``."""
        if form not in self._terms:
            self._terms[form] = self._inputs(form)
        operands, weights = zip(*self._terms[form], strict=True)
        return operands, weights

    # Functions of the inputs

    def factor(self, column: int) -> int:
        """Input factor number ``column``."""
        return self._emit(Op.FACTOR, data=column)[0]

    def constant(self, number: Fraction | int) -> int:
        """An exact number, which each back end rounds to its own precision."""
        if not number:
            return ZERO
        value = self._emit(Op.CONSTANT, data=abs(Fraction(number)))[0]
        return value if number > 0 else -value

    def beta(self, power: int) -> int:
        """β to any integer ``power``."""
        base = self._emit(Op.BETA, data=1 if power > 0 else -1)[0]
        return self.product(*[base] * abs(power))

    def reciprocal(self, form: Linear) -> int:
        """1/form. A form and its negative share one instruction."""
        self._frequency_sums.add(coefficients_from(abs(form), self._first_frequency))
        value = self._emit(Op.RECIPROCAL, *self._operands(abs(form)))[0]
        return value if form > 0 else -value

    def undefined_at_zero(self, form: Linear) -> int:
        """0/form. Adding it changes no value, but marks with NaN the points where ``form`` is 0."""
        return self.product(self.reciprocal(form), self._unsigned(ZERO))

    def cluster(self, form: Linear, frequency: Linear) -> tuple[int, int, int]:
        """(1/form, 0, 0), or (0, 1, form) where ``form`` is tiny and ``frequency`` is zero.

        ``frequency`` is the part of ``form`` that holds the external frequencies.
        """
        external = self._term(frequency)[0] if frequency else ZERO
        regular, tiny, gap = self._emit(
            Op.CLUSTER, *self._operands(abs(form)), last=external, n_results=3
        )
        return (regular, tiny, gap) if form > 0 else (-regular, tiny, -gap)

    def occupations(self, form: Linear, bosonic: bool) -> tuple[int, int]:
        """f and 1 − f, or n and 1 + n. Neither is a difference, so both keep their digits."""
        if not form and not bosonic:
            self.bare_beta = True  # the derivatives of f at 0 are bare powers of β
            return (self.constant(Fraction(1, 2)),) * 2
        self._occupied.add((abs(form), bosonic))
        full, empty = self._emit(
            Op.OCCUPATION, *self._operands(abs(form)), data=bosonic, n_results=2
        )
        if form > 0:
            return full, empty
        # n(−x) = −(1 + n(x)) and f(−x) = 1 − f(x)
        return (-empty, -full) if bosonic else (empty, full)

    def taylor_coefficient(self, form: Linear, bosonic: bool, order: int) -> int:
        """The ``order``-th derivative of f or n over ``order``!, as a polynomial in occupations."""
        full, empty = self.occupations(form, bosonic)
        polynomial = coefficients_in_occupations(-1 if bosonic else 1, order)
        terms = [
            (
                self.constant(Fraction(c, factorial(order))),
                self.product(*[full] * (a + 1), *[empty] * (order - a)),
            )
            for a, c in enumerate(polynomial)
        ]
        return self.sum(terms, self.beta(order))

    # Arithmetic

    def product(self, *factors: int) -> int:
        """The product, taken from left to right. Products that begin alike share that part."""
        total, negative = ONE, False
        for factor in factors:
            if not factor:
                return ZERO
            negative ^= factor < 0
            if total == ONE:
                total = abs(factor)
            elif abs(factor) != ONE:
                total = self._emit(Op.PRODUCT, tuple(sorted((total, abs(factor)))))[0]
        return -total if negative else total

    def sum(self, pairs: Iterable[tuple[int, int]], scale: int = ONE) -> int:
        """``scale · Σ a·b`` over the ``pairs`` (a, b). A plain term is the pair (a, `ONE`)."""
        pairs = [pair for pair in pairs if pair[0] and pair[1]]
        if not pairs or not scale:
            return ZERO
        if len(pairs) == 1 and (abs(scale) == ONE or ONE in map(abs, pairs[0])):
            return self.product(*pairs[0], scale)
        # The first sign is taken out, so that a sum and its negative share one instruction.
        signs = [1 if (a > 0) == (b > 0) else -1 for a, b in pairs]
        value = self._emit(
            Op.SUM,
            tuple(abs(operand) for pair in pairs for operand in pair),
            tuple(sign * signs[0] for sign in signs),
            ZERO if abs(scale) == ONE else abs(scale),
        )[0]
        return value if (scale > 0) == (signs[0] > 0) else -value

    def _unsigned(self, value: int) -> int:
        """``value`` as the result of an instruction, even if it is `ZERO` or has a sign."""
        if value == ZERO:
            return self._emit(Op.CONSTANT, data=Fraction(0))[0]
        if value < 0:
            minus_one = self._emit(Op.CONSTANT, data=Fraction(-1))[0]
            return self._emit(Op.PRODUCT, (-value, minus_one))[0]
        return value

    def _emit(
        self,
        op: Op,
        operands: tuple[int, ...] = (),
        weights: tuple[int, ...] = (),
        last: int = ZERO,
        data: Any = None,
        n_results: int = 1,
    ) -> tuple[int, ...]:
        """The results of this instruction, which is appended unless it is there already."""
        key = (op._value_, operands, weights, last, data)  # an Enum itself is slow to hash
        results = self._known.get(key)
        if results is None:
            if len(self._instructions) >= MAX_INSTRUCTIONS:
                raise TooLargeError(
                    f"the callable would take more than {MAX_INSTRUCTIONS:,} operations, the limit"
                )
            self._n_operands += len(operands)
            if self._n_operands > _UNUSED_MARGIN * self._most_operands:
                raise TooLargeError(
                    f"the C source would take more than {self._most_operands:,} operands, "
                    'the limit: use backend="numba"'
                )
            results = tuple(range(self._n_values, self._n_values + n_results))
            self._n_values += n_results
            self._known[key] = results
            self._instructions.append(Instruction(op, results, operands, weights, last, data))
        return results
