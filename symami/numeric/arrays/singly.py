"""One instruction at a time, for many points. Each value is its own array, so none is copied."""

from collections.abc import Sequence
from typing import Any

from symami.algebra.program import ONE, Op
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.arithmetic.plan import Kind, Plan
from symami.numeric.arithmetic.reals import Real
from symami.numeric.arrays.executor import Executor


class Order:
    """The instructions of each phase, and where their values are kept."""

    def __init__(self, plan: Plan, scan: bool) -> None:
        self.plan, self.phases = plan, plan.phases(scan)
        once, repeated = ([[instruction] for instruction in phase] for phase in self.phases)
        self.rows, self.n_rows = plan.allocate(once, repeated, lambda _: 1, pinned=[ONE])


class Singly(Executor):
    def __init__(self, order: Order, operations: Operations) -> None:
        super().__init__(order.plan, operations)
        self.phases, self.rows = order.phases, order.rows
        self.values: list[Any] = [None] * order.n_rows

    def run_phase(self, phase: int) -> None:
        values, rows, kinds = self.values, self.rows, self.plan.kinds
        for instruction in self.phases[phase]:
            op, results, operands, weights, last, data = instruction
            args = [values[rows[operand]] for operand in operands]
            extra = values[rows[last]] if last else None
            if op is Op.SUM:
                values[rows[results[0]]] = self._sum(args, weights, extra)
            elif op is Op.PRODUCT:
                tight = kinds[results[0]] is Kind.TIGHT
                values[rows[results[0]]] = self.operations.multiply(args[0], args[1], tight)
            elif operands:
                form = args[0] if weights == (1,) else _sum_of_forms(args, weights)
                for value, x in zip(results, self.function(instruction, form, extra), strict=True):
                    values[rows[value]] = x
            else:
                values[rows[results[0]]] = self.source(op, data)

    def _sum(self, args: list[Number], signs: Sequence[int], scale: Number | None) -> Number:
        multiply, add, one = (
            self.operations.multiply,
            self.operations.add,
            self.values[self.rows[ONE]],
        )
        terms = (
            a if b is one else multiply(a, b) for a, b in zip(args[::2], args[1::2], strict=True)
        )
        total = next(terms)
        for sign, term in zip(signs[1:], terms, strict=True):
            total = add(total, term, sign < 0)
        return total if scale is None else multiply(total, scale)

    def outputs(self) -> Number:
        return self.values[self.rows[self.plan.program.outputs[0]]]


def _sum_of_forms(forms: Sequence[LinearForm], weights: Sequence[int]) -> LinearForm:
    re, im = _combine([x.re for x in forms], weights), _combine([x.im for x in forms], weights)
    return LinearForm(re, im or None)


def _combine(forms: Sequence[Sequence[Real] | None], weights: Sequence[int]) -> list[Real]:
    total: list[Real] = []
    for parts, weight in sorted(zip(forms, weights, strict=True), key=lambda term: term[1] != 1):
        if parts is None:
            continue
        if not total:
            total = list(parts) if weight == 1 else [weight * part for part in parts]
        elif weight == -1:
            total = [a - b for a, b in zip(total, parts, strict=True)]
        else:
            total = [
                a + (b if weight == 1 else weight * b) for a, b in zip(total, parts, strict=True)
            ]
    return total
