"""The C file of one sum: its stages of error control, and the function that chooses among them.

The stages are those of ``accuracy.stages`` that need no more than double-doubles. A point leaves at
the first whose bound is within rtol. Where the callable would go on to arbitrary precision, the C
function returns the value with the smallest bound, and that bound.
"""

import re
import textwrap
from collections.abc import Iterable, Sequence
from math import ceil
from string import Template

import sympy as sp

from symami.errors import SymamiError, TooLargeError
from symami.numeric.arithmetic.c_reals import Code, literal
from symami.numeric.backends.c import templates
from symami.numeric.backends.c.names import as_comment, check_identifier
from symami.numeric.backends.c.stages import (
    Interpreter,
    Run,
    TabulatedStage,
    evaluation,
    straight_line,
)
from symami.numeric.backends.numpy.sequential import SequentialLayout
from symami.numeric.formulas.mpmath_functions import evaluable
from symami.numeric.inputs import snapping
from symami.numeric.inputs.arguments import checked_rtol
from symami.numeric.points import BEST_RTOL, DOUBLE_ROUNDOFF, Stage
from symami.numeric.programs import CONFLUENT, Programs
from symami.numeric.specification import Specification
from symami.symbols.fermi_bose import beta
from symami.symbols.real_frequencies import TimesI

_FIRST_PASS = Stage()
_STAGES = {
    _FIRST_PASS: "Doubles.",
    CONFLUENT: "Doubles, with the limit where denominators vanish.",
    Stage(n_words=2): "Double-doubles, for digits that cancel.",
    Stage(n_words=2, gap_order=4): "Double-doubles, with a series in the small denominators.",
}

_LONGEST_STRAIGHT_LINE = 6_000
"""The most operands in a first pass that is not a table. Order 9 has 4,000."""
_MOST_OPERANDS = 1_000_000
"""The most operands in a table, which then takes about 10 MB of source."""
_MOST_MEMORY = 2**17
"""The most doubles that a table may keep on the stack: an eighth of the usual 8 MiB."""
_POINTS_SERVED = 100
"""``Programs`` writes the confluent programs that would pay for this many points."""
_STACK_MARGIN = 8192
"""Bytes for the small frames, and for the functions of <math.h>."""

_SATURATION = 2.0**34
"""At β = ∞, β times the smallest energy. A term that grows with β stands out by this factor."""
_COLDER = 2.0**10
"""The ratio of two β that are compared there."""
_NEGLIGIBLE = 1e-150
"""The bound on underflow grows with β too, but stays below this."""

_WIDTH, _LONGEST_SUMMAND = 100, 40
"""The characters in a line, and the lines that the summand may take in the first comment."""


def c_source(
    specification: Specification, summand: sp.Expr, language: str, name: str, rtol: float
) -> str:
    """The text of the file. ``summand`` is only shown, in the comment at the top."""
    if not isinstance(language, str) or language.lower() != "c":
        raise SymamiError(
            f'language must be "c", not {language!r}. That file also compiles as C++, and Fortran '
            "calls it through iso_c_binding"
        )
    check_identifier(name)
    if specification.variables.fixes_beta:
        raise SymamiError("beta has a value here: leave it out of subs, and give it in the call")
    if rtol is None:
        raise SymamiError("rtol must be a number, as C source always bounds its error")
    programs = Programs(specification._replace(most_operands=_MOST_OPERANDS))
    return _File(programs, name, max(checked_rtol(rtol), BEST_RTOL)).text(summand)


class _File:
    """Prints the stages when it is made, and ``text`` puts the templates around them."""

    def __init__(self, programs: Programs, name: str, rtol: float) -> None:
        self._programs, self._name, self._rtol = programs, name, rtol
        evaluate = evaluation(programs, Code())
        is_complex = any(evaluate(x).value.im is not None for x in programs.formulas.basis)
        self._first_pass: list[str] = []
        self._interpreter = Interpreter()
        self._tables: dict[Stage, TabulatedStage] = {}
        for stage in _STAGES:
            program = programs.program_for(stage, _POINTS_SERVED)
            if program is None:
                continue
            n_operands = sum(len(instruction.operands) for instruction in program.instructions)
            if n_operands <= _MOST_OPERANDS:
                layout = SequentialLayout(programs.plan(is_complex, stage), scan=False)
                run = Run(programs, layout, stage, rtol)
                if stage == _FIRST_PASS and n_operands <= _LONGEST_STRAIGHT_LINE:
                    self._first_pass = straight_line(run)
                elif (table := self._interpreter.table(run)).memory <= _MOST_MEMORY:
                    self._tables[stage] = table
            if not self._first_pass and _FIRST_PASS not in self._tables:
                raise TooLargeError(
                    f"the C source would take more than {_MOST_OPERANDS:,} operands or "
                    f'{8 * _MOST_MEMORY:,} bytes of stack, the limits: use backend="numba"'
                )
        self._memory = max((table.memory for table in self._tables.values()), default=0)
        self._case_lines = [line for case in self._interpreter.cases for line in case]
        lines = "\n".join(self._first_pass + self._case_lines)
        self._fields = sorted(set(re.findall(r"\bs\.(\w+)", lines)))

    def text(self, summand: sp.Expr) -> str:
        parts = [self._header(summand)]
        if self._first_pass:
            parts.append(self._fill(templates.STRAIGHT_LINE, lines=_indent(self._first_pass)))
        if self._tables:
            parts += self._tables_and_interpreter()
        parts.append(self._evaluate())
        calls = self._complex_frequencies()
        if len(self._programs.combinations):
            parts.append(self._snap())
            calls.append(f"{self._name}_snap(z);")
        calls.append(f"if (beta < HUGE_VAL) result = {self._name}_evaluate(energies, z, beta);")
        # A formula in β may hold scales of its own, so no finite β can be chosen for it.
        if not self._programs.formulas.use_beta:
            parts.append(self._zero_temperature())
            calls.append(f"else result = {self._name}_zero_temperature(energies, z);")
        checks = _indent(self._time_checks())
        parts.append(self._fill(templates.ENTRY, time_checks=checks, lines=_indent(calls, 2)))
        return "".join(parts)

    def _fill(self, template: Template, **fields: object) -> str:
        formulas = self._programs.formulas
        return template.substitute(
            fields,
            name=self._name,
            n_energies=formulas.n_energies,
            n_frequencies=formulas.n_frequencies,
            zeros="\n" + _numbers([0] * len(self._fields), 2),
        )

    def _header(self, summand: sp.Expr) -> str:
        variables = self._programs.variables
        kinds = ["bosonic" if is_bosonic else "fermionic" for is_bosonic in variables.bosonic]
        n_internal = len(variables.internal)
        described = [
            f'"{z.name}" ({kind}{", real: nu and not i nu" * isinstance(z, TimesI)})'
            for z, kind in zip(variables.internal + variables.external, kinds, strict=True)
        ]
        summed = ", ".join(described[:n_internal])
        arguments = [f'energies[{i}]: "{x}"' for i, x in enumerate(variables.energies)]
        arguments += [
            f"frequencies[{2 * i}], frequencies[{2 * i + 1}]: real and imaginary part of {z}"
            for i, z in enumerate(described[n_internal:])
        ]
        arguments += [f"(the sum holds for 0 <= {time} <= beta)" for time in variables.times]
        if not variables.external:
            arguments.append("frequencies: not read, as the sum has no external frequency")
        stages = [_STAGES[x] for x in _STAGES if x == _FIRST_PASS or x in self._tables]
        return self._fill(
            templates.HEADER,
            summand=_comment([f"The sum over {summed} of", f"{summand}"], depth=0),
            arguments=_comment(arguments),
            rtol=f"{self._rtol:g}",
            stages=_comment(f"Stage {i}: {text}" for i, text in enumerate(stages, 1)),
            stack=ceil(self._stack_bytes() / 1024),
            fields=_indent(f"double {field};" for field in self._fields),
        )

    def _stack_bytes(self) -> int:
        """Without optimisation, each constant of the C code may have a place on the stack."""
        n_constants = sum(line.startswith("const") for line in self._first_pass + self._case_lines)
        n_frequencies = self._programs.formulas.n_frequencies
        n_doubles = self._memory + n_constants + 2 * len(self._fields) + n_frequencies**2
        return 8 * n_doubles + _STACK_MARGIN

    def _tables_and_interpreter(self) -> list[str]:
        is_short = max(self._memory, len(self._interpreter.cases)) < 2**16
        index = "unsigned short" if is_short else "unsigned int"
        tables = [
            self._fill(
                templates.TABLE,
                description=_STAGES[stage],
                index=index,
                number=number,
                entries=_numbers(table.entries),
            )
            for number, (stage, table) in enumerate(self._tables.items())
        ]
        cases = "\n".join(
            templates.CASE.substitute(number=number, lines=_indent(lines, 3))
            for lines, number in self._interpreter.cases.items()
        )
        interpreter = self._fill(
            templates.INTERPRETER, index=index, memory=self._memory, cases=cases
        )
        return [*tables, interpreter]

    def _evaluate(self) -> str:
        name, arguments = self._name, "energies, frequencies, beta, &next"
        calls = [(_FIRST_PASS, f"{name}_first_pass({arguments})")] if self._first_pass else []
        for number, stage in enumerate(self._tables):
            # A denominator is tiny relative to the largest input. But all inputs may be rounding
            # noise, as on a Fermi surface at zero frequency, so the series is also tried with T.
            for least_scale in ["0.0", "1.0 / beta"] if stage.gap_order else ["0.0"]:
                call = f"{name}_interpret({name}_table_{number}, {arguments}, {least_scale})"
                calls.append((stage, call))
        attempts = (
            templates.ATTEMPT.substitute(
                # Only the first pass comes before the stage that is for vanishing denominators.
                condition="!best.accurate" + " && !next.regular" * (stage == CONFLUENT),
                call=call,
            )
            for stage, call in calls
        )
        return self._fill(templates.EVALUATE, stages="\n".join(attempts))

    def _time_checks(self) -> list[str]:
        """The lines that refuse an imaginary time for which the closed form does not hold."""
        code, variables = Code(), self._programs.variables
        evaluate = evaluation(self._programs, code)
        for time in variables.times:
            t = evaluate(evaluable(time, {*variables.energies, beta})).value
            is_valid = code.load("is_valid") & (t.re >= 0) & (t.re <= code.load("beta"))
            code.store("is_valid", is_valid if t.im is None else is_valid & (abs(t.im) <= 0))
        return code.lines()

    def _complex_frequencies(self) -> list[str]:
        """The lines that fill ``z``. The program takes iν, also where the caller gives ν."""
        lines = []
        for i, is_real in enumerate(self._programs.variables.takes_real):
            re, im = f"frequencies[{2 * i}]", f"frequencies[{2 * i + 1}]"
            re, im = (f"-{im}", re) if is_real else (re, im)
            lines += [f"z[{2 * i}] = {re};", f"z[{2 * i + 1}] = {im};"]
        return lines

    def _zero_temperature(self) -> str:
        code = Code()
        evaluate = evaluation(self._programs, code)
        occupied = self._programs.occupied_formulas.basis
        for i, (energy, error) in enumerate(map(evaluate, occupied)):
            code.store(f"occupied[{i}][0]", abs(energy.re))
            code.store(f"occupied[{i}][1]", error)
        return self._fill(
            templates.ZERO_TEMPERATURE,
            lines=_indent(code.lines()),
            n_occupied=len(occupied),
            bare_beta=int(self._programs.program.bare_beta),
            saturation=literal(_SATURATION),
            colder=literal(_COLDER),
            negligible=literal(_NEGLIGIBLE),
        )

    def _snap(self) -> str:
        rows = self._programs.combinations.tolist()
        return self._fill(
            templates.SNAP,
            n_combinations=len(rows),
            combinations=_indent((f"{{{', '.join(map(str, row))}}}," for row in rows), 2),
            coarse_bits=snapping.COARSE_BITS,
            allowed=literal(snapping.ROUNDINGS * DOUBLE_ROUNDOFF),
        )


def _indent(lines: Iterable[str], depth: int = 1) -> str:
    """Lines of C at this depth, and one deeper between braces."""
    indented = []
    for line in lines:
        depth -= line == "}"
        indented.append("    " * depth + line)
        depth += line.endswith("{")
    return "\n".join(indented)


def _numbers(entries: Sequence[int], depth: int = 1) -> str:
    """The entries of an array, a few to a line."""
    per_line = 20
    rows = (entries[i : i + per_line] for i in range(0, len(entries), per_line))
    return _indent((",".join(map(str, row)) + "," for row in rows), depth)


def _comment(paragraphs: Iterable[str], depth: int = 1) -> str:
    """Lines inside the first comment. The text may hold the user's names."""
    start = " * " + "    " * depth
    wrapper = textwrap.TextWrapper(
        _WIDTH, start, start + "    ", max_lines=_LONGEST_SUMMAND, break_long_words=False
    )
    return "\n".join(wrapper.fill(as_comment(paragraph)) for paragraph in paragraphs)
