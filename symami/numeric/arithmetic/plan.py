"""What is known about a program before it runs.

Three passes over its instructions find:

- the kind of each value, so that real values take real arithmetic;
- the counts in the error bound, each the worst case over the terms of the expanded result. A
  count adds up over the factors of a product, and is the maximum over the terms of a sum;
- a row of memory for each value. A row is reused after its value is last read, as in linear-scan
  register allocation (Poletto and Sarkar, 1999).
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from math import log2
from operator import add, mul
from typing import NamedTuple

from symami.algebra.program import Instruction, Op, Program


class Kind(IntEnum):
    """A product or a sum is of the largest kind among its operands."""

    SINGLE_TERM = 0
    """Real, and no sum went into it. So its magnitude is its absolute value, and is not stored."""
    REAL = 1
    COMPLEX = 2
    REAL_FORM = 3
    """A linear form in the inputs, kept in parts that add exactly."""
    COMPLEX_FORM = 4


class Counts(NamedTuple):
    """The worst case over the terms of the result, as ``error_bound`` needs it."""

    roundings: int
    """The relative error of a term from rounding, in units of the roundoff u."""
    degree: int
    """The number of factors in a term that depend on a linear form."""
    form_weight: int
    """The sum of the absolute coefficients of a linear form."""
    cluster_size: int
    """How many tiny denominators a term of the confluent recursion can hold."""
    occupation_reuse: int
    """How often the occupations of one energy can stand in a term."""
    log2_coefficients: float
    """log₂ of (the number of terms) · (the operations in one) · (its constants above 1)."""
    log2_inverse_constants: float
    """−log₂ of the product of a term's constants below 1."""

    # How many factors of each sort a term can hold.
    n_reciprocals: int
    n_betas: int
    n_inverse_energies: int
    """Reciprocals and βs together. These three leave out one such factor for each gap."""
    n_temperatures: int
    n_gaps: int
    n_large_occupations: int
    """Those that can exceed 1: Bose functions, and those of complex energies."""
    n_prefactors: int

    @property
    def n_factors(self) -> int:
        """How many factors of a term can exceed 1, apart from constants."""
        energies = self.n_temperatures + self.n_gaps
        return self.n_inverse_energies + energies + self.n_large_occupations + self.n_prefactors


_FUNCTION_ROUNDINGS = {Op.RECIPROCAL: (2, 6), Op.CLUSTER: (2, 6), Op.OCCUPATION: (6, 24)}
"""The roundings in a function of a real and of a complex form, with that of the form itself.

A real 1/D has one for D and one for the division. A complex one adds the squares in |D|² and a
product. A real occupation has three for exp, and one each for 1 ± b, the division and the product
with b. A complex one also has a sine and a versine, and a complex division and product; its count
is a generous allowance, which the property test of the bound checks.
"""

_PRODUCT_ROUNDINGS = 1, 3
"""The same for a product. A complex one is off by less than 2√2 u."""


class Plan:
    """A program, typed for real or for complex energies.

    With ``exact_energies`` the inputs are the caller's own numbers, and not rounded formulas.
    """

    def __init__(self, program: Program, complex_energies: bool, exact_energies: bool) -> None:
        self.program = program
        self.exact_energies = exact_energies
        self.complex_energies = complex_energies
        self.kinds = [Kind.SINGLE_TERM] * program.n_values
        self._by_op: dict[Op, list[Instruction]] = defaultdict(list)
        self._arithmetic: list[Instruction] = []
        for instruction in program.instructions:
            op, results, kind = instruction.op, instruction.results, self._kind(instruction)
            for value in results:
                self.kinds[value] = kind
            if op is Op.CLUSTER:
                self.kinds[results[1]] = Kind.SINGLE_TERM  # it is 0 or 1
            is_arithmetic = op is Op.PRODUCT or op is Op.SUM
            (self._arithmetic if is_arithmetic else self._by_op[op]).append(instruction)
        used = sorted(instruction.data for instruction in self._by_op[Op.ENERGY])
        real_columns = [2 * index for index in used] if complex_energies else used
        imaginary_columns = [2 * index + 1 for index in used] if complex_energies else []
        self.energy_columns = real_columns, imaginary_columns
        """The columns of ``Points.energies`` that the program reads."""
        self.counts = self._count()

    def _kind(self, instruction: Instruction) -> Kind:
        op = instruction.op
        if op is Op.ENERGY:
            return Kind.COMPLEX_FORM if self.complex_energies else Kind.REAL_FORM
        if op is Op.FREQUENCY:
            return Kind.COMPLEX_FORM
        if op is Op.FACTOR:
            return Kind.COMPLEX
        largest = max(map(self.kinds.__getitem__, instruction.operands), default=Kind.SINGLE_TERM)
        if op is Op.SUM:
            return max(largest, self.kinds[instruction.last], Kind.REAL)
        if op in _FUNCTION_ROUNDINGS:
            return Kind.COMPLEX if largest is Kind.COMPLEX_FORM else Kind.SINGLE_TERM
        return largest

    def has_rounded_argument(self, occupation: Instruction) -> bool:
        """Whether the argument of an occupation is anything but an exact input."""
        return not self.exact_energies or occupation.weights != (1,)

    # The counts

    def _count(self) -> Counts:
        by_op, program = self._by_op, self.program

        def most(values: Iterable[int]) -> int:
            return int(self._worst_term(dict.fromkeys(values, 1)))

        functions = [i for op in _FUNCTION_ROUNDINGS for i in by_op[op]]
        large = [i for i in by_op[Op.OCCUPATION] if i.data or self.complex_energies]
        constants = {
            i.results[0]: log2(abs(i.data.numerator)) - log2(i.data.denominator)
            for i in by_op[Op.CONSTANT]
            if i.data
        }
        log2_constants = self._worst_term({v: x for v, x in constants.items() if x > 0})
        reciprocals = [i.results[0] for i in by_op[Op.RECIPROCAL] + by_op[Op.CLUSTER]]
        betas = [i.results[0] for i in by_op[Op.BETA] if i.data > 0]
        roundings, n_reciprocals = self._roundings(), most(reciprocals)
        n_inverse_energies = most(reciprocals + betas) if betas else n_reciprocals
        gaps = [i.results[2] for i in by_op[Op.CLUSTER]]
        if n_gaps := most(gaps):
            # After any operation, the rest of a term has at most this power of 1/energy.
            powers = dict.fromkeys(reciprocals + betas, 1.0) | dict.fromkeys(gaps, -1.0)
            lowest = -self._worst_term({v: -power for v, power in powers.items()}, anywhere=True)
            n_inverse_energies = min(n_inverse_energies, int(self._worst_term(powers) - lowest))
        return Counts(
            roundings=roundings,
            degree=most(value for i in functions for value in i.results),
            form_weight=self._form_weight(),
            cluster_size=program.longest_chain,
            occupation_reuse=program.reuse,
            log2_coefficients=log2(max(1, self._n_terms() * roundings)) + log2_constants,
            log2_inverse_constants=self._worst_term({v: -x for v, x in constants.items() if x < 0}),
            n_reciprocals=min(n_reciprocals, n_inverse_energies),
            n_betas=min(most(betas), n_inverse_energies),
            n_inverse_energies=n_inverse_energies,
            n_temperatures=most(i.results[0] for i in by_op[Op.BETA] if i.data < 0),
            n_gaps=n_gaps,
            n_large_occupations=most(value for i in large for value in i.results),
            n_prefactors=most(i.results[0] for i in by_op[Op.FACTOR]),
        )

    def _worst_term(
        self,
        of_factors: dict[int, float],
        of_instruction: Callable[[Instruction], float] | None = None,
        anywhere: bool = False,
    ) -> float:
        """The largest total in a term, of a count for its factors and for its sums and products.

        With ``anywhere``, the terms of all intermediate results count too.
        """
        if not of_factors and of_instruction is None:
            return 0
        totals: list[float] = [0] * self.program.n_values
        for value, count in of_factors.items():
            totals[value] = count
        unscaled = []
        for instruction in self._arithmetic:
            operands = map(totals.__getitem__, instruction.operands)
            total = max(map(add, operands, operands))  # each step takes the next pair
            own = of_instruction(instruction) if of_instruction else 0
            totals[instruction.results[0]] = total + totals[instruction.last] + own
            unscaled.append(total)
        if anywhere:
            return max(totals + unscaled)
        return max((totals[output] for output in self.program.outputs), default=0)

    def _n_terms(self) -> int:
        """The number of terms in the expanded result."""
        counts = [1] * self.program.n_values
        for instruction in self._arithmetic:
            operands = map(counts.__getitem__, instruction.operands)
            in_sum = sum(map(mul, operands, operands))
            counts[instruction.results[0]] = in_sum * counts[instruction.last]
        return max((counts[output] for output in self.program.outputs), default=0)

    def _roundings(self) -> int:
        def is_complex(instruction: Instruction) -> bool:
            return self.kinds[instruction.results[0]] is Kind.COMPLEX

        def of_arithmetic(instruction: Instruction) -> int:
            additions, products = len(instruction.operands) // 2 - 1, 1 + bool(instruction.last)
            return additions + products * _PRODUCT_ROUNDINGS[is_complex(instruction)]

        of_factors: dict[int, float] = {
            value: _FUNCTION_ROUNDINGS.get(op, (1, 1))[is_complex(instruction)]
            for op, instructions in self._by_op.items()
            for instruction in instructions
            for value in instruction.results
        }
        return int(self._worst_term(of_factors, of_arithmetic))

    def _form_weight(self) -> int:
        weights: dict[int, int] = {}  # that of an input is 1
        for op in (Op.LINEAR, *_FUNCTION_ROUNDINGS):
            for instruction in self._by_op[op]:
                terms = zip(instruction.weights, instruction.operands, strict=True)
                weights[instruction.results[0]] = sum(abs(c) * weights.get(x, 1) for c, x in terms)
        return max(weights.values(), default=1)

    # The order of the instructions, and their memory

    def phases(self, scan: bool) -> tuple[list[Instruction], list[Instruction]]:
        """What runs once for a set of energies, and what runs for each of its frequencies."""
        if not scan:
            return [], self.program.instructions
        varying: set[int] = set()
        once, repeated = [], []
        for instruction in self.program.instructions:
            is_scanned = instruction.op in (Op.FREQUENCY, Op.FACTOR)
            if is_scanned or not varying.isdisjoint(instruction.reads):
                varying.update(instruction.results)
                repeated.append(instruction)
            else:
                once.append(instruction)
        return once, repeated

    def allocate(
        self,
        once: Sequence[Sequence[Instruction]],
        repeated: Sequence[Sequence[Instruction]],
        rows: Callable[[Kind], int],
        pinned: Iterable[int] = (),
    ) -> tuple[list[int], int]:
        """The first row of each value, and the number of rows.

        The instructions of one step run together. A value's rows are reused after the step that
        last reads it, unless it is computed once and read for each frequency.
        """
        steps = [*once, *repeated]
        last_read: dict[int, int] = {}
        for index, step in enumerate(steps):
            for instruction in step:
                last_read.update(dict.fromkeys(instruction.results + instruction.reads, index))
        for value in (v for step in once for i in step for v in i.results):
            if last_read[value] >= len(once):
                del last_read[value]
        for value in (*self.program.outputs, *pinned):
            last_read.pop(value, None)
        dying = defaultdict(list)
        for value, index in last_read.items():
            dying[index].append(value)

        sizes = [rows(kind) for kind in Kind]
        first_row, n_rows = [0] * self.program.n_values, 0
        free: dict[int, list[int]] = {size: [] for size in sizes}
        for index, step in enumerate(steps):
            for instruction in step:
                for value in instruction.results:
                    size = sizes[self.kinds[value]]
                    if free[size]:
                        first_row[value] = free[size].pop()
                    else:
                        first_row[value], n_rows = n_rows, n_rows + size
            for value in dying.get(index, ()):
                free[sizes[self.kinds[value]]].append(first_row[value])
        return first_row, n_rows
