"""One stage of the error control as C: straight-line code, or a table for a small interpreter.

A stage is a list of *steps*: take the inputs, multiply two values, add a product to a sum, and so
on. Each is a method of ``_Steps``, and the loop over them is that of the NumPy back end. There are
two ways to print them.

- ``straight_line`` runs all steps on one ``Code``. That is the quickest to call, but a compiler
  needs about a second for every 300 instructions.
- ``Interpreter`` prints each distinct step once, as a case of a switch. The values lie in one array
  ``m``, and a stage is a table ``p`` of integers: for each step its case, and the places of its
  operands and results. A compiler reads a million such integers in a second.

What a point keeps between steps, such as the records of the error bound, is in the struct ``s``.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from math import inf
from typing import Any, NamedTuple, cast

from symami.algebra.program import Instruction, Op
from symami.numeric.arithmetic.c_reals import Code, Variable
from symami.numeric.arithmetic.error_bound import Fields, State, settings
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.arithmetic.numbers import LinearForm, Number
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.arithmetic.reals import Reals
from symami.numeric.backends.numpy.sequential import Sequential, SequentialLayout
from symami.numeric.formulas.in_c import PrintedEvaluation
from symami.numeric.points import Stage
from symami.numeric.programs import Programs
from symami.symbols.fermi_bose import beta

_FIRST_ORDER = 2.0**-10
"""The bound is of first order in ε, the relative error of a term. Above this ε it is not trusted.

The callable never meets that case, as it goes on to more digits. C source has to stop somewhere.
"""
_HIGHER_ORDERS = 1 + 4 * _FIRST_ORDER
"""Below it, this factor covers the higher orders."""


class Run(NamedTuple):
    """What one stage of one sum is made from."""

    programs: Programs
    layout: SequentialLayout
    stage: Stage
    rtol: float


def evaluation(programs: Programs, reals: Reals) -> PrintedEvaluation:
    """Evaluates formulas in the arguments of the C function."""
    code, variables = cast(Code, reals.plain), programs.variables
    symbols = {beta: [code.load("beta")]}
    for i, energy in enumerate(variables.energies):
        symbols[energy] = [code.load(f"energies[{i}]")]
    for i, frequency in enumerate(variables.external):
        symbols[frequency] = [code.load(f"frequencies[{2 * i + part}]") for part in (0, 1)]
    return PrintedEvaluation(reals, dict(symbols))


class _Columns:
    """The fields ``s.<name>_0``, ``s.<name>_1``, …, as the columns of a table of ``Points``."""

    def __init__(self, code: Code, name: str) -> None:
        self._code, self._name = code, name

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(index.start, index.stop)]
        return self._code.load(f"s.{self._name}_{index}")

    def fill(self, columns: Sequence[Variable]) -> None:
        for index, x in enumerate(columns):
            self._code.store(f"s.{self._name}_{index}", x)


class _Steps(Sequential):
    """The steps, printed into one ``Code``."""

    def __init__(self, run: Run) -> None:
        self.programs, self.code = run.programs, (code := Code())
        reals = reals_of(code, run.stage.n_words)
        constants = settings(reals, run.stage, run.layout.plan.counts, run.rtol)
        state = Fields(
            lambda name: code.load(f"s.{name}"), lambda name, x: code.store(f"s.{name}", x)
        )
        super().__init__(run.layout, Operations(reals, run.stage, constants, cast(State, state)))
        self.energies, self.scanned = _Columns(self.code, "energy"), _Columns(self.code, "scanned")

    def take_inputs(self) -> None:
        """Lay out the inputs of the program as ``Formulas.points`` does, and start the bound."""
        code, formulas, zero = self.code, self.programs.formulas, self.code.constant(0)
        reals = code if formulas.are_plain else self.operations.reals
        evaluate = evaluation(self.programs, reals)
        basis, factors = evaluate.columns(formulas.basis), evaluate.columns(formulas.factors)
        frequencies = [code.load(f"frequencies[{i}]") for i in range(2 * formulas.n_frequencies)]
        self.energies.fill(
            [x for energy in basis for x in energy[: 1 + self.plan.complex_energies]]
        )
        self.scanned.fill(frequencies + [x for factor in factors for x in factor])
        errors = [] if formulas.exact_energies else [error for _, _, error in basis]
        # Any number above the largest frequency serves. A larger one widens what counts as tiny.
        least = zero if self.operations.bound.gap_order is None else code.load("least_scale")
        largest_frequency = reduce(code.maximum, map(abs, frequencies), least)
        energy_error = reduce(code.maximum_or_nan, errors, zero)
        self.begin(code.load("beta"), largest_frequency, energy_error)

    def give_result(self, x: Number) -> None:
        code, terms = self.code, self.operations.error_terms()
        assert terms is not None
        found = self.operations.finish(x, terms)
        is_bounded = (terms[0] < _FIRST_ORDER) & (abs(found.re) + abs(found.im) < inf)
        code.store("result->re", found.re)
        code.store("result->im", found.im)
        code.store("result->error", code.where(is_bounded, found.error * _HIGHER_ORDERS, inf))
        code.store("result->accurate", is_bounded & found.accurate)
        code.store("result->regular", found.regular)

    def take_all(self) -> None:
        self.take_inputs()
        self.run_phase(1)
        self.give_result(self.outputs())


class _NotedSteps(_Steps):
    """Prints nothing, but hands each step to ``note(its name, *its arguments)``."""

    def __init__(self, run: Run, note: Callable[..., Any]) -> None:
        super().__init__(run)
        self._note = note
        for step in "take_inputs", "source", "add_forms", "multiply", "add_term", "give_result":
            setattr(self, step, partial(note, step))

    def function(self, instruction: Instruction, form: LinearForm, frequency: Any) -> Any:
        if instruction.op is Op.LINEAR:
            return [form]
        # Only this much of the instruction matters, so that like ones share a case.
        weights = (1,) if instruction.weights == (1,) else ()
        what = Instruction(instruction.op, (), weights=weights, data=instruction.data)
        return self._note("function", what, form, frequency)


def straight_line(run: Run) -> list[str]:
    """The lines of a stage, with a C constant for each value."""
    steps = _Steps(run)
    steps.take_all()
    return steps.code.lines()


class _Storage(NamedTuple):
    """How a value lies in the array ``m``."""

    is_form: bool
    size: int


@dataclass(eq=False)
class _Stored:
    """One value in the array ``m``."""

    shape: _Storage
    last_read: int
    """The number of the last step that needs it."""
    place: int = 0


class TabulatedStage(NamedTuple):
    """A stage for the interpreter."""

    entries: list[int]
    memory: int
    """The doubles that it needs in the array ``m``."""


class Interpreter:
    """The cases of the switch, which all stages of one file share. Case 0 stops."""

    def __init__(self) -> None:
        self.cases: dict[tuple[str, ...], int] = {}
        """The number of each case, by its lines."""

    def table(self, run: Run) -> TabulatedStage:
        """The table of a stage. The cases that it needs are added."""
        known: dict[Any, tuple[int, list[_Storage]]] = {}
        rows: list[tuple[int, list[_Stored], list[_Stored]]] = []

        def note(step: str, *arguments: Any) -> Any:
            signature = tuple(x.shape if isinstance(x, _Stored) else x for x in arguments)
            if (step, signature) not in known:
                known[step, signature] = self._case(run, step, *signature)
            case, shapes = known[step, signature]
            operands = [x for x in arguments if isinstance(x, _Stored)]
            for operand in operands:
                operand.last_read = len(rows)
            results = [_Stored(shape, len(rows)) for shape in shapes]
            rows.append((case, operands, results))
            return results[0] if results and step != "function" else results

        _NotedSteps(run, note).take_all()
        memory = _allocate(rows)
        entries = []
        for case, operands, results in rows:
            entries += [case, *(x.place for x in operands + results)]
        return TabulatedStage([*entries, 0], memory)

    def _case(self, run: Run, step: str, *arguments: Any) -> tuple[int, list[_Storage]]:
        """Print a step for operands of these shapes. Give its number, and the shapes it returns."""
        steps = _Steps(run)
        code, operations = steps.code, steps.operations
        n_entries = 1

        def places(size: int) -> list[str]:
            nonlocal n_entries
            n_entries += 1
            return [f"m[p[{n_entries - 1}] + {i}]" for i in range(size)]

        def load(shape: _Storage) -> Number | LinearForm:
            parts = [code.load(place) for place in places(shape.size)]
            return operations.form(parts) if shape.is_form else operations.number(parts)

        def store(x: Number | LinearForm) -> _Storage:
            if isinstance(x, LinearForm):
                parts = x.components
            else:
                parts = operations.components(x, x.im is not None or x.magnitude is not None)
            for place, part in zip(places(len(parts)), parts, strict=True):
                code.store(place, part)
            return _Storage(isinstance(x, LinearForm), len(parts))

        operands = [load(x) if isinstance(x, _Storage) else x for x in arguments]
        found = getattr(steps, step)(*operands)
        results = found if step == "function" else [found]  # a function alone has several
        shapes = [store(x) for x in results if x is not None]
        lines = (f"/* {step} */", *code.lines(), f"p += {n_entries};")
        return self.cases.setdefault(lines, len(self.cases) + 1), shapes


def _allocate(rows: Sequence[tuple[int, list[_Stored], list[_Stored]]]) -> int:
    """Give each value a place, and return the length of the array.

    A case loads all its operands before it stores, so a result may take the place of an operand.
    """
    free: dict[int, list[int]] = defaultdict(list)
    length = 0

    def release(values: list[_Stored], step: int) -> None:
        for x in dict.fromkeys(values):
            if x.last_read == step:
                free[x.shape.size].append(x.place)

    for step, (_, operands, results) in enumerate(rows):
        release(operands, step)
        for x in results:
            if free[x.shape.size]:
                x.place = free[x.shape.size].pop()
            else:
                x.place, length = length, length + x.shape.size
        release(results, step)
    return length
