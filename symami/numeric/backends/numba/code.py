"""A plan as the stream of integers that the interpreter reads.

An instruction is its opcode, the places of its results, and then its operands. A place is the
offset of a value's first row in the register file, and a row holds one double for each point.
"""

from collections import defaultdict
from dataclasses import fields
from itertools import product
from struct import pack, unpack
from typing import Any, NamedTuple

import numpy as np

from symami.algebra.program import Instruction, Op
from symami.numeric.arithmetic.double_double import split_constant
from symami.numeric.arithmetic.operations import Settings, State
from symami.numeric.arithmetic.plan import Kind, Plan
from symami.numeric.points import Array, Stage

STATE = [field.name for field in fields(State)]
RECORDS = ["steepest", "exponents", "phases", "gap"]
"""The part of the state that starts afresh for each frequency."""

# The first rows of the register file.
SAVED = len(STATE)
TOLERANCE = SAVED + len(RECORDS)
VERDICT = TOLERANCE + 2  # between them stands the verdict in case of failure
COMMON = VERDICT + 1
ENERGIES = COMMON + 3

# The head of an image. The settings follow it, and then the code.
KERNEL, WIDTH, N_ROWS, FIRST_SCANNED, FIRST_OUTPUT, ONCE, REPEATED, CHECKED, SETTINGS = range(9)

NUMBERS = Kind.TIGHT, Kind.REAL, Kind.COMPLEX
FORMS = Kind.REAL_FORM, Kind.COMPLEX_FORM
PAIRS = [(a, b) for a in NUMBERS for b in NUMBERS if b <= a]
EITHER = False, True

VARIANTS: list[tuple[Any, ...]] = [
    ("stop",),
    ("start",),
    ("copy",),
    ("tolerance",),
    ("constant",),
    ("factor",),
    *product(["beta"], (1, -1)),
    *product(["split", "linear", "reciprocal"], FORMS),
    *product(["cluster"], FORMS, EITHER),
    *product(["occupation"], FORMS, EITHER, EITHER),
    *product(["product"], PAIRS),
    *product(["sum"], (Kind.REAL, Kind.COMPLEX), (None, *NUMBERS)),
    *product(["finish"], NUMBERS),
]
"""Each opcode, as the interpreter's method and its arguments."""
OPCODES = {variant: opcode for opcode, variant in enumerate(VARIANTS)}


class Shape(NamedTuple):
    """What one compiled interpreter is specialised to."""

    stage: Stage
    complex_energies: bool
    width: int

    def rows(self, kind: Kind) -> int:
        words, parts = (2, 3) if self.stage.doubled else (1, 2)
        size = self.stage.checked
        return (words, words + size, 2 * words + size, parts, 2 * parts)[kind]


def summed_pairs(kind: Kind) -> list[tuple[Kind, Kind]]:
    """The kinds of products that a sum of this kind lists, in order."""
    return [pair for pair in PAIRS if pair[0] <= kind]


def _bits(number: float) -> int:
    return unpack("q", pack("d", number))[0]


def image(plan: Plan, shape: Shape, scan: bool, constants: Settings) -> Array:
    """All that the interpreter needs, but for its own address."""
    return _Encoder(plan, shape, scan).image(constants)


class _Encoder:
    def __init__(self, plan: Plan, shape: Shape, scan: bool) -> None:
        self.plan, self.shape, self.kinds = plan, shape, plan.kinds
        n_energies, n_frequencies, n_factors = plan.program.n_inputs
        self.first_scanned = ENERGIES + n_energies * (1 + plan.complex_energies)
        self.first_factor = self.first_scanned + 2 * n_frequencies
        self.first_output = self.first_factor + 3 * n_factors
        first_value = self.first_output + 3 * len(plan.program.outputs)
        self.phases = plan.phases(scan)
        once, repeated = ([[instruction] for instruction in phase] for phase in self.phases)
        rows, n_rows = plan.allocate(once, repeated, shape.rows)
        self.n_rows = first_value + n_rows
        self.places = [(first_value + row) * shape.width for row in rows]
        self.code: list[int] = []

    def image(self, constants: Settings) -> Array:
        width, code = self.shape.width, self.code
        code += [0] * SETTINGS + [_bits(float(constant)) for constant in constants]
        code[WIDTH], code[N_ROWS], code[CHECKED] = width, self.n_rows, self.shape.stage.checked
        code[FIRST_SCANNED], code[FIRST_OUTPUT] = self.first_scanned, self.first_output
        records = [
            (STATE.index(name) * width, (SAVED + i) * width)
            for i, name in enumerate(RECORDS)
            if self.phases[0]
        ]

        code[ONCE] = len(code)
        step = 1 + self.plan.complex_energies
        used = [ENERGIES + step * c + i for c in self.plan.energy_columns for i in range(step)]
        self._write(("start",), len(used), *(row * width for row in used))
        self._phase(0)
        for place, saved in records:
            self._write(("copy",), saved, place)
        self._write(("stop",))

        code[REPEATED] = len(code)
        for place, saved in records:
            self._write(("copy",), place, saved)
        self._phase(1)
        self._write(("tolerance",))
        for i, output in enumerate(self.plan.program.outputs):
            target = (self.first_output + 3 * i) * width
            self._write(("finish", self.kinds[output]), target, self.places[output])
        self._write(("stop",))
        return np.array(code, np.int64)

    def _write(self, variant: tuple[Any, ...], *words: int) -> None:
        self.code += (OPCODES[variant], *words)

    def _phase(self, phase: int) -> None:
        for instruction in self.phases[phase]:
            variant, words = self._encode(instruction)
            self._write(variant, *(self.places[value] for value in instruction.results), *words)

    def _encode(self, instruction: Instruction) -> tuple[tuple[Any, ...], list[int]]:
        op, results, operands, weights, last, data = instruction
        kinds, places, width = self.kinds, self.places, self.shape.width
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
                return ("occupation", kind, data, self.plan.is_blurred(instruction)), words
            if op is Op.CLUSTER:
                return ("cluster", kind, bool(last)), words + [places[last]] * bool(last)
            return (op.name.lower(), kind), words
        if op is Op.CONSTANT:
            return ("constant",), [*map(_bits, split_constant(data))]
        if op is Op.BETA:
            return ("beta", data), []
        if op is Op.FACTOR:
            return ("factor",), [(self.first_factor + 3 * data) * width]
        kind = kinds[results[0]]
        first = ENERGIES if op is Op.ENERGY else self.first_scanned
        return ("split", kind), [(first + data * (1 + (kind is Kind.COMPLEX_FORM))) * width]


_SIGNS = {1: _bits(1), -1: _bits(-1)}


def _counted(lists: list[list[Any]]) -> list[int]:
    """Each list of tuples as its length and then its entries."""
    words = []
    for entries in lists:
        words.append(len(entries))
        for entry in entries:
            words += entry
    return words
