"""A specification with its programs and plans, each made when it is first needed."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from symami.algebra.program import Program
from symami.errors import TooLargeError
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.inputs import snapping
from symami.numeric.inputs.formulas import Formulas
from symami.numeric.points import Arguments, Array, Stage
from symami.numeric.specification import Specification


class Programs:
    def __init__(self, specification: Specification) -> None:
        self._specification = specification.normalised()
        self.formulas = Formulas(self._specification.variables, self._specification.factors())
        self.program = self._specification.program()
        self._programs: dict[tuple[int | None, bool], Program | None] = {
            (None, False): self.program
        }
        self._plans: dict[tuple[int | None, bool, bool], Plan] = {}
        self.combinations = snapping.combinations(self.program.frequency_sums)

    def _variant(self, stage: Stage) -> tuple[int | None, bool]:
        """The arguments of ``Specification.program``. Stages that share them share a plan."""
        return stage.gap_order, stage.doubled and not self.formulas.trivial

    def plan(self, complex_energies: bool, stage: Stage) -> Plan:
        key = *self._variant(stage), complex_energies
        if key not in self._plans:
            program = self.program_for(stage)
            assert program is not None
            self._plans[key] = Plan(program, complex_energies, self.formulas.exact_energies)
        return self._plans[key]

    def program_for(self, stage: Stage) -> Program | None:
        """None if it is too large, or if it is to be confluent and there is no graph for that."""
        key = self._variant(stage)
        if key not in self._programs:
            program = None
            if stage.gap_order is None or self._specification.has_products:
                with suppress(TooLargeError):
                    program = self._specification.program(*key)
            useless = program and stage.gap_order is not None and not program.longest_chain
            self._programs[key] = None if useless else program
        return self._programs[key]

    @cached_property
    def lifted(self) -> Program:
        """The program of ``Specification.lifted``."""
        specification = self._specification.lifted()
        return self.program if specification is self._specification else specification.program()

    def occupied_energies(self, arguments: Arguments, only_bosonic: bool = False) -> Array:
        """The argument of each occupation, for each set of energies."""
        points = self.formulas.points(arguments)
        energies = points.energies.view(complex if points.complex_energies else float)
        forms = [form for form, bosonic in self.program.occupied if bosonic or not only_bosonic]
        return energies @ np.reshape(forms, (len(forms), energies.shape[1])).T
