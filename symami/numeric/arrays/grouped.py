"""Many like instructions at a time, for few points or a long program.

All values share one array, from which a group gathers its operands. Each value has the planes of
a complex one, so that real and complex terms mix in a group.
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
from symami.numeric.arrays.executor import CHUNK, Executor
from symami.numeric.points import Array


class _Group(NamedTuple):
    """Like instructions as tables of rows, the longest first. Short ones are padded with zero."""

    model: Instruction
    results: Array
    operands: Array
    weights: Array
    last: Array
    lengths: list[int]
    is_complex: tuple[bool, bool, bool]
    """For the first and the second operands of pairs, and for ``last``."""

    @classmethod
    def of(cls, plan: Plan, instructions: list[Instruction], rows: Array) -> _Group:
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
            _complexity(plan, model),
        )


def _is_complex(plan: Plan, value: int) -> bool:
    return plan.kinds[value] in (Kind.COMPLEX, Kind.COMPLEX_FORM)


def _complex_first(plan: Plan, instruction: Instruction) -> tuple[int, ...]:
    operands = instruction.operands
    if instruction.op not in (Op.PRODUCT, Op.SUM):
        return operands
    pairs = zip(operands[::2], operands[1::2], strict=True)
    return tuple(x for a, b in pairs for x in ((b, a) if _is_complex(plan, b) else (a, b)))


def _complexity(plan: Plan, instruction: Instruction) -> tuple[bool, bool, bool]:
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
        first, second, third = _complexity(plan, instruction)
        second &= op in (Op.PRODUCT, Op.SUM)
        blurred = op is Op.OCCUPATION and plan.is_blurred(instruction)
        groups[level, op, data, first, second, third, bool(last), blurred].append(instruction)
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


class Groups:
    """The groups of each phase, and where their values are kept."""

    def __init__(self, plan: Plan, scan: bool) -> None:
        once, repeated = (_like_instructions(plan, phase) for phase in plan.phases(scan))
        first_rows, n_rows = plan.allocate(once, repeated, lambda _: 1)
        self.plan, self.rows, self.n_rows = plan, np.array(first_rows) + 1, n_rows + 1
        self.rows[ZERO] = 0  # padding reads this row
        self.phases = [[_Group.of(plan, like, self.rows) for like in p] for p in (once, repeated)]


class Grouped(Executor):
    def __init__(self, groups: Groups, operations: Operations, n_sets: int) -> None:
        super().__init__(groups.plan, operations)
        self.groups, self.rows, n_rows = groups.phases, groups.rows, groups.n_rows
        self.zero = operations.plain.constant(0)
        self.n_parts, self.n_words = operations.reals.n_parts, operations.reals.n_words
        self.n_real = self.n_words + operations.checked
        n_planes = max(2 * self.n_parts, self.n_real + self.n_words)
        self.file = np.empty((n_planes, n_rows, 1, n_sets), np.asarray(self.zero).dtype)
        self.file[:, 0] = self.zero

    def run_phase(self, phase: int) -> None:
        if phase and self.file.shape[2] != self.scanned.shape[1]:
            # A new array rather than a view, which ``take`` would copy each time.
            self.file = self.file[:, :, :1].repeat(self.scanned.shape[1], axis=2)
        n_points = self.file[0, 0].size
        for group in self.groups[phase]:
            start = 0
            while start < len(group.lengths):
                length = group.lengths[start]
                chunk = slice(start, start + max(1, CHUNK // (n_points * max(1, length))))
                results = self._perform(group, chunk, length)
                for rows, result in zip(group.results[:, chunk], results, strict=True):
                    self._store(rows, result)
                start = chunk.stop

    def _perform(self, group: _Group, chunk: slice, length: int) -> Sequence[Number | LinearForm]:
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
            b[: self.n_words] *= signs
            b[self.n_real :] *= signs
            terms = operations.planes(operations.multiply(number(a), number(b)))
            total = number([plane[0] for plane in terms])
            for index in range(1, length // 2):
                total = operations.add(total, number([plane[index] for plane in terms]))
            if model.last:
                total = operations.multiply(total, number(self._gather(group.last[chunk], third)))
            return [total]
        forms = self.file[: self.n_parts * (1 + first)].take(operands, axis=1)
        forms *= group.weights[:length, chunk, None, None].astype(forms.dtype)
        frequency = self._form(self.file.take(group.last[chunk], axis=1)) if model.last else None
        return self.function(model, self._form(forms.sum(axis=1)), frequency)

    def _gather(self, rows: Array, is_complex: bool) -> Any:
        return self.file[: self.n_real + self.n_words * is_complex].take(rows, axis=1)

    def _form(self, planes: Array) -> LinearForm:
        n = self.n_parts
        return LinearForm(list(planes[:n]), list(planes[n : 2 * n]) or None)

    def _store(self, rows: Array, x: Number | LinearForm) -> None:
        if isinstance(x, LinearForm):
            planes = [*x.re, *(x.im or [self.zero] * self.n_parts)]
        else:
            planes = self.operations.planes(x) + [self.zero] * (self.n_words * (x.im is None))
        for target, plane in zip(self.file, planes, strict=False):
            target[rows] = plane

    def outputs(self) -> Number:
        return self.operations.number(self._gather(self.rows[self.plan.program.outputs], True))
