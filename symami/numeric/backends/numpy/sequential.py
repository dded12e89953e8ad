"""Run one instruction at a time, on many points.

This is the plainest loop over a program: look up the operands of an instruction, call the method of
``Operations`` for it, and keep the result. Each value is its own array, so none is copied. C source
and the devices take the same loop, on reals of their own.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from symami.algebra.program import ONE, Op
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.plan import Kind, Plan
from symami.numeric.arithmetic.reals import Real
from symami.numeric.backends.numpy.executor import Executor
from symami.numeric.formulas.bounded import Evaluation
from symami.numeric.programs import Programs


class SequentialLayout:
    """The instructions of each phase, and where their values are kept."""

    def __init__(self, plan: Plan, scan: bool) -> None:
        self.plan, self.phases = plan, plan.phases(scan)
        once, repeated = ([[instruction] for instruction in phase] for phase in self.phases)
        self.rows, self.n_rows = plan.allocate(once, repeated, lambda _: 1, pinned=[ONE])


class Sequential(Executor):
    """Keeps the values in a list, by their rows in the layout."""

    energies: Any
    scanned: Any

    def __init__(self, layout: SequentialLayout, operations: Operations) -> None:
        super().__init__(layout.plan, operations)
        self.phases, self.rows = layout.phases, layout.rows
        self.values: list[Any] = [None] * layout.n_rows

    def begin_with_formulas(self, programs: Programs, evaluate: Evaluation, beta: Real) -> None:
        """``begin``, with the inputs laid out as by ``Formulas.points``, on any plain reals."""
        plain, formulas = self.operations.plain, programs.formulas
        basis, factors = evaluate.columns(formulas.basis), evaluate.columns(formulas.factors)
        external = programs.variables.external
        parts = [x for z in evaluate.columns(external)[: len(external)] for x in z[:2]]
        errors = [] if formulas.exact_energies else [error for _, _, error in basis]
        self.energies = [x for energy in basis for x in energy[: 1 + self.plan.complex_energies]]
        self.scanned = parts + [x for factor in factors for x in factor]
        zero = plain.constant(0)
        largest_frequency = reduce(plain.maximum, [*map(abs, parts)] or [zero])
        self.begin(beta, largest_frequency, reduce(plain.maximum, errors or [zero]))

    def results(self) -> list[Result]:
        """Run a program that is no scan, and finish each of its outputs."""
        self.run_phase(1)
        error_terms, outputs = self.operations.error_terms(), self.plan.program.outputs
        return [self.operations.finish(self.values[self.rows[x]], error_terms) for x in outputs]

    def run_phase(self, phase: int) -> None:
        values, rows, kinds = self.values, self.rows, self.plan.kinds
        for instruction in self.phases[phase]:
            op, results, operands, weights, last, data = instruction
            args = [values[rows[operand]] for operand in operands]
            last_value = values[rows[last]] if last else None
            if op is Op.SUM:
                values[rows[results[0]]] = self._sum(args, weights, last_value)
            elif op is Op.PRODUCT:
                single_term = kinds[results[0]] is Kind.SINGLE_TERM
                values[rows[results[0]]] = self.multiply(args[0], args[1], single_term)
            elif operands:
                form = args[0] if weights == (1,) else self.add_forms(weights, *args)
                computed = self.function(instruction, form, last_value)
                for value, x in zip(results, computed, strict=True):
                    values[rows[value]] = x
            else:
                values[rows[results[0]]] = self.source(op, data)

    def _sum(self, args: list[Number], signs: Sequence[int], scale: Number | None) -> Number:
        """scale · Σ ±a·b over the pairs in ``args``. The first sign is always +."""
        one = self.values[self.rows[ONE]]
        total = args[0] if args[1] is one else self.multiply(args[0], args[1])
        for sign, a, b in zip(signs[1:], args[2::2], args[3::2], strict=True):
            total = self.add_term(total, sign < 0, a, None if b is one else b)
        return total if scale is None else self.multiply(total, scale)

    # With ``source`` and ``function``, these are the steps that all instructions are made of.

    def multiply(self, a: Number, b: Number, single_term: bool = False) -> Number:
        return self.operations.multiply(a, b, single_term)

    def add_term(self, total: Number, negative: bool, a: Number, b: Number | None) -> Number:
        term = a if b is None else self.operations.multiply(a, b)
        return self.operations.add(total, term, negative)

    def add_forms(self, weights: Sequence[int], *forms: LinearForm) -> LinearForm:
        """Σ weight · form."""
        re, im = _combine([x.re for x in forms], weights), _combine([x.im for x in forms], weights)
        return LinearForm(re, im or None)

    def outputs(self) -> Number:
        operations = self.operations
        outputs = [self.values[self.rows[output]] for output in self.plan.program.outputs]
        if len(outputs) == 1:
            return outputs[0]
        zero = operations.reals.constant(0)
        components = [
            operations.components(Number(x.re, zero if x.im is None else x.im, x.magnitude))
            for x in outputs
        ]
        # The last entry gives even a constant the axes (frequency, set of energies).
        stacked = [np.broadcast_arrays(*like, [[0]])[:-1] for like in zip(*components, strict=True)]
        return operations.number([np.stack(arrays) for arrays in stacked])


def _combine(forms: Sequence[Sequence[Real] | None], weights: Sequence[int]) -> list[Real]:
    """Σ weight · form, part by part. A weight of 1 goes first, as it costs no operation."""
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
