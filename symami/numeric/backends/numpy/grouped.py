"""Run many like instructions at a time, for few points or a long program.

This is level scheduling. The level of an instruction is one more than the highest level among its
operands, so those of one level are independent, and those that are also alike run as one group.

All values share one array, the registers, with the axes (component, row, frequency, set of
energies). A group gathers its operands from it by their rows. Each value has the components of a
complex one, so that real and complex terms mix in a group.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symami.algebra.program import ZERO, Instruction, Op
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.arithmetic.plan import Kind, Plan
from symami.numeric.backends.numpy.executor import CHUNK, Executor
from symami.numeric.points import Array

_CHUNK_OF_WORDS = 4 * CHUNK
"""Numbers of several words take so many calls per operation that longer arrays pay."""


class _LikeInstructions(NamedTuple):
    """Like instructions as tables of rows, the longest first. Short ones are padded with zero."""

    model: Instruction
    """The first of them, which stands for what they have in common."""
    results: Array
    operands: Array
    weights: Array
    last: Array
    lengths: list[int]
    """The number of operands of each, without the padding."""
    is_complex: tuple[bool, bool, bool]
    """For the first and the second operands of pairs, and for ``last``."""

    @classmethod
    def of(cls, plan: Plan, instructions: list[Instruction], rows: Array) -> _LikeInstructions:
        instructions = sorted(instructions, key=lambda i: -len(i.operands))
        model = instructions[0]
        operands = [_complex_first(plan, i) for i in instructions]
        n_operands, n_weights = len(model.operands), len(model.weights)
        return cls(
            model,
            rows[np.array([i.results for i in instructions]).T],
            rows[np.array([x + (ZERO,) * (n_operands - len(x)) for x in operands], int).T],
            np.array([i.weights + (1,) * (n_weights - len(i.weights)) for i in instructions]).T,
            rows[[i.last for i in instructions]],
            [len(x) for x in operands],
            _complex_operands(plan, model),
        )


def _is_complex(plan: Plan, value: int) -> bool:
    return plan.kinds[value] in (Kind.COMPLEX, Kind.COMPLEX_FORM)


def _complex_first(plan: Plan, instruction: Instruction) -> tuple[int, ...]:
    """The operands, with a complex one first in each pair, so that more instructions are alike."""
    operands = instruction.operands
    if instruction.op not in (Op.PRODUCT, Op.SUM):
        return operands
    pairs = zip(operands[::2], operands[1::2], strict=True)
    return tuple(x for a, b in pairs for x in ((b, a) if _is_complex(plan, b) else (a, b)))


def _complex_operands(plan: Plan, instruction: Instruction) -> tuple[bool, bool, bool]:
    """``_LikeInstructions.is_complex`` for one instruction."""
    flags = [_is_complex(plan, operand) for operand in _complex_first(plan, instruction)]
    return any(flags), any(flags[1::2]), _is_complex(plan, instruction.last)


def _like_instructions(plan: Plan, phase: list[Instruction]) -> list[list[Instruction]]:
    """Groups that can run at once, in an order in which they can run."""
    levels: dict[int, int] = defaultdict(int)
    first_use: dict[int, int] = {}
    for instruction in phase:
        level = 1 + max((levels[value] for value in instruction.reads), default=0)
        levels.update(dict.fromkeys(instruction.results, level))
        for value in instruction.reads:
            first_use[value] = min(level, first_use.get(value, level))
    groups = defaultdict(list)
    for instruction in phase:
        op, results, _, _, last, data = instruction
        level = levels[results[0]]
        if op is Op.RECIPROCAL:  # there are many, so they wait until they are needed
            level = first_use.get(results[0], level + 1) - 1
        first, second, third = _complex_operands(plan, instruction)
        second &= op in (Op.PRODUCT, Op.SUM)
        rounded = op is Op.OCCUPATION and plan.has_rounded_argument(instruction)
        groups[level, op, data, first, second, third, bool(last), rounded].append(instruction)
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


class GroupedLayout:
    """The groups of each phase, and where their values are kept."""

    def __init__(self, plan: Plan, scan: bool) -> None:
        once, repeated = (_like_instructions(plan, phase) for phase in plan.phases(scan))
        first_rows, n_rows = plan.allocate(once, repeated, lambda _: 1)
        self.plan, self.rows, self.n_rows = plan, np.array(first_rows) + 1, n_rows + 1
        self.rows[ZERO] = 0  # padding reads this row
        self.phases = [
            [_LikeInstructions.of(plan, like, self.rows) for like in p] for p in (once, repeated)
        ]


class Grouped(Executor):
    """Keeps the values in the registers, by their rows in the layout."""

    def __init__(self, layout: GroupedLayout, operations: Operations, n_sets: int) -> None:
        super().__init__(layout.plan, operations)
        self.groups, self.rows, n_rows = layout.phases, layout.rows, layout.n_rows
        self.zero = operations.plain.constant(0)
        self.n_parts, self.n_words = operations.reals.n_parts, operations.reals.n_words
        self.n_real = self.n_words + operations.checked  # the components of a real value
        n_components = max(2 * self.n_parts, self.n_real + self.n_words)
        self.registers = np.empty((n_components, n_rows, 1, n_sets), np.asarray(self.zero).dtype)
        self.registers[:, 0] = self.zero

    def run_phase(self, phase: int) -> None:
        if phase and self.registers.shape[2] != self.scanned.shape[1]:
            # A new array rather than a view, which ``take`` would copy each time.
            self.registers = self.registers[:, :, :1].repeat(self.scanned.shape[1], axis=2)
        n_points = self.registers[0, 0].size
        most = CHUNK if self.n_words == 1 else _CHUNK_OF_WORDS
        for group in self.groups[phase]:
            start = 0
            while start < len(group.lengths):
                length = group.lengths[start]
                chunk = slice(start, start + max(1, most // (n_points * max(1, length))))
                results = self._perform(group, chunk, length)
                for rows, result in zip(group.results[:, chunk], results, strict=True):
                    self._store(rows, result)
                start = chunk.stop

    def _perform(
        self, group: _LikeInstructions, chunk: slice, length: int
    ) -> Sequence[Number | LinearForm]:
        """The results of a ``chunk`` of a group, whose longest has ``length`` operands."""
        model, operations, number = group.model, self.operations, self.operations.number
        first, second, third = group.is_complex
        if not length:
            return [self.source(model.op, model.data)]
        operands = group.operands[:length, chunk]
        if model.op is Op.PRODUCT:
            a, b = self._gather(operands[0], first), self._gather(operands[1], second)
            return [operations.multiply(number(a), number(b))]
        if model.op is Op.SUM:
            a, b = self._gather(operands[::2], first), self._gather(operands[1::2], second)
            signs = group.weights[: length // 2, chunk, None, None].astype(b.dtype)
            b[: self.n_words] *= signs  # all components but the magnitude
            b[self.n_real :] *= signs
            terms = operations.components(operations.multiply(number(a), number(b)))
            total = number([component[0] for component in terms])
            for index in range(1, length // 2):
                total = operations.add(total, number([component[index] for component in terms]))
            if model.last:
                total = operations.multiply(total, number(self._gather(group.last[chunk], third)))
            return [total]
        forms = self.registers[: self.n_parts * (1 + first)].take(operands, axis=1)
        forms *= group.weights[:length, chunk, None, None].astype(forms.dtype)
        frequency = (
            operations.form(self.registers.take(group.last[chunk], axis=1)) if model.last else None
        )
        return self.function(model, operations.form(forms.sum(axis=1)), frequency)

    def _gather(self, rows: Array, is_complex: bool) -> Any:
        return self.registers[: self.n_real + self.n_words * is_complex].take(rows, axis=1)

    def _store(self, rows: Array, x: Number | LinearForm) -> None:
        if isinstance(x, LinearForm):
            components = [*x.re, *(x.im or [self.zero] * self.n_parts)]
        else:
            padding = [self.zero] * self.n_words if x.im is None else []
            components = self.operations.components(x) + padding
        for target, component in zip(self.registers, components, strict=False):
            target[rows] = component

    def outputs(self) -> Number:
        return self.operations.number(self._gather(self.rows[self.plan.program.outputs], True))
