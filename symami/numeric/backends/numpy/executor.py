"""What the two ways of running a plan on arrays share.

A tile runs in the two phases of ``Plan.phases``: ``start`` does what depends on the energies alone,
and ``finish`` does the rest, once for each slice of the frequencies.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symami.algebra.program import Instruction, Op
from symami.numeric.arithmetic.error_bound import FREQUENCY_RECORDS
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations, Result
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.arithmetic.reals import Real
from symami.numeric.points import Points

CHUNK = 16384
"""Numbers in one array operation: enough to hide the call, few enough to stay in cache."""


class Executor:
    """Runs the two phases of a plan on one tile of points. Subclasses hold the values."""

    def __init__(self, plan: Plan, operations: Operations) -> None:
        self.plan, self.operations = plan, operations

    def start(self, points: Points, rows: slice) -> None:
        """Take the sets of energies in ``rows``, and run the first phase."""
        self.energies = np.ascontiguousarray(points.energies[rows].T)
        common = points.common[0] if len(points.common) == 1 else points.common[rows].T.copy()
        self.begin(*common)
        self.run_phase(0)
        self._records = {name: getattr(self.operations.state, name) for name in FREQUENCY_RECORDS}

    def begin(self, beta: Real, largest_frequency: Real, energy_error: Real) -> None:
        """Set up the state of each point, once ``energies`` holds its columns."""
        re, im = ([self.energies[c] for c in columns] for columns in self.plan.energy_columns)
        self.operations.start(re, im, beta, largest_frequency, energy_error)

    def finish(self, points: Points, rows: slice, columns: slice) -> Result:
        """Run the second phase, for the frequencies in ``columns``."""
        scanned = points.scanned[rows if len(points.scanned) > 1 else slice(None), columns]
        self.scanned = np.ascontiguousarray(scanned.T)
        operations = self.operations
        vars(operations.state).update(self._records)  # forget the last slice of frequencies
        self.run_phase(1)
        return operations.finish(self.outputs(), operations.error_terms())

    def run_phase(self, phase: int) -> None:
        """Run the instructions of phase 0 or 1."""
        raise NotImplementedError

    def outputs(self) -> Number:
        """The outputs of the program; if several, along a new first axis."""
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
            first = 2 * self.plan.program.n_inputs[1] + 3 * data  # they follow the frequencies
            return operations.prefactor(*self.scanned[first : first + 3])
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
            rounded = self.plan.has_rounded_argument(instruction)
            return self.operations.occupations(form, instruction.data, rounded)
        if instruction.op is Op.CLUSTER:
            return self.operations.cluster(form, frequency)
        return [form]
