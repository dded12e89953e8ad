"""A plan as bytecode for a register machine: the array of integers that the interpreter reads.

    bytecode       a header, the settings, the code that runs once, the code for each frequency
    instruction    its opcode, the places of its results, its operands
    registers      the state, the error terms, the status, the inputs, the outputs, the values

The registers are rows with one double for each point of a tile. A value takes one or more rows, and
its place is the offset of the first. A double in the bytecode is stored as its 64 bits.
"""

from collections import defaultdict
from dataclasses import fields
from itertools import chain, product
from struct import pack, unpack
from typing import Any, NamedTuple

import numpy as np

from symami.algebra.program import Instruction, Op
from symami.numeric.arithmetic.error_bound import FREQUENCY_RECORDS, RunConstants, State
from symami.numeric.arithmetic.expansions import reals_of, split_constant
from symami.numeric.arithmetic.plan import Kind, Plan
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.points import Array, Stage

STATE = [field.name for field in fields(State)]

# The first rows of the registers, after those of the state.
SAVED_RECORDS = len(STATE)  # as they were before the first frequency
ERROR_TERMS = SAVED_RECORDS + len(FREQUENCY_RECORDS)  # ε, underflow, the status if a test fails
STATUS = ERROR_TERMS + 3
COMMON = STATUS + 1  # the three columns of ``Points.common``
ENERGIES = COMMON + 3

ROWS_PER_OUTPUT = ROWS_PER_PREFACTOR = 3
"""The real part, the imaginary part and the error."""

# The header: the kernel's address, the points per tile, the number of rows, the first rows of the
# frequencies and of the outputs, where the two pieces of code start, and whether it is checked.
KERNEL, WIDTH, N_ROWS, FIRST_SCANNED, FIRST_OUTPUT, ONCE, REPEATED, CHECKED, SETTINGS = range(9)

NUMBERS = Kind.SINGLE_TERM, Kind.REAL, Kind.COMPLEX
FORMS = Kind.REAL_FORM, Kind.COMPLEX_FORM
PAIRS = [(a, b) for a in NUMBERS for b in NUMBERS if b <= a]
EITHER = False, True

OPERATIONS: list[tuple[Any, ...]] = [
    ("stop",),
    ("start",),
    ("copy",),
    ("error_terms",),
    ("constant",),
    ("prefactor",),
    *product(["beta"], (1, -1)),
    *product(["split", "linear", "reciprocal"], FORMS),
    *product(["cluster"], FORMS, EITHER),
    *product(["occupation"], FORMS, EITHER, EITHER),
    *product(["product"], PAIRS),
    *product(["sum"], (Kind.REAL, Kind.COMPLEX), (None, *NUMBERS)),
    *product(["finish"], NUMBERS),
]
"""What each opcode does, as a method of the kernel's writer and its arguments."""
OPCODES = {operation: opcode for opcode, operation in enumerate(OPERATIONS)}


class KernelType(NamedTuple):
    """What one compiled interpreter is specialised to."""

    stage: Stage
    complex_energies: bool
    width: int
    """The number of points in a tile."""

    def rows(self, kind: Kind) -> int:
        """How many rows a value of this kind takes."""
        reals = reals_of(Reals(), self.stage.n_words)
        magnitude = int(self.stage.checked)
        return {
            Kind.SINGLE_TERM: reals.n_words,
            Kind.REAL: reals.n_words + magnitude,
            Kind.COMPLEX: 2 * reals.n_words + magnitude,
            Kind.REAL_FORM: reals.n_parts,
            Kind.COMPLEX_FORM: 2 * reals.n_parts,
        }[kind]


def summed_pairs(kind: Kind) -> list[tuple[Kind, Kind]]:
    """The kinds of products that a sum of this kind lists, in order."""
    return [pair for pair in PAIRS if pair[0] <= kind]


def _bits(number: float) -> int:
    return unpack("q", pack("d", number))[0]


class Encoder:
    """Lays out the registers for a plan, and writes its bytecode."""

    def __init__(self, plan: Plan, kernel_type: KernelType, scan: bool) -> None:
        self.plan, self.kernel_type, self.kinds = plan, kernel_type, plan.kinds
        n_energies, n_frequencies, n_factors = plan.program.n_inputs
        self.first_scanned = ENERGIES + n_energies * (1 + plan.complex_energies)
        self.first_factor = self.first_scanned + 2 * n_frequencies
        self.first_output = self.first_factor + ROWS_PER_PREFACTOR * n_factors
        first_value = self.first_output + ROWS_PER_OUTPUT * len(plan.program.outputs)
        self.phases = plan.phases(scan)
        once, repeated = ([[instruction] for instruction in phase] for phase in self.phases)
        rows, n_rows = plan.allocate(once, repeated, kernel_type.rows)
        self.n_rows = first_value + n_rows
        self.places = [(first_value + row) * kernel_type.width for row in rows]
        self.code: list[int] = []

    def bytecode(self, constants: RunConstants) -> Array:
        """All that the kernel needs, but for its own address."""
        width, code = self.kernel_type.width, self.code
        code += [0] * SETTINGS + [*map(_bits, constants)]
        code[WIDTH], code[N_ROWS] = width, self.n_rows
        code[CHECKED] = self.kernel_type.stage.checked
        code[FIRST_SCANNED], code[FIRST_OUTPUT] = self.first_scanned, self.first_output
        records = [
            (STATE.index(name) * width, (SAVED_RECORDS + i) * width)
            for i, name in enumerate(FREQUENCY_RECORDS)
            if self.phases[0]
        ]

        code[ONCE] = len(code)
        used = [[((ENERGIES + c) * width,) for c in part] for part in self.plan.energy_columns]
        self._write(("start",), *_counted(used))
        self._phase(0)
        for place, saved in records:
            self._write(("copy",), saved, place)
        self._write(("stop",))

        code[REPEATED] = len(code)
        for place, saved in records:
            self._write(("copy",), place, saved)
        self._phase(1)
        self._write(("error_terms",))
        for i, output in enumerate(self.plan.program.outputs):
            target = (self.first_output + ROWS_PER_OUTPUT * i) * width
            self._write(("finish", self.kinds[output]), target, self.places[output])
        self._write(("stop",))
        return np.array(code, np.int64)

    def _write(self, operation: tuple[Any, ...], *words: int) -> None:
        self.code += (OPCODES[operation], *words)

    def _phase(self, phase: int) -> None:
        for instruction in self.phases[phase]:
            operation, words = self._encode(instruction)
            self._write(operation, *(self.places[value] for value in instruction.results), *words)

    def _encode(self, instruction: Instruction) -> tuple[tuple[Any, ...], list[int]]:
        """The entry of ``OPERATIONS`` for an instruction, and the words of its operands."""
        op, results, operands, weights, last, data = instruction
        kinds, places, width = self.kinds, self.places, self.kernel_type.width
        if op is Op.PRODUCT:
            a, b = sorted(operands, key=kinds.__getitem__, reverse=True)
            return ("product", (kinds[a], kinds[b])), [places[a], places[b]]
        if op is Op.SUM:
            lists = defaultdict(list)
            for a, b, sign in zip(operands[::2], operands[1::2], weights, strict=True):
                if kinds[a] < kinds[b]:
                    a, b = b, a
                lists[kinds[a], kinds[b]].append((places[a], places[b], _SIGNS[sign]))
            kind = max(Kind.REAL, max(lists)[0])
            words = _counted([lists[pair] for pair in summed_pairs(kind)])
            return ("sum", kind, kinds[last] if last else None), words + [places[last]] * bool(last)
        if operands:
            kind = max(kinds[x] for x in operands)
            terms = list(zip(operands, weights, strict=True))
            forms = [form for form in FORMS if form <= kind]
            words = _counted(
                [[(places[x], _bits(w)) for x, w in terms if kinds[x] is form] for form in forms]
            )
            if op is Op.OCCUPATION:
                rounded = self.plan.has_rounded_argument(instruction)
                return ("occupation", kind, data, rounded), words
            if op is Op.CLUSTER:
                return ("cluster", kind, bool(last)), words + [places[last]] * bool(last)
            return (op.name.lower(), kind), words
        if op is Op.CONSTANT:
            parts = split_constant(data, self.kernel_type.stage.n_words)
            return ("constant",), [*map(_bits, parts)]
        if op is Op.BETA:
            return ("beta", data), []
        if op is Op.FACTOR:
            return ("prefactor",), [(self.first_factor + ROWS_PER_PREFACTOR * data) * width]
        kind = kinds[results[0]]
        first = ENERGIES if op is Op.ENERGY else self.first_scanned
        return ("split", kind), [(first + data * (1 + (kind is Kind.COMPLEX_FORM))) * width]


_SIGNS = {1: _bits(1), -1: _bits(-1)}


def _counted(lists: list[list[Any]]) -> list[int]:
    """Each list of tuples as its length and then its entries."""
    return [word for entries in lists for word in chain([len(entries)], *entries)]
