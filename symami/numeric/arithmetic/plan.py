"""What can be known about a program before it runs: kinds of values, roundings, registers."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from symami.algebra.program import Instruction, Op, Program


class Kind(IntEnum):
    """A product or a sum is of the largest kind among its operands."""

    TIGHT = 0
    """Real, and no sum went into it: it is its own size."""
    REAL = 1
    COMPLEX = 2
    REAL_FORM = 3
    COMPLEX_FORM = 4


class Counts(NamedTuple):
    """The worst case over the terms of the result, as the error bound needs it."""

    roundings: int
    degree: int
    """The number of factors that depend on a linear form."""
    weight: int
    """The sum of the absolute coefficients of a linear form."""
    chain: int
    reuse: int


# The roundings in a function of a real and of a complex form.
_ROUNDINGS = {Op.RECIPROCAL: (2, 6), Op.CLUSTER: (2, 6), Op.OCCUPATION: (6, 24)}


class Plan:
    """A program, typed for real or for complex energies."""

    def __init__(self, program: Program, complex_energies: bool, exact_energies: bool) -> None:
        self.program = program
        self.exact_energies = exact_energies
        self.complex_energies = complex_energies
        self.kinds = [Kind.TIGHT] * program.n_values
        self.energy_columns = sorted(i.data for i in program.instructions if i.op is Op.ENERGY)
        roundings, degrees, weights = ([0] * program.n_values for _ in range(3))
        largest_weight = 1
        for instruction in program.instructions:
            op, results, operands, signs, last, _ = instruction
            kind = self._kind(instruction)
            rounding, degree, weight = 1, 0, 1
            if op in (Op.PRODUCT, Op.SUM):
                pairs = list(zip(operands[::2], operands[1::2], strict=True))
                cost = 3 if kind is Kind.COMPLEX else 1
                rounding = max(roundings[a] + roundings[b] for a, b in pairs) + len(pairs) - 1
                rounding += cost + (roundings[last] + cost if last else 0)
                degree = max(degrees[a] + degrees[b] for a, b in pairs) + degrees[last]
            elif operands:
                weight = sum(abs(w) * weights[x] for w, x in zip(signs, operands, strict=True))
                largest_weight = max(largest_weight, weight)
                if op is not Op.LINEAR:
                    rounding, degree = _ROUNDINGS[op][kind is Kind.COMPLEX], 1
            for value in results:
                self.kinds[value] = kind
                roundings[value], degrees[value], weights[value] = rounding, degree, weight
            if op is Op.CLUSTER:
                self.kinds[results[1]] = Kind.TIGHT
        self.counts = Counts(
            max((roundings[output] for output in program.outputs), default=0),
            max((degrees[output] for output in program.outputs), default=0),
            largest_weight,
            program.longest_chain,
            program.reuse,
        )

    def _kind(self, instruction: Instruction) -> Kind:
        op = instruction.op
        if op is Op.ENERGY:
            return Kind.COMPLEX_FORM if self.complex_energies else Kind.REAL_FORM
        if op is Op.FREQUENCY:
            return Kind.COMPLEX_FORM
        if op is Op.FACTOR:
            return Kind.COMPLEX
        largest = max((self.kinds[value] for value in instruction.operands), default=Kind.TIGHT)
        if op is Op.SUM:
            return max(largest, self.kinds[instruction.last], Kind.REAL)
        if op in _ROUNDINGS:
            return Kind.COMPLEX if largest is Kind.COMPLEX_FORM else Kind.TIGHT
        return largest

    def is_blurred(self, occupation: Instruction) -> bool:
        """Whether the argument of an occupation has been rounded."""
        return not self.exact_energies or occupation.weights != (1,)

    def phases(self, scan: bool) -> tuple[list[Instruction], list[Instruction]]:
        """What runs once for a set of energies, and what runs for each of its frequencies."""
        if not scan:
            return [], self.program.instructions
        varying: set[int] = set()
        once, repeated = [], []
        for instruction in self.program.instructions:
            if instruction.op in (Op.FREQUENCY, Op.FACTOR) or not varying.isdisjoint(
                instruction.reads
            ):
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
