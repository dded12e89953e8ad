"""What the two ways of running a plan on arrays share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symami.algebra.program import Instruction, Op
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.points import Points

CHUNK = 16384
"""Numbers in one array operation: enough to hide the call, few enough to stay in cache."""


class Executor:
    """Runs the two phases of a plan on one tile of points. Subclasses hold the values."""

    def __init__(self, plan: Plan, operations: Operations) -> None:
        self.plan, self.operations = plan, operations

    def start(self, points: Points, rows: slice, one_grid: bool) -> None:
        """With ``one_grid``, all points split their inputs on the grid of the largest."""
        self.energies = np.ascontiguousarray(points.energies[rows].T)
        step = 1 + points.complex_energies
        used = [self.energies[step * c + i] for c in self.plan.energy_columns for i in range(step)]
        common = points.common[0] if len(points.common) == 1 else points.common[rows].T.copy()
        beta, reach, blur = common
        if one_grid:
            largest = np.max([reach.max(), *(x.max() for x in used), *(-x.min() for x in used)])
            if largest < 1e6:  # so that an outlier or a NaN affects no other point
                used, reach = [], largest
        self.operations.start(used, beta, reach, blur)
        if self.plan.counts.chain:
            self.operations.start_clusters()
        self.run_phase(0)

    def finish(self, points: Points, rows: slice, columns: slice) -> Result:
        scanned = points.scanned[rows if len(points.scanned) > 1 else slice(None), columns]
        self.scanned = np.ascontiguousarray(scanned.T)
        self.run_phase(1)
        operations = self.operations
        return operations.finish(self.outputs(), operations.tolerance())

    def run_phase(self, phase: int) -> None:
        raise NotImplementedError

    def outputs(self) -> Number:
        raise NotImplementedError

    def source(self, op: Op, data: Any) -> Number | LinearForm:
        """The result of an instruction that has no operands."""
        operations = self.operations
        if op is Op.ENERGY and self.plan.complex_energies:
            return operations.split(*self.energies[2 * data : 2 * data + 2])
        if op is Op.ENERGY:
            return operations.split(self.energies[data], None)
        if op is Op.FREQUENCY:
            return operations.split(*self.scanned[2 * data : 2 * data + 2])
        if op is Op.FACTOR:
            return operations.factor(
                *self.scanned[2 * self.plan.program.n_inputs[1] + 3 * data :][:3]
            )
        if op is Op.BETA:
            return operations.beta(data)
        return Number(operations.reals.constant(data))

    def function(
        self, instruction: Instruction, form: LinearForm, frequency: LinearForm | None
    ) -> Sequence[Number | LinearForm]:
        """The results of an instruction on a linear form."""
        if instruction.op is Op.RECIPROCAL:
            return [self.operations.reciprocal(form)]
        if instruction.op is Op.OCCUPATION:
            blurred = self.plan.is_blurred(instruction)
            return self.operations.occupations(form, instruction.data, blurred)
        if instruction.op is Op.CLUSTER:
            return self.operations.cluster(form, frequency)
        return [form]
