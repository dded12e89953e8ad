"""One stage of the error control as a Python function, for a single point or a small batch.

On a few points, the NumPy back end spends its time on finding out what to do. Here that is done
once: the loop of ``numpy.sequential`` runs on reals that only note each operation, and the formulas
are those of C source. The function that results is called as

    accepted, usual, regular, *numbers = function(energies, frequencies, beta)

with a list of energies, a list of complex frequencies and β. These are floats, or else arrays that
broadcast. ``numbers`` has the real part, the imaginary part and the error of each output in turn.

    usual      The point needs no care that only the callable's own steps can give: β is finite,
               each time is in its range, and no frequencies cancel to rounding.
    accepted   It is usual, and its error bound is within the tolerance.
    regular    No denominator vanishes.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from math import inf
from operator import and_
from typing import Any

from symami.numeric.arithmetic.error_bound import settings
from symami.numeric.arithmetic.expansions import reals_of
from symami.numeric.arithmetic.operations import Operations
from symami.numeric.arithmetic.python_reals import PythonCode
from symami.numeric.arithmetic.reals import Mask, Reals
from symami.numeric.backends.numpy.sequential import Sequential, SequentialLayout
from symami.numeric.formulas.bounded import Evaluation
from symami.numeric.formulas.in_c import PrintedEvaluation
from symami.numeric.formulas.mpmath_functions import evaluable
from symami.numeric.inputs.snapping import ROUNDINGS
from symami.numeric.points import BEST_RTOL, DOUBLE_ROUNDOFF, Stage
from symami.numeric.programs import Programs
from symami.symbols.fermi_bose import beta

Traced = Callable[[Sequence[Any], Sequence[Any], Any], tuple[Any, ...]]
Complexity = tuple[bool, ...]
"""Which of the energies are complex. It is empty if none is."""

_PARAMETERS = "energies, frequencies, beta"


def traced_stage(
    programs: Programs, stage: Stage, rtol: float | None, are_complex: Complexity, on_arrays: bool
) -> Traced:
    """The function above. A ``SymamiError`` says that a formula cannot be written in Python."""
    code, formulas = PythonCode(on_arrays), programs.formulas
    reals = reals_of(code, stage.n_words)
    evaluate = _evaluation(programs, code if formulas.are_plain else reals, are_complex)
    plan = programs.plan(any(evaluate(x).value.im is not None for x in formulas.basis), stage)
    constants = settings(reals, stage, plan.counts, rtol or BEST_RTOL)
    operations = Operations(reals, stage, constants, code.state)
    executor = Sequential(SequentialLayout(plan, scan=False), operations)
    executor.begin_with_formulas(programs, evaluate, code.load("beta"))
    results = executor.results()

    usual = reduce(and_, _conditions(programs, code, _evaluation(programs, code, are_complex)))
    accepted = reduce(and_, [x.accurate for x in results if rtol is not None], usual)
    regular = True if rtol is None or on_arrays else results[0].regular
    numbers = [part for x in results for part in (x.re, x.im, x.error if stage.checked else 0)]
    return code.function(_PARAMETERS, [accepted, usual, regular, *numbers])


def traced_occupied(programs: Programs, are_complex: Complexity) -> Traced:
    """A function of floats that gives Re x and its error, for the energy x of each occupation."""
    code = PythonCode(on_arrays=False)
    found = _evaluation(programs, code, are_complex).columns(programs.occupied_formulas.basis)
    return code.function(_PARAMETERS, [part for re, _, error in found for part in (re, error)])


def _evaluation(programs: Programs, reals: Reals, are_complex: Complexity) -> PrintedEvaluation:
    """Evaluates formulas in the parameters of the function."""
    code, variables = reals.plain, programs.variables
    assert isinstance(code, PythonCode)
    places = {beta: ["beta"]}
    for i, energy in enumerate(variables.energies):
        parts = (".real", ".imag") if are_complex and are_complex[i] else ("",)
        places[energy] = [f"energies[{i}]{part}" for part in parts]
    for i, frequency in enumerate(variables.external):
        places[frequency] = [f"frequencies[{i}].real", f"frequencies[{i}].imag"]
    return PrintedEvaluation(reals, {x: [*map(code.load, own)] for x, own in places.items()})


def _conditions(programs: Programs, code: PythonCode, evaluate: Evaluation) -> Iterator[Mask]:
    """What makes a point usual."""
    variables, inverse_temperature = programs.variables, code.load("beta")
    yield inverse_temperature < inf
    for time in variables.times:
        t = evaluate(evaluable(time, {*variables.energies, beta})).value
        yield (t.re >= 0) & (t.re <= inverse_temperature)
        if t.im is not None:
            yield abs(t.im) <= 0
    for form in programs.combinations.tolist():
        pairs = zip(form, variables.external, strict=True)
        terms = [evaluate(z).value.im * c for c, z in pairs if c]
        total, size = abs(sum(terms[1:], terms[0])), sum(map(abs, terms[1:]), abs(terms[0]))
        is_clear = total >= size * (2 * ROUNDINGS * DOUBLE_ROUNDOFF)  # with room for rounding
        # A longer sum may only have rounded to 0.
        yield is_clear | (total <= 0) if sum(map(abs, form)) <= 2 else is_clear
