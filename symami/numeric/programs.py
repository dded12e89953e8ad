"""The programs of one sum and their plans, each made once, when a stage first needs it.

Every stage runs one of these variants of ``Specification.program``:

- the plain program, which is the quickest, and divides by every denominator;
- a confluent program, which stays finite where denominators vanish;
- either of them with inputs of several words, for formulas that are evaluated to more digits;
- the thermal part of any of these, for sums that vanish at zero temperature;
- the plain program with a step for each line, with which the last stage takes limits.

A confluent program visits all 2^V subsets of a graph's V vertices, so writing it can take far
longer than sending a few points to the last stage. It is written once the points that need it would
have cost as much there. That never takes more than about twice the time of the better choice.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from symami.algebra.program import Program
from symami.errors import TooLargeError
from symami.numeric.arithmetic.plan import Plan
from symami.numeric.critical import Radicand, critical_limits
from symami.numeric.derivatives import Derivatives
from symami.numeric.formulas.program_inputs import Formulas
from symami.numeric.inputs import snapping
from symami.numeric.points import DOUBLE_ROUNDOFF, Arguments, Array, Stage
from symami.numeric.specification import Specification
from symami.numeric.thermal import ThermalSplit

CONFLUENT = Stage(gap_order=0)
"""The confluent recursion for denominators that are zero, or zero but for rounding."""

_CHEAP_TO_WRITE = 10_000
"""A confluent program with this many steps takes about a second to write, and always pays."""

Variant = tuple[int | None, int, bool, tuple[bool, ...] | None]
"""The order in the gaps, the low words of an input, whether lines have steps, and the signs."""
_PLAIN: Variant = None, 0, False, None


class Programs:
    """All that the stages of error control and the back ends share about one sum."""

    def __init__(self, specification: Specification) -> None:
        self._specification = specification.normalised()
        self.variables = self._specification.variables
        self.formulas = Formulas(self.variables, self._specification.factors())
        self.program = self._specification.program()
        self.combinations = snapping.combinations(self.program.frequency_sums)
        self._programs: dict[Variant, Program | None] = {_PLAIN: self.program}
        self._plans: dict[tuple[Variant, bool], Plan] = {}

    def plan(self, complex_energies: bool, stage: Stage, line_steps: bool = False) -> Plan:
        """The plan of a stage that has a program. Stages that share a program share its plan."""
        variant = self._variant(stage, line_steps)
        if (variant, complex_energies) not in self._plans:
            program = self._program(variant)
            if program is None:
                raise TooLargeError("the program that takes the limit at this point is too large")
            plan = Plan(program, complex_energies, self.formulas.exact_energies)
            self._plans[variant, complex_energies] = plan
        return self._plans[variant, complex_energies]

    def program_for(self, stage: Stage, n_points: int = 1) -> Program | None:
        """The program of a stage, unless it has none, or none worth writing for so few points."""
        variant = self._variant(stage)
        if (*variant[:3], None) not in self._programs and stage.gap_order is not None:
            # A step of writing takes about as long as an instruction of the last stage per point.
            steps = sum(2**v * v for v in self._vertex_counts) * (1 + stage.gap_order)
            if not 0 < steps <= _CHEAP_TO_WRITE + n_points * len(self.program.instructions):
                return None
        return self._program(variant)

    def snapped(self, arguments: Arguments, frequency_bits: Array) -> Arguments:
        """Doubles, with each combination of frequencies that is zero but for rounding made zero."""
        if not len(self.combinations):
            return arguments
        frequencies = snapping.snap_doubles(
            arguments.frequencies, self.combinations, frequency_bits
        )
        return arguments._replace(frequencies=frequencies)

    @property
    def confluent_program(self) -> Program | None:
        """The program of the stage ``CONFLUENT``, if it has been written."""
        return self._programs.get(self._variant(CONFLUENT))

    @property
    def degree(self) -> int:
        """The most factors in one term that depend on an energy or a frequency."""
        return self.plan(False, Stage()).counts.degree

    @property
    def n_line_steps(self) -> int:
        """How many inputs ``Specification.with_line_steps`` adds."""
        return len(self._with_line_steps.variables.basis) - len(self.variables.basis)

    @cached_property
    def critical(self) -> list[tuple[Radicand, "Programs"]]:
        """The sum where one of its square roots vanishes. Its derivatives do not follow from it."""
        if isinstance(self._specification, Derivatives) or not self.formulas.factors:
            return []
        return [(radicand, Programs(x)) for radicand, x in critical_limits(self._specification)]

    def _variant(self, stage: Stage, line_steps: bool = False) -> Variant:
        low_words = 0 if self.formulas.are_plain else stage.n_words - 1
        return stage.gap_order, low_words, line_steps and self.n_line_steps > 0, stage.signs

    def _program(self, variant: Variant) -> Program | None:
        """None if it is too large, or if it is to be confluent and no denominator can cluster."""
        if variant not in self._programs:
            gap_order, low_words, line_steps, signs = variant
            specification = self._with_line_steps if line_steps else self._specification
            program = None
            with suppress(TooLargeError):
                if signs is None:
                    program = specification.program(gap_order, low_words)
                elif whole := self._program((gap_order, low_words, line_steps, None)):
                    program = self.split(whole, signs).thermal_part()
            is_useless = program and gap_order is not None and not program.longest_chain
            self._programs[variant] = None if is_useless else program
        return self._programs[variant]

    @cached_property
    def _with_line_steps(self) -> Specification:
        return self._specification.with_line_steps()

    @cached_property
    def _vertex_counts(self) -> list[int]:
        return self._specification.vertex_counts()

    # The energies at which the program takes occupations

    @property
    def may_be_activated(self) -> bool:
        """Whether prefactors could cancel the part at zero temperature. See ``thermal``."""
        return bool(self.formulas.factors and self.program.occupied)

    def split(self, program: Program, signs: tuple[bool, ...]) -> ThermalSplit:
        """One of the programs, split for a sign of each energy in ``self.program.occupied``."""
        forms = (form for form, _ in self.program.occupied)
        return ThermalSplit(program, dict(zip(forms, signs, strict=True)))

    def occupied_energies(self, arguments: Arguments) -> tuple[Array, Array]:
        """For each set of energies: each occupation's argument, and the error of its real part."""
        points = self.formulas.points(arguments)
        basis = points.energies.view(complex if points.complex_energies else float)
        occupied = [form for form, _ in self.program.occupied]
        forms = np.reshape(occupied, (len(occupied), basis.shape[1])).T.astype(float)
        n_terms = np.count_nonzero(forms, axis=0)
        roundings = np.where(n_terms > 1, n_terms, 0)  # one term loses no more than its last bit
        errors = abs(basis.real) @ (abs(forms) * roundings * DOUBLE_ROUNDOFF)
        if not self.formulas.exact_energies:
            errors += points.common[:, 2:] * abs(forms).sum(axis=0)
        return basis @ forms, errors

    @cached_property
    def occupied_formulas(self) -> Formulas:
        """Formulas whose basis is the argument of each occupation."""
        energies = tuple(
            sp.Add(*(c * x for c, x in zip(form, self.variables.basis, strict=True)))
            for form, _ in self.program.occupied
        )
        return Formulas(self.variables._replace(basis=energies), [])
