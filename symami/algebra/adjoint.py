"""The derivatives of a program by all its inputs, as further instructions of the same program.

This is reverse-mode differentiation (Griewank and Walther, Evaluating Derivatives, 2008). The
*adjoint* of a value v is v̄ = ∂S/∂v, where S is an output. Starting from S̄ = 1, each instruction,
from the last to the first, adds to the adjoints of its operands:

    v = a·b           ā += v̄·b,   b̄ += v̄·a
    v = Σ cᵢxᵢ        x̄ᵢ += cᵢ·v̄
    v = 1/x           x̄ −= v̄·v²
    v = f(x)          x̄ −= v̄·β·f·(1 − f),   and likewise with n·(1 + n)

So all the derivatives together cost a few times as much as S. The rule for f holds at x = 0 and at
any β, which the derivative of its stable formula, with |x| in it, would not. The result is an
ordinary program, which every back end runs under the same error control.
"""

from collections import defaultdict
from heapq import heappop, heappush

from symami.algebra.program import ONE, ZERO, Builder, Instruction, Op, Program

Input = tuple[Op, int]
"""An energy, a frequency or a factor, and its column."""

UNIT: Input = Op.BETA, 0
"""Stands for the derivative by log λ, as energies and frequencies go like 1/λ and β like λ.

That leaves each occupation as it is, and multiplies each term by λ to the power of its dimension.
"""


class Adjoint(Builder):
    """Continues a finished program, to write its derivatives."""

    def __init__(self, program: Program) -> None:
        super().__init__(*program.n_inputs)
        self._resume(program)
        self._source = {v: i for i in program.instructions for v in i.results}
        # The adjoint of each value, as pairs that stand for Σ a·b, and the values that have one.
        self._pairs: dict[int, list[tuple[int, int]]] = {}
        self._pending: list[int] = []
        self._by_input: dict[Input, list[tuple[int, int]]] = {}

    def derivatives(self, output: int) -> dict[Input, int]:
        """The derivative of ``output`` by each input that it depends on, and by ``UNIT``."""
        self._pairs, self._by_input = {}, defaultdict(list)
        self._add(output, ONE, ONE)
        while self._pending:
            value = -heappop(self._pending)  # the latest, whose adjoint is therefore complete
            self._step_back(value, self._source[value])
        return {source: self.sum(pairs) for source, pairs in self._by_input.items()}

    def marks(self, of_clusters: bool) -> list[int]:
        """Zeros to add to each derivative, which are NaN where the program does not give it.

        These are the program's own ``undefined_at_zero``. With ``of_clusters`` there is one for the
        frequency of each cluster too: its series holds only where that frequency is 0, and so says
        nothing of a derivative by it.
        """
        zero, instructions = self._unsigned(ZERO), self._source.values()
        marks = {i.results[0] for i in instructions if i.op is Op.PRODUCT and zero in i.operands}
        if of_clusters:
            for frequency in {i.last for i in instructions if i.op is Op.CLUSTER and i.last}:
                marks.add(self.product(self._emit(Op.RECIPROCAL, (frequency,), (1,))[0], zero))
        return sorted(marks)

    def _add(self, value: int, a: int, b: int) -> None:
        """Add a·b to the adjoint of ``value``."""
        if a == ZERO or self._source[value].op is Op.CONSTANT:
            return
        if value not in self._pairs:
            self._pairs[value] = []
            heappush(self._pending, -value)
        self._pairs[value].append((b, a) if abs(a) == ONE else (a, b))

    def _add_to_form(self, instruction: Instruction, adjoint: int) -> None:
        """Pass on the adjoint of the linear form that an instruction reads."""
        for operand, weight in zip(instruction.operands, instruction.weights, strict=True):
            self._add(operand, adjoint, self.constant(weight))

    def _step_back(self, value: int, instruction: Instruction) -> None:
        op, results, operands, weights, last, data = instruction
        pairs = self._pairs[value]
        if op is Op.OCCUPATION:
            self._step_back_occupations(instruction)
        elif op is Op.SUM:
            terms = list(zip(operands[::2], operands[1::2], weights, strict=True))
            adjoint = self.sum(pairs, scale=last or ONE)
            if last and self._is_reciprocal(last):  # v = N/x, so x̄ −= (v̄/x)·v
                self._by_input[UNIT].append((self.sum(pairs), value))
                self._add_to_form(self._source[last], self.product(adjoint, -value))
            elif last:
                self._add(last, self.sum(pairs), self.sum((sign * a, b) for a, b, sign in terms))
            for a, b, sign in terms:
                self._add(a, sign * adjoint, b)
                self._add(b, sign * adjoint, a)
        elif op is Op.PRODUCT:
            for a, b in operands, operands[::-1]:
                self._add(a, self.sum(pairs), b)
        elif op is Op.LINEAR:
            self._add_to_form(instruction, self.sum(pairs))
        elif op is Op.BETA:
            self._by_input[UNIT].append((self.sum(pairs), data * value))
        elif not operands:
            self._by_input[op, data] = pairs
        elif self._is_reciprocal(value):
            by_unit = self.sum(pairs, scale=value)
            self._by_input[UNIT].append((by_unit, ONE))
            self._add_to_form(instruction, self.product(by_unit, -value))
        elif value == results[2]:  # the gap of a cluster, which is x where results[1] is 1
            self._by_input[UNIT].append((self.sum(pairs), -value))
            self._add_to_form(instruction, self.sum(pairs, scale=results[1]))

    def _is_reciprocal(self, value: int) -> bool:
        source = self._source[value]
        return source.op in (Op.RECIPROCAL, Op.CLUSTER) and value == source.results[0]

    def _step_back_occupations(self, instruction: Instruction) -> None:
        """Both results at once. 1 + n has the slope of n, and 1 − f the opposite of that of f."""
        full, empty = instruction.results
        sign = 1 if instruction.data else -1
        pairs = self._pairs.get(full, []) + [(sign * a, b) for a, b in self._pairs.get(empty, [])]
        self._pairs[full] = self._pairs[empty] = []  # the other of the two may still be pending
        slope = -self.product(full, empty, self.beta(1))
        self._add_to_form(instruction, self.sum(pairs, scale=slope))
